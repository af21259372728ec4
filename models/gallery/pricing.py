"""The price sets the demand for goods that decay, and a long wait puts customers off."""

from typing import Any

from pyomo.core import maximize

from fuzzylot.models import Cost, Decision, Model, Parameter, Phase, Quantity, Shortage, Stock, per_time, weibull


class Pricing(Model):
    """The price and the cycle together, for decaying goods with shortages."""

    source = "Abad (1996) and Dye (2007)"
    action = "Sell at {price}, and order {order_quantity} every {cycle}"
    sense = maximize

    market = Parameter("a", "{quantity}/{time}", "demand at a price of 0", positive=True)
    price_slope = Parameter("b", "", "demand lost for each unit of price", positive=True)
    decay_scale = Parameter("α", "1/{time}^β", "Weibull scale of the decay")
    decay_shape = Parameter("β", "", "Weibull shape of the decay", positive=True)
    impatience = Parameter("δ", "1/{time}", "how fast a longer wait puts customers off")
    order_cost = Cost("A", "{money}", "cost of placing an order")
    unit_cost = Cost("c", "{money}/{quantity}", "what a unit costs")
    holding_cost = Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")
    backlog_cost = Cost("s", "{money}/{quantity}/{time}", "cost of keeping a unit waiting")
    lost_sale_cost = Cost("π", "{money}/{quantity}", "cost of a lost sale")

    price = Decision("p", "{money}/{quantity}", "sell at")
    stock_time = Decision("t1", "{time}", "sell from stock for")
    shortage_time = Decision("t2", "{time}", "then stay out of stock for", default=0.0)
    order_quantity = Quantity("Q", "{quantity}", "order each cycle")
    cycle = Quantity("T", "{time}", "time between orders")
    peak_stock = Quantity("", "{quantity}", "highest stock")

    def formulate(self) -> dict[str, Any]:
        self.price.bounds = 0, self.market / self.price_slope
        demand, decay = self.market - self.price_slope * self.price, weibull(self.decay_scale, self.decay_shape)
        self.shelf = Stock(Phase(self.stock_time, demand=demand, decay=decay), end=0)
        self.queue = Shortage(
            self.shelf, self.shortage_time, demand=demand, waits=lambda wait: 1 / (1 + self.impatience * wait)
        )
        self.order_quantity = self.shelf.opening + self.queue.backlogged
        self.cycle = self.queue.ends
        return per_time(
            self.cycle,
            revenue=self.price * (self.shelf.sold + self.queue.backlogged),
            ordering=-self.order_cost,
            purchases=-self.unit_cost * self.order_quantity,
            holding=-self.holding_cost * self.shelf.held,
            backlog=-self.backlog_cost * self.queue.waited,
            lost_sales=-self.lost_sale_cost * self.queue.lost,
        )
