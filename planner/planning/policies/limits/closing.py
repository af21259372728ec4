"""Close the gap that packs and price breaks leave, with a small integer model that HiGHS solves.

Each item's lots are cut into parts. A part's sample at a charge gives a line that its cost cannot fall below, so the
model, which picks one part an item, gives a lower bound. The parts that it picks are priced, which gives a plan and
more lines, and are cut finer. That goes on until the plan is close enough to the bound.
"""

import time
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from fuzzylot.models import Problem
from fuzzylot.planning.policies.limits.allotment import Allotment
from fuzzylot.planning.policies.limits.curves import Curves
from fuzzylot.planning.policies.limits.prices import Overfull, allot
from fuzzylot.solvers.backends.via_highs import solve_linear

_ROUNDS = 40
_SECONDS = 60  # after which the best plan so far is given, with its gap
_HUGE = 1e12  # times an item's cost for each unit of its peak: the charge at which that is as low as it can be


def close_gap(best: Allotment, enough: float) -> None:
    curves, use, totals = best.curves, best.use, best.totals
    parts, end = [[column] for column in best.columns.tolist()], time.monotonic() + _SECONDS
    charges, prices = use @ best.prices, best.prices
    most_cost, most_peak = (np.nanmax(table[:, best.columns], axis=0) for table in (curves.cost, curves.peak))
    huge = _HUGE * most_cost / np.maximum(most_peak, 1e-9)
    curves.sample(best.columns, huge)
    picked, peaks = best.columns, curves.peak[best.samples, best.columns]
    for _ in range(_ROUNDS):
        fresh, owners = list[Problem](), list[int]()
        for k, column in enumerate(picked.tolist()):
            problem, near = curves.problems[column], np.nanargmin(np.abs(curves.peak[:, column] - peaks[k]))
            if cuts := problem.parts(curves.policy[near, column]):
                parts[k].remove(column)
                fresh, owners = fresh + [problem.replace(changes) for changes in cuts], owners + [k] * len(cuts)
        if fresh:
            columns = curves.add(fresh)
            for level in (0 * charges, huge, charges / 4, charges, 4 * charges):
                curves.sample(columns, level[owners])
            for k, column in zip(owners, columns.tolist()):
                parts[k] += [column] if np.isfinite(curves.charge[:, column]).any() else []
        gap = max(enough / 4, min(best.gap, 0.05) / 8)  # while the parts are coarse, an exact pick is wasted
        if (found := _pick(curves, parts, use, totals, best.cost, gap, (end - time.monotonic()) / 3)) is None:
            return
        picked, peaks, bound = found
        best.bounds.append(bound)
        if best.gap <= enough:
            return
        with suppress(Overfull):  # HiGHS may overstep a limit by its tolerance
            in_steps = any(curves.problems[c].parts(curves.policy[np.nanargmin(curves.cost[:, c]), c]) for c in picked)
            plan = allot(curves, picked, use, totals, in_steps, enough, prices)
            if plan.cost < best.cost:
                best.samples, best.columns, best.cost = plan.samples, plan.columns, plan.cost
        if best.gap <= enough or time.monotonic() > end:
            return


def _pick(
    curves: Curves,
    parts: list[list[int]],
    use: np.ndarray,
    totals: np.ndarray,
    scale: float,
    gap: float,
    seconds: float,
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The part picked for each item, its peak, and the bound. A part that is on is a mixture of its floor's corners.
    Costs are in millionths of `scale`, and uses in thousandths of their limit."""
    m, unit = pyo.ConcreteModel(), 1e6 / scale
    corners = {column: _floor(curves, column) for own in parts for column in own}
    m.on = pyo.Var(list(corners), domain=pyo.Binary)
    m.weight = pyo.Var([(c, k) for c in corners for k in range(len(corners[c]))], bounds=(0, 1))
    m.one_part = pyo.Constraint(range(len(parts)), rule=lambda m, item: sum(m.on[c] for c in parts[item]) == 1)
    m.mixture = pyo.Constraint(
        list(corners), rule=lambda m, c: sum(m.weight[c, k] for k in range(len(corners[c]))) == m.on[c]
    )
    peak = {c: sum(at * m.weight[c, k] for k, (at, _) in enumerate(corners[c])) for c in corners}
    m.limits = pyo.ConstraintList()
    for uses, total in zip(use.T.tolist(), totals.tolist()):
        used = sum(1e3 * u / total * peak[c] for u, own in zip(uses, parts) for c in own)
        if not pyo.is_constant(used):
            m.limits.add(used <= 1e3)
    m.total = pyo.Objective(expr=sum(unit * corners[c][k][1] * weight for (c, k), weight in m.weight.items()))
    if (found := solve_linear(m, gap, max(seconds, 1.0))) is None:
        return None
    picked = [max(own, key=lambda c: m.on[c].value) for own in parts]
    return np.array(picked), np.array([pyo.value(peak[c]) for c in picked]), found.bound / unit


def _floor(curves: Curves, column: int) -> list[tuple[float, float]]:
    """The corners, as (peak, cost), of the lines below which a part's cost cannot fall."""
    seen = np.isfinite(curves.charge[:, column])
    samples = sorted(zip(*(table[seen, column].tolist() for table in (curves.charge, curves.cost, curves.peak))))
    corners = [(samples[0][2], samples[0][1])]
    for (charge, cost, peak), (next_charge, next_cost, next_peak) in pairwise(samples):
        if next_peak < peak and next_charge > charge:
            past = (next_cost - cost - charge * (peak - next_peak)) / (next_charge - charge)
            meeting = min(next_peak + max(past, 0), peak)
            corners.append((meeting, cost + charge * (peak - meeting)))
    return list(dict.fromkeys([*corners, (samples[-1][2], samples[-1][1])]))
