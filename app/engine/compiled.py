"""A model's structure, built and compiled once, and the points that solves of it reach."""

import math
import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import Form, Problem, Trial
from fuzzylot.models.base import blocks
from fuzzylot.solvers.program import Program

LOCK = threading.RLock()  # compiled models are shared, and neither CasADi nor MUMPS is safe across threads
_KEPT = 48
_CACHE: dict[Hashable, "Compiled"] = {}


class Compiled:
    """The Pyomo block of one structure and form, as a Program, with every component's place in its vectors."""

    def __init__(self, problem: Problem, form: Form) -> None:
        self.form, self.block = form, blocks.build(problem, form)
        b = self.block
        expression, sense = problem.add_aim(b, form.aim) if hasattr(b, problem.objective_name) else (0, pyo.minimize)
        b.aim = pyo.Objective(expr=expression, sense=sense)
        params = [param for param in b.component_objects(pyo.Param) if param.mutable]
        variables = list(b.component_objects(pyo.Var))
        outputs = [e for e in b.component_objects(pyo.Expression) if e.local_name != "agreement_index"]
        logs = _members(v for v in variables if v.local_name in problem.in_logs)
        self.program = Program(b, _members(params), _members(variables), _members(outputs), logs)
        self.params, self.variables = _places(params), _places(variables)
        self.places = _places([*variables, *outputs])
        self.rows = _places(b.component_objects(pyo.Constraint))
        # A Param that the model adds for itself keeps its initial value unless a trial gives another.
        self.defaults = {
            param.local_name: [member.value for member in param.values()] if param.is_indexed() else param.value
            for param in params
            if param.local_name not in problem.param_values
        }

    def parameters(self, problem: Problem, trial: Trial) -> list[float]:
        return flatten(self.params, {**self.defaults, **problem.param_values, **trial.values})

    def labels(self, problem: Problem, name: str) -> Sequence[Any] | None:
        """The index of a component, with the problem's own item names. None if it has no index."""
        component = self.block.component(name)
        if not component.is_indexed():
            return None
        by_item = problem.item_names and component.index_set() is self.block.item_names
        return problem.item_names if by_item else list(component)


def compiled(problem: Problem, form: Form) -> Compiled:
    key = (problem.structure, form)
    _CACHE[key] = _CACHE.pop(key) if key in _CACHE else Compiled(problem, form)  # the latest used goes last
    if len(_CACHE) > _KEPT:
        del _CACHE[next(iter(_CACHE))]
    return _CACHE[key]


def _members(components: Iterable[Any]) -> list[Any]:
    return [member for component in components for member in component.values()]


def _places(components: Iterable[Any]) -> dict[str, Any]:
    """Each component's position, or its slice if it is indexed."""
    places, at = {}, 0
    for component in components:
        places[component.local_name] = slice(at, at + len(component)) if component.is_indexed() else at
        at += len(component)
    return places


def flatten(places: Mapping[str, Any], values: Mapping[str, Any], default: float | None = None) -> list[float]:
    """Values by component, as one vector. One number stands for all of an indexed component's."""
    flat: list[float] = []
    for name, place in places.items():
        value = values[name] if default is None else values.get(name, default)
        if type(place) is int:
            flat.append(value)
        elif isinstance(value, float | int):
            flat += [value] * (place.stop - place.start)
        else:
            flat.extend(value)
    return flat


@dataclass(slots=True)
class Point:
    """The values of a compiled model's variables, expressions and constraints at one policy."""

    model: Compiled
    trial: Trial
    objective: float
    numbers: list[float]
    slacks: list[float]
    binding: list[bool]
    duals: list[float]
    solved: bool = False  # it passed the test of optimality
    gain: float = math.nan  # what the test of optimality found left to gain, relative to the objective

    def __getitem__(self, name: str) -> Any:
        return self.numbers[self.model.places[name]]

    @property
    def form(self) -> Form:
        return self.model.form

    def variables(self) -> dict[str, Any]:
        return {name: self[name] for name in self.model.variables}

    def fuzzy_cost(self) -> FuzzyNumber:
        return blocks.assemble(self.model.block.cost_outline, self["cost_corners"], self["cost_bulges"])

    def multipliers(self, name: str) -> np.ndarray:
        """The sizes of a constraint's duals; zero where they are unknown or the constraint is absent."""
        duals = self.duals[self.model.rows[name]] if name in self.model.rows else 0.0
        return np.nan_to_num(np.abs(duals))

    def priced_as(self, other: "Point") -> "Point":
        """This point with the shadow prices of another that has the same objective."""
        duals = list(self.duals)
        for name in self.model.rows.keys() & other.model.rows.keys():
            duals[self.model.rows[name]] = other.duals[other.model.rows[name]]
        return replace(self, duals=duals)
