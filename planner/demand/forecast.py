"""Each item's demand over its next few periods, and the spread of that, as foreseen at the start of every period.

The forecast is a weighted mean of six: three rates of exponential smoothing, each with the list's multiplicative season
and with the item's own. A forecast's weight follows its past errors, on the item and on the whole list.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from fuzzylot.demand.outlook import Outlook
from fuzzylot.demand.past import Past, before

_KEPT = (0.4, 0.8, 0.97)  # by each rate of smoothing: the share of the level that is left after a month
_RECENT, _LONGER = 0.9, 0.95  # the same, for the means of errors
_EARLIER_YEAR = 0.7  # a year's weight in a season, relative to the next year's
_BORROWED_SALES = 10  # units, sold with the list's season, that are added to an item's own
_SPIKE = 3  # mean deviations above the usual, at which a sale is capped for the level
_BY_ITEM, _BY_LIST = 5, 12  # how sharply a forecast's errors on the item, and on the list, set its weight
_BORROWED_ERRORS = 12  # periods' worth of the list's errors that are added to an item's own
_TRUST = 0.8  # the weight of the forecast's errors against the plain deviation, for an item that always sells
_HALF_A_LIST = 20  # further items, with which a list's season and errors count half


class Pool(NamedTuple):
    """What a list's items have in common, period by period."""

    weight: float  # from 0 for a single item toward 1 for a long list
    season: np.ndarray
    errors: list[np.ndarray]  # of each of the six forecasts
    variance: np.ndarray  # of a typical item's errors, for each unit of its forecast


