"""Each study, against solves made apart from it."""

import csv
import itertools
import json
import random
from typing import Annotated

import generators
import numpy as np
import openpyxl
import pytest
from production_lot import ProductionLot
from pytest import approx
from scipy.optimize import minimize
from support import goals_of

import fuzzylot as fl
from fuzzylot.files.writing import flat
from fuzzylot.models import Parameter
from fuzzylot.studies import extension
from fuzzylot.studies.box_search import BoxSearch
from fuzzylot.studies.landscape import landscape
from fuzzylot.studies.naming import outcomes
from fuzzylot.studies.study import solve_variants


@pytest.mark.parametrize("name", generators.MODELS)
@pytest.mark.slow_cases("ramp|power")
def test_sensitivity_rows_are_separate_solves(name):
    problem = fl.load(name)
    study = fl.sensitivity(problem, changes=[-25, 10])
    assert list(study.rows[0])[:5] == ["parameter", "change", "value", "status", "objective"]
    for row in study.rows[::3]:
        keys = [key for key in problem.given() if key.partition(".")[0] == row["parameter"]]
        alone = fl.solve(
            fl.load(
                name, {key: generators.times(problem.given()[key].literal, 1 + row["change"] / 100) for key in keys}
            ),
            prove=False,
        )
        expected = {"objective": alone.objective, **flat(alone.decisions), **flat(alone.goals)}
        assert {key: row[key] for key in expected} == approx(expected, rel=1e-5, abs=1e-7)
        assert row.get("case") == alone.case


def test_elasticities_of_the_square_root_law():
    study = fl.sensitivity(fl.load("vendor_buyer_crisp"), ["order_cost", "setup_cost"], [50])
    assert [(e["parameter"], e["elasticity"]) for e in study.ranking] == [
        ("setup_cost", approx(0.4, rel=1e-4)),
        ("order_cost", approx(0.1, rel=1e-4)),
    ]
    assert study.rows[0]["value"] == 600


def test_invalid_and_infeasible_changes_are_marked_rows():
    rows = fl.sensitivity(fl.load("vendor_buyer"), ["production_rate"], [-80, 10]).rows
    assert [(row["status"], row["objective"] is None) for row in rows] == [("invalid", True), ("optimal", False)]
    study = fl.sensitivity(fl.load("harvest", {"sales_target": 6000, "harvest_deadline": 120}), ["sales_target"], [50])
    assert study.rows[0]["status"] == "infeasible" and "at most" in repr(study)
    assert "no policy" in [text.get_text() for text in study.plot().legends[0].get_texts()]


