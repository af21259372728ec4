"""A buyer orders in lots of q, and lets a backlog of b build up before each lot arrives.

With ρ = 1 − D/P, or 1 if a lot arrives at once, and price(q) the mean price paid for a unit:

    H    = h + r·price(q)
    cost = D K/q + H (ρq − b)²/(2ρq) + H s + π b²/(2ρq) + D (price(q) − lowest price),    0 ≤ b ≤ ρq

Stock is looked at every R, so it falls on average D·R/2 below the reorder point before anyone orders. That point is
X − b, where the demand to cover is X = D(L + R) + z·√((L + R)σ² + D²σL²) unless it is given. What is left of X when a
lot arrives is the safety stock, s = max(X − D(L + R/2), 0).

In tier j, price(q) = c_j + e_j/q, where e_j is what the units before the tier cost above c_j: nothing, unless the
discount is incremental.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import NPV_UnaryFunctionExpression

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Form, Values
from fuzzylot.models.base.quadrature import greater
from fuzzylot.models.eoq.data import EoqInputs, normal_quantile

AT_BREAK = 1 - 1e-7  # a lot that a solver leaves this close to a break has reached it
_TINY = 1e-100  # keeps 0/0 at 0, for an item with no demand
_NONE = FuzzyNumber.point(0)


def formulate(problem: EoqInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    b.order_quantity = q = pyo.Var(bounds=(0, None))
    b.shortage = pyo.Var(bounds=(0, None))
    D = problem.centre(p.demand, p.weighting)
    sells = D / (D + _TINY)  # 1, or 0 with no demand
    rho = 1 if p.production_rate is None else 1 - D / p.production_rate
    lot, stock = q + _TINY, rho * q - b.shortage

    if p.lead_time is not None and form.hosted:  # so that z follows when the host changes the service level
        z = NPV_UnaryFunctionExpression((p.service_level,), "normal_quantile", normal_quantile)
        b.safety_factor = pyo.Expression(expr=z, doc="z")
    elif p.lead_time is not None:  # a compiled model has no normal quantile, so each problem gives it z itself
        b.safety_factor = pyo.Param(initialize=0.0, mutable=True, doc="z")
    safety, cover = safety_and_cover(p, D, b.component("safety_factor"))
    b.safety_stock = s = pyo.Expression(expr=sells * safety)
    b.reorder_point = pyo.Expression(expr=sells * cover - b.shortage)
    b.peak_stock = pyo.Expression(expr=stock + s)
    b.cycle = pyo.Expression(expr=q / (D + _TINY))

    if p.shortage_cost is None:
        b.no_shortage = pyo.Constraint(expr=b.shortage <= 0)
    else:
        b.shortage_within_lot = pyo.Constraint(expr=b.shortage - rho * q <= 0)
    if p.min_order is not None:
        b.least_order = pyo.Constraint(expr=q >= sells * p.min_order)
    if p.max_order is not None:
        b.most_order = pyo.Constraint(expr=q <= p.max_order)
    if p.shelf_life is not None:
        b.least_lot = pyo.Param(initialize=0.0, mutable=True, doc="allowed even so")
        b.within_shelf_life = pyo.Constraint(expr=q <= greater(D * p.shelf_life, b.least_lot))
    if p.pack_size is not None and form.case == "integers":
        b.packs = pyo.Var(domain=pyo.NonNegativeIntegers)
        b.whole_packs = pyo.Constraint(expr=q == p.pack_size * b.packs)

    h, r, c, pi = (_NONE if x is None else x for x in (p.holding_cost, p.carrying_rate, p.unit_cost, p.shortage_cost))
    price, lowest, held_value = c, problem.centre(c, p.weighting), c * stock**2
    if p.price_breaks is not None:
        price, lowest, held_value = _add_tiers(problem, b, p, stock, form)
    costs = {
        "ordering": p.demand * p.order_cost / lot,
        "holding": (h * stock**2 + r * held_value) / (2 * rho * lot),
        "safety_holding": (h + r * price) * s,
        "shortage": pi * (b.shortage**2 / (2 * rho * lot)),
        "price_premium": p.demand * (price - lowest) if p.price_breaks is not None else _NONE,
    }
    if p.unit_cost is not None:
        b.purchases = pyo.Expression(expr=D * (lowest if p.price_breaks is None else price))
        b.total_cost = pyo.Expression(expr=p.weighting.value(sum(costs.values(), _NONE)) + D * lowest)
    return costs


def safety_and_cover(p: Values, D: Any, z: Any) -> tuple[Any, Any]:
    """s and X, from Pyomo's components or from numbers."""
    L, R, sigma, sigma_L = (0 if x is None else x for x in (p.lead_time, p.review_period, p.demand_sd, p.lead_time_sd))
    usual = D * (L + R / 2)  # sold between reaching the reorder point and the lot's arrival
    if p.demand_to_cover is not None:
        spare = p.demand_to_cover - usual
        return (spare + (spare**2) ** 0.5) / 2, p.demand_to_cover
    safety = 0 if p.lead_time is None else D * R / 2 + z * ((L + R) * sigma**2 + (D * sigma_L) ** 2) ** 0.5
    return safety, usual + safety


