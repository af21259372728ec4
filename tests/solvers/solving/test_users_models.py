"""Users' own models: degenerate optima, feasible answers, what is refused, and who did the work."""

import json
import math
import random
import signal
import subprocess
import sys
import time

import degenerate
import generators
import pyomo.environ as pyo
import pytest
import support
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements
from pytest import approx

import fuzzylot as fl
from fuzzylot.solvers.backends.isolation import isolated
from fuzzylot.solvers.solving import solve as rounds


@pytest.fixture(params=["cyipopt", "ipopt-casadi"])
def ipopt(request):
    support.solver(request.param)
    return pyo.SolverFactory(f"fuzzylot.{request.param}")


def bowl():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=(m.x - 2) ** 2)
    return m


@pytest.mark.parametrize("name", degenerate.NAMED)
@pytest.mark.slow_cases("ksip")
def test_a_degenerate_optimum_is_optimal(ipopt, name):
    m, best = degenerate.NAMED[name]()
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert m.f() == approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow_cases(r"-([7-9]|1\d)$")
def test_degenerate_linear_programmes_match_highs(ipopt, seed):
    (ours, _, unit), (theirs, _, _) = degenerate.linear_programme(seed), degenerate.linear_programme(seed)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(theirs))
    pyo.assert_optimal_termination(ipopt.solve(ours))
    assert ours.f() == approx(theirs.f(), rel=1e-6, abs=1e-6 * unit)


def test_a_degenerate_point_that_is_no_optimum_is_not_called_one():
    m, _ = degenerate.goffin(8)
    results = pyo.SolverFactory("fuzzylot.ipopt").solve(m, options={"tol": 1e3, "compl_inf_tol": 1e3}, refine=False)
    assert m.f() > 1e-3 and results.solver.termination_condition == pyo.TerminationCondition.feasible


def test_a_feasible_answer_is_loaded(ipopt):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=10)
    m.f = pyo.Objective(expr=1 + (m.x - 2) ** 4)
    results = ipopt.solve(m, options={"tol": 1, "dual_inf_tol": 1e3}, refine=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.feasible
    assert 2.1 < m.x.value < 4 and (results.solver.iterations > 0, results.solver.newton_steps) == (True, 0)


def with_complementarity(m):
    m.y = pyo.Var()
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))


def with_transformed_complementarity(m):
    with_complementarity(m)
    pyo.TransformationFactory("mpec.nl").apply_to(m)


def with_a_set_by_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = 1


def with_a_derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.slope = DerivativeVar(m.level)


def with_a_gapped_domain(m):
    m.x.domain = pyo.RangeSet(0, 9, 3)


@pytest.mark.parametrize(
    "change",
    [
        with_complementarity,
        with_transformed_complementarity,
        with_a_set_by_suffix,
        with_a_derivative,
        with_a_gapped_domain,
    ],
)
def test_what_would_change_the_meaning_and_is_not_read_is_refused(change):
    change(m := bowl())
    with pytest.raises(fl.SolverError):
        pyo.SolverFactory("fuzzylot.bonmin").solve(m)


def test_an_answer_that_time_left_untested_says_that_time_ran_out(monkeypatch):
    m, true_round = bowl(), rounds._round
    m.f.expr = 1 + (m.x - 20) ** 4

    def slow(backend, program, copies, deadline, tuning):
        found = true_round(backend, program, copies, deadline, tuning)
        deadline.passed = lambda: True
        return found

    monkeypatch.setattr(rounds, "_round", slow)
    loose = {"tol": 1, "dual_inf_tol": 1e3}
    results = pyo.SolverFactory("fuzzylot.ipopt").solve(m, options=loose, timelimit=100, refine=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert "time" in results.solver.message


def test_a_warm_start_uses_its_multipliers(ipopt):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(40, None), initialize=100)
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= 300)
    m.f = pyo.Objective(expr=sum(k / m.x[i] + m.x[i] for i, k in enumerate((500, 4e4, 9e4))))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    cold = ipopt.solve(m).solver.iterations
    pushes = {f"warm_start_{kind}_push": 1e-9 for kind in ("bound", "slack_bound", "mult_bound")}
    warm = ipopt.solve(m, options={"warm_start_init_point": "yes", "mu_init": 1e-9, **pushes}).solver.iterations
    assert warm <= 1 < cold


def test_the_options_of_the_executable_are_taken(ipopt):
    pyo.assert_optimal_termination(ipopt.solve(bowl(), options={"halt_on_ampl_error": "yes", "wantsol": 1}))


