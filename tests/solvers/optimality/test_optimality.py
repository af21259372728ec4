"""The word "optimal" must be earned, at any scale: our models' hard cases, the second opinion, and no shortages."""

import copy
import json
import math
import random
from dataclasses import replace

import generators
import pyomo.environ as pyo
import pytest
import support
from production_lot import ProductionLot
from pytest import approx

import fuzzylot as fl
from fuzzylot.engine import solving
from fuzzylot.models import Trial
from fuzzylot.studies.study import price_in

# Most have a `witness`: a feasible policy, found apart from the solver, that the answer must match or beat.
HARD = json.loads((support.ROOT / "tests" / "hard_cases.json").read_text())
TEXTBOOK = {"demand": 100, "production_rate": 1e6, "production_cost": 0, "setup_cost": 0, "order_cost": 100}
TEXTBOOK |= {"purchase_cost": 0.02, "carrying_rate": 1}


@pytest.mark.parametrize("solver", ["cyipopt", "ipopt-casadi"])
@pytest.mark.parametrize("name", HARD)
def test_hard_case(name, solver):
    case = HARD[name]
    result = fl.solve(fl.load(case["instance"]), prove=False, **support.solver(solver))
    assert result.status == "optimal", result.message
    assert result.check["optimality_test"]["passed"] and result.check["second_opinion"]["passed"]
    for sign, side in ((1, "at_most"), (-1, "at_least")):
        for key, value in case.get(side, {}).items():
            assert sign * (getattr(result, key) - value) <= (1e-6 if key == "objective" else 1e-4) * value
    if "witness" in case and not result.problem.maximises_agreement:
        rival = fl.evaluate(result.problem, case["witness"]).objective
        assert (result.objective - rival) * (-1 if result.goals else 1) <= 1e-6 * rival


@pytest.mark.parametrize(  # to SCIP, 1e20 is infinity
    "solver, never", [(name, big) for name in support.SOLVERS for big in (1e6, 1e12, 1e15 if name == "scip" else 1e20)]
)
def test_a_huge_shortage_cost_gives_the_textbook_lot(never, solver):
    result = fl.solve(fl.VendorBuyer(**TEXTBOOK, shortage_cost=never), **{**support.solver(solver), "time_limit": 600})
    assert (result.optimality, result.decisions["order_quantity"]) == ("global", approx(1000))


def extremes(model):
    instance = (
        generators.display(random.Random(1), 2) if model == "display" else generators.instance(model, random.Random(4))
    )
    return instance, [key for key in instance.get("items", [instance["parameters"]])[0] if key != "name"]


@pytest.mark.parametrize("model, key", [(model, key) for model in generators.MODELS for key in extremes(model)[1]])
@pytest.mark.slow_cases("ramp|harvest")
def test_no_size_of_a_parameter_gives_a_wrong_optimum(model, key):
    """Each answer is held against the answers for all the other sizes, which include the ordinary one."""
    instance, rng, problems = extremes(model)[0], random.Random(key), []
    for power in (-20, -rng.randint(7, 19), -6, 0, 6, rng.randint(7, 19), 20):
        changed = copy.deepcopy(instance)
        table = changed.get("items", [changed["parameters"]])[0]
        table[key] = generators.times(table[key], 10.0**power)
        try:
            problems.append(fl.load(changed))
        except fl.InstanceError:
            assert power
    results = [result for result in solving.solve_all(problems) if result.ok]
    optimal = [result for result in results if result.status == "optimal"]
    # Some sizes are past what doubles can hold, as a phase of 1e-20 after a date of 1 is. Those may fail, but not all.
    assert len(optimal) >= (len(problems) - 2 if key.endswith("_cost") and model != "harvest" else 1)
    pairs = [(other, best) for best in optimal for other in results]
    for (_, best), rival in zip(pairs, price_in(pairs)):
        if rival.ok and rival.check["violation"] < 1e-9 and min((rival.memberships or {0: 0}).values()) >= 0:
            assert (rival.objective - best.objective) * (-1 if best.goals else 1) >= -1e-6 * abs(best.objective)


