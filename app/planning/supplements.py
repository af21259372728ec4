"""Values that the items get from other tables, by name: joined columns, price breaks and fitted demand."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fuzzylot.demand.rates import Rate, rates
from fuzzylot.files import cells, headers, matching, periods
from fuzzylot.files.columns import CHOSEN, RECOGNISED, letter
from fuzzylot.files.history import History
from fuzzylot.files.tables import Table
from fuzzylot.files.text import Unsure, listed
from fuzzylot.models import InstanceError

_FROM = {"qty", "min", "order", "from", "break", "tier", "threshold", "start", "unit"}


@dataclass
class ByName:
    """Values, or what is wrong with them, by item. `key` is the item list's column that holds those names."""

    entries: dict[str, dict[str, Any] | InstanceError]
    origins: dict[str, tuple[str, str | None]]  # by parameter: its source, and any conversion
    extras: dict[str, dict[str, Any]] = field(default_factory=dict)
    flags: dict[str, list[str]] = field(default_factory=dict)
    needed: str | None = None  # a parameter that an item must get from here, if it has no other source
    key: int = 0
    places: dict[str, int] = field(default_factory=dict)  # each fitted item's column in the history

    def name(self, row: Sequence[Any]) -> str:
        return cells.as_text(row[self.key]) if self.key < len(row) else ""

    def add(self, row: Sequence[Any], values: dict[str, Any]) -> None:
        entry = self.entries.get(self.name(row), {})
        if isinstance(entry, InstanceError) and self.needed not in values:
            raise entry
        values |= {} if isinstance(entry, InstanceError) else entry

    def link(self, items: Table, rows: Sequence[Sequence[Any]], source: str) -> None:
        """Use the item list's column that shares most names with this table, and name the items that only one has."""
        if items.columns.name is None:
            guess = next(iter(items.columns.unused), "HEADER")
            raise Unsure(
                f"no sure column names the items, so {source} cannot be matched to them",
                ["--column", f"name={guess}"],
                items.path,
            )

        def names(k: int) -> dict[str, None]:
            return dict.fromkeys(cells.as_text(row[k]) for row in rows if k < len(row) and not cells.is_empty(row[k]))

        choices = [items.columns.name, *headers.name_columns(items.headers)]
        self.key = max(choices, key=lambda k: len(names(k).keys() & self.entries.keys()))
        ours = names(self.key)
        spare = _unique({name: _folded(name) for name in self.entries if name not in ours})
        for folded, name in _unique({name: _folded(name) for name in ours if name not in self.entries}).items():
            for table in (self.entries, self.extras, self.flags, self.places) if folded in spare else ():
                if spare[folded] in table:
                    table[name] = table.pop(spare[folded])  # type: ignore[assignment]
        if only_here := [name for name in ours if name not in self.entries]:
            items.note(f"these items are not in {source}: {listed(only_here, 20)}")
        if only_there := [name for name in self.entries if name not in ours]:
            items.note(f"these items are only in {source}, and are not planned: {listed(only_there, 20)}")
        if self.needed:
            fix = f"it is not in {source}; add its sales there, or give its {self.needed} in the item list"
            self.entries |= dict.fromkeys(only_here, InstanceError(fix, [self.needed]))


