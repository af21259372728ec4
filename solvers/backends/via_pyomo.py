"""Any solver that Pyomo can run, given a scaled copy of the model."""

import io
import logging
import math
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.core.expr.visitor import sizeof_expression

from fuzzylot.solvers.backends.backend import IPOPT_OPTIONS, Attempt, Backend
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.translate import PYOMO, Translator
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.pyomo_private import last_log, patient
from fuzzylot.solvers.types import Settings, SolverError, Stop

_STOPS = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal", "convergenceCriteriaSatisfied"), Stop.SOLVED),
    **dict.fromkeys(("infeasible", "provenInfeasible", "locallyInfeasible"), Stop.INFEASIBLE),
    **dict.fromkeys(("maxIterations", "iterationLimit", "maxEvaluations"), Stop.ITERATION_LIMIT),
    "unbounded": Stop.UNBOUNDED,
    "maxTimeLimit": Stop.TIME_LIMIT,
    "minStepLength": Stop.STALLED,
}
_COMPLAINT = re.compile("unknown|invalid|not a valid|unrecogni|rejected|bad value|not of type", re.IGNORECASE)
_LINEAR = re.compile("(appsi_|_mock_)?(highs|cbc|glpk|cplex|gurobi|xpress|mosek|cuopt)(?!.*minlp)")
_ITERATIONS = re.compile(r"Number of Iterations\.*: *(\d+)")
_WIDELY_KNOWN = ("nlp_scaling_method", "mu_init", "bound_push", "bound_frac", "max_iter")  # to Ipopt's imitators too
_OFTEN, _LONG = 16, 200  # uses of a shared part, and its terms


def scaled_model(program: Program, copy: Scaled, share: Callable[[Any, Any, int], Any]) -> Any:
    """One copy as a new Pyomo model in z, with numbers for the parameters.

    `share` gives what stands for a named Expression, from the new model, its translation and its number of repeats.
    """
    m = pyo.ConcreteModel()
    columns = range(len(program.variables))
    m.z = pyo.Var(columns, bounds=lambda _, j: _finite(copy.lower[0, j], copy.upper[0, j]))
    stand_ins = dict(zip(map(id, program.parameters), copy.parameters[0].tolist()))
    for j, variable in enumerate(program.variables):
        z = m.z[j]
        z.domain = pyo.Integers if program.integer[j] else pyo.Reals
        z.set_value(float(copy.start[0, j]), skip_validation=True)
        stand_ins[id(variable)] = pyo.exp(z) if program.in_logs[j] else float(copy.sizes[0, j]) * z
    m.shared, m.parts, m.definitions = pyo.Expression(pyo.NonNegativeIntegers), pyo.VarList(), pyo.ConstraintList()
    translate = Translator(
        lambda node: stand_ins[id(node)] if id(node) in stand_ins else float(pyo.value(node)),
        PYOMO,
        lambda translated, key: share(m, translated, program.repeats[key]),
    )
    factors = copy.factors[0].tolist()
    stated = translate(0 if program.objective is None else program.objective.expr)
    m.f = pyo.Objective(expr=program.sign * factors[0] * stated)
    m.rows = pyo.Set(initialize=range(len(program.general)))
    m.g = pyo.Constraint(m.rows)
    for i, row in enumerate(program.general):
        lower, upper = _finite(copy.row_lower[0, i], copy.row_upper[0, i])
        body = factors[1 + i] * translate(program.bodies[row])
        if (lower, upper) != (None, None) and pyo.is_potentially_variable(body):
            m.g[i] = (body, upper) if lower == upper else (lower, body, upper)
    return m


def _finite(*bounds: float) -> tuple[float | None, ...]:
    return tuple(float(bound) if math.isfinite(bound) else None for bound in bounds)


