"""Turn what a Model's `formulate` assigns into a Pyomo component. No limit is ever left out in silence."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import RelationalExpression

from fuzzylot.fuzzy.signs import is_expression
from fuzzylot.models.base.confidence import components_in
from fuzzylot.models.base.declarations import Limit
from fuzzylot.models.base.errors import InstanceError

MADE = Counter[str]()  # how many stores there have been, so that a stray one is looked for only if there is one


def as_component(name: str, value: Any, declared: Any, items: Any) -> Any:
    """The component for this value, or None for one that stays as it is, such as a rate or a fuzzy number."""
    component = None if name.startswith("_") else _component(name, value, declared, items)
    if component is None and _holds_a_limit(value):
        fix = "assign one comparison, or a flat dict or list of them, to a name with no underscore in front"
        raise InstanceError(f"the limits in {name} would be left out; {fix}")
    is_limit = isinstance(declared, Limit)
    if declared is not None and (component is None or (component.ctype is pyo.Constraint) != is_limit):
        what = "a comparison" if is_limit else "a formula"
        raise InstanceError(f"{name} is declared as a {type(declared).__name__}; assign {what} to it")
    return component


def take_in_strays(model: Any, terms: Any, stores_made: int) -> None:
    """Put into the block what `formulate` left outside it: limits that were added to a list or a dict after it was
    assigned, and any stock that is used but has only a local name, with its equations and limits."""
    for name, value in list(vars(model).items()):
        if isinstance(value, list | dict) and _holds_a_limit(value):
            setattr(model, name, value)
    b, costs = model.block, (rows_of(terms) or {}).values()
    if stores_made <= sum(hasattr(inner, "declared") for inner in b.block_data_objects()):
        return
    formulas = [end for cost in costs for end in getattr(cost, "corners", [cost])]
    formulas += [row.expr for row in b.component_data_objects((pyo.Constraint, pyo.Expression))]
    owners = {id(owner): owner for owner in (part.parent_block() for part in components_in(*formulas))}
    strays = [owner for owner in owners.values() if hasattr(owner, "declared") and _is_loose(owner)]
    for k, store in enumerate(strays, 1):
        b.add_component(unique_component_name(b, f"stock{k}"), store)


def rows_of(value: Any) -> Mapping[Any, Any] | None:
    """The entries of a dict, or those of a list numbered from 1."""
    if isinstance(value, list | tuple):
        return dict(enumerate(value, 1))
    return value if isinstance(value, Mapping) else None


def loose_components(value: Any) -> list[tuple[Any, Any]]:
    """The components in a dict or a list that belong to no block yet, such as a Stock for each item."""
    return [(key, part) for key, part in (rows_of(value) or {}).items() if _is_loose(part)]


def _is_loose(value: Any) -> bool:
    return hasattr(value, "ctype") and value.parent_block() is None


def _component(name: str, value: Any, declared: Any, items: Any) -> Any:
    if getattr(value, "ctype", None) is pyo.Objective:
        raise InstanceError(f"{name} is an objective; return its terms from `formulate` instead")
    if _is_loose(value):
        return value
    if isinstance(value, bool):
        raise InstanceError(f"{name} is {value}, since it holds no symbol; write the limit with a decision in it")
    rows = rows_of(value)
    entries = [value] if rows is None else list(rows.values())
    are_limits = [isinstance(entry, RelationalExpression) for entry in entries]
    if any(are_limits) and not all(are_limits):
        raise InstanceError(f"{name} mixes comparisons with other things; assign the limits by themselves")
    are_formulas = [is_expression(entry) and not _is_loose(entry) for entry in entries]
    if not all(is_formula or isinstance(entry, int | float) for is_formula, entry in zip(are_formulas, entries)):
        return None
    if not (declared or any(are_formulas) or name == "costs"):
        return None
    kind = pyo.Constraint if any(are_limits) or (isinstance(declared, Limit) and not entries) else pyo.Expression
    if rows is None:
        return kind(expr=value)
    return kind(items if rows and list(rows) == list(items) else list(rows), rule=dict(rows))


def _holds_a_limit(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple | set) or getattr(value, "dtype", None) == "object":
        return any(map(_holds_a_limit, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, RelationalExpression)
