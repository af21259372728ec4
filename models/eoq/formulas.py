"""Formulas of `eoq` that take either Pyomo's components or numbers, and so serve its model, its search and a plan.

Stock is looked at every R, so it falls on average D·R/2 below the reorder point before anyone orders. That point is
X − b, where the demand to cover is X = D(L + R) + z·√((L + R)σ² + D²σL²) unless it is given. What is left of X when a
lot arrives is the safety stock, s = max(X − D(L + R/2), 0).

In tier j, price(q) = c_j + e_j/q, where e_j is what the units before the tier cost above c_j: nothing, unless the
discount is incremental.
"""

from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np

AT_BREAK = 1 - 1e-7  # a lot that a solver leaves this close to a break has reached it
WHOLE = 1e-9  # a count of packs that is this close to a whole number is that number


@cache
def normal_quantile(share: float) -> float:
    return NormalDist().inv_cdf(share)


def least_lot(least: Any, pack: Any) -> Any:
    """The smallest lot that a minimum and a pack size allow. Either may be None, or a stack's array."""
    least = 0.0 if least is None else least
    return least if pack is None else pack * np.maximum(np.ceil(least / np.where(pack > 0, pack, 1) - WHOLE), 1) + 0.0


def safety_and_cover(p: Any, D: Any, z: Any) -> tuple[Any, Any]:
    """s and X, from the parameters by attribute."""
    L, R, sigma, sigma_L = (0 if x is None else x for x in (p.lead_time, p.review_period, p.demand_sd, p.lead_time_sd))
    usual = D * (L + R / 2)  # sold between reaching the reorder point and the lot's arrival
    if p.demand_to_cover is not None:
        spare = p.demand_to_cover - usual
        return (spare + (spare**2) ** 0.5) / 2, p.demand_to_cover
    safety = 0 if p.lead_time is None else D * R / 2 + z * ((L + R) * sigma**2 + (D * sigma_L) ** 2) ** 0.5
    return safety, usual + safety


def tiers(first_price: Any, breaks: Any, discount: str) -> tuple[list[Any], list[Any], list[Any]]:
    """Each tier's least quantity, c_j and e_j. `breaks` has each break's quantity and price in turn."""
    count = len(breaks) // 2
    starts = [0, *(breaks[2 * k] for k in range(count))]
    prices = [first_price, *(breaks[2 * k + 1] for k in range(count))]
    extras = [0]
    for start, before, price in zip(starts[1:], prices, prices[1:]):
        extras.append(extras[-1] + start * (before - price) if discount == "incremental" else 0)
    return starts, prices, extras
