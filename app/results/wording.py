"""A result in a planner's words."""

from typing import Any

from fuzzylot.models import Measure, Problem
from fuzzylot.results.record import Record
from fuzzylot.results.sections import Section, sentence, show, words

_MOST_LIMITS = 12
_HEADINGS = {"infeasible": "No feasible policy", "unbounded": "No best policy", "invalid": "Bad input"}


def failure(result: Record) -> str:
    return f"{_HEADINGS.get(result.status, 'No answer')}: {result.message}"


def describe(result: Record) -> list[Section]:
    problem = result.problem
    if problem is None or result.decisions is None:
        return [Section(text=[failure(result)])]
    heading = Section(problem.title or problem.summary, [sentence(note) + "." for note in result.notes or ()])
    return [heading, *recommendation(result), *details(result), *provenance(result)]


def recommendation(result: Record) -> list[Section]:
    """The policy, what it costs, and how it compares with the baseline."""
    problem = result.problem
    assert problem is not None and result.decisions is not None and result.quantities is not None
    title = "Policy" if result.solver is None else "Best policy" if result.status == "optimal" else "Best policy found"
    text = [f"Note: {result.message}."] if result.message and not result.violations else []
    values, measures = {**result.decisions, **result.quantities}, {**problem.decisions, **problem.quantities}
    by_item = [name for name, value in values.items() if isinstance(value, dict)]
    single = [
        [sentence(measures[name].meaning), value, problem.units.name(measures[name].unit), name]
        for name, value in values.items()
        if name not in by_item
    ]
    if by_item:
        header = ["Item", *(_with_unit(problem, measures[name]) for name in by_item)]
        policy = Section(
            title, text, header, [[item, *(values[name][item] for name in by_item)] for item in problem.item_names]
        )
    else:
        policy, single = Section(title, text, rows=single[: len(result.decisions)]), single[len(result.decisions) :]
    sections = [policy, Section("What follows", rows=single)]
    if result.violations:
        sections.insert(0, Section("This policy is not feasible", [_broken(entry) for entry in result.violations]))
    sections.append(_goals(result, problem) if result.goals else _cost(result, problem))
    return sections + ([_baseline(result, result.baseline, problem)] if result.baseline else [])


def headline(result: Record) -> str:
    """The recommendation in one sentence."""
    problem = result.problem
    assert problem is not None and result.decisions is not None
    if result.goals:
        goals = ", ".join(
            f"{words(g)} {show(v)} {problem.units.name(problem.goals[g].unit)}" for g, v in result.goals.items()
        )
        return f"Follow the plan below, item by item. It is the best compromise between the goals: {goals}."
    values, measure = {**result.decisions, **(result.quantities or {})}, problem.objective_measure()

    def amount(value: Any, of: Measure) -> str:
        return f"{show(value, 3)} {problem.units.name(of.unit).removeprefix('money').strip()}".strip()

    parts = ["; ".join(f"{m.meaning} {amount(values[name], m)}" for name, m in problem.decisions.items())]
    parts += [f"{m.meaning}: {amount(values[name], m)}" for name, m in list(problem.quantities.items())[:1]]
    parts.append(f"the {measure.meaning} is about {amount(result.objective, measure)}")
    if (saving := (result.baseline or {}).get("saving") or 0) > 1e-3 * abs(result.objective or 0):
        parts[-1] += f", {saving / (saving + (result.objective or 0)):.0%} less than the baseline's"
    return " ".join(f"{sentence(part)}." for part in parts)


def _with_unit(problem: Problem, measure: Measure) -> str:
    return f"{sentence(measure.meaning)} ({problem.units.name(measure.unit)})"


def _broken(entry: dict[str, Any]) -> str:
    return f"It breaks {entry['constraint']} ({entry['description']}) by {show(entry['by'])}."


