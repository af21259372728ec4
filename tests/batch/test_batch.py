"""Many items at once: the same answers, in order, whatever happens on the way."""

import csv
import importlib.util
import io
import json
import multiprocessing
import os
import random
import signal
import sqlite3
import subprocess
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import cache
from importlib import resources

import common
import gallery_formulas
import generators
import numpy as np
import openpyxl
import pandas as pd
import pytest
import support
from production_lot import ProductionLot
from pytest import approx

import fuzzylot as fl
from fuzzylot.batch import columnar, workers
from fuzzylot.batch.rows import Job
from fuzzylot.files import writing
from fuzzylot.models import Trial
from fuzzylot.models.base.stacks import stacked
from fuzzylot.solvers.types import Settings

GOOD = {
    "demand": 1000,
    "production_rate": 3200,
    "production_cost": 20,
    "purchase_cost": 25,
    "order_cost": 100,
    "setup_cost": 400,
    "carrying_rate": 0.2,
    "shortage_cost": 10,
}
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")


def table(path, rows):
    return common.write_table(path, rows, list({key: 0 for row in rows for key in row}))


def objectives(path):
    with open(path, encoding="utf-8-sig") as stream:
        return {row["name"]: float(row["objective"]) for row in csv.DictReader(stream)}


ODD_CELLS = [
    "",
    "0",
    "-5",
    "1_0",
    "nan",
    "1e999",
    "1e-60",
    "3|2|1",
    "1|2|3|4|5|6",
    "1|",
    "5|5|5",
    "$20",
    "2-4",
    " 7",
    "1e",
    "+.5",
    "007",
]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("model", ["vendor_buyer", "eoq", "ramp_demand"])
@pytest.mark.slow_cases("ramp|xlsx")
def test_a_table_read_as_columns_gives_what_its_rows_do(cli, tmp_path, monkeypatch, model, kind):
    rng, rows = random.Random(0), []
    for k in range(240):
        item = generators.eoq(rng, False) if model == "eoq" else generators.instance(model, rng)
        row = {key: "|".join(map(str, v)) if isinstance(v, list) else v for key, v in item["parameters"].items()}
        rows.append({"name": f"é{k}", **row, "defuzzify": "signed_distance" * (k % 2), "status": k})
        if model == "eoq":
            rows[-1] |= {"demand_sd": f"{k}|{k + 1}|{k + 5}", "Lead time (days)": "7|9"}
            del rows[-1]["lead_time"]
        if k >= 180:
            keys = ["order_cost", *(["ramp_end", "own_capacity"] if "ramp_end" in row else ["demand", "carrying_rate"])]
            rows[-1][rng.choice(keys)] = ODD_CELLS[k % len(ODD_CELLS)]
    source = tmp_path / f"in.{kind}"
    writing.write_table(source, lambda: rows) if kind == "xlsx" else table(source, rows)
    alone, real = [], Job.solve
    monkeypatch.setattr(Job, "solve", lambda job, rows, brief: alone.extend(rows) or real(job, rows, brief))
    cli("batch", source, "--model", model, "-o", "columns.csv")
    assert 40 <= len(alone) <= 110
    monkeypatch.setattr(columnar, "records", lambda job, rows: [])
    cli("batch", source, "--model", model, "-o", "rows.csv")
    ours, theirs = (pd.read_csv(f"{way}.csv").drop(columns="check_gap") for way in ("columns", "rows"))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7, atol=1e-7)


def test_a_table_skips_ramp_branches_and_keeps_the_answers(cli, tmp_path):
    cli("batch", common.catalogue(tmp_path, "ramp_demand", 60), "--model", "ramp_demand", "-o", "out.csv")
    whole = fl.solve_many(common.instances("ramp_demand", 60))
    assert list(objectives("out.csv").values()) == approx([result.objective for result in whole], rel=1e-9)
    brief = fl.solve_many([result.problem.briefly() for result in whole])
    assert (
        sum(len(result.cases or [result.case]) for result in brief) < sum(len(result.cases) for result in whole) == 180
    )


