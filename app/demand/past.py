"""What was known of each item's sales at the start of each period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

LEAST = 3  # periods from an item's first sale, before anything is said of its demand
_KEPT = 0.8  # the weight of a period's sales in the level, relative to the next period's
_STOPPED = 10  # periods with a sale that an item's quiet spell would have held


@dataclass(frozen=True)
class Past:
    """Row t of each figure uses only the sales before period t, so there is one row more than there are periods: the
    last is today's. An item's history starts with its first sale."""

    sales: np.ndarray
    per_year: float
    sold_earlier: np.ndarray | None = None  # which items had a sale before the first period

    @property
    def periods(self) -> int:
        return len(self.sales)

    @property
    def year(self) -> int:
        """The whole periods in a year."""
        return max(round(self.per_year), 1)

    def of(self, items: np.ndarray) -> "Past":
        earlier = None if self.sold_earlier is None else self.sold_earlier[items]
        return Past(self.sales[:, items], self.per_year, earlier)

    @cached_property
    def _started(self) -> np.ndarray:
        started = np.logical_or.accumulate(self.sales > 0, axis=0)
        return started if self.sold_earlier is None else started | self.sold_earlier

    @cached_property
    def counted(self) -> np.ndarray:
        """The sales, without any returns that came before the first."""
        return np.where(self._started, self.sales, 0.0)

    @cached_property
    def age(self) -> np.ndarray:
        """How many periods the item's history has."""
        return _before(self._started)

    @cached_property
    def total(self) -> np.ndarray:
        return _before(self.counted)

    def total_at(self, times: np.ndarray) -> np.ndarray:
        """Each item's sales before these times, which need not be whole: sales are even within a period."""
        times = np.minimum(times, self.periods)
        period = np.minimum(times.astype(int), self.periods - 1)
        whole, part = (np.take_along_axis(table, period, axis=0) for table in (self.total, self.counted))
        return np.asarray(whole + (times - period) * part)

    @cached_property
    def deviation(self) -> np.ndarray:
        """The sample deviation of one period's sales."""
        squares = _before(self.counted**2)
        scatter = squares - self.total**2 / np.maximum(self.age, 1)
        scatter[scatter <= 1e-13 * squares] = 0  # rounding, where the sales are all the same
        return np.asarray(np.sqrt(scatter / np.maximum(self.age - 1, 1)))

    @cached_property
    def level(self) -> np.ndarray:
        """The mean of the sales, with the recent ones weighing most."""
        sums = np.zeros_like(self.total)
        for t, sold in enumerate(self.counted):
            sums[t + 1] = _KEPT * sums[t] + sold
        weights = (1 - _KEPT ** np.maximum(self.age, 1)) / (1 - _KEPT)
        return np.asarray(sums / weights)

    @cached_property
    def _last_year(self) -> np.ndarray:
        """The mean of the last year's periods, or of as many as the item has."""
        year_ago = np.maximum(np.arange(self.periods + 1) - self.year, 0)
        return np.asarray((self.total - self.total[year_ago]) / np.clip(self.age, 1, self.year))

    @cached_property
    def stopped(self) -> np.ndarray:
        """Whether the item has sold nothing for a year, and for longer than its earlier sales make likely."""
        sold, times = self.sales > 0, np.arange(self.periods + 1)[:, None]
        after_last_sale = np.maximum.accumulate(np.pad(sold, ((1, 0), (0, 0))) * times, axis=0)
        quiet = times - after_last_sale
        frequency = _before(sold) / np.maximum(self.age - quiet, 1)
        return np.asarray((quiet >= self.year) & (quiet * frequency >= _STOPPED - 1e-9))

    @cached_property
    def rate(self) -> np.ndarray:
        """The demand in a period: the last year's mean, or the whole history's if that year sold nothing."""
        rate = np.where(self._last_year != 0, self._last_year, self.total / np.maximum(self.age, 1))
        return np.where(self.stopped, 0.0, np.maximum(rate, 0))


def _before(values: np.ndarray) -> np.ndarray:
    """The sum of the rows before each row, and then of all."""
    return np.pad(np.cumsum(values, axis=0), ((1, 0), (0, 0)))
