"""Rates that the first quadrature cannot follow, against their closed forms."""

import math
import random

import gallery_formulas
import pyomo.environ as pyo
import pytest
from declaring import made_of
from pytest import approx

import fuzzylot as fl
from fuzzylot.models import Cost
from fuzzylot.models.stock import Phase, Stock, per_time


def stocked(total, length=365, **rates):
    def build(b, p):
        b.spare = pyo.Var(bounds=(0, 10))
        b.shelf = Stock(Phase(length, **rates), end=b.spare)
        return {"cost": p.price * total(b.shelf)}

    return fl.solve(made_of(build, ["spare"], price=(Cost, 1)))


def peak(width):
    return lambda t: 10 + 500 / width / math.sqrt(2 * math.pi) * pyo.exp(-(((t - 200) / width) ** 2) / 2)


@pytest.mark.parametrize(
    "demand, units",
    [
        (peak(1), 4150),
        (
            lambda t: 10 + 5 * pyo.sin(2 * math.pi * t / 7),
            3650 + 35 / (2 * math.pi) * (1 - math.cos(2 * math.pi * 365 / 7)),
        ),
    ],
)
def test_a_peak_or_a_wave_of_demand(demand, units):
    result = stocked(lambda shelf: shelf.opening, demand=demand)
    assert (result.status, result.objective) == ("optimal", approx(units, 1e-7))


@pytest.mark.slow
def test_a_peak_in_an_integrals_weight():
    result = stocked(lambda shelf: shelf.opening + shelf.integral(lambda now: now.demand * peak(1)(now.time)), demand=1)
    assert result.objective == approx(365 + 4150, 1e-7)


@pytest.mark.slow
def test_a_peak_too_short_for_any_rule_is_refused_and_needs_no_switch():
    result = stocked(lambda shelf: shelf.opening, demand=peak(0.02))
    assert result.status == "failed" and "too quickly" in result.message and "switch" not in result.message


@pytest.mark.parametrize("decay", [30, 99])
def test_decay_up_to_the_stated_limit(decay):
    result = stocked(lambda shelf: shelf.held, 1, demand=1, decay=decay)
    assert result.objective == approx((math.expm1(decay) - decay) / decay**2, 1e-7)


@pytest.mark.parametrize(
    "demand, order_cost, cost",
    [
        (lambda t: 1000 + 800 * pyo.sin(2 * math.pi * 26 * t), 1000, approx(2022.83, 5e-3)),  # or a dip beside the best
        (lambda t, stock: 100 + 30 * stock**0.5, 400, approx(771.51, 1e-5)),
    ],
)
def test_a_free_cycle(demand, order_cost, cost):
    def build(b, p):
        b.cycle = pyo.Var(bounds=(0, None))
        b.shelf = Stock(Phase(b.cycle, demand=demand, decay=0.1), end=0)
        return per_time(b.cycle, ordering=p.order_cost, holding=2 * b.shelf.held)

    result = fl.solve(made_of(build, ["cycle"], order_cost=(Cost, order_cost)), prove=False)
    assert (result.status, result.objective) == ("optimal", cost)


@pytest.mark.parametrize("shape", [0.85, 0.9])
def test_a_shelf_whose_last_units_hardly_sell(shape):
    problem = fl.load("shelf_effect", {"demand_shape": shape, "holding_cost": 6})
    result = fl.solve(problem)
    assert (result.status, result.decisions["reorder_level"]) == ("optimal", 0)
    closed_form = gallery_formulas.shelf_effect(vars(problem.typical), *result.decisions.values())
    assert -result.objective == approx(closed_form, 1e-7)


def test_a_shortage_far_longer_than_anyones_patience():
    data = gallery_formulas.draw("fresh_then_decay", random.Random(14))
    result = fl.solve(fl.load({"model": "fresh_then_decay", "parameters": data}))
    assert (result.status, result.objective) == ("optimal", approx(117.781233))
