"""What every way of running a solver has in common."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fuzzylot.solvers.backends import solver_output
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.types import Settings, SolverError, Stop

IPOPT_OPTIONS: dict[str, Any] = {
    "tol": 1e-10,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,  # by default Ipopt steps just past a bound, where a fractional power is undefined
}
# Ipopt's own defaults for those.
STOCK_OPTIONS = {"tol": 1e-8, "acceptable_tol": 1e-6, "acceptable_constr_viol_tol": 1e-2, "bound_relax_factor": 1e-8}
# For copies scaled by their slopes, which start near their answer.
SCALED_OPTIONS: dict[str, Any] = {
    "nlp_scaling_method": "none",
    "mu_init": 1e-2,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 0.0,
    "mu_superlinear_decrease_power": 1.8,
    "barrier_tol_factor": 100.0,
    "max_iter": 200,
}
# For a start that is all but the answer.
FROM_NEARBY = {**SCALED_OPTIONS, "mu_init": 1e-7, "bound_push": 1e-7, "max_iter": 100}
# For such a start with its multipliers.
WARM: dict[str, Any] = {
    **{f"warm_start_{slack}bound_{how}": 1e-12 for slack in ("", "slack_") for how in ("push", "frac")},
    "warm_start_mult_bound_push": 1e-15,
    "warm_start_init_point": "yes",
    "mu_init": 1e-10,
    "mu_strategy": "monotone",
    "tol": 1e-5,
}
# Options of the AMPL interface round Ipopt, which have no meaning in process.
_OF_THE_EXECUTABLE = ("halt_on_ampl_error", "wantsol", "outlev")
_ACCEPTED = set[tuple[str, str]]()


@dataclass
class Attempt:
    """Where one solver call ended, in scaled terms, with a row for each copy of the model."""

    stop: Stop
    detail: str
    z: np.ndarray | None = None
    multipliers: np.ndarray | None = None  # λ in f + λᵀg
    bound: float | None = None  # proven lower bound on the scaled objective
    iterations: int | None = None  # if the solver tells


class Backend:
    name: str
    integers = False  # takes integer variables
    stacks: ClassVar[bool] = False  # takes many copies in one call
    is_global: ClassVar[bool] = False  # proves optima global, so that one start is enough
    has_incumbent: ClassVar[bool] = False  # when stopped by a limit, its best point so far is a real answer
    default_time_limit: ClassVar[float | None] = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def version(self) -> str:
        raise NotImplementedError

    @property
    def users_options(self) -> dict[str, Any]:
        return dict(self.settings.options)

    @property
    def stacks_now(self) -> bool:
        """Whether several problems may share a solver call. A log, or an option such as max_iter, is meant for one."""
        return self.stacks and self.settings.refine and not self.settings.log and not self.settings.options

    @property
    def is_warm(self) -> bool:
        """Whether the user asks Ipopt to start from given multipliers."""
        return self.ipopt_options({}).get("warm_start_init_point") == "yes"

    def label(self) -> dict[str, Any]:
        """What a result says of its solver."""
        label = {"name": self.name, "version": self.version()}
        return label | dict.fromkeys(("bound", "gap") if self.is_global else ())

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        """Solve the copies as one problem. `tuning` holds Ipopt options, which the user's options override."""
        raise NotImplementedError

    def ipopt_options(self, tuning: dict[str, Any]) -> dict[str, Any]:
        """All the options for an Ipopt in this process. It reads no ipopt.opt unless the user names that file."""
        ours = {**IPOPT_OPTIONS, "option_file_name": "", "sb": "yes", "print_level": 5 if self.settings.log else 0}
        given = self.settings.options.items()
        theirs = {key.removeprefix("OF_").removeprefix(f"{self.name}."): _typed(key, value) for key, value in given}
        return ours | tuning | {key: value for key, value in theirs.items() if key not in _OF_THE_EXECUTABLE}

    @property
    def may_print(self) -> bool:
        """Whether the user's options could make Ipopt print, though no log is wanted."""
        return any(word in key for key in self.settings.options for word in ("print", "file"))

    @contextmanager
    def taking_options(self) -> Iterator[None]:
        """Ipopt prints its complaint about a bad option, so it is silenced the first time that it gets the user's.
        Silence is kept that brief since it holds for every thread."""
        key = self.name, repr(self.settings.options)
        with self.output(silence=bool(self.settings.options) and key not in _ACCEPTED):
            yield
        _ACCEPTED.add(key)

    def check_can_solve(self, program: Program) -> None:
        if program.integer.any() and not self.integers:
            raise SolverError(
                f"{program.variables[program.integer.argmax()].name} is an integer variable, which Ipopt cannot take; "
                "solve with SolverFactory('fuzzylot.bonmin') or 'fuzzylot.scip', or fix or relax it yourself"
            )

    def refusal(self, error: object) -> SolverError:
        options = ", ".join(f"{key}={value}" for key, value in self.users_options.items())
        return SolverError(f"{self.name} refused the options {options}; check their names and values ({error})")

    def output(self, silence: bool = False) -> AbstractContextManager[None]:
        """Send what compiled code prints to `sys.stdout` if a log is wanted; else, if `silence`, nowhere."""
        if self.settings.log or silence:
            return solver_output.sent_to(sys.stdout if self.settings.log else None)
        return nullcontext()


def _typed(key: str, value: Any) -> Any:
    """An option's value as Ipopt's library wants it. Its executable takes them all as text, so people write them so."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, os.PathLike) or key.endswith(("file", "file_name")):
        return str(value)
    with suppress(TypeError, ValueError):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < 2**31 else number
    return value


@contextmanager
def deferred_interrupt(also_now: bool = False) -> Iterator[threading.Event]:
    """Ctrl-C sets the event, for a solver's callback to see; KeyboardInterrupt follows once the solver has returned."""
    pressed = threading.Event()
    main = threading.current_thread() is threading.main_thread()
    previous = signal.getsignal(signal.SIGINT)
    if not main or not callable(previous):
        yield pressed
        return

    def note(*arguments: Any) -> None:
        pressed.set()
        if also_now:
            previous(*arguments)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed.is_set():
            previous(signal.SIGINT, None)
