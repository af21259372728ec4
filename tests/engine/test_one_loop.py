"""A row gets the same answer, and the same claim for it, alone and in a stack."""

import random

import generators
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot.engine import rounds
from fuzzylot.engine.solving import solve_all
from fuzzylot.engine.stacking import stacks_among
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.types import Settings

DRAWN = {
    "vendor_buyer": generators.vendor_buyer,
    "power_demand": generators.power_demand,
    "ramp_demand": generators.ramp_demand,
    "awkward_ramp_demand": generators.awkward_ramp_demand,
    "harvest": generators.harvest,
    "eoq": lambda rng: generators.eoq(rng, breaks=False),
}


@pytest.mark.parametrize("kind", DRAWN)
@pytest.mark.slow_cases("^ramp")
def test_a_row_has_the_same_status_optimality_and_answer_alone_and_in_a_stack(kind, monkeypatch):
    drawn = [fl.load(DRAWN[kind](random.Random(seed))).briefly() for seed in range(300)]
    largest = max(stacks_among(drawn, open_solver(Settings())), key=lambda stack: len(stack.rows))
    problems = [drawn[k] for k in largest.rows[: 86 if kind == "ramp_demand" else 16]]
    by_themselves, prepared = [], rounds._prepared
    monkeypatch.setattr(rounds, "_prepared", lambda rest: by_themselves.extend(rest) or prepared(rest))
    together = solve_all(problems)
    assert len(by_themselves) < len(problems)
    for problem, stacked in zip(problems, together):
        (alone,) = solve_all([problem])
        assert (stacked.status, stacked.optimality, stacked.case) == (alone.status, alone.optimality, alone.case)
        assert stacked.objective == approx(alone.objective, rel=1e-7)
        assert stacked.decisions == approx(alone.decisions, rel=1e-4, abs=1e-6)


def test_a_declared_subclass_is_not_stacked_past_rules_that_need_single_numbers():
    class Plain(fl.Eoq):
        def formulate(self):
            return super().formulate()

    data = {"order_cost": 50, "unit_cost": 10, "carrying_rate": 0.2, "price_breaks": [[500, 9.8]]}
    results = fl.solve_many([Plain(demand=1000 + k, **data) for k in range(8)])
    assert results[0].objective == approx(fl.solve(fl.Eoq(demand=1000, **data)).objective)


def test_a_subclass_with_its_own_search_is_not_stacked_past_it():
    class Refusing(fl.Harvest):
        def search(self):
            best = yield from super().search()
            return type(best)("infeasible", "not this season")

    shipped = fl.load("harvest")
    problem = Refusing(**{name: getattr(shipped, name) for name in shipped.model_fields_set})
    assert {result.message for result in fl.solve_many([problem] * 10)} == {"not this season"}
