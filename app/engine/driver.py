"""Drive the problems' searches, solving all the trials of one structure together."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.compiled import Compiled, Point, compiled, flatten
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.search import Outcome, Search, Status, T, together
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.scaling import Copies
from fuzzylot.solvers.solve import Solutions, solve
from fuzzylot.solvers.types import Deadline, Stop

_STATUS: dict[Stop, Status] = {Stop.INFEASIBLE: "infeasible", Stop.UNBOUNDED: "unbounded"}


def drive(
    searches: Sequence[tuple[Problem, Search[T]]],
    backend: Backend,
    deadline: Deadline,
    refinement: int = 1,
    advance: Callable[[int], None] | None = None,
) -> list[T]:
    """What each search returns. `refinement` multiplies the number of quadrature panels; `advance` counts trials."""
    everything: Any = together([_owned(*pair) for pair in searches])
    outcomes: Any = None
    while True:
        try:
            asked = everything.send(outcomes)
        except StopIteration as done:
            return list(done.value)
        groups = defaultdict(list)
        for k, (problem, trial) in enumerate(asked):
            groups[problem.structure, trial.form].append(k)
        outcomes = [None] * len(asked)
        for (_, form), members in groups.items():
            problem = asked[members[0]][0]
            model = compiled(problem, form._replace(panels=problem.panels * refinement))
            for k, outcome in zip(members, _solve(model, [asked[k] for k in members], backend, deadline)):
                outcomes[k] = outcome
            if advance:
                advance(len(members))


def _owned(problem: Problem, search: Search[T]) -> Any:
    """The search, with each trial paired with its problem."""
    outcomes: Any = None
    while True:
        try:
            trials = search.send(outcomes)
        except StopIteration as done:
            return done.value
        outcomes = yield [(problem, trial) for trial in trials]


def _solve(model: Compiled, asked: list[tuple[Problem, Trial]], backend: Backend, deadline: Deadline) -> list[Outcome]:
    places, shared, starts, counts = model.variables, [], [], []
    for problem, trial in asked:
        tried = trial.starts[:1] if backend.is_global else trial.starts
        counts.append(len(tried))
        starts += [flatten(places, start, 0.0) for start in tried]
        lower, upper = ({name: ends[side] for name, ends in trial.box.items()} for side in (0, 1))
        sizes = flatten(places, trial.sizes or trial.starts[0], 1.0)
        shared.append(
            (
                model.parameters(problem, trial),
                sizes,
                flatten(places, lower, -math.inf),
                flatten(places, upper, math.inf),
            )
        )
    parameters, sizes_, lower_, upper_ = (np.repeat(np.array(rows, float), counts, axis=0) for rows in zip(*shared))
    copies = Copies(parameters, np.array(starts, float), np.where(sizes_ > 0, sizes_, 1), lower_, upper_)

    def mask(names: list[Sequence[str]]) -> Any:
        rows = [flatten(model.rows, dict.fromkeys(own, 1), 0) for own in names] if any(names) else None
        return rows is not None and np.repeat(np.array(rows, bool), counts, axis=0)

    copies.ignored, copies.filled = mask([t.ignored for _, t in asked]), mask([t.filled for _, t in asked])
    found = solve(backend, model.program, copies, deadline)

    merits = (model.program.sign * found.objective).tolist()
    outcomes, first = [], 0
    for (_, trial), count in zip(asked, counts):
        rows = range(first, first := first + count)
        solved = [k for k in rows if found.stops[k] is Stop.SOLVED] or [k for k in rows if found.usable[k]]
        best = solved[0] if solved else rows[0]
        for k in solved[1:]:
            if merits[k] < merits[best] - 1e-10 * abs(merits[best]):  # the earlier start wins a tie
                best = k
        outcomes.append(_outcome(model, trial, found, best, backend))
    return outcomes


def _outcome(model: Compiled, trial: Trial, found: Solutions, k: int, backend: Backend) -> Outcome:
    stop, detail = found.stops[k], found.details[k]
    message = "" if stop is Stop.SOLVED else f"{backend.name} {stop.value}"
    if message and detail and stop not in (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT):
        message += f" ({detail})"
    if not found.usable[k]:
        return Outcome(_STATUS.get(stop, "failed"), message)
    numbers = found.x[k].tolist() + found.outputs[k].tolist()
    rows = found.slacks[k].tolist(), found.binding[k].tolist(), found.duals[k].tolist()
    point = Point(model, trial, float(found.objective[k]), numbers, *rows)
    bound = found.bounds[k] if backend.is_global else None
    if stop is not Stop.SOLVED:
        return Outcome("feasible", message, point, bound)
    return Outcome("optimal", "", point, bound, proven=bound is not None)
