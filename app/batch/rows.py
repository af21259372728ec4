"""Turn a chunk of rows into results. This is the part that runs in a worker."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from fuzzylot.engine.solving import solve_all, solve_valid
from fuzzylot.files import instances
from fuzzylot.files.columns import Columns
from fuzzylot.files.tables import Reading
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.changes import changed
from fuzzylot.models.base.registry import find_model
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings, SolverError

Row = tuple[int, Any]  # its number, and its cells, mapping, path or problem


@dataclass
class Job:
    """What all the rows share."""

    settings: Settings
    model: type[Problem] | None = None
    shared: dict[str, Any] = field(default_factory=dict)  # constructor arguments that a row may override
    changes: dict[str, Any] = field(default_factory=dict)  # for whole instances
    reading: Reading = field(default_factory=Reading)
    columns: Columns | None = None  # if the rows are lists of cells
    decimal: str | None = "~"

    @classmethod
    def prepare(
        cls, settings: Settings, model: Any, template: Any, changes: Mapping[str, Any], reading: Reading
    ) -> "Job":
        model = model if model is None or isinstance(model, type) else find_model(model)
        shared: dict[str, Any] = {}
        if template is not None:
            where = "" if isinstance(template, Mapping | Problem) else str(template)
            try:
                model, shared = _read_template(template, model, reading)
                model.check_partial(shared)
            except InstanceError as error:
                raise error.within(where) from None
        if model is not None:
            try:
                shared = changed(model, shared, changes)
                model.check_partial(shared)
            except InstanceError as error:
                raise error.within("--set") from None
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

    def take_columns(self, columns: Columns) -> None:
        shortages = dict(self.shared.get("options") or {}).get("shortages", True) and "shortages" not in columns.keys
        columns.require(self.table_model().lacking({*self.shared, *columns.keys}, shortages))
        self.columns = columns

    def solve(self, rows: Sequence[Row]) -> list[Result]:
        read = [self._read(*row) for row in rows]
        results = solve_valid([entry for entry, _ in read], self._solve)
        for result, (number, _), (_, labels) in zip(results, rows, read):
            result.row, (result.name, result.extra) = number, labels
        return results

    def lost(self, row: Row, reason: str) -> Result:
        """The result for a row that could not be worked on at all."""
        _, (name, extra) = self._read(*row)
        return Result(self.model_name, "failed", message=reason, name=name, row=row[0], extra=extra)

    def _solve(self, problems: list[Problem]) -> list[Result]:
        try:
            return solve_all(problems, self.settings)
        except SolverError:
            raise
        except Exception as error:  # one row's surprise must not cost the others their answers
            if len(problems) == 1:
                return [Result(problems[0].model, "failed", message=f"unexpected {type(error).__name__}: {error}")]
            return self._solve(problems[: len(problems) // 2]) + self._solve(problems[len(problems) // 2 :])

    def _read(self, number: int, row: Any) -> tuple[Problem | Result, tuple[str | None, dict[str, Any] | None]]:
        """The row's problem, or the result that says what is wrong with it; and its name and extra cells."""
        name, extra, columns = None, None, self.columns
        try:
            if isinstance(row, Problem):
                return row.replace(self.changes) if self.changes else row, (row.title or None, None)
            if isinstance(row, str | os.PathLike):
                name = Path(row).stem
                return instances.load(
                    row, self.changes, encoding=self.reading.encoding, decimal=self.reading.decimal
                ), (name, None)
            if isinstance(row, Mapping) and "model" in row and row.keys() & {"parameters", "items"}:
                name = row.get("name")
                return instances.load({k: v for k, v in row.items() if k != "name"}, self.changes), (name, None)
            model = self.table_model()
            if isinstance(row, Mapping):
                columns, row = mapping_columns(model, tuple(row)), list(row.values())
            elif columns is None:
                raise InstanceError(f"a row is a mapping, a problem or a file's path, not a {type(row).__name__}")
            name, extra = columns.label(row), {k: _portable(v) for k, v in columns.extras(row).items()} or None
            return model(**changed(model, self.shared, columns.values(row, number, self.decimal))), (name, extra)
        except InstanceError as error:
            located = columns.locate(error, number) if columns else error
            if self.columns is None and columns:  # a mapping has no cells to point at
                located = InstanceError(located.problem, located.key, place=f"row {number}")
            return Result(self.model_name, "invalid", message=str(located)), (name, extra)


@lru_cache(64)
def mapping_columns(model: type[Problem], keys: tuple[Any, ...]) -> Columns:
    return Columns.match(model, keys)


def _portable(cell: Any) -> Any:
    """An extra cell as JSON can hold it."""
    if cell is None or type(cell) in (str, int, bool) or (type(cell) is float and math.isfinite(cell)):
        return cell
    return _portable(cell.item()) if hasattr(cell, "dtype") and not cell.shape else str(cell)


def _read_template(
    template: Any, model: type[Problem] | None, reading: Reading
) -> tuple[type[Problem], dict[str, Any]]:
    if isinstance(template, Problem):
        own, shared = type(template), {name: getattr(template, name) for name in template.model_fields_set}
    else:
        data = template
        if not isinstance(template, Mapping):
            data, _ = instances.read(instances.locate(template), reading.encoding)
        own, shared = instances.interpret(
            {"model": model.model, **data} if model and isinstance(data, Mapping) else data
        )
    if model not in (None, own):
        raise InstanceError(f"the template is for {own.model}, not {model and model.model}; make them agree", ["model"])
    return own, {name: value for name, value in shared.items() if name != "baseline"}  # one item's, not every item's
