"""A vendor makes a batch, and sends it to the buyer in a whole number of equal shipments."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Stock, per_time


class Shipments(Problem):
    model = "shipments"
    summary = "A vendor's batch, sent in a whole number of shipments"
    source = "Lu (1995)"

    demand: Annotated[FuzzyNumber, Parameter("D", "{quantity}/{time}", "demand rate", positive=True)]
    production_rate: Annotated[FuzzyNumber, Parameter("P", "{quantity}/{time}", "vendor's rate", above="demand")]
    setup_cost: Annotated[FuzzyNumber, Cost("S", "{money}", "vendor's cost of starting a batch")]
    order_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "buyer's cost of a shipment")]
    vendor_holding_cost: Annotated[FuzzyNumber, Cost("hv", "{money}/{quantity}/{time}", "vendor's cost of holding")]
    buyer_holding_cost: Annotated[FuzzyNumber, Cost("hb", "{money}/{quantity}/{time}", "buyer's cost of holding")]

    decisions: ClassVar = {
        "shipments": Measure("n", "", "shipments in a batch", positive=True),
        "shipment_size": Measure("q", "{quantity}", "size of each", positive=True),
    }
    action = "Send each batch as {shipments} shipments of {shipment_size}"

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.shipments = n = pyo.Var(domain=pyo.PositiveIntegers)
        b.shipment_size = q = pyo.Var(bounds=(0, None))
        interval, busy = q / p.demand, p.demand / p.production_rate
        b.buyer = Stock(Phase(interval, demand=p.demand), end=0)
        return per_time(
            interval,
            setup=p.setup_cost / n,
            ordering=p.order_cost,
            vendor_holding=p.vendor_holding_cost * (q / 2 * ((n - 1) * (1 - busy) + busy) * interval),
            buyer_holding=p.buyer_holding_cost * b.buyer.held,
        )
