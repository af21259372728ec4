"""SCIP, a global solver, through Pyomo's `scip_direct`."""

from typing import Any

import pyscipopt
from pyomo.common.tee import capture_output
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from fuzzylot.solvers.backends.backend import Attempt
from fuzzylot.solvers.backends.via_pyomo import PyomoSolver
from fuzzylot.solvers.pyomo_private import without_gil
from fuzzylot.solvers.types import Settings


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

    def _modern(self, m: Any, options: dict[str, Any], seconds: float | None) -> Attempt:
        return super()._modern(m, {"limits/gap": 5e-7, "numerics/feastol": 1e-7, **options}, seconds)