@pytest.mark.parametrize(
    "name, fuzzy",
    [
        (
            "vendor_buyer_crisp",
            {"demand": [700, 1000, 1500], "purchase_cost": [5, 25, 200], "shortage_cost": [2, 8, 12, 30]},
        ),
        ("power_demand_crisp", {"pattern": [0.4, 1, 4], "own_capacity": [10, 20, 45], "impatience": [0, 0.5, 3]}),
        ("ramp_demand_2", {"ramp_end": [0.2, 1, 3], "own_capacity": [40, 100, 300], "backlog_fraction": [0.2, 0.4, 1]}),
        (
            "harvest",
            {
                "setup_cost": 3000,
                "holding_cost": 0.015,
                "deterioration_cost": 0.4,
                "demand_rate": [40, 100, 900],
                "earliest_sale": [90, 130, 150],
            },
        ),
        ("display", {"price.item1": [600, 700, 1900], "demand_shape.item2": [0.05, 0.1, 0.15]}),
    ],
)
@pytest.mark.slow_cases("ramp|harvest|power|display")
def test_spread_against_dense_sampling(name, fuzzy, monkeypatch):
    """No sample lies outside a range, and each end is what a scenario within the cuts gives when solved alone."""
    tried = []

    def spy(problem, variants, *rest):
        tried.extend(zip(variants, results := solve_variants(problem, variants, *rest)))
        return results

    monkeypatch.setattr(extension, "solve_variants", spy)
    problem = fl.load(name, fuzzy)
    study, given = fl.spread(problem, 3), {key: n for key, n in problem.given().items() if not n.is_crisp}
    assert [level["alpha"] for level in study.levels] == [0, 0.5, 1]
    for level in study.levels[:2]:
        axes = [np.linspace(*number.cut(level["alpha"]), 7 if len(given) == 3 else 25) for number in given.values()]
        results = fl.solve_many(
            [problem.replace({**dict(zip(given, point)), "baseline": None}) for point in itertools.product(*axes)]
        )
        for key, (low, high) in study.ranges(level).items():
            sampled = [{"objective": r.objective, **flat(r.goals), **flat(r.decisions)}[key] for r in results]
            width = np.ptp(sampled) + 1e-6 * max(sampled)
            assert low <= min(sampled) + 0.005 * width and high >= max(sampled) - 0.005 * width, key
            cuts = {k: number.cut(level["alpha"]) for k, number in given.items()}
            inside = [pair for pair in tried if all(a <= pair[0][k] <= b for k, (a, b) in cuts.items())]
            for end in (low, high):
                scenario = next(changes for changes, result in inside if outcomes(result)[key] == end)
                assert outcomes(fl.solve(problem.replace(scenario), prove=False))[key] == approx(
                    end, abs=1e-5 * width + 1e-5 * end
                )
    exact = name == "vendor_buyer_crisp"
    assert study.levels[0]["bounds"] == {"objective": "exact" if exact else "estimate", "decisions": "estimate"}


@pytest.mark.slow
def test_a_range_with_a_narrow_spike_is_only_called_an_estimate():
    """The compromise jumps between basins here, and the search can miss the tip of a spike. The manual says so."""
    problem = fl.load(
        "display", {"price.item1": [600, 700, 1900], "demand_shape.item2": [0.05, 0.1, 0.2], "baseline": None}
    )
    level = fl.spread(problem, 2).levels[0]
    grid = itertools.product(np.linspace(600, 1900, 15), np.linspace(0.05, 0.2, 15))
    sampled = [
        r.goals["store_cost"]
        for r in fl.solve_many(problem.replace({"price.item1": a, "demand_shape.item2": b}) for a, b in grid)
    ]
    assert level["goals"]["store_cost"][1] >= max(sampled) and set(level["bounds"].values()) == {"estimate"}


def test_the_box_search_finds_an_inner_peak_among_thirty_axes_without_the_corners():
    known = {}
    search = BoxSearch((0.0,) * 30, (1.0,) * 30, known)
    steps = search.run(["y"], [], [])
    places = next(steps)
    with pytest.raises(StopIteration):
        while True:
            known.update({p: {"y": sum(p[1:]) - 40 * (p[0] - 0.37) ** 2} for p in places})
            places = steps.send(places)
    assert [known[search.best("y", sense)]["y"] for sense in (-1, 1)] == approx([-40 * 0.63**2, 29], abs=2e-3)
    assert len(known) < 500


def test_a_wrong_claim_of_direction_is_not_called_exact():
    class Overconfident(ProductionLot):  # the cost peaks at demand = production_rate / 2
        demand: Annotated[fl.fuzzy.FuzzyNumber, Parameter("D", "", "", effect=1)]

    problem = Overconfident(
        demand=[1000, 2000, 3500], production_rate=4000, max_stock=1e4, setup_cost=300, holding_cost=2
    )
    assert fl.spread(problem, 2).levels[0]["bounds"]["objective"] == "estimate"


def test_regret_and_where_the_policy_becomes_infeasible():
    study = fl.spread(fl.load("vendor_buyer_crisp", {"demand": [500, 1000, 2000]}), 2)
    for end, demand in (("low", 500), ("high", 2000)):
        there = fl.load("vendor_buyer_crisp", {"demand": demand})
        assert study.levels[0]["regret"][end] == approx(
            fl.evaluate(there, study.base.decisions).objective - fl.solve(there).objective
        )
    assert study.feasible_from == 0
    # The policy stocks 38.35, and at α the capacity can be as low as 20 + 40α.
    study = fl.spread(fl.load("power_demand_crisp", {"own_capacity": [20, 60, 100]}))
    assert (study.feasible_from, study.levels[1]["infeasible"]) == (
        0.5,
        {"constraints": ["own_store_capacity"], "parameters": {"own_capacity": 30}},
    )


