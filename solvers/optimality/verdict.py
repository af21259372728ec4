"""The test of optimality that every answer must pass. Arrays have a copy to a row.

A point passes if it is feasible, if the Newton step from it predicts a negligible gain, and if the objective does not
fall along a direction in which it curves downward. The step is also taken where it helps, which gives the answer its
last digits and puts it exactly on its active bounds.
"""

from dataclasses import dataclass, replace

import numpy as np

from fuzzylot.solvers.optimality.newton import Step, newton_step
from fuzzylot.solvers.program.scaling import Rows, Scaled
from fuzzylot.solvers.program.walked import Program

GAIN = 1e-8  # the most that a further step may promise, relative to the objective
FEASIBLE = 1e-7  # the most that a constraint may be overstepped, relative to its size
_UNREFINED_GAIN = 1e-6
_SETTLED = 1e-5  # after a relative move this short, the next one would be lost in the last digits
_FREE = 1e-11  # a relative rise of the objective that counts as none
_STEPS, _STEPS_ONCE_PASSED = 80, 3
_MISSES = 6  # after so many steps that keep little of their promise, the solver does better
_LENGTHS = 4.0 ** -np.arange(7)
_SNAP_RADII = (0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-7)


@dataclass
class Verdict(Rows):
    z: np.ndarray
    objective: np.ndarray
    violation: np.ndarray  # relative to each constraint's size
    passed: np.ndarray
    step: Step  # the last one worked out
    moves: np.ndarray  # how many steps were taken
    is_rough: np.ndarray  # no step could give it its last digits


def examine(
    program: Program,
    copies: Scaled,
    z: np.ndarray,
    multipliers: np.ndarray,
    steps: int = _STEPS,
    leeway: float = FEASIBLE,
) -> Verdict:
    """Test each point, after improving it by up to so many Newton steps. Integer variables stay as they are.

    A step may overstep a constraint by the `leeway`, as a long step along a curved one must.
    """
    lower, upper = (np.where(program.integer, z, side) for side in (copies.lower, copies.upper))
    copies = replace(copies, lower=lower, upper=upper)
    verdict, going = _advance(program, copies, z, multipliers, leeway)
    rows, misses = np.flatnonzero(going), np.zeros(len(z), int)
    for count in range(1, steps):
        if not (rows := rows if count <= _STEPS_ONCE_PASSED else rows[~verdict.passed[rows]]).size:
            break
        later, going = _advance(program, copies[rows], verdict.z[rows], verdict.step.multipliers[rows], leeway)
        # Where the objective is flat, rounding can fail a point that is no worse than one that passed.
        worse = verdict.passed[rows] & ~later.passed
        worse &= later.objective >= verdict.objective[rows] - GAIN * later.step.magnitude
        promised = later.step.gain * later.step.magnitude
        misses[rows] += ~(verdict.objective[rows] - later.objective >= promised / 10)
        later.moves += verdict.moves[rows]
        verdict[rows[~worse]] = later[~worse]
        rows = rows[going & ~worse & (misses[rows] < _MISSES)]
    # An objective that tends to zero always has its whole self to gain. It is done once the steps have shrunk away.
    step = verdict.step
    vanishing = (step.gain > 0.1) & np.isfinite(step.gain) & (_length(copies, verdict.z, step.move) < 1e-9)
    verdict.passed |= vanishing & (verdict.violation <= FEASIBLE) & (np.abs(verdict.objective) < 1e-16) & (steps > 1)
    snap(program, copies, verdict)
    return verdict


def unmoved(program: Program, copies: Scaled, z: np.ndarray, verdict: Verdict) -> Verdict:
    """The verdict on the points themselves. With only a solver's accuracy, they pass if the steps from them gained
    next to nothing on the way to a point that passes."""
    objective, violation, _ = _measure(program, copies, z, verdict.step)
    gain = np.abs(objective - verdict.objective) / verdict.step.magnitude
    is_near = (gain <= _UNREFINED_GAIN) | (_length(copies, z, verdict.z - z) <= _UNREFINED_GAIN)
    passed = verdict.passed & is_near & (violation <= FEASIBLE)
    step = replace(verdict.step, gain=np.maximum(verdict.step.gain, gain))
    return Verdict(z.copy(), objective, violation, passed, step, 0 * verdict.moves, verdict.is_rough)


def _measure(program: Program, copies: Scaled, z: np.ndarray, step: Step) -> tuple[np.ndarray, ...]:
    f, g = program.derivatives.values(z, copies.q)
    return judge(copies, f, g, step)


def judge(copies: Scaled, f: np.ndarray, g: np.ndarray, step: Step) -> tuple[np.ndarray, ...]:
    """The objective, the worst relative violation, and the objective with the violations charged at their prices."""
    excess = np.maximum(np.maximum(copies.row_lower - g, g - copies.row_upper), 0)
    violation = (excess / np.maximum(step.row_sizes, np.abs(g) + 1e-100)).max(axis=1, initial=0.0)
    return f[:, 0], violation, f[:, 0] + 2 * (np.abs(step.multipliers) * excess).sum(axis=1)