def test_rough_starts_are_left_to_ipopt():
    # Newton's method alone stops at 1191.05, with nothing rented.
    costs = {"order_cost": [623.7, 663.8, 704.1, 865.2, 1034.8], "rented_holding_cost": 8.939, "backlog_cost": 6.279}
    costs |= {
        "own_holding_cost": [2.101, 2.279, 2.636, 2.963, 3.204],
        "lost_sale_cost": [8.185, 12.918, 13.1, 13.732, 14.917],
    }
    shape = {"pattern": 0.2548, "own_capacity": 118.95, "impatience": 36.05, "holding_growth": 0.0825}
    problem = fl.PowerDemand(cycle=1.9449, demand=233.13, **shape, **costs)
    witness = fl.evaluate(problem, {"rented_empty": 1.052, "own_empty": 1.707})
    assert witness.ok and all(result.objective <= witness.objective for result in fl.solve_many([problem] * 50))


def test_newtons_start_does_not_jump_past_the_own_store():
    # The first release found 5093.417 too. Renting everything is a local optimum, at 5107.583.
    results = fl.solve_many([generators.ramp_demand(random.Random(1871))] * 50)
    assert [result.objective for result in results] == approx([5093.417] * 50, rel=1e-7)


@cache
def solved_one_by_one(model):
    return [fl.solve(fl.load(item), prove=False).objective for item in common.instances(model, 25)]


@pytest.mark.parametrize("solver", ["cyipopt", "ipopt-casadi"])
@pytest.mark.parametrize("model", generators.MODELS)
@pytest.mark.slow_cases("ramp|display")
def test_stacked_answers_are_the_single_answers(model, solver):
    problems = [fl.load(item) for item in common.instances(model, 25)]
    together = fl.solve_many(problems, **support.solver(solver))
    assert [r.objective for r in together] == approx(solved_one_by_one(model), rel=1e-8)
    assert all(r.check["passed"] for r in together)


def test_a_stack_does_not_drift_into_the_basin_of_renting_everything():
    """Under a few of these seeds the own store pays only early, by a twentieth of a percent."""
    items = [generators.ramp_demand(random.Random(seed)) for seed in (436, 1647, 3380, 3476, *range(100))]
    found = [result.cases["1"]["objective"] for result in fl.solve_many(items)[:4]]
    assert found == approx([1453.30027, 593.925545, 261.578835, 7515.96205], rel=1e-7)


@pytest.mark.parametrize("way, room, lot", [("filled", 900, 1200), ("ignored", 90, (2 * 300 * 1000 / 1.5) ** 0.5)])
def test_a_stacks_trial_may_fill_or_ignore_a_constraint(way, room, lot):
    class Stackable(ProductionLot):
        def can_stack(self):
            return True

        def check_data(self):
            pass

        def trial(self, case=None):
            return Trial([{"lot_size": self.typical.demand / 2}], **{way: ["room"]})

    problem = Stackable(demand=1000, production_rate=4000, max_stock=room, setup_cost=300, holding_cost=2)
    outcome = support.searched(stacked([problem] * 8))
    assert outcome["lot_size"] == approx([lot] * 8)


def test_one_hopeless_item_does_not_spoil_its_stack():
    class Hopeless(ProductionLot):
        def formulate(self, b, p, form):
            costs = super().formulate(b, p, form)
            b.room.set_value(b.peak_stock**2 + 1e4 <= p.max_stock**2)
            return costs

    problems = [
        Hopeless(demand=1000, production_rate=4000, max_stock=50 if k == 7 else 1e4, setup_cost=100 + k, holding_cost=2)
        for k in range(30)
    ]
    results = fl.solve_many(problems)
    assert results.pop(7).status == "infeasible"
    assert [r.objective for r in results] == approx(
        [(2 * (100 + k) * 1000 * 2 * 0.75) ** 0.5 for k in range(30) if k != 7]
    )


def test_bad_rows_are_marked_and_the_rest_solved(cli, tmp_path):
    rows = [
        {"name": "a", **GOOD},
        {"name": "b", **GOOD, "demand": "lots"},
        {"name": "c", **GOOD, "carrying_rate": 0},
        {"name": "d", **GOOD},
    ]
    table(tmp_path / "t.csv", [{**row, "supplier": "x", "status": "old"} for row in rows])
    status, out, err = cli("batch", "t.csv", "--model", "vendor_buyer")
    found = list(csv.DictReader(out.splitlines()))
    assert [(r["row"], r["name"], r["status"], bool(r["objective"])) for r in found] == [
        ("2", "a", "optimal", True),
        ("3", "b", "invalid", False),
        ("4", "c", "unbounded", False),
        ("5", "d", "optimal", True),
    ]
    assert found[1]["message"].startswith("cell B3: demand: 'lots' is not a number")
    assert {(r["supplier"], r["input.status"]) for r in found} == {("x", "old")}
    assert (status, err.count("carried through")) == (2, 1)
    table(tmp_path / "t.csv", rows[2:])
    assert cli("batch", "t.csv", "--model", "vendor_buyer")[0] == 1


