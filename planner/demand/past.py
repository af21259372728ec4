"""What was known of each item's sales at the start of each period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

LEAST = 3  # periods from an item's first sale, before anything is said of its demand
_CELLS = 600_000  # figures in one array of a chunk, which has a year to come as well as the past
_STOPPED = 10  # periods with a sale that an item's quiet spell would have held


@dataclass(frozen=True)
class Past:
    """Row t of each figure uses only the sales before period t, so there is one row more than there are periods: the
    last is today's. An item's history starts with its first sale."""

    sales: np.ndarray
    per_year: float
    sold_earlier: np.ndarray | None = None  # which items had a sale before the first period
    assumed: np.ndarray | None = None  # the periods whose figure is a guess, since there was nothing to sell

    @property
    def periods(self) -> int:
        return len(self.sales)

    @property
    def year(self) -> int:
        """The whole periods in a year."""
        return max(round(self.per_year), 1)

    def of(self, items: np.ndarray) -> "Past":
        earlier = None if self.sold_earlier is None else self.sold_earlier[items]
        return Past(
            self.sales[:, items], self.per_year, earlier, None if self.assumed is None else self.assumed[:, items]
        )

    @property
    def chunk_size(self) -> int:
        """How many items are worked on at once, so that memory does not grow with the list."""
        return max(_CELLS // (self.periods + self.year), 200)

    def chunks(self) -> list[np.ndarray]:
        count = self.sales.shape[1]
        return np.array_split(np.arange(count), -(-count // self.chunk_size))

    def sample(self) -> np.ndarray:
        """The items that speak for the list: all of them, or one chunk's worth at even steps of their total sales."""
        ranked = np.lexsort((self.sales[-1], self.sales.sum(axis=0)))
        steps = np.linspace(0, len(ranked) - 1, min(len(ranked), self.chunk_size))
        return np.sort(ranked[steps.round().astype(int)])

    @cached_property
    def started(self) -> np.ndarray:
        """Whether the item has had its first sale, in this period or before."""
        started = np.logical_or.accumulate(self.sales > 0, axis=0)
        return started if self.sold_earlier is None else started | self.sold_earlier

    @cached_property
    def counted(self) -> np.ndarray:
        """The sales, without any returns that came before the first."""
        return np.where(self.started, self.sales, 0.0)

    @cached_property
    def age(self) -> np.ndarray:
        """How many periods the item's history has."""
        return before(self.started)

    @cached_property
    def total(self) -> np.ndarray:
        return before(self.counted)

    @cached_property
    def deviation(self) -> np.ndarray:
        """The sample deviation of one period's sales."""
        squares = before(self.counted**2)
        scatter = squares - self.total**2 / np.maximum(self.age, 1)
        scatter[scatter <= 1e-13 * squares] = 0  # rounding, where the sales are all the same
        return np.asarray(np.sqrt(scatter / np.maximum(self.age - 1, 1)))

    @cached_property
    def _last_year(self) -> np.ndarray:
        """The mean of the last year's periods, or of as many as the item has."""
        year_ago = np.maximum(np.arange(self.periods + 1) - self.year, 0)
        return np.asarray((self.total - self.total[year_ago]) / np.clip(self.age, 1, self.year))

    @cached_property
    def stopped(self) -> np.ndarray:
        """Whether the item's present spell without a sale would have held ten periods with one.

        A period of the spell is judged by the same period a year before, if that was seen and lies before the spell.
        Otherwise it is judged by how often the item sold until then. A period with nothing to sell does not count.
        """
        is_seen = self.started if self.assumed is None else self.started & ~self.assumed
        sold = is_seen & (self.sales > 0)
        frequency_then = before(sold)[1:] / np.maximum(before(is_seen)[1:], 1)
        missed = np.zeros_like(self.total)
        last_sale, frequency = np.full(sold.shape[1], -1), np.zeros(sold.shape[1])
        for t in range(self.periods):
            likely = frequency
            if (year_ago := t - self.year) >= 0:
                likely = np.where(is_seen[year_ago] & (year_ago <= last_sale), sold[year_ago], frequency)
            missed[t + 1] = np.where(sold[t], 0, missed[t] + likely * is_seen[t])
            last_sale, frequency = np.where(sold[t], t, last_sale), np.where(sold[t], frequency_then[t], frequency)
        return np.asarray(missed >= _STOPPED - 1e-9)

    @cached_property
    def rate(self) -> np.ndarray:
        """The demand in a period: the last year's mean, or the whole history's if that year sold nothing."""
        rate = np.where(self._last_year != 0, self._last_year, self.total / np.maximum(self.age, 1))
        return np.where(self.stopped, 0.0, np.maximum(rate, 0))


def before(values: np.ndarray) -> np.ndarray:
    """The sum of the rows before each row, and then of all."""
    return np.pad(np.cumsum(values, axis=0), ((1, 0), (0, 0)))
