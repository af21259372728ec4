"""The price sets the demand for goods that decay, and a long wait puts customers off."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Shortage, Stock, per_time, weibull


class Pricing(Problem):
    model = "pricing"
    summary = "The price and the cycle together, for decaying goods with shortages"
    source = "Abad (1996) and Dye (2007)"
    sense = pyo.maximize

    market: Annotated[FuzzyNumber, Parameter("a", "{quantity}/{time}", "demand at a price of 0", positive=True)]
    price_slope: Annotated[FuzzyNumber, Parameter("b", "", "demand lost for each unit of price", positive=True)]
    decay_scale: Annotated[FuzzyNumber, Parameter("α", "1/{time}^β", "Weibull scale of the decay")]
    decay_shape: Annotated[FuzzyNumber, Parameter("β", "", "Weibull shape of the decay", positive=True)]
    impatience: Annotated[FuzzyNumber, Parameter("δ", "1/{time}", "how fast a longer wait puts customers off")]
    order_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "cost of placing an order")]
    unit_cost: Annotated[FuzzyNumber, Cost("c", "{money}/{quantity}", "what a unit costs")]
    holding_cost: Annotated[FuzzyNumber, Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")]
    backlog_cost: Annotated[FuzzyNumber, Cost("s", "{money}/{quantity}/{time}", "cost of keeping a unit waiting")]
    lost_sale_cost: Annotated[FuzzyNumber, Cost("π", "{money}/{quantity}", "cost of a lost sale")]

    decisions: ClassVar = {
        "price": Measure("p", "{money}/{quantity}", "sell at"),
        "stock_time": Measure("t1", "{time}", "sell from stock for"),
        "shortage_time": Measure("t2", "{time}", "then stay out of stock for", default=0.0),
    }
    quantities: ClassVar = {
        "order_quantity": Measure("Q", "{quantity}", "order each cycle"),
        "cycle": Measure("T", "{time}", "time between orders"),
    }
    action = "Sell at {price}, and order {order_quantity} every {cycle}"

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.price = pyo.Var(bounds=(0, p.market / p.price_slope))
        b.stock_time, b.shortage_time = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        demand = p.market - p.price_slope * b.price
        b.shelf = Stock(Phase(b.stock_time, demand=demand, decay=weibull(p.decay_scale, p.decay_shape)), end=0)
        b.queue = Shortage(b.shelf, b.shortage_time, demand=demand, waits=lambda wait: 1 / (1 + p.impatience * wait))
        b.order_quantity = pyo.Expression(expr=b.shelf.opening + b.queue.backlogged)
        b.cycle = pyo.Expression(expr=b.queue.ends)
        return per_time(
            b.cycle,
            revenue=b.price * (b.shelf.sold + b.queue.backlogged),
            ordering=-p.order_cost,
            purchases=-p.unit_cost * b.order_quantity,
            holding=-p.holding_cost * b.shelf.held,
            backlog=-p.backlog_cost * b.queue.waited,
            lost_sales=-p.lost_sale_cost * b.queue.lost,
        )
