"""A crop is harvested, stored and sold, and decays all the while.

    growing  [0, t1]   no stock, no decay
    harvest  [t1, t2]  I' = p − (a t + b) I,   I(t1) = 0
    storage  [t2, t3]  I' = −c t I
    selling  [t3, t4]  I' = −d − c t I,        I(t4) = 0

    cost = setup + holding·∫I dt + deterioration·(produced − sold)

With `sales_target`, the cost is minimised subject to sold ≥ target. Without it, the cost per unit sold is.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Form, Values
from fuzzylot.models.base.quadrature import Rule, greater
from fuzzylot.models.harvest.data import HarvestInputs

SPOILT = 25.0  # after this much cumulative decay, next to nothing is left


def formulate(problem: HarvestInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    b.harvest_start, b.harvest_end, b.sale_start, b.sale_end = t = [pyo.Var(bounds=(0, None)) for _ in range(4)]
    # The phases' lengths are variables too, since no iterate crosses a variable's bound.
    b.lengths = pyo.Var([1, 2, 3], bounds=(0, None), doc="of the harvest, the storage and the selling")
    b.calendar = pyo.Constraint([1, 2, 3], rule=lambda b, k: t[k] == t[k - 1] + b.lengths[k])
    picking, storing, selling = b.lengths.values()
    rule = Rule(form.panels)

    def growth(start: Any, length: Any, slope: Any, base: Any = 0) -> Any:
        """e^∫(slope·t + base) dt: the units needed at `start` for one to be left `length` later."""
        return pyo.exp(length * (slope * (start + length / 2) + base))

    a, c = p.harvest_decay_slope, p.storage_decay_slope
    b.produced = pyo.Expression(expr=p.production_rate * picking)
    b.sold = pyo.Expression(expr=p.demand_rate * selling)

    field = [growth(t[0], picking * x, a, p.harvest_decay_base) for x in rule.nodes]
    left = [picked / factor for picked, factor in zip(rule.running(field), field)]  # I(t) / produced
    b.stock_after_harvest = pyo.Expression(
        expr=b.produced * rule.total(field) / growth(t[0], picking, a, p.harvest_decay_base)
    )
    b.stock_at_sale = pyo.Expression(expr=b.stock_after_harvest / growth(t[1], storing, c))
    market = [growth(t[2], selling * x, c) for x in rule.nodes]
    b.stock_needed = pyo.Expression(expr=b.sold * rule.total(market))
    b.holding_time = pyo.Expression(
        expr=b.produced * picking * rule.total(left)
        + b.stock_after_harvest * storing * rule.total(1 / growth(t[1], storing * x, c) for x in rule.nodes)
        + b.sold * selling * rule.total(m * kept for m, kept in zip(market, rule.running([1 / m for m in market]))),
        doc="∫I dt",
    )
    b.deteriorated = pyo.Expression(expr=b.produced - b.stock_at_sale + b.stock_needed - b.sold)
    b.decayed_share = pyo.Expression(expr=b.deteriorated / (b.produced + 1e-100))  # 0, if nothing is picked
    # Late in a long harvest decay can outrun picking. The peak is then the last stock plus that fall.
    falls = (
        (a * (t[0] + picking * x) + p.harvest_decay_base) * picking * share - 1 for x, share in zip(rule.nodes, left)
    )
    b.peak_stock = pyo.Expression(expr=b.stock_after_harvest + b.produced * rule.total(greater(f, 0) for f in falls))

    b.stock_balance = pyo.Constraint(expr=b.stock_needed - b.stock_at_sale == 0)
    b.crop_ripe = pyo.Constraint(expr=b.harvest_start >= p.earliest_harvest)
    b.market_open = pyo.Constraint(expr=b.sale_start >= p.earliest_sale)
    if p.harvest_deadline is not None:
        b.harvest_in_time = pyo.Constraint(expr=b.harvest_end <= p.harvest_deadline)
    if p.sales_target is not None:
        b.target_met = pyo.Constraint(expr=b.sold >= p.sales_target)
    per = b.sold if p.sales_target is None else 1
    return {
        "setup": p.setup_cost / per,
        "holding": p.holding_cost * (b.holding_time / per),
        "deterioration": p.deterioration_cost * (b.deteriorated / per),
    }


def add_aim(problem: HarvestInputs, b: pyo.Block, aim: str) -> tuple[Any, Any]:
    return (b.sold, pyo.maximize) if aim == "sales" else HarvestInputs.add_aim(problem, b, aim)


def variables_at(problem: HarvestInputs, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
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
