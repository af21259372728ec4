"""SolverFactory("fuzzylot.*") on models that are not ours."""

import contextlib
import io
import signal
import subprocess
import sys
import time

import hock_schittkowski as hs
import pyomo.environ as pyo
import pytest
import support
from pyomo.gdp import Disjunct
from pytest import approx

import fuzzylot as fl


@pytest.fixture(params=["cyipopt", "ipopt-casadi", "bonmin"])
def solver(request):
    support.solver(request.param)
    return pyo.SolverFactory(f"fuzzylot.{request.param}")


def small(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.cap, m.floor = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=-5, mutable=True)
    m.x, m.y = pyo.Var(bounds=(m.floor, None), initialize=0.25), pyo.Var(initialize=0.25)
    m.f = pyo.Objective(expr=int(sense) * ((m.x - 3) ** 2 + (m.y - 3) ** 2), sense=sense)
    m.c = pyo.Constraint(expr=m.x + m.y <= m.cap)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("number", hs.PROBLEMS)
@pytest.mark.slow_cases("109")
def test_published_optima(solver, number):
    m = hs.build(number)
    assert pyo.check_optimal_termination(solver.solve(m))
    assert pyo.value(m.f) == approx(hs.PROBLEMS[number][-1], rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("number", [14, 37, 43, 71])
def test_duals_match_pyomos_standard_ipopt_interface(solver, number, sense):
    ours, theirs = hs.build(number), hs.build(number)
    for m in (ours, theirs):
        m.f.expr, m.f.sense = int(sense) * m.f.expr, sense
    solver.solve(ours)
    standard = support.standard_ipopt()
    standard.solve(theirs, options={"tol": 1e-12})
    assert [ours.dual[c] for c in ours.c.values()] == approx([theirs.dual[c] for c in theirs.c.values()], abs=1e-5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_derivatives_of_the_optimum(solver, sense):
    m = small(sense)
    m.single = pyo.Constraint(expr=-2 * m.y >= -1)  # handed to the solver as a bound
    solver.solve(m)
    assert (m.x.value, m.y.value) == approx((1.5, 0.5))
    assert (m.dual[m.c], m.dual[m.single]) == approx((-3 * int(sense), int(sense)), rel=1e-6)


def test_solving_again_gives_the_changed_models_answer(solver):
    m = small()

    def answer():
        pyo.assert_optimal_termination(solver.solve(m))
        return approx((m.x.value, m.y.value), abs=1e-6)

    assert answer() == (1, 1)
    m.cap = 4
    assert answer() == (2, 2)
    m.floor = 2.5
    assert answer() == (2.5, 1.5)
    m.y.fix(0.5)
    assert answer() == (3, 0.5)
    m.y.unfix()
    m.c.deactivate()
    assert answer() == (3, 3)
    assert m.c not in m.dual
    m.part = pyo.Block()
    m.part.c = pyo.Constraint(expr=m.y**2 <= 1)
    assert answer() == (3, 1)
    m.part.deactivate()
    m.f.deactivate()
    m.g = pyo.Objective(expr=-((m.x - 7) ** 2) - m.y**2, sense=pyo.maximize)
    assert answer() == (7, 0)


def test_load_solutions_false_defers_the_loading(solver):
    m = small()
    results = solver.solve(m, load_solutions=False)
    assert (m.x.value, len(m.dual)) == (0.25, 0)
    m.solutions.load_from(results)
    assert (m.x.value, m.dual[m.c]) == approx((1, -4), rel=1e-6)


@pytest.mark.parametrize("conflict", [lambda m: m.x**2 + m.y**2 <= -1, lambda m: m.x <= -6])
def test_an_infeasible_solve_loads_nothing_and_says_why(solver, conflict):
    m = small()
    solver.solve(m)
    before = m.x.value
    m.bad = pyo.Constraint(expr=conflict(m))
    results = solver.solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "no feasible point" in results.solver.message
    assert (m.x.value, m.x.stale, len(m.dual), len(results.solution)) == (before, True, 0, 0)


def test_options_and_tee(solver, capfd):
    assert pyo.check_optimal_termination(solver.solve(hs.build(71)))
    assert capfd.readouterr() == ("", "")
    solver.solve(hs.build(71), tee=True)
    assert "NLP" in capfd.readouterr().out
    solver.options["max_iter"] = 1
    m = hs.build(71)
    assert not pyo.check_optimal_termination(solver.solve(m))
    assert m.x[1].value == 5
    assert pyo.check_optimal_termination(solver.solve(m, options={"max_iter": 100, "tol": 1e-7}))
    with pytest.raises(fl.SolverError, match="no_such_option"):
        solver.solve(m, options={"no_such_option": 1})


def test_tee_reaches_a_stream_that_is_no_file(solver):
    with contextlib.redirect_stdout(io.StringIO()) as notebook:
        solver.solve(hs.build(71), tee=True)
    assert "NLP" in notebook.getvalue()


def test_integers_are_refused_by_ipopt_and_solved_by_bonmin():
    m = small()
    m.cap, m.x.domain, m.y.domain = 2.9, pyo.Integers, pyo.Binary
    with pytest.raises(fl.SolverError, match=r"x is an integer.*bonmin.*scip"):
        pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    pyo.assert_optimal_termination(pyo.SolverFactory("fuzzylot.bonmin").solve(m))
    assert (m.x.value, m.y.value) == (1, 1)
    m.x.fix(), m.y.fix()
    assert pyo.check_optimal_termination(pyo.SolverFactory("fuzzylot.ipopt").solve(m))


@pytest.mark.parametrize(
    "component, name",
    [
        (lambda m: pyo.Constraint(expr=pyo.floor(m.x) <= 1), "floor"),
        (lambda m: pyo.Constraint(expr=pyo.Expr_if(m.x >= 0, m.x, m.y) <= 1), "Expr_if"),
        (lambda m: pyo.Constraint(expr=pyo.ExternalFunction(lambda x: x)(m.x) <= 1), "ExternalFunction"),
        (lambda m: pyo.Objective(expr=m.x), "2 active objectives"),
        (lambda m: Disjunct(), "Disjunct"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(component, name):
    m = small()
    m.culprit = component(m)
    with pytest.raises(fl.SolverError, match=name) as error:
        pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    assert "culprit" in str(error.value)


@pytest.mark.slow_cases("casadi")
def test_iterates_stay_inside_their_bounds(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None), initialize=1)
    m.f = pyo.Objective(expr=m.x**1.5 + m.x)
    assert pyo.check_optimal_termination(solver.solve(m))
    assert 0 <= m.x.value < 1e-8


SLOW = """
import sys, pyomo.environ as pyo, fuzzylot
m, options = pyo.ConcreteModel(), {"max_iter": 10**9}
if sys.argv[1] == "bonmin":  # no integer point, which branching is slow to find out
    m.x = pyo.Var(range(41), domain=pyo.Binary, initialize=0)
    m.c = pyo.Constraint(expr=2 * sum(m.x.values()) == 41)
    m.f = pyo.Objective(expr=sum((x - 0.5) ** 2 for x in m.x.values()))
else:  # with no line search, Newton's method goes from x to -x and back for ever
    m.x = pyo.Var([0], initialize=1)
    m.f = pyo.Objective(expr=(m.x[0] ** 2) ** 0.75)
    options["accept_every_trial_step"] = "yes"
solver, before = pyo.SolverFactory("fuzzylot." + sys.argv[1]), m.x[0].value
try:
    limit = float(sys.argv[2]) or None
    ending = solver.solve(m, timelimit=limit, tee=not limit, options=options).solver.termination_condition
except KeyboardInterrupt:
    ending = "interrupted"
small = pyo.ConcreteModel()
small.x = pyo.Var()
small.f = pyo.Objective(expr=(small.x - 2) ** 2)
solver.solve(small)
print("RESULT", ending, m.x[0].value == before, round(small.x.value, 5))
"""


@pytest.mark.parametrize("name", ["cyipopt", "ipopt-casadi", "bonmin"])
def test_a_time_limit_stops_cleanly(name, monkeypatch, capfd):
    support.solver(name)
    monkeypatch.setattr(sys, "argv", ["", name, "0.5"])
    exec(SLOW, {})
    assert capfd.readouterr() == ("RESULT maxTimeLimit True 2.0\n", "")


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("name", ["cyipopt", "ipopt-casadi", "bonmin"])
@pytest.mark.slow_cases("casadi|bonmin")
def test_ctrl_c_stops_cleanly_and_the_solver_still_works(name, tmp_path):
    support.solver(name)
    with (tmp_path / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-u", "-c", SLOW, name, "0"], stdout=log, stderr=log, preexec_fn=support.heed_ctrl_c
        )
        try:
            support.wait_for(lambda: (tmp_path / "log").read_text().count("\n") > 3)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            process.wait(60)
        finally:
            process.kill()
    assert (tmp_path / "log").read_text().endswith("RESULT interrupted True 2.0\n")


@pytest.mark.parametrize("imports", ["fuzzylot, pyomo.environ as pyo", "pyomo.environ as pyo, fuzzylot"])
def test_registered_in_either_order_of_import(imports):
    code = f"import {imports}; print(pyo.SolverFactory('fuzzylot.ipopt').available())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"