@dataclass(frozen=True)
class Forecast:
    """Row t uses only the sales before period t, and the last row is today's."""

    expected: np.ndarray  # over each item's span
    spread: np.ndarray  # the deviation of the error in that
    levels: np.ndarray  # the weighted level that goes with each of the two seasons
    seasons: np.ndarray  # the list's index and the item's own, which run on past today
    pool: Pool
    year: int

    def outlook(self, t: int) -> Outlook:
        """The sales that are foreseen at the start of period t.

        Today's follows the season for a year. An earlier one follows it for half a year, since the index of a later
        period rests on sales that were not yet known.
        """
        reach = self.year if t == len(self.expected) - 1 else max(self.year // 2, 1)
        by_period = (self.levels[:, t, None] * self.seasons[:, t : t + reach]).sum(axis=0)
        return Outlook(before(by_period), self.levels[:, t].sum(axis=0))


def forecast(past: Past, span: np.ndarray, pool: Pool | None = None, hidden: np.ndarray | None = None) -> Forecast:
    """Forecast each item's sales in its next `span` whole periods. The `hidden` periods are not learnt from.

    For part of a list, give the `pool` of the whole. Without one, these items are the list.
    """
    times, count = past.periods + 1, past.sales.shape[1]
    weight = pool.weight if pool else (count - 1) / (count - 1 + _HALF_A_LIST)
    seen = _padded(1.0 * (past.started if hidden is None else past.started & ~hidden), times)
    sales, age = seen * _padded(past.sales, times), before(seen)[:-1]
    seasons = _seasons(sales, seen, past.year, pool.season if pool else None, weight)
    actual, is_scored = _ahead(sales, span, times), (_ahead(seen, span, times) == span) & (age >= 2)

    def mean_so_far(values: np.ndarray, weights: np.ndarray, kept: float) -> np.ndarray:
        return _ratio(_smoothed(values, kept, past.year), _smoothed(weights, kept, past.year))

    def once_known(errors: np.ndarray | float) -> np.ndarray:
        """Each figure of a span, moved to that span's last period."""
        made_at = np.arange(times)[:, None] - (span - 1)
        return np.take_along_axis(is_scored * errors, np.maximum(made_at, 0), axis=0) * (made_at >= 0)

    own = seasons[1, :times]
    usual = own * mean_so_far(sales, seen * own, _RECENT)
    deviation = mean_so_far(seen * np.abs(sales - usual), seen, _LONGER)
    capped = np.where(age >= 4, np.minimum(sales, usual + _SPIKE * (deviation + 1)), sales)
    size = span * mean_so_far(sales, seen, _RECENT) + 1

    coming = [_ahead(season, span, times) for season in seasons]
    levels, losses, errors_on_list = [], [], []
    for k, (which, kept) in enumerate(product(range(2), _KEPT)):
        levels.append(mean_so_far(capped, seen * seasons[which, :times], kept))
        errors = once_known((actual - levels[k] * coming[which]) ** 2 / size)
        errors_on_list.append(pool.errors[k] if pool else _smoothed(errors.sum(axis=1)[:, None], _RECENT, past.year))
        on_item = _smoothed(errors, _LONGER, past.year)
        losses.append(_BY_ITEM * np.log(on_item + 1e-3) + _BY_LIST * np.log(errors_on_list[k] + 1e-3))
    shares = np.exp(np.min(losses, axis=0) - losses)
    by_season = (shares * levels / shares.sum(axis=0)).reshape(2, len(_KEPT), times, count).sum(axis=1)
    expected = (by_season * coming).sum(axis=0)

    # The spread is the item's own error, drawn toward the list's for a forecast of that size.
    scale, borrowed = expected + span, 1 + _BORROWED_ERRORS * weight
    scored = _smoothed(once_known(1.0), _RECENT, past.year)
    variance = mean_so_far(once_known((actual - expected) ** 2), once_known(scale), _RECENT)
    typical = ((np.sqrt(variance) * scored).sum(axis=1) + 1) ** 2 / (scored.sum(axis=1) + 1) ** 2
    typical = pool.variance if pool else typical[:, None]
    spread = np.sqrt(scale * (scored * variance + borrowed * typical) / (scored + borrowed))

    # An item that seldom sells has few errors to learn from, so it leans on the deviation of all its sales.
    mean, square, frequency = (_ratio(before(each)[:-1], age) for each in (sales, sales**2, sales > 0))
    plain = np.sqrt(span * np.where(square - mean**2 > 1e-13 * square, square - mean**2, 0))
    spread = spread ** (_TRUST * frequency) * plain ** (1 - _TRUST * frequency)
    pool = Pool(weight, seasons[0, :, :1], errors_on_list, typical)
    return Forecast(expected, spread, by_season, seasons, pool, past.year)


def _seasons(sales: np.ndarray, seen: np.ndarray, year: int, pooled: np.ndarray | None, weight: float) -> np.ndarray:
    """The list's index and each item's own, until a year after today: earlier years' sales over their centred mean."""
    times, half = np.arange(len(sales)), year // 2
    if half < 2:
        return np.ones((2, len(sales) + year, sales.shape[1]))
    low, high = np.maximum(times - half, 0), np.minimum(times + half, len(times))
    sums, counts = before(sales), before(seen)
    base = seen * _ratio(sums[high] - sums[low], counts[high] - counts[low])
    sold, usual = np.zeros((2, len(times) + year, sales.shape[1]))
    for t in times:
        sold[t + year], usual[t + year] = sales[t] + _EARLIER_YEAR * sold[t], base[t] + _EARLIER_YEAR * usual[t]
    if pooled is None:
        pooled = 1 + weight * ((sold.sum(axis=1) + 1) / (usual.sum(axis=1) + 1) - 1)[:, None]
    return np.array([pooled + 0 * sold, (sold + _BORROWED_SALES * pooled) / (usual + _BORROWED_SALES)])


def _smoothed(values: np.ndarray, kept: float, year: int) -> np.ndarray:
    """The discounted sum of the earlier rows. Weeks are forgotten faster than months, but not four times as fast."""
    kept, sums = kept ** ((12 / year) ** 0.5), np.zeros(values.shape)
    for t in range(1, len(values)):
        sums[t] = kept * sums[t - 1] + values[t - 1]
    return sums


def _ahead(values: np.ndarray, span: np.ndarray, times: int) -> np.ndarray:
    """For each of the first so many rows, the sum of each item's next `span` rows, that one included."""
    sums = before(values)
    ends = np.minimum(np.arange(times)[:, None] + span, len(values))
    return np.asarray(np.take_along_axis(sums, ends, axis=0) - sums[:times])


def _padded(values: np.ndarray, rows: int) -> np.ndarray:
    return np.pad(values, ((0, rows - len(values)), (0, 0)))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.maximum(below, 1e-9))
