"""A buyer orders in lots of q, and lets a backlog of b build up before each lot arrives.

With ρ = 1 − D/P, or 1 if a lot arrives at once, and price(q) the mean price paid for a unit:

    H    = h + r·price(q)
    cost = D K/q + H (ρq − b)²/(2ρq) + H s + π b²/(2ρq) + D (price(q) − lowest price),    0 ≤ b ≤ ρq

The safety stock s, and the tiers of the price, are worked out in `formulas`.
"""

from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import NPV_UnaryFunctionExpression

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Coefficient, Cost, Decision, Limit, Model, Option, Parameter, Quantity
from fuzzylot.models.base.parameters import Schedule
from fuzzylot.models.base.quadrature import greater
from fuzzylot.models.eoq.formulas import AT_BREAK, normal_quantile, safety_and_cover, tiers
from fuzzylot.models.eoq.rules import EoqRules
from fuzzylot.models.eoq.strategy import EoqStrategy

_HOLDING, _RATE, _AMOUNT, _TIME = "{money}/{quantity}/{time}", "{quantity}/{time}", "{quantity}", "{time}"
_TINY = 1e-100  # keeps 0/0 at 0, for an item with no demand
_NONE = FuzzyNumber.point(0)
_SHARE: dict[str, Any] = {"at_least": 0.5, "below": 1}
_SIGNED: dict[str, Any] = {"at_least": -1e50, "optional": True}


