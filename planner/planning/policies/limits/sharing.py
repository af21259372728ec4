"""Plan items together under shared limits, and check the outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fuzzylot.engine.check import GAP
from fuzzylot.models.base.search import Status
from fuzzylot.planning.policies.limits.curves import Curves
from fuzzylot.planning.policies.limits.hosting import FEW
from fuzzylot.planning.policies.limits.prices import Overfull, allot, easing
from fuzzylot.planning.records import Policies
from fuzzylot.render.sections import show
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings

CLOSE = 1e-3  # a plan within this share of its bound is optimal


def share(alone: Policies, use: np.ndarray, limits: Mapping[str, float], settings: Settings) -> Policies:
    """From the policies that are best for each item alone, those that keep the limits together."""
    solved = [k for k, result in enumerate(alone.items) if result.ok]
    free, use = [alone.items[k] for k in solved], use[solved]
    problems = [result.problem for result in free if result.problem]
    totals, curves = np.array(list(limits.values())), Curves(settings)
    columns, first = curves.add(problems), curves.new_sample()
    for k, result in enumerate(free):
        curves.note(first, k, 0.0, result)
    in_steps = any(problem.parts(result.decisions or {}) for problem, result in zip(problems, free))
    enough = CLOSE / 2 if in_steps and len(free) > FEW else 1e-6
    try:
        best = allot(curves, columns, use, totals, in_steps, enough)
    except Overfull as error:
        return _refused(alone, dict(zip(limits, error.args[0].tolist())), limits)
    eased = [easing(best, k) for k in range(len(totals))]
    if in_steps and best.gap > enough:
        from fuzzylot.planning.policies.limits.closing import close_gap

        close_gap(best, enough)
        eased = [[[total, min(cost, best.cost)] for total, cost in points] for points in eased]

    moved = np.flatnonzero(curves.peak[best.samples, best.columns] != curves.peak[first, columns]).tolist()
    policies = curves.policy[best.samples, best.columns]
    priced = curves.priced({k: policies[k] for k in moved})
    if not all(result.ok for result in priced.values()):
        return _failed(alone, "an item's policy under the limits failed its check")
    is_close, results = best.gap <= CLOSE, list(alone.items)
    for k, result in priced.items():
        results[solved[k]] = _adopted(free[k], result, "optimal" if is_close else "feasible")
    # The totals are checked from the items' own checked figures, not from those that the search worked with.
    cost = sum(results[k].objective or 0 for k in solved)
    used = np.array([(results[k].quantities or {})["peak_stock"] for k in solved]) @ use
    drift, violation = abs(cost - best.cost) / (abs(cost) or 1), float(np.max((used - totals) / totals, initial=0))
    check = {"passed": bool(drift <= GAP and violation <= 1e-9), "gap": float(drift), "violation": violation}
    if not check["passed"]:
        return _failed(replace(alone, check=check), "the items' checked costs and stocks do not add up to the plan's")
    bound, gap = (best.bound, abs(best.gap)) if np.isfinite(best.gap) else (None, None)
    doubt = f"may cost up to {gap:.2%} more than the best" if gap else "is not shown to be the best"
    in_doubt = ("feasible", f"the plan keeps the limits, but {doubt}")
    status, message = (alone.status, alone.message) if is_close else in_doubt
    by_name = {
        name: {"used": float(used[k]), "limit": total, "price": float(best.prices[k]), "eased": eased[k]}
        for k, (name, total) in enumerate(limits.items())
    }
    return Policies(tuple(results), status, message, cost, alone.free_cost, bound, gap, curves.sure, by_name, check)


def _adopted(item: Result, priced: Result, status: Status) -> Result:
    """The policy that was priced, with the item's own name, inputs, solver and baseline."""
    if (baseline := item.baseline) and baseline["saving"] is not None and priced.objective is not None:
        baseline = baseline | {"saving": baseline["objective"] - priced.objective}
    own = ("name", "row", "extra", "location", "supplier", "notes", "problem", "defuzzified", "solver")
    kept = {key: getattr(item, key) for key in own}
    return replace(priced, status=status, violations=None, baseline=baseline, **kept)


def _refused(alone: Policies, least: Mapping[str, float], limits: Mapping[str, float]) -> Policies:
    parts = []
    for name, total in limits.items():
        if least[name] > total:
            step = 10.0 ** (np.floor(np.log10(least[name])) - 5)
            enough = step * np.ceil(least[name] / step - 1e-6)  # rounded up
            parts.append(f"{name} is limited to {show(total, 6)}, but needs at least {show(enough, 6)}")
    needs = {
        name: {"used": None, "limit": total, "price": None, "least": least[name]} for name, total in limits.items()
    }
    message = "; ".join(parts) + ", even with the smallest lots allowed and the safety stocks"
    return _failed(replace(alone, limits=needs), message, "infeasible")


def _failed(alone: Policies, message: str, status: Status = "failed") -> Policies:
    """A failed plan, in which the items' numbers are blanked so that none can pass for an answer."""
    blanks = tuple(
        Result(r.model, status, message="the limits could not be kept", name=r.name, row=r.row, extra=r.extra)
        if r.ok
        else r
        for r in alone.items
    )
    return replace(alone, items=blanks, status=status, message=message, total_cost=None, bound=None, gap=None)
