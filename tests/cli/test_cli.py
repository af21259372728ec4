"""The command line, as a user meets it."""

import json
import os
import random
import subprocess
import sys
from importlib.util import find_spec

import generators
import pytest
import support
from pytest import approx

import fuzzylot as fl


def test_solve_speaks_to_a_planner(cli):
    status, out, err = cli("solve", "ramp_demand")
    assert (status, err) == (0, "")
    for words in (
        "Sell from the rented store for",
        "weeks",
        "Deterioration",
        "it could be",
        "own_store_capacity",
        "This policy saves",
    ):
        assert words in out


def test_json_is_to_dict_and_alone_on_standard_output(cli):
    status, out, err = cli(
        "solve", "vendor_buyer", "--json", "--log", "--set", "demand=900|1000|1200", "--defuzzify", "centroid"
    )
    expected = fl.solve(fl.load("vendor_buyer", {"demand": [900, 1000, 1200], "defuzzify": "centroid"})).to_dict()
    found = json.loads(out)
    assert (status, list(found), found["objective"]) == (0, list(expected), approx(expected["objective"]))
    assert "EXIT: Optimal" in err


IN_TURN = """
import json, sys
from fuzzylot.cli import main
for arguments in json.loads(sys.argv[1]):
    try:
        main(arguments)
    except SystemExit as stop:
        assert not stop.code
"""


def solving_with(name):
    flags = [text for key, value in support.solver(name).items() for text in (f"--{key.replace('_', '-')}", str(value))]
    return ["solve", "vendor_buyer", "--json", *flags]


def test_every_solver_is_quiet():
    """A fresh process also shows what a library prints when it is first used, or at exit."""
    # Bonmin shares an Ipopt with ipopt-casadi, and goes first because it has its first use in a child.
    names = sorted((name for name, (_, module) in support.SOLVERS.items() if find_spec(module)), key="bonmin".__ne__)
    commands = json.dumps([solving_with(name) for name in names])
    done = subprocess.run([sys.executable, "-c", IN_TURN, commands], capture_output=True, text=True, timeout=200)
    results = json.loads("[" + done.stdout.replace("}\n{", "},{") + "]")
    assert ([result["solver"]["name"] for result in results], done.stderr) == (names, "")


@pytest.mark.parametrize("name", support.SOLVERS)
def test_every_solver_gives_its_log_if_asked(cli, name):
    _, out, log = cli(*solving_with(name), "--log")
    assert json.loads(out)["solver"]["name"] == name and log


def test_no_solution_exits_1(cli, tmp_path):
    status, out, err = cli("solve", "display", "--set", "shelf_space=1", "-o", "a.txt")
    assert (status, out, "No feasible policy" in err, list(tmp_path.iterdir())) == (1, "", True, [])
    status, out, _ = cli("solve", "display", "--set", "shelf_space=1", "--json")
    assert (status, json.loads(out)["decisions"]) == (1, None)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("solve nothing.toml", "cannot read it"),
        ("solve vendor_byer", "did you mean 'vendor_buyer'"),
        ("solve vendor_buyer --set demand", "KEY=VALUE"),
        ("solve vendor_buyer --set demnd=3", "did you mean 'demand'"),
        ("solve vendor_buyer --set demand=-3", "as changed by --set"),
        ("solve vendor_buyer --solver ipopt-casdi", "did you mean 'ipopt-casadi'"),
        ("solve vendor_buyer --solver ipopt-exe --executable nowhere", "not an executable"),
        ("solve vendor_buyer --solver-option tole=1", "tole"),
        ("solve vendor_buyer --solver ipopt-casadi --solver-option tol=high", "tol"),
        ("solve vendor_buyer --time-limit 0", "above 0"),
        ("solve vendor_buyer -o no/where.json", "folder that exists"),
        ("evaluate vendor_buyer_crisp", "no policy to price"),
        ("evaluate vendor_buyer shortge=1", "did you mean 'shortage'"),
        ("pareto harvest", "one goal"),
        ("sensitivity harvest --parameters setup", "did you mean 'setup_cost'"),
        ("sensitivity harvest --changes a", "percentages"),
        ("spread harvest --plot a.gif", ".png"),
        ("models ramp", "not a model"),
    ],
)
def test_bad_usage_exits_2_with_one_line(cli, arguments, message):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_outputs_go_by_extension_and_spare_the_input(cli, tmp_path):
    for name in ("a.json", "a.csv", "a.txt"):
        assert cli("solve", "vendor_buyer", "-o", name)[:2] == (0, "")
        assert ("Order 467 units" if name == "a.txt" else "466.78") in (tmp_path / name).read_text()
    (tmp_path / "in.json").write_text(text := json.dumps(generators.vendor_buyer(random.Random(0))))
    assert "also an input" in cli("solve", "in.json", "-o", "in.json")[2]
    assert (tmp_path / "in.json").read_text() == text


