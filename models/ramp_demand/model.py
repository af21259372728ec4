"""A rented and an own store hold decaying stock, while demand ramps up and then levels off.

The demand rate is A·e^(b·min(t,u)), or A(1 + b·min(t,u)). The rented store serves [0, T1] and decays at the rate
αβt^(β−1). The own store opens with at most W, decays at g·h·t^(h−1) and serves [T1, T1+T2]. Then the share f of demand
is backlogged until T = T1+T2+T3, and the rest is lost.

    cost = [ order + Σ holding·∫stock dt + deterioration·units decayed
             + backlog·∫backlog dt + lost_sale·units lost ] / T
"""

from typing import Any

from pyomo.core import exp

from fuzzylot.models import Cost, Decision, Limit, Model, Option, Parameter, Quantity
from fuzzylot.models.base.declarations import NO_SHORTAGE, SHORTAGES
from fuzzylot.models.ramp_demand.rules import RampDemandRules
from fuzzylot.models.ramp_demand.strategy import RampDemandStrategy
from fuzzylot.models.stock import Phase, Shortage, Stock, per_time, switch, weibull

_AMOUNT, _HOLDING = "{quantity}", "{money}/{quantity}/{time}"
START, TURN, STOCK_OUT, END = range(4)  # the moments of a cycle; at the turn, the own store takes over
_MOMENTS = ("start", "turn", "stock_out", "end")
# By case: the last moment that is sure to be on the ramp, and the first that is sure to be past it.
_AROUND_THE_RAMPS_END: dict[str | None, tuple[int, int | None]] = {
    None: (START, None),
    "1": (START, TURN),  # u ≤ T1
    "2": (TURN, STOCK_OUT),  # T1 ≤ u ≤ T1 + T2
    "3": (STOCK_OUT, None),  # T1 + T2 ≤ u, which has two smooth pieces:
    "3 long": (STOCK_OUT, END),  # u ≤ T
    "3 short": (END, None),  # T ≤ u
}