@pytest.mark.slow
def test_spread_says_which_scenarios_have_no_policy():
    study = fl.spread(fl.load("harvest", {"sales_target": [1000, 3000, 12000], "harvest_deadline": 120}), 2)
    assert study.levels[0]["unsolved"]["count"] and study.levels[0]["bounds"]["objective"] == "estimate"
    assert "have no policy" in " ".join(repr(study).split())


def test_compare_rows_are_separate_solves():
    changes = {"budget": [1.3, 1.6]}
    rows = {row["method"]: row for row in fl.compare(fl.load("harvest", changes)).rows}
    assert list(rows) == ["most_likely", *fl.fuzzy.METHODS]
    best = fl.solve(fl.load("harvest"), prove=False)
    for method, row in rows.items():
        likely = {"setup_cost": 3000, "holding_cost": 0.015, "deterioration_cost": 0.4}
        alone = fl.solve(
            fl.load("harvest", likely if method == "most_likely" else {**changes, "defuzzify": method}), prove=False
        )
        assert (row["objective"], row["sale_end"]) == approx((alone.objective, alone.decisions["sale_end"]))
        assert row["loss"] == approx(fl.evaluate(best.problem, alone.decisions).objective - best.objective, abs=1e-7)


def test_pareto_plans_are_efficient_and_match_slsqp():
    study = fl.pareto(fl.load("display"), 4)
    goals, p = np.array([[row[goal] for goal in study.base.goals] for row in study.rows]), study.problem.typical
    assert len(goals) >= 12 and [row["profit"] for row in study.rows if row["compromise"]] == [
        study.base.goals["profit"]
    ]
    scores = goals * [1, -1, -1]
    assert not any(((scores >= score).all(axis=1) & (scores > score).any(axis=1)).any() for score in scores)

    def total(x):
        return goals_of(p, 0, *np.exp(x[:2])) + goals_of(p, 1, *np.exp(x[2:]))

    for plan in goals[2::2]:
        ceilings = {"type": "ineq", "fun": lambda x, plan=plan: 1 - total(x)[1:] / plan[1:]}
        found = minimize(
            lambda x, plan=plan: -total(x)[0] / plan[0],
            [0.1, 2.3, 3, 4],
            method="SLSQP",
            bounds=[(0, 8)] * 4,
            constraints=ceilings,
            options={"ftol": 1e-12},
        )
        assert -found.fun == approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "line",
    ["sensitivity display", "spread vendor_buyer_fuzzy_shortage", "compare ramp_demand", "pareto display --steps 3"],
)
@pytest.mark.slow_cases("spread|sensitivity|compare")
def test_every_form_of_output(cli, tmp_path, line):
    command, *arguments = line.split()
    status, out, _ = cli(command, *arguments, "--json", "-o", "a.csv", "--plot", "a.png")
    assert (status, json.loads(out)["status"], (tmp_path / "a.png").read_bytes()[1:4]) == (0, "optimal", b"PNG")
    assert cli(command, *arguments, "-o", "a.xlsx")[0] == 0
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    sheet = list(openpyxl.load_workbook(tmp_path / "a.xlsx").active.values)
    assert (list(sheet[0]), len(sheet)) == (rows[0], len(rows)) and len(rows) > 3
    assert "─" in cli(command, *arguments)[1]
    assert cli(command, "display", "--set", "shelf_space=1")[:2] == (1, "")


