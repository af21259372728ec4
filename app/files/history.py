"""A long table of item, date and quantity, summed by item and period in DuckDB, whatever its length."""

import csv
import math
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from fuzzylot.demand.past import LEAST, Past
from fuzzylot.files import cells, dates, headers, periods
from fuzzylot.files.columns import TOTALS, letter
from fuzzylot.files.tables import Table
from fuzzylot.files.text import Unsure, listed, notices
from fuzzylot.models import InstanceError

_WHEN = {"date", "timestamp", "datetime", "period", "ds"}
_HOW_MANY = {"qty", "sold", "demand", "unit"}
_WITH_THAT = {"sales", "sale", "order", "ordered", "shipped", "issued", "total", "net", "item", "invoiced"}
_PLAIN = r"-?\d+"


@dataclass
class History:
    days: float  # in a period
    are_totals: bool  # the file gives each period's sum, not single sales
    names: list[str]
    past: Past  # of the whole periods
    too_new: set[str]  # the items whose first sale came after those
    taken: str = ""  # which columns were read


def candidates(names: list[str]) -> dict[str, list[int]]:
    """The columns that could be the item, the date and the quantity."""
    read = list(enumerate(map(headers.read, names)))
    when = [k for k, h in read if h.words & _WHEN] or [
        k for k, h in read if h.days and h.words <= {"id", "start", "starting", "ending"}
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


def read_history(
    table: Table, chosen: Mapping[str, str], order: str | None, review: float | None, prefix: str = ""
) -> History:
    """`chosen` has any headers given for `item`, `date` and `quantity`. `review` is a review period, in days."""
    import duckdb

    if order not in (None, *dates.ORDERS):
        raise InstanceError(f"{order!r} is not a choice; give {' or '.join(dates.ORDERS)}", source="--dates")
    columns = _columns(table, chosen, prefix)
    with tempfile.TemporaryDirectory() as scratch:
        settings: Any = {
            "memory_limit": "1GB",
            "threads": 2,
            "temp_directory": scratch,
            "autoinstall_known_extensions": False,
        }
        with duckdb.connect(config=settings) as database:
            database.execute("SET enable_progress_bar = false; SET preserve_insertion_order = false")
            history = _Sums(database, table, columns, Path(scratch)).history(order, review)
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

    def _periods(self, order: str | None, review: float | None) -> tuple[float, bool, dict[str, int], range]:
        """A period's days, whether the dates are totals, each one's period, and the periods that are whole."""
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
            return self.label, True, numbers, range(min(numbers.values()), max(numbers.values()) + 1)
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
        length, are_totals = _period_of(days, next(iter(kinds)), review)
        number, day = _numbering(length), timedelta(1)
        first, last = number(days[0]), number(days[-1])
        if not are_totals:  # a part period at either end is dropped
            first, last = first + (number(days[0] - day) == first), last - (number(days[-1] + day) == last)
        return length, are_totals, {text: number(read[spelt[text]].start) for text in texts}, range(first, last + 1)

    def history(self, order: str | None, review: float | None) -> History:
        days, are_totals, numbers, whole = self._periods(order, review)
        if len(whole) < LEAST:
            fix = f"it covers {periods.span(len(whole), days, 'whole ')}, and {LEAST} are needed; give a longer history"
            raise InstanceError(fix, source=str(self.table.path))
        self._load("moments", {"moment": "VARCHAR", "period": "BIGINT"}, numbers.items())
        self._load("amounts", {"quantity": "VARCHAR", "amount": "DOUBLE"}, [("0", 0), *self._amounts()])
        if nameless := self._ask(
            "SELECT count(*), min(line) FROM lines WHERE item = '' AND quantity != '' HAVING count(*) > 0"
        ):
            notices.warning(
                f"{self.table.path}: {nameless[0][0]:,} rows name no item and are left out, from row {nameless[0][1]}"
            )
        self.database.execute(_SUMS)
        items = self._ask("SELECT item, first_sale FROM items ORDER BY place")
        sums = self.database.execute(
            "SELECT period, place, x FROM sold JOIN items USING (item) WHERE period BETWEEN ? AND ?",
            (whole[0], whole[-1]),
        ).fetchnumpy()
        sales = np.zeros((len(whole), len(items)))
        sales[sums["period"] - whole.start, sums["place"]] = sums["x"]
        earlier = np.array([first is not None and first < whole.start for _, first in items])
        too_new = {name for name, first in items if first is not None and first >= whole.stop}
        past = Past(sales, periods.DAYS["year"] / days, earlier)
        return History(days, are_totals, [name for name, _ in items], past, too_new)


_SUMS = """
CREATE TABLE sold AS
    SELECT item, period, sum(x) AS x, max(x) > 0 AS sale, min(line) AS line
    FROM (SELECT *, coalesce(amount, TRY_CAST(quantity AS DOUBLE)) AS x FROM lines LEFT JOIN amounts USING (quantity))
    JOIN moments USING (moment) WHERE item != '' GROUP BY item, period;
CREATE TABLE items AS
    SELECT item, min(period) FILTER (sale) AS first_sale, row_number() OVER (ORDER BY min(line)) - 1 AS place
    FROM sold GROUP BY item
"""
_MONTH = periods.DAYS["month"]


def _numbering(length: float) -> Callable[[date], int]:
    """Counts periods of so many days: calendar months or several, or else runs of days, with weeks from Monday."""
    if (months := length / _MONTH) >= 1 and abs(months - round(months)) < 1e-9:
        return lambda day: (12 * day.year + day.month - 1) // round(months)
    return lambda day: (day.toordinal() - 1) // round(length)


def _period_of(days: list[date], named: str, review: float | None) -> tuple[float, bool]:
    """The days to sum by, and whether each date stands for a whole period, as the firsts of months do."""
    if named != "day":
        return periods.DAYS[named], True
    if len({day.day for day in days}) == 1 or all((day + timedelta(1)).day == 1 for day in days):
        apart = math.gcd(12, *(day.month - days[0].month for day in days))
        return apart * _MONTH, True
    if (apart := math.gcd(*((day - days[0]).days for day in days))) % 7 == 0:
        return float(apart), True
    if not review:
        return periods.DAYS["week"], False
    months = round(review / _MONTH)
    return (months * _MONTH if abs(review - months * _MONTH) < 0.02 * review else float(max(round(review), 1))), False
