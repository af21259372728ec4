"""Demand is a power of the stock on show, so it can pay to reorder before the shelf is empty."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Coefficient, Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Stock, per_time


class ShelfEffect(Problem):
    model = "shelf_effect"
    summary = "When to refill a shelf whose stock draws the demand"
    source = "Baker and Urban (1988)"
    sense = pyo.maximize

    demand_scale: Annotated[FuzzyNumber, Parameter("α", "{quantity}/{time}", "demand with one unit", positive=True)]
    demand_shape: Annotated[FuzzyNumber, Parameter("β", "", "power of the stock in the demand", below=1)]
    price: Annotated[FuzzyNumber, Coefficient("p", "{money}/{quantity}", "selling price")]
    unit_cost: Annotated[FuzzyNumber, Cost("c", "{money}/{quantity}", "what a unit costs")]
    order_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "cost of placing an order")]
    holding_cost: Annotated[FuzzyNumber, Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")]

    decisions: ClassVar = {
        "order_quantity": Measure("Q", "{quantity}", "order in lots of", positive=True),
        "reorder_level": Measure("r", "{quantity}", "when the stock has fallen to", default=0.0),
    }
    quantities: ClassVar = {"cycle": Measure("T", "{time}", "time between orders")}
    action = "Order {order_quantity} every {cycle}, when the stock has fallen to {reorder_level}"

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.order_quantity, b.reorder_level = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        selling = Phase(until=b.reorder_level, demand=lambda t, stock: p.demand_scale * stock**p.demand_shape)
        b.shelf = Stock(selling, start=b.order_quantity + b.reorder_level)
        b.cycle = pyo.Expression(expr=b.shelf.length)
        return per_time(
            b.cycle,
            margin=(p.price - p.unit_cost) * b.shelf.sold,
            ordering=-p.order_cost,
            holding=-p.holding_cost * b.shelf.held,
        )
