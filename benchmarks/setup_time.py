"""How the time to read and differentiate a user's model grows with its size."""

import time

import common
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from fuzzylot.solvers.program.walked import Program


def seconds(count: int) -> float:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), bounds=(0, 10), initialize=1)
    m.link = pyo.Constraint(range(count - 1), rule=lambda m, k: m.x[k] * m.x[k + 1] >= 1)
    m.cost = pyo.Objective(
        expr=sum(100 * (m.x[k + 1] - m.x[k] ** 2) ** 2 + (1 - m.x[k]) ** 2 for k in range(count - 1))
    )
    began = time.perf_counter()
    with PauseGC():
        assert Program(m).derivatives.n == count
    return time.perf_counter() - began


if __name__ == "__main__":
    small, large = (seconds(common.size(count)) for count in (10_000, 40_000))
    print(f"a chain of 10,000 variables {small:.1f} s; of 40,000, {large:.1f} s")
    common.target("  time for four times the variables", large / small, at_most=5)
    common.finish()
