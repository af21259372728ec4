"""Drive the problems' searches, solving all the trials of one structure together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzylot.engine.candidates import Pricer
from fuzzylot.engine.compiling import Compiled, by_model
from fuzzylot.engine.far import is_in_doubt
from fuzzylot.engine.scouting import scout
from fuzzylot.engine.wide_search import search_widely
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.layout import tabulate, with_corners
from fuzzylot.models.base.search import PROVEN, Outcome, Search, Status, T, together
from fuzzylot.solvers.backends.backend import Backend
from fuzzylot.solvers.program.scaling import Copies
from fuzzylot.solvers.solving.kinks import solve_kinked
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.types import LIMITS, Deadline, Stop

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
    work: Any = np.zeros((2, problem.count) if problem.count else 2)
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
    """Solve trials of one compiled model in a single batch, with a copy of the model for each start of each row."""
    firsts = np.cumsum([0, *(problem.count or 1 for problem, _ in asked)]).tolist()
    tables = [_copies(model, problem, trial, backend, hints.get(id(problem))) for problem, trial in asked]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    columns["group"] = np.concatenate([first + table["row"] for first, table in zip(firsts, tables)])
    if columns["scouted"].any():
        columns = _with_scouted(model, asked[0][0], columns, backend)
    group, copies = columns["group"], _as_copies(columns)
    copies.convex = backend.is_global and all(problem.is_known_convex for problem, _ in asked)
    found = solve_kinked(backend, model.program, copies, deadline)
    best = _best_copies(model.program.sign * found.objective, found, group, firsts[-1])
    is_doubted = _doubted(model, asked, copies, found, best, backend)
    work = np.array([np.bincount(group, counts, firsts[-1]) for counts in (found.iterations, found.newton_steps)])
    outcomes = []
    for (problem, trial), first, last in zip(asked, firsts, firsts[1:]):
        if problem.count:
            outcome = _outcome_in_columns(model, trial, found, np.where(is_doubted, -1, best)[first:last])
            outcome.work = work[:, first:last]
        elif is_doubted[first]:
            own = group == first
            outcome = _after_wide_search(model, problem, trial, copies[own], found[own], backend, deadline)
        else:
            own = best[first] if best[first] >= 0 else np.flatnonzero(group == first)[-1]
            outcome = _outcome(model, trial, found, own, backend)
            outcome.work = work[:, first]
        outcomes.append(outcome)
    return outcomes


def _doubted(
    model: Compiled,
    asked: list[tuple[Problem, Trial]],
    copies: Copies,
    found: Solutions,
    best: np.ndarray,
    backend: Backend,
) -> np.ndarray:
    """The rows that need the wide search. A model's own search judges its trials itself, and a limit on the solver's
    time or iterations is kept."""
    assert copies.group is not None
    is_general = [bool(trial.scouted) or (trial.form.aim == "cost" and not p.overrides("search")) for p, trial in asked]
    is_doubted = np.repeat(is_general, [problem.count or 1 for problem, _ in asked])
    is_cut_short = found.stopped(*(LIMITS if backend.users_options else [Stop.TIME_LIMIT]))
    is_doubted[copies.group[is_cut_short]] = False
    rows = np.flatnonzero(is_doubted & (best >= 0) & (found.stops[best] == Stop.SOLVED))
    if len(rows):
        groups, first = np.unique(copies.group, return_index=True)
        pricer = Pricer(model, asked[0][0], copies[first[np.searchsorted(groups, rows)]])
        is_doubted[rows] = is_in_doubt(pricer, found.x[best[rows]])
    return is_doubted


def _after_wide_search(
    model: Compiled,
    problem: Problem,
    trial: Trial,
    copies: Copies,
    found: Solutions,
    backend: Backend,
    deadline: Deadline,
) -> Outcome:
    found, outcome, doubt = search_widely(model, problem, copies, found, backend, deadline)
    if outcome is None:
        (best,) = _best_copies(model.program.sign * found.objective, found, np.zeros(len(found.x), int), 1)
        outcome = _outcome(model, trial, found, best if best >= 0 else len(copies.start) - 1, backend)
    if doubt and outcome.found:
        outcome = replace(outcome, status="feasible", message=doubt, proven=False, bound=None)
    outcome.work = np.array([found.iterations.sum(), found.newton_steps.sum()])
    return outcome


def _picked(columns: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: column[rows] for name, column in columns.items()}


def _as_copies(columns: Mapping[str, np.ndarray]) -> Copies:
    start, is_held = columns["start"], columns["held"] > 0
    return Copies(
        columns["parameters"],
        start,
        sizes=np.where(np.abs(columns["sizes"]) > 0, np.abs(columns["sizes"]), 1),
        lower=np.where(is_held, start, columns["lower"]),
        upper=np.where(is_held, start, columns["upper"]),
        ignored=columns["ignored"] > 0,
        filled=columns["filled"] > 0,
        group=columns["group"],
        near=columns["near"],
    )


def _with_scouted(
    model: Compiled, problem: Problem, columns: Mapping[str, np.ndarray], backend: Backend
) -> dict[str, np.ndarray]:
    """Add the copies that start at scouted points, and drop those that they replace. A global solver gets one a row."""
    to_scout = _picked(columns, columns["scouted"])
    starts, rows = scout(Pricer(model, problem, _as_copies(to_scout)), to_scout["start"])
    if backend.is_global:
        rows, first = np.unique(rows, return_index=True)
        starts = starts[first]
    added = _picked(to_scout, rows) | {"start": starts, "sizes": starts, "near": np.ones(len(rows), bool)}
    kept = _picked(columns, ~(columns["replaced"] | (columns["scouted"] & backend.is_global)))
    return {name: np.concatenate([kept[name], added[name]]) for name in columns}


def _copies(model: Compiled, problem: Problem, trial: Trial, backend: Backend, hint: Any) -> dict[str, np.ndarray]:
    """What the solver must know of each copy, with the `row` of the stack that it is for."""
    count, variables = problem.count, model.variables
    starts = list(trial.starts[:1] if backend.is_global and not trial.held else trial.starts)
    if is_hinted := hint is not None and not backend.is_global and _may_start(trial, hint):
        starts.append({**starts[0], **hint})
    start = np.array([model.table(each, count) for each in starts])
    is_wanted = (start != start[0]).any(axis=2)  # a further start that repeats a row's first is left out
    is_wanted[0] = True
    is_wanted[-1] |= is_hinted
    which, row = np.nonzero(is_wanted & (True if trial.among is None else trial.among))
    by_row = {
        "near": np.full(count or 1, trial.near | problem.is_known_convex),  # if it is convex, any start will do
        "parameters": model.parameters(problem, trial.values),
        "sizes": tabulate(variables, with_corners(variables, trial.sizes or trial.starts[0]), count, 1.0),
        "lower": tabulate(variables, {name: low for name, (low, _) in trial.box.items()}, count, -math.inf),
        "upper": tabulate(variables, {name: high for name, (_, high) in trial.box.items()}, count, math.inf),
        "held": tabulate(variables, dict.fromkeys(trial.held, 1), count, 0),
        "ignored": tabulate(model.rows, dict.fromkeys(trial.ignored, 1), count, 0),
        "filled": tabulate(model.rows, dict.fromkeys(trial.filled, 1), count, 0),
    }
    table = {name: matrix.take(row, axis=0) for name, matrix in by_row.items()}
    if is_hinted and not trial.held:
        table["lower"][-1], table["upper"][-1] = -math.inf, math.inf
    is_scouted = (which == 0) & bool(trial.scouted)
    table |= {"scouted": is_scouted, "replaced": is_scouted & (trial.scouted == "instead")}
    if is_hinted and trial.scouted:  # nothing else tells the sizes there
        table["sizes"][-1] = start[-1, -1]
    return table | {"start": start[which, row], "row": row}


def _may_start(trial: Trial, hint: Mapping[str, Any]) -> bool:
    """Whether the hint may start this trial. One that fixes variables takes only a hint that lies within its bounds."""
    inside = (np.all((low <= hint[name]) & (hint[name] <= high)) for name, (low, high) in trial.box.items())
    return not trial.held or all(inside)


def _best_copies(cost: np.ndarray, found: Solutions, group: np.ndarray, count: int) -> np.ndarray:
    """Each group's best copy, or −1 if it has none. An optimum wins a near tie, and the earlier start a tie."""
    handicap = np.where(found.stops == Stop.SOLVED, 0, 1e-6 * np.abs(cost))
    merit, least, best = np.where(found.usable, cost + handicap, np.inf), np.full(count, np.inf), np.full(count, -1)
    np.minimum.at(least, group, merit)
    tied = np.flatnonzero(merit <= least[group] + 1e-10 * np.abs(least[group]))
    groups, first = np.unique(group[tied], return_index=True)
    best[groups] = tied[first]
    return best


