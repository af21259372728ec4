"""The stock equations of `display`, integrated apart from its formulation."""

import numpy as np

from fuzzylot.models import Simulation, Strategy, Values, integrate
from fuzzylot.models.display.rules import BUSIEST


def simulate(problem: Strategy, p: Values, x: Values, samples: int = 0) -> Simulation:
    """Follow each item's cycle: stock builds while the lot is supplied, then runs down."""
    S, Q = x.display, x.order_quantity
    demand = p.demand_scale * np.exp(p.demand_shape * np.log(S))
    supplied, cycle = Q / p.production_rate, Q / demand
    sizes = (Q, Q * cycle, S * cycle)
    rising = integrate(lambda _, n, *__: (p.production_rate - demand, n, 0), 0, supplied, (0, 0, 0), sizes, samples)
    # The paper charges holding on the display only while no lot is arriving.
    falling = integrate(lambda _, n, *__: (-demand, n, S), supplied, cycle, rising.end, sizes, samples)
    _, back_room, shown = falling.end
    store = p.setup_cost + (p.store_holding_cost + p.store_power_cost) * (back_room + shown) + p.shelf_cost * S * cycle
    keeping = p.warehouse_holding_cost + p.warehouse_power_cost
    per_cycle = {
        "profit": Q * (p.price - p.purchase_cost) - store - keeping * (back_room + shown),
        "store_cost": store,
        "warehouse_cost": p.transport_cost + keeping * back_room,
    }
    goals = {name: (amount / cycle).sum(axis=1) for name, amount in per_cycle.items()}
    memberships = 1 - (p.goal_best - np.column_stack(list(goals.values()))) * p.goal_slope
    limits = {
        "least_display": (p.min_display - S, S),
        "most_display": (S - p.max_display, S),
        "production_limit": (demand - BUSIEST * p.production_rate, demand),
        "acceptable": (p.goal_floor - memberships, 1.0),
    }
    if p.shelf_space is not None:
        limits["shelf_limit"] = ((p.shelf_area * S).sum(axis=1) - p.shelf_space, p.shelf_space)
    path = [
        (name, run.times[:, k], run.states[0][:, k] + S[:, k, None])
        for k, name in enumerate(problem.item_names if samples else ())
        for run in (rising, falling)
    ]
    return Simulation(None, limits, goals, path=path)
