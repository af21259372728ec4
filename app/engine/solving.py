"""Solve problems, check the answers and get a second opinion on them; refine or restart where those ask for it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fuzzylot.engine import assembly
from fuzzylot.engine.check import GAP, Check, check_all
from fuzzylot.engine.compiled import LOCK
from fuzzylot.engine.driver import drive
from fuzzylot.engine.pricing import FINEST, against, price_all
from fuzzylot.engine.result import Result
from fuzzylot.engine.rivals import Opinion, beats, second_opinions
from fuzzylot.models import Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Finding, Outcome, Search
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.catalogue import open_solver
from fuzzylot.solvers.types import Deadline, Settings

_FINEST_AFTER_FAILURE = 4  # a coarse rule can also be what made the solver fail
_RESTARTS = 4  # from a better policy that the second opinion found


def solve(
    problem: Problem,
    solver: Any = "ipopt",
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    log: bool = False,
    executable: str | None = None,
) -> Result:
    """Find the best policy, and check it against the stock equations.

    `solver` is a name or a Pyomo solver object, and `options` go to it. `time_limit` is in seconds, for all its calls
    together. `log` prints the solver's own output. `executable` is the path for `ipopt-exe`.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a problem, not a {type(problem).__name__}; read it with fuzzylot.load first")
    return solve_all([problem], Settings(solver, options or {}, time_limit, log, executable))[0]


def solve_all(problems: Sequence[Problem], settings: Settings | None = None) -> list[Result]:
    """A result for each problem. They are solved together unless each has a time limit to keep."""
    with LOCK:
        backend = open_solver(settings or Settings())
        seconds = backend.settings.time_limit or backend.default_time_limit
        groups = [[problem] for problem in problems] if seconds else [list(problems)]
        results = [result for group in groups for result in _solve(group, backend, Deadline(seconds))]
    return results


@dataclass
class _Task:
    """A problem on its way to a result."""

    problem: Problem
    result: Result | None = None
    refinement: int = 1
    gap: float = math.inf  # between the two prices of the last answer
    coarse: float = math.inf  # the last second opinion's
    restarts: int = 0
    hint: Mapping[str, Any] | None = None
    again: bool = True


def _solve(problems: list[Problem], backend: Backend, deadline: Deadline) -> list[Result]:
    tasks, alike = [_Task(problem) for problem in problems], defaultdict(list)
    for problem in problems:
        alike[problem.structure].append(problem)
    for group in alike.values():
        group[0].prepare(group)
    while waiting := [task for task in tasks if task.again]:
        coarsest = min(task.refinement for task in waiting)
        _round([task for task in waiting if task.refinement == coarsest], backend, deadline)
    results = [task.result for task in tasks if task.result]
    if len(results) > 1 and backend.stacks:  # what went wrong in company gets a try on its own
        unsure = ("failed", "feasible")
        return [_solve([p], backend, deadline)[0] if r.status in unsure else r for p, r in zip(problems, results)]
    return results


def _round(tasks: list[_Task], backend: Backend, deadline: Deadline) -> None:
    """Search once for each task, and say which of them to take up again."""
    searches, refinement = [(task.problem, _guarded(task.problem)) for task in tasks], tasks[0].refinement
    hints = {id(task.problem): task.hint for task in tasks if task.hint}
    findings = drive(searches, backend, deadline, refinement, hints=hints)
    answers = {
        id(outcome.point): (task.problem, outcome.point)
        for task, finding in zip(tasks, findings)
        for outcome in (finding.outcome, *finding.cases.values())
        if outcome.found
    }
    checks = dict(zip(answers, check_all(list(answers.values()))))
    solver = {"name": backend.name, "version": backend.version()} | dict.fromkeys(("bound", "gap") * backend.is_global)
    for task, finding in zip(tasks, findings):
        result = _result(task.problem, finding, checks, solver)
        if not (task.result and task.result.ok) or (result.ok and not beats(task.result, result)):
            task.result = result
        task.again = bool(task.problem.panels) and _wants_finer(finding, checks, refinement, backend)
        gap, before = (result.check or {}).get("gap") or 0, task.gap
        hopeless = refinement >= _FINEST_AFTER_FAILURE and gap > max(before / 2, GAP)  # the quadrature is not at fault
        task.again, task.gap = task.again and not (hopeless or deadline.passed()), gap
        task.refinement *= 2 if task.again else 1

    settled = [(task, task.result) for task in tasks if task.result and task.result.ok and not task.again]
    results = [result for _, result in settled]
    for (task, result), opinion, baseline in zip(settled, second_opinions(results), _price_baselines(results)):
        if baseline and beats(baseline, opinion.better or result):
            opinion.better = baseline
        _heed(result, opinion)
        if deadline.passed():
            continue
        if opinion.coarse and refinement < (FINEST if opinion.coarse < task.coarse / 2 else _FINEST_AFTER_FAILURE):
            task.again, task.refinement, task.coarse = True, 2 * refinement, opinion.coarse
        if opinion.better and task.restarts < _RESTARTS and not backend.is_global:
            task.hint = task.problem.trial_at(read_policy(task.problem, opinion.better.decisions)).starts[0]
            task.again, task.restarts = True, task.restarts + 1


