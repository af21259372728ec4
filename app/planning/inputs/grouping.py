"""Say what an item is: which rows are one, and which offers it has.

An item is a code, and also a location if demand is given by location. Otherwise rows that differ in location or batch
are one item, and rows that differ in supplier are its offers.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from fuzzylot.columns import headings, units
from fuzzylot.columns.matching import STOCKS
from fuzzylot.columns.questions import Choice, Question, Unsure
from fuzzylot.files.text import listed
from fuzzylot.models import InstanceError
from fuzzylot.planning.inputs.lines import TERMS, Line, Source, folded, pair_names
from fuzzylot.planning.inputs.merging import Tell, grouped, merged, settled
from fuzzylot.planning.records import Event, OpenOrder
from fuzzylot.planning.sales.history import History

_DEMAND = ("demand", "sales")


@dataclass
class Offer:
    supplier: str | None
    values: dict[str, Any]  # all the item's, with this supplier's terms


@dataclass(eq=False)
class ListedItem:
    lines: list[Line]  # the item list's come first
    name: str | None
    location: str | None = None
    offers: list[Offer] = field(default_factory=list)  # those that are still in question
    fault: InstanceError | None = None
    notes: list[str] = field(default_factory=list)
    sold: list[int] = field(default_factory=list)  # its columns in the history
    pack: Any = None
    open_orders: list[OpenOrder] | None = None  # if a table of them is given
    events: list[Event] = field(default_factory=list)

    @property
    def row(self) -> int:
        return self.lines[0].number

    @property
    def label(self) -> str:
        return (self.name or f"row {self.row}") + (f" ({self.location})" if self.location else "")

    @property
    def by_source(self) -> list[list[Line]]:
        sources = dict.fromkeys(line.source for line in self.lines)
        return [[line for line in self.lines if line.source is source] for source in sources]

    @property
    def is_retired(self) -> bool:
        return any(all(line.is_retired for line in lines) for lines in self.by_source)

    def text(self, role: str) -> str | None:
        return next(filter(None, (line.text(role) for line in self.lines)), None)

    def locate(self, error: InstanceError) -> InstanceError:
        """An error, with the cell that it is about."""
        keys = {".".join(map(str, error.key)).removeprefix("parameters.")}
        line = next((line for line in self.lines if keys & line.values.keys()), self.lines[0])
        located = line.source.columns.locate(error, line.number) if not error.source else error
        return located if line.source is self.lines[0].source else located.within(line.source.table.path)


class Grouping:
    """Groups rows into items. `shared` names the values set for all items, and `pack` is any shared pack size."""

    def __init__(self, sources: Sequence[Source], history: History | None, shared: Collection[str], pack: Any) -> None:
        self.main, self.history, self.shared, self.pack = sources[0], history, shared, pack
        self.joined = [source for source in sources[1:] if not source.is_by_supplier]
        self.terms = defaultdict[str, list[Line]](list)  # by supplier
        for line in (line for source in sources[1:] if source.is_by_supplier for line in source.lines):
            self.terms[folded(line.text("supplier"))].append(line)
        self.done = defaultdict[str, dict[str, None]](dict)  # what was done, and with which items

    def items(self, history_title: str) -> list[ListedItem]:
        items = self._by_code()
        for source in self.joined:
            self._join(items, source)
        if self.history:
            self._find_sales(items, self.history, history_title)
        if self._is_by_location(items):
            items = [part for item in items for part in self._by_location(item)]
        items = sorted((part for item in items for part in self._unless_alike(item)), key=lambda item: item.row)
        for item in items:
            try:
                item.offers = self._offers(item, lambda what, item=item: self.done[what].setdefault(item.label))  # type: ignore[misc]
            except InstanceError as error:
                item.fault = error
        for what, names in self.done.items():
            self.main.table.note(f"{what}: {listed(names)}")
        return items

    def _by_code(self) -> list[ListedItem]:
        """Group the rows by item code. A row with no code is an item by itself, or is skipped if it has no figures."""
        items: dict[str | int, ListedItem] = {}
        for line in self.main.lines:
            name = line.at(self.main.columns.name)
            if name or line.values or line.fault or self.main.columns.name is None:
                items.setdefault(name or line.number, ListedItem([], name)).lines.append(line)
            else:
                self.done["rows with no name and no figures are left out"][f"row {line.number}"] = None
        return list(items.values())

    def _paired(self, items: Sequence[ListedItem], theirs: Collection[str], title: str) -> list[str | None]:
        """Each item's name in another table, by the item list's column that shares most names with it."""
        columns, table = self.main.columns, self.main.table
        if columns.name is None:
            likely = [Choice.column(table.headers, table.sample, k) for k in columns.unused]
            question = Question("--column", "name", "the item's code or name", likely=likely)
            raise Unsure(
                f"no sure column names the items, so {title} cannot be matched to them", [question], table.path
            )
        others = [k for _, k in headings.columns_for("name", headings.meanings_in(table.headers))]
        ours = [[item.lines[0].at(k) or "" for item in items] for k in dict.fromkeys([columns.name, *others])]
        # A description that several codes share cannot say whose a row is.
        ours = [ours[0], *(names for names in ours[1:] if len(set(names) - {""}) == len(names) - names.count(""))]
        names, pairs = max(((names, pair_names(set(names), theirs)) for names in ours), key=lambda both: len(both[1]))
        if only_here := [item.label for item, name in zip(items, names) if name not in pairs]:
            table.note(f"these items are not in {title}: {listed(only_here, 20)}")
        found = set(pairs.values())
        if only_there := [name for name in theirs if name not in found]:
            table.note(f"these items are only in {title}, and are not planned: {listed(only_there, 20)}")
        return [pairs.get(name) for name in names]

    def _join(self, items: Sequence[ListedItem], source: Source) -> None:
        if source.columns.name is None:
            headers = listed(filter(None, source.table.headers), 40)
            fix = f"no column names the items; call one of these name or SKU: {headers}"
            raise InstanceError(fix, source=source.table.path)
        by_name = defaultdict(list)
        for line in source.lines:
            if name := line.at(source.columns.name):
                by_name[name].append(line)
        for item, name in zip(items, self._paired(items, by_name, source.title)):
            item.lines += by_name[name] if name else []

    def _find_sales(self, items: Sequence[ListedItem], history: History, title: str) -> None:
        by_name = defaultdict(list)
        for k, (name, _) in enumerate(history.keys):
            by_name[name].append(k)
        for item, found in zip(items, self._paired(items, by_name, title)):
            item.sold = by_name[found] if found else []

    def _is_by_location(self, items: Sequence[ListedItem]) -> bool:
        """Whether demand is given by location, and stock is known by location too."""
        sources = [self.main, *self.joined]
        located = [source for source in sources if "location" in source.columns.roles]
        unplaced = [s for s in sources if s not in located and s.columns.keys.keys() & set(STOCKS)]
        places = {folded(line.text("location")) for source in located for line in source.lines} - {""}
        if self.history:
            sold_at = {folded(location) for _, location in self.history.keys} - {""}
            # If the stock on hand is one sum, so is the item. Open orders alone are no reason to merge its locations.
            is_one_stock = any(source.columns.keys.keys() & {"on_hand", "available"} for source in unplaced)
            differs = bool(places & sold_at) and len(sold_at) > 1 and not is_one_stock
        else:
            differs = len(places) > 1 and any(_differs_by_location(item.lines) for item in items)
        if differs and unplaced:
            fix = "demand is given by location, but this stock is not; add a column with its warehouse or location"
            raise InstanceError(fix, source=unplaced[0].title)
        return differs

    def _by_location(self, item: ListedItem) -> list[ListedItem]:
        everywhere = [line for line in item.lines if "location" not in line.source.columns.roles]
        places = grouped([line for line in item.lines if line not in everywhere], "location")
        parts = []
        for lines in places:
            location = lines[0].text("location")
            own = [line for line in item.lines if line in lines or line in everywhere]
            sold = [k for k in item.sold if self.history and folded(self.history.keys[k][1]) == folded(location)]
            parts.append(ListedItem(own, item.name, location, sold=sold))
        if self.history and parts:
            for k in set(item.sold) - {k for part in parts for k in part.sold}:
                place = self.history.keys[k][1] or "no location"
                notice = "sales at a location that the item has no row for are not planned"
                self.done[notice][f"{item.name} ({place})"] = None
        return parts or [item]

    def _unless_alike(self, item: ListedItem) -> list[ListedItem]:
        """Split a group whose rows each have their own demand, and differ in no known way, into separate items."""
        own = [line for line in item.lines if line.source is self.main]
        if len(own) < 2 or item.sold or not all(line.fault or line.values.keys() & set(_DEMAND) for line in own):
            return [item]
        figures = [{key: value for key, value in line.values.items() if key not in STOCKS} for line in own]
        if figures.count(figures[0]) == len(own) or len(grouped(own, "location", "batch", "supplier")) > 1:
            return [item]
        self.done["some names are on several rows, each of which is taken as an item"][item.label] = None
        return [ListedItem([line, *item.lines[len(own) :]], item.name, item.location) for line in own]

    def _offers(self, item: ListedItem, tell: Tell) -> list[Offer]:
        for line in item.lines:
            if line.fault:
                raise line.fault
        item.pack = next((line.values["pack_size"] for line in item.lines if "pack_size" in line.values), self.pack)
        item.lines = [_in_pieces(line, item.pack) for line in item.lines]
        if len(item.lines) == 1 and not self.terms:
            (line,) = item.lines
            has_price = "unit_cost" in {*line.values, *self.shared}
            return [Offer(line.text("supplier"), settled(dict(line.values), has_price))]
        common: dict[str, Any] = {}
        for lines in item.by_source:
            common |= merged(lines, {key for line in lines for key in line.values} - TERMS, tell)
            is_stock_twice = len(lines) > 1 and len(grouped(lines, "supplier")) == 1 and "on_hand" in lines[0].values
            if len(grouped(lines, "location", "batch")) > 1 or is_stock_twice:
                tell("several rows are one item, with their stock added up")
        return [self._offer(item, supplier, common, tell) for supplier in self._suppliers(item, tell)]

    def _suppliers(self, item: ListedItem, tell: Tell) -> list[str | None]:
        """The suppliers to compare: the preferred one, or the only one that the item list names, or else all of
        them."""
        named = [line for line in item.lines if line.text("supplier")]
        named = [line for line in named if not line.is_retired] or named
        every = grouped(named, "supplier")
        marked = grouped([line for line in named if line.is_preferred], "supplier")
        listed_alone = grouped([line for line in named if line.source is self.main], "supplier")
        chosen = marked or (listed_alone if len(listed_alone) == 1 else every)
        if len(every) > 1 and len(chosen) == 1:
            tell("of several suppliers, the preferred one is taken")
        return [*sorted(min(line.text("supplier") or "" for line in lines) for lines in chosen)] or [None]

    def _offer(self, item: ListedItem, supplier: str | None, common: dict[str, Any], tell: Tell) -> Offer:
        stated = [_in_pieces(line, item.pack) for line in self.terms.get(folded(supplier), [])]
        values = merged(stated, TERMS, tell) | common
        for line in self.terms.get(folded(supplier), ()):
            if line.fault:
                raise line.fault
        for lines in item.by_source:
            its_lines = [line for line in lines if folded(line.text("supplier")) in ("", folded(supplier))]
            terms = merged(its_lines, TERMS, tell)
            if "steps" in terms and lines[0].text("supplier"):  # a supplier's list has all its prices
                values.pop("unit_cost", None)
            values |= terms
        return Offer(supplier, settled(values, "unit_cost" in {*values, *self.shared}))


def _differs_by_location(lines: Sequence[Line]) -> bool:
    demands = {
        folded(line.text("location")): repr(line.values[key])
        for line in lines
        for key in _DEMAND
        if key in line.values and line.text("location")
    }
    return len(set(demands.values())) > 1


def _in_pieces(line: Line, pack: Any) -> Line:
    """The line with its quantities in pieces and not packs. Its own pack size is preferred to the item's."""
    if not (by_pack := {key: value for key, value in line.values.items() if isinstance(value, units.ByPack)}):
        return line
    if not (isinstance(pack := line.values.get("pack_size", pack), int | float) and pack > 0):
        fix = "it counts packs, but the item has no pack size; add one, or give it in pieces"
        raise line.source.columns.locate(InstanceError(fix, [next(iter(by_pack))]), line.number)
    in_pieces = {key: units.scaled(value.literal, pack**value.power) for key, value in by_pack.items()}
    return Line(line.source, line.number, line.cells, line.values | in_pieces)
