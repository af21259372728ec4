"""A table, from a file or a DataFrame: find its header, its decimal mark and its rows."""

import os
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from fuzzylot.files import cells, dates, grids, headers, limits, matching
from fuzzylot.files.columns import Columns, letter, vocabulary
from fuzzylot.files.text import listed, notices
from fuzzylot.models import InstanceError, Problem

_SAMPLE = 200  # rows that are looked at to judge a column
_HEADER_WITHIN = 100  # rows
_LONGEST_HEADER = 200  # characters; under the wrong separator a whole line is one text, which is slow to look into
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


def scorer(model: type[Problem], chosen: Sequence[str] = ()) -> Callable[[list[str]], int]:
    """How well a row would do as the header of an item list: by how many of its cells mean something."""
    known = vocabulary(model)

    def score(row: list[str]) -> int:
        worded = (text for text in row if len(text) < _LONGEST_HEADER and any(map(str.isalpha, text)))
        meant = {text for text in worded if (matching.exact_name(known, text) or headers.is_sure(text))}
        meant |= {row[found[0]] for header in chosen if (found := matching.locate(row, header))}
        return len(meant) + 2 * bool(
            sum(any(c.isalpha() or c in "-/" for c in text) for text in row) > 2 and dates.month_columns(row)
        )

    return score


