"""Our solvers behave as the users of Pyomo and Ipopt expect."""

import io
import logging
import pickle
from pathlib import Path

import hock_schittkowski as hs
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import support
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pytest import approx

import fuzzylot as fl

IN_PROCESS = pytest.mark.parametrize("name", ["cyipopt", "ipopt-casadi", "bonmin"])
INTERFACES = pytest.mark.parametrize("interface", ["old", "new"])


def ours(name="ipopt", **keywords):
    if name != "ipopt":
        support.solver(name)
    return pyo.SolverFactory(f"fuzzylot.{name}", **keywords)


def solved(m, name="ipopt", **keywords):
    pyo.assert_optimal_termination(ours(name).solve(m, **keywords))
    return m


def bowl():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=(m.x - 2) ** 2 + (m.x - 2) ** 4)
    return m


def outside(interface, **options):
    solver = support.standard_ipopt() if interface == "old" else Ipopt(executable=support.executable())
    solver._version_timeout = 60
    for key, value in options.items():
        (solver.options if interface == "old" else solver.config.solver_options)[key] = value
    return solver


@IN_PROCESS
@pytest.mark.parametrize("at", [0, 1])
def test_a_variable_pinned_where_its_slope_is_infinite(name, at):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(bounds=(at, None), initialize=2)
    m.off, m.shelf = pyo.Constraint(expr=m.y <= at), pyo.Constraint(expr=m.x + (m.y - at) ** 0.5 <= 4)
    m.sales = pyo.Objective(expr=m.x**0.7 + (m.y - at) ** 0.7, sense=pyo.maximize)
    assert solved(m, name).sales() == approx(4**0.7)


def test_bonmin_tells_a_failed_relaxation_from_no_integer_point():
    m = pyo.ConcreteModel()
    m.x, m.y, m.on = pyo.Var(bounds=(0, 2), initialize=1.5), pyo.Var(bounds=(0, 10)), pyo.Var(domain=pyo.Binary)
    s = 0.9999 * m.on + 1e-4
    m.make, m.link = pyo.Constraint(expr=s * (pyo.exp(m.x / s) - 1) == m.y), pyo.Constraint(expr=m.x <= 2 * m.on)
    m.cost = pyo.Objective(expr=m.on - 2 * m.x)
    assert solved(m, "bonmin").cost() == approx(-3)
    m.make.deactivate()
    m.half = pyo.Constraint(expr=2 * m.on == 1)
    assert ours("bonmin").solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


@IN_PROCESS
def test_options_as_people_give_them(name, capfd):
    options = {"tol": "1e-8", "max_iter": np.int64(50), "OF_mu_init": np.float64(0.1), "max_cpu_time": 100}
    for _ in range(2):
        assert solved(bowl(), name, options=options | {"expect_infeasible_problem": False}).x.value == approx(2)
    assert capfd.readouterr() == ("", "")


@IN_PROCESS
def test_an_options_file_is_read_only_when_named(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in ("ipopt.opt", "bonmin.opt"):
        Path(file).write_text("max_iter 1\n")
    solved(hs.build(71), name)
    if name != "bonmin":
        ending = ours(name).solve(hs.build(71), options={"option_file_name": Path("ipopt.opt")})
        assert ending.solver.termination_condition == pyo.TerminationCondition.maxIterations


def test_the_usual_keywords(tmp_path, capfd):
    m, solver = bowl(), ours(solver_io="nl")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[None] = 2
    solver.set_options("max_iter=1")
    assert not pyo.check_optimal_termination(solver.solve(m))
    results = solver.solve(
        m, logfile=tmp_path / "log", options_string="max_iter=50", suffixes=["dual"], report_timing=True
    )
    m.solutions.store_to(results)
    assert results.solution(0).variable["x"]["Value"] == approx(2)
    shown = capfd.readouterr().out
    assert "EXIT" in (tmp_path / "log").read_text() and "EXIT" not in shown and "seconds required" in shown


def test_the_last_point_at_a_limit_is_given_only_on_request():
    m = hs.build(1)
    m.x[0].value, m.x[1].value = -1.2, 1
    assert not pyo.check_optimal_termination(ours().solve(m, options={"max_iter": 5})) and m.x[0].value == -1.2
    before = m.f()
    m.solutions.load_from(ours().solve(m, options={"max_iter": 5}, load_solutions=False))
    assert 1e-3 < m.f() < before


def test_a_fixed_zero_drops_its_term_and_a_value_outside_its_bounds_is_infeasible():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1), initialize=0.3)
    m.x[2].fix(0)
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.entropy = pyo.Objective(expr=sum(v * pyo.log(v) for v in m.x.values()))
    assert solved(m).x[0].value == approx(0.5)
    m.entropy.expr += pyo.log(m.x[2])
    with pytest.raises(fl.SolverError, match="no real value"):
        ours().solve(m)
    m.x[2].fix(2)
    assert "x[2] is fixed outside its bounds" in ours().solve(m).solver.message


