"""Price given policies, and name the constraints that they break."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.check import Check, check_all
from fuzzylot.engine.compiling import by_model
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.layout import tabulate
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome
from fuzzylot.results.result import Result
from fuzzylot.solvers.locking import LOCK

FINEST = 32  # the most that the number of quadrature panels is multiplied by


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
                may_refine = problem.panels and check.gap is not None and refinement < (4 if check.broken else FINEST)
                if check.priced or not may_refine:
                    results[k] = _priced(problem, point, check)
            waiting, refinement = [k for k in waiting if k not in results], 2 * refinement
    return [results[k] for k in range(len(asked))]


def points_at(asked: Sequence[tuple[Problem, Trial]], refinement: int = 1) -> list[Outcome]:
    """Evaluate each problem's model at its trial's one start. A stack's outcome holds arrays."""
    points = {}
    for model, members in by_model(asked, refinement):
        p = np.vstack([model.parameters(asked[k][0], asked[k][1].values) for k in members])
        x = np.vstack([tabulate(model.variables, asked[k][1].starts[0], asked[k][0].count, 0.0) for k in members])
        f, g, outputs = model.program.report(x, p)
        _, _, lower, upper, *_ = model.program.limits(p)
        with np.errstate(invalid="ignore"):
            slacks = np.minimum(g - lower, upper - g)
            binding = np.abs(slacks) <= 1e-6 * np.abs(g)
        tables, first = (np.hstack([x, outputs]), slacks, binding, np.full_like(g, np.nan)), 0
        for k in members:
            problem, trial = asked[k]
            own = slice(first, first + problem.count) if problem.count else first
            parts: Any = [table[own].T if problem.count else table[own].tolist() for table in tables]
            points[k] = Outcome("feasible", "", model, trial, f[own, 0], *parts)
            first += problem.count or 1
    return [points[k] for k in range(len(asked))]


def _priced(problem: Problem, point: Outcome, check: Check) -> Result:
    result = Result(problem.model, "feasible", problem=problem)
    if check.priced:
        assembly.fill(result, problem, point, check)
    else:
        result.status, result.message = "failed", f"the policy cannot be priced: {check.complaint()}"
        result.check = assembly.summary(problem, check, point)
    result.violations = []
    for (name, k), by in (check.broken or _broken_in_the_model(problem, point, check)).items():
        key, description = assembly.constraint_name(problem, point, name, k), problem.limits.get(name, name)
        result.violations.append({"constraint": key, "by": by, "description": description})
    if result.violations:
        result.status = "infeasible"
        result.message = "the policy breaks " + ", ".join(entry["constraint"] for entry in result.violations)
    return result


def _broken_in_the_model(problem: Problem, point: Outcome, check: Check) -> dict[tuple[str, int], float]:
    """For the constraints of which the simulation says nothing, the model's own algebra is all that there is."""
    broken, size = {}, max(np.abs(value).max() for value in point.variables().values())
    for name in point.layout.block.reported if check.priced else ():
        if name in point.layout.rows and name not in check.simulated:
            place = point.layout.rows[name]
            for k, (slack, binds) in enumerate(zip(np.ravel(point.slacks[place]), np.ravel(point.binding[place]))):
                if slack < -1e-9 * size and not binds:
                    broken[name, k] = -float(slack)
    return broken


def price_baselines(results: Sequence[Result]) -> list[Result | None]:
    """Add each problem's baseline to its result, and return them as results of their own."""
    found = {}
    wanted = [(r, r.problem) for r in results if r.ok and r.problem is not None and r.problem.baseline is not None]
    trials = [(p, against(best, p.trial_at(read_policy(p, p.baseline)))) for best, p in wanted]
    for (best, problem), priced in zip(wanted, price_all(trials)):
        found[id(best)], saving = priced, None
        if priced.ok and priced.objective is not None and best.objective is not None:
            saving = problem.sign * (priced.objective - best.objective)
        kept = ("status", "message", "objective", "decisions", "goals", "agreement_index", "violations")
        best.baseline = {key: value for key, value in priced.to_dict().items() if key in kept} | {"saving": saving}
    return [found.get(id(result)) for result in results]
