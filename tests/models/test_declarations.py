"""Whatever a user's model declares is honoured with no further hook, or refused: whole numbers, cases, equalities."""

import itertools
import math
from typing import Annotated, ClassVar

import numpy as np
import pyomo.environ as pyo
import pytest
import support
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from seeding import seeded

import fuzzylot as fl
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Measure, Parameter, Problem, Simulation, Trial
from fuzzylot.models.base.problem import REGISTERED
from fuzzylot.solvers.solving import whole_numbers
from fuzzylot.studies.landscape import landscape


def model(formulate, decisions, **members):
    """A model with the cost `a`, the parameter `m`, and nothing but what is given."""
    fields = {
        "a": Annotated[FuzzyNumber, Cost("a", "{money}", "a cost")],
        "m": Annotated[FuzzyNumber, Parameter("m", "", "a size")],
    }
    members |= {"decisions": {name: Measure(name, "", name) for name in decisions}, "formulate": formulate}
    made = type("Mine", (Problem,), {"__module__": __name__, "__annotations__": fields, **members})
    made.model = "mine"  # set afterwards, so that it is not registered
    return made


def hosted(problem, solver="fuzzylot.ipopt", **form):
    m = pyo.ConcreteModel()
    m.b = problem.block(**form)
    m.total = pyo.Objective(expr=m.b.cost)
    return m, pyo.SolverFactory(solver).solve(m)


def shipments(start=1, most=50, **members):
    """Lu (1995). With a = 400, five shipments cost 1903.286631."""

    def formulate(self, b, p, form):
        b.q = pyo.Var(bounds=(1, 2000), initialize=100)
        b.n = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, most), initialize=start)
        return {"setup": p.a * (1000 / (b.n * b.q)), "rest": 25000 / b.q + b.q / 2 * (2.75 * b.n + 3.5)}

    return model(formulate, "qn", **members)


def least_for_shipments(a):
    return min((math.sqrt(2000 * (a / n + 25) * (2.75 * n + 3.5)), n) for n in range(1, 200))


class TestWholeNumbers:
    @pytest.mark.parametrize("solver", ["cyipopt", "ipopt-casadi", "bonmin", "scip"])
    @pytest.mark.parametrize("most", [50, None])
    def test_any_start_and_any_solver(self, solver, most):
        fractional = {"trial": lambda self, case=None: Trial([{"q": 100, "n": 4.5126}])}
        for made in (shipments(7, most), shipments(3, most, **fractional)):
            result = fl.solve(made(a=400, m=0), **support.solver(solver))
            assert (result.status, result.decisions["n"], result.objective) == ("optimal", 5, approx(1903.286631))
            assert ("branch and bound" in str(result).replace("\n", " ")) == ("ipopt" in solver)

    @pytest.mark.parametrize("most", [50, None])
    def test_a_batch(self, most):
        made, costs = shipments(2, most), np.geomspace(5, 20000, 30).tolist()
        results = fl.solve_many([made(a=a, m=0) for a in costs])
        for result, a in zip(results, costs, strict=True):
            assert (result.objective, result.decisions["n"]) == approx(least_for_shipments(a))

    def test_a_policy_must_be_whole_and_within_its_bounds(self):
        problem = shipments()(a=400, m=0)
        with pytest.raises(fl.InstanceError, match="policy.n: 4.5 is not a whole number; write 4 or 5"):
            fl.evaluate(problem, {"q": 110, "n": 4.5})
        assert fl.evaluate(problem, {"q": 110, "n": 4}).status == "feasible"
        assert [v["constraint"] for v in fl.evaluate(problem, {"q": 110, "n": 51}).violations] == ["n_upper_bound"]

    def test_a_block_an_export_and_a_report(self, tmp_path):
        problem = shipments(6)(a=[300, 400, 500], m=0)
        m, results = hosted(problem, "fuzzylot.bonmin")
        assert fl.read_block(m.b, results).objective == approx(1903.286631)
        fl.export(problem, tmp_path / "a.nl")
        land = landscape(fl.report(problem, tmp_path / "a.html"))
        assert land.axes[1].tolist() == list(range(11))

    def test_a_limit_that_no_whole_number_meets(self):
        def formulate(self, b, p, form):
            b.n = pyo.Var(domain=pyo.NonNegativeIntegers)
            b.between = pyo.Constraint(expr=(2.2, b.n, p.m))
            return {"cost": p.a * b.n}

        assert fl.solve(model(formulate, "n")(a=1, m=2.8)).status == "infeasible"
        assert fl.solve(model(formulate, "n")(a=1, m=9)).decisions == {"n": 3}

    def test_a_knapsack_and_a_search_that_is_cut_short(self, monkeypatch):
        weights, worths = np.random.default_rng(1).uniform(1, 9, (2, 12))

        def formulate(self, b, p, form):
            b.take = pyo.Var(range(12), domain=pyo.Binary)
            b.room = pyo.Constraint(expr=sum(w * t for w, t in zip(weights, b.take.values())) <= p.m)
            return {"left": p.a * sum(w * (1 - t) for w, t in zip(worths, b.take.values()))}

        every, problem = np.array(list(itertools.product((0, 1), repeat=12))), model(formulate, ["take"])(a=1, m=25)
        result = fl.solve(problem)
        assert (result.status, result.objective) == (
            "optimal",
            approx(((1 - every) @ worths)[every @ weights <= 25].min()),
        )
        monkeypatch.setattr(whole_numbers, "_MOST_BRANCHES", 3)
        assert (short := fl.solve(problem)).status != "optimal" and "bonmin or scip" in short.message


