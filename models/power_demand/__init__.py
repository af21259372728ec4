from fuzzylot.models.power_demand import formulation, search, simulation
from fuzzylot.models.power_demand.data import Data


class PowerDemand(Data):
    """An own and a rented store over a fixed cycle, with demand that comes early or late."""

    model = "power_demand"

    formulate = formulation.formulate
    simulate = simulation.simulate
    trial = search.trial
    variables_at = formulation.variables_at
    search = search.search
