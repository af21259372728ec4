"""A production run builds a stock that decays, and the next run starts when it is empty."""

from typing import Annotated, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Form, Measure, Parameter, Problem, Values
from fuzzylot.models.stock import Phase, Stock, per_time, weibull


class ProductionDecay(Problem):
    model = "production_decay"
    summary = "How long to run production, for goods that decay"
    source = "Misra (1975)"

    demand: Annotated[FuzzyNumber, Parameter("D", "{quantity}/{time}", "demand rate", positive=True)]
    production_rate: Annotated[FuzzyNumber, Parameter("P", "{quantity}/{time}", "rate during a run", above="demand")]
    decay_scale: Annotated[FuzzyNumber, Parameter("α", "1/{time}^β", "Weibull scale of the decay")]
    decay_shape: Annotated[FuzzyNumber, Parameter("β", "", "Weibull shape of the decay", positive=True)]
    setup_cost: Annotated[FuzzyNumber, Cost("A", "{money}", "cost of starting a run")]
    holding_cost: Annotated[FuzzyNumber, Cost("h", "{money}/{quantity}/{time}", "cost of holding a unit")]
    deterioration_cost: Annotated[FuzzyNumber, Cost("k", "{money}/{quantity}", "cost of a unit that decays")]

    decisions: ClassVar = {"run_time": Measure("t1", "{time}", "produce for", positive=True)}
    quantities: ClassVar = {
        "produced": Measure("Q", "{quantity}", "made in each run"),
        "cycle": Measure("T", "{time}", "time between runs"),
    }
    action = "Make {produced} every {cycle}"

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, Any]:
        b.run_time, decay = pyo.Var(bounds=(0, None)), weibull(p.decay_scale, p.decay_shape)
        b.store = Stock(
            Phase(b.run_time, supply=p.production_rate, demand=p.demand, decay=decay),
            Phase(until=0, demand=p.demand, decay=decay),
            start=0,
        )
        b.produced, b.cycle = pyo.Expression(expr=b.store.supplied), pyo.Expression(expr=b.store.length)
        return per_time(
            b.cycle,
            setup=p.setup_cost,
            holding=p.holding_cost * b.store.held,
            deterioration=p.deterioration_cost * b.store.decayed,
        )
