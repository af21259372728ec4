"""A rented and an own store serve a power demand pattern over a given cycle; shortages are partly backlogged.

Demand up to t is D(t) = d (t/T)^(1/n). The rented store serves [0, tw] and the own store [tw, t1], so that
D(t1) − D(tw) ≤ W. With G(t) = ∫₀ᵗ e^(θs) ds, and β(t) = 1/(1 + δ(T−t)) the share that waits:

    cost = [ order + rented_holding ∫₀^tw G dD + own_holding ∫_tw^t1 G dD
             + backlog ∫_t1^T (T−t) β dD + lost_sale ∫_t1^T (1−β) dD ] / T

The demand rate is infinite at t = 0 for n > 1. So the variables are then the shares of demand that have come by tw
and t1, and each integral is taken by parts. No expression then has an infinite slope.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Form, Values
from fuzzylot.models.base.quadrature import Rule, power
from fuzzylot.models.power_demand.data import PowerDemandInputs


def formulate(problem: PowerDemandInputs, b: pyo.Block, p: Values, form: Form) -> dict[str, FuzzyNumber]:
    T, d, n, delta = p.cycle, p.demand, p.pattern, p.impatience
    exact, is_late = problem.options.approximation == "exact", problem.variant % 2 == 0

    def moment(time: str, share: str) -> tuple[Any, Any]:
        """A time t and its share D(t)/d. The variable is the one of which the other is a smooth function."""
        if is_late:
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
    b.rented_first = pyo.Constraint(expr=tw - t1 <= 0 if is_late else T * (sw - s1) <= 0)
    b.within_cycle = pyo.Constraint(expr=t1 <= T)
    b.own_store_capacity = pyo.Constraint(expr=d * (s1 - sw) <= p.own_capacity)
    if not problem.options.shortages:
        b.no_shortage = pyo.Constraint(expr=t1 >= T if is_late else s1 >= 1)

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


def variables_at(problem: PowerDemandInputs, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
    rented, stocked = ((policy[name] / p.cycle) ** (1 / p.pattern) for name in problem.decisions)
    return {**policy, "rented_share": rented, "stocked_share": stocked}
