"""Fuzzy demand from a history of sales, after Buckley's fuzzy estimator.

From n whole periods with mean x̄ and sample deviation v, and m periods to a time unit:

    demand = m·[max(x̄ − w, 0), x̄, x̄ + w],   w = t(n−1, 0.995)·v/√n,     demand_sd = v·√m
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

LEAST = 3  # periods
_TREND_FROM = 6  # periods; fewer show no clear trend


class Fit(NamedTuple):
    demand: list[float]
    demand_sd: float
    periods: int
    flags: list[str]


@cache
def _t(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.995))


def from_sums(n: int, total: float, squares: float, moment: float, per_unit: float) -> Fit:
    """`moment` is Σ k·x for k = 0 … n−1, and `per_unit` is m. Raises ValueError for too short a history."""
    if total == squares == 0:
        return Fit([0.0] * 3, 0.0, n, [])
    if n < LEAST:
        raise ValueError(f"its history has {max(n, 0)} whole periods since its first sale, and {LEAST} are needed")
    mean, scatter = total / n, squares - total**2 / n
    scatter = scatter if scatter > 1e-13 * squares else 0.0
    deviation = math.sqrt(scatter / (n - 1))
    width, flags = _t(n - 1) * deviation / math.sqrt(n), []
    if mean < width:
        flags.append(
            "its returns outweigh its sales"
            if mean <= 0
            else "its sales vary so much that its demand could be as low as 0"
        )
    spread = n * (n * n - 1) / 12
    slope = (moment - total * (n - 1) / 2) / spread
    explained = slope**2 * spread
    if n >= _TREND_FROM and scatter and explained * (n - 2) > _t(n - 2) ** 2 * (scatter - explained):
        flags.append(f"its sales are clearly {'rising' if slope > 0 else 'falling'}, but it is planned at their mean")
    ends = (mean - width, mean, mean + width) if mean > 0 else (0, 0, 0)
    return Fit([per_unit * max(end, 0.0) for end in ends], deviation * math.sqrt(per_unit), n, flags)


def from_series(sales: Sequence[float], per_unit: float) -> Fit:
    """The periods before the first sale do not count."""
    sales = sales[next((k for k, x in enumerate(sales) if x > 0), 0) :]
    return from_sums(
        len(sales), sum(sales), sum(x * x for x in sales), sum(k * x for k, x in enumerate(sales)), per_unit
    )
