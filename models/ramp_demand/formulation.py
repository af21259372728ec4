"""A rented and an own store hold decaying stock, while demand ramps up and then levels off.

The demand rate is A·e^(b·min(t,u)), or A(1 + b·min(t,u)). The rented store serves [0, T1] and decays at the rate
αβt^(β−1). The own store opens with at most W, decays at g·h·t^(h−1) and serves [T1, T1+T2]. Then the share f of demand
is backlogged until T = T1+T2+T3, and the rest is lost.

    cost = [ order + Σ holding·∫stock dt + deterioration·units decayed
             + backlog·∫backlog dt + lost_sale·units lost ] / T

Branch 1 has u ≤ T1, branch 2 has T1 ≤ u ≤ T1+T2, and branch 3 has T1+T2 ≤ u, in two pieces: u ≤ T and T ≤ u.
"""

from typing import Any, NamedTuple

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Form, Values
from fuzzylot.models.ramp_demand.data import RampDemandInputs
from fuzzylot.models.stock import Phase, Shortage, Stock, per_time, switch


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


def formulate(problem: RampDemandInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    b.rented_time, b.own_time, b.shortage_time = lengths = [pyo.Var(bounds=(0, None)) for _ in range(3)]
    b.cycle = T = pyo.Expression(expr=sum(lengths))
    moments, u = (0, b.rented_time, b.rented_time + b.own_time, T), p.ramp_end
    last_on_ramp, first_level = BRANCHES[form.case]

    def rising(t: Any) -> Any:
        return problem.rising_demand(p, t)

    def demand_from(moment: int) -> Any:
        """Until the next moment. The branch may tell on which side of the ramp's end all of that lies."""
        if first_level is not None and moment >= first_level:
            return rising(u)
        if moment < last_on_ramp:
            return rising
        return switch(u, rising, rising(u), is_inside=(moment, moment + 1) == (last_on_ramp, first_level))

    rented_decay, own_decay = problem.rented_decay(p), problem.own_decay(p)
    b.rented_store = rented = Stock(Phase(b.rented_time, demand=demand_from(START), decay=rented_decay), end=0)
    b.own_store = own = Stock(
        Phase(b.rented_time, decay=own_decay), Phase(b.own_time, demand=demand_from(TURN), decay=own_decay), end=0
    )
    b.queue = queue = Shortage(own, b.shortage_time, demand=demand_from(STOCK_OUT), waits=problem.share_waiting(p))

    b.rented_stock = pyo.Expression(expr=rented.opening)
    b.own_stock = pyo.Expression(expr=own.opening)
    b.peak_stock = pyo.Expression(expr=b.rented_stock + b.own_stock)
    b.deteriorated = pyo.Expression(expr=rented.decayed + own.decayed)
    b.backlog = pyo.Expression(expr=queue.backlogged)
    b.lost_sales = pyo.Expression(expr=queue.lost)
    b.order_quantity = pyo.Expression(expr=b.peak_stock + b.backlog)
    b.mean_rented_stock = pyo.Expression(expr=rented.held / T)
    b.mean_own_stock = pyo.Expression(expr=own.held / T)
    b.mean_backlog = pyo.Expression(expr=queue.waited / T)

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

    return per_time(
        T,
        ordering=p.order_cost,
        rented_holding=p.rented_holding_cost * rented.held,
        own_holding=p.own_holding_cost * own.held,
        deterioration=p.deterioration_cost * b.deteriorated,
        backlog=p.backlog_cost * queue.waited,
        lost_sales=p.lost_sale_cost * queue.lost,
    )
