"""Blocks in large hosts and in hosts with whole numbers: their size, their parameters, and what is said of them."""

import gc
import random

import gallery_formulas
import generators
import numpy as np
import pyomo.environ as pyo
import pytest
import support
from declared_models import Lots
from pyomo.core.expr.visitor import sizeof_expression
from pytest import approx
from scipy.integrate import solve_ivp

import fuzzylot as fl
from fuzzylot.fuzzy import pentagon, triangle
from fuzzylot.models import Cost, Decision, Model, Phase, Quantity, Stock, per_time
from fuzzylot.solvers.backends.via_pyomo import PyomoSolver

EOQ = {"demand": 1000, "order_cost": [400, 500, 900], "unit_cost": 10, "carrying_rate": 0.2}  # its graded mean is 550


def host_of(block):
    m = pyo.ConcreteModel()
    m.item = block
    m.total = pyo.Objective(expr=block.cost)
    return m


def solved(m, solver="fuzzylot.ipopt", **keywords):
    return fl.read_block(m.item, pyo.SolverFactory(solver).solve(m, **keywords))


@pytest.mark.parametrize("name, most", [("ramp_demand", 70_000), ("production_decay", 30_000), ("trade_credit", 8000)])
def test_a_blocks_cost_is_small_as_pyomo_walks_it_and_is_right(name, most):
    block = (problem := fl.load(name)).block()
    assert sizeof_expression(block.cost) < most
    assert pyo.value(block.cost) == approx(fl.solve(problem, prove=False).objective, 1e-9)
    assert pyo.value(block.cost) == approx(sum(map(pyo.value, block.costs.values())), 1e-12)


def test_a_length_that_follows_from_a_level_may_depend_on_a_variable_with_no_start():
    m = pyo.ConcreteModel()
    m.demand = pyo.Var(bounds=(2000, 3000))
    m.item = fl.load("production_decay", {"production_rate": 9000}).block(demand=m.demand)
    m.total = pyo.Objective(expr=m.item.cost)
    alone = fl.solve(fl.load("production_decay", {"production_rate": 9000, "demand": 2000}), prove=False)
    assert solved(m).objective == approx(alone.objective)


def test_blocks_that_are_built_together_are_those_built_alone():
    models = ["ramp_demand"] * 9 + ["power_demand", "eoq", "harvest"] + ["power_demand"] * 6
    problems = {f"p{k}": fl.load(generators.instance(model, random.Random(k))) for k, model in enumerate(models)}
    together = fl.blocks(problems)
    for key in ("p0", "p5", *list(problems)[9:]):
        assert pyo.value(together[key].cost) == approx(pyo.value(problems[key].block().cost), 1e-7)
    m = pyo.ConcreteModel()
    m.store = pyo.Var(bounds=(0, None), initialize=500)
    given = [{"own_capacity": m.store}, {"case": 2}]
    hosted, in_case = fl.blocks([fl.load("ramp_demand")] * 2, given.__getitem__)
    assert hosted.own_capacity.expr is m.store
    assert pyo.value(in_case.cost) == approx(fl.solve(fl.load("ramp_demand"), case=2).objective)


def test_building_many_blocks_leaves_the_garbage_collector_as_it_was():
    frozen = gc.get_freeze_count()
    fl.blocks([fl.load("eoq")])
    assert gc.isenabled()
    assert gc.get_freeze_count() <= frozen
    gc.freeze()
    try:
        fl.blocks([fl.load("eoq")])
        assert gc.get_freeze_count() > 0
    finally:
        gc.unfreeze()


class TestPeakStock:
    @pytest.mark.parametrize("name", gallery_formulas.RANGES)
    def test_the_gallerys_is_the_top_of_its_picture(self, name):
        result = fl.solve(problem := fl.load(name), prove=False)
        top = max(line.get_ydata().max() for line in result.plot().axes[0].lines[:1])
        assert result.quantities["peak_stock"] == approx(top, 1e-6)
        assert pyo.value(problem.block().peak_stock) == approx(top, 1e-6)

    def test_a_users_model_has_one_that_a_host_can_limit(self):
        m = host_of(Lots(D=1000, A=500, h=2).block())
        m.room = pyo.Constraint(expr=m.item.peak_stock <= 250)
        assert solved(m).objective == approx(2250)

    def test_a_stock_that_peaks_inside_a_phase_and_stores_that_overlap_or_follow(self):
        class Yard(Model):
            fee = Cost("A")
            run = Decision("t", bounds=(3, 3))
            peak_stock = Quantity()

            def formulate(self):
                self.made = Stock(Phase(self.run, supply=10, decay=lambda t: t), start=0)
                self.beside = Stock(Phase(self.run, demand=2), end=0)
                self.later = Stock(Phase(1, demand=4), end=0, after=self.made)
                return per_time(self.run, all=self.fee + self.made.held + self.beside.held + self.later.held)

        path = solve_ivp(lambda t, stock: 10 - t * stock, (0, 3), [0], rtol=1e-10, t_eval=np.linspace(0, 3, 999)).y
        assert fl.solve(Yard(fee=1)).quantities["peak_stock"] == approx(path.max() + 6, 1e-2)


