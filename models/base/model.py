"""`Model`: an inventory problem, declared once."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import pyomo.core as pyo
from pyomo.core.expr import RelationalExpression

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.signs import is_expression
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
        if isinstance(declared, Quantity | Goal) or self._name_in_block(name) == "costs":
            value = self._made_plain(value, benefit=getattr(declared, "sense", None) == pyo.maximize)
        component = None if name.startswith("_") else self._component(name, value)
        if isinstance(declared, Limit | Quantity | Goal | Decision):
            kind, what = (pyo.Constraint, "a comparison") if isinstance(declared, Limit) else (None, "a formula")
            if component is None or (component.ctype is pyo.Constraint) != bool(kind):
                raise InstanceError(f"{name} is declared as a {type(declared).__name__}; assign {what} to it")
        if getattr(vars(self).get(name), "ctype", None) is pyo.Constraint:
            raise InstanceError(
                f"the limit {name} is assigned twice; assign a dict of them, or `del self.{name}` first"
            )
        if name in vars(self):
            delattr(self, name)
        if component is not None:
            self.block.add_component(self._name_in_block(name), component)
        self.__dict__[name] = value if component is None else component

    def __delattr__(self, name: str) -> None:
        if (old := self.__dict__.pop(name)) is self.block.component(self._name_in_block(name)) and old is not None:
            self.block.del_component(old)

    def _name_in_block(self, name: str) -> str:
        return getattr(self._declared.get(name), "component", None) or in_block(name, self._objective_name)

    def _made_plain(self, value: Any, benefit: bool) -> Any:
        if isinstance(value, Mapping):
            return {key: self.defuzzified(entry, benefit) for key, entry in value.items()}
        return self.defuzzified(value, benefit)

    def _component(self, name: str, value: Any) -> Any:
        """The Pyomo component for what was assigned. Anything else, such as a rate or a fuzzy number, stays as it
        is."""
        if hasattr(value, "ctype") and value.parent_block() is None:
            return value
        if isinstance(value, bool):
            raise InstanceError(f"{name} is {value}, since it holds no symbol; write the limit with a decision in it")
        rows = dict(enumerate(value, 1)) if isinstance(value, list) else value if isinstance(value, Mapping) else None
        entries = [value] if rows is None else list(rows.values())
        are_limits = [isinstance(entry, RelationalExpression) for entry in entries]
        if any(are_limits) and not all(are_limits):
            raise InstanceError(f"{name} mixes comparisons with other things; assign the limits by themselves")
        if not all(is_expression(entry) or isinstance(entry, int | float) for entry in entries):
            return None
        kind = pyo.Constraint if any(are_limits) or isinstance(self._declared.get(name), Limit) else pyo.Expression
        if kind is pyo.Constraint and not all(are_limits):
            return None
        if rows is None:
            return kind(expr=value)
        return kind(self.items if rows and list(rows) == list(self.items) else list(rows), rule=dict(rows))
