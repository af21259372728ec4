"""Several items whose demand grows with what is on display, under three goals.

With D = d·S^e, k = 1 − D/P, and hs, hw the store's and the warehouse's holding plus power cost, summed over items:

    store_cost     = setup·D/Q + hs·k·(Q/2 + S) + shelf·S
    warehouse_cost = transport·D/Q + hw·k·Q/2
    profit         = (price − purchase)·D − setup·D/Q − (hs+hw)·k·(Q/2 + S) − shelf·S

Each goal is optimised alone to get a pay-off table. A goal's membership is 1 at its best value there and 0 at its
worst. The compromise maximises the memberships' weighted mean, or the least of them.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pyomo.core import exp, log, maximize

from fuzzylot.models import Decision, Goal, Limit, Model, Parameter, Quantity, Values
from fuzzylot.models.base.quadrature import lesser
from fuzzylot.models.display.rules import BUSIEST, LARGEST_LOG, DisplayRules
from fuzzylot.models.display.strategy import DisplayStrategy

_RATE, _HOLDING, _MONEY = "{quantity}/{time}", "{money}/{quantity}/{time}", "{money}/{time}"
OfEachItem = partial(Parameter, per_item=True)
CostOfEachItem = partial(OfEachItem, "", pessimism=1)  # as in the paper, every cost is defuzzified first


class Display(Model):
    """How much of each item to display and to order, trading profit against two costs."""

    source = 'Dhanam and Parimaladevi, "Multi Objective–Multi Item Inventory Model Using Pentagonal Fuzzy Number"'
    action = "Display and order each item as below"
    defuzzify = "nearest_interval"
    rules, strategy = DisplayRules, DisplayStrategy

    shelf_space = Parameter("", "area", "shelf that all the items share", optional=True)
    demand_scale = OfEachItem("d", _RATE, "demand with 1 on display", positive=True)
    demand_shape = OfEachItem("e", "", "how demand grows with the display", positive=True, below=1)
    price = OfEachItem("", "{money}/{quantity}", "selling price", pessimism=-1)
    purchase_cost = CostOfEachItem("{money}/{quantity}", "what a unit costs to buy")
    shelf_cost = CostOfEachItem(_HOLDING, "cost of the shelf for a unit on display")
    setup_cost = CostOfEachItem("{money}", "store's cost of an order", positive=True)
    transport_cost = CostOfEachItem("{money}", "warehouse's cost of a delivery", positive=True)
    production_rate = OfEachItem("P", _RATE, "supply rate", positive=True)
    store_holding_cost = CostOfEachItem(_HOLDING, "cost of holding a unit in the store")
    store_power_cost = CostOfEachItem(_HOLDING, "cost of back-up power for it")
    warehouse_holding_cost = CostOfEachItem(_HOLDING, "cost of holding a unit in the warehouse")
    warehouse_power_cost = CostOfEachItem(_HOLDING, "cost of back-up power for it")
    min_display = OfEachItem("", "{quantity}", "least on display", positive=True, default=1)
    max_display = OfEachItem(
        "", "{quantity}", "most on display; else where the shelf eats the margin", positive=True, optional=True
    )
    shelf_area = OfEachItem("", "area/{quantity}", "shelf that a unit takes up", default=1)

    display = Decision("S", "{quantity}", "keep on display", True, component="display_quantity", per_item=True)
    order_quantity = Decision("Q", "{quantity}", "order at a time", positive=True, per_item=True)
    demand = Quantity("D", _RATE, "demand that results")
    shelf_used = Quantity("", "area", "shelf in use")
    peak_stock = Quantity("Σ S + kQ", "{quantity}", "highest stock, if all items peak at once", never_negative=True)
    profit, store_cost, warehouse_cost = Goal("", _MONEY, sense=maximize), Goal("", _MONEY), Goal("", _MONEY)
    shelf_limit = Limit("the shelf space")
    least_display = Limit("the smallest display allowed")
    most_display = Limit("the largest display allowed")
    production_limit = Limit(f"the display at which demand reaches {BUSIEST:.0%} of production_rate")

    @staticmethod
    def item_terms(item: Values, S: Any, Q: Any, D: Any) -> dict[str, Any]:
        """One item's costs, and its margin before the store's."""
        k = 1 - D / item.production_rate
        hs = item.store_holding_cost + item.store_power_cost
        hw = item.warehouse_holding_cost + item.warehouse_power_cost
        return {
            "setup": item.setup_cost * D / Q,
            "store_holding": hs * k * (Q / 2 + S),
            "shelf": item.shelf_cost * S,
            "transport": item.transport_cost * D / Q,
            "warehouse_holding": hw * k * Q / 2,
            "margin": (item.price - item.purchase_cost) * D - hw * k * (Q / 2 + S),
        }

    @staticmethod
    def goals_from(terms: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """The profit, the store's cost and the warehouse's."""
        store = terms["setup"] + terms["store_holding"] + terms["shelf"]
        return terms["margin"] - store, store, terms["transport"] + terms["warehouse_holding"]

    def formulate(self) -> None:
        S, Q, items = self.display, self.order_quantity, {i: self.item(i) for i in self.items}
        self.demand = {i: item.demand_scale * S[i] ** item.demand_shape for i, item in items.items()}
        D = self.demand
        terms = [self.item_terms(item, S[i], Q[i], D[i]) for i, item in items.items()]
        totals = {name: sum(of_item[name] for of_item in terms) for name in terms[0]}
        self.costs = {name: total for name, total in totals.items() if name != "margin"}
        self.profit, self.store_cost, self.warehouse_cost = self.goals_from(totals | dict(self.costs.items()))
        self.shelf_used = sum(item.shelf_area * S[i] for i, item in items.items())
        self.peak_stock = sum(S[i] + (1 - D[i] / item.production_rate) * Q[i] for i, item in items.items())

        def busiest(item: Values) -> Any:  # D ≤ 0.95 P, solved for S
            return exp(lesser(log(BUSIEST * item.production_rate / item.demand_scale) / item.demand_shape, LARGEST_LOG))

        self.least_display = {i: S[i] >= item.min_display for i, item in items.items()}
        self.most_display = {i: S[i] <= item.max_display for i, item in items.items()}
        self.production_limit = {i: S[i] <= busiest(item) for i, item in items.items()}
        if self.shelf_space is not None:
            self.shelf_limit = self.shelf_used <= self.shelf_space
