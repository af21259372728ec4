"""The adapter for models in the released form, which derive from `Problem` and write `formulate(self, b, p, form)`.

A newcomer need not read this. Such a model is already what the engine solves. But one that derives from a shipped model
now derives from a declared one, and this module lets the two forms meet.

In that form, a claim such as convexity belongs to the formulation that it was written for. A subclass changes the
formulation if it overrides `formulate` or `sense`, or any method that its model added to those of `Problem`, such as a
law of decay. The claims that it would inherit then lapse. It may make them again for itself.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from inspect import isfunction, signature
from typing import Any

from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.layout import Form
from fuzzylot.models.base.parameters import Declaration
from fuzzylot.models.base.strategy import Strategy


def is_declared_form(name: str, bases: tuple[type, ...], body: Mapping[str, Any]) -> bool:
    """Whether this subclass of a declared model is written as a Model, and not as a Problem."""
    declarations = [base.declaration for base in bases if getattr(base, "declaration", None)]  # type: ignore[attr-defined]

    def is_written_so(key: str, value: Any) -> bool:
        if isinstance(value, Declaration) or key in ("strategy", "rules", "defuzzify"):
            return key not in body.get("__annotations__", {})
        earlier: Any = next((getattr(each, key) for each in declarations if hasattr(each, key)), None)
        is_overridden = isfunction(value) and isfunction(earlier) and not key.startswith("__")
        return is_overridden and len(signature(value).parameters) == len(signature(earlier).parameters)

    marks = [key for key, value in body.items() if declarations and is_written_so(key, value)]
    for base in bases if marks else ():
        if hasattr(base, "declaration") and "declaration" not in vars(base):
            fix = f"{base.__name__} is written as a Problem, so its subclasses must be too; or declare both as Models"
            raise InstanceError(fix, [name, marks[0]])
    return bool(marks)


def with_released_signatures(declaration: Any) -> dict[str, Any]:
    """The model's own methods, such as a law of decay, as methods of its problems that take the parameters as `p`."""

    def taking_p(name: str) -> Callable[..., Any]:
        def method(self: Any, *arguments: Any) -> Any:
            if not isinstance(self, Strategy):  # a Model that derives from this one has called it by its class's name
                return getattr(declaration, name)(self, *arguments)
            p, *rest = arguments
            return getattr(declaration, name)(self.symbols(None, p, Form()), *rest)

        return method

    return {name: taking_p(name) for name in _own_methods(declaration)}


def overridden_methods(problem: Any, p: Any) -> dict[str, Any]:
    """The model's own methods that a subclass in the released form has replaced, as the declaration calls them."""
    if "declaration" in vars(type(problem)):
        return {}
    theirs = [name for name in _own_methods(problem.declaration) if getattr(problem, name).__module__ != __name__]
    return {name: partial(getattr(problem, name), p) for name in theirs}


def _own_methods(declaration: Any) -> list[str]:
    """Those of a shipped model. No other can have had a subclass in the released form."""
    shipped = [
        base for base in declaration.__mro__ if base.__module__.startswith("fuzzylot.") and "model" in vars(base)
    ]
    methods = [name for base in shipped for name, value in vars(base).items() if isfunction(value)]
    return [name for name in methods if not (name.startswith("_") or hasattr(Strategy, name))]


def lapsed(model: type, general: type, claims: Iterable[str]) -> frozenset[str]:
    """The claims that were made before the formulation last changed. `general` is the base class of all models."""
    lineage = [each for each in model.__mro__ if each not in general.__mro__]  # the latest first
    changes = [k for k, each in enumerate(lineage) if _changes(each, lineage[k + 1 :], general)]
    if not changes:
        return frozenset()
    since = lineage[: changes[0] + 1]
    return frozenset(name for name in claims if not any(_makes(each, name) for each in since))


def _makes(model: type, claim: str) -> bool:
    """Whether this class itself makes the claim. A default that replaced a lapsed claim does not count."""
    return claim in vars(model) and claim not in vars(model).get("lapsed", ())


def _changes(subclass: type, earlier: list[type], general: type) -> bool:
    if "declaration" in vars(subclass) or not any("formulate" in vars(each) for each in earlier):
        return False
    methods = {name for each in earlier for name, value in vars(each).items() if _is_method(name, value)}
    formulating = {"formulate", "sense"} | {name for name in methods if not hasattr(general, name)}
    return not formulating.isdisjoint(vars(subclass))


def _is_method(name: str, value: object) -> bool:
    return not name.startswith("__") and (isfunction(value) or isinstance(value, property | staticmethod | classmethod))