def credit(self, b, p, form):
    """Goyal (1985). The two formulas meet at T = m, and each is wrong on the other's side."""
    b.T = pyo.Var(bounds=(0, None))
    if form.case == "1":
        b.branch, interest = pyo.Constraint(expr=p.m <= b.T), 1500 * (b.T - p.m) ** 2 / b.T - 1000 * p.m**2 / b.T
    else:
        b.branch, interest = pyo.Constraint(expr=p.m >= b.T), -2000 * (p.m - b.T / 2)
    b.peak_stock = pyo.Expression(expr=1000 * b.T)
    return {"ordering": p.a / b.T, "holding": 2500 * b.T, "interest": interest}


class TestCases:
    DECLARED: ClassVar = {"cases": {"1": "T ≥ m", "2": "T ≤ m"}, "internal": ("branch",)}
    BEST = 2 * math.sqrt(205 * 4000) - 300

    @pytest.fixture(params=["no search", "a search that leaves the cases out", "convex"])
    def problem(self, request):
        more = {
            "no search": {},
            "a search that leaves the cases out": {"search": lambda self: self.optimise(Trial([{"T": 1}]))},
            "convex": {"is_convex": lambda self: True},
        }
        return model(credit, "T", **self.DECLARED, **more[request.param])(a=200, m=0.1)

    def test_each_is_solved_and_reported(self, problem):
        result = fl.solve(problem)
        assert (result.case, result.objective, result.cases["2"]["objective"]) == ("1", approx(self.BEST), approx(2150))
        assert fl.solve(problem, case=2).objective == approx(2150)
        assert fl.solve(problem.replace({"m": 0.5})).objective == approx(2 * math.sqrt(200 * 3500) - 1000)

    def test_a_policy_is_priced_in_its_own(self, problem):
        priced = [fl.evaluate(problem, {"T": T}) for T in (0.25, 0.05)]
        assert [(r.status, r.case, r.objective) for r in priced] == [
            ("feasible", "1", approx(1520)),
            ("feasible", "2", approx(3975)),
        ]

    def test_a_block_or_an_export_is_never_one_case_unasked(self, problem, tmp_path):
        for make in (problem.block, problem.replace({"m": 0.5}).block, lambda: fl.export(problem, tmp_path / "a.nl")):
            with pytest.raises(fl.InstanceError, match="case: .* name one, from 1, 2"):
                make()
        assert pyo.value(hosted(problem, case="2")[0].total) == approx(2150)
        fl.export(problem, tmp_path / "a.txt")
        assert (tmp_path / "a.txt").read_text().count("\nCase ") == 2

    def test_a_formulation_that_covers_them_all_needs_no_case(self):
        def formulate(self, b, p, form):
            b.T = pyo.Var(bounds=(0, None))
            if form.case:
                b.branch = pyo.Constraint(expr=p.m <= b.T if form.case == "1" else p.m >= b.T)
            return {"ordering": p.a / b.T, "holding": 50 * b.T}

        assert pyo.value(hosted(model(formulate, "T", **self.DECLARED)(a=200, m=0.1))[0].total) == approx(200)

    def test_the_contour_follows_each_points_own_case(self, problem, tmp_path):
        land = landscape(fl.report(problem, tmp_path / "a.html"))
        assert land.objective[0, ::8] == approx([fl.evaluate(problem, {"T": T}).objective for T in land.axes[0][::8]])

    def test_a_policy_in_no_case_is_infeasible(self):
        def formulate(self, b, p, form):
            b.T = pyo.Var(bounds=(0, None))
            b.branch = pyo.Constraint(expr=b.T >= 5 if form.case == "1" else b.T <= 1)
            return {"all": p.a * (b.T - 2) ** 2}

        problem = model(formulate, "T", **self.DECLARED)(a=1, m=0)
        assert (fl.evaluate(problem, {"T": 2}).status, fl.solve(problem).objective) == ("infeasible", approx(1))

    def test_a_plan_under_a_shared_limit(self, monkeypatch):
        quantities = {"peak_stock": Measure("", "{quantity}", "highest stock")}
        monkeypatch.setitem(REGISTERED, "mine", model(credit, "T", **self.DECLARED, quantities=quantities))
        items = support.module("pandas").DataFrame(
            {"name": ["x", "y"], "a": [200, 200], "m": [0.1, 0.1], "room": [1, 1]}
        )
        assert fl.plan(items, "mine", limits={"room": 100}).total_cost == approx(2 * 3975, rel=1e-5)


