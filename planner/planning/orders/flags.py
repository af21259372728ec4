"""What a planner should know about an item's result before acting on it, and which open orders to chase."""

from datetime import date
from typing import Any

import numpy as np

from fuzzylot.models.eoq.ordering import Rules
from fuzzylot.planning.records import LONGEST_OVERDUE, Chase, Items, Need, PlanItem, chase_note
from fuzzylot.render.sections import show
from fuzzylot.results.result import Result

_FEW_SALES = 2  # periods with one
_CAPS = {
    "max_order": "by its maximum order",
    "shelf_life": "to what will sell within its shelf life",
    "max_cover": "to its maximum cover",
    "season": "since a full lot would sit for many times its usual cycle",
}


def flags(listed: Items, item: PlanItem, result: Result, need: Need | None, units: float) -> list[str]:
    """`units` are those of today's line, with any top-up."""
    if need is None:
        return [
            *(result.notes or ()),
            *item.notes,
            *([item.idle_reason.partition(", so ")[0]] if item.idle_reason else []),
        ]
    if need.override is not None:
        return [*item.notes, *_about_override(item, result, need)]
    if item.idle_reason:
        return [item.idle_reason]
    problem: Any = result.problem
    remarks = problem.remarks(result.decisions or {})
    found = [*item.notes, *remarks]
    if problem.on_hand is None and "on_hand" in listed.assumptions:
        found.append("its stock is unknown, so it may need ordering")
    if problem.lead_time is None and "lead_time" in listed.assumptions and problem.typical.demand:
        found.append("its lead time is unknown, so it may need ordering sooner")
    if units and listed.past and item.sales_column is not None:
        sold = listed.past.sales[:, item.sales_column]
        if np.count_nonzero(sold) <= _FEW_SALES and units > sold.sum():
            found.append(f"only {show(sold.sum())} ever sold, which is too little to tell its rate by; check the order")
    if need.cap:
        short = need.short_by - units
        risk = f"that leaves it {show(short, 3)} below its reorder point, so it may run out"
        risk = risk if short > 1e-6 * need.wanted else "it will need ordering again sooner"
        found.append(f"the order is cut from {show(need.wanted)} to {show(need.units)} {_CAPS[need.cap]}; {risk}")
    if need.timing and not remarks and units > need.in_a_year * (1 + 1e-9) + max(-need.held, 0):
        found.append(f"the order of {show(units)} is more than the {show(need.in_a_year, 3)} that a year should sell")
    found += [chase_note(line.units, line.why) for line in to_chase(item, result, need, listed.today)]
    for line in item.open_orders:
        if need.units and line.days_from(listed.today) > item.horizon and line not in need.late:
            found.append(f"an open order of {show(line.units)} is not due until {line.due}, so it is not waited for")
    return found


def _about_override(item: PlanItem, result: Any, need: Need) -> list[str]:
    """The buyer's own quantity stands, whatever is said of it here."""
    rules, units = Rules.of(result.problem.typical), need.override or 0.0
    doubts = {
        f"it is not a whole number of packs of {show(rules.pack)}": abs(rules.in_packs(units) - units) > 1e-9 * units,
        f"it is below the least order of {show(rules.least)}": units < rules.least,
        f"it is over its cap of {show(max(need.most, 0))}": units > need.most,
        f"it is more than the {show(need.in_a_year, 3)} that a year should sell": units
        > need.in_a_year - min(need.held, 0),
        (item.idle_reason or "").partition(", so ")[0]: item.idle_reason is not None,
    }
    own = f"the order of {show(units)} is your own, in place of {show(need.by_rule)}"
    return [own, *(doubt for doubt, holds in doubts.items() if holds and units)]


def to_chase(item: PlanItem, result: Result, need: Need, today: date) -> list[Chase]:
    """The open orders that are overdue, that come after the stock ends, or that have no date though it has ended."""
    p, found = result.problem and result.problem.typical, []
    if not p or not (p.on_order or item.open_orders):
        return []
    is_empty = p.on_hand is not None and p.on_hand - (p.reserved or 0) <= 0 and p.demand > 0
    runs_out, empty = need.timing and need.timing.runs_out, "has no date, and the shelf is empty"
    whys: list[Any] = [(p.on_order, None, None, empty)] if is_empty and not item.open_orders else []
    for line in item.open_orders:
        overdue = -line.days_from(today)
        if overdue > 0:
            uncounted = ", and is no longer counted" if overdue > LONGEST_OVERDUE else ""
            whys.append((line.units, line.due, line.reference, f"was due on {line.due}{uncounted}"))
        elif line in need.late:
            whys.append((line.units, line.due, line.reference, f"is due on {line.due}, but stock ends on {runs_out}"))
        elif line.due is None and is_empty:
            whys.append((line.units, None, line.reference, empty))
    for units, due, reference, why in whys:
        found.append(
            Chase(result.name, result.row, result.location, result.supplier, reference, units, due and str(due), why)
        )
    return found
