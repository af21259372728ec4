"""Threads, processes, and what differs on other systems."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import common
import pytest
import support

import fuzzylot as fl
from fuzzylot.batch import workers
from fuzzylot.solvers.locking import LOCK

THREADS = """
import pyomo.environ as pyo, fuzzylot
from concurrent.futures import ThreadPoolExecutor
def one(k):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(30), bounds=(0, 10), initialize=1)
    m.c = pyo.Constraint(range(29), rule=lambda m, i: m.x[i] * m.x[i + 1] >= 1 + k / 100)
    m.o = pyo.Objective(expr=sum((x - 0.5) ** 2 for x in m.x.values()))
    results = pyo.SolverFactory("fuzzylot.ipopt").solve(m, options={"max_iter": 300})
    print(f"{results.solver.termination_condition}\\n", end="", flush=True)
one(0)
with ThreadPoolExecutor(4) as pool:
    list(pool.map(one, range(19)))
"""
ENDLESS = """
import os, time
from fuzzylot.solvers.backends.isolation import isolated
isolated(lambda: print(os.getpid(), flush=True) or time.sleep(600))
"""
# It stands still between the fork of the child and that of its guard.
UNGUARDED = """
import os, time
from fuzzylot.solvers.backends import isolation
def fork():
    if child := os.fork():
        print(child, flush=True)
        time.sleep(600)
    return child
isolation._fork = fork
isolation.isolated(lambda: time.sleep(600))
"""
STARTED_BY = """
import multiprocessing, sys
from fuzzylot.cli import main
multiprocessing.set_start_method(sys.argv[1])
main(sys.argv[2:])
"""


def python(code, *arguments, **keywords):
    return subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, timeout=200, **keywords
    )


def test_threads_take_turns_and_keep_their_output():
    assert python(THREADS, text=True).stdout == "optimal\n" * 20


@pytest.mark.parametrize("own_pool", [False, True])
def test_workers_start_while_another_thread_is_solving(own_pool, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 0.1)
    inside, done = threading.Event(), threading.Event()

    def long_solve():
        with LOCK:
            inside.set()
            done.wait(120)

    problems, other = [fl.load("vendor_buyer")] * 2, threading.Thread(target=long_solve)
    other.start()
    inside.wait()
    try:
        with ProcessPoolExecutor(1) as pool:
            results = fl.solve_many(problems, jobs=2, executor=pool if own_pool else None)
        assert [result.status for result in results] == ["optimal"] * 2 and other.is_alive()
    finally:
        done.set()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no child without fork")
@pytest.mark.parametrize("code", [ENDLESS, UNGUARDED], ids=["at work", "as it starts"])
def test_bonmins_child_ends_with_its_parent(code):
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        parent.kill()
        try:
            assert parent.communicate(timeout=60)[0] == b""  # the pipe ends only when all who hold it have ended
        except subprocess.TimeoutExpired:
            os.kill(child, signal.SIGKILL)
            raise


@pytest.mark.parametrize("method", ["spawn", *["forkserver"] * (os.name == "posix")])
@pytest.mark.slow_cases("forkserver")
def test_a_batch_ends_cleanly_however_its_workers_start(method, tmp_path):
    table = common.catalogue(tmp_path, "vendor_buyer", 40)
    done = python(STARTED_BY, method, "batch", table, "--model", "vendor_buyer", "--jobs", 2, text=True)
    assert done.stderr == "40 rows: 40 optimal.\n" and done.stdout.count("optimal") == 40


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    pool = SimpleNamespace(submit=lambda _: SimpleNamespace(result=int))
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers, "ProcessPoolExecutor", lambda count, *_: SimpleNamespace(count=count, **vars(pool)))
    assert workers._start(200).count == 61


def test_with_no_standard_streams_as_under_pythonw(tmp_path):
    code = """
import os, sys
os.close(1), os.close(2)
sys.stdout = sys.stderr = None
import fuzzylot as fl, fuzzylot.cli
problem = fl.load("vendor_buyer")
assert fl.solve(problem, options={"print_level": 5}, log=True).ok and fl.solve(problem, "bonmin").ok
assert fl.solve_many([problem], progress=True)[0].ok
fuzzylot.cli.main(["solve", "vendor_buyer", "-o", "a.json"])
"""
    assert python(code, cwd=tmp_path).returncode == 0 and '"optimal"' in (tmp_path / "a.json").read_text()


def test_csv_redirected_under_a_legacy_code_page(tmp_path):
    Path(tmp_path, "a.csv").write_text("name,demand,order_cost,holding_cost\nŁódź,10,5,1\n", "utf-8")
    command, legacy = [*support.FUZZYLOT, "batch", "a.csv", "--model", "eoq"], {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output(command, cwd=tmp_path, env=os.environ | legacy)
    assert out.decode("utf-8-sig").startswith("row,") and ",Łódź,optimal," in out.decode()


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe gives another error there")
@pytest.mark.parametrize(
    "command",
    [
        "plan -o a.csv",
        "solve eoq --json -o a.csv",
        "compare vendor_buyer -o a.tex",
        "fit sales.csv --json -o a.csv",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_file_is_written_though_the_reader_of_the_output_has_left(command, tmp_path):
    """As in `fuzzylot plan -o plan.csv | head`, which must not leave last week's file in place."""
    shutil.copy(support.ROOT / "instances" / "shop" / "sales.csv", tmp_path)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed:
        run = subprocess.run(
            [*support.FUZZYLOT, *command.split()], cwd=tmp_path, stdout=closed, stderr=subprocess.PIPE, text=True
        )
    assert "Traceback" not in run.stderr and (tmp_path / command.split()[-1]).read_text("utf-8")