class Table:
    """`source` is a path or a DataFrame. `score` says how well a row would do as the header."""

    def __init__(
        self, source: Any, score: Callable[[list[str]], int], reading: Reading, most_rows: int = limits.ROWS
    ) -> None:
        self.reading, self.most_rows, self.joined, self._totals = reading, most_rows, list[int](), set[int]()
        self._read: Callable[[], grids.Rows]
        if isinstance(source, str | os.PathLike):
            self.path = str(source)
            try:
                self._find_header(
                    grids.readings(Path(source), reading.encoding, reading.sheet, max(most_rows, limits.ROWS)), score
                )
            except InstanceError as error:
                raise error.within(self.path) from None
        elif hasattr(source, "itertuples"):
            frame = source.reset_index() if source.index.name is not None else source
            frame = frame.astype(object).where(frame.notna(), None)
            self.path, self._kind, self._start, self._header = "", ",", 0, list(frame.columns)
            self._read = lambda: enumerate(map(list, frame.itertuples(index=False, name=None)), 1)
        else:
            raise InstanceError(f"a table is a file's path or a DataFrame, not a {type(source).__name__}")
        if self._start == 0:
            self.headers = [cells.as_text(header) for header in self._header]
        self.decimal = self.decimal_for(set())

    def _find_header(self, readings: dict[str, Callable[[], grids.Rows]], score: Callable[[list[str]], int]) -> None:
        found, errors = {}, []
        for kind, read in readings.items():
            top: list[tuple[int, list[Any]]] = []
            try:
                top.extend(islice(read(), _HEADER_WITHIN))
            except InstanceError as error:
                errors.append(error)
            if best := max(_header_choices(top, score), key=lambda choice: choice[0], default=None):
                found[kind] = best
        kind = max(found, key=lambda name: found[name][0], default="")
        if not kind or (errors and not found[kind][0][0]):
            raise errors[0] if errors else InstanceError("no header row found; add one that names the columns")
        (points, _), self._start, self._header, self.headers, self.joined = found[kind]
        self._kind, self._read = kind, readings[kind]
        rivals = [name for name in found if name.startswith("sheet") and found[name][0][0] >= max(points - 1, 2)]
        if len(rivals) > 1:
            raise InstanceError(f"several sheets could be the table ({', '.join(rivals)}); choose one with --sheet")
        if any(self._header[limits.COLUMNS :]):
            raise InstanceError(f"it has more than the limit of {limits.COLUMNS:,} columns; remove some")

    def decimal_for(self, shown: set[str]) -> str | None:
        """From the marks that the cells show. A comma-separated file has a decimal point, unless it shows otherwise."""
        return self.reading.mark or (
            min(shown) if len(shown) == 1 else "~" if self._kind == "," and not shown else None
        )

    @property
    def carried_decimal(self) -> str | None:
        """The mark by which carried cells are read as numbers; None if the table's cells have their own types."""
        return (
            None
            if self._kind.startswith("sheet") or not self.path
            else self.decimal or ("," if self._kind == ";" else ".")
        )

    def find(self, header: str, key: str) -> int:
        if (found := matching.locate(self.headers, header)) is None:
            fix = f"there is no column {header!r}; choose from {listed(filter(None, self.headers), 40)}"
            raise InstanceError(fix, [key], self.path)
        return found[0]

    def rows(self, check_width: bool = False) -> grids.Rows:
        width = len(self.headers)
        for number, row in self._read():
            if number <= self._start or row == self._header or number in self._totals:
                continue
            if check_width and len(row) > width and not all(map(cells.is_empty, row[width:])):
                fix = "the row has more cells than the header; put quotes round any value that holds the separator"
                raise InstanceError(fix, (), self.path, f"row {number}")
            if not self.path or (row and type(row[0]) is str and row[0].strip()) or not all(map(cells.is_empty, row)):
                yield number, row

    def match(self, model: type[Problem], wishes: matching.Wishes | None = None, repeats: bool = False) -> Columns:
        """Say what each column is, and read the table through once, so that whatever is wrong with it as a whole is
        found before any work. With `repeats`, an item may have several rows."""
        try:
            sample = [row for _, row in islice(self.rows(), _SAMPLE)]
            self.columns = matching.match(model, self.headers, wishes, sample, self.joined)
            self._survey(self.columns, repeats)
        except InstanceError as error:
            raise error.within(self.path) from None
        return self.columns

    def note(self, text: str) -> None:
        notices.warning(f"{self.path}: {text}" if self.path else text)

    def _survey(self, columns: Columns, repeats: bool) -> None:
        numeric = [k for key, points in columns.keys.items() if key not in columns.options for k in points.values()]
        numeric, shown, names, self.count = numeric + columns.months, set[str](), array("q"), 0
        rates = [k for k in columns.keys.get("carrying_rate", {}).values() if k not in columns.percent]
        doubtful, high, hidden, last = list[tuple[str, str]](), list[tuple[str, float]](), [], 0
        for number, row in self.rows():
            if columns.is_total(row):
                self._totals.add(number)
                continue
            if (count := self.count + 1) > self.most_rows:
                raise InstanceError(f"it has more than the limit of {self.most_rows:,} rows; split it")
            self.count = count
            names.append(hash(columns.label(row) or number))
            if number in getattr(self._read, "hidden", ()):
                hidden.append(number)
            # Once one mark has been seen, only a cell that holds the other can tell more.
            wanted = "," if shown == {"."} else ""
            plain = wanted and self._kind == "," and self.path and not any(map("".join(row).__contains__, ", ["))
            for k in () if plain else numeric:
                if k < len(row) and type(cell := row[k]) is str:
                    if wanted in cell and len(shown) < 2:
                        shown.update(cells.marks_shown(cell))
                    if (" " in cell or "[" in cell) and cells.DOUBTFUL.fullmatch(cell.strip()):
                        doubtful.append((f"{letter(k)}{number}", cell.strip()))
            for k in rates:
                if k < len(row) and not high and not str(row[k]).startswith("0") and (cells.top(row[k]) or 0) > 1:
                    high.append((f"{letter(k)}{number}", cells.top(row[k]) or 0))
            for j, k in enumerate(columns.months, 1):
                last = j if j > last and k < len(row) and not cells.is_empty(row[k]) else last
        if not self.count and (self.path or columns.keys):
            raise InstanceError("there are no rows under the header; add some")
        self.decimal, columns.months = self.decimal_for(shown), columns.months[:last]  # later months are still to come
        if self._totals:
            self.note(f"a row of totals is no item, and is left out: row {listed(sorted(self._totals))}")
        if hidden:
            self.note(f"hidden rows are used like the rest; delete any that should not be: row {listed(hidden)}")
        if doubtful := [(place, text) for place, text in doubtful if self.decimal != "," or text[0] == "["]:
            ways = (f"cell {place}, {text}, is read as {_reading(text)}" for place, text in doubtful)
            self.note(f"{listed(ways)}. Write 1200 for one number, or 900|950 for a range")
        for place, rate in high:
            self.note(f"cell {place}: {high_rate(rate)}")
        if not repeats and self.path:
            self._mention_repeats(columns, np.sort(names))

    def _mention_repeats(self, columns: Columns, names: np.ndarray) -> None:
        if repeated := set(names[1:][names[1:] == names[:-1]].tolist()):
            counts = Counter(name for _, row in self.rows() if hash(name := columns.label(row)) in repeated)
            self.note(f"some names are on several rows, each of which is taken as an item: {listed(counts)}")

    def mention_columns(self, fate: str | None) -> None:
        for note in self.columns.notes:
            self.note(note)
        for key, (header, doubt, unit) in self.columns.unsure.items():
            if key not in self.columns.given:
                self.note(
                    f"the column {header!r} could be {key}, but {doubt}, so it is not used; "
                    f"to use it, add {matching.flag(key, header + unit)}"
                )
        if fate and self.columns.unused:
            self.note(f"these columns are not parameters, and are {fate}: {', '.join(self.columns.unused)}")


