"""A long table of item, date and quantity, summed by item and period in DuckDB, whatever its length."""

import csv
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from fuzzylot.files import cells, dates, fitting, headers, periods
from fuzzylot.files.columns import TOTALS, letter
from fuzzylot.files.tables import Table
from fuzzylot.files.text import Unsure, listed, notices
from fuzzylot.models import InstanceError

_HALF_A_YEAR = 182  # days; transactions that span less are summed by week
_WHEN = {"date", "timestamp", "datetime", "period", "ds"}
_HOW_MANY = {"qty", "sold", "demand", "unit"}
_WITH_THAT = {"sales", "sale", "order", "ordered", "shipped", "issued", "total", "net", "item", "invoiced"}
_PLAIN = r"-?\d+"


@dataclass
class History:
    period: str
    count: int  # of whole periods
    fits: dict[str, fitting.Fit] = field(default_factory=dict)
    unfit: dict[str, str] = field(default_factory=dict)  # by item: why
    taken: str = ""  # which columns were read


def candidates(names: list[str]) -> dict[str, list[int]]:
    """The columns that could be the item, the date and the quantity."""
    read = list(enumerate(map(headers.read, names)))
    when = [k for k, h in read if h.words & _WHEN] or [
        k for k, h in read if h.days and h.words <= {"id", "start", "ending"}
    ]
    many = [k for k, h in read if h.words & _HOW_MANY and h.words <= _HOW_MANY | _WITH_THAT and not h.money]
    bare = [k for k in when if read[k][1].words <= {"date"}]
    return {"item": headers.name_columns(names)[:1], "date": bare if len(bare) == 1 else when, "quantity": many}


def score(row: list[str]) -> int:
    return sum(map(bool, candidates(row).values()))


def _columns(table: Table, chosen: Mapping[str, str], prefix: str) -> dict[str, list[int]]:
    found = candidates(table.headers) | {key: [table.find(header, prefix + key)] for key, header in chosen.items()}
    year_and = sorted(found["date"], key=lambda k: -(headers.read(table.headers[k]).days or 0))
    split = len(year_and) == 2 and headers.read(table.headers[year_and[0]]).days == periods.DAYS["year"]
    found["date"] = year_and if split else found["date"]
    if unsure := [key for key, columns in found.items() if len(columns) != 1 and not (split and key == "date")]:
        free = [h for k, h in enumerate(table.headers) if h and [k] not in found.values()]
        free.sort(key=lambda header: not headers.read(header).words & headers.HINTS["demand"])
        guesses = {
            key: table.headers[found[key][0]] if found[key] else free.pop(0) if free else "HEADER"
            for key in unsure[::-1]
        }
        flags = [word for key in unsure for word in ("--column", f"{prefix}{key}={guesses[key]}")]
        seen = listed(filter(None, table.headers), 40)
        raise Unsure(
            f"no sure column for the {' and the '.join(unsure)}. The columns are: {seen}", flags, str(table.path)
        )
    return found


def read_history(table: Table, chosen: Mapping[str, str], order: str | None, unit: str, prefix: str = "") -> History:
    """`chosen` has any headers given for `item`, `date` and `quantity`. `unit` is the time unit to fit in."""
    import duckdb

    if order not in (None, *dates.ORDERS):
        raise InstanceError(f"{order!r} is not a choice; give {' or '.join(dates.ORDERS)}", source="--dates")
    columns = _columns(table, chosen, prefix)
    with tempfile.TemporaryDirectory() as scratch:
        settings: Any = {
            "memory_limit": "200MB",
            "threads": 2,
            "temp_directory": scratch,
            "autoinstall_known_extensions": False,
        }
        with duckdb.connect(config=settings) as database:
            database.execute("SET enable_progress_bar = false; SET preserve_insertion_order = false")
            history = _Sums(database, table, columns, Path(scratch)).history(order, unit)
    history.taken = ", ".join(
        f"{' and '.join(repr(table.headers[k]) for k in found)} as the {key}" for key, found in columns.items()
    )
    return history


