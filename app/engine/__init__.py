"""Joins the models to the solvers, and checks every answer."""

import sys
from importlib import import_module


def _import_scipy_unnoticed() -> None:
    """Pyomo watches for SciPy's import and then loads scipy.stats, which makes `fuzzylot solve` two fifths slower.

    Unnoticed, Pyomo loads it if and when it needs SciPy itself.
    """
    import_module("numpy")  # which Pyomo must notice, to learn its number types
    import_module("pyomo.common.dependencies")
    finders = list(sys.meta_path)
    sys.meta_path[:] = [finder for finder in finders if not type(finder).__module__.startswith("pyomo.")]
    try:
        import_module("scipy")
    finally:
        sys.meta_path[:] = finders


_import_scipy_unnoticed()
