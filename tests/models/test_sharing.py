"""A compiled model is shared only by problems for which it is right."""

import math
from typing import Annotated, ClassVar

import pyomo.environ as pyo
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Cost, Measure, Options, Parameter, Problem
from fuzzylot.models.base.reading import reads_own_numbers


class Taxes(Options):
    tax: float = 1.0


def lot_size(holding):
    """A model whose cost is 1000·order_cost/Q + holding·Q, with the holding cost that this function gives."""

    class Lot(Problem):
        order_cost: Annotated[FuzzyNumber, Cost("A", "", "order cost")]
        rent: Annotated[FuzzyNumber, Parameter("h", "", "holding cost")]
        shares: list[float] = [1.0]  # noqa: RUF012
        options: Taxes = Taxes()
        decisions: ClassVar = {"lot": Measure("Q", "", "lot", positive=True)}

        def formulate(self, b, p, form):
            b.lot = pyo.Var(bounds=(0, None))
            return {"ordering": p.order_cost * (1000 / b.lot), "holding": holding(self, b, p) * b.lot}

        def can_stack(self):
            return True

    Lot.model = "lot"
    return Lot


def in_a_param(self, b, p):
    b.rate = pyo.Param(initialize=self.values["rent"], mutable=True)
    return b.rate


@pytest.mark.parametrize(
    "holding, given",
    [
        (lambda self, b, p: self.options.tax, lambda h: {"options": {"tax": h}}),
        (lambda self, b, p: 10 * self.options.pessimism, lambda h: {"options": {"pessimism": h / 10}}),
        (lambda self, b, p: sum(self.shares), lambda h: {"shares": [h / 2, h / 2]}),
        (lambda self, b, p: self.rent, lambda h: {"rent": h}),
        (lambda self, b, p: self.typical.rent, lambda h: {"rent": h}),
        (lambda self, b, p: self.rent.left[0] if self.rent.left[0] > 1 else p.rent, lambda h: {"rent": h}),
        (lambda self, b, p: float(self.units.time), lambda h: {"units": {"time": str(h)}}),
        (in_a_param, lambda h: {"rent": h}),
    ],
)
def test_each_instance_gets_its_own_answer(holding, given):
    model, rates = lot_size(holding), range(1, 10)
    results = fl.solve_many([model(**{"order_cost": 100, "rent": 1, **given(rate)}) for rate in rates])
    assert [result.objective for result in results] == approx([2 * math.sqrt(1e5 * rate) for rate in rates])


def test_a_model_that_reads_only_its_symbols_is_compiled_once():
    model = lot_size(lambda self, b, p: p.rent if self.rent is not None else 0)
    assert model(order_cost=1, rent=2).structure == model(order_cost=3, rent=4).structure
    assert [name for name in fl.loading.shipped() if reads_own_numbers(fl.load(name))] == []


def test_the_weights_of_goals_do_not_call_for_another_compiled_model():
    shop = fl.load("display")
    assert shop.replace({"weights": {"profit": 3, "store_cost": 1, "warehouse_cost": 1}}).structure == shop.structure


def test_what_would_vary_a_parameter_that_is_read_from_self_is_refused():
    problem = lot_size(lambda self, b, p: self.typical.rent)(order_cost=100, rent=[1, 2, 3])
    (m := pyo.ConcreteModel()).x = pyo.Var(bounds=(1, 2))
    for vary in (lambda: problem.replace({"keep_fuzzy": ["rent"]}), lambda: problem.block(rent=m.x)):
        with pytest.raises(fl.InstanceError, match="rent: `formulate` reads it from self"):
            vary()
    assert problem.block(order_cost=m.x).cost is not None


@pytest.mark.parametrize(
    "misuse",
    [
        lambda self, b, p: b.add_component("limit", pyo.Constraint(expr=p.order_cost * b.lot <= 5)),
        lambda self, b, p: b.add_component("spent", pyo.Expression(expr=p.order_cost * b.lot)),
        lambda self, b, p: b.lot.setub(p.order_cost) or 1,
    ],
)
def test_a_cost_where_a_plain_number_is_needed_gets_one_message(misuse, caplog):
    with pytest.raises(fl.InstanceError, match="declare it as a Parameter"):
        fl.solve(lot_size(misuse)(order_cost=100, rent=1))
    assert not caplog.records


def test_ceil_may_hold_parameters():
    assert fl.solve(lot_size(lambda self, b, p: pyo.ceil(p.rent))(order_cost=10, rent=3.2)).objective == approx(400)
