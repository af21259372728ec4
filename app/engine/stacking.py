"""A first pass that keeps many problems as arrays from their search to their result.

It takes the same steps as `solving`, and has no rules of its own. But it repairs nothing: a row that does not pass
every check is left for `solving`, which can refine it, restart it, or say what went wrong.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.check import Check, check_stack
from fuzzylot.engine.compiling import alike
from fuzzylot.engine.driver import drive
from fuzzylot.engine.evaluation import points_at
from fuzzylot.engine.neighbours import Field
from fuzzylot.engine.rivals import Opinion
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.search import Outcome
from fuzzylot.models.base.stacks import picked, stacked, unstacked
from fuzzylot.results.result import Result
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.types import Deadline

LEAST = 8  # problems; fewer are not worth a stack


def suits_a_stack(problem: Problem) -> bool:
    """A bud's curve, a budget's agreement index and the cuts of a confidence are worked out one problem at a time."""
    is_plain = not problem.has_buds and problem.options.budget is None and problem.options.confidence is None
    return problem.can_stack() and is_plain and not (problem.is_branched or problem.kept)


def stackable(problems: Sequence[Problem]) -> list[list[int]]:
    """The positions of each group of problems that can be solved as a stack. A table's brief rows have had that try."""
    groups = alike((p.structure, p.options.budget is None, p.use.is_brief, p.use.case) for p in problems)
    large = ((members, problems[members[0]]) for members in groups if len(members) >= LEAST)
    return [members for members, first in large if suits_a_stack(first) and not first.use.is_brief]


def searched(stack: Problem, backend: Backend) -> Iterator[tuple[np.ndarray, Problem, Outcome]]:
    """Parts of the stack, by position, each with its outcome. One special case stops a whole search, so such a part is
    halved until the rest of it can go on. A part whose search has merely failed is left out."""
    waiting = [np.arange(stack.count or 0)]
    while waiting:
        part = picked(stack, rows := waiting.pop())
        try:
            with np.errstate(all="ignore"):
                part.check_values()
                (outcome,) = drive([(part, part.search())], backend, Deadline(None))
        except (InstanceError, ArithmeticError):
            outcome = Outcome("invalid")
        if outcome.found:
            yield rows, part, outcome
        elif outcome.status != "failed" and len(rows) >= 2 * LEAST:
            waiting += np.array_split(rows, 2)


def solve_stack(stack: Problem, backend: Backend) -> Iterator[tuple[np.ndarray, Result]]:
    """For each part of the stack: the positions of its problems, and one Result of arrays. A position is −1 where the
    answer is not to be used."""
    for rows, part, outcome in searched(stack, backend):
        if not len(solved := np.flatnonzero(np.isfinite(outcome.objective))):
            continue
        if len(solved) < len(rows):
            rows, part, outcome = rows[solved], picked(part, solved), outcome.picked(solved)
        with np.errstate(all="ignore"):
            if (check := _checked(part, outcome)) is None:
                continue
            result = assembly.answer(part, outcome, check, backend.label() | assembly.work_done(outcome.work))
            field = Field(part, {name: value.T for name, value in (result.decisions or {}).items()})
            tried, doubts, coarse = field.examine(
                outcome.trial.form, outcome.layout.form.panels, outcome[part.objective_name]
            )
        Opinion(tried).record(result)
        yield np.where(check.passed & (doubts[:, 0] < 0) & (coarse == 0), rows, -1), result


def solve_alike(problems: Sequence[Problem], backend: Backend) -> dict[int, Result]:
    """The results, by position, that problems of one structure get as a stack."""
    results = {}
    for rows, result in solve_stack(stacked(problems), backend):
        for k, own in _by_row(rows, result).items():
            own.problem, own.defuzzified = problems[k], assembly.defuzzified(problems[k])
            results[k] = own
    return results


@np.errstate(all="ignore")
def price_stack(stack: Problem, keys: np.ndarray, policies: Mapping[int, Any]) -> dict[int, Result]:
    """The results of policies that a solver found. Each row of the stack has a key, for its policy and its result."""
    policy = {name: np.array([policies[key][name] for key in keys.tolist()]) for name in stack.decisions}
    (point,) = points_at([(stack, stack.trial_at(policy))])
    if (check := _checked(stack, point)) is None:
        return {}
    result = assembly.fill(Result(stack.model, "feasible"), stack, point, check)
    return _by_row(np.where(check.passed, keys, -1), result)


def _checked(stack: Problem, outcome: Outcome) -> Check | None:
    """None if the stock equations could not be integrated."""
    try:
        return check_stack(stack, outcome.layout, lambda name: outcome[name].T)
    except ArithmeticError:
        return None


def _by_row(rows: np.ndarray, result: Result) -> dict[int, Result]:
    """A Result of arrays as one for each position, but for those of −1."""
    given = {key: value for key, value in vars(result).items() if value is not None}
    return {k: Result(**values) for k, values in zip(rows.tolist(), unstacked(given, len(rows))) if k >= 0}
