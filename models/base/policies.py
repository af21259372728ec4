"""Read a policy that a user gives: a baseline, or one to evaluate."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fuzzylot.fuzzy.shapes import real
from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.strategy import Strategy

_ROUNDING = 1e-6


def read_policy(problem: Strategy, given: Any, section: str = "policy") -> dict[str, Any]:
    """Each decision as a float, or as a list where it has several values. Raises InstanceError."""
    if not isinstance(given, Mapping):
        raise InstanceError(f"write a table with the keys {', '.join(problem.decisions)}", [section])
    for name in given:
        if name not in problem.decisions:
            raise InstanceError(f"unknown key; {suggest(name, problem.decisions)}", [section, str(name)])
    policy: dict[str, Any] = {}
    for name, measure in problem.decisions.items():
        if name not in given and name in problem.derived:
            continue
        try:
            if name not in given and measure.default is None:
                raise ValueError(f"missing; add it ({measure.meaning})")
            values = [real(value) for value in _entries(problem, name, given.get(name, measure.default))]
            if min(values) <= 0 if measure.positive else min(values) < 0 and not problem.domains[name].may_be_negative:
                raise ValueError(
                    f"{min(values):g} is too low; write {'more than 0' if measure.positive else '0 or more'}"
                )
            values = _whole(values, problem.domains[name].is_whole) if problem.has_domains else values
        except InstanceError:
            raise
        except ValueError as error:
            raise InstanceError(str(error), [section, name]) from None
        policy[name] = values if problem.is_by_item(name) or problem.width(name) > 1 else values[0]
    try:
        problem.check_policy(policy)
    except ValueError as error:
        raise InstanceError(str(error), [section]) from None
    return policy


def _whole(values: list[float], is_whole: Sequence[bool]) -> list[float]:
    """The values, with those that must be whole rounded if they are within a solver's tolerance of that."""
    for value, must in zip(values, is_whole):
        if must and abs(value - round(value)) > _ROUNDING:
            raise ValueError(f"{value:g} is not a whole number; write {math.floor(value)} or {math.ceil(value)}")
    return [float(round(value)) if must else value for value, must in zip(values, is_whole)]


def _entries(problem: Strategy, name: str, value: Any) -> list[Any]:
    if problem.is_by_item(name):
        names = problem.item_names
        if not isinstance(value, Mapping):
            raise ValueError(f"write a value for each item, as {{ {names[0]} = ... }}")
        by_name, known = {str(key): entry for key, entry in value.items()}, set(names)
        for key in by_name:
            if key not in known:
                raise ValueError(f"{key!r} is not an item; {suggest(key, names)}")
        for key in names:
            if key not in by_name:
                raise ValueError(f"the item {key!r} is missing; add it")
        return [by_name[key] for key in names]
    width = problem.width(name)
    if width == 1 or not isinstance(value, list | tuple):
        return [value] * width
    if len(value) != width:
        raise ValueError(f"write one number, or a list of {width}")
    return list(value)