def _folded(name: str) -> str:
    """Names that look the same match, whatever their case, their kind of space, or how their accents are stored."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _unique(folded: Mapping[str, str]) -> dict[str, str]:
    """Each name by its folded form, if no other name has that form."""
    groups = defaultdict(list)
    for name, form in folded.items():
        groups[form].append(name)
    return {form: names[0] for form, names in groups.items() if len(names) == 1}


def rates_of(history: History, unit: str) -> dict[str, Rate | str]:
    """By item: its demand in this time unit, or why it has none."""
    found = dict(zip(history.names, rates(history.past, periods.DAYS[unit] / history.days)))
    return found | dict.fromkeys(history.too_new, "its first sale came after the history's last whole period")


def fitted(history: History, source: str, with_sd: bool, unit: str) -> ByName:
    entries, flags = dict[str, Any](), {}
    for name, rate in rates_of(history, unit).items():
        if isinstance(rate, str):
            entries[name] = InstanceError(f"{rate}; give its demand in the item list", ["demand"])
        else:
            entries[name] = {"demand": rate.demand} | ({"demand_sd": rate.demand_sd} if with_sd else {})
            flags[name] = rate.flags
    origin = (
        f"the sales in {source}, with {history.taken}",
        f"fitted to {periods.span(history.past.periods, history.days, 'whole ')}, and scaled to a {unit}",
    )
    return ByName(
        entries,
        {"demand": origin} | ({"demand_sd": (f"the sales in {source}", "fitted")} if with_sd else {}),
        flags=flags,
        needed="demand",
        places={name: k for k, name in enumerate(history.names) if name in flags},
    )


def by_item(table: Table) -> dict[str, list[tuple[int, list[Any]]]]:
    if table.columns.name is None:
        seen = listed(filter(None, table.headers), 40)
        raise InstanceError(f"no column names the items; call one of these name or SKU: {seen}", source=table.path)
    groups = defaultdict(list)
    for number, row in table.rows():
        if name := table.columns.label(row):
            groups[name].append((number, row))
    return groups


def joined(table: Table, groups: Mapping[str, list[tuple[int, list[Any]]]]) -> ByName:
    columns, found = table.columns, ByName({}, {})
    for key in columns.given:
        source, conversion = columns.origin(key)
        found.origins[key] = f"{source} of {table.path or 'a joined table'}", conversion
    for name, ((number, row), *_) in groups.items():
        found.extras[name] = columns.extras(row)
        try:
            found.entries[name] = columns.values(row, number, table.decimal)
        except InstanceError as error:
            found.entries[name] = error.within(table.path)
    return found


def break_columns(table: Table) -> tuple[int, int] | None:
    """The quantity's and the price's column, if the table has just one of each."""
    read = [(k, headers.read(header)) for k, header in enumerate(table.headers) if k != table.columns.name]
    prices = [
        k
        for k, header in read
        if header.words & {"price", "cost"}
        and header.words <= {"price", "cost", "unit", "each", "purchase", "net", "break", "tier"}
    ]
    amounts = [
        k
        for k, header in read
        if k not in prices and header.words and header.words <= _FROM and header.words - {"tier", "order"}
    ]
    return (amounts[0], prices[0]) if len(amounts) == len(prices) == 1 else None


def price_breaks(table: Table, groups: Mapping[str, list[tuple[int, list[Any]]]], amount: int, price: int) -> ByName:
    """A price from a quantity of 0 or 1 is the item's unit_cost."""
    every = [row[k] for rows in groups.values() for _, row in rows for k in (amount, price) if k < len(row)]
    decimal = table.decimal_for({mark for cell in every for mark in cells.marks_shown(cell)})

    def read(number: int, row: list[Any], k: int) -> float:
        try:
            return cells.number(cells.as_text(row[k]).rstrip("+"), decimal if isinstance(row[k], str) else ".")
        except (ValueError, IndexError):
            fix = "a price break needs a plain quantity and price; write them"
            raise InstanceError(fix, [table.headers[k]], table.path, f"cell {letter(k)}{number}") from None

    where = f"the columns {table.headers[amount]!r} and {table.headers[price]!r} of {table.path or 'a joined table'}"
    found = ByName({}, {"price_breaks": (where, None)})
    for name, rows in groups.items():
        try:
            pairs = sorted([read(number, row, amount), read(number, row, price)] for number, row in rows)
        except InstanceError as error:
            found.entries[name] = error
            continue
        base = {"unit_cost": pairs.pop(0)[1]} if pairs[0][0] <= 1 else {}
        found.entries[name] = {**base, "price_breaks": pairs}
        found.origins |= dict.fromkeys(base, (f"{where}, at a quantity of 0 or 1", None))
    return found


def settle_claims(tables: Sequence[Table], reserved: Collection[str], reserver: str) -> None:
    """Where several tables hold one parameter, the surest column wins, and then the earlier table. The `reserved` keys
    have another source, which only a chosen column overrides."""
    for key in dict.fromkeys(key for table in tables for key in table.columns.given):
        first, *others = sorted(
            (t for t in tables if key in t.columns.given), key=lambda t: t.columns.ranks.get(key, RECOGNISED)
        )
        for table in others:
            if key in table.columns.keys:
                header = table.headers[next(iter(table.columns.keys[key].values()))]
                table.note(matching.loses(key, f"from {first.columns.origin(key)[0]} of {first.path}", header))
            table.columns.drop(key)
        if key in reserved and first.columns.ranks.get(key) != CHOSEN:
            first.note(
                f"{key} comes from {reserver}; {first.columns.origin(key)[0]} serves only the items that are not in it"
            )
