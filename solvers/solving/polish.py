"""Follow up another solver's answer with Ipopt."""

from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.solvers.backends.backend import FROM_NEARBY, SCALED_OPTIONS, Attempt
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.types import Settings, Stop

ROOM = 1e-4  # what another solver's looser tolerances can explain, relative to the objective


def polish(program: Program, copy: Scaled, attempt: Attempt) -> None:
    """For a solver that gives no duals: run Ipopt from its point, integers fixed, for those and the last digits."""
    assert attempt.z is not None
    z = np.clip(attempt.z, copy.lower, copy.upper)
    lower, upper = (np.where(program.integer, z, side) for side in (copy.lower, copy.upper))
    if (lower == upper).all():
        attempt.multipliers = np.zeros_like(copy.row_lower)
        return
    found, gain = _improve(program, replace(copy, start=z, lower=lower, upper=upper), z, FROM_NEARBY)
    if attempt.stop is Stop.SOLVED and gain > ROOM:
        attempt.stop, attempt.detail = Stop.ERROR, "it called a point optimal that is not"
        attempt.z = attempt.bound = None
    elif gain >= -ROOM:
        attempt.z, attempt.multipliers = found.z, found.multipliers


def challenge(program: Program, copy: Scaled, attempt: Attempt) -> None:
    """Hold a global solver's answer against Ipopt's from the start point, and keep the better.

    If that refutes a proof of optimality or infeasibility, as rounding can bring about, the proof is dropped.
    """
    if program.integer.any() or attempt.stop is Stop.ERROR:
        return
    found, gain = _improve(program, copy, attempt.z, SCALED_OPTIONS)
    if gain > (ROOM if attempt.stop is Stop.SOLVED else 0):
        attempt.z, attempt.multipliers = found.z, found.multipliers
        if attempt.stop not in (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT):
            attempt.stop, attempt.detail, attempt.bound = Stop.REFUTED, "", None


def _improve(program: Program, copy: Scaled, z: np.ndarray | None, tuning: dict[str, Any]) -> tuple[Attempt, float]:
    """Ipopt's attempt, and by how much it beats z, relatively."""
    found = open_solver(Settings()).attempt(program, copy, tuning, None)
    if found.stop is not Stop.SOLVED or found.z is None:
        return found, -np.inf
    if z is None:
        return found, np.inf
    before, after = (float(program.derivatives.values(point, copy.q)[0][0, 0]) for point in (z, found.z))
    return found, (before - after) / max(abs(before), 1)
