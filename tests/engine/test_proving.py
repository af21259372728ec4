"""The global search: what it proves is true, what is false it never proves, and what it cannot bound it says."""

import json
import math
import random
import time

import gallery_formulas
import kinked_models
import numpy as np
import pyomo.environ as pyo
import pytest
from declared_models import Green, Lots, SharedStore
from kinked_models import DRAWN, CarbonCap, Rebate, Tiers
from pytest import approx

import fuzzylot as fl
from fuzzylot.engine import claims, driver, proving, wide_search
from fuzzylot.engine.claims import CaseSearch, Claim
from fuzzylot.models import Decision, Form, Model, Parameter, Phase, Stock, per_time
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.optimality.global_search import search
from fuzzylot.solvers.types import Deadline, Settings

BAND = {"band": 1500, "width": 2, "depth": 2000}  # the dip's cost is 1e4/1500 + 1500 − 2000, less 0.0005


def declared(objective, **decisions):
    def formulate(self):
        return {"all": self.k * objective(*(getattr(self, name) for name in decisions))}

    return type("Sketch", (Model,), {"k": Parameter("k"), **decisions, "formulate": formulate})(k=1)


@pytest.mark.parametrize("kind", DRAWN, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("seeds", [range(2), range(2, 22)], ids=["few", "many"])
@pytest.mark.slow_cases("many")
def test_no_grid_refutes_a_proof(kind, seeds):
    formula, grid, _ = DRAWN[kind]
    for seed in seeds:
        data = kinked_models.draw(kind, random.Random(seed))
        result = fl.solve(problem := kind(**data))
        assert (result.status, result.optimality) == ("optimal", "global"), (seed, result.proof)
        policy = [x * (1 + 1e-13) for x in result.decisions.values()]  # on a step, to the solver's rounding
        assert problem.sign * result.objective == approx(formula(data, *policy), 1e-8)
        assert problem.sign * result.proof["bound"] <= formula(data, *grid).min()
        assert result.proof["bound"] == approx(result.objective, 1e-6)


def is_proved(problem, result, target):
    """The search by itself, with no help from the solver: it must not clear the box that holds the optimum."""
    start = problem.trial_at(result.decisions).starts[0]
    claim = Claim(Form(panels=result.check["panels"]), problem.sign * result.objective, abs(result.objective), start)
    case = CaseSearch(problem, claim.form, claim, open_solver(Settings()), Deadline(None))
    return search(case.formulas, case.region, target, lambda _: target, 2e6, Deadline(None)).is_complete


@pytest.mark.parametrize("kind", [*DRAWN, *gallery_formulas.RANGES], ids=lambda kind: getattr(kind, "__name__", kind))
@pytest.mark.parametrize("seeds", [range(1), range(1, 6)], ids=["few", "many"])
@pytest.mark.slow_cases("many")
@np.errstate(all="ignore")
def test_a_bound_just_above_the_optimum_is_never_proved(kind, seeds):
    for chance in map(random.Random, seeds):
        is_own = kind in DRAWN
        data = kinked_models.draw(kind, chance) if is_own else gallery_formulas.draw(kind, chance)
        problem = kind(**data) if is_own else fl.load({"model": kind, "parameters": data})
        if (result := fl.solve(problem)).ok:
            assert not is_proved(problem, result, problem.sign * result.objective + 1e-8 * abs(result.objective))


def test_that_search_does_prove_a_bound_just_below():
    result = fl.solve(problem := Rebate(**BAND))
    assert is_proved(problem, result, result.objective - 1e-7 * abs(result.objective))


@pytest.mark.parametrize("name", [*gallery_formulas.RANGES, "display", "display_fuzzy", "harvest"])
@pytest.mark.slow_cases("harvest")
def test_the_shipped_instances_are_proved(name):
    result, local = fl.solve(fl.load(name)), fl.solve(fl.load(name), prove=False)
    assert (result.optimality, local.optimality, local.proof) == ("global", "local", None)
    assert (result.objective, result.proof["complete"], result.proof["found_the_answer"]) == (
        local.objective,
        True,
        False,
    )
    assert 0 < result.proof["gap"] <= 1e-6
    assert result.problem.sign * (result.objective - result.proof["bound"]) > 0


@pytest.mark.parametrize("name", ["vendor_buyer", "power_demand", "ramp_demand"])
def test_a_model_with_a_proof_of_its_own_is_searched_only_if_asked(name):
    plain, asked = fl.solve(fl.load(name)), fl.solve(fl.load(name), prove=True)
    assert (plain.optimality, plain.proof) == ("global", None)
    assert asked.proof["bound"] == approx(plain.objective, 1e-6)


def test_a_narrow_dip_is_found():
    local, result = fl.solve(Rebate(**BAND), prove=False), fl.solve(Rebate(**BAND))
    assert (local.objective, local.optimality) == (approx(200), "local")
    assert (result.objective, result.proof["found_the_answer"]) == (approx(1e4 / 1500 - 500.0005, 1e-7), True)
    assert result.proof["region"]["lot"] == approx([0, 1.5e7], 1e-5)


def test_a_batch_searches_if_asked():
    rows = [Rebate(**BAND | {"band": band}) for band in range(1050, 1900, 100)]
    assert {(round(result.objective), result.proof) for result in fl.solve_many(rows)} == {(200, None)}
    assert [result.decisions["lot"] for result in fl.solve_many(rows, prove=True)] == approx(
        range(1050, 1900, 100), 1e-5
    )


def test_a_batch_of_a_model_with_steps_is_always_searched():
    data = [kinked_models.draw(Tiers, random.Random(seed)) for seed in range(9)]
    for p, result in zip(data, fl.solve_many([Tiers(**p) for p in data])):
        assert result.objective == approx(kinked_models.tiers(p, DRAWN[Tiers][1][0]).min(), 1e-5)


def test_a_row_that_seems_unbounded_gets_the_search():
    problem = declared(lambda q: 1 / (1 + q) - 2 * pyo.exp(-(((q - 777) / 0.5) ** 2)), q=Decision("q"))
    (result,) = fl.solve_many([problem])
    assert (result.status, result.decisions["q"]) == ("optimal", approx(777, 1e-6))


def test_a_proof_does_not_overrule_a_better_policy_beyond_its_region(monkeypatch):
    monkeypatch.setattr(driver, "is_in_doubt", lambda _, x: np.ones(len(x), bool))
    monkeypatch.setattr(
        driver, "search_widely", lambda *given: wide_search.Findings(given[3], None, wide_search.BEATEN)
    )
    result = fl.solve(Lots(D=1000, A=50, h=2))
    assert (result.status, result.optimality, result.proof) == ("feasible", None, None)


def test_a_signed_decision_is_searched_on_both_sides():
    problem = declared(
        lambda v: (v - 3) ** 2 / 1e3 - 9 * pyo.exp(-((v + 70) ** 2)), v=Decision("v", bounds=(None, None))
    )
    result = fl.solve(problem)
    assert (result.optimality, result.decisions["v"]) == ("global", approx(-70, 1e-3))


def test_the_region_is_the_feasible_set_if_a_limit_bounds_it():
    class Roomy(Model):
        room = Parameter("W")
        lot = Decision("Q")

        def formulate(self):
            self.fits = self.lot**2 <= self.room**2
            rebate = 1e7 * pyo.exp(-(((self.lot - 5e6) / 10) ** 2))
            return {"stock": 100 / self.lot + self.lot, "rebate": -rebate}

    assert fl.solve(Roomy(room=6e6)).decisions["lot"] == approx(5e6, 1e-6)


def test_an_operation_with_no_bounds_leaves_the_answer_local(monkeypatch):
    monkeypatch.setattr(proving, "_WORK", 1e6)
    result = fl.solve(declared(lambda q: 1 / q + pyo.tan(q), q=Decision("q", bounds=(0.1, 1.5))))
    assert (result.status, result.optimality, result.proof["bound"]) == ("optimal", "local", None)
    assert "no bounds are known for tan" in " ".join(str(result).split())


def test_an_unfinished_search_gives_its_gap_and_does_not_depend_on_the_machine(monkeypatch):
    monkeypatch.setattr(proving, "_WORK", 5e5)
    first, second = (fl.solve(fl.load("pricing")) for _ in range(2))
    assert (first.optimality, first.proof["complete"], first.proof) == ("local", False, second.proof)
    assert "limit of boxes" in first.proof["message"]
    assert first.proof["bound"] is None or first.proof["bound"] > first.objective * (1 + 1e-6)


def test_the_time_limit_stops_the_search(monkeypatch):
    def slowly(*given):
        monkeypatch.setattr(time, "monotonic", lambda: math.inf)
        return search(*given)

    monkeypatch.setattr(claims, "search", slowly)
    result = fl.solve(fl.load("expiry"), time_limit=1000)
    assert (result.status, result.optimality, result.proof["message"]) == (
        "optimal",
        "local",
        "the time limit was reached",
    )


class Festival(Model):
    """Sales soar for a few days at t = 23, so a long cycle pays. The sums that suit a short one step over that peak."""

    sense = pyo.maximize
    peak = Parameter("P")
    cycle = Decision("T")

    def formulate(self):
        def demand(t):
            return 100 + self.peak * pyo.exp(-(((t - 23) / 0.1) ** 2))

        self.shelf = Stock(Phase(self.cycle, demand=demand), end=0)
        return per_time(self.cycle, sales=10 * self.shelf.sold, ordering=-10, holding=-0.2 * self.shelf.held)


@pytest.mark.parametrize("peak, is_trusted", [(0, True), (1e4, False)])
@np.errstate(all="ignore")
def test_the_quadrature_is_tested_over_the_region(peak, is_trusted):
    claim = Claim(Form(), -980, 980, {"cycle": 1})  # the best short cycle
    case = CaseSearch(Festival(peak=peak), claim.form, claim, open_solver(Settings()), Deadline(None))
    case.found = search(case.formulas, case.region, claim.target, lambda _: claim.target, 1e5, Deadline(None))
    assert case.is_priced_well() == is_trusted


@pytest.mark.slow
def test_a_better_policy_that_the_quadrature_hides_is_found():
    result = fl.solve(Festival(peak=1e4))
    assert (result.optimality, result.decisions["cycle"]) == ("global", approx(23.21, 1e-3))


def test_more_decisions_are_searched_only_if_asked():
    items = [{"name": f"i{k}", "demand": 100 * k, "order_cost": 10, "holding_cost": 1} for k in range(1, 6)]
    problem = SharedStore(room=300, items=items)
    assert fl.solve(problem).proof is None
    result = fl.solve(problem, prove=True)
    assert (result.optimality, list(result.proof["region"]["lot"])) == ("global", [item["name"] for item in items])


def test_each_goal_is_searched_before_their_compromise():
    class Dipped(Green):
        def formulate(self):
            super().formulate()
            self.emissions = self.emissions.expr - 900 * pyo.exp(-(((self.lot - 700) / 2) ** 2))

    data = {"demand": 1000, "order_cost": 50, "holding_cost": 2, "trip_emissions": 2, "storage_emissions": 2}
    result = fl.solve(Dipped(**data))
    assert (result.optimality, result.payoff["emissions"]["emissions"]) == ("global", approx(2000 / 700 - 200, 1e-5))


class TestCurvature:
    def test_it_is_the_hessian_in_the_declared_order(self):
        problem = declared(lambda q, s: (48 + (q - s) ** 2 + 3 * s**2) / q, q=Decision("Q"), s=Decision("S"))
        found = fl.solve(problem).curvature  # at q = 8 and s = 2
        assert (found["decisions"], found["reduced"]) == (["q", "s"], False)
        assert np.array(found["hessian"]) == approx(np.array([[0.25, -0.25], [-0.25, 1]]))
        assert (found["minors"], found["eigenvalues"]) == (
            approx([0.25, 0.1875]),
            approx(np.roots([1, -1.25, 0.1875])[::-1]),
        )

    @pytest.mark.parametrize("name", ["pricing", "production_decay", "ramp_demand", "power_demand", "harvest"])
    def test_it_matches_differences_of_the_objective(self, name):
        """Unless the model is held by a limit, which the other decisions then follow."""
        problem = fl.load(name).replace({"earliest_sale": 0} if name == "harvest" else {})
        result = fl.solve(problem, prove=False)
        first = result.curvature["decisions"][0]
        if set(result.curvature["limits"]) - set(problem.identities):
            assert result.curvature["reduced"] and min(result.curvature["eigenvalues"]) > 0
            return
        policy = {key: x for key, x in result.decisions.items() if key not in problem.derived}
        step = 1e-3 * policy[first]
        costs = [fl.evaluate(problem, policy | {first: policy[first] + k * step}).objective for k in (-1, 0, 1)]
        assert result.curvature["hessian"][0][0] == approx(np.diff(costs, 2)[0] / step**2, 1e-3)

    def test_it_is_reduced_along_a_curved_limit(self):
        class Rim(Model):
            radius = Parameter("r")
            across, up = Decision("x"), Decision("y")

            def formulate(self):
                self.inside = self.across**2 + self.up**2 <= self.radius**2
                return {"cost": -3 * self.across - 4 * self.up}

        result = fl.solve(Rim(radius=5))  # −3x − 4·√(25 − x²) has the second derivative 100/64 at x = 3
        assert (result.curvature["decisions"], result.curvature["hessian"]) == (["across"], [[approx(100 / 64)]])
        assert "along the directions that keep to inside" in " ".join(str(result).split())

    def test_nothing_is_free_at_a_vertex_or_on_a_kink(self):
        for problem in (Lots(D=1000, A=50, h=2, room=100), CarbonCap(cap=300, price=5)):
            assert fl.solve(problem).curvature["decisions"] == []


def test_the_commands(cli):
    assert json.loads(cli("solve", "expiry", "--json", "--no-prove")[1])["optimality"] == "local"
    assert "has a cost below 45,630.777: a gap of one in a million" in " ".join(cli("solve", "expiry")[1].split())
    header, row = (line.split(",") for line in cli("batch", "expiry", "--prove")[1].splitlines())
    assert "global" in row and "proof_gap" in header
