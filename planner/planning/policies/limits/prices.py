"""Share limits among items by pricing them.

At given prices the items can be solved apart, each paying for its peak stock. Whatever the prices, their least total,
less the value of the limits, is a lower bound on the cost of any plan that keeps the limits.
"""

import numpy as np

from fuzzylot.bisection import bisect
from fuzzylot.planning.policies.limits.allotment import INSIDE, Allotment
from fuzzylot.planning.policies.limits.curves import Curves
from fuzzylot.planning.policies.limits.hosting import FEW, finish, movable
from fuzzylot.planning.policies.limits.response import Response

_ROUNDS = 12
_SMOOTH_ROUNDS = 3  # while many packs lie between two samples, even a peak that falls in steps looks smooth
_DEARER = (1, 4, 16, 256, 1e6, 1e14)  # multiples of the first guess; at the last, every peak is as low as it can be
_NEAR = 1e-3  # a gap from which the host can take over


class Overfull(Exception):
    """No plan was found that keeps the limits. The argument is the least total of each limit that would do."""


def allot(
    curves: Curves,
    columns: np.ndarray,
    use: np.ndarray,
    totals: np.ndarray,
    in_steps: bool,
    enough: float,
    guess: np.ndarray | None = None,
) -> Allotment:
    """Search for the limits' prices and a plan that keeps the limits, until the gap to the bound is `enough`.

    `in_steps` says that some items' peak stocks fall in steps, by whole packs or price breaks.
    """
    best = Allotment(curves, columns, use, totals)
    search = _PriceSearch(best)
    used = search.attempt(best.prices)
    if best.is_found:
        return best
    prices, least = search.raise_until_kept(used, guess)
    is_hosted_whole = len(columns) <= FEW and len(movable(best)) == len(columns)
    if best.is_found:
        search.close_in(prices, in_steps, max(enough, _NEAR) if is_hosted_whole else enough)
    if (is_hosted_whole or best.gap > enough) and (duals := finish(best)) is not None:
        search.attempt(duals)
        best.prices = best.prices if in_steps else duals
    if not best.is_found:
        raise Overfull(least)
    return best


class _PriceSearch:
    def __init__(self, best: Allotment) -> None:
        self.best, self.tried = best, list[tuple[int, np.ndarray]]()

    def attempt(self, prices: np.ndarray) -> np.ndarray:
        """Solve at these prices, keep what improves on the best, and give each limit's use."""
        best = self.best
        sample = best.curves.sample(best.columns, best.use @ prices)
        self.tried.append((sample, prices))
        has_failed = np.isnan(best.curves.charge[sample, best.columns])
        samples = np.where(has_failed, best.cheapest_at(prices), sample)
        best.consider(samples)
        # The new policies can refute an earlier bound, so all are worked out again.
        proofs = [(bound, at) for row, at in self.tried if (bound := best.bound_from(row, at)) is not None]
        best.bounds = [bound for bound, _ in proofs]
        best.prices = max(proofs, key=lambda proof: proof[0], default=(0, prices))[1]
        return best.used(samples)

    def raise_until_kept(self, used: np.ndarray, guess: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Raise the prices until the limits are kept. Gives the last prices tried, and the limits' use at those."""
        totals, cost = self.best.totals, abs(self.best.bound) or 1
        if guess is None or not guess[used > totals].all():
            # If all the items were textbook ones, and used the limit in step with their costs, this would be its price.
            guess = np.maximum((used / np.maximum(totals, 1e-3 * used)) ** 2 - 1, 0) * cost / (2 * used)
        first = np.where(used > totals, np.maximum(guess, 1e-3 * cost / used), 0)
        for factor in _DEARER:
            least = self.attempt(factor * first)
            if self.best.is_found:
                break
        return factor * first, least

    def close_in(self, prices: np.ndarray, in_steps: bool, enough: float) -> None:
        """Try the prices at which the limits should just be met. After two misses on one side of a limit, aim as far
        past it as they missed by, so that the search comes at it from both sides."""
        best = self.best
        miss = lean = np.zeros(len(best.totals))
        for count in range(_ROUNDS):
            response = Response(best.curves, best.columns, in_steps and count >= _SMOOTH_ROUNDS)
            before, prices = prices, response.prices(best.use, np.maximum(best.totals * INSIDE - lean, 0), prices)
            last_miss, miss = miss, (self.attempt(prices) - best.totals) * (prices > 0)
            lean = np.where(miss * last_miss > 0, lean + miss, 0)
            # The price is reported too, so the limits must be nearly met even if the gap is small.
            if (np.abs(miss) < _NEAR * best.totals).all():
                _fill_up(best)
                if best.gap <= enough:
                    return
            if best.gap < 1e-8 or (np.allclose(prices, before, rtol=min(enough, 1e-4), atol=0) and not lean.any()):
                break
        _fill_up(best)


def _fill_up(best: Allotment) -> None:
    """Make a plan from the policies that have been seen: each item's best at the lowest multiple of the prices that
    keeps the limits. Then spend what is left of them on cheaper policies, those that save most for it first."""

    def overdraws(log_multiple: float) -> bool:
        best.consider(samples := best.cheapest_at(np.exp(log_multiple) * best.prices))
        return not (best.used(samples) <= best.totals).all()

    bisect(overdraws, -1.0, 5.0, 30)
    cost, peak = best.curves.cost[:, best.columns], best.curves.peak[:, best.columns]
    samples, items, use = best.samples.copy(), np.arange(len(best.columns)), best.use
    left = best.totals - best.used(samples)
    saving, growth = cost[samples, items] - cost, peak - peak[samples, items]
    worth = saving / np.maximum(growth * (use @ best.prices), 1e-300)
    rows, which = np.nonzero((saving > 0) & (growth * use.T[:, None] <= left[:, None, None]).all(axis=0))
    order = np.argsort(-worth[rows, which])
    for row, k in zip(rows[order].tolist(), which[order].tolist()):
        more = (peak[row, k] - peak[samples[k], k]) * use[k]
        if cost[row, k] < cost[samples[k], k] and (more <= left).all():
            samples[k], left = row, left - more
    best.consider(samples)


def easing(best: Allotment, k: int) -> list[list[float]]:
    """Estimated [total, cost] as limit k alone is eased, until it holds nothing back. The cost falls by the price."""
    curves, columns, use, totals = best.curves, best.columns, best.use, best.totals
    response, others = Response(curves, columns, False), totals.copy()
    others[k] = np.inf
    free = use[:, k] @ response.peaks(use @ response.prices(use, others, best.prices, 1e-3))
    if free <= totals[k] or not best.prices[k]:
        return []
    steps, prices = np.linspace(totals[k], free, 17), [best.prices]
    for total in (steps[1:] + steps[:-1]) / 2:
        others[k] = total
        prices.append(response.prices(use, others, prices[-1], 1e-3))
    saved = np.r_[0, np.cumsum(np.array(prices)[1:, k] * np.diff(steps))]
    if np.count_nonzero(best.prices) == 1 and saved[-1] > 0 and not prices[-1][np.arange(len(totals)) != k].any():
        saved *= (best.cost - np.nanmin(curves.cost[:, columns], axis=0).sum()) / saved[-1]  # that end is known exactly
    return np.column_stack([steps, best.cost - saved]).tolist()
