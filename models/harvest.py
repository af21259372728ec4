"""A crop is harvested, stored and sold, and decays all the while.

    growing  [0, t1]   no stock, no decay
    harvest  [t1, t2]  I' = p − (a t + b) I,   I(t1) = 0
    storage  [t2, t3]  I' = −c t I
    selling  [t3, t4]  I' = −d − c t I,        I(t4) = 0

    cost = setup + holding·∫I dt + deterioration·(produced − sold)

With `sales_target`, the cost is minimised subject to sold ≥ target. Without it, the cost per unit sold is.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from fuzzylot.fuzzy import FuzzyNumber, crisp
from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models import (
    Cost,
    Form,
    InstanceError,
    Measure,
    Options,
    Parameter,
    Problem,
    Simulation,
    Trial,
    integrate,
)
from fuzzylot.models import _harvest_starts as starts
from fuzzylot.models.base.quadrature import Rule, greater
from fuzzylot.models.base.random_rates import rate
from fuzzylot.models.base.search import Finding, Outcome, Search

_RATE = "{quantity}/{time}"


class HarvestOptions(Options):
    defuzzify: Method = "signed_distance"


class Harvest(Problem):
    model = "harvest"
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
        "peak_stock": Measure("max I", "{quantity}", "highest stock"),
        "stock_at_sale": Measure("I(t3)", "{quantity}", "stock when selling starts"),
    }
    limits: ClassVar = {
        "crop_ripe": "the harvest starts no earlier than earliest_harvest",
        "harvest_in_time": "the harvest ends by harvest_deadline",
        "market_open": "selling starts no earlier than earliest_sale",
        "target_met": "sales reach sales_target",
        "stock_balance": "selling ends just as the stock runs out",
        "phases_in_order": "harvest, storage and selling follow one another",
    }
    identities = ("stock_balance",)
    rising = tuple(decisions)
    derived = ("sale_end",)
    panels = 1

    def check_data(self) -> None:
        p = self.typical
        if p.harvest_deadline is not None and p.harvest_deadline <= p.earliest_harvest:
            raise InstanceError(
                f"{p.harvest_deadline:g} leaves no time to harvest; set it after earliest_harvest",
                ["parameters", "harvest_deadline"],
            )

    def check_policy(self, policy: Mapping[str, Any]) -> None:
        if self.sales_target is None and policy.get("sale_end") == policy["sale_start"]:
            raise ValueError("nothing is sold, so there is no cost per unit sold; put sale_end after sale_start")

    def objective_measure(self) -> Measure:
        if self.sales_target is None:
            return Measure("", "{money}/{quantity}", "cost per unit sold")
        return Measure("", "{money}", "cost of the season")

    def formulate(self, b: Any, p: Any, form: Form) -> dict[str, FuzzyNumber]:
        b.harvest_start, b.harvest_end, b.sale_start, b.sale_end = t = [pyo.Var(bounds=(0, None)) for _ in range(4)]
        # The phases' lengths are variables too, since no iterate crosses a variable's bound.
        b.lengths = pyo.Var([1, 2, 3], bounds=(0, None), doc="of the harvest, the storage and the selling")
        b.calendar = pyo.Constraint([1, 2, 3], rule=lambda b, k: t[k] == t[k - 1] + b.lengths[k])
        picking, storing, selling = b.lengths.values()
        rule = Rule(form.panels)

        def growth(start: Any, length: Any, slope: Any, base: Any = 0) -> Any:
            """e^∫(slope·t + base) dt: the units needed at `start` for one to be left `length` later."""
            return pyo.exp(length * (slope * (start + length / 2) + base))

        a, c = p.harvest_decay_slope, p.storage_decay_slope
        b.produced = pyo.Expression(expr=p.production_rate * picking)
        b.sold = pyo.Expression(expr=p.demand_rate * selling)

        field = [growth(t[0], picking * x, a, p.harvest_decay_base) for x in rule.nodes]
        left = [picked / factor for picked, factor in zip(rule.running(field), field)]  # I(t) / produced
        b.stock_after_harvest = pyo.Expression(
            expr=b.produced * rule.total(field) / growth(t[0], picking, a, p.harvest_decay_base)
        )
        b.stock_at_sale = pyo.Expression(expr=b.stock_after_harvest / growth(t[1], storing, c))
        market = [growth(t[2], selling * x, c) for x in rule.nodes]
        b.stock_needed = pyo.Expression(expr=b.sold * rule.total(market))
        b.holding_time = pyo.Expression(
            expr=b.produced * picking * rule.total(left)
            + b.stock_after_harvest * storing * rule.total(1 / growth(t[1], storing * x, c) for x in rule.nodes)
            + b.sold * selling * rule.total(m * kept for m, kept in zip(market, rule.running([1 / m for m in market]))),
            doc="∫I dt",
        )
        b.deteriorated = pyo.Expression(expr=b.produced - b.stock_at_sale + b.stock_needed - b.sold)
        # Late in a long harvest decay can outrun picking. The peak is then the last stock plus that fall.
        falls = (
            (a * (t[0] + picking * x) + p.harvest_decay_base) * picking * share - 1
            for x, share in zip(rule.nodes, left)
        )
        b.peak_stock = pyo.Expression(
            expr=b.stock_after_harvest + b.produced * rule.total(greater(f, 0) for f in falls)
        )

        b.stock_balance = pyo.Constraint(expr=b.stock_needed - b.stock_at_sale == 0)
        b.crop_ripe = pyo.Constraint(expr=b.harvest_start >= p.earliest_harvest)
        b.market_open = pyo.Constraint(expr=b.sale_start >= p.earliest_sale)
        if p.harvest_deadline is not None:
            b.harvest_in_time = pyo.Constraint(expr=b.harvest_end <= p.harvest_deadline)
        if p.sales_target is not None:
            b.target_met = pyo.Constraint(expr=b.sold >= p.sales_target)
        per = b.sold if p.sales_target is None else 1
        return {
            "setup": p.setup_cost / per,
            "holding": p.holding_cost * (b.holding_time / per),
            "deterioration": p.deterioration_cost * (b.deteriorated / per),
        }

    def add_aim(self, b: Any, aim: str) -> tuple[Any, Any]:
        return (b.sold, pyo.maximize) if aim == "sales" else super().add_aim(b, aim)

    def trial(self, case: Any = None) -> Trial:
        return starts.trial(self.typical)

    def variables_at(self, p: Any, policy: Mapping[str, Any]) -> dict[str, Any]:
        t1, t2, t3 = (policy[name] for name in list(self.decisions)[:3])
        return starts.point(
            t1, t2, t3, policy["sale_end"] if "sale_end" in policy else starts.selling_out(p, t1, t2, t3)
        )

    def search(self) -> Search[Finding]:
        p, trial = self.typical, self.trial()
        if p.sales_target is not None:
            best = yield from self._meeting_target(trial)
        elif p.setup_cost == 0:
            best = Outcome("unbounded", "with no setup_cost, ever smaller crops cost less a unit; set a sales_target")
        else:
            endless = "ever larger crops keep lowering the cost per unit; set a harvest_deadline or a sales_target"
            bounded = p.harvest_deadline is not None or p.holding_cost or p.harvest_decay_slope or p.storage_decay_slope
            if not (bounded or p.deterioration_cost * p.harvest_decay_base):
                return Finding(Outcome("unbounded", endless))
            best = yield from self.optimise(trial)
        if best.found and p.harvest_decay_slope == p.storage_decay_slope == 0:
            # Then the date does not matter, and of equal plans the earliest is given.
            first = max(p.earliest_harvest, p.earliest_sale - best["harvest_end"] + best["harvest_start"])
            if best["harvest_start"] > first:
                box = {**trial.box, "harvest_start": (first, first)}
                earliest = yield from self.optimise(replace(trial, starts=[best.point.variables()], box=box))
                best = earliest if earliest.found and earliest["cost"] <= best["cost"] * (1 + 1e-9) else best
        return Finding(best)

    def _meeting_target(self, trial: Trial) -> Search[Outcome]:
        p = self.typical
        if p.sales_target <= starts.surely_sellable(p):
            best = yield from self.optimise(trial)
            if best.found:
                return best
        (most,) = yield [replace(starts.trial(p, largest=True), form=Form(aim="sales"), values={"sales_target": 0.0})]
        if most.status != "optimal":
            return Outcome("failed", most.message)
        if most["sold"] < p.sales_target * (1 - 1e-9):
            return Outcome(
                "infeasible",
                f"sales_target is {p.sales_target:.6g}, but at most {most['sold']:.6g} can be sold; "
                "lower the target, allow a longer harvest, or raise production_rate",
            )
        return (yield from self.optimise(replace(trial, starts=[*trial.starts, most.point.variables()])))

    def simulate(self, p: Any, x: Any, samples: int = 0) -> Simulation:
        t1, t2, t3, t4 = x.harvest_start, x.harvest_end, x.sale_start, x.sale_end
        produced, sold = p.production_rate * (t2 - t1), p.demand_rate * (t4 - t3)
        sizes = (size := np.maximum(sold, 1e-6 * produced), size * (t4 - t1), size)

        def phase(inflow: Any, slope: Any, base: Any = 0) -> Any:
            """States: the stock, ∫stock dt and the units decayed."""
            return lambda t, stock, *_: (inflow - (slope * t + base) * stock, stock, (slope * t + base) * stock)

        field = phase(p.production_rate, p.harvest_decay_slope, p.harvest_decay_base)
        harvest = integrate(field, t1, t2, (0, 0, 0), sizes, samples)
        storage = integrate(phase(0, p.storage_decay_slope), t2, t3, harvest.end, sizes, samples)
        sale = integrate(phase(-p.demand_rate, p.storage_decay_slope), t3, t4, (0, 0, 0), sizes, samples, backward=True)
        _, held, decayed = storage.end - sale.end
        cost = p.setup_cost + p.holding_cost * held + p.deterioration_cost * decayed
        limits = {
            "crop_ripe": (p.earliest_harvest - t1, t4),
            "market_open": (p.earliest_sale - t3, t4),
            "phases_in_order": (np.max([t1 - t2, t2 - t3, t3 - t4], axis=0), t4),
            "stock_balance": (np.abs(storage.end[0] - sale.end[0]), sale.end[0]),
        }
        if p.harvest_deadline is not None:
            limits["harvest_in_time"] = (t2 - p.harvest_deadline, t4)
        if p.sales_target is not None:
            limits["target_met"] = (p.sales_target - sold, p.sales_target)
        return Simulation(
            cost / sold if p.sales_target is None else cost,
            limits,
            {"stock_at_sale": storage.end[0], "deteriorated": decayed},
            {"peak_stock": _peak(p, t1, t2, harvest.end[0])},
            [harvest.stock("harvest"), storage.stock("storage"), sale.stock("selling")],
        )


def _peak(p: Any, t1: Any, t2: Any, last: Any) -> Any:
    """The highest stock: the last of the harvest, or where decay catches up with picking. I(t) is Dawson's integral."""
    from scipy.special import dawsn

    a, b = p.harvest_decay_slope, p.harvest_decay_base
    falling = (a > 0) & ((a * t2 + b) * last > p.production_rate)
    if not falling.any():
        return last
    root, low, high = np.sqrt(2 * a), t1, t2
    for _ in range(40):
        t = (low + high) / 2
        y, y1 = (a * t + b) / root, (a * t1 + b) / root
        stock = 2 * p.production_rate / root * (dawsn(y) - np.exp((y1 - y) * (y1 + y)) * dawsn(y1))
        rising = (a * t + b) * stock < p.production_rate
        low, high = np.where(rising, t, low), np.where(rising, high, t)
    return np.where(falling, stock, last)
