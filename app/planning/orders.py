"""What to order now, as one order for each supplier."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from fuzzylot.models.eoq import Eoq
from fuzzylot.planning.lines import folded
from fuzzylot.planning.plan import Plan, order_value
from fuzzylot.planning.problems import Entry
from fuzzylot.planning.timing import slack_days, tidy

Item = tuple[Entry, Any]  # with its result


def make_orders(plan: Plan, entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The most urgent first. An order that falls short of its minimum is topped up, and its items' results with it."""
    if not plan.ok:
        return []
    by_supplier = defaultdict(list)
    for entry, result in zip(entries, plan.items):
        if result.ok and isinstance(result.problem, Eoq):
            by_supplier[folded(entry.supplier)].append((entry, result))
    due = [items for items in by_supplier.values() if any(map(_units, items))]
    due.sort(key=lambda items: min(_urgency(item) for item in items if _units(item)))
    room = np.array([limit["limit"] - limit["used"] for limit in plan.limits.values()])
    return [_order(plan, items, room) for items in due]


def _units(item: Item) -> float:
    return float(item[1].quantities.get("order_now", 0))


def _urgency(item: Item) -> tuple[float, str]:
    return slack_days(item[1]), item[0].item.label


def _order(plan: Plan, items: Sequence[Item], room: np.ndarray) -> dict[str, Any]:
    """What is added comes out of the `room` that the shared limits have left."""
    minimum = max((entry.figures.get("min_order_value", 0) for entry, _ in items), default=0) or None
    values = [order_value(result) for entry, result in items if _units((entry, result))]
    short_by = 0 if minimum is None or None in values else minimum - sum(filter(None, values))
    added, cost = _topped_up(items, short_by, minimum, room) if minimum and short_by > 1e-9 else ({}, 0.0)
    lines = [_line(item, added.get(id(item[1]), 0), plan.today) for item in sorted(filter(_units, items), key=_urgency)]
    total = None if any(line["value"] is None for line in lines) else round(sum(line["value"] for line in lines), 2)
    arrivals = [line["arrival"] for line in lines]
    return {
        "supplier": items[0][0].supplier,
        "total": total,
        "minimum": minimum,
        "arrival": None if None in arrivals else max(arrivals),
        "added_value": round(total - sum(filter(None, values)), 2) + 0.0 if added and total else 0.0,
        "added_cost": round(cost, 2),
        "short_by": 0.0 if added else round(max(short_by, 0.0), 2),
        "lines": lines,
    }


def _topped_up(
    items: Sequence[Item], short_by: float, minimum: float, room: np.ndarray
) -> tuple[dict[int, float], float]:
    """The units that are added, by the id of a result, and what they cost to hold."""
    from fuzzylot.planning.top_up import Candidate, top_up

    results, candidates = [], []
    for entry, result in items:
        p, quantities = result.problem.typical, result.quantities
        if p.demand and p.unit_cost and p.on_hand is not None:
            position = p.on_hand + (p.on_order or 0) - (p.reserved or 0)
            results.append(result)
            candidates.append(
                Candidate(result.problem, quantities["order_now"], position, quantities["reorder_point"], entry.uses)
            )
    added, cost = {}, 0.0
    for result, candidate, packs in zip(results, candidates, top_up(candidates, short_by, minimum, room) or ()):
        if packs:
            added[id(result)] = units = tidy(packs * candidate.pack)
            result.quantities["order_now"] = tidy(candidate.units + units)
            room -= units * np.array(candidate.use)
            cost += candidate.cost(packs)
    return added, cost


def _line(item: Item, added: float, today: date) -> dict[str, Any]:
    (entry, result), units = item, _units(item)
    pack, price, value = result.problem.typical.pack_size, result.problem.price_of(units), order_value(result)
    description = entry.item.text("description")
    if result.timing:
        result.timing |= {"added": added, "order_by": str(today)}
    return {
        "name": result.name,
        "row": result.row,
        "description": None if description == result.name else description,
        "location": result.location,
        "units": units,
        "packs": None if pack is None else tidy(units / pack),
        "pack_size": pack,
        "price": None if price is None else tidy(price),
        "value": None if value is None else round(value, 2),
        "added": added,
        "arrival": (result.timing or {}).get("arrival"),
    }
