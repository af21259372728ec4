"""Cost curves in linear hosts, held to closed forms and to the nonlinear blocks."""

import itertools
import logging
import pickle

import depots
import numpy as np
import pyomo.environ as pyo
import pytest
from declared_models import Lots
from kinked_models import Tiers
from pytest import approx

import fuzzylot as fl

EOQ = fl.Eoq(demand=1000, order_cost=500, unit_cost=10, carrying_rate=0.2)  # its least cost is √(2000·D)


def cost_at(curve, name, value):
    m = pyo.ConcreteModel()
    m.curve = curve.clone()
    m.curve.component(name).fix(value)
    m.total = pyo.Objective(expr=m.curve.cost)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0}))
    return pyo.value(m.total)


def has_binaries(curve):
    return any(variable.is_binary() for variable in curve.component_data_objects(pyo.Var))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_a_curve_over_demand_is_within_its_tolerance(tolerance):
    curve = fl.cost_curve(EOQ, demand=(0, 5000), tolerance=tolerance)
    demands = [0, *np.geomspace(0.05, 5000, 15)]
    exact = np.sqrt(2000 * np.array(demands))
    errors = np.abs([cost_at(curve, "demand", demand) for demand in demands] - exact)
    assert (errors <= tolerance * np.maximum(exact, exact.max() / 10)).all() and errors[0] == 0
    assert has_binaries(curve) and len(curve.filled) < 2.5 / tolerance**0.5


@pytest.mark.parametrize("problem", [Lots(D=1000, A=500, h=2), EOQ], ids=["declared", "shipped"])
def test_a_curve_over_a_quantity_is_the_least_cost_within_it(problem):
    curve = fl.cost_curve(problem, peak_stock=(100, 1000))
    lots = np.minimum([100, 137, 420, 707, 1000], 500_000**0.5)
    assert [cost_at(curve, "peak_stock", room) for room in (100, 137, 420, 707, 1000)] == approx(
        5e5 / lots + lots, 1e-3
    )
    assert not has_binaries(curve)
    curve = pickle.loads(pickle.dumps(curve))
    curve.peak_stock.value = 250
    assert (fl.read_block(curve).objective, fl.read_block(curve).model) == (approx(2250), problem.model)


def test_a_model_in_the_released_form_has_a_curve_over_a_quantity():
    class Stocked(fl.VendorBuyer):
        def formulate(self, b, p, form):
            return super().formulate(b, p, form)

    shipped = fl.load("vendor_buyer")
    problem = Stocked(**{name: getattr(shipped, name) for name in shipped.model_fields_set})
    m = pyo.ConcreteModel()
    m.item = shipped.block()
    m.room, m.total = pyo.Constraint(expr=m.item.peak_stock <= 170), pyo.Objective(expr=m.item.cost)
    pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    assert cost_at(fl.cost_curve(problem, peak_stock=(100, 400)), "peak_stock", 170) == approx(m.total(), 1e-3)


def test_a_curve_with_a_kink_and_one_of_a_profit():
    tiers = {"order_cost": 50, "dear": 10, "middling": 9.9, "cheap": 9.5, "first": 300, "second": 600}
    curve = fl.cost_curve(Tiers(demand=1000, **tiers), demand=(50, 1500), tolerance=1e-2)
    assert cost_at(curve, "demand", 777) == approx(fl.solve(Tiers(demand=777, **tiers)).objective, 1e-2)
    curve = fl.cost_curve(problem := fl.load("shelf_effect"), order_cost=(5, 20))
    best = fl.solve(problem.replace({"order_cost": 13}), prove=False).objective
    assert (cost_at(curve, "order_cost", 13), pyo.value(curve.profit)) == (approx(-best, 1e-3), -pyo.value(curve.cost))


def test_a_cost_that_stays_as_demand_goes_to_nothing_is_escaped_only_at_0():
    curve = fl.cost_curve(problem := fl.load("power_demand"), demand=(0, 500))
    fixed = fl.solve(problem.replace({"demand": 1})).objective
    assert (cost_at(curve, "demand", 0), cost_at(curve, "demand", 1)) == (0, approx(fixed, 1e-2))
    curve.demand.value = 0
    assert (fl.read_block(curve).objective, "costs nothing" in str(fl.read_block(curve))) == (0, True)


@pytest.mark.slow
def test_demands_too_small_to_stock_are_left_out(caplog):
    with caplog.at_level(logging.WARNING, "fuzzylot"):
        curve = fl.cost_curve(fl.load("fresh_then_decay"), demand=(0, 1000), tolerance=1e-2)
    assert "allows only 0, or" in caplog.text and curve.filled[0].is_binary()


def test_depots_match_enumeration():
    plan, demand = depots.build(), np.array(list(depots.TOWNS.values()))
    pyo.SolverFactory("highs").solve(plan)
    order_costs = {name: (low + 4 * likely + high) / 6 for name, (low, likely, high) in depots.ORDER_COSTS.items()}

    def cost(choice):
        hauling = sum(depots.HAULS[depot][town] * units for depot, (town, units) in zip(choice, depots.TOWNS.items()))
        return hauling + sum(
            np.sqrt(0.8 * fee * demand[np.array(choice) == name].sum()) for name, fee in order_costs.items()
        )

    assert plan.total() == approx(min(map(cost, itertools.product(depots.HAULS, repeat=len(demand)))), 1e-3)


@pytest.mark.parametrize(
    "problem, given, message",
    [
        (EOQ, {}, "name one parameter or quantity"),
        (EOQ, {"demnd": (0, 1)}, "did you mean 'demand'"),
        (EOQ, {"demand": (5, 1)}, "is not a range"),
        (EOQ, {"demand": (0, 1), "tolerance": 0}, "give a share"),
        (EOQ, {"order_cost": (-1, 1)}, "part of its range is not allowed"),
        (fl.load("vendor_buyer"), {"demand": (0, 1e5)}, "part of its range is not allowed"),
        (fl.load("display"), {"peak_stock": (1, 9)}, "no one cost"),
        (
            Tiers(demand=1, order_cost=1, dear=1, middling=1, cheap=1, first=1, second=2),
            {"peak_stock": (1, 9)},
            "no one value",
        ),
        (Lots(D=1000, A=500, h=2), {"Q": (-5, 100)}, "at -5 the problem is .*narrow the range"),
    ],
)
def test_what_has_no_curve_is_refused(problem, given, message):
    with pytest.raises(fl.InstanceError, match=message):
        fl.cost_curve(problem, **given)