def balanced(self, b, p, form):
    b.run, b.idle = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    b.balance = pyo.Constraint(expr=5000 * b.run == 2500 * b.idle)
    return {"setup": p.a / (b.run + b.idle), "holding": 1500 * b.run}


class TestEqualities:
    @pytest.mark.parametrize("identities", [(), ("balance",)])
    def test_rivals_and_contours_stay_on_them(self, identities, tmp_path):
        result = fl.report(model(balanced, ["run", "idle"], identities=identities)(a=50, m=0), tmp_path / "a.html")
        assert result.objective == approx(2 * math.sqrt(500 * 50)) and result.check["second_opinion"]["tried"] > 20
        land = landscape(result)
        assert land.names == ["run"] and land.is_feasible.all()
        assert land.objective[0] == approx(50 / (3 * land.axes[0]) + 1500 * land.axes[0])

    def test_a_rival_on_the_equation_finds_the_better_basin(self):
        def formulate(self, b, p, form):
            b.x, b.y = pyo.Var(bounds=(0, 9), initialize=1), pyo.Var(bounds=(0, None), initialize=1)
            b.tie = pyo.Constraint(expr=b.y == b.x**2)
            return {"all": p.a * (3 + 20 * (b.x - 1) ** 2 * (b.x - 1.3) ** 2 - b.y / 20)}

        assert fl.solve(model(formulate, "xy")(a=1, m=0)).decisions["x"] > 1.3

    def test_a_variable_that_is_no_decision_follows_from_its_equation(self):
        problem = model(balanced, ["run"])(a=50, m=0)
        assert fl.evaluate(problem, {"run": 0.2}).objective == approx(50 / 0.6 + 300)
        assert pyo.value(hosted(problem)[0].total) == approx(fl.solve(problem).objective) == 2 * math.sqrt(500 * 50)

    def test_a_policy_off_an_internal_equation_is_infeasible(self):
        problem = model(balanced, ["run", "idle"], internal=("balance",))(a=50, m=0)
        assert [fl.evaluate(problem, {"run": 1, "idle": idle}).status for idle in (2.0000001, 2.1)] == [
            "feasible",
            "infeasible",
        ]

    def test_a_check_that_tried_nothing_has_not_passed(self):
        def formulate(self, b, p, form):
            b.x = pyo.Var(bounds=(0, None))
            b.only = pyo.Constraint(expr=b.x**2 == p.m)
            return {"all": p.a * b.x}

        result = fl.solve(model(formulate, "x", simulate=lambda *_: Simulation(None))(a=3, m=4))
        assert result.objective == approx(6) and result.check["passed"] is None
        assert result.check["second_opinion"] == {"passed": None, "tried": 0, "better": None}
        assert "none of" not in str(result) and "Priced again" not in str(result)


