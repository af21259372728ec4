"""The test of optimality for a degenerate point, at which Newton's step is not defined or cannot be trusted.

Whatever the multipliers, no move that keeps to the linearised constraints can gain more than

    Σ |multiplier|·slack + Σ |slope of the Lagrangian|·(how far that variable can go)

That needs no choice of active constraints. For a linear or convex model it bounds the true gain too. The solver's
multipliers are tried first, and then the best ones, which are the duals of a linear programme.
"""

from dataclasses import replace

import numpy as np

from fuzzylot.solvers.optimality.kkt import Pattern
from fuzzylot.solvers.optimality.newton import newton_step
from fuzzylot.solvers.optimality.verdict import FEASIBLE, Verdict, judge, off_saddles, snap
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program

_GAIN = 1e-6  # of the objective; a solver's slacks, which are all but 0, add up over the constraints
_FAR = 1e4  # how many times its size a variable may move, if the model is linear in it
_OVERSTEPPED = 40  # at a cusp, the objective owes several times as much to an overstepped row as its price shows
_ROUNDING = 1e-14
DRIFTED = 1e5


def settle(program: Program, copy: Scaled, z: np.ndarray, multipliers: np.ndarray, verdict: Verdict) -> Verdict:
    """The final verdict on one copy, whose solver ended at z and whose Newton steps from there gave `verdict`."""
    has_strayed = (np.abs(verdict.z - z) > copy.reach(z)).any()
    if verdict.passed[0] and not has_strayed:
        return verdict
    lower, upper = (np.where(program.integer, z, side) for side in (copy.lower, copy.upper))
    copy = replace(copy, lower=lower, upper=upper)
    at_start = _examine(program, copy, z, multipliers)
    # Far along a flat, the constraints' sizes are so large that a point could overstep them and seem to gain.
    f, g = program.derivatives.values(verdict.z, copy.q)
    objective, violation, _ = judge(copy, f, g, at_start.step)
    rounding = _ROUNDING * (np.abs(at_start.step.multipliers) * _terms(program, copy, z, verdict.z)[:, 1:]).sum()
    has_gained = at_start.objective - objective > _GAIN * at_start.step.magnitude + rounding
    if at_start.passed[0] and not (has_gained & (violation <= FEASIBLE))[0]:
        return at_start
    if has_strayed and violation[0] > 100 * FEASIBLE >= at_start.violation[0]:
        return at_start
    if verdict.passed[0]:
        return verdict
    at_end = _examine(program, copy, verdict.z, verdict.step.multipliers)
    return at_end if at_end.passed[0] else verdict


def drift(program: Program, copy: Scaled, z: np.ndarray) -> np.ndarray:
    """How many times larger than at the start, and than their sums, the model's terms are at z.

    A solver can run far along an optimum that has no end. So many digits are lost there that neither a test nor a new
    scale can be trusted.
    """
    sums = np.abs(np.hstack(program.derivatives.values(z, copy.q)))
    usual = np.maximum(_terms(program, copy, z, copy.reach(copy.start)), sums)
    return np.asarray(np.nan_to_num(_terms(program, copy, z, z) / usual, posinf=0).max(axis=1))


