"""Models with kinks, steps, narrow dips and waves. Each has its objective in NumPy too, for a grid to be laid over."""

import numpy as np
import pyomo.environ as pyo

from fuzzylot.models import Cost, Decision, Model, Parameter, Phase, Stock, maximum, minimum, per_time, steps


def step_price(x, starts, values):
    return np.asarray(values)[np.searchsorted(starts[1:], x, side="right")]


class CarbonCap(Model):
    """Emissions over the cap are paid for."""

    cap, price = Parameter("C"), Cost("p")
    lot = Decision("Q")

    def formulate(self):
        emissions = 900 / self.lot + 2 * self.lot
        return {"stock": 50_000 / self.lot + self.lot, "offsets": self.price * maximum(emissions - self.cap, 0)}


def carbon_cap(p, lot):
    return 50_000 / lot + lot + p["price"] * np.maximum(900 / lot + 2 * lot - p["cap"], 0)


class Tiers(Model):
    """All-units discounts."""

    demand, first, second = Parameter("D"), Parameter("b1"), Parameter("b2")
    order_cost, dear, middling, cheap = Cost("A"), Cost("c0"), Cost("c1"), Cost("c2")
    lot = Decision("Q", positive=True)

    def formulate(self):
        price = steps(self.lot, [(0, self.dear), (self.first, self.middling), (self.second, self.cheap)])
        return {"ordering": self.order_cost * self.demand / self.lot, "goods": price * (self.demand + 0.1 * self.lot)}


def tiers(p, lot):
    price = step_price(lot, [0, p["first"], p["second"]], [p["dear"], p["middling"], p["cheap"]])
    return p["order_cost"] * p["demand"] / lot + price * (p["demand"] + 0.1 * lot)


class Trucks(Model):
    """Each truck is paid for whole."""

    demand, load = Parameter("D"), Parameter("L")
    order_cost, truck_cost = Cost("A"), Cost("F")
    lot = Decision("Q", positive=True)

    def formulate(self):
        each_order = self.order_cost + self.truck_cost * pyo.ceil(self.lot / self.load)
        return {"ordering": each_order * self.demand / self.lot, "holding": self.lot}


def trucks(p, lot):
    return (p["order_cost"] + p["truck_cost"] * np.ceil(lot / p["load"] * (1 - 1e-12))) * p["demand"] / lot + lot


class Rebate(Model):
    """A rebate in a narrow band of lots."""

    band, width, depth = Parameter("B"), Parameter("w"), Parameter("r")
    lot = Decision("Q")

    def formulate(self):
        rebate = self.depth * pyo.exp(-(((self.lot - self.band) / self.width) ** 2))
        return {"stock": 1e4 / self.lot + self.lot, "rebate": -rebate}


def rebate(p, lot):
    return 1e4 / lot + lot - p["depth"] * np.exp(-(((lot - p["band"]) / p["width"]) ** 2))


class Waves(Model):
    """A profit with many peaks, in two decisions."""

    sense = pyo.maximize
    height, pace = Parameter("a"), Parameter("ω")
    price, cycle = Decision("p", bounds=(0, 40)), Decision("T", bounds=(0.1, 6))

    def formulate(self):
        wave = self.height * pyo.sin(self.pace * self.cycle + self.price / 3)
        held = minimum(self.cycle, 2) * abs(self.price - 25)
        return {
            "sales": (self.price - 8) * (40 - self.price),
            "season": wave,
            "stock": -30 / self.cycle - 9 * self.cycle - held,
        }


def waves(p, price, cycle):
    wave, held = p["height"] * np.sin(p["pace"] * cycle + price / 3), np.minimum(cycle, 2) * np.abs(price - 25)
    return -((price - 8) * (40 - price) + wave - 30 / cycle - 9 * cycle - held)


class DecayingTiers(Model):
    """The price and the cycle of decaying goods, which are cheaper from some lot on."""

    sense = pyo.maximize
    order_cost, start = Cost("A"), Parameter("b")
    price, cycle = Decision("p", bounds=(0, 30)), Decision("T")

    def formulate(self):
        self.shelf = Stock(Phase(self.cycle, demand=600 - 20 * self.price, decay=0.2), end=0)
        goods = steps(self.shelf.opening, [(0, 8), (self.start, 7.2)]) * self.shelf.opening
        revenue = self.price * self.shelf.sold
        return per_time(self.cycle, revenue=revenue, ordering=-self.order_cost, goods=-goods, holding=-self.shelf.held)


def decaying_tiers(p, price, cycle):
    demand = 600 - 20 * price
    lot = demand * np.expm1(0.2 * cycle) / 0.2
    goods, held = step_price(lot * (1 + 1e-9), [0, p["start"]], [8, 7.2]) * lot, (lot - demand * cycle) / 0.2
    return -(price * demand * cycle - p["order_cost"] - goods - held) / cycle


_LOTS = [np.geomspace(1, 2e4, 400_000)]
_TIERS = {"dear": (10, 10.5), "middling": (9.6, 10), "cheap": (9, 9.6), "first": (50, 400), "second": (500, 4000)}
DRAWN = {  # by model: its cost in NumPy, a grid of policies, and its data's ranges
    CarbonCap: (carbon_cap, _LOTS, {"cap": (90, 600), "price": (0.1, 6)}),
    Tiers: (tiers, _LOTS, {"demand": (200, 3000), "order_cost": (5, 200), **_TIERS}),
    Trucks: (
        trucks,
        _LOTS,
        {"demand": (200, 3000), "load": (15, 600), "order_cost": (5, 200), "truck_cost": (10, 300)},
    ),
    Rebate: (rebate, _LOTS, {"band": (200, 3000), "width": (0.3, 5), "depth": (100, 4000)}),
    Waves: (
        waves,
        np.meshgrid(np.linspace(0, 40, 801), np.linspace(0.1, 6, 801)),
        {"height": (1, 40), "pace": (2, 30)},
    ),
    DecayingTiers: (
        decaying_tiers,
        np.meshgrid(np.linspace(10, 30, 801), np.geomspace(0.05, 8, 801)),
        {"order_cost": (20, 400), "start": (50, 600)},
    ),
}


def draw(kind, chance):
    return {name: chance.uniform(*ends) for name, ends in DRAWN[kind][2].items()}
