"""What the data and the policies of `vendor_buyer` must keep to."""

from typing import Any

import numpy as np

from fuzzylot.models import InstanceError, Rules, Values


class VendorBuyerRules(Rules):
    rising = ("shortage", "order_quantity")

    def check_data(self) -> None:
        most, least = np.max(self.values["demand"].right, axis=0), np.min(self.values["production_rate"].left, axis=0)
        if (most >= least).any():
            most, least = most.max(), least.min()
            raise InstanceError(
                f"demand can reach {most:g}, but production_rate can be as low as {least:g}; "
                "lower demand or raise production_rate, so that the vendor keeps up",
                ["parameters", "demand"],
            )

    def ordered_pairs(self, p: Values) -> list[tuple[Any, Any]]:
        return [(p.demand, p.production_rate)]
