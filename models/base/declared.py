"""Turn a model's declaration into a class of problems, which is what the engine solves.

A class statement that derives from `Model` makes two classes. The author's own is kept as the `declaration`, and one of
its instances is the `self` of `formulate`. The statement's name is bound to the other, a subclass of `Problem`, whose
instances hold data. So an author's names never meet the engine's.
"""

import inspect
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from types import CellType, FunctionType
from typing import Annotated, Any, ClassVar, Literal

import pyomo.core as pyo
from pydantic import ConfigDict, Field, StrictBool

from fuzzylot.fuzzy import FuzzyNumber, signs
from fuzzylot.fuzzy.goals import GOAL_FLOOR
from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models.base import blocks, released
from fuzzylot.models.base.assigning import MADE, take_in_strays
from fuzzylot.models.base.declarations import Condition, Decision, Goal, Limit, Option, Quantity
from fuzzylot.models.base.errors import InstanceError
from fuzzylot.models.base.goals import SeveralGoals, add_goals, goal_options
from fuzzylot.models.base.inputs import Values
from fuzzylot.models.base.layout import Form
from fuzzylot.models.base.mistakes import check_declaration
from fuzzylot.models.base.names import in_block
from fuzzylot.models.base.parameters import Declaration, Item, Measure, Options, Pairs, Parameter, Schedule
from fuzzylot.models.base.problem import Problem
from fuzzylot.models.base.strategy import Strategy

_SETTINGS = ("model", "summary", "source", "action", "objective", "defuzzify")  # which change no formula


