"""A rented and an own store hold decaying stock, while demand ramps up and then levels off.

The demand rate is A·e^(b·min(t,u)), or A(1 + b·min(t,u)). The rented store serves [0, T1] and decays at the rate
αβt^(β−1). The own store opens with at most W, decays at g·h·t^(h−1) and serves [T1, T1+T2]. Then the share f of demand
is backlogged until T = T1+T2+T3, and the rest is lost.

    cost = [ order + Σ holding·∫stock dt + deterioration·units decayed
             + backlog·∫backlog dt + lost_sale·units lost ] / T

Branch 1 has u ≤ T1, branch 2 has T1 ≤ u ≤ T1+T2, and branch 3 has T1+T2 ≤ u, in two pieces: u ≤ T and T ≤ u.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.weighting import Method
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
from fuzzylot.models._ramp_starts import SPOILT, Estimates
from fuzzylot.models.base.quadrature import Rule, greater, lesser, power
from fuzzylot.models.base.search import Finding, Outcome, Search, best_of, together

_HOLDING = "{money}/{quantity}/{time}"

# Whether T1, T1+T2 and T are past the ramp's end. None leaves it open, at the price of a kink in the second derivative.
_PAST: dict[str | None, tuple[bool | None, ...]] = {
    None: (None, None, None),
    "1": (True, True, True),
    "2": (False, True, True),
    "3": (False, False, None),
    "3 long": (False, False, True),
    "3 short": (False, False, False),
}


class RampDemandOptions(Options):
    defuzzify: Method = "signed_distance"
    demand_curve: Literal["exponential", "linear"] = "exponential"
    """how demand grows until ramp_end: A·e^(bt), or A(1 + bt)"""


class RampDemand(Problem):
    model = "ramp_demand"
    summary = "An own and a rented store for decaying goods, with demand that ramps up and levels off"
    source = (
        'Tyagi, Yadav, Sharma and Swami (2018), "Two ware-house Fuzzy Inventory model for Deteriorating Items with '
        'Ramp Type Demand and Shortages", doi:10.58517/IJICM.2018.7101'
    )

    demand_scale: Annotated[
        FuzzyNumber, Parameter("A", "{quantity}/{time}", "demand rate when the cycle starts", positive=True, effect=1)
    ]
    demand_growth: Annotated[FuzzyNumber, Parameter("b", "1/{time}", "how fast demand grows", effect=1)]
    ramp_end: Annotated[FuzzyNumber, Parameter("u", "{time}", "when demand stops growing", effect=1)]
    own_capacity: Annotated[FuzzyNumber, Parameter("W", "{quantity}", "what the own store holds", effect=-1)]
    backlog_fraction: Annotated[FuzzyNumber, Parameter("f", "", "share of unmet demand that waits", at_most=1)]
    rented_decay_scale: Annotated[FuzzyNumber, Parameter("α", "1/{time}^β", "Weibull scale, rented store", effect=1)]
    rented_decay_shape: Annotated[FuzzyNumber, Parameter("β", "", "Weibull shape, rented store", at_least=1)]
    own_decay_scale: Annotated[FuzzyNumber, Parameter("g", "1/{time}^h", "Weibull scale, own store", effect=1)]
    own_decay_shape: Annotated[FuzzyNumber, Parameter("h", "", "Weibull shape, own store", at_least=1)]
    order_cost: Annotated[FuzzyNumber, Cost("", "{money}", "cost of placing an order")]
    rented_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the rented store")]
    own_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the own store")]
    deterioration_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}", "cost of a unit that decays")]
    backlog_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of keeping a unit waiting")]
    lost_sale_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}", "cost of a lost sale")]
    max_cycle: Annotated[FuzzyNumber | None, Parameter("", "{time}", "longest cycle", positive=True, effect=-1)] = None
    options: RampDemandOptions = Field(default_factory=RampDemandOptions)

    decisions: ClassVar = {
        "rented_time": Measure("T1", "{time}", "sell from the rented store for"),
        "own_time": Measure("T2", "{time}", "then sell from the own store for"),
        "shortage_time": Measure("T3", "{time}", "then stay out of stock for"),
    }
    quantities: ClassVar = {
        "order_quantity": Measure("", "{quantity}", "order each cycle, backlog included"),
        "cycle": Measure("T", "{time}", "time between orders"),
        "rented_stock": Measure("", "{quantity}", "put in the rented store"),
        "own_stock": Measure("", "{quantity}", "put in the own store"),
        "peak_stock": Measure("", "{quantity}", "highest stock, in both stores"),
        "deteriorated": Measure("", "{quantity}", "stock that decays"),
        "backlog": Measure("", "{quantity}", "demand that waits for the next order"),
        "lost_sales": Measure("", "{quantity}", "demand that is lost"),
    }
    limits: ClassVar = {"own_store_capacity": "the own store's capacity", "longest_cycle": "the longest cycle allowed"}
    cases: ClassVar = {
        "1": "demand levels off while the rented store serves",
        "2": "demand levels off while the own store serves",
        "3": "stock runs out before demand levels off",
    }
    panels = 1

    def check_data(self) -> None:
        if self.options.demand_curve == "exponential" and self.typical.demand_growth * self.typical.ramp_end > 200:
            raise InstanceError(
                "demand would grow by more than e^200; give demand_growth and ramp_end in the same time unit",
                ["parameters", "demand_growth"],
            )

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if not any(policy.values()):
            raise ValueError("all three times are 0, so there is no cycle; make one of them longer")

    def formulate(self, b: Any, p: Any, form: Form) -> dict[str, FuzzyNumber]:
        piece, only = form.case if isinstance(form.case, tuple) else (form.case, None)  # only: the one store in use
        b.rented_time = pyo.Var(bounds=(0, 0 if only == "own" else None))
        b.own_time = pyo.Var(bounds=(0, 0 if only == "rented" else None))
        b.shortage_time = pyo.Var(bounds=(0, None))
        u, linear = p.ramp_end, self.options.demand_curve == "linear"
        stock_out = b.component(f"{only}_time") if only else b.rented_time + b.own_time
        b.cycle = T = pyo.Expression(expr=stock_out + b.shortage_time)
        moments = list(zip((b.rented_time, stock_out, T), _PAST[piece]))

        b.branch = pyo.ConstraintList(doc="the ramp ends in this branch's phase")
        if first_past := [t for t, past in moments if past][:1]:
            b.branch.add(first_past[0] >= u)
        if last_before := [t for t, past in moments if past is False][-1:]:
            b.branch.add(last_before[0] <= u)
        # Each moment as the time spent on the ramp, and the time reached on the level.
        ramp = [lesser(t, u) if past is None else u if past else t for t, past in moments]
        level = [greater(t, u) if past is None else t if past else u for t, past in moments]

        def demand(t: Any) -> Any:
            return p.demand_scale * (1 + p.demand_growth * t if linear else pyo.exp(p.demand_growth * t))

        graded, plain, top = Rule(form.panels, grade=2), Rule(form.panels, order=2 if linear else 8), demand(u)

        def serving(rate: Any, until: Any, scale: Any, shape: Any) -> Any:
            """Units sold, units decayed and ∫stock dt, for a store that meets `rate` on [0, until]."""
            hazard = scale * power(until, shape)
            needed = [pyo.exp(hazard * x**shape) for x in graded.nodes]  # stocked at 0 for each unit sold
            kept = graded.running([1 / units for units in needed])
            sales = [rate(until * x) for x in graded.nodes]
            sold, stocked = graded.total(sales), [sale * units for sale, units in zip(sales, needed)]
            held = graded.total(units * time for units, time in zip(stocked, kept))
            return until * sold, until * (graded.total(stocked) - sold), until * until * held

        def store(k: int, *decay: Any) -> list[Any]:
            """The same three, for a store that meets all demand up to moment k."""
            on_ramp = serving(demand, ramp[k], *decay)
            if level[k] is u:
                return list(on_ramp)
            to_end, to_ramp_end = (serving(lambda _: 1, t, *decay) for t in (level[k], u))
            return [first + top * (whole - early) for first, whole, early in zip(on_ramp, to_end, to_ramp_end)]

        own_decay = p.own_decay_scale, p.own_decay_shape
        rented = [0, 0, 0] if only == "own" else store(0, p.rented_decay_scale, p.rented_decay_shape)
        own = [0, 0, 0] if only == "rented" else store(1, *own_decay)
        if not only:
            own = [whole - early for whole, early in zip(own, store(0, *own_decay))]

        unmet = top * (level[2] - level[1])
        waiting = unmet * (T - (level[1] + level[2]) / 2)
        if ramp[1] is not u:
            span = ramp[2] - ramp[1]
            times = [ramp[1] + span * x for x in plain.nodes]
            rates = [demand(t) for t in times]
            unmet = unmet + span * plain.total(rates)
            waiting = waiting + span * plain.total(rate * (T - t) for rate, t in zip(rates, times))

        b.rented_stock = pyo.Expression(expr=rented[0] + rented[1])
        b.own_stock = pyo.Expression(expr=own[0] + own[1])
        b.peak_stock = pyo.Expression(expr=b.rented_stock + b.own_stock)
        b.deteriorated = pyo.Expression(expr=rented[1] + own[1])
        b.backlog = pyo.Expression(expr=p.backlog_fraction * unmet)
        b.lost_sales = pyo.Expression(expr=(1 - p.backlog_fraction) * unmet)
        b.order_quantity = pyo.Expression(expr=b.peak_stock + b.backlog)
        b.mean_rented_stock = pyo.Expression(expr=rented[2] / T)
        b.mean_own_stock = pyo.Expression(expr=own[2] / T)
        b.mean_backlog = pyo.Expression(expr=p.backlog_fraction * waiting / T)

        b.own_store_capacity = pyo.Constraint(expr=b.own_stock <= p.own_capacity)
        if p.max_cycle is not None:
            b.longest_cycle = pyo.Constraint(expr=p.max_cycle >= T)
        return {
            "ordering": p.order_cost / T,
            "rented_holding": p.rented_holding_cost * b.mean_rented_stock,
            "own_holding": p.own_holding_cost * b.mean_own_stock,
            "deterioration": p.deterioration_cost * (b.deteriorated / T),
            "backlog": p.backlog_cost * b.mean_backlog,
            "lost_sales": p.lost_sale_cost * (b.lost_sales / T),
        }

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self.typical, self.options.demand_curve == "linear")

    def trial(self, case: Any = None) -> Trial:
        return self._estimates.trial(case)

    def trial_at(self, policy: Mapping[str, Any]) -> Trial:
        past = tuple(np.cumsum([policy[name] for name in self.decisions]) >= self.typical.ramp_end)
        piece = next(case for case, sides in _PAST.items() if sides == past)
        return Trial([policy], form=Form(piece if policy["own_time"] else (piece, "rented")))

    def search(self) -> Search[Finding]:
        p = self.typical
        if p.order_cost == 0:
            message = "with no order_cost, ever shorter cycles keep lowering the cost; give it a value"
            return Finding(Outcome("unbounded", message))
        if math.isinf(self._estimates.stock_time):
            return Finding(Outcome("unbounded", _FREE_STOCK))
        cases = dict(zip(self.cases, (yield from together([self._piece("1"), self._piece("2"), self._third()]))))
        best = best_of(list(cases.values()), self.merit)
        if not best.found:
            return Finding(best)
        winner = next(name for name, case in cases.items() if case.point is best.point)
        if 0 < best["rented_time"] < 1e-3 * best["own_time"]:
            # The cost is flat at T1 = 0, so a solver stops short of it. Give "rent nothing" if that is no worse.
            trial = replace(
                best.point.trial, starts=[best.point.variables()], form=best.point.form._replace(aim="cost")
            )
            exact = yield from self.optimise(replace(trial, box={**trial.box, "rented_time": (0, 0)}))
            if exact.found and self.merit(exact) <= (self.merit(best)[0], best["cost"] * (1 + 1e-9)):
                best, cases[winner] = replace(best, point=exact.point), exact
        return Finding(best, cases, {"case": winner})

    def _third(self) -> Search[Outcome]:
        p, long = self.typical, (yield from self._piece("3 long"))
        if p.ramp_end == 0:
            return long
        if long.found and self._is_linear:
            # A cycle that ends on the ramp costs at least its order. And if the own store is the cheaper one, the cost
            # of a cycle is convex in its length, so the cost per time has just the one minimum.
            past_minimum = long["cycle"] > 1.001 * p.ramp_end and self._estimates.own_is_cheaper(p.ramp_end)
            if (past_minimum and not long.proven) or long["cost"] <= p.order_cost / p.ramp_end:
                return long
        return best_of([long, (yield from self._piece("3 short"))], self.merit)

    def _piece(self, case: str) -> Search[Outcome]:
        p, estimates = self.typical, self._estimates
        if case != "3 short" and p.max_cycle is not None and p.max_cycle < p.ramp_end:
            return Outcome("infeasible", "max_cycle ends the cycle before demand levels off")
        if estimates.hazard_at_ramp_end(case) > SPOILT:
            return Outcome("infeasible", "no stock survives until demand levels off")
        best = yield from self._split(case)
        if not best.found or p.max_cycle is not None:
            return best
        if best["rented_time"] > 0.99 * estimates.horizon:
            return Outcome("failed", "the search ended at its longest cycle; set max_cycle")
        if p.backlog_fraction * p.backlog_cost == 0:
            # Waiting is free, so as T3 grows the cost tends to that of the lost sales alone.
            limit = self.weighting.value(self.lost_sale_cost) * (1 - p.backlog_fraction) * estimates.top
            if best["shortage_time"] > 0.5 * best.point.trial.box["shortage_time"][1] or best["cost"] > limit:
                return replace(best, status="unbounded", message=_NEVER_STOCK.format(limit), point=None)
        return best

    def _split(self, case: str) -> Search[Outcome]:
        """The piece's best policy, over the ways to use the two stores."""
        if self._is_linear and (trial := self._estimates.own_only(case)):
            # If the cheaper store is large enough, nothing is rented. This is far quicker than closing in on T1 = 0.
            best = yield from self.optimise(trial)
            if best.found and best["own_stock"] < self.typical.own_capacity * (1 - 1e-5):
                return best
        trials = self._estimates.trials(case)
        edges = self._estimates.edges(case, trials[0]) if len(trials) > 1 else []
        outcomes = yield from together([self.optimise(trial) for trial in (*trials, *edges)])
        # Each of the trials has feasible policies, so a solver that finds none has failed. An edge may have none.
        main = [o if o.status != "infeasible" else Outcome("failed", o.message) for o in outcomes[: len(trials)]]
        best = best_of(main, self.merit)
        edge = min((o for o in outcomes[len(trials) :] if o.found), key=self.merit, default=None)
        if edge and best.found and self.merit(edge) < (self.merit(best)[0], best["cost"] * (1 - 1e-9)):
            return replace(best, point=edge.point)
        return best

    @property
    def _is_linear(self) -> bool:
        """True if the objective is the crisp cost at `typical`, as the estimates take it to be."""
        return self.options.defuzzify != "centroid" and not self.maximises_agreement

    def simulate(self, p: Any, x: Any, samples: int = 0) -> Simulation:
        t1, t2 = x.rented_time, x.rented_time + x.own_time
        T = t2 + x.shortage_time

        def demand(t: Any) -> Any:
            growth = p.demand_growth * np.minimum(t, p.ramp_end)
            return p.demand_scale * (1 + growth if self.options.demand_curve == "linear" else np.exp(growth))

        def phases(start: Any, end: Any) -> list[tuple[Any, Any]]:  # demand has a kink at the ramp's end
            kink = np.clip(p.ramp_end, start, end)
            return [(start, kink), (kink, end)]

        def store(name: str, scale: Any, shape: Any, legs: list[tuple[Any, Any, int]]) -> Any:
            """Backward from the last sale. States: the stock, ∫stock dt and the units decayed."""
            state, size = (0, 0, 0), demand(t2) * t2
            for start, end, selling in reversed(legs):

                def rates(t: Any, stock: Any, *_: Any, selling: int = selling) -> tuple[Any, Any, Any]:
                    decay = scale * shape * t ** (shape - 1) * stock
                    return -demand(t) - decay if selling else -decay, -stock, -decay

                run = integrate(rates, start, end, state, (size, size * t2, size), samples, grade=3, backward=True)
                state = run.end
                path.append(run.stock(name))
            return state

        def short(t: Any, owed: Any, *_: Any) -> tuple[Any, Any, Any]:
            return p.backlog_fraction * (rate := demand(t)), owed, (1 - p.backlog_fraction) * rate

        path: list[tuple[str, Any, Any]] = []
        rented = store("rented store", p.rented_decay_scale, p.rented_decay_shape, [(*a, 1) for a in phases(0, t1)])
        own_legs = [(0, t1, 0), *((*leg, 1) for leg in phases(t1, t2))]
        own = store("own store", p.own_decay_scale, p.own_decay_shape, own_legs)
        shortage, size = (0, 0, 0), demand(T) * T
        for start, end in phases(t2, T):
            run = integrate(short, start, end, shortage, (size, size * T, size), samples)
            shortage = run.end
            path.append(run.stock("backlog", -1))
        cost = (
            p.order_cost
            + p.rented_holding_cost * rented[1]
            + p.own_holding_cost * own[1]
            + p.deterioration_cost * (rented[2] + own[2])
            + p.backlog_cost * shortage[1]
            + p.lost_sale_cost * shortage[2]
        ) / T
        limits = {
            "own_store_capacity": (own[0] - p.own_capacity, np.maximum(p.own_capacity, 0.1 * (own[0] + rented[0])))
        }
        if p.max_cycle is not None:
            limits["longest_cycle"] = (T - p.max_cycle, T)
        values = {"rented_stock": rented[0], "own_stock": own[0], "backlog": shortage[0], "lost_sales": shortage[2]}
        return Simulation(cost, limits, values, path=path)


_FREE_STOCK = "rented stock costs nothing to keep, so ever longer cycles keep lowering the cost; set max_cycle"
_NEVER_STOCK = (
    "never stocking is cheapest: the longer the shortage, the lower the cost, down to {:.6g}; "
    "raise lost_sale_cost, backlog_cost or backlog_fraction, or set max_cycle"
)
