"""Parameters that are kept fuzzy in the objective, against brute force over their cuts."""

import itertools
from typing import Annotated, ClassVar

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from test_declarations import credit, model

import fuzzylot as fl
from fuzzylot import fuzzy
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy import triangle as T
from fuzzylot.models import Coefficient, Cost, Measure, Problem

KEPT = [
    ("vendor_buyer", {"carrying_rate": [0.15, 0.2, 0.3]}),
    ("eoq", {"lead_time": [0.02, 0.04, 0.08]}),
    ("power_demand", {"demand": [3000, 4000, 4400, 6000], "impatience": [0.02, 0.1, 0.4]}),
    ("ramp_demand", {"ramp_end": [1, 2, 3.5]}),
    ("harvest", {"demand_rate": [80, 100, 140], "harvest_decay_base": [0.001, 0.002, 0.006]}),
    ("trade_credit", {"credit_period": [0.05, 0.2, 0.4]}),
    ("production_decay", {"demand": [2000, 2500, 3500]}),
    ("shelf_effect", {"demand_shape": [0.3, 0.4, 0.55]}),
    ("shipments", {"demand": [700, 1000, 1200]}),
]


def brute_force(problem, policy, alpha, points=3):
    """The least and the most of the cost's ends at α, over a grid of crisp values of the kept parameters."""
    policy = {name: value for name, value in policy.items() if name not in problem.derived}
    grids = [np.linspace(*getattr(problem, name).cut(alpha), points).tolist() for name in problem.kept]
    ends = []
    for values in itertools.product(*grids):
        priced = fl.evaluate(problem.replace(dict(zip(problem.kept, values))), policy)
        ends += FuzzyNumber.from_corners(priced.fuzzy_objective, priced.fuzzy_levels).cut(alpha)
    return min(ends), max(ends)


@pytest.mark.parametrize("name, changes", KEPT, ids=[name for name, _ in KEPT])
@pytest.mark.slow_cases("ramp|power")
def test_the_range_is_that_of_brute_force(name, changes):
    problem = fl.load(name, {**changes, "keep_fuzzy": list(changes), "baseline": None})
    result = fl.solve(problem, prove=name == "shipments")
    optimality = "global" if result.proof else "local"  # no model's own proof covers it
    assert (result.status, result.optimality, result.check["passed"]) == ("optimal", optimality, True)
    number = FuzzyNumber.from_corners(result.fuzzy_objective, result.fuzzy_levels)
    for alpha in (0, 1):
        assert number.cut(alpha) == approx(brute_force(problem, result.decisions, alpha), rel=1e-6)
    assert result.objective == approx(problem.weighting.value(number)) == approx(sum(result.costs.values()))


@pytest.mark.parametrize("method", fuzzy.METHODS)
@pytest.mark.slow_cases("centroid|nearest|agreement|signed")
def test_every_method_and_a_block(method):
    changes = {"demand": [500, 1000, 2000], "keep_fuzzy": "demand", "defuzzify": method, "budget": [40000, 60000]}
    best = fl.solve(problem := fl.load("expiry", changes))
    assert best.status == "optimal"
    assert best.quantity_ranges["order_quantity"][0] < best.quantities["order_quantity"]
    m = pyo.ConcreteModel()
    m.b = problem.block()
    m.b.cycle.set_value(0.1)
    assert pyo.value(m.b.cost) == approx(fl.evaluate(problem, {"cycle": 0.1}).objective)
    m.total = pyo.Objective(expr=-m.b.agreement_index if method == "agreement_index" else m.b.cost)
    assert fl.read_block(m.b, pyo.SolverFactory("fuzzylot.ipopt").solve(m)).objective == approx(
        best.objective, rel=1e-5
    )


def test_a_corner_that_changes_places_between_the_start_and_the_answer():
    """More of m lowers the cost below x = 2, and raises it above."""

    def formulate(self, b, p, form):
        b.x = pyo.Var(bounds=(0, None), initialize=0.1)
        return {"all": p.a * (b.x - 5) ** 2 + p.m * (b.x - 2) + 20}

    options = {"keep_fuzzy": ["m"], "defuzzify": "nearest_interval", "pessimism": 1}
    assert fl.solve(model(formulate, "x")(a=1, m=[1, 3], options=options)).decisions["x"] == approx(3.5)


def test_without_the_option_or_with_a_crisp_parameter_nothing_changes():
    usual, crisp = fl.solve(fl.load("ramp_demand")), fl.solve(fl.load("ramp_demand", {"keep_fuzzy": ["ramp_end"]}))
    assert crisp.to_dict() == usual.to_dict() and usual.optimality == "global"


class Decaying(Problem):
    rate: Annotated[FuzzyNumber, Coefficient("θ", "", "rate of decay")]
    order_cost: Annotated[FuzzyNumber, Cost("A", "", "cost of an order")]
    decisions: ClassVar = {"cycle": Measure("T", "", "order every", positive=True)}

    def formulate(self, b, p, form):
        b.cycle = pyo.Var(bounds=(0.01, 2))
        return {
            "ordering": p.order_cost / b.cycle,
            "buying": 20000 * (pyo.exp(p.rate * b.cycle) - 1) / p.rate / b.cycle,
        }