class Eoq(Model):
    """A buyer's lot size and reorder point, with packs, minimum orders and price breaks."""

    source = "Snyder and Shen, Fundamentals of Supply Chain Theory, chapter 3"
    action = "Order {order_quantity} every {cycle}"
    rules, strategy = EoqRules, EoqStrategy

    demand = Coefficient("D", _RATE, "demand rate")
    order_cost = Cost("K", "{money}", "cost of placing an order")
    unit_cost = Cost("c", "{money}/{quantity}", "what a unit costs to buy", optional=True)
    carrying_rate = Cost(
        "r", "1/{time}", "holding cost as a share of the stock's value", optional=True, is_a_share=True
    )
    holding_cost = Cost("h", _HOLDING, "cost of holding a unit, on top of r·c", optional=True)
    shortage_cost = Cost("π", _HOLDING, "cost of keeping a unit waiting, if any may wait", optional=True)
    production_rate = Parameter("P", _RATE, "supply rate, if a lot comes gradually", positive=True, optional=True)
    min_order = Parameter("", _AMOUNT, "smallest lot", effect=1, optional=True)
    max_order = Parameter("", _AMOUNT, "largest lot", positive=True, effect=-1, optional=True)
    pack_size = Parameter("", _AMOUNT, "a lot is a whole multiple of this; 0 for any lot", optional=True)
    price_breaks = Schedule("", "", "[[quantity, price], ...]: the price from each quantity on", optional=True)
    lead_time = Parameter("L", _TIME, "time from order to delivery", effect=1, optional=True)
    demand_sd = Parameter("σ", _AMOUNT, "deviation of one time unit's demand", effect=1, per_time=0.5, optional=True)
    lead_time_sd = Parameter("σL", _TIME, "deviation of the lead time", effect=1, optional=True)
    service_level = Parameter("", "", "chance that the safety stock is enough", effect=1, default=0.95, **_SHARE)
    fill_rate = Parameter("", "", "share of demand to serve from stock, in its place", optional=True, **_SHARE)
    review_period = Parameter("R", _TIME, "time between looks at the stock", optional=True)
    demand_to_cover = Parameter("X", _AMOUNT, "what the reorder point must cover, if it is known", effect=1, **_SIGNED)
    on_hand = Parameter("", _AMOUNT, "stock now, less any backlog", **_SIGNED)
    on_order = Parameter("", _AMOUNT, "ordered, but not yet here", optional=True)
    reserved = Parameter("", _AMOUNT, "on hand, but promised to someone", optional=True)
    shelf_life = Parameter("", _TIME, "a lot must sell within this", positive=True, effect=-1, optional=True)
    max_cover = Parameter("", _TIME, "stock may last no longer, once today's order is in", positive=True, optional=True)
    lost_sale_cost = Parameter(
        "", "{money}/{quantity}", "cost of a lost sale, for a plan's safety stock", positive=True, optional=True
    )
    discount = Option(
        "all_units",
        "whether a price break is for the whole lot, or only for the units past it",
        choices=("all_units", "incremental"),
    )
    unmet = Option(
        "waits",
        "what a plan takes to become of demand that finds no stock; with a lost_sale_cost, it is lost",
        choices=("waits", "lost"),
    )

    order_quantity = Decision("q", _AMOUNT, "order in lots of")
    shortage = Decision("b", _AMOUNT, "let the backlog grow to", default=0.0)
    cycle = Quantity("q/D", _TIME, "time between orders")
    reorder_point = Quantity("D(L+R/2)+s−b", _AMOUNT, "order when the stock on hand and on order falls to")
    order_now = Quantity("", _AMOUNT, "order now", optional=True)
    safety_stock = Quantity("s", _AMOUNT, "safety stock", never_negative=True)
    peak_stock = Quantity("ρq−b+s", _AMOUNT, "highest stock", never_negative=True)
    purchases = Quantity("D·price(q)", "{money}/{time}", "spent on the goods themselves", optional=True)
    total_cost = Quantity("", "{money}/{time}", "cost with all purchases included", optional=True)
    least_order = Limit("the minimum order")
    most_order = Limit("the maximum order")
    within_shelf_life = Limit("a lot sells within its shelf life")
    whole_packs = Limit("the lot is a whole number of packs")
    shortage_within_lot = Limit("the backlog is no more than a lot can clear")
    no_shortage = Limit("there is no shortage without a shortage_cost", always_binds=True)
    tier_from = tier_to = one_tier = tier_stocks = tier_in_use = Limit(internal=True)

    def formulate(self) -> dict[str, Any]:
        q, b, D = self.order_quantity, self.shortage, self._centre(self.demand)
        sells = D / (D + _TINY)  # 1, or 0 with no demand
        rho = 1 if self.production_rate is None else 1 - D / self.production_rate
        lot, stock = q + _TINY, rho * q - b
        has_integers = self.case == "integers" or self.purpose == "whole"  # else the strategy tries packs and tiers

        if self.lead_time is not None and self.purpose == "host":  # so that z follows the host's service level
            self.safety_factor = NPV_UnaryFunctionExpression((self.service_level,), "normal_quantile", normal_quantile)
        elif self.lead_time is not None:  # a compiled model has no normal quantile, so the rules work z out
            self.safety_factor = pyo.Param(initialize=0.0, mutable=True, doc="z")
        safety, cover = safety_and_cover(self, D, getattr(self, "safety_factor", None))
        self.safety_stock = sells * safety
        self.reorder_point = sells * cover - b
        self.peak_stock = stock + self.safety_stock
        self.cycle = q / (D + _TINY)

        if self.shortage_cost is None:
            self.no_shortage = b <= 0
        else:
            self.shortage_within_lot = b - rho * q <= 0
        if self.min_order is not None:
            self.least_order = q >= sells * self.min_order
        if self.max_order is not None:
            self.most_order = q <= self.max_order
        if self.shelf_life is not None:
            self.least_lot = pyo.Param(initialize=0.0, mutable=True, doc="allowed even so")
            self.within_shelf_life = q <= greater(D * self.shelf_life, self.least_lot)
        if self.pack_size is not None and has_integers:
            self.packs = pyo.Var(domain=pyo.NonNegativeIntegers)
            self.whole_packs = q == self.pack_size * self.packs

        optional = self.holding_cost, self.carrying_rate, self.unit_cost, self.shortage_cost
        h, r, c, pi = (_NONE if cost is None else cost for cost in optional)
        price, lowest, held_value = c, self._centre(c), c * stock**2
        if has_breaks := self.price_breaks is not None:
            price, lowest, held_value = self._in_tiers(stock, has_integers)
        costs = {
            "ordering": self.demand * self.order_cost / lot,
            "holding": (h * stock**2 + r * held_value) / (2 * rho * lot),
            "safety_holding": (h + r * price) * self.safety_stock,
            "shortage": pi * (b**2 / (2 * rho * lot)),
            "price_premium": self.demand * (price - lowest) if has_breaks else _NONE,
        }
        if self.unit_cost is not None:
            self.purchases = D * (price if has_breaks else lowest)
            self.total_cost = self.defuzzified(sum(costs.values(), _NONE)) + D * lowest
        return costs

    def _centre(self, number: FuzzyNumber) -> Any:
        return EoqRules.neutral(self._weighting).value(number)

    def _in_tiers(self, stock: Any, has_integers: bool) -> tuple[Any, Any, Any]:
        """The mean price, the lowest price, and the price times stock². `tier[j]` is 1 for the lot's tier, and else 0.

        With integers, each tier has a stock of its own. That and the squares of `tier` keep the model convex while a
        solver lets `tier` be fractional.
        """
        starts, prices, extras = tiers(self.unit_cost.left[0], self.price_breaks, self.discount)
        q, every, ends = self.order_quantity, range(1, len(prices) + 1), [start * AT_BREAK**2 for start in starts[1:]]
        self.tier = tier = pyo.Var(every, domain=pyo.Binary if has_integers else pyo.UnitInterval)
        stocks, below = {j: tier[j] * stock for j in every}, sum(end * tier[j] for j, end in zip(every, ends))
        if self.purpose != "search":
            self.tier_from = q >= sum(start * tier[j] for j, start in zip(every, starts))
        if has_integers:
            self.largest_lot = pyo.Param(initialize=0.0, mutable=True, doc="a bound that no lot should reach")
            self.tier_to = q <= below + self.largest_lot * tier[every[-1]]
            self.one_tier = sum(tier.values()) == 1
            self.tier_stock = stocks = pyo.Var(every, bounds=(0, None))
            self.tier_stocks = sum(stocks.values()) == stock
            self.tier_in_use = {j: stocks[j] <= end * tier[j] for j, end in zip(every, [*ends, self.largest_lot])}
        elif self.purpose == "host":
            self.tier_to = q * (1 - tier[every[-1]]) <= below
        lot = q + _TINY
        price = sum(c * tier[j] + e * tier[j] ** 2 / lot for j, c, e in zip(every, prices, extras))
        return price, prices[-1], sum((c + e / lot) * stocks[j] ** 2 for j, c, e in zip(every, prices, extras))
