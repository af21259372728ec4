"""Constraints use the true ends of a product's cuts, and arithmetic never swaps the ends unannounced."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot import fuzzy
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy import triangle as T

A, B = T(1, 2, 3), T(1, 4, 9)
FUNCTIONS = {
    "product": lambda a, b, f: a * b,
    "quotient": lambda a, b, f: a / b,
    "root": lambda a, b, f: f.sqrt(b),
    "power": lambda a, b, f: b**-1.5,
    "fuzzy power": lambda a, b, f: b**a,
    "mixture": lambda a, b, f: 7 - 2 * (f.exp(a) * b + 3) / 5,
    "across zero": lambda a, b, f: (a - 1.5) * (b - 3),
}


def extremes(function, alpha):
    values = function(*np.meshgrid(*(np.linspace(*n.cut(alpha), 51) for n in (A, B))), np)
    return values.min(), values.max()


def ends(number, level):
    """At α = 1 − level, as necessity has them."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    low, high = fuzzy.at_most(m.x, number, "necessity", level), fuzzy.at_least(m.x, number, "necessity", level)
    return pyo.value(low.args[1]), pyo.value(high.args[0])


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("level", [0.1, 0.5, 0.8])
def test_the_ends_are_those_of_all_the_values(name, level):
    number = FUNCTIONS[name](A, B, pyo)
    assert ends(number, level) == approx(extremes(FUNCTIONS[name], 1 - level))
    assert ends(pickle.loads(pickle.dumps(number)), level) == approx(ends(number, level))
    assert fuzzy.degree(number, ends(number, level)[1], "necessity") == approx(level)


def test_a_level_that_is_a_param_a_function_of_ones_own_and_the_expected_interval():
    m = pyo.ConcreteModel()
    m.h, m.x = pyo.Param(initialize=0.2, mutable=True), pyo.Var(bounds=(0, None), initialize=2)
    row = fuzzy.at_most(A * A * m.x + B.apply(pyo.sqrt), 50, "possibility", m.h)
    m.h = 0.5
    assert pyo.value(row.args[0]) == approx(1.5**2 * 2 + 2.5**0.5)
    assert pyo.value(fuzzy.at_most(m.x, A * A, "expected_interval", 1).args[1]) == approx(7 / 3)
    with pytest.raises(ValueError, match="give the level as a number"):
        fuzzy.at_most((A - 1.5) * B, m.x, "necessity", m.h)
    with pytest.raises(ValueError, match="before the model is cloned"):
        ends(pickle.loads(pickle.dumps(B.apply(pyo.sqrt))), 0.5)


def test_a_long_sum_of_products():
    assert ends(sum(A * A for _ in range(3000)), 0.5) == approx((3000 * 2.25, 3000 * 6.25))


def test_a_blocks_fuzzy_cost_has_its_true_cuts():
    data = {"demand": [500, 1000, 2000], "order_cost": [10, 20, 60], "holding_cost": 2}
    block = fl.Eoq(**data).block()
    block.order_quantity.set_value(100)
    assert ends(block.fuzzy_cost, 0.5) == approx((750 * 15 / 100 + 100, 1500 * 40 / 100 + 100))


def test_the_ends_of_a_power_keep_their_order():
    m = pyo.ConcreteModel()
    m.below, m.either = pyo.Var(bounds=(-5, 0), initialize=-1), pyo.Var(bounds=(-5, 5))
    assert list(map(pyo.value, (T(2, 3, 4) ** m.below).corners)) == approx([1 / 4, 1 / 3, 1 / 3, 1 / 2])
    with pytest.warns(UserWarning, match="either sign"):
        T(2, 3, 4) ** m.either
    with pytest.raises(ValueError, match="both rises and falls"):
        T(2, 3, 4).apply(lambda end: pyo.exp(end * m.either))
    arrays = FuzzyNumber.from_corners([np.array([end]) for end in (1.0, 2.0, 2.0, 4.0)])
    assert np.ravel((arrays**-1).corners) == approx([1 / 4, 1 / 2, 1 / 2, 1])
    assert ((-A) ** 2).corners == (1, 4, 4, 9) and ((-A) ** 3).corners == (-27, -8, -8, -1)


def test_a_quicksum_of_numbers_is_a_number():
    assert fuzzy.defuzzify(pyo.quicksum([1, A, A])) == approx(5)


@pytest.mark.parametrize(
    "row", [lambda x: (None, x, A), lambda x: (A, x, 9), lambda x: (x, A), lambda x: pyo.inequality(0, x, A)]
)
def test_a_fuzzy_bound_names_the_remedy(row):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    with pytest.raises(TypeError, match="at_most"):
        m.limit = pyo.Constraint(expr=row(m.x))


def test_a_fuzzy_number_in_a_mutable_param_is_refused():
    m = pyo.ConcreteModel()
    m.x, m.a = pyo.Var(bounds=(0, 9)), pyo.Param(initialize=A, within=pyo.Any, mutable=True)
    for use in (lambda e: fuzzy.at_most(e, 5, "necessity", 0.5), fuzzy.Weighting().objective):
        for expression in (m.a * m.x, B * m.x + m.a * m.x):
            with pytest.raises(ValueError, match="mutable Param a holds"):
                use(expression)
