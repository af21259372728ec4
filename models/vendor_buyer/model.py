"""A vendor and a buyer choose one lot size together, with planned shortages.

    F = D(S+A)/q + (q r/2)(D Cv/P + Cp) + (r Cp + π) b²/(2q) − r Cp b,    0 ≤ b ≤ q

With `fuzzy_shortage`, b is a trapezoid of four variables, 0 ≤ b1 ≤ b2 ≤ b3 ≤ b4 ≤ q.
"""

from typing import Any

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Coefficient, Cost, Decision, Limit, Model, Option, Quantity
from fuzzylot.models.base.declarations import NO_SHORTAGE, SHORTAGES
from fuzzylot.models.vendor_buyer.rules import VendorBuyerRules
from fuzzylot.models.vendor_buyer.strategy import VendorBuyerStrategy

_RATE = "{quantity}/{time}"


class VendorBuyer(Model):
    """One lot size for a vendor and a buyer together, with planned shortages."""

    source = 'Sagaya Rani Deepa and Ritha, "Fuzzy Integrated Inventory Model with Fuzzy Parameters"'
    action = "Order {order_quantity} every {cycle}"
    rules, strategy = VendorBuyerRules, VendorBuyerStrategy

    demand = Coefficient("D", _RATE, "demand rate", positive=True, effect=1)
    production_rate = Coefficient("P", _RATE, "vendor's production rate, above demand", positive=True, effect=-1)
    production_cost = Cost("Cv", "{money}/{quantity}", "vendor's cost of making a unit")
    purchase_cost = Cost("Cp", "{money}/{quantity}", "what the buyer pays for a unit", known_as="unit_cost")
    order_cost = Cost("A", "{money}", "buyer's cost of placing an order")
    setup_cost = Cost("S", "{money}", "vendor's cost of setting up a run")
    carrying_rate = Cost("r", "1/{time}", "holding cost as a share of the stock's value", is_a_share=True)
    shortage_cost = Cost("π", "{money}/{quantity}/{time}", "cost of keeping a unit waiting", shortage=True)
    shortages = SHORTAGES
    fuzzy_shortage = Option(False, "plan the shortage as a trapezoid of four values")

    order_quantity = Decision("q", "{quantity}", "order in lots of", positive=True)
    shortage = Decision("b", "{quantity}", "let the backlog grow to", default=0.0)
    cycle = Quantity("q/D", "{time}", "time between orders")
    peak_stock = Quantity("q−b", "{quantity}", "buyer's highest stock", never_negative=True)
    shortage_within_order = Limit("the backlog is no more than one order")
    shortage_order = Limit("the shortage's four values are in order")
    no_shortage = NO_SHORTAGE

    def formulate(self) -> dict[str, Any]:
        D, q, r = self.demand, self.order_quantity, self.carrying_rate
        if self.fuzzy_shortage:
            self.shortage = pyo.Var([1, 2, 3, 4], bounds=(0, None))
            self.shortage_order = {k: self.shortage[k] - self.shortage[k + 1] <= 0 for k in (1, 2, 3)}
            b = FuzzyNumber.from_corners(list(self.shortage.values())).with_levels(D.levels)
        else:
            b = FuzzyNumber.point(self.shortage)
        self.shortage_within_order = b.right[0] - q <= 0
        if not self.shortages:
            self.no_shortage = b.right[0] <= 0
        self.cycle = q / self.defuzzified(D)
        self.peak_stock = q - b.left[0]

        holding, mean_backlog = r * self.purchase_cost, b * b / (2 * q)
        if self.fuzzy_shortage:
            buyer_holding = holding * (mean_backlog + q / 2) - holding * b
        else:
            # The same, as a square, so that no large terms cancel. But fuzzy subtraction takes each end from the other:
            # the paper's −r·Cp·b pays the opposite end of r·Cp to the one in the square. That leaves this difference.
            end_less_opposite_end = holding + (-holding)
            buyer_holding = holding * ((q - self.shortage) ** 2 / (2 * q)) + end_less_opposite_end * self.shortage
        return {
            "ordering": D * self.order_cost / q,
            "setup": D * self.setup_cost / q,
            "vendor_holding": r * D * self.production_cost / self.production_rate * (q / 2),
            "buyer_holding": buyer_holding,
            "shortage": self.shortage_cost * mean_backlog,
        }
