"""The fuzzy layer, against published values and direct integration of the definitions."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from seeding import seeded

from fuzzylot import fuzzy
from fuzzylot.fuzzy import FuzzyNumber, Weighting

TABLE = [  # literal, graded mean, signed distance, centroid, nearest interval, agreement with [2, 5]
    ([1, 2, 6], 2.5, 2.75, 3, (1.5, 4), 0.8),
    ([1, 2, 4, 9], 3.666667, 4, 4.2, (1.5, 6.5), 0.4),
    ([1, 2, 4, 7, 12], 4.666667, 4.875, 4.984127, (2.25, 7.5), 0.259259),
    ({"pentagonal": [1, 2, 4, 7, 12], "shoulder": 0.75}, 4.760417, 5.1875, 5.503145, (1.875, 8.5), 0.272727),
    ({"lu_bud": [1, 2, 6], "n": 2}, 2.9, 2.9, 3.125, (1.4, 4.4), 0.593443),
    ([2, 4], 3, 3, 3, (2, 4), 2 / 3),
    (3, 3, 3, 3, (3, 3), 2 / 3),
]


def points(count):
    return st.lists(st.integers(1, 60), min_size=count, max_size=count, unique=True).map(sorted)


numbers = st.one_of(
    *(points(count) for count in (2, 3, 4, 5)),
    st.fixed_dictionaries({"pentagonal": points(5), "shoulder": st.sampled_from([0.3, 0.5, 0.75])}),
    st.fixed_dictionaries({"lu_bud": points(3), "n": st.sampled_from([0.5, 2, 7])}),
).map(fuzzy.parse)


@pytest.mark.parametrize("literal, graded, signed, centroid, nearest, agreement", TABLE)
def test_measures(literal, graded, signed, centroid, nearest, agreement):
    found = [fuzzy.defuzzify(literal, method) for method in ("graded_mean", "signed_distance", "centroid")]
    assert found == approx([graded, signed, centroid], abs=5e-7)
    assert fuzzy.nearest_interval(literal) == approx(nearest)
    assert fuzzy.agreement_index(literal, (2, 5)) == approx(agreement, abs=5e-7)


@seeded(25)
@given(numbers, numbers, numbers)
def test_measures_of_mixed_shapes_are_the_integrals_that_define_them(a, b, c):
    x = a * b + 30 * c
    budget = (x.most_likely * 0.8, x.most_likely * 1.3)

    def integral(f):
        edges = sorted({*x.levels, *np.linspace(0, 1, 21)})
        return sum(quad(lambda t: f(t, *x.cut(t)), lo, hi)[0] for lo, hi in zip(edges, edges[1:]))  # noqa: RUF007

    area = integral(lambda t, lo, hi: hi - lo)
    under = integral(lambda t, lo, hi: min(max(budget[1] - t * (budget[1] - budget[0]) - lo, 0), hi - lo))
    assert fuzzy.defuzzify(x) == approx(integral(lambda t, lo, hi: t * (lo + hi)), rel=1e-8)
    assert fuzzy.defuzzify(x, "centroid") == approx(integral(lambda t, lo, hi: (hi**2 - lo**2) / 2) / area, rel=1e-8)
    assert fuzzy.agreement_index(x, budget) == approx(under / area, abs=1e-6)


@seeded(50)
@given(numbers, numbers, st.floats(0, 1))
def test_sums_are_exact_everywhere_and_products_at_the_breakpoints(x, y, alpha):
    (a, b), (c, d) = x.cut(alpha), y.cut(alpha)
    assert (x + y).cut(alpha) == approx((a + c, b + d))
    assert (x - y).cut(alpha) == approx((a - d, b - c), abs=1e-12)
    x, y = fuzzy.align(x, y)
    for level in x.levels:
        (a, b), (c, d) = x.cut(level), y.cut(level)
        assert (x * y).cut(level) == approx((a * c, b * d))
        assert (x / y).cut(level) == approx((a / d, b / c))


def test_function_principle_keeps_the_shape():
    assert (fuzzy.triangle(1, 2, 3) * fuzzy.triangle(2, 4, 6)).cut(0.5) == (5, 13)
    assert fuzzy.lu_bud(1, 2, 3) * fuzzy.lu_bud(2, 4, 6) == fuzzy.lu_bud(2, 8, 18)
    assert 8 / fuzzy.lu_bud(1, 2, 4) == fuzzy.lu_bud(2, 4, 8)


@pytest.mark.parametrize("width, index", [(0, 0.4), (1e-13, 0.4), (1e-5, 0.64)])
def test_agreement_of_a_vanishing_triangle_as_a_number_and_as_an_expression(width, index):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None), initialize=width)
    found = [fuzzy.agreement_index(300 + fuzzy.triangle(1, 2, 4) * x, (270, 320)) for x in (width, m.x)]
    assert [*map(pyo.value, found)] == approx([index] * 2, abs=1e-5)


def test_signs():
    assert (fuzzy.triangle(-1, 2, 3) * fuzzy.triangle(-4, 1, 2)).corners == (-12, 2, 2, 6)
    assert (fuzzy.triangle(-3, -2, -1) * fuzzy.triangle(1, 2, 4)).corners == (-12, -4, -4, -1)
    assert (-2 * fuzzy.triangle(1, 2, 4)).corners == (-8, -4, -4, -2)
    with pytest.raises(ZeroDivisionError):
        1 / fuzzy.triangle(-1, 1, 2)


def test_membership():
    assert [fuzzy.trapezoid(1, 2, 4, 8).membership(x) for x in (0, 1, 1.5, 3, 7, 9)] == [0, 0, 0.5, 1, 0.25, 0]
    assert fuzzy.pentagon(1, 2, 4, 7, 12, shoulder=0.75).membership(7) == approx(0.75)
    assert fuzzy.lu_bud(1, 2, 6).membership(4) == approx((1 + 0.5 ** (2 / 3)) / 2)


def test_pessimism_leans_to_high_costs_and_low_benefits():
    gloomy, x = Weighting("nearest_interval", 1), fuzzy.triangle(1, 2, 6)
    assert (gloomy.value(x), gloomy.value(x, benefit=True)) == (4, 1.5)


@pytest.mark.parametrize("method", fuzzy.METHODS)
@pytest.mark.parametrize("literal", [row[0] for row in TABLE[:-1]])
def test_objective_of_pyomo_expressions_has_the_numbers_value(method, literal):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.goal = Weighting(method, 0.5, (2, 5)).objective(m.x * fuzzy.parse(literal) * 2)
    if method == "agreement_index":
        assert (pyo.value(m.goal), m.goal.sense) == (approx(fuzzy.agreement_index(literal, (2, 5))), pyo.maximize)
    else:
        assert (pyo.value(m.goal), m.goal.sense) == (approx(fuzzy.defuzzify(literal, method)), pyo.minimize)


@pytest.mark.parametrize("method", fuzzy.METHODS)
def test_shares_add_up(method):
    parts = {"a": fuzzy.triangle(1, 2, 9), "b": fuzzy.lu_bud(1, 5, 6), "c": fuzzy.crisp(4)}
    total, weighting = sum(parts.values()), Weighting(method, 0.8, (2, 5))
    shares = weighting.shares(parts, total)
    assert sum(shares.values()) == approx(weighting.value(total))
    assert shares["c"] == approx(4)


def test_centroid_of_no_width():
    assert fuzzy.defuzzify(FuzzyNumber.from_corners([3.0, 3.0, 3.0, 3.0]), "centroid") == approx(3)


@pytest.mark.parametrize(
    "literal, fix",
    [
        ([3, 1, 2], r"lowest to highest: \[1, 2, 3\]"),
        ([1], "2 to 5 points"),
        (True, "write a number"),
        ("12", "no quotes"),
        (float("nan"), "finite"),
        (10**400, "finite"),
        ({"lubud": [1, 2, 3], "n": 2}, "did you mean 'lu_bud'"),
        ({"pentagonal": [1, 2, 3, 4, 5]}, "shoulder"),
        ({"pentagonal": [1, 2, 3, 4, 5], "shoulder": 1}, "between 0 and 1"),
    ],
)
def test_bad_literals_say_the_fix(literal, fix):
    with pytest.raises(ValueError, match=fix):
        fuzzy.parse(literal)


def test_a_product_is_the_same_in_any_order_and_grouping():
    literals = [{"lu_bud": [1, 2, 6], "n": 2}, [3, 4, 9], {"lu_bud": [2, 5, 6], "n": 1}, [1, 2, 3, 8]]
    x, y, z, w = fuzzy.align(*map(fuzzy.parse, literals))
    for other in (x * (y * (z * w)), (w * x) * (z * y)):
        for alpha in (0.1, 0.3, 0.8):
            assert other.cut(alpha) == approx((x * y * z * w).cut(alpha))
    assert (x * (y + z)).cut(0.3) == approx((x * y + x * z).cut(0.3))
