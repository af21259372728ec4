"""The stock equations of `power_demand`, integrated apart from its formulation."""

from functools import partial
from typing import Any

import numpy as np

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Simulation, Strategy, Values, integrate
from fuzzylot.models.base.simulation import Run, graded


def simulate(problem: Strategy, p: Values, x: Values, samples: int = 0) -> Simulation:
    T, tw, t1 = p.cycle, x.rented_empty, x.own_empty
    exact = problem.options.approximation == "exact"
    grade, growths = 4 * np.maximum(p.pattern, 1), {id(theta): theta for theta in p.holding_growth.corners}
    last_rate, bend = p.demand / (p.pattern * T), 1 / p.pattern - 1

    def demand(t: Any) -> Any:
        return last_rate * np.maximum(t / T, 1e-300) ** bend

    def serving(t: Any, stock: Any, *_: Any, selling: bool = True) -> tuple[Any, ...]:
        """States: the stock, and its holding time with the growth, for each corner of that."""
        held = (-stock * (np.exp(theta * t) if exact else 1 + theta * t) for theta in growths.values())
        return -demand(t) if selling else 0, *held

    def holding(run: Run) -> FuzzyNumber:
        times = dict(zip(growths, run.end[1:]))
        return p.holding_growth.apply(lambda theta: times[id(theta)])

    def short(t: Any, owed: Any, *_: Any) -> tuple[Any, Any, Any]:
        waits = 1 / (1 + p.impatience * (T - t)) if exact else 1 - p.impatience * (T - t)
        return waits * (rate := demand(t)), owed, (1 - waits) * rate

    if exact and np.any(p.impatience * (t1 - T) > 0.9):
        raise ArithmeticError("the stock outlasts the cycle by so much that the share who wait has a pole")
    # Each store is integrated backward from its last sale.
    empty, sizes = [0] * (1 + len(growths)), [p.demand, *[p.demand * T] * len(growths)]
    rented = integrate(serving, 0, tw, empty, sizes, samples, grade, backward=True)
    own = integrate(serving, tw, t1, empty, sizes, samples, graded(tw, t1, grade), backward=True)
    idle = integrate(partial(serving, selling=False), 0, tw, own.end, sizes, samples, backward=True)
    shortage = integrate(short, t1, T, (0, 0, 0), (p.demand, p.demand * T, p.demand), samples, graded(t1, T, grade))
    backlog, waited, lost = shortage.end
    keeping = p.rented_holding_cost * holding(rented) + p.own_holding_cost * holding(idle)
    cost = (p.order_cost + keeping + p.backlog_cost * waited + p.lost_sale_cost * lost) / T
    limits = {
        "own_store_capacity": (own.end[0] - p.own_capacity, np.maximum(p.own_capacity, 0.1 * p.demand)),
        "rented_first": (tw - t1, T),
        "within_cycle": (t1 - T, T),
    }
    if not problem.options.shortages:
        limits["no_shortage"] = (T - t1, T)
    values = {"rented_stock": rented.end[0], "own_stock": own.end[0], "backlog": backlog, "lost_sales": lost}
    in_store = [rented.stock("rented store"), idle.stock("own store"), own.stock("own store")]
    path = [*in_store, shortage.stock("backlog", -1)]
    return Simulation(cost, limits, values, path=path)
