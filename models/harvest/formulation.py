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
from fuzzylot.models.stock import Phase, Stock

SPOILT = 25.0  # after this much cumulative decay, next to nothing is left


def formulate(problem: HarvestInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    b.harvest_start, b.harvest_end, b.sale_start, b.sale_end = t = [pyo.Var(bounds=(0, None)) for _ in range(4)]
    # The phases' lengths are variables too, since no iterate crosses a variable's bound.
    b.lengths = pyo.Var([1, 2, 3], bounds=(0, None), doc="of the harvest, the storage and the selling")
    b.calendar = pyo.Constraint([1, 2, 3], rule=lambda b, k: t[k] == t[k - 1] + b.lengths[k])
    picking, storing, selling = b.lengths.values()

    kept_decay = problem.storage_decay(p)
    b.harvest = Stock(Phase(picking, supply=p.production_rate, decay=problem.harvest_decay(p)), start=0, after=t[0])
    b.storage = Stock(Phase(storing, decay=kept_decay), start=b.harvest.closing, after=t[1])
    b.selling = Stock(Phase(selling, demand=p.demand_rate, decay=kept_decay), end=0, after=t[2])
    stores = b.harvest, b.storage, b.selling

    b.produced = pyo.Expression(expr=b.harvest.supplied)
    b.sold = pyo.Expression(expr=b.selling.sold)
    b.stock_after_harvest = pyo.Expression(expr=b.harvest.closing)
    b.stock_at_sale = pyo.Expression(expr=b.storage.closing)
    b.stock_needed = pyo.Expression(expr=b.selling.opening)
    b.holding_time = pyo.Expression(expr=sum(store.held for store in stores), doc="∫I dt")
    b.deteriorated = pyo.Expression(expr=sum(store.decayed for store in stores))
    b.decayed_share = pyo.Expression(expr=b.deteriorated / (b.produced + 1e-100))  # 0, if nothing is picked
    # Late in a long harvest decay can outrun picking. The peak is then the last stock plus that fall.
    fall = b.harvest.integral(lambda now: greater(now.decaying - now.supply, 0))
    b.peak_stock = pyo.Expression(expr=b.stock_after_harvest + fall)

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
