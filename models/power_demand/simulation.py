"""The stock equations of `power_demand`, integrated apart from its formulation."""

from typing import Any

import numpy as np

from fuzzylot.models import Simulation, Values, integrate
from fuzzylot.models.power_demand.data import Data


def simulate(problem: Data, p: Values, x: Values, samples: int = 0) -> Simulation:
    T, tw, t1 = p.cycle, x.rented_empty, x.own_empty
    exact = problem.options.approximation == "exact"
    grade, sizes = 4 * np.maximum(p.pattern, 1), (p.demand, p.demand * T)

    def demand(t: Any) -> Any:
        return p.demand / (p.pattern * T) * np.maximum(t / T, 1e-300) ** (1 / p.pattern - 1)

    def stores(theta: Any) -> list[Any]:
        """Backward from each store's last sale. States: the stock, and its holding time with the growth."""

        def serving(t: Any, stock: Any, _: Any) -> tuple[Any, Any]:
            return -demand(t), -stock * (np.exp(theta * t) if exact else 1 + theta * t)

        own = integrate(serving, tw, t1, (0, 0), sizes, samples, grade, backward=True)
        idle = integrate(lambda t, *y: (0, serving(t, *y)[1]), 0, tw, own.end, sizes, samples, backward=True)
        return [integrate(serving, 0, tw, (0, 0), sizes, samples, grade, backward=True), own, idle]

    def short(t: Any, owed: Any, *_: Any) -> tuple[Any, Any, Any]:
        waits = 1 / (1 + p.impatience * (T - t)) if exact else 1 - p.impatience * (T - t)
        return waits * demand(t), owed, (1 - waits) * demand(t)

    if exact and np.any(p.impatience * (t1 - T) > 0.9):
        raise ArithmeticError("the stock outlasts the cycle by so much that the share who wait has a pole")
    runs = {id(theta): stores(theta) for theta in {id(c): c for c in p.holding_growth.corners}.values()}
    rented, own, idle = next(iter(runs.values()))
    shortage = integrate(short, t1, T, (0, 0, 0), (*sizes, p.demand), samples, grade)
    backlog, waited, lost = shortage.end
    cost = (
        p.order_cost
        + p.rented_holding_cost * p.holding_growth.apply(lambda theta: runs[id(theta)][0].end[1])
        + p.own_holding_cost * p.holding_growth.apply(lambda theta: runs[id(theta)][2].end[1])
        + p.backlog_cost * waited
        + p.lost_sale_cost * lost
    ) / T
    limits = {
        "own_store_capacity": (own.end[0] - p.own_capacity, np.maximum(p.own_capacity, 0.1 * p.demand)),
        "rented_first": (tw - t1, T),
        "within_cycle": (t1 - T, T),
    }
    if not problem.options.shortages:
        limits["no_shortage"] = (T - t1, T)
    values = {"rented_stock": rented.end[0], "own_stock": own.end[0], "backlog": backlog, "lost_sales": lost}
    path = [
        rented.stock("rented store"),
        idle.stock("own store"),
        own.stock("own store"),
        shortage.stock("backlog", -1),
    ]
    return Simulation(cost, limits, values, path=path)
