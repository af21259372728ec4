"""Copies of one program, each with its own data, scaled so that units do not matter."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from fuzzylot.solvers.program import Program

_SLACK = 1e-10  # scaled room given to each inequality, so that a feasible set with no interior gets one


@dataclass
class Copies:
    """What differs between copies, a copy to a row."""

    parameters: np.ndarray
    start: np.ndarray
    sizes: np.ndarray  # each variable's typical size
    lower: np.ndarray  # bounds on top of the model's own
    upper: np.ndarray
    ignored: np.ndarray | bool = False  # by constraint: left out of the solve
    filled: np.ndarray | bool = False  # by constraint: held at its upper limit

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: value[rows] for name, value in vars(self).items() if np.ndim(value)})


@dataclass
class Scaled:
    """Copies as a solver sees them: always a minimisation, in z, with only the general rows."""

    parameters: np.ndarray
    q: np.ndarray
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    sizes: np.ndarray
    factors: np.ndarray  # the objective's, then the rows'

    def __len__(self) -> int:
        return len(self.q)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def violation(self, g: np.ndarray) -> np.ndarray:
        return np.maximum(self.row_lower - g, g - self.row_upper).max(axis=1, initial=0.0)


class Bounds:
    """Each copy's bounds in the model's own units, with the simple rows folded in."""

    def __init__(self, program: Program, copies: Copies) -> None:
        lower, upper, self.stated_lower, self.stated_upper, self.slope, offset = program.limits(copies.parameters)
        self.row_lower = np.where(
            copies.ignored, -np.inf, np.where(copies.filled, self.stated_upper, self.stated_lower)
        )
        self.row_upper = np.where(copies.ignored, np.inf, self.stated_upper)
        low, high = self.row_lower[:, program.simple] - offset, self.row_upper[:, program.simple] - offset
        flat = self.slope == 0
        self.row_implies_lower = np.where(flat, -np.inf, np.where(self.slope > 0, low, high) / self.slope)
        self.row_implies_upper = np.where(flat, np.inf, np.where(self.slope > 0, high, low) / self.slope)
        self.lower, self.upper = np.maximum(lower, copies.lower), np.minimum(upper, copies.upper)
        np.maximum.at(self.lower.T, program.column, self.row_implies_lower.T)
        np.minimum.at(self.upper.T, program.column, self.row_implies_upper.T)
        self.crossed = self.lower - self.upper > 1e-12 * np.abs(self.upper)
        room = 1e-9 * np.abs(offset)
        self.broken = flat & ((low > room) | (high < -room))
        self.upper = np.maximum(self.lower, self.upper)

    def conflict(self, program: Program, copy: int) -> str:
        if self.broken[copy].any():
            return f"{program.constraints[program.simple[self.broken[copy].argmax()]].name} cannot hold"
        return f"the limits on {program.variables[self.crossed[copy].argmax()].name} contradict each other"


def scale(program: Program, copies: Copies, bounds: Bounds, by_slope: bool) -> Scaled:
    """Divide each variable by its size and, `by_slope`, the objective and each row by its steepest first slope."""
    derivatives, count = program.derivatives, len(copies.start)

    def to_z(x: np.ndarray) -> np.ndarray:
        return np.where(program.in_logs, np.log(np.maximum(x, 0)), x / copies.sizes)

    lower, upper = to_z(bounds.lower), to_z(bounds.upper)
    start = np.clip(to_z(copies.start), lower, upper)
    factors = np.ones((count, 1 + derivatives.m))
    q = np.hstack([derivatives.constants(copies.parameters)[0], copies.sizes, factors])
    if by_slope:
        steepest = np.zeros_like(factors)
        # A second point, since the slope is zero at a start that is already optimal.
        for z in (start, np.where(start + 0.1 <= upper, start + 0.1, np.maximum(start - 0.1, (start + lower) / 2))):
            gradient, jacobian = (np.nan_to_num(np.abs(y), posinf=0) for y in derivatives.slopes(z, q))
            gradient[lower == upper] = 0
            np.maximum(steepest[:, 0], gradient.max(axis=1), out=steepest[:, 0])
            np.maximum.at(steepest.T, 1 + derivatives.jacobian_rows, jacobian.T)
        # No slope counts that is lost in the rounding of the value.
        steepest = np.maximum(steepest, 1e-4 * np.nan_to_num(np.abs(np.hstack(derivatives.values(start, q))), posinf=0))
        factors = 1 / np.where(steepest > 0, steepest, 1)
        q[:, -factors.shape[1] :] = factors
    row_lower, row_upper = (side[:, program.general] * factors[:, 1:] for side in (bounds.row_lower, bounds.row_upper))
    room = np.where(row_lower < row_upper, _SLACK, 0)
    return Scaled(copies.parameters, q, start, lower, upper, row_lower - room, row_upper + room, copies.sizes, factors)
