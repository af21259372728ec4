"""Goods keep for a while and then decay. A full shelf draws demand, and a long wait puts customers off."""

from typing import Any

from fuzzylot.models import Cost, Decision, Model, Parameter, Phase, Quantity, Shortage, Stock, per_time, switch


class FreshThenDecay(Model):
    """Goods that keep for a while and then decay, with shortages."""

    source = "Wu, Ouyang and Yang (2006)"
    action = "Order {order_quantity} every {cycle}"

    demand = Parameter("α", "{quantity}/{time}", "demand with no stock", positive=True)
    stock_effect = Parameter("β", "1/{time}", "further demand for each unit in stock")
    decay = Parameter("θ", "1/{time}", "rate of decay, once it has begun")
    fresh_time = Parameter("td", "{time}", "how long the goods keep")
    impatience = Parameter("δ", "1/{time}", "how fast a longer wait puts customers off")
    order_cost = Cost("A", "{money}", "cost of placing an order")
    holding_cost = Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")
    deterioration_cost = Cost("k", "{money}/{quantity}", "cost of a unit that decays")
    backlog_cost = Cost("s", "{money}/{quantity}/{time}", "cost of keeping a unit waiting")
    lost_sale_cost = Cost("π", "{money}/{quantity}", "cost of a lost sale")

    stock_time = Decision("t1", "{time}", "sell from stock for")
    shortage_time = Decision("t2", "{time}", "then stay out of stock for", default=0.0)
    order_quantity = Quantity("Q", "{quantity}", "order each cycle")
    cycle = Quantity("T", "{time}", "time between orders")
    peak_stock = Quantity("", "{quantity}", "highest stock")

    def formulate(self) -> dict[str, Any]:
        decay = switch(self.fresh_time, before=0, after=self.decay)
        selling = Phase(self.stock_time, demand=lambda t, stock: self.demand + self.stock_effect * stock, decay=decay)
        self.shelf = Stock(selling, end=0)
        self.queue = Shortage(
            self.shelf, self.shortage_time, demand=self.demand, waits=lambda wait: 1 / (1 + self.impatience * wait)
        )
        self.order_quantity = self.shelf.opening + self.queue.backlogged
        self.cycle = self.queue.ends
        return per_time(
            self.cycle,
            ordering=self.order_cost,
            holding=self.holding_cost * self.shelf.held,
            deterioration=self.deterioration_cost * self.shelf.decayed,
            backlog=self.backlog_cost * self.queue.waited,
            lost_sales=self.lost_sale_cost * self.queue.lost,
        )
