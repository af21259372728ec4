"""A rented and an own store serve a power demand pattern over a given cycle; shortages are partly backlogged.

Demand up to t is D(t) = d (t/T)^(1/n). The rented store serves [0, tw] and the own store [tw, t1], so that
D(t1) − D(tw) ≤ W. With G(t) = ∫₀ᵗ e^(θs) ds, and β(t) = 1/(1 + δ(T−t)) the share that waits:

    cost = [ order + rented_holding ∫₀^tw G dD + own_holding ∫_tw^t1 G dD
             + backlog ∫_t1^T (T−t) β dD + lost_sale ∫_t1^T (1−β) dD ] / T

The demand rate is infinite at t = 0 for n > 1. So the variables are then the shares of demand that have come by tw
and t1, and each integral is taken by parts. No expression then has an infinite slope.
"""

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from fuzzylot.fuzzy import FuzzyNumber, align
from fuzzylot.models import (
    Cost,
    Form,
    InstanceError,
    Measure,
    Options,
    Parameter,
    Problem,
    Simulation,
    Trial,
    integrate,
)
from fuzzylot.models.base.quadrature import Rule, power
from fuzzylot.models.base.search import Finding, Search, best_of, together

_RENTED_ONLY = "rented only"
_HOLDING = "{money}/{quantity}/{time}"


class PowerDemandOptions(Options):
    approximation: Literal["exact", "first_order"] = "exact"
    """first_order uses the paper's series, 1 + θt and 1 − δ(T−t)"""


