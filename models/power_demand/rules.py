"""What the data and the policies of `power_demand` must keep to."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fuzzylot.models import InstanceError, Rules, Values


class PowerDemandRules(Rules):
    rising = ("rented_empty", "own_empty")
    costly = ("holding_growth",)
    panels: ClassVar[int] = 2  # of the integrals that are written by hand

    def cannot_assure(self) -> Mapping[str, str]:
        return {
            "cycle": "the policy's times are moments of one known cycle",
            "pattern": "the own store's stock can be greatest between the ends of its range",
        }

    def cannot_keep(self) -> Mapping[str, str]:
        return {"cycle": self.cannot_assure()["cycle"]}

    def check_data(self) -> None:
        p = self.typical
        if self.options.approximation == "first_order" and (most := np.max(p.impatience * p.cycle)) >= 1:
            fix = f'first_order needs impatience × cycle below 1, and it is {most:g}; use approximation = "exact"'
            raise InstanceError(fix, ["options", "approximation"])
        if np.max(np.multiply(self.values["holding_growth"].right, p.cycle)) > 200:
            raise InstanceError(
                "holding costs would grow by more than e^200 in a cycle; give holding_growth in the cycle's time unit",
                ["parameters", "holding_growth"],
            )

    def ordered_pairs(self, p: Values) -> list[tuple[Any, Any]]:
        return [(p.impatience * p.cycle, 1)] if self.options.approximation == "first_order" else []

    def variables_at(self, p: Values, policy: Mapping[str, Any]) -> dict[str, Any]:
        rented, stocked = ((policy[name] / p.cycle) ** (1 / p.pattern) for name in self.rising)
        return {**policy, "rented_share": rented, "stocked_share": stocked}
