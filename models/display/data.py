"""The parameters, options and reported figures of `display`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, field_validator

from fuzzylot.fuzzy import FuzzyNumber, crisp
from fuzzylot.fuzzy.shapes import real
from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models import InstanceError, Measure, Options, Parameter, Problem, Values
from fuzzylot.models.base.errors import suggest
from fuzzylot.models.base.parameters import Item

GOALS = ("profit", "store_cost", "warehouse_cost")
SENSES = np.array([1.0, -1.0, -1.0])  # +1 for a goal that is maximised
BUSIEST = 0.95  # the share of the production rate that demand may reach
LARGEST_LOG = 230  # of a display; the cap keeps a tiny demand_shape from overflowing
_HOLDING = "{money}/{quantity}/{time}"


def _cost(unit: str, meaning: str, positive: bool = False) -> Parameter:
    return Parameter("", unit, meaning, positive, pessimism=1)


def _weights(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise ValueError("write a table by goal, such as { profit = 3 }")
    for goal in given:
        if goal not in GOALS:
            raise InstanceError(f"unknown goal; {suggest(goal, GOALS)}", [str(goal)])
    weights = {goal: real(given.get(goal, 1)) for goal in GOALS}
    if min(weights.values()) < 0 or not any(weights.values()):
        raise ValueError("write weights that are 0 or more, and not all 0")
    return weights


class DisplayItem(Item):
    demand_scale: Annotated[FuzzyNumber, Parameter("d", "{quantity}/{time}", "demand with 1 on display", positive=True)]
    demand_shape: Annotated[FuzzyNumber, Parameter("e", "", "how demand grows with the display", True, below=1)]
    price: Annotated[FuzzyNumber, Parameter("", "{money}/{quantity}", "selling price", pessimism=-1)]
    purchase_cost: Annotated[FuzzyNumber, _cost("{money}/{quantity}", "what a unit costs to buy")]
    shelf_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of the shelf for a unit on display")]
    setup_cost: Annotated[FuzzyNumber, _cost("{money}", "store's cost of an order", positive=True)]
    transport_cost: Annotated[FuzzyNumber, _cost("{money}", "warehouse's cost of a delivery", positive=True)]
    production_rate: Annotated[FuzzyNumber, Parameter("P", "{quantity}/{time}", "supply rate", positive=True)]
    store_holding_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of holding a unit in the store")]
    store_power_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of back-up power for it")]
    warehouse_holding_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of holding a unit in the warehouse")]
    warehouse_power_cost: Annotated[FuzzyNumber, _cost(_HOLDING, "cost of back-up power for it")]
    min_display: Annotated[FuzzyNumber, Parameter("", "{quantity}", "least on display", positive=True)] = crisp(1)
    max_display: Annotated[
        FuzzyNumber | None, Parameter("", "{quantity}", "most on display; else where the shelf eats the margin", True)
    ] = None
    shelf_area: Annotated[FuzzyNumber, Parameter("", "area/{quantity}", "shelf that a unit takes up")] = crisp(1)


class DisplayOptions(Options):
    defuzzify: Method = "nearest_interval"
    aggregate: Literal["weighted_mean", "max_min"] = "weighted_mean"
    """maximise the goals' mean membership, or the least of them"""
    weights: Annotated[dict[str, float], PlainValidator(_weights), WithJsonSchema({"type": "object"})] = _weights({})
    """for weighted_mean: the weight of each goal"""

    @field_validator("defuzzify", "budget")
    @classmethod
    def _no_budget(cls, value: Any) -> Any:
        if value == "agreement_index" or isinstance(value, tuple):
            raise ValueError("display has no single cost to hold against a budget; use nearest_interval, and no budget")
        return value


class DisplayInputs(Problem):
    summary = "How much of each item to display and to order, trading profit against two costs"
    source = 'Dhanam and Parimaladevi, "Multi Objective–Multi Item Inventory Model Using Pentagonal Fuzzy Number"'

    items: Annotated[list[DisplayItem], Field(min_length=1)]
    shelf_space: Annotated[FuzzyNumber | None, Parameter("", "area", "shelf that all the items share")] = None
    options: DisplayOptions = Field(default_factory=DisplayOptions)

    decisions: ClassVar = {
        "display": Measure("S", "{quantity}", "keep on display", positive=True, component="display_quantity"),
        "order_quantity": Measure("Q", "{quantity}", "order at a time", positive=True),
    }
    quantities: ClassVar = {
        "demand": Measure("D", "{quantity}/{time}", "demand that results"),
        "shelf_used": Measure("", "area", "shelf in use"),
        "peak_stock": Measure(
            "Σ S + kQ", "{quantity}", "highest stock, if all items peak at once", never_negative=True
        ),
    }
    goals: ClassVar = {name: Measure("", "{money}/{time}", name.replace("_", " ")) for name in GOALS}
    limits: ClassVar = {
        "shelf_limit": "the shelf space",
        "least_display": "the smallest display allowed",
        "most_display": "the largest display allowed",
        "production_limit": f"the display at which demand reaches {BUSIEST:.0%} of production_rate",
        "acceptable": "a goal is no worse than its worst in the pay-off table",
    }
    internal = ("at_level",)
    in_logs = ("display_quantity", "order_quantity")
    objective_name = "satisfaction"
    worst: ClassVar = {
        "shelf_limit": {"shelf_area": "high", "shelf_space": "low"},
        "least_display": {"min_display": "high"},
        "most_display": {"max_display": "low"},
        "production_limit": {"demand_scale": "high", "demand_shape": "either", "production_rate": "low"},
    }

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
        (p,), seen = self.at_worst("least_display", "most_display"), set()
        for k, name in enumerate(self.item_names):
            if name in seen:
                raise InstanceError(f"two items are called {name!r}; rename one", ["items", k, "name"])
            seen.add(name)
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

    def objective_measure(self) -> Measure:
        least = self.options.aggregate == "max_min"
        return Measure("", "", f"satisfaction of the {'least satisfied goal' if least else 'goals, on average'}")
