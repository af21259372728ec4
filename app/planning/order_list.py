"""A plan's items as tables for people: plain headings with units, and the user's own columns last."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fuzzylot.files.cells import as_number
from fuzzylot.planning.plan import Plan, order_value
from fuzzylot.results.result import Result
from fuzzylot.results.sections import sentence, words

Column = tuple[str, Callable[[Result], Any]]
_HEADINGS = {
    "order_quantity": "Lot",
    "shortage": "Largest backlog",
    "reorder_point": "Reorder point",
    "order_now": "Order now",
}


def name_of(item: Result) -> str:
    return (item.name or f"row {item.row}") + (f" ({item.location})" if item.location else "")


def heading(plan: Plan, text: str, unit: str) -> str:
    unit = plan.example.units.name(unit).removeprefix("money").strip()
    return f"{text} ({unit})" if unit else text


def columns(plan: Plan) -> dict[str, Column]:
    """By the figure's name. A figure that no item has, or that is 0 for all, is left out."""
    problem, money = plan.example, plan.example.objective_measure().unit
    measures, found = {**problem.decisions, **problem.quantities}, dict[str, Column]()

    def figure(name: str) -> Callable[[Result], Any]:
        def value(item: Result) -> Any:
            found = (item.decisions or {}).get(name, (item.quantities or {}).get(name))
            return max(found) if isinstance(found, list) else found

        return value

    for name in dict.fromkeys(["order_now", "order_quantity", "reorder_point", *problem.decisions]):
        if name in measures:
            found[name] = (
                heading(plan, _HEADINGS.get(name, sentence(measures[name].meaning)), measures[name].unit),
                figure(name),
            )
    found["cost"] = heading(plan, "Cost", money), lambda item: item.objective
    found["cost_low"] = (
        heading(plan, "Lowest cost", money),
        lambda item: item.fuzzy_objective and min(item.fuzzy_objective),
    )
    found["cost_high"] = (
        heading(plan, "Highest cost", money),
        lambda item: item.fuzzy_objective and max(item.fuzzy_objective),
    )
    found["saving"] = (
        heading(plan, "Saving over today's lot", money),
        lambda item: item.baseline and item.baseline["saving"],
    )
    found["order_value"] = heading(plan, "Value to order now", "{money}"), order_value
    if "safety_stock" in measures:
        found["safety_stock"] = heading(plan, "Safety stock", "{quantity}"), figure("safety_stock")
    always = ("cost", "cost_low", "cost_high", "order_quantity")
    return {
        name: (text, value)
        for name, (text, value) in found.items()
        if name in always
        or any(
            value(item) is not None if name in ("order_now", "reorder_point") else value(item) for item in plan.planned
        )
    }


def by_urgency(plan: Plan) -> list[Result]:
    """The items to order now, the dearest order first; then the rest, by cost."""
    return sorted(
        plan.planned,
        key=lambda i: (not (i.quantities or {}).get("order_now"), -(order_value(i) or 0), -(i.objective or 0)),
    )


def records(plan: Plan, items: Sequence[Result], for_workbook: bool) -> Iterator[dict[str, Any]]:
    """A workbook lists the rows that need attention apart. A flat table has their status and reason in place."""
    figures = list(columns(plan).values()) if plan.planned else []
    for item in items:
        record = {"Item": name_of(item), **{text: value(item) for text, value in figures}}
        if not for_workbook:
            record |= {"Status": item.status, "Note": "; ".join(filter(None, [item.message, *(item.notes or ())]))}
        for header, cell in (item.extra or {}).items():
            record[f"{header} (yours)" if header in record else header] = (
                as_number(cell, plan.decimal) if for_workbook else cell
            )
        yield record


def attention(plan: Plan) -> list[list[Any]]:
    """Row, item, what became of it, and why: first those that are not planned."""
    rows = [
        [i.row, i.name or "", "not planned", i.message]
        for i in plan.items
        if not i.ok and (plan.ok or i.status == "invalid")
    ]
    for item in plan.planned:
        doubts = [item.message, *(item.notes or ())]
        if item.baseline and item.baseline["violations"]:
            doubts.append(
                f"today's lot breaks a rule ({item.baseline['violations'][0]['description']}), so no saving is counted"
            )
        rows += [[item.row, item.name or "", "planned", "; ".join(filter(None, doubts))]] if any(doubts) else []
    return rows


def assumptions(plan: Plan) -> list[list[str]]:
    """Parameter, where it came from, and any conversion."""
    rows = []
    for name, entry in plan.assumptions.items():
        source = f"{entry['value']}, from {entry['source']}" if "value" in entry else entry["source"]
        source += f"; where that is empty, {entry['otherwise']}" if "otherwise" in entry else ""
        label = (
            "Today's lot"
            if name == "baseline.order_quantity"
            else sentence(words(name.replace("baseline.", "today's ")))
        )
        rows.append([label.replace(" sd", "'s deviation"), source, entry["conversion"] or ""])
    return rows
