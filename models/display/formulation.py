"""Several items whose demand grows with what is on display, under three goals.

With D = d·S^e, k = 1 − D/P, and hs, hw the store's and the warehouse's holding plus power cost, summed over items:

    store_cost     = setup·D/Q + hs·k·(Q/2 + S) + shelf·S
    warehouse_cost = transport·D/Q + hw·k·Q/2
    profit         = (price − purchase)·D − setup·D/Q − (hs+hw)·k·(Q/2 + S) − shelf·S

Each goal is optimised alone to get a pay-off table. A goal's membership is 1 at its best value there and 0 at its
worst. The compromise maximises the memberships' weighted mean, or the least of them.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber, goals
from fuzzylot.models import Form, Values
from fuzzylot.models.base.quadrature import lesser
from fuzzylot.models.display.data import BUSIEST, GOALS, LARGEST_LOG, SENSES, Data


def formulate(problem: Data, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    items = b.item_names
    b.display_quantity = S = pyo.Var(items, bounds=(0, None))
    b.order_quantity = Q = pyo.Var(items, bounds=(0, None))
    b.demand = D = pyo.Expression(items, rule=lambda _, i: p.demand_scale[i] * S[i] ** p.demand_shape[i])
    k = {i: 1 - D[i] / p.production_rate[i] for i in items}
    hs = {i: p.store_holding_cost[i] + p.store_power_cost[i] for i in items}
    hw = {i: p.warehouse_holding_cost[i] + p.warehouse_power_cost[i] for i in items}

    terms = {
        "setup": lambda i: p.setup_cost[i] * D[i] / Q[i],
        "store_holding": lambda i: hs[i] * k[i] * (Q[i] / 2 + S[i]),
        "shelf": lambda i: p.shelf_cost[i] * S[i],
        "transport": lambda i: p.transport_cost[i] * D[i] / Q[i],
        "warehouse_holding": lambda i: hw[i] * k[i] * Q[i] / 2,
    }
    b.costs = costs = pyo.Expression(list(terms), rule=lambda _, name: sum(map(terms[name], items)))
    b.store_cost = pyo.Expression(expr=costs["setup"] + costs["store_holding"] + costs["shelf"])
    b.warehouse_cost = pyo.Expression(expr=costs["transport"] + costs["warehouse_holding"])
    b.profit = pyo.Expression(
        expr=sum((p.price[i] - p.purchase_cost[i]) * D[i] - hw[i] * k[i] * (Q[i] / 2 + S[i]) for i in items)
        - b.store_cost
    )
    b.cost = pyo.Expression(expr=b.store_cost + b.warehouse_cost)
    b.shelf_used = pyo.Expression(expr=sum(p.shelf_area[i] * S[i] for i in items))
    b.peak_stock = pyo.Expression(expr=sum(S[i] + k[i] * Q[i] for i in items))

    def busiest(i: str) -> Any:  # D ≤ 0.95 P, solved for S
        return pyo.exp(
            lesser(pyo.log(BUSIEST * p.production_rate[i] / p.demand_scale[i]) / p.demand_shape[i], LARGEST_LOG)
        )

    b.least_display = pyo.Constraint(items, rule=lambda _, i: S[i] >= p.min_display[i])
    b.most_display = pyo.Constraint(items, rule=lambda _, i: S[i] <= p.max_display[i])
    b.production_limit = pyo.Constraint(items, rule=lambda _, i: S[i] <= busiest(i))
    if p.shelf_space is not None:
        b.shelf_limit = pyo.Constraint(expr=b.shelf_used <= p.shelf_space)
    if form.case == "compromise":
        add_compromise(problem, b, {})
    return {}


def add_compromise(problem: Data, b: pyo.Block, values: Mapping[str, Any]) -> None:
    goals.add_memberships(b, {goal: b.component(goal) for goal in GOALS}, values)
    if problem.options.aggregate == "weighted_mean":
        b.satisfaction = pyo.Expression(expr=b.mean_membership)
    elif values:
        b.satisfaction = pyo.Expression(expr=goals.add_level(b))
    else:
        b.satisfaction = pyo.Expression(expr=reduce(lesser, b.membership.values()))


def add_aim(problem: Data, b: pyo.Block, aim: str) -> tuple[Any, Any]:
    return goals.add_level(b) if aim == "max_min" else b.mean_membership, pyo.maximize


def goal_values(problem: Data, payoff: Mapping[str, Mapping[str, float]], strict: bool = True) -> dict[str, Any]:
    values = goals.goal_values(payoff, SENSES, {goal: problem.options.weights[goal] for goal in GOALS})
    return values if strict else {**values, "goal_floor": np.full(len(GOALS), -np.inf)}
