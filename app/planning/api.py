"""`plan`: from an item list to an order plan."""

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import maximize

from fuzzylot import loading
from fuzzylot.batch import workers
from fuzzylot.batch.rows import Job
from fuzzylot.batch.shared import files_named
from fuzzylot.demand.rule import Rule
from fuzzylot.files import cells
from fuzzylot.files.tables import Reading
from fuzzylot.files.text import kept_notices
from fuzzylot.fuzzy import parse
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.eoq import Eoq
from fuzzylot.planning import outputs, wording
from fuzzylot.planning.flags import flags
from fuzzylot.planning.limits.sharing import share
from fuzzylot.planning.orders import make_orders
from fuzzylot.planning.plan import Plan as Contents
from fuzzylot.planning.problems import Entry, entries_of, held_at, labelled
from fuzzylot.planning.reading import ItemList, Tables, read_items
from fuzzylot.planning.safety import Safety, Seller
from fuzzylot.planning.timing import tidy, timing
from fuzzylot.reports.progress import progress_bar
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings

EXAMPLE = loading.SHIPPED / "shop"
_EXAMPLES_DAY = date(2025, 11, 10)  # just after its last sales
_USUAL = "eoq"
_COUNTS = ("order_quantity", "shortage", "order_now", "reorder_point", "safety_stock", "peak_stock")
_TURNS, _SETTLED = 2, 0.05  # further plans under limits, and a change in the safety factor that is not worth one


class Plan(Contents):
    """An order plan. Each key of its JSON is an attribute, `items` are Results, and printing it gives the summary."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return outputs.as_data(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .xlsx, .html, .csv, .tsv or .json."""
        outputs.save(self, Path(path))

    def __repr__(self) -> str:
        from fuzzylot.results.terminal import as_text

        return as_text(wording.describe(self)) if self.ok else f"No plan: {self.message}"

    def _repr_html_(self) -> str:
        from fuzzylot.results.page import fragment

        return fragment(wording.describe(self))


def plan(
    items: Any = None,
    model: Any = None,
    *,
    template: Any = None,
    shared: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    join: Any = (),
    history: Any = None,
    where: str | Sequence[str] = (),
    limits: Mapping[str, Any] | None = None,
    dates: str | None = None,
    today: date | str | None = None,
    solver: Any = "ipopt",
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    executable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    progress: bool = False,
) -> Plan:
    """What to order, for each item of a list. The arguments are the flags of `fuzzylot plan`.

    `items`, `history` and each of `join` is a table's path or a DataFrame; "example" is the shipped shop. With no
    `items`, the history is the list. `shared` is `--set`, `columns` is by parameter, and `limits` is by header. The
    model is `eoq` unless it or a template is given.
    """
    if isinstance(items, str) and items == "example" and not Path(items).is_file():
        items, template = EXAMPLE / "items.csv", template or EXAMPLE / "plan.toml"
        today = today or _EXAMPLES_DAY
    settings, day = Settings(solver, options or {}, time_limit, executable=executable), _day(today)
    with kept_notices() as notes:
        job = Job.prepare(settings, model, template, shared or {}, Reading(encoding, decimal, sheet), columns, _USUAL)
        job.shared.dates = dates or job.shared.dates
        job.shared.where += [where] if isinstance(where, str) else where
        tables = _tables(job, items, join, history)
        totals = {
            header: _total(header, total, job) for header, total in {**job.shared.limits, **(limits or {})}.items()
        }
        found = read_items(job, tables, list(totals), day)
        entries = entries_of(job, found)
    if job.table_model().sense == maximize:
        raise InstanceError(f"a plan adds up costs, and {job.table_model().model} maximises; use `fuzzylot batch`")
    sellers = _sellers(found, entries)
    use = np.array([entry.uses or [0.0] * len(totals) for entry in entries]).reshape(len(entries), len(totals))

    def planned(covers: Sequence[float]) -> tuple[Plan, np.ndarray]:
        problems = [entry.problem for entry in entries]
        for (k, seller), cover in zip(sellers.items(), covers):
            problems[k] = seller.problem.replace({"demand_to_cover": cover})
        made = Plan(job.table_model().model, labelled(entries, _solve(job, problems, progress)), found.assumptions)
        _add_up(made, use, totals, settings)
        prices = [limit["price"] or 0 for limit in made.limits.values()] or np.zeros(len(totals))
        return made, (use @ prices)[list(sellers)]

    forecasts: dict[int, float] = {}
    if sellers and (past := found.history):
        safety = Safety(list(sellers.values()), past.past, past.days, found.sources[0].columns.time or "year")
        made, rule = _with_replay(planned, safety)
        forecasts = dict(zip(sellers, (rule.expected() / past.days).tolist()))
        made.sales = {k: past.past.sales[:, seller.column] for k, seller in sellers.items()}
        made.period_days = past.days
    else:
        made, _ = planned([])
        if made.ok and "demand_to_cover" in job.table_model().parameters():
            made.untested = "no item has a lead time" if found.history else "there is no sales history to replay"
    made.title, made.notes, made.today = job.shared.arguments.get("title") or made.title, notes, day
    made.decimal = found.sources[0].table.carried_decimal
    named = files_named(template, encoding) if isinstance(template, str | os.PathLike) else []
    made.inputs = [Path(path).absolute() for path in (*tables.paths, *named)]
    given = set(found.assumptions)
    for k, (entry, result) in enumerate(zip(entries, made.items)):
        if result.ok:
            _tidy(result)
            result.notes = flags(entry, result, given, day, job.shared.dates) or None
            result.timing = timing(result, day, forecasts.get(k))
    made.orders = make_orders(made, entries)
    return made


