"""From an instance file, or a dict of the same structure, to a problem."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any, cast

from fuzzylot.columns import units
from fuzzylot.columns.headings import by_plain_key, plain_key
from fuzzylot.columns.layout import Columns
from fuzzylot.columns.matching import Wishes, judge
from fuzzylot.columns.survey import mention_columns, take_columns
from fuzzylot.files import documents, limits, text
from fuzzylot.files.periods import period_of
from fuzzylot.files.tables import Reading, Table
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.changes import changed
from fuzzylot.models.base.errors import Mistakes, suggest
from fuzzylot.models.base.problem import REGISTERED
from fuzzylot.models.base.registry import all_models, find_model
from fuzzylot.models.base.validation import SECTIONS, is_already_meant

FORMAT = 1
SHIPPED = Path(str(files("fuzzylot.instances")))
_KEYS = ("format", "model", "parameters", *SECTIONS)
_MOST_MISTAKES = 20
_MOST_LIKELY_SHARE = 1.0  # a rate of interest or of carrying that is higher was probably meant as a percentage

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(
    source: Source,
    changes: Mapping[str, Any] | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read a TOML, JSON or YAML instance file, a shipped instance by name, or a dict. Raises InstanceError,
    which lists all of a file's mistakes.

    `changes` replace values before they are checked, by key: `demand`, `defuzzify`, `price.shirt`. `encoding` and
    `decimal` ("point" or "comma") are for a file or an item table that does not show its own.
    """
    changes, reading = changes or {}, Reading(encoding, decimal)
    where = "" if isinstance(source, Mapping) else str(source)
    try:
        data, content = (source, "") if isinstance(source, Mapping) else read(locate(source), encoding)
    except InstanceError as error:
        raise error.within(where) from None
    folder = Path() if isinstance(source, Mapping) else locate(source).parent

    def located(error: InstanceError) -> InstanceError:
        if where and {part for key in changes for part in key.split(".")} & set(error.key[-1:]):
            return error.within(where, "as changed by --set")
        line = documents.line_of(content, error.key)
        return error.within(where, f"line {line}" if line else "")

    data, mistakes = _without_misplaced(data, changes, reading) if where else (data, [])
    try:
        problem = _problem(data, changes, folder, reading)
    except InstanceError as error:
        if not (mistakes or (where and error.others)):
            raise located(error) from None
        mistakes += _besides(mistakes, [error, *error.others])
    if mistakes:
        first, *others = map(located, mistakes[:_MOST_MISTAKES])
        raise Mistakes(first, others) if others else first
    _warn_of_percentages(problem, where)
    return problem


def _problem(data: Any, changes: Mapping[str, Any], folder: Path, reading: Reading) -> Problem:
    model, arguments = interpret(data)
    if not (model.item_parameters() and isinstance(arguments.get("items"), str | os.PathLike)):
        return model(**_in_time_unit(model, changed(model, arguments, changes), reading))
    table = Table(folder / arguments["items"], judge(model), reading, limits.ITEMS)
    columns = take_columns(table, model, Wishes(time=time_unit(model, arguments)), repeats=True)
    numbers, arguments["items"] = _read_items(table, columns)

    def in_the_table(error: InstanceError) -> InstanceError:
        is_changed = {part for key in changes for part in key.split(".")} & set(error.key[-1:])
        if is_changed or len(error.key) < 2 or error.key[0] != "items":
            return error
        return columns.locate(error, numbers[int(error.key[1])]).within(str(table.path))

    try:
        return model(**_in_time_unit(model, changed(model, arguments, changes), reading))
    except InstanceError as error:
        first, *others = map(in_the_table, (error, *error.others))
        first.others = others
        raise first from None


def _without_misplaced(data: Any, changes: Mapping[str, Any], reading: Reading) -> tuple[Any, list[InstanceError]]:
    """The data without the keys that stop it from even being validated, and the mistakes in those."""
    found: list[InstanceError] = []
    while len(found) < _MOST_MISTAKES:
        try:
            model, arguments = interpret(data)
            _in_time_unit(model, {key: value for key, value in arguments.items() if key not in changes}, reading)
            break
        except InstanceError as error:
            if error.key[:1] in (("model",), ("format",)) or (rest := _without(data, error.key)) is None:
                break  # it is met again, and is the last
            data, found = rest, [*found, error]
    return data, found


