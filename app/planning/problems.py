"""From items to the problems that are solved, with one offer chosen for each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fuzzylot.batch.rows import Job
from fuzzylot.columns.matching import FIGURES
from fuzzylot.files import cells
from fuzzylot.files.text import listed, notices
from fuzzylot.fuzzy import FuzzyNumber, Weighting, parse
from fuzzylot.models import InstanceError, Options, Problem
from fuzzylot.models.base.changes import changed
from fuzzylot.models.base.confidence import SIDES
from fuzzylot.models.eoq import Eoq
from fuzzylot.planning.items import Item, Offer
from fuzzylot.planning.lines import USE, folded
from fuzzylot.planning.reading import ItemList
from fuzzylot.results.result import Result

_IDLE = dict.fromkeys(("demand", "order_cost", "carrying_rate", "unit_cost", "on_hand", "on_order", "reserved"), 0)


@dataclass
class Entry:
    """An item with one offer. Its `problem` is a Result if it has a fault."""

    item: Item
    problem: Problem | Result
    supplier: str | None = None
    figures: dict[str, float] = field(default_factory=dict)  # those that are no parameters, such as its reorder point
    uses: list[float] = field(default_factory=list)  # of each limit, for a unit of stock


def entries_of(job: Job, found: ItemList) -> list[Entry]:
    offers = [[_entry(job, found, item, offer) for offer in item.offers or [Offer(None, {})]] for item in found.items]
    rivals = [entry for own in offers if len(own) > 1 for entry in own]
    costs = dict(zip(map(id, rivals), map(_cost_in_all, job.answers([_as_textbook(entry) for entry in rivals]))))
    chosen = [min(own, key=lambda entry: costs.get(id(entry), 0)) for own in offers]
    for own, best in zip(offers, chosen):
        if len(own) > 1 and isinstance(best.problem, Problem):
            faulty = [entry for entry in own if isinstance(entry.problem, Result)]
            best.item.notes += [f"the offer of {e.supplier} is not compared: {e.problem.message}" for e in faulty]  # type: ignore[union-attr]
    if picks := [f"{best.supplier} for {best.item.label}" for own, best in zip(offers, chosen) if len(own) > 1]:
        notices.warning(f"of several suppliers, the cheapest in all is taken: {listed(picks)}")
    return chosen


def _as_textbook(entry: Entry) -> Problem | Result:
    """Offers are compared before the replay has set any reorder point."""
    waits = isinstance(entry.problem, Eoq) and entry.problem.demand_to_cover is not None
    return entry.problem.replace({"demand_to_cover": None, "fill_rate": None}) if waits else entry.problem  # type: ignore[union-attr]


def _cost_in_all(result: Result) -> float:
    cost = (result.quantities or {}).get("total_cost", result.objective)
    return float("inf") if cost is None else float(cost)


def _entry(job: Job, found: ItemList, item: Item, offer: Offer) -> Entry:
    model, values = job.table_model(), dict(offer.values)
    is_idle = issubclass(model, Eoq) and item.is_retired
    try:
        if item.fault and not is_idle:
            raise item.fault
        figures = {
            key: _figure(key, values.pop(key), job) for key in list(values) if key in FIGURES or key.startswith(USE)
        }
        if is_idle:
            values = _IDLE | {
                "on_hand": max(cells.top(values.get("on_hand")) or 0, 0),
                "unit_cost": cells.top(values.get("unit_cost")) or 0,
            }
        if issubclass(model, Eoq):
            # An item with a history and a lead time gets its demand_to_cover once all are read.
            has_lead_time = "lead_time" in values or "lead_time" in job.shared.origins
            is_replayed = item in found.sellers and has_lead_time and not is_idle
            values |= {"demand_to_cover": 0} if is_replayed else {"fill_rate": None}
        problem = model(**changed(model, job.shared.arguments, values))
        if isinstance(problem, Eoq) and offer.supplier is None and (least := figures.pop("min_order_value", None)):
            problem = _with_least_value(problem, least)
        return Entry(
            item, problem, offer.supplier, figures, [_use(key, figures, problem, is_idle) for key in found.uses]
        )
    except InstanceError as error:
        return Entry(item, Result(model.model, "invalid", message=str(item.locate(error))), offer.supplier)


def held_at(number: FuzzyNumber, options: Options, side: str) -> float:
    """A figure of a shared limit as one number: this side of its cut under a confidence, and else defuzzified."""
    if options.confidence is None or number.is_crisp:
        method = "signed_distance" if options.defuzzify == "agreement_index" else options.defuzzify
        return float(Weighting(method).value(number))
    if number.bulges:
        raise ValueError("an LU-bud has no α-cuts, so confidence cannot be given for it; use another shape")
    return float(number.cut(1 - options.confidence)[SIDES.index(side)])


def _figure(key: str, literal: Any, job: Job) -> float:
    try:
        figure = (
            literal
            if type(literal) is float
            else held_at(parse(literal), job.shared.options(job.table_model()), "high")
        )
        if figure < 0 and key != "reorder_point":
            raise ValueError(f"{figure:g} is too low; write 0 or more")
    except (ValueError, TypeError) as error:
        raise InstanceError(str(error), [key]) from None
    return figure


def _use(key: str, figures: dict[str, float], problem: Problem, is_idle: bool) -> float:
    if problem.options.defuzzify == "agreement_index":
        raise InstanceError(
            "agreement indices do not add up, so limits cannot be shared by them; choose another", ["defuzzify"]
        )
    use = figures.get(key) if key.startswith(USE) else getattr(problem.typical, key)
    if use is not None and problem.options.confidence is not None and (given := problem.given().get(key)):
        try:
            use = held_at(given, problem.options, "high")
        except ValueError as error:
            raise InstanceError(str(error), [key]) from None
    if use is None and not is_idle:
        raise InstanceError("a limit needs this; fill it in, with 0 if the item uses none", [key])
    return float(use or 0)


def _with_least_value(problem: Eoq, value: float) -> Problem:
    """With no supplier, a minimum in money is the item's own."""
    if not problem.typical.unit_cost:
        raise InstanceError("a minimum in money needs the item's unit_cost; add it", ["min_order_value"])
    return problem.replace({"min_order": max(problem.least_worth(value), problem.typical.min_order or 0)})


def labelled(entries: Sequence[Entry], results: Sequence[Result]) -> list[Result]:
    """The results, with their items' names, rows and carried cells."""
    for entry, result in zip(entries, results):
        item, supplier = entry.item, folded(entry.supplier)
        lines = (
            sorted(item.lines, key=lambda line: folded(line.text("supplier")) != supplier)
            if item.lines[1:]
            else item.lines
        )
        extra = {
            k: cell
            for line in reversed(lines)
            for k, cell in (Job.labels(line.source.columns, line.cells)[1] or {}).items()
        }
        result.name, result.row, result.extra = item.name, item.row, extra or None
        result.location, result.supplier = item.location, entry.supplier
    return list(results)
