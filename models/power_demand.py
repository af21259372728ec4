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
from dataclasses import replace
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
    Parameter,
    Problem,
    Simulation,
    Trial,
    integrate,
)
from fuzzylot.models.base.parameters import NO_SHORTAGE, ShortageOptions
from fuzzylot.models.base.quadrature import Rule, power
from fuzzylot.models.base.search import Finding, Search, best_of, together

_LEAST_SHARE = 0.05  # of demand, that a start stocks: with less, a time or a share is flat in the other
_HOLDING = "{money}/{quantity}/{time}"


class PowerDemandOptions(ShortageOptions):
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
    impatience: Annotated[
        FuzzyNumber | None, Parameter("δ", "1/{time}", "how fast a longer wait puts customers off", shortage=True)
    ] = None
    holding_growth: Annotated[FuzzyNumber, Cost("θ", "1/{time}", "growth of the holding costs through the cycle")]
    order_cost: Annotated[FuzzyNumber, Cost("", "{money}", "cost of placing an order")]
    rented_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the rented store")]
    own_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the own store")]
    backlog_cost: Annotated[FuzzyNumber | None, Cost("", _HOLDING, "cost of keeping a unit waiting", shortage=True)] = (
        None
    )
    lost_sale_cost: Annotated[
        FuzzyNumber | None, Cost("", "{money}/{quantity}", "cost of a lost sale", shortage=True)
    ] = None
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
        **NO_SHORTAGE,
    }
    identities = tuple(NO_SHORTAGE)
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
            b.add_component(share, s := pyo.Var(bounds=(0, 1)))
            if form.hosted:
                b.add_component(time, t := pyo.Var(bounds=(0, None)))
                b.add_component(f"{time}_pattern", pyo.Constraint(expr=t / T == power(s, n)))
            else:
                b.add_component(time, t := pyo.Expression(expr=T * s * power(s, n - 1)))
            return t, s

        t1, s1 = moment("own_empty", "stocked_share")
        tw, sw = moment("rented_empty", "rented_share")
        b.rented_first = pyo.Constraint(expr=tw - t1 <= 0 if self.typical.pattern < 1 else T * (sw - s1) <= 0)
        b.within_cycle = pyo.Constraint(expr=t1 <= T)
        b.own_store_capacity = pyo.Constraint(expr=d * (s1 - sw) <= p.own_capacity)
        if not self.options.shortages:
            b.no_shortage = pyo.Constraint(expr=t1 >= T if self.typical.pattern < 1 else s1 >= 1)

        rule = Rule(form.panels, grade=3, order=12, both_ends=True)
        so_far = [x ** (1 / n) for x in rule.nodes]  # D(xt)/D(t)

        def held(t: Any, share: Any, theta: Any) -> Any:  # ∫₀ᵗ G dD = ∫₀ᵗ e^(θs) (D(t) − D(s)) ds
            rates = (pyo.exp(theta * x * t) if exact else 1 + theta * x * t for x in rule.nodes)
            return d * share * t * rule.total(rate * (1 - part) for rate, part in zip(rates, so_far))

        def after_stock_out(slope: Any, bend: Any = 0) -> Any:
            """∫_t1^T h(T−t) dD, for h(0) = 0 and h′(w) = slope(w)/(1 + bend·w)². The nodes are spread evenly in
            w/(1 + bend·w), so that they follow the last customers who wait, however impatient those are."""
            span = T - t1
            waits = [span * (1 - x) / (1 + bend * span * x) for x in rule.nodes]
            shares = rule.total(slope(w) * (power(1 - w / T, 1 / n) - s1) for w in waits)
            return d * span / (1 + bend * span) * shares

        waiting = after_stock_out(lambda w: 1, delta) if exact else after_stock_out(lambda w: 1 - 2 * delta * w)
        b.waiting_time = pyo.Expression(expr=waiting, doc="∫(T−t)β dD")
        b.lost_sales = pyo.Expression(expr=delta * (b.waiting_time if exact else after_stock_out(lambda w: 1)))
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

    def variables_at(self, p: Any, policy: Mapping[str, Any]) -> dict[str, Any]:
        rented, stocked = ((policy[name] / p.cycle) ** (1 / p.pattern) for name in self.decisions)
        return {**policy, "rented_share": rented, "stocked_share": stocked}

    def trial(self, case: Any = None) -> Trial:
        return self._using(own=True)

    def _using(self, own: bool) -> Trial:
        """The own store holds all that it can, or nothing."""
        p = self.typical
        # Stock runs out about when holding a unit until then costs as much as making it wait.
        shortage = p.backlog_cost + p.impatience * p.lost_sale_cost
        holding = p.own_holding_cost if own else p.rented_holding_cost
        holding *= math.exp(p.holding_growth * p.cycle / 4)
        balance = shortage / (shortage + holding * (1 + p.impatience * p.cycle / 2) or 1)
        stocked = max(balance ** (1 / p.pattern), _LEAST_SHARE) if self.options.shortages else 1.0
        shares = {"rented_share": max(stocked - own * p.own_capacity / p.demand, 0), "stocked_share": stocked}
        start = {name: p.cycle * share**p.pattern for name, share in zip(self.decisions, shares.values())} | shares
        sizes = {"rented_empty": p.cycle, "own_empty": p.cycle, "rented_share": 1.0, "stocked_share": 1.0}
        # rented_first may be written in shares of demand, so its price is not one for time.
        unpriced = ("rented_first",) if p.own_capacity else ("rented_first", "own_store_capacity")
        trial = Trial([start], sizes, {name: (0, size) for name, size in sizes.items()}, unpriced=unpriced)
        if own:
            return trial
        # An empty store costs nothing, but a huge rate would magnify the rounding of its stock.
        return replace(trial, filled=("rented_first",), ignored=("own_store_capacity",), values={"own_holding_cost": 0})

    def search(self) -> Search[Finding]:
        """Where renting is the cheaper, the cost is concave in the split between the stores."""
        rented, own = align(self.rented_holding_cost, self.own_holding_cost)
        dearer = [a - b for a, b in zip(rented.corners, own.corners)]
        ways = [True] if self.typical.own_capacity and max(dearer) >= 0 else []
        ways += [False] if not ways or min(dearer) < 0 else []
        outcomes = yield from together([self.optimise(self._using(own)) for own in ways])
        return Finding(best_of(outcomes, self.merit))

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
        if not self.options.shortages:
            limits["no_shortage"] = (T - t1, T)
        values = {"rented_stock": rented.end[0], "own_stock": own.end[0], "backlog": backlog, "lost_sales": lost}
        path = [
            rented.stock("rented store"),
            idle.stock("own store"),
            own.stock("own store"),
            shortage.stock("backlog", -1),
        ]
        return Simulation(cost, limits, values, path=path)
