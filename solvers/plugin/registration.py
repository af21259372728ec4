"""Put the `fuzzylot.*` solvers in Pyomo's SolverFactory, whichever package is imported first.

Pyomo reads no entry points for solvers, and importing it here would slow every `fuzzylot --help`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_PYOMO = "pyomo.environ"
_PLUGIN = "fuzzylot.solvers.plugin.older"


class _AfterPyomo:
    """An import finder that finds nothing itself, and imports the plugin once Pyomo has been imported."""

    busy = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != _PYOMO or self.busy:
            return None
        self.busy = True
        try:
            spec = find_spec(name)
        finally:
            self.busy = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_then_register(module: ModuleType) -> None:
                execute(module)
                import_module(_PLUGIN)

            spec.loader.exec_module = execute_then_register  # type: ignore[method-assign]
        return spec


def register_with_pyomo() -> None:
    if _PYOMO in sys.modules:
        import_module(_PLUGIN)
    else:
        sys.meta_path.insert(0, _AfterPyomo())
