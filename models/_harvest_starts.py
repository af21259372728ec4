"""Start points for `harvest`, from rough economic-production-quantity reasoning."""

import math
from typing import Any

import numpy as np

from fuzzylot.models.base.quadrature import Rule
from fuzzylot.models.base.search import Trial

_SPOILT = 25.0  # a phase with this much cumulative decay gains nothing from being longer
_REACH = 100.0  # how far beyond the estimates to look


def point(t1: float, t2: float, t3: float, t4: float) -> dict[str, Any]:
    times = {"harvest_start": t1, "harvest_end": t2, "sale_start": t3, "sale_end": t4}
    return {**times, "lengths": np.array([t2 - t1, t3 - t2, t4 - t3]).T}


def _lasting(hazard: float, start: float, slope: float, base: float = 0.0) -> float:
    """How long after `start` the rate slope·t + base has added up to `hazard`."""
    now = slope * start + base
    return 2 * hazard / (now + math.sqrt(now**2 + 2 * slope * hazard)) if now or slope else math.inf


def _window(p: Any) -> float:
    return math.inf if p.harvest_deadline is None else float(p.harvest_deadline - p.earliest_harvest)


def _rough_plan(p: Any, t1: float, t2: float) -> dict[str, Any]:
    """Harvest on [t1, t2] and sell as soon as allowed. It understates the sales, if anything."""
    t3, c = max(t2, p.earliest_sale), p.storage_decay_slope
    decay = (p.harvest_decay_slope * t2 + p.harvest_decay_base) * (t2 - t1)
    stock = p.production_rate * (t2 - t1) * (-math.expm1(-decay) / decay if decay else 1)
    lasts = stock * math.exp(-min(c * (t3**2 - t2**2) / 2, 50)) / p.demand_rate
    if c and lasts:
        rate = c * (t3 + min(lasts, _lasting(3, t3, c)) / 2)
        lasts = math.log1p(rate * lasts) / rate
    return point(t1, t2, t3, t3 + lasts)


def surely_sellable(p: Any) -> float:
    """Less than the most that can be sold."""
    longest = min(_window(p), _lasting(2, p.earliest_harvest, p.harvest_decay_slope, p.harvest_decay_base))
    longest = min(longest, 3 * p.sales_target / p.production_rate)
    return float(0.9 * p.demand_rate * _rough_plan(p, p.earliest_harvest, p.earliest_harvest + longest)["lengths"][2])


def trial(p: Any, largest: bool = False) -> Trial:
    """Two starts: harvest just before the market opens, and as early as possible."""
    a, b, c, first = p.harvest_decay_slope, p.harvest_decay_base, p.storage_decay_slope, p.earliest_harvest
    opens = max(first, p.earliest_sale)
    if p.sales_target is not None:
        crop = p.sales_target * (3 if largest else 1.1)
    else:
        keeping = (p.holding_cost + p.deterioration_cost * (a * opens + b)) / p.production_rate
        keeping += (p.holding_cost + p.deterioration_cost * c * opens) / p.demand_rate
        crop = math.sqrt(2 * p.setup_cost / keeping) if keeping else math.inf
        crop = min(crop, 2 * p.demand_rate * _lasting(2, opens, c), p.production_rate * _lasting(2, first, c))
    length = min(crop / p.production_rate, _lasting(2.5, first, a, b), 0.98 * _window(p))
    if not 0 < length < math.inf:
        length = min(opens or 1.0, 0.98 * _window(p))

    latest = max(min(opens, first + _window(p)) - length, first)
    starts = [_rough_plan(p, t1, t1 + length) for t1 in dict.fromkeys([latest, first] if a else [latest])]
    if a and latest > first + length:  # decay that quickens can also favour using the whole window
        starts.append(_rough_plan(p, first, latest + length))
    selling, idle = starts[0]["lengths"][2] or length, latest - first
    span = max(length, 0.1 * idle)
    sizes = {"harvest_start": span, "harvest_end": span, "sale_start": span, "sale_end": max(span, selling)}
    longest = min(_REACH * (length + opens - first), _lasting(_SPOILT, first, a, b), 2 * _window(p))
    most_sold = min(longest * p.production_rate / p.demand_rate, _lasting(_SPOILT, opens, c))
    # Decay only quickens, so there is no gain in starting after the market opens, or in storing past then.
    box = {
        "harvest_start": (0, opens + length),
        "harvest_end": (0, opens + length + longest),
        "sale_start": (0, 2 * (opens + length) + longest),
        "sale_end": (0, 2 * (opens + length) + longest + 2 * most_sold),
        "lengths": (0, [longest, opens - first + length, 1.01 * most_sold]),
    }
    if p.sales_target == 0:
        box = {name: (value, value) for name, value in point(first, first, opens, opens).items()}
    return Trial(starts, {**sizes, "lengths": [length, span, selling]}, box, unpriced=("stock_balance",))


@np.errstate(all="ignore")  # a user's times may be far out of order
def selling_out(p: Any, t1: Any, t2: Any, t3: Any) -> Any:
    """When the stock runs out. The arguments may be arrays."""
    rule, c = Rule(4, order=12), p.storage_decay_slope
    x, weights = np.reshape(rule.nodes, (-1, *[1] * np.ndim(t1))), np.array(rule.widths)
    # Only what was picked late enough to survive counts, so the nodes are kept to that stretch.
    fastest = p.harvest_decay_slope * t2 + p.harvest_decay_base
    span = np.minimum(t2 - t1, np.divide(2 * _SPOILT, fastest))
    survives = np.exp(-span * x * (fastest - p.harvest_decay_slope * span * x / 2))
    stock = p.production_rate * span * (weights @ survives) * np.exp(-c * (t3 - t2) * (t3 + t2) / 2)
    lasts = plain = np.maximum(stock, 0) / p.demand_rate
    lasts = np.fmin(lasts, 4 * _SPOILT / (c * t3 + np.sqrt((c * t3) ** 2 + 4 * c * _SPOILT)))
    for _ in range(100):  # Newton's method on the logarithm of the stock needed
        needed = lasts * (weights @ np.exp(c * lasts * x * (t3 + lasts * x / 2)))
        step = np.nan_to_num(np.log(needed / plain) * needed / np.exp(c * lasts * (t3 + lasts / 2)))
        lasts = np.maximum(lasts - step, lasts / 10)
        if not np.any(np.abs(step) > 1e-9 * lasts):
            break
    return t3 + lasts
