"""What a planner should know about an item's result before acting on it."""

from typing import Any

from fuzzylot.files import periods
from fuzzylot.planning.records import RETIRED, Items, PlanItem
from fuzzylot.results.result import Result

_LATE_DAYS = 14  # an open order is late if it is due after twice the lead time, and at least this long after it


def flags(listed: Items, item: PlanItem, result: Result) -> list[str]:
    if not listed.is_bought:
        return [*(result.notes or ()), *item.notes, *(["it is discontinued or inactive"] if item.is_retired else [])]
    if item.is_retired:
        return [RETIRED]
    problem: Any = result.problem
    found = [*item.notes, *problem.remarks(result.decisions or {})]
    if problem.on_hand is None and "on_hand" in listed.assumptions:
        found.append("its stock is unknown, so it may need ordering")
    if problem.lead_time is None and "lead_time" in listed.assumptions and problem.typical.demand:
        found.append("its lead time is unknown, so it may need ordering sooner")
    if (due := item.last_due) and (unit := periods.period_of(problem.units.time)):
        lead = (problem.typical.lead_time or 0) * periods.DAYS[unit]
        if (due - listed.today).days > lead + max(lead, _LATE_DAYS):
            found.append(f"an open order is not due until {due}, long after the lead time, but is counted as stock")
    return found
