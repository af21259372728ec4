"""From pydantic's errors to one message that names the key and the fix."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.parameters import InstanceTable, declared, fields_of

SECTIONS = ("title", "units", "options", "baseline", "items")  # a problem's other fields are its [parameters]

_EXPECTED = {
    "bool_type": "write true or false",
    "string_type": "write text, in quotes",
    "model_type": "write a table of keys and values",
    "dict_type": "write a table of keys and values",
    "list_type": "write a list of tables",
    "too_short": "write at least one",
}


def explain(problem: type[InstanceTable], errors: Sequence[Mapping[str, Any]]) -> InstanceError:
    # A misspelt key is also a missing one, and the misspelling is the thing to fix.
    first = min(errors, key=lambda found: found["type"] != "extra_forbidden")
    key = first["loc"]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InstanceError):
        key, text = (*key, *cause.key), cause.problem
    else:
        text = str(cause) if cause else _describe(problem, first)
    return InstanceError(text, key if not key or key[0] in SECTIONS else ("parameters", *key))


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
        return f"unknown key; {suggest(name, [key for key in fields_of(table) if key not in SECTIONS])}"
    if error["type"] == "missing":
        parameter = declared(table).get(name)
        return f"missing; add it ({parameter.meaning})" if parameter else "missing; add it"
    given = repr(error["input"])[:40]
    if error["type"] == "literal_error":
        return f"{given} is not a choice; {suggest(error['input'], get_args(table.model_fields[name].annotation))}"
    return f"{given} cannot be used here; {_EXPECTED.get(error['type'], error['msg'])}"
