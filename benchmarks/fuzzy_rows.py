"""Building a linear programme with fuzzy coefficients, against the same with crisp ones."""

import gc
import random
import time

import common
import pyomo.environ as pyo

from fuzzylot import fuzzy


def seconds(rows: int, columns: int, is_fuzzy: bool) -> float:
    """The least of five builds. The coefficients are data, and are there before the clock starts."""
    rng, times = random.Random(0), []
    likely = [[rng.uniform(1, 9) for _ in range(columns)] for _ in range(rows)]
    a = [[fuzzy.triangle(0.9 * c, c, 1.2 * c) if is_fuzzy else c for c in row] for row in likely]
    for _ in range(5):
        gc.collect()
        began, m = time.perf_counter(), pyo.ConcreteModel()
        m.x, m.rows = pyo.Var(range(columns), bounds=(0, None)), pyo.ConstraintList()
        for row in a:
            used = sum(c * m.x[j] for j, c in enumerate(row))
            m.rows.add(fuzzy.at_most(used, 100, "necessity", 0.8) if is_fuzzy else used <= 100)
        times.append(time.perf_counter() - began)
    return min(times)


if __name__ == "__main__":
    for rows, columns in ((100, 100), (1, 10_000), (100, 400), (1, 40_000)):
        ours, crisp = (seconds(rows, common.size(columns), is_fuzzy) for is_fuzzy in (True, False))
        each = 1e6 * ours / rows / common.size(columns)
        print(f"{rows} by {columns:,} coefficients: fuzzy {1000 * ours:.0f} ms, or {each:.1f} µs each")
        common.target("  fuzzy over crisp", ours / crisp, at_most=3)
    common.finish()
