"""The parameters, options and reported figures of `eoq`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictStr

from fuzzylot.fuzzy import FuzzyNumber, crisp
from fuzzylot.models import Coefficient, Cost, InstanceError, Measure, Options, Parameter, Problem, Values
from fuzzylot.models.base.parameters import Pairs, Schedule, Units

_HOLDING, _RATE, _AMOUNT = "{money}/{quantity}/{time}", "{quantity}/{time}", "{quantity}"
WHOLE = 1e-9  # a count of packs that is this close to a whole number is that number
_Optional = FuzzyNumber | None
_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 365 / 7, "day": 365}


@cache
def normal_quantile(share: float) -> float:
    return NormalDist().inv_cdf(share)


_quantile = np.vectorize(normal_quantile, [float])


def least_lot(least: Any, pack: Any) -> Any:
    """The smallest lot that a minimum and a pack size allow. Either may be None, or a stack's array."""
    least = 0.0 if least is None else least
    return least if pack is None else pack * np.maximum(np.ceil(least / np.where(pack > 0, pack, 1) - WHOLE), 1) + 0.0


class EoqOptions(Options):
    discount: Literal["all_units", "incremental"] = "all_units"
    """whether a price break is for the whole lot, or only for the units past it"""
    unmet: Literal["waits", "lost"] = "waits"
    """what a plan takes to become of demand that finds no stock; with a lost_sale_cost, it is lost"""


class YearlyUnits(Units):
    time: StrictStr = "year"


_UNITS = YearlyUnits()


