"""The one loop that every solve goes through: search, check, get a second opinion, and take up again what fell short.

A stack's round repairs nothing. Each of its rows that does not pass every check comes back into the loop by itself.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from fuzzylot.engine import assembly
from fuzzylot.engine.check import FINEST, GAP, Check, check_all, check_rows
from fuzzylot.engine.compiling import Compiled, alike
from fuzzylot.engine.driver import drive
from fuzzylot.engine.evaluation import price_baselines
from fuzzylot.engine.neighbours import Field
from fuzzylot.engine.rivals import Opinion, beats, second_opinions
from fuzzylot.engine.stacking import LEAST, Part, by_row
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome, Search
from fuzzylot.results.result import Result
from fuzzylot.solvers.backends.backend import Backend
from fuzzylot.solvers.types import Deadline

_FINEST_AFTER_FAILURE = 4  # a coarse rule can also be what made the solver fail
_RESTARTS = 4  # from a better policy that the second opinion found


@dataclass
class _Task:
    """A problem, or a stack, on its way to a result."""

    rows: np.ndarray
    problem: Problem
    result: Result | None = None
    refinement: int = 1
    gap: float = math.inf  # between the two prices of the last answer
    coarse: float = math.inf  # the last second opinion's
    restarts: list[Any] = field(default_factory=list)  # the policies, each with the refinement that it was tried at
    hint: Mapping[str, Any] | None = None
    again: bool = True
    work: Any = 0  # of all its searches
    is_alone: bool = False  # it went wrong in company, so it gets a solver call to itself

    @property
    def turn(self) -> tuple[int, int]:
        """Tasks with the same turn share a round, and the earliest turn goes first."""
        return int(self.rows[0]) + 1 if self.is_alone else 0, 0 if self.problem.count else self.refinement

    def restart(self, policy: Mapping[str, Any]) -> None:
        """Search again with a further start at this policy, unless that would only repeat a search."""
        if len(self.restarts) < _RESTARTS and (policy, self.refinement) not in self.restarts:
            self.restarts.append((policy, self.refinement))
            self.hint, self.again = self.problem.trial_at(read_policy(self.problem, policy)).starts[0], True


def answers(
    problems: Mapping[int, Problem],
    stacks: Sequence[Part],
    backend: Backend,
    *,
    split: bool = True,
    checked: bool = True,
) -> Iterator[tuple[np.ndarray, Result]]:
    """Solve the problems and the stacks, and yield each finished Result with the positions that it answers.

    Some of the `problems` may also be rows of the `stacks`. A row that is only in a stack gets no answer if the stack
    leaves it unsolved. Unless it is `split` into rows, a stack's Result holds arrays, and a position of −1 marks a row
    to ignore. `checked=False` skips a stack's checks, for estimates that are never shown as answers.
    """
    deadline, waiting = Deadline(backend.settings.time_limit or backend.default_time_limit), dict(problems)
    tasks, has_company = [_Task(*stack) for stack in stacks], len(problems) > 1 and backend.stacks_now
    while tasks or waiting:
        if not tasks:  # what no stack has settled
            tasks, waiting = _prepared(waiting), {}
        turn = min(task.turn for task in tasks)
        now, tasks = [task for task in tasks if task.turn == turn], [task for task in tasks if task.turn != turn]
        hints = {id(task.problem): task.hint for task in now if task.hint}
        with np.errstate(all="ignore"):
            searches = [(task.problem, _guarded(task.problem)) for task in now]
            bests = drive(searches, backend, deadline, now[0].refinement, hints=hints)
        if not now[0].problem.count:
            _judge(now, bests, backend, deadline)
        for task, best in zip(now, bests):
            if task.problem.count and best.status == "invalid" and len(task.rows) >= 2 * LEAST:
                # One row's special case has stopped the whole stack, so each half is tried by itself.
                halves = np.array_split(np.arange(len(task.rows)), 2)
                tasks += [_Task(*Part(task.rows, task.problem).picked(half)) for half in halves]
            elif task.problem.count:
                rows, result = _judge_stack(Part(task.rows, task.problem), best, backend, checked)
                for some, own in _split(rows, result, problems) if split else [(rows, result)]:
                    yield some, own
                    for k in some.tolist():
                        waiting.pop(k, None)
            elif task.again or task.result is None:
                tasks.append(task)
            elif task.result.status in ("failed", "feasible") and has_company and not task.is_alone:
                tasks.append(_Task(task.rows, task.problem, is_alone=True))
            else:
                yield task.rows, task.result


def _prepared(problems: Mapping[int, Problem]) -> list[_Task]:
    tasks = [_Task(np.array([k]), problem) for k, problem in problems.items()]
    for members in alike(task.problem.structure for task in tasks):
        tasks[members[0]].problem.prepare([tasks[k].problem for k in members])
    return tasks


@np.errstate(all="ignore")
def _judge_stack(stack: Part, best: Outcome, backend: Backend, is_checked: bool) -> tuple[np.ndarray, Result]:
    """The positions of the rows that were solved, with −1 for those that fail a check, and their Result of arrays."""
    solved, nothing = np.flatnonzero(np.isfinite(best.objective)), (stack.rows[:0], Result(None, "failed"))
    if not (best.found and len(solved)):
        return nothing
    (rows, part), best = (stack.picked(solved), best.picked(solved)) if len(solved) < len(stack.rows) else (stack, best)
    if (check := check_rows(part, best) if is_checked else Check(0.0, is_compared=False)) is None:
        return nothing
    result = assembly.answer(part, best, check, _label(best, backend) | assembly.work_done(best.work))
    if not is_checked:
        return rows, result
    field = Field(part, {name: value.T for name, value in (result.decisions or {}).items()})
    tried, doubts, coarse = field.examine(best.trial.form, best.layout.form.panels, best[part.objective_name])
    Opinion(tried).record(result)
    return np.where(check.passed & (doubts[:, 0] < 0) & (coarse == 0), rows, -1), result


def _split(rows: np.ndarray, result: Result, problems: Mapping[int, Problem]) -> list[tuple[np.ndarray, Result]]:
    """A stack's Result as one for each row.

    A row whose own baseline beats its answer is left out, to be solved again.
    """
    results = by_row(rows, result)
    for k, own in results.items():
        own.problem, own.defuzzified = problems[k], assembly.defuzzified(problems[k])
    pairs = zip(results.items(), price_baselines(list(results.values())))
    return [(np.array([k]), own) for (k, own), rival in pairs if not (rival and beats(rival, own))]


def _judge(tasks: list[_Task], bests: list[Outcome], backend: Backend, deadline: Deadline) -> None:
    """Give each single problem its result, and say which of them to take up again."""
    refinement = tasks[0].refinement
    found = {
        id(outcome.numbers): (task.problem, outcome)
        for task, best in zip(tasks, bests)
        for outcome in (best, *best.cases.values())
        if outcome.found
    }
    checks = dict(zip(found, check_all(list(found.values()))))
    for task, best in zip(tasks, bests):
        result = assembly.solved(task.problem, best, checks, _label(best, backend))
        if not (task.result and task.result.ok) or (result.ok and not beats(task.result, result)):
            task.result = result
        task.work += best.work
        task.result.solver = {**(task.result.solver or {}), **assembly.work_done(task.work)}
        task.again = bool(task.problem.panels) and _wants_finer(best, checks, refinement, backend)
        gap, before = (result.check or {}).get("gap") or 0, task.gap
        needed = checks[id(best.numbers)].panels if best.found else 0  # with fewer, the gap need not shrink
        hopeless = refinement >= max(_FINEST_AFTER_FAILURE, 2 * needed) and gap > max(before / 2, GAP)
        task.again, task.gap = task.again and not (hopeless or deadline.passed()), gap
        task.refinement *= 2 if task.again else 1
        if not (task.result.ok or task.again or deadline.passed()) and task.problem.baseline is not None:
            task.restart(task.problem.baseline)  # it may be feasible, or lie in a dip that the search has missed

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


def _label(best: Outcome, backend: Backend) -> dict[str, Any]:
    """A result's `solver`, which also says how whole numbers were found if the solver takes none itself."""
    is_branched = best.found and cast(Compiled, best.layout).program.integer.any() and not backend.integers
    return backend.label() | ({"whole_numbers": "branch and bound"} if is_branched else {})