Decaying.model = "decaying"


def test_a_parameter_that_is_used_in_opposite_directions_gets_a_warning_and_the_option_mends_it():
    wide = fl.solve(problem := Decaying(rate=[0.02, 0.05, 0.08], order_cost=[190, 200, 210]))
    assert any("--keep-fuzzy rate" in note and "order_cost" not in note for note in wide.notes)
    true = fl.solve(problem.replace({"keep_fuzzy": ["rate"]}))
    assert np.ptp(true.fuzzy_objective) < np.ptp(wide.fuzzy_objective) / 50
    others = [true, *(fl.solve(fl.load(name)) for name in ("vendor_buyer", "power_demand", "pricing"))]
    assert not any("keep_fuzzy" in note for result in others for note in result.notes or ())


@pytest.mark.parametrize(
    "name, changes, message",
    [
        ("ramp_demand", {"keep_fuzzy": ["demand"]}, "did you mean 'demand_scale'"),
        ("ramp_demand", {"keep_fuzzy": 5}, "write a list"),
        ("display", {"keep_fuzzy": ["price"]}, "several goals"),
        ("vendor_buyer", {"order_cost": [90, 110], "keep_fuzzy": list(fl.VendorBuyer.parameters())}, "at most 4"),
        ("expiry", {"demand": {"lu_bud": [1, 2, 3], "n": 2}, "keep_fuzzy": "demand"}, "LU-bud"),
        ("power_demand", {"cycle": [11, 12, 13], "keep_fuzzy": "cycle"}, "one known cycle"),
        ("power_demand", {"pattern": [1.5, 2, 3], "keep_fuzzy": "pattern"}, "worked out from it"),
        (
            "expiry",
            {key: {"lr": [1, 2, 3], "p": 2} for key in ("demand", "demand_trend", "shelf_life")}
            | {"keep_fuzzy": "demand demand_trend shelf_life"},
            "at most 160",
        ),
    ],
)
def test_what_cannot_be_kept_is_refused(name, changes, message):
    with pytest.raises(fl.InstanceError, match=f"keep_fuzzy: .*{message}"):
        fl.solve(fl.load(name, changes))


def test_the_edge_of_a_case_cannot_be_kept():
    with pytest.raises(fl.InstanceError, match="another case"):
        fl.solve(model(credit, "T", cases={"1": "", "2": ""})(a=200, m=[0.1, 0.2, 0.3], options={"keep_fuzzy": ["m"]}))


@pytest.mark.slow
def test_the_flag_in_a_solve_a_batch_and_an_export(cli, tmp_path):
    flags = ["--keep-fuzzy", "demand", "--keep-fuzzy", "decay_scale"]
    changes = {"demand": [2000, 2500, 3500], "decay_scale": [0.01, 0.02, 0.2], "keep_fuzzy": ["demand", "decay_scale"]}
    sets = ["--set", "demand=2000|2500|3500", "--set", "decay_scale=0.01|0.02|0.2"]
    assert "could be" in cli("solve", "production_decay", *sets, *flags)[1]
    assert cli("export", "production_decay", *sets, *flags, "-o", "a.nl")[0] == 0
    (tmp_path / "a.csv").write_text(
        "name,demand,decay_scale\n" + "".join(f"{k},2000|2500|3500,0.01|0.02|0.2\n" for k in range(9))
    )
    code, table, _ = cli("batch", "a.csv", "--template", "production_decay", *flags)
    assert code == 0 and table.count(f"{fl.solve(fl.load('production_decay', changes)).objective:.12g}"[:7]) >= 9


def test_one_function_of_several_fuzzy_numbers_in_plain_pyomo():
    assert fuzzy.extend(lambda a, b: a / (a + b), T(1, 2, 3), T(1, 2, 3)).corners == (0.25, 0.5, 0.5, 0.75)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 3), initialize=-2)
    number = fuzzy.extend(lambda a, b: (m.x - 1) ** 2 + a * m.x - b * a + T(0, 1, 2), T(1, 2, 3), 4)
    assert list(map(pyo.value, number.corners)) == approx([-9, -2, -2, 5])
    assert pyo.value(
        fuzzy.at_most(fuzzy.extend(lambda a: a**2 + m.x, T(1, 2, 3)), 9, "necessity", 0.5).args[0]
    ) == approx(4.25)
    m.aim = fuzzy.Weighting("signed_distance").objective(number)
    pyo.SolverFactory("fuzzylot.ipopt").solve(m)
    assert m.x.value == approx(0, abs=1e-6)
    with pytest.raises(ValueError, match="at most 4"):
        fuzzy.extend(lambda *values: sum(values), *[T(1, 2, 3)] * 5)