def test_json_lines_are_to_dict_plus_name(cli, tmp_path):
    table(tmp_path / "t.csv", [{"name": "007", **GOOD}])
    assert cli("batch", "t.csv", "--model", "vendor_buyer", "-o", "out.jsonl")[0] == 0
    line = json.loads((tmp_path / "out.jsonl").read_text())
    alone = fl.solve(fl.VendorBuyer(**GOOD)).to_dict()
    del alone["curvature"]  # only a single solve has it
    assert line == {"name": "007", "row": 2, **alone}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.jsonl", "t.csv"]


def test_names_stay_text_in_spreadsheets(cli, tmp_path):
    names = ["=1+1", "@SUM(A1)", "00123", "a\x07b"]
    table(tmp_path / "t.csv", [{"name": name, **GOOD} for name in names])
    for output in ("out.xlsx", "out.csv"):
        cli("batch", "t.csv", "--model", "vendor_buyer", "-o", output)
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name.replace("\x07", "\ufffd"), "s") for name in names]
    assert list(objectives(tmp_path / "out.csv"))[:3] == ["'=1+1", "'@SUM(A1)", "00123"]


def test_a_row_overrides_set_which_overrides_the_template(cli, tmp_path):
    (tmp_path / "t.csv").write_text(
        "name,demand,order_cost,fuzzy_shortage,baseline_order_quantity,baseline_shortage\na,1000,,,500,100\nb,1000,50,yes,,\n"
    )
    status, out, _ = cli("batch", "t.csv", "--template", "vendor_buyer_crisp", "--set", "order_cost=70", "--json")
    a, b = map(json.loads, out.splitlines())
    assert [a["objective"], b["objective"]] == approx(
        [fl.solve(fl.VendorBuyer(**{**GOOD, "order_cost": A})).objective for A in (70, 50)]
    )
    assert (status, a["baseline"]["objective"], len(b["decisions"]["shortage"])) == (0, approx(2152.5), 4)
    assert cli("batch", "t.csv", "--template", "vendor_buyer_crisp", "--set", "setup_cost=-1")[::2] == (
        2,
        "Error: --set: parameters.setup_cost: -1 is too low; write a number 0 or more\n",
    )


def test_instance_files(cli):
    status, out, _ = cli("batch", "harvest", "missing.toml", "display")
    rows = list(csv.DictReader(out.splitlines()))
    assert (status, [row["status"] for row in rows], rows[2]["display.item1"]) == (
        2,
        ["optimal", "invalid", "optimal"],
        "1.0",
    )
    assert "solved together" in cli("batch", "items.csv", "--model", "display")[2]


def test_mappings_and_data_frames():
    rows = [{"name": "a", **GOOD, "demand": [900, 1000, 1100], "note": 1}, {"name": "b", **GOOD, "order_cost": None}]
    expected = [
        fl.solve(fl.VendorBuyer(**{**GOOD, **change})).objective
        for change in ({"demand": [900, 1000, 1100]}, {"order_cost": 7})
    ]
    for given in (iter(rows), pd.DataFrame(rows), pd.DataFrame(rows).set_index("name")):
        results = fl.solve_many(given, fl.VendorBuyer, shared={"order_cost": 7})
        assert ([r.name for r in results], [r.objective for r in results], results[0].extra) == (
            ["a", "b"],
            approx(expected),
            {"note": 1},
        )


@pytest.mark.parametrize(
    "pool", [None, ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))]
)
@pytest.mark.slow_cases("lambda")
def test_processes_and_executors_keep_the_order(pool):
    items = list(common.instances("vendor_buyer", 600))
    with ExitStack() as stack:
        results = fl.solve_many(items, jobs=2, executor=pool and stack.enter_context(pool(2)))
    assert [r.objective for r in results] == approx([r.objective for r in fl.solve_many(items)], rel=1e-9)


