"""Drive the problems' searches, solving all the trials of one structure together."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzylot.engine.compiling import Compiled, by_model
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.layout import flatten
from fuzzylot.models.base.search import Outcome, Search, Status, T, together
from fuzzylot.solvers.backend import Backend
from fuzzylot.solvers.scaling import Copies
from fuzzylot.solvers.solutions import Solutions
from fuzzylot.solvers.solve import solve
from fuzzylot.solvers.types import Deadline, Stop

CLOSED = 1e-6  # the largest gap to a global solver's bound, relative to the objective, that counts as a proof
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
    """The search, with each trial paired with its problem."""
    outcomes: Any = None
    while True:
        try:
            trials = search.send(outcomes)
        except StopIteration as done:
            return done.value
        outcomes = yield [(problem, trial) for trial in trials]


def _solve(
    model: Compiled, asked: list[tuple[Problem, Trial]], backend: Backend, deadline: Deadline, hints: Mapping[int, Any]
) -> list[Outcome]:
    places, shared, starts, counts, hinted = model.variables, [], list[list[float]](), [], []
    for problem, trial in asked:
        tried = trial.starts[:1] if backend.is_global else trial.starts
        if id(problem) in hints and not backend.is_global:
            hinted.append(len(starts) + len(tried))
            tried = [*tried, {**tried[0], **hints[id(problem)]}]
        counts.append(len(tried))
        starts += [flatten(places, start, 0.0) for start in tried]
        lower, upper = ({name: ends[side] for name, ends in trial.box.items()} for side in (0, 1))
        ends = flatten(places, lower, -math.inf), flatten(places, upper, math.inf)
        shared.append((model.parameters(problem, trial), flatten(places, trial.sizes or trial.starts[0], 1.0), *ends))
    parameters, sizes_, lower_, upper_ = (np.repeat(np.array(rows, float), counts, axis=0) for rows in zip(*shared))
    copies = Copies(parameters, np.array(starts, float), np.where(sizes_ > 0, sizes_, 1), lower_, upper_)

    copies.group = np.repeat(np.arange(len(asked)), counts)
    copies.lower[hinted], copies.upper[hinted] = -math.inf, math.inf

    def mask(names: list[Sequence[str]]) -> Any:
        rows = [flatten(model.rows, dict.fromkeys(own, 1), 0) for own in names] if any(names) else None
        return rows is not None and np.repeat(np.array(rows, bool), counts, axis=0)

    copies.ignored, copies.filled = mask([t.ignored for _, t in asked]), mask([t.filled for _, t in asked])
    found = solve(backend, model.program, copies, deadline)

    merits = (model.program.sign * found.objective).tolist()
    outcomes, first = [], 0
    for (_, trial), count in zip(asked, counts):
        rows = range(first, first := first + count)
        usable = sorted((k for k in rows if found.usable[k]), key=lambda k: found.stops[k] is not Stop.SOLVED)
        best = usable[0] if usable else rows[0]
        for k in usable[1:]:  # the earlier start wins a tie, and an optimum wins a near tie with any other point
            if merits[k] < merits[best] - (1e-10 if found.stops[k] is Stop.SOLVED else 1e-6) * abs(merits[best]):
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
    objective, gain = float(found.objective[k]), float(found.gains[k])
    bound = float(found.bounds[k]) if backend.is_global and not math.isnan(found.bounds[k]) else None
    tested = {"passed": (solved := stop is Stop.SOLVED), "gain": gain if math.isfinite(gain) else None}
    closed = solved and bound is not None and abs(objective - bound) <= CLOSED * abs(objective)
    return Outcome(
        "optimal" if solved else "feasible", message, model, trial, objective, numbers, *rows, tested, bound, closed
    )
