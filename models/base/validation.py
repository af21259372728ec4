"""From pydantic's errors to one message that names the key and the fix."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.parameters import InstanceTable, declared, fields_of

SECTIONS = ("title", "units", "options", "baseline", "items")  # a problem's other fields are its [parameters]

_MOST = 100  # errors that are looked at
_EXPECTED = {
    "bool_type": "write true or false",
    "string_type": "write text, in quotes",
    "model_type": "write a table of keys and values",
    "dict_type": "write a table of keys and values",
    "list_type": "write a list of tables",
    "too_short": "write at least one",
}


def explain(problem: type[InstanceTable], errors: Sequence[Mapping[str, Any]]) -> InstanceError:
    """The first mistake, with the `others`. A misspelt key is also a missing one, and is reported once."""
    errors = sorted(errors, key=lambda each: each["type"] != "extra_forbidden")[:_MOST]
    found = [_explained(problem, each) for each in errors]
    first, *others = [each for each in found if not is_already_meant(each, found)]
    first.others = others
    return first


def is_already_meant(error: InstanceError, found: Sequence[InstanceError]) -> bool:
    """Whether this is a missing key that another of these mistakes suggests."""
    beside = (other.problem for other in found if other.key[:-1] == error.key[:-1])
    return error.problem.startswith("missing") and any(f"mean {error.key[-1]!r}" in text for text in beside)


def _explained(problem: type[InstanceTable], error: Mapping[str, Any]) -> InstanceError:
    key, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, InstanceError):
        key, text = (*key, *cause.key), cause.problem
    else:
        text = str(cause) if cause else _describe(problem, error)
    return InstanceError(text, key if not key or key[0] in SECTIONS else ("parameters", *key))


def _by_symbol(table: type[InstanceTable], key: Any) -> list[str]:
    """The parameters that have this symbol. A Greek letter may be spelt out, and a file's keys lose their capitals."""

    def spelt(symbol: str) -> str:
        names = (unicodedata.name(c, c).rpartition(" ")[2] if "α" <= c <= "ω" else c for c in symbol.lower())
        return "".join(names).lower().replace("lamda", "lambda").replace("_", "")

    return [name for name, each in declared(table).items() if each.symbol and spelt(each.symbol) == spelt(str(key))]


def _describe(problem: type[InstanceTable], error: Mapping[str, Any]) -> str:
    *path, name = error["loc"]
    table = problem
    for part in path:
        if isinstance(part, str) and part in table.model_fields:
            annotation = table.model_fields[part].annotation
            table = next((t for t in (annotation, *get_args(annotation)) if hasattr(t, "model_fields")), table)  # type: ignore[assignment]
    if error["type"] in ("extra_forbidden", "invalid_key"):
        if not path and name in problem.model_fields["options"].annotation.model_fields:  # type: ignore[union-attr]
            return "this is an option; move it to the options"
        if meant := _by_symbol(table, name):
            return f"unknown key; a parameter goes by its name, so did you mean {' or '.join(map(repr, meant))}?"
        return f"unknown key; {suggest(name, [key for key in fields_of(table) if key not in SECTIONS])}"
    if error["type"] == "missing":
        parameter = declared(table).get(name)
        return f"missing; add it ({parameter.meaning})" if parameter else "missing; add it"
    given = repr(error["input"])[:40]
    if error["type"] == "literal_error":
        return f"{given} is not a choice; {suggest(error['input'], get_args(table.model_fields[name].annotation))}"
    return f"{given} cannot be used here; {_EXPECTED.get(error['type'], error['msg'])}"