def _heed(result: Result, opinion: Opinion) -> None:
    """Record the second opinion, and take back the word "optimal" if it disagrees."""
    assert result.check is not None
    passed = not (opinion.better or opinion.coarse)
    better = opinion.better and {"objective": opinion.better.objective, "decisions": opinion.better.decisions}
    result.check["second_opinion"] = {"passed": passed, "tried": opinion.tried, "better": better}
    if not passed:
        result.status, result.optimality = "feasible", None
        result.message = (
            "a better policy exists, but the solver could not settle near it; the JSON result's check has it"
            if better
            else "a better policy may exist: even the finest quadrature misprices policies near this one"
        )


def _guarded(problem: Problem) -> Search[Finding]:
    try:
        return (yield from problem.search())
    except ArithmeticError:
        return Finding(Outcome("failed", "the numbers overflow; check that all parameters are in the same units"))


def _wants_finer(finding: Finding, checks: Mapping[int, Check], refinement: int, backend: Backend) -> bool:
    outcomes = (finding.outcome, *finding.cases.values())
    if any(not checks[id(o.point)].passed and checks[id(o.point)].gap is not None for o in outcomes if o.found):
        return refinement < FINEST
    failed = any(outcome.status in ("failed", "feasible") and not outcome.outclassed for outcome in outcomes)
    return failed and refinement < _FINEST_AFTER_FAILURE and not (backend.settings.options or backend.is_global)


def _result(problem: Problem, finding: Finding, checks: Mapping[int, Check], solver: dict[str, Any]) -> Result:
    def checked(outcome: Outcome) -> Outcome:
        if outcome.found and not (check := checks[id(outcome.point)]).passed:
            message = f"the answer failed its check: {check.complaint()}"
            return Outcome("failed", message, outclassed=outcome.outclassed)
        return outcome

    cases = {name: checked(outcome) for name, outcome in finding.cases.items()}
    best = checked(finding.outcome).resting_on(cases.values())
    result = Result(problem.model, best.status, message=best.message, solver=dict(solver), problem=problem)
    if finding.outcome.found:
        result.check = assembly.summary(checks[id(finding.outcome.point)], finding.outcome.point)
    if not best.found:
        return result
    assembly.fill(result, problem, best.point, checks[id(best.point)])
    result.decisions = assembly.in_order(problem, result.decisions or {})
    assert result.check is not None
    gain = best.point.gain if math.isfinite(best.point.gain) else None
    result.check["optimality_test"] = {"passed": best.point.solved, "gain": gain}
    if best.status == "optimal":
        result.optimality = "global" if best.proven or problem.is_convex() else "local"
    if best.bound is not None and result.solver is not None:
        result.solver |= _bound_and_gap(best.bound, best.point.objective)
    if cases:
        result.cases = {name: _case(problem, outcome) for name, outcome in cases.items()}
    result.notes = finding.notes or None
    return replace(result, **finding.extras) if finding.extras else result


def _bound_and_gap(bound: float, objective: float) -> dict[str, float]:
    useful = abs(bound) < 1e6 * (abs(objective) or 1)
    return {"bound": bound, "gap": abs(objective - bound) / (abs(objective) or 1)} if useful else {}


def _case(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    if not outcome.found:
        return {"status": outcome.status, "objective": None, "decisions": None, "message": outcome.message}
    decisions = assembly.named(problem, outcome.point, problem.decisions)
    return {"status": outcome.status, "objective": outcome[problem.objective_name], "decisions": decisions}


def _price_baselines(results: Sequence[Result]) -> list[Result | None]:
    """Add each problem's baseline to its result, and return them as results of their own."""
    found = {}
    wanted = [(r, r.problem) for r in results if r.ok and r.problem is not None and r.problem.baseline is not None]
    trials = [(p, against(best, p.trial_at(read_policy(p, p.baseline)))) for best, p in wanted]
    for (best, problem), priced in zip(wanted, price_all(trials)):
        found[id(best)], saving = priced, None
        if priced.ok and priced.objective is not None and best.objective is not None:
            saving = (best.objective - priced.objective) * (1 if problem.goals else -1)
        kept = ("status", "message", "objective", "decisions", "goals", "agreement_index", "violations")
        best.baseline = {key: value for key, value in priced.to_dict().items() if key in kept} | {"saving": saving}
    return [found.get(id(result)) for result in results]