def _tidy(result: Result) -> None:
    for figures in (result.decisions or {}, result.quantities or {}):
        figures |= {name: tidy(figures[name]) for name in _COUNTS if isinstance(figures.get(name), float)}


def _day(today: date | str | None) -> date:
    try:
        return date.today() if today is None else date.fromisoformat(str(today)[:10])
    except ValueError:
        raise InstanceError(f"{str(today)[:40]!r} is not a date; write it as 2025-03-31", source="--today") from None


def _tables(job: Job, items: Any, join: Any, history: Any) -> Tables:
    """The template's files come before those that are given, but for a history."""
    files = job.shared.files
    joins = [*files.get("join", ()), *(join if isinstance(join, list | tuple) else [join])]
    tables = Tables(items, joins, next(iter(files.get("history", ())), None) if history is None else history)
    if tables.items is None and tables.history is None:
        raise InstanceError("there is nothing to plan; give an item list, or a history of sales")
    return tables


def _sellers(found: ItemList, entries: Sequence[Entry]) -> dict[int, Seller]:
    """By position: the items whose reorder points are to come from their sales."""
    sellers = {}
    for k, entry in enumerate(entries):
        item, problem = entry.item, entry.problem
        if isinstance(problem, Eoq) and problem.demand_to_cover is not None and item in found.sellers:
            states = found.states_deviation and problem.demand_sd is not None
            sellers[k] = Seller(item.label, problem, found.sellers[item], states, entry.figures.get("reorder_point"))
    return sellers


def _with_replay(planned: Callable[[Sequence[float]], tuple[Plan, np.ndarray]], safety: Safety) -> tuple[Plan, Rule]:
    """Shared limits shrink the lots, and smaller lots can need another safety factor. So the two take turns."""
    rule = safety.rule(np.zeros(len(safety.sellers)))
    made, charges = planned(rule.cover(safety.targets).tolist())
    for _ in range(_TURNS if charges.any() else 0):
        next_rule = safety.rule(charges)
        if abs(safety.factor(next_rule) - safety.factor(rule)) < _SETTLED:
            break
        again, next_charges = planned(next_rule.cover(safety.targets).tolist())
        if not again.ok:  # the limits leave no room for it, and the replay will show what that costs in service
            break
        made, charges, rule = again, next_charges, next_rule
    if made.ok:
        outcome = safety.replay(rule, charges)
        made.replay, made.untested = (None, outcome) if isinstance(outcome, str) else (outcome, None)
    return made, rule


def _solve(job: Job, problems: Sequence[Problem | Result], progress: bool) -> list[Result]:
    results = list[Result]()
    with progress_bar("Planning", len(problems), progress) as advance:
        for chunk in workers.chunked(problems, workers.chunk_size(job.settings, len(problems), 1)):
            results += job.answers(chunk)
            advance(len(chunk))
    return results


def _add_up(made: Plan, use: np.ndarray, totals: Mapping[str, float], settings: Settings) -> None:
    """Total the items' own results, and share the limits among them."""
    results = made.items
    solved = [result for result in results if result.ok]
    if not solved:
        made.status = "invalid" if any(r.status == "invalid" for r in results) else "failed"
        made.message = "no row could be planned"
        return
    made.total_cost = made.free_cost = made.bound = sum(result.objective or 0 for result in solved)
    made.gap, made.proven = 0.0, all(result.optimality == "global" for result in solved)
    if any(result.status != "optimal" for result in solved):
        made.status, made.message = "feasible", "some items' policies are not shown to be the best"
        made.bound = made.gap = None
    if totals:
        share(made, solved, use[[result.ok for result in results]], totals, settings)


def _total(header: str, total: Any, job: Job) -> float:
    model = job.table_model()
    if "peak_stock" not in model.quantities:
        raise InstanceError(f"{model.model} has no peak_stock to limit; leave it out", source="--limit")
    try:
        number = held_at(parse(cells.literal(total, job.reading.mark or "~")), job.shared.options(model), "low")
        if not 0 < number < 1e50:
            raise ValueError(f"{number:g} cannot be a total; write a number above 0")
    except ValueError as error:
        raise InstanceError(str(error), [header], "--limit") from None
    return number
