"""The sales that are foreseen from one day on, as a running total."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.bisection import bisect

_HALVINGS = 52  # as many as a float has digits


class Uplifts(NamedTuple):
    """Stretches of time in which an item's sales are multiplied by a factor. Each array has an entry for each."""

    item: np.ndarray
    start: np.ndarray
    end: np.ndarray
    factor: np.ndarray


@dataclass(frozen=True)
class Outlook:
    """Sales are even within a period. A time is counted from now, in a unit of which a period has `length`."""

    totals: np.ndarray  # the sales until the start of each period
    beyond: np.ndarray  # the sales in each period after those
    length: float = 1.0
    elapsed: float = 0.0  # the time from the first period's start until now
    uplifts: Uplifts | None = None

    def _total(self, time: Any, items: np.ndarray) -> np.ndarray:
        at, last = (time + self.elapsed) / self.length + 0 * items, len(self.totals) - 1
        period = np.minimum(at, last).astype(int)
        start = self.totals[period, items]
        pace = np.where(period < last, self.totals[np.minimum(period + 1, last), items] - start, self.beyond[items])
        return np.asarray(start + (at - period) * pace)

    def usually_sold_by(self, time: Any, items: np.ndarray | None = None) -> np.ndarray:
        """`sold_by`, without the uplifts."""
        items = np.arange(len(self.beyond)) if items is None else items
        return np.asarray(self._total(time, items) - self._total(0, items))

    def sold_by(self, time: Any) -> np.ndarray:
        """Each item's sales from now until its own time."""
        sold = self.usually_sold_by(time)
        if (lifts := self.uplifts) is not None:
            until = np.clip(np.broadcast_to(time, sold.shape)[lifts.item], lifts.start, lifts.end)
            within = self._total(until, lifts.item) - self._total(lifts.start, lifts.item)
            sold = sold + np.bincount(lifts.item, (lifts.factor - 1) * within, len(sold))
        return sold

    def time_to_sell(self, units: np.ndarray, latest: float) -> np.ndarray:
        """How long each item takes to sell so many units. It is infinite if that is not by the `latest` time."""
        now, last = np.zeros(len(units)), np.full(len(units), float(latest))
        early, _ = bisect(lambda time: self.sold_by(time) <= units, now, last, _HALVINGS)
        return np.where(self.sold_by(latest) > units, early, np.inf)
