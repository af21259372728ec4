"""A status is a claim: `optimal`, `unbounded` and `infeasible` are each held to an answer that is known."""

import math
import random

import gallery_formulas
import numpy as np
import pyomo.environ as pyo
import pytest
import support
from declaring import made_of
from pytest import approx

import fuzzylot as fl
from fuzzylot.engine.candidates import Pricer
from fuzzylot.engine.compiling import compiled
from fuzzylot.engine.rivals import Opinion
from fuzzylot.models import Cost, Decision, Form, Model, Parameter, Trial
from fuzzylot.models.stock import Phase, Shortage, Stock, per_time
from fuzzylot.solvers.program.scaling import Copies


def drawn(name, seeds):
    data = [gallery_formulas.draw(name, random.Random(seed)) for seed in seeds]
    return data, [fl.load({"model": name, "parameters": each}) for each in data]


@pytest.mark.parametrize("name", gallery_formulas.RANGES)
@pytest.mark.parametrize("seeds", [range(4), range(4, 28)], ids=["few", "many"])
@pytest.mark.slow_cases("many|pricing|production")
def test_a_gallery_models_status_agrees_with_a_multistart_of_its_formula(name, seeds):
    data, problems = drawn(name, seeds)
    wrong = [gallery_formulas.disagreement(name, *pair) for pair in zip(data, fl.solve_many(problems))]
    assert wrong == [""] * len(data)


@pytest.mark.parametrize("seed", [190, 397, 608])
@pytest.mark.slow_cases("397|608")
def test_a_dip_is_no_optimum_if_the_cost_turns_down_again_just_before_the_stock_has_all_decayed(seed):
    (data,), (problem,) = drawn("production_decay", [seed])
    assert gallery_formulas.limit("production_decay", data) < gallery_formulas.multistart("production_decay", data)
    assert fl.solve(problem, prove=False).status == "unbounded"


@pytest.mark.slow
def test_a_rows_answer_is_the_same_among_others():
    _, problems = drawn("pricing", range(40, 56))
    together, alone = fl.solve_many(problems), list(map(fl.solve, problems))
    assert [result.status for result in together] == [result.status for result in alone]
    assert {result.status for result in alone} == {"optimal", "unbounded"}
    assert [result.objective or 0 for result in together] == approx([result.objective or 0 for result in alone])


def test_a_profit_that_the_first_starts_miss():
    result = fl.solve(fl.load("pricing", {"price_slope": 0.9}))
    assert (result.status, result.objective) == ("optimal", approx(23.3121, 1e-5))


@pytest.mark.parametrize("lost, cost", [(8, 787.987766), (7.9, 787.303890), (7.8, None)])
def test_a_dip_is_held_against_the_cost_of_never_stocking(lost, cost):
    def build(b, p):
        b.t1, b.t2 = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        b.shelf = Stock(Phase(b.t1, demand=100, decay=0.1), end=0)
        b.queue = Shortage(b.shelf, b.t2, demand=100, waits=lambda wait: pyo.exp(-2 * wait))
        stocking = 200 + 5 * (b.shelf.opening + b.queue.backlogged) + 2 * b.shelf.held
        return per_time(b.queue.ends, stocking=stocking, backlog=8 * b.queue.waited, lost=p.lost * b.queue.lost)

    result = fl.solve(made_of(build, ["t1", "t2"], lost=(Cost, lost)))
    assert (result.status, result.objective) == (("optimal", approx(cost)) if cost else ("unbounded", None))


@pytest.mark.slow
def test_a_run_that_should_never_end():
    decay = {"decay_scale": 0.321, "decay_shape": 1.14, "holding_cost": 0.564, "deterioration_cost": 1.61}
    result = fl.solve(
        fl.load("production_decay", {"demand": 314.22, "production_rate": 337.41, "setup_cost": 133, **decay})
    )
    assert result.status == "unbounded" and "run_time" in result.message


def of_two(cost, limits=lambda x, y, a: [], bounds=(0, None), domain=pyo.Reals, **members):
    def build(b, p):
        b.x, b.y = pyo.Var(bounds=bounds, domain=domain, initialize=1), pyo.Var(bounds=bounds, initialize=1)
        b.limit = pyo.ConstraintList()
        for row in limits(b.x, b.y, p.a):
            b.limit.add(row)
        return {"cost": cost(b.x, b.y, p.a)}

    return made_of(build, ["x", "y"], members, a=(Parameter, 2))


@pytest.mark.parametrize("members", [{}, {"trial": lambda self, case=None: Trial([{"x": 1, "y": 1}])}])
@pytest.mark.parametrize(
    "cost, limits",
    [
        (lambda x, y, a: a / x + (y - 1) ** 2, lambda x, y, a: []),
        (lambda x, y, a: -pyo.log(x) + (y - a) ** 2, lambda x, y, a: []),
        (lambda x, y, a: -y, lambda x, y, a: [y <= a * x + 3]),
        (lambda x, y, a: -x * y, lambda x, y, a: [x <= a * y]),
    ],
)
def test_a_cost_that_falls_for_ever(cost, limits, members):
    assert fl.solve(of_two(cost, limits, **members)).status == "unbounded"


@pytest.mark.parametrize("size", [1e-9, 1e9, 1e13])
def test_an_optimum_far_from_the_start_is_not_unbounded(size):
    result = fl.solve(of_two(lambda x, y, a: size / x + x / size + (y - a) ** 2))
    assert (result.status, result.objective) == ("optimal", approx(2))


