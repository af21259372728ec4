"""Solve copies of a Program, test each answer for optimality, and rescale and solve again where it fails."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.solvers.backends.backend import FROM_NEARBY, SCALED_OPTIONS, STOCK_OPTIONS, Attempt, Backend
from fuzzylot.solvers.optimality.first_order import DRIFTED, drift, settle
from fuzzylot.solvers.optimality.verdict import FEASIBLE, GAIN, Verdict, examine, unmoved
from fuzzylot.solvers.program.scaling import Bounds, Copies, Scaled, scale
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.attempts import attempt_all
from fuzzylot.solvers.solving.polish import ROOM
from fuzzylot.solvers.solving.solutions import Solutions, unscaled
from fuzzylot.solvers.types import LIMITS, Deadline, Stop

_NODES_IF_CONVEX = 300  # a global solver need not see that a model is convex, and could branch for hours
_ROUGH = 1e-4  # of its objective, that a rough answer at a cusp can owe to the tolerance on the constraints
_DAMPED = {"kappa_d": 1.0}  # keeps the barrier from pushing a variable ever further from its only bound


class _Rung(NamedTuple):
    """One further solve of the copies that are still in doubt."""

    tuning: dict[str, Any]
    is_afresh: bool = False  # it goes back to the start; the others go on from where the last ended, scaled there
    fence: float | None = None  # times its size: how far a variable may go. It is only for a solver that has drifted.


# Staying near the last point keeps its basin; leaving it helps a solver that is stuck. Only a user's own model, which
# was first solved with Ipopt's stock options, goes on to the rungs that start afresh.
_RESCALED = (_Rung(FROM_NEARBY), _Rung(SCALED_OPTIONS)) * 2
_LADDER = (*_RESCALED, _Rung(_DAMPED, True, fence=1e3), *_RESCALED, _Rung(_DAMPED, True), *_RESCALED)


@np.errstate(all="ignore")
def solve(
    backend: Backend, program: Program, copies: Copies, deadline: Deadline, first: dict[str, Any] = SCALED_OPTIONS
) -> Solutions:
    """Solve the copies, and take those which fail the test of optimality up a ladder of further solves.

    `first` has Ipopt's options for the first round; the default ones suit variables whose sizes are known. Unless the
    options turn it off, that round uses the solver's own scaling.
    """
    backend.check_can_solve(program)
    found, rescaled, doubted = _round(backend, program, copies, deadline, first)
    everyone = rows = np.arange(len(doubted))
    groups, last = rows if copies.group is None else copies.group, found[rows]
    is_first_retry, is_afresh, is_solved_afresh = True, False, np.zeros(len(rows), bool)
    for rung in _LADDER if first is STOCK_OPTIONS else _RESCALED:
        if rung.is_afresh:
            rows, rescaled, is_afresh = everyone, replace(copies, fence=rung.fence or copies.fence), True
            doubted = _needs_fresh_start(backend, found, rung) & ~is_solved_afresh
        elif not is_afresh:
            doubted &= ~_outdone(program, found, groups)[rows]
        if not doubted.any() or deadline.passed():
            continue
        rows, before = rows[doubted], None if rung.is_afresh else last[doubted]
        last, rescaled, doubted = _round(backend, program, rescaled[doubted], deadline, rung.tuning)
        _keep_better(program, found, rows, last, is_afresh)
        is_solved_afresh[rows] |= is_afresh & last.stopped(Stop.SOLVED)
        if before is not None:  # a copy that makes no progress gives up, unless this was its first retry
            has_gained = last.usable & (~before.usable | (_gain(program, before, last) > GAIN))
            doubted &= has_gained | (is_first_retry & ~before.stopped(Stop.SOLVED))
        is_first_retry = rung.is_afresh
    if deadline.passed():
        unsettled = ~found.stopped(Stop.SOLVED) if is_afresh else found.stopped(Stop.UNPROVEN)
        found.stops[unsettled], found.details[unsettled] = Stop.TIME_LIMIT, ""
    return found


def _needs_fresh_start(backend: Backend, found: Solutions, rung: _Rung) -> np.ndarray:
    """The copies that have no exact optimum yet, unless they stopped at a limit that the user set."""
    has_drifted = found.drift > DRIFTED
    is_settled = found.stopped(Stop.SOLVED) & ~found.is_rough & ~has_drifted
    is_limited = found.stopped(*LIMITS) & any(key.startswith(("max_", "OF_max_")) for key in backend.users_options)
    return np.asarray(~is_settled & ~is_limited & (has_drifted | (rung.fence is None)) & backend.settings.refine)


def _gain(program: Program, before: Solutions, after: Solutions, least_size: float = 0.0) -> np.ndarray:
    size = np.maximum(np.abs(before.objective), least_size)
    return np.asarray(program.sign * (before.objective - after.objective) / size)


def _keep_better(program: Program, found: Solutions, rows: np.ndarray, again: Solutions, is_afresh: bool) -> None:
    """Put each new answer in the place of the old one if it is better. It is the more exact, so an optimum wins a near
    tie. After a fresh start it may lie in another basin, so there an optimum is replaced only by an optimum."""
    best, is_solved = found[rows], again.stopped(Stop.SOLVED)
    was_solved, gain = best.stopped(Stop.SOLVED), _gain(program, best, again, least_size=float(is_afresh))
    if is_afresh:
        room = np.where(best.is_rough, _ROUGH, ROOM) + 1e-14 * best.drift
        tells_more = again.stopped(Stop.UNBOUNDED) | (again.usable & ~best.usable)
        is_open = ~was_solved & ~best.stopped(Stop.UNBOUNDED)  # a solve that is still on its way down confirms that
        better = np.where(is_solved, ~was_solved | (gain >= -room), is_open & tells_more)
    else:
        better = again.usable & (~best.usable | (gain > GAIN) | (is_solved & ~(gain < -ROOM)))
    iterations, newton_steps = best.iterations + again.iterations, best.newton_steps + again.newton_steps
    found[rows[better]] = again[better]
    found.iterations[rows], found.newton_steps[rows] = iterations, newton_steps


def _outdone(program: Program, found: Solutions, groups: np.ndarray) -> np.ndarray:
    """The copies that found nothing as good as an optimum from another start."""
    merit, best = np.where(found.usable, program.sign * found.objective, np.inf), np.full(groups.max() + 1, np.inf)
    np.minimum.at(best, groups, np.where(found.stops == Stop.SOLVED, merit, np.inf))
    return np.asarray(merit > best[groups])


def _round(
    backend: Backend, program: Program, copies: Copies, deadline: Deadline, tuning: dict[str, Any]
) -> tuple[Solutions, Copies, np.ndarray]:
    """One solve of each copy: the answers, the copies rescaled at them, and which of those are worth solving."""
    this = _Round(backend, program, copies, tuning)
    this.attempt(deadline)
    this.test()
    is_optimal, is_refuted = this.is_optimal(), this.is_refuted()
    is_usable, is_worth_repeating = this.is_usable(is_optimal), this.is_worth_repeating(is_optimal)
    this.correct_stops(is_optimal, is_usable)
    found = unscaled(program, this.scaled, this.bounds, this.attempts, is_usable, this.verdict)
    found.bounds[is_refuted], found.drift = np.nan, this.drifts
    return found, _rescaled(program, copies, this.scaled, found.x, this.verdict), is_worth_repeating


class _Round:
    """The decisions that one round makes. Each is a mask over the copies."""

    def __init__(self, backend: Backend, program: Program, copies: Copies, tuning: dict[str, Any]) -> None:
        self.backend, self.program, self.copies, self.tuning = backend, program, copies, tuning
        self.bounds = Bounds(program, copies)
        self.scaled = scale(program, copies, self.bounds, by_slope="nlp_scaling_method" in tuning)
        self.is_impossible = self.bounds.crossed.any(axis=1) | self.bounds.broken.any(axis=1)
        self.is_pinned = (self.scaled.lower == self.scaled.upper).all(axis=1) & ~self.is_impossible
        # With integers or a proof, the solver's own word counts too, and the test cannot stand in for it.
        self.takes_on_trust = backend.is_global or bool(program.integer.any())
        self.needs_no_proof = backend.is_global and copies.convex

    def attempt(self, deadline: Deadline) -> None:
        """Give the solver the copies that have anything to decide."""
        self.attempts = attempts = Solutions.untried(self.scaled)
        attempts.note(self.is_pinned, Attempt(Stop.SOLVED, "", self.scaled.start[self.is_pinned], iterations=0))
        for k in np.flatnonzero(self.is_impossible).tolist():
            attempts.note(k, Attempt(Stop.INFEASIBLE, self.bounds.conflict(self.program, k), iterations=0))
        if (is_free := ~self.is_impossible & ~self.is_pinned).any():
            tuning = {**self.tuning, "limits/nodes": _NODES_IF_CONVEX} if self.needs_no_proof else self.tuning
            roomy = self.scaled[is_free].with_room(again=self.copies.magnitude is not None).fenced(self.copies.fence)
            is_near = (self.copies.near & is_free)[is_free]
            attempts[is_free] = attempt_all(self.backend, self.program, roomy, tuning, deadline, is_near)
        # A limit that the user set is kept, but our own limit on iterations only means that the scaling was poor.
        limits = () if self.needs_no_proof else LIMITS if self.backend.users_options else (Stop.TIME_LIMIT,)
        self.is_final = ~attempts.has_point | attempts.stopped(Stop.UNBOUNDED, *limits)
        self.says_solved = attempts.stopped(Stop.SOLVED)

    def test(self) -> None:
        """Put the solver's points to the test of optimality, which may move them."""
        program, scaled, refines = self.program, self.scaled, self.backend.settings.refine
        z, multipliers, self.claimed = _points(program, scaled, self.attempts, self.is_final | (not refines))
        verdict, self.drifts = examine(program, scaled, z, multipliers), np.zeros(len(z))
        if self.copies.is_users:
            verdict = verdict if self.is_final[0] else settle(program, scaled, z, multipliers, verdict)
            self.drifts = drift(program, scaled, z)
            ran_away = self.drifts > (DRIFTED if self.tuning is STOCK_OPTIONS else DRIFTED**2)
            self.is_final |= ran_away & ~(self.says_solved & verdict.passed)
        self.verdict = verdict if refines else unmoved(program, scaled, z, verdict)
        if not self.backend.has_incumbent:  # at a limit, the solver's own last point is kept
            self.verdict.z[self.is_final] = z[self.is_final]
        self.is_feasible = np.isfinite(self.verdict.objective) & (self.verdict.violation <= FEASIBLE)

    def is_refuted(self) -> np.ndarray:
        """Whether the test has found a better point than the one that the solver called optimal."""
        gain = self.claimed - self.verdict.objective
        return np.asarray(self.takes_on_trust & (gain > ROOM * self.verdict.step.magnitude))

    def is_optimal(self) -> np.ndarray:
        is_vouched_for = self.says_solved | (not self.takes_on_trust) | self.copies.convex
        has_wrong_integers = self.is_refuted() & self.program.integer.any()
        is_good = self.verdict.passed & self.is_feasible & is_vouched_for
        return np.asarray(is_good & ~self.is_final & ~has_wrong_integers)

    def is_usable(self, is_optimal: np.ndarray) -> np.ndarray:
        left_a_point = self.attempts.stopped(Stop.SOLVED, Stop.REFUTED, *(LIMITS if self.backend.has_incumbent else ()))
        return np.asarray(self.is_feasible & self.attempts.has_point & (is_optimal | left_a_point))

    def is_worth_repeating(self, is_optimal: np.ndarray) -> np.ndarray:
        # A solver's absolute tolerances mean little beside a tiny objective.
        is_tiny = (self.verdict.step.magnitude < 1e-3) & (self.verdict.objective != 0)
        is_coarse = is_tiny & self.takes_on_trust & (self.copies.magnitude is None)
        may_improve = ~(self.is_final | self.is_pinned | self.attempts.stopped(Stop.REFUTED))
        return np.asarray((~is_optimal | self.is_refuted() | is_coarse) & may_improve & self.backend.settings.refine)

    def correct_stops(self, is_optimal: np.ndarray, is_usable: np.ndarray) -> None:
        """Correct the solver's status by the test.

        One that stalls may be at the optimum, and one that succeeds may not be.
        """
        for k in np.flatnonzero(is_optimal != self.says_solved).tolist():
            if is_usable[k]:
                self.attempts.stops[k], self.attempts.details[k] = Stop.SOLVED if is_optimal[k] else Stop.UNPROVEN, ""
            else:
                self.attempts.stops[k] = Stop.INFEASIBLE if self.is_pinned[k] else Stop.ERROR
                self.attempts.details[k] = "the point that it gave breaks a constraint"
        is_whole = (self.verdict.z == self.verdict.z.round())[:, self.program.integer].all(axis=1)
        is_mistaken = self.attempts.stopped(Stop.INFEASIBLE) & self.is_feasible & is_whole & ~self.is_impossible
        self.attempts.stops[is_mistaken] = Stop.ERROR
        self.attempts.details[is_mistaken] = "it found no feasible point, though one is known"


def _points(program: Program, scaled: Scaled, attempts: Solutions, final: np.ndarray) -> tuple[np.ndarray, ...]:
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
