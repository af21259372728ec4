"""Why and when: each item's stock against its demand and its lead time."""

import math
from datetime import date, timedelta
from typing import Any

from fuzzylot.files import periods
from fuzzylot.models.eoq import Eoq
from fuzzylot.results.result import Result

_FARTHEST = 36_500  # days; a later date is as good as never


def tidy(number: float) -> float:
    """Without the noise in its last digits, and never −0."""
    return float(f"{number:.12g}") + 0.0


def timing(result: Result, today: date, forecast: float | None) -> dict[str, Any] | None:
    """`forecast` is the demand a day that a history foresees for the coming lead time and review, if there is one."""
    problem = result.problem
    if not isinstance(problem, Eoq) or not (unit := periods.period_of(problem.units.time)):
        return None
    p, days, quantities = problem.typical, periods.DAYS[unit], result.quantities or {}
    demand = float(problem.centre(problem.values["demand"]))
    daily = demand / days if forecast is None or not demand else forecast
    lead = None if p.lead_time is None else tidy(p.lead_time * days)
    position = None if p.on_hand is None else tidy(p.on_hand + (p.on_order or 0) - (p.reserved or 0))
    cover = None if position is None or not daily else max(position, 0) / daily

    def after(wait: float | None) -> str | None:
        return None if wait is None or wait > _FARTHEST else str(today + timedelta(math.floor(wait + 1e-9)))

    until_due = None if position is None or not daily else (position - quantities["reorder_point"]) / daily
    return {
        "position": position,
        "demand": tidy(demand),
        "daily_demand": tidy(daily),
        "lead_days": lead,
        "days_of_cover": None if cover is None else round(cover, 1),
        "order_by": after(0 if quantities.get("order_now") else until_due),
        "arrival": after(None if lead is None else math.ceil(lead - 1e-9)),
        "runs_out": after(cover),
        "added": 0.0,
        "runs_out_first": cover is not None and lead is not None and cover < lead - 1e-9,
    }


def slack_days(result: Result) -> float:
    """How long after an order would arrive its stock runs out. The least is the most urgent."""
    times = result.timing or {}
    if times.get("days_of_cover") is None:
        return -math.inf if (times.get("position") or 0) < 0 else math.inf
    return float(times["days_of_cover"] - (times["lead_days"] or 0))
