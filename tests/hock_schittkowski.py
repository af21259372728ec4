"""Problems and optima from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981)."""

import math

import pyomo.environ as pyo
from pyomo.environ import cos, exp, log, sin

R2 = math.sqrt(2)


def dispatch(p1, p2, s, t, u, v, w, q1, q2):
    a, b, c = 50.176, math.sin(0.25), math.cos(0.25)
    return [
        t - s + 0.55 >= 0,
        s - t + 0.55 >= 0,
        2250000 - p1**2 - q1**2 >= 0,
        2250000 - p2**2 - q2**2 >= 0,
        u * v * sin(-s - 0.25) + u * w * sin(-t - 0.25) + 2 * b * u**2 - a * p1 + 400 * a == 0,
        u * v * sin(s - 0.25) + v * w * sin(s - t - 0.25) + 2 * b * v**2 - a * p2 + 400 * a == 0,
        u * w * sin(t - 0.25) + v * w * sin(t - s - 0.25) + 2 * b * w**2 + 881.779 * a == 0,
        a * q1 + u * v * cos(-s - 0.25) + u * w * cos(-t - 0.25) + (0.7533e-3 * a - 2 * c) * u**2 == 200 * a,
        a * q2 + u * v * cos(s - 0.25) + v * w * cos(s - t - 0.25) + (0.7533e-3 * a - 2 * c) * v**2 == 200 * a,
        u * w * cos(t - 0.25) + v * w * cos(t - s - 0.25) + (0.7533e-3 * a - 2 * c) * w**2 == 22.938 * a,
    ]


# number: start, bounds, objective, constraints, optimum
PROBLEMS = {
    1: ([-2, 1], [(None, None), (-1.5, None)], lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2, lambda a, b: [], 0),
    5: (
        [0, 0],
        [(-1.5, 4), (-3, 3)],
        lambda a, b: sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1,
        lambda a, b: [],
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    7: ([2, 2], None, lambda a, b: log(1 + a**2) - b, lambda a, b: [(1 + a**2) ** 2 + b**2 == 4], -math.sqrt(3)),
    9: ([0, 0], None, lambda a, b: sin(math.pi * a / 12) * cos(math.pi * b / 16), lambda a, b: [4 * a == 3 * b], -0.5),
    14: (
        [2, 2],
        None,
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        lambda a, b: [a**2 / 4 + b**2 <= 1, a - 2 * b == -1],
        9 - 2.875 * math.sqrt(7),
    ),
    21: (
        [-1, -1],
        [(2, 50), (-50, 50)],
        lambda a, b: 0.01 * a**2 + b**2 - 100,
        lambda a, b: [10 * a - b >= 10],
        -99.96,
    ),
    34: (
        [0, 1.05, 2.9],
        [(0, 100), (0, 100), (0, 10)],
        lambda a, b, c: -a,
        lambda a, b, c: [b >= exp(a), c >= exp(b)],
        -math.log(math.log(10)),
    ),
    37: ([10] * 3, [(0, 42)] * 3, lambda a, b, c: -a * b * c, lambda a, b, c: [(0, a + 2 * b + 2 * c, 72)], -3456),
    43: (
        [0] * 4,
        None,
        lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        lambda a, b, c, d: [
            a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
            a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
            2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
        ],
        -44,
    ),
    64: (
        [1] * 3,
        [(1e-5, None)] * 3,
        lambda a, b, c: 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c,
        lambda a, b, c: [4 / a + 32 / b + 120 / c <= 1],
        6299.842428,
    ),
    71: (
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        17.0140173,
    ),
    77: (
        [2] * 5,
        None,
        lambda a, b, c, d, e: (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
        lambda a, b, c, d, e: [a**2 * d + sin(d - e) == 2 * R2, b + c**4 * d**2 == 8 + R2],
        0.24150513,
    ),
    109: (
        [0] * 9,
        [(0, None)] * 2 + [(-0.55, 0.55)] * 2 + [(196, 252)] * 3 + [(-400, 800)] * 2,
        lambda a, b, *_: 3 * a + 1e-6 * a**3 + 2 * b + 0.522074e-6 * b**3,
        dispatch,
        5362.06928,
    ),
    110: (
        [9] * 10,
        [(2.001, 9.999)] * 10,
        lambda *x: sum(log(v - 2) ** 2 + log(10 - v) ** 2 for v in x) - math.prod(x) ** 0.2,
        lambda *x: [],
        -45.77846971,
    ),
}


def build(number):
    start, bounds, objective, constraints, _ = PROBLEMS[number]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), bounds=lambda _, k: bounds[k] if bounds else (None, None))
    for variable, value in zip(m.x.values(), start):
        variable.set_value(value, skip_validation=True)
    m.f = pyo.Objective(expr=objective(*m.x.values()))
    m.c = pyo.ConstraintList()
    for constraint in constraints(*m.x.values()):
        m.c.add(constraint)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m
