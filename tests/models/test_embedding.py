"""Blocks inside a host model, and the examples."""

import itertools
import random
import subprocess

import generators
import pyomo.environ as pyo
import pytest
import shared_warehouse
import support
import warehouse_size
import whole_pallets
from production_lot import ProductionLot
from pytest import approx
from scipy.optimize import minimize_scalar

import fuzzylot as fl
from fuzzylot.solvers.program.translate import evaluate

SINGLE_GOAL = [
    "vendor_buyer",
    "vendor_buyer_fuzzy_shortage",
    "power_demand",
    "power_demand_crisp",
    "ramp_demand",
    "ramp_demand_1",
    "ramp_demand_2",
    "harvest",
    "harvest_crisp",
]


def host(block, objective="cost", sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.item = block
    m.total = pyo.Objective(expr=m.item.component(objective), sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def solve(m, name="fuzzylot.ipopt"):
    results = pyo.SolverFactory(name).solve(m)
    pyo.assert_optimal_termination(results)
    return results


@pytest.mark.parametrize("name", SINGLE_GOAL)
@pytest.mark.slow_cases("ramp")
def test_a_block_gives_the_problems_own_answer_also_indexed_and_cloned(name):
    problem = fl.load(name)
    best = fl.solve(problem, prove=False)
    m = pyo.ConcreteModel()
    m.items_ = pyo.Block([1, 2], rule=lambda _, k: problem.block())
    m.total = pyo.Objective(expr=sum(block.cost for block in m.items_.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    before, copy = [(x, x.value) for x in m.component_data_objects(pyo.Var)], m.clone()
    read = fl.read_block(copy.items_[2], solve(copy))
    assert before and all(x.value == value for x, value in before)
    assert (read.status, read.check["passed"], read.objective) == ("optimal", True, approx(best.objective, rel=1e-7))
    assert all(isinstance(copy.items_[1].component(decision), pyo.Var) for decision in problem.decisions)
    assert pyo.value(copy.items_[1].peak_stock) == approx(best.quantities["peak_stock"], rel=1e-3)
    for key in {"own_store_capacity", "market_open"} & set(best.constraints):
        assert read.constraints[key]["shadow_price"] == approx(best.constraints[key]["shadow_price"], rel=1e-4)


@pytest.mark.parametrize("name", SINGLE_GOAL)
@pytest.mark.slow_cases("ramp")
def test_pyomos_nl_writer_and_an_outside_solver_take_a_block(name):
    problem = fl.load(name)
    m = host(problem.block())
    outside = support.standard_ipopt()
    assert fl.read_block(m.item, outside.solve(m)).objective == approx(
        fl.solve(problem, prove=False).objective, rel=1e-6
    )


def test_scip_takes_a_block():
    support.solver("scip")
    m = host(fl.load("power_demand").block())
    del m.dual
    pyo.SolverFactory("scip_direct").solve(m, options={"limits/solutions": 1, "display/verblevel": 0})
    assert fl.read_block(m.item).status == "feasible"
    m = host(fl.load("vendor_buyer").block())
    m.item.order_quantity.bounds = (1, 1e4)
    results = pyo.SolverFactory("fuzzylot.scip").solve(m, timelimit=600)
    assert fl.read_block(m.item, results).objective == approx(2142.33128)
    assert results.problem.lower_bound == approx(2142.33128, rel=1e-5)


@pytest.mark.parametrize("case", [1, 2, 3])
def test_one_ramp_branch(case):
    problem = fl.load("ramp_demand_2")
    m = host(problem.block(case=case))
    solve(m)
    assert pyo.value(m.total) == approx(fl.solve(problem).cases[str(case)]["objective"], rel=1e-7)


def test_the_continuous_ramp_form_matches_the_best_branch_on_random_items():
    problems = [fl.load(generators.ramp_demand(random.Random(seed))) for seed in range(10)]
    m = pyo.ConcreteModel()
    m.item = pyo.Block(range(10), rule=lambda _, k: problems[k].block())
    m.total = pyo.Objective(expr=sum(block.cost for block in m.item.values()))
    solve(m)
    assert [evaluate(b.cost) for b in m.item.values()] == approx(
        [r.objective for r in fl.solve_many(problems)], rel=1e-6
    )


def test_changed_parameters_are_solved_for_and_read_back():
    m = host(fl.load("vendor_buyer").block())
    m.item.order_cost = 300
    m.item.demand[4] = 1500
    expected = fl.solve(fl.load("vendor_buyer", {"order_cost": 300, "demand": [900, 950, 1050, 1500]}))
    assert fl.read_block(m.item, solve(m)).fuzzy_objective == approx(expected.fuzzy_objective)


def test_a_block_offers_the_agreement_index():
    problem = fl.load("harvest", {"defuzzify": "agreement_index", "budget": [1.3, 1.6]})
    m = host(problem.block(), "agreement_index", pyo.maximize)
    assert fl.read_block(m.item, solve(m)).agreement_index == approx(0.728919547)


def test_display_exposes_its_goals():
    best = fl.solve(fl.load("display"))
    for goal, sense in (("profit", pyo.maximize), ("store_cost", pyo.minimize), ("warehouse_cost", pyo.minimize)):
        m = host(best.problem.block(), goal, sense)
        read = fl.read_block(m.item, solve(m))
        assert (read.objective, read.goals) == (None, approx(best.payoff[goal], rel=1e-6))
        assert "Goals" in str(read)


@pytest.mark.parametrize("aggregate", ["weighted_mean", "max_min"])
def test_display_adds_its_compromise(aggregate):
    best = fl.solve(fl.load("display", {"aggregate": aggregate, "shelf_space": 40}))
    m = host(best.problem.block(payoff=best.payoff), "satisfaction", pyo.maximize).clone()
    read = fl.read_block(m.item, solve(m))
    assert (read.objective, m.item.display_quantity["item2"].value) == approx(
        (best.objective, best.decisions["display"]["item2"])
    )


def test_reading_back_claims_no_more_than_is_known():
    m = host(fl.load("vendor_buyer").block())
    assert fl.read_block(m.item).status == "feasible"
    m.impossible = pyo.Constraint(expr=m.item.peak_stock <= -1)
    read = fl.read_block(m.item, pyo.SolverFactory("fuzzylot.ipopt").solve(m))
    assert (read.status, read.decisions) == ("infeasible", None)
    m = host(fl.load("power_demand_crisp", {"impatience": 3000}).block(panels=1))
    read = fl.read_block(m.item, solve(m))
    assert (read.status, read.check["passed"], "more panels" in read.message) == ("feasible", False, True)


def test_bad_block_arguments():
    with pytest.raises(fl.InstanceError, match="did you mean 'own_capacity'"):
        fl.load("ramp_demand").block(own_capasity=1)
    with pytest.raises(fl.InstanceError, match="choose from 1, 2, 3"):
        fl.load("ramp_demand").block(case=4)


@pytest.mark.slow
def test_example_price_of_space_is_the_slope_of_the_cost():
    plans = [shared_warehouse.plan_for(space) for space in (1599.9, 1600, 1600.1)]
    for plan in plans:
        solve(plan)
    assert plans[1].dual[plans[1].space] == approx(
        (pyo.value(plans[2].total) - pyo.value(plans[0].total)) / 0.2, rel=1e-5
    )
    assert plans[1].dual[plans[1].space] < 0


def test_example_warehouse_size_matches_a_search_over_capacities():
    plan = warehouse_size.plan_for(0.35)
    results = solve(plan)
    for name, problem in warehouse_size.problems.items():
        rent = 0.35 * warehouse_size.area[name]
        found = minimize_scalar(
            lambda W, p=problem, r=rent: fl.solve(p.replace({"own_capacity": W})).objective + r * W,
            bounds=(100, 3000),
            options={"xatol": 0.1},
        )
        assert plan.share[name].value == approx(found.x, rel=1e-3)
        assert fl.read_block(plan.item[name], results).quantities["own_stock"] == approx(found.x, rel=1e-3)


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_example_whole_pallets_matches_enumeration(solver):
    support.solver(solver)

    def cost(name, pallets):
        q = pallets * whole_pallets.on_a_pallet[name]
        return fl.evaluate(
            whole_pallets.problems[name], {"order_quantity": q, "shortage": q / 3}
        ).objective  # b/q = rCp/(rCp+π)

    plan = whole_pallets.plan_for(8)
    solve(plan, f"fuzzylot.{solver}")
    best = min(cost("bolts", a) + cost("hinges", b) for a, b in itertools.product(range(1, 8), repeat=2) if a + b <= 8)
    assert pyo.value(plan.total) == approx(best, rel=1e-8)


@pytest.mark.slow
def test_example_sixth_model_gets_every_command(cli, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(support.ROOT / "examples"))
    monkeypatch.setenv("FUZZYLOT_MODELS", "production_lot")
    assert "production_lot" in subprocess.check_output([*support.FUZZYLOT, "models"], text=True)
    lot = fl.solve(ProductionLot(demand=1000, production_rate=4000, max_stock=1e4, setup_cost=300, holding_cost=2))
    assert lot.decisions["lot_size"] == approx((2 * 300 * 1000 / (2 * 0.75)) ** 0.5)
    for command in (
        "new {0}",
        "new {0} --table",
        "models {0}",
        "solve {0}.toml",
        "batch {0}.csv --model {0}",
        "report {0}.toml",
    ):
        assert cli(*command.format("production_lot").split())[0] == 0


def test_a_host_that_ends_feasible_gives_a_feasible_result():
    m = pyo.ConcreteModel()
    m.b = fl.load("vendor_buyer").block()
    m.total = pyo.Objective(expr=m.b.cost)
    results = pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    results.solver.termination_condition = pyo.TerminationCondition.feasible
    result = fl.read_block(m.b, results)
    assert (result.status, result.objective) == ("feasible", pytest.approx(pyo.value(m.total)))


def read_back(m, also=0):
    m.total = pyo.Objective(expr=m.b.cost + also)
    return fl.read_block(m.b, pyo.SolverFactory("fuzzylot.ipopt").solve(m))


TEXTBOOK = {"demand": 1000, "order_cost": 100, "unit_cost": 10, "carrying_rate": 0.2}


@pytest.mark.parametrize(
    "demand, case, status", [(1000, None, "optimal"), (100, None, "feasible"), (100, 2, "optimal")]
)
def test_a_price_tier_is_optimal_only_while_it_is_the_best_or_was_asked_for(demand, case, status):
    (m := pyo.ConcreteModel()).b = fl.Eoq(**TEXTBOOK, price_breaks=[[1000, 9.5]]).block(case)
    m.b.demand = demand
    result = read_back(m)
    assert (result.status, "tier 1 is now cheaper" in result.message) == (status, status == "feasible")


def test_a_blocks_service_level_can_be_changed():
    problem = fl.Eoq(**TEXTBOOK, lead_time=1, demand_sd=100)
    changed, given = pyo.ConcreteModel(), pyo.ConcreteModel()
    changed.b, given.b = problem.block().clone(), problem.block(service_level=0.99)
    changed.b.service_level = 0.99
    assert [read_back(m).quantities["safety_stock"] for m in (changed, given)] == approx([232.634787] * 2)


def test_a_parameter_that_the_block_lacks_cannot_be_set():
    (m := pyo.ConcreteModel()).b = fl.Eoq(**TEXTBOOK).block()
    m.b.max_order = 100
    with pytest.raises(fl.InstanceError, match="max_order: the block was built without it"):
        read_back(m)


@pytest.mark.parametrize(
    "problem, name, most",
    [
        (lambda: fl.load("vendor_buyer"), "demand", 3200),
        (lambda: fl.load("shipments"), "demand", 3200),
        (lambda: fl.Eoq(**TEXTBOOK, production_rate=4000), "demand", 4000),
        (lambda: fl.load("ramp_demand"), "backlog_fraction", 1),
    ],
)
def test_a_hosts_variable_keeps_to_the_parameters_range(problem, name, most):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 3 * most), initialize=most / 3)
    m.b = problem().block(**{name: m.x})
    if "shipments" in m.b.component_map():
        m.b.shipments.fix(5)
    m.total = pyo.Objective(expr=m.b.cost - 1e6 * m.x / most)
    pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    assert 0.9 * most < m.x.value <= most * (1 + 1e-8)


def test_a_literal_is_a_parameter_of_a_block():
    (m := pyo.ConcreteModel()).b = fl.load("ramp_demand").block(order_cost=[100, 200, 300], max_cycle=3)
    changed = fl.load("ramp_demand", {"order_cost": [100, 200, 300], "max_cycle": 3})
    assert read_back(m).objective == approx(fl.solve(changed).objective)
    assert pyo.value(fl.load("display").block(price={"item1": [90, 100, 110]}).price["item1"]) == approx(100)
    with pytest.raises(fl.InstanceError, match="demand can reach 5000"):
        fl.load("vendor_buyer").block(demand=5000)