def _guarded(problem: Problem) -> Search[Outcome]:
    """Run the problem's search, and withdraw any claim that it cannot make. A stack with a bad row is `invalid`."""
    if problem.count:
        try:
            problem.check_values()
            best = yield from problem.search_rows()
        except (InstanceError, ArithmeticError):
            return Outcome("invalid")
        return best if best.found or best.status == "failed" else Outcome("invalid")
    try:
        best = yield from problem.search()
        if problem.is_branched and best.found and best.trial.form.case is None:  # its own search left the cases out
            best = yield from Problem.search(problem)
    except ArithmeticError:
        return Outcome("failed", "the numbers overflow; check that all parameters are in the same units")
    if ("search" in problem.lapsed or problem.kept) and best.bound is None:  # its proof was for another formulation
        best = replace(best, proven=False)
    if (case := problem.use.case) is None or case not in best.cases:
        return best
    branch = replace(best.cases[case], outclassed=False, proven=False, bound=None)
    return replace(branch, cases={case: branch}, extras={"case": case})


def _wants_finer(best: Outcome, checks: Mapping[int, Check], refinement: int, backend: Backend) -> bool:
    outcomes = (best, *best.cases.values())
    made = [checks[id(outcome.numbers)] for outcome in outcomes if outcome.found]
    if missed := [check.finest for check in made if not check.passed and check.gap is not None]:
        return refinement < max(missed)
    failed = any(outcome.status in ("failed", "feasible") and not outcome.outclassed for outcome in outcomes)
    return failed and refinement < _FINEST_AFTER_FAILURE and not (backend.users_options or backend.is_global)