class Lethal(ProductionLot):
    def search(self):
        if self.typical.setup_cost == 113:
            os._exit(1)
        return super().search()


@posix
def test_a_row_that_kills_its_worker_costs_only_itself():
    rows = [
        {"demand": 1000, "production_rate": 4000, "max_stock": 1e4, "setup_cost": 100 + k, "holding_cost": 2}
        for k in range(20)
    ]
    results = fl.solve_many(rows, Lethal, jobs=2)
    assert [r.status for r in results] == ["failed" if k == 13 else "optimal" for k in range(20)]
    assert "worker process died" in results[13].message


@pytest.mark.parametrize("count, jobs, chunks", [(10, 4, 4), (14_000, 2, 6), (3001, 1, 2), (3000, 1, 1)])
def test_every_worker_gets_as_many_chunks_as_the_next(count, jobs, chunks):
    assert len(list(workers.chunked(range(count), workers.chunk_size(Settings(), count, jobs)))) == chunks


def test_a_tables_numbers_keep_every_digit():
    rng = random.Random(0)
    numbers = [None, -0.0, 5e-324, 1e22, *(rng.uniform(-1, 1) * 10.0 ** rng.randint(-30, 30) for _ in range(1200))]
    writing.write_csv(stream := io.StringIO(), ["k", "x"], lambda: [{"k": k, "x": x} for k, x in enumerate(numbers)])
    _, *rows = csv.reader(stream.getvalue().splitlines())
    assert [(int(k), float(x) if x else None) for k, x in rows] == list(enumerate(numbers))


def test_a_column_follows_the_one_before_it_in_its_own_record():
    records = [dict.fromkeys(names) for names in ("ad", "abd", "zac", "de")]
    assert writing.survey(lambda: records) == (list("zacbde"), True)


