"""The test of optimality, for a model that some other solver has solved."""

from typing import Any

import numpy as np

from fuzzylot.solvers.optimality.first_order import settle
from fuzzylot.solvers.optimality.verdict import examine
from fuzzylot.solvers.program.scaling import Bounds, as_it_stands, scale
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.polish import ROOM
from fuzzylot.solvers.types import SolverError


def is_optimal(model: Any, results: Any) -> bool | None:
    """Whether the model's present values are optimal; None if the model is not smooth. It is worked out once for each
    `results`, and not at all if those are from our own solvers, which have done so."""
    about = getattr(results, "extra_info", None) or getattr(results, "solver", None)  # by the interface's age
    if getattr(about, "optimality_tested", False) is True:
        return True
    if "_fuzzylot_optimal" not in vars(results):
        vars(results)["_fuzzylot_optimal"] = _test(model)
    verdict: bool | None = vars(results)["_fuzzylot_optimal"]
    return verdict


@np.errstate(all="ignore")
def _test(model: Any) -> bool | None:
    try:
        program = Program(model)
    except SolverError:
        return None
    if not program.variables:
        return True
    copy = as_it_stands(program)
    copy.start[:, program.integer] = copy.start[:, program.integer].round()
    scaled = scale(program, copy, Bounds(program, copy), by_slope=False)
    before = program.derivatives.values(scaled.start, scaled.q)[0][0, 0]
    point = scaled.start, np.zeros_like(scaled.row_lower)
    verdict = settle(program, scaled, *point, examine(program, scaled, *point))
    # Another solver's tolerances are looser than ours, so the point need only be about as good as one that passes.
    return bool(verdict.passed[0] and abs(before - verdict.objective[0]) <= ROOM * verdict.step.magnitude[0])
