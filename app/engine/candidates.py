"""Price many candidate policies by a compiled model's own algebra. Arrays have a problem, or a point, to a row."""

import numpy as np

from fuzzylot.engine.compiling import Compiled
from fuzzylot.models import Problem
from fuzzylot.models.base.layout import name_in
from fuzzylot.solvers.program.scaling import Bounds, Copies

MOST_ALONE = 12  # decisions; more are moved only together
_WORTH_A_DECADE = 1e-4  # of the cost; for less, a decision stays where it is, and so does not run off along a flat
# Where a stock decays by more than e to this, a price from one panel cannot be trusted. More panels reach further, but
# not in proportion, since a graded rule's last ones are wide.
_MOST_HAZARD, _WITH_PANELS = 12.0, 0.35


class Pricer:
    """Prices candidate policies for some problems, one for each of the `copies`, and tells how far each is from
    feasible. A policy whose price cannot be trusted, or whose stock is below zero, counts as infeasible."""

    def __init__(self, model: Compiled, problem: Problem, copies: Copies) -> None:
        self.model, self.problem, self.p = model, problem, copies.parameters
        self.given = [m.component or name for name, m in problem.decisions.items() if name not in problem.derived]
        self.bounds = bounds = Bounds(model.program, copies)
        self.lower, self.upper, self.sides = bounds.lower, bounds.upper, (bounds.row_lower, bounds.row_upper)
        # At an upper bound, such as the price at which demand ends, rounding can give a rate the wrong sign.
        has_room = ~model.program.integer & (self.upper > self.lower)
        self.upper = np.where(has_room, self.upper * (1 - 1e-14 * np.sign(self.upper)), self.upper)
        self.is_decided = model.mask(self.given)
        self.columns = np.flatnonzero(self.is_decided & ~model.program.integer)
        self.base = np.where(self.lower >= 0, self.lower, 0)  # sizes are measured from here
        totals = [total for store in model.block.stores for total in (store.hazard, store.area)]
        self._screen = model.screen(*(name_in(model.block, total) for total in totals))
        self.most_hazard = _MOST_HAZARD * max(model.form.panels, 1) ** _WITH_PANELS

    def priced(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For points by row and candidate: the points on the equations, how far each is from feasible, and its cost."""
        model, p, each = self.model, self.p[rows], x.shape[1]
        x = np.clip(np.where(model.program.integer, x.round(), x), self.lower[rows, None], self.upper[rows, None])
        if (equations := model.equations) or model.program.pieces:
            repeated = np.repeat(p, each, axis=0)
            x = model.on_equations(x.reshape(len(repeated), -1), repeated, self.given).reshape(x.shape)
        cost, g, rounding, totals = self._screen(x, p)
        hazards, areas = totals[:, :, ::2], totals[:, :, 1::2]
        lower, upper = (side[rows, None] for side in self.sides)
        excess = np.maximum(lower - g, g - upper)
        shares = np.where(excess > rounding, excess / (np.abs(g) + np.minimum(np.abs(lower), np.abs(upper))), 0)
        if equations:
            misses = equations.misses(x.reshape(len(repeated), -1), repeated)
            shares[:, :, equations.rows] = misses.reshape(len(p), each, -1)
        cost, violation = model.program.sign * cost[:, :, 0], (shares * (shares > 1e-9)).sum(axis=2)
        violation += np.log(np.maximum(np.abs(hazards) / self.most_hazard, 1)).sum(axis=2) + (areas < 0).sum(axis=2)
        return x, np.where(np.isfinite(cost + violation), violation, np.inf), cost

    def is_untrusted(self, x: np.ndarray, rows: np.ndarray) -> bool:
        """Whether these points are within their bounds, and some stock there decays by too much to be priced."""
        is_inside = ((self.lower[rows, None] <= x) & (x <= self.upper[rows, None]))[:, :, self.is_decided].all()
        return bool(is_inside and self.is_beyond_trust(self.priced(x, rows)[0], rows).any())

    def is_beyond_trust(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """By row and candidate: whether some stock decays by too much to be priced."""
        return np.asarray((np.abs(self._screen(x, self.p[rows])[-1][:, :, ::2]) > self.most_hazard).any(axis=2))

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

    def directions(self) -> dict[str, np.ndarray]:
        """The ways to move a policy, as masks by name: each decision alone, and then all of them together."""
        ways = {name: mask for name in self.given if (mask := self.model.mask([name])).any()}
        ways |= {" and ".join(ways): self.is_decided} if len(ways) > 1 else {}
        return dict(list(ways.items())[-MOST_ALONE:])
