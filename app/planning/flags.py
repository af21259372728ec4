"""What a planner should know about an item's result before acting on it."""

from datetime import date

from fuzzylot.files import dates, periods
from fuzzylot.models.eoq import Eoq
from fuzzylot.planning.problems import Entry
from fuzzylot.results.result import Result

RETIRED = "it is discontinued or inactive, so it is not ordered"
_LATE_DAYS = 14  # an open order is late if it is due after twice the lead time, and at least this long after it


def flags(entry: Entry, result: Result, given: set[str], today: date, order: str | None) -> list[str]:
    """`given` are the parameters that the list has any source for, and `order` is that of day and month."""
    problem, item = result.problem, entry.item
    if not isinstance(problem, Eoq):
        return [*(result.notes or ()), *item.notes, *["it is discontinued or inactive"] * item.is_retired]
    if item.is_retired:
        return [RETIRED]
    found = [*item.notes, *problem.remarks(result.decisions or {})]
    if problem.on_hand is None and "on_hand" in given:
        found.append("its stock is unknown, so it may need ordering")
    if problem.lead_time is None and "lead_time" in given and problem.typical.demand:
        found.append("its lead time is unknown, so it may need ordering sooner")
    if (due := _last_due(entry, order)) and (unit := periods.period_of(problem.units.time)):
        lead = (problem.typical.lead_time or 0) * periods.DAYS[unit]
        if (due - today).days > lead + max(lead, _LATE_DAYS):
            found.append(f"an open order is not due until {due}, long after the lead time, but is counted as stock")
    return found


def _last_due(entry: Entry, order: str | None) -> date | None:
    """Where day and month can be read either way, the later reading is taken."""
    texts = [line.text("due_date") for line in entry.item.lines if line.values.get("on_order")]
    days = [
        m.start
        for text in filter(None, texts)
        for way, m in dates.readings(text).items()
        if way in ([order] if order else dates.ORDERS[:2])
    ]
    return max(days, default=None)
