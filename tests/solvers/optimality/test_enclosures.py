"""A false proof would begin with an enclosure that misses a value, so each is held to sampled points."""

import random

import casadi as ca
import numpy as np
import pytest
from pytest import approx

from fuzzylot.solvers.program import affine
from fuzzylot.solvers.program.broadcasting import instructions_of
from fuzzylot.solvers.program.enclosures import Enclosure
from fuzzylot.solvers.program.monomials import Graph

X = ca.SX.sym("x", 3)
x, y, z = X.elements()
UNARY = [ca.exp, ca.log, ca.sqrt, ca.fabs, ca.sin, ca.cos, ca.sinh, ca.cosh, ca.tanh, ca.atan, ca.asinh, ca.tan]
UNARY += [lambda a: -a, lambda a: a * a, lambda a: 1 / a, lambda a: 2 * a, lambda a: a - 1.5]
UNARY += [lambda a, e=e: ca.SX.binary(ca.OP_POW, a, ca.SX(e)) for e in (-3, -2, -1, -0.5, 0, 0.3, 1, 1.5, 3, 4)]
BINARY = [ca.plus, ca.minus, ca.times, ca.rdivide, ca.fmax, ca.fmin, ca.power]


def enclosure_of(formulas):
    graph, function = Graph(), ca.Function("f", [X, ca.SX(0, 1)], [ca.densify(ca.vertcat(*formulas))])
    return Enclosure(graph, graph.read(instructions_of(function), graph.variables(3), [])), function


def boxes(chance, count):
    """Of every width, at every distance from 0, and many with a side at 0 or at a whole number."""
    middle = chance.normal(size=(3, count)) * 10.0 ** chance.choice([-9, -2, 0, 0, 0, 1, 3, 12], (3, count))
    ends = middle + chance.normal(size=(2, 3, count)) * 10.0 ** chance.choice([-12, -6, -2, -1, 0, 0, 1], (3, count))
    ends = np.where(chance.random(ends.shape) < 0.2, ends.round(), ends)
    return np.sort(np.where(chance.random((3, count)) < 0.4, np.abs(ends), ends), axis=0)


@np.errstate(all="ignore")
def misses(formulas, seed, count=300):
    """How many sampled values lie outside their ranges, or too far from their planes."""
    (enclosure, function), chance = enclosure_of(formulas), np.random.default_rng(seed)
    low, high = boxes(chance, count)
    found, half, wrong = enclosure(low, high), (high - low) / 2, 0
    for k in range(24):
        shares = chance.choice([0.0, 1.0], low.shape) if k < 8 else chance.random(low.shape)
        points = low + shares * (high - low)
        points = np.clip(points.round() if k >= 20 else points, low, high)
        values = function.map(count)(points, []).full()
        places = np.where(half > 0, (points - (low + half)) / half, 0)
        on_plane = found.plane[:, 0] + (found.plane[:, 1:] * places).sum(axis=1)
        is_out = (values < found.low) | (values > found.high)
        wrong += ((is_out | (np.abs(values - on_plane) > found.error)) & np.isfinite(values)).sum()
    return wrong


@pytest.mark.parametrize("argument", [x, x - y, x * y, 0.5 * x + 3], ids=str)
def test_each_function_of_one_value(argument):
    assert [k for k, function in enumerate(UNARY) if misses([function(argument)], k)] == []


@pytest.mark.parametrize(
    "first, second", [(x, y), (x, x + y), (x * z, ca.exp(y)), (x, ca.SX(2.5)), (ca.SX(-2), y)], ids=str
)
def test_each_function_of_two(first, second):
    assert [k for k, function in enumerate(BINARY) if misses([function(first, second)], k)] == []


def test_every_operation_that_has_bounds_is_tried():
    graph = Graph()
    function = ca.Function("f", [X, ca.SX(0, 1)], [ca.vertcat(*(f(x) for f in UNARY), *(f(x, y) for f in BINARY))])
    for each in graph.read(instructions_of(function), graph.variables(3), []):
        graph.node_of(each)
    assert affine.FUNCTIONS.keys() <= {node.operation for node in graph.nodes}


def drawn_formulas(chance):
    """Parts are used again and again, as in a model, so that terms are gathered and factors cancel."""
    parts = [x, y, z]
    for _ in range(14):
        if chance.random() < 0.35:
            parts.append(chance.choice(UNARY)(chance.choice(parts)))
        else:
            operation = chance.choice([*BINARY[:6], ca.times, ca.rdivide])
            parts.append(operation(chance.choice(parts), chance.choice([*parts, ca.SX(chance.uniform(-2, 2))])))
    return parts[3:]


@pytest.mark.parametrize("seeds", [range(25), range(25, 400)], ids=["few", "many"])
@pytest.mark.slow_cases("many")
def test_the_rewritten_formulas_are_the_same_functions(seeds):
    """Rewriting changes the rounding, so here the points are ordinary ones, at which little is lost to it."""
    for seed in seeds:
        (enclosure, function), chance = enclosure_of(drawn_formulas(random.Random(seed))), np.random.default_rng(seed)
        points, half = chance.uniform(-3, 3, (3, 200)), 10.0 ** chance.uniform(-4, 0.5, (3, 200))
        places = chance.uniform(-1, 1, half.shape)
        found = enclosure(points - (places + 1) * half, points + (1 - places) * half)
        values = function.map(200)(points, []).full()
        is_ordinary = (np.abs(values) < 1e9).all(axis=0)
        on_plane, room = found.plane[:, 0] + (found.plane[:, 1:] * places).sum(axis=1), 1e-9 * (1 + np.abs(values))
        is_in = (found.low - room <= values) & (values <= found.high + room)
        assert (is_in & (np.abs(values - on_plane) <= found.error + room))[:, is_ordinary].all(), seed


def test_the_sampling_would_notice_a_wrong_bound(monkeypatch):
    monkeypatch.setitem(affine.FUNCTIONS, "exp", affine.Curve(np.exp, lambda slope: []))
    assert misses([ca.exp(x)], 0)


def test_bounds_close_in_with_the_square_of_the_width():
    enclosure, _ = enclosure_of([x * ca.exp(y) / (1 + z * z) + ca.sqrt(x + y)])
    wide, narrow = (enclosure(np.ones((3, 1)), np.full((3, 1), 1 + width)).error[0, 0] for width in (1e-2, 1e-3))
    assert wide / narrow == approx(100, 0.05)


def test_what_cancels_is_bounded_even_at_a_pole():
    found = enclosure_of([(x + y) * z / (x + y), x * y - y * x + 1])[0](np.zeros((3, 1)), np.ones((3, 1)))
    assert (found.low[:, 0], found.high[:, 0]) == (approx([0, 1]), approx([1, 1]))


def test_an_underflow_times_an_overflow_is_not_taken_for_zero():
    found = enclosure_of([ca.exp(-x) * ca.exp(y)])[0](np.full((3, 1), 800.0), np.full((3, 1), 801.0))
    assert found.low[0, 0] <= 1 <= found.high[0, 0]


def test_an_operation_with_no_bounds_may_give_anything():
    enclosure, _ = enclosure_of([ca.asin(x)])
    found = enclosure(np.zeros((3, 1)), np.full((3, 1), 0.5))
    assert (enclosure.unbounded, found.low[0, 0], found.high[0, 0]) == ({"asin"}, -np.inf, np.inf)
