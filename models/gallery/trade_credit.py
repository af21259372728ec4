"""The supplier is paid a credit period after each delivery. Sales earn interest until then, and stock is charged it
after."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Coefficient, Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Stock, per_time


class TradeCredit(Problem):
    model = "trade_credit"
    summary = "Decaying goods that are paid for after a credit period"
    source = "Goyal (1985), with decay as in Aggarwal and Jaggi (1995)"

    demand: Annotated[FuzzyNumber, Parameter("D", "{quantity}/{time}", "demand rate", positive=True)]
    decay: Annotated[FuzzyNumber, Parameter("θ", "1/{time}", "rate of decay")]
    credit_period: Annotated[FuzzyNumber, Parameter("M", "{time}", "time until the supplier is paid")]
    order_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "cost of placing an order")]
    holding_cost: Annotated[
        FuzzyNumber, Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit, without interest")
    ]
    unit_cost: Annotated[FuzzyNumber, Cost("c", "{money}/{quantity}", "what a unit costs")]
    price: Annotated[FuzzyNumber, Coefficient("p", "{money}/{quantity}", "selling price")]
    interest_charged: Annotated[FuzzyNumber, Cost("Ic", "1/{time}", "interest on stock after the credit period")]
    interest_earned: Annotated[FuzzyNumber, Coefficient("Ie", "1/{time}", "interest on sales within the credit period")]

    decisions: ClassVar = {"cycle": Measure("T", "{time}", "order every", positive=True)}
    quantities: ClassVar = {"order_quantity": Measure("Q", "{quantity}", "order each cycle")}
    cases: ClassVar = {"1": "the cycle outlasts the credit period", "2": "the credit period outlasts the cycle"}
    internal, unbranched = ("branch",), True  # with no case, the same formulas hold for any cycle
    action = "Order {order_quantity} every {cycle}"

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.cycle, due = pyo.Var(bounds=(0, None)), p.credit_period
        b.shelf = Stock(Phase(b.cycle, demand=p.demand, decay=p.decay), end=0)
        b.order_quantity = pyo.Expression(expr=b.shelf.opening)
        if form.case:
            b.branch = pyo.Constraint(expr=b.cycle >= due if form.case == "1" else b.cycle <= due)
        unpaid = b.shelf.integral(lambda now: now.stock, since=due)
        banked = b.shelf.integral(lambda now: now.demand * (due - now.time), until=due)  # a sale earns until it is due
        return per_time(
            b.cycle,
            ordering=p.order_cost,
            holding=p.holding_cost * b.shelf.held,
            deterioration=p.unit_cost * b.shelf.decayed,
            interest_charged=p.unit_cost * p.interest_charged * unpaid,
            interest_earned=-p.price * p.interest_earned * banked,
        )
