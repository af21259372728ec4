"""Follow reorder points and lots through past sales, and count what customers would have met with.

An order is placed at the start of a period, and arrives at the start of a later one. Demand that finds no stock waits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzzylot.demand.past import LEAST, Past


class ReplayTotals(NamedTuple):
    """Sums over the items, for each period. An order is counted in the period in which it arrives."""

    orders: np.ndarray
    late: np.ndarray  # the orders that came after a customer had had to wait
    demand: np.ndarray
    short: np.ndarray  # the units that were not served from stock


@dataclass
class ReplayedOrders:
    """What happened from the replay's first period on. A row is the period of an order, not that of its arrival."""

    ordered: np.ndarray
    opening: np.ndarray  # the stock once that period's order, if any, has arrived


class Replay:
    """The sales from period `first` on, for items with these whole lead times and periods between reviews.

    An item joins once it has a history. It then starts `phase`, a share of its lot, above its reorder point.
    """

    def __init__(self, past: Past, first: int, lead: np.ndarray, every: np.ndarray, phase: np.ndarray) -> None:
        self.first, self.periods, self.phase = first, past.periods, phase
        times = np.arange(first, past.periods)[:, None]
        self._sales = past.counted[first:]
        has_joined = past.age[first:-1] >= LEAST
        self._joins = has_joined & (np.cumsum(has_joined, axis=0) == 1)
        self._reviews = has_joined & ((past.periods - times) % every == 0)
        self.arrival = np.minimum(times + lead, past.periods - 1)
        self.is_seen = has_joined & (times + lead < past.periods)
        self._sold_meanwhile = past.total_at(self.arrival) - past.total[first:-1]
        self._demand = np.maximum(np.take_along_axis(past.counted, self.arrival, axis=0), 0) * self.is_seen

    def run(self, points: np.ndarray, lots: np.ndarray, in_units: bool) -> ReplayedOrders:
        """`points` and `lots` have a row for each period from the first. An item with no lot orders nothing.

        With `in_units`, an item whose lot is whole starts with a whole stock, as it would in life.
        """
        ordered, positions = np.zeros_like(self._sales), np.zeros_like(self._sales)
        position = np.zeros(self._sales.shape[1])
        for t, (point, lot) in enumerate(zip(points, lots)):
            if self._joins[t].any():
                position = np.where(self._joins[t], self._start(point, lot, in_units), position)
            count = np.floor((point - position) / np.where(lot > 0, lot, 1) + 1e-9) + 1
            ordered[t] = np.maximum(count, 0) * lot * self._reviews[t]
            positions[t] = position + ordered[t]
            position = positions[t] - self._sales[t]
        return ReplayedOrders(ordered, positions - self._sold_meanwhile)

    def _start(self, point: np.ndarray, lot: np.ndarray, in_units: bool) -> np.ndarray:
        whole = np.floor(point) + np.ceil(lot * self.phase)
        return np.where(in_units & (lot == np.round(lot)), whole, point + lot * self.phase)

    def tally(self, run: ReplayedOrders, among: np.ndarray | bool = True) -> ReplayTotals:
        """`among` is a mask of the items to count."""
        orders, demand = (run.ordered > 0) & self.is_seen & among, self._demand * among
        late = orders & (run.opening < run.ordered * (1 - 1e-9))
        short = np.clip(demand - run.opening, 0, demand)
        return ReplayTotals(
            np.bincount(self.arrival[orders], minlength=self.periods),
            np.bincount(self.arrival[late], minlength=self.periods),
            np.bincount(self.arrival.ravel(), demand.ravel(), self.periods),
            np.bincount(self.arrival.ravel(), short.ravel(), self.periods),
        )

    def mean_stock(self, run: ReplayedOrders, since: int) -> np.ndarray:
        """Each item's mean stock on hand, from this period on."""
        counts = self.is_seen & (self.arrival >= since)
        held = (np.maximum(run.opening, 0) + np.maximum(run.opening - self._demand, 0)) / 2
        return np.asarray((held * counts).sum(axis=0) / np.maximum(counts.sum(axis=0), 1))
