"""A host of 100, and of 1,000, vendor_buyer blocks that share a warehouse, against the Lagrangian solution."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq
from scipy_script import corners

import fuzzylot as fl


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


def solve(count: int) -> dict[str, float]:
    """Time and memory are counted from after the imports and a first, tiny solve."""
    items = list(common.instances("vendor_buyer", count))
    room, cost, rent = lagrangian(items, 0.6)
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    host = pyo.ConcreteModel()
    host.item = pyo.Block(range(count), rule=lambda _, k: fl.load(items[k]).block())
    host.room = pyo.Constraint(expr=sum(item.peak_stock for item in host.item.values()) <= room)
    host.total = pyo.Objective(expr=sum(item.cost for item in host.item.values()))
    host.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("fuzzylot.ipopt").solve(host))
    return {
        "seconds": time.perf_counter() - began,
        "megabytes": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024,
        "cost": abs(pyo.value(host.total) / cost - 1),
        "price": abs(-host.dual[host.room] / rent - 1),
    }


if __name__ == "__main__" and sys.argv[-1].isdigit():
    solve(2)
    print(json.dumps(solve(int(sys.argv[1]))))
elif __name__ == "__main__":
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        for blocks in (100, 1000):
            common.run(sys.executable, __file__, common.size(blocks), output=Path(scratch, "out"))
            found.append(json.loads(Path(scratch, "out").read_text()))
            print("{:,} blocks: {seconds:.2f} s, {megabytes:.0f} MB".format(blocks, **found[-1]))
    common.target("relative error in the cost", found[1]["cost"], at_most=1e-7)
    common.target("relative error in the price of space", found[1]["price"], at_most=1e-5)
    for measure in ("seconds", "megabytes"):
        common.target(
            f"{measure} for ten times the blocks", found[1][measure] / max(found[0][measure], 1e-3), at_most=15
        )
    common.finish()
