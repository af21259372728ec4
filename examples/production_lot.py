"""A sixth model, from outside the package: the economic production quantity, with a limit on stock.

    cost = setup·D/Q + holding·Q(1 − D/P)/2,    Q(1 − D/P) ≤ max_stock

Importing this module registers it. With production_lot.toml beside it, every command and study works for it.
"""

import math
from pathlib import Path
from typing import Annotated, ClassVar

import pyomo.environ as pyo

import fuzzylot as fl
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Form, InstanceError, Measure, Parameter, Problem, Simulation, Trial, Values, integrate


class ProductionLot(Problem):
    model = "production_lot"
    summary = "How much to make in each run"

    demand: Annotated[FuzzyNumber, Parameter("D", "{quantity}/{time}", "demand rate", positive=True)]
    production_rate: Annotated[FuzzyNumber, Parameter("P", "{quantity}/{time}", "rate during a run", positive=True)]
    max_stock: Annotated[FuzzyNumber, Parameter("", "{quantity}", "room for stock", positive=True, effect=-1)]
    setup_cost: Annotated[FuzzyNumber, Cost("", "{money}", "cost of starting a run", positive=True)]
    holding_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}/{time}", "cost of holding a unit", positive=True)]

    decisions: ClassVar = {"lot_size": Measure("Q", "{quantity}", "make lots of", positive=True)}
    quantities: ClassVar = {"peak_stock": Measure("", "{quantity}", "highest stock")}
    limits: ClassVar = {"room": "the room for stock"}

    def check_data(self) -> None:
        if self.typical.demand >= self.typical.production_rate:
            raise InstanceError("it must be above demand; raise it", ["parameters", "production_rate"])

    def formulate(self, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
        b.lot_size = pyo.Var(bounds=(0, None))
        b.peak_stock = pyo.Expression(expr=b.lot_size * (1 - p.demand / p.production_rate))
        b.room = pyo.Constraint(expr=b.peak_stock <= p.max_stock)
        return {"setup": p.setup_cost * (p.demand / b.lot_size), "holding": p.holding_cost * (b.peak_stock / 2)}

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


if __name__ == "__main__":
    print(fl.solve(fl.load(Path(__file__).with_suffix(".toml"))))
