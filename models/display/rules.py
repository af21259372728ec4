"""What the data of `display` must keep to, and the bounds that follow from them."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fuzzylot.models import InstanceError, Rules, Values
from fuzzylot.models.display.ranges import fuzzy_goals

BUSIEST = 0.95  # the share of the production rate that demand may reach
LARGEST_LOG = 230  # of a display; the cap keeps a tiny demand_shape from overflowing


class DisplayRules(Rules):
    holds_agreed_goals = False
    worst: ClassVar = {
        "shelf_limit": {"shelf_area": "high", "shelf_space": "low"},
        "least_display": {"min_display": "high"},
        "most_display": {"max_display": "low"},
        "production_limit": {"demand_scale": "high", "demand_shape": "either", "production_rate": "low"},
    }

    fuzzy_goals = fuzzy_goals

    @cached_property
    def strictest(self) -> Values:
        """The typical values, with the displays and the shelf as the limits have them. `max_display` is the lesser of
        the two limits on a display."""
        (p,) = self.at_worst("shelf_limit", "least_display", "most_display")
        corners = self.at_worst("production_limit")
        logs = [np.log(BUSIEST * at.production_rate / at.demand_scale) / at.demand_shape for at in corners]
        most = np.exp(np.min([*logs, 0 * logs[0] + LARGEST_LOG], axis=0))
        return Values(**vars(p) | {"max_display": np.minimum(p.max_display, most)})

    def fill_in(self, values: dict[str, Any]) -> dict[str, Any]:
        margin = np.maximum(values["price"] - values["purchase_cost"], 0) * values["demand_scale"]
        with np.errstate(all="ignore"):
            eaten = np.nan_to_num((margin / values["shelf_cost"]) ** (1 / (1 - values["demand_shape"])), posinf=1e100)
        default = np.maximum(np.minimum(eaten, 1e100), values.get("min_display_high", values["min_display"]))
        given = [name for name in values if name.startswith("max_display")]
        return values | {name: np.where(np.isnan(values[name]), default, values[name]) for name in given}

    def check_data(self) -> None:
        (p,) = self.at_worst("least_display", "most_display")
        unbounded = "with no holding or power cost there, no order is too large; give one a value above 0"
        for key, wrong, fix in (
            ("max_display", p.max_display < p.min_display, "it is below min_display; raise it, or lower min_display"),
            ("store_holding_cost", p.store_holding_cost + p.store_power_cost == 0, unbounded),
            ("warehouse_holding_cost", p.warehouse_holding_cost + p.warehouse_power_cost == 0, unbounded),
            (
                "production_rate",
                self.strictest.max_display < p.min_display * (1 - 1e-12),
                f"demand at min_display is above {BUSIEST:.0%} of it; raise it, or lower min_display",
            ),
        ):
            if wrong.any():
                raise InstanceError(fix, ["items", int(wrong.argmax()), key])
