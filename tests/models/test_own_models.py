"""A researcher's own model, written with as little as it can be."""

from typing import Annotated, ClassVar

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Coefficient, Cost, Measure, Parameter, Problem, Simulation, integrate
from fuzzylot.models.base.problem import REGISTERED


class Least(Problem):
    """Its best lot is √(2·setup·D/holding) = 10,000."""

    setup: Annotated[FuzzyNumber, Cost("", "{money}", "cost of a run")]
    room: Annotated[FuzzyNumber, Parameter("", "{quantity}", "room")]
    decisions: ClassVar = {"lot": Measure("Q", "{quantity}", "make lots of", positive=True)}

    def formulate(self, b, p, form):
        b.lot = pyo.Var(bounds=(0, None))
        b.shed = pyo.Constraint(expr=b.lot <= p.room)
        return {"setup": p.setup * (1e6 / b.lot), "holding": b.lot / 2}


class Shop(Problem):
    """The profit is price·√x − cost·x, so the best x is (price/(2·cost))²."""

    sense = pyo.maximize
    price: Annotated[FuzzyNumber, Coefficient("", "{money}", "what a sale brings")]
    unit_cost: Annotated[FuzzyNumber, Cost("", "{money}", "what a unit costs")]
    most: Annotated[FuzzyNumber, Parameter("", "{quantity}", "the most to show")]
    decisions: ClassVar = {"shown": Measure("x", "{quantity}", "show")}

    def formulate(self, b, p, form):
        b.shown = pyo.Var(bounds=(0, p.most), initialize=10)
        return {"sales": p.price * b.shown**0.5, "goods": -p.unit_cost * b.shown}

    def simulate(self, p, x, samples=0):
        return Simulation(p.price * np.sqrt(x.shown) - p.unit_cost * x.shown)


@pytest.fixture
def model():
    yield lambda base, **members: type("Mine", (base,), {"model": "mine", "__module__": __name__, **members})
    REGISTERED.pop("mine", None)


def words(result):
    return " ".join(str(result).split())


def test_a_formulation_is_enough_and_the_result_says_what_was_not_checked(model, tmp_path):
    result = fl.report(model(Least)(setup=[40, 50, 60], room=2e4), tmp_path / "a.html")
    assert result.status == "optimal" and result.decisions["lot"] == approx(1e4, rel=1e-6)
    assert (result.check["passed"], result.check["gap"]) == (None, None)
    assert "not checked by a second route" in words(result) and "Priced again" not in words(result)


def test_a_constraint_that_is_not_listed_is_reported_and_enforced(model):
    result = fl.solve(problem := model(Least)(setup=50, room=5e3))
    assert result.constraints["shed"]["multiplier"] == approx(50e6 / 5e3**2 - 0.5)
    assert "No limit holds" not in words(result) and "shed" in words(result)
    assert fl.evaluate(problem, {"lot": 6e3}).violations == [{"constraint": "shed", "by": 1e3, "description": "shed"}]
    assert fl.evaluate(problem, {"lot": 5e3}).status == "feasible"


def test_a_model_that_maximises(model, tmp_path):
    problem = model(Shop)(price=[90, 100, 140], unit_cost=[1, 2, 3], most=1e3, baseline={"shown": 100})
    result, price = fl.report(problem, tmp_path / "a.html"), (90 + 400 + 140) / 6
    x = (price / 4) ** 2
    assert (result.decisions["shown"], result.objective) == approx((x, price**2 / 8))
    assert result.fuzzy_objective[::3] == approx([90 * x**0.5 - 3 * x, 140 * x**0.5 - x])
    assert result.costs == approx({"sales": price * x**0.5, "goods": -2 * x})
    assert result.baseline["saving"] == approx(result.objective - 850) and result.check["passed"]
    assert result.check["objective"] == approx(result.objective)
    assert "The profit is about 1,378 per period, 62% more than" in words(result)
    assert fl.spread(problem, 2).levels[0]["objective"] == approx([90**2 / 12, 140 * 1e3**0.5 - 1e3])
    assert all(row["loss"] >= 0 for row in fl.compare(problem).rows)
    assert fl.solve(problem.replace({"defuzzify": "nearest_interval", "pessimism": 1})).objective == approx(95**2 / 10)


def test_a_variables_own_bound_is_reported_with_its_price(model):
    result = fl.solve(model(Shop)(price=100, unit_cost=2, most=100))
    assert result.constraints["shown_upper_bound"]["shadow_price"] == approx(100 / (2 * 10) - 2)
    assert "how much the profit rises" in words(result)


def fuzzy_rate(self, p, x, samples=0):
    return Simulation(integrate(lambda t, y: (p.setup * t,), 0, x.lot, (0,), (1,)).end[0])


def fuzzy_exponent(self, p, x, samples=0):
    return Simulation(integrate(lambda t, y: (np.exp(p.setup * t),), 0, x.lot, (0,), (1,)).end[0])


def with_a_helper(self, b, p, form):
    b.helper = pyo.Var()
    return Least.formulate(self, b, p, form)


@pytest.mark.parametrize(
    "members, message",
    [
        ({"simulate": fuzzy_rate}, "Integrate the stock alone"),
        ({"simulate": fuzzy_exponent}, "Integrate the stock alone"),
        ({"formulate": Problem.formulate}, "has no `formulate`"),
        ({"formulate": lambda *_: None}, "must return its terms by name"),
        ({"formulate": lambda *_: {"a": 1}}, "add b.lot = pyo.Var"),
        ({"formulate": with_a_helper}, "add it to `decisions`"),
        ({"sense": "most"}, "write pyo.minimize or pyo.maximize"),
    ],
)
def test_a_mistake_gets_one_message(model, members, message):
    with pytest.raises(fl.InstanceError, match=message):
        fl.solve(model(Least, **members)(setup=[40, 50, 60], room=2e4))
