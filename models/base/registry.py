"""Find the problems: this package's modules, other packages' entry points, and modules named in FUZZYLOT_MODELS."""

import os
import pkgutil
import sys
import traceback
from functools import cache
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.problem import REGISTERED, Problem

_IMPORT = " (for a model of your own, add --import FILE.py)"


@cache
def _import_all() -> None:
    from importlib.metadata import entry_points

    package = import_module("fuzzylot.models")
    for module in pkgutil.iter_modules(package.__path__):
        import_module(f"{package.__name__}.{module.name}")
    outside = [point.module for point in entry_points(group="fuzzylot.models")]
    for name in [*outside, *os.environ.get("FUZZYLOT_MODELS", "").replace(",", " ").split()]:
        try:
            import_module(name)
        except ImportError as error:
            raise InstanceError(f"cannot import the model module {name!r} ({error}); put it on PYTHONPATH") from None


def import_file(path: Path) -> None:
    """Run an author's own file, whose models then register themselves. Only the user can ask for that, never a data
    file.

    It is imported by name, with its folder on the path, so that worker processes can import it too.
    """
    if path.suffix != ".py" or not path.is_file() or "." in path.stem:
        fix = "give a Python file, such as mine.py" if path.exists() else "there is no such file; check its path"
        raise InstanceError(fix, source=str(path))
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    invalidate_caches()
    found = find_spec(path.stem)
    if found is None or Path(found.origin or "").resolve() != path.resolve():
        raise InstanceError(f"another module is called {path.stem}; give this file another name", source=str(path))
    try:
        module = import_module(path.stem)
    except Exception as error:  # whatever the author's code raises, they need its line and not our traceback
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == found.origin]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        reason = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
        raise InstanceError(
            f"it cannot be run ({reason}); correct it", source=str(path), place=f"line {line}"
        ) from None
    if not any(value is model for value in vars(module).values() for model in REGISTERED.values()):
        raise InstanceError("it has no model; add a subclass of fuzzylot.models.Model", source=str(path))


def all_models() -> dict[str, type[Problem]]:
    _import_all()
    return dict(sorted(REGISTERED.items()))


def find_model(name: Any) -> type[Problem]:
    if isinstance(name, str) and (name in REGISTERED or name in all_models()):
        return REGISTERED[name]
    raise InstanceError(f"{name!r} is not a model; {suggest(name, all_models())}{_IMPORT}", ["model"])
