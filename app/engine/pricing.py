"""Price given policies, and name the constraints that they break."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.check import Check, check_all
from fuzzylot.engine.compiled import LOCK, Point, compiled, flatten
from fuzzylot.engine.result import Result
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.policies import read_policy

FINEST = 32  # the most that the number of quadrature panels is multiplied by


def evaluate(problem: Problem, policy: Mapping[str, Any]) -> Result:
    """Price a policy. Its status is `feasible`, or `infeasible` with the constraints broken in `violations`."""
    from fuzzylot.engine.solving import solve_all

    trial = problem.trial_at(read_policy(problem, policy))
    if not problem.goals:
        return price_all([(problem, trial)])[0]
    (best,) = solve_all([problem.replace({"baseline": None})])
    if not best.ok:
        return best
    return replace(price_all([(problem, against(best, trial))])[0], payoff=best.payoff)


def against(best: Result, trial: Trial, strict: bool = True) -> Trial:
    """The trial, with what pricing needs from a solve: for several goals, their pay-off table."""
    assert best.problem is not None
    return replace(trial, values=best.problem.goal_values(best.payoff, strict)) if best.payoff else trial


def price_all(asked: Sequence[tuple[Problem, Trial]]) -> list[Result]:
    results: dict[int, Result] = {}
    waiting, refinement = list(range(len(asked))), 1
    with LOCK:
        while waiting:
            answers = list(zip((asked[k][0] for k in waiting), points_at([asked[k] for k in waiting], refinement)))
            for k, (problem, point), check in zip(waiting, answers, check_all(answers)):
                if (
                    check.priced
                    or check.gap is None
                    or not problem.panels
                    or refinement >= (4 if check.broken else FINEST)
                ):
                    results[k] = _priced(problem, point, check)
            waiting, refinement = [k for k in waiting if k not in results], 2 * refinement
    return [results[k] for k in range(len(asked))]


def points_at(asked: Sequence[tuple[Problem, Trial]], refinement: int = 1) -> list[Point]:
    """Evaluate each problem's model at its trial's one start."""
    groups, points = defaultdict(list), {}
    for k, (problem, trial) in enumerate(asked):
        groups[problem.structure, trial.form].append(k)
    for (_, form), members in groups.items():
        problem = asked[members[0]][0]
        model = compiled(problem, form._replace(panels=problem.panels * refinement))
        p = np.array([model.parameters(*asked[k]) for k in members], float)
        x = np.array([flatten(model.variables, asked[k][1].starts[0], 0.0) for k in members], float)
        f, g, outputs = model.program.report(x, p)
        _, _, lower, upper, *_ = model.program.limits(p)
        with np.errstate(invalid="ignore"):
            slacks = np.minimum(g - lower, upper - g)
            binding = np.abs(slacks) <= 1e-6 * np.abs(g)
        for row, k in enumerate(members):
            numbers, unknown = x[row].tolist() + outputs[row].tolist(), [math.nan] * g.shape[1]
            points[k] = Point(
                model, asked[k][1], f[row, 0], numbers, slacks[row].tolist(), binding[row].tolist(), unknown
            )
    return [points[k] for k in range(len(asked))]


def _priced(problem: Problem, point: Point, check: Check) -> Result:
    result = Result(problem.model, "feasible", problem=problem)
    if check.priced:
        assembly.fill(result, problem, point, check)
    else:
        result.status, result.message = "failed", f"the policy cannot be priced: {check.complaint()}"
        result.check = assembly.summary(check, point)
    result.violations = [
        {"constraint": assembly.constraint_name(problem, point, *key), "by": by, "description": problem.limits[key[0]]}
        for key, by in check.broken.items()
    ]
    if result.violations:
        result.status = "infeasible"
        result.message = "the policy breaks " + ", ".join(entry["constraint"] for entry in result.violations)
    return result
