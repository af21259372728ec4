"""Drive the problems' searches, solving all the trials of one structure together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.engine.compiling import Compiled, by_model
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.layout import flatten, tabulate
from fuzzylot.models.base.search import PROVEN, Outcome, Search, Status, T, together
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.scaling import Copies
from fuzzylot.solvers.solutions import Solutions
from fuzzylot.solvers.solve import solve
from fuzzylot.solvers.types import Deadline, Stop

_STATUS: dict[Stop, Status] = {Stop.INFEASIBLE: "infeasible", Stop.UNBOUNDED: "unbounded"}


def drive(
    searches: Sequence[tuple[Problem, Search[T]]],
    backend: Backend,
    deadline: Deadline,
    refinement: int = 1,
    advance: Callable[[int], None] | None = None,
    hints: Mapping[int, Mapping[str, Any]] | None = None,
) -> list[T]:
    """What each search returns. `refinement` multiplies the number of quadrature panels; `advance` counts trials.

    `hints`, by the id of a problem, are further starts for all its trials. No box holds them in.
    """
    everything: Any = together([_owned(*pair) for pair in searches])
    outcomes: Any = None
    while True:
        try:
            asked = everything.send(outcomes)
        except StopIteration as done:
            return list(done.value)
        outcomes = [None] * len(asked)
        for model, members in by_model(asked, refinement):
            for k, outcome in zip(members, _solve(model, [asked[k] for k in members], backend, deadline, hints or {})):
                outcomes[k] = outcome
            if advance:
                advance(len(members))


def _owned(problem: Problem, search: Search[T]) -> Any:
    """The search, with each trial paired with its problem. Its outcome is credited with the work of all its trials."""
    outcomes: Any = None
    work = np.zeros((2, problem.count) if problem.count else 2)
    while True:
        try:
            trials = search.send(outcomes)
        except StopIteration as done:
            return replace(done.value, work=work) if isinstance(done.value, Outcome) else done.value
        outcomes = yield [(problem, trial) for trial in trials]
        work += sum(outcome.work for outcome in outcomes)


def _solve(
    model: Compiled, asked: list[tuple[Problem, Trial]], backend: Backend, deadline: Deadline, hints: Mapping[int, Any]
) -> list[Outcome]:
    if asked[0][0].count:
        return [_solve_stack(model, stack, trial, backend, deadline) for stack, trial in asked]
    shared, starts, counts, hinted = [], list[list[float]](), [], []
    for problem, trial in asked:
        tried = trial.starts[:1] if backend.is_global and not trial.held else trial.starts
        if id(problem) in hints and not backend.is_global:
            hinted += [] if trial.held else [len(starts) + len(tried)]
            tried = [*tried, {**tried[0], **hints[id(problem)]}] if _may_start(trial, hints[id(problem)]) else tried
        counts.append(len(tried))
        starts += [flatten(model.variables, start, 0.0) for start in tried]
        shared.append((model.parameters(problem, trial), *(flatten(model.variables, *part) for part in _frame(trial))))
    parameters, *frame = (np.repeat(np.array(rows, float), counts, axis=0) for rows in zip(*shared))
    copies = Copies(
        parameters,
        np.array(starts, float),
        frame[0],
        frame[1],
        frame[2],
        group=np.repeat(np.arange(len(asked)), counts),
    )
    copies.convex = backend.is_global and all(problem.is_convex() for problem, _ in asked)
    copies.near = all(trial.near for _, trial in asked)
    copies.lower[hinted], copies.upper[hinted] = -math.inf, math.inf

    def mask(names: list[Sequence[str]]) -> Any:
        rows = [flatten(model.rows, dict.fromkeys(own, 1), 0) for own in names] if any(names) else None
        return rows is not None and np.repeat(np.array(rows, bool), counts, axis=0)

    copies.ignored, copies.filled = mask([t.ignored for _, t in asked]), mask([t.filled for _, t in asked])
    found, best = _best(model, copies, frame[3], backend, deadline)
    outcomes = [_outcome(model, trial, found, k, backend) for (_, trial), k in zip(asked, best.tolist())]
    for outcome, work in zip(outcomes, _work(found, copies).T):
        outcome.work = work
    return outcomes


def _work(found: Solutions, copies: Copies) -> np.ndarray:
    """The solver's iterations and our Newton steps for each group, a group to a column."""
    assert copies.group is not None
    return np.array([np.bincount(copies.group, counts) for counts in (found.iterations, found.newton_steps)])


