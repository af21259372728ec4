"""Rewrite what the manual takes from the code: each model's tables, the API page and the README's picture."""

import dataclasses
import inspect
import re
from pathlib import Path
from typing import Any

import fuzzylot as fl
from fuzzylot import pictures
from fuzzylot.model_help import describe_model
from fuzzylot.models import stock
from fuzzylot.models.base.registry import find_model
from fuzzylot.models.base.strategy import Strategy
from fuzzylot.render import plots

HERE = Path(__file__).parent
MARK = "<!-- docs/refresh.py writes the rest of this page. -->"


def field_table(kind: type) -> list[str]:
    """Each field, with the comment that ends its line in the source."""
    source = "".join(inspect.getsource(owner) for owner in kind.__mro__[:-1])
    lines = ["", "| Field | Default | Meaning |", "| --- | --- | --- |"]
    for field in dataclasses.fields(kind):
        comment = re.search(rf"^    {field.name}: .*?  # (.*)", source, re.MULTILINE)
        assert comment, f"{kind.__name__}.{field.name} needs a comment"
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        shown = "needed" if default is dataclasses.MISSING else f"`{getattr(default, '__name__', repr(default))}`"
        lines.append(f"| `{field.name}` | {shown} | {comment[1]} |")
    return lines


def entry(name: str, thing: Any, heading: str = "###") -> list[str]:
    """A name with its arguments and its own docstring; for a class, also the methods that its users call."""
    arguments = ""
    if inspect.isfunction(thing):
        given = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
        arguments = str(inspect.Signature([p for p in given if p.name != "self"]))
    doc = inspect.cleandoc(thing.__doc__ or "") if not isinstance(thing, tuple) else f"`{thing}`"
    doc = "" if re.fullmatch(r"\w+\(.*", doc, re.DOTALL) else doc  # what a dataclass makes up
    lines = ["", f"{heading} `{name}{arguments}`", *(["", doc] if doc else [])]
    if thing in (fl.models.Measure, fl.models.Parameter, fl.models.Trial, fl.models.Simulation):
        lines += field_table(thing)
    owners = (
        [thing, *thing.__bases__] if thing in (fl.Result, stock.Stock) else [thing] if inspect.isclass(thing) else []
    )
    for key, member in (pair for owner in owners for pair in vars(owner).items()):
        own = isinstance(member, property) or (inspect.isfunction(member) and "." in member.__qualname__)
        if own and member.__doc__ and key[0] != "_" and not hasattr(Strategy, key):
            lines += entry(f"{name}.{key}", member, "####")
    return lines


def api() -> list[str]:
    lines, seen = [], set()
    for package in (fl, fl.fuzzy, fl.models, stock):
        lines += ["", f"## `{package.__name__}`"]
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            if not inspect.ismodule(thing := getattr(package, name)) and thing not in seen:
                seen.add(thing)
                lines += entry(name, thing)
    return lines


def refreshed(page: Path) -> str:
    if MARK not in (text := page.read_text("utf-8")):
        return text
    lines = [text.partition(MARK)[0] + MARK]
    if page.stem == "api":
        return "\n".join(lines + api()) + "\n"
    for section in describe_model(find_model(page.stem)):
        rows = [section.header, ["---"] * len(section.header), *([f"`{row[0]}`", *row[1:]] for row in section.rows)]
        lines += ["", f"## {section.title}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path in (HERE / "api.md", *HERE.glob("models/*.md")):
        path.write_text(refreshed(path), "utf-8")
    figure = plots.draw(pictures.stock, fl.solve(fl.load("ramp_demand")))
    figure.set_size_inches(5, 2.2)
    plots.save(figure, HERE / "stock.png")
