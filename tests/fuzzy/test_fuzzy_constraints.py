"""Fuzzy constraints and goals in a user's own model.

The two-variable programme is from Villacorta, Rabelo, Pelta and Verdegay, "FuzzyLP" (2017), and the two goals are from
Zimmermann, "Fuzzy programming and linear programming with several objective functions" (1978).
"""

import itertools
import math
import pickle
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot import fuzzy

T = fuzzy.triangle
SOLVERS = pytest.mark.parametrize("solver", ["fuzzylot.ipopt", "highs", "fuzzylot.bonmin"])
MEASURES = ["possibility", "necessity", "credibility", "expected_interval"]
SHAPES = [T(1, 4, 9), fuzzy.trapezoid(2, 3, 5.5, 6), fuzzy.interval(3.5, 7), fuzzy.pentagon(0, 4.2, 5, 6, 10, 0.3)]
SHAPES += [fuzzy.pentagon(1, 2, 6, 8, 9.5), fuzzy.crisp(4.5)]
GRID = np.linspace(0, 10, 1001)


def two_products():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    return m


def solved(m, solver="fuzzylot.ipopt"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return m.x.value, m.y.value


def by_definition(x, y):
    """Each measure of x ≤ y from membership values alone, on a grid."""
    of_x, of_y = (np.array([number.membership(round(v, 9)) for v in GRID]) for number in (x, y))
    both, holds = np.minimum.outer(of_x, of_y), GRID[:, None] <= GRID
    possible, necessary = both[holds].max(), 1 - both[~holds].max()

    def expected(of):
        below, above = np.maximum.accumulate(of), np.maximum.accumulate(of[::-1])
        return 10 - below.sum() * 0.01, above.sum() * 0.01

    (x1, x2), (y1, y2) = expected(of_x), expected(of_y)
    interval = np.clip((y2 - x1) / (y2 - x1 + x2 - y1), 0, 1)
    return dict(zip(MEASURES, (possible, necessary, (possible + necessary) / 2, interval)))


@pytest.mark.parametrize("x, y", list(itertools.permutations(SHAPES, 2)))
def test_each_measure_is_its_definition_and_holds_up_to_its_degree(x, y):
    m = pyo.ConcreteModel()
    m.level, m.one = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(0, None), initialize=1)
    for measure, defined in by_definition(x, y).items():
        degree, mutable = fuzzy.degree(x * m.one, y, measure), fuzzy.at_most(x * m.one, y, measure, m.level)
        assert degree == approx(defined, abs=0.015), measure
        for m.level in np.linspace(0.013, 0.997, 17).tolist():
            level = m.level.value
            assert pyo.value(mutable) == pyo.value(fuzzy.at_least(y, x * m.one, measure, level)) == (level <= degree)


def soft(level):
    m = two_products()
    m.level = level
    m.a = pyo.Constraint(expr=fuzzy.at_most(1.875 * m.x - 1.5 * m.y, T(4, 4, 9), "possibility", m.level))
    m.b = pyo.Constraint(expr=fuzzy.at_most(4.75 * m.x + 2.125 * m.y, T(14.5, 14.5, 20.5), "possibility", m.level))
    return m


@SOLVERS
def test_verdegays_sweep_needs_no_rebuilding(solver):
    m = soft(pyo.Param(initialize=0, mutable=True))
    m.profit = pyo.Objective(expr=3 * m.x + m.y, sense=pyo.maximize)
    for m.level, best in {0: 12.947368, 0.25: 12, 0.5: 10.992968, 1: 8.905767}.items():
        solved(m, solver)
        assert m.profit() == approx(best, rel=1e-6)


@SOLVERS
def test_a_variable_level_is_maximised(solver):
    m = soft(pyo.Var(bounds=(0, 1)))
    m.goal = pyo.Constraint(expr=fuzzy.at_least(3 * m.x + m.y, T(12, 14, 14), "possibility", m.level))
    m.most = pyo.Objective(expr=m.level, sense=pyo.maximize)
    assert (*solved(m, solver), m.level.value) == approx((4.109091, 0, 0.1636364), abs=1e-5)


