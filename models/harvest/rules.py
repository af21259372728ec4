"""What the data and the policies of `harvest` must keep to."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fuzzylot.models import InstanceError, Measure, Rules, Values


class HarvestRules(Rules):
    rising = ("harvest_start", "harvest_end", "sale_start", "sale_end")
    worst: ClassVar = {
        "crop_ripe": {"earliest_harvest": "high"},
        "harvest_in_time": {"harvest_deadline": "low"},
        "market_open": {"earliest_sale": "high"},
        "target_met": {"sales_target": "high"},
    }

    @property
    def strictest(self) -> Values:
        """The typical values, with the calendar and the target as the limits have them."""
        return self.at_worst(*self.worst)[0]

    def cannot_assure(self) -> Mapping[str, str]:
        rates = ("production_rate", "demand_rate", "harvest_decay_slope", "harvest_decay_base", "storage_decay_slope")
        reason = "it moves the time at which stock runs out, on which sales_target rests"
        return {} if self.sales_target is None else dict.fromkeys(rates, reason)

    def check_data(self) -> None:
        p = self.strictest
        if p.harvest_deadline is not None and np.any(p.harvest_deadline <= p.earliest_harvest):
            raise InstanceError(
                f"{np.min(p.harvest_deadline):g} leaves no time to harvest; set it after earliest_harvest",
                ["parameters", "harvest_deadline"],
            )

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if self.sales_target is None and policy.get("sale_end") == policy["sale_start"]:
            raise ValueError("nothing is sold, so there is no cost per unit sold; put sale_end after sale_start")

    def objective_measure(self) -> Measure:
        if self.sales_target is None:
            return Measure("", "{money}/{quantity}", "cost per unit sold")
        return Measure("", "{money}", "cost of the season")
