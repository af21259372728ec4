"""What a buyer has, and what to order today. A solve, a plan and its replay all order by these functions.

The figures may be arrays, with an item to a column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fuzzylot.models import Values
from fuzzylot.models.eoq.formulas import WHOLE, least_lot

_CYCLES = 3  # a full lot is not bought if it would sit for over so many times its usual cycle


class Rules(NamedTuple):
    """What bounds an order line. A cap that the item lacks is infinite, and a pack or a time that it lacks is 0."""

    pack: Any
    least: Any
    max_order: Any
    shelf_life: Any
    max_cover: Any
    lead: Any
    review: Any

    @classmethod
    def of(cls, p: Values) -> "Rules":
        """Under a confidence, the minimum and the caps are at their strictest ends."""

        def value(name: str, otherwise: float, end: str = "") -> Any:
            found = getattr(p, f"{name}_{end}", getattr(p, name))
            return otherwise if found is None else found

        caps = (value(name, np.inf, "low") for name in ("max_order", "shelf_life", "max_cover"))
        pack, times = value("pack_size", 0.0), (value("lead_time", 0.0), value("review_period", 0.0))
        return cls._make((pack, least_lot(value("min_order", 0.0, "high"), p.pack_size), *caps, *times))

    def in_packs(self, units: Any, up: bool = False) -> Any:
        """Rounded down, or up, to whole packs."""
        packs = units / np.where(self.pack > 0, self.pack, 1)
        whole = np.ceil(packs - WHOLE) if up else np.floor(packs + WHOLE)
        return np.where(self.pack > 0, whole * np.where(self.pack > 0, self.pack, 1), units)


class Ceilings(NamedTuple):
    """What the forecast allows, whatever the stock is."""

    shelf_life: Any  # the highest position that sells within the shelf life of a delivery
    max_cover: Any
    season: Any  # what sells in a few usual cycles, if that is less than a lot; else infinite

    @classmethod
    def of(cls, rules: Rules, lot: Any, rate: Any, sold_by: Callable[[Any], Any]) -> "Ceilings":
        """`rate` is the demand that the lot is for, and `sold_by` gives the forecast from now until a time."""

        def lasting(time: Any) -> Any:
            is_capped = np.isfinite(time)
            return (
                np.where(is_capped, sold_by(rules.lead + np.where(is_capped, time, 0)), np.inf)
                if is_capped.any()
                else time
            )

        cycle = np.maximum(lot / np.where(rate > 0, rate, np.inf), rules.review)
        in_season = lasting(_CYCLES * cycle) - sold_by(rules.lead)
        return cls(lasting(rules.shelf_life), lasting(rules.max_cover), np.where(in_season < lot, in_season, np.inf))


def position(p: Values) -> Any:
    """The stock on hand and on order, less what is reserved; None if the stock on hand is unknown."""
    if p.on_hand is None:
        return None
    return p.on_hand + (0 if p.on_order is None else p.on_order) - (0 if p.reserved is None else p.reserved)


def wanted(rules: Rules, point: Any, lot: Any, held: Any) -> Any:
    """The fewest lots that lift the position above the reorder point. An item with no lot orders up to that point."""
    lots = np.maximum(np.floor((point - held) / np.where(lot > 0, lot, 1) + WHOLE) + 1, 0)
    if np.all(lot > 0):
        return lot * lots
    lacking = np.maximum(point, 0) - held
    return np.where(
        lot > 0, lot * lots, np.where(lacking > 0, np.maximum(rules.in_packs(lacking, True), rules.least), 0)
    )


def point_if_lost(point: Any, held: Any, until_delivery: Any, in_review: Any) -> Any:
    """The reorder point that today's order need reach, if unmet demand is lost.

    At worst the shelf is empty when the order comes. So it need never be more than the forecast for the review period
    after that, with that period's part of the safety stock.
    """
    expected = until_delivery + in_review
    safety = np.maximum(point - expected, 0) * np.sqrt(np.maximum(in_review, 0) / np.where(expected > 0, expected, 1))
    return np.where(expected > 0, np.minimum(point, np.maximum(held, until_delivery) + in_review + safety), point)


def caps(rules: Rules, ceilings: Ceilings, held: Any) -> dict[str, Any]:
    """The most that a line may have under each cap, top-ups included."""
    fresh, covered = ceilings.shelf_life - held, ceilings.max_cover - held
    return {"max_order": rules.max_order, "shelf_life": fresh, "max_cover": covered}


def most_allowed(rules: Rules, ceilings: Ceilings, held: Any) -> Any:
    return np.minimum(rules.max_order, np.minimum(ceilings.shelf_life, ceilings.max_cover) - held)


def order(rules: Rules, ceilings: Ceilings, point: Any, lot: Any, held: Any) -> Any:
    """What is `wanted`, within the caps. Only the least lot allowed may pass one, and only if that leaves any room."""
    units = wanted(rules, point, lot, held)
    to_the_point = rules.in_packs(np.maximum(ceilings.season, point - held), up=True)
    most = most_allowed(rules, ceilings, held)
    capped = np.minimum(np.minimum(units, to_the_point), rules.in_packs(most))
    return np.where((units > 0) & (most > WHOLE * lot), np.maximum(capped, np.minimum(rules.least, units)), 0) + 0.0


def follow_ups(problem: Any, p: Values, figure: Callable[[str], Any]) -> dict[str, Any]:
    """`order_now`, for a demand that is steady."""
    if (held := position(p)) is None:
        return {}
    rules, rate = Rules.of(p), problem.centre(p.demand)
    lot = np.where(rate > 0, figure("order_quantity"), 0)
    ceilings = Ceilings.of(rules, lot, rate, lambda time: rate * time)
    return {"order_now": order(rules, ceilings, figure("reorder_point"), lot, held)}
