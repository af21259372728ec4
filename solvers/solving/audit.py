"""Tests of a model that some other solver has solved: whether its values are optimal, or at least feasible."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pyomo.core import Constraint, Var

from fuzzylot.solvers.optimality.first_order import settle
from fuzzylot.solvers.optimality.verdict import examine
from fuzzylot.solvers.program.scaling import Bounds, as_it_stands, scale
from fuzzylot.solvers.program.translate import evaluate
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.polish import ROOM
from fuzzylot.solvers.types import SolverError

T = TypeVar("T")
_LOOSELY = 1e-5  # another solver's tolerance on a constraint


def is_optimal(model: Any, results: Any) -> bool | None:
    """Whether the model's present values are optimal; None if the model is not smooth. It is worked out once for each
    `results`, and not at all if those are from our own solvers, which have done so."""
    about = getattr(results, "extra_info", None) or getattr(results, "solver", None)  # by the interface's age
    if getattr(about, "optimality_tested", False) is True:
        return True
    return _once(_test, model, results)


def is_feasible(model: Any, results: Any) -> bool:
    """Whether the model's present values keep its bounds, its whole numbers and its constraints."""
    return _once(_holds, model, results)


def has_whole_numbers(model: Any, results: Any) -> bool:
    return _once(_any_whole, model, results)


def _once(test: Callable[[Any], T], model: Any, results: Any) -> T:
    """Each of a host's blocks asks, so the answer is kept with the results."""
    known: dict[str, T] = vars(results).setdefault("_fuzzylot_tests", {})
    if test.__name__ not in known:
        known[test.__name__] = test(model)
    return known[test.__name__]


def _any_whole(model: Any) -> bool:
    return any(variable.is_integer() and not variable.fixed for variable in model.component_data_objects(Var))


def _holds(model: Any) -> bool:
    def is_within(low: float | None, value: float, high: float | None) -> bool:
        room = _LOOSELY * max(1, abs(value))
        return (low is None or value >= low - room) and (high is None or value <= high + room)

    for v in model.component_data_objects(Var):
        whole = round(v.value) if v.value is not None and v.is_integer() else None
        if v.value is not None and not (is_within(v.lb, v.value, v.ub) and is_within(whole, v.value, whole)):
            return False
    try:
        rows = model.component_data_objects(Constraint, active=True)
        return all(is_within(row.lb, evaluate(row.body), row.ub) for row in rows)
    except (ValueError, ArithmeticError):  # a variable has no value
        return False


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
