"""When a `power_demand` policy is sure to be the best of all.

Let r(t) and o(t) be what it costs to keep a unit for sale at t in the rented and in the own store, and h(w) what a unit
of demand costs that meets a wait of w. In the shares of demand x ≤ s that are rented and stocked,

    cost·T = order + d·[ ∫₀ˣ (r − o) + ∫₀ˢ o + ∫ₛ¹ h(T − t) ]

If one store is the dearer at every corner of the fuzzy costs, the best x for any s is plain: fill the cheaper store
first. What is left is a function of s whose slope, d·(r − o)(x) + d·o(s) − d·h, rises with s so long as h rises with
the wait. That function is convex, so its slope bounds how far a policy's cost is above the least.

The proof also prices the policy by the formula above, and holds only if the model's own cost is the same.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from fuzzylot.bisection import bisect
from fuzzylot.fuzzy import align
from fuzzylot.models import Strategy
from fuzzylot.models.base.quadrature import Rule
from fuzzylot.models.base.search import PROVEN, Outcome

_STEPS = np.array([0, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 1])  # of the share stocked
_RULE = Rule(4, grade=3, order=12, both_ends=True)


def extra_for_renting(problem: Strategy) -> np.ndarray:
    """By how much the rented store is the dearer, at each corner of the two fuzzy costs."""
    rented, own = align(problem.values["rented_holding_cost"], problem.values["own_holding_cost"])
    return np.subtract(rented.corners, own.corners)


class Slope:
    """The cost's slope in the share that is stocked, in units of d/T. For a stack, all its figures are arrays."""

    def __init__(self, problem: Strategy, own: bool | None = None) -> None:
        """The own store is filled first if it is the cheaper or, where that is given, if `own`."""
        self.problem, p, self.is_exact = problem, problem.typical, problem.options.approximation == "exact"
        (crowded,), extra = problem.at_worst("own_store_capacity"), extra_for_renting(problem)
        fills_own, rents_all = extra.min(axis=0) >= 0, extra.max(axis=0) <= 0
        self.room = np.where(fills_own if own is None else own, crowded.own_capacity / crowded.demand, 0)
        self.lowest = 0 if problem.options.shortages else 1
        self.costs = align(*(problem.values[n] for n in ("holding_growth", "rented_holding_cost", "own_holding_cost")))
        longest_wait = p.backlog_cost * (1 - 2 * p.impatience * p.cycle) + p.lost_sale_cost * p.impatience
        is_mean_of_ends = problem.is_linear and not problem.has_buds
        self.rises = is_mean_of_ends & (fills_own | rents_all) & (self.is_exact | (longest_wait >= 0))

    def keeping(self, share: Any) -> list[Any]:
        """r and o, at the time by which this share of demand has come."""
        t, (growth, *rates) = self.problem.typical.cycle * share**self.problem.typical.pattern, self.costs
        held = growth.apply(lambda theta: t * (exprel(theta * t) if self.is_exact else 1 + theta * t / 2))
        return [self.problem.weighting.value(rate * held) for rate in rates]

    def unmet(self, share: Any) -> Any:
        """h, for the demand that comes when this share has."""
        p = self.problem.typical
        wait = p.cycle * (1 - share**p.pattern)
        waits = 1 / (1 + p.impatience * wait) if self.is_exact else 1 - p.impatience * wait
        return p.backlog_cost * wait * waits + p.lost_sale_cost * (1 - waits)

    def price(self, rented: Any, stocked: Any) -> Any:
        """The cost of a policy with these shares, by this module's own formula."""
        p = self.problem.typical
        nodes = np.reshape(_RULE.nodes, (-1, *[1] * np.ndim(stocked)))

        def integral(unit_cost: Callable[[Any], Any], start: Any, end: Any) -> Any:
            return (end - start) * (np.array(_RULE.widths) @ unit_cost(start + (end - start) * nodes))

        in_rented = integral(lambda s: self.keeping(s)[0], 0, rented)
        stocking = in_rented + integral(lambda s: self.keeping(s)[1], rented, stocked)
        per_cycle = p.order_cost + p.demand * (stocking + integral(self.unmet, stocked, 1))
        return per_cycle / p.cycle + self.problem.price_on("peak_stock") * p.demand * stocked

    def at(self, share: Any) -> Any:
        p = self.problem.typical
        stocking = self.keeping(share)[1] + np.subtract(*self.keeping(np.maximum(share - self.room, 0)))
        return stocking + p.cycle * self.problem.price_on("peak_stock") - self.unmet(share)

    def turning_point(self) -> Any:
        """By bisection, to nine digits."""
        low, high = bisect(lambda share: self.at(share) < 0, np.zeros_like(self.room), np.ones_like(self.room), 30)
        return np.maximum((low + high) / 2, self.lowest)


def proof(problem: Strategy, best: Outcome) -> Any:
    return is_best(problem, best["rented_share"], best["stocked_share"], best["cost"])


@np.errstate(all="ignore")
def is_best(problem: Strategy, rented: Any, stocked: Any, cost: Any) -> Any:
    """For these shares of demand, and their cost."""
    if not (slope := Slope(problem)).rises.any():
        return False
    # The best share is no further away than the first step downhill at which the slope has turned.
    here, steps = slope.at(stocked), _STEPS.reshape(-1, *[1] * np.ndim(stocked))
    there = np.clip(stocked - np.sign(here) * steps, slope.lowest, 1)
    distance = np.abs(there - stocked)
    distance = np.where(slope.at(there) * here <= 0, distance, distance[-1]).min(axis=0)
    least_rented = np.maximum(stocked - slope.room, 0)
    misplaced = np.abs((rented - least_rented) * np.subtract(*slope.keeping(np.maximum(rented, least_rented))))
    above_least = problem.typical.demand * (np.abs(here) * distance + misplaced) / problem.typical.cycle
    is_same_model = np.abs(slope.price(rented, stocked) - cost) <= PROVEN * cost
    return slope.rises & is_same_model & (above_least <= PROVEN * cost)
