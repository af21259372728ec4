"""State a stock equation, and derive nothing.

    b.shelf = Stock(Phase(b.stock_time, demand=p.demand, decay=weibull(p.decay_scale, p.decay_shape)), end=0)

makes a Pyomo block whose expressions, such as `b.shelf.held`, are the equation's totals. It works in any Pyomo model.
In a `Problem`, the same declaration also gives the check of each answer, the picture of the stock, and the equations as
text.
"""

from fuzzylot.models.stock.laws import linear, power_pattern, switch, weibull
from fuzzylot.models.stock.phases import Now, Phase
from fuzzylot.models.stock.stores import Shortage, Stock, per_time

__all__ = ["Now", "Phase", "Shortage", "Stock", "linear", "per_time", "power_pattern", "switch", "weibull"]
