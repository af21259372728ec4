"""Products with factors of either sign, and functions that are not monotone, against the extremes of sampled values."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from declaring import made_of
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from seeding import seeded

import fuzzylot as fl
from fuzzylot import fuzzy
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy import triangle as T
from fuzzylot.models import Coefficient, Cost, Parameter

strict = pytest.mark.filterwarnings("error")
quiet = pytest.mark.filterwarnings("ignore:a fuzzy number meets a factor")
triangles = st.lists(st.integers(-9, 9), min_size=3, max_size=3, unique=True).map(sorted)


def corners(number):
    return [pyo.value(end) for end in number.corners]


@quiet
@seeded(60)
@given(triangles, triangles, st.sampled_from([-3, -0.5, 0.25, 4]))
@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b, x: a * x + b,
        lambda a, b, x: a / x - b * x,
        lambda a, b, x: (a * x) * b,
        lambda a, b, x: (a + x) * (b + 10),
        lambda a, b, x: (a * x + 1) * (b - 10),
    ],
)
def test_the_ends_are_the_extremes_for_either_sign(formula, a, b, x):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=x), pyo.Param(initialize=1, mutable=True)
    values = [formula(*ends, x) for ends in product(a, b)]
    expected = approx([min(values), *[formula(a[1], b[1], x)] * 2, max(values)], abs=1e-9)
    of_a_param = formula(T(*a), T(*b), m.p)
    m.p = x
    assert corners(formula(T(*a), T(*b), m.x)) == expected and corners(of_a_param) == expected
    assert [end[1] for end in formula(T(*a), T(*b), np.array([-x, x])).corners] == expected


@quiet
@pytest.mark.parametrize("x", [-3, -0.1, 2])
def test_powers_for_either_sign(x):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=x)
    assert corners(T(2, 3, 4) ** m.x) == approx(sorted([2**x, 3**x, 3**x, 4**x]))
    squares = (np.linspace(-1, 4, 501) + x) ** 2
    assert corners((T(-1, 0, 4) + m.x) ** 2) == approx([squares.min(), x * x, x * x, squares.max()], abs=1e-9)


@quiet
def test_a_bud_times_an_amount_of_either_sign_is_what_it_is_for_a_number():
    m = pyo.ConcreteModel()
    m.x, bud = pyo.Var(initialize=-2), fuzzy.lu_bud(1, 2, 6)
    for other in (1, fuzzy.lu_bud(2, 3, 5)):
        assert list(map(pyo.value, (bud * m.x * other).cut(0.2))) == approx((bud * -2 * other).cut(0.2))


@strict
def test_a_linear_model_stays_linear_where_it_can():
    m = pyo.ConcreteModel()
    m.free, m.x, m.p = pyo.Var(), pyo.Var(bounds=(0, None)), pyo.Param(initialize=2, mutable=True)
    assert fuzzy.at_most(T(1, 2, 6) * (m.p * m.x), 12, "necessity", 1).args[0].polynomial_degree() == 1
    with pytest.warns(UserWarning, match="either sign"):
        cost = T(1, 2, 6) * m.free + T(1, 2, 3) * m.x
    assert fuzzy.defuzzify(cost).polynomial_degree() == 1


def test_a_function_whose_direction_rests_on_a_param():
    m = pyo.ConcreteModel()
    m.k = pyo.Param(initialize=1, mutable=True)
    growth = T(1, 2, 3).apply(lambda end: pyo.exp(m.k * end))
    m.k = -1
    assert corners(growth) == approx(np.exp([-3, -2, -2, -1]))


@pytest.mark.parametrize("factor", [pyo.asinh, pyo.cosh, pyo.ceil, lambda x: pyo.Expr_if(IF=x >= 1, THEN=x, ELSE=1)])
@quiet
def test_any_function_is_a_factor(factor):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=2)
    assert corners(T(1, 2, 3) * factor(m.x)) == approx(np.array([1, 2, 2, 3]) * pyo.value(factor(m.x)))


def test_a_triangle_of_expressions():
    def build(b, p):
        b.q = pyo.Var(bounds=(0, None))
        return {"ordering": T(p.low / b.q, 2 / b.q, 4 / b.q) * 100, "holding": b.q}

    problem = made_of(build, ["q"], low=(Parameter, 1))
    assert fl.solve(problem).objective == approx(2 * math.sqrt(100 * 13 / 6))
    wrong = fl.solve(problem.replace({"low": 3}))
    assert wrong.status == "failed" and "out of order" in wrong.message


def permits(b, p):
    b.lot = q = pyo.Var(bounds=(0, None))
    emitted = 1200 / q + 1.5 * q + 600
    return {"ordering": p.order_cost * (600 / q), "holding": p.holding * (q / 2), "permits": p.price * (emitted - 900)}


@pytest.mark.parametrize(
    "options, lot, cost",
    [
        ({"defuzzify": "nearest_interval", "pessimism": 0.9}, 109.912728, 432.204031),
        ({"defuzzify": "centroid"}, 89.582364, 11.090439),
    ],
)
@strict
def test_a_fuzzy_price_of_emissions_under_their_cap(options, lot, cost):
    costs = {"order_cost": (Cost, [100, 120, 170]), "holding": (Cost, [1, 2, 4]), "price": (Coefficient, [2, 5, 12])}
    result = fl.solve(made_of(permits, ["lot"], **costs).replace(options))
    assert (result.status, result.decisions["lot"]) == ("optimal", approx(lot, 1e-5))
    assert result.objective == approx(cost, abs=1e-5)


@pytest.mark.parametrize("name", ["balance", "backlog", "peak_stock"])
@strict
def test_neither_a_name_nor_an_earlier_instance_gives_a_sign(name):
    def build(b, p):
        b.lot = pyo.Var(bounds=(1, 2))
        b.add_component(name, amount := pyo.Expression(expr=b.lot * (p.taken - 5)))
        return {"cost": p.price * amount}

    problem = made_of(build, ["lot"], price=(Coefficient, [1, 2, 6]), taken=(Parameter, 7))
    assert fl.evaluate(problem, {"lot": 1}).fuzzy_objective == approx([2, 4, 4, 12])
    assert fl.evaluate(problem.replace({"taken": 1}), {"lot": 1}).fuzzy_objective == approx([-24, -8, -8, -4])


def test_a_false_claim_of_sign_is_caught():
    claim = {"factors_never_negative": True}
    costs = {"order_cost": (Cost, 120), "holding": (Cost, 2), "price": (Coefficient, [2, 5, 12])}
    assert "out of order" in fl.solve(made_of(permits, ["lot"], claim, **costs)).message


@pytest.mark.parametrize(
    "function, numbers, widest",
    [
        (lambda price: price * (100 - 2 * price), [T(10, 20, 40)], (800, 1250)),
        (lambda x: abs(x - 1.234), [T(1, 2, 4)], (0, 2.766)),
        (lambda x: (x - 1.001) ** 2, [T(1, 2, 4)], (0, 2.999**2)),
        (math.sin, [T(0, 2, 40)], (-1, 1)),
        (lambda x, y: (x - 2.3) ** 2 + (y - x - 1) ** 2, [T(1, 2, 4), T(0, 5, 6)], (0, 27.89)),
        (lambda x, y, z: x * (4 - x) * y - z, [T(1, 1, 3.5), T(1, 2, 3), T(0, 0, 1)], (0.75, 12)),
        (lambda x: T(1, 2, 3) * (x * (4 - x)), [T(1, 1, 3.5)], (1.75, 12)),
    ],
)
def test_extend_finds_the_extremes_inside_a_cut(function, numbers, widest):
    found = fuzzy.extend(function, *numbers)
    assert found.cut(0) == approx(widest, abs=1e-8) and list(found.corners) == sorted(found.corners)


def test_extend_with_variables_and_with_arrays():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=2)
    assert corners(fuzzy.extend(lambda p: p * (100 - 2 * p) * m.x, T(10, 20, 40))) == approx([1600, 2400, 2400, 2500])
    assert corners(fuzzy.extend(lambda p: m.x / p + 1, T(1, 2, 4))) == approx([1.5, 2, 2, 3])
    with pytest.raises(ValueError, match="moves with the variables"):
        fuzzy.extend(lambda p: (p - m.x) ** 2, T(1, 2, 4))
    many = FuzzyNumber.between(np.array([10.0, 0.0]), np.array([40.0, 30.0]))
    assert fuzzy.extend(lambda p: p * (100 - 2 * p), many).right[0] == approx([1250, 1250])


def test_a_kept_parameter_in_which_the_cost_turns_is_named():
    def build(b, p):
        b.q = pyo.Var(bounds=(0, None))
        return {"cost": (100 + (p.turning - 3) ** 2) / b.q + p.steady * b.q}

    problem = made_of(build, ["q"], turning=(Parameter, [1, 2, 6]), steady=(Parameter, [1, 1.001, 1.002]))
    priced = fl.evaluate(kept := problem.replace({"keep_fuzzy": ["turning", "steady"]}), {"q": 1})
    assert priced.fuzzy_objective == approx([101, 102.001, 102.001, 110.002])
    result = fl.solve(kept)
    assert result.status == "feasible" and "turning" in result.message and "steady" not in result.message
    assert fl.solve(problem.replace({"keep_fuzzy": ["steady"]})).status == "optimal"
