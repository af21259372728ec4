"""The values that all rows share, from a template and from `--set`; and what to say if something is still missing."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fuzzylot.files import cells, headers, instances, periods
from fuzzylot.files.columns import Columns, conversion
from fuzzylot.files.matching import Wishes
from fuzzylot.files.tables import Reading, Table, high_rate
from fuzzylot.files.text import Unsure, listed, notices
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.changes import changed
from fuzzylot.models.base.registry import find_model
from fuzzylot.reports.model_help import example, toml


@dataclass
class Shared:
    arguments: dict[str, Any] = field(default_factory=dict)  # for the model's constructor; a row may override them
    origins: dict[str, dict[str, Any]] = field(default_factory=dict)  # by parameter: its source, value and conversion
    days: dict[str, float] = field(default_factory=dict)  # the period that a value was given for
    # A template can also hold what the flags of `plan` give.
    chosen: dict[str, str] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)
    files: dict[str, list[Path]] = field(default_factory=dict)
    dates: str | None = None

    def wishes(self, model: type[Problem], cautious: bool = False) -> Wishes:
        shared = {name: f"{origin['value']}, from {origin['source']}" for name, origin in self.origins.items()}
        chosen = {key: header for key, header in self.chosen.items() if not key.startswith("history.")}
        return Wishes(chosen, shared, instances.time_unit(model, self.arguments), cautious)

    def key(self, model: type[Problem]) -> tuple[Any, ...]:
        wishes = self.wishes(model)
        return tuple(wishes.chosen.items()), tuple(wishes.shared.items()), wishes.time

    def convert(self, model: type[Problem], name: str, days: float, unit: str | None) -> None:
        try:
            by = periods.factor(model.parameters()[name], days, unit)
        except ValueError as error:
            raise InstanceError(str(error), [name]) from None
        self.arguments[name], self.days[name] = periods.scaled(self.arguments[name], by), days
        self.origins[name]["conversion"] = conversion(model, name, days, unit)

    def settle(self, *tables: Columns) -> None:
        """Take over a time unit that the first table set. A deviation with no period has that of its mean."""
        model, unit = tables[0].model, tables[0].time
        if unit and instances.time_unit(model, self.arguments) is None:
            self.arguments = changed(model, self.arguments, {"units.time": unit})
        for name, mean in periods.deviations(model.parameters()).items():
            in_tables = (columns.period(mean) for columns in tables if mean in columns.given)
            self.lend_period(name, next(in_tables, self.days.get(mean)), tables)

    def lend_period(self, name: str, days: float | None, tables: Sequence[Columns]) -> None:
        """Give this period to a deviation, here and in the tables, wherever it has none. If no period is known, a
        shared deviation is left to take that of its mean's cell in each row."""
        for columns in tables:
            columns.lend_period(name, days)
            columns.undated.pop(name, None)
        if name not in self.origins or name in self.days:
            return
        if days:
            self.convert(tables[0].model, name, days, tables[0].time or periods.name(days))
        else:
            tables[0].undated[name] = self.arguments[name]

    def require(self, model: type[Problem], tables: Sequence[Table], also: Collection[str] = ()) -> None:
        """Raise Unsure, with the flags that would do, unless every needed parameter has a source."""
        given = {*self.origins, *also, *(key for table in tables for key in table.columns.given)}
        shortages = dict(self.arguments.get("options") or {}).get("shortages", True) and "shortages" not in given
        if not (missing := model.lacking(given, shortages)):
            return
        flags, doubts = [], []
        unused = [header for table in tables for header in table.columns.unused]
        unsure = {key: entry for table in tables for key, entry in table.columns.unsure.items()}
        for name in missing:
            parameter = model.parameters()[name]
            hints = headers.HINTS.get(parameter.known_as or name, set())
            for header in (h for h in unused if headers.read(h).words & hints and not headers.is_sure(h)):
                period = " per year" * (periods.power(parameter) == 1 and not headers.read(header).days)
                unsure.setdefault(name, (header, "its meaning is not sure", period))
            if name in unsure:
                header, doubt, unit = unsure[name]
                doubts.append(f"{header!r} could be {name}, but {doubt}. ")
                flags += ["--column", f"{name}={header}{unit}"]
                unused = [other for other in unused if other != header]
            else:
                flags += ["--set", f"{name}={_example(model, name)}"]
        seen = listed((header for table in tables for header in table.headers if header), 40)
        needed = ", ".join(f"{name} ({model.parameters()[name].meaning})" for name in missing)
        doubt = f"no sure column or value for {needed}. {''.join(doubts)}The columns are: {seen}"
        raise Unsure(doubt, flags, tables[0].path)


