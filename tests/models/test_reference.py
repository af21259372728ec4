"""Answers computed apart from this package, with SciPy's quadrature and a multistart search, on every solver."""

import json
import random

import generators
import pytest
import scipy_script
import support
from pytest import approx

import fuzzylot as fl

CASES = json.loads((support.ROOT / "tests" / "reference_cases.json").read_text())
TOLERANCES = {"objective": 1e-6, "cases": 1e-6, "agreement_index": 1e-4}  # a policy, being at a flat optimum: 1e-3


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    pairs = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, inner in pairs for place, leaf in leaves(inner, (*path, key)).items()}


# ipopt-exe and pounce go the same way, through an NL file, so they share the cases out.
@pytest.mark.parametrize(
    "name, solver",
    [
        (name, solver)
        for k, name in enumerate(CASES)
        for solver in ("cyipopt", "ipopt-casadi", "bonmin", ("ipopt-exe", "pounce")[k % 2])
    ],
)
@pytest.mark.slow_cases("bonmin|ipopt-exe|pounce")
def test_reference_case(name, solver):
    expected = CASES[name]["expected"]
    result = fl.solve(fl.load(CASES[name]["instance"]), prove=False, **support.solver(solver))
    assert (result.status, result.check["passed"]) == ("optimal", True), result.message
    is_linear = result.problem.options.defuzzify not in ("centroid", "agreement_index")
    is_provable = is_linear and result.model in ("vendor_buyer", "power_demand", "ramp_demand")
    assert result.optimality == ("global" if is_provable else "local")
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    found["cases"] = {case: entry["objective"] for case, entry in found.get("cases", {}).items()}
    for field, group in expected.items():
        tolerance = TOLERANCES.get(field, 1e-3)
        wanted, got = leaves(group), leaves(found[field])
        floor = 0.1 * max(map(abs, wanted.values()))
        assert {path: got[path] for path in wanted} == approx(wanted, rel=tolerance, abs=tolerance * floor), field


@pytest.mark.parametrize(
    "name, seconds",
    [
        ("vendor_buyer_fuzzy", 600),
        ("power_demand_renting", 2),
        ("ramp_demand_2", 2),
        ("display_crisp", 2),
        ("harvest_farm", 2),
    ],
)
@pytest.mark.slow_cases("ramp|harvest|display")
def test_scip_says_global_only_with_its_gap_closed(name, seconds):
    """This holds wherever the clock stops SCIP, but a convex model is global even then, so it gets its time."""
    result = fl.solve(fl.load(CASES[name]["instance"]), **support.solver("scip") | {"time_limit": seconds})
    best = CASES[name]["expected"]["objective"]
    assert result.ok and result.objective == approx(best, rel=1e-6)
    if result.status == "optimal":
        assert result.optimality == ("global" if result.solver["gap"] <= 1e-6 else "local")
    else:
        assert result.optimality is None and "scip" in result.message
    if result.solver.get("bound") is not None:
        assert (result.solver["bound"] - best) * (-1 if result.goals else 1) <= 1e-5 * best


@pytest.mark.slow
def test_scip_proves_the_convex_model_and_not_a_ramp_in_a_moment():
    proven = fl.solve(fl.load("vendor_buyer"), **support.solver("scip"))
    assert (proven.optimality, proven.solver["bound"]) == ("global", approx(proven.objective, rel=1e-5))
    stopped = fl.solve(fl.load("ramp_demand_2"), "scip", time_limit=1)
    assert (stopped.status, stopped.optimality, "gap" in stopped.solver) == ("feasible", None, True)


@pytest.mark.parametrize("model", ["vendor_buyer", "power_demand", "ramp_demand", "harvest"])
def test_against_a_scipy_script(model):
    items = [generators.instance(model, random.Random(seed)) for seed in range(10)]
    theirs = [getattr(scipy_script, model)({**item["parameters"], **item.get("options", {})}) for item in items]
    assert [result.objective for result in fl.solve_many(items)] == approx(theirs, rel=1e-6)


@pytest.mark.parametrize(
    "order, holding, demand, shortage, quantity, cost",
    [(8, 0.225, 1300, 5, 310.812555, 66.921364), (40, 40.05, 2080, 60, 83.235448, 1999.148244)],
)
def test_snyder_and_shens_lot_sizes_with_backorders(order, holding, demand, shortage, quantity, cost):
    """Values from the tests of stockpyl, after Fundamentals of Supply Chain Theory."""
    costs = {
        "order_cost": order,
        "purchase_cost": holding,
        "shortage_cost": shortage,
        "setup_cost": 0,
        "production_cost": 0,
    }
    result = fl.solve(fl.VendorBuyer(demand=demand, production_rate=1e6, carrying_rate=1, **costs))
    assert (result.decisions["order_quantity"], result.objective) == approx((quantity, cost), abs=1e-6)
