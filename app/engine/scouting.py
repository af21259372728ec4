"""Start points for a model that gives none, and the test for a cost that falls without end.

Nothing is known of the decisions' sizes, so the model is priced along ladders of powers of ten: first with all the
decisions together, then with each alone, and then in finer steps. A decision with an upper bound, such as a price, can
have a basin anywhere in its range, so this is done from several points across it. Arrays have a problem to a row.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.compiling import Compiled
from fuzzylot.models import Problem
from fuzzylot.models.base.layout import name_in
from fuzzylot.solvers.program.scaling import Bounds, Copies

_WIDE = 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8])
_MIDDLING = 10.0 ** np.array([0, -0.5, 0.5, -1, 1, -2, 2])
_FINE = 2.0 ** np.array([0, -0.4, 0.4, -0.8, 0.8])
_WORTH_A_DECADE = 1e-4  # of the cost; for less, a decision stays where it is, and so does not run off along a flat
_SEEDS, _KEPT = 8, 2
_MOST_ALONE = 12  # decisions; more are moved only together
_FAR = 1e3
_SANE = 18  # powers of ten
_MOST_HAZARD = 12.0  # where a stock decays by more than e to this, a coarse quadrature's prices cannot be trusted


class Ground:
    """Prices many candidate policies for some problems, and tells how far each is from feasible."""

    def __init__(self, model: Compiled, problem: Problem, copies: Copies) -> None:
        self.model, self.problem, self.p = model, problem, copies.parameters
        self.given = [m.component or name for name, m in problem.decisions.items() if name not in problem.derived]
        bounds = Bounds(model.program, copies)
        self.lower, self.upper, self.sides = bounds.lower, bounds.upper, (bounds.stated_lower, bounds.stated_upper)
        self.columns = np.flatnonzero(model.mask(self.given) & ~model.program.integer)
        self.base = np.where(self.lower >= 0, self.lower, 0)  # sizes are measured from here

    def priced(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For points by row and candidate: the points on the equations, how far each is from feasible, and its cost."""
        model, p, each = self.model, self.p[rows], x.shape[1]
        x = np.clip(x, self.lower[rows, None], self.upper[rows, None])
        if equations := model.equations:
            repeated = np.repeat(p, each, axis=0)
            x = model.on_equations(x.reshape(len(repeated), -1), repeated, self.given).reshape(x.shape)
        cost, g, hazards = model.screen(*(name_in(model.block, store.hazard) for store in model.block.stores))(x, p)
        lower, upper = (side[rows, None] for side in self.sides)
        excess = np.maximum(lower - g, g - upper)
        shares = np.where(excess > 0, excess / (np.abs(g) + np.minimum(np.abs(lower), np.abs(upper))), 0)
        if equations:
            misses = equations.misses(x.reshape(len(repeated), -1), repeated)
            shares[:, :, equations.rows] = misses.reshape(len(p), each, -1)
        cost, violation = model.program.sign * cost[:, :, 0], (shares * (shares > 1e-9)).sum(axis=2)
        violation += np.log(np.maximum(np.abs(hazards) / _MOST_HAZARD, 1)).sum(axis=2)
        return x, np.where(np.isfinite(cost + violation), violation, np.inf), cost

    def scaled(self, x: np.ndarray, rows: np.ndarray, is_moved: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """For each point, a candidate for each factor."""
        base = self.base[rows, None]
        return np.where(is_moved[..., None, :], base + (x[:, None] - base) * factors[:, None], x[:, None])

    def climb(
        self, x: np.ndarray, rows: np.ndarray, is_moved: np.ndarray, factors: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Try the point scaled by each of the factors, and give the best of these with its violation and its cost."""
        points, violation, cost = self.priced(self.scaled(x, rows, is_moved, factors), rows)
        handicapped = cost + _WORTH_A_DECADE * np.abs(cost * np.log10(np.abs(factors)))
        at = np.arange(len(x)), np.lexsort((handicapped, violation), axis=1)[:, 0]
        return points[at], violation[at], cost[at]


@np.errstate(all="ignore")
def scout(ground: Ground, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find promising start points. Gives them, with the row of the problem that each is for."""
    count, is_decided = len(start), np.isin(np.arange(start.shape[1]), ground.columns)
    is_bounded = is_decided & np.isfinite(ground.upper - ground.lower) & (ground.upper > ground.lower)
    start = np.where(is_decided & (start <= ground.base) & (ground.lower >= 0), ground.base + 1, start)
    start = np.where(is_decided & (start == 0), 1, start)
    seeds = np.where(is_bounded.any(axis=1), _SEEDS, 1)
    rows = np.repeat(np.arange(count), seeds)
    rank = np.arange(len(rows)) - (np.cumsum(seeds) - seeds)[rows]
    # A lattice: each bounded decision runs through its range in an order of its own.
    shares = ((rank[:, None] * (2 * is_bounded.cumsum(axis=1)[rows] - 1)) % _SEEDS + 0.5) / _SEEDS
    x = np.where(is_bounded[rows], (ground.lower[rows] + shares * (ground.upper - ground.lower)[rows]), start[rows])

    alone = [np.arange(len(is_decided)) == j for j in ground.columns] if len(ground.columns) <= _MOST_ALONE else []
    unbounded, signed = is_decided & ~is_bounded[rows], [each for each in alone if (ground.lower[:, each] < 0).any()]
    ladders: list[tuple[np.ndarray, np.ndarray]] = [(unbounded, _WIDE)]
    ladders += [(each & unbounded, np.r_[_WIDE, -_WIDE]) for each in signed]
    ladders += [(each & unbounded, _WIDE) for each in alone if len(alone) > 1]
    ladders += ([(is_decided, _MIDDLING)] if len(alone) != 1 else []) + [(each, _MIDDLING) for each in alone]
    ladders += [(each, _FINE) for each in [*alone, *([is_decided] if len(alone) != 1 else []), *alone]]
    violation = cost = np.zeros(len(x))
    for is_moved, factors in ladders:
        if is_moved.any():
            x, violation, cost = ground.climb(x, rows, is_moved, factors)
    order = np.lexsort((cost, violation, rows))
    is_kept = rank < _KEPT
    return x[order][is_kept], rows[is_kept]


@np.errstate(all="ignore")
def endless(ground: Ground, scouted: np.ndarray, solved: np.ndarray) -> Sequence[tuple[str, float] | None]:
    """For each point that only tends to an optimum: which way the cost keeps falling, and the cost that it has reached.

    That is so if a decision could be a thousand times larger at no loss, but not a thousand times smaller; or the
    other way round, where 0 itself has no price. The solver's point is judged, unless it has none, which is NaN, or has
    run so far that its price means nothing. The scouted point is then judged in its place.
    """
    positive = [measure.component or name for name, measure in ground.problem.decisions.items() if measure.positive]
    is_in_range = (np.abs(np.log10(np.abs(solved))) < _SANE) | ((solved == 0) & ~ground.model.mask(positive))
    is_sane = is_in_range[:, ground.columns].all(axis=1) & np.isfinite(solved).all(axis=1)
    x = np.where(is_sane[:, None], solved, scouted)
    rows, found = np.arange(len(x)), list[Any]([None] * len(x))
    names = {name: ground.model.mask([name]) & ~ground.model.program.integer for name in ground.given}
    names |= {" and ".join(names): np.any(list(names.values()), axis=0)} if len(names) > 1 else {}
    for name, is_moved in list(names.items())[-_MOST_ALONE:]:
        wanted = ground.scaled(x, rows, is_moved, np.array([1, _FAR, 1 / _FAR, 0]))
        points, violation, cost = ground.priced(wanted, rows)
        is_allowed = (violation == 0) & np.isclose(points, wanted, 1e-3, 0)[:, :, is_moved].all(axis=2)
        here, rounding = cost[:, 0], 1e-12 * np.abs(cost[:, 0])
        larger, smaller = (is_allowed[:, k] & (cost[:, k] <= here + rounding) for k in (1, 2))
        matters = [~(cost[:, k] <= here + rounding) for k in (1, 2)]
        cannot_be_zero = np.isinf(violation[:, 3]) | (name in positive)
        is_endless = {"larger": larger & matters[1], "smaller": smaller & matters[0] & cannot_be_zero}
        for way, holds in is_endless.items():
            for k in np.flatnonzero(holds & (violation[:, 0] <= 1e-6)).tolist():
                found[k] = found[k] or (f"ever {way} values of {name}", float(cost[k, 1 if way == "larger" else 2]))
    return found
