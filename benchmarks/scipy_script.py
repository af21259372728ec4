"""The script that an analyst would write: SciPy's `quad` inside SLSQP, once a branch. It does not use fuzzylot.

python benchmarks/scipy_script.py MODEL TABLE.csv > costs.txt
"""

import csv
import sys
from collections.abc import Callable, Sequence
from math import exp, inf, sqrt
from types import SimpleNamespace
from typing import Any

from scipy.integrate import quad
from scipy.optimize import minimize

Function = Callable[[Any], float]


def corners(value: Any) -> list[float]:
    points = (
        [float(x) for x in value.split("|")]
        if isinstance(value, str)
        else value
        if isinstance(value, list)
        else [value]
    )
    if len(points) == 5:
        return [(points[k] + points[k + 1]) / 2 for k in range(4)]
    return {1: points * 4, 3: [points[0], points[1 % len(points)], *points[1:]]}.get(len(points), points)


def crisp(row: dict[str, Any], weights: Sequence[float]) -> Any:
    numbers = {k: v for k, v in row.items() if k not in ("name", "demand_curve") and v != ""}
    return SimpleNamespace(
        **{k: sum(w * x for w, x in zip(weights, corners(v))) / sum(weights) for k, v in numbers.items()}
    )


def slsqp(
    cost: Function,
    start: list[float],
    at_least_zero: list[Function],
    zero: Sequence[Function] = (),
    top: float | None = None,
) -> float:
    scale = cost(start)
    constraints = [{"type": "ineq", "fun": f} for f in at_least_zero] + [{"type": "eq", "fun": f} for f in zero]
    bounds = [(0, top)] * len(start)
    found = minimize(
        lambda x: cost(x) / scale,
        start,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-11},
    )
    feasible = all(f(found.x) > -1e-7 for f in at_least_zero) and all(abs(f(found.x)) < 1e-7 for f in zero)
    return found.fun * scale if feasible else inf


def ramp_demand(row: dict[str, Any]) -> float:
    p, linear = crisp(row, (1, 1, 1, 1)), row.get("demand_curve") == "linear"
    u = p.ramp_end

    def demand(t: float) -> float:
        growth = p.demand_growth * min(t, u)
        return p.demand_scale * (1 + growth if linear else exp(growth))

    def integral(f: Function, a: float, b: float) -> float:
        return quad(f, a, b, points=[u] if a < u < b else None, epsabs=0, epsrel=1e-6)[0]

    def stocked(a: float, b: float, scale: float, shape: float) -> float:
        return integral(lambda t: demand(t) * exp(scale * t**shape), a, b)

    def held(a: float, b: float, scale: float, shape: float) -> float:
        def kept(t: float) -> float:
            return quad(lambda s: exp(-scale * s**shape), 0, t, epsabs=0, epsrel=1e-6)[0]

        return integral(lambda t: demand(t) * exp(scale * t**shape) * kept(t), a, b)

    rented, own = (p.rented_decay_scale, p.rented_decay_shape), (p.own_decay_scale, p.own_decay_shape)

    def cost(x: Any) -> float:
        t1, t2, end = x[0], x[0] + x[1], sum(x)
        decayed = stocked(0, t1, *rented) + stocked(t1, t2, *own) - integral(demand, 0, t2)
        total = p.order_cost + p.deterioration_cost * decayed
        total += p.rented_holding_cost * held(0, t1, *rented) + p.own_holding_cost * held(t1, t2, *own)
        total += p.backlog_cost * p.backlog_fraction * integral(lambda t: (end - t) * demand(t), t2, end)
        total += p.lost_sale_cost * (1 - p.backlog_fraction) * integral(demand, t2, end)
        return total / max(end, 1e-9)

    def room(x: Any) -> float:
        return 1 - stocked(x[0], x[0] + x[1], *own) / p.own_capacity

    branches: list[tuple[list[float], list[Function]]] = [
        ([1.2 * u, 0.2, 0.5], [lambda x: x[0] - u]),
        ([0.8 * u, 0.4 * u, 0.5], [lambda x: u - x[0], lambda x: x[0] + x[1] - u]),
        ([0.4 * u, 0.4 * u, 0.5], [lambda x: u - x[0] - x[1]]),
    ]
    return min(
        slsqp(cost, start, [room, *limits], top=6 if k < 2 else 30) for k, (start, limits) in enumerate(branches)
    )


