"""`eoq`, against published values, enumeration and closed forms."""

import json
import math
import random

import generators
import numpy as np
import pyomo.environ as pyo
import pytest
import support
from pytest import approx

import fuzzylot as fl
from fuzzylot.files.writing import flat

# Found by enumeration, apart from this package; the last five are published values.
CASES = json.loads((support.ROOT / "tests" / "eoq_cases.json").read_text())
BOOK = {"demand": 1300, "order_cost": 8, "unit_cost": 0.75, "carrying_rate": 0.3}


@pytest.mark.parametrize(
    "name, solver",
    [
        (name, solver)
        for k, name in enumerate(CASES)
        for solver in support.SOLVERS
        if solver in ("cyipopt", "ipopt-casadi") or k % 6 == 2
    ],
)
def test_reference_case(name, solver):
    expected = CASES[name]["expected"]
    result = fl.solve(fl.load(CASES[name]["instance"]), **{**support.solver(solver), "time_limit": 600})
    assert (result.status, result.optimality, result.objective) == ("optimal", "global", approx(expected["objective"]))
    found = {**result.decisions, **result.quantities}
    for key, value in {**expected["decisions"], **expected["quantities"]}.items():
        assert found[key] == approx(value, rel=1e-5, abs=1e-6), key


@pytest.mark.parametrize("method", fl.fuzzy.METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_no_whole_number_of_packs_is_better(seed, method):
    rng = random.Random(seed)
    instance = generators.eoq(rng)
    free = fl.solve(fl.load(instance))
    instance["parameters"].pop("shortage_cost", None)
    pack = instance["parameters"]["pack_size"] = math.ceil(free.decisions["order_quantity"] / 5.4)
    instance["options"] |= {"defuzzify": method, "budget": [0.8 * free.objective, 1.3 * free.objective]}
    best = fl.solve(fl.load(instance))
    rivals = [rival for k in range(1, 16) if (rival := fl.evaluate(best.problem, {"order_quantity": k * pack})).ok]
    first = min(rivals, key=lambda r: (-r.agreement_index * (method == "agreement_index"), r.objective))
    assert (best.status, best.decisions) == ("optimal", first.decisions)


@pytest.mark.parametrize("model", ["eoq", "vendor_buyer"])
def test_a_stack_gives_what_each_problem_does_alone(model):
    items = [
        generators.eoq(random.Random(k), False) if model == "eoq" else generators.vendor_buyer(random.Random(k))
        for k in range(60)
    ]
    items[3]["parameters"]["carrying_rate"] = 0
    items[5]["parameters"]["demand"] = 0 if model == "eoq" else 5
    items[7]["baseline"] = {"order_quantity": 500}
    for item, stacked in zip(items[:12], fl.solve_many(items)):
        ours, alone = (result.to_dict() for result in (stacked, fl.solve(fl.load(item))))
        # Only a single solve has a curvature, and looks for risks and for a range that is too wide.
        assert ours.get("notes", []) == [note for note in alone.get("notes", []) if "too wide" not in note]
        apart = {"check", "constraints", "baseline", "risks", "notes", "fuzzy_objective", "solver", "curvature"}
        for key in alone.keys() - apart:
            is_numeric = isinstance(alone[key], float | dict)
            assert ours[key] == (approx(alone[key], rel=1e-7, abs=1e-7) if is_numeric else alone[key]), key
        assert ours["solver"].keys() == alone["solver"].keys()
        for key, value in flat(alone["constraints"]).items():
            assert flat(ours["constraints"])[key] == (None if value is None else approx(value, rel=1e-6, abs=1e-6))
        assert flat(ours["check"]).keys() == flat(alone["check"]).keys()
        if "baseline" in item:
            assert ours["baseline"]["status"] == alone["baseline"]["status"]
            assert ours["baseline"]["objective"] == approx(alone["baseline"]["objective"])


def test_a_symmetric_triangle_widens_the_cost_and_leaves_the_lot():
    crisp, rough = (fl.solve(fl.Eoq(**{**BOOK, "demand": demand})) for demand in (1300, [1000, 1300, 1600]))
    assert rough.decisions == approx(crisp.decisions)
    assert rough.fuzzy_objective[0] < crisp.objective < rough.fuzzy_objective[-1]


def test_the_textbooks_total_has_all_purchases_in():
    result = fl.solve(fl.Eoq(**BOOK, price_breaks=[[400, 0.72], [800, 0.68]]))
    assert (result.quantities["purchases"], result.quantities["total_cost"]) == approx((884, 978.6))


def test_no_demand_orders_nothing():
    result = fl.solve(
        fl.Eoq(
            **{**BOOK, "demand": 0},
            min_order=50,
            pack_size=10,
            lead_time=0.1,
            demand_sd=5,
            on_hand=0,
            price_breaks=[[9, 0.7]],
        )
    )
    assert (result.status, result.objective, result.decisions["order_quantity"], result.quantities["order_now"]) == (
        "optimal",
        0,
        0,
        0,
    )
    assert "Order nothing" in str(result)


@pytest.mark.parametrize(
    "changes, status, lot",
    [
        ({"order_cost": 0, "min_order": 25, "pack_size": 10}, "optimal", 30),
        ({"order_cost": 0}, "unbounded", None),
        ({"order_cost": 0, "price_breaks": [[100, 0.5]]}, "optimal", 100),
        ({"carrying_rate": 0}, "unbounded", None),
        ({"carrying_rate": 0, "max_order": 905, "pack_size": 10}, "optimal", 900),
        ({"shortage_cost": 0, "max_order": 900}, "optimal", 900),
        ({"min_order": 11, "max_order": 19, "pack_size": 10}, "infeasible", None),
        ({"max_order": 800, "price_breaks": [[800, 0.5]]}, "optimal", 800),
        ({"unit_cost": None, "carrying_rate": None, "holding_cost": 0.208}, "optimal", approx(math.sqrt(1e5))),
        (
            {"shortage_cost": 1e20, "max_order": 1e20, "production_rate": 1e20, "pack_size": 1e-9},
            "optimal",
            approx(304.04678),
        ),
    ],
)
def test_edges(changes, status, lot):
    result = fl.solve(fl.Eoq(**{**BOOK, **changes}))
    assert (result.status, result.decisions and result.decisions["order_quantity"]) == (status, lot), result.message


@pytest.mark.parametrize("position, lots", [(131, 0), (130, 1), (-170, 2), (-471, 3)])
def test_order_now_lifts_the_position_above_the_reorder_point(position, lots):
    result = fl.solve(fl.Eoq(**BOOK, pack_size=100, lead_time=0.1, on_hand=position - 5, on_order=5))
    assert (result.quantities["reorder_point"], result.quantities["order_now"]) == approx((130, 300 * lots))


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"price_breaks": [[400, 0.8]]}, "prices fall"),
        ({"price_breaks": [400, 0.7]}, r"write it as \[\[quantity"),
        ({"production_rate": 1000}, "above demand"),
        ({"min_order": 5, "max_order": 4}, "below min_order"),
        ({"unit_cost": None}, "unit_cost: missing"),
        ({"service_level": 95}, "too high"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(fl.InstanceError, match=words):
        fl.Eoq(**{**BOOK, **changes})


def host(block, room):
    m = pyo.ConcreteModel()
    m.item = block
    m.room, m.total = pyo.Constraint(expr=m.item.peak_stock <= room), pyo.Objective(expr=m.item.cost)
    return m


@pytest.mark.parametrize("case, room, lot", [(None, 2000, 800), (1, 2000, 304.04678), (1, 250, 250), (2, 2000, 400)])
def test_a_block_is_one_smooth_tier(case, room, lot):
    m = host(fl.Eoq(**BOOK, pack_size=7, price_breaks=[[400, 0.72], [800, 0.68]]).block(case), room)
    read = fl.read_block(m.item, pyo.SolverFactory("fuzzylot.ipopt").solve(m))
    assert (read.status, read.decisions["order_quantity"]) == ("feasible", approx(lot))
    assert read.check["optimality_test"]["passed"] and "whole number of packs of 7" in read.message


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
@pytest.mark.parametrize("discount", ["all_units", "incremental"])
@pytest.mark.parametrize("room", [280, 700, 2000])
def test_a_block_with_its_integers_matches_enumeration(solver, discount, room):
    support.solver(solver)
    problem = fl.Eoq(**BOOK, pack_size=60, price_breaks=[[400, 0.72], [800, 0.6]], options={"discount": discount})
    m = host(problem.block(integers=True), room)
    read = fl.read_block(m.item, pyo.SolverFactory(f"fuzzylot.{solver}").solve(m))
    costs = [fl.evaluate(problem, {"order_quantity": q}).objective for q in np.arange(60, room + 1, 60)]
    assert (read.status, read.objective) == ("optimal", approx(min(costs)))


def test_every_command(cli):
    for command in (
        "new eoq",
        "new eoq --table",
        "new eoq -o items.xlsx",
        "models eoq --json",
        "solve eoq.toml",
        "evaluate eoq",
        "batch eoq.csv --model eoq",
        "batch items.xlsx --model eoq",
        "plan items.xlsx",
        "report eoq",
    ):
        status, _, errors = cli(*command.split())
        assert status == 0, errors


def test_a_review_period_gives_its_service_level_week_by_week():
    weekly = {"demand": 100, "demand_sd": 20, "lead_time": 3, "review_period": 1, "service_level": 0.9}
    result = fl.solve(fl.Eoq(**weekly, order_cost=1e-3, holding_cost=1, pack_size=1))
    point, safety = result.quantities["reorder_point"], result.quantities["safety_stock"]
    assert (point, safety) == approx((400 + 1.2815516 * 40, 50 + 1.2815516 * 40))
    sales, position, in_time = np.random.default_rng(0).normal(100, 20, 20_000).tolist(), point, []
    for week in range(len(sales) - 3):  # with lots of 1, each week's order lifts the position to the point
        in_time.append(position >= sum(sales[week : week + 3]))
        position = point - sales[week]
    assert np.mean(in_time) == approx(0.9, abs=0.015)


@pytest.mark.parametrize("cover, safety", [(200, 57), (100, 0), (-1, 0)])
def test_a_given_demand_to_cover_is_the_reorder_point(cover, safety):
    result = fl.solve(fl.Eoq(**BOOK, lead_time=0.1, review_period=0.02, demand_to_cover=cover))
    assert [result.quantities[key] for key in ("reorder_point", "safety_stock")] == approx([cover, safety])
    assert result.objective == approx(math.sqrt(2 * 1300 * 8 * 0.225) + 0.225 * safety)
