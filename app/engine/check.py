"""The check on every answer: price the policy again from the stock equations, and test its feasibility."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, cast

import numpy as np

from fuzzylot.engine.compiling import Compiled, alike
from fuzzylot.fuzzy import FuzzyNumber, align
from fuzzylot.fuzzy.number import bulge_height
from fuzzylot.models import Problem, Simulation, Values
from fuzzylot.models.base.search import Outcome

GAP = 1e-7  # the most that the two prices may differ, relatively
VIOLATION = 1e-6  # the most that a constraint may be overstepped, relative to its size


@dataclass(slots=True)
class Check:
    gap: float | None  # None if the stock equations could not be integrated
    violation: float = 0.0
    broken: dict[tuple[str, int], float] = field(default_factory=dict)  # by constraint and position: by how much
    exact: dict[str, float] = field(default_factory=dict)
    objective: float | None = None

    @property
    def priced(self) -> bool:
        return self.gap is not None and self.gap <= GAP

    @property
    def passed(self) -> bool:
        return self.priced and not self.broken

    def complaint(self) -> str:
        if self.gap is None:
            return "its stock equations could not be integrated"
        if not self.priced:
            return f"the stock equations give figures that differ by {self.gap:.1e}, relatively"
        return f"it breaks {next(iter(self.broken))[0]}"


@np.errstate(all="ignore")
def check_all(answers: Sequence[tuple[Problem, Outcome]]) -> list[Check]:
    checks: dict[int, Check] = {}
    waiting = alike(problem.structure for problem, _ in answers)
    while waiting:
        members = waiting.pop()
        try:
            checks |= dict(zip(members, _check([answers[k] for k in members])))
        except ArithmeticError:  # one policy spoils the joint integration, so halve until it is alone
            if len(members) == 1:
                checks[members[0]] = Check(None)
            else:
                waiting += [members[: len(members) // 2], members[len(members) // 2 :]]
    return [checks[k] for k in range(len(answers))]


def simulate(answers: Sequence[tuple[Problem, Outcome]], samples: int = 0) -> Simulation:
    """Run the stock equations for policies of one structure."""
    problems, points = zip(*answers)
    first, p = problems[0], dict[str, Any]()
    for name, value in first.values.items():
        column = None if value is None else np.array([problem.param_values[name] for problem in problems])
        if not isinstance(value, FuzzyNumber) or column is None:
            p[name] = column
        elif column.ndim == 1:
            p[name] = FuzzyNumber.point(column)
        else:
            p[name] = value.with_corners(list(column.T))
    costs = {name: value for name, value in p.items() if isinstance(value, FuzzyNumber)}
    p |= zip(costs, align(*costs.values()))
    defaults = [cast(Compiled, point.layout).defaults for point in points]
    for name in set.intersection(*map(set, defaults)):
        p[name] = np.array([point.trial.values.get(name, own[name]) for point, own in zip(points, defaults)])
    x = {name: np.array([point[m.component or name] for point in points]) for name, m in first.decisions.items()}
    return first.simulate(Values(**p), Values(**x), samples)


def _check(answers: Sequence[tuple[Problem, Outcome]]) -> list[Check]:
    problems, points = zip(*answers)
    run, count = simulate(answers), len(answers)

    def claimed(name: str) -> np.ndarray:
        return np.array([point[name] for point in points])

    def relative(difference: np.ndarray, size: np.ndarray) -> np.ndarray:
        return np.where(difference == 0, 0, np.abs(difference) / size)

    gaps, objective = [np.zeros(count)], [None] * count
    if run.values:
        floor = 0.1 * np.max(np.abs(list(run.values.values())), axis=0)
        gaps += [relative(claimed(name) - v, np.maximum(np.abs(v), floor)) for name, v in run.values.items()]
    if run.cost is not None:
        corners = np.column_stack(np.broadcast_arrays(*run.cost.corners))
        size, value = np.abs(corners).max(axis=1), _by_definition(run.cost, problems)
        gaps += [relative(claimed("cost") - value, size), *relative((claimed("cost_corners") - corners).T, size)]
        objective = value.tolist()
    gap = np.max(gaps, axis=0)
    checks = [Check(g if np.isfinite(g) else None, objective=o) for g, o in zip(gap.tolist(), objective)]

    worst = np.zeros(count)
    for name, (excess, typical) in run.limits.items():
        shares = np.where(excess > 0, excess / np.abs(typical), 0).reshape(count, -1)
        worst = np.maximum(worst, shares.max(axis=1))
        for k, position in zip(*np.nonzero(shares > VIOLATION)):
            checks[k].broken[name, int(position)] = float(np.reshape(excess, (count, -1))[k, position])
    for k, (check, violation) in enumerate(zip(checks, np.minimum(worst, 1e300).tolist())):
        check.violation = violation
        check.exact = {name: float(values[k]) for name, values in run.exact.items()}
    return checks


def _by_definition(cost: FuzzyNumber, problems: Sequence[Problem]) -> np.ndarray:
    """The method's defining integral over α, by Simpson's rule, apart from the weighting layer's own weights."""
    from scipy.integrate import simpson

    method, totals = problems[0].options.defuzzify, []
    for k, (start, end) in enumerate(pairwise(cost.levels)):
        step = np.linspace(0, 1, 2049 if cost.bulges else 3)[:, None]
        alpha = start + (end - start) * step
        low, high = (side[k] + step * (side[k + 1] - side[k]) for side in (cost.left, cost.right))
        for n, on_left, on_right in cost.bulges:
            height = bulge_height(n, cost.levels, alpha)
            low, high = low + height * on_left, high + height * on_right
        middle = (low + high) / 2
        integrands: Any = [middle, 2 * alpha * middle, high - low, middle * (high - low)]
        totals.append(simpson(integrands, dx=(end - start) / (len(step) - 1), axis=1))
    plain, graded, area, moment = np.sum(totals, axis=0)
    if method == "nearest_interval":
        return np.asarray(plain + (np.array([problem.options.pessimism for problem in problems]) - 0.5) * area)
    if method == "centroid":
        return np.where(area > 1e-9 * np.abs(plain), moment / area, plain)
    return np.asarray(graded if method == "graded_mean" else plain)
