"""The names under which the studies list a result's figures."""

from collections import Counter
from typing import Any

from fuzzylot.files import writing
from fuzzylot.models import Problem
from fuzzylot.results.result import Result


def outcomes(result: Result) -> dict[str, Any]:
    """The objective, the goals and the decisions, under flat names."""
    return {"objective": result.objective, **writing.flat(result.goals), **writing.flat(result.decisions)}


def label(problem: Problem, name: str) -> str:
    return problem.objective_name if name == "objective" else name


def symbols(problem: Problem) -> dict[str, str]:
    """By name, the symbols of the model's parameters, decisions and quantities. One that two names share is left
    out."""
    measures = {**problem.parameters(), **problem.decisions, **problem.quantities}
    uses = Counter(measure.symbol for measure in measures.values())
    return {name: measure.symbol for name, measure in measures.items() if measure.symbol and uses[measure.symbol] == 1}


def with_symbol(problem: Problem, name: str, shown: str) -> str:
    """A figure's label for this name."""
    return shown if (symbol := symbols(problem).get(name, shown)) == shown else f"{shown}, {symbol}"