def _besides(earlier: Sequence[InstanceError], later: Sequence[InstanceError]) -> list[InstanceError]:
    """The later mistakes, but for keys that are missing only because of the earlier ones."""
    gone = {each.key[-1] for each in earlier}
    is_hidden = bool({"parameters", "items"} & gone) or any("mean 'parameters'" in each.problem for each in earlier)

    def follows(error: InstanceError) -> bool:
        is_missing = error.problem.startswith("missing")
        return is_missing and (is_hidden or error.key[-1] in gone or is_already_meant(error, earlier))

    return [each for each in later if not follows(each)]


def _without(data: Any, key: Sequence[str | int]) -> Any:
    """The data without the value at this key; or None if there is none, or its lack would be a mistake of its own."""
    if not key or not isinstance(data, Mapping | list):
        return None
    places = range(len(data)) if isinstance(data, list) else data
    own = next((place for place in places if key[0] in (place, plain_key(place))), None)
    if own is None or (len(key) == 1 and isinstance(data, list)):
        return None
    if len(key) == 1:
        return {place: value for place, value in cast(Mapping[Any, Any], data).items() if place != own}
    if (inner := _without(data[own], key[1:])) is None:
        return None
    return (
        [inner if k == own else each for k, each in enumerate(data)] if isinstance(data, list) else {**data, own: inner}
    )


def _warn_of_percentages(problem: Problem, where: str) -> None:
    for key, number in problem.given().items():
        if (
            problem.parameters()[key.partition(".")[0]].is_a_share
            and (value := number.most_likely) > _MOST_LIKELY_SHARE
        ):
            text.notices.warning(
                f"{where + ': ' if where else ''}{key} is {value:g}, which is {value:,.0%} in each unit of time; "
                f"if you mean {value:g}%, write {value / 100:g}"
            )


def time_unit(model: type[Problem], arguments: Mapping[str, Any]) -> str | None:
    """The instance's time unit, if it is one that periods can be converted to."""
    given, usual = arguments.get("units"), model.model_fields["units"].get_default(call_default_factory=True).time
    return period_of(str(given.get("time", usual) if isinstance(given, Mapping) else getattr(given, "time", usual)))


