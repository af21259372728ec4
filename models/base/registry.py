"""Find the problems: this package's modules, other packages' entry points, and modules named in FUZZYLOT_MODELS."""

import os
import pkgutil
from functools import cache
from importlib import import_module
from typing import Any

from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.problem import REGISTERED, Problem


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


def all_models() -> dict[str, type[Problem]]:
    _import_all()
    return dict(sorted(REGISTERED.items()))


def find_model(name: Any) -> type[Problem]:
    if isinstance(name, str) and (name in REGISTERED or name in all_models()):
        return REGISTERED[name]
    raise InstanceError(f"{name!r} is not a model; {suggest(name, all_models())}", ["model"])