def test_signed_fixed_and_indexed_variables_inner_blocks_and_a_constraint_that_is_switched_off():
    def formulate(self, b, p, form):
        b.x, b.y = pyo.Var([1, 2], bounds=(-p.m, p.m)), pyo.Var(initialize=2)
        b.y.fix()
        b.off = pyo.Constraint(expr=b.x[1] >= 0)
        b.off.deactivate()
        b.inner = pyo.Block()
        b.inner.x = pyo.Var()
        b.inner.twice = pyo.Constraint(expr=b.inner.x == 2 * b.x[2])
        return {"all": p.a * ((b.x[1] + 5) ** 2 + (b.inner.x - b.y) ** 2)}

    result = fl.solve(problem := model(formulate, "xy")(a=1, m=3))
    assert (result.status, result.objective, result.decisions) == ("optimal", approx(4), {"x": approx([-3, 1]), "y": 2})
    assert fl.evaluate(problem, {"x": [-1, 0], "y": 2}).objective == approx(20)
    assert fl.evaluate(problem, {"x": [-4, 0], "y": 2}).status == "infeasible"
    assert fl.solve(problem.replace({"m": [2, 3, 4], "confidence": 1})).decisions["x"] == approx([-2, 1])


sizes = st.floats(0.5, 20)


@seeded(25)
@given(st.tuples(*[sizes] * 6), st.sampled_from([6, 40]), st.integers(1, 6), st.floats(0.3, 0.7))
def test_drawn_models_match_enumeration(weights, most, start, power):
    """Two whole numbers, two cases with different charges, and an equation that ties a second decision to the first."""
    a, rent, hold, wear, edge, fee = weights

    def cost(n, k, x, y, case):
        charge = fee + rent * x / 2 if case == "large" else rent * x
        return 10 * a / (n * x) + hold * y + wear * k / 5 + 8 * n / k + charge

    def formulate(self, b, p, form):
        b.n, b.k = (pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, most), initialize=start) for _ in "nk")
        b.x, b.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        b.tie = pyo.Constraint(expr=b.y == b.x * b.n**power)
        b.branch = pyo.Constraint(expr=b.x >= p.m if form.case == "large" else b.x <= p.m)
        return {"all": p.a * cost(b.n, b.k, b.x, b.y, form.case)}

    n, k = np.meshgrid(*[np.arange(1.0, most + 1)] * 2)
    least = {}
    for case, slope, keep in (("large", rent / 2, np.maximum), ("small", rent, np.minimum)):
        x = keep(np.sqrt(10 * a / n / (hold * n**power + slope)), edge / 10)
        least[case] = cost(n, k, x, x * n**power, case).min()
    problem = model(formulate, "nkxy", cases={"large": "x ≥ m", "small": "x ≤ m"})(a=1, m=edge / 10)
    result = fl.solve(problem)
    assert (result.status, result.objective) == ("optimal", approx(min(least.values())))
    assert {case: found["objective"] for case, found in result.cases.items()} == approx(least)
    assert fl.evaluate(problem, result.decisions).objective == approx(result.objective)
