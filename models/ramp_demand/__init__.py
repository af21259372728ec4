from fuzzylot.models.ramp_demand import formulation, search, simulation
from fuzzylot.models.ramp_demand.data import Data


class RampDemand(Data):
    """An own and a rented store for decaying goods, with demand that ramps up and levels off."""

    model = "ramp_demand"

    formulate = formulation.formulate
    simulate = simulation.simulate
    trial = search.trial
    prepare = classmethod(search.prepare)
    search = search.search
