"""Sections and pictures as HTML. Jinja escapes all text, and pictures go in as images, which cannot run scripts."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

import fuzzylot
from fuzzylot.models import Problem
from fuzzylot.reports.sections import Section, printable


@dataclass
class Heading:
    heading: str
    lead: str = ""


@dataclass
class Picture:
    figure: Any
    caption: str

    def source(self) -> str:
        from fuzzylot.reports.plots import svg

        return "data:image/svg+xml;base64," + base64.b64encode(svg(self.figure)).decode()


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FunctionLoader(lambda name: files("fuzzylot.reports").joinpath(name).read_text("utf-8"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["printable"] = printable
    return environment


def document(title: str, problem: Problem, parts: Sequence[Heading | Section | Picture]) -> str:
    return (
        _templates()
        .get_template("page.html")
        .render(title=title, problem=problem, parts=parts, version=fuzzylot.__version__)
    )


def fragment(sections: Sequence[Section], figure: Any = None) -> str:
    """For a notebook, whose own styles suit the tables."""
    parts = [*([Picture(figure, "")] if figure else []), *sections]
    return f"<div>{_templates().get_template('parts.html').render(parts=parts)}</div>"
