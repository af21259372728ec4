"""Maxima, steps and roundings of decisions: each optimum is held to a closed form."""

import math

import pyomo.environ as pyo
import pytest
import support
from kinked_models import CarbonCap, DecayingTiers, Tiers, Trucks
from pytest import approx

import fuzzylot as fl
from fuzzylot.models import (
    Cost,
    Decision,
    InstanceError,
    Model,
    Parameter,
    Phase,
    Stock,
    maximum,
    minimum,
    per_time,
    steps,
)

ON_THE_CAP = (300 + math.sqrt(300**2 - 7200)) / 4  # the larger lot whose emissions are 300
TIERS = {"demand": 1000, "order_cost": 50, "dear": 10, "middling": 9.9, "cheap": 9.5, "first": 300, "second": 600}
TRUCKS = {"demand": 1000, "load": 90, "order_cost": 50, "truck_cost": 100}
ON_A_KINK = {
    "cap": (CarbonCap(cap=300, price=5), ON_THE_CAP, 50_000 / ON_THE_CAP + ON_THE_CAP),
    "tier": (Tiers(**TIERS), 600, 50_000 / 600 + 9.5 * 1060),
    "truck": (Trucks(**TRUCKS), 270, 350_000 / 270 + 270),
}


def of_lot(objective, **declared):
    def formulate(self):
        return {"all": objective(self)}

    return type("Sketch", (Model,), {"k": Parameter("k"), "lot": Decision("Q"), **declared, "formulate": formulate})


@pytest.mark.parametrize("solver", ["cyipopt", "bonmin", "scip"])
@pytest.mark.parametrize("name", ON_A_KINK)
def test_an_optimum_on_a_kink_is_optimal(name, solver):
    problem, lot, cost = ON_A_KINK[name]
    result = fl.solve(problem, **support.solver(solver))
    assert (result.status, result.optimality, result.objective) == ("optimal", "global", approx(cost, 1e-8))
    assert result.decisions["lot"] == approx(lot, 1e-8)
    assert fl.evaluate(problem, result.decisions).objective == approx(result.objective, 1e-12)
    assert "lies on a kink or a step" in str(result)
    assert "whole_numbers" not in result.solver and not result.constraints


def test_the_solver_walks_across_kinks_without_the_search():
    results = fl.solve_many([CarbonCap(cap=cap, price=5) for cap in range(200, 700, 25)])
    lots = [min((cap + math.sqrt(cap**2 - 7200)) / 4, math.sqrt(50_000)) for cap in range(200, 700, 25)]
    assert [(r.status, r.decisions["lot"], r.proof) for r in results] == [("optimal", approx(q), None) for q in lots]


@pytest.mark.parametrize("solver", ["fuzzylot.bonmin", "scip_direct"])
@pytest.mark.parametrize("name", ON_A_KINK)
def test_a_block_is_plain_pyomo_with_whole_numbers(name, solver, tmp_path):
    support.solver("scip" if solver == "scip_direct" else "cyipopt")
    problem, lot, cost = ON_A_KINK[name]
    m = pyo.ConcreteModel()
    m.item = problem.block()
    assert pyo.value(m.item.cost) == approx(cost)
    m.item.lot.value, m.item.lot.bounds = 50, (1, 5000)
    m.total = pyo.Objective(expr=m.item.cost)
    results = pyo.SolverFactory(solver).solve(m)
    assert (fl.read_block(m.item, results).objective, m.item.lot.value) == (approx(cost), approx(lot))
    m.clone().write(str(tmp_path / "host.nl"))
    fl.export(problem, tmp_path / "own.gms")


def test_ipopt_takes_a_host_with_kinks_but_not_one_with_steps():
    m = pyo.ConcreteModel()
    m.items_ = pyo.Block(range(6), rule=lambda _, k: CarbonCap(cap=300, price=5).block())
    for block in m.items_.values():
        block.lot.value = 400
    m.total = pyo.Objective(expr=sum(block.cost for block in m.items_.values()))
    results = pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    read = [fl.read_block(block, results) for block in m.items_.values()]
    assert [(each.status, each.decisions["lot"]) for each in read] == [("optimal", approx(ON_THE_CAP))] * 6
    m.tiers = Tiers(**TIERS).block()
    with pytest.raises(fl.SolverError, match="fuzzylot.bonmin"):
        pyo.SolverFactory("fuzzylot.ipopt").solve(m)


def test_a_step_that_rises_is_approached_from_below():
    result = fl.solve(of_lot(lambda m: 1e5 / m.lot + m.lot + steps(m.lot, [(0, 0), (m.k, 500)]))(k=200))
    assert (result.optimality, result.objective) == ("global", approx(700, 1e-6)) and result.decisions["lot"] < 200


@pytest.mark.parametrize("rounded, best", [(pyo.floor, 7), (pyo.ceil, 8)])
def test_a_step_of_a_whole_number_is_on_its_right_side(rounded, best):
    kind = of_lot(
        lambda m: (m.lot - 9) ** 2 + 20 * rounded(m.lot / m.k), lot=Decision("n", integer=True, bounds=(5, 20))
    )
    result = fl.solve(kind(k=4))
    assert (result.optimality, result.decisions["lot"]) == ("global", best)


