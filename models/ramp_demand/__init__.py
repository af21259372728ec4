from fuzzylot.models.ramp_demand import formulation, search, simulation
from fuzzylot.models.ramp_demand.data import RampDemandInputs


class RampDemand(RampDemandInputs):
    """An own and a rented store for decaying goods, with demand that ramps up and levels off."""

    model = "ramp_demand"

    formulate = formulation.formulate
    simulate = simulation.simulate
    trial = search.trial
    prepare = classmethod(search.prepare)
    search_rows = search.search_rows
    search = search.search
