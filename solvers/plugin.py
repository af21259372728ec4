"""`SolverFactory("fuzzylot.ipopt")` and its kin: the in-process solvers behind Pyomo's usual interface."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Suffix, SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from fuzzylot.solvers.types import Deadline, Settings, SolverError, Stop

if TYPE_CHECKING:
    from fuzzylot.solvers.program import Program
    from fuzzylot.solvers.solutions import Solutions

_ENDINGS = {
    Stop.SOLVED: (SolverStatus.ok, TerminationCondition.optimal),
    Stop.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Stop.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Stop.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Stop.ITERATION_LIMIT: (SolverStatus.warning, TerminationCondition.maxIterations),
    Stop.STALLED: (SolverStatus.error, TerminationCondition.solverFailure),
    Stop.REFUTED: (SolverStatus.warning, TerminationCondition.feasible),
    Stop.UNPROVEN: (SolverStatus.warning, TerminationCondition.feasible),
    Stop.ERROR: (SolverStatus.error, TerminationCondition.error),
}
_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


class Plugin:
    """Solves any smooth Pyomo model. The model is read afresh at each solve, and changed only by an optimal one."""

    def __init__(self, solver: str, options: Mapping[str, Any] | None = None) -> None:
        self.name, self._solver = f"fuzzylot.{solver}", solver
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        from fuzzylot.solvers.by_name import open_solver

        try:
            open_solver(Settings(self._solver))
        except SolverError:
            if exception_flag:
                raise
            return False
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        from fuzzylot.solvers.by_name import open_solver

        number = open_solver(Settings(self._solver)).version().split()[-1]
        return tuple(int(part) for part in number.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
        symbolic_solver_labels: bool = False,  # these two concern files, and none are written
        keepfiles: bool = False,
    ) -> Any:
        from fuzzylot.solvers.by_name import open_solver
        from fuzzylot.solvers.program import Program

        began, deadline = time.monotonic(), Deadline(timelimit)
        backend = open_solver(Settings(self._solver, {**self.options, **(options or {})}, timelimit, tee))
        with PauseGC():  # as Pyomo's own writers do: collecting again and again over a large model is quadratic
            program = Program(model)
            found = _solve(backend, program, deadline) if program.variables else None
        stop, detail = (found.stops[0], found.details[0]) if found else _without_variables(program)

        results = SolverResults()
        results.solver.name = f"{self.name} ({backend.name})"
        results.solver.status, results.solver.termination_condition = _ENDINGS[stop]
        results.solver.message = f"{backend.name} {stop.value}" + (f": {detail}" if detail else "")
        results.solver.time = time.monotonic() - began
        results.solver.optimality_tested = stop is Stop.SOLVED
        results.problem.name = model.name
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.constraints)
        if found and found.usable[0]:
            setattr(results.problem, "upper_bound" if program.sign > 0 else "lower_bound", float(found.objective[0]))
        if found and not math.isnan(found.bounds[0]):
            setattr(results.problem, "lower_bound" if program.sign > 0 else "upper_bound", float(found.bounds[0]))
        if load_solutions:
            _load(program, found if stop is Stop.SOLVED else None)
        if found and found.usable[0] and not (load_solutions and stop is Stop.SOLVED):
            _attach(results, program, found)
        return results


def _without_variables(program: Program) -> tuple[Stop, str]:
    broken = [row.name for row in program.constraints if min(row.lslack(), row.uslack()) < -1e-8]
    return (Stop.INFEASIBLE, f"{broken[0]} cannot hold") if broken else (Stop.SOLVED, "")


def _solve(backend: Any, program: Program, deadline: Deadline) -> Solutions:
    from fuzzylot.solvers.scaling import as_it_stands
    from fuzzylot.solvers.solve import solve

    return solve(backend, program, as_it_stands(program), deadline, by_slope=False)


def _prices(program: Program, found: Solutions) -> dict[str, list[tuple[Any, float]]]:
    bounds = list(zip(program.variables, found.reduced_costs[0].tolist()))
    lower = [(v, price if price * program.sign > 0 else 0.0) for v, price in bounds if v.has_lb()]
    upper = [(v, price if price * program.sign < 0 else 0.0) for v, price in bounds if v.has_ub()]
    prices = (zip(program.constraints, found.duals[0].tolist()), lower, upper)
    return {name: [pair for pair in pairs if not math.isnan(pair[1])] for name, pairs in zip(_SUFFIXES, prices)}


def _load(program: Program, found: Solutions | None) -> None:
    """Load all of a solution. Without one, keep the variables' values but mark them stale, and clear the duals."""
    StaleFlagManager.mark_all_as_stale()
    prices = _prices(program, found) if found else {}
    for name in _SUFFIXES:
        suffix = program.model.component(name)
        if isinstance(suffix, Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update_values(prices.get(name, []))
    if found:
        for variable, number in zip(program.variables, found.x[0].tolist()):
            variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)


def _attach(results: Any, program: Program, found: Solutions) -> None:
    """Put the solution in the results, for `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if found.stops[0] is Stop.SOLVED else SolutionStatus.feasible
    solution._cuid = False
    labels = {id(part): f"s{i}" for i, part in enumerate([*program.variables, *program.constraints])}
    symbols.addSymbols((part, labels[id(part)]) for part in [*program.variables, *program.constraints])
    for variable, number in zip(program.variables, found.x[0].tolist()):
        solution.variable[labels[id(variable)]] = {"Value": number}
    for name, pairs in _prices(program, found).items():
        for part, price in pairs:
            table = solution.constraint if part.ctype is Constraint else solution.variable
            table.setdefault(labels[id(part)], {})["Dual" if name == "dual" else name] = price
    results.solution.insert(solution)
    results._smap = symbols


for _name in ("ipopt", "cyipopt", "ipopt-casadi", "bonmin", "scip"):
    SolverFactory.register(f"fuzzylot.{_name}", doc=f"{_name} in process, for any smooth model")(partial(Plugin, _name))
