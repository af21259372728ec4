"""A vendor makes a batch, and sends it to the buyer in a whole number of equal shipments."""

from typing import Any

from fuzzylot.models import Cost, Decision, Model, Parameter, Phase, Quantity, Stock, per_time


class Shipments(Model):
    """A vendor's batch, sent in a whole number of shipments."""

    source = "Lu (1995)"
    action = "Send each batch as {shipments} shipments of {shipment_size}"

    demand = Parameter("D", "{quantity}/{time}", "demand rate", positive=True)
    production_rate = Parameter("P", "{quantity}/{time}", "vendor's rate", above="demand")
    setup_cost = Cost("S", "{money}", "vendor's cost of starting a batch")
    order_cost = Cost("A", "{money}", "buyer's cost of a shipment")
    vendor_holding_cost = Cost("hv", "{money}/{quantity}/{time}", "vendor's cost of holding")
    buyer_holding_cost = Cost("hb", "{money}/{quantity}/{time}", "buyer's cost of holding")

    shipments = Decision("n", "", "shipments in a batch", positive=True, integer=True, bounds=(1, None))
    shipment_size = Decision("q", "{quantity}", "size of each", positive=True)
    peak_stock = Quantity("", "{quantity}", "buyer's highest stock")

    def formulate(self) -> dict[str, Any]:
        n, q = self.shipments, self.shipment_size
        interval, busy = q / self.demand, self.demand / self.production_rate
        self.buyer = Stock(Phase(interval, demand=self.demand), end=0)
        return per_time(
            interval,
            setup=self.setup_cost / n,
            ordering=self.order_cost,
            vendor_holding=self.vendor_holding_cost * (q / 2 * ((n - 1) * (1 - busy) + busy) * interval),
            buyer_holding=self.buyer_holding_cost * self.buyer.held,
        )