def _add_tiers(problem: EoqInputs, b: pyo.Block, p: Values, stock: Any, form: Form) -> tuple[Any, Any, Any]:
    """The mean price, the lowest price, and the price times stock². `tier[j]` is 1 for the lot's tier, and else 0.

    With integers, each tier has a stock of its own. That and the squares of `tier` keep the model convex while a solver
    lets `tier` be fractional.
    """
    starts, prices, extras = tiers(problem, p.unit_cost.left[0], p.price_breaks)
    every, integers = range(1, len(prices) + 1), form.case == "integers"
    b.tier = tier = pyo.Var(every, domain=pyo.Binary if integers else pyo.UnitInterval)
    q, stocks = b.order_quantity, {j: tier[j] * stock for j in every}
    if form.hosted:
        ends = [start * AT_BREAK**2 for start in starts[1:]]
        b.tier_from = pyo.Constraint(expr=q >= sum(start * tier[j] for j, start in zip(every, starts)))
        below = sum(end * tier[j] for j, end in zip(every, ends))
        if not integers:
            b.tier_to = pyo.Constraint(expr=q * (1 - tier[every[-1]]) <= below)
        else:
            most = 100 * max(problem.breaks[-1][0], problem.trial().starts[0]["order_quantity"])
            b.largest_lot = pyo.Param(initialize=most, mutable=True, doc="a bound that no lot should reach")
            b.tier_to = pyo.Constraint(expr=q <= below + b.largest_lot * tier[every[-1]])
            b.one_tier = pyo.Constraint(expr=sum(tier.values()) == 1)
            b.tier_stock = stocks = pyo.Var(every, bounds=(0, None))
            b.tier_stocks = pyo.Constraint(expr=sum(stocks.values()) == stock)
            b.tier_in_use = pyo.ConstraintList()
            for j, end in zip(every, [*ends, b.largest_lot]):
                b.tier_in_use.add(stocks[j] <= end * tier[j])
    lot = q + _TINY
    price = sum(c * tier[j] + e * tier[j] ** 2 / lot for j, c, e in zip(every, prices, extras))
    return price, prices[-1], sum((c + e / lot) * stocks[j] ** 2 for j, c, e in zip(every, prices, extras))


def tiers(problem: EoqInputs, first_price: Any, breaks: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """Each tier's least quantity, c_j and e_j. `breaks` has each break's quantity and price in turn."""
    count = 0 if problem.price_breaks is None else len(breaks) // 2
    starts = [0, *(breaks[2 * k] for k in range(count))]
    prices = [first_price, *(breaks[2 * k + 1] for k in range(count))]
    extras = [0]
    for start, before, price in zip(starts[1:], prices, prices[1:]):
        extras.append(extras[-1] + start * (before - price) if problem.options.discount == "incremental" else 0)
    return starts, prices, extras


def variables_at(problem: EoqInputs, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
    if not problem.breaks:
        return dict(policy)
    reached = np.asarray(policy["order_quantity"])[..., None] >= AT_BREAK * p.price_breaks[..., ::2]
    return {**policy, "tier": np.eye(len(problem.breaks) + 1)[reached.sum(axis=-1)]}