def test_kinks_within_kinks_and_of_parameters():
    def objective(m):
        clipped = minimum(maximum(m.lot, m.k, 2), maximum(m.k, 7))
        return abs(clipped - 20) + abs(m.lot - steps(m.k, [(0, 1), (3, 6)])) / 2

    assert [fl.solve(of_lot(objective)(k=k)).objective for k in (1, 3, 9)] == approx([16, 13.5, 11])


def test_fuzzy_steps_are_weighted_as_their_values_are():
    fuzzy = fl.solve(Tiers(**TIERS | {"cheap": [9.2, 9.5, 10.4], "dear": [9, 10, 11]}))
    assert fuzzy.objective == approx(50_000 / 600 + 9.6 * 1060)
    assert fuzzy.fuzzy_objective == approx([50_000 / 600 + price * 1060 for price in (9.2, 9.5, 9.5, 10.4)])


def test_a_kink_may_set_a_rate_or_be_in_a_limit():
    class Capacity(Model):
        sense = pyo.maximize
        most = Parameter("K")
        price, cycle = Decision("p", bounds=(0, 30)), Decision("T")

        def formulate(self):
            self.shelf = Stock(Phase(self.cycle, demand=minimum(600 - 20 * self.price, self.most)), end=0)
            self.pallets = pyo.ceil(self.shelf.opening / 30) <= 2
            return per_time(self.cycle, margin=(self.price - 8) * self.shelf.sold, rest=-100 - self.shelf.held)

    result = fl.solve(Capacity(most=100))
    assert (result.optimality, result.decisions) == ("global", approx({"price": 25, "cycle": 0.6}))
    assert result.check["passed"]


@pytest.mark.parametrize(
    "objective, message",
    [
        (lambda m: max(m.lot, 3), r"maximum\(a, b\), minimum\(a, b\) or steps"),
        (lambda m: 1 if m.lot >= 3 else m.lot, r"maximum\(a, b\), minimum\(a, b\) or steps"),
        (lambda m: maximum(m.fee * m.lot, 3), "is a fuzzy number; declare that input as a Parameter"),
        (lambda m: steps(m.lot, [(5, 1), (2, 3)]), "do not rise"),
        (lambda m: steps(m.lot, [1, 2]), "needs pairs"),
        (lambda m: steps(m.lot, [(0, "ten")]), "give a number"),
    ],
)
def test_a_mistake_names_its_line_and_its_fix(objective, message):
    with pytest.raises(InstanceError, match=f"test_kinks.py.*line.*{message}"):
        fl.solve(of_lot(objective, fee=Cost("f"))(k=1, fee=2))


def test_starts_that_are_parameters_must_rise_too():
    results = fl.solve_many([Tiers(**TIERS), Tiers(**TIERS | {"first": 700})])
    assert [result.status for result in results] == ["optimal", "invalid"]
    assert "start at 0, 700.0, 600.0, which do not rise" in results[1].message


def test_a_step_in_time_is_sent_to_switch():
    class Jumpy(Model):
        k = Parameter("k")
        cycle = Decision("T")

        def formulate(self):
            self.shelf = Stock(Phase(self.cycle, demand=lambda t: steps(t, [(0, 5), (self.k, 9)])), end=0)
            return per_time(self.cycle, ordering=10, holding=self.shelf.held)

    with pytest.raises(InstanceError, match="switch"):
        fl.solve(Jumpy(k=1))


@pytest.mark.slow
def test_a_kink_inside_an_integral_is_named_when_the_solve_fails():
    class Overflowing(Model):
        room = Parameter("W")
        cycle = Decision("T")

        def formulate(self):
            self.shelf = Stock(Phase(self.cycle, demand=1000, decay=0.1), end=0)
            rented = self.shelf.integral(lambda now: maximum(now.stock - self.room, 0))
            return per_time(self.cycle, ordering=200, holding=self.shelf.held + 3 * rented)

    result = fl.solve(Overflowing(room=200))
    assert result.status == "failed" and "`switch`" in result.message


def test_they_print_as_themselves(tmp_path):
    kind = of_lot(
        lambda m: maximum(m.lot, 2) + minimum(m.k, 1 / m.lot) + abs(m.lot - 3) + pyo.ceil(m.lot) + pyo.floor(m.lot)
    )
    texts = {}
    for name, problem in (("all", kind(k=1)), ("tiers", DecayingTiers(order_cost=100, start=200))):
        for suffix in ("txt", "tex"):
            fl.export(problem, path := tmp_path / f"{name}.{suffix}")
            texts[path.name] = path.read_text("utf-8")
    assert "max(Q, 2) + min(k, 1/Q) + abs(Q - 3) + ceil(Q) + floor(Q)" in texts["all.txt"]
    assert all(sign in texts["all.tex"] for sign in (r"\max", r"\min", r"\lvert", r"\lceil", r"\lfloor"))
    assert "steps(shelf.opening, [(0, 8), (b, 7.2)])" in texts["tiers.txt"]
    assert r"7.2 & b \le \text{shelf.opening}" in texts["tiers.tex"]
    assert "profit[ordering] = -A/T" in texts["tiers.txt"] and r"= -\frac{A}{T}" in texts["tiers.tex"]