class Fenced(ProductionLot):
    """A model from outside, whose search looks only at lots that are far too small."""

    def trial(self, case=None):
        return Trial([{"lot_size": 5.0}], box={"lot_size": (1, 10)})


LOT = {"demand": 1000, "production_rate": 4000, "max_stock": 1e4, "setup_cost": 300, "holding_cost": 2}


def test_the_second_opinion_restarts_a_search_that_looked_in_the_wrong_place(monkeypatch):
    best = math.sqrt(2 * 300 * 1000 / 1.5)
    assert fl.solve(Fenced(**LOT)).decisions["lot_size"] == approx(best)
    monkeypatch.setattr("fuzzylot.engine.rounds._RESTARTS", 0)
    result = fl.solve(Fenced(**LOT, baseline={"lot_size": best}))
    assert (result.status, result.optimality, result.check["optimality_test"]["passed"]) == ("feasible", None, True)
    assert result.check["second_opinion"]["better"]["decisions"] == {"lot_size": best}


class Coarse(ProductionLot):
    """Its quadrature is exact at the start, and overprices every other lot until it has four panels."""

    panels = 1

    def formulate(self, b, p, form):
        costs = super().formulate(b, p, form)
        error = 0 if form.panels >= 4 else 1e10 * (b.lot_size / 500 - 1) ** 2
        return {**costs, "holding": costs["holding"] + error}


def test_a_coarse_quadrature_cannot_hide_the_better_policy():
    result = fl.solve(Coarse(**LOT))
    assert (result.status, result.check["panels"]) == ("optimal", 4)
    assert result.decisions["lot_size"] == approx(math.sqrt(2 * 300 * 1000 / 1.5))


@pytest.mark.parametrize(
    "name, changes, optimality, words",
    [
        ("vendor_buyer", {}, "global", "the cost is convex"),
        ("vendor_buyer_fuzzy_shortage", {"defuzzify": "nearest_interval"}, "global", "the cost is convex"),
        ("vendor_buyer", {"defuzzify": "centroid"}, "local", "a local optimum"),
        ("ramp_demand", {}, "global", "a lower bound on every policy's cost proves it"),
        ("harvest", {}, "local", "a local optimum"),
    ],
)
def test_global_is_said_only_with_its_reason(name, changes, optimality, words):
    result = fl.solve(fl.load(name, changes), prove=False)
    assert result.optimality == optimality and words in " ".join(str(result).split())


def test_an_open_gap_is_no_proof():
    result = fl.solve(fl.load("power_demand"), **support.solver("scip"), options={"limits/gap": 0.5})
    assert (result.optimality, result.solver["gap"] > 1e-6) == ("local", True)


@pytest.mark.parametrize("budget", [[1, 2], [1e5, 2e5]])
def test_a_limit_that_cannot_move_the_index_has_no_price(budget):
    result = fl.solve(fl.load("power_demand", {"defuzzify": "agreement_index", "budget": budget}))
    entry = result.constraints["own_store_capacity"]
    assert (result.agreement_index, entry["binding"], entry["shadow_price"]) == (budget[0] > 1, True, 0)


@pytest.mark.parametrize(
    "name, capacity, budget", [("power_demand", 1800, [800, 1100]), ("power_demand_crisp", 10, [90, 130])]
)
def test_under_the_agreement_index_a_price_is_the_slope_of_the_index(name, capacity, budget):
    low, middle, high = (
        fl.solve(fl.load(name, {"defuzzify": "agreement_index", "budget": budget, "own_capacity": capacity * share}))
        for share in (0.9999, 1, 1.0001)
    )
    slope = (high.agreement_index - low.agreement_index) / (2e-4 * capacity)
    assert slope > 0 and middle.constraints["own_store_capacity"]["shadow_price"] == approx(slope, rel=1e-4)


