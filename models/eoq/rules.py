"""What the data and the policies of `eoq` must keep to, and what follows from them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, StrictStr

from fuzzylot.fuzzy import FuzzyNumber, Weighting
from fuzzylot.models import InstanceError, Rules, Values
from fuzzylot.models.base.parameters import Pairs, Units
from fuzzylot.models.eoq.formulas import AT_BREAK, least_lot, normal_quantile
from fuzzylot.models.eoq.ordering import follow_ups

_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 365 / 7, "day": 365}
_quantile = np.vectorize(normal_quantile, [float])


class YearlyUnits(Units):
    time: StrictStr = "year"


_UNITS = YearlyUnits()


class EoqRules(Rules):
    units: YearlyUnits = Field(default_factory=lambda: _UNITS)
    absent_if_zero = ("pack_size",)
    worst: ClassVar = {
        "least_order": {"min_order": "high"},
        "most_order": {"max_order": "low"},
        "within_shelf_life": {"demand": "low", "shelf_life": "low"},
        "shortage_within_lot": {"demand": "high", "production_rate": "low"},
    }
    plan_defaults: ClassVar = {"pack_size": 1}

    follow_ups = follow_ups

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
            values["largest_lot"] = 100 * max(self.breaks[-1][0], self._classical_lot(values))
        if values["lead_time"] is not None:
            level = values["service_level"]
            values["safety_factor"] = normal_quantile(level) if isinstance(level, float) else _quantile(level)
        if values["shelf_life"] is not None:
            values["least_lot"] = least_lot(values.get("min_order_high", values["min_order"]), values["pack_size"])
        return values

    def _classical_lot(self, values: Mapping[str, Any]) -> float:
        """At the lowest price, and no less than the minimum order."""
        names = "demand", "order_cost", "holding_cost", "carrying_rate"
        D, K, h, r = (0 if values[name] is None else values[name].most_likely for name in names)
        holding = h + r * self.breaks[-1][1]
        return float(
            max(math.sqrt(2 * D * K / holding) if holding else 0, values["min_order"] or 0, values["pack_size"] or 0)
        )

    @staticmethod
    def neutral(weighting: Weighting) -> Weighting:
        """The method for a cost where it shapes the stock, which pessimism does not move."""
        return replace(weighting, pessimism=0.5) if weighting.method == "nearest_interval" else weighting

    def centre(self, number: FuzzyNumber, weighting: Any = None) -> Any:
        return self.neutral(weighting or self.weighting).value(number)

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

    def variables_at(self, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
        lot, found = np.asarray(policy["order_quantity"]), dict(policy)
        if self.breaks:
            found["tier"] = np.eye(len(self.breaks) + 1)[
                (lot[..., None] >= AT_BREAK * p.price_breaks[..., ::2]).sum(axis=-1)
            ]
        if self.overrides("search"):  # which needs no whole numbers in the model
            return found
        if self.breaks:
            rho = 1 if p.production_rate is None else 1 - p.demand / p.production_rate
            found["tier_stock"] = found["tier"] * (rho * lot - policy["shortage"])[..., None]
        return found | ({} if p.pack_size is None else {"packs": np.round(lot / p.pack_size)})

    def nearest(self, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
        lot = policy["order_quantity"]
        if p.pack_size is not None:
            lot = p.pack_size * np.maximum(np.round(lot / p.pack_size), p.demand > 0)
        return {"order_quantity": lot, "shortage": policy["shortage"] * (self.shortage_cost is not None)}
