"""Which solves `eoq` needs: each price tier with lots of any size, then the whole packs on both sides of that optimum.

The values may be a stack's arrays, so choices are made with NumPy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.signs import is_expression
from fuzzylot.models import Form, InstanceError, Strategy, Trial, Values
from fuzzylot.models.base import blocks
from fuzzylot.models.base.search import Outcome, Search, best_of, together
from fuzzylot.models.eoq.formulas import AT_BREAK, WHOLE, least_lot, safety_and_cover, tiers
from fuzzylot.models.eoq.simulation import simulate

_REACH = 100  # how many times the classical lot size a search may go, either way
_ALL_BUT_NONE = 1e-9
_SINGLE = 2  # `parts` gives so many lots on each side of a policy a part of their own
_ENDLESS = (
    "holding or waiting costs nothing, so ever larger lots keep lowering the cost; set max_order, or check those costs"
)
_VANISHING = (
    "with no order_cost, ever smaller lots keep lowering the cost; give it a value, or a min_order or pack_size"
)


class Tier(NamedTuple):
    """A price tier's lots, and its classical optimum at the typical values."""

    number: int
    least: Any
    most: Any
    lot: Any  # 0 or infinite if the cost falls without end that way
    shortage: Any  # as a share of the lot
    cost: Any


@np.errstate(all="ignore")
def _tiers(problem: Strategy, typical: Values | None = None) -> list[Tier]:
    """`typical` stands in for the problem's own values."""
    D = problem.centre(problem.values["demand"]) if typical is None else typical.demand
    typical, found = typical or problem.typical, []
    safety, _ = safety_and_cover(typical, D, getattr(typical, "safety_factor", 0))
    p = Values(**{name: np.float64(0) if value is None else value for name, value in vars(typical).items()})
    rho = 1 if problem.production_rate is None else 1 - D / p.production_rate
    (allowed,) = problem.at_worst("least_order", "most_order", p=p)
    (fresh,) = problem.at_worst("within_shelf_life", p=p)
    starts, prices, extras = tiers(p.unit_cost, p.price_breaks if problem.breaks else (), problem.options.discount)
    for k, (start, end, price, extra) in enumerate(zip(starts, [*starts[1:], np.inf], prices, extras)):
        least = np.maximum(start, allowed.min_order)
        most = np.minimum(end * AT_BREAK**2, np.inf if problem.max_order is None else allowed.max_order)
        if problem.shelf_life is not None:
            most = np.minimum(most, np.maximum(getattr(p, "demand_low", D) * fresh.shelf_life, p.least_lot))
        if problem.values["pack_size"] is not None:
            least, most = least_lot(least, p.pack_size), p.pack_size * np.floor(most / p.pack_size + WHOLE)
        holding = p.holding_cost + p.carrying_rate * price + 2 * getattr(p, "peak_stock_price", 0)
        waiting = 0 if problem.shortage_cost is None else np.nan_to_num(holding / np.add(holding, p.shortage_cost))
        slope = rho * (holding if problem.shortage_cost is None else waiting * p.shortage_cost) / 2
        fixed = p.demand * (p.order_cost + extra) + p.carrying_rate * safety * extra
        least, most = (np.where(D > 0, end, 0 if k == 0 else sign) for end, sign in ((least, 1), (most, -1)))
        lot = np.minimum(np.maximum(np.where(fixed > 0, np.sqrt(np.divide(fixed, slope)), 0), least), most)
        cost = np.nan_to_num(fixed / lot) + np.nan_to_num(slope * lot) + holding * safety + D * (price - prices[-1])
        found.append(Tier(k + 1, least, most, lot, rho * waiting, cost))
    return found


def _start(problem: Strategy, tier: Tier, lot: Any) -> dict[str, Any]:
    start = {"order_quantity": lot, "shortage": lot * tier.shortage}
    return start | ({"tier": np.eye(len(problem.breaks) + 1)[tier.number - 1]} if problem.breaks else {})


def _trial(problem: Strategy, tier: Tier) -> Trial:
    start, lot = _start(problem, tier, tier.lot + 0.0), tier.lot + 0.0
    lots = np.maximum(tier.least, lot / _REACH), np.minimum(tier.most, lot * _REACH)
    box = {"order_quantity": lots, "shortage": (0, 2 * lots[1])}
    sizes = {**start, "shortage": np.where(start["shortage"] > 0, start["shortage"], lot) + 0.0}
    return Trial([start], sizes, box, held=("tier",) if problem.breaks else ())


