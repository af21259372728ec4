"""Copies of one program, each with its own data, scaled so that units do not matter."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from fuzzylot.solvers.program.walked import Program, suffixes

_SLACK = 1e-10  # scaled room given to each inequality, so that a feasible set with no interior gets one
_ROUNDING = 1e-10  # relative to a variable's size, limits that cross by less than this are taken to meet


@dataclass
class Rows:
    """Arrays with a copy to a row, which are picked and set together. A field that is no array is shared."""

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: value[rows] for name, value in self._arrays().items()})

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, value in self._arrays().items():
            value[rows] = getattr(other, name)

    def joined(self, other: Self) -> Self:
        """These rows, and then the other's."""
        return replace(
            self, **{name: np.concatenate([own, getattr(other, name)]) for name, own in self._arrays().items()}
        )

    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray | Rows)}


@dataclass
class Copies(Rows):
    """What differs between copies, in the model's own units."""

    parameters: np.ndarray
    start: np.ndarray
    sizes: np.ndarray  # each variable's typical size
    lower: np.ndarray  # bounds on top of the model's own
    upper: np.ndarray
    ignored: np.ndarray | bool = False  # by constraint: left out of the solve
    filled: np.ndarray | bool = False  # by constraint: held at its upper limit
    group: np.ndarray | None = None  # copies with one number are the same problem from different starts
    convex: bool = False  # so a point that passes the test of optimality needs no solver's proof
    near: np.ndarray | bool = False  # its start is close to the optimum that it is meant for
    magnitude: np.ndarray | None = None  # the objective's size, if it is known
    is_users: bool = False  # it is the one copy of a user's own model, which may be degenerate
    fence: float = np.inf  # the solver may move a variable by so many times its size
    multipliers: np.ndarray | None = None  # to start from, by constraint


def as_it_stands(program: Program, is_warm: bool = False) -> Copies:
    """The one copy that a user's model is: its variables' values, and sizes from any `scaling_factor` suffixes. A warm
    start also has the multipliers in its `dual` suffix."""
    factors: dict[int, float] = {}
    for name, suffix in reversed(suffixes(program.model, descend=True)):  # outer blocks win
        if name == "scaling_factor":
            for key, factor in suffix.items():
                members = key.values() if hasattr(key, "values") and key.is_indexed() else [key]
                factors |= dict.fromkeys(map(id, members), abs(pyo.value(factor)) or 1.0)
    start = np.array([[v.value or 0.0 for v in program.variables]], float)
    sizes = np.array([[1 / factors.get(id(v), factors.get(id(None), 1.0)) for v in program.variables]])
    unbounded = np.full_like(start, -np.inf), np.full_like(start, np.inf)
    copy = Copies(np.zeros((1, 0)), start, sizes, *unbounded, is_users=True)
    if is_warm:
        duals: Any = next((s for name, s in suffixes(program.model, descend=False) if name == "dual"), {})
        copy.multipliers = -program.sign * np.array([[duals.get(row) or 0.0 for row in program.constraints]])
    return copy


@dataclass
class Scaled(Rows):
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
    in_logs: np.ndarray
    multipliers: np.ndarray | None = None  # if the start is all but the answer

    def __len__(self) -> int:
        return len(self.q)

    def violation(self, g: np.ndarray) -> np.ndarray:
        return np.maximum(self.row_lower - g, g - self.row_upper).max(axis=1, initial=0.0)

    def reach(self, z: np.ndarray) -> np.ndarray:
        """For each variable, the distance that counts as a large move."""
        return np.where(self.in_logs, 1, np.maximum(np.abs(z), 1))

    def fenced(self, reach: float) -> Self:
        far = reach * self.reach(self.start)
        lower = np.maximum(self.lower, self.start - far)
        return replace(self, lower=lower, upper=np.minimum(self.upper, self.start + far))

    def with_room(self, again: bool) -> Self:
        """The copies as Ipopt can take them: inequalities get a hair of slack, and so do equations that outnumber the
        variables. As many equations as variables it takes to leave nothing to optimise, even if some repeat the
        others, so those get slack when solved `again`."""
        # In a narrower range a slack rounds to zero, and Ipopt's linear solver crashes.
        narrow = self.upper - self.lower < _SLACK * self.reach(self.start)
        lower, upper = (np.where(narrow, self.start, side) for side in (self.lower, self.upper))
        equations = self.row_lower == self.row_upper
        crowded = equations.sum(axis=1) + again > (lower < upper).sum(axis=1)
        size = np.maximum(np.minimum(np.abs(self.row_lower), np.abs(self.row_upper)) / 100, 1)
        room = np.nan_to_num(size, posinf=0) * np.where(equations, 100 * _SLACK * crowded[:, None], _SLACK)
        return replace(self, lower=lower, upper=upper, row_lower=self.row_lower - room, row_upper=self.row_upper + room)


