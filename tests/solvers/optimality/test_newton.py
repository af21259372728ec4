"""The test of optimality on models that are not ours, each with an answer known by hand."""

import math
import random

import hock_schittkowski as hs
import pyomo.environ as pyo
import pytest
import support
from pytest import approx
from scipy.optimize import linear_sum_assignment

import fuzzylot as fl


@pytest.fixture(params=["cyipopt", "ipopt-casadi"])
def solve(request):
    support.solver(request.param)
    return lambda m: pyo.assert_optimal_termination(pyo.SolverFactory(f"fuzzylot.{request.param}").solve(m))


def model(start, objective, rows=lambda *x: [], bounds=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), bounds=bounds, initialize=dict(enumerate(start)))
    m.f, m.c = pyo.Objective(expr=objective(*m.x.values())), pyo.ConstraintList()
    for row in rows(*m.x.values()):
        m.c.add(row)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


POSITIVE = (0, None)
CASES = {
    "a lot with no start": (math.sqrt(5e7), [None], lambda q: 5e8 / q + 0.025 * q, lambda q: [], POSITIVE),
    "a tiny objective": (1e-14, [0], lambda x: 1e-14 * ((x - 2) ** 2 + 1)),
    "a huge variable": (1, [0], lambda x: (x / 1e12 - 1) ** 2 + 1),
    "a slight slope": (0.5, [0], lambda x: 1 - x / 1e12, lambda x: [], (0, 5e11)),
    "a tiny row": (2, [0, 0], lambda x, y: x**2 + y**2, lambda x, y: [1e-12 * (x + y) >= 2e-12]),
    "a huge row": (2 * math.pi, [1, 2], lambda x, y: x**2 + y**2, lambda x, y: [1e14 * x * y == 1e14 * math.pi]),
    "a huge penalty": (
        20,
        [1, 1],
        lambda q, b: (1e4 + 0.01 * (q - b) ** 2 + 1e15 * b**2) / q,
        lambda q, b: [b <= q],
        POSITIVE,
    ),
    "a start on a peak": (-0.25, [0], lambda x: x**4 - x**2),
    "a start on a saddle": (-1, [0, 0], lambda x, y: x * y, lambda x, y: [], (-1, 1)),
    "a start atop a circle": (-1, [1, 0], lambda x, y: x, lambda x, y: [x**2 + y**2 == 1]),
    "an infinite slope": (1, [1, 2], lambda x, y: x**0.5 + (y - 1) ** 2 + 1, lambda x, y: [], (0, 4)),
    "a flat bottom at zero": (0, [1, 3], lambda x, y: x**6 + (y - 1) ** 2),
    "a valley of optima": (0, [3, 4], lambda x, y: (x + y - 1) ** 2),
    "Powell's singular function": (
        0,
        [3, -1, 0, 1],
        lambda a, b, c, d: (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4,
    ),
    "a cusp": (1, [0, 0], lambda x, y: (x - 2) ** 2 + y**2, lambda x, y: [(1 - x) ** 3 >= y], POSITIVE),
    "more equations than variables": (
        1,
        [0, 0],
        lambda x, y: x + 2 * y,
        lambda x, y: [k * x + k * y == k for k in (1, 2, 3)],
        POSITIVE,
    ),
    "as many equations as variables": (
        85,
        [15, 15, 10, 10],
        lambda a, b, c, d: a + 4 * b + 5 * c + 2 * d,
        lambda a, b, c, d: [a + b == 30, c + d == 20, a + c == 25, b + d == 25],
        POSITIVE,
    ),
    "a limit that only rounding breaks": (
        1,
        [1, 0],
        lambda x, y: (x - 2) ** 2 + 1,
        lambda x, y: [y == 0.3 - 0.1 - 0.2],
        POSITIVE,
    ),
    "a range too narrow for Ipopt": (1, [0, 0], lambda x, y: (x - 2) ** 2 + 1 + y, lambda x, y: [y <= 1e-21], POSITIVE),
}


@pytest.mark.parametrize("name", CASES)
def test_known_optimum(solve, name, capfd):
    best, *parts = CASES[name]
    solve(m := model(*parts))
    assert m.f() == approx(best, rel=1e-7, abs=0 if best else 1e-20)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("factor", [1e-12, 1e12])
@pytest.mark.parametrize("number", hs.PROBLEMS)
def test_published_optima_in_other_units(solve, number, factor):
    m = hs.build(number)
    m.f.expr = factor * m.f.expr
    solve(m)
    assert m.f() / factor == approx(hs.PROBLEMS[number][-1], rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("size, factor", [(8, 1e-12), (8, 1e12), (20, 1)])
def test_a_degenerate_assignment(solve, size, factor):
    rng = random.Random(0)
    costs = [[rng.randint(1, 4) for _ in range(size)] for _ in range(size)]
    m = model(
        [0] * size**2,
        lambda *x: factor * sum(cost * share for cost, share in zip((c for row in costs for c in row), x)),
        lambda *x: [sum(part) == 1 for k in range(size) for part in (x[k::size], x[k * size : (k + 1) * size])],
        POSITIVE,
    )
    solve(m)
    assert m.f() / factor == approx(sum(costs[i][j] for i, j in zip(*linear_sum_assignment(costs))))


@pytest.mark.parametrize("start", [None, 1, 3000])
def test_a_binding_limit_keeps_its_dual(solve, start):
    solve(m := model([start], lambda q: 5e6 / q + 0.375 * q, lambda q: [q <= 3000], POSITIVE))
    assert (m.x[0].value, m.dual[m.c[1]]) == (3000, approx(0.375 - 5e6 / 3000**2, rel=1e-9))


def test_an_unrelated_block_changes_nothing(solve):
    m = model([*range(1, 11), *range(-11, -21, -1), 0], lambda *x: x[-1], lambda *x: [y**2 <= x[-1] for y in x[:-1]])
    m.item = fl.load("vendor_buyer").block()
    m.f.expr += m.item.cost
    solve(m)
    assert (m.x[20].value, m.item.cost()) == approx((0, 2142.33128), abs=1e-5)


def test_what_still_fails_is_not_called_optimal():
    """Bonmin returns to the peak that it started on, however the model is scaled."""
    m = model([0], lambda x: x**4 - x**2)
    m.on = pyo.Var(domain=pyo.Binary, initialize=0)
    m.f.expr += m.on
    results = pyo.SolverFactory("fuzzylot.bonmin").solve(m)
    assert not pyo.check_optimal_termination(results) or m.f() == approx(-0.25)