@pytest.mark.parametrize("name", ["fuzzylot.ipopt", "highs", "fuzzylot.bonmin"])
def test_a_mutable_credibility_with_a_shoulder_stays_linear(name):
    m, cost, solver = two_products(), fuzzy.pentagon(1, 2, 4, 7, 12, 0.75), pyo.SolverFactory(name)
    m.level = pyo.Param(initialize=0, mutable=True)
    m.cap = pyo.Constraint(expr=fuzzy.at_most(cost * m.x + m.y, 84, "credibility", m.level))
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    for m.level, unit in {0: 1, 0.375: 2, 0.5: 4, 0.625: 7, 1: 12}.items():
        pyo.assert_optimal_termination(solver.solve(m))
        assert m.x.value == approx(84 / unit, rel=1e-6)


def test_what_cannot_be_said_is_refused():
    m, bud = two_products(), fuzzy.lu_bud(1, 2, 6)
    for arguments, words in [
        ((T(1, 2, 3), "sure", 1), "not a measure"),
        ((T(1, 2, 3), "necessity", 80), "from 0 to 1"),
        ((T(1, 2, 3), "credibility", m.y), "cannot be a variable"),
        ((SHAPES[3], "necessity", m.y), "shoulder"),
        ((bud, "necessity", 0.5), "LU-bud"),
    ]:
        with pytest.raises(ValueError, match=words):
            fuzzy.at_most(m.x, *arguments)
    assert pyo.value(fuzzy.at_most(m.x, bud, "expected_interval", 1).args[1]) == approx(1.4)
    for bare in (
        lambda: T(1, 2, 3) * m.x <= 5,
        lambda: m.x <= T(1, 2, 3),
        lambda: m.x == T(1, 2, 3),
        lambda: T(1, 2, 3) * m.x == 5,
    ):
        with pytest.raises(TypeError, match="at_most"):
            bare()
    for keywords in ({"pessimism": 7}, {"budget": (5, 2)}):
        with pytest.raises(ValueError, match="write"):
            fuzzy.Weighting("nearest_interval", **keywords)


def corners(number):
    return [pyo.value(end) for end in number.corners]


def test_a_long_sum_is_the_sum_of_its_terms_and_shorter_ones_stay_as_they_were():
    m = two_products()
    m.x, m.y = 2, 3
    short = T(1, 2, 3) * m.x + 1
    one, other = short + T(0, 1, 5) * m.y, short - pyo.quicksum(T(0, 1, 5) * v for v in (m.x, m.y))
    assert (corners(short), corners(one), corners(other)) == ([3, 5, 5, 7], [3, 8, 8, 22], [-22, 0, 0, 7])
    assert corners(pickle.loads(pickle.dumps(one))) == corners(one) and corners(one * T(1, 1, 2)) == [3, 8, 8, 44]
    for method in fuzzy.METHODS[:4]:
        assert pyo.value(fuzzy.defuzzify(one, method, 0.9)) == approx(fuzzy.defuzzify([3, 8, 22], method, 0.9))


def test_a_profit_is_maximised_at_its_unfavourable_end():
    m = two_products()
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    profit = pyo.quicksum(c * v for c, v in ((T(1, 5, 6), m.x), (T(3, 4, 5), m.y)))
    m.goal = fuzzy.Weighting("nearest_interval", pessimism=1).objective(profit, sense=pyo.maximize)
    assert (*solved(m), m.goal()) == approx((0, 10, 35), abs=1e-6)


def test_the_sign_of_a_factor_is_read_from_its_bounds():
    m = pyo.ConcreteModel()
    m.down, m.either = pyo.Var(bounds=(-10, -1), initialize=-10), pyo.Var(bounds=(-10, 10), initialize=2)
    with warnings.catch_warnings(action="error"):
        assert corners(T(1, 2, 6) * m.down) == [-60, -20, -20, -10]
        assert corners(T(10, 20, 60) / m.down) == [-6, -2, -2, -1]
        assert corners((T(1, 2, 6) * m.down) * T(1, 1, 2)) == [-120, -20, -20, -10]
        m.up = pyo.Var(bounds=(0, None), initialize=1)
        assert corners(T(1, 2, 6) * (m.up * m.up / (2 * m.up))) == [0.5, 1, 1, 3]
        assert corners(T(1, 2, 6) * m.either**2) == [4, 8, 8, 24]
    with pytest.warns(UserWarning, match="either sign"):
        T(1, 2, 6) * (m.either + m.down)