@contextmanager
def hushed() -> Iterator[io.StringIO]:
    """Keep Pyomo's warnings off the terminal: what matters in them comes back as a status."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING) as said:
        yield said


class PyomoSolver(Backend):
    """A name for Pyomo's SolverFactory, or a solver object."""

    integers = True

    def __init__(self, settings: Settings, solver: Any) -> None:
        super().__init__(settings)
        self.solver = patient(solver)
        named = isinstance(settings.solver, str)
        self.name = settings.solver if named else str(getattr(solver, "name", type(solver).__name__))
        self.like_ipopt = self.name.startswith(("ipopt", "pounce"))
        self.integers = not self.like_ipopt
        self._version: str | None = None

    @property
    def is_modern(self) -> bool:
        return isinstance(self.solver, SolverBase) and not isinstance(self.solver, LegacySolverWrapper)

    @property
    def users_options(self) -> dict[str, Any]:
        """The user's solver options, together with those that are set on the solver object."""
        own = self.solver.config.solver_options.value() if self.is_modern else getattr(self.solver, "options", {})
        return {key: own[key] for key in own if key != "solver"} | dict(self.settings.options)

    def version(self) -> str:
        if self._version is None:
            number = getattr(self.solver, "version", lambda: None)()
            self._version = ".".join(map(str, number[:3])) if isinstance(number, tuple) else str(number or "unknown")
        return self._version

    def check_can_solve(self, program: Program) -> None:
        if _LINEAR.match(self.name.lower()) and program.degree > 2:
            raise SolverError(
                f"{self.name} takes only linear and quadratic models, and this one is neither; solve it with ipopt, or "
                "put it into a linear model of your own with fuzzylot.cost_curve"
            )
        super().check_can_solve(program)

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        m = scaled_model(program, copies, self._share)
        theirs, ours = {key.removeprefix("OF_") for key in self.users_options}, dict[str, Any]()
        if self.like_ipopt:
            ours = IPOPT_OPTIONS | {key: value for key, value in tuning.items() if key in _WIDELY_KNOWN}
            ours |= {"max_cpu_time": seconds} if seconds else {}
        if self.is_global:
            ours = {key: value for key, value in tuning.items() if key.startswith("limits/")}
        with hushed() as said, tempfile.TemporaryDirectory() as folder:
            ours |= self._no_stray_file(Path(folder)) if self.like_ipopt else {}
            options = {key: value for key, value in ours.items() if key not in theirs} | dict(self.settings.options)
            try:
                found = (self._modern if self.is_modern else self._legacy)(m, options, seconds)
            except Exception as error:  # whatever another's solver raises is its failure, with its reason
                found = Attempt(Stop.ERROR, " ".join(str(error).split())[:300] or type(error).__name__)
        if found.stop is Stop.ERROR and found.z is None:
            log = f"{said.getvalue()}\n{last_log(self.solver)}\n{found.detail}"
            for line in log.splitlines():
                if _COMPLAINT.search(line) and any(key in line for key in theirs):
                    raise self.refusal(" ".join(line.split())[:300])
        if found.stop is Stop.ITERATION_LIMIT and seconds and "time" in found.detail.lower():
            found.stop = Stop.TIME_LIMIT
        return found

    def _share(self, m: Any, part: Any, repeats: int) -> Any:
        """In an NL file a named Expression becomes a defined variable, and the AMPL library in Ipopt's executable gets
        wrong derivatives from ours. So a part is written out at each use or, if that would make the file huge, gets a
        variable and an equation of its own. Other solvers are spared such equations, which are not convex."""
        if self.is_global:
            return m.shared.add(len(m.shared), part)
        if not (self.like_ipopt and repeats > _OFTEN and sizeof_expression(part) > _LONG):
            return part
        with suppress(ArithmeticError, ValueError, TypeError):  # it may have no value at the start
            if 0 < abs(size := float(part())) < math.inf:
                (variable := m.parts.add()).set_value(1.0)
                m.definitions.add(variable == part / size)
                return size * variable
        return part

    def _no_stray_file(self, folder: Path) -> dict[str, Any]:
        """Ipopt reads ipopt.opt unless it is given another file. Pyomo's old interface writes one for options that
        start with OF_, and its new one for any option that the command line cannot take, such as this default."""
        if isinstance(self.solver, SolverBase):
            return {"kappa_sigma": 1e10}
        (empty := folder / "empty.opt").touch()
        return {} if any(key.startswith("OF_") for key in self.users_options) else {"option_file_name": str(empty)}

    def _legacy(self, m: Any, options: dict[str, Any], seconds: float | None) -> Attempt:
        if not isinstance(self.solver, LegacySolverWrapper) or self.like_ipopt:
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        # Pyomo kills the process at `timelimit`, so a solver that watches the time itself gets a moment to stop.
        limit = {} if seconds is None else {"timelimit": seconds + (2 if self.like_ipopt else 0)}
        results = self.solver.solve(m, load_solutions=False, tee=self.settings.log, options=options, **limit)
        ending = str(results.solver.termination_condition)
        message = results.solver.message if isinstance(results.solver.message, str) else ending
        found = Attempt(_STOPS.get(ending, Stop.ERROR), message.replace("\\x3a", ":"))
        if counted := _ITERATIONS.findall(last_log(self.solver)):
            found.iterations = int(counted[-1])
        if len(results.solution) and results.solver.status != "error":
            m.solutions.load_from(results)
            found.z = _point(m)
            duals = getattr(m, "dual", {})
            if all(row in duals for row in m.g.values()):
                found.multipliers = np.array([[-duals[m.g[i]] if i in m.g else 0.0 for i in m.rows]])
        return found

    def _modern(self, m: Any, options: dict[str, Any], seconds: float | None) -> Attempt:
        results = self.solver.solve(
            m,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            tee=self.settings.log,
            solver_options=options,
            **({} if seconds is None else {"time_limit": seconds}),
        )
        ending = results.termination_condition.name
        if ending == "interrupted" and not self.is_global:  # SCIP is also interrupted when its time is up
            raise KeyboardInterrupt
        found = Attempt(_STOPS.get(ending, Stop.ERROR), ending)
        found.iterations = results.extra_info.value().get("iteration_count")
        if ending == "unknown" and results.solution_status.name == "feasible":  # a limit that Pyomo has no word for
            found.stop = Stop.ITERATION_LIMIT
        if found.stop is Stop.ERROR and results.solver_log:
            logging.getLogger("pyomo").warning(results.solver_log)  # where the older interface puts it
        if self.is_global:
            found.bound = results.objective_bound
        if results.solution_status.name in ("optimal", "feasible"):
            for variable, value in results.solution_loader.get_vars().items():
                variable.set_value(value, skip_validation=True)
            found.z = _point(m)
        return found


def _point(m: Any) -> np.ndarray:
    return np.array([[z.value for z in m.z.values()]], float)


def find_ipopt(given: str | None) -> str:
    """The given executable, else `ipopt` on PATH, else the one in IDAES's bin folder."""
    if given is not None:
        if found := shutil.which(os.path.expanduser(given)):
            return os.path.abspath(found)
        raise SolverError(f"{given} is not an executable file; give the path of Ipopt's executable")
    places = (["IDAES_DATA"], ["LOCALAPPDATA", "idaes"])
    homes = [Path(os.environ[name], *more) for name, *more in places if name in os.environ]
    folders = os.pathsep.join(str(home / "bin") for home in [*homes, Path.home() / ".idaes"])
    if found := shutil.which("ipopt") or shutil.which("ipopt", path=folders):
        return found
    raise SolverError("no Ipopt executable found; put ipopt on PATH, run `idaes get-extensions`, or give --executable")
