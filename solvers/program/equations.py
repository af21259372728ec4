"""Move points onto a program's equality constraints, by Newton's method. Arrays have a point to a row."""

import casadi as ca
import numpy as np

from fuzzylot.solvers.program.derivatives import Rowwise
from fuzzylot.solvers.program.walked import Program

_MET = 1e-13  # of an equation's size
_STEPS = 60
_SHARES = 0.5 ** np.arange(12)  # of a Newton step, tried in turn
_AT_ONCE = 2_000_000  # entries of the Jacobians


class Equations:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.rows = np.flatnonzero([constraint.equality for constraint in program.constraints])
        if len(self.rows):
            g = program.g[self.rows.tolist(), 0]
            self._values = Rowwise([program.x, program.p], [g])
            self._slopes = Rowwise([program.x, program.p], [ca.jacobian(g, program.x).T])

    def __bool__(self) -> bool:
        return bool(len(self.rows))

    def slopes(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """By point, equation and variable."""
        return np.nan_to_num(self._slopes(x, p)[0].reshape(len(x), len(self.rows), -1), posinf=0, neginf=0)

    @np.errstate(all="ignore")
    def misses(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """By how much each equation fails, relative to the size of its terms."""
        sides = self.program.limits(p)[2][:, self.rows]
        misses = np.abs(self._values(x, p)[0] - sides)
        return np.where(misses == 0, 0, misses / _sizes(self.slopes(x, p), x, sides))

    def met(self, x: np.ndarray, p: np.ndarray, may_move: np.ndarray) -> np.ndarray:
        """The points, with the variables that may move changed by the least shares that meet the equations. Where that
        cannot be done within their bounds, the equations are left unmet. Each kink is put on the piece that holds."""
        x, may_move = self.program.pieces.read(x, p), may_move & ~self.program.pieces.mask
        if not (self and may_move.any()):
            return x
        parts = np.array_split(np.arange(len(x)), -(-x.size * len(self.rows) // _AT_ONCE))
        for _ in range(
            1 + len(self.program.pieces.columns[:2])
        ):  # meeting the equations may take a point across a kink
            x = np.vstack([self._met(x[rows], p[rows], may_move) for rows in parts if len(rows)])
            x = self.program.pieces.read(x, p)
        return x

    @np.errstate(all="ignore")
    def _met(self, x: np.ndarray, p: np.ndarray, may_move: np.ndarray) -> np.ndarray:
        lower, upper, sides, *_ = self.program.limits(p)
        lower, upper, sides = np.where(may_move, lower, -np.inf), np.where(may_move, upper, np.inf), sides[:, self.rows]
        x, going = np.clip(x, lower, upper), np.arange(len(x))
        for _ in range(_STEPS):
            here, slopes = x[going], self.slopes(x[going], p[going])
            misses, sizes = self._values(here, p[going])[0] - sides[going], _sizes(slopes, here, sides[going])
            weights = np.where(sizes > 0, 1 / sizes, 1)
            error = np.linalg.norm(misses * weights, axis=1)
            step = _least_step(slopes, misses, np.where(here == 0, 1, np.abs(here)) * may_move)
            waiting, moved = np.flatnonzero(error > _MET), np.zeros(len(going), bool)
            for share in _SHARES:
                if not len(waiting):
                    break
                rows = going[waiting]
                there = np.clip(here[waiting] + share * step[waiting], lower[rows], upper[rows])
                after = np.linalg.norm((self._values(there, p[rows])[0] - sides[rows]) * weights[waiting], axis=1)
                gains = after < error[waiting] * (1 - share / 100)
                x[rows[gains]], moved[waiting[gains]] = there[gains], True
                waiting = waiting[~gains]
            if not len(going := going[moved]):
                break
        return x


def _sizes(slopes: np.ndarray, x: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(slopes * x[:, None]).sum(axis=2) + np.abs(sides))


def _least_step(slopes: np.ndarray, misses: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The shortest step, in units of these scales, that would meet the equations if they were linear."""
    matrix = slopes * scales[:, None]
    norms = np.linalg.norm(matrix, axis=2)
    weights = np.where((norms > 0) & np.isfinite(norms), 1 / norms, 0)
    matrix, wanted = np.nan_to_num(matrix * weights[:, :, None]), np.nan_to_num(-misses * weights, posinf=0, neginf=0)
    gram = matrix @ matrix.swapaxes(1, 2) + 1e-14 * np.eye(matrix.shape[1])
    return np.asarray(scales * (np.linalg.solve(gram, wanted[:, :, None]) * matrix).sum(axis=1))