def test_a_kernel_model():
    import pyomo.kernel as kernel

    m = kernel.block()
    m.x, m.y, m.dual = kernel.variable(lb=0), kernel.variable(), kernel.suffix(direction=kernel.suffix.IMPORT)
    m.c, m.f = kernel.constraint(m.x + m.y <= 2), kernel.objective((m.x - 3) ** 2 + (m.y - 3) ** 2)
    m.load_solution(ours().solve(m, load_solutions=False).solution(0))
    assert m.x.value == approx(1)
    m.c.ub = 4
    assert (solved(m).x.value, m.dual[m.c]) == approx((2, -2))
    m.either = kernel.sos1([m.x])
    with pytest.raises(fl.SolverError, match="either"):
        ours().solve(m)


@pytest.mark.parametrize(
    "model", ["eoq", "vendor_buyer_fuzzy_shortage", "power_demand", "ramp_demand", "display", "harvest"]
)
@pytest.mark.slow_cases("ramp")
def test_a_host_pickles(model):
    m = pyo.ConcreteModel()
    m.item = fl.load(model).block()
    assert pickle.loads(pickle.dumps(m)).item.cost() == approx(m.item.cost())


def test_reading_the_model_keeps_to_the_time_limit():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3000), initialize=1)
    m.f = pyo.Objective(expr=sum((x - 2) ** 2 for x in m.x.values()))
    ending = ours().solve(m, timelimit=1e-6).solver
    assert ending.termination_condition == pyo.TerminationCondition.maxTimeLimit and "being read" in ending.message


def test_cyipopt_needs_no_recent_option_and_logs_nothing(monkeypatch, caplog):
    support.solver("cyipopt")
    from fuzzylot.solvers.backends.via_cyipopt import Cyipopt

    keys, real = [], Cyipopt._set
    monkeypatch.setattr(
        Cyipopt, "_set", lambda self, problem, key, value: keys.append(key) or real(self, problem, key, value)
    )
    with caplog.at_level(logging.INFO):
        solved(bowl(), "cyipopt", timelimit=60)
    assert "tol" in keys and "max_wall_time" not in keys and not caplog.records


@INTERFACES
@pytest.mark.parametrize("name", ["display", "harvest_fuzzy"])
@pytest.mark.slow_cases("harvest")
def test_the_nl_file_is_small_and_has_no_defined_variables(name, interface, monkeypatch):
    """Written out in full, the agreement index of harvest_fuzzy's LU-bud cost would take 50 MB."""
    from pyomo.repn.plugins.nl_writer import NLWriter

    files, real = [], NLWriter.write

    def write(self, model, ostream, *rest, **keywords):
        info = real(self, model, text := io.StringIO(), *rest, **keywords)
        files.append(text.getvalue())
        ostream.write(files[-1])
        return info

    monkeypatch.setattr(NLWriter, "write", write)
    assert fl.solve(fl.load(name), outside(interface)).objective == approx(fl.solve(fl.load(name)).objective)
    assert files and not any("\nV" in text or len(text) > 10**6 for text in files)


@INTERFACES
def test_an_executables_options(interface, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = fl.load("power_demand")
    Path("ipopt.opt").write_text("no_such_option 1\n")
    assert fl.solve(problem, outside(interface)).status == "optimal"
    assert "iteration limit" in fl.solve(problem, outside(interface, max_iter=1)).message
    with pytest.raises(fl.SolverError, match="refused the options no_such_thing=1"):
        fl.solve(problem, outside(interface), options={"no_such_thing": 1})


def test_parmest_gets_our_ipopt_by_its_usual_name(monkeypatch):
    from pyomo.common import Executable
    from pyomo.contrib.parmest import parmest
    from pyomo.contrib.parmest.experiment import Experiment

    class Sale(Experiment):
        def __init__(self, price, sold):
            self.price, self.sold = price, sold

        def get_labeled_model(self):
            m = pyo.ConcreteModel()
            m.scale, m.sold = pyo.Var(initialize=1), pyo.Var(initialize=1)
            m.scale.fix()
            m.curve = pyo.Constraint(expr=m.sold == m.scale / self.price)
            m.experiment_outputs, m.unknown_parameters = (pyo.Suffix(direction=pyo.Suffix.LOCAL) for _ in range(2))
            m.experiment_outputs[m.sold], m.unknown_parameters[m.scale] = self.sold, pyo.ComponentUID(m.scale)
            return m

    monkeypatch.setitem(pyo.SolverFactory._cls, "ipopt", theirs := pyo.SolverFactory.get_class("ipopt"))
    monkeypatch.setattr(type(Executable("ipopt")), "available", lambda _: True)
    assert not fl.provide_ipopt() and pyo.SolverFactory.get_class("ipopt") is theirs
    monkeypatch.setattr(type(Executable("ipopt")), "available", lambda _: False)
    assert fl.provide_ipopt()
    _, theta = parmest.Estimator([Sale(1, 10), Sale(2, 6)], obj_function="SSE").theta_est()
    assert pd.Series(theta)["scale"] == approx((10 + 6 / 2) / (1 + 1 / 4))
