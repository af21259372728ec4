"""A sales history, as each item's sales in each whole period."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from fuzzylot.columns.headings import says
from fuzzylot.columns.questions import Choice, Question, Unsure, refuse_placeholders
from fuzzylot.columns.sales import SalesColumns
from fuzzylot.demand.past import LEAST, Past
from fuzzylot.demand.rates import Rate, rates
from fuzzylot.files import cells, dates, periods
from fuzzylot.files.text import listed
from fuzzylot.models import InstanceError
from fuzzylot.planning.sales.tally import Key, Tally
from fuzzylot.planning.sales.timeline import Timeline, timeline

_MIXED = 0.3  # if the lines of one sign are this share of the others, in number and in sum, they are no mere returns
_BUSY = 3  # items; where so many usually sell, a period with no row is missing from the file
_STALE_DAYS = 60
_MOST_SUMS = 200_000_000


@dataclass
class History:
    """Arrays have a period to a row, and one of the `keys` to a column."""

    days: float  # in a period
    are_totals: bool  # the file gives each period's sum, not single sales
    keys: list[Key]
    sales: np.ndarray
    around: np.ndarray  # whether it sold before the whole periods, whether after them, and whether it has any figure
    missing: list[int] = field(default_factory=list)  # periods that the file lacks
    taken: str = ""  # which columns were read
    by_pack: bool = False
    latest_rows: Callable[[], set[int]] = set  # of each key

    @classmethod
    def of_totals(cls, days: float, series: Sequence[Sequence[float]]) -> "History":
        around = np.tile([[False], [False], [True]], len(series))
        return cls(days, True, [("", None)] * len(series), np.array(series, float).T, around)

    def combined(self, groups: Sequence[Sequence[int]], scales: np.ndarray | float = 1.0) -> "History":
        """The history with each group of its columns summed into one."""
        order, starts = [k for group in groups for k in group], np.cumsum([0, *map(len, groups[:-1])])
        sales, around = (np.add.reduceat(table[:, order], starts, axis=1) for table in (self.sales, self.around))
        return replace(self, keys=[self.keys[group[0]] for group in groups], sales=sales * scales, around=around > 0)

    @property
    def span(self) -> str:
        return periods.span(len(self.sales) - len(self.missing), self.days, "whole ")

    @cached_property
    def past(self) -> Past:
        """The sales as a forecast needs them.

        A missing period is interpolated, so that the seasons keep their places.
        """
        sales, known = self.sales.copy(), np.delete(np.arange(len(self.sales)), self.missing)
        for period in self.missing:
            after = int(np.searchsorted(known, period))
            sales[period] = self.sales[known[[max(after - 1, 0), min(after, len(known) - 1)]]].mean(axis=0)
        return Past(sales, periods.DAYS["year"] / self.days, self.around[0])

    def rates(self, unit: str) -> list[Rate | str]:
        """Each item's demand in this time unit, or why it has none."""
        past = replace(self.past, sales=np.delete(self.sales, self.missing, axis=0)) if self.missing else self.past
        found, (earlier, later, has_figures) = rates(past, periods.DAYS[unit] / self.days), self.around
        for k in np.flatnonzero(later & ~earlier & ~(self.sales > 0).any(axis=0)):
            found[k] = "its first sale came after the history's last whole period"
        for k in np.flatnonzero(~has_figures):
            found[k] = "it has no sales figures"
        return found


def read_history(
    columns: SalesColumns, order: str | None, review: float | None, today: date, picked_by: Collection[str]
) -> History:
    """Sum a table of sales into whole periods.

    `order` is that of day and month in a date, `review` is a review period in days, and `picked_by` has the headings
    that --where names.
    """
    table = columns.table
    refuse_placeholders("--dates", order)
    if order not in (None, *dates.ORDERS):
        raise InstanceError(f"{order!r} is not a choice; choose from {', '.join(dates.ORDERS)}", source="--dates")
    try:
        tally = Tally(columns)
    except InstanceError as error:
        raise error.within(table.path) from None
    sign, line = _sign(tally, picked_by), _timeline(tally, order, review)
    if not LEAST <= len(line.whole) <= _MOST_SUMS / len(tally.keys):
        fix = f"and {LEAST} are needed; give a longer history" if len(line.whole) < LEAST else "too many; shorten it"
        raise InstanceError(f"it covers {periods.span(len(line.whole), line.days, 'whole ')}, {fix}", source=table.path)
    sums, has_rows = _by_period(tally, line)
    sums, has_figures = sign * sums + 0.0, np.isin(np.arange(len(tally.keys)), list(tally.with_figures))
    around = np.array([sums[0] > 0, sums[-1] > 0, has_figures])
    taken = columns.describe()
    history = History(line.days, line.are_totals, list(tally.keys), sums[1:-1], around, [], taken, columns.by_pack)
    is_busy = np.median((history.sales[has_rows] > 0).sum(axis=1)) >= _BUSY if has_rows.any() else False
    if is_busy and line.days >= periods.DAYS["week"]:
        history.missing = np.flatnonzero(~has_rows).tolist()
    in_time = [
        line.starts[text].toordinal() if text in line.starts else line.numbers.get(text, 0) for text in tally.moments
    ]
    history.latest_rows = lambda: tally.latest_rows(np.array(in_time))
    _mention(tally, line, history, sign, today)
    return history


