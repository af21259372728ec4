"""Describe the models from their own declarations: for `fuzzylot models`, starter files and the reference pages."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from fuzzylot.files.workbooks import Tab
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.loading import SHIPPED, load
from fuzzylot.models import Options, Problem
from fuzzylot.models.base.parameters import Schedule, Units, declared, entries, fields_of
from fuzzylot.render.sections import Section

_UNITS = Units(quantity="unit", time="period")


def _field(model: type[Problem], name: str) -> Any:
    item = get_args(model.model_fields["items"].annotation)[0] if name in model.item_parameters() else model
    return fields_of(item)[name]


def _default(model: type[Problem], name: str) -> str:
    field = _field(model, name)
    if model.parameters()[name].shortage:
        return "not needed if shortages is false"
    if field.is_required():
        return "required"
    if name in model.lacking(()):
        return "needed unless another input stands in"
    return "optional" if field.default is None else f"default {field.default.literal}"


def _option_help(name: str, field: Any) -> str:
    choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
    meaning = field.description or Options.model_fields[name].description
    return f"{meaning}: {', '.join(choices)}" if choices and name == "defuzzify" else str(meaning)


def _options(model: type[Problem]) -> dict[str, tuple[Any, str]]:
    """Each option's default and help. A model with several goals takes no budget."""
    fields = {name: field for name, field in model.option_fields().items() if name != "budget" or not model.goals}
    found = {name: (field.default, _option_help(name, field)) for name, field in fields.items()}
    return {
        name: (d, text.replace(", agreement_index", "") if model.goals else text) for name, (d, text) in found.items()
    }


def describe_model(model: type[Problem]) -> list[Section]:
    def measures(title: str, group: dict[str, Any]) -> Section:
        rows = [[name, m.symbol, _UNITS.name(m.unit), m.meaning] for name, m in group.items()]
        return Section(title, header=["Name", "Symbol", "Unit", "Meaning"], rows=rows)

    def parameters(title: str, group: dict[str, Any]) -> Section:
        section = measures(title, group)
        for row, (name, parameter) in zip(section.rows, group.items()):
            notes = [
                "" if isinstance(parameter, Schedule) else parameter.allowed(),
                _default(model, name),
                f"above {parameter.above}" if parameter.above else "",
                *(["stays fuzzy"] if parameter.stays_fuzzy else []),
            ]
            row.append("; ".join(note for note in notes if note not in ("", "required")))  # type: ignore[attr-defined]
        section.header = [*section.header, "Values"]
        return section

    options = [
        [name, "" if default is None else toml(default), text] for name, (default, text) in _options(model).items()
    ]
    sections = [
        parameters("Parameters", declared(model)),
        parameters("Parameters of each item", model.item_parameters()),
        Section("Options", header=["Name", "Default", "Meaning"], rows=options),
        measures("Decisions", model.decisions),
        measures("Quantities", model.quantities),
        Section("Constraints", header=["Name", "Meaning"], rows=list(model.limits.items())),
    ]
    return [section for section in sections if section.rows]


def json_schema(model: type[Problem]) -> dict[str, Any]:
    """A JSON Schema for the model's instance files."""
    schema = model.model_json_schema()
    fields, required = schema["properties"], schema.get("required", [])
    parameters = {name: fields.pop(name) for name in declared(model)}
    table = {"type": "object", "additionalProperties": False}
    needed = [name for name in required if name in parameters]
    fields["parameters"] = {**table, "properties": parameters, "required": needed}
    fields |= {"model": {"const": model.model}, "format": {"const": 1}}
    if "items" in fields:
        fields["items"] = {"anyOf": [fields["items"], {"type": "string"}]}
    return {**schema, "required": ["model", "items" if "items" in fields else "parameters"]}


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)


