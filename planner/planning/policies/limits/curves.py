"""How each item answers a charge on its peak stock. Arrays have a sample to a row, and an item to a column."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.evaluation import price_policies
from fuzzylot.engine.rounds import answers
from fuzzylot.engine.solving import solve_all
from fuzzylot.engine.stacking import Part, narrowed, stacks_among
from fuzzylot.models import Problem
from fuzzylot.models.base.stacks import unstacked
from fuzzylot.results.result import Result
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import Settings


class Curves:
    """The policies found so far, each with the charge at which it is best. `charge` is NaN where there is no policy, or
    one that was not found by a charge."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.problems, self._stacks = settings, list[Problem](), list[Part]()
        self.charge, self.cost, self.peak = (np.empty((0, 0)) for _ in range(3))
        self.policy = np.empty((0, 0), object)
        self.sure = True  # every solve was proven global

    def add(self, problems: Sequence[Problem]) -> np.ndarray:
        """Take on more items, and give their columns."""
        columns = len(self.problems) + np.arange(len(problems))
        self.problems += problems
        stacks = stacks_among(problems, open_solver(self.settings))
        self._stacks += [Part(columns[rows], stack) for rows, stack in stacks]
        self._grow(((0, 0), (0, len(problems))))
        return columns

    def _grow(self, by: Any) -> None:
        for name in ("charge", "cost", "peak", "policy"):
            setattr(self, name, np.pad(getattr(self, name), by, constant_values=np.nan))

    def new_sample(self) -> int:
        self._grow(((0, 1), (0, 0)))
        return len(self.charge) - 1

    def note(self, sample: int, column: Any, charge: Any, result: Result) -> None:
        """Keep one item's result or, with arrays of columns and charges, a stack's."""
        self.sure &= bool(np.all((result.optimality == "global") | np.isnan(charge)))
        if result.ok and result.costs is not None and result.quantities is not None:
            cost = sum(part for name, part in result.costs.items() if name != "peak_stock_price")
            at = sample, column
            self.charge[at], self.cost[at], self.peak[at] = charge, cost, result.quantities["peak_stock"]
            self.policy[at] = list(unstacked(result.decisions, len(column))) if np.ndim(column) else result.decisions

    def sample(self, columns: np.ndarray, charges: np.ndarray) -> int:
        """Find these items' best policies at these charges, and give the sample's row."""
        row = self.new_sample()
        # An item needs no solve at a charge that it has had, or between two charges at which its peak was the same.
        known = self.charge[:, columns]
        below, above = np.where(known <= charges, known, -np.inf), np.where(known >= charges, known, np.inf)
        lower, upper = below.argmax(axis=0), above.argmin(axis=0)
        is_between = np.isfinite(below.max(axis=0)) & np.isfinite(above.min(axis=0))
        same = is_between & (self.peak[lower, columns] == self.peak[upper, columns])
        for table in (self.cost, self.peak, self.policy):
            table[row, columns[same]] = table[lower[same], columns[same]]
        self.charge[row, columns[same]] = charges[same]
        wanted = np.full(len(self.problems), np.nan)
        wanted[columns[~same]] = charges[~same]
        asked = np.flatnonzero(np.isfinite(wanted))
        wanted_stacks = narrowed(self._stacks, asked)
        stacks = [Part(rows, stack.with_price("peak_stock", wanted[rows])) for rows, stack in wanted_stacks]
        with LOCK:
            for rows, result in answers({}, stacks, open_solver(self.settings), split=False, checked=False):
                self.note(row, rows, wanted[rows], result)
        rest = asked[np.isnan(self.charge[row, asked])].tolist()
        charged = [self.problems[k].with_price("peak_stock", float(wanted[k])) for k in rest]
        for k, result in zip(rest, solve_all(charged, self.settings)):
            self.note(row, k, wanted[k], result)
        return row

    def priced(self, policies: Mapping[int, Any]) -> dict[int, Result]:
        """The checked result of each column's policy."""
        return price_policies(self.problems, self._stacks, policies)
