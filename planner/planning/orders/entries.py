"""An item as its supplier's order sees it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fuzzylot.planning.records import Need, PlanItem, slack_days


class Entry(NamedTuple):
    at: int  # its position in the list
    item: PlanItem
    result: Any
    need: Need

    @property
    def units(self) -> float:
        """That it needs, before any top-up or cut."""
        return self.need.units or 0.0

    @property
    def urgency(self) -> tuple[float, str]:
        return slack_days(vars(self.need.timing) if self.need.timing else None), self.item.label

    def value(self, units: float) -> float | None:
        """What a line of so many units costs; None if the price is unknown."""
        price = self.result.problem.price_of(units) if units else 0
        return None if price is None else round(float(units * price), 2)


def minimum_of(entries: Sequence[Entry]) -> float:
    """The least value of an order to these items' supplier, or 0."""
    return max(entry.item.figures.get("min_order_value", 0) for entry in entries)
