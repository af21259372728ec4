"""The parameters, options and reported figures of `ramp_demand`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models import Cost, InstanceError, Measure, Parameter, Problem, Values
from fuzzylot.models.base.parameters import NO_SHORTAGE, ShortageOptions
from fuzzylot.models.stock import weibull

_HOLDING = "{money}/{quantity}/{time}"


class RampDemandOptions(ShortageOptions):
    defuzzify: Method = "signed_distance"
    demand_curve: Literal["exponential", "linear"] = "exponential"
    """how demand grows until ramp_end: A·e^(bt), or A(1 + bt)"""


class RampDemandInputs(Problem):
    summary = "An own and a rented store for decaying goods, with demand that ramps up and levels off"
    source = (
        'Tyagi, Yadav, Sharma and Swami (2018), "Two ware-house Fuzzy Inventory model for Deteriorating Items with '
        'Ramp Type Demand and Shortages", doi:10.58517/IJICM.2018.7101'
    )

    demand_scale: Annotated[
        FuzzyNumber, Parameter("A", "{quantity}/{time}", "demand rate when the cycle starts", positive=True, effect=1)
    ]
    demand_growth: Annotated[FuzzyNumber, Parameter("b", "1/{time}", "how fast demand grows", effect=1)]
    ramp_end: Annotated[FuzzyNumber, Parameter("u", "{time}", "when demand stops growing", effect=1)]
    own_capacity: Annotated[FuzzyNumber, Parameter("W", "{quantity}", "what the own store holds", effect=-1)]
    backlog_fraction: Annotated[
        FuzzyNumber | None, Parameter("f", "", "share of unmet demand that waits", at_most=1, shortage=True)
    ] = None
    rented_decay_scale: Annotated[FuzzyNumber, Parameter("α", "1/{time}^β", "Weibull scale, rented store", effect=1)]
    rented_decay_shape: Annotated[FuzzyNumber, Parameter("β", "", "Weibull shape, rented store", at_least=1)]
    own_decay_scale: Annotated[FuzzyNumber, Parameter("g", "1/{time}^h", "Weibull scale, own store", effect=1)]
    own_decay_shape: Annotated[FuzzyNumber, Parameter("h", "", "Weibull shape, own store", at_least=1)]
    order_cost: Annotated[FuzzyNumber, Cost("", "{money}", "cost of placing an order")]
    rented_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the rented store")]
    own_holding_cost: Annotated[FuzzyNumber, Cost("", _HOLDING, "cost of holding a unit in the own store")]
    deterioration_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}", "cost of a unit that decays")]
    backlog_cost: Annotated[FuzzyNumber | None, Cost("", _HOLDING, "cost of keeping a unit waiting", shortage=True)] = (
        None
    )
    lost_sale_cost: Annotated[
        FuzzyNumber | None, Cost("", "{money}/{quantity}", "cost of a lost sale", shortage=True)
    ] = None
    max_cycle: Annotated[FuzzyNumber | None, Parameter("", "{time}", "longest cycle", positive=True, effect=-1)] = None
    options: RampDemandOptions = Field(default_factory=RampDemandOptions)

    decisions: ClassVar = {
        "rented_time": Measure("T1", "{time}", "sell from the rented store for"),
        "own_time": Measure("T2", "{time}", "then sell from the own store for"),
        "shortage_time": Measure("T3", "{time}", "then stay out of stock for", default=0.0),
    }
    quantities: ClassVar = {
        "order_quantity": Measure("", "{quantity}", "order each cycle, backlog included"),
        "cycle": Measure("T", "{time}", "time between orders"),
        "rented_stock": Measure("", "{quantity}", "put in the rented store"),
        "own_stock": Measure("", "{quantity}", "put in the own store"),
        "peak_stock": Measure("", "{quantity}", "highest stock, in both stores"),
        "deteriorated": Measure("", "{quantity}", "stock that decays"),
        "backlog": Measure("", "{quantity}", "demand that waits for the next order"),
        "lost_sales": Measure("", "{quantity}", "demand that is lost"),
    }
    limits: ClassVar = {
        "own_store_capacity": "the own store's capacity",
        "longest_cycle": "the longest cycle allowed",
        **NO_SHORTAGE,
    }
    action = "Order {order_quantity} every {cycle}, and put {rented_stock} in the rented store"
    identities = tuple(NO_SHORTAGE)
    internal = ("branch",)
    cases: ClassVar = {
        "1": "demand levels off while the rented store serves",
        "2": "demand levels off while the own store serves",
        "3": "stock runs out before demand levels off",
    }
    panels = 1
    worst: ClassVar = {
        "own_store_capacity": {
            **dict.fromkeys(("demand_scale", "demand_growth", "ramp_end", "own_decay_scale"), "high"),
            "own_decay_shape": "either",  # the stock needed is convex in it
            "own_capacity": "low",
        },
        "longest_cycle": {"max_cycle": "low"},
    }
    cases_depend_on = ("ramp_end",)
    factors_never_negative = True
    claims = (*Problem.claims, "search", "simulate")
    unbranched = True

    # The assumptions that a subclass is most likely to change.

    def rising_demand(self, p: Values, t: Any) -> Any:
        """The demand rate at a time on the ramp."""
        growth = p.demand_growth * t
        return p.demand_scale * (1 + growth if self.options.demand_curve == "linear" else pyo.exp(growth))

    def rented_decay(self, p: Values) -> Any:
        return weibull(p.rented_decay_scale, p.rented_decay_shape)

    def own_decay(self, p: Values) -> Any:
        return weibull(p.own_decay_scale, p.own_decay_shape)

    def share_waiting(self, p: Values) -> Any:
        """In a shortage: a number, or a function of the wait."""
        return p.backlog_fraction

    def check_data(self) -> None:
        growth = self.values["demand_growth"] * self.values["ramp_end"]
        if self.options.demand_curve == "exponential" and np.any(growth > 200):
            raise InstanceError(
                "demand would grow by more than e^200; give demand_growth and ramp_end in the same time unit",
                ["parameters", "demand_growth"],
            )

    def can_stack(self) -> bool:
        return self.is_linear and self.use.is_brief

    def held_by(self, policy: Mapping[str, Any]) -> list[str]:
        turn = policy["rented_time"]
        is_on_edge = np.isclose([turn, turn + policy["own_time"]], self.typical.ramp_end, 1e-6, 0).any()
        return [f"it lies on the edge of case {self.use.case}"] if self.use.case and is_on_edge else []

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if not any(policy.values()):
            raise ValueError("all three times are 0, so there is no cycle; make one of them longer")
