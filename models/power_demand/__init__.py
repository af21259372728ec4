from fuzzylot.models.power_demand import formulation, proof, search, simulation
from fuzzylot.models.power_demand.data import PowerDemandInputs


class PowerDemand(PowerDemandInputs):
    """An own and a rented store over a fixed cycle, with demand that comes early or late."""

    model = "power_demand"

    formulate = formulation.formulate
    simulate = simulation.simulate
    trial = search.trial
    variables_at = formulation.variables_at
    proof = proof.proof
    search = search.search
