"""Demand is a power of the stock on show, so it can pay to reorder before the shelf is empty."""

from typing import Any

from pyomo.core import maximize

from fuzzylot.models import Coefficient, Cost, Decision, Model, Parameter, Phase, Quantity, Stock, per_time


class ShelfEffect(Model):
    """When to refill a shelf whose stock draws the demand."""

    source = "Baker and Urban (1988)"
    action = "Order {order_quantity} every {cycle}, when the stock has fallen to {reorder_level}"
    sense = maximize

    demand_scale = Parameter("α", "{quantity}/{time}", "demand with one unit", positive=True)
    demand_shape = Parameter("β", "", "power of the stock in the demand", below=1)
    price = Coefficient("p", "{money}/{quantity}", "selling price")
    unit_cost = Cost("c", "{money}/{quantity}", "what a unit costs")
    order_cost = Cost("A", "{money}", "cost of placing an order")
    holding_cost = Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")

    order_quantity = Decision("Q", "{quantity}", "order in lots of", positive=True)
    reorder_level = Decision("r", "{quantity}", "when the stock has fallen to", default=0.0)
    cycle = Quantity("T", "{time}", "time between orders")
    peak_stock = Quantity("", "{quantity}", "highest stock")

    def formulate(self) -> dict[str, Any]:
        selling = Phase(until=self.reorder_level, demand=lambda t, stock: self.demand_scale * stock**self.demand_shape)
        self.shelf = Stock(selling, start=self.order_quantity + self.reorder_level)
        self.cycle = self.shelf.length
        return per_time(
            self.cycle,
            margin=(self.price - self.unit_cost) * self.shelf.sold,
            ordering=-self.order_cost,
            holding=-self.holding_cost * self.shelf.held,
        )