class _Example(NamedTuple):
    """What a starter file shows. For a model with no instance of its own, the numbers are left for the user."""

    units: Units
    options: dict[str, Any]
    shared: Mapping[str, Any]
    items: Mapping[str, Mapping[str, Any]]
    has_numbers: bool = True


def _example(model: type[Problem]) -> _Example:
    """From the model's own instance file, which is a shipped one or one beside its module."""
    beside = Path(inspect.getfile(model)).with_name(f"{model.model}.toml")
    if not (beside.is_file() or (SHIPPED / beside.name).is_file()):
        defaults = {name: default for name, (default, _) in _options(model).items()}
        return _Example(_UNITS, defaults, {}, {"first": {}} if model.item_parameters() else {}, has_numbers=False)
    problem = load(beside if beside.is_file() else SHIPPED / beside.name)
    items = {item.name: entries(item) for item in getattr(problem, "items", ())}
    return _Example(problem.units, dict(problem.options), entries(problem), items)


def starter_instance(model: type[Problem]) -> str:
    example = _example(model)

    def lines(numbers: Mapping[str, Any], group: dict[str, Any]) -> list[str]:
        found = []
        for name, parameter in group.items():
            number, unit = numbers.get(name), example.units.name(parameter.unit)
            entry = f"# {name} =" if number is None else f"{name} = {toml(number.literal)}"
            optional = "" if _field(model, name).is_required() or parameter.shortage else "; optional"
            found.append(f"{entry:42}  # {parameter.meaning}{f' ({unit})' if unit else ''}{optional}")
        return found

    advice = (
        "Replace the example's numbers with yours"
        if example.has_numbers
        else "Give each parameter a number, and take off its #"
    )
    text = [
        f"# {model.summary}. {advice}.",
        "# A rough number is [low, high], [low, likely, high] or [low, likely from, likely to, high].",
        *("format = 1", f'model = "{model.model}"', "", "[units]  # words for the output; they convert nothing"),
        *(f"{name} = {toml(word)}" for name, word in example.units.model_dump().items()),
        *("", "[parameters]", *lines(example.shared, declared(model)), "", "[options]"),
    ]
    for name, (_, meaning) in _options(model).items():
        value = example.options[name]
        text += [f"# {meaning}", f"# {name} =" if value is None else f"{name} = {toml(value)}"]
    for item, numbers in example.items.items():
        text += ["", "[[items]]", f"name = {toml(item)}", *lines(numbers, model.item_parameters())]
    text += ["", "# [baseline]  # today's policy, to be priced beside the best one"]
    for name, decision in model.decisions.items():
        slot = toml(dict.fromkeys(example.items, 1)) if example.items and decision.per_item is not False else "1"
        text.append(f"{f'# {name} = {slot}':42}  # {decision.meaning}")
    return "\n".join([*text, ""])


def starter_table(model: type[Problem]) -> list[dict[str, Any]]:
    """A row for each of the example's items, or one for the example itself."""
    example = _example(model)

    def cell(number: Any) -> Any:
        literal = None if number is None else number.literal
        if isinstance(literal, list) and isinstance(number, FuzzyNumber):
            return "|".join(map(toml, literal))
        return toml(literal) if isinstance(literal, dict | list) else literal

    group = model.item_parameters() or declared(model)
    rows = example.items or {"example": example.shared}
    return [{"name": item, **{name: cell(numbers.get(name)) for name in group}} for item, numbers in rows.items()]


def explanation(model: type[Problem]) -> Tab:
    """What each column of the starter table holds."""
    units, rows = _example(model).units, [["name", "the item's name or code", "", "optional"]]
    for name, parameter in (model.item_parameters() or declared(model)).items():
        rows.append([name, parameter.meaning, units.name(parameter.unit), _default(model, name)])
    rows.append(["any number", "may be rough: 900|1000|1100 is from 900 to 1100, and most likely 1000", "", ""])
    return Tab.of_rows("Columns", ["Column", "Meaning", "Unit", "Needed?"], rows)
