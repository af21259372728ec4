"""From sales to the demand that they stand for: without returns, stock-outs, promotions and one-offs."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from fuzzylot.demand.forecast import forecast
from fuzzylot.demand.past import Past

_ONE_OFF = 5  # times an item's next largest period
_REGULAR = 12  # periods with a sale, that make a regular seller
_PASSED = 2  # periods after a one-off, that show that it has passed


class Change(IntEnum):
    """Why a period's figure is not what was sold."""

    NONE = 0
    RETURN = 1
    SOLD_OUT = 2
    EVENT = 3
    ONE_OFF = 4


def cleaned(past: Past, marks: np.ndarray) -> tuple[Past, np.ndarray]:
    """The demand, and the Change of each figure. `marks` has the periods that are known to be SOLD_OUT or an EVENT."""
    netted = _netted(past.sales)
    changes = np.where(netted != past.sales, np.int8(Change.RETURN), np.int8(Change.NONE))
    past = replace(past, sales=netted)
    if marks.any():
        past = _unhidden(past, marks)
        changes = np.where(past.sales != netted, marks, changes)
    sales = past.sales
    for items in past.chunks():
        second, top = np.partition(sales[:, items], [-2, -1], axis=0)[-2:]
        period = sales[:, items].argmax(axis=0)
        is_regular = (sales[:, items] > 0).sum(axis=0) >= _REGULAR
        is_lone = is_regular & (top > _ONE_OFF * second) & (period < past.periods - _PASSED)
        sales[period[is_lone], items[is_lone]] = second[is_lone]
        changes[period[is_lone], items[is_lone]] = Change.ONE_OFF
    return past, changes


def _netted(sales: np.ndarray) -> np.ndarray:
    """Take each period's net return off the latest earlier period that sold as much, or else off the latest ones."""
    sales = sales.copy()
    for period, item in zip(*np.nonzero(sales < 0)):
        returned, earlier = -sales[period, item], sales[:period, item][::-1]
        sales[period, item] = 0
        if (is_as_large := earlier >= returned).any():
            earlier[is_as_large.argmax()] -= returned
        else:
            earlier[:] = np.clip(np.cumsum(earlier) - returned, 0, earlier)
    return sales


def _unhidden(past: Past, marks: np.ndarray) -> Past:
    """Replace an event's sales by their forecast, and raise those that sold out to the demand that they suggest.

    The forecast learns from what was sold before a shelf emptied. The other periods alone are the weaker ones.
    """
    sales, pool, chunks = past.sales.copy(), None, past.chunks()
    partial = (marks == Change.SOLD_OUT) & (past.sales > 0)
    hidden = (marks > 0) & ~partial
    if len(chunks) > 1:
        sample = past.sample()
        pool = forecast(past.of(sample), np.ones(len(sample), int), hidden=hidden[:, sample]).pool
    for items in chunks:
        part, marked, is_partial = past.of(items), marks[:, items], partial[:, items]
        foreseen = forecast(part, np.ones(len(items), int), pool, hidden[:, items])
        mean, spread, sold = foreseen.expected[:-1], foreseen.spread[:-1], part.sales
        is_seen = part.started & (marked == Change.NONE)
        usual = (sold * is_seen).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)
        mean = np.where(mean > 0, mean, usual * part.started)
        guess = np.where(is_partial, _mean_above(sold, mean, spread), mean)
        sales[:, items] = np.where((marked > 0) & (is_partial | is_seen.any(axis=0)), guess, sold)
    return replace(past, sales=sales, assumed=(marks > 0) & (past.sales <= 0))


def _mean_above(sold: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A close formula for the mean of a normal demand, given that it was at least what was sold."""
    gap = sold - 0.5 - mean
    return np.asarray(np.maximum(mean + (gap + np.sqrt(gap**2 + 8 / np.pi * spread**2)) / 2, sold))
