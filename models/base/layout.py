"""Where a block's components lie in the flat vectors that a solver takes and gives."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

Places = dict[str, int | slice]  # by name: a component's position, or its slice if it is indexed


class Form(NamedTuple):
    """Which of a problem's Pyomo models is meant."""

    case: str | None = None  # one branch of it
    aim: str = "cost"  # what is optimised
    panels: int = 1  # how fine the quadrature is
    hosted: bool = False  # it is for a user's own model, so its decisions must be variables


class Layout:
    def __init__(self, block: pyo.Block, form: Form) -> None:
        self.block, self.form = block, form
        self.param_list = [param for param in block.component_objects(pyo.Param) if param.mutable]
        self.variable_list = list(block.component_objects(pyo.Var))
        self.output_list = [e for e in block.component_objects(pyo.Expression) if e.local_name != "agreement_index"]
        self.params, self.variables = _places(self.param_list), _places(self.variable_list)
        self.places = _places([*self.variable_list, *self.output_list])
        self.rows = _places(block.component_objects(pyo.Constraint))

    def labels(self, name: str, item_names: list[str]) -> list[Any] | None:
        """The index of a component, or the very list of item names if it is by item. None if it has no index."""
        component = self.block.component(name)
        if not component.is_indexed():
            return None
        return item_names if item_names and component.index_set() is self.block.item_names else list(component)


def _places(components: Iterable[Any]) -> Places:
    places, at = Places(), 0
    for component in components:
        places[component.local_name] = slice(at, at + len(component)) if component.is_indexed() else at
        at += len(component)
    return places


def tabulate(places: Places, values: Mapping[str, Any], count: int, default: float | None = None) -> np.ndarray:
    """`flatten` for a stack: a matrix with a problem to a row. A tuple has an entry for each member of a component."""
    width = max((place + 1 if isinstance(place, int) else place.stop for place in places.values()), default=0)
    matrix = np.empty((count, width))
    for name, place in places.items():
        value = values[name] if default is None else values.get(name, default)
        matrix[:, place] = np.transpose(value) if isinstance(value, tuple) else value
    return matrix


def flatten(places: Places, values: Mapping[str, Any], default: float | None = None) -> list[float]:
    """Values by component, as one vector. One number stands for all of an indexed component's."""
    flat: list[float] = []
    for name, place in places.items():
        value = values[name] if default is None else values.get(name, default)
        if isinstance(place, int):
            flat.append(value)
        elif isinstance(value, float | int):
            flat += [value] * (place.stop - place.start)
        else:
            flat.extend(value)
    return flat
