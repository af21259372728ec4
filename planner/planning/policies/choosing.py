"""Choose each item's policy: by itself, then under the shared limits, with reorder points from its past sales."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.batch import workers
from fuzzylot.batch.rows import Job
from fuzzylot.planning.policies.limits.sharing import share
from fuzzylot.planning.policies.safety import Safety
from fuzzylot.planning.records import Items, Policies, Promise, amended, tidy
from fuzzylot.render.progress import progress_bar
from fuzzylot.results.result import Result

_COUNTS = ("order_quantity", "shortage", "order_now", "reorder_point", "safety_stock", "peak_stock")
_TURNS, _SETTLED = 2, 0.05  # further plans under limits, and a change in the safety factor that is not worth one


def choose_policies(listed: Items, job: Job, progress: bool) -> tuple[Policies, Promise]:
    sellers = {k: item for k, item in enumerate(listed.items) if item.sales_column is not None}
    use = np.array([item.uses for item in listed.items]).reshape(len(listed.items), len(listed.limits))

    def planned(covers: Sequence[float]) -> tuple[Policies, np.ndarray]:
        """Plan with these demands for the reorder points to cover. Also gives the limits' charge on a unit of stock."""
        problems = [item.problem for item in listed.items]
        for k, cover in zip(sellers, covers):
            problems[k] = problems[k].replace({"demand_to_cover": cover})
        free = each_alone(listed, problems, job, progress)
        limited = share(free, use, listed.limits, job.settings) if listed.limits and free.ok else free
        prices = [limit["price"] or 0 for limit in limited.limits.values()] or np.zeros(len(listed.limits))
        return replace(limited, items=tuple(map(_tidied, limited.items))), (use @ prices)[list(sellers)]

    if sellers and listed.past:
        safety = Safety(list(sellers.values()), listed, listed.past)
        return _with_replay(planned, safety, list(sellers))
    policies, _ = planned([])
    reason = "no item has a lead time" if listed.past else "there is no sales history to replay"
    return policies, Promise(untested=reason if policies.ok and listed.is_bought else None)


def each_alone(listed: Items, problems: Sequence[Any], job: Job, progress: bool) -> Policies:
    answers = list[Result]()
    with progress_bar("Planning", len(problems), progress) as advance:
        for chunk in workers.chunked(problems, workers.chunk_size(job.settings, len(problems), 1)):
            answers += job.answers(chunk)
            advance(len(chunk))
    results = tuple(amended(result, **item.labels) for item, result in zip(listed.items, answers))
    if not (solved := [result for result in results if result.ok]):
        status = "invalid" if any(r.status == "invalid" for r in results) else "failed"
        return Policies(results, status, "no row could be planned")
    cost, proven = sum(result.objective or 0 for result in solved), all(r.optimality == "global" for r in solved)
    if any(result.status != "optimal" for result in solved):
        message = "some items' policies are not shown to be the best"
        return Policies(results, "feasible", message, cost, cost, proven=proven)
    return Policies(results, total_cost=cost, free_cost=cost, bound=cost, gap=0.0, proven=proven)


def _tidied(result: Result) -> Result:
    def counts(figures: Any) -> Any:
        return figures | {name: tidy(figures[name]) for name in _COUNTS if isinstance(figures.get(name), float)}

    if not result.ok:
        return result
    return amended(result, decisions=counts(result.decisions), quantities=counts(result.quantities))


def _with_replay(
    planned: Callable[[Sequence[float]], tuple[Policies, np.ndarray]], safety: Safety, positions: Sequence[int]
) -> tuple[Policies, Promise]:
    """Plan with reorder points from the sales, and replay those.

    Shared limits shrink the lots, and smaller lots can need another safety factor, so the two are worked out in turn.
    """
    ladder = safety.ladder(np.zeros(len(safety.sellers)))
    made, charges = planned(safety.cover(ladder))
    for _ in range(_TURNS if charges.any() else 0):
        next_ladder = safety.ladder(charges)
        if abs(safety.factor(next_ladder) - safety.factor(ladder)) < _SETTLED:
            break
        again, next_charges = planned(safety.cover(next_ladder))
        if not again.ok:  # the limits leave no room for it, and the replay will show what that costs in service
            break
        made, charges, ladder = again, next_charges, next_ladder
    outcome = safety.replay(ladder, charges) if made.ok else None
    replay, untested = (None, outcome) if isinstance(outcome, str) else (outcome, None)
    return made, Promise(replay, untested, tuple(positions), safety.outlook, tuple(safety.spreads.tolist()))
