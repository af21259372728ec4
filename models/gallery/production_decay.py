"""A production run builds a stock that decays, and the next run starts when it is empty."""

from typing import Any

from fuzzylot.models import Cost, Decision, Model, Parameter, Phase, Quantity, Stock, per_time, weibull


class ProductionDecay(Model):
    """How long to run production, for goods that decay."""

    source = "Misra (1975)"
    action = "Make {produced} every {cycle}"

    demand = Parameter("D", "{quantity}/{time}", "demand rate", positive=True)
    production_rate = Parameter("P", "{quantity}/{time}", "rate during a run", above="demand")
    decay_scale = Parameter("α", "1/{time}^β", "Weibull scale of the decay")
    decay_shape = Parameter("β", "", "Weibull shape of the decay", positive=True)
    setup_cost = Cost("A", "{money}", "cost of starting a run")
    holding_cost = Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")
    deterioration_cost = Cost("k", "{money}/{quantity}", "cost of a unit that decays")

    run_time = Decision("t1", "{time}", "produce for", positive=True)
    produced = Quantity("Q", "{quantity}", "made in each run")
    cycle = Quantity("T", "{time}", "time between runs")
    peak_stock = Quantity("", "{quantity}", "highest stock")

    def formulate(self) -> dict[str, Any]:
        decay = weibull(self.decay_scale, self.decay_shape)
        self.store = Stock(
            Phase(self.run_time, supply=self.production_rate, demand=self.demand, decay=decay),
            Phase(until=0, demand=self.demand, decay=decay),
            start=0,
        )
        self.produced, self.cycle = self.store.supplied, self.store.length
        return per_time(
            self.cycle,
            setup=self.setup_cost,
            holding=self.holding_cost * self.store.held,
            deterioration=self.deterioration_cost * self.store.decayed,
        )
