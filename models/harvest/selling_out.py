"""The variables of `harvest` under a policy. The time at which the stock sells out follows from the other three."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzylot.models import Strategy, Values
from fuzzylot.models.base.quadrature import Rule

SPOILT = 25.0  # after this much cumulative decay, next to nothing is left


def variables_at(problem: Strategy, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
    t1, t2, t3 = (policy[name] for name in list(problem.decisions)[:3])
    return point(t1, t2, t3, policy["sale_end"] if "sale_end" in policy else selling_out(p, t1, t2, t3))


def point(t1: float, t2: float, t3: float, t4: float) -> dict[str, Any]:
    times = {"harvest_start": t1, "harvest_end": t2, "sale_start": t3, "sale_end": t4}
    return {**times, "lengths": np.array([t2 - t1, t3 - t2, t4 - t3]).T}


@np.errstate(all="ignore")  # a user's times may be far out of order
def selling_out(p: Values, t1: Any, t2: Any, t3: Any) -> Any:
    """When the stock runs out. The arguments may be arrays."""
    rule, c = Rule(4, order=12), p.storage_decay_slope
    x, weights = np.reshape(rule.nodes, (-1, *[1] * np.ndim(t1))), np.array(rule.widths)
    # Only what was picked late enough to survive counts, so the nodes are kept to that stretch.
    fastest = p.harvest_decay_slope * t2 + p.harvest_decay_base
    span = np.minimum(t2 - t1, np.divide(2 * SPOILT, fastest))
    survives = np.exp(-span * x * (fastest - p.harvest_decay_slope * span * x / 2))
    stock = p.production_rate * span * (weights @ survives) * np.exp(-c * (t3 - t2) * (t3 + t2) / 2)
    lasts = plain = np.maximum(stock, 0) / p.demand_rate
    lasts = np.fmin(lasts, 4 * SPOILT / (c * t3 + np.sqrt((c * t3) ** 2 + 4 * c * SPOILT)))
    for _ in range(100):  # Newton's method on the logarithm of the stock needed
        needed = lasts * (weights @ np.exp(c * lasts * x * (t3 + lasts * x / 2)))
        step = np.nan_to_num(np.log(needed / plain) * needed / np.exp(c * lasts * (t3 + lasts / 2)))
        lasts = np.maximum(lasts - step, lasts / 10)
        if not np.any(np.abs(step) > 1e-9 * lasts):
            break
    return t3 + lasts
