"""Where a block's components lie in the flat vectors that a solver takes and gives."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

Places = dict[str, int | slice]  # by name: a component's position, or its slice if it is indexed


class Form(NamedTuple):
    """Which of a problem's Pyomo models is meant: its case, its objective and the fineness of its quadrature."""

    case: str | None = None  # one branch of it
    aim: str = "cost"  # what is optimised
    panels: int = 1  # how fine the quadrature is
    hosted: bool = False  # it is for a user's own model, so its decisions must be variables
    exact: bool = False  # it is for a proof, so nothing in it is smoothed for a solver


class Layout:
    def __init__(self, block: pyo.Block, form: Form) -> None:
        self.block, self.form = block, form
        self.param_list = [param for param in block.component_objects(pyo.Param) if param.mutable]
        self.variable_list = [variable for variable in block.component_objects(pyo.Var) if len(variable)]
        self.output_list = [e for e in block.component_objects(pyo.Expression) if e.local_name != "agreement_index"]
        self.params, self.variables = _places(block, self.param_list), _places(block, self.variable_list)
        self.places = _places(block, [*self.variable_list, *self.output_list])
        self.rows = _places(block, block.component_objects(pyo.Constraint))

    def labels(self, name: str, item_names: list[str]) -> list[Any] | None:
        """The index of a component, or the very list of item names if it is by item. None if it has no index."""
        component = self.block.find_component(name)
        if not component.is_indexed():
            return None
        return item_names if item_names and component.index_set() is self.block.item_names else list(component)


def name_in(block: pyo.Block, component: Any) -> str:
    """A component's name within the block b. One in an inner block has that block's name in front."""
    is_own = component.parent_block() is block
    return str(component.local_name if is_own else component.getname(fully_qualified=True, relative_to=block))


def with_corners(names: Iterable[str], values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, in which a corner block's variable that has none takes that of the outer variable of its name."""
    outer = {name: name.partition("].")[2] for name in names if name.startswith("corners[")}
    return {name: values[same] for name, same in outer.items() if same in values} | dict(values)


def _places(block: pyo.Block, components: Iterable[Any]) -> Places:
    places, at = Places(), 0
    for component in components:
        places[name_in(block, component)] = slice(at, at + len(component)) if component.is_indexed() else at
        at += len(component)
    return places


def tabulate(places: Places, values: Mapping[str, Any], count: int | None, default: float | None = None) -> np.ndarray:
    """Values by component, as a matrix with a row for each problem of a stack, or one row. A tuple has an entry for
    each member of a component, and one number stands for them all."""
    last = next(reversed(places.values()), slice(0, 0))
    matrix = np.empty((count or 1, last + 1 if isinstance(last, int) else last.stop))
    for name, place in places.items():
        value = values[name] if default is None else values.get(name, default)
        matrix[:, place] = np.transpose(value) if count and isinstance(value, tuple) else value
    return matrix
