"""Solve a user's own model: first as Ipopt would anywhere else, and then in our own ways if that leaves a doubt."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import value

from fuzzylot.solvers.backends.backend import STOCK_OPTIONS, Backend
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.optimality.first_order import DRIFTED
from fuzzylot.solvers.program.scaling import as_it_stands
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.kinks import solve_kinked
from fuzzylot.solvers.solving.polish import ROOM
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.solving.solve import solve
from fuzzylot.solvers.solving.whole_numbers import solve_whole
from fuzzylot.solvers.types import Deadline, Stop

_MAY_BE_BEATEN = (
    "; a better plan may exist unless the model is convex, and it is not if a block's parameter is one of its "
    "variables (use fuzzylot.cost_curve, or SCIP)"
)
_FURTHER = 10.0 ** np.arange(7)[:, None]  # multiples of the way that the solver came


@dataclass
class Ending:
    """How a solve ended. There is no `program` if time ran out while it was read, and nothing is `found` if no solver
    had to run."""

    backend: Backend
    stop: Stop
    detail: str
    program: Program | None = None
    found: Solutions | None = None
    reading: float = 0.0  # seconds, of those in all
    seconds: float = 0.0

    @property
    def message(self) -> str:
        said = f"{self.backend.name} {self.stop.value}" + (f": {self.detail}" if self.detail else "")
        program, is_local = (
            self.program,
            self.stop is Stop.SOLVED and self.backend.integers and not self.backend.is_global,
        )
        return said + _MAY_BE_BEATEN * bool(is_local and program and program.integer.any() and program.degree > 1)

    @property
    def has_answer(self) -> bool:
        """Whether there is a feasible point, optimal or not."""
        return bool(self.found.usable[0]) if self.found else self.stop is Stop.SOLVED

    @property
    def objective(self) -> float | None:
        if not (self.has_answer and self.program and self.program.objective is not None):
            return None
        return float(self.found.objective[0] if self.found else value(self.program.objective))

    @property
    def bound(self) -> float | None:
        return float(self.found.bounds[0]) if self.found and not math.isnan(self.found.bounds[0]) else None

    @property
    def work(self) -> tuple[int | None, int]:
        """The solver's iterations, if it tells them, and our Newton steps."""
        if not self.found:
            return 0, 0
        iterations = self.found.iterations[0]
        return None if math.isnan(iterations) else int(iterations), int(self.found.newton_steps[0])


def solve_model(backend: Backend, model: Any) -> Ending:
    # Pyomo's own writers pause the collector too: running it again and again over a large model is quadratic.
    with LOCK, PauseGC():
        began, deadline = time.monotonic(), Deadline(backend.settings.time_limit, is_shared=False)
        try:
            program = Program(model, deadline=deadline)
        except TimeoutError:
            return Ending(backend, Stop.TIME_LIMIT, "the model was still being read", seconds=time.monotonic() - began)
        reading = time.monotonic() - began
        if settled := _without_solving(program):
            return Ending(backend, *settled, program, None, reading, reading)
        found = _solve(backend, program, deadline)
        if found.stops[0] is Stop.SOLVED and _falls_for_ever(program, found.x[0]):
            found.stops[0], found.details[0], found.usable[0] = Stop.UNBOUNDED, "the objective has no bound", False
        return Ending(backend, found.stops[0], found.details[0], program, found, reading, time.monotonic() - began)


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
    copy = as_it_stands(program, backend.is_warm)
    if backend.integers:
        return solve_whole(backend, program, copy, deadline, {})
    if program.pieces and not program.pieces.jump and (program.integer == program.pieces.mask).all():
        return solve_kinked(backend, program, copy, deadline, STOCK_OPTIONS)  # each step would make a dip of its own
    return solve(backend, program, copy, deadline, STOCK_OPTIONS)


@np.errstate(all="ignore")
def _falls_for_ever(program: Program, x: np.ndarray) -> bool:
    """Whether the way from the start to this point, if it is very long, leads on to ever better feasible points. So
    far out, too few digits are left for the test of optimality to see that."""
    copy = as_it_stands(program)
    way = x - copy.start
    if not (np.abs(way) > DRIFTED * np.maximum(np.abs(copy.start), copy.sizes)).any():
        return False
    length = np.abs(way).max()
    direction = (way / length).round(9)  # without the short steps that it took sideways
    points, p = x + (_FURTHER - 1) * length * direction, np.zeros((len(_FURTHER), 0))
    (f, g, _), (least, most, lower, upper, *_) = program.report(points, p), program.limits(p)
    is_feasible = ((least <= points) & (points <= most)).all() and ((lower <= g) & (g <= upper)).all()
    return bool(is_feasible and (np.diff(program.sign * f[:, 0]) < -ROOM * np.abs(f[:-1, 0])).all())
