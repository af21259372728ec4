"""What the sales alone do not show: stock-outs, one-offs and promotions."""

from collections.abc import Sequence
from datetime import date

from fuzzylot.batch.rows import Job
from fuzzylot.columns.headings import says
from fuzzylot.files.tables import Table
from fuzzylot.planning.inputs.listed import ListedItem
from fuzzylot.planning.inputs.side_tables import SideTable
from fuzzylot.planning.records import Event

_KINDS = ("stock_out", "one_off", "promotion")


def read_events(source: Table, job: Job, items: Sequence[ListedItem], today: date) -> None:
    """Give each item its events. A row with no item is for all of them."""
    table = SideTable(source, "events", job, items)
    if not table.rows:
        return
    for key, wanted in (("item", "the item"), ("from", "an event's first day"), ("kind", "the kind of event")):
        table.column(key, wanted)
    table.column("to", "an event's last day")
    (firsts, lasts), factors = table.days("from", "to"), table.numbers("factor")
    for number in table.rows:
        kind = next((kind for kind in _KINDS if says(table.text(number, "kind"), kind)), None)
        if kind is None:
            raise table.fault(number, "kind", "write stock-out, one-off or promotion")
        if number not in firsts or number not in lasts:
            raise table.fault(number, "to" if number in firsts else "from", "it is empty; write a date, as 2025-03-31")
        event = Event(kind, firsts[number], lasts[number], factors.get(number))
        if fault := _fault(event, today):
            raise table.fault(number, *fault)
        name, location = table.text(number, "item"), table.text(number, "location")
        if not name and location:
            raise table.fault(number, "item", "an event at one location needs its item; give a row for each item")
        if not (owners := table.items_of(number) if name else items):
            raise table.fault(number, "item", f"{name[:40]!r} is not in the item list; correct it, or remove the row")
        for item in owners:
            item.events.append(event)


def _fault(event: Event, today: date) -> tuple[str, str] | None:
    """The column at fault, and the fix."""
    if event.last < event.first:
        return "to", f"it is before the event's first day, {event.first}; correct one of them"
    if event.kind == "promotion":
        is_missing = event.factor is None and event.last >= today
        return (
            ("factor", "a promotion that is not over needs one; write 3 for thrice the sales") if is_missing else None
        )
    if event.factor is not None:
        return "factor", "only a promotion has a factor; leave it empty"
    if event.first > today:
        return "from", "a stock-out or a one-off corrects past sales; for sales to come, write a promotion and a factor"
    return None
