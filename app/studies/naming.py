"""The names under which the studies list a result's figures."""

from typing import Any

from fuzzylot.files import writing
from fuzzylot.models import Problem
from fuzzylot.results.result import Result


def outcomes(result: Result) -> dict[str, Any]:
    """The objective, the goals and the decisions, under flat names."""
    return {"objective": result.objective, **writing.flat(result.goals), **writing.flat(result.decisions)}


def label(problem: Problem, name: str) -> str:
    return problem.objective_name if name == "objective" else name
