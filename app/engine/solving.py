"""Solve problems, check the answers and get a second opinion on them; refine or restart where those ask for it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

from fuzzylot.engine import assembly
from fuzzylot.engine.check import GAP, Check, check_all
from fuzzylot.engine.compiling import Compiled, alike
from fuzzylot.engine.driver import drive
from fuzzylot.engine.evaluation import FINEST, against, price_all, price_baselines
from fuzzylot.engine.risks import risks, widening
from fuzzylot.engine.rivals import beats, second_opinions
from fuzzylot.engine.stacking import solve_alike, stackable
from fuzzylot.models import Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome, Search
from fuzzylot.results.result import Result
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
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
    refine: bool = True,
    case: str | int | None = None,
) -> Result:
    """Find the best policy, and check it against the stock equations.

    `solver` is a name or a Pyomo solver object, and `options` go to it. `time_limit` is in seconds, for all its calls
    together. `log` prints the solver's own output. `executable` is the path for `ipopt-exe`. With
    `refine=False`, the solver's answer is tested as it stands, and no Newton step moves it. `case` keeps to one branch.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a problem, not a {type(problem).__name__}; read it with fuzzylot.load first")
    (result,) = solve_all([problem.in_case(case)], Settings(solver, options or {}, time_limit, log, executable, refine))
    result.risks = risks(result) or None
    return _with_widening(result)


def evaluate(problem: Problem, policy: Mapping[str, Any]) -> Result:
    """Price a policy. Its status is `feasible`, or `infeasible` with the constraints broken in `violations`."""
    trial = problem.trial_at(read_policy(problem, policy))
    if not problem.goals:
        return _with_widening(_finished(price_all([(problem, trial)])[0]))
    (best,) = solve_all([problem.replace({"baseline": None})])
    if not best.ok:
        return best
    return _finished(replace(price_all([(problem, against(best, trial))])[0], payoff=best.payoff))


def _with_widening(result: Result) -> Result:
    result.notes = [*(result.notes or ()), *widening(result)] or None
    return result


def solve_valid(entries: Sequence[Problem | Result], solve: Callable[[list[Problem]], list[Result]]) -> list[Result]:
    """Solve the problems among the entries. The others are the results of bad input, and keep their places."""
    solved = iter(solve([entry for entry in entries if isinstance(entry, Problem)]))
    return [next(solved) if isinstance(entry, Problem) else entry for entry in entries]


def solve_all(problems: Sequence[Problem], settings: Settings | None = None) -> list[Result]:
    """A result for each problem. They are solved together unless each has a time limit to keep."""
    with LOCK:
        backend = open_solver(settings or Settings())
        results = _solve_with(backend, problems)
        sure = [r for r in results if r.ok and r.problem and r.problem.options.confidence is not None]
        _add_cost_of_confidence([r for r in sure if r.problem and not r.problem.use.priced], backend)
        return list(map(_finished, results))


def _solve_with(backend: Backend, problems: Sequence[Problem]) -> list[Result]:
    if seconds := backend.settings.time_limit or backend.default_time_limit:
        return [_solve([problem], backend, Deadline(seconds))[0] for problem in problems]
    results = _as_stacks(problems, backend) if backend.stacks_now else {}
    rest = [k for k in range(len(problems)) if k not in results]
    results |= zip(rest, _solve([problems[k] for k in rest], backend, Deadline(None)))
    return [results[k] for k in range(len(problems))]


def _add_cost_of_confidence(results: Sequence[Result], backend: Backend) -> None:
    """Memberships rescale with each instance, so with several goals only the goals themselves can be compared."""
    problems = [cast(Problem, result.problem) for result in results]
    unsure = [problem.replace({"confidence": None, "baseline": None}) for problem in problems if problem.cut]
    solved = iter(_solve_with(backend, unsure))
    for result, problem in zip(results, problems):
        without = next(solved) if problem.cut else result
        is_compared = without.objective is not None and result.objective is not None and not problem.goals
        result.confidence = {
            "level": problem.options.confidence,
            "cost": (result.objective or 0) - (without.objective or 0) if is_compared else None,
            "without": {"objective": without.objective, **({"goals": without.goals} if problem.goals else {})},
        }


def _finished(result: Result) -> Result:
    """With what is worked out only for the policy that the user sees."""
    problem, policy = result.problem, result.decisions
    if problem is None or policy is None:
        return result
    notes = [*(result.notes or ()), *problem.remarks(policy)]
    if result.check and result.check["passed"] is None:
        reason = "the model's `simulate` gives no cost" if problem.is_simulated else "the model has no `simulate`"
        notes.append(f"the price was not checked by a second route, since {reason}")
    result.notes = notes or None
    if goals := problem.fuzzy_goals(policy):
        result.fuzzy_goals = {name: list(goal.corners) for name, goal in goals.items()}
        result.fuzzy_levels = list(next(iter(goals.values())).levels)
    return result


def _as_stacks(problems: Sequence[Problem], backend: Backend) -> dict[int, Result]:
    results: dict[int, Result] = {}
    for members in stackable(problems):
        results |= {members[k]: found for k, found in solve_alike([problems[k] for k in members], backend).items()}
    baselines = price_baselines(list(results.values()))
    return {k: found for (k, found), rival in zip(results.items(), baselines) if not (rival and beats(rival, found))}


