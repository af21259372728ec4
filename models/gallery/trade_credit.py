"""The supplier is paid a credit period after each delivery. Sales earn interest until then, and stock is charged it
after."""

from typing import Any

from fuzzylot.models import Coefficient, Cost, Decision, Limit, Model, Parameter, Phase, Quantity, Stock, per_time


class TradeCredit(Model):
    """Decaying goods that are paid for after a credit period."""

    source = "Goyal (1985), with decay as in Aggarwal and Jaggi (1995)"
    action = "Order {order_quantity} every {cycle}"
    cases = {"1": "the cycle outlasts the credit period", "2": "the credit period outlasts the cycle"}
    unbranched = True

    demand = Parameter("D", "{quantity}/{time}", "demand rate", positive=True)
    decay = Parameter("θ", "1/{time}", "rate of decay")
    credit_period = Parameter("M", "{time}", "time until the supplier is paid")
    order_cost = Cost("A", "{money}", "cost of placing an order")
    holding_cost = Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit, without interest")
    unit_cost = Cost("c", "{money}/{quantity}", "what a unit costs")
    price = Coefficient("p", "{money}/{quantity}", "selling price")
    interest_charged = Cost("Ic", "1/{time}", "interest on stock after the credit period", is_a_share=True)
    interest_earned = Coefficient("Ie", "1/{time}", "interest on sales within the credit period", is_a_share=True)

    cycle = Decision("T", "{time}", "order every", positive=True)
    order_quantity = Quantity("Q", "{quantity}", "order each cycle")
    peak_stock = Quantity("", "{quantity}", "highest stock")
    branch = Limit(internal=True)

    def formulate(self) -> dict[str, Any]:
        due = self.credit_period
        self.shelf = Stock(Phase(self.cycle, demand=self.demand, decay=self.decay), end=0)
        self.order_quantity = self.shelf.opening
        if self.case:
            self.branch = self.cycle >= due if self.case == "1" else self.cycle <= due
        unpaid = self.shelf.integral(lambda now: now.stock, since=due)
        banked = self.shelf.integral(lambda now: now.demand * (due - now.time), until=due)  # each sale earns until then
        return per_time(
            self.cycle,
            ordering=self.order_cost,
            holding=self.holding_cost * self.shelf.held,
            deterioration=self.unit_cost * self.shelf.decayed,
            interest_charged=self.unit_cost * self.interest_charged * unpaid,
            interest_earned=-self.price * self.interest_earned * banked,
        )
