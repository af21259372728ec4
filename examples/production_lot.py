"""A model from outside the package, with a strategy: the economic production quantity, with a limit on stock.

    cost = setup·D/Q + holding·Q(1 − D/P)/2,    Q(1 − D/P) ≤ max_stock

Importing this module registers it. With production_lot.toml beside it, every command and study works for it.
"""

import math
from pathlib import Path

import fuzzylot as fl
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import (
    Cost,
    Decision,
    Limit,
    Model,
    Parameter,
    Quantity,
    Simulation,
    Strategy,
    Trial,
    Values,
    integrate,
)


class ByHand(Strategy):
    """A start from the textbook's formula, and a second route to the price. The model is solved without them too."""

    def trial(self, case: str | None = None) -> Trial:
        p = self.typical
        return Trial([{"lot_size": math.sqrt(2 * p.setup_cost * p.demand / p.holding_cost)}])

    def simulate(self, p: Values, x: Values, samples: int = 0) -> Simulation:
        run, cycle = x.lot_size / p.production_rate, x.lot_size / p.demand
        sizes = (x.lot_size, x.lot_size * cycle)  # of the two states: the stock, and its integral
        making = integrate(lambda t, stock, _: (p.production_rate - p.demand, stock), 0, run, (0, 0), sizes, samples)
        selling = integrate(lambda t, stock, _: (-p.demand, stock), run, cycle, making.end, sizes, samples)
        return Simulation(
            cost=(p.setup_cost + p.holding_cost * selling.end[1]) / cycle,
            limits={"room": (making.end[0] - p.max_stock, p.max_stock)},
            values={"peak_stock": making.end[0]},
            path=[making.stock("stock"), selling.stock("stock")],
        )


class ProductionLot(Model):
    """How much to make in each run."""

    strategy = ByHand

    demand = Parameter("D", "{quantity}/{time}", "demand rate", positive=True)
    production_rate = Parameter("P", "{quantity}/{time}", "rate during a run", above="demand")
    max_stock = Parameter("", "{quantity}", "room for stock", positive=True, effect=-1)
    setup_cost = Cost("", "{money}", "cost of starting a run", positive=True)
    holding_cost = Cost("", "{money}/{quantity}/{time}", "cost of holding a unit", positive=True)

    lot_size = Decision("Q", "{quantity}", "make lots of", positive=True)
    peak_stock = Quantity("", "{quantity}", "highest stock")
    room = Limit("the room for stock")

    def formulate(self) -> dict[str, FuzzyNumber]:
        self.peak_stock = self.lot_size * (1 - self.demand / self.production_rate)
        self.room = self.peak_stock <= self.max_stock
        return {
            "setup": self.setup_cost * (self.demand / self.lot_size),
            "holding": self.holding_cost * (self.peak_stock / 2),
        }


if __name__ == "__main__":
    print(fl.solve(fl.load(Path(__file__).with_suffix(".toml"))))