def test_a_failed_write_leaves_the_old_output(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    passes = iter([[{"a": 1}], ({"a": 1 / k} for k in (1, 0))])
    with pytest.raises(ZeroDivisionError):
        writing.write_table(tmp_path / "out.csv", lambda: next(passes))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


# The command line with small chunks. It stands still once it has kept the first, so that a signal is sure to find it.
STALLING = """
import sys, time
from fuzzylot.cli import main
from fuzzylot.batch import journal, workers
workers._CHUNK, keep = 100, journal.Journal.keep
def stall(*given):
    keep(*given)
    print("kept", flush=True)
    for _ in range(12_000):  # Python would sleep through a signal that came just before one long sleep
        time.sleep(0.05)
journal.Journal.keep = stall
main(sys.argv[1:])
"""


@posix
@pytest.mark.parametrize("how, jobs", [(signal.SIGINT, 2), (getattr(signal, "SIGKILL", None), 1)])
@pytest.mark.slow_cases("2-2")
def test_an_interrupted_run_resumes(cli, tmp_path, how, jobs):
    source, output, journal = (
        common.catalogue(tmp_path, "vendor_buyer", 2000),
        tmp_path / "out.csv",
        tmp_path / "out.csv.partial",
    )
    output.write_text("old")
    command = ["batch", source, "--model", "vendor_buyer", "-o", output, "--jobs", str(jobs)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([sys.executable, "-c", STALLING, *command], preexec_fn=support.heed_ctrl_c, **pipes)
    assert process.stdout.readline() == "kept\n"
    process.send_signal(how)
    message = process.communicate(timeout=60)[1]
    assert process.returncode != 0 and output.read_text() == "old" and "Traceback" not in message
    assert how != signal.SIGINT or "--resume" in message

    # Mark two finished rows, and change the input of one: only the other may be kept.
    with closing(sqlite3.connect(journal)) as database, database:
        first, second = (k for (k,) in database.execute("SELECT position FROM finished ORDER BY position LIMIT 2"))
        database.execute(
            "UPDATE finished SET line = replace(line, '\"item', '\"kept') WHERE position IN (?, ?)", (first, second)
        )
    source.write_text(source.read_text().replace(f"item{second},", "edited,"))
    assert cli(*command, "--resume")[0] == 0
    found = objectives(output)
    assert list(found) == [{first: f"kept{k}", second: "edited"}.get(k, f"item{k}") for k in range(2000)]
    assert list(found.values())[::40] == approx(
        [r.objective for r in fl.solve_many(generators.vendor_buyer(random.Random(k)) for k in range(0, 2000, 40))]
    )
    assert not journal.exists()


@posix
@pytest.mark.slow
def test_dask_survives_the_loss_of_a_worker_and_reports_that_of_the_scheduler(tmp_path):
    support.require(importlib.util.find_spec("distributed"), "dask")
    from distributed import Client

    source, output, card = (
        common.catalogue(tmp_path, "ramp_demand", 200),
        tmp_path / "out.csv",
        tmp_path / "scheduler.json",
    )
    with ExitStack() as stack:

        def start(*command):
            process = subprocess.Popen(list(map(str, command)), cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        local = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            card,
        )
        scheduler = start("dask", "scheduler", "--port", 0, *local)
        support.wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = {
            name: start("dask", "worker", "--name", name, "--no-nanny", "--nthreads", 1, *local) for name in "ab"
        }
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2, timeout=120)
        victim = next(at for at, worker in client.scheduler_info()["workers"].items() if worker["name"] == "a")
        # A worker that is to be caught at work is made to stand still in it.
        stall = "import time, fuzzylot.batch.columnar as c; c.records = lambda job, rows, wait=time.sleep: wait(600)"
        client.run(exec, stall, {}, workers=[victim])
        run = start(*support.FUZZYLOT, "batch", source, "--model", "ramp_demand", "-o", output, "--scheduler", address)
        support.wait_for(lambda: any("work" in str(key) for key in client.processing()[victim]))
        workers["a"].kill()
        assert run.wait(300) == 0

        client.run(exec, stall, {})
        again = subprocess.Popen(run.args, stderr=subprocess.PIPE, text=True)
        stack.callback(again.kill)
        support.wait_for(lambda: any("work" in str(key) for keys in client.processing().values() for key in keys))
        client.close()
        scheduler.kill()
        said = again.communicate(timeout=120)[1]
        assert again.returncode == 2 and said.count("\n") == 1 and "was lost" in said and "--resume" in said
    found = objectives(output)
    assert list(found) == [f"item{k}" for k in range(200)]
    sample = [generators.ramp_demand(random.Random(k)) for k in range(0, 200, 50)]
    assert list(found.values())[::50] == approx([r.objective for r in fl.solve_many(sample)], rel=1e-8)


@posix
def test_a_progress_bar_shows_on_a_terminal(tmp_path):
    import pty

    leader, follower = pty.openpty()
    command = [*support.FUZZYLOT, "batch", common.catalogue(tmp_path, "vendor_buyer", 20), "--model", "vendor_buyer"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=follower, env={**os.environ, "TERM": "xterm"})
    assert b"/20" in os.read(leader, 2**16) and done.stdout.count(b"\n") == 21


@pytest.mark.parametrize("name", gallery_formulas.RANGES)
@pytest.mark.slow_cases("production|pricing")
def test_a_stacked_gallery_model_gives_what_it_does_alone(name, cli, tmp_path):
    """In Python, and in a table. A profit's range is laid out the other way round from a cost's."""
    data = tomllib.loads(resources.files("fuzzylot.instances").joinpath(f"{name}.toml").read_text())["parameters"]
    key = "setup_cost" if "setup_cost" in data else "order_cost"
    rows = [data | {key: [(share + k / 20) * np.mean(data[key]) for share in (0.8, 1, 1.3)]} for k in range(9)]
    alone = fl.solve(fl.load({"model": name, "parameters": rows[4]}), prove=False)
    stacked = fl.solve_many(rows, name)[4]
    for field in ("objective", "decisions", "quantities", "costs", "fuzzy_objective"):
        assert getattr(stacked, field) == approx(getattr(alone, field), 1e-6), field
    table(tmp_path / "t.csv", [{k: "|".join(map(str, np.ravel(value))) for k, value in row.items()} for row in rows])
    record = list(csv.DictReader(cli("batch", "t.csv", "--model", name, "--jobs", 1)[1].splitlines()))[4]
    ends = [float(record[f"objective_{end}"]) for end in ("low", "high")]
    assert ends == approx([alone.fuzzy_objective[0], alone.fuzzy_objective[-1]], 1e-6)