class Bounds:
    """Each copy's bounds in the model's own units, with the simple rows folded in."""

    def __init__(self, program: Program, copies: Copies) -> None:
        lower, upper, self.stated_lower, self.stated_upper, self.slope, offset = program.limits(copies.parameters)
        stated = np.where(copies.filled, self.stated_upper, self.stated_lower)
        self.row_lower = np.where(copies.ignored, -np.inf, stated)
        self.row_upper = np.where(copies.ignored, np.inf, self.stated_upper)
        low, high = self.row_lower[:, program.simple] - offset, self.row_upper[:, program.simple] - offset
        flat = self.slope == 0
        self.row_implies_lower = np.where(flat, -np.inf, np.where(self.slope > 0, low, high) / self.slope)
        self.row_implies_upper = np.where(flat, np.inf, np.where(self.slope > 0, high, low) / self.slope)
        self.lower, self.upper = np.maximum(lower, copies.lower), np.minimum(upper, copies.upper)
        np.maximum.at(self.lower.T, program.column, self.row_implies_lower.T)
        np.minimum.at(self.upper.T, program.column, self.row_implies_upper.T)
        self.crossed = self.lower - self.upper > _ROUNDING * np.maximum(np.abs(self.upper), copies.sizes)
        room = _ROUNDING * np.maximum(10 * np.abs(offset), 1)
        self.broken = flat & ((low > room) | (high < -room))
        self.lower = np.minimum(self.lower, np.maximum(upper, lower))  # where they cross, the variable's own wins
        self.upper = np.maximum(self.lower, self.upper)

    def conflict(self, program: Program, copy: int) -> str:
        if self.broken[copy].any():
            return f"{program.constraints[program.simple[self.broken[copy].argmax()]].name} cannot hold"
        return f"the limits on {program.variables[self.crossed[copy].argmax()].name} contradict each other"


def _telling(program: Program, slopes: np.ndarray, is_pinned: np.ndarray) -> np.ndarray:
    """The rows' slopes, without those of whole and pinned variables where a row has others. Divided by a big M, a row
    would be met within a solver's tolerance however far the others broke it."""
    rows, columns = program.derivatives.jacobian_rows, program.derivatives.jacobian_columns
    of_others = np.where((is_pinned | program.integer)[:, columns], 0, slopes)
    in_row = np.zeros((len(slopes), program.derivatives.m))
    np.maximum.at(in_row.T, rows, of_others.T)
    return np.where(in_row[:, rows] > 0, of_others, slopes)


def scale(program: Program, copies: Copies, bounds: Bounds, by_slope: bool) -> Scaled:
    """Divide each variable by its size and, `by_slope`, each row by its steepest slope. The objective is then divided
    by its magnitude or, if that is not known, by its steepest slope too."""
    derivatives, count = program.derivatives, len(copies.start)
    copies = replace(copies, sizes=np.where(program.integer, 1.0, copies.sizes))  # or z would be whole, and not x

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
            np.maximum.at(steepest.T, 1 + derivatives.jacobian_rows, _telling(program, jacobian, lower == upper).T)
        # No slope counts that is lost in the rounding of the value.
        steepest = np.maximum(steepest, 1e-4 * np.nan_to_num(np.abs(np.hstack(derivatives.values(start, q))), posinf=0))
        if copies.magnitude is not None:
            steepest[:, 0] = copies.magnitude
        factors = 1 / np.where(steepest > 0, steepest, 1)
        q[:, -factors.shape[1] :] = factors
    rows = (side[:, program.general] * factors[:, 1:] for side in (bounds.row_lower, bounds.row_upper))
    in_logs = np.broadcast_to(program.in_logs, start.shape)
    scaled = Scaled(copies.parameters, q, start, lower, upper, next(rows), next(rows), copies.sizes, factors, in_logs)
    if copies.multipliers is not None:
        scaled.multipliers = copies.multipliers[:, program.general] * factors[:, :1] / factors[:, 1:]
    return scaled
