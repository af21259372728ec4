"""Items under shared limits, against a published example, enumeration and a Pyomo host."""

import itertools
import json
import random
import subprocess
import sys

import generators
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import support
from pytest import approx

import fuzzylot as fl
from fuzzylot.engine import evaluation
from fuzzylot.engine.evaluation import price_all
from fuzzylot.planning.policies.limits import closing
from fuzzylot.planning.policies.limits.curves import Curves
from fuzzylot.solvers.types import Settings

KNOWN = json.loads((support.ROOT / "tests" / "limit_cases.json").read_text())


def test_tahas_example(cli, tmp_path):
    (tmp_path / "t.csv").write_text(
        "name,demand,order_cost,holding_cost,area\na,2,10,0.3,1\nb,4,5,0.1,1\nc,4,15,0.2,1\n"
    )
    arguments = ["plan", "t.csv", "--set", "pack_size=0", "--limit", "area=25"]
    found = json.loads(cli(*arguments, "--json")[1])
    assert [item["decisions"]["order_quantity"] for item in found["items"]] == approx(
        [6.33751, 7.08919, 11.5733], rel=3e-6
    )
    limit = found["limits"]["area"]
    assert (found["total_cost"], found["bound"], limit["used"], limit["price"]) == approx(
        (13.623773, 13.623773, 25, 0.347958), rel=2e-6
    )
    assert (
        found["status"] == "optimal"
        and found["check"]["passed"]
        and all(item["check"]["passed"] for item in found["items"])
    )
    assert "1 more of it saves about 0.35 per year" in " ".join(cli(*arguments)[1].split())


def lumpy(rng, count):
    rows = []
    for k in range(count):
        demand, price = rng.uniform(200, 2000), rng.uniform(2, 20)
        pack = round((2 * demand * 50 / (0.2 * price)) ** 0.5 / rng.uniform(2, 6))
        breaks = [[round(pack * rng.uniform(2, 7)), 0.98 * price]] if rng.random() < 0.5 else None
        rows.append(
            {
                "name": f"i{k}",
                "demand": demand,
                "unit_cost": price,
                "pack_size": pack,
                "min_order": rng.randint(0, 2 * pack),
                "price_breaks": breaks,
                "volume": rng.uniform(0.1, 3),
            }
        )
    return rows


def cost_of(row, q):
    start, lowest = (row["price_breaks"] or [[0, row["unit_cost"]]])[0]
    price = np.where(q >= start, lowest, row["unit_cost"])
    return row["demand"] * (50 / q + price - lowest) + 0.1 * price * q


COSTS = {"order_cost": 50, "carrying_rate": 0.2}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow_cases(r"^([3-9]|1\d)$")
def test_packs_minimums_and_breaks_match_enumeration(seed):
    rng = random.Random(seed)
    rows, names = lumpy(rng, 3 + seed % 3), ["unit_cost", "volume"][: 1 + seed % 2]
    lots = [[q for q in row["pack_size"] * np.arange(1, 10) if q >= row["min_order"]] for row in rows]
    plans = np.array(list(itertools.product(*lots)), float)
    costs = sum(cost_of(row, plans[:, k]) for k, row in enumerate(rows))
    used = plans @ np.array([[row[name] for name in names] for row in rows])
    totals = used[0] + rng.uniform(0.1, 0.8) * (used[costs.argmin()] - used[0])
    made = fl.plan(pd.DataFrame(rows), shared=COSTS, limits=dict(zip(names, totals)))
    best = costs[(used <= totals).all(axis=1)].min()
    assert (made.status, made.total_cost) == ("optimal", approx(best, rel=2e-6))
    assert made.bound <= best * (1 + 1e-9) and made.gap <= 1e-3


def host_cost(problems, uses, totals, solver="ipopt", **how):
    m = pyo.ConcreteModel()
    m.item = pyo.Block(range(len(problems)), rule=lambda _, k: problems[k].block(**how))
    m.limit = pyo.Constraint(
        range(len(totals)),
        rule=lambda m, j: sum(use[j] * m.item[k].peak_stock for k, use in enumerate(uses)) <= totals[j],
    )
    m.total, m.dual = pyo.Objective(expr=sum(b.cost for b in m.item.values())), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory(f"fuzzylot.{solver}").solve(m))
    return m.total(), [-m.dual[row] for row in m.limit.values()]


