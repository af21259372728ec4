"""Each model's options, limits and dead ends, against closed forms and direct searches."""

import functools
import math
import random
import re

import generators
import numpy as np
import pytest
import support
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar
from support import goals_of

import fuzzylot as fl


def solve(name, **changes):
    return fl.solve(fl.load(name, {"baseline": None, **changes}), prove=False)


def eoq(order, demand, holding, backlog):
    """The cost and the cycle of the classical lot size with backorders."""
    rate = holding * backlog / (holding + backlog)
    return math.sqrt(2 * order * demand * rate), math.sqrt(2 * order / (demand * rate))


def test_only_the_middle_ordering_constraint_binds():
    result = solve("vendor_buyer_fuzzy_shortage")
    rows = [result.constraints[f"shortage_order.{k}"] for k in (1, 2, 3)]
    assert [row["binding"] for row in rows] == [False, True, False]
    q, b = result.decisions["order_quantity"], result.decisions["shortage"][1]
    pull = 2 / 6 * ((0.2 * 23 + 9) * b / q - 0.2 * 23)  # the graded mean's slope in b2
    assert [row["multiplier"] for row in rows] == approx([0, -pull, 0], rel=1e-6)


def test_mixed_shapes_are_exact_at_every_breakpoint():
    result = solve(
        "vendor_buyer",
        demand={"lu_bud": [900, 1000, 1200], "n": 2},
        shortage_cost={"pentagonal": [7, 8, 10, 11, 15], "shoulder": 0.75},
    )
    q, b = result.decisions.values()
    assert result.fuzzy_levels == [0, 0.5, 0.75, 1]
    for k, alpha in enumerate(result.fuzzy_levels):
        D, Cv, Cp, pi = (
            getattr(result.problem, key).cut(alpha)
            for key in ("demand", "production_cost", "purchase_cost", "shortage_cost")
        )
        ends = [
            500 * D[s] / q
            + q * 0.1 * (D[s] * Cv[s] / 3200 + Cp[s])
            + (0.2 * Cp[s] + pi[s]) * b * b / (2 * q)
            - 0.2 * Cp[1 - s] * b
            for s in (0, 1)
        ]
        assert [result.fuzzy_objective[k], result.fuzzy_objective[-1 - k]] == approx(ends)


@pytest.mark.parametrize("budget, index", [([9000, 9500], 1), ([100, 200], 0)])
def test_agreement_ties_go_to_the_least_signed_distance(budget, index):
    result, plain = (
        solve("vendor_buyer", defuzzify="agreement_index", budget=budget),
        solve("vendor_buyer", defuzzify="signed_distance"),
    )
    assert (result.agreement_index, result.objective) == approx((index, plain.objective))


def test_agreement_leaves_the_flat_where_only_another_policy_reaches_the_budget():
    plain = solve("vendor_buyer", defuzzify="signed_distance")
    budget = [0.98 * plain.fuzzy_objective[0], 0.99 * plain.fuzzy_objective[0]]
    assert solve("vendor_buyer", defuzzify="agreement_index", budget=budget).agreement_index > 0


def test_agreement_of_one_is_reached_at_least_cost():
    plain = solve("vendor_buyer", defuzzify="signed_distance")
    top = 0.99 * plain.fuzzy_objective[-1]
    result = solve("vendor_buyer", defuzzify="agreement_index", budget=[top, top])
    assert (result.agreement_index, result.fuzzy_objective[-1]) == approx((1, top), rel=1e-7)
    assert result.objective > plain.objective


