"""What is on its way: each item's outstanding order lines, and which of them count toward today's order."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from fuzzylot.batch.rows import Job
from fuzzylot.columns import headings
from fuzzylot.columns.headings import says
from fuzzylot.files import cells, dates
from fuzzylot.files.text import listed
from fuzzylot.planning.inputs.grouping import ListedItem
from fuzzylot.planning.inputs.side_tables import SideTable
from fuzzylot.planning.records import OpenOrder

_KEYS = ("quantity", "received", "outstanding", "due", "reference", "status")


def read_open_orders(source: Any, job: Job, items: Sequence[ListedItem]) -> dict[str, Any]:
    """Give each item its lines of this table, in place of any stock on order. Returns what was taken for what."""
    table, strangers, closed = SideTable(source, "open_orders", _KEYS, job, items), {}, 0
    for item in items:
        item.open_orders = []
    if table.rows:
        table.column("item", "the item")
        table.column("due", "the date on which the order is due")
    units, (due,) = _outstanding(table) if table.rows else {}, table.days("due")
    for number in table.rows:
        name, status = table.text(number, "item"), table.text(number, "status")
        if says(name, "totals") or units.get(number) == 0 or not (name or number in units):
            continue
        if says(status, "not_live"):
            closed += 1
            continue
        if status and not says(status, "live"):
            fix = 'write open or closed, or ignore the column with --column "open_orders.status="'
            raise table.fault(
                number, "status", f"{status[:40]!r} does not say whether the order is still to come; {fix}"
            )
        if not name or number not in units:
            raise table.fault(number, "quantity" if name else "item", "it is empty; fill it in, or remove the row")
        if len(owners := table.items_of(number)) > 1:
            fix = f"{name} is planned for several warehouses or rows; add a column with this line's warehouse"
            raise table.fault(number, "location", fix)
        if owners:
            pieces = units[number] * _pack(table, number, owners[0])
            line = OpenOrder(pieces, due.get(number), table.text(number, "reference") or None)
            owners[0].open_orders = [*(owners[0].open_orders or ()), line]
        else:
            strangers[name] = number
    if strangers and not any(item.open_orders for item in items) and len(strangers) > 1:
        fix = 'no line names an item of the list; choose the column that does, with --column "open_orders.item=HEADER"'
        raise table.fault(min(strangers.values()), "item", fix)
    if strangers:
        table.table.note(f"open orders for items that are not in the list are left out: {listed(strangers)}")
    if closed:
        table.table.note(f"{closed:,} closed, cancelled or draft order lines are left out")
    _mention_dropped(table, items)
    return {"source": f"the outstanding lines of {table.title}", "conversion": "counted by their due dates"}


def _quantity_key(table: SideTable) -> str:
    return "quantity" if table.column("outstanding") is None else "outstanding"


def _outstanding(table: SideTable) -> dict[int, float]:
    """By row: what the table says is outstanding, or else what was ordered less what has been received."""
    if _quantity_key(table) == "outstanding":
        return table.numbers("outstanding")
    table.column("quantity", "the quantity ordered")
    received = table.numbers("received")
    return {number: max(units - received.get(number, 0), 0) for number, units in table.numbers("quantity").items()}


def _pack(table: SideTable, number: int, item: ListedItem) -> float:
    """The pieces in one unit of the table's quantities."""
    key = _quantity_key(table)
    if item.fault or not headings.read(table.table.headers[table.column(key) or 0]).by_pack:
        return 1.0
    if not (isinstance(item.pack, int | float) and item.pack > 0):
        raise table.fault(number, key, "it counts packs, but the item has no pack size; add one, or give it in pieces")
    return item.pack


def _mention_dropped(table: SideTable, items: Sequence[ListedItem]) -> None:
    for item in items:
        stated = (cells.top(item.offers[0].values.get("on_order")) or 0) if item.offers else 0
        if stated > (found := sum(line.units for line in item.open_orders or ())) + 1e-9:
            item.notes.append(f"the list has {stated:g} on order, but {table.title} has {found:g}, which is taken")


def dated_in_list(item: ListedItem, on_order: Any, order: str | None) -> list[OpenOrder]:
    """The lines that make up the item list's stock on order, if any has a due date and their sum is that stock.

    Where day and month can be read either way, the later reading is taken.
    """
    found, ways = [], [order] if order else dates.ORDERS[:2]
    for line in item.lines:
        if (units := line.values.get("on_order")) and isinstance(units, int | float):
            readings = dates.readings(text) if (text := line.text("due_date")) else {}
            found.append(OpenOrder(units, max((readings[way].start for way in ways if way in readings), default=None)))
    for lines in (found, list(dict.fromkeys(found))):  # a figure may only repeat, beside each batch
        if any(line.due for line in lines) and sum(sorted(line.units for line in lines)) == on_order:
            return lines
    return []


def counted(lines: Sequence[OpenOrder], today: date, horizon: float) -> float:
    """The units that count toward today's order. `horizon` is the lead time and the review together, in days."""
    return sum(sorted(line.units for line in lines if line.counts(today, horizon)))
