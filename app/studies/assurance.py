"""What each level of confidence costs."""

from dataclasses import dataclass
from typing import Any

from fuzzylot.models import Problem
from fuzzylot.render.sections import Section, words
from fuzzylot.studies.naming import label, outcomes
from fuzzylot.studies.study import Study, solve_base, solve_variants

_LEVELS = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(repr=False)
class Assurance(Study):
    """A row a level. There are none if no level changes the answer."""

    painter = "confidence"

    @property
    def measured(self) -> str:
        """Memberships rescale with each instance, so of several goals it is the first that is shown."""
        return next(iter(self.problem.goals), "objective")

    def _sections(self) -> list[Section]:
        text = "At confidence h, the limits hold for all inputs that are more than 1 − h possible."
        rows = [[row["confidence"], row[self.measured], row["message"]] for row in self.rows]
        header = ["Confidence", words(label(self.problem, self.measured)), ""]
        return [Section("The cost of being sure", [text], header, rows)]


def assurance(problem: Problem, **solver: Any) -> Assurance:
    problem, settings, base = solve_base(problem, solver)
    study = Assurance(base)
    results = solve_variants(problem, [{"confidence": level} for level in _LEVELS], settings, lambda _: None)
    found = [outcomes(result).get(study.measured) for result in results]
    changes = [abs(value / (outcomes(base)[study.measured] or 1) - 1) if value is not None else 1 for value in found]
    if any(result.ok for result in results) and max(changes) > 1e-6:
        rows = zip(_LEVELS, found, results)
        study.rows = [{"confidence": level, study.measured: value, "message": r.message} for level, value, r in rows]
    return study