def _terms(program: Program, copy: Scaled, z: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The summed sizes of the objective's terms and of each row's, by the slopes at z, for variables of these sizes."""
    gradient, jacobian = (np.abs(slopes) for slopes in program.derivatives.slopes(z, copy.q))
    by_row = Pattern(program.derivatives).by_row(jacobian, np.abs(sizes))
    return np.hstack([np.abs(gradient * sizes).sum(axis=1, keepdims=True), by_row])


def _examine(program: Program, copy: Scaled, z: np.ndarray, multipliers: np.ndarray) -> Verdict:
    step = newton_step(program.derivatives, copy, z, multipliers)
    objective, violation, _ = judge(copy, step.f, step.g, step)
    no_steps = np.zeros(1, int)
    verdict = Verdict(z.copy(), objective, violation, np.array([False]), step, no_steps, is_rough=np.array([True]))
    model = _Linearised(program, copy, z)
    if not (violation[0] <= FEASIBLE and model.is_known):
        return verdict
    size, prices = model.size(), multipliers[0]
    if model.gain(prices) > _GAIN * size:
        prices = model.best_multipliers()
    if not (gain := model.gain(prices)) <= _GAIN * size:
        return verdict
    prices = model.allowed(prices)
    slope = np.where(model.is_near_bound(prices), model.slope(prices), 0)
    found = {"multipliers": prices[None], "slope": slope[None], "gain": np.array([gain / size])}
    verdict.step, verdict.passed[0] = replace(step, magnitude=np.array([size]), **found), True
    if step.concave.any():
        verdict = off_saddles(program, copy, verdict)
    snap(program, copy, verdict)
    return verdict


class _Linearised:
    """One copy's first derivatives at z, and how far its variables and rows are from their limits."""

    def __init__(self, program: Program, copy: Scaled, z: np.ndarray) -> None:
        from scipy.sparse import csr_array

        d = program.derivatives
        (f, g), (gradient, jacobian) = d.values(z, copy.q), d.slopes(z, copy.q)
        self.is_known = all(np.isfinite(part).all() for part in (f, g, gradient, jacobian))
        self.f, self.z, self.gradient, self.reach = f[0, 0], z[0], gradient[0], copy.reach(z)[0]
        self.jacobian = csr_array((jacobian[0], (d.jacobian_rows, d.jacobian_columns)), (d.m, d.n))
        self.row_below, self.row_above = (copy.row_lower - g)[0], (copy.row_upper - g)[0]
        is_curved = np.isin(np.arange(d.n), [d.hessian_rows, d.hessian_columns])
        self.overstepped = _OVERSTEPPED if is_curved.any() else 1
        way = self.reach * np.where(is_curved, 1, _FAR)
        self.below, self.above = np.maximum((copy.lower - z)[0], -way), np.minimum((copy.upper - z)[0], way)

    def size(self) -> float:
        """What a gain is measured against: the objective, or the terms that cancel in it. If it is zero to within the
        tolerance, that is what the least telling variable does to it, since one huge cost must not hide a gain."""
        size = max(abs(self.f), 1e-4 * np.abs(self.gradient * self.z).sum())
        effects = np.abs(self.gradient * self.reach)[self.below < self.above]
        least = effects[effects > 0].min() if effects.any() else 1.0
        return float(max(size, least / 10) if abs(self.f) <= _GAIN * least else size)

    def allowed(self, multipliers: np.ndarray) -> np.ndarray:
        """The multipliers, with any set to 0 whose sign belongs to a bound that its constraint does not have."""
        return np.where(np.isfinite(np.where(multipliers > 0, self.row_above, self.row_below)), multipliers, 0)

    def slope(self, multipliers: np.ndarray) -> np.ndarray:
        return np.asarray(self.gradient + self.jacobian.T @ multipliers)

    def is_near_bound(self, multipliers: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(self.slope(multipliers) > 0, -self.below, self.above) < 1e-4 * self.reach)

    def gain(self, multipliers: np.ndarray) -> float:
        """The most that a feasible move could gain, by these multipliers. A violated constraint adds to it too."""
        multipliers = self.allowed(multipliers)
        slope, priced = self.slope(multipliers), multipliers != 0
        slack = np.where(multipliers > 0, self.row_above, self.row_below)[priced]
        way = np.where(slope > 0, self.below, self.above)
        owed = multipliers[priced] * slack  # below 0 where a row is overstepped
        return float(np.maximum(owed, -self.overstepped * owed).sum() + np.abs(slope * way).sum())

    def best_multipliers(self) -> np.ndarray:
        """The multipliers that give the least bound, from a linear programme; or zeros, if that fails."""
        from scipy.sparse import diags_array, vstack

        from fuzzylot.solvers.backends.via_highs import row_duals

        scaled, costs = self.jacobian @ diags_array(self.reach), self.gradient * self.reach
        norms, steepest = abs(scaled).sum(axis=1), np.abs(costs).max()
        capped, floored = (np.flatnonzero(np.isfinite(side) & (norms > 0)) for side in (self.row_above, self.row_below))
        multipliers, rows = np.zeros(len(norms)), np.r_[capped, floored]
        if not (steepest and len(rows)):
            return multipliers
        factors = np.r_[np.ones(len(capped)), -np.ones(len(floored))] / norms[rows]
        room = np.maximum(factors * np.r_[self.row_above[capped], self.row_below[floored]], 0)
        matrix = diags_array(factors) @ vstack([scaled[capped], scaled[floored]])
        duals = row_duals(costs / steepest, matrix, room, self.below / self.reach, self.above / self.reach)
        if duals is not None:
            np.add.at(multipliers, rows, -steepest * factors * duals)
        return multipliers
