"""Solve copies of a Program, test each answer for optimality, and rescale and solve again where it fails."""

from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.solvers.backend import FROM_NEARBY, SCALED_OPTIONS, STOCK_OPTIONS, Attempt, Backend
from fuzzylot.solvers.first_order import DRIFTED, drift, settle
from fuzzylot.solvers.optimality import FEASIBLE, GAIN, Verdict, examine, unmoved
from fuzzylot.solvers.polish import ROOM
from fuzzylot.solvers.program import Program
from fuzzylot.solvers.scaling import Bounds, Copies, Scaled, scale
from fuzzylot.solvers.solutions import Solutions, unscaled
from fuzzylot.solvers.stacking import Attempts, attempt_all
from fuzzylot.solvers.types import LIMITS, Deadline, Stop

# Each further solve starts where the last ended, scaled there. Staying near the start keeps its basin; leaving it helps
# a solver that is stuck.
_AGAIN = (FROM_NEARBY, SCALED_OPTIONS, FROM_NEARBY, SCALED_OPTIONS)
_NODES_IF_CONVEX = 300  # a global solver need not see that a model is convex, and could branch for hours


@np.errstate(all="ignore")
def solve(
    backend: Backend, program: Program, copies: Copies, deadline: Deadline, first: dict[str, Any] = SCALED_OPTIONS
) -> Solutions:
    """`first` are Ipopt's options for the first solve. The usual ones are for copies whose variables have true sizes.
    With options that do not turn it off, that solve is left to the solver's own scaling."""
    backend.check_can_solve(program)
    found, copies, doubted = _round(backend, program, copies, deadline, first)
    rows = np.arange(len(doubted))
    groups = rows if copies.group is None else copies.group
    for count, tuning in enumerate(_AGAIN):
        doubted &= ~_outdone(program, found, groups)[rows]
        if not doubted.any() or deadline.passed():
            break
        rows, before = rows[doubted], found[rows[doubted]]
        again, copies, doubted = _round(backend, program, copies[doubted], deadline, tuning)
        gain = program.sign * (before.objective - again.objective) / np.abs(before.objective)
        better = again.usable & (~before.usable | (gain > GAIN) | ((again.stops == Stop.SOLVED) & ~(gain < -ROOM)))
        again.iterations += before.iterations
        again.newton_steps += before.newton_steps
        found[rows[better]] = again[better]
        found.iterations[rows], found.newton_steps[rows] = again.iterations, again.newton_steps
        doubted &= (again.usable & (~before.usable | (gain > GAIN))) | ((count == 0) & (before.stops != Stop.SOLVED))
    if deadline.passed():
        unsettled = found.stops == Stop.UNPROVEN
        found.stops[unsettled], found.details[unsettled] = Stop.TIME_LIMIT, ""
    return found


def _outdone(program: Program, found: Solutions, groups: np.ndarray) -> np.ndarray:
    """The copies that found nothing as good as an optimum from another start."""
    merit, best = np.where(found.usable, program.sign * found.objective, np.inf), np.full(groups.max() + 1, np.inf)
    np.minimum.at(best, groups, np.where(found.stops == Stop.SOLVED, merit, np.inf))
    return np.asarray(merit > best[groups])


