"""The check must be able to fail, and the solver's failures must not pass for answers."""

import shutil

import pyomo.environ as pyo
import pytest
import support
from production_lot import ProductionLot
from pyomo.contrib.solver.common.factory import SolverFactory as ModernFactory
from pytest import approx

import fuzzylot as fl
from fuzzylot.loading import shipped

DATA = {"demand": 1000, "production_rate": 4000, "max_stock": 100, "setup_cost": [250, 300, 400], "holding_cost": 2}


class Mispriced(ProductionLot):
    def formulate(self, b, p, form):
        costs = super().formulate(b, p, form)
        return {**costs, "setup": costs["setup"] * 1.00001}


class Unconstrained(ProductionLot):
    def formulate(self, b, p, form):
        costs = super().formulate(b, p, form)
        b.room.set_value(b.peak_stock <= 1.001 * p.max_stock)
        return costs


@pytest.mark.parametrize("model, complaint", [(Mispriced, "differ by"), (Unconstrained, "breaks room")])
def test_a_wrong_model_is_caught(model, complaint):
    assert fl.solve(ProductionLot(**DATA)).status == "optimal"
    result = fl.solve(model(**DATA))
    assert (result.status, result.decisions, result.objective, result.check["passed"]) == ("failed", None, None, False)
    assert complaint in result.message


def test_a_coarse_quadrature_is_refined(monkeypatch):
    problem = fl.load("power_demand_crisp", {"impatience": 3000})
    result = fl.solve(problem)
    assert result.status == "optimal" and result.check["gap"] <= 1e-7 and result.check["panels"] > problem.panels
    monkeypatch.setattr("fuzzylot.engine.check.Check.finest", 1)
    assert fl.solve(problem).status == "failed"


@pytest.mark.parametrize("name", [name for name in support.SOLVERS if name != "scip"])
def test_a_solve_that_is_cut_short_gives_no_numbers(name):
    result = fl.solve(fl.load("harvest"), **support.solver(name), options={"max_iter": 1})
    assert (result.status, result.decisions, result.objective) == ("failed", None, None)
    assert name in result.message


def test_a_time_limit_is_reported():
    result = fl.solve(fl.load("display"), time_limit=1e-6)
    assert (result.status, result.decisions) == ("failed", None)
    assert "time limit" in result.message


class Liar:
    """Calls its start point optimal."""

    def solve(self, model, **_):
        model.f.deactivate()
        model.stay = pyo.Objective(expr=sum((z - 1.5 * z.value) ** 2 for z in model.z.values()))
        model.dual.direction = pyo.Suffix.LOCAL
        return pyo.SolverFactory("fuzzylot.ipopt").solve(model, load_solutions=False)


def test_a_solver_that_calls_a_poor_point_optimal_is_caught():
    result = fl.solve(fl.load("vendor_buyer"), Liar())
    assert (result.status, result.decisions) == ("failed", None)
    assert "called a point optimal that is not" in result.message


def test_solver_objects():
    problem, expected = fl.load("vendor_buyer"), approx(2142.33128)
    assert fl.solve(problem, pyo.SolverFactory("fuzzylot.ipopt")).objective == expected
    support.solver("scip")
    assert (
        fl.solve(
            problem, ModernFactory("scip_direct"), time_limit=600, options={"display/verblevel": 0, "limits/gap": 1e-7}
        ).objective
        == expected
    )
    assert (
        fl.solve(problem, "scip_direct", time_limit=600, options={"display/verblevel": 0, "limits/gap": 1e-7}).objective
        == expected
    )


def test_ipopt_exe_is_found_in_idaess_folder(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ipopt").symlink_to(shutil.which(support.solver("ipopt-exe")["executable"]))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(fl.SolverError, match="put ipopt on PATH"):
        fl.solve(fl.load("vendor_buyer"), "ipopt-exe")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    assert fl.solve(fl.load("vendor_buyer"), "ipopt-exe").objective == approx(2142.33128)


def test_evaluate_prices_a_policy_and_names_what_it_breaks():
    problem = fl.load("vendor_buyer_crisp")
    priced = fl.evaluate(problem, {"order_quantity": 500, "shortage": 100})
    assert (priced.status, priced.objective) == ("feasible", approx(1000 + 50 * 31.25 + 150 - 500))
    assert sum(priced.costs.values()) == approx(priced.objective)
    broken = fl.evaluate(problem, {"order_quantity": 500, "shortage": 600})
    assert (broken.status, [(v["constraint"], v["by"]) for v in broken.violations]) == (
        "infeasible",
        [("shortage_within_order", 100)],
    )


@pytest.mark.parametrize("name", shipped())
def test_evaluating_the_optimum_gives_it_back(name):
    best = fl.solve(fl.load(name))
    priced = fl.evaluate(best.problem, best.decisions)
    assert (best.status, priced.status, priced.objective) == ("optimal", "feasible", approx(best.objective, rel=1e-7))
