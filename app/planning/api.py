"""`plan`: from an item list to an order plan."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fuzzylot.batch import workers
from fuzzylot.batch.rows import Job, Read
from fuzzylot.files import cells, instances
from fuzzylot.files.tables import Reading
from fuzzylot.files.text import kept_notices
from fuzzylot.models import InstanceError
from fuzzylot.planning import outputs, wording
from fuzzylot.planning.limits.sharing import share
from fuzzylot.planning.plan import Plan as Contents
from fuzzylot.planning.reading import ItemList, read_items
from fuzzylot.planning.safety import Safety
from fuzzylot.reports.progress import progress_bar
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings

EXAMPLE = instances.SHIPPED / "shop"
_USUAL = "eoq"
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
    items: Any,
    model: Any = None,
    *,
    template: Any = None,
    shared: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    join: Any = (),
    history: Any = None,
    limits: Mapping[str, Any] | None = None,
    dates: str | None = None,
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

    `items`, `history` and each of `join` is a table's path or a DataFrame; "example" is the shipped shop. `shared` is
    `--set`, `columns` is by parameter, and `limits` is by header. The model is `eoq` unless it or a template is given.
    """
    if isinstance(items, str) and items == "example" and not Path(items).is_file():
        items, template = EXAMPLE / "items.csv", template or EXAMPLE / "plan.toml"
    settings = Settings(solver, options or {}, time_limit, executable=executable)
    with kept_notices() as notes:
        job = Job.prepare(settings, model, template, shared or {}, Reading(encoding, decimal, sheet), columns, _USUAL)
        job.shared.dates, files = dates or job.shared.dates, job.shared.files
        joins = [*files.get("join", ()), *(join if isinstance(join, list | tuple) else [join])]
        found = read_items(
            job, items, joins, next(iter(files.get("history", ())), None) if history is None else history
        )
    totals = {header: _total(header, total, job) for header, total in {**job.shared.limits, **(limits or {})}.items()}
    users = [found.user_of(header) for header in totals]
    read = [job.read(*row) for row in found.rows]
    sellers = found.sellers(read)

    def planned(covers: Sequence[float]) -> tuple[Plan, np.ndarray]:
        for (k, seller), cover in zip(sellers.items(), covers):
            read[k] = seller.problem.replace({"demand_to_cover": cover}), read[k][1]
        made = Plan(job.table_model().model, _solve(found, read, progress), found.assumptions, notes=notes)
        made.title, made.decimal = job.shared.arguments.get("title") or made.title, found.table.carried_decimal
        use = _annotate(found, made.items, users)
        _add_up(made, use, totals, settings)
        prices = [limit["price"] or 0 for limit in made.limits.values()] or np.zeros(len(totals))
        return made, (use @ prices)[list(sellers)]

    if sellers and found.sales:
        safety = Safety(list(sellers.values()), found.sales.past, found.sales.days, found.table.columns.time or "year")
        return _with_replay(planned, safety)
    made, _ = planned([])
    if made.ok and "demand_to_cover" in job.table_model().parameters():
        made.untested = "no item has a lead time" if found.sales else "there is no sales history to replay"
    return made


def _with_replay(planned: Callable[[Sequence[float]], tuple[Plan, np.ndarray]], safety: Safety) -> Plan:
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
    return made


def _solve(found: ItemList, read: Sequence[Read], progress: bool) -> list[Result]:
    results, size = list[Result](), workers.chunk_size(found.job.settings, len(read), 1)
    with progress_bar("Planning", len(read), progress) as advance:
        for rows, entries in zip(workers.chunked(found.rows, size), workers.chunked(read, size)):
            results += found.job.solve_read(rows, entries)
            advance(len(rows))
    return results


def _add_up(made: Plan, use: np.ndarray, totals: Mapping[str, float], settings: Settings) -> None:
    """Total the items' own results, and share the limits among them."""
    results = made.items
    solved = [result for result in results if result.ok]
    if not solved:
        made.status, made.message = (
            "invalid" if any(r.status == "invalid" for r in results) else "failed",
            "no row could be planned",
        )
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
        number = cells.number(total, job.reading.mark or "~") if isinstance(total, str) else cells.sales(total, ".")
        if not 0 < number < 1e50:
            raise ValueError(f"{number:g} cannot be a total; write a number above 0")
    except ValueError as error:
        raise InstanceError(str(error), [header], "--limit") from None
    return number


def _annotate(found: ItemList, results: list[Result], users: Sequence[Any]) -> np.ndarray:
    """Add the joined columns and the doubts about each item's history. Gives each item's use of the limits."""
    use = np.zeros((len(results), len(users)))
    for k, ((number, row), result) in enumerate(zip(found.rows, results)):
        result.extra = {**found.extras(row), **(result.extra or {})} or None
        if not result.ok or result.problem is None:
            continue
        result.notes = [*(result.notes or ()), *found.flags(number, row)] or None
        try:
            if users and result.problem.options.defuzzify == "agreement_index":
                raise InstanceError(
                    "agreement indices do not add up, so limits cannot be shared by them; choose another", ["defuzzify"]
                )
            use[k] = [user(number, row, result.problem) for user in users]
        except InstanceError as error:
            results[k] = Result(
                result.model, "invalid", message=str(error), name=result.name, row=number, extra=result.extra
            )
    return use
