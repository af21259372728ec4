from fuzzylot.models.ramp_demand.model import RampDemand

__all__ = ["RampDemand"]
