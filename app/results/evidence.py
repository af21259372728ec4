"""What shows that a policy is the optimum, in words: the global search's proof, and the objective's curvature."""

from collections.abc import Iterator
from typing import Any

from fuzzylot.models import Problem
from fuzzylot.render.sections import Section, amount, show, words
from fuzzylot.results.record import Record

_MOST_NAMED = 4  # ranges, or decisions, in one line
_FLAT = 1e-9  # of a decision's own curvature: a minor that is smaller is only rounding


def lines(result: Record) -> list[str]:
    """One line for each, where the result has it."""
    assert result.problem is not None
    found = [_proof_line(result.problem, result.proof)] if result.proof else []
    return found + ([_curvature_line(result.problem, result.curvature)] if result.curvature else [])


def tables(result: Record) -> list[Section]:
    """The same in full, for a report or a paper."""
    problem, proof, curvature, found = result.problem, result.proof, result.curvature, []
    assert problem is not None
    if proof and proof["region"]:
        text = f"The search cut this region into {proof['boxes']:,} boxes, and bounded the objective over each."
        rows = [
            [key, *("no end" if end is None else end for end in ends), _unit(problem, key)]
            for key, ends in _ranges(proof["region"])
        ]
        found.append(Section("The region that was searched", [text], ["Decision", "From", "To", "Unit"], rows))
    if curvature and (names := curvature["decisions"]):
        size = max(abs(entry) for row in curvature["hessian"] for entry in row)
        rows = [
            [name, *(round(entry / size, 13) * size if size else 0 for entry in row)]
            for name, row in zip(names, curvature["hessian"])
        ]
        text = f"The second derivatives of the {words(problem.objective_name)} at the optimum{_along(curvature)}."
        after = [
            f"Leading minors: {show(curvature['minors'], 4)}.",
            f"Eigenvalues: {show(curvature['eigenvalues'], 4)}.",
        ]
        found.append(Section("The Hessian", [text], ["", *names], rows, after))
    return found


def _ranges(region: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, ends in region.items():
        if isinstance(ends, dict) or isinstance(ends[0], list):
            pairs = ends.items() if isinstance(ends, dict) else enumerate(ends, 1)
            yield from ((f"{name}.{label}", pair) for label, pair in pairs)
        else:
            yield name, ends


def _unit(problem: Problem, key: str) -> str:
    return problem.units.name(problem.decisions[key.partition(".")[0]].unit).removeprefix("money").strip()


def _proof_line(problem: Problem, proof: dict[str, Any]) -> str:
    opening = "" if proof["complete"] else f"The global search proved no optimum, since {proof['message']}. "
    if proof["bound"] is None:
        return opening.strip()
    ranges = [
        f"{key} {f'from {show(low, 3)} to' if low else 'up to'} {amount(high, _unit(problem, key), 3)}"
        for key, (low, high) in _ranges(proof["region"])
        if low is not None and high is not None
    ]
    where = f" with {_listed(ranges)}" if 0 < len(ranges) <= _MOST_NAMED else " in the region searched" * bool(ranges)
    if "most_decay" in proof:
        where += ", short of a stock that has all but decayed,"
    beyond = f"{words(problem.objective_name)} {'above' if problem.maximises else 'below'} {show(proof['bound'], 8)}"
    gap = "one in a million" if proof["complete"] else f"{show(100 * proof['gap'], 2)}%"
    return f"{opening}No policy{where} has a {beyond}: a gap of {gap}."


def _curvature_line(problem: Problem, curvature: dict[str, Any]) -> str:
    if not (names := curvature["decisions"]):
        return "No decision is free to move at this policy, so it needs no test of its curvature."
    which = _listed(names) if len(names) <= _MOST_NAMED else f"the {len(names)} free decisions"
    kind, scale, is_definite = "negative" if problem.maximises else "positive", 1.0, True
    for k, minor in enumerate(curvature["minors"]):  # Sylvester's test, which does not depend on the units
        scale *= abs(curvature["hessian"][k][k])
        is_definite &= minor * problem.sign ** (k + 1) > _FLAT * scale
    verdict = f"{kind} definite" if is_definite else f"not {kind} definite, so other policies may be about as good"
    return f"The Hessian in {which}{_along(curvature)}{',' * curvature['reduced']} is {verdict}."


def _along(curvature: dict[str, Any]) -> str:
    """How the Hessian was reduced, if it was."""
    if not curvature["reduced"]:
        return ""
    kept = [*curvature["limits"], *(["the kink"] if curvature["on_kink"] else [])]
    if kept:
        return f", along the directions that keep to {_listed(kept) if len(kept) <= _MOST_NAMED else 'the limits'}"
    return f", with {_listed(held) if len(held := curvature['held']) <= _MOST_NAMED else 'the others'} held"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
