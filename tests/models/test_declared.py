"""Models that derive from `Model`, against closed forms, in Python and through every command."""

import csv
import json
import math
import pickle
import random
import shutil
import sys
from pathlib import Path
from typing import Annotated

import generators
import numpy as np
import pyomo.environ as pyo
import pytest
import support
from pytest import approx

import fuzzylot as fl
from fuzzylot.engine.rounds import answers
from fuzzylot.engine.stacking import stacks_among
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import (
    Cost,
    Decision,
    Goal,
    Measure,
    Model,
    Option,
    Parameter,
    Phase,
    Quantity,
    Stock,
    Strategy,
    Trial,
)
from fuzzylot.models.base.parameters import written
from fuzzylot.models.base.reading import reads_own_numbers
from fuzzylot.models.base.registry import all_models, import_file
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.types import Settings

ROUGH, MEAN = [40, 50, 72], 52  # a triangle and its graded mean
ITEMS = [
    {"name": "tea", "demand": 1000, "order_cost": ROUGH, "holding_cost": 2},
    {"name": "coffee", "demand": 250, "order_cost": MEAN, "holding_cost": [1, 2, 3]},
]
GREEN = {"demand": 1000, "order_cost": ROUGH, "holding_cost": 2, "trip_emissions": 208, "storage_emissions": 0.5}
DISCOUNT = {"demand": 1000, "order_cost": ROUGH, "holding_cost": 2, "price": 5, "price_break": 400, "saving": 0.05}


@pytest.fixture
def mine(tmp_path):
    """The module of models, freshly imported from a folder of the user's own."""
    import_file(Path(shutil.copy(support.ROOT / "tests" / "declared_models.py", tmp_path / "mine_declared.py")))
    yield sys.modules["mine_declared"]
    del sys.modules["mine_declared"]


def declare(**members):
    return type("Declared", (Model,), members)


def harris(demand, holding_cost=2):
    return math.sqrt(2 * MEAN * demand / holding_cost)


def test_a_model_has_few_public_names():
    assert len({name for name in (*vars(Model), *Model.__annotations__) if not name.startswith("_")}) <= 20


def test_its_name_and_summary_come_from_the_class(mine):
    assert (mine.SharedStore.model, mine.SharedStore.summary) == ("shared_store", "Items that share a store")
    assert issubclass(mine.Lots, Model) and isinstance(mine.Lots(D=1, A=1, h=1), Model)


@pytest.mark.parametrize("room, lot", [(None, harris(1000)), (100, 100)])
def test_a_stock_with_an_optional_limit(mine, room, lot):
    result = fl.solve(mine.Lots(D=1000, A=ROUGH, h=2, room=room))
    assert (result.status, result.check["passed"]) == ("optimal", True)
    assert (result.quantities["Q"], result.objective) == approx((lot, MEAN * 1000 / lot + lot))


def test_items_share_a_limit(mine):
    """With equal costs, the lots keep the ratio of the square roots of the demands."""
    assert fl.solve(mine.SharedStore(room=150, items=ITEMS)).decisions["lot"] == approx({"tea": 100, "coffee": 50})
    free = fl.solve(mine.SharedStore(room=1000, items=ITEMS))
    assert free.decisions["lot"] == approx({"tea": harris(1000), "coffee": harris(250)})


@pytest.mark.parametrize("saving, case, lot", [(0.05, "large", 400), (0.001, "small", harris(1000))])
def test_the_best_case_wins(mine, saving, case, lot):
    result = fl.solve(mine.Discount(**DISCOUNT | {"saving": saving}))
    assert (result.case, result.decisions["lot"]) == (case, approx(lot))


@pytest.mark.parametrize("made, rate, factor", [(False, 4000, 1), (True, 4000, 4 / 3), (True, 1250, 10)])
def test_options_and_conditions_change_the_equations(mine, made, rate, factor):
    problem = mine.Runs(demand=1000, rate=rate, order_cost=ROUGH, holding_cost=2, options={"made": made})
    assert fl.solve(problem).decisions["lot"] == approx(harris(1000) * math.sqrt(factor))