@dataclass
class _Task:
    """A problem on its way to a result."""

    problem: Problem
    result: Result | None = None
    refinement: int = 1
    gap: float = math.inf  # between the two prices of the last answer
    coarse: float = math.inf  # the last second opinion's
    restarts: list[Any] = field(default_factory=list)  # the policies, each with the refinement that it was tried at
    hint: Mapping[str, Any] | None = None
    again: bool = True
    work: Any = 0  # of all its searches

    def restart(self, policy: Mapping[str, Any]) -> None:
        """Search again with a further start at this policy, unless that would only repeat a search."""
        if len(self.restarts) < _RESTARTS and (policy, self.refinement) not in self.restarts:
            self.restarts.append((policy, self.refinement))
            self.hint, self.again = self.problem.trial_at(read_policy(self.problem, policy)).starts[0], True


def _solve(problems: list[Problem], backend: Backend, deadline: Deadline) -> list[Result]:
    tasks = [_Task(problem) for problem in problems]
    for members in alike(problem.structure for problem in problems):
        problems[members[0]].prepare([problems[k] for k in members])
    while waiting := [task for task in tasks if task.again]:
        coarsest = min(task.refinement for task in waiting)
        _round([task for task in waiting if task.refinement == coarsest], backend, deadline)
    results = [task.result for task in tasks if task.result]
    if len(results) > 1 and backend.stacks_now:  # what went wrong in company gets a try on its own
        unsure = ("failed", "feasible")
        return [_solve([p], backend, deadline)[0] if r.status in unsure else r for p, r in zip(problems, results)]
    return results


def _round(tasks: list[_Task], backend: Backend, deadline: Deadline) -> None:
    """Search once for each task, and say which of them to take up again."""
    searches, refinement = [(task.problem, _guarded(task.problem)) for task in tasks], tasks[0].refinement
    hints = {id(task.problem): task.hint for task in tasks if task.hint}
    bests = drive(searches, backend, deadline, refinement, hints=hints)
    answers = {
        id(outcome.numbers): (task.problem, outcome)
        for task, best in zip(tasks, bests)
        for outcome in (best, *best.cases.values())
        if outcome.found
    }
    checks = dict(zip(answers, check_all(list(answers.values()))))
    for task, best in zip(tasks, bests):
        result = assembly.solved(task.problem, best, checks, backend.label() | _whole_numbers(best, backend))
        if not (task.result and task.result.ok) or (result.ok and not beats(task.result, result)):
            task.result = result
        task.work += best.work
        task.result.solver = {**(task.result.solver or {}), **assembly.work_done(task.work)}
        task.again = bool(task.problem.panels) and _wants_finer(best, checks, refinement, backend)
        gap, before = (result.check or {}).get("gap") or 0, task.gap
        hopeless = refinement >= _FINEST_AFTER_FAILURE and gap > max(before / 2, GAP)  # the quadrature is not at fault
        task.again, task.gap = task.again and not (hopeless or deadline.passed()), gap
        task.refinement *= 2 if task.again else 1

    settled = [(task, task.result) for task in tasks if task.result and task.result.ok and not task.again]
    results = [result for _, result in settled]
    for (task, result), opinion, baseline in zip(settled, second_opinions(results), price_baselines(results)):
        if baseline and not task.problem.use.case and beats(baseline, opinion.better or result):
            opinion.better = baseline
        opinion.record(result)
        if deadline.passed():
            continue
        if opinion.coarse and refinement < (FINEST if opinion.coarse < task.coarse / 2 else _FINEST_AFTER_FAILURE):
            task.again, task.refinement, task.coarse = True, 2 * refinement, opinion.coarse
        if opinion.better and not backend.is_global:
            task.restart(opinion.better.decisions or {})


def _whole_numbers(best: Outcome, backend: Backend) -> dict[str, str]:
    """For a result's `solver`: how they were found, if the solver takes none itself."""
    has_some = best.found and cast(Compiled, best.layout).program.integer.any()
    return {"whole_numbers": "branch and bound"} if has_some and not backend.integers else {}


def _guarded(problem: Problem) -> Search[Outcome]:
    try:
        best = yield from problem.search()
        if problem.is_branched and best.found and best.trial.form.case is None:  # its own search left the cases out
            best = yield from Problem.search(problem)
    except ArithmeticError:
        return Outcome("failed", "the numbers overflow; check that all parameters are in the same units")
    if (
        "search" in problem.lapsed or problem.kept
    ) and best.bound is None:  # a proof of its own was for another formulation
        best = replace(best, proven=False)
    if (case := problem.use.case) is None or case not in best.cases:
        return best
    branch = replace(best.cases[case], outclassed=False, proven=False, bound=None)
    return replace(branch, cases={case: branch}, extras={"case": case})


def _wants_finer(best: Outcome, checks: Mapping[int, Check], refinement: int, backend: Backend) -> bool:
    outcomes = (best, *best.cases.values())
    if any(not checks[id(o.numbers)].passed and checks[id(o.numbers)].gap is not None for o in outcomes if o.found):
        return refinement < FINEST
    failed = any(outcome.status in ("failed", "feasible") and not outcome.outclassed for outcome in outcomes)
    return failed and refinement < _FINEST_AFTER_FAILURE and not (backend.users_options or backend.is_global)
