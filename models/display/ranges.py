"""The three goals of `display` as fuzzy numbers, under a given policy.

A goal is linear in each price and cost, in the demand D and in 1/P. So over the inputs' α-cuts it is least and greatest
at their corners. The items are independent, and inputs that push a goal the same way can be moved together.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Rules, Values

_TOGETHER = (
    ("price",),
    ("purchase_cost", "shelf_cost", "setup_cost", "transport_cost"),
    ("store_holding_cost", "store_power_cost", "warehouse_holding_cost", "warehouse_power_cost"),
    ("demand_scale",),
    ("demand_shape",),
    ("production_rate",),
)


def fuzzy_goals(problem: Rules, policy: Mapping[str, Any]) -> dict[str, FuzzyNumber]:
    numbers = {name: [getattr(item, name) for item in problem.items] for group in _TOGETHER for name in group}
    if all(number.is_crisp for own in numbers.values() for number in own):
        return {}
    levels = sorted({level for own in numbers.values() for number in own for level in number.levels})
    sides, ends = np.array(list(product((0, 1), repeat=len(_TOGETHER)))), {}
    for group, side in zip(_TOGETHER, sides.T):
        for name in group:
            cuts = np.array([[number.cut(level) for level in levels] for number in numbers[name]])
            ends[name] = cuts.T[side]  # by corner, level and item
    p = Values(**ends)
    S, Q = (np.array(list(policy[name].values())) for name in problem.decisions)
    model, found = problem.declaration, {}
    for name, goal in zip(
        problem.goals, model.goals_from(model.item_terms(p, S, Q, p.demand_scale * S**p.demand_shape))
    ):
        least, most = (extreme(goal, axis=0).sum(axis=1).tolist() for extreme in (np.min, np.max))
        found[name] = FuzzyNumber.from_corners(least + most[::-1], levels)
    return found
