"""Price given policies, and name the constraints that they break."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.check import VIOLATION, Check, check_all, remedy
from fuzzylot.engine.compiling import Compiled, alike, by_model
from fuzzylot.engine.stacking import Part, by_row, narrowed
from fuzzylot.models import Form, Problem, Trial
from fuzzylot.models.base.confidence import limit_held_by
from fuzzylot.models.base.names import as_authored
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome
from fuzzylot.results.result import Result
from fuzzylot.solvers.locking import LOCK


def against(best: Result, trial: Trial, strict: bool = True) -> Trial:
    """The trial, with what pricing needs from a solve: for several goals, their pay-off table."""
    assert best.problem is not None
    return replace(trial, values=best.problem.goal_values(best.payoff, strict)) if best.payoff else trial


def refinement_of(problem: Problem, result: Result) -> int:
    """How many times the problem's own number of quadrature panels it took to price this result."""
    assert result.check is not None
    return int(result.check["panels"] // (problem.panels or 1))


def price_all(asked: Sequence[tuple[Problem, Trial]]) -> list[Result]:
    results: dict[int, Result] = {}
    waiting, refinement = list(range(len(asked))), 1
    with LOCK:
        while waiting:
            answers = list(zip((asked[k][0] for k in waiting), points_at([asked[k] for k in waiting], refinement)))
            for k, (problem, point), check in zip(waiting, answers, check_all(answers)):
                may_refine = (
                    problem.panels and check.gap is not None and refinement < (4 if check.broken else check.finest)
                )
                if check.priced or not may_refine:
                    results[k] = _priced(problem, point, check)
            waiting, refinement = [k for k in waiting if k not in results], 2 * refinement
    return [results[k] for k in range(len(asked))]


@np.errstate(all="ignore")
def price_policies(
    problems: Sequence[Problem], stacks: Sequence[Part], policies: Mapping[int, Any]
) -> dict[int, Result]:
    """Price and check each policy, by its problem's position. One that fails in a stack is priced again by itself."""
    results: dict[int, Result] = {}
    with LOCK:
        for rows, stack in narrowed(stacks, np.array(list(policies))):
            policy = {name: np.array([policies[k][name] for k in rows.tolist()]) for name in stack.decisions}
            (point,) = points_at([(stack, stack.trial_at(policy))])
            if (check := check_all([(stack, point)])[0]).gap is not None:
                priced = assembly.fill(Result(stack.model, "feasible"), stack, point, check)
                results |= by_row(np.where(check.passed, rows, -1), priced)
    rest = [k for k in policies if k not in results]
    return results | dict(zip(rest, price_all([(problems[k], problems[k].trial_at(policies[k])) for k in rest])))


def points_at(asked: Sequence[tuple[Problem, Trial]], refinement: int = 1) -> list[Outcome]:
    """Evaluate each problem's model at its trial's start, in the case that holds there. No solver is called."""
    choices = [[replace(trial, form=form) for form in forms_for(problem, trial.form)] for problem, trial in asked]
    every = [(problem, trial) for (problem, _), trials in zip(asked, choices) for trial in trials]
    points = iter(_evaluated(every, refinement))
    return [_own_case(problem, list(islice(points, len(trials)))) for (problem, _), trials in zip(asked, choices)]


def variables_under(
    problem: Problem, policy: Mapping[str, Any], case: str | None = None, refinement: int = 1
) -> dict[str, Any]:
    """Every variable's value under a policy, with those that follow from the model's equations."""
    trial = problem.trial_at(policy)
    if problem.overrides("variables_at", "trial_at") and not problem.kept:
        return dict(trial.starts[0])
    with LOCK:
        (point,) = points_at([(problem, replace(trial, form=Form(case)))], refinement)
    return {**trial.starts[0], **point.variables()}


def forms_for(problem: Problem, form: Form) -> list[Form]:
    """The forms that a policy may belong to."""
    is_open = problem.is_branched and form.case is None
    return [form._replace(case=case) for case in problem.cases] if is_open else [form]


def _own_case(problem: Problem, points: list[Outcome]) -> Outcome:
    """Given one policy priced in every case, the case that it lies in: the best of those that it breaks least."""

    def rank(point: Outcome) -> tuple[Any, ...]:
        is_unpriced, is_another = not np.isfinite(point.objective), point.trial.form.case != problem.use.case
        return is_unpriced, len(_broken_in_the_model(point)), is_another, () if is_unpriced else problem.merit(point)

    return min(points, key=rank) if len(points) > 1 else points[0]


def _evaluated(asked: Sequence[tuple[Problem, Trial]], refinement: int) -> list[Outcome]:
    points = {}
    for model, members in by_model(asked, refinement):
        pairs = [asked[k] for k in members]
        p = np.vstack([model.parameters(problem, trial.values) for problem, trial in pairs])
        x = np.vstack([model.table(trial.starts[0], problem.count) for problem, trial in pairs])
        firsts = np.cumsum([0, *(problem.count or 1 for problem, _ in pairs)]).tolist()
        unknown = [
            frozenset(model.variables.keys() - trial.starts[0].keys() | {*trial.following}) for _, trial in pairs
        ]
        for group in alike(unknown) if model.equations or model.program.pieces else ():
            rows = np.concatenate([np.arange(firsts[k], firsts[k + 1]) for k in group])
            x[rows] = model.equations.met(x[rows], p[rows], model.mask(unknown[group[0]]))
        f, *tables = _report(model, x, p)
        for k, (problem, trial), first in zip(members, pairs, firsts):
            own = slice(first, first + problem.count) if problem.count else first
            parts: Any = [table[own].T if problem.count else table[own].tolist() for table in tables]
            points[k] = Outcome("feasible", "", model, trial, f[own, 0], *parts)
    return [points[k] for k in range(len(asked))]


@np.errstate(invalid="ignore")
def _report(model: Compiled, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, ...]:
    """Evaluate the model at x: the objective, all values, the slacks, which constraints bind, and unknown duals."""
    f, g, outputs = model.program.report(x, p)
    _, _, lower, upper, *_ = model.program.limits(p)
    slacks = np.minimum(g - lower, upper - g)
    binding = np.abs(slacks) <= VIOLATION * np.abs(g)
    if equations := model.equations:
        binding[:, equations.rows] = equations.misses(x, p) <= VIOLATION
    return f, np.hstack([x, outputs]), slacks, binding, np.full_like(g, np.nan)


def _priced(problem: Problem, point: Outcome, check: Check) -> Result:
    result = Result(problem.model, "feasible", problem=problem)
    broken = check.broken
    if check.priced and np.isfinite(point.objective):
        assembly.fill(result, problem, point, check)
        result.case = point.trial.form.case if problem.is_branched else None
        broken = broken or _broken_in_the_model(point, but=check.simulated)
    else:
        reason = "its cost has no finite value" if check.priced else check.complaint() + remedy(problem, check)
        result.status, result.message = "failed", f"the policy cannot be priced: {reason}"
        result.check = assembly.summary(problem, check, point)
    result.violations = []
    for (name, k), by in broken.items():
        key, description = (
            assembly.constraint_name(problem, point, name, k),
            problem.limits.get(as_authored(name), as_authored(name)),
        )
        result.violations.append({"constraint": key, "by": by, "description": description})
    if result.violations:
        result.status = "infeasible"
        result.message = "the policy breaks " + ", ".join(entry["constraint"] for entry in result.violations)
    return result


def _broken_in_the_model(point: Outcome, but: Collection[str] = ()) -> dict[tuple[str, int], float]:
    """The constraints that the policy breaks by the model's own algebra, other than those that were simulated."""
    broken: dict[tuple[str, int], float] = {}
    size = max(np.abs(value).max() for value in point.variables().values())
    for row, place in point.layout.rows.items():
        if (name := limit_held_by(row)) not in but:
            for k, (slack, binds) in enumerate(zip(np.ravel(point.slacks[place]), np.ravel(point.binding[place]))):
                if slack < -1e-9 * size and not binds:
                    broken[name, k] = max(-float(slack), broken.get((name, k), 0))
    return broken


def price_baselines(results: Sequence[Result]) -> list[Result | None]:
    """Add each problem's baseline to its result, and return them as results of their own."""
    found = {}
    wanted = [(r, r.problem) for r in results if r.ok and r.problem is not None and r.problem.baseline is not None]
    wanted = [(result, problem) for result, problem in wanted if not problem.count]  # a stack's rows have their own
    trials = [(p, against(best, p.trial_at(read_policy(p, p.baseline)))) for best, p in wanted]
    for (best, problem), priced in zip(wanted, price_all(trials)):
        found[id(best)], saving = priced, None
        if priced.ok and priced.objective is not None and best.objective is not None:
            saving = problem.sign * (priced.objective - best.objective)
        kept = ("status", "message", "objective", "decisions", "goals", "agreement_index", "violations")
        best.baseline = {key: value for key, value in priced.to_dict().items() if key in kept} | {"saving": saving}
    return [found.get(id(result)) for result in results]
