"""Ipopt in process, through cyipopt."""

import logging
from collections.abc import Callable
from typing import Any

import cyipopt
import numpy as np

from fuzzylot.solvers.backends.backend import Attempt, Backend, deferred_interrupt
from fuzzylot.solvers.program.derivatives import Derivatives
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.types import Deadline, Stop

_ASKED_TO_STOP = 5  # we watch the time ourselves, since max_wall_time needs Ipopt 3.14
_CODES = {Stop.SOLVED: (0, 1, 6), Stop.INFEASIBLE: (2,), Stop.UNBOUNDED: (4,), Stop.STALLED: (3, -2, -3)}
_CODES |= {Stop.ITERATION_LIMIT: (-1,), Stop.TIME_LIMIT: (-4, -5, _ASKED_TO_STOP)}
_STOPS = {code: stop for stop, codes in _CODES.items() for code in codes}
_INVALID_OPTION = -12
_REAL = set[str]()

if not (_logger := logging.getLogger("cyipopt")).level:  # at INFO, it logs every callback
    _logger.setLevel(logging.WARNING)


class Cyipopt(Backend):
    name = "cyipopt"
    stacks = True

    def version(self) -> str:
        return "Ipopt " + ".".join(map(str, cyipopt.IPOPT_VERSION))

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        # MUMPS can crash on a derivative that is not finite.
        options, deadline = self.ipopt_options({**tuning, "check_derivatives_for_naninf": "yes"}), Deadline(seconds)
        with deferred_interrupt() as pressed:
            callbacks = _Callbacks(program.derivatives, copies.q, lambda: pressed.is_set() or deadline.passed())
            sides = (copies.lower, copies.upper, copies.row_lower, copies.row_upper)
            problem = cyipopt.Problem(copies.start.size, copies.row_lower.size, callbacks, *map(np.ravel, sides))
            with self.taking_options():
                for key, value in options.items():
                    self._set(problem, key, value)
            with self.output(silence=self.may_print):
                z, info = problem.solve(copies.start.ravel(), *_warm(program.derivatives, copies))
            problem.close()
        stop, detail = _STOPS.get(info["status"], Stop.ERROR), info["status_msg"].decode()
        detail = "" if info["status"] == _ASKED_TO_STOP else detail
        if info["status"] == _INVALID_OPTION:
            raise self.refusal(detail)
        point = z.reshape(copies.start.shape), info["mult_g"].reshape(copies.row_lower.shape)
        return Attempt(stop, detail, *point, iterations=callbacks.iterations)

    def _set(self, problem: Any, key: str, value: Any) -> None:
        # Ipopt does not tell an option's type, so a whole number is tried as both. What worked is remembered.
        try:
            problem.add_option(key, float(value) if key in _REAL and type(value) is int else value)
        except (TypeError, OverflowError):
            if type(value) is not int:
                raise self.refusal(f"at {key}") from None
            self._set(problem, key, float(value))
            _REAL.add(key)


def _warm(derivatives: Derivatives, copies: Scaled) -> list[np.ndarray]:
    """The multipliers of the rows, the lower bounds and the upper bounds, if they are known."""
    if copies.multipliers is None:
        return []
    slope = derivatives.lagrangian_slope(copies.start, copies.q, copies.multipliers).ravel()
    return [copies.multipliers.ravel(), np.maximum(slope, 0), np.maximum(-slope, 0)]


class _Callbacks:
    """The copies side by side: one objective, their sum, and block-diagonal derivatives."""

    def __init__(self, derivatives: Derivatives, q: np.ndarray, must_stop: Callable[[], bool]) -> None:
        count = len(q)
        self._d, self._must_stop = derivatives, must_stop
        self._z, self._sigma = np.zeros((count, derivatives.n)), np.zeros((count, 1))
        self._multipliers = np.zeros((count, derivatives.m))
        q = np.ascontiguousarray(q)
        self._values, (self._f, self._g) = derivatives.values.bind(self._z, q)
        self._slopes, (self._gradient, self._jacobian) = derivatives.slopes.bind(self._z, q)
        self._curvature, (self._hessian,) = derivatives.curvature.bind(self._z, q, self._sigma, self._multipliers)
        self._last: dict[Any, bytes] = {}
        self.iterations = 0

    def _update(self, run: Any, z: np.ndarray) -> None:
        if self._last.get(run) != (point := z.tobytes()):
            self._last[run] = point
            self._z.reshape(-1)[:] = z
            run()

    def objective(self, z: np.ndarray) -> float:
        self._update(self._values, z)
        return float(self._f.sum())

    def constraints(self, z: np.ndarray) -> np.ndarray:
        self._update(self._values, z)
        return self._g

    def gradient(self, z: np.ndarray) -> np.ndarray:
        self._update(self._slopes, z)
        return self._gradient

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        self._update(self._slopes, z)
        return self._jacobian

    def hessian(self, z: np.ndarray, multipliers: np.ndarray, sigma: float) -> np.ndarray:
        self._z.reshape(-1)[:], self._multipliers.reshape(-1)[:], self._sigma[:] = z, multipliers, sigma
        self._curvature()
        return self._hessian

    def _tiled(self, indices: np.ndarray, step: int) -> np.ndarray:
        return (indices + step * np.arange(len(self._z))[:, None]).ravel()

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._tiled(self._d.jacobian_rows, self._d.m), self._tiled(self._d.jacobian_columns, self._d.n)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._tiled(self._d.hessian_columns, self._d.n), self._tiled(self._d.hessian_rows, self._d.n)

    def intermediate(self, mode: int, iterations: int, *progress: Any) -> bool:
        self.iterations = iterations
        return not self._must_stop()