def _sign(tally: Tally, picked_by: Collection[str]) -> int:
    """−1 if sales are negative, as in a ledger of stock. Raises Unsure if the lines are not all sales and returns."""
    columns, table, kinds = tally.columns, tally.columns.table, Counter[str]()
    lesser, greater = sorted([tally.gained, tally.lost], key=lambda side: side[1])
    is_mixed = bool((lesser >= _MIXED * greater).all()) and lesser[0] > 2
    if (k := columns.movement) is not None:
        kinds.update(cells.as_text(row[k]) for _, row in table.rows() if k < len(row))
        others = [kind for kind in kinds if kind and not (says(kind, "sale") or says(kind, "return"))]
        is_mixed_ledger = columns.is_ledger and others and len(kinds) > 1
        has_receipts = any(says(kind, "receipt") for kind in others) or is_mixed_ledger
        is_mixed = bool(has_receipts or (is_mixed and others)) and table.headers[k] not in picked_by
    if not is_mixed:
        return -1 if greater is tally.lost and greater[1] else 1
    if kinds and k is not None:
        likely = [Choice(f"{table.headers[k]}={kind}", f"{count:,} rows") for kind, count in kinds.most_common()]
        question = Question("--where", "", "the rows that are sales", f"{table.headers[k]}=<VALUE>", likely)
    else:
        likely = [Choice(f"{table.headers[k]}{side}0") for k in [columns.quantity or 0] for side in "<>"]
        question = Question("--where", "", "the rows that are sales", "<HEADER>=<VALUE>", likely)
    raise Unsure("it looks like a ledger of receipts and issues, and only some rows are sales", [question], table.path)


def _timeline(tally: Tally, order: str | None, review: float | None) -> Timeline:
    columns, table = tally.columns, tally.columns.table
    lines = {text: int(tally.lines[k]) for text, k in tally.moments.items() if k in tally.first_rows}
    if not lines:
        raise InstanceError("there are no sales under the header; add some", source=table.path)
    try:
        line = timeline(lines, columns.period, order, review)
        if columns.is_fiscal and len(set(line.numbers.values())) < len(line.whole):
            raise ValueError(next(iter(lines)), "a fiscal year leaves the order of its months open; give dates")
        if not line.starts and not columns.series and _repeats_its_year(tally, line):
            raise ValueError(next(iter(lines)), "the numbers repeat, as if for several years; add a column Year")
    except ValueError as error:
        (text, problem), k = error.args, (columns.date or [0])[-1]
        place = f"cell {cells.letter(k)}{tally.first_rows[tally.moments[text]]}"
        fault = InstanceError(problem, [table.headers[k]], table.path, place)
        if not isinstance(error, dates.OpenOrder):
            raise fault from None
        question = Question("--dates", "", "the order of day and month", "<ORDER>", [*map(Choice, dates.ORDERS[:2])])
        raise Unsure(str(fault), [question], "") from None
    return line


def _repeats_its_year(tally: Tally, line: Timeline) -> bool:
    """Whether numbered periods fill a year, and have more lines than they have items' totals."""
    is_even = len(set(tally.lines.tolist())) <= 2
    return len(line.whole) * line.days > 360 and is_even and tally.lines.max() >= 2 * len(tally.keys)


def _by_period(tally: Tally, line: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """The sums of the whole periods, between those of all before and all after; and which whole ones have any row."""
    from scipy.sparse import csr_array

    moments, count = [tally.moments[text] for text in line.numbers], len(line.whole)
    rows = np.clip(np.array(list(line.numbers.values())) - line.whole.start + 1, 0, count + 1)
    into = csr_array((np.ones(len(rows)), (rows, moments)), (count + 2, tally.sums.shape[1]))
    return (into @ tally.sums.T).toarray(), np.isin(np.arange(1, count + 1), rows)


def _mention(tally: Tally, line: Timeline, history: History, sign: int, today: date) -> None:
    note = tally.columns.table.note
    if tally.nameless:
        note(f"{len(tally.nameless):,} rows name no item and are left out, from row {tally.nameless[0]}")
    if tally.columns.left_out:
        note(f"{tally.columns.left_out:,} cancelled, voided or draft lines are no sales, and are left out")
    if sign < 0:
        note("the quantities are negative, so they are taken as issues of stock")
    unplaced = {text: k for text, k in tally.moments.items() if text not in line.numbers}
    strays = [(text, tally.first_rows[k]) for text, k in unplaced.items() if k in tally.first_rows]
    if strays:
        note(f"dates far from the rest are left out: {listed(f'{text} (row {row})' for text, row in strays)}")
    if history.missing:
        names = (line.name(line.whole.start + k) for k in history.missing)
        note(f"periods with no row at all are taken to be missing, and are left out: {listed(names)}")
    if line.starts and (today - (last := max(line.starts.values()))).days > _STALE_DAYS + line.days:
        note(f"its last date is {last}, long ago; the forecast is for the time just after that")
