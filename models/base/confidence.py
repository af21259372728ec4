"""With `confidence` h, each limit must hold for all values in the (1−h)-cuts of the fuzzy parameters, taken together.

A cut's two ends are among a problem's `values`, as `demand_low` and `demand_high`. A limit is then written anew at the
corners of the cuts, by calling the model's own `formulate` with those ends. That is enough if the limit is monotone or
convex in each parameter.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.layout import name_in
from fuzzylot.models.base.names import authored_name

SIDES = ("low", "high")
Corner = tuple[tuple[str, str], ...]  # parameters, each with a side
_MOST_CORNERS = 64


def refusal(name: str, reason: str) -> InstanceError:
    fix = f"confidence cannot be given while this is fuzzy, since {reason}; make it crisp"
    return InstanceError(fix, ["parameters", name])


def cut_ends(name: str, numbers: Any, confidence: float) -> dict[str, Any]:
    """The low and high ends of a parameter's α-cut, or of each item's. A crisp, absent or LU-bud parameter has none."""
    every = numbers if isinstance(numbers, list) else [numbers]
    given = [number for number in every if isinstance(number, FuzzyNumber)]
    if all(number.is_crisp for number in given) or any(number.bulges for number in given):
        return {}
    ends = np.array([(np.nan, np.nan) if number is None else number.cut(1 - confidence) for number in every]).T
    return {f"{name}_{side}": end if isinstance(numbers, list) else end.item() for side, end in zip(SIDES, ends)}


def corners(sides: Mapping[str, str]) -> list[Corner]:
    """Every combination of the parameters' ends to check, given each one's side: "low", "high" or "either"."""
    choices = [[(name, side) for side in (SIDES if worst == "either" else [worst])] for name, worst in sides.items()]
    return list(product(*choices))


def copy_name(limit: str, k: int) -> str:
    """The constraint that holds a limit at its corner number k."""
    return f"{limit}_at_corner_{k + 1}" if k else limit


def limit_held_by(constraint: str) -> str:
    """The name of the limit that this constraint holds; the inverse of `copy_name`."""
    return constraint.partition("_at_corner_")[0]


def hold_at_corners(b: Any, limit: str, sides: Mapping[str, str], formulated: Callable[[Corner], Any]) -> None:
    """Make a limit hold at each corner of the cuts. `formulated` rebuilds the model with the parameters at a corner."""
    usual, every = b.component(limit), corners(sides)
    if any(row.equality for row in usual.values()):
        raise refusal(next(iter(sides)), f"the equation {limit} cannot hold for more than one value")
    if len(every) > _MOST_CORNERS:
        raise refusal(list(sides)[-1], f"{limit} would have {len(every):,} corners, and the model declares no `worst`")
    for k, corner in enumerate(every):
        other, seen = formulated(corner), dict[int, Any]()
        rows = {index: _moved(row.expr, other, b, seen) for index, row in other.component(limit).items()}
        if k:
            sets, rule = ([usual.index_set()], rows) if usual.is_indexed() else ([], rows[None])
            b.add_component(copy_name(limit, k), pyo.Constraint(*sets, rule=rule))
        for index, row in rows.items() if not k else ():
            usual[index].set_value(row)


def _lies_in(component: Any, block: Any) -> bool:
    parent = component.parent_block()
    return parent is block or (parent is not None and _lies_in(parent, block))


def _moved(node: Any, source: Any, target: Any, seen: dict[int, Any]) -> Any:
    """The expression with the source block's variables and Params replaced by the target's."""
    if not hasattr(node, "is_expression_type"):
        return node
    if id(node) not in seen:
        is_ours = node.is_component_type() and _lies_in(node, source)
        if node.is_named_expression_type():
            seen[id(node)] = _moved(node.expr, source, target, seen) if is_ours else node
        elif node.is_expression_type():
            seen[id(node)] = node.create_node_with_local_data([_moved(arg, source, target, seen) for arg in node.args])
        else:
            seen[id(node)] = (
                target.find_component(name_in(source, node.parent_component()))[node.index()] if is_ours else node
            )
    return seen[id(node)]


def components_in(*expressions: Any) -> Iterator[Any]:
    """The variables, Params and named expressions that these are made of. A shared part is visited only once."""
    waiting, seen = list(expressions), set()
    while waiting:
        if hasattr(node := waiting.pop(), "is_expression_type") and id(node) not in seen:
            seen.add(id(node))
            waiting += node.args if node.is_expression_type() else []
            yield from [node] if node.is_component_type() else []


def mentioned(*constraints: Any) -> set[str]:
    """The names of the components that these constraints are made of."""
    rows = (row.expr for constraint in constraints for row in constraint.values())
    return set(map(authored_name, components_in(*rows)))


def equations_behind(b: Any, limit: str) -> list[Any]:
    """The constraints of each inner block, such as a stock, whose own variables the limit uses."""
    parts = components_in(*(row.expr for row in b.component(limit).values()))
    owners = [part.parent_block() for part in parts if part.is_variable_type()]
    inner = {id(owner): owner for owner in owners if owner is not b}
    return [constraint for block in inner.values() for constraint in block.component_objects(pyo.Constraint)]


def refuse_unknowns(b: Any, limit: str, sides: Mapping[str, str]) -> None:
    for name in sorted(mentioned(*equations_behind(b, limit)).intersection(sides)):
        raise refusal(name, f"{limit} rests on an equation that cannot hold for more than one value")
