"""HiGHS, for the package's own small linear and integer models."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from fuzzylot.solvers.backends.backend import deferred_interrupt
from fuzzylot.solvers.locking import LOCK

Range = tuple[np.ndarray, np.ndarray]


class Found(NamedTuple):
    bound: float  # on the objective
    is_best: bool  # to within the gap; else time ran out


def solve_linear(model: Any, gap: float, seconds: float) -> Found | None:
    """Load the best solution that was found in the time. None if there is none."""
    with LOCK, deferred_interrupt(also_now=True):  # HiGHS stops at a KeyboardInterrupt, but swallows it
        results = Highs().solve(
            model,
            rel_gap=gap,
            time_limit=seconds,
            # At so tight a tolerance, presolve can cut off the optimum.
            solver_options={"mip_feasibility_tolerance": 1e-9, "presolve": "off"},
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    if results.incumbent_objective is None:
        return None
    results.solution_loader.load_vars()
    is_best = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    return Found(results.objective_bound, is_best)


def row_duals(
    costs: np.ndarray, rows: Any, room: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    """The duals of: least costs·x, with the sparse rows·x ≤ room and x within its bounds. None if HiGHS fails."""
    highs = _loaded(rows.tocsr(), (np.full(len(room), -np.inf), room), (lower, upper))
    for kind in ("primal", "dual"):
        highs.setOptionValue(f"{kind}_feasibility_tolerance", 1e-10)
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().row_dual) if is_solved else None


def is_infeasible(rows: Any, sides: Range, bounds: Range, is_whole: np.ndarray) -> bool:
    """Whether it is proved that no x within its bounds puts the sparse rows·x between their sides."""
    highs = _loaded(rows, sides, bounds)
    for column in np.flatnonzero(is_whole).tolist():
        highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


def _loaded(rows: Any, sides: Range, bounds: Range) -> Any:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", 10.0)
    highs.addVars(rows.shape[1], *bounds)
    highs.addRows(rows.shape[0], *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return highs
