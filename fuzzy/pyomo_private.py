"""All that the fuzzy layer needs of Pyomo's private API. If Pyomo renames a part, only that convenience is lost."""

from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core.expr import numeric_expr, relational_expr


def take_over_functions(kinds: Iterable[type], function: Callable[..., Any]) -> None:
    """Have `pyo.exp`, `pyo.log` and the like call `function(argument, name, plain)` for arguments of these types."""
    getattr(numeric_expr, "_fcn_dispatcher", {}).update(dict.fromkeys(kinds, function))


def take_over_comparisons(kind: type, compare: Callable[[Any, Any], Any]) -> None:
    """Have Pyomo call `compare` where it compares a value of this type without an operator, as it does the members of
    a constraint's tuple."""

    def watch(handlers: Any) -> None:
        for_new_types = handlers.default_factory()

        def handle(a: Any, b: Any) -> Any:
            return compare(a, b) if isinstance(a, kind) or isinstance(b, kind) else for_new_types(a, b)

        handlers.default_factory = lambda: handle

    for name in ("_le_dispatcher", "_lt_dispatcher", "_eq_dispatcher"):
        if getattr(handlers := getattr(relational_expr, name, None), "default_factory", None):
            watch(handlers)
