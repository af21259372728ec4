"""All that the solvers need of Pyomo's private API. None of it runs at import, so no rename can stop that."""

from typing import Any

_VERSION_SECONDS = 60


def patient(solver: Any) -> Any:
    """Pyomo gives an executable two seconds to state its version, which a busy machine can miss."""
    if hasattr(type(solver), "_get_version"):
        solver._version_timeout = _VERSION_SECONDS
    return solver


def last_log(solver: Any) -> str:
    """What an executable printed in its last solve through Pyomo's older interface."""
    return str(getattr(solver, "_log", None) or "")


def is_complementarity(constraint: Any) -> bool:
    """Whether the transformation `mpec.nl` has marked the constraint as one side of a complementarity."""
    return hasattr(constraint, "_complementarity")


def name_by_symbols(results: Any, solution: Any, symbols: Any) -> None:
    """Tell `model.solutions.load_from` that the solution's labels are those of this symbol map."""
    solution._cuid, results._smap = False, symbols


def without_gil(interface: Any) -> Any:
    """An instance of Pyomo's SCIP interface that lets go of the GIL while SCIP runs. Pyomo drains SCIP's log from a
    thread, so a long log would otherwise hang."""

    class Model:
        def __init__(self, model: Any) -> None:
            self.wrapped = model

        def __getattr__(self, name: str) -> Any:
            return getattr(self.wrapped, "optimizeNogil" if name == "optimize" else name)

    class Direct(interface):
        def _create_solver_model(self, *arguments: Any) -> Any:
            model, *rest = super()._create_solver_model(*arguments)
            return Model(model), *rest

    return Direct()
