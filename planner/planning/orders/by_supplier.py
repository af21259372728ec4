"""What to order now, as one order for each supplier."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from fuzzylot.planning.orders import cash
from fuzzylot.planning.orders.entries import Entry, minimum_of
from fuzzylot.planning.orders.top_up import Candidate, top_up
from fuzzylot.planning.records import Deferred, Items, Need, OrderLine, Policies, SupplierOrder, tidy


def make_orders(
    listed: Items, policies: Policies, needs: Mapping[int, Need]
) -> tuple[list[SupplierOrder], list[Deferred]]:
    """An order for each supplier that is due one, the most urgent first; and what is put off for want of cash."""
    by_supplier = defaultdict(list)
    for k, need in needs.items():
        by_supplier[listed.items[k].supplier_key].append(Entry(k, listed.items[k], policies.items[k], need))
    due = [entries for entries in by_supplier.values() if any(entry.units for entry in entries)]
    due.sort(key=lambda entries: min(entry.urgency for entry in entries if entry.units))

    room = np.array([limit["limit"] - limit["used"] for limit in policies.limits.values() if policies.ok])
    wanted = {at: units for entries in due for at, units in _topped_up(entries, room).items()}
    bought = wanted if listed.spend is None else cash.within(due, wanted, listed.spend)
    placed = [entries for entries in due if any(bought[entry.at] for entry in entries)]
    orders = [_order(reference, entries, bought) for reference, entries in zip(_references(listed), placed)]
    return orders, cash.deferred([entry for entries in due for entry in entries], bought)


def _references(listed: Items) -> Iterator[str]:
    """New order references, none of which an open order has."""
    taken = {line.reference for item in listed.items for line in item.open_orders}
    every = (f"PO-{listed.today:%Y%m%d}-{number}" for number in count(1))
    return (reference for reference in every if reference not in taken)


def _total(entries: Sequence[Entry], units: Mapping[int, float]) -> float | None:
    values = [entry.value(units[entry.at]) for entry in entries]
    return None if None in values else round(sum(filter(None, values), 0.0), 2)


def _candidate(entry: Entry) -> Candidate:
    ahead = max(entry.need.held + entry.units - entry.need.reorder_point, 0)
    return Candidate(entry.result.problem, entry.units, ahead, entry.need.pace, entry.need.most, entry.item.uses)


def _topped_up(entries: Sequence[Entry], room: np.ndarray) -> dict[int, float]:
    """Each item's units, once the order meets its minimum if it can. Added units use up the shared limits' `room`."""
    units, minimum = {entry.at: entry.units for entry in entries}, minimum_of(entries)
    if not minimum or (total := _total(entries, units)) is None or total >= minimum - 1e-9:
        return units
    known = [entry for entry in entries if entry.need.units is not None and entry.result.problem.typical.unit_cost]
    free = [entry for entry in known if entry.need.pace > 0 and entry.need.override is None]
    for entry, added in zip(free, top_up(list(map(_candidate, free)), minimum - total, room) or ()):
        units[entry.at] = tidy(entry.units + added)
        room -= added * np.array(entry.item.uses)
    return units


def _order(reference: str, entries: Sequence[Entry], units: Mapping[int, float]) -> SupplierOrder:
    bought = sorted((entry for entry in entries if units[entry.at]), key=lambda entry: entry.urgency)
    lines = {entry.at: _line(entry, units[entry.at]) for entry in bought}
    total, minimum, arrivals = _total(bought, units), minimum_of(entries), [line.arrival for line in lines.values()]
    raised = [(entry, lines[entry.at]) for entry in bought if lines[entry.at].added]
    return SupplierOrder(
        reference,
        entries[0].result.supplier,
        total,
        minimum or None,
        arrival=None if None in arrivals else max(filter(None, arrivals)),
        added_value=round(sum((line.value or 0) - (entry.value(entry.units) or 0) for entry, line in raised), 2) + 0.0,
        added_cost=round(sum(float(_candidate(entry).cost(line.added)) for entry, line in raised), 2) + 0.0,
        short_by=0.0 if total is None else round(max(minimum - total, 0.0), 2),
        lines=lines,
    )


def _line(entry: Entry, units: float) -> OrderLine:
    result, description = entry.result, entry.item.description
    pack, price = result.problem.typical.pack_size, result.problem.price_of(units)
    return OrderLine(
        result.name,
        result.row,
        None if description == result.name else description,
        result.location,
        units,
        packs=None if pack is None else tidy(units / pack),
        pack_size=pack,
        price=None if price is None else tidy(price),
        value=entry.value(units),
        added=tidy(max(units - entry.units, 0)),
        arrival=entry.need.timing.arrival if entry.need.timing else None,
    )
