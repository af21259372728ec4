"""What the solvers take, return and raise."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any


class SolverError(ValueError):
    """The solver is missing, is given a bad option, or cannot take the model."""


class Stop(Enum):
    """Why a solver stopped."""

    SOLVED = "solved"
    INFEASIBLE = "found no feasible point"
    UNBOUNDED = "found no finite optimum"
    TIME_LIMIT = "reached the time limit"
    ITERATION_LIMIT = "reached its iteration limit"
    STALLED = "could make no more progress"
    REFUTED = "gave a proof that a better point from Ipopt refutes"
    UNPROVEN = "stopped at a point that fails the test of optimality"
    ERROR = "failed"


LIMITS = (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT)


@dataclass(frozen=True)
class Settings:
    """Which solver to run, and how. `solver` is a name or a Pyomo solver object."""

    solver: Any = "ipopt"
    options: Mapping[str, Any] = field(default_factory=dict)
    time_limit: float | None = None
    log: bool = False
    executable: str | None = None
    refine: bool = True  # else the solver's answer is tested, but neither moved nor solved again
    # These are left out of the repr, which is part of the key of a batch's journal.
    prove: bool | None = field(default=None, repr=False)  # whether each answer gets the global search
    is_alone: bool = field(default=False, repr=False)  # it is for one problem, and not for a batch or a study

    def __post_init__(self) -> None:
        plain = {key: value.item() if hasattr(value, "dtype") else value for key, value in self.options.items()}
        object.__setattr__(self, "options", plain)
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise SolverError(f"the time limit is {self.time_limit}; give a number of seconds above 0")


class Deadline:
    """A time limit for several solver calls. Unless it `is_shared`, the first may take all of it."""

    def __init__(self, seconds: float | None, is_shared: bool = True) -> None:
        self.is_shared = is_shared
        self._end = None if seconds is None else time.monotonic() + seconds

    def left(self) -> float | None:
        return None if self._end is None else max(self._end - time.monotonic(), 0.0)

    def passed(self) -> bool:
        return self.left() == 0
