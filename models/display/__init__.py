from fuzzylot.models.display.model import Display

__all__ = ["Display"]
