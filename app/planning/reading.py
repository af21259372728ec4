"""Read an item list with all that goes with it, and state what was taken for what."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fuzzylot.batch.rows import Job, Read, Row
from fuzzylot.demand.past import Past
from fuzzylot.files import cells, headers, history, limits, matching, periods
from fuzzylot.files.columns import CHOSEN, EXACT, header_key, letter, vocabulary
from fuzzylot.files.tables import Reading, Table, scorer
from fuzzylot.files.text import listed
from fuzzylot.fuzzy import parse
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.eoq import Eoq
from fuzzylot.planning import supplements
from fuzzylot.planning.safety import Seller
from fuzzylot.planning.supplements import ByName


@dataclass
class ItemList:
    job: Job
    table: Table
    rows: list[Row]
    sources: list[ByName] = field(default_factory=list)
    assumptions: dict[str, dict[str, Any]] = field(default_factory=dict)
    others: list[tuple[Table, ByName, Mapping[str, Any]]] = field(
        default_factory=list
    )  # joined, with their rows by item

    sales: history.History | None = None
    places: dict[int, int] = field(default_factory=dict)  # by a row's id: its column in the sales
    point_today: Any = None  # gives the reorder point that a row has now
    states_deviation: bool = False

    def add(self, row: Sequence[Any], values: dict[str, Any]) -> None:
        """An item with a history gets its demand_to_cover once all are read. No other can have a fill_rate."""
        if id(row) in self.places:
            values["demand_to_cover"] = 0
        else:
            values["fill_rate"] = None

    def sellers(self, read: list[Read]) -> dict[int, Seller]:
        """By position: the items whose reorder points are to come from their sales."""
        found = {}
        for k, ((number, row), (problem, labels)) in enumerate(zip(self.rows, read)):
            if not isinstance(problem, Eoq) or id(row) not in self.places:
                continue
            if problem.lead_time is None:
                read[k] = problem.replace({"demand_to_cover": None, "fill_rate": None}), labels
                continue
            states = self.states_deviation and problem.demand_sd is not None
            found[k] = Seller(labels[0] or f"row {number}", problem, self.places[id(row)], states)
            with suppress(InstanceError):
                found[k].point_today = self.point_today and self.point_today(number, row, problem)
        return found

    def extras(self, row: Sequence[Any]) -> dict[str, Any]:
        return {key: cell for source in self.sources for key, cell in source.extras.get(source.name(row), {}).items()}

    def flags(self, number: int, row: Sequence[Any]) -> list[str]:
        """What is doubtful about the item's fitted demand."""
        fitted = [
            source
            for source in self.sources
            if source.needed and isinstance(source.entries.get(source.name(row)), dict)
        ]
        if fitted:
            return fitted[0].flags.get(fitted[0].name(row), [])
        fit = self.table.columns.months and self.table.columns.fit(row, number, self.table.decimal)
        return fit.flags if fit else []

    def user_of(self, header: str) -> Any:
        """A function from a row and its problem to how much of a limit one unit of stock uses."""
        model = self.job.table_model()

        def from_cell(table: Table, k: int, number: int, row: Sequence[Any], problem: Problem) -> float:
            try:
                if k >= len(row) or cells.is_empty(row[k]):
                    raise ValueError("a limit needs this; fill it in, with 0 if the item uses none")
                decimal = (
                    table.decimal_for(set(cells.marks_shown(row[k]))) if table.decimal in (None, "~") else table.decimal
                )
                if (use := float(problem.weighting.value(parse(cells.literal(row[k], decimal))))) < 0:
                    raise ValueError(f"{use:g} is too low; write 0 or more")
            except ValueError as error:
                raise InstanceError(str(error), [table.headers[k]], place=f"cell {letter(k)}{number}") from None
            return use

        def from_parameter(name: str, problem: Problem) -> float:
            if (use := getattr(problem.typical, name)) is None:
                raise InstanceError("a limit needs this; give it a value", [name])
            return float(use)

        if found := matching.locate(self.table.headers, header):
            return lambda number, row, problem: from_cell(self.table, found[0], number, row, problem)
        for table, source, groups in self.others:
            if there := matching.locate(table.headers, header):

                def from_joined(
                    _: int,
                    row: Sequence[Any],
                    problem: Problem,
                    table: Table = table,
                    source: ByName = source,
                    groups: Any = groups,
                    k: int = there[0],
                ) -> float:
                    if (name := source.name(row)) not in groups:
                        raise InstanceError(
                            f"a limit needs this, but the item is not in {table.path}; add it", [header]
                        )
                    return from_cell(table, k, groups[name][0][0], groups[name][0][1], problem)

                return from_joined
        if (name := header_key(header)) in model.parameters() and name in self.assumptions:
            return lambda number, row, problem: from_parameter(name, problem)
        seen = listed((h for table in (self.table, *(t for t, _, _ in self.others)) for h in table.headers if h), 40)
        raise InstanceError(f"there is no column {header!r}; choose from {seen}", source="--limit")