class TestFuzzyParameters:
    @pytest.mark.parametrize(
        "name, number", [("order_cost", triangle(400, 500, 900)), ("demand", triangle(700, 1000, 1300))]
    )
    def test_one_may_be_a_fuzzy_number_times_a_variable(self, name, number):
        m = pyo.ConcreteModel()
        m.scale = pyo.Var(bounds=(4, 9), initialize=5)
        m.item = fl.Eoq(**EOQ).block(**{name: number * m.scale})
        m.total = pyo.Objective(expr=m.item.cost)
        result, alone = solved(m), fl.solve(fl.Eoq(**EOQ | {name: [4 * end for end in number.corners]}))
        assert (result.status, result.objective) == ("optimal", approx(alone.objective))
        assert result.fuzzy_objective == approx(alone.fuzzy_objective)

    def test_one_that_shapes_the_stock_is_defuzzified(self):
        m = pyo.ConcreteModel()
        m.scale = pyo.Var(bounds=(2, 9), initialize=5)
        m.item = Lots(D=1, A=500, h=2).block(D=triangle(400, 500, 900) * m.scale)
        m.total = pyo.Objective(expr=m.item.cost)
        assert solved(m).objective == approx((2000 * 1100) ** 0.5)

    @pytest.mark.parametrize("value, mean", [(200, 200), ([100, 200, 600], 250), (triangle(10, 20, 30), 20)])
    def test_one_can_be_assigned_to(self, value, mean):
        m = host_of(fl.Eoq(**EOQ).block()).clone()
        m.item.order_cost = value
        assert solved(m).objective == approx((4000 * mean) ** 0.5)

    @pytest.mark.parametrize("name, value", [("order_cost", pentagon(1, 2, 3, 5, 9, 0.5)), ("unit_cost", [9, 10, 12])])
    def test_one_that_cannot_says_how(self, name, value):
        block = fl.Eoq(**EOQ).block()
        before = pyo.value(block.cost)
        with pytest.raises(fl.InstanceError, match=rf"as block\({name}="):
            setattr(block, name, value)
        assert pyo.value(block.cost) == before


def optional_item():
    m = pyo.ConcreteModel()
    m.markets = pyo.Var(domain=pyo.Integers, bounds=(1, 5), initialize=3)
    m.item = fl.Eoq(**EOQ).block(demand=400 * m.markets)
    m.item.order_quantity.bounds = 100, 3000
    m.total = pyo.Objective(expr=m.item.cost - 350 * m.markets)
    return m


def test_a_host_with_whole_numbers_and_a_hosted_parameter_is_not_said_to_be_proved():
    results = pyo.SolverFactory("fuzzylot.bonmin").solve(m := optional_item())
    assert "a better plan may exist" in results.solver.message
    assert "a better plan may exist" in (result := fl.read_block(m.item, results)).message
    assert "cost_curve" in str(result)
    support.solver("scip")
    assert solved(optional_item(), "fuzzylot.scip").message == ""
    assert solved(host_of(fl.Eoq(**EOQ).block()), "fuzzylot.bonmin").message == ""


def test_a_host_that_a_limit_stopped_is_feasible_if_its_plan_is():
    m = optional_item()
    results = pyo.SolverFactory("fuzzylot.bonmin").solve(m)
    results.solver.termination_condition = pyo.TerminationCondition.maxTimeLimit
    result = fl.read_block(m.item, results)
    assert (result.status, "stopped by a limit" in result.message) == ("feasible", True)
    m = optional_item()
    m.room = pyo.Constraint(expr=m.item.peak_stock <= 1)
    stopped = pyo.SolverFactory("fuzzylot.bonmin").solve(m, timelimit=1e-9)
    assert fl.read_block(m.item, stopped).status == "failed"


def test_scip_is_given_all_of_a_hosts_time(monkeypatch):
    support.solver("scip")
    from fuzzylot.solvers.backends.via_scip import Scip

    given, attempt = [], Scip.attempt
    monkeypatch.setattr(Scip, "attempt", lambda *arguments: given.append(arguments[-1]) or attempt(*arguments))
    monkeypatch.setattr("fuzzylot.solvers.types.time", type("Still", (), {"monotonic": staticmethod(lambda: 0.0)}))
    solved(optional_item(), "fuzzylot.scip", timelimit=600)
    assert given[0] == 600


def test_a_linear_solver_is_refused_before_it_is_run(monkeypatch):
    monkeypatch.setattr(PyomoSolver, "attempt", lambda *_: pytest.fail("the solver was run"))
    with pytest.raises(fl.SolverError, match="highs takes only linear and quadratic models.*cost_curve"):
        fl.solve(fl.load("expiry"), "highs")
