"""A rented and an own store serve a power demand pattern over a given cycle; shortages are partly backlogged.

Demand up to t is D(t) = d (t/T)^(1/n). The rented store serves [0, tw] and the own store [tw, t1], so that
D(t1) − D(tw) ≤ W. With G(t) = ∫₀ᵗ e^(θs) ds, and β(t) = 1/(1 + δ(T−t)) the share that waits:

    cost = [ order + rented_holding ∫₀^tw G dD + own_holding ∫_tw^t1 G dD
             + backlog ∫_t1^T (T−t) β dD + lost_sale ∫_t1^T (1−β) dD ] / T

The demand rate is infinite at t = 0 for n > 1. So the variables are then the shares of demand that have come by tw
and t1, and each integral is taken by parts. No expression then has an infinite slope. The stock layer would miss the
optima at tw = 0, which is why these integrals are written out.
"""

from typing import Any

import pyomo.core as pyo

from fuzzylot.models import Condition, Cost, Decision, Limit, Model, Option, Parameter, Quantity, per_time
from fuzzylot.models.base.declarations import NO_SHORTAGE, SHORTAGES
from fuzzylot.models.base.quadrature import Rule, power, present_fineness
from fuzzylot.models.power_demand.rules import PowerDemandRules
from fuzzylot.models.power_demand.strategy import PowerDemandStrategy

_AMOUNT, _HOLDING = "{quantity}", "{money}/{quantity}/{time}"


