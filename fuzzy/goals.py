"""Several goals as one. Each goal's membership is 1 at its best value in the pay-off table, and 0 at its worst."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

GOAL_FLOOR = "acceptable"  # the constraint that keeps each membership above its floor
AGGREGATES = ("weighted_mean", "max_min")
SAME = 1e-7  # of a goal's size: values that differ by less differ only by the solver's tolerance
_NOTHING = 1e-9  # and so do values this close, near zero


def noise(table: np.ndarray) -> np.ndarray:
    """For each column of a pay-off table, how much of a difference a solver's tolerance can explain."""
    return np.asarray(np.maximum(SAME * np.abs(table).max(axis=0), _NOTHING))


def goal_values(
    payoff: Mapping[str, Mapping[str, float]], senses: Mapping[str, float], weights: Mapping[str, float], holds: bool
) -> dict[str, Any]:
    """The Params of `add_memberships`. `senses` are +1 for a goal that is maximised, and −1 for one that is minimised.

    A goal that is at its best in every row of the table has the membership 1. If the compromise `holds` such a goal,
    its floor keeps it there. Otherwise it has no slope, and counts for nothing.
    """
    signs = np.array(list(senses.values()), float)
    table = np.array([[row[goal] for goal in senses] for row in payoff.values()]) * signs
    best, span = table.max(axis=0), np.ptp(table, axis=0)
    is_agreed = span <= (noise(table) if holds else 1e-9 * np.abs(best))
    slope = signs / np.where(is_agreed, noise(table) / SAME if holds else np.inf, span)
    shares = np.array([weights[goal] for goal in senses]) / sum(weights.values())
    floors = np.where(is_agreed & holds, 1 - SAME, 0)
    return {"goal_best": best * signs, "goal_slope": slope, "goal_weight": shares, "goal_floor": floors}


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
