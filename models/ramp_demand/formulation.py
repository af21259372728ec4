"""A rented and an own store hold decaying stock, while demand ramps up and then levels off.

The demand rate is A·e^(b·min(t,u)), or A(1 + b·min(t,u)). The rented store serves [0, T1] and decays at the rate
αβt^(β−1). The own store opens with at most W, decays at g·h·t^(h−1) and serves [T1, T1+T2]. Then the share f of demand
is backlogged until T = T1+T2+T3, and the rest is lost.

    cost = [ order + Σ holding·∫stock dt + deterioration·units decayed
             + backlog·∫backlog dt + lost_sale·units lost ] / T

Branch 1 has u ≤ T1, branch 2 has T1 ≤ u ≤ T1+T2, and branch 3 has T1+T2 ≤ u, in two pieces: u ≤ T and T ≤ u.

With Z(t) a store's hazard, αt^β or g·t^h, a sale at t needs e^Z(t) units in stock at time 0, and they are held for
e^Z(t)·∫₀ᵗ e^−Z(s) ds in all. Each store's totals are these, integrated over its sales.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Form, Values
from fuzzylot.models.base.quadrature import Rule, expm1, greater, lesser, power
from fuzzylot.models.ramp_demand.data import RampDemandInputs

_HAZARD_CAP = 100.0  # one unit in 1e43 is left by then, so a greater hazard would only overflow


class Branch(NamedTuple):
    """The moments of a cycle are its start, the turn to the own store, the stock-out and its end. A moment that is not
    named as before or after the ramp's end may be either, which puts a kink in the second derivative."""

    last_on_ramp: int  # the last moment that is no later than the ramp's end
    first_level: int | None  # the first that is no earlier


START, TURN, STOCK_OUT, END = range(4)
_MOMENTS = ("start", "turn", "stock_out", "end")
BRANCHES: dict[str | None, Branch] = {
    None: Branch(START, None),
    "1": Branch(START, TURN),  # u ≤ T1
    "2": Branch(TURN, STOCK_OUT),  # T1 ≤ u ≤ T1 + T2
    "3": Branch(STOCK_OUT, None),  # T1 + T2 ≤ u
    "3 long": Branch(STOCK_OUT, END),  # and u ≤ T
    "3 short": Branch(END, None),  # and T ≤ u
}


class Stretch(NamedTuple):
    """A stretch of time over which the demand rate is smooth."""

    start: Any
    length: Any
    demand: Callable[[Any], Any]
    level: bool


