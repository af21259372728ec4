"""Solve many small copies in one Ipopt call, without letting a bad one spoil the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.solvers.backends.backend import WARM, Attempt, Backend
from fuzzylot.solvers.optimality.verdict import examine
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.polish import challenge, polish
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.types import Deadline, Stop

_WORTH_NEARING, _NEARING_STEPS = 8, 8  # copies, and Newton steps
_SAME_BASIN = 0.3  # of a variable's size; a longer way may have passed over the optimum that the start was meant for
_BROKEN = 1e-4  # of a scaled constraint, once Ipopt has made the violations as small as it can
_VARIABLES_A_CALL = 400  # more copies share Ipopt's overhead, but all wait for the slowest
# With one barrier parameter for all the copies, adapting it takes far fewer iterations.
# Small, well-scaled blocks need none of the linear solver's own scaling, refinement or costlier orderings.
_FOR_STACKS: dict[str, Any] = {
    "max_iter": 100,
    "tol": 1e-6,  # the Newton steps of the test of optimality give the last digits sooner
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
}


def attempt_all(
    backend: Backend, program: Program, copies: Scaled, tuning: dict[str, Any], deadline: Deadline, is_near: np.ndarray
) -> Solutions:
    """Solve all the copies. Rough starts go to Ipopt with its usual barrier, which carries them past shallow optima."""
    if not backend.stacks_now or is_near.sum() < _WORTH_NEARING:
        return _in_stacks(backend, program, copies, tuning, deadline)
    # All the copies of a stack share one step length, so it needs many iterations. Newton's method
    # moves each by itself. Where that comes all but to a nearby optimum, Ipopt starts there.
    near = examine(program, copies, copies.start, np.zeros(copies.row_lower.shape), _NEARING_STEPS, leeway=0.05)
    in_basin = (np.abs(near.z - copies.start) <= _SAME_BASIN * copies.reach(copies.start)).all(axis=1)
    close = is_near & near.passed & in_basin
    warm, attempts = replace(copies, start=near.z, multipliers=near.step.multipliers), Solutions.untried(copies)
    # The few that Ipopt will still want to move go apart, or the others would be worked out again at each of their
    # steps.
    is_still = _residual(program, warm, near.z, near.step.multipliers) <= WARM["tol"] / 10
    groups: Any = ((close & is_still, warm, WARM), (close & ~is_still, warm, WARM), (~close, copies, {}))
    for chosen, some, options in groups:
        if chosen.any():
            attempts[chosen] = _in_stacks(backend, program, some[chosen], tuning | options, deadline)
    attempts.newton_steps = near.moves * close
    return attempts


def _in_stacks(
    backend: Backend, program: Program, copies: Scaled, tuning: dict[str, Any], deadline: Deadline
) -> Solutions:
    attempts, warm = Solutions.untried(copies), copies.multipliers is not None
    size = max(_VARIABLES_A_CALL * (4 if warm else 1) // copies.start.shape[1], 1) if backend.stacks_now else 1
    waiting = np.array_split(np.arange(len(copies)), -(-len(copies) // size))[::-1]
    while waiting:
        rows, seconds = waiting.pop(), deadline.left()
        if len(rows) == 1 or seconds == 0:
            if seconds and backend.is_global and deadline.is_shared:  # it would use all that it is given
                seconds /= len(waiting) + 2
            for row in rows[:, None]:
                attempts.note(row, _alone(backend, program, copies[row], tuning, seconds))
            continue
        stack, options = copies[rows], tuning | _FOR_STACKS | (WARM if warm else {})
        found = backend.attempt(program, stack, options, seconds)
        assert found.z is not None and found.multipliers is not None
        settled = warm and found.stop is Stop.SOLVED
        errors = np.zeros(len(rows)) if settled else _residual(program, stack, found.z, found.multipliers)
        done = errors <= 10 * options["tol"]
        solved = replace(found, stop=Stop.SOLVED, detail="", z=found.z[done], multipliers=found.multipliers[done])
        attempts.note(rows[done], solved)
        attempts.iterations[rows[~done]] += found.iterations or 0
        if not done.all():
            parts = _regrouped(program, stack[~done], found.z[~done], found.stop, errors[~done])
            waiting += [rows[~done][part] for part in parts if len(part)]
    return attempts


def _regrouped(program: Program, copies: Scaled, z: np.ndarray, stop: Stop, errors: np.ndarray) -> list[np.ndarray]:
    """How to try the copies that a stack left unsolved. Those that probably held up the rest go alone: the ones that
    made it infeasible, or else the furthest from an optimum."""
    if stop is Stop.INFEASIBLE:
        broken = copies.violation(program.derivatives.values(z, copies.q)[1]) > _BROKEN
        if broken.any():
            return [*np.flatnonzero(broken)[:, None], np.flatnonzero(~broken)]
    return np.split(np.argsort(-errors), [1, 1 + len(errors) // 4])


def _alone(backend: Backend, program: Program, copy: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
    late = Attempt(Stop.TIME_LIMIT, "no time was left to start", iterations=0)
    attempt = late if seconds == 0 else backend.attempt(program, copy, tuning, seconds)
    if attempt.z is not None:
        attempt.z = np.where(program.integer, attempt.z.round(), attempt.z)
    if not backend.settings.refine:
        return attempt
    if attempt.z is not None and attempt.multipliers is None:
        polish(program, copy, attempt)
    if backend.is_global:
        challenge(program, copy, attempt)
    return attempt


def _residual(program: Program, copies: Scaled, z: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """How far each copy is from where Ipopt would have stopped, had it been alone."""
    _, g = program.derivatives.values(z, copies.q)
    slope = program.derivatives.lagrangian_slope(z, copies.q, multipliers)

    def complementarity(push: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        distance = np.where(lower == upper, 0, np.where(push > 0, value - lower, upper - value))
        return np.abs(push * np.minimum(distance, 1)).max(axis=1, initial=0.0)

    errors = [
        copies.violation(g),
        complementarity(slope, z, copies.lower, copies.upper),
        complementarity(-multipliers, g, copies.row_lower, copies.row_upper),
    ]
    return np.nan_to_num(np.max(errors, axis=0), nan=np.inf)