class PowerDemand(Problem):
    model = "power_demand"
    summary = "An own and a rented store over a fixed cycle, with demand that comes early or late"
    source = (
        'Mandal and Islam (2015), "A Fuzzy Two-Warehouse Inventory Model for Power Demand Pattern, '
        'Shortages with Partially Backlogged"'
    )

    cycle: Annotated[FuzzyNumber, Parameter("T", "{time}", "length of the cycle", positive=True)]
    demand: Annotated[FuzzyNumber, Parameter("d", "{quantity}", "demand in one cycle", positive=True, effect=1)]
    pattern: Annotated[
        FuzzyNumber, Parameter("n", "", "1 for even demand, above 1 if it comes early, below 1 if late", positive=True)
    ]
    own_capacity: Annotated[FuzzyNumber, Parameter("W", "{quantity}", "what the own store holds", effect=-1)]
    impatience: Annotated[FuzzyNumber, Parameter("δ", "1/{time}", "how fast a longer wait puts customers off")]
    holding_growth: Annotated[FuzzyNumber, Cost("θ", "1/{time}", "growth of the holding costs through the cycle")]
    order_cost: Annotated[FuzzyNumber, Cost("", "{money}", "cost of placing an order")]
    rented_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the rented store")]
    own_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the own store")]
    backlog_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of keeping a unit waiting")]
    lost_sale_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}", "cost of a lost sale")]
    options: PowerDemandOptions = Field(default_factory=PowerDemandOptions)

    decisions: ClassVar = {
        "rented_empty": Measure("tw", "{time}", "sell from the rented store until"),
        "own_empty": Measure("t1", "{time}", "then sell from the own store until"),
    }
    quantities: ClassVar = {
        "order_quantity": Measure("", "{quantity}", "order each cycle, backlog included"),
        "rented_stock": Measure("D(tw)", "{quantity}", "put in the rented store"),
        "own_stock": Measure("D(t1)−D(tw)", "{quantity}", "put in the own store"),
        "peak_stock": Measure("D(t1)", "{quantity}", "highest stock, in both stores"),
        "backlog": Measure("∫β dD", "{quantity}", "demand that waits for the next order"),
        "lost_sales": Measure("∫(1−β) dD", "{quantity}", "demand that is lost"),
    }
    limits: ClassVar = {
        "own_store_capacity": "the own store's capacity",
        "rented_first": "the rented store empties no later than the own store",
        "within_cycle": "the own store empties within the cycle",
    }
    rising = tuple(decisions)
    costly = ("holding_growth",)
    panels = 2

    def check_data(self) -> None:
        p = self.typical
        if self.options.approximation == "first_order" and p.impatience * p.cycle >= 1:
            raise InstanceError(
                f"first_order needs impatience × cycle below 1, and it is {p.impatience * p.cycle:g}; "
                'use approximation = "exact"',
                ["options", "approximation"],
            )
        if self.holding_growth.support[1] * p.cycle > 200:
            raise InstanceError(
                "holding costs would grow by more than e^200 in a cycle; give holding_growth in the cycle's time unit",
                ["parameters", "holding_growth"],
            )

    @cached_property
    def structure(self) -> Hashable:
        return super().structure, self.typical.pattern >= 1

    def formulate(self, b: Any, p: Any, form: Form) -> dict[str, FuzzyNumber]:
        T, d, n, delta = p.cycle, p.demand, p.pattern, p.impatience
        exact = self.options.approximation == "exact"

        def moment(time: str, share: str) -> tuple[Any, Any]:
            """A time t and its share D(t)/d. The variable is the one of which the other is a smooth function."""
            if self.typical.pattern < 1:
                b.add_component(time, t := pyo.Var(bounds=(0, None)))
                b.add_component(share, s := pyo.Expression(expr=power(t / T, 1 / n)))
                return t, s
            b.add_component(share, s := pyo.Var(bounds=(0, None)))
            if form.hosted:
                b.add_component(time, t := pyo.Var(bounds=(0, None)))
                b.add_component(f"{time}_pattern", pyo.Constraint(expr=t / T == power(s, n)))
            else:
                b.add_component(time, t := pyo.Expression(expr=T * s * power(s, n - 1)))
            return t, s

        t1, s1 = moment("own_empty", "stocked_share")
        if form.case == _RENTED_ONLY:
            b.rented_empty, b.rented_share = tw, sw = pyo.Expression(expr=t1), pyo.Expression(expr=s1)
        else:
            tw, sw = moment("rented_empty", "rented_share")
        b.rented_first = pyo.Constraint(expr=tw - t1 <= 0 if self.typical.pattern < 1 else T * (sw - s1) <= 0)
        b.within_cycle = pyo.Constraint(expr=t1 <= T)
        b.own_store_capacity = pyo.Constraint(expr=d * (s1 - sw) <= p.own_capacity)

        rule = Rule(form.panels, grade=3, order=12, both_ends=True)
        so_far = [x ** (1 / n) for x in rule.nodes]  # D(xt)/D(t)

        def held(t: Any, share: Any, theta: Any) -> Any:  # ∫₀ᵗ G dD = ∫₀ᵗ e^(θs) (D(t) − D(s)) ds
            rates = (pyo.exp(theta * x * t) if exact else 1 + theta * x * t for x in rule.nodes)
            return d * share * t * rule.total(rate * (1 - part) for rate, part in zip(rates, so_far))

        def after_stock_out(h: Any, slope: Any) -> Any:  # ∫_t1^T h(T−t) dD, where h(0) = 0
            def until(t: Any, share: Any) -> Any:
                return share * t * rule.total(slope(T - x * t) * part for x, part in zip(rule.nodes, so_far))

            return d * (until(T, 1) - until(t1, s1) - h(T - t1) * s1)

        if exact:
            waiting = after_stock_out(lambda w: w / (1 + delta * w), lambda w: 1 / (1 + delta * w) ** 2)
        else:
            waiting = after_stock_out(lambda w: w * (1 - delta * w), lambda w: 1 - 2 * delta * w)
        b.waiting_time = pyo.Expression(expr=waiting, doc="∫(T−t)β dD")
        b.lost_sales = pyo.Expression(
            expr=delta * (b.waiting_time if exact else after_stock_out(lambda w: w, lambda w: 1))
        )
        b.rented_stock = pyo.Expression(expr=d * sw)
        b.own_stock = pyo.Expression(expr=d * (s1 - sw))
        b.peak_stock = pyo.Expression(expr=d * s1)
        b.backlog = pyo.Expression(expr=d * (1 - s1) - b.lost_sales)
        b.order_quantity = pyo.Expression(expr=b.peak_stock + b.backlog)

        b.holding_time = pyo.Expression(pyo.PositiveIntegers, doc="∫G dD in a store, at each end of holding_growth")

        def named(expression: Any) -> Any:
            return b.holding_time.add(len(b.holding_time) + 1, expression)

        rented = p.holding_growth.apply(lambda theta: named(held(tw, sw, theta)))
        own = p.holding_growth.apply(lambda theta: named(held(t1, s1, theta) - held(tw, sw, theta)))
        return {
            "ordering": p.order_cost / T,
            "rented_holding": p.rented_holding_cost * rented / T,
            "own_holding": p.own_holding_cost * own / T,
            "backlog": p.backlog_cost * b.waiting_time / T,
            "lost_sales": p.lost_sale_cost * b.lost_sales / T,
        }

    def trial_at(self, policy: Mapping[str, Any]) -> Trial:
        p = self.typical
        rented, stocked = ((policy[name] / p.cycle) ** (1 / p.pattern) for name in self.decisions)
        return Trial([{**policy, "rented_share": rented, "stocked_share": stocked}])

    def trial(self, case: Any = None) -> Trial:
        p = self.typical
        room = p.own_capacity / p.demand

        def start(stocked: float, own: float) -> dict[str, float]:
            shares = {"rented_share": stocked - min(own * stocked, 0.95 * room), "stocked_share": stocked}
            return {name: p.cycle * share**p.pattern for name, share in zip(self.decisions, shares.values())} | shares

        # Stock runs out about when holding a unit until then costs as much as making it wait.
        shortage = p.backlog_cost + p.impatience * p.lost_sale_cost
        holding = (p.own_holding_cost + p.rented_holding_cost) / 2 * math.exp(p.holding_growth * p.cycle / 4)
        balance = shortage / (shortage + holding * (1 + p.impatience * p.cycle / 2) or 1)
        stocked = min(max(balance ** (1 / p.pattern), 0.05), 0.95)
        starts = [start(stocked, 0.8)]
        if self.options.approximation == "first_order" and p.impatience * p.cycle > 0.5:
            starts += [start(0.05, 0.8), start(0.95, 0.8)]  # the series makes a longer wait cheaper
        sizes = {"rented_empty": p.cycle, "own_empty": p.cycle, "rented_share": 1.0, "stocked_share": 1.0}
        return Trial(
            starts, sizes, {name: (0, size) for name, size in sizes.items()}, Form(case), unpriced=self._hidden()
        )

    def search(self) -> Search[Finding]:
        """Unless renting is dearer at every level, the cost may be concave in the split between the stores."""
        rented, own = align(self.rented_holding_cost, self.own_holding_cost)
        cases: list[str | None] = [None] if self.typical.own_capacity else []
        if not cases or any(a < b for a, b in zip(rented.corners, own.corners)):
            cases.append(_RENTED_ONLY)
        outcomes = yield from together([self.optimise(self.trial(case)) for case in cases])
        if len(outcomes) == 2 and outcomes[0].found and outcomes[0]["own_stock"] < 1e-8 * self.typical.demand:
            return Finding(outcomes[1])  # the same policy, without the solver's rounding
        return Finding(best_of(outcomes, self.merit))

    def _hidden(self) -> tuple[str, ...]:
        # rented_first may be written in shares of demand, so its price is not one for time.
        return ("rented_first",) if self.typical.own_capacity else ("rented_first", "own_store_capacity")

    def simulate(self, p: Any, x: Any, samples: int = 0) -> Simulation:
        T, tw, t1 = p.cycle, x.rented_empty, x.own_empty
        exact, grade, sizes = (
            self.options.approximation == "exact",
            4 * np.maximum(p.pattern, 1),
            (p.demand, p.demand * T),
        )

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
        values = {"rented_stock": rented.end[0], "own_stock": own.end[0], "backlog": backlog, "lost_sales": lost}
        path = [
            rented.stock("rented store"),
            idle.stock("own store"),
            own.stock("own store"),
            shortage.stock("backlog", -1),
        ]
        return Simulation(cost, limits, values, path=path)
