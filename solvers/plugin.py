"""`SolverFactory("fuzzylot.ipopt")` and its kin: the in-process solvers behind Pyomo's usual interface."""

from __future__ import annotations

import math
import os
import shlex
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from pyomo.common import Executable
from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.core import value
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from fuzzylot.solvers import solver_output
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import LIMITS, Deadline, Settings, SolverError, Stop

if TYPE_CHECKING:
    from fuzzylot.solvers.backend import Backend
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


class Plugin:
    """Solves a smooth Pyomo model. The model is read afresh at each solve, and changed only by an optimal one."""

    def __init__(self, solver: str, options: Mapping[str, Any] | None = None, solver_io: str | None = None) -> None:
        """`solver_io` would choose a file format, and no files are written."""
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

    def warm_start_capable(self) -> bool:
        return False

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(_parsed(options) if isinstance(options, str) else dict(options))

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
        *,
        options_string: str = "",
        logfile: str | os.PathLike[str] | None = None,
        report_timing: bool = False,
        suffixes: Sequence[str] = (),  # all that the solver has are given, whether or not they are asked for
    ) -> Any:
        from fuzzylot.solvers import loading
        from fuzzylot.solvers.by_name import open_solver
        from fuzzylot.solvers.program import Program

        options = {**self.options, **_parsed(options_string), **(options or {})}
        backend = open_solver(Settings(self._solver, options, timelimit, bool(tee or logfile)))
        # Pyomo's own writers pause the collector too: running it again and again over a large model is quadratic.
        with LOCK, PauseGC(), solver_output.logged(logfile, tee):
            began, deadline = time.monotonic(), Deadline(timelimit)
            try:
                program = Program(model, deadline=deadline)
            except TimeoutError:
                return self._results(backend, model, Stop.TIME_LIMIT, "the model was still being read", began)
            read, settled = time.monotonic(), _without_solving(program)
            found = None if settled else _solve(backend, program, deadline)
            stop, detail = (found.stops[0], found.details[0]) if found else settled or (Stop.ERROR, "")

            results = self._results(backend, model, stop, detail, began)
            results.problem.number_of_variables = len(program.variables)
            results.problem.number_of_constraints = len(program.constraints)
            reached, proven = ("upper_bound", "lower_bound")[:: int(program.sign)]
            if found and found.usable[0]:
                setattr(results.problem, reached, float(found.objective[0]))
            if found and not math.isnan(found.bounds[0]):
                setattr(results.problem, proven, float(found.bounds[0]))
            if load_solutions:
                loading.load(results, program, found if stop is Stop.SOLVED else None)
            last_point = stop in LIMITS and not (load_solutions or backend.has_incumbent)
            if found and (found.usable[0] or last_point) and not (load_solutions and stop is Stop.SOLVED):
                loading.attach(results, program, found)
        if report_timing:
            print(f"{read - began:11.2f} seconds required for presolve")
            print(f"{time.monotonic() - read:11.2f} seconds required for solver")
        return results

    def _results(self, backend: Backend, model: Any, stop: Stop, detail: str, began: float) -> Any:
        results = SolverResults()
        results.solver.name, results.problem.name = f"{self.name} ({backend.name})", model.name
        results.solver.status, results.solver.termination_condition = _ENDINGS[stop]
        results.solver.message = f"{backend.name} {stop.value}" + (f": {detail}" if detail else "")
        results.solver.time = time.monotonic() - began
        results.solver.optimality_tested = stop is Stop.SOLVED
        return results


def _parsed(text: str) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in shlex.split(text)]
    if not all(equals for _, equals, _ in pairs):
        raise SolverError(f"cannot read the options {text!r}; write them as KEY=VALUE, parted by spaces")
    return {key: value for key, _, value in pairs}


def _without_solving(program: Program) -> tuple[Stop, str] | None:
    if program.misfixed:
        return Stop.INFEASIBLE, f"{program.misfixed[0].name} is fixed outside its bounds"
    if program.variables:
        return None
    broken = [row.name for row in program.constraints if _slack(row) < -1e-8]
    return (Stop.INFEASIBLE, f"{broken[0]} cannot hold") if broken else (Stop.SOLVED, "")


def _slack(row: Any) -> float:
    body = value(row.body)
    return min(math.inf if row.lb is None else body - row.lb, math.inf if row.ub is None else row.ub - body)


def _solve(backend: Backend, program: Program, deadline: Deadline) -> Solutions:
    """Ipopt first runs as it would anywhere else. Our own settings, which keep it inside the bounds, come second."""
    from fuzzylot.solvers.backend import STOCK_OPTIONS
    from fuzzylot.solvers.scaling import as_it_stands
    from fuzzylot.solvers.solve import solve

    found = solve(backend, program, as_it_stands(program), deadline, {} if backend.integers else STOCK_OPTIONS)
    if backend.integers or found.stops[0] is Stop.SOLVED or deadline.passed():
        return found
    again = solve(backend, program, as_it_stands(program), deadline, {})
    return again if again.stops[0] is Stop.SOLVED or (again.usable[0] and not found.usable[0]) else found


def provide_ipopt() -> bool:
    """Make `SolverFactory("ipopt")` give `fuzzylot.ipopt`, for tools such as parmest that accept no other name.

    If Pyomo finds an Ipopt executable, nothing changes and this returns False. A call that names an `executable` still
    gets Pyomo's own interface.
    """
    import pyomo.environ  # noqa: F401

    if Executable("ipopt").available():
        return False
    theirs = SolverFactory.get_class("ipopt")

    def either(**keywords: Any) -> Any:
        return theirs(**keywords) if keywords.get("executable") else Plugin("ipopt", keywords.get("options"))

    SolverFactory.register("ipopt", doc="fuzzylot's Ipopt, in process")(either)
    return True


for _name in ("ipopt", "cyipopt", "ipopt-casadi", "bonmin", "scip"):
    SolverFactory.register(f"fuzzylot.{_name}", doc=f"{_name} in process, for smooth models")(partial(Plugin, _name))
