"""`SolverFactory("fuzzylot.ipopt")` and its kin: the in-process solvers behind Pyomo's usual interface."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from pyomo.common import Executable
from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from fuzzylot.solvers.backends import solver_output
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import LIMITS, Settings, SolverError, Stop

if TYPE_CHECKING:
    from fuzzylot.solvers.solving.users import Ending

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
    """Solves a smooth Pyomo model. The model is read afresh at each solve, and changed only by a feasible answer."""

    def __init__(self, solver: str, options: Mapping[str, Any] | None = None, solver_io: str | None = None) -> None:
        """`solver_io` would choose a file format, and no files are written."""
        self.name, self._solver = f"fuzzylot.{solver}", solver
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        from fuzzylot.solvers.backends.by_name import open_solver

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
        from fuzzylot.solvers.backends.by_name import open_solver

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
        refine: bool = True,
    ) -> Any:
        options = {**self.options, **_parsed(options_string), **(options or {})}
        with LOCK:
            with solver_output.logged(logfile, tee):
                ending = self.run(model, options, timelimit, bool(tee or logfile), refine)
            results = self._results(model, ending)
            _hand_over(results, ending, load_solutions)
        if report_timing:
            print(f"{ending.reading:11.2f} seconds required for presolve")
            print(f"{ending.seconds - ending.reading:11.2f} seconds required for solver")
        return results

    def run(self, model: Any, options: Mapping[str, Any], seconds: float | None, log: bool, refine: bool) -> Ending:
        from fuzzylot.solvers.backends.by_name import open_solver
        from fuzzylot.solvers.solving.users import solve_model

        return solve_model(open_solver(Settings(self._solver, options, seconds, log, refine=refine)), model)

    def _results(self, model: Any, ending: Ending) -> Any:
        results = SolverResults()
        results.solver.name, results.problem.name = f"{self.name} ({ending.backend.name})", model.name
        results.solver.status, results.solver.termination_condition = _ENDINGS[ending.stop]
        results.solver.message, results.solver.time = ending.message, ending.seconds
        results.solver.optimality_tested = ending.stop is Stop.SOLVED
        results.solver.iterations, results.solver.newton_steps = ending.work
        if program := ending.program:
            results.problem.number_of_variables = len(program.variables)
            results.problem.number_of_constraints = len(program.constraints)
            sides = ("upper_bound", "lower_bound")[:: int(program.sign)]
            for side, number in zip(sides, (ending.objective, ending.bound)):
                if number is not None:
                    setattr(results.problem, side, number)
        return results


def _hand_over(results: Any, ending: Ending, load: bool) -> None:
    """Load a feasible answer if that is wanted. The results hold one that is not optimal, or is not loaded."""
    from fuzzylot.solvers.plugin import loading

    program, found = ending.program, ending.found
    if program and load:
        loading.load(results, program, found if ending.has_answer else None)
    is_last_point = ending.stop in LIMITS and not (load or ending.backend.has_incumbent)
    if program and found and (ending.has_answer or is_last_point) and not (load and ending.stop is Stop.SOLVED):
        loading.attach(results, program, found)


def _parsed(text: str) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in shlex.split(text)]
    if not all(equals for _, equals, _ in pairs):
        raise SolverError(f"cannot read the options {text!r}; write them as KEY=VALUE, parted by spaces")
    return {key: value for key, _, value in pairs}


def provide_ipopt() -> bool:
    """Make `SolverFactory("ipopt")` give `fuzzylot.ipopt`, for tools such as parmest that accept no other name.

    If Pyomo finds an Ipopt executable, nothing changes and this returns False. A call that names an `executable` still
    gets Pyomo's own interface.
    """
    import pyomo.environ  # noqa: F401

    if Executable("ipopt").available():
        return False
    theirs = SolverFactory.get_class("ipopt")

    class StockName(Plugin):
        """Stands for the name "ipopt". It is a class, since tools such as PyROS use it in `isinstance`."""

        def __new__(cls, **keywords: Any) -> Any:
            return theirs(**keywords) if keywords.get("executable") else super().__new__(cls)

        def __init__(self, **keywords: Any) -> None:
            super().__init__("ipopt", keywords.get("options"))

    SolverFactory.register("ipopt", doc="fuzzylot's Ipopt, in process")(StockName)
    return True


def _register(name: str) -> None:
    """Pyomo's newer interface is not yet stable. If its modules have moved, the solver is still in the usual one."""
    older, doc = partial(Plugin, name), f"{name} in process, for smooth models"
    try:
        from pyomo.contrib.solver.common.factory import SolverFactory as SolverFactoryV2

        from fuzzylot.solvers.plugin.newer import PluginV2
    except ImportError:
        SolverFactory.register(f"fuzzylot.{name}", doc=doc)(older)
        return
    newer = type(f"PluginV2 of {name}", (PluginV2,), {"older": staticmethod(older)})
    SolverFactoryV2.register(f"fuzzylot.{name}", doc=doc)(newer, older)


for _name in ("ipopt", "cyipopt", "ipopt-casadi", "bonmin", "scip"):
    _register(_name)
