"""The in-process solvers behind Pyomo's newer interface, `pyomo.contrib.solver`."""

import io
import math
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Any, ClassVar

from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoReducedCostsError, NoSolutionError

from fuzzylot.solvers.types import Stop

if TYPE_CHECKING:
    from fuzzylot.solvers.solving.users import Ending

_ENDINGS = {
    Stop.SOLVED: TerminationCondition.convergenceCriteriaSatisfied,
    Stop.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Stop.UNBOUNDED: TerminationCondition.unbounded,
    Stop.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Stop.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Stop.STALLED: TerminationCondition.minStepLength,
    Stop.ERROR: TerminationCondition.error,
}


class PluginV2(SolverBase):
    """A solver for the newer interface. It hands the work to the `older` interface's solver, which a subclass names."""

    older: ClassVar[Any]
    CONFIG = SolverConfig()
    CONFIG.declare("refine", ConfigValue(True, Bool, "False leaves the solver's answer as it gave it."))

    def available(self) -> Any:
        return Availability.FullLicense if self.older().available() else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return tuple(self.older().version())

    def solve(self, model: Any, **keywords: Any) -> Any:
        config, log = self.config(value=keywords, preserve_implicit=True), io.StringIO()
        with redirect_stdout(log) if config.tee else nullcontext():
            options = config.solver_options.value()
            ending = self.older().run(model, options, config.time_limit, bool(config.tee), config.refine)
        for stream in config.tee:
            stream.write(log.getvalue())

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.termination_condition = _ENDINGS.get(ending.stop, TerminationCondition.unknown)
        results.solver_log, results.timing_info.wall_time = log.getvalue() or ending.message, ending.seconds
        results.solution_loader = _Loader(model, ending)
        results.extra_info.optimality_tested = ending.stop is Stop.SOLVED
        results.extra_info.iteration_count, results.extra_info.newton_steps = ending.work
        if ending.has_answer:
            results.solution_status = SolutionStatus.optimal if ending.stop is Stop.SOLVED else SolutionStatus.feasible
        results.incumbent_objective, results.objective_bound = ending.objective, ending.bound
        if config.raise_exception_on_nonoptimal_result and ending.stop is not Stop.SOLVED:
            raise NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


class _Loader(SolutionLoader):
    def __init__(self, model: Any, ending: "Ending") -> None:
        self._pyomo_model, self._ending = model, ending

    def get_number_of_solutions(self) -> int:
        return int(self._ending.has_answer)

    def _picked(self, parts: str, figures: str, wanted: Sequence[Any] | None) -> Any:
        program, found = self._ending.program, self._ending.found
        if not self._ending.has_answer:
            raise NoSolutionError
        every = ComponentMap(zip(getattr(program, parts), getattr(found, figures)[0].tolist()) if found else ())
        return every if wanted is None else ComponentMap((part, every[part]) for part in wanted if part in every)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._picked("variables", "x", vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = dict(self._picked("constraints", "duals", cons_to_load).items())
        if any(map(math.isnan, duals.values())):
            raise NoDualsError
        return duals

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._ending.stop is not Stop.SOLVED:
            raise NoReducedCostsError
        return self._picked("variables", "reduced_costs", vars_to_load)
