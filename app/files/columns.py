"""A table's columns, once `matching` has said what each is, and how a row becomes its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from fuzzylot.demand.past import Past
from fuzzylot.demand.rates import Rate, rates
from fuzzylot.files import cells, periods
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.parameters import declared

CHOSEN, EXACT, RECOGNISED = range(3)  # how a column came to be taken; the lowest wins
SPREADS = (("low", "mode", "high"), ("1", "2", "3", "4", "5"))
_SIGN = re.compile(r"\s*[(\[]\s*([$€£¥₹%]|USD|EUR|GBP)\s*[)\]]$|\s+([$€£¥₹%])$")
TOTALS = ("total", "totals", "subtotal", "grand_total", "sum", "sub_total")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def plain_key(key: Any) -> str:
    """`Order Cost` and `order-cost` are `order_cost`."""
    return re.sub(r"[\s\-_]+", "_", str(key).replace("\ufeff", "").replace("\u200b", "").strip().lower())


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def conversion(model: type[Problem], key: str, days: float, unit: str | None) -> str | None:
    """In words; None if there is nothing to convert."""
    by, period = periods.factor(parameter := model.parameters()[key], days, unit), periods.name(days)
    way = f"from {period}s to {unit}s" if periods.power(parameter) == -1 else f"from per {period} to per {unit}"
    return None if by == 1 else f"{way}, {f'÷ {1 / by:.4g}' if by < 1 else f'× {by:.4g}'}"


def header_key(header: Any) -> str:
    return "" if header is None else plain_key(_SIGN.sub("", str(header).strip()).replace(".", "_"))


@cache
def vocabulary(model: type[Problem]) -> dict[str, tuple[str, str]]:
    """Each header that means something: its key, and which point of a spread-out number it is, if any."""
    parameters = model.item_parameters() or declared(model)
    words = {"name": ("name", "")}
    if not model.item_parameters():
        words |= {name: (name, "") for name in model.option_fields()}
        words |= {f"baseline_{name}": (f"baseline.{name}", "") for name in model.decisions}
    words |= {f"{name}_{point}": (name, point) for name in parameters for spread in SPREADS for point in spread}
    words |= {f"{name}_{word}": (name, "mode") for name in parameters for word in ("likely", "most_likely")}
    words |= {name: (name, "") for name in parameters}
    return words | {
        word.replace("_", ""): meaning for word, meaning in words.items() if word.replace("_", "") not in words
    }


@dataclass
class Columns:
    """What each column of a table is."""

    model: type[Problem]
    headers: list[str]
    time: str | None = None  # the unit that periods are converted to
    name: int | None = None
    keys: dict[str, dict[str, int]] = field(default_factory=dict)  # by key and point; the whole value is point ""
    ranks: dict[str, int] = field(default_factory=dict)
    percent: set[int] = field(default_factory=set)
    days: dict[int, float] = field(default_factory=dict)  # the period that a column's values are for
    need_periods: set[int] = field(default_factory=set)  # columns in which each cell must name its own
    months: list[int] = field(default_factory=list)  # a history that demand is fitted to
    fits_sd: bool = False
    undated: dict[str, Any] = field(default_factory=dict)  # deviations with no period, which all rows share
    extra: dict[str, int] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    unsure: dict[str, tuple[str, str, str]] = field(default_factory=dict)  # by key: a header, the doubt, a likely unit
    notes: list[str] = field(default_factory=list)

    @cached_property
    def options(self) -> dict[str, type]:
        """The type of each key that is an option."""
        return {key: type(option.default) for key, option in self.model.option_fields().items()}

    @property
    def given(self) -> list[str]:
        return [*self.keys, *["demand"] * bool(self.months), *["demand_sd"] * self.fits_sd]

    def period(self, key: str) -> float | None:
        """The days that all a key's values are for, if the table says."""
        if key in self.keys:
            return self.days.get(next(iter(self.keys[key].values())))
        return periods.DAYS["month"] if key == "demand" and self.months else None

    def lend_period(self, key: str, days: float | None) -> None:
        """Give this period to the key's columns that have none."""
        if days:
            self.days = dict.fromkeys(self.keys.get(key, {}).values(), days) | self.days

    def drop(self, key: str) -> None:
        """Leave a key to another source. Its columns are then carried through."""
        for k in self.keys.pop(key, {}).values():
            self.extra[self.headers[k]] = k
        self.fits_sd &= key != "demand_sd" and key != "demand"
        self.months = [] if key == "demand" else self.months

    def origin(self, key: str) -> tuple[str, str | None]:
        """Where a key's values come from, and how they are converted."""
        if key not in self.keys:
            first, last = (self.headers[self.months[k]] for k in (0, -1))
            return f"the months in the columns {first!r} to {last!r}", f"fitted, and scaled to a {self.time}"
        used = list(self.keys[key].values())
        steps = ["read as percentages"] * (used[0] in self.percent)
        if used[0] in self.days:
            steps += filter(None, [conversion(self.model, key, self.days[used[0]], self.time)])
        elif used[0] in self.need_periods:
            steps.append(f"each cell's own period converted to {self.time}s")
        return f"the column{'s' * (len(used) > 1)} {', '.join(repr(self.headers[k]) for k in used)}", "; ".join(
            steps
        ) or None

    def label(self, row: Sequence[Any]) -> str | None:
        return (cells.as_text(row[self.name]) or None) if self.name is not None and self.name < len(row) else None

    def is_total(self, row: Sequence[Any]) -> bool:
        """By its name or, if it has none, by its first cell."""
        text = self.label(row) or next((cell for cell in row if not cells.is_empty(cell)), "")
        return isinstance(text, str) and text[:1] in "TtSsGg" and plain_key(text).rstrip(":") in TOTALS

    def sales(self, row: Sequence[Any], number: int, decimal: str | None) -> list[float] | None:
        """The sales in the row's months; None if they are all empty."""
        sales, row = [], [*row, *[None] * (len(self.headers) - len(row))]
        for k in self.months:
            try:
                sales.append(cells.sales(row[k], decimal))
            except ValueError as error:
                raise InstanceError(str(error), [self.headers[k]], place=f"cell {letter(k)}{number}") from None
        return None if all(cells.is_empty(row[k]) for k in self.months) else sales

    def fit(self, row: Sequence[Any], number: int, decimal: str | None) -> Rate | None:
        if (sales := self.sales(row, number, decimal)) is None:
            return None
        (rate,) = rates(Past(np.array(sales)[:, None], 12), periods.DAYS[self.time or "year"] / periods.DAYS["month"])
        if isinstance(rate, str):
            raise InstanceError(f"{rate}; give its demand instead", ["demand"], place=f"row {number}")
        return rate

    def extras(self, row: Sequence[Any]) -> dict[str, Any]:
        found = {header: row[k] if k < len(row) else None for header, k in self.extra.items()}
        return {
            header: cell
            for header, cell in found.items()
            if self.headers[self.extra[header]] or not cells.is_empty(cell)
        }

    def values(self, row: Sequence[Any], number: int, decimal: str | None) -> dict[str, Any]:
        """The row's values by key. An empty cell gives none."""
        if not all(map(cells.is_empty, row[len(self.headers) :])):
            fix = "the row has more cells than the header; put quotes round any value that holds the separator"
            raise InstanceError(fix, place=f"row {number}")
        if self.is_total(row):
            raise InstanceError("this looks like a row of totals; delete it, or rename the item", place=f"row {number}")
        values: dict[str, Any] = {}
        if self.months and (fit := self.fit(row, number, decimal)):
            values = {"demand": fit.demand} | ({"demand_sd": fit.demand_sd} if self.fits_sd else {})
        for key, columns in self.keys.items():
            given = {}
            for point, k in columns.items():
                if k < len(row) and not cells.is_empty(row[k]):
                    try:
                        given[point] = self._read(key, k, row[k], decimal)
                    except ValueError as error:
                        raise InstanceError(str(error), [self.headers[k]], place=f"cell {letter(k)}{number}") from None
            if given:
                values[key] = given[""] if list(given) == [""] else self._gather(key, given, number)
        for key, mean in periods.deviations(self.undated | values).items():
            dated = key in values and (self.period(key) or self._period_in(row, key))
            if not dated and (days := self._period_in(row, mean)):
                by = periods.factor(self.model.parameters()[key], days, self.time)
                values[key] = periods.scaled((self.undated | values)[key], by)
        if self.ranks.get("baseline.order_quantity") == RECOGNISED and values.get("baseline.order_quantity") == 0:
            del values["baseline.order_quantity"]  # as lists show an item that is not ordered today
        return values

    def _period_in(self, row: Sequence[Any], key: str) -> float | None:
        """The days that a key's first cell names, as `14 days` does."""
        k = next(iter(self.keys.get(key, {}).values()), len(row))
        period = periods.split(str(row[k]).strip())[1] if k < len(row) else None
        return periods.DAYS[period] if period else None

    def _read(self, key: str, column: int, cell: Any, decimal: str | None) -> Any:
        if (kind := self.options.get(key)) is bool:
            return _TRUTH.get(str(cell).strip().lower(), cell)
        if kind is str:
            return plain_key(cell)
        text, period = periods.split(cell.strip()) if isinstance(cell, str) else (cell, None)
        value = cells.literal(text, decimal)
        if column in self.percent and "%" not in str(cell) and not isinstance(cell, cells.Percent):
            if isinstance(cell, int | float) and 0 < cell <= 1:  # a spreadsheet stores 20% as 0.2, and 20 as 20
                raise ValueError(
                    f"under this header {cell} could be a share or a percentage; write shares, and drop the %"
                )
            value = (
                [point / 100 for point in value]
                if isinstance(value, list)
                else value / 100
                if isinstance(value, int | float)
                else value
            )
        if period is None and column in self.need_periods:
            raise ValueError(f"other cells here name a period, but {str(cell)[:40]!r} does not; add one, as in 14 days")
        if not (days := periods.DAYS[period] if period else self.days.get(column)):
            return value
        if key not in self.model.parameters():
            raise ValueError(f"{str(cell)[:40]!r} cannot have a period; give the plain number")
        return periods.scaled(value, periods.factor(self.model.parameters()[key], days, self.time))

    def _gather(self, key: str, given: dict[str, Any], number: int) -> Any:
        shapes = [("mode",), ("low", "high"), SPREADS[0], *(SPREADS[1][:count] for count in range(1, 6))]
        points = next((shape for shape in shapes if set(shape) == set(given)), None)
        if points is None:
            filled = ", ".join(self.headers[self.keys[key][point]] for point in given)
            fix = f"only {filled} cannot make a number; fill low, mode and high, or _1 onward, or the one plain column"
            raise InstanceError(fix, [key], place=f"row {number}")
        return [given[point] for point in points] if len(points) > 1 else given[points[0]]

    def locate(self, error: InstanceError, number: int) -> InstanceError:
        """A model's error, with the cell that it is about."""
        if error.place:
            return error
        key = [part for part in error.key if part not in ("parameters", "options", "items") and isinstance(part, str)]
        columns = list(self.keys.get(".".join(key), {}).values())
        place = f"cell {letter(columns[0])}{number}" if len(columns) == 1 else f"row {number}"
        return InstanceError(error.problem, key, error.source, place)