def trial(problem: Strategy, case: str | None = None) -> Trial:
    """The tier with this number, or the one that is cheapest at the typical values; with the variables of a block."""
    every = _tiers(problem)
    tier = every[int(case) - 1] if case else min(every, key=lambda tier: (tier.least > tier.most, tier.cost))
    lot = float(tier.lot) if 0 < tier.lot < np.inf else max(float(tier.least), 1.0)
    found = _trial(problem, tier._replace(lot=lot))
    start = {**found.starts[0], "packs": round(lot / (problem.values["pack_size"] or 1))}
    start["tier_stock"] = start.get("tier", 0) * (lot - start["shortage"])
    return replace(found, starts=[start], sizes={**(found.sizes or {}), "packs": 1, "tier": 1, "tier_stock": lot})


def search(problem: Strategy) -> Search[Outcome]:
    allowed = [tier for tier in _tiers(problem) if (tier.least <= tier.most).all()]
    if not allowed:
        return Outcome("infeasible", "no lot, in whole packs, lies between min_order and max_order; change one of them")
    if np.isinf(allowed[-1].lot).any():
        return Outcome("unbounded", _ENDLESS)
    vanishing = ((allowed[0].lot == 0) & (allowed[0].most > 0)).any()
    outcomes = yield from together([_best_in(problem, tier) for tier in allowed[int(vanishing) :]])
    best = best_of(outcomes, problem.merit) if outcomes else None
    if best is None:
        return Outcome("unbounded", _VANISHING)
    if vanishing and best.found:  # the tier's cost is all but at its limit at a lot that is all but 0
        start = _start(problem, allowed[0], _ALL_BUT_NONE * allowed[0].most)
        (least,) = yield [Trial([start], held=tuple(start))]
        if not least.found or problem.merit(least) < problem.merit(best):
            return Outcome("unbounded", _VANISHING)
    return best


def _best_in(problem: Strategy, tier: Tier) -> Search[Outcome]:
    smooth, pack = _trial(problem, tier), problem.values["pack_size"]
    best = yield from problem.optimise(smooth)
    if pack is None or not best.found:
        return best
    packs = best["order_quantity"] / pack
    lots = [np.clip(pack * whole(packs), tier.least, tier.most) for whole in (np.floor, np.ceil)]
    starts = [_start(problem, tier, lot) for lot in lots]
    size_limits = ("least_order", "most_order", "within_shelf_life")
    held = replace(smooth, held=(*smooth.held, "order_quantity"), unpriced=size_limits)
    held.box = {**smooth.box, "order_quantity": (tier.least, tier.most), "shortage": (0, 2 * lots[1])}
    if not problem.maximises_agreement:
        return (yield from problem.optimise(replace(held, starts=starts))).resting_on([best])
    both = yield from together([problem.optimise(replace(held, starts=[start])) for start in starts])
    return best_of(both, problem.merit).resting_on([best])


