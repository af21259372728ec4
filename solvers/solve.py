"""Solve copies of a Program, and give the answers in the model's own units."""

from dataclasses import dataclass, fields, replace

import numpy as np

from fuzzylot.solvers.backend import SCALED_OPTIONS, Attempt, Backend
from fuzzylot.solvers.polish import challenge, polish
from fuzzylot.solvers.program import Program
from fuzzylot.solvers.scaling import Bounds, Copies, Scaled, scale
from fuzzylot.solvers.stacking import attempt_all
from fuzzylot.solvers.types import Deadline, Stop

_FEASIBLE = 1e-6
_WITH_A_POINT = (Stop.SOLVED, Stop.TIME_LIMIT, Stop.ITERATION_LIMIT, Stop.REFUTED)
_SNAP_RADII = (0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-7)


@dataclass
class Solutions:
    """A copy to a row. The numbers of a row mean nothing unless `usable` says that it is a feasible point."""

    stops: list[Stop]
    details: list[str]
    usable: np.ndarray
    x: np.ndarray
    objective: np.ndarray
    outputs: np.ndarray
    slacks: np.ndarray  # by constraint, to its nearer side
    binding: np.ndarray
    duals: np.ndarray  # d objective / d right-hand side; NaN if unknown
    reduced_costs: np.ndarray  # d objective / d a variable's own bound
    bounds: list[float | None]  # proven bounds on the objective
    scales: np.ndarray  # what the objective was divided by


@np.errstate(all="ignore")
def solve(backend: Backend, program: Program, copies: Copies, deadline: Deadline, by_slope: bool = True) -> Solutions:
    """`by_slope` is for copies whose variables have true sizes: they are scaled, and snapped to bounds."""
    backend.check_can_solve(program)
    found = _solve_once(backend, program, copies, deadline, by_slope)
    rows = np.arange(len(copies.start))
    # A start far up a steep slope sets a scale on which the tolerance means little. Go again from the end.
    for _ in range(3 if by_slope and not backend.is_global else 0):
        size = np.abs(found.objective[rows])
        solved = np.array([found.stops[k] is Stop.SOLVED for k in rows], bool)
        if not (rows := rows[solved & (size > 0) & (size < 1e-3 * found.scales[rows])]).size:
            break
        again = _solve_once(backend, program, replace(copies[rows], start=found.x[rows]), deadline, by_slope)
        better = again.usable & (program.sign * again.objective < program.sign * found.objective[rows])
        for k in np.flatnonzero(better):
            for field in fields(found):
                getattr(found, field.name)[rows[k]] = getattr(again, field.name)[k]
        rows = rows[better]
    return found


def _solve_once(backend: Backend, program: Program, copies: Copies, deadline: Deadline, by_slope: bool) -> Solutions:
    bounds = Bounds(program, copies)
    scaled = scale(program, copies, bounds, by_slope)
    impossible = bounds.crossed.any(axis=1) | bounds.broken.any(axis=1)
    pinned = (scaled.lower == scaled.upper).all(axis=1) & ~impossible
    by_row = {k: Attempt(Stop.INFEASIBLE, bounds.conflict(program, k)) for k in np.flatnonzero(impossible).tolist()}
    by_row |= {k: _pinned(program, scaled[[k]]) for k in np.flatnonzero(pinned).tolist()}
    if (free := np.flatnonzero(~impossible & ~pinned)).size:
        found = attempt_all(backend, program, scaled[free], SCALED_OPTIONS if by_slope else {}, deadline)
        by_row |= zip(free.tolist(), found)
    attempts = [by_row[k] for k in range(len(scaled))]

    z, multipliers = scaled.start.copy(), np.full(scaled.row_lower.shape, np.nan)
    for k, attempt in enumerate(attempts):
        if attempt.stop is not Stop.SOLVED and not backend.has_incumbent:
            attempt.z = None
        if attempt.z is not None and attempt.multipliers is None:
            polish(program, scaled[[k]], attempt)
        if backend.is_global and not (impossible[k] or pinned[k]):
            challenge(program, scaled[[k]], attempt)
        if attempt.z is not None:
            z[k] = attempt.z
        if attempt.multipliers is not None and attempt.stop is Stop.SOLVED:
            multipliers[k] = attempt.multipliers
    z = np.clip(z, scaled.lower, scaled.upper)
    f, g = program.derivatives.values(z, scaled.q)
    usable = np.isfinite(f[:, 0]) & (scaled.violation(g) <= _FEASIBLE)
    for k, attempt in enumerate(attempts):
        if attempt.stop is Stop.SOLVED and not (usable[k] and attempt.z is not None):
            attempt.stop, attempt.detail = Stop.ERROR, "it reported success, but not at a feasible point"
        usable[k] &= attempt.z is not None and attempt.stop in _WITH_A_POINT
    slope = program.derivatives.lagrangian_slope(z, scaled.q, multipliers)
    if by_slope:
        z = _snapped(program, scaled, z, f[:, 0], scaled.violation(g))
    return _unscaled(program, scaled, bounds, attempts, usable, z, multipliers, slope)


