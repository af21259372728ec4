"""SCIP, a global solver, through Pyomo's `scip_direct`."""

from functools import partial
from typing import Any

import pyscipopt
from pyomo.common.tee import capture_output
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from fuzzylot.solvers.backends.backend import Attempt
from fuzzylot.solvers.backends.isolation import isolated
from fuzzylot.solvers.backends.via_pyomo import PyomoSolver
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.pyomo_private import without_gil
from fuzzylot.solvers.types import Deadline, Settings, Stop


class Scip(PyomoSolver):
    is_global = has_incumbent = True
    default_time_limit = 60.0  # a proof can take hours

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, without_gil(ScipDirect))
        trial = pyscipopt.Model()
        self._version = f"SCIP {trial.version()}"
        for key, value in settings.options.items():
            try:
                with capture_output(capture_fd=True):  # it complains on standard error
                    trial.setParam(key, value)
            except (LookupError, ValueError, TypeError):
                raise self.refusal(f"at {key}") from None

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        """SCIP's own limit leaves out the time that its model takes to build, which can be minutes. So the clock is
        watched from outside, and SCIP is interrupted when the time is up."""
        deadline = Deadline(seconds)
        try:
            with self.output():
                found = isolated(partial(super().attempt, program, copies, tuning, seconds), seconds)
        except (ChildProcessError, TimeoutError) as error:
            found = Attempt(Stop.ERROR, str(error))
        if found.detail == "interrupted" and not deadline.passed():
            raise KeyboardInterrupt
        if found.stop is Stop.ERROR and deadline.passed():
            found.stop, found.detail = Stop.TIME_LIMIT, ""
        return found

    def _modern(self, m: Any, options: dict[str, Any], seconds: float | None) -> Attempt:
        return super()._modern(m, {"limits/gap": 5e-7, "numerics/feastol": 1e-7, **options}, seconds)