def test_rows_that_differ_in_a_condition_keep_their_own_equations(mine):
    rates = [1250, 4000] * 10
    results = fl.solve_many([mine.Runs(demand=1000, rate=rate, order_cost=ROUGH, holding_cost=2) for rate in rates])
    assert [result.decisions["lot"] for result in results] == approx([harris(2000), harris(1000)] * 10)


def test_a_condition_splits_a_tables_rows(mine, cli):
    Path("rows.csv").write_text("demand,rate,order_cost,holding_cost\n" + "1000,1250,52,2\n1000,4000,52,2\n" * 10)
    assert cli("batch", "rows.csv", "--model", "runs", "-o", "out.csv")[0] == 0
    with open("out.csv") as stream:
        assert [float(row["lot"]) for row in csv.DictReader(stream)] == approx([harris(2000), harris(1000)] * 10)


def test_a_strategy_that_is_written_for_numbers_is_given_no_arrays(mine):
    class Start(Strategy):
        def trial(self, case=None):
            return Trial([{"T": 1 / math.sqrt(self.typical.D)}])

    class Started(mine.Lots):
        strategy = Start

    results = fl.solve_many([Started(D=100 * k, A=ROUGH, h=2) for k in range(1, 11)])
    assert [result.quantities["Q"] for result in results] == approx([harris(100 * k) for k in range(1, 11)])


def test_a_whole_decision_for_the_most_profit(mine):
    best = max(range(1, 501), key=lambda n: MEAN * math.sqrt(n) - 3 * n)
    assert fl.solve(mine.Pallets(price=ROUGH, unit_cost=3)).decisions == {"pallets": best}


@pytest.mark.parametrize("aggregate", ["weighted_mean", "max_min"])
def test_two_goals_against_a_fine_grid(mine, aggregate):
    lots = np.linspace(harris(1000), 4 * harris(1000), 300_001)  # from one goal's best lot to the other's
    goals = np.array([MEAN * 1000 / lots + lots, 208_000 / lots + lots / 4])
    memberships = (goals.max(axis=1, keepdims=True) - goals) / np.ptp(goals, axis=1, keepdims=True)
    satisfaction = memberships.mean(axis=0) if aggregate == "weighted_mean" else memberships.min(axis=0)
    result = fl.solve(mine.Green(**GREEN, options={"aggregate": aggregate}))
    assert result.status == "optimal"
    assert (result.objective, result.decisions["lot"]) == approx(
        (satisfaction.max(), lots[satisfaction.argmax()]), 2e-5
    )


@pytest.mark.parametrize("confidence", [0, 0.5, 1])
def test_confidence_changes_no_compromise_that_has_no_limits(mine, confidence):
    rough = GREEN | {"demand": [900, 1000, 1400]}
    plain, sure = (fl.solve(mine.Green(**rough, options=options)) for options in ({}, {"confidence": confidence}))
    assert sure.status == "optimal" and (sure.objective, sure.decisions) == (
        approx(plain.objective),
        approx(plain.decisions),
    )


def test_blocks_are_ordinary_pyomo(mine):
    m = pyo.ConcreteModel()
    m.one, m.many = mine.Lots(D=1000, A=ROUGH, h=2).block(), mine.SharedStore(room=1000, items=ITEMS).block()
    m.room = pyo.Constraint(expr=m.one.Q + sum(m.many.lot.values()) <= 250)
    m.total = pyo.Objective(expr=m.one.cost + m.many.cost)
    pyo.assert_optimal_termination(pyo.SolverFactory("fuzzylot.ipopt").solve(m))
    assert [pyo.value(lot) for lot in (m.one.Q, *m.many.lot.values())] == approx([100, 100, 50], 1e-6)


