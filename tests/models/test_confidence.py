"""Limits that must hold for all values in the cuts."""

import itertools
import json

import pandas as pd
import pyomo.environ as pyo
import pytest
import support
from production_lot import ProductionLot
from pytest import approx

import fuzzylot as fl

CASES = json.loads((support.ROOT / "tests" / "confidence_cases.json").read_text())
EOQ = {"demand": [800, 1000, 1300], "order_cost": 50, "holding_cost": 1}
LOT = {"demand": [900, 1000, 1200], "production_rate": [3000, 4000, 4400], "setup_cost": 400, "holding_cost": 2}


@pytest.mark.parametrize("name", CASES)
def test_answers_that_were_computed_apart(name):
    problem = fl.load(CASES[name]["instance"])
    result, without = fl.solve(problem), fl.solve(problem.replace({"confidence": None}))
    assert (result.status, result.objective) == ("optimal", approx(CASES[name]["expected"]["objective"], rel=1e-6))
    assert result.confidence["cost"] == approx(result.objective - without.objective) and without.confidence is None
    assert fl.evaluate(problem, without.decisions).violations[0]["constraint"] == "own_store_capacity"


def wide(name, *keys):
    problem = fl.load(name)
    return problem.replace(
        {key: [share * problem.given()[key].most_likely for share in (0.9, 1, 1.15)] for key in keys}
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: wide("ramp_demand", "demand_growth", "ramp_end", "own_decay_shape", "own_capacity").replace(
            {"max_cycle": [2.5, 3, 4]}
        ),
        lambda: fl.load("power_demand", {"own_capacity": [1500, 1800, 1900]}),
        lambda: fl.Eoq(**EOQ, shelf_life=[0.2, 0.25, 0.3], min_order=[50, 60, 90], pack_size=10),
        lambda: fl.Eoq(**EOQ, production_rate=[1400, 2000, 2100], shortage_cost=0.01, max_order=[300, 400, 450]),
        lambda: ProductionLot(**LOT, max_stock=[200, 300, 330]),
        lambda: fl.load(
            "display",
            {
                "shelf_space": [40, 50, 70],
                "shelf_area": [0.9, 1, 1.2],
                "min_display": [1, 2, 4],
                "weights": {"profit": 5},
            },
        ),
    ],
    ids=range(6),
)
@pytest.mark.slow_cases("^0$")
def test_the_policy_keeps_its_limits_at_every_corner_and_one_of_them_binds(make):
    problem = make().replace({"confidence": 0.9, "baseline": None})
    result, slacks = fl.solve(problem), []
    assert result.status == "optimal", result.message
    cuts = {
        key: n.cut(0.1) for key, n in problem.given().items() if key.partition(".")[0] in problem.cut and not n.is_crisp
    }
    names = sorted(
        {key.partition(".")[0] for key in cuts} & {n for sides in (problem.worst or {0: cuts}).values() for n in sides}
    )
    for sides in itertools.product((0, 1), repeat=len(names)):
        ends = {
            key: cut[sides[names.index(name)]] for key, cut in cuts.items() if (name := key.partition(".")[0]) in names
        }
        corner = problem.replace({**ends, "confidence": None})
        block = corner.block() if problem.goals else None
        if block is not None:
            for item, value in result.decisions["display"].items():
                block.display_quantity[item] = value
            slacks.append(block.shelf_limit.uslack())
        else:
            priced = fl.evaluate(corner, result.decisions)
            slacks += [entry["slack"] for key, entry in priced.constraints.items() if key not in problem.identities]
    assert -1e-6 < min(slacks) < (10 if getattr(problem, "pack_size", None) else 1e-6)


def test_the_calendar_of_a_harvest_is_held_at_its_strict_ends():
    problem = fl.load("harvest")
    crisp = problem.replace({key: number.most_likely for key, number in problem.given().items()} | {"baseline": None})
    ripe, target = crisp.typical.earliest_harvest, fl.solve(crisp).quantities["sold"]
    rough = crisp.replace(
        {"earliest_harvest": [ripe, ripe, 1.1 * ripe], "sales_target": [0.8 * target, 0.9 * target], "confidence": 1}
    )
    strict = crisp.replace({"earliest_harvest": 1.1 * ripe, "sales_target": 0.9 * target})
    assert fl.solve(rough).decisions == approx(fl.solve(strict).decisions)


def test_the_shadow_price_is_the_slope_with_several_corners():
    problem = ProductionLot(**LOT, max_stock=300, options={"confidence": 1})
    result, eased = fl.solve(problem), fl.solve(problem.replace({"max_stock": 300.01}))
    assert result.decisions["lot_size"] == approx(300 / (1 - 900 / 4400))
    assert result.constraints["room"]["shadow_price"] == approx((eased.objective - result.objective) / 0.01, rel=1e-3)


def test_the_check_does_not_trust_the_models_word_on_the_worst_corner():
    class Mistaken(ProductionLot):
        worst = {"room": {"demand": "high"}}  # noqa: RUF012

    result = fl.solve(Mistaken(**LOT, max_stock=300, options={"confidence": 1}))
    assert result.status == "failed" and "breaks room" in result.message


@pytest.mark.parametrize(
    "name, key, value",
    [
        ("power_demand", "pattern", [1, 1.6, 2]),
        ("eoq", "pack_size", [10, 12]),
        ("ramp_demand", "demand_scale", {"lu_bud": [170, 200, 240], "n": 2}),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(name, key, value):
    with pytest.raises(fl.InstanceError, match=f"{key}: confidence cannot be given"):
        fl.load(name, {key: value, "confidence": 0.5})


def test_the_warning_ends_with_the_flag_that_removes_it(cli):
    assert "to prevent that, add --confidence 1 " in " ".join(cli("solve", "ramp_demand")[1].split())
    out = " ".join(cli("solve", "ramp_demand", "--confidence", "1")[1].split())
    assert (
        "can break a limit" not in out and "Confidence 1 The limits hold for all the inputs' values. That costs" in out
    )


def test_in_a_batch_a_block_and_a_plan():
    rows = [{**EOQ, "max_order": [200 + k, 300, 320]} for k in range(12)]
    results = fl.solve_many(rows, "eoq", shared={"confidence": 1})
    assert [result.decisions["order_quantity"] for result in results] == approx(list(range(200, 212)))
    m = pyo.ConcreteModel()
    m.item = fl.Eoq(**rows[0]).block(confidence=0.5)
    m.total = pyo.Objective(expr=m.item.cost)
    assert fl.read_block(m.item, pyo.SolverFactory("fuzzylot.ipopt").solve(m)).decisions["order_quantity"] == approx(
        250
    )
    frame = pd.DataFrame([{**EOQ, "Volume": "1|1|2"}])
    for shared, lot in (({}, 205 / (7 / 6)), ({"confidence": 1}, 60)):
        made = fl.plan(frame, shared={**shared, "pack_size": 0}, limits={"Volume": "120|210|270"})
        assert made.items[0].decisions["order_quantity"] == approx(lot)
