"""The short cuts that make large jobs quick, each against the long way round."""

import csv
import math
import random
from collections import Counter

import casadi as ca
import common
import generators
import numpy as np
import pytest
import support
from pytest import approx
from scipy.integrate import quad
from support import goals_of

import fuzzylot as fl
from fuzzylot.batch.rows import Job
from fuzzylot.models import integrate
from fuzzylot.models.base.stacks import stacked
from fuzzylot.models.display.scan import Scan
from fuzzylot.models.display.strategy import _may_meet_floors
from fuzzylot.models.ramp_demand import bound
from fuzzylot.solvers.program.broadcasting import Broadcast


def saving_of_own_room(p, t):
    def keeping(holding, scale, shape):
        needed = math.exp(scale * t**shape)
        held = needed * quad(lambda s: math.exp(-scale * s**shape), 0, t)[0]
        return holding * held + p.deterioration_cost * (needed - 1), needed

    rented, _ = keeping(p.rented_holding_cost, p.rented_decay_scale, p.rented_decay_shape)
    own, needed = keeping(p.own_holding_cost, p.own_decay_scale, p.own_decay_shape)
    return (rented - own) / needed


def test_the_ramps_bound_is_claimed_only_where_the_saving_rises():
    seen = Counter()
    for seed in range(150):
        p = fl.load(generators.awkward_ramp_demand(rng := random.Random(seed))).typical
        until = rng.uniform(0.1, 2)
        savings = [saving_of_own_room(p, t) for t in until * np.linspace(0, 1, 40) ** 2]
        seen[bool(bound.room_saves_ever_more(p, until)), savings == sorted(savings)] += 1
    assert not seen[True, False] and min(seen[True, True], seen[False, False]) > 40 > 3 * seen[False, True]


@pytest.mark.parametrize("changes", [{}, {"shortages": False}, {"max_cycle": 0.8}])
@pytest.mark.slow_cases("changes[01]")
def test_a_table_of_awkward_ramps_keeps_the_answers(cli, tmp_path, monkeypatch, changes):
    problems = [fl.load(generators.awkward_ramp_demand(random.Random(seed)), changes) for seed in range(60)]
    rows = [{key: number.literal for key, number in problem.given().items()} | changes for problem in problems]
    common.write_table(tmp_path / "t.csv", rows, list(rows[0]))
    alone, real = [], Job.solve
    monkeypatch.setattr(Job, "solve", lambda job, rows, brief: alone.extend(found := real(job, rows, brief)) or found)
    out = cli("batch", "t.csv", "--model", "ramp_demand", "--set", "demand_curve=linear")[1]
    monkeypatch.undo()
    whole = fl.solve_many(problems)
    found = [(row["case"], float(row["objective"])) for row in csv.DictReader(out.splitlines())]
    assert found == [(result.case, approx(result.objective, rel=1e-7)) for result in whole]
    # Most rows are settled in the stack, and some are left to the single search, so both ways are tried.
    assert 0 < len(alone) < 20 and min(len(result.cases) for result in alone if result.cases) < 3
    assert {len(result.cases) for result in whole} == {3}


def test_a_stack_keeps_no_answer_that_renting_everything_beats():
    """Under the first seed, the best policy that uses the own store beats branches 2 and 3, but is 9% too dear."""
    problems = [fl.load(generators.awkward_ramp_demand(random.Random(seed))) for seed in (1596, *range(15))]
    outcome = support.searched(stacked([problem.briefly() for problem in problems]))
    kept, whole = np.isfinite(outcome.objective), fl.solve_many(problems)
    assert whole[0].decisions["own_time"] == 0 and kept.sum() > 4
    assert outcome.objective[kept] == approx(np.array([result.objective for result in whole])[kept], rel=1e-5)


def test_a_proven_answer_is_optimal_though_the_solve_from_another_start_fails():
    """From the start that uses the own store, Ipopt creeps toward renting everything until its iterations end."""
    result = fl.solve(fl.load(generators.awkward_ramp_demand(random.Random(1240)), {"demand_curve": "linear"}))
    assert (result.status, result.optimality, result.objective) == ("optimal", "global", approx(906.264677))