def _in_time_unit(model: type[Problem], arguments: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """The arguments, with each value that names its period, such as "14 days", converted to the instance's."""
    unit = time_unit(model, arguments)

    def converted(table: Any, *where: str | int) -> Any:
        if not isinstance(table, Mapping):
            return table
        found, days = dict(table), dict[str, float | None]()
        for name, parameter in model.parameters().items():
            try:
                if name in table:
                    found[name], days[name] = units.converted(table[name], name, parameter, unit, reading.mark)
            except ValueError as error:
                raise InstanceError(str(error), [*where, name]) from None
        for name, mean in units.deviations(days).items():  # one with no period of its own has its mean's
            if not days[name] and (lent := days.get(mean)):
                found[name] = units.scaled(found[name], units.factor(model.parameters()[name], lent, unit))
        return found

    found = converted(arguments, "parameters")
    if isinstance(found.get("items"), list):
        found["items"] = [converted(item, "items", k) for k, item in enumerate(found["items"])]
    return found


def _read_items(table: Table, columns: Columns) -> tuple[list[int], list[dict[str, Any]]]:
    """The row numbers, and the items. An item with no name is called after its row."""
    mention_columns(table, columns, "these columns are not parameters, and are not used")
    numbers, items = [], []
    try:
        for number, row in table.rows():
            numbers.append(number)
            name = columns.label(row) or f"row {number}"
            items.append({"name": name, **columns.values(row, number, table.decimal)})
    except InstanceError as error:
        raise error.within(str(table.path)) from None
    return numbers, items


def locate(source: str | os.PathLike[str]) -> Path:
    """The file; or, for a bare name that is no file here, the shipped instance of that name."""
    path = Path(source)
    if re.fullmatch(r"\w+", str(source)) and not path.is_file():
        if source not in shipped():
            raise InstanceError(f"no such file or shipped instance; {suggest(source, shipped())}", source=str(source))
        return SHIPPED / f"{source}.toml"
    return path


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def files_of(source: str | os.PathLike[str]) -> list[Path]:
    """The file itself and, if it is an instance that names one, its item table."""
    found = [Path(source)]
    with suppress(InstanceError, OSError):
        found = [path := locate(source)]
        if path.suffix.lower() in documents.SUFFIXES:
            with text.open_text(path, "latin-1") as stream:  # only an instance that mentions items is parsed
                mentions_items = "items" in stream.read(limits.INSTANCE_BYTES).replace("\0", "").lower()
            if mentions_items and isinstance(items := interpret(read(path)[0])[1].get("items"), str):
                found.append(path.parent / items)
    return [path for path in found if path.is_file()]


def read(path: Path, encoding: str | None = None) -> tuple[Any, str]:
    """The file's data, and its text."""
    text.check_size(path, limits.INSTANCE_BYTES)
    with text.open_text(path, text.find_encoding(path, encoding)) as stream:
        content = stream.read()
    return documents.parse(content, path), content


def _tidy(table: Any, *where: str | int, known: Collection[str] = ()) -> Any:
    """The table with plain keys. One that is `known` keeps its capitals, and gets them if no other could be meant."""
    if not isinstance(table, Mapping):
        return table
    tidied, spelt = dict[str, Any](), by_plain_key(tuple(known))
    for key, value in table.items():
        if (plain := key if key in known else spelt.get(plain_key(key), plain_key(key))) in tidied:
            raise InstanceError("this key is given twice; keep one", [*where, plain])
        tidied[plain] = value
    return tidied


def interpret(data: Any) -> tuple[type[Problem], dict[str, Any]]:
    """The model, and the arguments for its constructor."""
    if not isinstance(data, Mapping):
        raise InstanceError("an instance is a table with model and parameters; `fuzzylot new MODEL` writes a starter")
    data = _tidy(data)
    version = data.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        later = type(version) is int and version > FORMAT
        fix = "upgrade fuzzylot" if later else f"write format = {FORMAT}, with no quotes"
        raise InstanceError(f"this release reads format {FORMAT}, not {version!r}; {fix}", ["format"])
    for key in data:
        if key not in _KEYS:
            misplaced = any(key in model.parameters() for model in all_models().values())
            fix = "move it under parameters" if misplaced else suggest(key, _KEYS)
            raise InstanceError(f"unknown key; {fix}", [key])
    if "model" not in data:
        raise InstanceError(f"missing; add one of {', '.join(all_models())}", ["model"])
    model = find_model(data["model"] if str(data["model"]) in REGISTERED else plain_key(data["model"]))
    names: dict[str, Any] = {
        "parameters": model.parameters(),
        "baseline": model.decisions,
        "options": model.option_fields(),
    }
    data = {key: _tidy(value, key, known=names.get(key, ())) for key, value in data.items()}
    parameters = data.get("parameters") or {}
    if not isinstance(parameters, Mapping):
        raise InstanceError("write a table of keys and values", ["parameters"])
    for key in parameters:
        if key in SECTIONS:
            raise InstanceError("this is a section of its own; move it out of parameters", ["parameters", key])
        if key in model.item_parameters():
            raise InstanceError("this belongs to each item; move it there", ["parameters", key])
    if isinstance(data.get("items"), list):
        if len(data["items"]) > limits.ITEMS:
            raise InstanceError(f"more than {limits.ITEMS:,} items; split them", ["items"])
        data["items"] = [_tidy(item, "items", k, known=model.item_parameters()) for k, item in enumerate(data["items"])]
    return model, {**parameters, **{key: data[key] for key in SECTIONS if data.get(key) is not None}}
