"""Hosts of many blocks that share a warehouse: how they grow, and how they compare with the release a77035c."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import common
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq
from scipy_script import corners

import fuzzylot as fl

MODELS = ("eoq", "vendor_buyer", "power_demand", "ramp_demand")  # a host has equal numbers of these
RELEASE = "a77035c"


def lagrangian(items: list[dict], share: float) -> tuple[float, float, float]:
    """The room, the least cost within it, and its price. Each item costs a/q + c·q + e·b²/q − h·b + rent·(q − b)."""
    D, P, Cv, Cp, A, S, r, pi = (
        np.array([corners(item["parameters"][key]) for item in items]) for key in items[0]["parameters"]
    )
    a, c, e, h = (
        term @ [1, 2, 2, 1] / 6 for term in (D * (S + A), r / 2 * (D * Cv / P[:, ::-1] + Cp), (r * Cp + pi) / 2, r * Cp)
    )

    def at(rent: float) -> tuple[float, float]:
        late = np.minimum((h + rent) / (2 * e), 1)  # b/q
        rate = c + e * late**2 - h * late
        q = np.sqrt(a / (rate + rent * (1 - late)))
        return (q * (1 - late)).sum(), (a / q + rate * q).sum()

    room = share * at(0)[0]
    rent = brentq(lambda rent: at(rent)[0] - room, 0, 1e4, xtol=1e-13)
    return room, at(rent)[1], rent


def built(items: list[dict]) -> Any:
    problems, host = list(map(fl.load, items)), pyo.ConcreteModel()
    blocks = fl.blocks(problems) if hasattr(fl, "blocks") else [problem.block() for problem in problems]
    host.item = pyo.Block(range(len(items)), rule=lambda _, k: blocks[k])
    host.total = pyo.Objective(expr=sum(item.cost for item in host.item.values()))
    return host


def solve_within(host: Any, room: float) -> None:
    host.room = pyo.Constraint(expr=sum(item.peak_stock for item in host.item.values()) <= room)
    host.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("fuzzylot.ipopt").solve(host))


def mixed(count: int) -> list[dict]:
    return [item for model in MODELS for item in common.instances(model, max(count // len(MODELS), 1))]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def weight(count: int) -> dict[str, float]:
    """Each figure is for one block. Reading and writing were so slow that they get 2% of the host."""
    building, host = timed(lambda: built(mixed(count)))[1], built(mixed(count // 50))
    with tempfile.TemporaryDirectory() as folder:
        host.write(str(path := Path(folder, "host.nl")))
        kilobytes = path.stat().st_size / 1000 / len(host.item)
    reading = timed(host.total)[1] / len(host.item)
    return {"building": 1000 * building / count, "reading the objective": 1000 * reading, "the NL file": kilobytes}


def growth(count: int) -> dict[str, float]:
    """Building and solving, with nine tenths of the room that the blocks start with."""
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    host = built(mixed(count))
    solve_within(host, 0.9 * sum(item.peak_stock() for item in host.item.values()))
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    return {"seconds": time.perf_counter() - began, "megabytes": megabytes}


def measured(part: str, count: int, folder: Path, package: Path | None = None) -> dict[str, float]:
    """One part, in a process of its own, with this package or another."""
    launcher = ["env", f"PYTHONPATH={package}"] if package else []
    common.run(*launcher, sys.executable, __file__, part, common.size(count), output=folder / "out")
    return json.loads((folder / "out").read_text())


def against_the_release(folder: Path) -> None:
    source, package = folder / "source", folder / "package"
    subprocess.run(["git", "clone", "-q", Path(__file__).parents[1], source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "-q", RELEASE], check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", package, source], check=True)
    theirs, ours = measured("weight", 2000, folder, package), measured("weight", 2000, folder)
    print("a block: {:.1f} ms to build, {:.1f} ms to read, and {:.0f} kB".format(*ours.values()))
    for what, times in zip(ours, (4, 10, 5)):
        common.target(f"{RELEASE} over now, for {what}", theirs[what] / ours[what], at_least=times)


def accuracy() -> None:
    items = list(common.instances("vendor_buyer", common.size(1000)))
    room, cost, rent = lagrangian(items, 0.6)
    solve_within(host := built(items), room)
    common.target("relative error in the cost", abs(pyo.value(host.total) / cost - 1), at_most=1e-7)
    common.target("relative error in the price of space", abs(-host.dual[host.room] / rent - 1), at_most=1e-5)


if __name__ == "__main__" and sys.argv[-1].isdigit():
    built(mixed(32))  # time and memory are counted from after the imports, and after each model is compiled
    print(json.dumps({"weight": weight, "growth": growth}[sys.argv[1]](int(sys.argv[2]))))
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if common.wanted("release") and not common.QUICK:
            against_the_release(Path(scratch))
        if common.wanted("growth"):
            small, large = (measured("growth", blocks, Path(scratch)) for blocks in (200, 2000))
            print("2,000 blocks: {seconds:.1f} s, {megabytes:.0f} MB".format(**large))
            for what in large:
                common.target(f"{what} for ten times the blocks", large[what] / max(small[what], 1e-3), at_most=12)
    if common.wanted("accuracy"):
        accuracy()
    common.finish()
