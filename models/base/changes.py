"""Change an instance's values by key, as `--set` does."""

from collections.abc import Mapping
from typing import Any

from fuzzylot.models.base.errors import InstanceError, suggest
from fuzzylot.models.base.inputs import Rules
from fuzzylot.models.base.parameters import InstanceTable, written


def changed(model: type[Rules], data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the constructor's arguments, with the changes made."""
    data, parameters, by_item = dict(data), model.parameters(), model.item_parameters()
    for key, value in changes.items():
        name, _, rest = key.removeprefix("parameters.").partition(".")
        if name in by_item:
            data["items"] = _set_on_items(data.get("items"), name, rest, value)
        elif (name in parameters or name == "title") and not rest:
            data[name] = value
        elif name in ("options", "units", "baseline"):
            data[name] = _set(data.get(name), rest, value)
        elif name in model.option_fields():
            data["options"] = _set(data.get("options"), key, value)
        else:
            raise InstanceError(f"unknown key; {suggest(name, [*parameters, *model.option_fields()])}", [key])
    return data


def _entries(table: Any) -> dict[str, Any]:
    if isinstance(table, InstanceTable):
        return written(table)
    return dict(table) if isinstance(table, Mapping) else {}


def _set(table: Any, path: str, value: Any, depth: int = 1) -> Any:
    if not path:
        return value
    name, _, rest = path.partition(".") if depth else (path, "", "")  # an item's name may hold a dot
    entries = _entries(table)
    return {**entries, name: _set(entries.get(name), rest, value, depth - 1)}


def _set_on_items(items: Any, name: str, only: str, value: Any) -> Any:
    if not isinstance(items, list):
        return items
    names = [str(item.get("name") if isinstance(item, Mapping) else getattr(item, "name", "")) for item in items]
    if only and only not in names:
        raise InstanceError(f"{only!r} is not an item; {suggest(only, names)}", [name])
    return [{**_entries(item), name: value} if only in ("", label) else item for label, item in zip(names, items)]