def _outcome_in_columns(model: Compiled, trial: Trial, found: Solutions, best: np.ndarray) -> Outcome:
    """A stack's outcome, in which a row that is not optimal is NaN. Such a row is later solved by itself."""
    found = found[best]
    unsolved = np.where((best >= 0) & (found.stops == Stop.SOLVED), 0, np.nan)
    numbers, tested = np.hstack([found.x, found.outputs]).T + unsolved, {"passed": True, "gain": found.gains}
    rows = found.slacks.T, found.binding.T, found.duals.T
    return Outcome("optimal", "", model, trial, found.objective + unsolved, numbers, *rows, tested)


def _outcome(model: Compiled, trial: Trial, found: Solutions, k: int, backend: Backend) -> Outcome:
    stop, detail = found.stops[k], found.details[k]
    message = "" if stop is Stop.SOLVED else f"{backend.name} {stop.value}"
    if message and detail and stop not in (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT):
        message += f" ({detail})"
    if stop not in (Stop.SOLVED, *_STATUS) and getattr(model.block, "has_kinked_integral", False):
        message += "; an integral has a kink inside it, so cut it there with `switch`, `since` or `until`"
    if not found.usable[k]:
        return Outcome(_STATUS.get(stop, "failed"), message)
    numbers = found.x[k].tolist() + found.outputs[k].tolist()
    rows = found.slacks[k].tolist(), found.binding[k].tolist(), found.duals[k].tolist()
    objective, gain = float(found.objective[k]), float(found.gains[k])
    bound = float(found.bounds[k]) if backend.is_global and not math.isnan(found.bounds[k]) else None
    tested = {"passed": (solved := stop is Stop.SOLVED), "gain": gain if math.isfinite(gain) else None}
    closed = solved and bound is not None and abs(objective - bound) <= PROVEN * abs(objective)
    status: Status = "optimal" if solved else "feasible"
    return Outcome(status, message, model, trial, objective, numbers, *rows, tested, bound, closed)
