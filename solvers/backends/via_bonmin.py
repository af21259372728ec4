"""Bonmin, from CasADi's wheel: branch and bound over Ipopt, for models with integer variables."""

import tempfile
import time
from contextlib import chdir
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from fuzzylot.solvers.backends.backend import Attempt, Backend
from fuzzylot.solvers.backends.isolation import isolated
from fuzzylot.solvers.backends.via_casadi import CasadiIpopt, build, call
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.types import Deadline, Settings, Stop

_STOPS = {
    "SUCCESS": Stop.SOLVED,
    "INFEASIBLE": Stop.INFEASIBLE,
    "CONTINUOUS_UNBOUNDED": Stop.UNBOUNDED,
    "LIMIT_EXCEEDED": Stop.ITERATION_LIMIT,
}


class Bonmin(Backend):
    name = "bonmin"
    integers = has_incumbent = True

    def version(self) -> str:
        return f"CasADi {ca.__version__}"

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        """Bonmin also says "infeasible" when Ipopt merely fails on the relaxation, which is the model without its
        integrality. So it is believed only if Ipopt agrees, or if the search began at the relaxation's solution."""
        if isinstance(own := self.ipopt_options({}).get("time_limit"), int | float):
            seconds = min(own, seconds or own)
        deadline = Deadline(seconds)
        found = self._search(program, copies, tuning, seconds)
        if found.stop is not Stop.INFEASIBLE:
            return found
        middle = np.where(np.isfinite(copies.upper - copies.lower), (copies.lower + copies.upper) / 2, copies.start)
        stops = []
        for start in (copies.start, middle):
            relaxed = CasadiIpopt(Settings()).attempt(program, replace(copies, start=start), tuning, deadline.left())
            if relaxed.stop is Stop.SOLVED and relaxed.z is not None:
                return self._search(program, replace(copies, start=relaxed.z), tuning, deadline.left())
            stops.append(relaxed.stop)
        if Stop.TIME_LIMIT in stops:
            return Attempt(Stop.TIME_LIMIT, "")
        return found if Stop.INFEASIBLE in stops else Attempt(Stop.ERROR, "the relaxation failed; try another start")

    def _search(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        # Bonmin's default passes over any solution that is better by less than 1e-5.
        ours = {"print_level": 0, "tol": 1e-9, "cutoff_decr": 1e-9, "mu_strategy": "monotone"}
        ours |= {"expect_infeasible_problem": "no"} | ({} if seconds is None else {"time_limit": max(seconds, 1e-3)})
        extra = {"bonmin": self.ipopt_options({**tuning, **ours}), "discrete": program.integer.tolist()}
        began = time.monotonic()

        def is_late() -> bool:
            return seconds is not None and time.monotonic() - began >= 0.9 * seconds

        def search() -> tuple[str, np.ndarray, float]:
            # It reads bonmin.opt from the working folder, and has no option against that.
            with (
                self.output(silence=True),
                chdir("." if any("file" in key for key in self.settings.options) else empty),
            ):
                solver = build(self, "bonmin", program.derivatives, 1, extra)
                found = call(solver, copies, program.derivatives)
            return solver.stats()["return_status"], found["x"].full().T, float(found["f"])

        # Bonmin takes Ctrl-C for itself. After one, every later solve in its process fails, and a second ends it.
        # Its own limit counts only the processor's time, and only between nodes, so the clock is watched from outside.
        try:
            with self.output(), tempfile.TemporaryDirectory() as empty:
                status, z, objective = isolated(search, seconds)
        except (RuntimeError, ChildProcessError, TimeoutError) as error:
            if is_late():
                return Attempt(Stop.TIME_LIMIT, "")
            reason = str(error).strip().splitlines()[-1].rpartition(": ")[2]
            if self.settings.options and "option" in str(error).lower():
                raise self.refusal(reason) from None
            return Attempt(Stop.ERROR, reason)
        stop = _STOPS.get(status, Stop.ERROR)
        if stop is not Stop.SOLVED and is_late():
            stop = Stop.TIME_LIMIT
        has_point = stop in (Stop.SOLVED, Stop.TIME_LIMIT, Stop.ITERATION_LIMIT) and abs(objective) < 1e49
        return Attempt(stop, status.replace("_", " ").lower(), z if has_point else None)
