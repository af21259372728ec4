"""Models whose optima are degenerate, or have an objective of zero. Each comes with its optimum."""

import math

import numpy as np
import pyomo.environ as pyo


def goffin(count=50):
    m = pyo.ConcreteModel()
    m.x, m.u = pyo.Var(range(count), initialize=lambda m, i: i - count / 2), pyo.Var()
    m.above = pyo.Constraint(range(count), rule=lambda m, i: m.u >= count * m.x[i] - sum(m.x.values()))
    m.f = pyo.Objective(expr=m.u)
    return m, 0


def bt13():
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(4), initialize=dict(enumerate([1, 2, 3, 3]))), pyo.Var(bounds=(0, None), initialize=228)
    squares = m.x[0] ** 2 + sum((m.x[k] - (k + 2) * m.x[k + 1]) ** 2 for k in range(3))
    m.cone, m.f = pyo.Constraint(expr=squares == m.t**2), pyo.Objective(expr=m.t)
    return m, 0


def ksip():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1, 21), initialize=2)
    m.above = pyo.Constraint(
        range(1001), rule=lambda m, i: sum((i / 1000) ** (j - 1) * m.x[j] for j in m.x) >= math.sin(i / 1000)
    )
    m.f = pyo.Objective(expr=sum(m.x[j] ** 2 / (2 * j) + m.x[j] / j for j in m.x))
    return m, 0.5757979


def cone(tilt=0.0, shift=0.0, equation=True):
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(initialize=3), pyo.Var(initialize=4), pyo.Var(bounds=(0, None), initialize=5)
    gap = (m.x - shift) ** 2 + m.y**2 - m.t**2
    m.cone, m.f = pyo.Constraint(expr=gap == 0 if equation else gap <= 0), pyo.Objective(expr=m.t + tilt * m.x)
    return m, tilt * shift


def constant_on_a_curve(count=60):
    """The constraints alone settle the objective, as in CUTE's hvycrash."""
    m, steps = pyo.ConcreteModel(), range(1, count + 1)
    m.way, m.speed = pyo.Var(range(count + 1), initialize=1.5), pyo.Var(steps, initialize=1.5)
    m.angle, m.lift = (
        pyo.Var(steps, bounds=(0, 6.28), initialize=2),
        pyo.Var(steps, bounds=(0.08, 0.417), initialize=0.4),
    )
    m.way[0].fix(0)
    pull = {t: pyo.cos(m.angle[t]) / ((0.486237 * m.lift[t] ** 2 + 0.0162079) * m.speed[t] ** 2) for t in steps}
    m.moves = pyo.Constraint(steps, rule=lambda m, t: m.way[t] == m.way[t - 1] + 0.2185 / count * pull[t])
    m.balance = pyo.Constraint(steps, rule=lambda m, t: (1 + pull[t]) / m.speed[t] == 0)
    m.f = pyo.Objective(expr=m.way[count])
    return m, -0.2185


def worst_square(count=20):
    m = pyo.ConcreteModel()
    m.x, m.u = pyo.Var(range(count), initialize=lambda m, i: (i + 1) * (-1) ** i), pyo.Var()
    m.above, m.f = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] ** 2 <= m.u), pyo.Objective(expr=m.u)
    return m, 0


def worst_hilbert(count=20):
    m = pyo.ConcreteModel()
    m.x, m.u, m.rows = pyo.Var(range(count), initialize=1), pyo.Var(), pyo.ConstraintList()
    for i in range(count):
        for sign in (1, -1):
            m.rows.add(sign * sum(m.x[j] / (i + j + 1) for j in m.x) <= m.u)
    m.f = pyo.Objective(expr=m.u)
    return m, 0


def exact_fit(count=40):
    """Least squares with more unknowns than data."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(count), initialize=1)
    rows = rng.normal(size=(count // 2, count + 1)).tolist()
    m.f = pyo.Objective(expr=sum((sum(a * x for a, x in zip(row, m.x.values())) - row[-1]) ** 2 for row in rows))
    return m, 0


NAMED = {
    "goffin": goffin,
    "goffin_small": lambda: goffin(8),
    "bt13": bt13,
    "ksip": ksip,
    "cone": cone,
    "solid_cone": lambda: cone(equation=False),
    "shifted_cone": lambda: cone(0, 2),
    "constant_on_a_curve": constant_on_a_curve,
    "worst_square": worst_square,
    "worst_hilbert": worst_hilbert,
    "exact_fit": exact_fit,
}


def linear_programme(seed):
    """Whole coefficients, and many more rows through the optimum than it needs. Some rows repeat, the optimum is often
    a face or a line, and half the time its objective is zero."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([3, 8, 30, 60]))
    rank = int(rng.integers(1, count + 1))
    rows = rng.integers(-3, 4, (int(rng.integers(count, 3 * count)), rank)) * (rng.random((1, rank)) < 0.9)
    rows = rows @ np.hstack([np.eye(rank, dtype=int), rng.integers(-1, 2, (rank, count - rank))])
    rows = rows[rows.any(axis=1)]
    rows = np.vstack([rows, rows[: int(rng.integers(0, 4))], np.ones(count, int)])
    best, is_tight = rng.integers(0, 4, count), rng.random(len(rows)) < 0.7
    prices = is_tight * rng.integers(0, 3, len(rows)) * (rng.random(len(rows)) < rng.choice([0.2, 1]))
    costs, unit = prices @ rows, 10.0 ** rng.integers(-3, 4)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), bounds=(0 if rng.random() < 0.5 else None, None), initialize=lambda m, j: rng.random())
    m.rows = pyo.ConstraintList()
    for row, tight in zip(rows.tolist(), is_tight):
        body, level = sum(a * x for a, x in zip(row, m.x.values())), int(np.dot(row, best))
        m.rows.add(body == level if tight and rng.random() < 0.1 else body >= level - (not tight) * 2)
    offset = int(costs @ best) * (rng.random() < 0.5)
    m.f = pyo.Objective(expr=unit * (sum(c * x for c, x in zip(costs.tolist(), m.x.values())) - offset))
    return m, unit * (int(costs @ best) - offset), unit