@np.errstate(all="ignore")
def classical_lots(
    problems: Sequence[Strategy], rates: np.ndarray, charges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The textbook lots and backlogs of problems of one structure, a problem to a column, at these demand rates and
    charges on the peak stock. They depend on no other figure of demand. Where there is no best lot, they are 0."""
    first, rows = problems[0], [vars(problem.typical) for problem in problems]
    values = {
        name: None if value is None else np.array([row[name] for row in rows]).T for name, value in rows[0].items()
    }
    values |= {"demand": rates, "peak_stock_price": charges, "lead_time": None, "demand_to_cover": None}
    lots, shares, least_cost = np.zeros_like(rates), np.zeros_like(rates), np.full_like(rates, np.inf)
    for tier in _tiers(first, Values(**values)):
        lot = tier.lot
        if (pack := values["pack_size"]) is not None:  # n packs beat n + 1 while n(n + 1) is above the square
            lot = np.clip(pack * np.ceil(np.sqrt(0.25 + (lot / pack) ** 2) - 0.5), tier.least, tier.most)
        is_best = (tier.least <= tier.most) & np.isfinite(lot) & (tier.cost < least_cost)
        lots, shares = np.where(is_best, lot, lots), np.where(is_best, tier.shortage, shares)
        least_cost = np.where(is_best, tier.cost, least_cost)
    return lots, lots * shares


def parts(problem: Strategy, policy: Mapping[str, Any]) -> list[dict[str, Any]]:
    """By price tier; or, within one, the packs near the policy's each alone, and the rest below and above them."""
    ranges = [(float(tier.least), float(tier.most)) for tier in _tiers(problem) if tier.least <= tier.most]
    if len(ranges) == 1 and (pack := problem.values["pack_size"]):
        first, last, here = np.round(np.divide([*ranges[0], policy["order_quantity"]], pack)).tolist()
        near = [k for k in here + np.arange(-_SINGLE, _SINGLE + 1) if first <= k <= last]
        counts = [(first, near[0] - 1), *zip(near, near), (near[-1] + 1, last)]
        ranges = [(pack * low, pack * high) for low, high in counts if low <= high]
    limits = [{"min_order": low, "max_order": high if high < np.inf else None} for low, high in ranges]
    return limits if len(limits) > 1 else []


class EoqStrategy(Strategy):
    factors_never_negative = True

    simulate = simulate
    trial = trial
    parts = parts
    search = search

    def is_convex(self) -> bool:
        """Within a price tier, each end of the cost is a sum of terms like K/q and (ρq − b)²/q, which are convex. With
        incremental prices and a shortage it is not quite, but it still falls and then rises in q. So the search, which
        tries every tier and the packs on both sides of its optimum, misses nothing. That holds for a weighted mean of
        the ends, which a linear method takes of any shape but a bud."""
        costs = [value for value in self.values.values() if isinstance(value, FuzzyNumber) and not value.is_crisp]
        return not costs or (self.is_linear and not any(cost.bulges for cost in costs))

    def can_stack(self) -> bool:
        return self.is_linear and not self.breaks

    def block(
        self, case: Any = None, panels: int | None = None, integers: bool = False, **parameters: Any
    ) -> pyo.Block:
        """One price tier, with lots of any size: the best tier, or number `case`, counted from 1. With `integers`, the
        block instead chooses its own tier and a whole number of packs, which needs Bonmin or SCIP."""
        tiers = [str(k) for k in range(1, len(self.breaks) + 2)]
        if case is not None and (integers or str(case) not in tiers):
            fix = "leave it out with integers" if integers else f"choose from {', '.join(tiers)}"
            raise InstanceError(f"eoq cannot take the price tier {case!r}; {fix}", ["case"])
        if is_expression(parameters.get("service_level")):
            raise InstanceError("it cannot be a host's variable, for Pyomo has no normal quantile", ["service_level"])
        problem, parameters = self._split_hosted(parameters)
        parameters.pop("service_level", None)
        left_out = {} if integers or "pack_size" in parameters else {"pack_size": problem.values["pack_size"]}
        problem = problem if integers else problem.replace({"pack_size": None, "baseline": None})
        b = blocks.build(problem, Form("integers" if integers else None, hosted=True), parameters)
        blocks.start_from(b, problem.trial(case and str(case)))
        if problem.breaks and not integers:
            b.tier.fix()
        b.fuzzylot_problem = problem
        b.left_out = left_out | ({"other_tiers": True} if problem.breaks and not integers and case is None else {})
        return b

    def is_solved_for_a_block(self, case: str | None) -> bool:
        return False

    def doubts_about(self, block: pyo.Block, policy: Mapping[str, Any]) -> list[str]:
        """A block without integers leaves out the packs, and all the price tiers but one."""
        lot, left_out, doubts = policy["order_quantity"], getattr(block, "left_out", {}), []
        fix = "build the block with integers=True, and solve with Bonmin or SCIP"
        if (pack := left_out.get("pack_size")) and abs(lot / pack - round(lot / pack)) > 1e-6:
            doubts.append(f"the lot of {lot:g} is not a whole number of packs of {pack:g}; {fix}")
        if left_out.get("other_tiers"):
            own = np.argmax([tier.value for tier in block.tier.values()]) + 1
            best = np.argmax(self.trial().starts[0]["tier"]) + 1
            if own != best:
                doubts.append(
                    f"the block is price tier {own}, and tier {best} is now cheaper; give case={best}, or {fix}"
                )
        return doubts

    def whole_block(self, payoff: Any = None) -> pyo.Block:
        return self.block(integers=bool(self.breaks or self.values["pack_size"]))