class EoqInputs(Problem):
    summary = "A buyer's lot size and reorder point, with packs, minimum orders and price breaks"
    source = "Snyder and Shen, Fundamentals of Supply Chain Theory, chapter 3"

    demand: Annotated[FuzzyNumber, Coefficient("D", _RATE, "demand rate")]
    order_cost: Annotated[FuzzyNumber, Cost("K", "{money}", "cost of placing an order")]
    unit_cost: Annotated[_Optional, Cost("c", "{money}/{quantity}", "what a unit costs to buy")] = None
    carrying_rate: Annotated[_Optional, Cost("r", "1/{time}", "holding cost as a share of the stock's value")] = None
    holding_cost: Annotated[_Optional, Cost("h", _HOLDING, "cost of holding a unit, on top of r·c")] = None
    shortage_cost: Annotated[_Optional, Cost("π", _HOLDING, "cost of keeping a unit waiting, if any may wait")] = None
    production_rate: Annotated[_Optional, Parameter("P", _RATE, "supply rate, if a lot comes gradually", True)] = None
    min_order: Annotated[_Optional, Parameter("", _AMOUNT, "smallest lot", effect=1)] = None
    max_order: Annotated[_Optional, Parameter("", _AMOUNT, "largest lot", positive=True, effect=-1)] = None
    pack_size: Annotated[_Optional, Parameter("", _AMOUNT, "a lot is a whole multiple of this; 0 for any lot")] = None
    price_breaks: Annotated[
        Pairs | None, Schedule("", "", "[[quantity, price], ...]: the price from each quantity on")
    ] = None
    lead_time: Annotated[_Optional, Parameter("L", "{time}", "time from order to delivery", effect=1)] = None
    demand_sd: Annotated[
        _Optional, Parameter("σ", "{quantity}", "deviation of one time unit's demand", effect=1, per_time=0.5)
    ] = None
    lead_time_sd: Annotated[_Optional, Parameter("σL", "{time}", "deviation of the lead time", effect=1)] = None
    service_level: Annotated[
        FuzzyNumber, Parameter("", "", "chance that the safety stock is enough", at_least=0.5, below=1, effect=1)
    ] = crisp(0.95)
    fill_rate: Annotated[
        _Optional, Parameter("", "", "share of demand to serve from stock, in its place", at_least=0.5, below=1)
    ] = None
    review_period: Annotated[_Optional, Parameter("R", "{time}", "time between looks at the stock")] = None
    demand_to_cover: Annotated[
        _Optional,
        Parameter("X", _AMOUNT, "what the reorder point must cover, if it is known", at_least=-1e50, effect=1),
    ] = None
    on_hand: Annotated[_Optional, Parameter("", _AMOUNT, "stock now, less any backlog", at_least=-1e50)] = None
    on_order: Annotated[_Optional, Parameter("", _AMOUNT, "ordered, but not yet here")] = None
    reserved: Annotated[_Optional, Parameter("", _AMOUNT, "on hand, but promised to someone")] = None
    shelf_life: Annotated[
        _Optional, Parameter("", "{time}", "a lot must sell within this", positive=True, effect=-1)
    ] = None
    max_cover: Annotated[
        _Optional, Parameter("", "{time}", "stock may last no longer, once today's order is in", positive=True)
    ] = None
    lost_sale_cost: Annotated[
        _Optional, Parameter("", "{money}/{quantity}", "cost of a lost sale, for a plan's safety stock", positive=True)
    ] = None
    options: EoqOptions = Field(default_factory=EoqOptions)
    units: YearlyUnits = Field(default_factory=lambda: _UNITS)

    decisions: ClassVar = {
        "order_quantity": Measure("q", _AMOUNT, "order in lots of"),
        "shortage": Measure("b", _AMOUNT, "let the backlog grow to", default=0.0),
    }
    quantities: ClassVar = {
        "cycle": Measure("q/D", "{time}", "time between orders"),
        "reorder_point": Measure("D(L+R/2)+s−b", _AMOUNT, "order when the stock on hand and on order falls to"),
        "order_now": Measure("", _AMOUNT, "order now"),
        "safety_stock": Measure("s", _AMOUNT, "safety stock", never_negative=True),
        "peak_stock": Measure("ρq−b+s", _AMOUNT, "highest stock", never_negative=True),
        "purchases": Measure("D·price(q)", "{money}/{time}", "spent on the goods themselves"),
        "total_cost": Measure("", "{money}/{time}", "cost with all purchases included"),
    }
    limits: ClassVar = {
        "least_order": "the minimum order",
        "most_order": "the maximum order",
        "within_shelf_life": "a lot sells within its shelf life",
        "whole_packs": "the lot is a whole number of packs",
        "shortage_within_lot": "the backlog is no more than a lot can clear",
        "no_shortage": "there is no shortage without a shortage_cost",
    }
    action = "Order {order_quantity} every {cycle}"
    internal = ("tier_from", "tier_to", "one_tier", "tier_stocks", "tier_in_use")
    absent_if_zero = ("pack_size",)
    identities = ("no_shortage",)
    worst: ClassVar = {
        "least_order": {"min_order": "high"},
        "most_order": {"max_order": "low"},
        "within_shelf_life": {"demand": "low", "shelf_life": "low"},
        "shortage_within_lot": {"demand": "high", "production_rate": "low"},
    }
    factors_never_negative = True
    plan_defaults: ClassVar = {"pack_size": 1}

    @classmethod
    def lacking(cls, given: Collection[str], shortages: bool = True) -> list[str]:
        """A holding_cost can stand in for unit_cost and carrying_rate, unless something else needs the price."""
        needed = ["demand", "order_cost", *(() if "holding_cost" in given else ("unit_cost", "carrying_rate"))]
        needed += ["unit_cost"] if "price_breaks" in given or "carrying_rate" in given else []
        return [name for name in dict.fromkeys(needed) if name not in given]

    @property
    def breaks(self) -> Pairs:
        return self.price_breaks or Pairs()

    @property
    def loses_sales(self) -> bool:
        return self.options.unmet == "lost" or self.lost_sale_cost is not None

    def fill_in(self, values: dict[str, Any]) -> dict[str, Any]:
        if self.breaks:
            values["unit_cost"] = FuzzyNumber.point(self.centre(values["unit_cost"]))
        if values["lead_time"] is not None:
            level = values["service_level"]
            values["safety_factor"] = normal_quantile(level) if isinstance(level, float) else _quantile(level)
        if values["shelf_life"] is not None:
            values["least_lot"] = least_lot(values.get("min_order_high", values["min_order"]), values["pack_size"])
        return values

    def centre(self, number: FuzzyNumber, weighting: Any = None) -> Any:
        """A cost's value where it shapes the stock, which pessimism does not move."""
        weighting = weighting or self.weighting
        neutral = replace(weighting, pessimism=0.5) if weighting.method == "nearest_interval" else weighting
        return neutral.value(number)

    def check_data(self) -> None:
        p = self.values
        if p["production_rate"] is not None and np.any(p["production_rate"] <= self.centre(p["demand"])):
            raise InstanceError("it must be above demand; raise it, or leave it out", ["parameters", "production_rate"])
        if self.options.confidence is not None and p["production_rate"] is not None:
            (busiest,) = self.at_worst("shortage_within_lot")
            if busiest.demand >= busiest.production_rate:
                fix = "at this confidence, demand can reach it; raise it, or lower confidence"
                raise InstanceError(fix, ["parameters", "production_rate"])
        if p["fill_rate"] is not None and p["demand_to_cover"] is None:
            fix = "it needs a sales history; run `fuzzylot plan` with --history, or give service_level instead"
            raise InstanceError(fix, ["parameters", "fill_rate"])
        if self.loses_sales and p["shortage_cost"] is not None:
            fix = "it plans for customers who wait, but unmet demand is said to be lost; leave one of them out"
            raise InstanceError(fix, ["parameters", "shortage_cost"])
        if p["min_order"] is not None and p["max_order"] is not None and np.any(p["min_order"] > p["max_order"]):
            raise InstanceError("it is below min_order; raise it, or lower min_order", ["parameters", "max_order"])
        tiers = [(0, p["unit_cost"].left[0]), *self.breaks] if self.breaks else ()
        for (before, dearer), (quantity, price) in pairwise(tiers):
            if quantity <= before or price > dearer:
                fix = f"{price:g} from {quantity:g} follows {dearer:g} from {before:g}; "
                raise InstanceError(fix + "let quantities rise and prices fall", ["parameters", "price_breaks"])

    def ordered_pairs(self, p: Values) -> list[tuple[Any, Any]]:
        return [] if p.production_rate is None else [(self.centre(p.demand, p.weighting), p.production_rate)]

    def cannot_assure(self) -> dict[str, str]:
        return {"pack_size": "a lot cannot be a whole number of packs of every size"}

    def cannot_keep(self) -> Mapping[str, str]:
        reasons = self.cannot_assure() | {"service_level": "Pyomo has no normal quantile"}
        return reasons | ({"unit_cost": "it is the first of the prices"} if self.breaks else {})

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if not policy["order_quantity"] and self.demand.support[1]:
            raise ValueError("there is demand, so order_quantity cannot be 0; write more than 0")

    @property
    def discrete(self) -> tuple[str, ...]:
        lot = ("order_quantity",) if self.values["pack_size"] is not None else ()
        backlog = ("shortage",) if self.shortage_cost is None else ()
        return ("tier", *lot, *backlog)

    def held_by(self, policy: Mapping[str, Any]) -> list[str]:
        lot, pack = policy["order_quantity"], self.values["pack_size"] or 0
        reasons = [f"the lot must be a whole number of packs of {pack:g}"] if pack not in (0, 1) and lot else []
        for start, price in self.breaks if self.options.discount == "all_units" else ():
            if math.isclose(lot, start, rel_tol=1e-6) or start < lot < start + pack:
                reasons.insert(0, f"the lot is the least that gets the price of {price:g}, from {start:g} on")
        return reasons

    def remarks(self, policy: Mapping[str, Any]) -> list[str]:
        demand, life, unit = self.centre(self.values["demand"]), self.values["shelf_life"], self.units.time
        lasts = policy["order_quantity"] / demand if demand else 0
        if life is not None and lasts > life * (1 + 1e-9):
            return [f"even the smallest lot allowed lasts {lasts / life:.2g} times its shelf life"]
        years = lasts / _PER_YEAR.get(unit, math.inf)
        fix = "if it would not keep, give a shelf_life or a max_order"
        return [f"a lot is {years:.2g} years' supply; {fix}"] if years > 1 + 1e-9 else []

    def price_of(self, lot: float) -> float | None:
        """The mean price paid for a unit of such a lot."""
        if self.unit_cost is None:
            return None
        price = before = float(self.centre(self.values["unit_cost"]))
        for start, lower in self.breaks:
            if lot >= start * (1 - 1e-7):
                price -= (before - lower) * (max(1 - start / lot, 0) if self.options.discount == "incremental" else 1)
                before = lower
        return price

    def least_worth(self, value: float) -> float:
        """The least lot from which every lot costs at least this much."""
        lot = value / (self.price_of(0) or 1)
        for start, price in self.breaks:
            if (paid := start * (self.price_of(start) or 0)) < value:
                lot = start + (value - paid) / price
        return lot

    def is_convex(self) -> bool:
        """Within a price tier, each end of the cost is a sum of terms like K/q and (ρq − b)²/q, which are convex. With
        incremental prices and a shortage it is not quite, but it still falls and then rises in q. So the search, which
        tries every tier and the packs on both sides of its optimum, misses nothing. That holds for a weighted mean of
        the ends, which a linear method takes of any shape but a bud."""
        costs = [value for value in self.values.values() if isinstance(value, FuzzyNumber) and not value.is_crisp]
        return not costs or (self.is_linear and not any(cost.bulges for cost in costs))

    def can_stack(self) -> bool:
        return self.is_linear and not self.breaks