def _may_start(trial: Trial, hint: Mapping[str, Any]) -> bool:
    """A trial that holds variables is one of several choices, so it takes only a hint that lies in its box."""
    inside = (np.all((low <= hint[name]) & (hint[name] <= high)) for name, (low, high) in trial.box.items())
    return not trial.held or all(inside)


def _frame(trial: Trial) -> list[tuple[Mapping[str, Any], float]]:
    """The variables' sizes, lower and upper ends, and whether they are held; each with its default."""
    lower, upper = ({name: ends[side] for name, ends in trial.box.items()} for side in (0, 1))
    return [
        (trial.sizes or trial.starts[0], 1.0),
        (lower, -math.inf),
        (upper, math.inf),
        (dict.fromkeys(trial.held, 1), 0),
    ]


def _best(
    model: Compiled, copies: Copies, held: np.ndarray, backend: Backend, deadline: Deadline
) -> tuple[Solutions, np.ndarray]:
    """Solve the copies, and find the best of each group. An optimum wins a near tie, and the earlier start a tie."""
    copies.sizes = np.where(copies.sizes > 0, copies.sizes, 1)
    copies.lower, copies.upper = (np.where(held > 0, copies.start, ends) for ends in (copies.lower, copies.upper))
    found, group = solve(backend, model.program, copies, deadline), copies.group
    assert group is not None
    merit = model.program.sign * found.objective + np.where(
        found.stops == Stop.SOLVED, 0, 1e-6 * np.abs(found.objective)
    )
    merit, least = np.where(found.usable, merit, np.inf), np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, merit)
    tied = np.flatnonzero(merit <= least[group] + 1e-10 * np.abs(least[group]))
    return found, tied[np.unique(group[tied], return_index=True)[1]]


def _solve_stack(model: Compiled, stack: Problem, trial: Trial, backend: Backend, deadline: Deadline) -> Outcome:
    count, times = stack.count or 1, len(trial.starts)
    among = np.arange(count) if trial.among is None else np.flatnonzero(trial.among)
    starts = np.vstack([tabulate(model.variables, start, count, 0.0)[among] for start in trial.starts])
    shared = (
        model.parameter_rows(stack, trial.values),
        *(tabulate(model.variables, v, count, d) for v, d in _frame(trial)),
        *(tabulate(model.rows, dict.fromkeys(names, 1), count, 0) > 0 for names in (trial.ignored, trial.filled)),
    )
    parameters, sizes, lower, upper, held, ignored, filled = (np.tile(matrix[among], (times, 1)) for matrix in shared)
    copies = Copies(parameters, starts, sizes, lower, upper, ignored, filled, np.tile(np.arange(len(among)), times))
    copies.near = trial.near or stack.is_convex()  # any start will then do
    found, best = _best(model, copies, held, backend, deadline)
    chosen, work = np.full(count, -1), np.zeros((2, count))
    chosen[among], work[:, among] = best, _work(found, copies)
    found = found[chosen]
    unsolved = np.where((chosen >= 0) & (found.stops == Stop.SOLVED), 0, np.nan)
    numbers, tested = np.hstack([found.x, found.outputs]).T + unsolved, {"passed": True, "gain": found.gains}
    rows = found.slacks.T, found.binding.T, found.duals.T
    return Outcome("optimal", "", model, trial, found.objective + unsolved, numbers, *rows, tested, work=work)


def _outcome(model: Compiled, trial: Trial, found: Solutions, k: int, backend: Backend) -> Outcome:
    stop, detail = found.stops[k], found.details[k]
    message = "" if stop is Stop.SOLVED else f"{backend.name} {stop.value}"
    if message and detail and stop not in (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT):
        message += f" ({detail})"
    if not found.usable[k]:
        return Outcome(_STATUS.get(stop, "failed"), message)
    numbers = found.x[k].tolist() + found.outputs[k].tolist()
    rows = found.slacks[k].tolist(), found.binding[k].tolist(), found.duals[k].tolist()
    objective, gain = float(found.objective[k]), float(found.gains[k])
    bound = float(found.bounds[k]) if backend.is_global and not math.isnan(found.bounds[k]) else None
    tested = {"passed": (solved := stop is Stop.SOLVED), "gain": gain if math.isfinite(gain) else None}
    closed = solved and bound is not None and abs(objective - bound) <= PROVEN * abs(objective)
    return Outcome(
        "optimal" if solved else "feasible", message, model, trial, objective, numbers, *rows, tested, bound, closed
    )
