"""When a `power_demand` policy is sure to be the best of all.

Let r(t) and o(t) be what it costs to keep a unit for sale at t in the rented and in the own store, and h(w) what a unit
of demand costs that meets a wait of w. In the shares of demand x ≤ s that are rented and stocked,

    cost·T = order + d·[ ∫₀ˣ (r − o) + ∫₀ˢ o + ∫ₛ¹ h(T − t) ]

If one store is the dearer at every corner of the fuzzy costs, the best x for any s is plain: fill the cheaper store
first. What is left is a function of s whose slope, d·(r − o)(x) + d·o(s) − d·h, rises with s so long as h rises with
the wait. That function is convex, so its slope bounds how far a policy's cost is above the least.
"""

from typing import Any

import numpy as np
from scipy.special import exprel

from fuzzylot.fuzzy import align
from fuzzylot.models.base.search import PROVEN, Outcome
from fuzzylot.models.power_demand.data import PowerDemandInputs

_STEPS = np.array([0.0, *np.geomspace(1e-12, 1, 13)])  # of the share stocked


def dearer_store(problem: PowerDemandInputs) -> tuple[Any, Any]:
    """Whether the rented store is never the cheaper, and whether the own store never is."""
    rented, own = align(problem.values["rented_holding_cost"], problem.values["own_holding_cost"])
    extra = np.array([a - b for a, b in zip(rented.corners, own.corners)])
    return (extra >= 0).all(axis=0), (extra <= 0).all(axis=0)


def proof(problem: PowerDemandInputs, best: Outcome) -> Any:
    return is_best(problem, best["rented_share"], best["stocked_share"], best["cost"])


@np.errstate(all="ignore")
def is_best(problem: PowerDemandInputs, rented: Any, stocked: Any, cost: Any) -> Any:
    """For these shares of demand, and their cost. A stack gets an array of answers."""
    if not problem.is_linear or problem.has_buds:  # else the objective is no weighted mean of the cost's ends
        return False
    p, exact = problem.typical, problem.options.approximation == "exact"
    (crowded,), (fills_own, rents_all) = problem.at_worst("own_store_capacity"), dearer_store(problem)
    room = np.where(fills_own, crowded.own_capacity / crowded.demand, 0)
    costs = align(*(problem.values[name] for name in ("holding_growth", "rented_holding_cost", "own_holding_cost")))

    def keeping(share: Any) -> list[Any]:
        """r and o, at the time by which this share of demand has come."""
        t = p.cycle * share**p.pattern
        held = costs[0].apply(lambda theta: t * (exprel(theta * t) if exact else 1 + theta * t / 2))
        return [problem.weighting.value(rate * held) for rate in costs[1:]]

    def slope(share: Any) -> Any:
        wait = p.cycle * (1 - share**p.pattern)
        waits = 1 / (1 + p.impatience * wait) if exact else 1 - p.impatience * wait
        unmet = p.backlog_cost * wait * waits + p.lost_sale_cost * (1 - waits)
        return np.subtract(*keeping(np.maximum(share - room, 0))) + keeping(share)[1] - unmet + p.cycle * problem.charge

    # The best share is no further away than the first step downhill at which the slope has turned.
    here, steps = slope(stocked), _STEPS.reshape(-1, *[1] * np.ndim(stocked))
    there = np.clip(stocked - np.sign(here) * steps, 0 if problem.options.shortages else 1, 1)
    distance = np.abs(there - stocked)
    distance = np.where(slope(there) * here <= 0, distance, distance[-1]).min(axis=0)
    least_rented = np.maximum(stocked - room, 0)
    misplaced = np.abs((rented - least_rented) * np.subtract(*keeping(np.maximum(rented, least_rented))))
    above_least = p.demand * (np.abs(here) * distance + misplaced) / p.cycle
    rises = exact | (p.backlog_cost * (1 - 2 * p.impatience * p.cycle) + p.lost_sale_cost * p.impatience >= 0)
    return (fills_own | rents_all) & rises & (above_least <= PROVEN * cost)
