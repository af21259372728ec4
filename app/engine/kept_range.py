"""With `keep_fuzzy`, the model takes the cost at the corners of the cuts. That is its range only if it is monotone, so
the cost of each policy that a user sees is also tried inside the cuts."""

from typing import cast

import numpy as np

from fuzzylot.engine.compiling import Compiled
from fuzzylot.engine.evaluation import points_at, refinement_of
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.interior import least_inside
from fuzzylot.models import Problem
from fuzzylot.models.base.parameters import entries
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome
from fuzzylot.render.sections import show, words
from fuzzylot.results.result import Result
from fuzzylot.solvers.locking import LOCK

_ROUNDING = 1e-6  # of the cost; the quadrature was settled only at the corners
_INSIDE = 1e-6  # of a cut, from its ends


def with_true_range(result: Result) -> Result:
    """The result with the cost's range over the whole cuts, and a note that names any parameter in which the cost is
    not monotone. The objective was weighted from the corners, so such a policy is not called optimal."""
    problem = result.problem
    if not (problem and problem.kept and result.fuzzy_objective and result.fuzzy_levels and result.decisions):
        return result
    cost = problem.as_cost(FuzzyNumber.from_corners(result.fuzzy_objective, result.fuzzy_levels))
    ends, turning = np.array([cost.left, (-cost).left]), set[str]()  # by side and level; a right end is negated
    for k, level in enumerate(cost.levels):
        for side, least, inner in _inner_extremes(problem, result, level):
            ends[side, k] = min(ends[side, k], least)
            turning |= inner
    if not turning:
        return result
    left, right = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    whole = FuzzyNumber(cost.levels, tuple(left.tolist()), tuple((-right).tolist()))
    names, aim = " and ".join(name for name in problem.kept if name in turning), words(problem.objective_name)
    result.fuzzy_objective = list(problem.as_cost(whole).corners)
    note = (
        f"the {aim} both rises and falls as {names} runs through its range. The range shown is the true one, but the "
        f"objective is weighted from the ends of {names} alone; from the true range it would be "
        f"{show(problem.sign * problem.weighting.value(whole), 6)}"
    )
    result.notes = [*(result.notes or ()), note]
    if result.status == "optimal":
        result.status, result.optimality, result.proof, result.curvature = "feasible", None, None, None
        result.message = f"a better policy may exist, since the {aim} is not monotone in {names}"
    return result


def _inner_extremes(problem: Problem, result: Result, level: float) -> list[tuple[int, float, set[str]]]:
    """For the cost's left end and minus its right end at this level, if it is least inside the cuts: the side, that
    value, and the parameters that are then at neither end."""
    cuts = {name: np.array(entries(problem)[name].with_levels([level]).cut(level)) for name in problem.kept}
    wide = [name for name, (low, high) in cuts.items() if high > low]
    plain = problem.replace({"keep_fuzzy": None, "baseline": None, "confidence": None})
    policy = read_policy(
        problem, {name: x for name, x in (result.decisions or {}).items() if name not in problem.derived}
    )
    refinement = refinement_of(problem, result)

    def at(shares: np.ndarray) -> Problem:
        values = dict(plain.values)
        for name, (low, high) in cuts.items():
            value = float(low + (high - low) * (shares[wide.index(name)] if name in wide else 0))
            given = values[name]
            values[name] = given.with_corners([value] * len(given.corners)) if type(given) is FuzzyNumber else value
        return plain.with_values(plain.fill_in(values), None)

    def sides(points: np.ndarray) -> np.ndarray:
        with LOCK:
            priced = points_at([(each, each.trial_at(policy)) for each in map(at, points)], refinement)
        return np.array([_ends(point, level) for point in priced])

    found = least_inside(sides, len(wide), _ROUNDING, is_thorough=False) if wide else []
    return [
        (side, least.value, {name for name, share in zip(wide, least.shares) if _INSIDE < share < 1 - _INSIDE})
        for side, least in enumerate(found)
        if least
    ]


def _ends(point: Outcome, level: float) -> tuple[float, float]:
    """The cost's left end and minus its right end; NaN if the model's equations could not be met there."""
    low, high = point.fuzzy_cost.cut(level)
    is_met = np.array(point.binding, bool)[cast(Compiled, point.layout).equations.rows].all()
    return (low, -high) if is_met else (np.nan, np.nan)