def _round(
    backend: Backend, program: Program, copies: Copies, deadline: Deadline, tuning: dict[str, Any]
) -> tuple[Solutions, Copies, np.ndarray]:
    """One solve of each copy: the answers, the copies rescaled at them, and which of those are worth solving."""
    bounds = Bounds(program, copies)
    scaled = scale(program, copies, bounds, by_slope="nlp_scaling_method" in tuning)
    impossible = bounds.crossed.any(axis=1) | bounds.broken.any(axis=1)
    pinned = (scaled.lower == scaled.upper).all(axis=1) & ~impossible
    attempts = Attempts.untried(scaled)
    attempts.note(pinned, Attempt(Stop.SOLVED, "", scaled.start[pinned], iterations=0))
    for k in np.flatnonzero(impossible).tolist():
        attempts.note(k, Attempt(Stop.INFEASIBLE, bounds.conflict(program, k), iterations=0))
    if (free := ~impossible & ~pinned).any():
        tuning = {**tuning, "limits/nodes": _NODES_IF_CONVEX} if backend.is_global and copies.convex else tuning
        roomy = scaled[free].with_room(again=copies.magnitude is not None).fenced(copies.fence)
        attempts[free] = attempt_all(backend, program, roomy, tuning, deadline, copies.near)

    solved = attempts.stopped(Stop.SOLVED)
    # A limit that the user set is kept, but our own limit on iterations only means that the scaling was poor.
    ends: tuple[Stop, ...] = (Stop.UNBOUNDED, *(LIMITS if backend.users_options else [Stop.TIME_LIMIT]))
    ends = (Stop.UNBOUNDED,) if backend.is_global and copies.convex else ends
    final = ~attempts.has_point | attempts.stopped(*ends)
    z, multipliers, claimed = _points(program, scaled, attempts, final | (not backend.settings.refine))
    refines, drifts = backend.settings.refine, np.zeros(len(z))
    verdict = examine(program, scaled, z, multipliers)
    if copies.is_users:
        drifts = drift(program, scaled, z)
        verdict = verdict if final[0] else settle(program, scaled, z, multipliers, verdict)
        final |= (drifts > (DRIFTED if tuning is STOCK_OPTIONS else DRIFTED**2)) & ~(solved & verdict.passed)
    if not refines:
        verdict = unmoved(program, scaled, z, verdict)
    if not backend.has_incumbent:  # at a limit, the solver's own last point is kept
        verdict.z[final] = z[final]
    feasible = np.isfinite(verdict.objective) & (verdict.violation <= FEASIBLE)
    # With integers or a proof, the solver's own word counts too, and the test cannot stand in for it.
    on_trust = backend.is_global or bool(program.integer.any())
    refuted = on_trust & (claimed - verdict.objective > ROOM * verdict.step.magnitude)
    passed = verdict.passed & feasible & ~final & (solved | (not on_trust) | copies.convex)
    passed &= ~(refuted & program.integer.any())
    with_a_point = (Stop.SOLVED, Stop.REFUTED, *LIMITS * backend.has_incumbent)
    usable = feasible & attempts.has_point & (passed | attempts.stopped(*with_a_point))
    may_improve = ~final & ~pinned & ~attempts.stopped(Stop.REFUTED) & refines
    for k in np.flatnonzero(passed != solved).tolist():
        # A solver that stalls on rounding may be at the optimum, and one that reports success may not be.
        stop = (
            Stop.SOLVED if passed[k] else Stop.UNPROVEN if usable[k] else Stop.INFEASIBLE if pinned[k] else Stop.ERROR
        )
        attempts.stops[k], attempts.details[k] = stop, "" if usable[k] else "the point that it gave breaks a constraint"
    found = unscaled(program, scaled, bounds, attempts, usable, verdict)
    found.bounds[refuted], found.drift = np.nan, drifts

    # A solver's absolute tolerances mean little beside a tiny objective.
    coarse = on_trust & (verdict.step.magnitude < 1e-3) & (verdict.objective != 0) & (copies.magnitude is None)
    doubted = (~passed | refuted | coarse) & may_improve
    return found, _rescaled(program, copies, scaled, found.x, verdict), doubted


def _points(program: Program, scaled: Scaled, attempts: Attempts, final: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each copy ended, its multipliers, and its objective. A feasible start that is better takes its place, since
    a barrier can carry a solver out of the basin that it started in."""
    z, multipliers = np.clip(attempts.z, scaled.lower, scaled.upper), attempts.multipliers.copy()
    (f, g), (first, first_g) = (program.derivatives.values(point, scaled.q) for point in (z, scaled.start))
    lost = ~attempts.stopped(Stop.SOLVED) & ~(scaled.violation(g) <= FEASIBLE)
    whole = (scaled.start == scaled.start.round())[:, program.integer].all(axis=1)
    back = ~(f[:, 0] <= first[:, 0] + 100 * GAIN * np.abs(first[:, 0])) | lost
    back &= np.isfinite(first[:, 0]) & (scaled.violation(first_g) <= 1e-9) & whole & ~final
    back |= ~np.isfinite(z).all(axis=1)
    z[back], multipliers[back] = scaled.start[back], 0
    return z, np.nan_to_num(multipliers, posinf=0, neginf=0), f[:, 0]


def _rescaled(program: Program, copies: Copies, scaled: Scaled, x: np.ndarray, verdict: Verdict) -> Copies:
    sizes = np.maximum(verdict.step.sizes * scaled.sizes, 1e-6 * np.abs(x))
    sizes = np.where(program.integer | program.in_logs | ~(np.isfinite(sizes) & (sizes > 0)), copies.sizes, sizes)
    magnitude = np.nan_to_num(verdict.step.magnitude / scaled.factors[:, 0], nan=1, posinf=1)
    return replace(copies, start=x, sizes=sizes, magnitude=magnitude)