def _example(model: type[Problem], name: str) -> str:
    with suppress(InstanceError, AttributeError):
        value = getattr(example(model), name).most_likely
        return f"{value:.0%}" if name == "carrying_rate" else f"{value:g}"
    return "1"


def read_shared(
    model: Any, template: Any, changes: Mapping[str, Any], reading: Reading, usual: str | None = None
) -> tuple[Any, Shared]:
    """The model and the shared values. The `usual` model is for when none is given and the template names none."""
    model, shared = model if model is None or isinstance(model, type) else find_model(model), Shared()
    where = "" if isinstance(template, Mapping | Problem) else str(template)
    if template is not None:
        try:
            model = _read_template(template, model, reading, shared, usual)
        except InstanceError as error:
            raise error.within(where) from None
    if model is None and usual is None:
        return None, shared
    model = model or find_model(usual)
    try:
        shared.arguments = changed(model, shared.arguments, changes)
    except InstanceError as error:
        raise error.within("--set") from None
    set_here = {key.removeprefix("parameters.").partition(".")[0] for key in changes} | {
        k.rpartition(".")[2] for k in changes
    }
    try:
        for name in [name for name in model.parameters() if shared.arguments.get(name) is not None]:
            _read_value(model, shared, name, "--set" if name in set_here else "the template", reading)
        model.check_partial(shared.arguments)
    except InstanceError as error:
        raise error.within("--set" if set_here & set(error.key) or template is None else where) from None
    return model, shared


def _read_value(model: type[Problem], shared: Shared, name: str, source: str, reading: Reading) -> None:
    """A shared value may be written as a cell would be: `20%`, `14 days`, `900-1100`."""
    value, period = shared.arguments[name], None
    if isinstance(value, list) and any(isinstance(point, str) for point in value):
        value = "|".join(map(str, value))
    written = value if isinstance(value, str) else toml(getattr(value, "literal", value))
    shared.origins[name] = {"source": source, "value": written, "conversion": None}
    if isinstance(value, str):
        text, period = periods.split(value.strip())
        try:
            shared.arguments[name] = cells.literal(text, reading.mark or "~")
        except ValueError as error:
            raise InstanceError(str(error), [name]) from None
    if period:
        shared.convert(model, name, periods.DAYS[period], instances.time_unit(model, shared.arguments))
    elif name == "carrying_rate" and "%" not in written and (rate := cells.top(written) or 0) > 1:
        notices.warning(f"{source}: {high_rate(rate)}")


def _read_template(
    template: Any, model: type[Problem] | None, reading: Reading, shared: Shared, usual: str | None
) -> type[Problem]:
    if isinstance(template, Problem):
        own, arguments = type(template), {name: getattr(template, name) for name in template.model_fields_set}
    else:
        data, folder = template, Path()
        if not isinstance(template, Mapping):
            (data, _), folder = instances.read(path := instances.locate(template), reading.encoding), path.parent
        if isinstance(data, Mapping):
            data = {"model": model.model if model else usual, **data} if model or usual else dict(data)
            _take_flags(data, folder, shared)
        own, arguments = instances.interpret(data)
    if model not in (None, own):
        raise InstanceError(f"the template is for {own.model}, not {model and model.model}; make them agree", ["model"])
    shared.arguments = {name: value for name, value in arguments.items() if name != "baseline"}  # that is one item's
    return own


def files_named(template: str | None, encoding: str | None) -> list[Path]:
    """The template and the files that it names, which an output must not replace."""
    if template is None:
        return []
    path, shared = instances.locate(template), Shared()
    with suppress(InstanceError, TypeError, ValueError):  # it is read again, and any fault reported then
        _take_flags(dict(instances.read(path, encoding)[0]), path.parent, shared)
    return [path, *(file for files in shared.files.values() for file in files)]


def _take_flags(data: dict[str, Any], folder: Path, shared: Shared) -> None:
    columns, shared.limits, shared.dates = data.pop("columns", {}), data.pop("limits", {}), data.pop("dates", None)
    if not isinstance(shared.limits, Mapping):
        raise InstanceError('write a table of headers and totals, as "Unit cost" = 50000', ["limits"])
    if not isinstance(columns, Mapping):
        raise InstanceError('write a table of parameters and headers, as demand = "Sales per month"', ["columns"])
    for key, value in columns.items():  # in TOML, a dotted key makes a table
        shared.chosen |= (
            {f"{key}.{k}": str(v) for k, v in value.items()} if isinstance(value, Mapping) else {key: str(value)}
        )
    for key in ("join", "history"):
        paths = [given] if isinstance(given := data.pop(key, []), str) else given
        if not isinstance(paths, list) or not all(isinstance(path, str) for path in paths):
            raise InstanceError("write a file's path, in quotes", [key])
        shared.files[key] = [folder / path for path in paths]
