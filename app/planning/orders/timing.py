"""Why and when: each item's stock against its demand and its lead time."""

import math
from datetime import date, timedelta
from typing import Any

from fuzzylot.files import periods
from fuzzylot.models.eoq import ordering
from fuzzylot.planning.records import Items, Policies, Promise, Timing, tidy

_FARTHEST = 36_500  # days; a later date is as good as never


def timings(listed: Items, policies: Policies, promise: Promise) -> dict[int, Timing]:
    """Each item's Timing, by its position. Only a bought item with a policy and a known time unit has one."""
    found = {}
    for k, result in enumerate(policies.items if listed.is_bought else ()):
        if result.ok and result.problem and (unit := periods.period_of(result.problem.units.time)):
            found[k] = _timing(result, periods.DAYS[unit], listed.today, promise.forecasts.get(k))
    return found


def _timing(result: Any, days: float, today: date, forecast: float | None) -> Timing:
    """One item's Timing.

    `days` is the time unit's length, and `forecast` the daily demand foreseen from its history.
    """
    problem, p = result.problem, result.problem.typical
    demand = float(problem.centre(problem.values["demand"]))
    daily = demand / days if forecast is None or not demand else forecast
    lead = None if p.lead_time is None else tidy(p.lead_time * days)
    position = None if p.on_hand is None else tidy(ordering.position(p))
    cover = None if position is None or not daily else max(position, 0) / daily

    def after(wait: float | None) -> str | None:
        return None if wait is None or wait > _FARTHEST else str(today + timedelta(math.floor(wait + 1e-9)))

    until_due = None if position is None or not daily else (position - result.quantities["reorder_point"]) / daily
    return Timing(
        position,
        tidy(demand),
        tidy(daily),
        lead,
        days_of_cover=None if cover is None else round(cover, 1),
        order_by=after(0 if result.quantities.get("order_now") else until_due),
        arrival=after(None if lead is None else math.ceil(lead - 1e-9)),
        runs_out=after(cover),
        added=0.0,
        runs_out_first=cover is not None and lead is not None and cover < lead - 1e-9,
    )
