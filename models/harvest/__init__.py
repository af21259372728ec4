from fuzzylot.models.harvest.model import Harvest

__all__ = ["Harvest"]
