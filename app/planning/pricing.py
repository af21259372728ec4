"""Share limits among items by pricing them.

At given prices the items can be solved apart, each paying for its peak stock. Whatever the prices, their least total,
less the value of the limits, is a lower bound on the cost of any plan that keeps the limits.
"""

from dataclasses import dataclass

import numpy as np

from fuzzylot.planning.curves import Curves, Forecast

_ROUNDS, _ROUNDS_IN_STEPS = 30, 12
_SMOOTH_ROUNDS = 3  # while many packs lie between two samples, even a peak that falls in steps looks smooth
_INSIDE = 1 - 1e-9  # aim this far inside a limit, so that rounding does not break it
_KEPT = 1 + 1e-12
_DEARER = (1, 8, 1e3, 1e14)  # multiples of the first guess; at the last, every peak is as low as it can be


class Overfull(Exception):
    """Even the least peaks break a limit. The argument is the least total of each limit that would do."""


@dataclass
class Allotment:
    """A policy for each item, as a place in the curves."""

    samples: np.ndarray
    columns: np.ndarray
    cost: float
    bound: float
    prices: np.ndarray

    @property
    def gap(self) -> float:
        return max(self.cost - self.bound, 0) / (abs(self.cost) or 1)


def allot(
    curves: Curves,
    columns: np.ndarray,
    use: np.ndarray,
    totals: np.ndarray,
    in_steps: bool,
    enough: float,
    guess: np.ndarray | None = None,
) -> Allotment:
    """`use` has an item to a row and a limit to a column. If peaks fall `in_steps`, a gap of `enough` ends the work."""
    best = Allotment(np.zeros(len(columns), int), columns, np.inf, -np.inf, np.zeros(len(totals)))

    def tried(prices: np.ndarray) -> np.ndarray:
        """Solve at these prices, keep what improves on the best, and give each limit's use."""
        charges = use @ prices
        row = curves.sample(columns, charges)
        # An item whose solve failed falls back on the best of its earlier policies.
        rows = np.where(
            np.isnan(curves.charge[row, columns]),
            np.nanargmin(curves.cost[:, columns] + charges * curves.peak[:, columns], axis=0),
            row,
        )
        cost, used = curves.cost[rows, columns].sum(), curves.peak[rows, columns] @ use
        # At prices that dwarf the cost, the bound would be a difference of huge numbers.
        if (bound := cost + prices @ (used - totals)) > best.bound and prices @ totals <= 1e4 * abs(cost):
            best.bound, best.prices = bound, prices
        if (used <= totals * _KEPT).all() and cost < best.cost:
            best.samples, best.cost = rows, cost
            best.prices = prices if best.gap < 1e-8 else best.prices
        return np.asarray(used)

    used = tried(best.prices)
    if np.isfinite(best.cost):
        return best
    if guess is None or not guess[used > totals].all():
        # If all the items were textbook ones, and used the limit in step with their costs, this would be its price.
        guess = np.maximum((used / np.maximum(totals, 1e-3 * used)) ** 2 - 1, 0) * (abs(best.bound) or 1) / (2 * used)
    for factor in _DEARER:
        prices = factor * np.where(used > totals, np.maximum(guess, 1e-3 * abs(best.bound or 1) / used), 0)
        least = tried(prices)
        if np.isfinite(best.cost):
            break
    else:
        raise Overfull(least)
    last = np.zeros(len(totals))
    for count in range(_ROUNDS_IN_STEPS if in_steps else _ROUNDS):
        forecast = Forecast(curves, columns, in_steps and count >= _SMOOTH_ROUNDS)
        before, prices = prices, forecast.prices(use, totals * _INSIDE, prices)
        # From one side, the forecasts can close in slowly. Two like steps show where they are heading.
        step = (prices - before) * totals
        if step @ last > 0.25 * (last @ last) > 0:
            prices, step = (
                np.maximum(before + (prices - before) / max(1 - step @ last / (last @ last), 0.1), 0),
                0 * step,
            )
        used, last = tried(prices), step * (count > 0)
        # The price is reported too, so the limits must be nearly met even if the gap is small.
        if in_steps and (np.abs(used / totals - 1)[prices > 0] < 1e-3).all():
            _fill_up(curves, best, use, totals)
            if best.gap <= enough:
                break
        if best.gap < 1e-8 or np.allclose(prices, before, rtol=1e-4 if in_steps else 1e-12, atol=0):
            break
    if best.gap >= 1e-8:
        _fill_up(curves, best, use, totals)
    return best


def _fill_up(curves: Curves, best: Allotment, use: np.ndarray, totals: np.ndarray) -> None:
    """Make a plan from the policies that have been seen: each item's best at the lowest multiple of the prices that
    keeps the limits. Then spend what is left of them on cheaper policies, those that save most for it first."""
    columns, samples = best.columns, best.samples.copy()
    cost, peak = curves.cost[:, columns], curves.peak[:, columns]
    items, low, high = np.arange(len(columns)), -1.0, 5.0
    for _ in range(30):
        middle = (low + high) / 2
        rows = np.nanargmin(cost + np.exp(middle) * (use @ best.prices) * peak, axis=0)
        kept = (peak[rows, items] @ use <= totals).all()
        low, high = (low, middle) if kept else (middle, high)
        if kept and cost[rows, items].sum() < cost[samples, items].sum():
            samples = rows
    left, saving, growth = totals - peak[samples, items] @ use, cost[samples, items] - cost, peak - peak[samples, items]
    worth = saving / np.maximum(growth * (use @ best.prices), 1e-300)
    rows, which = np.nonzero((saving > 0) & (growth * use.T[:, None] <= left[:, None, None]).all(axis=0))
    order = np.argsort(-worth[rows, which])
    for row, k in zip(rows[order].tolist(), which[order].tolist()):
        more = (peak[row, k] - peak[samples[k], k]) * use[k]
        if cost[row, k] < cost[samples[k], k] and (more <= left).all():
            samples[k], left = row, left - more
    best.samples, best.cost = samples, cost[samples, items].sum()


def easing(
    curves: Curves, columns: np.ndarray, use: np.ndarray, totals: np.ndarray, best: Allotment, k: int
) -> list[list[float]]:
    """Estimated [total, cost] as limit k alone is eased, until it holds nothing back. The cost falls by the price."""
    forecast, others = Forecast(curves, columns, False), totals.copy()
    others[k] = np.inf
    free = use[:, k] @ forecast.peaks(use @ forecast.prices(use, others, best.prices, 1e-3))
    if free <= totals[k] or not best.prices[k]:
        return []
    steps, prices = np.linspace(totals[k], free, 17), [best.prices]
    for total in (steps[1:] + steps[:-1]) / 2:
        others[k] = total
        prices.append(forecast.prices(use, others, prices[-1], 1e-3))
    saved = np.r_[0, np.cumsum(np.array(prices)[1:, k] * np.diff(steps))]
    if np.count_nonzero(best.prices) == 1 and saved[-1] > 0 and not prices[-1][np.arange(len(totals)) != k].any():
        saved *= (best.cost - np.nanmin(curves.cost[:, columns], axis=0).sum()) / saved[-1]  # that end is known exactly
    return np.column_stack([steps, best.cost - saved]).tolist()
