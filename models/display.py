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
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import Field, PlainValidator, WithJsonSchema, field_validator

from fuzzylot.fuzzy import FuzzyNumber, crisp
from fuzzylot.fuzzy.shapes import real
from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models import Form, InstanceError, Measure, Options, Parameter, Problem, Simulation, Trial, integrate
from fuzzylot.models._display_goals import GOALS, Compromise, membership_lines
from fuzzylot.models._display_scan import BUSIEST, Scan
from fuzzylot.models.base.errors import suggest
from fuzzylot.models.base.parameters import Item
from fuzzylot.models.base.quadrature import lesser
from fuzzylot.models.base.search import Finding, Outcome, Search

_HOLDING = "{money}/{quantity}/{time}"


def _cost(unit: str, meaning: str, positive: bool = False) -> Parameter:
    return Parameter("", unit, meaning, positive, pessimism=1)


def _weights(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise ValueError("write a table by goal, such as { profit = 3 }")
    for goal in given:
        if goal not in GOALS:
            raise InstanceError(f"unknown goal; {suggest(goal, GOALS)}", [str(goal)])
    weights = {goal: real(given.get(goal, 1)) for goal in GOALS}
    if min(weights.values()) < 0 or not any(weights.values()):
        raise ValueError("write weights that are 0 or more, and not all 0")
    return weights


class DisplayItem(Item):
    demand_scale: Annotated[FuzzyNumber, Parameter("d", "{quantity}/{time}", "demand with 1 on display", positive=True)]
    demand_shape: Annotated[FuzzyNumber, Parameter("e", "", "how demand grows with the display", True, below=1)]
    price: Annotated[FuzzyNumber, Parameter("", "{money}/{quantity}", "selling price", pessimism=-1)]
    purchase_cost: Annotated[FuzzyNumber, _cost("{money}/{quantity}", "what a unit costs to buy")]
    shelf_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of the shelf for a unit on display")]
    setup_cost: Annotated[FuzzyNumber, _cost("{money}", "store's cost of an order", positive=True)]
    transport_cost: Annotated[FuzzyNumber, _cost("{money}", "warehouse's cost of a delivery", positive=True)]
    production_rate: Annotated[FuzzyNumber, Parameter("P", "{quantity}/{time}", "supply rate", positive=True)]
    store_holding_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of holding a unit in the store")]
    store_power_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of back-up power for it")]
    warehouse_holding_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of holding a unit in the warehouse")]
    warehouse_power_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of back-up power for it")]
    min_display: Annotated[FuzzyNumber, Parameter("", "{quantity}", "least on display", positive=True)] = crisp(1)
    max_display: Annotated[
        FuzzyNumber | None, Parameter("", "{quantity}", "most on display; else where the shelf eats the margin", True)
    ] = None
    shelf_area: Annotated[FuzzyNumber, Parameter("", "area/{quantity}", "shelf that a unit takes up")] = crisp(1)


class DisplayOptions(Options):
    defuzzify: Method = "nearest_interval"
    aggregate: Literal["weighted_mean", "max_min"] = "weighted_mean"
    """maximise the goals' mean membership, or the least of them"""
    weights: Annotated[dict[str, float], PlainValidator(_weights), WithJsonSchema({"type": "object"})] = _weights({})
    """for weighted_mean: the weight of each goal"""

    @field_validator("defuzzify", "budget")
    @classmethod
    def _no_budget(cls, value: Any) -> Any:
        if value == "agreement_index" or isinstance(value, tuple):
            raise ValueError("display has no single cost to hold against a budget; use nearest_interval, and no budget")
        return value


class Display(Problem):
    model = "display"
    summary = "How much of each item to display and to order, trading profit against two costs"
    source = 'Dhanam and Parimaladevi, "Multi Objective–Multi Item Inventory Model Using Pentagonal Fuzzy Number"'

    items: Annotated[list[DisplayItem], Field(min_length=1)]
    shelf_space: Annotated[FuzzyNumber | None, Parameter("", "area", "shelf that all the items share")] = None
    options: DisplayOptions = Field(default_factory=DisplayOptions)

    decisions: ClassVar = {
        "display": Measure("S", "{quantity}", "keep on display", positive=True, component="display_quantity"),
        "order_quantity": Measure("Q", "{quantity}", "order at a time", positive=True),
    }
    quantities: ClassVar = {
        "demand": Measure("D", "{quantity}/{time}", "demand that results"),
        "shelf_used": Measure("", "area", "shelf in use"),
        "peak_stock": Measure("Σ S + kQ", "{quantity}", "highest stock, if all items peak at once"),
    }
    goals: ClassVar = {name: Measure("", "{money}/{time}", name.replace("_", " ")) for name in GOALS}
    limits: ClassVar = {
        "shelf_limit": "the shelf space",
        "least_display": "min_display",
        "most_display": "max_display",
        "production_limit": f"the display at which demand reaches {BUSIEST:.0%} of production_rate",
        "acceptable": "a goal is no worse than its worst in the pay-off table",
    }
    in_logs = ("display_quantity", "order_quantity")
    objective_name = "satisfaction"

    def fill_in(self, values: dict[str, Any]) -> dict[str, Any]:
        margin = np.maximum(values["price"] - values["purchase_cost"], 0) * values["demand_scale"]
        with np.errstate(all="ignore"):
            eaten = np.nan_to_num((margin / values["shelf_cost"]) ** (1 / (1 - values["demand_shape"])), posinf=1e100)
        default = np.maximum(np.minimum(eaten, 1e100), values["min_display"])
        return {**values, "max_display": np.where(np.isnan(values["max_display"]), default, values["max_display"])}

    def check_data(self) -> None:
        p, seen = self.typical, set()
        for k, name in enumerate(self.item_names):
            if name in seen:
                raise InstanceError(f"two items are called {name!r}; rename one", ["items", k, "name"])
            seen.add(name)
        unbounded = "with no holding or power cost there, no order is too large; give one a value above 0"
        for key, wrong, fix in (
            ("max_display", p.max_display < p.min_display, "it is below min_display; raise it, or lower min_display"),
            ("store_holding_cost", p.store_holding_cost + p.store_power_cost == 0, unbounded),
            ("warehouse_holding_cost", p.warehouse_holding_cost + p.warehouse_power_cost == 0, unbounded),
            (
                "production_rate",
                p.demand_scale * p.min_display**p.demand_shape > BUSIEST * p.production_rate,
                f"demand at min_display is above {BUSIEST:.0%} of it; raise it, or lower min_display",
            ),
        ):
            if wrong.any():
                raise InstanceError(fix, ["items", int(wrong.argmax()), key])

    def objective_measure(self) -> Measure:
        least = self.options.aggregate == "max_min"
        return Measure("", "", f"satisfaction of the {'least satisfied goal' if least else 'goals, on average'}")

    def formulate(self, b: Any, p: Any, form: Form) -> dict[str, FuzzyNumber]:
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

        def busiest(i: str) -> Any:  # D ≤ 0.95 P, solved for S; the cap keeps a tiny exponent from overflowing
            return pyo.exp(lesser(pyo.log(BUSIEST * p.production_rate[i] / p.demand_scale[i]) / p.demand_shape[i], 230))

        b.least_display = pyo.Constraint(items, rule=lambda _, i: S[i] >= p.min_display[i])
        b.most_display = pyo.Constraint(items, rule=lambda _, i: S[i] <= p.max_display[i])
        b.production_limit = pyo.Constraint(items, rule=lambda _, i: S[i] <= busiest(i))
        if p.shelf_space is not None:
            b.shelf_limit = pyo.Constraint(expr=b.shelf_used <= p.shelf_space)
        if form.case == "compromise":
            self._add_compromise(b, {})
        return {}

    def _add_compromise(self, b: Any, values: Mapping[str, Any]) -> None:
        for name in ("goal_best", "goal_slope", "goal_weight", "goal_floor"):
            initial = dict(zip(GOALS, values.get(name, (0.0,) * 3)))
            b.add_component(name, pyo.Param(GOALS, initialize=initial, mutable=True))
        b.membership = pyo.Expression(GOALS, rule=lambda b, g: 1 + b.goal_slope[g] * (b.component(g) - b.goal_best[g]))
        b.acceptable = pyo.Constraint(GOALS, rule=lambda b, g: b.membership[g] >= b.goal_floor[g])
        b.mean_membership = pyo.Expression(expr=sum(b.goal_weight[g] * b.membership[g] for g in GOALS))
        if self.options.aggregate == "weighted_mean":
            b.satisfaction = pyo.Expression(expr=b.mean_membership)
        elif values:
            b.satisfaction = pyo.Expression(expr=_add_level(b))
        else:
            b.satisfaction = pyo.Expression(expr=reduce(lesser, b.membership.values()))

    def add_aim(self, b: Any, aim: str) -> tuple[Any, Any]:
        return _add_level(b) if aim == "max_min" else b.mean_membership, pyo.maximize

    def block(self, case: Any = None, panels: int | None = None, payoff: Any = None, **parameters: Any) -> Any:
        """The three goals. Given a result's `payoff`, also their `membership` and the `satisfaction` to maximise."""
        b = super().block(case, panels, **parameters)
        if payoff is not None:
            values = self.goal_values(payoff)
            self._add_compromise(b, values)
            if self.options.aggregate == "max_min":
                b.least_membership.set_value(min(map(pyo.value, b.membership.values())), skip_validation=True)
        return b

    def trial(self, case: Any = None) -> Trial:
        scan = Scan(self.typical)
        return Trial([scan.plan(np.sqrt(scan.least * scan.most), np.ones(3))])

    def trial_at(self, policy: Mapping[str, Any]) -> Trial:
        return Trial(super().trial_at(policy).starts, form=Form("compromise"))

    def search(self) -> Search[Finding]:
        return Compromise(self).search()

    def goal_values(self, payoff: Mapping[str, Mapping[str, float]], strict: bool = True) -> dict[str, Any]:
        return membership_lines(payoff, self.options.weights) | ({} if strict else {"goal_floor": [-np.inf] * 3})

    def trade_off(self, steps: int) -> Search[list[Outcome]]:
        return Compromise(self).trade_off(steps)

    def simulate(self, p: Any, x: Any, samples: int = 0) -> Simulation:
        """Follow each item's cycle: stock builds while the lot is supplied, then runs down."""
        S, Q = x.display, x.order_quantity
        demand = p.demand_scale * np.exp(p.demand_shape * np.log(S))
        supplied, cycle = Q / p.production_rate, Q / demand
        sizes = (Q, Q * cycle, S * cycle)
        rising = integrate(lambda _, n, *__: (p.production_rate - demand, n, 0), 0, supplied, (0, 0, 0), sizes, samples)
        # The paper charges holding on the display only while no lot is arriving.
        falling = integrate(lambda _, n, *__: (-demand, n, S), supplied, cycle, rising.end, sizes, samples)
        _, back_room, shown = falling.end
        store = (
            p.setup_cost + (p.store_holding_cost + p.store_power_cost) * (back_room + shown) + p.shelf_cost * S * cycle
        )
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
            for k, name in enumerate(self.item_names if samples else ())
            for run in (rising, falling)
        ]
        return Simulation(None, limits, goals, path=path)


def _add_level(b: Any) -> Any:
    b.least_membership = pyo.Var(bounds=(None, 2), initialize=0)
    b.at_level = pyo.Constraint(GOALS, rule=lambda b, g: b.membership[g] - b.least_membership >= 0)
    return b.least_membership
