"""What the data and the policies of `ramp_demand` must keep to."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fuzzylot.models import InstanceError, Rules


class RampDemandRules(Rules):
    cases_depend_on: ClassVar[tuple[str, ...]] = ("ramp_end",)

    def check_data(self) -> None:
        growth = self.values["demand_growth"] * self.values["ramp_end"]
        if self.options.demand_curve == "exponential" and np.any(growth > 200):
            raise InstanceError(
                "demand would grow by more than e^200; give demand_growth and ramp_end in the same time unit",
                ["parameters", "demand_growth"],
            )

    def held_by(self, policy: Mapping[str, Any]) -> list[str]:
        turn = policy["rented_time"]
        is_on_edge = np.isclose([turn, turn + policy["own_time"]], self.typical.ramp_end, 1e-6, 0).any()
        return [f"it lies on the edge of case {self.use.case}"] if self.use.case and is_on_edge else []

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if not any(policy.values()):
            raise ValueError("all three times are 0, so there is no cycle; make one of them longer")
