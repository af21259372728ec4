"""The stock equations of `ramp_demand`, integrated apart from its formulation."""

from typing import Any

import numpy as np

from fuzzylot.models import Simulation, Strategy, Values, integrate
from fuzzylot.models.base.simulation import graded


def simulate(problem: Strategy, p: Values, x: Values, samples: int = 0) -> Simulation:
    t1, t2 = x.rented_time, x.rented_time + x.own_time
    T = t2 + x.shortage_time

    def demand(t: Any) -> Any:
        growth = p.demand_growth * np.minimum(t, p.ramp_end)
        return p.demand_scale * (1 + growth if problem.options.demand_curve == "linear" else np.exp(growth))

    def phases(start: Any, end: Any) -> list[tuple[Any, Any]]:  # demand has a kink at the ramp's end
        kink = np.clip(p.ramp_end, start, end)
        return [(start, kink), (kink, end)]

    def store(name: str, scale: Any, shape: Any, legs: list[tuple[Any, Any, int]]) -> Any:
        """Backward from the last sale. States: the stock, ∫stock dt and the units decayed."""
        state, sizes = (0, 0, 0), (size := demand(t2) * t2, size * t2, size)
        for start, end, selling in reversed(legs):

            def rates(t: Any, stock: Any, *_: Any, selling: int = selling) -> tuple[Any, Any, Any]:
                decay = scale * shape * t ** (shape - 1) * stock
                return -demand(t) - decay if selling else -decay, -stock, -decay

            run = integrate(rates, start, end, state, sizes, samples, graded(start, end, 3), backward=True)
            state = run.end
            path.append(run.stock(name))
        return state

    def short(t: Any, owed: Any, *_: Any) -> tuple[Any, Any, Any]:
        return p.backlog_fraction * (rate := demand(t)), owed, (1 - p.backlog_fraction) * rate

    path: list[tuple[str, Any, Any]] = []
    rented = store("rented store", p.rented_decay_scale, p.rented_decay_shape, [(*a, 1) for a in phases(0, t1)])
    own_legs = [(0, t1, 0), *((*leg, 1) for leg in phases(t1, t2))]
    own = store("own store", p.own_decay_scale, p.own_decay_shape, own_legs)
    shortage, size = (0, 0, 0), demand(T) * (T - t2)
    for start, end in phases(t2, T):
        run = integrate(short, start, end, shortage, (size, size * (T - t2), size), samples)
        shortage = run.end
        path.append(run.stock("backlog", -1))
    holding = p.rented_holding_cost * rented[1] + p.own_holding_cost * own[1]
    waiting = p.backlog_cost * shortage[1] + p.lost_sale_cost * shortage[2]
    cost = (p.order_cost + holding + p.deterioration_cost * (rented[2] + own[2]) + waiting) / T
    limits = {"own_store_capacity": (own[0] - p.own_capacity, np.maximum(p.own_capacity, 0.1 * (own[0] + rented[0])))}
    if p.max_cycle is not None:
        limits["longest_cycle"] = (T - p.max_cycle, T)
    if not problem.options.shortages:
        limits["no_shortage"] = (x.shortage_time, T)
    values = {"rented_stock": rented[0], "own_stock": own[0], "backlog": shortage[0], "lost_sales": shortage[2]}
    return Simulation(cost, limits, values, path=path)
