"""Plan items together under shared limits, and check the outcome."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.check import GAP
from fuzzylot.models.base.search import Status
from fuzzylot.planning.limits.curves import Curves
from fuzzylot.planning.limits.hosting import FEW
from fuzzylot.planning.limits.prices import Overfull, allot, easing
from fuzzylot.planning.plan import Plan
from fuzzylot.results.result import Result
from fuzzylot.results.sections import show
from fuzzylot.solvers.types import Settings

CLOSE = 1e-3  # a plan within this share of its bound is optimal


def share(plan: Plan, free: Sequence[Result], use: np.ndarray, limits: Mapping[str, float], settings: Settings) -> None:
    """Change the `free` results, which are each item's best by itself, so that together they keep the limits."""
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
        _refuse(plan, free, dict(zip(limits, error.args[0].tolist())), limits)
        return
    eased = [easing(best, k) for k in range(len(totals))]
    if in_steps and best.gap > enough:
        from fuzzylot.planning.limits.closing import close_gap

        close_gap(best, enough)
        eased = [[[total, min(cost, best.cost)] for total, cost in points] for points in eased]

    moved = np.flatnonzero(curves.peak[best.samples, best.columns] != curves.peak[first, columns]).tolist()
    policies = curves.policy[best.samples, best.columns]
    priced = curves.priced({k: policies[k] for k in moved})
    close = best.gap <= CLOSE
    for k, result in priced.items():
        _adopt(free[k], result, "optimal" if close else "feasible")
    if not all(result.ok for result in priced.values()):
        _fail(plan, free, "an item's policy under the limits failed its check")
        return
    # The totals are checked from the items' own checked figures, not from those that the search worked with.
    cost, used = sum(r.objective or 0 for r in free), np.array([(r.quantities or {})["peak_stock"] for r in free]) @ use
    gap = abs(cost - best.cost) / (abs(cost) or 1)
    violation = float(np.max((used - totals) / np.maximum(totals, 1e-300), initial=0))
    plan.check = {"passed": bool(gap <= GAP and violation <= 1e-9), "gap": float(gap), "violation": violation}
    if not plan.check["passed"]:
        _fail(plan, free, "the items' checked costs and stocks do not add up to the plan's")
        return
    plan.total_cost, plan.proven = cost, curves.sure
    plan.bound, plan.gap = (best.bound, abs(best.gap)) if np.isfinite(best.gap) else (None, None)
    if not close:
        doubt = f"may cost up to {plan.gap:.2%} more than the best" if plan.gap else "is not shown to be the best"
        plan.status, plan.message = "feasible", f"the plan keeps the limits, but {doubt}"
    plan.limits = {
        name: {"used": float(used[k]), "limit": total, "price": float(best.prices[k]), "eased": eased[k]}
        for k, (name, total) in enumerate(limits.items())
    }


def _adopt(item: Result, priced: Result, status: Status) -> None:
    """The item takes the policy that was priced, and keeps its own name, inputs, solver and baseline."""
    if item.baseline and item.baseline["saving"] is not None and priced.objective is not None:
        item.baseline = {**item.baseline, "saving": item.baseline["objective"] - priced.objective}
    own = ("name", "row", "extra", "location", "supplier", "notes", "problem", "defuzzified", "solver", "baseline")
    kept = {key: getattr(item, key) for key in own}
    vars(item).update(vars(priced), status=status if priced.ok else "failed", violations=None, **kept)


def _refuse(plan: Plan, free: Sequence[Result], least: Mapping[str, float], limits: Mapping[str, float]) -> None:
    parts = []
    for name, total in limits.items():
        if least[name] > total:
            step = 10.0 ** (np.floor(np.log10(least[name])) - 5)
            enough = step * np.ceil(least[name] / step - 1e-6)  # rounded up
            parts.append(f"{name} is limited to {show(total, 6)}, but needs at least {show(enough, 6)}")
    _fail(plan, free, "; ".join(parts) + ", even with the smallest lots allowed and the safety stocks", "infeasible")
    plan.limits = {
        name: {"used": None, "limit": total, "price": None, "least": least[name]} for name, total in limits.items()
    }


def _fail(plan: Plan, free: Sequence[Result], message: str, status: Status = "failed") -> None:
    """No item keeps numbers that would pass for an answer."""
    plan.status, plan.message, plan.total_cost, plan.bound, plan.gap = status, message, None, None, None
    for item in free:
        labels: dict[str, Any] = {"name": item.name, "row": item.row, "extra": item.extra}
        blank = Result(item.model, status, message="the limits could not be kept", **labels)
        vars(item).update(vars(blank))