def test_a_saddle_on_a_bound_is_no_optimum():
    """Renting nothing is stationary, as both stores cost nothing at time 0. But the rented one is cheaper at first."""
    decay = {"rented_decay_scale": 0.01197, "rented_decay_shape": 1.4269, "own_decay_scale": 0.1272}
    costs = {"order_cost": 1.3154, "rented_holding_cost": 2.5575, "own_holding_cost": 2.5994, "backlog_cost": 0.9454}
    costs |= {"deterioration_cost": 24.19, "lost_sale_cost": 73.02, "backlog_fraction": 0.86, "own_decay_shape": 4.7086}
    problem = fl.RampDemand(
        demand_scale=3.619, demand_growth=0.2242, ramp_end=2.462, own_capacity=23.37, **decay, **costs
    )
    for result in fl.solve_many([problem] * 10):
        turn = result.decisions["rented_time"]
        assert turn > 0.005 and saving_of_own_room(problem.typical, turn) == approx(0, abs=1e-8)


def test_a_range_of_displays_is_left_out_only_if_it_cannot_reach_a_floor():
    problem, rng, seen = fl.load(generators.display(random.Random(4), 2)), random.Random(0), Counter()
    p, lines = problem.strictest, problem.goal_values(fl.solve(problem).payoff)
    whole, lots = Scan(p), np.geomspace(1, 1e4, 400)[:, None]
    for _ in range(60):
        least, most = np.sort([whole.grid[rng.sample(range(96), 2), k] for k in range(2)]).T
        slopes, floors = (
            lines["goal_slope"][:, None, None],
            np.where(np.arange(3) == rng.randrange(3), rng.random(), -np.inf),
        )
        gains = (slopes * goals_of(p, k, np.geomspace(least[k], most[k], 200), lots) for k in range(2))
        memberships = 1 + sum(gain.max(axis=(1, 2)) for gain in gains) - lines["goal_slope"] * lines["goal_best"]
        kept = _may_meet_floors(Scan(p, least, most), {**lines, "goal_floor": floors})
        seen[kept, bool((memberships >= floors).all())] += 1
    assert not seen[False, True] and min(seen[True, True], seen[False, False]) > 10 > seen[True, False]


@pytest.mark.parametrize("last, in_numpy", [(ca.tanh, True), (ca.atan, False)])
def test_many_points_at_once_get_the_values_of_one_at_a_time(last, in_numpy):
    x, p, rng = ca.SX.sym("x", 2), ca.SX.sym("p", 2), np.random.default_rng(0)
    terms = [x[0] ** p[0] + x[1] ** 2.5, -(x[0] ** 2) / p[1], 1 / x[1] - 2 * x[0], ca.sqrt(x[0]) * ca.fabs(x[1] - 1)]
    outputs = [ca.vertcat(*terms, ca.exp(p[0]), ca.log(x[0] - 1), last(x[0] * p[1]), x[1], 7), ca.SX(0, 1)]
    points, data, broadcast = rng.uniform(0.5, 2, (300, 40, 2)), rng.uniform(0.5, 2, (300, 2)), Broadcast(x, p, outputs)
    values, nothing = broadcast(points, data)
    assert (nothing.shape, broadcast._instructions is not None) == ((300, 40, 0), in_numpy)
    plain = ca.Function("plain", [x, p], outputs[:1])
    for k in (0, 149, 150, 299):
        assert values[k] == approx(plain(points[k].T, data[k]).full().T, rel=1e-13, nan_ok=True)


def test_a_hopeless_integration_ends_early_and_a_steep_one_does_not():
    times = []
    with pytest.raises(ArithmeticError):
        integrate(lambda t, stock: times.append(t) or [1 - 1e9 * stock], 0, np.ones(1), [0], [1e-9])
    assert len(times) < 3000
    steep = integrate(lambda t, stock: [-20e4 * t**9999 * stock], 0, np.ones(1), [1], [1], backward=True)
    assert steep.end[0] == approx(math.exp(20), rel=1e-8)
