"""`plan`: the steps from an item list to an order plan, in their order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from fuzzylot import loading
from fuzzylot.batch.rows import Job
from fuzzylot.files.tables import Reading
from fuzzylot.files.text import kept_notices
from fuzzylot.planning.inputs.reading import Tables
from fuzzylot.planning.inputs.request import day_of, items_of
from fuzzylot.planning.orders.by_supplier import make_orders
from fuzzylot.planning.orders.flags import flags
from fuzzylot.planning.orders.timing import timings
from fuzzylot.planning.policies.choosing import choose_policies
from fuzzylot.planning.records import Items, PlanRecord, Policies, Promise, SupplierOrder, Timing
from fuzzylot.planning.views import outputs, wording
from fuzzylot.solvers.types import Settings

EXAMPLE = loading.SHIPPED / "shop"
_EXAMPLES_DAY = date(2025, 11, 10)  # just after its last sales
_USUAL = "eoq"


class Plan(PlanRecord):
    """An order plan. Each key of its JSON is an attribute, `items` are Results, and printing it gives the summary."""

    __setattr__ = object.__setattr__  # no step follows, so its owner may retitle it

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return outputs.as_data(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .xlsx, .html, .csv, .tsv or .json."""
        outputs.save(self, Path(path))

    def __repr__(self) -> str:
        from fuzzylot.render.terminal import as_text

        return as_text(wording.describe(self)) if self.ok else f"No plan: {self.message}"

    def _repr_html_(self) -> str:
        from fuzzylot.render.page import fragment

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
        items, template, today = EXAMPLE / "items.csv", template or EXAMPLE / "plan.toml", today or _EXAMPLES_DAY
    settings, day = Settings(solver, options or {}, time_limit, executable=executable), day_of(today)
    tables = Tables(items, join if isinstance(join, list | tuple) else [join], history)
    with kept_notices() as notes:
        job = Job.prepare(settings, model, template, shared or {}, Reading(encoding, decimal, sheet), columns, _USUAL)
        job.shared.dates = dates or job.shared.dates
        job.shared.where += [where] if isinstance(where, str) else where
        listed = items_of(job, tables, limits or {}, day, template, notes)
    policies, promise = choose_policies(listed, job, progress)
    times = timings(listed, policies, promise)
    orders = make_orders(listed, policies, times)
    return _laid_out(listed, policies, promise, times, orders)


def _laid_out(
    listed: Items, policies: Policies, promise: Promise, times: Mapping[int, Timing], orders: Sequence[SupplierOrder]
) -> Plan:
    """Assemble the Plan, in which each item's result also shows its notes, its timing and its order line's quantity."""
    lines, results = {k: line for order in orders for k, line in order.lines.items()}, list(policies.items)
    for k, (item, result) in enumerate(zip(listed.items, policies.items)):
        if result.ok:
            timing, quantities = dict(vars(times[k])) if k in times else None, result.quantities or {}
            if k in lines:
                timing = timing and timing | {"added": lines[k].added, "order_by": str(listed.today)}
                quantities = quantities | {"order_now": lines[k].units}
            notes = flags(listed, item, result) or None
            results[k] = replace(result, quantities=quantities, notes=notes, timing=timing)
    sales = {k: listed.past.sales[:, listed.items[k].sales_column] for k in promise.forecasts} if listed.past else {}
    known: dict[str, Any] = {**vars(policies), **listed.presentation, "items": results}
    return Plan(
        **known,
        model=listed.model.model,
        is_bought=listed.is_bought,
        assumptions=listed.assumptions,
        replay=promise.replay,
        untested=promise.untested,
        orders=[vars(order) | {"lines": [dict(vars(line)) for line in order.lines.values()]} for order in orders],
        sales=sales,
        period_days=listed.period_days if sales else 0.0,
        today=listed.today,
    )