def read_items(job: Job, items: Any, joins: Sequence[Any], sales: Any) -> ItemList:
    model, shared = job.table_model(), job.shared
    score, wishes = scorer(model, list(shared.chosen.values())), shared.wishes(model, cautious=True)
    other = replace(job.reading, sheet=None)
    tables = [Table(items, score, job.reading), *(Table(source, score, other) for source in joins)]
    # A chosen header is looked for in each table. The first gets those that none has, and so reports them.
    homes = {
        key: next((t for t in tables if matching.locate(t.headers, header)), tables[0])
        for key, header in wishes.chosen.items()
    }
    for table in tables:
        here = {
            key: h
            for key, h in wishes.chosen.items()
            if homes[key] is table or (key == "name" and matching.locate(table.headers, h))
        }
        table.match(model, replace(wishes, chosen=here), repeats=table is not tables[0])
        wishes.time = table.columns.time
    found = ItemList(job, tables[0], list(tables[0].rows()))
    job.take(found.table, found.table.columns)

    plain, breaks = _split_joins(model, tables[1:])
    if sales is not None:
        breaks.append(_fit(found, sales, tables, other))
    reserved = [key for source, _ in breaks for key in source.origins]
    supplements.settle_claims(
        [found.table, *(table for table, _ in plain)], reserved, " or ".join(name for _, name in breaks)
    )
    shared.settle(found.table.columns, *(table.columns for table, _ in plain))
    for table, groups in plain:
        found.others.append((table, supplements.joined(table, groups), groups))
    for source, name in [*((source, table.path or "a joined table") for table, source, _ in found.others), *breaks]:
        if source.needed in shared.origins:  # the shared value serves the items with no history
            source.needed, source.entries = None, {k: v for k, v in source.entries.items() if isinstance(v, dict)}
        source.link(found.table, [row for _, row in found.rows], name)
        found.sources.append(source)
    job.supplements = found.sources
    shared.require(model, [found.table, *(table for table, _ in plain)], reserved)
    for table in (found.table, *(table for table, _ in plain)):
        table.columns.unsure = {key: doubt for key, doubt in table.columns.unsure.items() if key not in reserved}
        table.mention_columns(None)
    if "demand_to_cover" in model.parameters():
        _prepare_replay(found, tables)
    found.assumptions = _assumptions(found)
    return found


def _prepare_replay(found: ItemList, tables: Sequence[Table]) -> None:
    """Find each row's sales and today's reorder point, and assume a review period if none is given."""
    shared, table = found.job.shared, found.table
    if found.sales:
        fits = found.sources[-1]
        found.places = {id(row): fits.places[fits.name(row)] for _, row in found.rows if fits.name(row) in fits.places}
    elif table.columns.months:
        series = {}
        for number, row in found.rows:
            with suppress(InstanceError):  # it is reported when the row is read
                if sold := table.columns.sales(row, number, table.decimal):
                    series[id(row)] = sold
        found.places, found.states_deviation = {row: k for k, row in enumerate(series)}, not table.columns.fits_sd
        past = Past(np.array(list(series.values())).T, 12)
        found.sales = history.History(periods.DAYS["month"], True, [], past, set())
    if found.sales:
        found.job.supplements = [*found.sources, found]
    elif "fill_rate" in shared.origins:
        raise InstanceError(
            "it needs a sales history; add --history FILE, or give service_level instead", ["fill_rate"]
        )
    points = [header for table in tables for header in table.headers if headers.is_sure(header, "reorder_point")]
    found.point_today = found.user_of(points[0]) if points else None
    if "review_period" not in shared.origins and table.columns.time:
        is_monthly = found.sales and found.sales.are_totals and found.sales.days >= periods.DAYS["month"]
        period = "month" if is_monthly else "week"
        shared.arguments["review_period"] = periods.DAYS[period] / periods.DAYS[table.columns.time]
        shared.origins["review_period"] = {"source": "the default", "value": f"1 {period}", "conversion": None}


