"""Refuse a declaration that cannot work, when its class is made. Each message names the attribute and the fix."""

import inspect
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, get_args

import pyomo.core as pyo

from fuzzylot.fuzzy.weighting import Method
from fuzzylot.models.base.declarations import Decision, Goal, Option
from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.inputs import Rules
from fuzzylot.models.base.parameters import Declaration, Measure, Options, Parameter
from fuzzylot.models.base.strategy import Strategy

# Beside the names on Model: the sections of an instance file, a table's own column, and the options of every model.
_RESERVED = {"options", "title", "units", "baseline", "name", "self", *Options.model_fields} - {"budget"}
_OF_THE_RELEASED_FORM = {
    **dict.fromkeys(("decisions", "quantities", "limits", "goals"), 'declare each by itself, as lot = Decision("Q")'),
    **dict.fromkeys(("check_data", "fill_in", "variables_at"), "move it to a subclass of Rules, named as `rules`"),
    **dict.fromkeys(
        ("simulate", "trial", "search", "proof", "is_convex", "worst", "factors_never_negative"),
        "move it to a subclass of Strategy, named as `strategy`",
    ),
}
Mistake = tuple[str, str]  # the attribute, and what is wrong with it


def check_declaration(model: Any, root: type) -> None:
    """Raise InstanceError for the first mistake in this subclass of `root`, which is Model."""
    reserved = _RESERVED | {name for name in (*vars(root), *root.__annotations__) if not name.startswith("_")}
    for name, mistake in (*_in_the_body(model, reserved), *_in_the_settings(model)):
        raise InstanceError(mistake, [model.__name__, name])


def _in_the_body(model: Any, reserved: set[str]) -> Iterator[Mistake]:
    for name, kind in vars(model).get("__annotations__", {}).items():
        if name not in vars(model) or "Annotated[" in str(kind):
            yield name, f'an annotation declares nothing in a Model; write {name} = Parameter("symbol")'
    for name, value in vars(model).items():
        if isinstance(value, Declaration) and not (name == "objective" and type(value) is Measure):
            if name in reserved or name.startswith("_") or name.endswith("_"):
                reason = "the framework needs this name" if name in reserved else "it has an underscore at one end"
                yield name, f"{reason}; call it something else"
            yield from ((name, mistake) for mistake in _in_a_declaration(value, model._declared))
        elif inspect.isclass(value) and issubclass(value, Declaration):
            yield name, f'it is not called; write {name} = {value.__name__}("symbol")'
        elif isinstance(value, tuple | list) and any(isinstance(entry, Declaration) for entry in value):
            yield name, "it holds a list of declarations; give each a name of its own, and leave out any last comma"
        elif hasattr(value, "ctype"):
            yield name, "a Pyomo component belongs to one instance; declare a Decision, or assign it in `formulate`"
        elif name in _OF_THE_RELEASED_FORM:
            yield name, f"a Model does not read this; {_OF_THE_RELEASED_FORM[name]}"
        elif name in ("options", "items", "units"):
            yield name, "the framework needs this name; declare each Option, and each parameter `per_item`, by itself"


def _in_a_declaration(declared: Any, others: Mapping[str, Any]) -> Iterator[str]:
    if type(declared) is Measure:
        yield "a Measure is neither chosen nor worked out; write Decision or Quantity"
    if isinstance(declared, Measure):
        if not all(isinstance(text, str) for text in (declared.symbol, declared.unit, declared.meaning)):
            yield "its symbol, unit and meaning are text; a value goes in the instance, or is given as default=..."
        elif re.search("[{}]", re.sub("{(money|quantity|time)}", "", declared.unit)):
            yield f"its unit is {declared.unit!r}; write it with {{money}}, {{quantity}} and {{time}}"
    if isinstance(declared, Parameter):
        other = others.get(declared.above)
        if declared.above and (not isinstance(other, Parameter) or other.per_item or declared.per_item):
            shared = [name for name, each in others.items() if isinstance(each, Parameter) and not each.per_item]
            yield f"`above` relates two parameters that are not per item; {suggest(declared.above, shared)}"
        try:
            _ = declared.default is None or declared.check(declared.default)
        except ValueError as error:
            yield f"its default cannot be used: {error}"
    if isinstance(declared, Decision):
        ends: Any = declared.bounds if isinstance(declared.bounds, tuple | list) else ()
        if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
            yield "write its bounds as (least, most), each a number or None; set one of parameters in `formulate`"
        elif None not in ends and ends[0] > ends[1]:
            yield f"its bounds {ends} are the wrong way round; write (least, most)"
        if declared.per_item and not any(getattr(each, "per_item", 0) for each in _of(others, Parameter)):
            yield "it is per item, but no parameter is; declare one with per_item=True"
    if isinstance(declared, Option) and isinstance(declared.default, str) and declared.default not in declared.choices:
        yield f"its default is not among its choices; add choices=({declared.default!r}, ...)"
    if isinstance(declared, Goal) and len(_of(others, Goal)) < 2:
        yield "one goal is no compromise; declare another, or return this one's terms from `formulate`"
    if isinstance(declared, Goal) and declared.sense not in (pyo.minimize, pyo.maximize):
        yield f"its sense is {declared.sense!r}; write pyo.minimize or pyo.maximize"


def _of(declared: Mapping[str, Any], kind: type) -> list[Any]:
    return [each for each in declared.values() if isinstance(each, kind)]


def _in_the_settings(model: Any) -> Iterator[Mistake]:
    if not inspect.isfunction(model.formulate) or len(inspect.signature(model.formulate).parameters) != 1:
        yield "formulate", "it takes one argument, which holds the parameters and decisions; write formulate(self)"
    if model.sense not in (pyo.minimize, pyo.maximize):
        yield "sense", f"it is {model.sense!r}; write pyo.minimize or pyo.maximize"
    if model.defuzzify not in get_args(Method):
        yield "defuzzify", f"{model.defuzzify!r} is not a method; {suggest(model.defuzzify, get_args(Method))}"
    if not isinstance(model.cases, Mapping) or not all(isinstance(name, str) for name in model.cases):
        yield "cases", 'write a dict of names in quotes and their descriptions, as {"1": "the cycle is short"}'
    if _of(model._declared, Goal) and (model.cases or model.sense != pyo.minimize):
        yield "cases" if model.cases else "sense", "a model with several goals cannot have this; leave it out"
    for name, base in (("rules", Rules), ("strategy", Strategy)):
        if (given := getattr(model, name)) is not None and not (inspect.isclass(given) and issubclass(given, base)):
            yield name, f"name a subclass of {base.__name__}, and not an instance of one"
    measures = [name for name, each in model._declared.items() if isinstance(each, Measure)]
    for name in re.findall(r"{(\w+)}", model.action):
        if name not in measures:
            yield "action", f"{name} is not declared; {suggest(name, measures)}"
