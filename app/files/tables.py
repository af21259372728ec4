"""A table of items: find its header, its decimal mark and its rows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from fuzzylot.files import cells, grids, limits
from fuzzylot.files.columns import Columns, header_key, vocabulary
from fuzzylot.files.text import notices
from fuzzylot.models import InstanceError, Problem

_HEADER_WITHIN = 100  # rows
_MARKS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Reading:
    """What to assume where a file does not say."""

    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in _MARKS:
            raise InstanceError(f"{self.decimal!r} is not a choice; give point or comma", source="--decimal")

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal]


class Table:
    """Opening it reads the file through once, so that whatever is wrong with it as a whole is found before any work."""

    def __init__(self, path: Path, model: type[Problem], reading: Reading, most_rows: int = limits.ROWS) -> None:
        self.path = path
        try:
            kind = self._find_header(model, reading)
            self.columns = Columns.match(model, self._header)
            self.count, shown = self._survey(most_rows)
        except InstanceError as error:
            raise error.within(str(path)) from None
        # A comma-separated file has a decimal point, unless it shows otherwise.
        self.decimal = reading.mark or (shown.pop() if len(shown) == 1 else "~" if kind == "," and not shown else None)

    def _find_header(self, model: type[Problem], reading: Reading) -> str:
        known, found, errors = vocabulary(model), {}, []
        for kind, read in grids.readings(self.path, reading.encoding, reading.sheet).items():
            best: tuple[int, int, list[Any]] = (0, 0, [])
            try:
                for number, row in islice(read(), _HEADER_WITHIN):
                    score = sum(header_key(cell) in known for cell in row[: limits.COLUMNS] if isinstance(cell, str))
                    best = (score, number, row) if score > best[0] else best
            except InstanceError as error:
                errors.append(error)
            if best[0]:
                found[kind] = (*best, read)
        if not found:
            names = ", ".join(list(model.item_parameters() or model.parameters())[:3])
            raise (
                errors[0]
                if errors
                else InstanceError(f"no header row for {model.model} found; add one with {names}, ...")
            )
        kind = max(found, key=lambda name: found[name][0])
        score, self._header_row, self._header, self._read = found[kind]
        rivals = [name for name in found if name.startswith("sheet") and found[name][0] >= max(score - 1, 2)]
        if len(rivals) > 1:
            raise InstanceError(f"several sheets could be the table ({', '.join(rivals)}); choose one with --sheet")
        if len(self._header) > limits.COLUMNS and any(self._header[limits.COLUMNS :]):
            raise InstanceError(f"it has more than the limit of {limits.COLUMNS:,} columns; remove some")
        return kind

    def _survey(self, most_rows: int) -> tuple[int, set[str]]:
        numeric = [
            k for key, points in self.columns.keys.items() for k in points.values() if key not in self.columns.words
        ]
        count, shown = 0, set[str]()
        for count, (_, row) in enumerate(self.rows(), 1):
            if count > most_rows:
                raise InstanceError(f"it has more than the limit of {most_rows:,} rows; split it")
            # Once one mark has been seen, only a cell that holds the other can tell more.
            wanted = {".": ",", ",": ""}.get("".join(shown), "")
            for k in numeric if len(shown) < 2 else ():
                with suppress(IndexError):
                    if type(row[k]) is str and wanted in row[k]:
                        shown.update(cells.marks_shown(row[k]))
        if not count:
            raise InstanceError("there are no rows under the header; add some")
        return count, shown

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        for number, row in self._read():
            if number > self._header_row and row != self._header and not all(map(cells.is_empty, row)):
                yield number, row

    def mention_extras(self, fate: str) -> None:
        if named := [header for header, k in self.columns.extra.items() if self.columns.headers[k]]:
            notices.warning(f"{self.path}: these columns are not parameters, and are {fate}: {', '.join(named)}")
