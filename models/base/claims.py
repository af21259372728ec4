"""A claim about a model, such as its convexity, belongs to the formulation that it was written for.

A subclass changes the formulation if it overrides `formulate` or `sense`, or any method that its model added to those
of `Problem`, such as a law of decay. The claims that it would inherit then lapse. It may make them again for itself.
"""

from collections.abc import Iterable
from inspect import isfunction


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
    if not any("formulate" in vars(each) for each in earlier):
        return False
    methods = {name for each in earlier for name, value in vars(each).items() if _is_method(name, value)}
    formulating = {"formulate", "sense"} | {name for name in methods if not hasattr(general, name)}
    return not formulating.isdisjoint(vars(subclass))


def _is_method(name: str, value: object) -> bool:
    return not name.startswith("__") and (isfunction(value) or isinstance(value, property | staticmethod | classmethod))
