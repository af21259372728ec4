"""Sections and pictures as HTML. Jinja escapes all text, and pictures go in as images, which cannot run scripts."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files

import jinja2

from fuzzylot.render.sections import Section, printable


@dataclass
class PageHeading:
    heading: str
    lead: str = ""


@dataclass
class Picture:
    svg: bytes
    caption: str

    def source(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FunctionLoader(lambda name: files("fuzzylot.render").joinpath(name).read_text("utf-8"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["printable"] = printable
    return environment


def document(title: str, model: str, source: str, parts: Sequence[PageHeading | Section | Picture]) -> str:
    template = _templates().get_template("page.html")
    return template.render(title=title, model=model, source=source, parts=parts, version=version("fuzzylot"))


def fragment(sections: Sequence[Section], svg: bytes | None = None) -> str:
    """The sections as HTML without styles, for a notebook, which has its own."""
    parts = [*([Picture(svg, "")] if svg else []), *sections]
    return f"<div>{_templates().get_template('parts.html').render(parts=parts)}</div>"