def _split_joins(
    model: type[Problem], tables: Sequence[Table]
) -> tuple[list[tuple[Table, Any]], list[tuple[ByName, str]]]:
    """The tables with a row for each item, and the price lists."""
    plain, breaks = [], []
    for table in tables:
        groups = supplements.by_item(table)
        if not (repeated := [name for name, rows in groups.items() if len(rows) > 1]):
            plain.append((table, groups))
        elif "price_breaks" in model.parameters() and (columns := supplements.break_columns(table)):
            breaks.append((supplements.price_breaks(table, groups, *columns), table.path or "a joined table"))
        else:
            fix = "keep one row an item or, for price breaks, just one column each for the quantity and the price"
            raise InstanceError(f"these items have several rows: {listed(repeated)}; {fix}", source=table.path)
    return plain, breaks


def _fit(found: ItemList, sales: Any, tables: Sequence[Table], reading: Reading) -> tuple[ByName, str]:
    model, shared, columns = found.job.table_model(), found.job.shared, tables[0].columns
    if "demand" not in vocabulary(model) or periods.power(model.parameters()["demand"]) != 1:
        fix = f"{model.model} has no demand rate to fit; run `fuzzylot fit`, and take what you need from its table"
        raise InstanceError(fix, source="--history")
    if any(table.columns.ranks.get("demand") == CHOSEN for table in tables):
        raise InstanceError("it gives demand, and so does --column; leave one out", source="--history")
    if columns.time is None:
        columns.time = "year"
        shared.settle(columns)
    chosen = {
        key.removeprefix("history."): header for key, header in shared.chosen.items() if key.startswith("history.")
    }
    review = shared.arguments.get("review_period")
    review = review and parse(review).most_likely * periods.DAYS[columns.time]
    found.sales = fits = read_history(sales, chosen, shared.dates, review, reading, "history.")
    found.states_deviation = stated = "demand_sd" in shared.origins or any(
        table.columns.ranks.get("demand_sd", 9) <= EXACT for table in tables
    )
    if stated:
        shared.lend_period("demand_sd", fits.days, [table.columns for table in tables])
    name = os.path.basename(sales) if isinstance(sales, str | os.PathLike) else "the history"
    return supplements.fitted(fits, name, "demand_sd" in model.parameters() and not stated, columns.time), name


def read_history(
    source: Any, chosen: Mapping[str, str], order: str | None, review: float | None, reading: Reading, prefix: str = ""
) -> history.History:
    for key in chosen.keys() - {"item", "date", "quantity"}:
        raise InstanceError(f"choose from {prefix}item, {prefix}date, {prefix}quantity", [prefix + key], "--column")

    def score(row: list[str]) -> int:
        return history.score(row) + sum(bool(matching.locate(row, header)) for header in chosen.values())

    return history.read_history(Table(source, score, reading, limits.HISTORY_ROWS), chosen, order, review, prefix)


def _assumptions(found: ItemList) -> dict[str, dict[str, Any]]:
    """By parameter: where its values come from, and any conversion. Also applies the model's defaults for a plan."""
    model, shared, columns = found.job.table_model(), found.job.shared, found.table.columns
    stated = (
        {}
        if columns.name is None
        else {"name": {"source": f"the column {columns.headers[columns.name]!r}", "conversion": None}}
    )
    for name, value in model.plan_defaults.items():
        if name not in shared.origins:
            shared.arguments[name], shared.origins[name] = (
                value,
                {"source": "the default", "value": str(value), "conversion": None},
            )
    origins = {key: columns.origin(key) for key in columns.given}
    for source in found.sources:
        origins |= source.origins
    for name in dict.fromkeys([*model.parameters(), *origins]):
        if name in origins:
            stated[name] = dict(zip(("source", "conversion"), origins[name]))
            if name in shared.origins:
                stated[name]["otherwise"] = f"{shared.origins[name]['value']}, from {shared.origins[name]['source']}"
        elif name in shared.origins:
            stated[name] = dict(shared.origins[name])
    if (
        "lead_time" in stated
        and "service_level" in model.parameters()
        and not {"service_level", "fill_rate"} & set(stated)
    ):
        level = model.model_fields["service_level"].default.literal
        stated["service_level"] = {"source": "the default", "value": f"{level:.0%}", "conversion": None}
    return stated