def _pinned(program: Program, copy: Scaled) -> Attempt:
    """Every variable is fixed by its bounds, so there is nothing to solve."""
    f, g = program.derivatives.values(copy.start, copy.q)
    if copy.violation(g)[0] > _FEASIBLE:
        return Attempt(Stop.INFEASIBLE, "the only point within the bounds breaks a constraint")
    return Attempt(Stop.SOLVED, "", copy.start, np.zeros_like(g), float(f[0, 0]))


def _snapped(program: Program, copies: Scaled, z: np.ndarray, f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Put variables on the bounds that they are near, where that costs nothing.

    An interior-point method ends near a bound, and not very near where the objective is flat there.
    """
    nearest = np.where(z - copies.lower <= copies.upper - z, copies.lower, copies.upper)
    distance, best = np.abs(z - nearest), z.copy()
    settled, tried = np.zeros(len(z), bool), np.full(len(z), -1)
    for radius in _SNAP_RADII:
        near = (distance > 0) & (distance <= radius)
        moved = near.sum(axis=1)
        if (rows := np.flatnonzero(~settled & (moved > 0) & (moved != tried))).size:
            candidate, some = np.where(near, nearest, z)[rows], copies[rows]
            new_f, new_g = program.derivatives.values(candidate, some.q)
            free = (new_f[:, 0] <= f[rows] + 1e-9) & (some.violation(new_g) <= violation[rows] + 5e-9)
            best[rows[free]], settled[rows[free]] = candidate[free], True
        tried = moved
    return best


def _unscaled(
    program: Program,
    scaled: Scaled,
    bounds: Bounds,
    attempts: list[Attempt],
    usable: np.ndarray,
    z: np.ndarray,
    multipliers: np.ndarray,
    slope: np.ndarray,
) -> Solutions:
    x = np.where(program.in_logs, np.exp(z), z * scaled.sizes)
    x = np.where(z == scaled.lower, bounds.lower, np.where(z == scaled.upper, bounds.upper, x))
    f, g, outputs = program.report(x, scaled.parameters)
    to_objective = program.sign / scaled.factors[:, :1]
    step = np.where(program.in_logs, x, scaled.sizes)  # dx/dz
    reduced = to_objective * slope / step

    slacks = np.minimum(g - bounds.stated_lower, bounds.stated_upper - g)
    row_sizes, duals = np.ones_like(g), np.zeros_like(g)
    row_sizes[:, program.general] = 1 / scaled.factors[:, 1:]
    row_sizes[:, program.simple] = np.abs(bounds.slope) * step[:, program.column]
    binding = slacks <= _FEASIBLE * row_sizes
    duals[:, program.general] = -to_objective * multipliers * scaled.factors[:, 1:]
    # A bound's price goes to the first simple row that sets that bound.
    for i, (row, j) in enumerate(zip(program.simple, program.column)):
        from_below = bounds.row_implies_lower[:, i] >= bounds.lower[:, j]
        from_above = bounds.row_implies_upper[:, i] <= bounds.upper[:, j]
        sets = binding[:, row] & np.where(slope[:, j] > 0, from_below, from_above)
        duals[sets, row] = reduced[sets, j] / bounds.slope[sets, i]
        reduced[sets, j] = 0
    duals[~binding] = 0
    duals[np.isnan(slope).any(axis=1) | np.array([a.stop is not Stop.SOLVED for a in attempts])] = np.nan
    slacks[np.abs(slacks) <= 1e-8 * row_sizes] = 0
    proven = [None if a.bound is None else a.bound * float(to_objective[k, 0]) for k, a in enumerate(attempts)]
    stops, details = [a.stop for a in attempts], [a.detail for a in attempts]
    return Solutions(
        stops,
        details,
        usable,
        x,
        f[:, 0],
        outputs,
        slacks,
        binding,
        duals + 0.0,
        reduced,
        proven,
        1 / scaled.factors[:, 0],
    )
