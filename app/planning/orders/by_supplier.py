"""What to order now, as one order for each supplier."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.planning.orders.top_up import Candidate, top_up
from fuzzylot.planning.records import Items, Need, OrderLine, PlanItem, Policies, SupplierOrder, slack_days, tidy


class _Entry(NamedTuple):
    """An item, with what its policy says to order today."""

    at: int  # its position in the list
    item: PlanItem
    result: Any
    units: float
    need: Need

    @property
    def urgency(self) -> tuple[float, str]:
        return slack_days(vars(self.need.timing) if self.need.timing else None), self.item.label


def make_orders(listed: Items, policies: Policies, needs: Mapping[int, Need]) -> list[SupplierOrder]:
    """An order for each supplier that is due one, the most urgent first. One below its minimum value is topped up."""
    by_supplier = defaultdict(list)
    for k, need in needs.items():
        item = listed.items[k]
        by_supplier[item.supplier_key].append(_Entry(k, item, policies.items[k], need.units or 0.0, need))
    due = [entries for entries in by_supplier.values() if any(entry.units for entry in entries)]
    due.sort(key=lambda entries: min(entry.urgency for entry in entries if entry.units))
    room = np.array([limit["limit"] - limit["used"] for limit in policies.limits.values() if policies.ok])
    return [_order(entries, room) for entries in due]


def _order(entries: Sequence[_Entry], room: np.ndarray) -> SupplierOrder:
    """One supplier's order. Any units that are added use up the `room` that is left under the shared limits."""
    minimum = max(entry.item.figures.get("min_order_value", 0) for entry in entries) or None
    prices = [(entry.units, entry.result.problem.price_of(entry.units)) for entry in entries if entry.units]
    value = sum(units * price for units, price in prices if price)
    short_by = 0 if minimum is None or any(price is None for _, price in prices) else minimum - value
    added, cost = _topped_up(entries, short_by, room) if minimum and short_by > 1e-9 else ({}, 0.0)
    bought = sorted((entry for entry in entries if entry.units or entry.at in added), key=lambda entry: entry.urgency)
    lines = {entry.at: _line(entry, added.get(entry.at, 0)) for entry in bought}
    values, arrivals = [line.value for line in lines.values()], [line.arrival for line in lines.values()]
    total = None if None in values else round(sum(filter(None, values), 0.0), 2)
    return SupplierOrder(
        entries[0].result.supplier,
        total,
        minimum,
        arrival=None if None in arrivals else max(filter(None, arrivals)),
        added_value=round(total - value, 2) + 0.0 if added and total else 0.0,
        added_cost=round(cost, 2),
        short_by=0.0 if added else round(max(short_by, 0.0), 2),
        lines=lines,
    )


def _topped_up(entries: Sequence[_Entry], short_by: float, room: np.ndarray) -> tuple[dict[int, float], float]:
    """The units that are added, by an item's position, and what they cost to hold."""
    candidates = {}
    for at, item, result, units, need in entries:
        if need.pace > 0 and need.units is not None and result.problem.typical.unit_cost:
            ahead = max(need.held + units - need.reorder_point, 0)
            candidates[at] = Candidate(result.problem, units, ahead, need.pace, need.most, item.uses)
    added, cost = {}, 0.0
    for (at, candidate), units in zip(candidates.items(), top_up(list(candidates.values()), short_by, room) or ()):
        if units:
            added[at] = tidy(units)
            room -= added[at] * np.array(candidate.use)
            cost += float(candidate.cost(units))
    return added, cost


def _line(entry: _Entry, added: float) -> OrderLine:
    result, units, description = entry.result, tidy(entry.units + added), entry.item.description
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
        value=None if price is None else round(float(units * price), 2),
        added=added,
        arrival=entry.need.timing.arrival if entry.need.timing else None,
    )