class RampDemand(Model):
    """An own and a rented store for decaying goods, with demand that ramps up and levels off."""

    source = (
        'Tyagi, Yadav, Sharma and Swami (2018), "Two ware-house Fuzzy Inventory model for Deteriorating Items with '
        'Ramp Type Demand and Shortages", doi:10.58517/IJICM.2018.7101'
    )
    action = "Order {order_quantity} every {cycle}, and put {rented_stock} in the rented store"
    cases = {
        "1": "demand levels off while the rented store serves",
        "2": "demand levels off while the own store serves",
        "3": "stock runs out before demand levels off",
    }
    defuzzify, unbranched = "signed_distance", True
    rules, strategy = RampDemandRules, RampDemandStrategy

    demand_scale = Parameter("A", "{quantity}/{time}", "demand rate when the cycle starts", positive=True, effect=1)
    demand_growth = Parameter("b", "1/{time}", "how fast demand grows", effect=1)
    ramp_end = Parameter("u", "{time}", "when demand stops growing", effect=1)
    own_capacity = Parameter("W", _AMOUNT, "what the own store holds", effect=-1)
    backlog_fraction = Parameter("f", "", "share of unmet demand that waits", at_most=1, shortage=True)
    rented_decay_scale = Parameter("α", "1/{time}^β", "Weibull scale, rented store", effect=1)
    rented_decay_shape = Parameter("β", "", "Weibull shape, rented store", at_least=1)
    own_decay_scale = Parameter("g", "1/{time}^h", "Weibull scale, own store", effect=1)
    own_decay_shape = Parameter("h", "", "Weibull shape, own store", at_least=1)
    order_cost = Cost("", "{money}", "cost of placing an order")
    rented_holding_cost = Cost("", _HOLDING, "cost of holding a unit in the rented store")
    own_holding_cost = Cost("", _HOLDING, "cost of holding a unit in the own store")
    deterioration_cost = Cost("", "{money}/{quantity}", "cost of a unit that decays")
    backlog_cost = Cost("", _HOLDING, "cost of keeping a unit waiting", shortage=True)
    lost_sale_cost = Cost("", "{money}/{quantity}", "cost of a lost sale", shortage=True)
    max_cycle = Parameter("", "{time}", "longest cycle", positive=True, effect=-1, optional=True)
    shortages = SHORTAGES
    demand_curve = Option(
        "exponential", "how demand grows until ramp_end: A·e^(bt), or A(1 + bt)", choices=("exponential", "linear")
    )

    rented_time = Decision("T1", "{time}", "sell from the rented store for")
    own_time = Decision("T2", "{time}", "then sell from the own store for")
    shortage_time = Decision("T3", "{time}", "then stay out of stock for", default=0.0)
    order_quantity = Quantity("", _AMOUNT, "order each cycle, backlog included")
    cycle = Quantity("T", "{time}", "time between orders")
    rented_stock = Quantity("", _AMOUNT, "put in the rented store")
    own_stock = Quantity("", _AMOUNT, "put in the own store")
    peak_stock = Quantity("", _AMOUNT, "highest stock, in both stores")
    deteriorated = Quantity("", _AMOUNT, "stock that decays")
    backlog = Quantity("", _AMOUNT, "demand that waits for the next order")
    lost_sales = Quantity("", _AMOUNT, "demand that is lost")
    own_store_capacity = Limit("the own store's capacity")
    longest_cycle = Limit("the longest cycle allowed")
    no_shortage = NO_SHORTAGE
    branch = Limit(internal=True)

    def rising_demand(self, t: Any) -> Any:
        growth = self.demand_growth * t
        return self.demand_scale * (1 + growth if self.demand_curve == "linear" else exp(growth))

    def rented_decay(self) -> Any:
        return weibull(self.rented_decay_scale, self.rented_decay_shape)

    def own_decay(self) -> Any:
        return weibull(self.own_decay_scale, self.own_decay_shape)

    def share_waiting(self) -> Any:
        return self.backlog_fraction

    def formulate(self) -> dict[str, Any]:
        T1, T2, T3, u = self.rented_time, self.own_time, self.shortage_time, self.ramp_end
        self.cycle = T1 + T2 + T3
        on_ramp, level = _AROUND_THE_RAMPS_END[self.case]

        def demand_from(moment: int) -> Any:
            """Until the next moment. The case may tell on which side of the ramp's end all of that lies."""
            rising, top = (lambda t: self.rising_demand(t)), self.rising_demand(u)
            if level is not None and moment >= level:
                return top
            is_inside = (moment, moment + 1) == (on_ramp, level)
            return rising if moment < on_ramp else switch(u, rising, top, is_inside=is_inside)

        decay = self.own_decay()
        self.rented_store = rented = Stock(Phase(T1, demand=demand_from(START), decay=self.rented_decay()), end=0)
        self.own_store = own = Stock(Phase(T1, decay=decay), Phase(T2, demand=demand_from(TURN), decay=decay), end=0)
        self.queue = queue = Shortage(own, T3, demand=demand_from(STOCK_OUT), waits=self.share_waiting())
        self.rented_stock, self.own_stock = rented.opening, own.opening
        self.peak_stock = self.rented_stock + self.own_stock
        self.deteriorated = rented.decayed + own.decayed
        self.backlog, self.lost_sales = queue.backlogged, queue.lost
        self.order_quantity = self.peak_stock + self.backlog
        self.mean_rented_stock, self.mean_own_stock = rented.held / self.cycle, own.held / self.cycle
        self.mean_backlog = queue.waited / self.cycle

        self.own_store_capacity = self.own_stock <= self.own_capacity
        if self.max_cycle is not None:
            self.longest_cycle = self.max_cycle >= self.cycle
        if not self.shortages:
            self.no_shortage = T3 <= 0
        times = 0, T1, T1 + T2, self.cycle
        edges = {} if level is None else {f"level_by_{_MOMENTS[level]}": times[level] >= u}
        self.branch = edges | ({} if on_ramp == START else {f"rising_until_{_MOMENTS[on_ramp]}": times[on_ramp] <= u})
        return per_time(
            self.cycle,
            ordering=self.order_cost,
            rented_holding=self.rented_holding_cost * rented.held,
            own_holding=self.own_holding_cost * own.held,
            deterioration=self.deterioration_cost * self.deteriorated,
            backlog=self.backlog_cost * queue.waited,
            lost_sales=self.lost_sale_cost * queue.lost,
        )