def test_powers_and_functions_keep_their_ends_in_order():
    m, x = two_products(), T(1, 4, 9)
    m.x = 2
    assert corners(x**0.5) == corners(pyo.sqrt(x)) == [1, 2, 2, 3] and corners(T(-3, 1, 2) ** 2) == [0, 1, 1, 9]
    assert corners(x**-1) == corners(x.apply(lambda end: 1 / end)) == approx([1 / 9, 0.25, 0.25, 1])
    assert corners(x.apply(lambda end: m.x / end)) == corners(((x * m.x) ** -1) * 4) == approx([2 / 9, 0.5, 0.5, 2])
    assert corners(pyo.log(pyo.exp(x * m.x))) == approx([2, 8, 8, 18]) and corners(0.5**x) == approx(
        [2**-9, 1 / 16, 1 / 16, 0.5]
    )
    for wrong in (lambda: x.apply(lambda end: (end - 4) ** 2), lambda: pyo.log(x - 2), lambda: (x - 2) ** 0.5):
        with pytest.raises(ValueError):
            wrong()


def zimmermann():
    m = two_products()
    m.rows = pyo.ConstraintList()
    for a, b, most in ((-1, 3, 21), (1, 3, 27), (4, 3, 45), (3, 1, 30)):
        m.rows.add(a * m.x + b * m.y <= most)
    m.trade = pyo.Objective(expr=2 * m.y - m.x, sense=pyo.maximize)
    m.loss = pyo.Objective(expr=-2 * m.x - m.y)
    return m


@pytest.mark.parametrize("solver", ["ipopt", "highs", "bonmin"])
def test_zimmermanns_two_goals(solver):
    m = zimmermann()
    m.loss.deactivate()
    before = [(c.name, c.active) for c in m.component_objects()]
    found = fl.compromise(m, [m.trade, m.loss], solver=solver)
    assert (found.satisfaction, m.x.value, m.y.value) == approx((0.7419355, 5.032258, 7.322581), abs=1e-5)
    assert found.payoff == {
        "trade": approx({"trade": 14, "loss": -7}, abs=1e-5),
        "loss": approx({"trade": -3, "loss": -21}),
    }
    assert [(c.name, c.active) for c in m.component_objects()] == before
    found = fl.compromise(m, [m.trade, m.loss], weights={"trade": 3}, solver=solver)
    assert (m.x.value, m.y.value, found.satisfaction) == approx((3, 8, (3 * 16 / 17 + 0.5) / 4), abs=1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "highs"])
def test_max_min_leaves_no_goal_that_could_gain_for_nothing(solver):
    m = two_products()
    m.z, m.room = pyo.Var(bounds=(0, 1)), pyo.Constraint(expr=m.x + m.y <= 1)
    m.tie = pyo.ConstraintList()
    m.tie.add(m.z <= 1.6 - m.x), m.tie.add(m.z <= 1.8 - m.y)
    m.goals = pyo.Objective([0, 1, 2], rule=lambda m, k: (m.x, m.y, m.z)[k], sense=pyo.maximize)
    found = fl.compromise(m, [m.goals], solver=solver)
    assert (found.satisfaction, m.z.value, found.payoff["goals[0]"]["goals[2]"]) == approx((0.5, 1, 0.6), abs=1e-6)


def test_smooth_goals_and_a_goal_that_cannot_be_solved():
    m = two_products()
    m.near, m.far = pyo.Objective(expr=(m.x - 1) ** 2 + m.y), pyo.Objective(expr=(m.x - 3) ** 2 + 1)
    assert (fl.compromise(m, [m.near, m.far]).satisfaction, m.x.value) == approx((0.75, 2), abs=1e-6)
    m.endless = pyo.Objective(expr=m.y, sense=pyo.maximize)
    with pytest.raises(fl.SolverError, match="endless alone"):
        fl.compromise(m, [m.near, m.endless])
    assert m.x.value == approx(2) and m.far.active


def test_a_blocks_cost_is_a_fuzzy_number_and_it_takes_fuzzy_numbers():
    problem, m = fl.load("vendor_buyer"), pyo.ConcreteModel()
    m.item = problem.block(demand=T(1900, 2000, 2400))
    m = m.clone()
    m.ceiling = pyo.Var()
    with warnings.catch_warnings(action="error"):
        m.sure = pyo.Constraint(
            expr=fuzzy.at_most(m.item.fuzzy_cost + T(0, 0, 1) * m.item.peak_stock, m.ceiling, "necessity", 1)
        )
    m.least = pyo.Objective(expr=m.ceiling)
    read = fl.read_block(m.item, pyo.SolverFactory("fuzzylot.ipopt").solve(m))
    assert read.problem.demand.corners == (1900, 2000, 2000, 2400)
    assert math.isclose(m.ceiling.value, read.fuzzy_objective[-1] + read.quantities["peak_stock"], rel_tol=1e-7)