class Declaring(type):
    """The metaclass of `Model`."""

    def __new__(mcs, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> Any:
        body.setdefault("__module__", sys._getframe(1).f_globals.get("__name__", "__main__"))
        is_empty = all(key.startswith("__") for key in body) and "__annotations__" not in body
        if is_empty or not any(isinstance(base, Declaring) for base in bases):
            return super().__new__(mcs, name, bases, body)  # Model itself, or a copy that pickle is about to fill
        return _declare(name, bases, body)

    def __instancecheck__(cls, instance: Any) -> bool:
        return issubclass(type(instance), cls)

    def __subclasscheck__(cls, subclass: type) -> bool:
        return super().__subclasscheck__(getattr(subclass, "declaration", subclass))


class _Deriving(type(Problem)):  # type: ignore[misc]
    """The metaclass of a declared model's problems. A subclass may be written as a Model, or as a Problem."""

    def __new__(mcs, name: str, bases: tuple[type, ...], body: dict[str, Any], **keywords: Any) -> Any:
        body.setdefault("__module__", sys._getframe(1).f_globals.get("__name__", "__main__"))
        if "declaration" not in body and released.is_declared_form(name, bases, body):
            return _declare(name, bases, body)
        return super().__new__(mcs, name, bases, body, **keywords)


class DeclaredProblem(Problem, metaclass=_Deriving):
    """A problem of a model that was declared."""

    declaration: ClassVar[Any] = None

    @cached_property
    def variant(self) -> Any:
        """Each of the model's conditions is a binary digit."""
        conditions = _of(self.declaration, Condition).values()
        return sum(2**k * condition.at(self.typical, self.count) for k, condition in enumerate(conditions))

    def can_stack(self) -> bool:
        """Since `formulate` sees only symbols, the general search serves a stack as it does one problem. Rules
        or a strategy may not work on arrays, so the strategy must then say that they do."""
        has_own_code = self.declaration.rules or self.declaration.strategy
        return self.is_linear and not (self.goals or self.use.case or has_own_code)

    def objective_measure(self) -> Measure:
        return self.declaration.objective or super().objective_measure()

    def symbols(self, b: Any, p: Values, form: Form) -> Any:
        """The `self` of the author's methods, which holds the parameters' symbols, the options and the conditions."""
        model = object.__new__(self.declaration)
        purpose = "host" if form.hosted else "search" if self.overrides("search") else "whole"
        case, items = None if self.goals else form.case, getattr(b, "item_names", ())
        conditions = {name: bool(self.variant >> k & 1) for k, name in enumerate(_of(self.declaration, Condition))}
        vars(model).update({name: getattr(p, name) for name in _of(self.declaration, Parameter)}, **conditions)
        for name in {name for name, _ in self.left_out_by_items}:
            own = getattr(p, name)
            vars(model)[name] = {i: None if (name, i) in self.left_out_by_items else own[i] for i in self.item_names}
        vars(model).update({name: getattr(self.options, name) for name in _of(self.declaration, Option)})
        vars(model).update(block=b, items=items, case=case, purpose=purpose, _weighting=p._weighting)
        vars(model).update(released.overridden_methods(self, p))
        return model


def _of(declaration: Any, kind: Any) -> dict[str, Any]:
    return {name: each for name, each in declaration._declared.items() if isinstance(each, kind)}


def _declare(name: str, bases: tuple[type, ...], body: dict[str, Any]) -> type:
    """The class of problems for a class statement."""
    own_bases = tuple(getattr(base, "declaration", base) for base in bases)
    qualified = body.get("__qualname__", name)
    own_body = _with_own_super(body) | {"__qualname__": f"{qualified}.declaration"}
    declaration: Any = type.__new__(Declaring, name, own_bases, own_body)
    changes = {key for key in body if not key.startswith("__") and key not in _SETTINGS}
    for claim, otherwise in (("strategy", None), ("unbranched", False)) if changes - {"strategy"} else ():
        setattr(declaration, claim, body.get(claim, otherwise))  # each belongs to the formulas that it was written for
    _collect(declaration)
    check_declaration(declaration, next(base for base in reversed(declaration.__mro__) if isinstance(base, Declaring)))

    parents = [base for base in bases if isinstance(base, _Deriving)] or [DeclaredProblem]
    helpers: list[Any] = [declaration.rules, declaration.strategy, SeveralGoals if _of(declaration, Goal) else None]
    helpers = [helper for helper in helpers if helper and not any(issubclass(parent, helper) for parent in parents)]
    members = {"__module__": declaration.__module__, "__qualname__": qualified, "__doc__": declaration.__doc__}
    members |= {key: body[key] for key in body.keys() & {"__classcell__"}}
    members |= _described(declaration, body) | _fields(declaration, (*helpers, *parents))
    if changes:
        members |= _hooks(declaration, (*helpers, *parents)) | released.with_released_signatures(declaration)
        members["formulate"] = _formulating(declaration)
    for key in members.keys() - members["__annotations__"].keys():
        if not key.startswith("__") and not hasattr(members[key], "__get__"):
            members["__annotations__"][key] = ClassVar
    return _Deriving(name, (*helpers, *parents), members)


def _with_own_super(body: dict[str, Any]) -> dict[str, Any]:
    """The body, with methods in which `super()` goes on from the declaration. Python keeps the class for `super()` in
    a cell, and insists that the statement's own cell holds the class that its name is bound to."""
    if (theirs := body.get("__classcell__")) is None:
        return body
    ours = CellType()

    def moved(method: Any) -> Any:
        if isinstance(method, property):
            return method.getter(moved(method.fget))
        if not (inspect.isfunction(method) and method.__closure__):
            return method
        cells = tuple(ours if cell is theirs else cell for cell in method.__closure__)
        copy = FunctionType(method.__code__, method.__globals__, method.__name__, method.__defaults__, cells)
        copy.__kwdefaults__, copy.__qualname__ = method.__kwdefaults__, method.__qualname__
        return copy

    return {key: moved(value) for key, value in body.items()} | {"__classcell__": ours}


def _collect(declaration: Any) -> None:
    """Gather what the class and its bases declare, in order. Each gets its name as a meaning if it has none."""
    has_goals = any(isinstance(each, Goal) for base in declaration.__mro__ for each in vars(base).values())
    objective_name = "satisfaction" if has_goals else "profit" if declaration.sense == pyo.maximize else "cost"
    found: dict[str, Any] = {}
    for base in reversed(declaration.__mro__):
        found |= {name: each for name, each in vars(base).items() if name in found or isinstance(each, Declaration)}
    declared: dict[str, Any] = {
        name: each for name, each in found.items() if isinstance(each, Declaration) and name != "objective"
    }
    for name, each in declared.items():
        if isinstance(each, Measure) and not each.component and (component := in_block(name, objective_name)) != name:
            each = replace(each, component=component)
        declared[name] = each if getattr(each, "meaning", True) else replace(each, meaning=name.replace("_", " "))
    declaration._declared, declaration._objective_name = declared, objective_name


def _described(declaration: Any, body: Mapping[str, Any]) -> dict[str, Any]:
    """What the rest of the package reads of a model, other than its data."""
    limits, decisions = _of(declaration, Limit), _of(declaration, Decision)
    documented = " ".join(inspect.cleandoc(body.get("__doc__") or "").partition("\n\n")[0].split()).removesuffix(".")
    declaration.model = body.get("model") or re.sub(r"(?<=[a-z\d])(?=[A-Z])", "_", declaration.__name__).lower()
    declaration.summary = body.get("summary") or documented or getattr(declaration, "summary", "")
    floor = {GOAL_FLOOR: "a goal is no worse than its worst in the pay-off table"} if _of(declaration, Goal) else {}
    settings = ("model", "summary", "source", "action", "sense", "cases", "unbranched")
    return {name: getattr(declaration, name) for name in settings} | {
        "declaration": declaration,
        "objective_name": declaration._objective_name,
        "decisions": decisions,
        "derived": tuple(name for name, decision in decisions.items() if decision.derived),
        "quantities": _of(declaration, Quantity),
        "goals": _of(declaration, Goal),
        "limits": {name: limit.meaning for name, limit in limits.items() if not limit.internal} | floor,
        "identities": tuple(name for name, limit in limits.items() if limit.always_binds),
        "internal": ("at_level", *(name for name, limit in limits.items() if limit.internal)),
    }


def _fields(declaration: Any, bases: tuple[type, ...]) -> dict[str, Any]:
    """The pydantic fields that validate an instance: its parameters, its items and its options. A table that the class
    does not change is its parent's, so that it takes the parent's values."""
    parameters = _of(declaration, Parameter)
    own = {name: value for base in declaration.__mro__[:-2] for name, value in vars(base).items()}
    own = vars(declaration) if len(declaration.__bases__) == 1 else own  # with several, each table is made anew
    fields = [_field(name, each, bases) for name, each in parameters.items() if not each.per_item]
    if any(isinstance(each, Parameter) and each.per_item for each in own.values()):
        by_item = [_field(name, each, (Item,)) for name, each in parameters.items() if each.per_item]
        item = _table(declaration, "Item", Item, by_item)
        fields.insert(0, ("items", list[item], Field(min_length=1)))  # type: ignore[valid-type]
    if "defuzzify" in own or any(isinstance(each, Option | Goal) for each in own.values()):
        table = _options(declaration)
        fields.append(("options", table, Field(default_factory=table)))
    return _as_members(fields)


def _options(declaration: Any) -> Any:
    fields: list[Any] = [("defuzzify", Method, declaration.defuzzify)] if declaration.defuzzify != "graded_mean" else []
    for name, option in _of(declaration, Option).items():
        kind: Any = Literal[option.choices] if option.choices else StrictBool if type(option.default) is bool else float
        fields.append((name, kind, Field(option.default, description=option.meaning)))
    goals = list(_of(declaration, Goal))
    return _table(declaration, "Options", goal_options(declaration.model, goals) if goals else Options, fields)


def _field(name: str, parameter: Parameter, bases: tuple[type, ...]) -> tuple[str, Any, Any]:
    """A name that the problem needs for itself gets an underscore after it, as an attribute only."""
    is_taken = name.startswith("model_") or any(hasattr(base, name) for base in bases)
    kind: Any = Pairs if isinstance(parameter, Schedule) else FuzzyNumber
    default: Any = ... if parameter.default is None else parameter.check(parameter.default)
    if default is ... and (parameter.optional or parameter.shortage):
        kind, default = kind | None, None
    return name + "_" * is_taken, Annotated[kind, parameter], Field(default, alias=name if is_taken else None)


def _as_members(fields: list[tuple[str, Any, Any]]) -> dict[str, Any]:
    return {name: default for name, _, default in fields} | {"__annotations__": {name: k for name, k, _ in fields}}


def _table(declaration: Any, role: str, base: Any, fields: list[tuple[str, Any, Any]]) -> Any:
    """A class for a table of the instance file. It is kept on the declaration, where pickle can find it."""
    name = declaration.__name__ + role
    where = {"__module__": declaration.__module__, "__qualname__": f"{declaration.__qualname__}.{name}"}
    config = {"model_config": ConfigDict(use_attribute_docstrings=False)}  # it has no source, which is slow to find out
    setattr(declaration, name, table := type(base)(name, (base,), where | config | _as_members(fields)))
    return table


def _hooks(declaration: Any, bases: tuple[type, ...]) -> dict[str, Any]:
    """Each method or claim that some strategy among the bases sets, as the model's own strategy has it, or else as if
    there were none."""
    lineage = list(dict.fromkeys(each for base in bases for each in base.__mro__))
    general = [each for each in lineage if each in (*SeveralGoals.__mro__, *DeclaredProblem.__mro__)]
    strategies = [each for each in lineage if issubclass(each, Strategy) and not issubclass(each, Problem)]
    own = [each for each in getattr(declaration.strategy, "__mro__", ()) if each not in general]
    rules = [each for each in getattr(declaration.rules, "__mro__", ()) if each not in general]
    order = [*own, *rules, *([SeveralGoals] if SeveralGoals in general else []), *DeclaredProblem.__mro__]
    names = {name for each in strategies if each not in general for name in vars(each) if hasattr(Problem, name)}
    names = {name for name in names if not name.startswith(("_", "model_"))}
    return {name: next(vars(each)[name] for each in order if name in vars(each)) for name in names}


def _formulating(declaration: Any) -> Any:
    """The engine's `formulate`, which calls the author's."""
    is_trusted = getattr(declaration.strategy, "factors_never_negative", False)

    def formulate(self: Any, b: Any = None, p: Any = None, form: Any = None) -> Any:
        if b is None:  # a Model that derives from this one has called it by its class's name
            return declaration.formulate(self)
        model = self.symbols(b, p, form)
        for name, decision in _of(declaration, Decision).items():
            domain, index = pyo.Integers if decision.integer else pyo.Reals, [model.items] if decision.per_item else []
            setattr(model, name, pyo.Var(*index, domain=domain, bounds=tuple(decision.bounds)))
        before = MADE["stores"]
        with signs.trusted(is_trusted, quietly=True):
            terms = declaration.formulate(model)
        take_in_strays(model, terms, MADE["stores"] - before)
        if "peak_stock" in _of(declaration, Quantity) and "peak_stock" not in vars(model):
            blocks.add_peak_stock(b)
            vars(model).update({} if b.component("peak_stock") is None else {"peak_stock": b.peak_stock})
        for name, declared in _of(declaration, Quantity | Goal).items():
            if name not in vars(model) and not getattr(declared, "optional", False):
                fix = f"it is declared, but never assigned; add self.{name} = ... to `formulate`"
                raise InstanceError(fix, [declaration.__name__, name])
        if self.goals and terms:
            raise InstanceError("a model with goals returns nothing; assign any costs to report as self.costs = {...}")
        if self.goals:
            add_goals(self, b, form)
        return {} if self.goals else terms

    return formulate
