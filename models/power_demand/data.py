"""The parameters, options and reported figures of `power_demand`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, InstanceError, Measure, Parameter, Problem, Values
from fuzzylot.models.base.parameters import NO_SHORTAGE, ShortageOptions

_HOLDING = "{money}/{quantity}/{time}"


class PowerDemandOptions(ShortageOptions):
    approximation: Literal["exact", "first_order"] = "exact"
    """first_order uses the paper's series, 1 + θt and 1 − δ(T−t)"""


class PowerDemandInputs(Problem):
    summary = "An own and a rented store over a fixed cycle, with demand that comes early or late"
    source = (
        'Mandal and Islam (2015), "A Fuzzy Two-Warehouse Inventory Model for Power Demand Pattern, '
        'Shortages with Partially Backlogged"'
    )

    cycle: Annotated[FuzzyNumber, Parameter("T", "{time}", "length of the cycle", positive=True)]
    demand: Annotated[FuzzyNumber, Parameter("d", "{quantity}", "demand in one cycle", positive=True, effect=1)]
    pattern: Annotated[
        FuzzyNumber, Parameter("n", "", "1 for even demand, above 1 if it comes early, below 1 if late", positive=True)
    ]
    own_capacity: Annotated[FuzzyNumber, Parameter("W", "{quantity}", "what the own store holds", effect=-1)]
    impatience: Annotated[
        FuzzyNumber | None, Parameter("δ", "1/{time}", "how fast a longer wait puts customers off", shortage=True)
    ] = None
    holding_growth: Annotated[FuzzyNumber, Cost("θ", "1/{time}", "growth of the holding costs through the cycle")]
    order_cost: Annotated[FuzzyNumber, Cost("", "{money}", "cost of placing an order")]
    rented_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the rented store")]
    own_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the own store")]
    backlog_cost: Annotated[FuzzyNumber | None, Cost("", _HOLDING, "cost of keeping a unit waiting", shortage=True)] = (
        None
    )
    lost_sale_cost: Annotated[
        FuzzyNumber | None, Cost("", "{money}/{quantity}", "cost of a lost sale", shortage=True)
    ] = None
    options: PowerDemandOptions = Field(default_factory=PowerDemandOptions)

    decisions: ClassVar = {
        "rented_empty": Measure("tw", "{time}", "sell from the rented store until"),
        "own_empty": Measure("t1", "{time}", "then sell from the own store until"),
    }
    quantities: ClassVar = {
        "order_quantity": Measure("", "{quantity}", "order each cycle, backlog included", never_negative=True),
        "rented_stock": Measure("D(tw)", "{quantity}", "put in the rented store", never_negative=True),
        "own_stock": Measure("D(t1)−D(tw)", "{quantity}", "put in the own store", never_negative=True),
        "peak_stock": Measure("D(t1)", "{quantity}", "highest stock, in both stores", never_negative=True),
        "backlog": Measure("∫β dD", "{quantity}", "demand that waits for the next order", never_negative=True),
        "lost_sales": Measure("∫(1−β) dD", "{quantity}", "demand that is lost"),
    }
    limits: ClassVar = {
        "own_store_capacity": "the own store's capacity",
        "rented_first": "the rented store empties no later than the own store",
        "within_cycle": "the own store empties within the cycle",
        **NO_SHORTAGE,
    }
    action = "Order {order_quantity} every {cycle}, and put {rented_stock} in the rented store"
    identities = tuple(NO_SHORTAGE)
    internal = ("own_empty_pattern", "rented_empty_pattern")
    rising = tuple(decisions)
    costly = ("holding_growth",)
    panels = 2
    worst: ClassVar = {"own_store_capacity": {"demand": "high", "own_capacity": "low"}}
    factors_never_negative = True
    claims = (*Problem.claims, "search")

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

    def can_stack(self) -> bool:
        return self.is_linear

    @cached_property
    def variant(self) -> Any:
        """Early demand has other variables, and a store of no size has no shadow price."""
        return (self.typical.pattern >= 1) + 2 * (self.typical.own_capacity == 0)
