"""Turn a chunk of rows into results. This is the part that runs in a worker."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from fuzzylot import loading
from fuzzylot.batch.shared import Shared, read_shared
from fuzzylot.columns.layout import Columns
from fuzzylot.columns.matching import Wishes, judge, match
from fuzzylot.columns.survey import take_columns
from fuzzylot.engine.check import in_halves
from fuzzylot.engine.solving import solve_all, solve_valid
from fuzzylot.files.cells import Money, Percent
from fuzzylot.files.tables import Reading, Table
from fuzzylot.files.text import notices
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.changes import changed
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings, SolverError

Row = tuple[int, Any]  # its number, and its cells, mapping, path or problem
Read = tuple[Problem | Result, tuple[str | None, dict[str, Any] | None]]


@dataclass
class Job:
    """What all the rows share."""

    settings: Settings
    model: type[Problem] | None = None
    shared: Shared = field(default_factory=Shared)
    changes: dict[str, Any] = field(default_factory=dict)  # for whole instances
    reading: Reading = field(default_factory=Reading)
    columns: Columns | None = None  # if the rows are lists of cells
    decimal: str | None = "~"
    carried_decimal: str | None = None

    @classmethod
    def prepare(
        cls,
        settings: Settings,
        model: Any,
        template: Any,
        changes: Mapping[str, Any],
        reading: Reading,
        chosen: Mapping[str, str] | None = None,
        usual: str | None = None,
    ) -> "Job":
        model, shared = read_shared(model, template, changes, reading, usual)
        shared.chosen |= chosen or {}
        return cls(settings, model, shared, dict(changes), reading, decimal=reading.mark or "~")

    @property
    def model_name(self) -> str | None:
        return self.model.model if self.model else None

    def table_model(self) -> type[Problem]:
        if self.model is None:
            raise InstanceError("rows need a model; give --model NAME, or a template", ["model"])
        if self.model.item_parameters():
            raise InstanceError(
                f'the items of {self.model.model} are solved together, not row by row; put items = "FILE" in an '
                "instance file and run `fuzzylot solve` on that",
                ["model"],
            )
        return self.model

    def open(self, source: Any) -> tuple[Table, Columns]:
        """Open a table, and take its columns."""
        model = self.table_model()
        table = Table(source, judge(model, list(self.shared.chosen.values())), self.reading)
        columns = take_columns(table, model, self.shared.wishes(model))
        self.columns, self.decimal, self.carried_decimal = columns, table.decimal, table.carried_decimal
        self.shared.settle(columns)
        self.shared.require(model, [(table, columns)])
        return table, columns

    def solve(self, rows: Sequence[Row], brief: bool = False) -> list[Result]:
        """`brief` is for a table, which shows only the branch that wins."""
        read = [self.read(*row) for row in rows]
        results = self.answers([briefly(entry) if brief else entry for entry, _ in read])
        for result, (number, _), (_, labels) in zip(results, rows, read):
            result.row, (result.name, result.extra) = number, labels
        return results

    def answers(self, entries: Sequence[Problem | Result]) -> list[Result]:
        """The Results among the entries are those of bad input, and keep their places."""
        solve = partial(solve_all, settings=self.settings)
        return solve_valid(entries, lambda problems: in_halves(solve, problems, _surprised, on=Exception))

    def lost(self, row: Row, reason: str) -> Result:
        """The result for a row that could not be worked on at all."""
        _, (name, extra) = self.read(*row)
        return Result(self.model_name, "failed", message=reason, name=name, row=row[0], extra=extra)

    @staticmethod
    def labels(columns: Columns, row: Sequence[Any]) -> tuple[str | None, dict[str, Any] | None]:
        extra = columns.extra and {k: _portable(v) for k, v in columns.extras(row).items()}
        return columns.label(row), extra or None

    def read(self, number: int, row: Any) -> Read:
        """The row's problem, or the result that says what is wrong with it; and its name and extra cells."""
        name, extra, columns = None, None, self.columns
        try:
            if isinstance(row, Problem):
                return row.replace(self.changes) if self.changes else row, (row.title or None, None)
            if isinstance(row, str | os.PathLike):
                name = Path(row).stem
                problem = loading.load(row, self.changes, encoding=self.reading.encoding, decimal=self.reading.decimal)
                return problem, (name, None)
            if isinstance(row, Mapping) and "model" in row and row.keys() & {"parameters", "items"}:
                name = row.get("name")
                return loading.load({k: v for k, v in row.items() if k != "name"}, self.changes), (name, None)
            model = self.table_model()
            if isinstance(row, Mapping):
                columns, row = mapping_columns(model, tuple(row), self.shared.key(model)), list(row.values())
            elif columns is None:
                raise InstanceError(f"a row is a mapping, a problem or a file's path, not a {type(row).__name__}")
            name, extra = self.labels(columns, row)
            values = columns.values(row, number, self.decimal)
            return model(**changed(model, self.shared.arguments, values)), (name, extra)
        except InstanceError as error:
            located = columns.locate(error, number) if columns else error
            if self.columns is None and columns:  # a mapping has no cells to point at
                located = InstanceError(located.problem, located.key, place=f"row {number}")
            return Result(self.model_name, "invalid", message=str(located)), (name, extra)


def _surprised(problem: Problem, error: Exception) -> Result:
    """One row's surprise must not cost the others their answers. But a solver that cannot be used stops them all."""
    if isinstance(error, SolverError):
        raise error
    if isinstance(error, InstanceError):
        return Result(problem.model, "invalid", message=str(error))
    return Result(problem.model, "failed", message=f"unexpected {type(error).__name__}: {error}")


def briefly(entry: Problem | Result) -> Problem | Result:
    """A row as a table wants it solved: without the branches that lose, if it has branches."""
    return entry.briefly() if isinstance(entry, Problem) and entry.cases else entry


@lru_cache(64)
def mapping_columns(model: type[Problem], keys: tuple[Any, ...], wishes: tuple[Any, ...]) -> Columns:
    columns = match(model, keys, Wishes(dict(wishes[0]), dict(wishes[1]), wishes[2]))
    for note in columns.notes:
        notices.warning(note)
    return columns


def _portable(cell: Any) -> Any:
    """An extra cell as JSON can hold it."""
    if cell is None or type(cell) in (str, int, bool) or (type(cell) is float and math.isfinite(cell)):
        return cell
    if isinstance(cell, Percent | Money):
        return float(cell)
    return _portable(cell.item()) if hasattr(cell, "dtype") and not cell.shape else str(cell)
