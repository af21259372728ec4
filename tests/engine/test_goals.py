"""A compromise where goals agree, or have large constants."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import fuzzylot as fl


def compromise(*goals, room, constant=0, **how):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.z = pyo.Var(bounds=(0, 1))
    m.room = pyo.Constraint(expr=m.x + m.y <= room)
    m.goals = pyo.Objective(range(len(goals)), rule=lambda m, k: constant + goals[k](m), sense=pyo.maximize)
    return fl.compromise(m, [m.goals], **how), m


HOW = [{"solver": solver, "aggregate": way} for solver in ("ipopt", "highs") for way in ("max_min", "weighted_mean")]


@pytest.mark.parametrize("how", HOW)
def test_goals_that_agree_get_their_common_best(how):
    found, m = compromise(lambda m: 3 * m.x + m.y, lambda m: 2 * m.x + m.y, room=10, **how)
    assert (m.x.value, m.y.value, found.satisfaction) == approx((10, 0, 1), abs=1e-5)


@pytest.mark.parametrize("how", HOW)
def test_a_goal_that_conflicts_with_none_stays_at_its_best(how):
    _, m = compromise(lambda m: m.x, lambda m: m.y, lambda m: m.z, room=10, **how)
    assert (m.x.value + m.y.value, m.z.value) == approx((10, 1), abs=1e-5)


@pytest.mark.parametrize("solver", ["ipopt", "highs"])
@pytest.mark.parametrize("constant", [0, 1e5, -1e12])
def test_a_constant_in_a_goal_changes_nothing(solver, constant):
    found, m = compromise(lambda m: -m.y, lambda m: 3 * m.x + 2 * m.y, room=15, constant=constant, solver=solver)
    assert (m.x.value, m.y.value, found.satisfaction) == approx((10, 2.5, 0.5), abs=1e-5)
    assert found.payoff["goals[0]"]["goals[1]"] - constant == approx(30, abs=1e-3)