def power_demand(row: dict[str, Any]) -> float:
    p = crisp(row, (1, 2, 2, 1))
    T, n = p.cycle, p.pattern

    def over(f: Function, a: float, b: float) -> float:  # between two shares of the demand
        return p.demand * quad(lambda s: f(T * s**n), a, b)[0]

    def keeping(t: float) -> float:
        return (exp(p.holding_growth * t) - 1) / p.holding_growth

    def short(t: float) -> float:
        waits = 1 / (1 + p.impatience * (T - t))
        return p.backlog_cost * (T - t) * waits + p.lost_sale_cost * (1 - waits)

    def cost(x: Any) -> float:
        holding = p.rented_holding_cost * over(keeping, 0, x[0]) + p.own_holding_cost * over(keeping, x[0], x[1])
        return (p.order_cost + holding + over(short, x[1], 1)) / T

    return slsqp(cost, [0.4, 0.5], [lambda x: x[1] - x[0], lambda x: p.own_capacity / p.demand - x[1] + x[0]], top=1)


def harvest(row: dict[str, Any]) -> float:
    p = crisp(row, (1, 1, 1, 1))
    a, b, c, target = (
        p.harvest_decay_slope,
        p.harvest_decay_base,
        p.storage_decay_slope,
        getattr(p, "sales_target", None),
    )

    def picked(t1: float, t: float) -> float:
        return p.production_rate * quad(lambda s: exp(a * (s * s - t * t) / 2 + b * (s - t)), t1, t)[0]

    def needed(t: float, t4: float) -> float:
        return p.demand_rate * quad(lambda s: exp(c * (s * s - t * t) / 2), t, t4)[0]

    def times(x: Any) -> list[float]:
        return [p.earliest_harvest + sum(x[:k]) for k in range(1, 5)]

    def cost(x: Any) -> float:
        t1, t2, t3, t4 = times(x)
        held = quad(lambda t: picked(t1, t), t1, t2)[0] + quad(lambda t: needed(t, t4), t3, t4)[0]
        held += picked(t1, t2) * quad(lambda t: exp(c * (t2 * t2 - t * t) / 2), t2, t3)[0]
        sold = p.demand_rate * x[3]
        total = p.setup_cost + p.holding_cost * held + p.deterioration_cost * (p.production_rate * x[1] - sold)
        return total if target else total / max(sold, 1e-9)

    def balance(x: Any) -> float:
        t1, t2, t3, t4 = times(x)
        return (picked(t1, t2) * exp(c * (t2 * t2 - t3 * t3) / 2) - needed(t3, t4)) / p.production_rate

    limits: list[Function] = [lambda x: times(x)[2] - p.earliest_sale]
    limits += [lambda x: p.harvest_deadline - times(x)[1]] * hasattr(p, "harvest_deadline")
    limits += [lambda x: p.demand_rate * x[3] / target - 1] * bool(target)
    return slsqp(cost, [0.05, 0.25, 0.2, 0.2 * p.production_rate / p.demand_rate], limits, [balance], top=8)


def fresh_then_decay(row: dict[str, Any]) -> float:
    p = crisp(row, (1, 2, 2, 1))

    def drained(t: float) -> float:
        return p.stock_effect * t + p.decay * max(t - p.fresh_time, 0)

    def integral(f: Function, a: float, b: float) -> float:
        return quad(f, a, b, points=[p.fresh_time] if a < p.fresh_time < b else None, epsabs=0, epsrel=1e-6)[0]

    def cost(x: Any) -> float:
        def stock(t: float) -> float:
            return p.demand * integral(lambda s: exp(drained(s) - drained(t)), t, x[0])

        def short(wait: float) -> float:
            return (p.backlog_cost + p.lost_sale_cost * p.impatience) * wait / (1 + p.impatience * wait)

        held = integral(stock, 0, x[0])
        decayed = stock(0) - p.demand * x[0] - p.stock_effect * held
        total = p.order_cost + p.holding_cost * held + p.deterioration_cost * decayed
        return (total + p.demand * quad(short, 0, x[1])[0]) / max(sum(x), 1e-9)

    return slsqp(cost, [0.5, 0.1], [], top=10)


def vendor_buyer(row: dict[str, Any]) -> float:
    D, P, Cv, Cp, A, S, r, pi = (corners(value) for key, value in row.items() if key != "name")
    size = sqrt(2 * D[1] * (S[1] + A[1]) / (r[1] * Cp[1]))

    def cost(x: Any) -> float:
        q, b = size * max(x[0], 1e-9), size * x[1]
        return sum(
            weight / 6 * (D[k] * (S[k] + A[k]) / q + q * r[k] / 2 * (D[k] * Cv[k] / P[3 - k] + Cp[k]))
            + weight / 6 * ((r[k] * Cp[k] + pi[k]) * b * b / (2 * q) - r[3 - k] * Cp[3 - k] * b)
            for k, weight in enumerate((1, 2, 2, 1))
        )

    return slsqp(cost, [1, 0.3], [lambda x: x[0] - x[1]])


if __name__ == "__main__":
    with open(sys.argv[2], newline="") as table:
        for item in csv.DictReader(table):
            print(globals()[sys.argv[1]](item))
