"""The solvers by name: which are here, and how to get the rest."""

from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import NamedTuple

from fuzzylot.solvers.backends.backend import Backend
from fuzzylot.solvers.types import Settings, SolverError


@cache
def _has_cyipopt() -> bool:
    try:
        import cyipopt  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


def _ipopt(settings: Settings) -> Backend:
    return _cyipopt(settings) if _has_cyipopt() else _casadi(settings)


def _cyipopt(settings: Settings) -> Backend:
    if not _has_cyipopt():
        raise SolverError('cyipopt is not installed; run pip install ".[cyipopt]" in the fuzzylot folder')
    from fuzzylot.solvers.backends.via_cyipopt import Cyipopt

    return Cyipopt(settings)


def _casadi(settings: Settings) -> Backend:
    from fuzzylot.solvers.backends.via_casadi import CasadiIpopt

    return CasadiIpopt(settings)


def _executable(settings: Settings) -> Backend:
    import pyomo.environ as pyo

    from fuzzylot.solvers.backends.via_pyomo import PyomoSolver, find_ipopt

    return PyomoSolver(settings, pyo.SolverFactory("ipopt", executable=find_ipopt(settings.executable)))


def _bonmin(settings: Settings) -> Backend:
    from fuzzylot.solvers.backends.via_bonmin import Bonmin

    return Bonmin(settings)


def _scip(settings: Settings) -> Backend:
    try:
        from fuzzylot.solvers.backends.via_scip import Scip
    except ImportError:
        raise SolverError('SCIP is not installed; run pip install ".[scip]" in the fuzzylot folder') from None
    return Scip(settings)


def _other(settings: Settings) -> Backend:
    import pyomo.environ as pyo

    from fuzzylot.solvers.backends.via_pyomo import PyomoSolver, hushed
    from fuzzylot.solvers.pyomo_private import patient

    name = settings.solver
    if not isinstance(name, str):
        if not callable(getattr(name, "solve", None)):
            raise SolverError(f"{name!r} is not a solver; give a name or a Pyomo solver object")
        return PyomoSolver(settings, name)
    for plugin in entry_points(group="pyomo.solvers", name=name):
        plugin.load()
    with hushed(), suppress(RuntimeError, OSError, ValueError):
        solver = pyo.SolverFactory(name, **({"executable": settings.executable} if settings.executable else {}))
        if patient(solver).available(exception_flag=False):
            return PyomoSolver(settings, solver)
    near = get_close_matches(name, SOLVERS, 1)
    fix = f"did you mean {near[0]!r}?" if near else "install it, or run `fuzzylot solvers` to see the others"
    raise SolverError(f"the solver {name!r} is not available; {fix}")


class KnownSolver(NamedTuple):
    description: str
    open: Callable[[Settings], Backend]


SOLVERS = {
    "ipopt": KnownSolver("the default: cyipopt if installed, else ipopt-casadi", _ipopt),
    "cyipopt": KnownSolver("Ipopt in process, through cyipopt", _cyipopt),
    "ipopt-casadi": KnownSolver("Ipopt in process, from CasADi's wheel", _casadi),
    "ipopt-exe": KnownSolver("an Ipopt executable, through Pyomo", _executable),
    "bonmin": KnownSolver("for models with integer variables", _bonmin),
    "scip": KnownSolver("global; reports its bound and gap", _scip),
}


def open_solver(settings: Settings) -> Backend:
    """The solver that the settings name, or a SolverError that says how to get it."""
    is_known = isinstance(settings.solver, str) and settings.solver in SOLVERS
    opener = SOLVERS[settings.solver].open if is_known else _other
    if settings.executable and opener not in (_executable, _other):
        raise SolverError(f"{settings.solver} runs in process and takes no executable; choose the solver ipopt-exe")
    return opener(settings)


def survey() -> list[dict[str, str | bool]]:
    """For each solver: whether it is available, and its version or how to get it."""
    rows: list[dict[str, str | bool]] = []
    for name, entry in SOLVERS.items():
        try:
            state: dict[str, str | bool] = {"available": True, "version": entry.open(Settings(name)).version()}
        except SolverError as error:
            state = {"available": False, "how_to_get": str(error).partition("; ")[2]}
        rows.append({"name": name, "description": entry.description, **state})
    return rows
