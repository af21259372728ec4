"""The wide search, for one problem whose first solve found no optimum, or one that a far policy puts in doubt.

Before a problem is called unbounded, the cost that its policies tend to must beat every dip that can be found. Before
it is called infeasible, that must be proved. Each problem is searched by itself, so no other row affects its answer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fuzzylot.engine import far
from fuzzylot.engine.candidates import MOST_ALONE, Pricer
from fuzzylot.engine.compiling import Compiled, compiled
from fuzzylot.models import Problem
from fuzzylot.models.base.layout import tabulate
from fuzzylot.models.base.search import Outcome
from fuzzylot.solvers.backends.backend import Backend
from fuzzylot.solvers.optimality.infeasibility import unexcluded
from fuzzylot.solvers.program.scaling import Copies
from fuzzylot.solvers.solving.kinks import solve_kinked
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.types import Deadline, Stop

_SEEDS_A_DECISION, _MOST_SEEDS = 16, 64
_SEEDED = (-6, 8)  # powers of ten
_FURTHEST = 10  # a point that passes this power of ten, either way, is on its way to a limit
_LONG, _SHORT = np.array([1, 2, 1 / 2, 1.3, 1 / 1.3]), np.array([1, 1.1, 1 / 1.1, 1.02, 1 / 1.02])
_SWEEPS = ((_LONG, 30), (_SHORT, 8))  # the steps are short, so that a point stays in its own basin
_DIPS, _OTHERS = 4, 2  # starts of each kind
_FENCE = 3.0  # times its size: how far the solver may move a decision, so that it too stays in the basin
_FINE_PANELS = 16
_BETTER, _ROUNDING = 1e-6, 1e-10  # of a cost
BEATEN = "a better policy exists, but the solver could not settle near it"
_NOT_PROVED = (
    "no feasible policy was found, from starts across the decisions' whole ranges, but it is not proved that there is "
    "none; check the limits, or give a feasible baseline to start from"
)


class Findings(NamedTuple):
    """The solutions of the first solve and of the wide search, and what the evidence allows to be said of them."""

    solutions: Solutions
    verdict: Outcome | None = None  # if there is no best policy among them
    doubt: str = ""  # why the best of them may not be called optimal


@np.errstate(all="ignore")
def search_widely(
    model: Compiled, problem: Problem, copies: Copies, found: Solutions, backend: Backend, deadline: Deadline
) -> Findings:
    """Follow up the solutions that were `found` from the starts in `copies`, which are all of one problem."""
    copy = copies[:1]
    pricer = Pricer(model, problem, copy)
    x, violation, cost = _descended(pricer, np.vstack([copies.start, _seeds(pricer, copy.start[0])]))
    if not (found.usable.any() or (violation == 0).any()):
        is_pinned = (pricer.lower == pricer.upper)[:, pricer.is_decided].all() and pricer.is_decided.any()
        if is_pinned or not len(left := unexcluded(model.program, copy)):
            return Findings(found, Outcome("infeasible", _why_infeasible(found, backend)))
        x, violation, cost = _descended(pricer, np.vstack([x, _most_nearly_feasible(pricer, left)]))
    starts = _promising(pricer, x, violation, cost)
    if len(starts) and not backend.is_global:
        again = replace(
            copy[[0] * len(starts)], start=starts, sizes=np.where(starts == 0, 1, np.abs(starts)), near=False
        )
        fence = np.inf if (model.program.integer & ~model.program.pieces.mask).any() else _FENCE
        found = found.joined(solve_kinked(backend, model.program, replace(again, group=None, fence=fence), deadline))
    if not (found.usable.any() or (violation == 0).any()):
        is_proved = backend.is_global and (found.stops == Stop.INFEASIBLE).all()
        says_infeasible = (found.stops == Stop.INFEASIBLE).any()
        return Findings(found, Outcome("failed", _NOT_PROVED) if says_infeasible and not is_proved else None)
    return _judged(problem, pricer, copy, found, starts)


def _why_infeasible(found: Solutions, backend: Backend) -> str:
    detail = next((detail for stop, detail in zip(found.stops, found.details) if stop is Stop.INFEASIBLE), "")
    return f"{backend.name} {Stop.INFEASIBLE.value}" + (f" ({detail})" if detail else "")


def _seeds(pricer: Pricer, start: np.ndarray) -> np.ndarray:
    """Points spread over the decisions' powers of ten, and over both signs. A bounded decision is spread evenly over
    its range in half of them."""
    count = min(_SEEDS_A_DECISION * max(pricer.is_decided.sum(), 1), _MOST_SEEDS)
    chance, (lower, upper) = np.random.default_rng(0), (pricer.lower[0], pricer.upper[0])
    shares = (chance.permuted(np.tile(np.arange(count), (len(start), 1)), axis=1).T + 0.5) / count
    top = np.minimum(np.log10(np.maximum(upper - pricer.base[0], -lower)), _SEEDED[1])
    sizes = 10 ** (top - shares * (_SEEDED[1] - _SEEDED[0]))
    is_negative = (lower < 0) & ((upper <= 0) | (chance.random(shares.shape) < 0.5))
    x = pricer.base[0] + np.where(is_negative, -sizes, sizes)
    is_even = np.isfinite(upper - lower) & (chance.random(shares.shape) < 0.5)
    return np.where(pricer.is_decided, np.where(is_even, lower + shares * (upper - lower), x), start)


def _most_nearly_feasible(pricer: Pricer, x: np.ndarray) -> np.ndarray:
    points, violation, _ = pricer.priced(x[None], np.zeros(1, int))
    return np.asarray(points[0, np.argsort(violation[0])[:_SEEDS_A_DECISION]])


def _ways(pricer: Pricer) -> list[np.ndarray]:
    """Each number of a short policy alone, and all that are unbounded together."""
    columns = np.flatnonzero(pricer.is_decided)
    alone = [np.arange(len(pricer.is_decided)) == j for j in columns if len(columns) <= MOST_ALONE]
    together = pricer.is_decided & np.isinf(pricer.upper[0])
    return [*alone, together] if together.sum() > 1 else alone or [pricer.is_decided]


def _descended(pricer: Pricer, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point moved toward feasibility, and then downhill, in short steps; with its violation and its cost."""
    x, violation, cost = (each[:, 0] for each in pricer.priced(x[:, None], np.zeros(len(x), int)))
    for factors, sweeps in _SWEEPS:
        going = np.arange(len(x))
        for _ in range(sweeps):
            before = x[going]
            for way in _ways(pricer):
                x[going], violation[going], cost[going] = pricer.climb(x[going], 0 * going, way, factors)
            has_moved = ~np.isclose(x[going], before, 1e-3, 0)[:, pricer.is_decided].all(axis=1)
            sizes = np.abs(np.log10(np.abs(np.where(x[going] == 0, 1, x[going]))))[:, pricer.is_decided]
            if not len(going := going[has_moved & (sizes < _FURTHEST).all(axis=1)]):
                break
    return x, violation, cost