class _Sums:
    """DuckDB does what is as long as the file. Each distinct date and odd number is read here, as any other cell is."""

    def __init__(self, database: Any, table: Table, columns: dict[str, list[int]], scratch: Path) -> None:
        self.database, self.table, self.columns, self.scratch = database, table, columns, scratch
        self.label = headers.read(table.headers[columns["date"][-1]]).days
        # Our own reader deals with encodings, sheets and title rows, and hands over three clean columns.
        self._load(
            "sales", {"line": "BIGINT", "item": "VARCHAR", "moment": "VARCHAR", "quantity": "VARCHAR"}, self._rows()
        )
        # One name may be stored in several ways, with its accents apart or with no-break spaces.
        database.execute(
            f"""CREATE VIEW lines AS SELECT line, trim(quantity) AS quantity,
                trim(replace(nfc_normalize(item), chr(160), ' ')) AS item,
                regexp_replace(trim(moment), '{dates.TIME_OF_DAY}', '') AS moment FROM sales
                WHERE NOT list_contains({list(TOTALS)}, replace(lower(trim(item, ' :')), ' ', '_'))
                AND NOT (trim(item) = ''
                    AND list_contains({list(TOTALS)}, replace(lower(trim(moment, ' :')), ' ', '_')))"""
        )

    def _rows(self) -> Any:
        (item,), (first, *more), (quantity,) = self.columns.values()
        width, week = max(item, first, quantity, *more) + 1, " W" if self.label == periods.DAYS["week"] else " "
        week = " Q" if self.label == periods.DAYS["quarter"] else week
        for number, row in self.table.rows(check_width=True):
            row = row if len(row) >= width else [*row, *[None] * width]
            name, when, many = row[item], row[first], row[quantity]
            if not (type(name) is type(when) is type(many) is str):
                name, when = cells.as_text(name), cells.as_text(when)
                many = cells.as_text(many) + "e0" * (
                    isinstance(many, float) and "e" not in repr(many) and not many.is_integer()
                )
            yield number, name, when + week + cells.as_text(row[more[0]]).lstrip("WwQq") if more else when, many

    def _load(self, name: str, types: dict[str, str], rows: Any) -> None:
        path = self.scratch / f"{name}.csv"
        with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
        form = {"delimiter": ",", "quotechar": '"', "escapechar": '"', "allow_quoted_nulls": False}
        self.database.read_csv(str(path), header=False, auto_detect=False, columns=types, **form).create_view(name)

    def _ask(self, query: str, *arguments: Any) -> list[Any]:
        return list(self.database.execute(query, arguments).fetchall())

    def _fault(self, key: str, text: str, problem: str) -> InstanceError:
        ((line,),) = self._ask(
            f"SELECT min(line) FROM lines WHERE {key.replace('date', 'moment')} = ? AND item != ''", text
        )
        k = self.columns[key][-1]
        return InstanceError(problem, [self.table.headers[k]], str(self.table.path), f"cell {letter(k)}{line}")

    def _amounts(self) -> list[tuple[str, float]]:
        query = f"SELECT DISTINCT quantity FROM lines WHERE item != '' AND NOT regexp_full_match(quantity, '{_PLAIN}')"
        odd = [text for (text,) in self._ask(query)]
        decimal, found = self.table.decimal_for({mark for text in odd for mark in cells.marks_shown(text)}), []
        for text in odd:
            try:
                found.append((text, cells.sales(text, decimal)))
            except ValueError as error:
                raise self._fault("quantity", text, str(error)) from None
        return found

    def _periods(self, order: str | None) -> tuple[str, dict[str, int], range]:
        """The kind of period, each date's period as a number, and the numbers of those that are whole."""
        texts = [
            text for (text,) in self._ask("SELECT moment FROM lines WHERE item != '' GROUP BY 1 ORDER BY min(line)")
        ]
        if not texts:
            raise InstanceError("there are no sales under the header; add some", source=str(self.table.path))
        if all(text.isdecimal() and len(text) < 4 for text in texts):
            if not self.label or self.label == periods.DAYS["day"]:
                raise self._fault(
                    "date", texts[0], "these numbers could be any period; call the column week or month, or give dates"
                )
            numbers = {text: int(text) for text in texts}
            return periods.name(self.label), numbers, range(min(numbers.values()), max(numbers.values()) + 1)
        weeks = self.label == periods.DAYS["week"] and all(len(t) == 6 or (len(t) == 7 and t[4] in "-/") for t in texts)
        spelt = {text: f"{text[:4]} W{text[-2:]}" if weeks else text for text in texts}
        try:
            read = dates.read_all(spelt.values(), order)
        except ValueError as error:
            raise self._fault(
                "date", next(text for text in texts if spelt[text] == error.args[0]), error.args[1]
            ) from None
        kinds = {moment.period: text for text, moment in read.items()}
        if len(kinds) > 1:
            raise self._fault(
                "date", [*kinds.values()][1], f"the column mixes {' and '.join(k + 's' for k in kinds)}; use one"
            )
        days = sorted({moment.start for moment in read.values()})
        period, are_totals = _period_of(days, *kinds)
        number, day = _NUMBER[period], timedelta(1)
        first, last = number(days[0]), number(days[-1])
        if not are_totals:  # a part period at either end is dropped
            first, last = first + (number(days[0] - day) == first), last - (number(days[-1] + day) == last)
        return period, {text: number(read[spelt[text]].start) for text in texts}, range(first, last + 1)

    def history(self, order: str | None, unit: str) -> History:
        period, numbers, whole = self._periods(order)
        if len(whole) < fitting.LEAST:
            fix = f"it covers {len(whole)} whole {period}s, and {fitting.LEAST} are needed; give a longer history"
            raise InstanceError(fix, source=str(self.table.path))
        self._load("moments", {"moment": "VARCHAR", "period": "BIGINT"}, numbers.items())
        self._load("amounts", {"quantity": "VARCHAR", "amount": "DOUBLE"}, [("0", 0), *self._amounts()])
        if nameless := self._ask(
            "SELECT count(*), min(line) FROM lines WHERE item = '' AND quantity != '' HAVING count(*) > 0"
        ):
            notices.warning(
                f"{self.table.path}: {nameless[0][0]:,} rows name no item and are left out, from row {nameless[0][1]}"
            )
        history, per_unit = History(period, len(whole)), periods.DAYS[unit] / periods.DAYS[period]
        for item, start, *sums in self._ask(_SUMS, whole.start, whole.stop):
            try:
                history.fits[item] = fitting.from_sums(whole.stop - start, *sums, per_unit)  # type: ignore[call-arg]
                if start >= whole.stop:
                    raise ValueError("its first sale came after the history's last whole period")
            except ValueError as error:
                history.fits.pop(item, None)
                history.unfit[item] = str(error)
        return history


