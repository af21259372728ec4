"""A claim belongs to the formulation that it was written for."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fuzzylot as fl


def as_a(model, name, **changes):
    usual = fl.load(name)
    return model(**{key: getattr(usual, key) for key in usual.model_fields_set - {"baseline"}} | changes)


class Rebate(fl.RampDemand):
    def formulate(self, b, p, form):
        costs, lot = super().formulate(b, p, form), b.order_quantity
        return {**costs, "rebate": -1.5 * lot / b.cycle * (1 + pyo.tanh((lot - 3500) / 200)) / 2}

    def simulate(self, p, x, samples=0):
        run = super().simulate(p, x, samples)
        lot = sum(run.values[name] for name in ("rented_stock", "own_stock", "backlog"))
        run.cost -= 1.5 * lot / (x.rented_time + x.own_time + x.shortage_time) * (1 + np.tanh((lot - 3500) / 200)) / 2
        return run


class Capped(fl.VendorBuyer):
    def formulate(self, b, p, form):
        costs = super().formulate(b, p, form)
        b.month = pyo.Constraint(expr=12 * b.order_quantity <= p.weighting.value(p.demand))
        return costs


class Renamed(fl.RampDemand):
    summary = "the same model"


@pytest.mark.filterwarnings("error")
def test_a_changed_formulation_has_no_proof_but_is_still_solved_and_embedded():
    result = fl.solve(problem := as_a(Rebate, "ramp_demand"), prove=False)
    assert (result.status, result.optimality, sorted(result.cases)) == ("optimal", "local", ["1", "2", "3"])
    assert pyo.value(problem.block().cost) == approx(result.objective)


def test_convexity_the_worst_corners_and_the_effects_lapse():
    problem = as_a(Capped, "vendor_buyer", demand=[900, 1000, 1100])
    assert fl.solve(problem, prove=False).optimality == "local"
    assert fl.solve(problem.replace({"confidence": 1})).decisions["order_quantity"] == approx(900 / 12)
    assert "effects" in Capped.lapsed and not fl.VendorBuyer.lapsed


def test_a_subclass_that_changes_nothing_keeps_its_claims_and_one_may_claim_anew():
    class Convex(Capped):
        def is_convex(self):
            return True

    class Heir(Convex):
        summary = "the same again"

    class Mixin:
        def formulate(self, b, p, form):
            return super().formulate(b, p, form)

    class Mixed(Mixin, Convex):
        pass

    assert fl.solve(as_a(Renamed, "ramp_demand")).optimality == "global"
    found = [fl.solve(as_a(model, "vendor_buyer"), prove=False).optimality for model in (Convex, Heir, Mixed)]
    assert found == ["global", "global", "local"]


@pytest.mark.parametrize("name, rows", [("ramp_demand", 1), ("power_demand", 1), ("power_demand", 12)])
def test_a_proof_notices_that_the_formulation_has_drifted_from_it(name, rows):
    """Here the subclass claims its parent's proof again, as if the shipped formulas had been edited."""
    parent = type(fl.load(name))

    class Drifted(parent):
        proof, search, can_stack = parent.proof, parent.search, parent.can_stack

        def formulate(self, b, p, form):
            return {**super().formulate(b, p, form), "gift": -1.0}

        def simulate(self, p, x, samples=0):
            run = super().simulate(p, x, samples)
            run.cost -= 1.0
            return run

    assert {result.optimality for result in fl.solve_many([as_a(Drifted, name)] * rows)} == {"local"}


@pytest.mark.parametrize("method", ["graded_mean", "centroid"])
@pytest.mark.parametrize("pattern", [0.01, 0.03, 0.1])
def test_very_late_demand_is_not_stuck_with_an_empty_rented_store(pattern, method):
    numbers = {"cycle": 17.2, "demand": 95700, "own_capacity": 26300, "impatience": 0.454, "holding_growth": 0.000994}
    costs = {"order_cost": [400, 489, 500], "rented_holding_cost": 0.0265, "own_holding_cost": 0.0218}
    problem = fl.PowerDemand(
        **numbers, **costs, backlog_cost=0.0187, lost_sale_cost=5.49, pattern=pattern, options={"defuzzify": method}
    )
    result, room = fl.solve(problem), 26300 / 95700
    for share in np.linspace(room, 0.99, 18):
        policy = {"rented_empty": 17.2 * (share - room) ** pattern, "own_empty": 17.2 * share**pattern}
        assert result.objective <= fl.evaluate(problem, policy).objective * (1 + 1e-7)
