"""What to order now, as one order for each supplier."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.models.eoq import ordering
from fuzzylot.planning.records import Items, OrderLine, PlanItem, Policies, SupplierOrder, Timing, slack_days, tidy


class _Need(NamedTuple):
    """An item, with what its policy says to order today."""

    at: int  # its position in the list
    item: PlanItem
    result: Any
    units: float
    timing: Timing | None

    @property
    def urgency(self) -> tuple[float, str]:
        return slack_days(vars(self.timing) if self.timing else None), self.item.label


def make_orders(listed: Items, policies: Policies, times: Mapping[int, Timing]) -> list[SupplierOrder]:
    """An order for each supplier that is due one, the most urgent first. One below its minimum value is topped up."""
    by_supplier = defaultdict(list)
    for k, (item, result) in enumerate(zip(listed.items, policies.items)):
        if listed.is_bought and result.ok:
            units = float((result.quantities or {}).get("order_now", 0))
            by_supplier[item.supplier_key].append(_Need(k, item, result, units, times.get(k)))
    due = [needs for needs in by_supplier.values() if any(need.units for need in needs)]
    due.sort(key=lambda needs: min(need.urgency for need in needs if need.units))
    room = np.array([limit["limit"] - limit["used"] for limit in policies.limits.values() if policies.ok])
    return [_order(needs, room) for needs in due]


def _order(needs: Sequence[_Need], room: np.ndarray) -> SupplierOrder:
    """One supplier's order. Any units that are added use up the `room` that is left under the shared limits."""
    minimum = max(need.item.figures.get("min_order_value", 0) for need in needs) or None
    prices = [(need.units, need.result.problem.price_of(need.units)) for need in needs if need.units]
    value = sum(units * price for units, price in prices if price)
    short_by = 0 if minimum is None or any(price is None for _, price in prices) else minimum - value
    added, cost = _topped_up(needs, short_by, minimum, room) if minimum and short_by > 1e-9 else ({}, 0.0)
    bought = sorted((need for need in needs if need.units or need.at in added), key=lambda need: need.urgency)
    lines = {need.at: _line(need, added.get(need.at, 0)) for need in bought}
    values, arrivals = [line.value for line in lines.values()], [line.arrival for line in lines.values()]
    total = None if None in values else round(sum(filter(None, values), 0.0), 2)
    return SupplierOrder(
        needs[0].result.supplier,
        total,
        minimum,
        arrival=None if None in arrivals else max(filter(None, arrivals)),
        added_value=round(total - value, 2) + 0.0 if added and total else 0.0,
        added_cost=round(cost, 2),
        short_by=0.0 if added else round(max(short_by, 0.0), 2),
        lines=lines,
    )


def _topped_up(
    needs: Sequence[_Need], short_by: float, minimum: float, room: np.ndarray
) -> tuple[dict[int, float], float]:
    """The units that are added, by an item's position, and what they cost to hold."""
    from fuzzylot.planning.orders.top_up import Candidate, top_up

    candidates = {}
    for at, item, result, units, _ in needs:
        if (p := result.problem.typical).demand and p.unit_cost and (position := ordering.position(p)) is not None:
            candidates[at] = Candidate(result.problem, units, position, result.quantities["reorder_point"], item.uses)
    added, cost = {}, 0.0
    added_packs = top_up(list(candidates.values()), short_by, minimum, room) or ()
    for (at, candidate), packs in zip(candidates.items(), added_packs):
        if packs:
            added[at] = tidy(packs * candidate.pack)
            room -= added[at] * np.array(candidate.use)
            cost += candidate.cost(packs)
    return added, cost


def _line(need: _Need, added: float) -> OrderLine:
    result, units, description = need.result, tidy(need.units + added), need.item.description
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
        arrival=need.timing.arrival if need.timing else None,
    )