@pytest.mark.parametrize("case", ["1", "2", "3"])
def test_a_solve_and_a_sensitivity_keep_to_one_case(cli, case):
    problem = fl.load("ramp_demand")
    result = json.loads(cli("solve", "ramp_demand", "--case", case, "--json")[1])
    assert (result["status"], result["case"], list(result["cases"])) == ("optimal", case, [case])
    assert result["objective"] == approx(fl.solve(problem).cases[case]["objective"])
    for row in fl.sensitivity(problem, ["own_capacity"], [-50, 50], case=case).rows:
        whole = fl.solve(problem.replace({"own_capacity": row["value"]}))
        assert (row["status"], row["case"]) == ("optimal", case)
        assert row["objective"] == approx(whole.cases[case]["objective"])


def test_a_case_names_its_edge_and_one_that_does_not_exist_is_refused(cli):
    assert "It lies on the edge of case 1." in cli("solve", "ramp_demand", "--case", "1")[1]
    assert "choose from 1, 2, 3" in cli("sensitivity", "ramp_demand", "--case", "4")[2]
    assert cli("solve", "harvest", "--case", "1")[0] == 2


def test_compare_makes_one_input_fuzzy_or_some_or_all(cli):
    problem = fl.Eoq(demand=1200, order_cost=[30, 50, 130], unit_cost=4, carrying_rate=[0.1, 0.2, 0.6])
    study = fl.compare(problem, ["each", ["order_cost", "carrying_rate"]])
    means = {"none": (50, 0.2), "order_cost": (60, 0.2), "carrying_rate": (50, 0.25)}
    means |= dict.fromkeys(("order_cost, carrying_rate", "all"), (60, 0.25))
    lots = {name: approx((2 * 1200 * K / (4 * r)) ** 0.5) for name, (K, r) in means.items()}
    assert {row["fuzzy"]: row["order_quantity"] for row in study.rows} == lots
    assert study.rows[0]["objective_low"] == study.rows[0]["objective_high"] and study.rows[-1]["loss"] == 0
    assert cli("compare", "ramp_demand", "--fuzzy", "order_cost,backlog_cost", "--plot", "a.png")[0] == 0
    assert "it is not fuzzy" in cli("compare", "ramp_demand", "--fuzzy", "ramp_end")[2]


def test_the_surface_has_the_true_costs_limits_and_cases():
    problem = fl.load("ramp_demand")
    land = landscape(best := fl.solve(problem))
    assert land.objective[land.is_feasible].min() == approx(best.objective)
    for down, across in ((3, 5), (10, 35), (38, 20)):
        t1, t2 = land.axes[0][across], land.axes[1][down]
        priced = fl.evaluate(problem, {**best.decisions, "rented_time": t1, "own_time": t2})
        assert (land.objective[down, across], land.is_feasible[down, across]) == (approx(priced.objective), priced.ok)
        case = "1" if t1 > 2 else "2" if t1 + t2 > 2 else "3"
        assert [name for name, slack in land.cases.items() if slack[down, across] > 0] == [case]


def test_displays_fuzzy_goals_are_the_range_over_the_inputs():
    problem = fl.load("display_fuzzy")
    result, rng = fl.solve(problem), random.Random(0)
    fuzzy = {key: number.support for key, number in problem.given().items() if not number.is_crisp}
    worst = {key: ends[not key.startswith("price")] for key, ends in fuzzy.items()}
    scenarios = [worst, *({key: rng.uniform(*ends) for key, ends in fuzzy.items()} for _ in range(5))]
    for scenario in scenarios:
        block = problem.replace(scenario).block()
        for name, variable in (("display", block.display_quantity), ("order_quantity", block.order_quantity)):
            variable.set_values(result.decisions[name])
        for goal, ends in result.fuzzy_goals.items():
            value = block.component(goal)()
            assert (
                value == approx(ends[0 if goal == "profit" else -1])
                if scenario is worst
                else ends[0] < value < ends[-1]
            )
    assert result.fuzzy_levels == [0, 0.75, 1] and "The profit could be" in str(result)


def test_harvests_share_that_decays():
    figures = fl.solve(fl.load("harvest"), prove=False).quantities
    assert figures["decayed_share"] == approx(1 - figures["sold"] / figures["produced"])