def test_a_users_model_is_solved_as_a_stack_with_the_same_answers(mine):
    problems = [mine.Lots(D=100 * k, A=ROUGH, h=2, room=200) for k in range(1, 21)]
    assert [len(stack.rows) for stack in stacks_among(problems, open_solver(Settings()))] == [20]
    lots = [result.quantities["Q"] for result in fl.solve_many(problems)]
    assert lots == approx([min(harris(100 * k), 200) for k in range(1, 21)])


def test_a_stack_with_cases_reports_each_row_as_it_would_be_alone(mine):
    problems = [mine.Discount(**DISCOUNT | {"saving": 0.001 * k}) for k in range(1, 31)]
    stacks = stacks_among(problems, backend := open_solver(Settings()))
    settled = {int(rows[0]): result for rows, result in answers(dict(enumerate(problems)), stacks, backend)}
    assert sum(np.sum(rows >= 0) for rows, _ in answers({}, stacks, backend, split=False)) == 30
    for k, problem in enumerate(problems):
        alone = fl.solve(problem)
        assert (settled[k].case, settled[k].constraints.keys()) == (alone.case, alone.constraints.keys())
        assert [c["objective"] for c in settled[k].cases.values()] == approx(
            [c["objective"] for c in alone.cases.values()]
        )
    assert {result.case for result in settled.values()} == {"small", "large"}


def test_instances_with_the_same_items_are_stacked(mine):
    problems = [mine.SharedStore(room=15 * k, items=ITEMS) for k in range(1, 13)]
    stacks = stacks_among(problems, backend := open_solver(Settings()))
    assert sum(np.sum(rows >= 0) for rows, _ in answers({}, stacks, backend, split=False)) == 12
    for k, result in enumerate(fl.solve_many(problems), 1):
        assert result.decisions["lot"] == approx({"tea": 10 * k, "coffee": 5 * k})
        assert result.quantities["orders"] == approx({"tea": 100 / k, "coffee": 50 / k})


def test_problems_can_be_pickled(mine):
    for problem in (mine.Lots(D=1, A=ROUGH, h=1), mine.SharedStore(room=9, items=ITEMS), mine.Green(**GREEN)):
        assert pickle.loads(pickle.dumps(problem)) == problem


