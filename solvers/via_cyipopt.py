"""Ipopt in process, through cyipopt."""

import threading
from typing import Any

import cyipopt
import numpy as np

from fuzzylot.solvers.backend import IPOPT_OPTIONS, Attempt, Backend, deferred_interrupt
from fuzzylot.solvers.derivatives import Derivatives
from fuzzylot.solvers.program import Program
from fuzzylot.solvers.scaling import Scaled
from fuzzylot.solvers.types import Stop

_CODES = {Stop.SOLVED: (0, 1, 6), Stop.INFEASIBLE: (2,), Stop.UNBOUNDED: (4,), Stop.STALLED: (3, -2, -3)}
_CODES |= {Stop.ITERATION_LIMIT: (-1,), Stop.TIME_LIMIT: (-4, -5)}
_STOPS = {code: stop for stop, codes in _CODES.items() for code in codes}
_INVALID_OPTION = -12


class Cyipopt(Backend):
    name = "cyipopt"
    stacks = True

    def version(self) -> str:
        return "Ipopt " + ".".join(map(str, cyipopt.IPOPT_VERSION))

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        options = {**IPOPT_OPTIONS, **tuning, "sb": "yes", "print_level": 5 if self.settings.log else 0}
        options["check_derivatives_for_naninf"] = "yes"  # MUMPS can crash on them
        if seconds is not None:
            options["max_wall_time"] = seconds
        with deferred_interrupt() as pressed, self.output(silence=bool(self.settings.options)):
            problem = cyipopt.Problem(
                copies.start.size,
                copies.row_lower.size,
                _Callbacks(program.derivatives, copies.q, pressed),
                *(side.ravel() for side in (copies.lower, copies.upper, copies.row_lower, copies.row_upper)),
            )
            for key, value in {**options, **self.settings.options}.items():
                self._set(problem, key, value)
            z, info = problem.solve(copies.start.ravel())
            problem.close()
        stop, detail = _STOPS.get(info["status"], Stop.ERROR), info["status_msg"].decode()
        if info["status"] == _INVALID_OPTION:
            raise self.refusal(detail)
        return Attempt(stop, detail, z.reshape(copies.start.shape), info["mult_g"].reshape(copies.row_lower.shape))

    def _set(self, problem: Any, key: str, value: Any) -> None:
        try:
            problem.add_option(key, value)
        except (TypeError, OverflowError):
            if type(value) is not int:
                raise self.refusal(f"at {key}") from None
            self._set(problem, key, float(value))


class _Callbacks:
    """The copies side by side: one objective, their sum, and block-diagonal derivatives."""

    def __init__(self, derivatives: Derivatives, q: np.ndarray, pressed: threading.Event) -> None:
        count = len(q)
        self._d, self._pressed = derivatives, pressed
        self._z, self._sigma = np.zeros((count, derivatives.n)), np.zeros((count, 1))
        self._multipliers = np.zeros((count, derivatives.m))
        q = np.ascontiguousarray(q)
        self._values, (self._f, self._g) = derivatives.values.bind(self._z, q)
        self._slopes, (self._gradient, self._jacobian) = derivatives.slopes.bind(self._z, q)
        self._curvature, (self._hessian,) = derivatives.curvature.bind(self._z, q, self._sigma, self._multipliers)
        self._last: dict[Any, bytes] = {}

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

    def intermediate(self, *progress: Any) -> bool:
        return not self._pressed.is_set()
