"""The best plan so far under some limits, and what is known about how much better one could be."""

from dataclasses import dataclass, field

import numpy as np

from fuzzylot.planning.policies.limits.curves import Curves

INSIDE = 1 - 1e-9  # aim this far inside a limit, so that rounding does not break it
_KEPT = 1 + 1e-12
_ROUNDING = 1e-7  # of a cost


@dataclass
class Allotment:
    """A plan is a place in the `curves` for each item: its column, and a sample. `use` has an item to a row and a limit
    to a column. The cost is infinite until some plan has kept the limits."""

    curves: Curves
    columns: np.ndarray
    use: np.ndarray
    totals: np.ndarray
    samples: np.ndarray = field(init=False)
    prices: np.ndarray = field(init=False)
    cost: float = np.inf
    bounds: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.samples, self.prices = np.zeros(len(self.columns), int), np.zeros(len(self.totals))

    @property
    def is_found(self) -> bool:
        return bool(np.isfinite(self.cost))

    @property
    def bound(self) -> float:
        """The best lower bound on the cost. One that lies above this plan's own cost is wrong, and is ignored."""
        standing = [bound for bound in self.bounds if bound <= self.cost + _ROUNDING * abs(self.cost)]
        return max(standing, default=-np.inf)

    @property
    def gap(self) -> float:
        """How far the plan's cost is above the bound, relatively. It is below 0 only by rounding."""
        return (self.cost - self.bound) / (abs(self.cost) or 1) if self.is_found else np.inf

    def used(self, samples: np.ndarray) -> np.ndarray:
        return np.asarray(self.curves.peak[samples, self.columns] @ self.use)

    def consider(self, samples: np.ndarray) -> bool:
        """Take this plan if it keeps the limits and is cheaper."""
        cost = float(self.curves.cost[samples, self.columns].sum())
        is_better = bool((self.used(samples) <= self.totals * _KEPT).all()) and cost < self.cost
        if is_better:
            self.samples, self.cost = samples, cost
        return is_better

    def cheapest_at(self, prices: np.ndarray) -> np.ndarray:
        """Each item's best known policy, when it pays these prices for its peak."""
        cost, peak = self.curves.cost[:, self.columns], self.curves.peak[:, self.columns]
        return np.asarray(np.nanargmin(cost + (self.use @ prices) * peak, axis=0))

    def bound_from(self, sample: int, prices: np.ndarray) -> float | None:
        """What a sample at these prices proves. It proves nothing if one of its solves failed, or missed a policy that
        is known to be better. At prices that dwarf the cost, the bound would be a difference of huge numbers."""
        cost, peak, charges = self.curves.cost, self.curves.peak, self.use @ prices
        cheapest = self.cheapest_at(prices)
        solved, known = (cost[rows, self.columns] + charges * peak[rows, self.columns] for rows in (sample, cheapest))
        value = prices @ self.totals
        dwarfs_the_cost = value > 1e4 * abs(cost[sample, self.columns].sum())
        if dwarfs_the_cost or not (solved <= known + _ROUNDING * np.abs(known)).all():
            return None
        return float(known.sum() - value)