def test_pyros_under_the_stock_name():
    script = """
import pyomo.environ as pyo, fuzzylot as fl
from pyomo.contrib.pyros import BoxSet
ipopt = pyo.SolverFactory("ipopt" if fl.provide_ipopt() else "fuzzylot.ipopt")
m = pyo.ConcreteModel()
m.d, m.q = pyo.Param(initialize=100, mutable=True), pyo.Var(bounds=(1, 500), initialize=50)
m.orders, m.cost = pyo.Constraint(expr=m.d / m.q <= 2), pyo.Objective(expr=10 * m.d / m.q + m.q)
pyo.SolverFactory("pyros").solve(m, [m.q], [], [m.d], BoxSet(bounds=[(80, 150)]), ipopt, ipopt)
print(round(m.q.value, 3))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1] == "75.0"


def test_pyomos_newer_interface():
    m, solver = bowl(), NewerFactory("fuzzylot.ipopt")
    m.cap = pyo.Constraint(expr=m.x**2 <= 1)
    results = solver.solve(m, time_limit=300)
    assert (results.incumbent_objective, m.x.value, results.solution_loader.get_duals()[m.cap]) == approx((1, 1, -1))
    m.floor = pyo.Constraint(expr=m.x >= 3)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(m)


def test_scip_stopped_at_its_first_solution_gives_it_as_feasible_or_tested():
    result = fl.solve(fl.load("vendor_buyer"), **support.solver("scip"), options={"limits/solutions": 1})
    assert result.ok and result.check["passed"] and result.objective >= 2142.33


def test_a_result_says_who_did_the_work(cli, tmp_path):
    refined, raw = (json.loads(cli("solve", "harvest", "--json", *flag)[1]) for flag in ([], ["--no-refine"]))
    assert refined["solver"]["iterations"] > 0 and refined["solver"]["newton_steps"] > 0
    assert (raw["status"], raw["solver"]["newton_steps"], raw["solver"]["iterations"] > 0) == ("optimal", 0, True)
    assert raw["objective"] == approx(refined["objective"], rel=1e-6) and raw["decisions"] != refined["decisions"]


@pytest.mark.parametrize("refine", [True, False])
def test_so_does_each_row_of_a_batch(refine):
    items = [generators.vendor_buyer(random.Random(0)) for _ in range(20)]
    for result in fl.solve_many(items, refine=refine):
        assert result.status == "optimal" and (result.solver["newton_steps"] > 0) == refine
        assert refine or result.solver["iterations"] > 0


def test_an_option_that_a_solver_object_holds_is_the_users_and_stops_refinement():
    solver = support.standard_ipopt()
    solver.options["max_iter"] = 1
    calls, true_solve = [], solver.solve
    solver.solve = lambda *given, **keywords: calls.append(1) or true_solve(*given, **keywords)
    assert not fl.solve(fl.load("harvest"), solver).ok and len(calls) <= 6


def test_a_price_break_is_named_as_what_holds_the_lot():
    breaks = [[800, 0.7]]
    result = fl.solve(fl.Eoq(demand=1300, order_cost=8, unit_cost=0.75, carrying_rate=0.3, price_breaks=breaks))
    assert math.isclose(result.decisions["order_quantity"], 800)
    assert "No limit holds" not in str(result) and "gets the price of 0.7" in " ".join(str(result).split())


@pytest.mark.parametrize("solver", ["fuzzylot.ipopt", "fuzzylot.ipopt-casadi"])
@pytest.mark.parametrize("aim", [lambda x, y: x + y, lambda x, y: y - x**2, lambda x, y: 1e-3 * y + (x - y) ** 2])
@pytest.mark.slow_cases("casadi|>2")
def test_an_unbounded_model_is_unbounded_and_loads_nothing(solver, aim):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=2)
    m.aim, m.gap = pyo.Objective(expr=aim(m.x, m.y)), pyo.Constraint(expr=m.x - m.y <= 1)
    assert (str(pyo.SolverFactory(solver).solve(m).solver.termination_condition), m.x.value) == ("unbounded", 1)


@pytest.mark.slow
def test_a_child_that_outlasts_its_time_is_interrupted_and_then_ended():
    def hands_over():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            time.sleep(600)
        except KeyboardInterrupt:
            return "the best so far"

    def deaf():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        time.sleep(600)

    assert isolated(hands_over, 1.0) == "the best so far"
    with pytest.raises(TimeoutError):
        isolated(deaf, 1.0)