class PowerDemand(Model):
    """An own and a rented store over a fixed cycle, with demand that comes early or late."""

    source = (
        'Mandal and Islam (2015), "A Fuzzy Two-Warehouse Inventory Model for Power Demand Pattern, '
        'Shortages with Partially Backlogged"'
    )
    action = "Order {order_quantity} every {cycle}, and put {rented_stock} in the rented store"
    rules, strategy = PowerDemandRules, PowerDemandStrategy

    cycle = Parameter("T", "{time}", "length of the cycle", positive=True)
    demand = Parameter("d", _AMOUNT, "demand in one cycle", positive=True, effect=1)
    pattern = Parameter("n", "", "1 for even demand, above 1 if it comes early, below 1 if late", positive=True)
    own_capacity = Parameter("W", _AMOUNT, "what the own store holds", effect=-1)
    impatience = Parameter("δ", "1/{time}", "how fast a longer wait puts customers off", shortage=True)
    holding_growth = Cost("θ", "1/{time}", "growth of the holding costs through the cycle")
    order_cost = Cost("", "{money}", "cost of placing an order")
    rented_holding_cost = Cost("", _HOLDING, "cost of holding a unit in the rented store")
    own_holding_cost = Cost("", _HOLDING, "cost of holding a unit in the own store")
    backlog_cost = Cost("", _HOLDING, "cost of keeping a unit waiting", shortage=True)
    lost_sale_cost = Cost("", "{money}/{quantity}", "cost of a lost sale", shortage=True)
    shortages = SHORTAGES
    approximation = Option(
        "exact", "first_order uses the paper's series, 1 + θt and 1 − δ(T−t)", choices=("exact", "first_order")
    )
    is_early = Condition(lambda p: p.pattern >= 1)

    rented_empty = Decision("tw", "{time}", "sell from the rented store until")
    own_empty = Decision("t1", "{time}", "then sell from the own store until")
    order_quantity = Quantity("", _AMOUNT, "order each cycle, backlog included", never_negative=True)
    rented_stock = Quantity("D(tw)", _AMOUNT, "put in the rented store", never_negative=True)
    own_stock = Quantity("D(t1)−D(tw)", _AMOUNT, "put in the own store", never_negative=True)
    peak_stock = Quantity("D(t1)", _AMOUNT, "highest stock, in both stores", never_negative=True)
    backlog = Quantity("∫β dD", _AMOUNT, "demand that waits for the next order", never_negative=True)
    lost_sales = Quantity("∫(1−β) dD", _AMOUNT, "demand that is lost")
    own_store_capacity = Limit("the own store's capacity")
    rented_first = Limit("the rented store empties no later than the own store")
    within_cycle = Limit("the own store empties within the cycle")
    no_shortage = NO_SHORTAGE
    own_empty_pattern = rented_empty_pattern = Limit(internal=True)

    def formulate(self) -> dict[str, Any]:
        T, d, n, delta = self.cycle, self.demand, self.pattern, self.impatience
        t1, s1 = self._moment("own_empty", "stocked_share")
        tw, sw = self._moment("rented_empty", "rented_share")
        self.rented_first = T * (sw - s1) <= 0 if self.is_early else tw - t1 <= 0
        self.within_cycle = t1 <= T
        self.own_store_capacity = d * (s1 - sw) <= self.own_capacity
        if not self.shortages:
            self.no_shortage = s1 >= 1 if self.is_early else t1 >= T

        exact, rule = self.approximation == "exact", Rule(present_fineness(), grade=3, order=12, both_ends=True)
        so_far = [x ** (1 / n) for x in rule.nodes]  # D(xt)/D(t)

        def held(t: Any, share: Any, theta: Any) -> Any:  # ∫₀ᵗ G dD = ∫₀ᵗ e^(θs) (D(t) − D(s)) ds
            rates = (pyo.exp(theta * x * t) if exact else 1 + theta * x * t for x in rule.nodes)
            return d * share * t * rule.total(rate * (1 - part) for rate, part in zip(rates, so_far))

        def after_stock_out(slope: Any, bend: Any = 0) -> Any:
            """∫_t1^T h(T−t) dD, for h(0) = 0 and h′(w) = slope(w)/(1 + bend·w)². The nodes are spread evenly in
            w/(1 + bend·w), so that they follow the last customers who wait, however impatient those are."""
            span = T - t1
            waits = [span * (1 - x) / (1 + bend * span * x) for x in rule.nodes]
            shares = rule.total(slope(w) * (power(1 - w / T, 1 / n) - s1) for w in waits)
            return d * span / (1 + bend * span) * shares

        waiting = after_stock_out(lambda w: 1, delta) if exact else after_stock_out(lambda w: 1 - 2 * delta * w)
        self.waiting_time = pyo.Expression(expr=waiting, doc="∫(T−t)β dD")
        self.lost_sales = delta * (self.waiting_time if exact else after_stock_out(lambda w: 1))
        self.rented_stock, self.own_stock, self.peak_stock = d * sw, d * (s1 - sw), d * s1
        self.backlog = d * (1 - s1) - self.lost_sales
        self.order_quantity = self.peak_stock + self.backlog
        self.holding_time = pyo.Expression(pyo.PositiveIntegers, doc="∫G dD in a store, at each end of holding_growth")

        def named(expression: Any) -> Any:
            return self.holding_time.add(len(self.holding_time) + 1, expression)

        rented = self.holding_growth.apply(lambda theta: named(held(tw, sw, theta)))
        own = self.holding_growth.apply(lambda theta: named(held(t1, s1, theta) - held(tw, sw, theta)))
        return per_time(
            T,
            ordering=self.order_cost,
            rented_holding=self.rented_holding_cost * rented,
            own_holding=self.own_holding_cost * own,
            backlog=self.backlog_cost * self.waiting_time,
            lost_sales=self.lost_sale_cost * self.lost_sales,
        )

    def _moment(self, time: str, share: str) -> tuple[Any, Any]:
        """A time t and its share D(t)/d. The variable is the one of which the other is a smooth function."""
        T, n, t = self.cycle, self.pattern, getattr(self, time)
        setattr(self, share, pyo.Var(bounds=(0, 1)) if self.is_early else power(t / T, 1 / n))
        s = getattr(self, share)
        if self.is_early and self.purpose == "host":  # a host needs the decisions as variables
            setattr(self, f"{time}_pattern", t / T == power(s, n))
        elif self.is_early:
            setattr(self, time, T * s * power(s, n - 1))
        return getattr(self, time), s