def _length(copies: Scaled, z: np.ndarray, move: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(move / copies.reach(z)).max(axis=1))


def _advance(
    program: Program, copies: Scaled, z: np.ndarray, multipliers: np.ndarray, leeway: float
) -> tuple[Verdict, np.ndarray]:
    """Test the points and take one step. Also says for which of them another is worth working out."""
    step = newton_step(program.derivatives, copies, z, multipliers)
    objective, violation, merit = judge(copies, step.f.copy(), step.g, step)
    small, length = step.gain <= GAIN, _length(copies, z, step.move)
    none = np.zeros(len(z), int), np.zeros(len(z), bool)
    verdict = Verdict(z.copy(), objective, violation, small & (violation <= FEASIBLE), step, *none)

    moved = np.zeros(len(z), bool)
    for k, rung in enumerate(_LENGTHS):
        # A long step that gains nothing would only wander along a flat.
        wanted = (length > 0) & ~moved & np.where(small, (k == 0) & (length < 1), True)
        if not (rows := np.flatnonzero(wanted)).size:
            break
        some, by = copies[rows], step[rows]
        share = rung / np.maximum(length[rows, None] / 4, 1) if k else 1
        there = np.clip(z[rows] + share * by.move, some.lower, some.upper)
        if k == 0:
            there = np.where(by.sides < 0, some.lower, np.where(by.sides > 0, some.upper, there))
        new_objective, new_violation, new_merit = _measure(program, some, there, by)
        good = new_merit - merit[rows] <= np.where(small[rows], _FREE, -_FREE) * by.magnitude
        allowed = np.maximum(violation[rows], np.where(small[rows], FEASIBLE, leeway))
        good &= np.isfinite(new_merit) & (new_violation <= allowed)
        rows = rows[good]
        verdict.z[rows], objective[rows], violation[rows] = there[good], new_objective[good], new_violation[good]
        moved[rows] = True
    verdict.moves += moved

    # The Hessian was taken at the multipliers given, so the test is repeated if they turn out to be well off.
    off = (np.abs(step.multipliers - multipliers) * step.row_sizes).sum(axis=1)
    repriced = off > 0.01 * (np.abs(step.multipliers) * step.row_sizes).sum(axis=1) + GAIN * step.magnitude
    going = repriced | (moved & (~verdict.passed | (length > _SETTLED) | (violation > _FREE)))
    if (rows := np.flatnonzero(small & step.concave.any(axis=1))).size:
        verdict[rows] = off_saddles(program, copies[rows], verdict[rows])
        going[rows] &= verdict.passed[rows]
    return verdict, going


def off_saddles(program: Program, copies: Scaled, verdict: Verdict) -> Verdict:
    """Fail and move the points from which the Lagrangian really falls along the concave direction."""
    step, z = verdict.step, verdict.z.copy()

    def lagrangian(there: np.ndarray) -> np.ndarray:
        f, g = program.derivatives.values(there, copies.q)
        return np.asarray(f[:, 0] + (step.multipliers * g).sum(axis=1))

    least = lagrangian(z) - GAIN * step.magnitude
    direction = step.concave / _length(copies, z, step.concave)[:, None]
    for share in np.r_[_LENGTHS[1:], -_LENGTHS[1:]]:
        there = np.clip(z + share * direction, copies.lower, copies.upper)
        objective, violation, _ = _measure(program, copies, there, step)
        value = lagrangian(there)
        lower = (value < least) & (violation <= 0.01 * abs(share))  # a curved constraint is left by a second order
        verdict.z[lower], verdict.objective[lower] = there[lower], objective[lower]
        verdict.violation[lower], verdict.passed[lower], least[lower] = violation[lower], False, value[lower]
    return verdict


def snap(program: Program, copies: Scaled, verdict: Verdict) -> None:
    """Put variables on the bounds that they are near, where that costs nothing, as where the objective is flat."""
    z = verdict.z.copy()
    nearest = np.where(z - copies.lower <= copies.upper - z, copies.lower, copies.upper)
    distance, settled, tried = np.abs(z - nearest), ~verdict.passed, np.full(len(z), -1)
    for radius in _SNAP_RADII:
        near = (distance > 0) & (distance <= radius)
        count = near.sum(axis=1)
        if (rows := np.flatnonzero(~settled & (count > 0) & (count != tried))).size:
            there, step = np.where(near, nearest, z)[rows], verdict.step[rows]
            objective, violation, _ = _measure(program, copies[rows], there, step)
            free = objective <= verdict.objective[rows] + _FREE * step.magnitude
            free &= violation <= verdict.violation[rows] + _FREE
            verdict.z[rows[free]], verdict.objective[rows[free]] = there[free], objective[free]
            settled[rows[free]] = True
        tried = count
