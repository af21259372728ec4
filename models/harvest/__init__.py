from fuzzylot.models.harvest import formulation, search, simulation
from fuzzylot.models.harvest.data import HarvestInputs


class Harvest(HarvestInputs):
    """When to harvest, store and sell a crop that decays."""

    model = "harvest"

    formulate = formulation.formulate
    simulate = simulation.simulate
    trial = search.trial
    variables_at = formulation.variables_at
    add_aim = formulation.add_aim
    search_rows = search.search_rows
    search = search.search