INSTANCES = {
    "lots": ({"parameters": {"D": [900, 1000, 1100], "A": ROUGH, "h": 2, "room": 200}}, ["T=0.1"]),
    "shared_store": ({"parameters": {"room": 150}, "items": ITEMS}, ["lot.tea=70", "lot.coffee=70"]),
    "green": ({"parameters": GREEN}, ["lot=300"]),
    "discount": ({"parameters": DISCOUNT}, ["lot=300"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", INSTANCES)
def test_every_command_works(mine, cli, model):
    instance, policy = INSTANCES[model]
    Path("mine.json").write_text(json.dumps({"model": model, **instance}))
    case = ["--case", "large"] if model == "discount" else []
    commands = [["solve"], ["evaluate", *policy], ["batch"], ["sensitivity"], ["spread"], ["compare"]]
    commands += [["report", "-o", "r.html"], *(["export", "-o", f"m.{end}", *case] for end in ("nl", "txt", "tex"))]
    for name, *rest in commands + [["pareto"]] * (model == "green"):
        status, output, errors = cli(name, "mine.json", *rest, "--import", mine.__file__)
        assert status == 0 and output + errors, (name, errors)
    assert "[40, 50, 72], fuzzy" in Path("m.txt").read_text("utf-8")


def test_a_starter_file_invents_no_number(mine, cli):
    assert cli("new", "lots", "-o", "lots.toml")[0] == 0
    status, _, errors = cli("solve", "lots.toml")
    assert status == 2 and "parameters.D: missing" in errors
    text = Path("lots.toml").read_text("utf-8")
    for name, value in {"D": 1000, "A": MEAN, "h": 2}.items():
        text = text.replace(f"# {name} = ", f"{name} = {value}")
    Path("filled.toml").write_text(text, "utf-8")
    assert fl.solve(fl.load("filled.toml")).quantities["Q"] == approx(harris(1000))


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_capitals_work_in_tables_and_changes(mine, cli, jobs):
    Path("rows.csv").write_text("name,D,A\n" + "".join(f"row{k},{100 * k},40|50|72\n" for k in range(1, 13)))
    options = ["--set", "h=2", "--jobs", jobs, "--import", mine.__file__]
    assert cli("batch", "rows.csv", "--model", "lots", "-o", "out.csv", *options)[0] == 0
    with open("out.csv") as stream:
        assert [float(row["Q"]) for row in csv.DictReader(stream)] == approx([harris(100 * k) for k in range(1, 13)])


@pytest.mark.parametrize("name", ["budget", "values", "display", "copy", "cost", "index", "model_size", "D", "search"])
@pytest.mark.parametrize("role", ["parameter", "decision"])
def test_an_authors_names_are_the_authors(tmp_path, name, role):
    size, lot = (name, "lot") if role == "parameter" else ("size", name)

    def formulate(self):
        return {"setup": getattr(self, size) / getattr(self, lot), "holding": getattr(self, lot)}

    declare(formulate=formulate, **{size: Parameter("m"), lot: Decision("x")})
    (tmp_path / "mine.toml").write_text(f'model = "declared"\n[parameters]\n{size} = 49\n')
    problem = fl.load(tmp_path / "mine.toml")
    assert fl.solve(problem).decisions == {lot: approx(7)}
    assert fl.solve(problem.replace({f"parameters.{size}": 81})).decisions == {lot: approx(9)}


@pytest.mark.parametrize(
    "members, message",
    [
        ({"items": Parameter("n")}, "items: the framework needs this name"),
        ({"block": Decision("x")}, "block: the framework needs this name"),
        ({"demand": Parameter}, "demand: it is not called; write demand = Parameter"),
        ({"demand": (Parameter("D"),)}, "demand: .* leave out any last comma"),
        ({"demand": Parameter(1000)}, "demand: its symbol, unit and meaning are text"),
        ({"demand": Parameter("D", "{units}")}, "demand: its unit is"),
        ({"demand": Parameter("D", default=-1)}, "demand: its default cannot be used"),
        ({"rate": Parameter("P", above="demnd"), "demand": Parameter("D")}, "rate: .*demand"),
        ({"__annotations__": {"demand": Annotated[FuzzyNumber, Parameter("D")]}}, "demand: an annotation declares"),
        ({"lot": pyo.Var()}, "lot: a Pyomo component belongs to one instance"),
        ({"lot": Measure("Q")}, "lot: .* write Decision or Quantity"),
        ({"lot": Decision("Q", bounds=(5, 1))}, "lot: its bounds .* the wrong way round"),
        ({"lot": Decision("Q", per_item=True)}, "lot: it is per item, but no parameter is"),
        ({"decisions": {}}, "decisions: a Model does not read this"),
        ({"is_convex": lambda self: True}, "is_convex: .* subclass of Strategy"),
        ({"formulate": lambda self, b, p, form: {}}, r"formulate: .* write formulate\(self\)"),
        ({"way": Option("fast")}, "way: its default is not among its choices"),
        ({"cost": Goal("C")}, "cost: one goal is no compromise"),
        ({"sense": "max"}, "sense: .* pyo.maximize"),
        ({"cases": ["a"]}, "cases: write a dict"),
        ({"action": "Order {lots}", "lot": Decision("Q")}, "action: lots is not declared"),
    ],
)
def test_a_mistake_in_the_declaration_is_named(members, message):
    with pytest.raises(fl.InstanceError, match=f"Declared.{message}"):
        declare(**members)


def setting(name, value):
    def formulate(self):
        self.stock = self.lot
        setattr(self, name, value(self))
        return {"all": self.size / self.lot + self.lot}

    return formulate


@pytest.mark.parametrize(
    "formulate, message",
    [
        (lambda self: {"all": self.lot}, "stock: it is declared, but never assigned"),
        (lambda self: {"all": self.sise}, "the model has no sise; did you mean"),
        (setting("size", lambda self: 2 * self.size), "size is an input, and cannot be assigned"),
        (setting("stock", lambda self: self.lot <= 3), "stock is declared as a Quantity; assign a formula"),
        (setting("fits", lambda self: 2 <= 3), "fits is True, since it holds no symbol"),
        (setting("fits", lambda self: [self.lot <= 3, self.lot]), "fits mixes comparisons with other things"),
        (setting("fits", lambda self: {"a": [self.lot <= 3]}), "the limits in fits would be left out"),
        (setting("fits", lambda self: np.array([self.lot <= 3], object)), "the limits in fits would be left out"),
        (setting("_fits", lambda self: self.lot <= 3), "the limits in _fits would be left out"),
        (setting("least", lambda self: pyo.Objective(expr=self.lot)), "least is an objective"),
        (setting("case", lambda self: self.lot), "case is the framework's own name"),
    ],
)
def test_a_mistake_in_formulate_is_named(formulate, message):
    model = declare(size=Parameter("m"), lot=Decision("x"), stock=Quantity("S"), formulate=formulate)
    with pytest.raises(fl.InstanceError, match=message):
        fl.solve(model(size=4))


@pytest.mark.parametrize("group", [list, tuple, lambda rows: rows, lambda rows: dict(enumerate(rows))])
def test_limits_hold_however_they_are_grouped(group):
    formulate = setting("least", lambda self: group(self.lot >= k for k in (1, 3)))
    model = declare(size=Parameter("m"), lot=Decision("x"), formulate=formulate)
    assert fl.solve(model(size=4)).decisions == {"lot": approx(3)}


@pytest.mark.parametrize("read", [pyo.value, lambda symbol: symbol.value, lambda symbol: pyo.value(2 * symbol) / 2])
def test_a_symbols_value_is_not_carried_to_another_instance(read):
    def formulate(self):
        return {"all": read(self.size) / self.lot + self.lot}

    model = declare(size=Parameter("m"), lot=Decision("x"), formulate=formulate)
    assert [r.objective for r in fl.solve_many([model(size=size) for size in (4, 9) * 5])] == approx([4, 6] * 5)
    with pytest.raises(fl.InstanceError, match="size: `formulate` reads it as a number"):
        fl.solve(model(size=[3, 4, 5], options={"keep_fuzzy": ["size"]}))


def test_no_shipped_model_reads_a_number():
    for name in (name for name, model in all_models().items() if model.__module__.startswith("fuzzylot.")):
        shipped = fl.load(name)
        assert not reads_own_numbers(type("Copy", (type(shipped),), {"strategy": None})(**written(shipped))), name


def test_limits_that_are_added_to_a_list_later_hold():
    def formulate(self):
        self.sizes, self.least = [1, 3], []
        self.least.append(self.lot >= self.sizes[1])
        return {"all": self.size / self.lot + self.lot}

    model = declare(size=Parameter("m"), lot=Decision("x"), formulate=formulate)
    assert fl.solve(model(size=4)).decisions == {"lot": approx(3)}


def test_a_stock_with_only_a_local_name_still_cannot_go_below_zero():
    def formulate(self):
        return {"all": self.lot + Stock(Phase(1, demand=self.demand), start=self.lot).held}

    result = fl.solve(declare(demand=Parameter("D"), lot=Decision("x"), formulate=formulate)(demand=4))
    assert (result.decisions, result.objective, result.check["passed"]) == ({"lot": approx(4)}, approx(6), True)


def test_each_item_may_have_a_stock():
    def formulate(self):
        self.shelves = {i: Stock(Phase(until=0, demand=self.demand[i]), start=self.lot[i]) for i in self.items}
        return {"all": sum((1 + shelf.held) / shelf.ends for shelf in self.shelves.values())}

    model = declare(demand=Parameter("D", per_item=True), lot=Decision("x", per_item=True), formulate=formulate)
    result = fl.solve(model(items=[{"name": "a", "demand": 8}, {"name": "b", "demand": 2}]))
    assert (result.decisions["lot"], result.check["passed"]) == (approx({"a": 4, "b": 2}), True)


@pytest.mark.parametrize("options", [{}, {"confidence": 0.5}])
def test_an_item_may_leave_out_an_optional_parameter(options):
    def formulate(self):
        self.fits = {i: self.lot[i] <= self.room[i] for i in self.items if self.room[i] is not None}
        return {"all": sum(9 / self.lot[i] + self.lot[i] for i in self.items)}

    room, lot = Parameter("W", per_item=True, optional=True), Decision("x", per_item=True)
    model, rooms = declare(room=room, lot=lot, formulate=formulate), [({"room": 2}, {}), ({}, {"room": 1}), ({}, {})]
    problems = [model(items=[{"name": "a", **a}, {"name": "b", **b}], options=options) for a, b in rooms]
    results = [fl.solve(problem) for problem in problems]
    assert [[*result.decisions["lot"].values()] for result in results] == [
        approx([2, 3]),
        approx([3, 1]),
        approx([3, 3]),
    ]
    assert [list(result.constraints) for result in results] == [["fits.a"], ["fits.b"], []]


def test_a_subclass_adds_to_its_parent(mine):
    class Taxed(mine.Lots):
        tax = Cost("τ")

        def formulate(self):
            return {**super().formulate(), "tax": self.tax * self.Q / 2}

    assert fl.solve(Taxed(D=1000, A=ROUGH, h=2, tax=6)).quantities["Q"] == approx(harris(1000, 8))


def test_a_strategy_lapses_when_the_formulas_change(mine):
    class Convex(Strategy):
        def is_convex(self):
            return True

        def trial(self, case=None):
            return Trial([{"T": 1}])

    class Sure(mine.Lots):
        strategy = Convex

    class Wavy(Sure):
        def formulate(self):
            return {**super().formulate(), "wave": 1 + pyo.sin(self.T)}

    results = [fl.solve(model(D=1000, A=ROUGH, h=2), prove=False) for model in (Sure, Wavy)]
    assert [result.optimality for result in results] == ["global", "local"]


def test_a_shipped_models_law_is_changed_alike_in_both_forms():
    class AsModel(fl.RampDemand):
        def own_decay(self):
            return 0.3

    class AsProblem(fl.RampDemand):
        model = "as_problem"

        def own_decay(self, p):
            return 0.3

    shipped = fl.load("ramp_demand")
    new, old = (fl.solve(model(**written(shipped))) for model in (AsModel, AsProblem))
    assert new.status == "optimal" and new.objective == approx(old.objective)
    assert new.objective > 1.01 * fl.solve(shipped).objective


@pytest.mark.slow_cases("power|ramp|harvest|display")
@pytest.mark.parametrize("name", ["eoq", "vendor_buyer", "power_demand", "ramp_demand", "harvest", "display"])
def test_the_same_optimum_without_the_strategy(name):
    problems = [fl.load(generators.instance(name, random.Random(seed))) for seed in range(6)]
    plain = type("Plain", (type(problems[0]),), {"strategy": None})
    expected, found = fl.solve_many(problems), fl.solve_many([plain(**written(problem)) for problem in problems])
    assert not plain.overrides("search", "trial", "simulate")
    assert [result.status for result in found] == [result.status for result in expected]
    assert [result.objective for result in found] == approx([result.objective for result in expected], rel=2e-6)