def formulate(problem: RampDemandInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    b.rented_time, b.own_time, b.shortage_time = lengths = [pyo.Var(bounds=(0, None)) for _ in range(3)]
    b.cycle = T = pyo.Expression(expr=sum(lengths))
    moments, u = (0, b.rented_time, b.rented_time + b.own_time, T), p.ramp_end
    last_on_ramp, first_level = BRANCHES[form.case]
    linear = problem.options.demand_curve == "linear"

    def demand(t: Any) -> Any:
        return p.demand_scale * (1 + p.demand_growth * t if linear else pyo.exp(p.demand_growth * t))

    def is_level(k: int) -> bool:
        return first_level is not None and k >= first_level

    def time_on_ramp(k: int) -> Any:
        return u if is_level(k) else moments[k] if k <= last_on_ramp else lesser(moments[k], u)

    def phase(k: int) -> list[Stretch]:
        """The time from moment k to the next: its stretch on the ramp, and its stretch after it."""
        if is_level(k):
            return [Stretch(moments[k], lengths[k], lambda _: demand(u), True)]
        if k + 1 <= last_on_ramp:
            return [Stretch(moments[k], lengths[k], demand, False)]
        first, last = time_on_ramp(k), time_on_ramp(k + 1)
        climb = last - first
        rest = Stretch(moments[k] + climb, lengths[k] - climb, lambda _: demand(last), True)
        return [Stretch(first, climb, demand, False), rest]

    rule = Rule(form.panels, grade=2)
    rented, own = (p.rented_decay_scale, p.rented_decay_shape), (p.own_decay_scale, p.own_decay_shape)
    rented_sold, rented_decayed, rented_held = _store(phase(START), moments[TURN], *rented, rule)
    own_sold, own_decayed, own_held = _store(phase(TURN), moments[STOCK_OUT], *own, rule)
    unmet, waiting = _shortage(phase(STOCK_OUT), linear, form.panels)

    b.rented_stock = pyo.Expression(expr=rented_sold + rented_decayed)
    b.own_stock = pyo.Expression(expr=own_sold + own_decayed)
    b.peak_stock = pyo.Expression(expr=b.rented_stock + b.own_stock)
    b.deteriorated = pyo.Expression(expr=rented_decayed + own_decayed)
    b.backlog = pyo.Expression(expr=p.backlog_fraction * unmet)
    b.lost_sales = pyo.Expression(expr=(1 - p.backlog_fraction) * unmet)
    b.order_quantity = pyo.Expression(expr=b.peak_stock + b.backlog)
    b.mean_rented_stock = pyo.Expression(expr=rented_held / T)
    b.mean_own_stock = pyo.Expression(expr=own_held / T)
    b.mean_backlog = pyo.Expression(expr=p.backlog_fraction * waiting / T)

    b.own_store_capacity = pyo.Constraint(expr=b.own_stock <= p.own_capacity)
    if p.max_cycle is not None:
        b.longest_cycle = pyo.Constraint(expr=p.max_cycle >= T)
    if not problem.options.shortages:
        b.no_shortage = pyo.Constraint(expr=b.shortage_time <= 0)
    edges = {}
    if first_level is not None:
        edges[f"level_by_{_MOMENTS[first_level]}"] = moments[first_level] >= u
    if last_on_ramp != START:
        edges[f"rising_until_{_MOMENTS[last_on_ramp]}"] = moments[last_on_ramp] <= u
    b.branch = pyo.Constraint(list(edges), rule=edges, doc="the ramp ends in this branch's phase")

    return {
        "ordering": p.order_cost / T,
        "rented_holding": p.rented_holding_cost * b.mean_rented_stock,
        "own_holding": p.own_holding_cost * b.mean_own_stock,
        "deterioration": p.deterioration_cost * (b.deteriorated / T),
        "backlog": p.backlog_cost * b.mean_backlog,
        "lost_sales": p.lost_sale_cost * (b.lost_sales / T),
    }


def _store(stretches: list[Stretch], end: Any, scale: Any, shape: Any, rule: Rule) -> tuple[Any, Any, Any]:
    """Units sold, units decayed and ∫stock dt, for a store that meets the demand in these stretches, up to `end`."""
    sold = decayed = held = 0
    capped = scale / greater(1, scale * power(end, shape) / _HAZARD_CAP)
    for start, length, demand, _ in stretches:
        times = [start + length * x for x in rule.nodes]
        if isinstance(start, int):  # from time 0
            hazards, before = [capped * power(length, shape) * x**shape for x in rule.nodes], 0
        else:
            hazards, at_start = [capped * power(t, shape) for t in times], capped * power(start, shape)
            before = start * rule.total(pyo.exp(-at_start * x**shape) for x in rule.nodes)
        needed = [pyo.exp(hazard) for hazard in hazards]  # the units stocked, for each one sold
        extra = [expm1(hazard, n) for hazard, n in zip(hazards, needed)]  # those of them that decay
        kept = [before + length * since for since in rule.running([1 / n for n in needed])]
        sales = [demand(t) for t in times]
        sold += length * rule.total(sales)
        decayed += length * rule.total(sale * e for sale, e in zip(sales, extra))
        held += length * rule.total(sale * n * time for sale, n, time in zip(sales, needed, kept))
    return sold, decayed, held


def _shortage(stretches: list[Stretch], linear: bool, panels: int) -> tuple[Any, Any]:
    """The demand that is not met in these stretches, and the time that all of it would wait."""
    unmet = waiting = 0
    for start, length, demand, level in stretches:
        rule = Rule(1, order=2) if level or linear else Rule(panels)
        rates = [demand(start + length * x) for x in rule.nodes]
        waiting += length * (unmet + length * rule.total(rate * (1 - x) for rate, x in zip(rates, rule.nodes)))
        unmet += length * rule.total(rates)
    return unmet, waiting
