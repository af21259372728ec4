"""The buyer of a replay, who orders as the plan does: in lots, within the caps, and up to the suppliers' minimums."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzylot.bisection import bisect
from fuzzylot.demand.replay import Ordering
from fuzzylot.demand.rule import ReorderRule
from fuzzylot.models.eoq import ordering
from fuzzylot.models.eoq.ordering import Ceilings, Rules
from fuzzylot.planning.records import PlanItem

_HALVINGS = 12
_LONGEST = 20  # years' sales, past which nothing is added to reach a minimum


def rules_of(problems: Sequence[Any]) -> Rules:
    """The rules of many items, as arrays."""
    return Rules._make(np.array([Rules.of(problem.typical) for problem in problems], float).reshape(-1, 7).T)


class Buyer:
    """`lots` has a row for each period. The problems' time unit has `per_unit` periods."""

    def __init__(
        self, items: Sequence[PlanItem], rules: Rules, rule: ReorderRule, lots: np.ndarray, per_unit: float
    ) -> None:
        life, cover = rules.shelf_life * per_unit, rules.max_cover * per_unit
        self._rules = rules._replace(shelf_life=life, max_cover=cover, lead=rule.supply.lead, review=rule.supply.every)
        self._points, self._lots, self._known = rule, lots, dict[int, Ceilings]()
        self._prices = np.array([item.problem.typical.unit_cost or 0.0 for item in items])
        suppliers, self._supplier = np.unique([item.supplier_key for item in items], return_inverse=True)
        self._minimums = np.zeros(len(suppliers))
        np.maximum.at(self._minimums, self._supplier, [item.figures.get("min_order_value", 0) for item in items])

    def _ceilings(self, t: int) -> Ceilings:
        if t not in self._known:
            sold_by = self._points.outlook(t).sold_by
            self._known[t] = Ceilings.of(self._rules, self._lots[t], self._points.past.rate[t], sold_by)
        return self._known[t]

    def in_lots(self, t: int, point: np.ndarray, position: np.ndarray, is_reviewed: np.ndarray) -> np.ndarray:
        point = np.where(self._lots[t] > 0, point, self._points.terms.floor)  # an item that has stopped keeps only that
        return np.asarray(ordering.order(self._rules, self._ceilings(t), point, self._lots[t], position) * is_reviewed)

    def in_fixed_lots(self, lots: np.ndarray) -> Ordering:
        """Another buyer, who orders these lots whatever the caps and minimums are."""
        return lambda _, point, position, is_reviewed: ordering.wanted(self._rules, point, lots, position) * is_reviewed

    def with_top_ups(self, t: int, point: np.ndarray, position: np.ndarray, is_reviewed: np.ndarray) -> np.ndarray:
        """An order below its minimum is filled until its supplier's items all last as long past their reorder points.

        That is what the plan's own top-up comes to, but for the rounding of packs.
        """
        to_reach, supply, floor = point, self._points.supply, self._points.terms.floor
        if supply.is_lost.any():
            until_delivery, in_all = map(self._points.outlook(t).sold_by, (supply.lead, self._points.span))
            lowered = ordering.point_if_lost(point - floor, position, until_delivery, in_all - until_delivery) + floor
            to_reach = np.where(supply.is_lost, lowered, point)
        units, rules = self.in_lots(t, to_reach, position, is_reviewed), self._rules
        is_short = (self._values(units) > 0) & (self._values(units) < self._minimums)
        if not is_short.any():
            return units
        most = rules.in_packs(ordering.most_allowed(rules, self._ceilings(t), position))
        pace = self._points.pace[t] * is_reviewed * (self._lots[t] > 0) * (most >= rules.least)

        def filled(periods: np.ndarray) -> np.ndarray:
            wanted = rules.in_packs(point + pace * periods[self._supplier] - position)
            return np.where(
                (pace > 0) & (wanted > units) & (wanted >= rules.least),
                np.clip(wanted, units, np.maximum(most, units)),
                units,
            )

        def falls_short(cover: np.ndarray) -> np.ndarray:
            return np.asarray(self._values(filled(cover)) < self._minimums)

        least, most_cover = (np.full_like(self._minimums, end) for end in (0.01, _LONGEST * self._points.past.year))
        is_short &= ~falls_short(most_cover)
        _, enough = bisect(falls_short, least, most_cover, _HALVINGS, by_ratio=True)
        return np.where(is_short[self._supplier], filled(enough), units)

    def _values(self, units: np.ndarray) -> np.ndarray:
        """Of each supplier's order."""
        return np.bincount(self._supplier, units * self._prices, len(self._minimums))
