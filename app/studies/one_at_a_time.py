"""Sensitivity: scale one parameter at a time, and solve again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.errors import suggest
from fuzzylot.reports.progress import progress_bar
from fuzzylot.results.result import Result
from fuzzylot.results.sections import Section, words
from fuzzylot.studies.naming import label, outcomes
from fuzzylot.studies.study import Study, solve_base, solve_variants

CHANGES = (-50.0, -25.0, 25.0, 50.0)
_NUDGE = 0.5  # percent each way, for the elasticity
_MOST_COLUMNS = 8


@dataclass(repr=False)
class Sensitivity(Study):
    """`ranking` has each parameter's elasticity, the largest first."""

    painter = "tornado"
    ranking: list[dict[str, Any]] = field(default_factory=list)

    @property
    def measured(self) -> list[str]:
        """Memberships rescale with each instance, so with several goals it is the goals that are compared."""
        return list(self.problem.goals) or ["objective"]

    def _findings(self) -> dict[str, Any]:
        return {"rows": self.rows, "ranking": self.ranking}

    def ranking_section(self) -> Section:
        names = [words(label(self.problem, name)) for name in self.measured]
        rows = [
            [
                entry["parameter"],
                *(None if e is None else round(e, 4) for e in entry.get("goals", {"": entry["elasticity"]}).values()),
            ]
            for entry in self.ranking
        ]
        text = "Elasticity: the percent by which the optimum moves when the parameter rises by 1%."
        text += f" Every solve keeps to case {self.problem.use.case}." * bool(self.problem.use.case)
        return Section("What matters most", [text], ["Parameter", *(f"Elasticity of {name}" for name in names)], rows)

    def _sections(self) -> list[Section]:
        shown = [name for name in outcomes(self.base) if name in self.measured or name != "objective"]
        after = ["The decisions are left out here; --json and -o have them."] if len(shown) > _MOST_COLUMNS else []
        shown = (self.measured if after else shown) + ["case"] * bool(self.problem.cases)
        rows = [
            [r["parameter"], f"{r['change']:+g}%", r["value"], r["status"], *(r[name] for name in shown)]
            for r in self.rows
        ]
        after += [f"{r['parameter']} {r['change']:+g}%: {r['message']}" for r in self.rows if r["message"]]
        header = ["parameter", "change", "value", "status", *(label(self.problem, name) for name in shown)]
        return [self.ranking_section(), Section("One parameter at a time", header=header, rows=rows, after=after)]


def sensitivity(
    problem: Problem,
    parameters: Sequence[str] | None = None,
    changes: Sequence[float] = CHANGES,
    *,
    case: str | int | None = None,
    progress: bool = False,
    **solver: Any,
) -> Sensitivity:
    """Solve with each parameter scaled by each percentage. `price` scales every item's price, `price.shirt` one.

    `case` keeps every solve to one branch. Further keywords are those of `solve`.
    """
    if not len(changes) or not all(isinstance(change, int | float) and math.isfinite(change) for change in changes):
        raise InstanceError("give percentages, such as -50, -25, 25, 50", ["changes"])
    groups = parameter_groups(problem, parameters)
    problem, settings, base = solve_base(problem.in_case(case), solver)
    if not base.ok:
        return Sensitivity(base)
    steps = [(name, change) for name in groups for change in dict.fromkeys((*changes, -_NUDGE, _NUDGE))]
    variants = [{key: _scaled(number, change) for key, number in groups[name].items()} for name, change in steps]
    with progress_bar("Sensitivity", len(steps), progress) as advance:
        results = dict(zip(steps, solve_variants(problem, variants, settings, advance)))

    study = Sensitivity(base)
    for name in groups:
        found = {
            goal: _elasticity(base, results[name, -_NUDGE], results[name, _NUDGE], goal) for goal in study.measured
        }
        entry = {"parameter": name, "elasticity": found[study.measured[0]]}
        study.ranking.append(entry | ({"goals": found} if problem.goals else {}))
    study.ranking.sort(key=lambda entry: -abs(entry["elasticity"] or 0))
    for name in (entry["parameter"] for entry in study.ranking):
        declared = problem.parameters()[name.partition(".")[0]]
        value = fmean(
            problem.weighting.value(number) if declared.stays_fuzzy else declared.defuzzify(number, problem.weighting)
            for number in groups[name].values()
        )
        for change in dict.fromkeys(changes):
            result = results[name, change]
            row = {"parameter": name, "change": change, "value": value * (1 + change / 100), "status": result.status}
            row |= dict.fromkeys(outcomes(base)) | outcomes(result) | ({"case": result.case} if problem.cases else {})
            study.rows.append({**row, "message": result.message})
    return study


def parameter_groups(problem: Problem, names: Sequence[str] | None) -> dict[str, dict[str, FuzzyNumber]]:
    """For each name, the numbers that it stands for. By default, every parameter that was given and is not zero."""
    given = problem.given()
    groups: dict[str, dict[str, FuzzyNumber]] = {key: {key: number} for key, number in given.items()}
    for key, number in given.items():
        groups.setdefault(key.partition(".")[0], {})[key] = number
    if names is None:
        written = problem.model_fields_set.union(*(item.model_fields_set for item in getattr(problem, "items", ())))
        names = [
            n for n in problem.parameters() if n in written and any(v.support[1] for v in groups.get(n, {}).values())
        ]
    for name in (names := [names] if isinstance(names, str) else names):
        if name not in groups:
            fix = (
                "it has no value; give it one" if name in problem.parameters() else f"unknown; {suggest(name, groups)}"
            )
            raise InstanceError(fix, ["parameters", name])
    return {name: groups[name] for name in names}


def _scaled(number: FuzzyNumber, percent: float) -> FuzzyNumber:
    return number.apply(lambda end: end * (1 + percent / 100))


def _elasticity(base: Result, lower: Result, higher: Result, name: str) -> float | None:
    """A central difference; one-sided where a neighbour has no policy."""
    points = [(step, outcomes(r)[name]) for step, r in ((-_NUDGE, lower), (0, base), (_NUDGE, higher)) if r.ok]
    (first, low), (last, high), size = points[0], points[-1], abs(outcomes(base)[name])
    return None if first == last or not size else 100 * (high - low) / size / (last - first)