@pytest.mark.parametrize(
    "model, count", [("eoq", 20), ("vendor_buyer", 12), ("power_demand", 3), ("ramp_demand", 2), ("harvest", 2)]
)
@pytest.mark.slow_cases("ramp")
def test_every_model_with_a_peak_stock_matches_a_host(model, count):
    rng = random.Random(3)
    items = [generators.eoq(rng, False) if model == "eoq" else generators.instance(model, rng) for _ in range(count)]
    rows = [
        {**item["parameters"], **item.get("options", {}), "room": rng.uniform(1, 3), "money": rng.uniform(1, 3)}
        for item in items
    ]
    for row in rows:
        row |= {"pack_size": 0, "min_order": 0} if model == "eoq" else {}
        row.pop("sales_target", None)
    free = fl.plan(pd.DataFrame(rows), model)
    uses = np.array([[row["room"], row["money"]] for row in rows])
    totals = np.array([item.quantities["peak_stock"] for item in free.items]) @ uses * [0.8, 0.81]
    made = fl.plan(pd.DataFrame(rows), model, limits=dict(zip(("room", "money"), totals)))
    cost, prices = host_cost([item.problem for item in free.items], uses, totals)
    assert (made.status, made.total_cost, made.free_cost) == (
        "optimal",
        approx(cost, rel=2e-6),
        approx(free.total_cost),
    )
    assert [limit["price"] for limit in made.limits.values()] == approx(prices, rel=1e-2, abs=1e-3 * max(prices))
    assert made.proven is (model in ("eoq", "vendor_buyer", "power_demand"))


@pytest.mark.parametrize("k, name", list(enumerate(KNOWN)))
@pytest.mark.slow_cases("ramp|eoq_limit_36")
def test_no_known_plan_is_cheaper_or_beats_the_bound(k, name, tmp_path):
    case, solver = KNOWN[name], support.solver(("cyipopt", "ipopt-casadi")[k % 2])
    (tmp_path / "items.csv").write_text(case["table"])
    made = fl.plan(tmp_path / "items.csv", case["model"], limits=case["limits"], **solver)
    known = case["at_most"]["total_cost"]
    assert made.total_cost <= known * 1.001 and made.bound <= min(known, made.total_cost) * (1 + 1e-6)
    assert all(limit["used"] <= limit["limit"] * (1 + 1e-9) for limit in made.limits.values())
    assert (made.status == "optimal") == (made.gap <= 1e-3)


def drawn_list(model, rng):
    """One to three items, and a limit of anything from a twentieth of what they would use."""
    rows = []
    for _ in range(rng.randint(1, 3)):
        item = generators.eoq(rng, False) if model == "eoq" else generators.instance(model, rng)
        rows.append({**item["parameters"], **item.get("options", {}), "room": generators.spread(rng, 0.1, 10)})
        rows[-1].pop("sales_target", None)
        if model == "eoq":
            shortage = rows[-1]["unit_cost"] * rng.uniform(0.1, 2) if rng.random() < 0.7 else None
            rows[-1] |= {"pack_size": 0, "min_order": 0, "lead_time": None, "shortage_cost": shortage}
    frame = pd.DataFrame(rows)
    free = fl.plan(frame, model).items
    used = sum(row["room"] * item.quantities["peak_stock"] for row, item in zip(rows, free))
    return frame, [item.problem for item in free], used * generators.spread(rng, 0.05, 0.95)


