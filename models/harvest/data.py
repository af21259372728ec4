"""The parameters, options and reported figures of `harvest`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fuzzylot.fuzzy import FuzzyNumber, crisp
from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models import Cost, InstanceError, Measure, Options, Parameter, Problem, Values
from fuzzylot.models.base.random_rates import rate
from fuzzylot.models.stock import linear

_RATE = "{quantity}/{time}"


class HarvestOptions(Options):
    defuzzify: Method = "signed_distance"


class HarvestInputs(Problem):
    summary = "When to harvest, store and sell a crop that decays"
    source = (
        'Dhanam and Jesintha (2015), "Fuzzy Non-Instantaneous Deteriorating Inventory Model with Probabilistic '
        'Production, Demand and Time Dependent Deterioration Rate"'
    )

    production_rate: Annotated[FuzzyNumber, Parameter("p", _RATE, "harvesting rate", positive=True, read=rate)]
    demand_rate: Annotated[FuzzyNumber, Parameter("d", _RATE, "selling rate", positive=True, read=rate)]
    harvest_decay_slope: Annotated[FuzzyNumber, Parameter("a", "1/{time}²", "growth of the decay rate in the harvest")]
    harvest_decay_base: Annotated[FuzzyNumber, Parameter("b", "1/{time}", "decay rate in the harvest, at time 0")]
    storage_decay_slope: Annotated[FuzzyNumber, Parameter("c", "1/{time}²", "growth of the decay rate afterwards")]
    setup_cost: Annotated[FuzzyNumber, Cost("", "{money}", "fixed cost of the season")]
    holding_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}/{time}", "cost of holding a unit")]
    deterioration_cost: Annotated[FuzzyNumber, Cost("", "{money}/{quantity}", "cost of a unit that decays")]
    earliest_harvest: Annotated[FuzzyNumber, Parameter("", "{time}", "when the crop is ripe", effect=1)] = crisp(0)
    harvest_deadline: Annotated[FuzzyNumber | None, Parameter("", "{time}", "when the harvest must end", effect=-1)] = (
        None
    )
    earliest_sale: Annotated[FuzzyNumber, Parameter("", "{time}", "when the market opens", effect=1)] = crisp(0)
    sales_target: Annotated[FuzzyNumber | None, Parameter("", "{quantity}", "least amount to sell", effect=1)] = None
    options: HarvestOptions = Field(default_factory=HarvestOptions)

    decisions: ClassVar = {
        "harvest_start": Measure("t1", "{time}", "start harvesting at"),
        "harvest_end": Measure("t2", "{time}", "stop harvesting at"),
        "sale_start": Measure("t3", "{time}", "start selling at"),
        "sale_end": Measure("t4", "{time}", "sell out at"),
    }
    quantities: ClassVar = {
        "produced": Measure("p(t2−t1)", "{quantity}", "harvested"),
        "sold": Measure("d(t4−t3)", "{quantity}", "sold"),
        "deteriorated": Measure("", "{quantity}", "stock that decays"),
        "peak_stock": Measure("max I", "{quantity}", "highest stock", never_negative=True),
        "stock_at_sale": Measure("I(t3)", "{quantity}", "stock when selling starts"),
        "decayed_share": Measure("", "", "share of the harvest that decays"),
    }
    limits: ClassVar = {
        "crop_ripe": "the harvest starts no earlier than earliest_harvest",
        "harvest_in_time": "the harvest ends by harvest_deadline",
        "market_open": "selling starts no earlier than earliest_sale",
        "target_met": "sales reach sales_target",
        "stock_balance": "selling ends just as the stock runs out",
        "phases_in_order": "harvest, storage and selling follow one another",
    }
    action = "Harvest {produced}, starting at {harvest_start}, and start selling at {sale_start}"
    identities = ("stock_balance",)
    internal = ("calendar",)
    rising = tuple(decisions)
    derived = ("sale_end",)
    panels = 1
    worst: ClassVar = {
        "crop_ripe": {"earliest_harvest": "high"},
        "harvest_in_time": {"harvest_deadline": "low"},
        "market_open": {"earliest_sale": "high"},
        "target_met": {"sales_target": "high"},
    }
    factors_never_negative = True
    claims = (*Problem.claims, "search", "simulate", "variables_at")

    # The assumptions that a subclass is most likely to change.

    def harvest_decay(self, p: Values) -> Any:
        return linear(p.harvest_decay_base, p.harvest_decay_slope)

    def storage_decay(self, p: Values) -> Any:
        """In storage, and while the crop is sold."""
        return linear(0, p.storage_decay_slope)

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

    def can_stack(self) -> bool:
        return self.is_linear

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if self.sales_target is None and policy.get("sale_end") == policy["sale_start"]:
            raise ValueError("nothing is sold, so there is no cost per unit sold; put sale_end after sale_start")

    def objective_measure(self) -> Measure:
        if self.sales_target is None:
            return Measure("", "{money}/{quantity}", "cost per unit sold")
        return Measure("", "{money}", "cost of the season")