_SUMS = """
WITH sold AS (
    SELECT item, period, sum(x) AS x, max(x) > 0 AS sale, min(line) AS line
    FROM (SELECT *, coalesce(amount, TRY_CAST(quantity AS DOUBLE)) AS x
          FROM lines LEFT JOIN amounts USING (quantity))
    JOIN moments USING (moment) WHERE item != '' GROUP BY item, period
), starts AS (
    SELECT item, greatest(coalesce(min(period) FILTER (sale), $1), $1) AS start, min(line) AS line
    FROM sold GROUP BY item
)
SELECT item, start, sum(y), sum(y * y), sum((period - start) * y)
FROM (SELECT item, start, period, starts.line, if(period >= start AND period < $2, x, 0) AS y
      FROM sold JOIN starts USING (item))
GROUP BY item, start, line ORDER BY line
"""
_NUMBER: dict[str, Callable[[date], int]] = {
    "week": lambda day: (day.toordinal() - 1) // 7,  # from Monday
    "month": lambda day: 12 * day.year + day.month,
    "quarter": lambda day: 4 * day.year + (day.month - 1) // 3,
    "year": lambda day: day.year,
}


def _period_of(days: list[date], named: str) -> tuple[str, bool]:
    """The period to sum by, and whether each date stands for a whole one, as the firsts of months do."""
    if named != "day":
        return named, True
    if all(day.day == 1 for day in days) or all((day + timedelta(1)).day == 1 for day in days):
        steps = {(_NUMBER["month"](day) - _NUMBER["month"](days[0])) % 12 for day in days}
        return "year" if steps == {0} else "quarter" if steps <= {0, 3, 6, 9} else "month", True
    if len({day.weekday() for day in days}) == 1:
        return "week", True
    return "week" if (days[-1] - days[0]).days < _HALF_A_YEAR else "month", False
