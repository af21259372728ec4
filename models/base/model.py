"""`Model`: an inventory problem, declared once."""

from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import pyomo.core as pyo

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models.base.assigning import as_component, loose_components, rows_of
from fuzzylot.models.base.declarations import Decision, Goal, Limit, Quantity
from fuzzylot.models.base.declared import Declaring
from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.inputs import Values
from fuzzylot.models.base.names import in_block
from fuzzylot.models.base.parameters import Measure

if TYPE_CHECKING:
    _Problem = Any  # the class statement gives a class of problems, which a type checker cannot follow
else:
    _Problem = object


class _Unknown(InstanceError, AttributeError):
    """A name that the model does not have."""


class Model(_Problem, metaclass=Declaring):
    """An inventory problem. A subclass declares its parameters and decisions as attributes, and writes `formulate`.

    Calling that subclass with the parameters' values gives a problem to solve. Its name in files is its class's, in
    snake case, and its summary is its docstring, unless it says otherwise.
    """

    model: ClassVar[str]  # its name in instance files
    summary: ClassVar[str]  # one line about it
    source: ClassVar[str] = ""  # the publication that it follows
    action: ClassVar[str] = ""  # the policy as an instruction, with {names} of decisions, quantities or parameters
    sense: ClassVar[Any] = pyo.minimize  # with pyo.maximize, `formulate` returns a profit
    objective: ClassVar[Measure | None] = None  # its unit and meaning, if it is not money per unit of time
    defuzzify: ClassVar[str] = "graded_mean"  # the method for instances that name none
    cases: ClassVar[Mapping[str, str]] = {}  # branches with formulas of their own, each with a description
    unbranched: ClassVar[bool] = False  # if `case` is None, `formulate` holds in all the cases
    rules: ClassVar[Any] = None  # a subclass of Rules, which checks and completes the data
    strategy: ClassVar[Any] = None  # a subclass of Strategy, which makes solving faster or surer

    items: Any  # in `formulate`: the items' names
    case: str | None  # in `formulate`: the branch that is meant
    purpose: str  # in `formulate`: "host" for a block, "search" for the strategy's own search, and else "whole"
    block: Any  # in `formulate`: the Pyomo block that is being built

    def formulate(self) -> Mapping[str, Any] | None:
        """State the model, and return its cost, or its profit, by component.

        `self` holds only symbols. A Parameter is a Pyomo Param, or None if it is absent; a Cost or a Coefficient is a
        fuzzy number of Params; and a Decision is a variable. What is assigned to `self` goes into the block: a
        comparison is a named limit, an expression is a named expression, a dict of either is indexed, and a Pyomo
        component is itself. A model with several goals assigns each, and returns nothing.
        """
        raise InstanceError("it is missing; add formulate(self), which returns the costs by name", ["formulate"])

    def item(self, name: str) -> Values:
        """One item's own parameters and decisions, by attribute."""
        by_item = [
            key for key, each in self._declared.items() if getattr(each, "per_item", False) and key in vars(self)
        ]
        return Values(**{key: getattr(self, key)[name] for key in by_item})

    def defuzzified(self, number: Any, benefit: bool = False) -> Any:
        """A fuzzy expression as a plain one, by the instance's method. Use it to put a Cost into a limit."""
        return self._weighting.value(number, benefit=benefit) if isinstance(number, FuzzyNumber) else number

    def __getattr__(self, name: str) -> Any:
        known = [key for key in (*vars(self), *self._declared) if not key.startswith("_")]
        raise _Unknown(f"the model has no {name}; {suggest(name, dict.fromkeys(known))}")

    def __setattr__(self, name: str, value: Any) -> None:
        declared = self._declared.get(name)
        if name in vars(Model) or name in Model.__annotations__:
            raise InstanceError(f"{name} is the framework's own name; call this something else")
        if declared is not None and not isinstance(declared, Decision | Quantity | Goal | Limit):
            raise InstanceError(f"{name} is an input, and cannot be assigned; give the result a name of its own")
        if getattr(vars(self).get(name), "ctype", None) is pyo.Constraint:
            fix = f"assign a dict of them, or `del self.{name}` first"
            raise InstanceError(f"the limit {name} is assigned twice; {fix}")
        value = list(value) if isinstance(value, Generator) else value
        if isinstance(declared, Quantity | Goal) or self._name_in_block(name) == "costs":
            value = self._made_plain(value, benefit=getattr(declared, "sense", None) == pyo.maximize)
        component = as_component(name, value, declared, self.items)
        if name in vars(self):
            delattr(self, name)
        if component is not None:
            self.block.add_component(self._name_in_block(name), component)
        for key, part in loose_components(value):
            self.block.add_component(f"{name}_{key}", part)
        is_numbered = isinstance(value, list | tuple) and getattr(component, "ctype", None) is pyo.Expression
        self.__dict__[name] = value if component is None or is_numbered else component  # a list still counts from 0

    def __delattr__(self, name: str) -> None:
        old = self.__dict__.pop(name)
        for own in (self._name_in_block(name), *(f"{name}_{key}" for key in rows_of(old) or ())):
            if own == self._name_in_block(name) or own not in vars(self):
                self.block.del_component(own)

    def _name_in_block(self, name: str) -> str:
        return getattr(self._declared.get(name), "component", None) or in_block(name, self._objective_name)

    def _made_plain(self, value: Any, benefit: bool) -> Any:
        if isinstance(value, Mapping):
            return {key: self.defuzzified(entry, benefit) for key, entry in value.items()}
        return self.defuzzified(value, benefit)
