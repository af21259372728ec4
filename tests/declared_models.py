"""Models as a researcher would declare them, each with an optimum that is known in closed form."""

import pyomo.environ as pyo

from fuzzylot.models import (
    Coefficient,
    Condition,
    Cost,
    Decision,
    Goal,
    Model,
    Option,
    Parameter,
    Phase,
    Quantity,
    Stock,
    per_time,
)


class Lots(Model):
    """Harris's lot, in a store of limited size."""

    D, room = Parameter("D", "{quantity}/{time}"), Parameter("W", optional=True)
    A, h = Cost("A"), Cost("h")
    T = Decision("T", "{time}")
    Q = Quantity("Q", "{quantity}")

    def formulate(self):
        self.shelf = Stock(Phase(self.T, demand=self.D), end=0)
        self.Q = self.shelf.opening
        if self.room is not None:
            self.fits = self.room >= self.Q
        return per_time(self.T, ordering=self.A, holding=self.h * self.shelf.held)


class SharedStore(Model):
    """Items that share a store."""

    room = Parameter("W")
    demand = Parameter("D", per_item=True)
    order_cost, holding_cost = Cost("A", per_item=True), Cost("h", per_item=True)
    lot = Decision("Q", per_item=True)
    orders = Quantity("n")

    def formulate(self):
        self.orders = {i: self.demand[i] / self.lot[i] for i in self.items}
        self.fits = sum(self.lot[i] for i in self.items) <= self.room
        return {
            "ordering": sum(self.order_cost[i] * self.orders[i] for i in self.items),
            "holding": sum(self.holding_cost[i] * self.lot[i] / 2 for i in self.items),
        }


class Green(Model):
    """A lot that is judged by its cost and by its emissions."""

    demand = Parameter("D")
    order_cost, holding_cost = Cost("A"), Cost("h")
    trip_emissions, storage_emissions = Parameter("e"), Parameter("g")
    lot = Decision("Q")
    cost, emissions = Goal("C", "{money}/{time}"), Goal("E", "kg/{time}")

    def formulate(self):
        self.cost = self.order_cost * self.demand / self.lot + self.holding_cost * self.lot / 2
        self.emissions = self.trip_emissions * self.demand / self.lot + self.storage_emissions * self.lot / 2


class Discount(Model):
    """A lot with a lower price from a quantity on."""

    cases = {"small": "the lot is below the break", "large": "the lot earns the discount"}  # noqa: RUF012

    demand, price_break, saving = Parameter("D"), Parameter("b"), Parameter("s", below=1)
    order_cost, holding_cost, price = Cost("A"), Cost("h"), Cost("c")
    lot = Decision("Q")

    def formulate(self):
        is_large = self.case == "large"
        self.side = self.lot >= self.price_break if is_large else self.lot <= self.price_break
        return {
            "ordering": self.order_cost * self.demand / self.lot,
            "holding": self.holding_cost * self.lot / 2,
            "purchase": self.price * self.demand * (1 - self.saving if is_large else 1),
        }


class Runs(Model):
    """A lot that is bought, or made at a finite rate."""

    demand, rate = Parameter("D"), Parameter("P")
    order_cost, holding_cost = Cost("A"), Cost("h")
    made = Option(False, "the lot is made at the rate P, and not bought")
    is_slow = Condition(lambda p: p.demand < p.rate < 2 * p.demand)
    lot = Decision("Q")

    def formulate(self):
        share = 1 - self.demand / self.rate if self.made else 1
        setup = self.order_cost * (2 if self.is_slow else 1)
        return {"setup": setup * self.demand / self.lot, "holding": self.holding_cost * share * self.lot / 2}


class Pallets(Model):
    """Whole pallets, for the most profit."""

    sense = pyo.maximize

    price, unit_cost = Coefficient("p"), Cost("c")
    pallets = Decision("n", integer=True, bounds=(1, 500))

    def formulate(self):
        return {"sales": self.price * pyo.sqrt(self.pallets), "purchase": -self.unit_cost * self.pallets}