def best_of_a_host(problems, uses, total, rng, starts):
    m = pyo.ConcreteModel()
    m.item = pyo.Block(range(len(problems)), rule=lambda _, k: problems[k].block())
    m.limit = pyo.Constraint(expr=sum(use * m.item[k].peak_stock for k, use in enumerate(uses)) <= total)
    m.total = pyo.Objective(expr=sum(b.cost for b in m.item.values()))
    first, costs = [(v, v.value or 0) for v in m.component_data_objects(pyo.Var)], []
    for k in range(starts):
        for variable, value in first:
            variable.set_value(value * (generators.spread(rng, 0.03, 1.5) if k else 1), skip_validation=True)
        if pyo.check_optimal_termination(pyo.SolverFactory("fuzzylot.ipopt").solve(m)):
            costs.append(m.total())
    return min(costs)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", ["eoq", "vendor_buyer", "power_demand", "ramp_demand", "harvest"])
@pytest.mark.slow_cases("ramp|power")
def test_drawn_lists_under_a_tight_limit_are_as_cheap_as_a_host_from_several_starts(model, seed):
    rng = random.Random(seed)
    frame, problems, total = drawn_list(model, rng)
    made, best = fl.plan(frame, model, limits={"room": total}), best_of_a_host(problems, frame["room"], total, rng, 2)
    assert made.total_cost <= best * (1 + 1e-5) and made.bound <= best * (1 + 1e-6)
    assert made.limits["room"]["used"] == approx(total, rel=1e-5)


def test_a_bound_that_the_plan_beats_is_dropped_and_not_clamped(monkeypatch):
    rows, true_pick = lumpy(random.Random(1), 4), closing._pick
    free = fl.plan(pd.DataFrame(rows), shared=COSTS)
    total = 0.7 * sum(row["volume"] * item.quantities["peak_stock"] for row, item in zip(rows, free.items))
    monkeypatch.setattr(closing, "_pick", lambda *given: (*true_pick(*given)[:2], 1e9))
    monkeypatch.setattr(closing, "_ROUNDS", 2)
    made = fl.plan(pd.DataFrame(rows), shared=COSTS, limits={"volume": total})
    assert made.bound < made.total_cost and made.gap > 1e-6


def test_solves_that_miss_a_known_policy_give_no_bound(monkeypatch):
    """Here every priced solve overcharges, and so would prove more than is true."""
    frame = pd.DataFrame([{"demand": 1000, "order_cost": 50, "holding_cost": 1, "pack_size": 0, "room": 1}])
    true_sample = Curves.sample
    monkeypatch.setattr(Curves, "sample", lambda self, columns, charges: true_sample(self, columns, 3 * charges))
    made = fl.plan(frame, limits={"room": 100})
    assert made.total_cost == approx(550) and made.bound <= 550 and made.status == "feasible"


@pytest.mark.parametrize("seed", range(3))
def test_breaks_with_lots_of_any_size_and_shortages_match_bonmin(seed):
    rows = [
        {**row, "pack_size": row["pack_size"] * (k == 0), "shortage_cost": 9 if k < 2 else None}
        for k, row in enumerate(lumpy(random.Random(seed), 3))
    ]
    free = fl.plan(pd.DataFrame(rows), shared=COSTS)
    total = 0.7 * sum(row["volume"] * item.quantities["peak_stock"] for row, item in zip(rows, free.items))
    made = fl.plan(pd.DataFrame(rows), shared=COSTS, limits={"volume": total})
    cost, _ = host_cost(
        [item.problem for item in free.items], [[row["volume"]] for row in rows], [total], "bonmin", integers=True
    )
    assert (made.status, made.total_cost) == ("optimal", approx(cost, rel=1e-5)) and made.bound <= cost * (1 + 1e-6)


@pytest.mark.slow
def test_a_large_catalogue_is_within_a_tenth_of_a_percent_and_its_price_is_the_slope():
    frame = pd.DataFrame(generators.eoq(random.Random(k), k < 20)["parameters"] for k in range(400))
    total = 0.85 * sum(item.quantities["peak_stock"] * item.problem.typical.unit_cost for item in fl.plan(frame).items)
    tight, eased = (fl.plan(frame, limits={"unit_cost": total * share}) for share in (1, 1.02))
    assert tight.status == "optimal" and tight.gap < 1e-3 and tight.limits["unit_cost"]["used"] <= total
    price = np.mean([made.limits["unit_cost"]["price"] for made in (tight, eased)])
    assert (tight.total_cost - eased.total_cost) / (0.02 * total) == approx(price, rel=0.05)
    assert np.interp(1.02 * total, *zip(*tight.limits["unit_cost"]["eased"])) == approx(eased.total_cost, rel=2e-3)


