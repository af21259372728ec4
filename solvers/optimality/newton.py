"""The Newton step on the active set, and the gain that it predicts. Arrays have a copy to a row.

The step minimises the objective's quadratic model, with the exact Hessian, while the active bounds and constraints hold
as equations. If their multipliers then have the right signs, no feasible step gains more in that model. The step and
its gain are the same in any units, so no scaling can hide a gain.
"""

from dataclasses import dataclass

import numpy as np

from fuzzylot.solvers.optimality.kkt import DENSE, Pattern, summed
from fuzzylot.solvers.program.derivatives import Derivatives
from fuzzylot.solvers.program.scaling import Rows, Scaled

_CHANGES = 12  # of the active set, before giving up
_CONVEXINGS = 6
_NEAR = 1e-4  # relative to its size, a limit further off than this is not taken to be active at first
_ROUNDING = 1e-14  # relative to the terms of a sum
_SOFTNESS = 1e-12  # lets the equations repeat each other


@dataclass
class Step(Rows):
    move: np.ndarray
    multipliers: np.ndarray  # λ in f + λᵀg, after the move
    slope: np.ndarray  # of the Lagrangian, after the move: zero but for a variable at a bound
    sides: np.ndarray  # by variable: −1 or +1 if the move ends on its lower or upper bound
    gain: np.ndarray  # relative to `magnitude`; infinite if the signs would not come right
    concave: np.ndarray  # a direction that curves downward, or zeros
    magnitude: np.ndarray  # the objective's size, or that of its rounding if it is about zero
    sizes: np.ndarray  # how far each variable can move before the objective changes by its own size
    row_sizes: np.ndarray
    f: np.ndarray  # the objective and the rows, before the move
    g: np.ndarray


