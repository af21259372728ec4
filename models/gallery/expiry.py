"""Goods decay ever faster as their date nears. The cost is the present value of all the cycles to come."""

from typing import Any

from pyomo.core import exp

from fuzzylot.models import Cost, Decision, Limit, Measure, Model, Parameter, Phase, Quantity, Stock, linear


class Expiry(Model):
    """Goods with an expiry date, at the present value of all their costs."""

    action = "Order {order_quantity} every {cycle}"
    objective = Measure("", "{money}", "present value of all costs")

    demand = Parameter("a", "{quantity}/{time}", "demand rate at first", positive=True)
    demand_trend = Parameter("b", "{quantity}/{time}²", "growth of demand within a cycle")
    shelf_life = Parameter("m", "{time}", "time until the goods expire", positive=True)
    discount_rate = Parameter("r", "1/{time}", "rate of discount", positive=True, is_a_share=True)
    order_cost = Cost("A", "{money}", "cost of placing an order")
    unit_cost = Cost("c", "{money}/{quantity}", "what a unit costs")
    holding_cost = Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")

    cycle = Decision("T", "{time}", "order every", positive=True)
    order_quantity = Quantity("Q", "{quantity}", "order each cycle")
    peak_stock = Quantity("", "{quantity}", "highest stock")
    still_fresh = Limit("the last unit is sold before it expires")

    def formulate(self) -> dict[str, Any]:
        self.still_fresh = self.cycle <= self.shelf_life
        demand = linear(self.demand, self.demand_trend)
        self.shelf = Stock(Phase(self.cycle, demand=demand, decay=lambda t: 1 / (1 + self.shelf_life - t)), end=0)
        self.order_quantity = self.shelf.opening
        discounted_stock = self.shelf.integral(lambda now: now.stock * exp(-self.discount_rate * now.time))
        all_cycles = 1 / (1 - exp(-self.discount_rate * self.cycle))
        return {
            "ordering": self.order_cost * all_cycles,
            "purchases": self.unit_cost * self.order_quantity * all_cycles,
            "holding": self.holding_cost * discounted_stock * all_cycles,
        }
