"""Which solves `harvest` needs, and their starts, from rough economic-production-quantity reasoning."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.models import Form, Strategy, Trial, Values
from fuzzylot.models.base.search import Outcome, Search
from fuzzylot.models.harvest.selling_out import SPOILT, point, variables_at
from fuzzylot.models.harvest.simulation import simulate

_NO_TARGET = {"sales_target": 0.0, "sales_target_high": 0.0}
_REACH = 100.0  # how many times the estimates a search may go
_WASTEFUL = 2.0  # at this cumulative decay a phase loses most of what it handles, so a start stops there
_SPARE = 1.1  # a start harvests so many times its target, to cover the decay
_AMPLE = 3.0  # and so many times, to find the most that can be sold
_DATES, _LENGTHS = 7, 1.2 ** np.arange(-6, 7)  # that the scan tries; the second as multiples of the economic one
_LEAST_YIELD = 0.5  # the share of a crop that must be sold, for the scan's prices to be trusted
_INSIDE = 0.98  # a start takes this share of the harvest's window, so that the deadline is slack


def search_rows(stack: Strategy) -> Search[Outcome]:
    """The rows that need none of the special cases in `search`."""
    p = stack.strictest
    is_usual = (p.harvest_decay_slope + p.storage_decay_slope > 0) & (p.setup_cost > 0)
    if p.sales_target is not None:
        is_usual &= (p.sales_target > 0) & (p.sales_target <= p.production_rate * _window(p))
    return (yield from stack.optimise(replace(trial(stack), among=is_usual))) if is_usual.any() else Outcome("failed")


def search(problem: Strategy) -> Search[Outcome]:
    p, usual = problem.strictest, trial(problem)
    if p.sales_target is not None:
        best = yield from _meeting_target(problem, usual)
    elif p.setup_cost == 0:
        best = Outcome("unbounded", "with no setup_cost, ever smaller crops cost less a unit; set a sales_target")
    else:
        endless = "ever larger crops keep lowering the cost per unit; set a harvest_deadline or a sales_target"
        bounded = p.harvest_deadline is not None or p.holding_cost or p.harvest_decay_slope or p.storage_decay_slope
        if not (bounded or p.deterioration_cost * p.harvest_decay_base):
            return Outcome("unbounded", endless)
        best = yield from problem.optimise(usual)
    if best.found and p.harvest_decay_slope == p.storage_decay_slope == 0:
        # Then the date does not matter, and of equal plans the earliest is given.
        first = max(p.earliest_harvest, p.earliest_sale - best["harvest_end"] + best["harvest_start"])
        if best["harvest_start"] > first:
            box = {**usual.box, "harvest_start": (first, first)}
            earliest = yield from problem.optimise(replace(usual, starts=[best.variables()], box=box))
            best = earliest if earliest.found and earliest["cost"] <= best["cost"] * (1 + 1e-9) else best
    return best


def _meeting_target(problem: Strategy, usual: Trial) -> Search[Outcome]:
    p = problem.strictest
    # A solver is slow to give up, so it is not asked for more than could even be picked.
    if p.sales_target <= p.production_rate * _window(p) and (best := (yield from problem.optimise(usual))).found:
        return best
    (most,) = yield [replace(trial(problem, largest=True), form=Form(aim="sales"), values=_NO_TARGET)]
    if most.status != "optimal":
        return Outcome("failed", most.message)
    if most["sold"] < p.sales_target * (1 - 1e-9):
        return Outcome(
            "infeasible",
            f"sales_target is {p.sales_target:.6g}, but at most {most['sold']:.6g} can be sold; "
            "lower the target, allow a longer harvest, or raise production_rate",
        )
    return (yield from problem.optimise(replace(usual, starts=[*usual.starts, most.variables()])))


def _lasting(hazard: float, start: Any, slope: Any, base: Any = 0.0) -> Any:
    """How long after `start` the rate slope·t + base has added up to `hazard`. It is infinite if nothing decays."""
    now = slope * start + base
    return 2 * hazard / (now + np.sqrt(now**2 + 2 * slope * hazard))


def _window(p: Values) -> Any:
    return np.inf if p.harvest_deadline is None else p.harvest_deadline - p.earliest_harvest


def _least(*values: Any) -> Any:
    return reduce(np.minimum, values)


def _rough_plan(p: Values, t1: Any, t2: Any) -> dict[str, Any]:
    """Harvest on [t1, t2] and sell as soon as allowed. It understates the sales, if anything."""
    t3, c = np.maximum(t2, p.earliest_sale), p.storage_decay_slope
    decay = (p.harvest_decay_slope * t2 + p.harvest_decay_base) * (t2 - t1)
    stock = p.production_rate * (t2 - t1) * np.where(decay > 0, -np.expm1(-decay) / decay, 1)
    lasts = stock * np.exp(-np.minimum(c * (t3**2 - t2**2) / 2, 2 * SPOILT)) / p.demand_rate
    rate = c * (t3 + np.minimum(lasts, _lasting(_WASTEFUL, t3, c)) / 2)
    return point(t1, t2, t3, t3 + np.where(rate > 0, np.log1p(rate * lasts) / rate, lasts))


def _scan(p: Values, length: Any) -> tuple[Any, Any, Any]:
    """Price harvests of several lengths round this one, from the earliest to the latest that makes sense. Gives the
    best one's start and end, and whether it is plain: the cost has one dip, and decay is too slight to spoil these
    prices."""
    first, window, rows = p.earliest_harvest, _INSIDE * _window(p), (1,) * np.ndim(length)
    lateness = np.linspace(0, 1, _DATES).reshape(-1, 1, *rows)
    lengths = np.minimum(length * (_LENGTHS if p.sales_target is None else np.ones(1)).reshape(-1, *rows), window)
    for _ in range(1 if p.sales_target is None else 6):  # with a target, the length is the one that meets it
        t1 = first + lateness * np.maximum(np.minimum(p.earliest_sale - first, _window(p)) - lengths, 0)
        plan = _rough_plan(p, t1, t2 := t1 + lengths)
        t3, t4 = plan["sale_start"], plan["sale_end"]
        produced, sold = p.production_rate * lengths, p.demand_rate * (t4 - t3)
        if p.sales_target is not None:
            lengths = np.minimum(lengths * p.sales_target / sold, window)
    kept = np.sqrt(produced * sold)
    held = produced * (t2 - t1) / 2 + kept * (t3 - t2) + np.sqrt(kept * sold) * (t4 - t3) / 2
    cost = p.setup_cost + p.holding_cost * held + p.deterioration_cost * (produced - sold)
    cost = cost / sold if p.sales_target is None else np.where(sold > 0.99 * p.sales_target, cost, np.inf)
    by_date, date = cost.min(axis=1), cost.min(axis=1).argmin(axis=0)
    steps, is_before = np.diff(by_date, axis=0), np.arange(_DATES - 1).reshape(-1, *rows) < date
    has_one_dip = np.where(is_before, steps <= 0, steps >= 0).all(axis=0)
    at = cost.reshape(-1, *np.shape(length)).argmin(axis=0)[None]
    start, end, yield_ = (
        np.take_along_axis(np.broadcast_to(each, cost.shape).reshape(-1, *np.shape(length)), at, 0)[0]
        for each in (t1, t2, sold / produced)
    )
    return start, end, has_one_dip & (yield_ > _LEAST_YIELD) & np.isfinite(by_date).all(axis=0)


@np.errstate(all="ignore")
def trial(problem: Strategy, case: str | None = None, largest: bool = False) -> Trial:
    """The scan's best harvest, if it is plainly the only good one. Otherwise harvest just before the market opens; and,
    if decay quickens, also as early as possible, and all the way between."""
    p = problem.strictest
    a, b, c, first = p.harvest_decay_slope, p.harvest_decay_base, p.storage_decay_slope, p.earliest_harvest
    opens = np.maximum(first, p.earliest_sale)
    if p.sales_target is not None:
        crop = p.sales_target * (_AMPLE if largest else _SPARE)
    else:
        keeping = (p.holding_cost + p.deterioration_cost * (a * opens + b)) / p.production_rate
        keeping += (p.holding_cost + p.deterioration_cost * c * opens) / p.demand_rate
        economic = np.where(keeping > 0, np.sqrt(2 * p.setup_cost / keeping), np.inf)
        saleable = _WASTEFUL * p.demand_rate * _lasting(_WASTEFUL, opens, c)
        crop = _least(economic, saleable, p.production_rate * _lasting(_WASTEFUL, first, c))
    length = _least(crop / p.production_rate, _lasting(_WASTEFUL, first, a, b), _INSIDE * _window(p))
    length = np.where((length > 0) & (length < np.inf), length, np.minimum(opens + (opens == 0), _INSIDE * _window(p)))

    latest = np.maximum(np.minimum(opens, first + _window(p)) - length, first)
    earliest, drawn_out = (np.where((a > 0) & (latest > first + gap), first, latest) for gap in (0, length))
    harvests: list[Any] = [(latest, latest + length), (earliest, earliest + length), (drawn_out, latest + length)]
    is_plain: Any = False
    if problem.is_linear and not (largest or problem.use.priced):
        *best, is_plain = _scan(p, length)
        harvests = [np.where(is_plain, best, harvest) for harvest in harvests]
    starts = [_rough_plan(p, t1, t2) for t1, t2 in harvests]
    selling = starts[0]["sale_end"] - starts[0]["sale_start"]
    selling = np.where(selling > 0, selling, length)
    span = np.maximum(length, (latest - first) / 10)  # the dates' size, such that a few steps can cross the idle time
    sizes = {"harvest_start": span, "harvest_end": span, "sale_start": span, "sale_end": np.maximum(span, selling)}
    longest = _least(_REACH * (length + opens - first), _lasting(SPOILT, first, a, b), 2 * _window(p))
    most_sold = np.minimum(longest * p.production_rate / p.demand_rate, _lasting(SPOILT, opens, c))
    # Decay only quickens, so there is no gain in starting after the market opens, or in storing past then.
    # Where the model has a limit of its own, the box is twice as wide, so that the limit gets the shadow price.
    box = {
        "harvest_start": (0, opens + length),
        "harvest_end": (0, opens + length + longest),
        "sale_start": (0, 2 * (opens + length) + longest),
        "sale_end": (0, 2 * (opens + length) + longest + 2 * most_sold),
        "lengths": (0, (longest, opens - first + length, 2 * most_sold)),
    }
    if np.all(p.sales_target == 0):
        box = {name: (value, value) for name, value in point(first, first, opens, opens).items()}
    return Trial(starts, {**sizes, "lengths": (length, span, selling)}, box, unpriced=("stock_balance",), near=is_plain)


class HarvestStrategy(Strategy):
    panels = 1
    factors_never_negative = True
    claims = (*Strategy.claims, "search", "simulate", "variables_at")

    simulate = simulate
    trial = trial
    variables_at = variables_at
    search_rows = search_rows
    search = search

    def add_aim(self, b: pyo.Block, aim: str) -> tuple[Any, Any]:
        return (b.sold, pyo.maximize) if aim == "sales" else super().add_aim(b, aim)

    def can_stack(self) -> bool:
        return self.is_linear
