from fuzzylot.models.eoq.model import Eoq

__all__ = ["Eoq"]
