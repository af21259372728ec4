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
from fuzzylot.models.display.data import BUSIEST, GOALS, LARGEST_LOG, SENSES, DisplayInputs

COSTS = ("setup", "store_holding", "shelf", "transport", "warehouse_holding")


def item_terms(p: Values, S: Any, Q: Any, D: Any) -> dict[str, Any]:
    """One item's costs, and its margin before the store's. The arguments may be Pyomo's components, or arrays."""
    k = 1 - D / p.production_rate
    hs, hw = p.store_holding_cost + p.store_power_cost, p.warehouse_holding_cost + p.warehouse_power_cost
    return {
        "setup": p.setup_cost * D / Q,
        "store_holding": hs * k * (Q / 2 + S),
        "shelf": p.shelf_cost * S,
        "transport": p.transport_cost * D / Q,
        "warehouse_holding": hw * k * Q / 2,
        "margin": (p.price - p.purchase_cost) * D - hw * k * (Q / 2 + S),
    }


def goals_from(terms: Mapping[str, Any]) -> dict[str, Any]:
    store = terms["setup"] + terms["store_holding"] + terms["shelf"]
    warehouse = terms["transport"] + terms["warehouse_holding"]
    return {"profit": terms["margin"] - store, "store_cost": store, "warehouse_cost": warehouse}


def formulate(problem: DisplayInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    items = b.item_names
    b.display_quantity = S = pyo.Var(items, bounds=(0, None))
    b.order_quantity = Q = pyo.Var(items, bounds=(0, None))
    b.demand = D = pyo.Expression(items, rule=lambda _, i: p.demand_scale[i] * S[i] ** p.demand_shape[i])
    own = (Values(**{name: getattr(p, name)[i] for name in problem.item_parameters()}) for i in items)
    terms = [item_terms(item, S[i], Q[i], D[i]) for i, item in zip(items, own)]
    b.costs = pyo.Expression(list(COSTS), rule=lambda _, name: sum(item[name] for item in terms))
    totals = {**dict(b.costs.items()), "margin": sum(item["margin"] for item in terms)}
    for name, goal in goals_from(totals).items():
        b.add_component(name, pyo.Expression(expr=goal))
    b.cost = pyo.Expression(expr=b.store_cost + b.warehouse_cost)
    b.shelf_used = pyo.Expression(expr=sum(p.shelf_area[i] * S[i] for i in items))
    b.peak_stock = pyo.Expression(expr=sum(S[i] + (1 - D[i] / p.production_rate[i]) * Q[i] for i in items))

    def busiest(i: str) -> Any:  # D ≤ 0.95 P, solved for S
        in_logs = pyo.log(BUSIEST * p.production_rate[i] / p.demand_scale[i]) / p.demand_shape[i]
        return pyo.exp(lesser(in_logs, LARGEST_LOG))

    b.least_display = pyo.Constraint(items, rule=lambda _, i: S[i] >= p.min_display[i])
    b.most_display = pyo.Constraint(items, rule=lambda _, i: S[i] <= p.max_display[i])
    b.production_limit = pyo.Constraint(items, rule=lambda _, i: S[i] <= busiest(i))
    if p.shelf_space is not None:
        b.shelf_limit = pyo.Constraint(expr=b.shelf_used <= p.shelf_space)
    if form.case == "compromise":
        add_compromise(problem, b, {})
    return {}


def add_compromise(problem: DisplayInputs, b: pyo.Block, values: Mapping[str, Any]) -> None:
    goals.add_memberships(b, {goal: b.component(goal) for goal in GOALS}, values)
    if problem.options.aggregate == "weighted_mean":
        b.satisfaction = pyo.Expression(expr=b.mean_membership)
    elif values:
        b.satisfaction = pyo.Expression(expr=goals.add_level(b))
    else:
        b.satisfaction = pyo.Expression(expr=reduce(lesser, b.membership.values()))


def add_aim(problem: DisplayInputs, b: pyo.Block, aim: str) -> tuple[Any, Any]:
    return goals.add_level(b) if aim == "max_min" else b.mean_membership, pyo.maximize


def goal_values(
    problem: DisplayInputs, payoff: Mapping[str, Mapping[str, float]], strict: bool = True
) -> dict[str, Any]:
    values = goals.goal_values(payoff, SENSES, {goal: problem.options.weights[goal] for goal in GOALS})
    return values if strict else {**values, "goal_floor": np.full(len(GOALS), -np.inf)}
