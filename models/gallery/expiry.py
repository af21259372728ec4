"""Goods decay ever faster as their date nears. The cost is the present value of all the cycles to come."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Stock, linear


class Expiry(Problem):
    model = "expiry"
    summary = "Goods with an expiry date, at the present value of all their costs"

    demand: Annotated[FuzzyNumber, Parameter("a", "{quantity}/{time}", "demand rate at first", positive=True)]
    demand_trend: Annotated[FuzzyNumber, Parameter("b", "{quantity}/{time}²", "growth of demand within a cycle")]
    shelf_life: Annotated[FuzzyNumber, Parameter("m", "{time}", "time until the goods expire", positive=True)]
    discount_rate: Annotated[FuzzyNumber, Parameter("r", "1/{time}", "rate of discount", positive=True)]
    order_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "cost of placing an order")]
    unit_cost: Annotated[FuzzyNumber, Cost("c", "{money}/{quantity}", "what a unit costs")]
    holding_cost: Annotated[FuzzyNumber, Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")]

    decisions: ClassVar = {"cycle": Measure("T", "{time}", "order every", positive=True)}
    quantities: ClassVar = {"order_quantity": Measure("Q", "{quantity}", "order each cycle")}
    limits: ClassVar = {"still_fresh": "the last unit is sold before it expires"}
    action = "Order {order_quantity} every {cycle}"

    def objective_measure(self) -> Measure:
        return Measure("", "{money}", "present value of all costs")

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.cycle = pyo.Var(bounds=(0, None))
        b.still_fresh = pyo.Constraint(expr=b.cycle <= p.shelf_life)
        selling = Phase(b.cycle, demand=linear(p.demand, p.demand_trend), decay=lambda t: 1 / (1 + p.shelf_life - t))
        b.shelf = Stock(selling, end=0)
        b.order_quantity = pyo.Expression(expr=b.shelf.opening)
        discounted_stock = b.shelf.integral(lambda now: now.stock * pyo.exp(-p.discount_rate * now.time))
        all_cycles = 1 / (1 - pyo.exp(-p.discount_rate * b.cycle))
        return {
            "ordering": p.order_cost * all_cycles,
            "purchases": p.unit_cost * b.order_quantity * all_cycles,
            "holding": p.holding_cost * discounted_stock * all_cycles,
        }