@pytest.mark.parametrize(
    "limits",
    [
        lambda x, y, a: [x + y >= 10, x + y <= a],
        lambda x, y, a: [x**2 + y**2 <= a, x + y >= 3],
        lambda x, y, a: [x * y >= 10, x + y <= a],
        lambda x, y, a: [pyo.exp(x) + y <= 1 / a],
    ],
)
def test_infeasibility_is_proved(limits):
    assert fl.solve(of_two(lambda x, y, a: x + y, limits)).status == "infeasible"


def test_a_store_too_small_for_the_shortest_cycle_is_infeasible():
    def build(b, p):
        b.cycle = pyo.Var(bounds=(1, None))
        b.shelf = Stock(Phase(b.cycle, demand=100, decay=0.1), end=0)
        b.fits = pyo.Constraint(expr=b.shelf.opening <= p.room)
        return per_time(b.cycle, ordering=50, holding=b.shelf.held)

    problem = made_of(build, ["cycle"], room=(Parameter, 105))  # a cycle of 1 needs 105.17
    assert [fl.solve(each).status for each in (problem, problem.replace({"room": 105.2}))] == ["infeasible", "optimal"]


def test_infeasible_near_the_start_is_not_infeasible():
    away = of_two(lambda x, y, a: (x - 1) ** 2 + y**2, lambda x, y, a: [x**2 >= a**2], (-300, 1), pyo.Integers)
    assert fl.solve(away).objective == approx(9)
    band = of_two(lambda x, y, a: x + y, lambda x, y, a: [pyo.exp(-((x - 1730) ** 2)) >= 1 / a])
    assert fl.solve(band).objective == approx(1730 - math.sqrt(math.log(2)))


@pytest.mark.parametrize("solver", ["cyipopt", "bonmin", "scip"])
@pytest.mark.parametrize("domain, needed", [(pyo.NonNegativeIntegers, 0), (pyo.Binary, 5)])
def test_a_sliver_of_a_whole_number_opens_nothing(solver, domain, needed):
    def build(b, p):
        b.made, b.lines = pyo.Var(bounds=(needed, 10)), pyo.Var(domain=domain)
        b.link = pyo.Constraint(expr=b.made <= 1e8 * b.lines)
        return {"fixed": p.fixed * b.lines, "sales": -b.made}

    result = fl.solve(made_of(build, ["made", "lines"], fixed=(Cost, 3)), **support.solver(solver))
    assert (result.objective, result.decisions["lines"]) == (approx(-7), 1)
    assert result.status == "optimal" or (solver != "cyipopt" and result.status == "feasible")


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_a_big_m_in_a_users_own_model(solver):
    support.solver(solver)
    m = pyo.ConcreteModel()
    m.made, m.open = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.link, m.need = pyo.Constraint(expr=m.made <= 1e8 * m.open), pyo.Constraint(expr=m.made >= 5)
    m.cost = pyo.Objective(expr=200 * m.open + m.made)
    pyo.SolverFactory(f"fuzzylot.{solver}").solve(m)
    assert (m.open.value, m.cost()) == (1, approx(205))
    m.most = pyo.Constraint(expr=m.open <= 0.5)
    assert not pyo.check_optimal_termination(pyo.SolverFactory(f"fuzzylot.{solver}").solve(m))


@pytest.mark.parametrize("options", [{"bonmin.time_limit": 600}, {"bonmin.algorithm": "B-BB"}])
def test_bonmin_takes_its_options_by_their_full_names(options):
    assert fl.solve(fl.load("shipments"), "bonmin", options=options).objective == approx(1903.286631)


def test_scip_is_stopped_while_its_model_is_built(monkeypatch):
    support.solver("scip")
    monkeypatch.setattr("fuzzylot.solvers.backends.via_pyomo.scaled_model", lambda *_: support.wait_for(bool, 3600))
    result = fl.solve(fl.load("expiry"), "scip", time_limit=1)
    assert result.status != "optimal" and "time limit" in result.message


class Spaced(Model):
    """Its limit is written as a difference, whose value is 0 where it binds."""

    share = Parameter("s")
    first, second = Decision("x"), Decision("y")

    def formulate(self):
        self.spacing = self.first - self.share * self.second >= 0
        return {"cost": self.first + 1 / (1 + self.second)}


@pytest.mark.parametrize(("miss", "is_feasible"), [(1e-15, True), (1e-9, False), (math.inf, False)])
def test_a_limit_is_broken_only_by_more_than_the_rounding_of_its_terms(miss, is_feasible):
    model = compiled(problem := Spaced(share=0.1), Form())
    x = np.array([[100.0, 1000.0 * (1 + miss)]])
    with np.errstate(all="ignore"):
        pricer = Pricer(model, problem, Copies(model.parameters(problem, {}), x, x, 0 * np.ones((1, 2)), x + np.inf))
        assert (pricer.priced(x[None], np.zeros(1, int))[1] == 0) == is_feasible


def test_an_answer_that_was_beaten_keeps_what_beat_it():
    result, rival = (fl.evaluate(Spaced(share=0.1), {"first": first, "second": 1}) for first in (2, 1))
    for opinion in (Opinion(5, rival), Opinion(5)):
        opinion.record(result)
    assert result.check["second_opinion"]["better"]["objective"] == approx(1.5)
