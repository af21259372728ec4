"""Sum a history's lines by item and date, a block at a time, so that memory does not grow with their number."""

import unicodedata
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.columns.headings import says
from fuzzylot.columns.sales import SalesColumns
from fuzzylot.files import cells, dates

_BLOCK = 50_000
_NAMELESS, _TOTALS = -1, -2


class Key(NamedTuple):
    name: str
    location: str | None = None
    unit: str | float | None = None  # of the quantities; or the stock units in one of them


def tidy_name(cell: Any) -> str:
    """One name may be stored in several ways, with its accents apart or with no-break spaces."""
    return unicodedata.normalize("NFC", cells.as_text(cell)).replace("\xa0", " ").strip()


class _Once(dict[Any, Any]):
    """Reads each distinct cell once."""

    def __init__(self, read: Callable[[Any], Any]) -> None:
        self.read = read

    def __missing__(self, cell: Any) -> Any:
        self[cell] = self.read(cell)
        return self[cell]

    def of(self, column: Any) -> np.ndarray:
        if len(self) > 2 * _BLOCK:
            self.clear()
        return np.array(list(map(self.__getitem__, column)))


class Tally:
    """`sums` has one of the `keys` to a row, and one of the `moments`, which are texts of dates, to a column."""

    def __init__(self, columns: SalesColumns) -> None:
        from scipy.sparse import csr_array

        self.columns, self.keys, self.moments = columns, dict[Key, int](), dict[str, int]()
        self.sums, self.lines = csr_array((0, 0)), np.zeros(0, int)  # the lines of each moment
        self.first_rows: dict[int, int] = {}  # by moment
        self.nameless, self.with_figures = list[int](), set[int]()
        self.gained, self.lost = np.zeros(2), np.zeros(2)  # the number and the sum of the positive and negative lines
        self._marks, self._waiting = set[str](), list[tuple[Any, ...]]()
        self._key, self._moment, self._amount = _Once(self._key_of), _Once(self._moment_of), _Once(self._amount_of)
        lines = columns.lines()
        while block := list(islice(lines, _BLOCK)):
            self._add_block(*zip(*block))
        self._add_waiting()

    def _key_of(self, written: tuple[Any, Any, Any]) -> int:
        name, location, unit = map(tidy_name, written)
        if not name or says(name, "totals"):
            return _TOTALS if name else _NAMELESS
        key = Key(name, location or None, written[2] if type(written[2]) is float else unit or None)
        return self.keys.setdefault(key, len(self.keys))

    def _moment_of(self, cell: Any) -> int:
        text = dates.TIME_OF_DAY.sub("", cells.as_text(cell))
        return _TOTALS if says(text, "totals") else self.moments.setdefault(text, len(self.moments))

    def _amount_of(self, cell: Any) -> float:
        """A cell's quantity. It is NaN if it cannot be read, or must wait until the table's decimal mark is known."""
        self._marks.update(cells.marks_shown(cell))
        try:
            return cells.sales(cell, None)
        except ValueError:
            return np.nan

    def places(self, items: Sequence[Any], whens: Sequence[Any]) -> tuple[np.ndarray, ...]:
        """Each line's row and column in the sums. They are negative for a line that does not count."""
        if set(map(type, whens)) == {str} and ":" in (joined := "\n".join(whens)) and joined.count("\n") < len(whens):
            whens = dates.TIME_OF_DAY.sub("", joined).split("\n")  # far quicker than one at a time
        return self._key.of(items), self._moment.of(whens)

    def _add_block(self, *block: Sequence[Any]) -> None:
        numbers, _, items, whens, written = block
        (keys, moments), amounts = self.places(items, whens), self._amount.of(written)
        is_nameless = (keys == _NAMELESS) & (moments >= 0) & (amounts != 0)
        self.nameless += [numbers[k] for k in np.flatnonzero(is_nameless).tolist()]
        counts = (keys >= 0) & (moments >= 0) & ((moments != self.moments.get("")) | (amounts != 0))
        seen, firsts = np.unique(moments[counts], return_index=True)
        for moment, k in zip(seen.tolist(), np.flatnonzero(counts)[firsts].tolist()):
            self.first_rows.setdefault(moment, numbers[k])
        self.with_figures.update(np.unique(keys[counts]).tolist())
        unread = np.flatnonzero(counts & np.isnan(amounts)).tolist()
        self._waiting += [(numbers[k], block[1][k], keys[k], moments[k], written[k]) for k in unread]
        counts &= ~np.isnan(amounts)
        self._add(keys[counts], moments[counts], amounts[counts])

    def _add_waiting(self) -> None:
        table, read = self.columns.table, []
        for number, k, key, moment, cell in self._waiting:
            try:
                read.append((key, moment, cells.sales(cell, table.decimal_for(self._marks))))
            except ValueError as error:
                raise table.fault(number, k, str(error)) from None
        if read:
            self._add(*map(np.array, zip(*read)))

    def _add(self, keys: np.ndarray, moments: np.ndarray, amounts: np.ndarray) -> None:
        from scipy.sparse import csr_array

        shape = len(self.keys), len(self.moments)
        self.sums.resize(shape)
        self.sums = self.sums + csr_array((amounts, (keys.astype(np.int32), moments.astype(np.int32))), shape)
        self.lines = np.pad(self.lines, (0, shape[1] - len(self.lines))) + np.bincount(moments, minlength=shape[1])
        self.gained += (amounts > 0).sum(), amounts.clip(0).sum()
        self.lost += (amounts < 0).sum(), (-amounts).clip(0).sum()

    def latest_rows(self, order: np.ndarray) -> set[int]:
        """The row of each item's last line at each location. `order` ranks the moments in time."""
        latest, lines, named = dict[Any, tuple[int, int]](), self.columns.lines(), list(self.keys)
        while block := list(islice(lines, _BLOCK)):
            numbers, _, items, whens, _ = zip(*block)
            keys, moments = self.places(items, whens)
            for key, when in zip(keys.tolist(), zip(order[moments].tolist(), numbers)):
                if key >= 0:
                    latest[named[key][:2]] = max(latest.get(named[key][:2], when), when)
        return {number for _, number in latest.values()}