def test_a_message_does_not_repeat_its_prefix():
    from fuzzylot.models.base.search import Outcome

    fine = Outcome("optimal")
    twice = fine.resting_on([fine.resting_on([replace(fine, status="failed", message="it stalled")])])
    assert twice.message == "a better policy may exist: in part of the search, it stalled"


@pytest.mark.parametrize("fuzzy_shortage", [False, True])
def test_without_shortages_vendor_buyer_is_the_textbook_lot(fuzzy_shortage):
    problem = fl.VendorBuyer(**TEXTBOOK, options={"shortages": False, "fuzzy_shortage": fuzzy_shortage})
    result = fl.solve(problem)
    assert (result.decisions["order_quantity"], result.objective) == approx((1000, 20))
    assert result.decisions["shortage"] == ([0] * 4 if fuzzy_shortage else 0)
    assert fl.evaluate(problem, {"order_quantity": 1000, "shortage": 5}).message == "the policy breaks no_shortage"
    with pytest.raises(fl.InstanceError, match="shortage_cost: missing.*shortages = false"):
        fl.VendorBuyer(**TEXTBOOK)


@pytest.mark.parametrize(
    "name, left_out, fixed",
    [
        ("power_demand", ("impatience", "backlog_cost", "lost_sale_cost"), "own_empty"),
        ("ramp_demand_2", ("backlog_fraction", "backlog_cost", "lost_sale_cost"), "shortage_time"),
    ],
)
def test_without_shortages_their_parameters_may_be_left_out(name, left_out, fixed):
    given = fl.load(name, {"shortages": False, "baseline": None})
    problem = given.replace(dict.fromkeys(left_out))
    result = fl.solve(problem)
    assert result.decisions[fixed] == (problem.typical.cycle if fixed == "own_empty" else 0)
    assert (result.quantities["backlog"], result.quantities["lost_sales"]) == (0, 0)
    assert fl.solve(given).objective == approx(result.objective, rel=1e-9)
    assert fl.solve(given.replace({"shortages": True, "backlog_cost": 1e12})).objective == approx(result.objective)
    m = pyo.ConcreteModel()
    m.item = problem.block()
    m.total = pyo.Objective(expr=m.item.cost)
    assert fl.read_block(m.item, pyo.SolverFactory("fuzzylot.ipopt").solve(m)).objective == approx(result.objective)


BLOCKS = json.loads((support.ROOT / "tests" / "block_cases.json").read_text())


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_alone_in_a_host_reaches_what_solve_does(name):
    problem, m = fl.load(BLOCKS[name]), pyo.ConcreteModel()
    best = fl.solve(problem)
    m.b = problem.block(payoff=best.payoff) if best.payoff else problem.block()
    aim = m.b.satisfaction if best.payoff else -m.b.cost if best.agreement_index is None else m.b.agreement_index
    m.goal = pyo.Objective(expr=aim, sense=pyo.maximize)
    assert fl.read_block(m.b, pyo.SolverFactory("fuzzylot.ipopt").solve(m)).objective == approx(best.objective)


def test_read_block_tests_another_solvers_word():
    m = pyo.ConcreteModel()
    m.item = fl.load("vendor_buyer").block()
    m.total = pyo.Objective(expr=m.item.cost)
    m.item.order_quantity = 5000
    outside = support.standard_ipopt()
    results = outside.solve(m, options=dict.fromkeys(("tol", "dual_inf_tol", "compl_inf_tol"), 1e9))
    assert pyo.check_optimal_termination(results) and m.item.cost() > 2200
    read = fl.read_block(m.item, results)
    assert (read.status, read.check["optimality_test"]) == ("feasible", {"passed": False})
    assert fl.read_block(m.item, outside.solve(m)).status == "optimal"
