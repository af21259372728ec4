"""Several goals as one. Each goal's membership is 1 at its best value in the pay-off table, and 0 at its worst."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

GOAL_FLOOR = "acceptable"  # the constraint that keeps each membership above its floor
AGGREGATES = ("weighted_mean", "max_min")


def goal_values(
    payoff: Mapping[str, Mapping[str, float]], senses: Any, weights: Mapping[str, float], same: Any = 0.0
) -> dict[str, Any]:
    """The Params of `add_memberships`. `senses` are +1 for a goal that is maximised, and −1 for one that is minimised.
    A column whose values differ by no more than rounding, or than `same`, is constant, and has no slope."""
    table = np.array([[row[goal] for goal in weights] for row in payoff.values()]) * senses
    best, span = table.max(axis=0), np.ptp(table, axis=0)
    slope = np.divide(senses, span, out=np.zeros(len(best)), where=span > np.maximum(1e-9 * np.abs(best), same))
    shares = np.array(list(weights.values())) / sum(weights.values())
    return {"goal_best": best * senses, "goal_slope": slope, "goal_weight": shares, "goal_floor": np.zeros(len(best))}


def add_memberships(b: pyo.Block, goals: Mapping[str, Any], values: Mapping[str, Sequence[float]]) -> None:
    """membership = 1 + slope·(goal − best), which must reach its floor; and the memberships' weighted mean."""
    names = list(goals)
    for name in ("goal_best", "goal_slope", "goal_weight", "goal_floor"):
        initial = dict(zip(names, map(float, values.get(name, [0.0] * len(names)))))
        b.add_component(name, pyo.Param(names, initialize=initial, mutable=True))
    memberships = {g: 1 + b.goal_slope[g] * (goals[g] - b.goal_best[g]) for g in names}
    b.membership = pyo.Expression(names, initialize=memberships)
    b.acceptable = pyo.Constraint(names, rule={g: b.membership[g] >= b.goal_floor[g] for g in names})
    b.mean_membership = pyo.Expression(expr=sum(b.goal_weight[g] * b.membership[g] for g in names))


def add_level(b: pyo.Block) -> Any:
    """A variable that no membership is below. Maximised, it is the least of them."""
    b.least_membership = pyo.Var(bounds=(None, 2), initialize=0)
    rows = {goal: membership - b.least_membership >= 0 for goal, membership in b.membership.items()}
    b.at_level = pyo.Constraint(list(rows), rule=rows)
    return b.least_membership