def _cost(result: Record, problem: Problem) -> Section:
    measure, ends = problem.objective_measure(), result.fuzzy_objective or [0.0]
    costs, total = result.costs or {}, result.objective or 1
    rows = [[sentence(words(name)), cost, f"{cost / total:.0%}"] for name, cost in costs.items()]
    after = []
    if max(ends) - min(ends) > 1e-9 * abs(total):
        low, high = (show(end) for end in ends[len(ends) // 2 - 1 :][:2])
        likely = low if low == high else f"{low} to {high}"
        method = (
            "signed distance" if problem.options.defuzzify == "agreement_index" else words(problem.options.defuzzify)
        )
        after.append(
            f"Given the fuzzy costs, it could be {show(min(ends))} to {show(max(ends))}, and is most likely {likely}."
        )
        after.append(f"The single figure is its {method}.")
    if result.agreement_index is not None:
        after.append(f"Agreement with the budget {show(problem.options.budget)}: {result.agreement_index:.1%}.")
    unit = problem.units.name(measure.unit).removeprefix("money").strip()
    title = f"{sentence(measure.meaning)}: {show(result.objective)} {unit}".rstrip()
    return Section(title, rows=rows, after=after)


def _goals(result: Record, problem: Problem) -> Section:
    header, rows = ["Goal", "Value", "Unit"], []
    for name, value in (result.goals or {}).items():
        rows.append([sentence(words(name)), value, problem.units.name(problem.goals[name].unit)])
        if result.payoff and result.memberships:
            column = [row[name] for row in result.payoff.values()]
            best = result.payoff[name][name]
            rows[-1] += [f"{result.memberships[name]:.0%}", best, max(column, key=lambda other: abs(other - best))]
    if result.objective is None:
        return Section("Goals", header=header, rows=rows)
    title = f"{sentence(problem.objective_measure().meaning)}: {result.objective:.1%}"
    return Section(title, header=[*header, "Satisfied", "Best", "Worst"][: len(rows[0])], rows=rows)


def _baseline(result: Record, baseline: dict[str, Any], problem: Problem) -> Section:
    price, saving, text = baseline["objective"], baseline["saving"], []
    if price is None:
        text.append(sentence(baseline["message"]) + ".")
    elif problem.goals:
        text.append(
            "The baseline gives " + ", ".join(f"{words(g)} {show(v)}" for g, v in baseline["goals"].items()) + "."
        )
        if saving is not None:
            text.append(f"Its satisfaction is {price:.1%}; this policy adds {100 * saving:.1f} points.")
    elif saving is None:
        text.append(f"The baseline would cost {show(price)}, but it is not feasible, so there is no saving to state.")
    elif abs(saving) <= 1e-7 * abs(price):
        text.append(f"The baseline costs {show(price)}, the same as this policy.")
    else:
        change = f"{'saves' if saving > 0 else 'costs more by'} {show(abs(saving))} ({abs(saving / (price or 1)):.1%})"
        text.append(f"The baseline costs {show(price)}. This policy {change}.")
    return Section("Against the baseline", text + [_broken(entry) for entry in baseline["violations"][:_MOST_LIMITS]])


def details(result: Record) -> list[Section]:
    """What binds, the branches, and the values used for fuzzy parameters."""
    problem = result.problem
    assert problem is not None
    sections = [] if result.solver is None else [_binding(result, problem)]
    if result.cases:
        rows = [
            [name, problem.cases[name], case["objective"], "best" if name == result.case else case.get("message", "")]
            for name, case in result.cases.items()
        ]
        sections.append(Section("Branches", header=["Case", "In which", "Best cost", ""], rows=rows))
    if result.defuzzified:
        used = [f"{key} = {show(value)}" for key, value in result.defuzzified.items()]
        more = f", and {len(used) - _MOST_LIMITS} more" if len(used) > _MOST_LIMITS else ""
        sections.append(Section("Fuzzy or random inputs, as used", [", ".join(used[:_MOST_LIMITS]) + more + "."]))
    return sections


def _binding(result: Record, problem: Problem) -> Section:
    binding = {key: entry for key, entry in (result.constraints or {}).items() if entry["binding"]}
    rows = [
        [key, problem.limits[key.partition(".")[0]], entry["multiplier"]]
        for key, entry in sorted(binding.items(), key=lambda pair: -(pair[1]["multiplier"] or 0))
        if key not in problem.identities
    ]
    if not rows:
        return Section("What binds", ["No limit holds this policy back."])
    gain = "satisfaction rises" if problem.goals else "the cost falls"
    gain = "the agreement index rises" if problem.options.defuzzify == "agreement_index" else gain
    after = [f"The shadow price is how much {gain} for each unit that the limit is eased."]
    if len(rows) > _MOST_LIMITS:
        after.insert(0, f"And {len(rows) - _MOST_LIMITS} more; the JSON result has them all.")
    return Section("What binds", header=["Limit", "Meaning", "Shadow price"], rows=rows[:_MOST_LIMITS], after=after)


def provenance(result: Record) -> list[Section]:
    """The solver, and the check."""
    text, solver = [], result.solver
    if solver:
        proof = (
            "its bound proves it" if solver.get("gap") is not None and solver["gap"] <= 1e-6 else "the cost is convex"
        )
        kind = {"local": "a local optimum", "global": f"the global optimum, since {proof}"}.get(result.optimality or "")
        version = f" ({solver['version']})" if solver["version"] else ""
        text.append(f"Solved by {solver['name']}{version}: {kind or 'feasible, but not shown to be optimal'}.")
        if solver.get("bound") is not None:
            text.append(f"Proven bound {show(solver['bound'])}, gap {show(round(100 * solver['gap'], 4))}%.")
        elif "bound" in solver:
            text.append("No useful bound was proven.")
    if result.check and result.check["gap"] is not None:
        text.append(f"Priced again from the stock equations: they agree to {max(result.check['gap'], 1e-15):.0e}.")
    if result.status == "optimal" and (opinion := (result.check or {}).get("second_opinion")):
        text.append(
            f"A further step would gain nothing, and none of {opinion['tried']} other policies tried is better."
        )
    return [Section(text=text)]
