"""What a plan holds."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from fuzzylot.models import Problem
from fuzzylot.models.eoq import Eoq
from fuzzylot.results.result import Result


@dataclass(repr=False)
class Plan:
    model: str
    items: list[Result]
    assumptions: dict[str, dict[str, Any]]
    status: str = "optimal"
    message: str = ""
    total_cost: float | None = None
    free_cost: float | None = None  # without the limits
    bound: float | None = None
    gap: float | None = None
    proven: bool = True  # every optimum that the bound rests on is global
    limits: dict[str, dict[str, Any]] = field(default_factory=dict)
    check: dict[str, Any] | None = None
    replay: dict[str, Any] | None = None
    untested: str | None = None  # why there is no replay
    notes: list[str] = field(default_factory=list)
    title: str = "Order plan"
    orders: list[dict[str, Any]] = field(default_factory=list)
    sales: dict[int, Any] = field(default_factory=dict)  # by an item's position: its sales in each period, for the page
    period_days: float = 0.0  # of those
    today: date = field(default_factory=date.today)
    inputs: list[Path] = field(default_factory=list)  # the files that it was made from, which it must not replace
    decimal: str | None = None  # of the carried cells, if they come from a text file

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "feasible")

    @cached_property
    def planned(self) -> list[Result]:
        return [item for item in self.items if item.ok]

    @property
    def example(self) -> Problem:
        """One of the problems, for its model's words and units."""
        problem = self.planned[0].problem
        assert problem is not None
        return problem

    def totals(self) -> dict[str, Any]:
        """Sums over the planned items. Today's figures are over those whose present lot is known and allowed."""
        planned = self.planned
        compared = [item.baseline for item in planned if item.baseline and item.baseline["saving"] is not None]
        due = [item for item in planned if (item.quantities or {}).get("order_now")]
        known = any("order_now" in (item.quantities or {}) for item in planned)
        return {
            "items": len(self.items),
            "planned": len(planned),
            "cost_low": sum(min(item.fuzzy_objective or [0]) for item in planned),
            "cost_high": sum(max(item.fuzzy_objective or [0]) for item in planned),
            "to_order": len(due) if known else None,
            "order_value": round(sum(round(order_value(item) or 0, 2) for item in due), 2) if known else None,
            "compared": len(compared),
            "cost_today": sum(baseline["objective"] for baseline in compared) if compared else None,
            "saving": sum(baseline["saving"] for baseline in compared) if compared else None,
        }


def order_value(item: Result) -> float | None:
    """What the units to order now cost to buy."""
    units = (item.quantities or {}).get("order_now")
    price = item.problem.price_of(units) if units and isinstance(item.problem, Eoq) else None
    return None if price is None or units is None else float(units * price)
