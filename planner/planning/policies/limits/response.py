"""An estimate of how items would answer prices that have not been tried."""

import numpy as np

from fuzzylot.planning.policies.limits.curves import Curves

_SWEEPS = 40


class Response:
    """What some items' peaks would be at other charges, going by their samples.

    Between two samples, the rise in cost over the fall in peak is the mean charge at which the peak fell. The estimate
    keeps that mean. A peak that falls in steps is taken to fall evenly round it, and any other along a hyperbola.
    """

    def __init__(self, curves: Curves, columns: np.ndarray, in_steps: bool) -> None:
        most_samples = np.isfinite(curves.charge[:, columns]).sum(axis=0).max()
        order = np.argsort(curves.charge[:, columns], axis=0)[:most_samples]
        tables = (curves.charge, curves.cost, curves.peak)
        charge, cost, peak = (np.take_along_axis(t[:, columns], order, axis=0) for t in tables)
        self.first, self.highest, self.in_steps = peak[0], np.nanmax(charge, axis=0), in_steps
        falls = (np.diff(charge, axis=0) > 0) & (np.diff(peak, axis=0) != 0)
        self.item = np.nonzero(falls)[1]
        self.start, self.length = charge[:-1][falls], np.diff(charge, axis=0)[falls]
        self.fall, self.rise = -np.diff(peak, axis=0)[falls], np.diff(cost, axis=0)[falls]
        mean = np.clip((self.rise / self.fall - self.start) / self.length, 1e-12, 1 - 1e-12)
        is_rounding = self.length < 1e-4 * self.start  # so close together, that is all that the costs differ by
        self.mean = np.where(is_rounding, 0.5, mean)
        self.bend = (self.mean / (1 - self.mean)) ** 1.5

    def _shares(self, charges: np.ndarray) -> np.ndarray:
        t = np.clip((charges[self.item] - self.start) / self.length, 0, 1)
        if self.in_steps:
            return np.asarray(np.clip(0.5 + (t - self.mean) / (2 * np.minimum(self.mean, 1 - self.mean)), 0, 1))
        return np.asarray(t / (t + (1 - t) * self.bend))

    def peaks(self, charges: np.ndarray) -> np.ndarray:
        return np.asarray(self.first - np.bincount(self.item, self.fall * self._shares(charges), len(self.first)))

    def prices(self, use: np.ndarray, totals: np.ndarray, start: np.ndarray, tolerance: float = 1e-11) -> np.ndarray:
        """The limits' prices at which each is just kept, or is free. One is found at a time, until none moves."""
        prices = start.copy()
        for sweep in range(_SWEEPS if len(totals) > 1 else 1):
            before = prices.copy()
            for k, column in enumerate(use.T):
                prices[k] = 0
                prices[k] = self._price(use @ prices, column, totals[k])
            if np.allclose(prices, before, rtol=tolerance, atol=0):
                break
            if sweep % 2:  # limits that are much alike trade places slowly, so go on the way that this sweep went
                prices = self._further(use, totals, prices, prices - before)
        return prices

    def _further(self, use: np.ndarray, totals: np.ndarray, prices: np.ndarray, way: np.ndarray) -> np.ndarray:
        from scipy.optimize import brentq

        def slope(step: float) -> float:
            return float(way[way != 0] @ (self.peaks(use @ (prices + step * way)) @ use - totals)[way != 0])

        if not (way < 0).any() or not slope(0) > 0:
            return prices
        most = (-prices[way < 0] / way[way < 0]).min()
        return np.maximum(prices + way * (most if slope(most) >= 0 else brentq(slope, 0, most, disp=False)), 0)

    def _price(self, others: np.ndarray, use: np.ndarray, total: float) -> float:
        from scipy.optimize import brentq

        if use @ self.peaks(others) <= total:
            return 0.0
        high = 2 * (self.highest[use > 0] / use[use > 0]).max()
        total = max(total, use @ self.peaks(others + high * use) * (1 + 1e-13))

        def excess(log: float) -> float:
            return float(use @ self.peaks(others + np.exp(log) * use) - total)

        low, top = np.log(high) - 100, np.log(high)
        if not excess(low) > 0 >= excess(top):
            return 0.0
        return float(np.exp(brentq(excess, low, top, xtol=1e-13, maxiter=300)))
