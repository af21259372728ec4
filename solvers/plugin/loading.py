"""Hand a solution to a user's model, in the ways that Pyomo's own solver interfaces do."""

import math
from typing import Any

from pyomo.core import SymbolMap
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus

from fuzzylot.solvers.program.walked import Program, suffixes
from fuzzylot.solvers.pyomo_private import name_by_symbols
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.types import Stop

_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


def _prices(program: Program, found: Solutions) -> dict[str, list[tuple[Any, float]]]:
    bounds = list(zip(program.variables, found.reduced_costs[0].tolist())) if found.stops[0] is Stop.SOLVED else []
    lower = [(v, price if price * program.sign > 0 else 0.0) for v, price in bounds if v.has_lb()]
    upper = [(v, price if price * program.sign < 0 else 0.0) for v, price in bounds if v.has_ub()]
    prices = (zip(program.constraints, found.duals[0].tolist()), lower, upper)
    return {name: [pair for pair in pairs if not math.isnan(pair[1])] for name, pairs in zip(_SUFFIXES, prices)}


def load(results: Any, program: Program, found: Solutions | None) -> None:
    """Load all of a solution. Without one, keep the variables' values but mark them stale, and clear the duals."""
    StaleFlagManager.mark_all_as_stale()
    prices, model = _prices(program, found) if found else {}, program.model
    for name, suffix in suffixes(model, descend=False):
        if name in _SUFFIXES and suffix.direction & suffix.IMPORT:
            suffix.clear()
            suffix.update(prices.get(name, []))
    if found:
        for variable, number in zip(program.variables, found.x[0].tolist()):
            variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
    if hasattr(model, "solutions"):  # for `store_to`
        model.solutions.clear()
        if found:
            attach(results, program, found)
            model.solutions.load_from(results, select=None)
            results.solution.clear()


def attach(results: Any, program: Program, found: Solutions) -> None:
    """Put the solution in the results, for `model.solutions.load_from(results)` or a kernel model's `load_solution`."""
    solution, symbols = Solution(), SymbolMap()
    short = SolutionStatus.feasible if found.usable[0] else SolutionStatus.stoppedByLimit
    solution.status = SolutionStatus.optimal if found.stops[0] is Stop.SOLVED else short
    parts = [*program.variables, *program.constraints, *([] if program.objective is None else [program.objective])]
    labels = {id(part): f"s{i}" for i, part in enumerate(parts)}
    symbols.addSymbols((part, labels[id(part)]) for part in parts)
    for variable, number in zip(program.variables, found.x[0].tolist()):
        solution.variable[labels[id(variable)]] = {"Value": number}
    if program.objective is not None:
        solution.objective[labels[id(program.objective)]] = {"Value": float(found.objective[0])}
    for name, pairs in _prices(program, found).items():
        table, key = (solution.constraint, "Dual") if name == "dual" else (solution.variable, name)
        for part, price in pairs:
            table.setdefault(labels[id(part)], {})[key] = price
    if isinstance(program.model, ICategorizedObject):
        solution.symbol_map, solution.default_variable_value = symbols, None
    name_by_symbols(results, solution, symbols)
    results.solution.insert(solution)