def test_evaluate(cli):
    status, out, _ = cli("evaluate", "vendor_buyer_crisp", "order_quantity=500", "shortage=100", "--json")
    assert (status, json.loads(out)["objective"]) == (0, approx(2212.5))
    status, out, err = cli("evaluate", "ramp_demand_1")
    assert (status, "not feasible" in out, "breaks own_store_capacity" in err) == (1, True, True)
    assert json.loads(cli("evaluate", "display", "display.item1=1", "--json")[1])["decisions"]["display"] == {
        "item1": 1,
        "item2": 233,
    }


@pytest.mark.parametrize("model", generators.MODELS)
def test_a_starter_solves_and_is_never_overwritten(cli, tmp_path, model):
    assert cli("new", model)[0] == 0
    assert fl.solve(fl.load(tmp_path / f"{model}.toml"), prove=False).objective == approx(
        fl.solve(fl.load(model), prove=False).objective
    )
    (tmp_path / f"{model}.toml").write_text("mine")
    assert (cli("new", model)[0], (tmp_path / f"{model}.toml").read_text()) == (2, "mine")
    assert cli("new", model, "-o", "t.xlsx")[0] == 0
    table = {"model": model, "items": str(tmp_path / "t.xlsx")}
    result = (
        fl.solve(fl.load(table), prove=False) if model == "display" else fl.solve_many(tmp_path / "t.xlsx", model)[0]
    )
    assert result.objective == approx(fl.solve(fl.load(model), prove=False).objective)


def test_listings(cli):
    assert set(generators.MODELS) <= set(json.loads(cli("models", "--json")[1]))
    assert "production_rate p units per period harvesting rate" in " ".join(cli("models", "harvest")[1].split())
    assert "demand" in json.loads(cli("models", "vendor_buyer", "--json")[1])["properties"]["parameters"]["required"]
    solvers = {row["name"]: row for row in json.loads(cli("solvers", "--json")[1])["solvers"]}
    assert solvers["bonmin"]["version"] and all(row["available"] or row["how_to_get"] for row in solvers.values())
    assert cli("--version")[1] == f"fuzzylot {fl.__version__}\n"


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fuzzylot", "--help"], capture_output=True, text=True
    )
    assert "sensitivity" in done.stdout and "typer" in done.stderr
    assert not [name for name in ("pyomo", "numpy", "casadi", "pydantic") if f" {name}" in done.stderr]


def test_a_name_stays_text_in_any_terminal(tmp_path):
    instance = generators.display(random.Random(0), 1)
    instance["items"][0]["name"] = "[red]é\x1b[2J:smile:"
    (tmp_path / "a.json").write_text(json.dumps(instance))
    done = subprocess.run(
        [*support.FUZZYLOT, "solve", tmp_path / "a.json"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0 and rb"[red]\xe9\x1b[2J:smile:" in done.stdout