def with_one_fuzzy_cost(seed, key, **changes):
    """A random power_demand instance in which that cost alone is fuzzy, and the optimum with it crisp too."""
    instance = generators.instance("power_demand", random.Random(seed))
    p = instance["parameters"]
    p |= {name: value[len(value) // 2] for name, value in p.items() if isinstance(value, list)} | changes
    plain = fl.solve(fl.load(instance))
    p[key] = [0.8 * p[key], p[key], 1.4 * p[key]]
    return instance, plain


@pytest.mark.parametrize("seed", [11, 42, 72, 95, 110])
def test_agreement_where_the_cheapest_policy_avoids_the_only_fuzzy_cost(seed):
    """Renting a sliver makes the cost a narrow triangle. Its area below the height m is 1 − (1 − m)² of the whole."""
    instance, plain = with_one_fuzzy_cost(seed, "rented_holding_cost")
    assert plain.decisions["rented_empty"] == approx(0, abs=1e-5)
    budget = [0.88 * plain.objective, 1.08 * plain.objective]  # m = 0.4
    result = fl.solve(fl.load(instance, {"defuzzify": "agreement_index", "budget": budget}))
    assert (result.status, result.agreement_index) == ("optimal", approx(0.64, abs=1e-5))
    assert result.objective == approx(plain.objective)


def test_agreement_where_no_policy_meets_the_only_fuzzy_cost():
    instance, plain = with_one_fuzzy_cost(1, "lost_sale_cost", impatience=0)
    cost = plain.objective
    result = fl.solve(fl.load(instance, {"defuzzify": "agreement_index", "budget": [0.88 * cost, 1.08 * cost]}))
    assert (result.status, result.agreement_index, result.objective) == ("optimal", approx(0.4), approx(cost))


def test_agreement_where_a_losing_branch_has_a_crisp_cost():
    instance = generators.ramp_demand(random.Random(61613))
    result = fl.solve(
        fl.load(instance, {"defuzzify": "agreement_index", "budget": [247.70382048188455, 299.8622669992776]})
    )
    assert (result.status, result.agreement_index) == ("optimal", approx(0.811342))


def test_even_demand_with_full_backlogging_has_the_classical_split():
    result = solve("power_demand_crisp", pattern=1, impatience=0, holding_growth=0)
    assert result.decisions == approx({"rented_empty": 0, "own_empty": 2 * 5 / 11})
    assert result.objective == approx((100 + 50 * 2 * 30 / 11 / 2) / 2)


@pytest.mark.parametrize("changes", [{"own_capacity": 0}, {"rented_holding_cost": 3}])
@pytest.mark.parametrize("pattern", [0.5, 3])
def test_power_demand_rents_everything_without_a_useful_own_store(changes, pattern):
    result = solve("power_demand_crisp", pattern=pattern, **changes)
    same_price = solve(
        "power_demand_crisp",
        pattern=pattern,
        own_holding_cost=changes.get("rented_holding_cost", 10),
        rented_holding_cost=99,
    )
    assert (result.quantities["own_stock"], result.objective) == (0, approx(same_price.objective))


def test_a_start_far_up_a_steep_slope_still_ends_at_the_optimum():
    """Holding costs grow by e^31 here, so the cost at the start is a million times the optimum."""
    problem = fl.load(
        "power_demand_crisp", {"pattern": 0.12, "holding_growth": 15.7, "lost_sale_cost": 500, "baseline": None}
    )
    found = minimize_scalar(
        lambda t: fl.evaluate(problem, {"rented_empty": 0, "own_empty": t}).objective, bounds=(0, 1)
    )
    assert [result.objective for result in fl.solve_many([problem] * 2)] == approx([found.fun] * 2, rel=1e-8)


def test_fuzzy_holding_growth_stays_fuzzy():
    result = solve("power_demand_crisp", holding_growth=[0, 0.2, 0.9])
    ends = [
        fl.evaluate(fl.load("power_demand_crisp", {"holding_growth": x}), result.decisions).objective
        for x in (0, 0.2, 0.2, 0.9)
    ]
    assert (result.fuzzy_objective, result.defuzzified) == (approx(ends), {})


def test_a_parameter_that_shapes_the_stock_is_defuzzified_first():
    result = solve("ramp_demand_2", own_capacity=[60, 100, 180], defuzzify="nearest_interval", pessimism=1)
    assert result.defuzzified == {"own_capacity": 110}
    assert result.objective == approx(solve("ramp_demand_2", own_capacity=110).objective)


@pytest.mark.parametrize("curve", ["linear", "exponential"])
@pytest.mark.parametrize("flat", [{"demand_growth": 0}, {"ramp_end": 0}, {"demand_growth": 0, "ramp_end": 50}])
@pytest.mark.parametrize("capacity, holding", [(0, 6), (1e6, 3)])
def test_ramp_without_growth_or_decay_is_the_classical_lot_size(curve, flat, capacity, holding):
    plain = {"rented_decay_scale": 0, "own_decay_scale": 0, "backlog_fraction": 1, "own_capacity": capacity}
    result = solve("ramp_demand_2", demand_curve=curve, **flat, **plain)
    assert result.status == "optimal", result.message
    assert (result.objective, result.quantities["cycle"]) == approx(eoq(1000, 100, holding, 1), rel=1e-6)


def test_a_ramp_that_never_ends_in_time():
    result = solve("ramp_demand_2", ramp_end=1000)
    assert (result.status, result.case, result.cases["1"]["status"]) == ("optimal", "3", "infeasible")
    assert result.objective == approx(solve("ramp_demand_2", ramp_end=8).objective)


def test_max_cycle_bounds_a_case_where_never_stocking_is_cheapest():
    result = solve("ramp_demand_1", backlog_cost=0, max_cycle=20)
    assert (result.status, result.quantities["cycle"]) == ("optimal", approx(20))
    assert solve("ramp_demand_1", max_cycle=0.3).cases["1"]["status"] == "infeasible"


def test_all_sales_lost_still_has_an_optimum_if_they_are_dear():
    result = solve("ramp_demand_2", backlog_fraction=0, lost_sale_cost=50)
    assert (result.status, result.decisions["shortage_time"]) == ("optimal", 0)


@pytest.mark.parametrize(
    "name, changes, status, words",
    [
        ("ramp_demand_1", {"backlog_fraction": 0}, "unbounded", "never stocking is cheapest.*19.5"),
        ("ramp_demand_1", {"backlog_cost": 0}, "unbounded", "never stocking"),
        ("ramp_demand_1", {"order_cost": 0}, "unbounded", "ever shorter"),
        ("ramp_demand_1", {"rented_holding_cost": 0, "rented_decay_scale": 0}, "unbounded", "costs nothing to keep"),
        ("vendor_buyer", {"carrying_rate": 0}, "unbounded", "ever larger"),
        ("vendor_buyer_crisp", {"shortage_cost": 0, "production_cost": 0}, "unbounded", "ever larger"),
        (
            "vendor_buyer",
            {"purchase_cost": [1, 25, 400], "defuzzify": "nearest_interval", "pessimism": 0},
            "unbounded",
            "pessimism",
        ),
        (
            "harvest",
            {"sales_target": 9000, "harvest_deadline": 110},
            "infeasible",
            "sales_target is 9000, but at most 3",
        ),
        ("harvest", {"sales_target": 1e6}, "infeasible", "at most"),
        ("harvest", {"setup_cost": 0}, "unbounded", "sales_target"),
        ("display", {"shelf_space": 1.5}, "infeasible", "shelf_space is 1.5, but the items need 2"),
    ],
)
def test_dead_ends_are_explained_and_give_no_numbers(name, changes, status, words):
    result = solve(name, **changes)
    assert (result.status, result.decisions, result.objective) == (status, None, None)
    assert re.search(words, result.message)


def test_harvest_without_decay_is_the_classical_production_lot():
    result = solve(
        "harvest",
        harvest_decay_slope=0,
        harvest_decay_base=0,
        storage_decay_slope=0,
        setup_cost=3000,
        holding_cost=0.02,
        earliest_sale=0,
    )
    keeping = 0.02 * (1 / 400 + 1 / 100)
    assert (result.quantities["sold"], result.objective) == approx(
        (math.sqrt(2 * 3000 / keeping), math.sqrt(2 * 3000 * keeping))
    )
    assert result.decisions["harvest_start"] == 100


def test_a_target_of_nothing_grows_nothing():
    result = solve("harvest", sales_target=0)
    assert (result.quantities["produced"], result.objective) == (0, approx(3175))


@pytest.mark.parametrize("pair", [[0.3, 19.5], [2, 1e-7], [2, 0]])
def test_random_rates_use_their_means(pair):
    scale, k = pair
    end = math.log1p(k / scale) / k if k else 1 / scale
    means = {
        "production_rate": quad(lambda x: x * scale * math.exp(k * x), 0, end)[0],
        "demand_rate": sum(n * 0.7 * 0.3**n for n in range(99)),
    }
    assert solve("harvest_crisp", production_rate={"increasing_exponential": pair}).defuzzified == approx(
        means, rel=1e-10
    )


def test_the_peak_can_come_before_the_harvest_ends():
    result = solve("harvest_crisp")
    p, times = result.defuzzified["production_rate"], np.linspace(0.1, 0.75, 5000)
    stock = solve_ivp(lambda t, y: p - (2 * t + 5) * y, (0.1, 0.75), [0], t_eval=times, rtol=1e-11, atol=1e-14).y[0]
    assert result.quantities["peak_stock"] == approx(stock.max(), rel=1e-7)
    assert stock.max() > 1.005 * stock[-1]


def test_a_goal_that_is_locally_best_at_both_bounds_gets_the_better():
    item = {
        **generators.display(random.Random(1), 1)["items"][0],
        "demand_scale": 900,
        "demand_shape": 0.5,
        "production_rate": 1500,
    }
    problem = fl.Display(items=[item])
    top = (0.95 * 1500 / 900) ** 2
    ends = [
        minimize_scalar(lambda Q, S=S: goals_of(problem.typical, 0, S, Q)[2], bounds=(1, 1e4)).fun
        for S in (1, 1.01, top)
    ]
    assert ends[2] < ends[0] < ends[1] or ends[2] < ends[1] < ends[0]
    assert fl.solve(problem).payoff["warehouse_cost"]["warehouse_cost"] == approx(min(ends), rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("aggregate", ["weighted_mean", "max_min"])
def test_display_beats_a_grid_over_two_items(seed, aggregate):
    rng = random.Random(seed)
    instance = generators.display(rng, 2)
    for item in instance["items"]:  # a tight supply makes the goals far from convex
        item["production_rate"] = item["demand_scale"] * rng.uniform(1.5, 6)
    result = fl.solve(fl.load(instance, {"aggregate": aggregate}))
    p = result.problem.typical
    tops = np.minimum(p.max_display, (0.95 * p.production_rate / p.demand_scale) ** (1 / p.demand_shape))
    grids = [[a.ravel() for a in np.meshgrid(np.geomspace(1, top, 40), np.geomspace(5, 2000, 30))] for top in tops]
    goals = goals_of(p, 0, *grids[0])[:, :, None] + goals_of(p, 1, *grids[1])[:, None, :]
    fits = grids[0][0][:, None] + grids[1][0] <= (p.shelf_space or np.inf)
    table = np.array([list(row.values()) for row in result.payoff.values()]) * [1, -1, -1]
    scores = np.array([sense * goal[fits] for sense, goal in zip((1, -1, -1), goals)])
    assert (scores.max(axis=1) <= table.diagonal() + 1e-6).all()
    memberships = (scores - table.min(axis=0)[:, None]) / np.ptp(table, axis=0)[:, None]
    weights = np.array(list(result.problem.options.weights.values()))
    found = memberships.min(axis=0) if aggregate == "max_min" else weights @ memberships / weights.sum()
    assert found[(memberships >= 0).all(axis=0)].max(initial=0) <= result.objective + 1e-8


@pytest.mark.parametrize("seed, quantity", [(925346, 1e6), (19, 1e9), (74, 1e9), (84, 1e12), (84, 1e-9)])
def test_displays_payoff_table_is_the_same_in_any_unit_of_quantity(seed, quantity):
    """In a small unit, such as milligrams, a goal is tiny beside the data's products, and is still optimised."""
    instance = generators.display(random.Random(seed))
    old, new = (fl.solve(fl.load(generators.in_units(instance, 1, unit, 1))) for unit in (1, quantity))
    assert (new.status, new.objective) == ("optimal", approx(old.objective, rel=1e-9))
    assert new.payoff == {goal: approx(row, rel=1e-8) for goal, row in old.payoff.items()}


@pytest.mark.slow
def test_max_min_is_pareto_optimal():
    result = solve("display", aggregate="max_min")
    assert result.objective == approx(min(result.memberships.values()))
    ours = np.array(list(result.memberships.values()))
    for row in fl.pareto(result.problem).rows:
        theirs = np.array([row[f"membership.{goal}"] for goal in result.goals])
        assert not ((theirs >= ours).all() and (theirs > ours + 1e-5).any())


def test_dual_weights_meet_the_papers_conditions():
    result = solve("display")
    w1, w2, w3, w4, w5, w6 = result.dual_weights["item2"].values()
    e, d, P = 0.1, 500, 3000
    assert (-e * w1 + e * w2 - e * w4 + w5 - (e + 1) * w6, -w2 + w3 - w4) == approx((0, 0), abs=1e-8)
    assert abs(sum(np.dot([-1, 1, 1, -1, 1, -1], list(w.values())) for w in result.dual_weights.values())) == approx(1)
    a, b, c = (1 / np.ptp([row[goal] for row in result.payoff.values()]) for goal in result.goals)
    k1, k3, k5 = a * 900 * d, (a * 154 + b * 89 + c * 65) / 2, a * 294 + b * 229
    Q = w4 * k1 / (w1 * k3 * d / P)
    assert (Q, k3 * Q * w5 / (w3 * k5)) == approx(
        (result.decisions["order_quantity"]["item2"], result.decisions["display"]["item2"])
    )


def test_pessimism_raises_displays_costs_and_lowers_its_price():
    used = solve("display_fuzzy", pessimism=1).defuzzified
    assert (used["price.item1"], used["purchase_cost.item1"], used["production_rate.item1"]) == approx((925, 825, 2600))


def test_a_constant_column_has_membership_one():
    """Here all three goals want the same order quantity, and the display is fixed."""
    item = {
        **generators.display(random.Random(0), 1)["items"][0],
        "max_display": 1,
        "warehouse_holding_cost": 1e-9,
        "warehouse_power_cost": 0,
    }
    item["transport_cost"] = item["setup_cost"] * 1e-9 / (item["store_holding_cost"] + item["store_power_cost"])
    assert fl.solve(fl.Display(items=[item])).memberships == {"profit": 1, "store_cost": 1, "warehouse_cost": 1}


@functools.cache
def slope(name, parameter, **changes):
    step = 1e-4 * changes[parameter]
    low, high = (solve(name, **{**changes, parameter: changes[parameter] + s}).objective for s in (-step, step))
    return (high - low) / (2 * step)


@pytest.mark.parametrize("solver", [name for name in support.SOLVERS if name != "scip"])
@pytest.mark.parametrize(
    "name, changes, parameter, constraint",
    [
        ("power_demand", {"own_capacity": 1800}, "own_capacity", "own_store_capacity"),
        ("ramp_demand", {"own_capacity": 600}, "own_capacity", "own_store_capacity"),
        ("ramp_demand", {"max_cycle": 2.5}, "max_cycle", "longest_cycle"),
        ("harvest", {"sales_target": 3000, "harvest_deadline": 120}, "sales_target", "target_met"),
        ("harvest", {"harvest_deadline": 120}, "harvest_deadline", "harvest_in_time"),
        ("harvest", {"earliest_sale": 130}, "earliest_sale", "market_open"),
    ],
)
@pytest.mark.slow_cases("ramp")
def test_shadow_prices_match_finite_differences(solver, name, changes, parameter, constraint):
    entry = fl.solve(fl.load(name, changes), prove=False, **support.solver(solver)).constraints[constraint]
    assert (entry["binding"], entry["shadow_price"]) == (True, approx(slope(name, parameter, **changes), rel=1e-5))


@pytest.mark.slow
def test_scips_shadow_price_matches():
    problem = fl.load("power_demand")
    prices = [
        fl.solve(problem, **how).constraints["own_store_capacity"]["shadow_price"]
        for how in ({}, support.solver("scip"))  # only a finished solve has prices
    ]
    assert prices[1] == approx(prices[0], rel=1e-6)
