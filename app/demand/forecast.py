"""A forecast that follows level and season.

    error     e_u = (sales in the P periods from u) − P·level_u
    season    w   = Σ e_u e_(u−m) / Σ e_(u−m)², over the errors known by then, kept within [0, 1]
    forecast  F_t = max(P·level_t + w·e_(t−m), 0)

So the level's error of a year ago, m periods back, is expected again as far as the item's errors have repeated.
"""

import numpy as np

from fuzzylot.demand.past import LEAST, Past


def forecast(past: Past, span: np.ndarray) -> np.ndarray:
    """Each item's sales in the next `span` periods, as foreseen at the start of each period, and today."""
    times = np.arange(past.periods + 1)[:, None]
    steady = span * past.level
    is_known = (past.age >= LEAST) & (times + span <= past.periods + 1e-9)
    errors = np.where(is_known, past.total_at(times + span) - past.total - steady, 0)

    year_before = np.zeros_like(errors)
    year_before[past.year :] = errors[: -past.year]
    year_before[:, span > past.year] = 0  # so long a span has not ended a year later

    last_known = np.maximum(np.floor(times - span + 1e-9).astype(int), 0)
    repeated, squares = (
        np.take_along_axis(np.cumsum(products, axis=0), last_known, axis=0)
        for products in (errors * year_before, year_before**2)
    )
    season = np.clip(np.divide(repeated, squares, out=np.zeros_like(squares), where=squares > 0), 0, 1)
    return np.asarray(np.maximum(steady + season * year_before, 0))
