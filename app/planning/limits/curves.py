"""How each item answers a charge on its peak stock. Arrays have a sample to a row, and an item to a column."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.evaluation import price_all
from fuzzylot.engine.solving import solve_all
from fuzzylot.engine.stacking import LEAST, price_stack, searched, stackable
from fuzzylot.models import Problem
from fuzzylot.models.base.stacks import picked, stacked, unstacked
from fuzzylot.results.result import Result
from fuzzylot.solvers.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import Settings


class Curves:
    """The policies found so far, each with the charge at which it is best. `charge` is NaN where there is no policy, or
    one that was not found by a charge."""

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
        self.sure &= result.optimality == "global" or bool(np.isnan(charge))
        if result.ok and result.costs is not None and result.quantities is not None:
            cost = sum(part for name, part in result.costs.items() if name != "peak_stock_price")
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
            for members, stack in self._stacks_of(np.flatnonzero(np.isfinite(wanted))):
                self._sample_stack(row, members, stack, wanted[members])
        rest = np.flatnonzero(np.isfinite(wanted) & np.isnan(self.charge[row])).tolist()
        charged = [self.problems[k].with_price("peak_stock", float(wanted[k])) for k in rest]
        for k, result in zip(rest, solve_all(charged, self.settings)):
            self.note(row, k, wanted[k], result)
        return row

    def _stacks_of(self, columns: np.ndarray) -> Iterator[tuple[np.ndarray, Problem]]:
        """Those of these columns that are worth taking together, each group with its stack."""
        for members, stack in self._stacks:
            if len(rows := np.flatnonzero(np.isin(members, columns))) >= LEAST:
                yield members[rows], picked(stack, rows)

    def _sample_stack(self, row: int, columns: np.ndarray, stack: Problem, charges: np.ndarray) -> None:
        for rows, part, outcome in searched(stack.with_price("peak_stock", charges), open_solver(self.settings)):
            self.sure &= bool(np.all((part.is_known_convex or part.proof(outcome)) | np.isnan(outcome.objective)))
            at = row, columns[rows]
            self.charge[at] = np.where(np.isfinite(outcome.objective), charges[rows], np.nan)
            self.cost[at] = outcome["costs"][:-1].sum(axis=0)  # the charge is last
            self.peak[at] = outcome["peak_stock"]
            self.policy[at] = list(unstacked({name: outcome[name] for name in part.decisions}, len(rows)))

    def priced(self, policies: Mapping[int, Any]) -> dict[int, Result]:
        """The checked result of each column's policy."""
        results: dict[int, Result] = {}
        with LOCK:
            for members, stack in self._stacks_of(np.array(list(policies))):
                results |= price_stack(stack, members, policies)
        rest = [k for k in policies if k not in results]
        asked = [(self.problems[k], self.problems[k].trial_at(policies[k])) for k in rest]
        return results | dict(zip(rest, price_all(asked)))
