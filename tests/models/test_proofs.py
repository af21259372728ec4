"""The proofs that an optimum of `power_demand` or `ramp_demand` is global."""

import random

import generators
import numpy as np
import pytest

import fuzzylot as fl
from fuzzylot.models.power_demand.proof import is_best
from fuzzylot.models.ramp_demand.proof import _Costs, none_is_cheaper


def solved(generator, count, **changes):
    problems = [
        fl.load(generator(random.Random(seed)), {"defuzzify": "graded_mean", **changes}) for seed in range(count)
    ]
    return [result for result in fl.solve_many(problems) if result.status == "optimal"]


def proves_ramp(result, cost):
    problem = result.problem
    linear, shortages = problem.options.demand_curve == "linear", problem.options.shortages
    return none_is_cheaper(problem.typical, linear, shortages, (1 - 1e-6) * cost, result.quantities["cycle"])


@pytest.mark.parametrize("changes", [{}, {"shortages": False}, {"max_cycle": 0.8, "demand_curve": "exponential"}])
@pytest.mark.parametrize("generator", [generators.ramp_demand, generators.awkward_ramp_demand])
@pytest.mark.slow_cases("awkward")
def test_ramps_are_proven_and_a_cost_just_above_the_least_is_not(generator, changes):
    results = solved(generator, 20, **changes)
    assert len(results) > 15 and {result.optimality for result in results} == {"global"}
    # Each cost was checked against the stock equations, so a bound above it would be wrong.
    assert not any(proves_ramp(result, result.objective * (1 + 3e-6)) for result in results)


def test_a_ramp_proof_that_cannot_close_gives_up_on_a_coarse_grid(monkeypatch):
    results, sizes, bounds = solved(generators.ramp_demand, 10), [], _Costs.bounds
    monkeypatch.setattr(_Costs, "bounds", lambda costs, times: sizes.append(len(times)) or bounds(costs, times))
    assert not any(proves_ramp(result, result.objective * 1.01) for result in results)
    assert 0 < max(sizes) < 1000


def test_a_ramp_policy_off_the_optimum_or_in_a_worse_branch_is_refused():
    best = fl.solve(problem := fl.load("ramp_demand"))
    off = fl.evaluate(problem, {**best.decisions, "shortage_time": 1.05 * best.decisions["shortage_time"]})
    assert off.ok and proves_ramp(best, best.objective) and not proves_ramp(best, off.objective)
    assert not proves_ramp(best, best.cases["1"]["objective"])


@pytest.mark.parametrize("approximation", ["exact", "first_order"])
def test_power_demand_is_proven_and_a_policy_just_off_it_is_not(approximation):
    results = solved(generators.power_demand, 60, approximation=approximation, impatience=0.01)
    proven = [result for result in results if result.optimality == "global"]
    assert len(proven) > 0.8 * len(results) > 40
    refused = 0
    for result in proven[:25]:
        p = result.problem.typical
        for factor in (0.9, 0.98):
            policy = {name: factor * time for name, time in result.decisions.items()}
            off, shares = (
                fl.evaluate(result.problem, policy),
                (np.array([*policy.values()]) / p.cycle) ** (1 / p.pattern),
            )
            if off.ok and off.objective > result.objective * (1 + 1e-6):
                refused += 1
                assert not is_best(result.problem, *shares, off.objective)
    assert refused > 20


@pytest.mark.parametrize(
    "name, changes",
    [
        ("ramp_demand", {"defuzzify": "centroid"}),
        ("ramp_demand", {"confidence": 1}),
        ("power_demand", {"defuzzify": "centroid"}),
        ("power_demand", {"rented_holding_cost": [0.01, 0.2, 0.9], "own_holding_cost": 0.2}),
        ("power_demand", {"approximation": "first_order", "impatience": 0.07, "lost_sale_cost": 0.01}),
    ],
)
def test_no_proof_is_claimed_outside_the_argument(name, changes):
    assert fl.solve(fl.load(name, changes), prove=False).optimality == "local"
