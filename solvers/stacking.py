"""Solve many small copies in one Ipopt call, without letting a bad one spoil the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.solvers.backend import WARM, Attempt, Backend
from fuzzylot.solvers.optimality import examine
from fuzzylot.solvers.program import Program
from fuzzylot.solvers.scaling import Scaled
from fuzzylot.solvers.types import Deadline, Stop

_WORTH_NEARING, _NEARING_STEPS = 8, 8  # copies, and Newton steps
_SAME_BASIN = 0.3  # of a variable's size; a longer way may have passed over the optimum that the start was meant for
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
    backend: Backend,
    program: Program,
    copies: Scaled,
    tuning: dict[str, Any],
    deadline: Deadline,
    starts_are_near: bool,
) -> list[Attempt]:
    """An Attempt for each copy. Rough starts are left to Ipopt, whose barrier carries them past shallow optima."""
    if not (starts_are_near and backend.stacks_now) or len(copies) < _WORTH_NEARING:
        return _in_stacks(backend, program, copies, tuning, deadline)
    # All the copies of a stack share one step length, so it needs many iterations. Newton's method
    # moves each by itself. Where that comes all but to a nearby optimum, Ipopt starts there.
    near = examine(program, copies, copies.start, np.zeros(copies.row_lower.shape), _NEARING_STEPS, leeway=0.05)
    close = near.passed & (np.abs(near.z - copies.start) <= _SAME_BASIN * copies.reach(copies.start)).all(axis=1)
    warm = replace(copies, start=near.z, multipliers=near.step.multipliers)
    attempts: dict[int, Attempt] = {}
    for chosen, some, options in ((close, warm, WARM), (~close, copies, {})):
        if (rows := np.flatnonzero(chosen)).size:
            attempts |= zip(rows.tolist(), _in_stacks(backend, program, some[rows], tuning | options, deadline))
    return [attempts[row] for row in range(len(copies))]


def _in_stacks(
    backend: Backend, program: Program, copies: Scaled, tuning: dict[str, Any], deadline: Deadline
) -> list[Attempt]:
    attempts: dict[int, Attempt] = {}
    variables = _VARIABLES_A_CALL * (1 if copies.multipliers is None else 4)
    size = max(variables // copies.start.shape[1], 1) if backend.stacks_now else 1
    waiting = np.array_split(np.arange(len(copies)), -(-len(copies) // size))[::-1]
    while waiting:
        rows = waiting.pop()
        seconds = deadline.left()
        if seconds == 0:
            attempts |= {row: Attempt(Stop.TIME_LIMIT, "no time was left to start") for row in rows.tolist()}
        elif len(rows) == 1:
            if seconds and backend.is_global:  # it would use all that it is given
                seconds /= len(waiting) + 2
            attempts[int(rows[0])] = backend.attempt(program, copies[rows], tuning, seconds)
        else:
            stack = copies[rows]
            options = tuning | _FOR_STACKS | (WARM if stack.multipliers is not None else {})
            found = backend.attempt(program, stack, options, seconds)
            assert found.z is not None and found.multipliers is not None
            errors = _residual(program, stack, found.z, found.multipliers)
            done = errors <= 10 * options["tol"]
            for k in np.flatnonzero(done).tolist():
                attempts[int(rows[k])] = Attempt(Stop.SOLVED, "", found.z[k : k + 1], found.multipliers[k : k + 1])
            # The furthest from an optimum probably held up the rest, so it goes alone.
            left = rows[~done][np.argsort(-errors[~done])]
            waiting += [
                part for part in (left[:1], left[1 : 1 + len(left) // 4], left[1 + len(left) // 4 :]) if len(part)
            ]
    return [attempts[row] for row in range(len(copies))]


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
