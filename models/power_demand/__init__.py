from fuzzylot.models.power_demand.model import PowerDemand

__all__ = ["PowerDemand"]