def test_a_limit_that_cannot_be_kept_says_what_would_do(cli, tmp_path):
    (tmp_path / "t.csv").write_text(
        "SKU,Annual demand,Unit cost,MOQ,Case pack,Volume\na,1000,2,45,10,1\nb,500,3,20,1,2\nc,9,1,1,1,\n"
    )
    arguments = ["plan", "t.csv", "--set", "order_cost=50", "--set", "carrying_rate=20%", "--limit"]
    status, out, errors = cli(*arguments, "Volume=89", "-o", "plan.xlsx")
    assert (status, out, (tmp_path / "plan.xlsx").exists()) == (1, "", False) and "needs at least 90," in errors
    assert [item["decisions"] for item in json.loads(cli(*arguments, "Volume=89", "--json")[1])["items"]] == [None] * 3
    status, out, _ = cli(*arguments, "Volume=90")
    assert status == 2 and "use 90 of 90" in out and "The limit was shared without it." in out
    assert "holds nothing back" in cli(*arguments, "Unit cost=1e6")[1]
    assert "there is no column 'Size'" in cli(*arguments, "Size=5")[2]


HIGHS_FOR_EVER = """
import random, signal, threading, pyomo.environ as pyo
from fuzzylot.solvers.backends.via_highs import solve_linear
m, rng = pyo.ConcreteModel(), random.Random(0)
m.x, m.miss, m.rows = pyo.Var(range(60), domain=pyo.Binary), pyo.Var(range(6), bounds=(0, None)), pyo.ConstraintList()
for k in m.miss:  # a market split, which is hard to prove
    m.rows.add(sum(rng.randrange(100) * x for x in m.x.values()) + m.miss[k] == 1500)
m.total = pyo.Objective(expr=sum(m.miss.values()))
print(solve_linear(m, 0, 1).is_best)
threading.Timer(2, signal.raise_signal, [signal.SIGINT]).start()
try:
    solve_linear(m, 0, 500)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.slow
def test_highs_prints_nothing_at_its_time_limit_and_heeds_ctrl_c():
    command = [sys.executable, "-c", HIGHS_FOR_EVER]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=support.heed_ctrl_c, timeout=400)
    assert (run.stdout, run.stderr) == ("False\ninterrupted\n", "")


@pytest.mark.parametrize("model", ["eoq", "vendor_buyer", "power_demand", "harvest"])
def test_policies_priced_as_a_stack_are_priced_as_each_alone(model, monkeypatch):
    """The last is no policy that a solver would give. It must not pass for one."""
    first = fl.load(generators.instance(model, random.Random(1)))
    name = next(name for name, parameter in first.parameters().items() if parameter.stays_fuzzy)
    literal = getattr(first, name).literal
    problems = [first.replace({name: generators.times(literal, 1 + k / 50)}) for k in range(10)]
    policies = {k: fl.solve(problem).decisions for k, problem in enumerate(problems) if k != 2}
    policies[9] = {name: np.negative(value).tolist() for name, value in policies[9].items()}
    alone = []
    monkeypatch.setattr(evaluation, "price_all", lambda asked: alone.extend(asked) or price_all(asked))
    together = Curves(Settings())
    together.add(problems)
    priced = together.priced(policies)
    assert priced.keys() == policies.keys() and len(alone) == 1 and not priced.pop(9).ok
    for k, result in priced.items():
        expected = fl.evaluate(problems[k], policies[k])
        assert result.check["passed"] and result.objective == approx(expected.objective, rel=1e-12)
        assert result.quantities == approx(expected.quantities) and result.costs == approx(expected.costs)
        assert result.constraints == {key: approx(row, abs=1e-9) for key, row in expected.constraints.items()}
