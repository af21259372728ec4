"""Pareto: the trade-off surface of a problem with several goals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fuzzylot.engine.driver import drive
from fuzzylot.engine.evaluation import against, price_all
from fuzzylot.files.writing import flat
from fuzzylot.models import InstanceError, Problem
from fuzzylot.render.progress import progress_bar
from fuzzylot.render.sections import Section, words
from fuzzylot.results.result import Result
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.locking import LOCK
from fuzzylot.solvers.types import Deadline
from fuzzylot.studies.study import Study, solve_base

_SAME, _REPEAT = 1e-6, 1e-4  # in membership: no difference, and too little to list both plans
_MOST_COLUMNS = 6


@dataclass(repr=False)
class Pareto(Study):
    """A row a plan, none of which another beats on every goal. `unsolved` counts the ceilings that gave no plan."""

    painter = "surface"
    unsolved: int = 0

    def _findings(self) -> dict[str, Any]:
        return {"rows": self.rows, "unsolved": self.unsolved}

    def _sections(self) -> list[Section]:
        decisions = list(flat(self.base.decisions))
        shown = [*self.problem.goals, *(decisions if len(decisions) <= _MOST_COLUMNS else [])]
        rows = [["compromise" if row["compromise"] else "", *(row[name] for name in shown)] for row in self.rows]
        text = ["No plan here is beaten by another on every goal: to gain on one goal, give up some of another."]
        after = [f"The solver gave no plan for {self.unsolved} of the ceilings."] if self.unsolved else []
        header = ["", *(words(name) if name in self.problem.goals else name for name in shown)]
        return [Section("Trade-offs between the goals", text, header, rows, after)]


def pareto(problem: Problem, steps: int = 6, *, progress: bool = False, **solver: Any) -> Pareto:
    """Efficient plans by the ε-constraint method, with `steps` ceilings on each goal but the first.

    Further keywords are those of `solve`.
    """
    if not problem.goals:
        raise InstanceError(
            f"{problem.model} has one goal, so there is no trade-off; try sensitivity or spread", ["model"]
        )
    if not isinstance(steps, int) or not 2 <= steps <= 50:
        raise InstanceError(f"{steps!r} cannot be used; give a whole number from 2 to 50", ["steps"])
    problem, settings, base = solve_base(problem, solver)
    if not base.ok:
        return Pareto(base)
    with LOCK, progress_bar("Trade-offs", None, progress) as advance:
        backend = open_solver(settings)
        seconds = settings.time_limit or backend.default_time_limit
        deadline = Deadline(seconds and seconds * steps**2)
        (found,) = drive([(problem, problem.trade_off(steps))], backend, deadline, advance=advance)
    optima = [outcome for outcome in found if outcome.status == "optimal"]
    trials = [replace(problem.trial_at({}), starts=[outcome.variables()]) for outcome in optima]
    plans = [plan for plan in price_all([(problem, against(base, trial, strict=False)) for trial in trials]) if plan.ok]
    rows = []
    for plan in _efficient([base, *plans]):
        figures = flat(plan.goals) | flat({"membership": plan.memberships}) | flat(plan.decisions)
        rows.append(figures | {"compromise": plan is base})
    first = next(iter(problem.goals))
    return Pareto(base, sorted(rows, key=lambda row: row[f"membership.{first}"]), len(found) - len(plans))


def _efficient(plans: list[Result]) -> list[Result]:
    """Without repeats and dominated plans. Of equals, the earliest is kept."""
    scores = np.array([list((plan.memberships or {}).values()) for plan in plans])
    kept = []
    for k, score in enumerate(scores):
        repeats = (np.abs(scores[:k] - score) <= _REPEAT).all(axis=1).any()
        beaten = ((scores >= score).all(axis=1) & (scores > score + _SAME).any(axis=1)).any()
        if not (repeats or beaten) or k == 0:
            kept.append(plans[k])
    return kept
