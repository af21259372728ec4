"""How each item answers a charge on its peak stock. Arrays have a sample to a row, and an item to a column."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.solving import solve_all
from fuzzylot.engine.stacking import LEAST, searched, stackable
from fuzzylot.models import Problem
from fuzzylot.models.base.stacks import picked, stacked, unstacked
from fuzzylot.results.result import Result
from fuzzylot.solvers.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import Settings

_SWEEPS = 40


class Curves:
    """The best policies found so far, each with the charge at which it is best. `charge` is NaN where there is none."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.problems, self._stacks = settings, list[Problem](), list[tuple[np.ndarray, Problem]]()
        self.charge, self.cost, self.peak = (np.empty((0, 0)) for _ in range(3))
        self.policy = np.empty((0, 0), object)
        self.sure = True  # every solve was proven global

    def add(self, problems: Sequence[Problem]) -> np.ndarray:
        """Take on more items, and give their columns."""
        columns = len(self.problems) + np.arange(len(problems))
        self.problems += problems
        if open_solver(self.settings).stacks_now and not self.settings.time_limit:
            self._stacks += [
                (columns[members], stacked([problems[k] for k in members])) for members in stackable(problems)
            ]
        self._grow(((0, 0), (0, len(problems))))
        return columns

    def _grow(self, by: Any) -> None:
        self.charge, self.cost, self.peak, self.policy = (
            np.pad(table, by, constant_values=np.nan) for table in (self.charge, self.cost, self.peak, self.policy)
        )

    def new_sample(self) -> int:
        self._grow(((0, 1), (0, 0)))
        return len(self.charge) - 1

    def note(self, sample: int, column: int, charge: float, result: Result) -> None:
        self.sure &= result.optimality == "global"
        if result.ok and result.costs is not None and result.quantities is not None:
            cost = sum(part for name, part in result.costs.items() if name != "stock_charge")
            at = sample, column
            self.charge[at], self.cost[at], self.peak[at] = charge, cost, result.quantities["peak_stock"]
            self.policy[at] = result.decisions

    def sample(self, columns: np.ndarray, charges: np.ndarray) -> int:
        """Find these items' best policies at these charges, and give the sample's row."""
        row = self.new_sample()
        # An item needs no solve at a charge that it has had, or between two charges at which its peak was the same.
        known = self.charge[:, columns]
        below, above = np.where(known <= charges, known, -np.inf), np.where(known >= charges, known, np.inf)
        lower, upper = below.argmax(axis=0), above.argmin(axis=0)
        same = (
            np.isfinite(below.max(axis=0))
            & np.isfinite(above.min(axis=0))
            & (self.peak[lower, columns] == self.peak[upper, columns])
        )
        for table in (self.cost, self.peak, self.policy):
            table[row, columns[same]] = table[lower[same], columns[same]]
        self.charge[row, columns[same]] = charges[same]
        wanted = np.full(len(self.problems), np.nan)
        wanted[columns[~same]] = charges[~same]
        with LOCK:
            for members, stack in self._stacks:
                if len(rows := np.flatnonzero(np.isfinite(wanted[members]))) >= LEAST:
                    self._sample_stack(row, members[rows], picked(stack, rows), wanted[members[rows]])
        rest = np.flatnonzero(np.isfinite(wanted) & np.isnan(self.charge[row])).tolist()
        for k, result in zip(
            rest, solve_all([self.problems[k].charged(float(wanted[k])) for k in rest], self.settings)
        ):
            self.note(row, k, wanted[k], result)
        return row

    def _sample_stack(self, row: int, columns: np.ndarray, stack: Problem, charges: np.ndarray) -> None:
        for rows, part, outcome in searched(stack.charged(charges), open_solver(self.settings)):
            self.sure &= part.is_convex()
            at = row, columns[rows]
            self.charge[at] = np.where(np.isfinite(outcome.objective), charges[rows], np.nan)
            self.cost[at], self.peak[at] = (
                outcome["costs"][:-1].sum(axis=0),
                outcome["peak_stock"],
            )  # the charge is last
            self.policy[at] = list(unstacked({name: outcome[name] for name in part.decisions}, len(rows)))


class Forecast:
    """What some items' peaks would be at other charges, going by their samples.

    Between two samples, the rise in cost over the fall in peak is the mean charge at which the peak fell. The forecast
    keeps that mean. A peak that falls in steps is taken to fall evenly round it, and any other along a hyperbola.
    """

    def __init__(self, curves: Curves, columns: np.ndarray, in_steps: bool) -> None:
        order = np.argsort(curves.charge[:, columns], axis=0)[
            : np.isfinite(curves.charge[:, columns]).sum(axis=0).max()
        ]
        charge, cost, peak = (
            np.take_along_axis(t[:, columns], order, axis=0) for t in (curves.charge, curves.cost, curves.peak)
        )
        self.first, self.highest, self.in_steps = peak[0], np.nanmax(charge, axis=0), in_steps
        falls = (np.diff(charge, axis=0) > 0) & (np.diff(peak, axis=0) != 0)
        self.item = np.nonzero(falls)[1]
        self.start, self.length = charge[:-1][falls], np.diff(charge, axis=0)[falls]
        self.fall, self.rise = -np.diff(peak, axis=0)[falls], np.diff(cost, axis=0)[falls]
        mean = np.clip((self.rise / self.fall - self.start) / self.length, 1e-12, 1 - 1e-12)
        self.mean = np.where(
            self.length < 1e-4 * self.start, 0.5, mean
        )  # so close together, the costs differ by rounding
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
        return (
            float(np.exp(brentq(excess, low, top, xtol=1e-13, maxiter=300))) if excess(low) > 0 >= excess(top) else 0.0
        )