def high_rate(rate: float) -> str:
    return f"a carrying rate of {rate:g} is {rate:,.0%}; if you mean {rate:g}%, write {rate:g}%"


def _reading(text: str) -> str:
    return (
        "the range from " + " to ".join(text[1:-1].split(",")) if text[0] == "[" else f"{int(text.replace(' ', '')):,}"
    )


def _header_choices(top: list[tuple[int, list[Any]]], score: Callable[[list[str]], int]) -> Iterator[tuple[Any, ...]]:
    """Each row, and each pair of rows joined, that could be the header: its score and how many words it has; its last
    row, with that row's cells; its texts; and which of them were joined."""
    above: list[str] = []
    for number, row in top:
        texts = [cells.as_text(cell) for cell in row[: limits.COLUMNS]]
        words = len({text for text in texts if _is_words(text)})
        points, figures = (
            score(texts),
            any(isinstance(cell, int | float) or re.fullmatch(r"[\d.,|]+", text) for cell, text in zip(row, texts)),
        )
        if points or words > 1:
            yield (points, 0 if points else words), number, row, texts, []
        if not figures and len(set(above) - {""}) > 1 and any(texts):
            pairs = list(zip_longest(above, texts, fillvalue=""))
            joined = [_joined(upper, lower, score) for upper, lower in pairs]
            units = any(upper and _as_unit(lower) != lower for upper, lower in pairs)
            # A column counts as put together only if neither row names it alone.
            made = [
                k
                for k, (upper, lower) in enumerate(pairs)
                if upper and lower and _as_unit(lower) == lower and not score([lower])
            ]
            if (both := score(joined)) > max(points, score(above)) or (units and both >= max(score(above), 1)):
                yield (both, 1), number, row, joined, made
        above = [] if figures else texts


def _is_words(text: str) -> bool:
    return any(map(str.isalpha, text)) and (len(text) > _LONGEST_HEADER or cells.top(text) is None)


def _joined(upper: str, lower: str, score: Callable[[list[str]], int]) -> str:
    """A lower text that means something by itself stays as it is, but for a unit above it."""
    if upper == lower or not (upper and lower):
        return lower or upper
    if score([lower]):
        return lower if _as_unit(upper) == upper else f"{lower} {_as_unit(upper)}"
    return f"{upper} {_as_unit(lower)}"


def _as_unit(text: str) -> str:
    """In brackets, if it is only a unit."""
    unit = headers.read(text)
    return (
        f"({text.strip('()[]')})"
        if text and unit.words <= {"qty", "unit"} and (unit.days or unit.percent or unit.money or unit.words)
        else text
    )
