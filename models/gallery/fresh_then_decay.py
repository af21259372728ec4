"""Goods keep for a while and then decay. A full shelf draws demand, and a long wait puts customers off."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Shortage, Stock, per_time, switch


class FreshThenDecay(Problem):
    model = "fresh_then_decay"
    summary = "Goods that keep for a while and then decay, with shortages"
    source = "Wu, Ouyang and Yang (2006)"

    demand: Annotated[FuzzyNumber, Parameter("α", "{quantity}/{time}", "demand with no stock", positive=True)]
    stock_effect: Annotated[FuzzyNumber, Parameter("β", "1/{time}", "further demand for each unit in stock")]
    decay: Annotated[FuzzyNumber, Parameter("θ", "1/{time}", "rate of decay, once it has begun")]
    fresh_time: Annotated[FuzzyNumber, Parameter("td", "{time}", "how long the goods keep")]
    impatience: Annotated[FuzzyNumber, Parameter("δ", "1/{time}", "how fast a longer wait puts customers off")]
    order_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "cost of placing an order")]
    holding_cost: Annotated[FuzzyNumber, Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")]
    deterioration_cost: Annotated[FuzzyNumber, Cost("k", "{money}/{quantity}", "cost of a unit that decays")]
    backlog_cost: Annotated[FuzzyNumber, Cost("s", "{money}/{quantity}/{time}", "cost of keeping a unit waiting")]
    lost_sale_cost: Annotated[FuzzyNumber, Cost("π", "{money}/{quantity}", "cost of a lost sale")]

    decisions: ClassVar = {
        "stock_time": Measure("t1", "{time}", "sell from stock for"),
        "shortage_time": Measure("t2", "{time}", "then stay out of stock for", default=0.0),
    }
    quantities: ClassVar = {
        "order_quantity": Measure("Q", "{quantity}", "order each cycle"),
        "cycle": Measure("T", "{time}", "time between orders"),
    }
    action = "Order {order_quantity} every {cycle}"

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.stock_time, b.shortage_time = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        decay = switch(p.fresh_time, before=0, after=p.decay)
        selling = Phase(b.stock_time, demand=lambda t, stock: p.demand + p.stock_effect * stock, decay=decay)
        b.shelf = Stock(selling, end=0)
        b.queue = Shortage(b.shelf, b.shortage_time, demand=p.demand, waits=lambda wait: 1 / (1 + p.impatience * wait))
        b.order_quantity = pyo.Expression(expr=b.shelf.opening + b.queue.backlogged)
        b.cycle = pyo.Expression(expr=b.queue.ends)
        return per_time(
            b.cycle,
            ordering=p.order_cost,
            holding=p.holding_cost * b.shelf.held,
            deterioration=p.deterioration_cost * b.shelf.decayed,
            backlog=p.backlog_cost * b.queue.waited,
            lost_sales=p.lost_sale_cost * b.queue.lost,
        )