class _Quadratic:
    """The program's derivatives at z, and the scales that they imply."""

    def __init__(self, d: Derivatives, copies: Scaled, z: np.ndarray, multipliers: np.ndarray) -> None:
        self.pattern = pattern = Pattern(d)
        self.f, self.g = f, g = d.values(z, copies.q)
        gradient, jacobian = d.slopes(z, copies.q)
        (hessian,) = d.curvature(z, copies.q, np.ones_like(f), multipliers)
        # On a bound a derivative may be infinite, as that of √x is at 0. It then only tells the way of the push.
        self.on_bound = on_bound = (z == copies.lower) | (z == copies.upper)
        self.unknown = (np.isnan(gradient) & (copies.lower < copies.upper)).any(axis=1) | ~np.isfinite(f[:, 0])
        self.gradient, self.jacobian = (np.nan_to_num(y, posinf=1e100, neginf=-1e100) for y in (gradient, jacobian))
        self.hessian = np.where(np.isfinite(hessian), hessian, 0)
        self.below, self.above = copies.lower - z, copies.upper - z
        self.row_below, self.row_above = copies.row_lower - g, copies.row_upper - g
        self.pinned, self.equations = copies.lower == copies.upper, copies.row_lower == copies.row_upper

        self.gone = np.zeros((len(z), d.n + d.m))  # the variables' and rows' change, as far as limits have let it go
        self.reach = copies.reach(z)
        self.pull = np.abs(self.gradient) + pattern.by_column(np.abs(self.jacobian), np.abs(multipliers))
        self.bend = np.abs(pattern.diagonal(self.hessian))
        moving = np.where(on_bound, 0, np.abs(z))
        # An objective that is about zero is measured against what z's last digits do to it, or against a sliver of
        # what its least telling variable does. One huge term must not set that.
        slope = np.abs(self.gradient)
        rounding = (1e-6 * slope * moving + 1e-19 * self.bend * moving**2).sum(axis=1, keepdims=True)
        effects = (slope + self.bend * self.reach) * self.reach
        least = effects.min(axis=1, where=(effects > 0) & ~self.pinned, initial=np.inf, keepdims=True)
        self.magnitude = size = np.maximum(np.abs(f), rounding + 1e-14 * np.nan_to_num(least, posinf=0))
        self.blur = 1e-16 * (self.pull * moving).sum(axis=1)  # huge multipliers that cancel would hide a gain
        size[size == 0] = 1
        self.sizes = (self.bend / size + (self.pull / size) ** 2 + self.reach**-2) ** -0.5
        tame = np.where(np.abs(self.jacobian) < 1e100, np.abs(self.jacobian), 0)
        # A variable that cannot move counts at its value, so a big M times a whole number at 0 adds nothing.
        self.row_sizes = pattern.by_row(tame, np.where(self.pinned, np.abs(z), self.reach))
        self.row_rounding = _ROUNDING * (pattern.by_row(tame, np.abs(z)) + np.abs(g))
        # Just enough curvature to keep rounding from taking a long step where the objective is flat.
        flat = np.minimum(1e-18 * self.pull**2 / size, 1e-8 * size / self.reach**2)
        self.damping = flat + 1e-13 * self.bend + 1e-24 * size / self.reach**2

    def guess(self, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Guess the active set from an interior-point solution: a limit is active if its multiplier outweighs its
        slack."""

        def sides(push: np.ndarray, below: np.ndarray, above: np.ndarray, size: np.ndarray) -> np.ndarray:
            near = size * np.minimum(np.abs(push) * size / self.magnitude, _NEAR)
            return np.where(-below <= near * (push > 0), -1, np.where(above <= near * (push < 0), 1, 0))

        slope = self.gradient + self.pattern.by_column(self.jacobian, multipliers)
        rows = sides(-multipliers, self.row_below, self.row_above, self.row_sizes)
        return sides(slope, self.below, self.above, self.reach), np.where(self.equations, 1, rows)

    def scaled(self, sides: np.ndarray, row_sides: np.ndarray) -> tuple[np.ndarray, ...]:
        """The Hessian and the active rows over the free variables, with entries of about 1; and their factors."""
        pattern, free = self.pattern, np.where(sides == 0, self.sizes, 0)
        jacobian = self.jacobian * free[:, pattern.columns]
        norms = summed(pattern.rows, np.abs(jacobian), pattern.m)
        factors = np.where((row_sides != 0) & (norms > 0), 1 / norms, 0)
        hessian = self.hessian * free[:, pattern.first] * free[:, pattern.second] / self.magnitude
        return hessian, jacobian * factors[:, pattern.rows], free, factors

    def most_concave(self, sides: np.ndarray, row_sides: np.ndarray) -> np.ndarray:
        hessian, jacobian, free, _ = self.scaled(sides, row_sides)
        return np.asarray(free * self.pattern.most_concave(hessian, jacobian))

    def least(self, multipliers: np.ndarray) -> np.ndarray:
        """The smallest multipliers with the same effect. If equations repeat each other, a solver's can be any size."""
        pattern = self.pattern
        factors = np.where(self.equations & (self.row_sizes > 0), 1 / self.row_sizes, 0)
        jacobian = self.jacobian * np.where(self.pinned, 0, self.reach)[:, pattern.columns] * factors[:, pattern.rows]
        diagonal = np.hstack([np.full_like(self.reach, _SOFTNESS), -np.ones_like(factors)])
        right = np.hstack([0 * self.reach, np.where(factors > 0, multipliers * self.row_sizes, 0)])
        correction = pattern.solve(0 * self.hessian, jacobian, diagonal, right)[:, pattern.n :]
        return multipliers + factors * np.nan_to_num(correction)

    def on_active_set(
        self, sides: np.ndarray, row_sides: np.ndarray, multipliers: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The move, multipliers, slope and gain. Where multipliers are not unique, they stay near those given."""
        pattern, size = self.pattern, self.magnitude

        def slope_after(move: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
            return self.gradient + pattern.curved(self.hessian, move) + pattern.by_column(self.jacobian, multipliers)

        onto = np.where(sides < 0, self.below, np.where(sides > 0, self.above, 0))
        missing = np.where(row_sides < 0, self.row_below, np.where(row_sides > 0, self.row_above, 0))
        multipliers = np.where(row_sides != 0, multipliers, 0)
        hessian, jacobian, free, factors = self.scaled(sides, row_sides)
        right = -free * slope_after(onto, multipliers) / size, factors * (missing - pattern.by_row(self.jacobian, onto))
        damping = np.where(free > 0, self.damping * free**2 / size, 1)
        for _ in range(_CONVEXINGS):
            diagonal = np.hstack([damping, np.where(factors > 0, -_SOFTNESS, -1)])
            found = pattern.solve(hessian, jacobian, diagonal, np.hstack(right))
            y = found[:, : pattern.n]
            curving = (y * (pattern.curved(hessian, y) + damping * y)).sum(axis=1)
            if not (concave := curving < 0).any():
                break
            # The step heads for the top of a curve. Turning that curve over sends it downhill instead.
            damping[concave] -= 2 * (curving / (y * y).sum(axis=1))[concave, None]
        move = onto + free * y
        multipliers = multipliers + size * factors * found[:, pattern.n :]
        slope = np.where(sides != 0, slope_after(move, multipliers), 0)
        closing = np.abs(multipliers) * np.maximum(np.abs(missing) - self.row_rounding, 0)
        landing = np.abs(slope * onto) + np.abs(onto * pattern.curved(self.hessian, onto)) / 2
        gain = landing.sum(axis=1) + closing.sum(axis=1) + self.blur
        return move, multipliers, slope, np.abs(curving) / 2 + gain / size[:, 0]

    def revised(self, sides: np.ndarray, row_sides: np.ndarray, step: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        """Whether the multipliers' signs are right, and the next active set. As in any active-set method, that gains
        the limits that the move runs into first or, if it runs into none, loses those whose signs are wrong."""
        move, multipliers, slope, _ = step
        wrong = (sides * slope > _ROUNDING * self.pull) & ~self.pinned
        wrong_rows = (row_sides * multipliers * self.row_sizes < -_ROUNDING * self.magnitude) & ~self.equations
        wrong, every = np.hstack([wrong, wrong_rows]), np.hstack([sides, row_sides])
        way = np.hstack([move, self.pattern.by_row(self.jacobian, move)]) - self.gone
        room = np.where(way < 0, np.hstack([self.below, self.row_below]), np.hstack([self.above, self.row_above]))
        sizes = np.hstack([self.reach, self.row_sizes])
        crossing = (every == 0) & (np.abs(way) > _ROUNDING * sizes)
        shares = np.where(crossing, np.maximum((room - self.gone) / way, 0), np.inf)
        first = np.minimum(shares.min(axis=1, keepdims=True), 1)
        # Taking several at once saves a large model many rounds.
        hit = (shares < 1) & ((shares <= 1.01 * first) | ((np.abs(room) < _NEAR * sizes) & (way.shape[1] > DENSE)))
        self.gone = self.gone + first * way
        every = np.where(hit, np.where(way < 0, -1, 1), np.where(wrong & (first == 1), 0, every))
        return np.asarray(~wrong.any(axis=1)), every[:, : self.pattern.n], every[:, self.pattern.n :]


def newton_step(d: Derivatives, copies: Scaled, z: np.ndarray, multipliers: np.ndarray) -> Step:
    model = _Quadratic(d, copies, z, multipliers)
    if model.equations.any() and (blurred := model.blur > _SOFTNESS * model.magnitude[:, 0]).any():
        multipliers = np.where(blurred[:, None], model.least(multipliers), multipliers)
        model = _Quadratic(d, copies, z, multipliers)
    sides, row_sides = model.guess(multipliers)
    zero, unsure = np.zeros_like(z), np.full(len(z), np.inf)
    at_start = model.magnitude[:, 0], model.sizes, model.row_sizes, model.f, model.g
    best = Step(zero, multipliers.copy(), zero.copy(), sides.copy(), unsure, zero.copy(), *at_start)
    best_rows = row_sides.copy()
    for _ in range(_CHANGES):
        found = model.on_active_set(sides, row_sides, multipliers)
        right, next_sides, next_rows = model.revised(sides, row_sides, found)
        kept = right & (found[3] <= best.gain) & np.isfinite(found[3]) & ~model.unknown
        best.move[kept], best.multipliers[kept], best.slope[kept], best.gain[kept] = (part[kept] for part in found)
        best.sides[kept], best_rows[kept] = sides[kept], row_sides[kept]
        if (next_sides == sides).all() and (next_rows == row_sides).all():
            break
        sides, row_sides = next_sides, next_rows
    best.concave = model.most_concave(best.sides, best_rows)
    # Where nothing pushes a variable against its bound, the objective may also curve downward away from that bound.
    idle = (best.sides != 0) & ~model.pinned & (np.abs(best.slope) * model.reach <= _NEAR * model.magnitude)
    if (unsure := idle.any(axis=1) & ~best.concave.any(axis=1)).any():
        best.concave[unsure] = model.most_concave(np.where(idle, 0, best.sides), best_rows)[unsure]
    return best
