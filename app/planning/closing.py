"""Close the gap that packs and price breaks leave, with a small integer model that HiGHS solves.

Each item's lots are cut into parts. A part's sample at a charge gives a line that its cost cannot fall below, so the
model, which picks one part an item, gives a lower bound. The parts that it picks are priced, which gives a plan and
more lines, and are cut finer. That goes on until the plan is close enough to the bound.
"""

import time
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from fuzzylot.models import Problem
from fuzzylot.planning.curves import Curves
from fuzzylot.planning.pricing import Allotment, Overfull, allot

_ROUNDS = 40
_SECONDS = 60  # after which the best plan so far is given, with its gap
_HUGE = 1e12  # times an item's cost for each unit of its peak: the charge at which that is as low as it can be


def close_gap(curves: Curves, best: Allotment, use: np.ndarray, totals: np.ndarray, enough: float) -> None:
    parts, end = [[column] for column in best.columns.tolist()], time.monotonic() + _SECONDS
    charges, prices = use @ best.prices, best.prices
    huge = (
        _HUGE
        * np.nanmax(curves.cost[:, best.columns], axis=0)
        / np.maximum(np.nanmax(curves.peak[:, best.columns], axis=0), 1e-9)
    )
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
            for level in (0 * charges, huge, charges):
                curves.sample(columns, level[owners])
            for k, column in zip(owners, columns.tolist()):
                parts[k] += [column] * bool(np.isfinite(curves.charge[:, column]).any())
        if (found := _pick(curves, parts, use, totals, best.cost, enough / 4, end - time.monotonic())) is None:
            return
        picked, peaks, bound = found
        best.bound = max(best.bound, bound)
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
    """The part picked for each item, its peak, and the bound. Costs are in millionths of `scale`, and peaks in shares
    of their highest."""
    m, unit = pyo.ConcreteModel(), 1e6 / scale
    columns = [column for own in parts for column in own]
    m.on, m.peak, m.cost = pyo.Var(columns, domain=pyo.Binary), pyo.Var(columns, bounds=(0, 1)), pyo.Var(columns)
    m.rows, top = pyo.ConstraintList(), np.nan_to_num(np.fmax.reduce(curves.peak)).tolist()
    for own in parts:
        m.rows.add(sum(m.on[c] for c in own) == 1)
    for c in columns:
        seen = np.isfinite(curves.charge[:, c])
        samples = set(zip(*(table[seen, c].tolist() for table in (curves.charge, curves.cost, curves.peak))))
        m.rows.add(m.peak[c] <= m.on[c])
        m.rows.add(m.peak[c] >= min(peak for _, _, peak in samples) / (top[c] or 1) * m.on[c])
        for charge, cost, peak in sorted(samples):
            if charge * top[c] <= 1e3 * scale:  # a steeper line would only trouble HiGHS
                m.rows.add(m.cost[c] >= unit * ((cost + charge * peak) * m.on[c] - charge * top[c] * m.peak[c]))
    for uses, total in zip(use.T.tolist(), totals.tolist()):
        if any(uses):
            m.rows.add(
                sum(1e3 * u * top[c] / (total or 1) * m.peak[c] for u, own in zip(uses, parts) for c in own)
                <= 1e3 * bool(total)
            )
    m.total = pyo.Objective(expr=sum(m.cost.values()))
    options = {"mip_rel_gap": gap, "time_limit": max(seconds, 1.0), "mip_feasibility_tolerance": 1e-9}
    results = pyo.SolverFactory("highs").solve(m, load_solutions=False, options=options)
    if not len(results.solution):
        return None
    m.solutions.load_from(results)
    picked = [max(own, key=lambda c: m.on[c].value) for own in parts]
    return np.array(picked), np.array([m.peak[c].value * top[c] for c in picked]), results.problem.lower_bound / unit
