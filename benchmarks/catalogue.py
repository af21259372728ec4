"""`fuzzylot batch` on one core against a SciPy script, and against building a Pyomo model for each row."""

import csv
import inspect
import sys
import tempfile
import time
from pathlib import Path

import common
import pyomo.environ as pyo

import fuzzylot as fl
from fuzzylot.models.gallery import FreshThenDecay

# Else 1,000 rows. A quick model needs more, to outweigh the imports.
ROWS = {"vendor_buyer": 20_000, "power_demand": 10_000, "harvest": 3000, "fresh_then_decay": 5000}
TARGETS = {"ramp_demand": 20, "power_demand": 8, "harvest": 8, "fresh_then_decay": 50}  # times the script's speed
AFRESH = common.size(50)


def afresh(model: str) -> float:
    """Seconds an item, to build its block and solve it once: no branches, no check and no imports."""
    problems, solver = (
        [fl.load(item) for item in common.instances(model, AFRESH + 1)],
        pyo.SolverFactory("fuzzylot.ipopt"),
    )
    for k, problem in enumerate(problems):
        if k == 1:
            began = time.perf_counter()
        host = pyo.ConcreteModel()
        host.item = problem.block(panels=problem.panels or None)
        host.total = pyo.Objective(expr=host.item.cost)
        solver.solve(host)
    return (time.perf_counter() - began) / AFRESH


def idle_share(model: str) -> float:
    """The share of a batch's rows for which Ipopt accepts the start that it is given, and makes no iteration."""
    results = fl.solve_many([fl.load(item) for item in common.instances(model, common.size(1000))])
    return sum(result.solver["iterations"] == 0 for result in results) / len(results)


def from_outside(folder: Path, table: Path) -> float:
    """Seconds for the same table, with a copy of `fresh_then_decay` that is imported from a user's own file."""
    source = Path(inspect.getfile(FreshThenDecay)).read_text("utf-8")
    (module := folder / "own_model.py").write_text(source.replace("FreshThenDecay", "OwnModel"), "utf-8")
    options = ("--model", "own_model", "--import", module, "--jobs", 1, "-o", folder / "own.csv")
    return common.run(*common.FUZZYLOT, "batch", table, *options, repeat=3).seconds


def compare(folder: Path, model: str) -> None:
    count = common.size(ROWS.get(model, 1000))
    table, ours, theirs = common.catalogue(folder, model, count), folder / "ours.csv", folder / "theirs.txt"
    batch = common.run(*common.FUZZYLOT, "batch", table, "--model", model, "--jobs", 1, "-o", ours, repeat=3).seconds
    script = common.run(
        sys.executable, Path(__file__).with_name("scipy_script.py"), model, table, output=theirs
    ).seconds
    with ours.open() as stream:
        gaps = [
            float(line) / float(row["objective"]) - 1
            for row, line in zip(csv.DictReader(stream), theirs.read_text().split())
        ]
    print(f"\n{model}: {count / batch:.0f} items a second; the script {count / script:.1f}")
    print(
        f"  the same to 1e-6: {sum(abs(gap) <= 1e-6 for gap in gaps)}; "
        f"the script's is worse: {sum(gap > 1e-6 for gap in gaps)}"
    )
    common.target("  items for which the script's is better", sum(gap < -1e-6 for gap in gaps), at_most=0)
    if model in TARGETS:
        common.target("  times the script's speed", script / batch, at_least=TARGETS[model])
    else:
        print(f"  times the script's speed: {script / batch:.3g}")
    if model == FreshThenDecay.model:
        common.target("  the same, from outside the package", script / from_outside(folder, table), TARGETS[model])
    print(f"  rows that leave Ipopt nothing to do: {idle_share(model):.1%}")
    print(f"  times the speed of a fresh model for each row: {afresh(model) * count / batch:.3g}")


def display() -> None:
    """Its items are solved together, so here a whole instance stands for a row."""
    problems = [fl.load(item) for item in common.instances("display", common.size(300))]
    began = time.perf_counter()
    results = fl.solve_many(problems)
    seconds = time.perf_counter() - began
    print(f"\ndisplay: {len(results) / seconds:.0f} instances a second, of 2 to 8 items, in process")
    common.target("  instances not solved", sum(result.status != "optimal" for result in results), at_most=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in [word for word in sys.argv[1:] if word != "--quick"] or (
            "ramp_demand",
            "power_demand",
            "harvest",
            "fresh_then_decay",
            "vendor_buyer",
            "display",
        ):
            display() if name == "display" else compare(Path(scratch), name)
    common.finish()