def _promising(pricer: Pricer, x: np.ndarray, violation: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The best points that lie in dips of their own, and the best of the rest. A dip that is yet to be finished may be
    dearer than a point that is on its way to a limit, so the two kinds are ranked apart."""
    is_dip, rows = np.ones(len(x), bool), np.zeros(len(x), int)
    for way in _ways(pricer):
        larger, further, dearer = (
            each[:, 0] for each in pricer.priced(pricer.scaled(x, rows, way, np.array([4.0])), rows)
        )
        is_dip &= (dearer > cost) | (further > violation) | (larger == x)[:, way].all(axis=1)
    chosen: dict[bool, list[int]] = {True: [], False: []}
    for k in np.lexsort((cost, violation)):
        kind, decisions = chosen[bool(is_dip[k])], x[:, pricer.is_decided]
        is_new = not any(np.isclose(decisions[k], decisions[other], 0.2, 0).all() for other in kind)
        if is_new and np.isfinite(violation[k]) and len(kind) < (_DIPS if is_dip[k] else _OTHERS):
            kind.append(k)
    return x[chosen[True] + chosen[False]]


def _judged(problem: Problem, coarse: Pricer, copy: Copies, found: Solutions, starts: np.ndarray) -> Findings:
    """Hold the solutions against the far policies. All are priced with a fine quadrature, which reaches further."""
    pricer, x = _finely(problem, coarse, copy, np.vstack([found.x, starts]))
    rows = np.zeros(len(x), int)
    x, violation, cost = (each[:, 0] for each in pricer.priced(x[:, None], rows))
    cost = np.where((violation <= 1e-6) & far.is_sane(pricer, x), cost, np.inf)
    solved = np.where(found.usable, cost[: len(found.usable)], np.inf).min()
    best = x[np.argsort(cost)[: min(_DIPS + _OTHERS, np.isfinite(cost).sum())]]
    usual = _usual_size(coarse, copy)
    met = _limits(pricer, best, found)
    least, limit = (
        min([cost.min(), *(each.cost for each in met)]),
        min((each for each in met if each.way), default=None),
    )
    # Beside the cost of an ordinary policy, a limit of 0 differs from the costs near it only by rounding.
    if limit and limit.cost <= least + _BETTER * abs(least) + _ROUNDING * usual:
        aim = f"{'raising' if problem.maximises else 'lowering'} the {problem.objective_name}"
        message = f"{limit.way} keep {aim}; check the inputs, or set a limit"
        return Findings(found, Outcome("unbounded", message, objective=limit.cost))
    if not found.usable.any():  # a feasible policy is known, and no limit beats it
        is_mistaken = found.stopped(Stop.INFEASIBLE, Stop.UNBOUNDED)
        found.stops[is_mistaken], found.details[is_mistaken] = Stop.ERROR, "it did not settle on any feasible policy"
    if np.isfinite(solved):  # a coarse quadrature may have flattered the others
        own = cost[: len(found.usable)]
        found.usable &= (own <= solved + _BETTER * abs(solved)) | (np.isinf(own) & far.is_sane(coarse, found.x))
    is_beaten = np.isfinite(solved) and least < solved - _BETTER * abs(solved) - _ROUNDING * usual
    return Findings(found, doubt=BEATEN * bool(is_beaten))


def _usual_size(pricer: Pricer, copy: Copies) -> float:
    """The size of the cost at ordinary policies, which is taken to be the lower quartile of that at the seeds."""
    _, violation, cost = pricer.priced(_seeds(pricer, copy.start[0])[None], np.zeros(1, int))
    return float(np.quantile(np.abs(cost[violation == 0]), 0.25)) if (violation == 0).any() else 0.0


def _limits(pricer: Pricer, best: np.ndarray, found: Solutions) -> list[far.Limit]:
    """The limits that the cost tends to from the best points, from the best of those far from them, and along any way
    on which the solver ran off."""
    limits: list[far.Limit] = []
    if len(best):
        points, violation, cost = pricer.priced(far.far_points(pricer, best[:1]), np.zeros(1, int))
        furthest = points[0, np.lexsort((cost[0], violation[0]))[:_OTHERS]]
        limits += far.limits_from(pricer, np.vstack([best, furthest]))
    least = np.abs(pricer.priced(best[:, None], np.zeros(len(best), int))[2]).min() if len(best) else np.inf
    is_feasible = (found.slacks >= -1e-9 * np.abs(found.x).max(axis=1, keepdims=True)).all(axis=1)
    ran_off = (
        (found.stops == Stop.UNBOUNDED) & is_feasible & (pricer.model.program.sign * found.objective < -1e6 * least)
    )
    return limits + [far.Limit(-np.inf, "ever larger decisions")] * bool(
        ran_off.any() and not any(limit.way for limit in limits)
    )


def _finely(problem: Problem, coarse: Pricer, copy: Copies, x: np.ndarray) -> tuple[Pricer, np.ndarray]:
    """The same problem's pricer with a fine quadrature, and these points as that model's variables."""
    model = coarse.model
    if not 0 < model.form.panels < _FINE_PANELS:
        return coarse, x
    fine = compiled(problem, model.form._replace(panels=_FINE_PANELS))
    shared = [name for name in model.variables if model.mask([name]).sum() == fine.mask([name]).sum()]

    def moved(matrix: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        result = np.tile(otherwise, (len(matrix), 1))
        result[:, fine.mask(shared)] = matrix[:, model.mask(shared)]
        return result

    initial = fine.table({}, None)
    lower, upper = moved(copy.lower, np.full_like(initial, -np.inf)), moved(copy.upper, np.full_like(initial, np.inf))
    parameters = tabulate(fine.params, {name: copy.parameters[0, place] for name, place in model.params.items()}, None)
    return Pricer(fine, problem, Copies(parameters, initial, np.ones_like(initial), lower, upper)), moved(x, initial)
