"""Solve problems, check the answers, and refine the quadrature where the check asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fuzzylot.engine import assembly
from fuzzylot.engine.check import Check, check_all
from fuzzylot.engine.compiled import LOCK
from fuzzylot.engine.driver import drive
from fuzzylot.engine.pricing import FINEST, against, price_all
from fuzzylot.engine.result import Result
from fuzzylot.models import Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Finding, Outcome, Search
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.catalogue import open_solver
from fuzzylot.solvers.types import Deadline, Settings

_FINEST_AFTER_FAILURE = 4  # a coarse rule can also be what made the solver fail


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
        _price_baselines(results)
    return results


def _solve(problems: list[Problem], backend: Backend, deadline: Deadline) -> list[Result]:
    results: dict[int, Result] = {}
    waiting, refinement = list(range(len(problems))), 1
    solver = {"name": backend.name, "version": backend.version()}
    while waiting:
        findings = drive([(problems[k], _guarded(problems[k])) for k in waiting], backend, deadline, refinement)
        answers = {
            id(outcome.point): (problems[k], outcome.point)
            for k, finding in zip(waiting, findings)
            for outcome in (finding.outcome, *finding.cases.values())
            if outcome.found
        }
        checks = dict(zip(answers, check_all(list(answers.values()))))
        again = []
        for k, finding in zip(waiting, findings):
            result = _result(problems[k], finding, checks, solver)
            if result.ok or k not in results or not results[k].ok:
                results[k] = result
            if problems[k].panels and not deadline.passed() and _wants_finer(finding, checks, refinement, backend):
                again.append(k)
        waiting, refinement = again, 2 * refinement
    if len(problems) > 1 and backend.stacks:  # what went wrong in company gets a try on its own
        unsure = [k for k, result in results.items() if result.status in ("failed", "feasible")]
        results |= {k: _solve([problems[k]], backend, deadline)[0] for k in unsure}
    return [results[k] for k in range(len(problems))]


def _guarded(problem: Problem) -> Search[Finding]:
    try:
        return (yield from problem.search())
    except ArithmeticError:
        return Finding(Outcome("failed", "the numbers overflow; check that all parameters are in the same units"))


def _wants_finer(finding: Finding, checks: Mapping[int, Check], refinement: int, backend: Backend) -> bool:
    outcomes = (finding.outcome, *finding.cases.values())
    if any(not checks[id(outcome.point)].passed for outcome in outcomes if outcome.found):
        return refinement < FINEST
    failed = any(outcome.status in ("failed", "feasible") for outcome in outcomes)
    return failed and refinement < _FINEST_AFTER_FAILURE and not (backend.settings.options or backend.is_global)


def _result(problem: Problem, finding: Finding, checks: Mapping[int, Check], solver: dict[str, Any]) -> Result:
    def checked(outcome: Outcome) -> Outcome:
        if outcome.found and not (check := checks[id(outcome.point)]).passed:
            return Outcome("failed", f"the answer failed its check: {check.complaint()}")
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
    if best.status == "optimal":
        result.optimality = "global" if best.proven else "local"
    if best.bound is not None and result.solver is not None:
        result.solver |= _bound_and_gap(best.bound, best.point.objective)
    if cases:
        result.cases = {name: _case(problem, outcome) for name, outcome in cases.items()}
    result.notes = finding.notes or None
    return replace(result, **finding.extras) if finding.extras else result


def _bound_and_gap(bound: float, objective: float) -> dict[str, float | None]:
    if not abs(bound) < 1e6 * (abs(objective) or 1):  # infinite, or as good as
        return {"bound": None, "gap": None}
    return {"bound": bound, "gap": abs(objective - bound) / (abs(objective) or 1)}


def _case(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    if not outcome.found:
        return {"status": outcome.status, "objective": None, "decisions": None, "message": outcome.message}
    decisions = assembly.named(problem, outcome.point, problem.decisions)
    return {"status": outcome.status, "objective": outcome[problem.objective_name], "decisions": decisions}


def _price_baselines(results: Sequence[Result]) -> None:
    wanted = [(r, r.problem) for r in results if r.ok and r.problem is not None and r.problem.baseline is not None]
    trials = [(p, against(best, p.trial_at(read_policy(p, p.baseline)))) for best, p in wanted]
    for (best, problem), priced in zip(wanted, price_all(trials)):
        saving = None
        if priced.ok and priced.objective is not None and best.objective is not None:
            saving = (best.objective - priced.objective) * (1 if problem.goals else -1)
        kept = ("status", "message", "objective", "decisions", "goals", "agreement_index", "violations")
        best.baseline = {key: value for key, value in priced.to_dict().items() if key in kept} | {"saving": saving}
