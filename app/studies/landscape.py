"""The objective round the optimum, over two decisions, with the others held at their best values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzzylot.engine.evaluation import against, points_at
from fuzzylot.models import Problem, Trial
from fuzzylot.models.base.policies import read_policy
from fuzzylot.models.base.search import Outcome
from fuzzylot.results.result import Result
from fuzzylot.solvers.locking import LOCK

_POINTS = 40  # along each axis; an even number puts the optimum on the grid
MOST_ITEMS = 50  # with more, each point is slow to price, and one item moves the objective very little


@dataclass
class Landscape:
    """Its arrays have the second decision down and the first across. With one decision, they have one row."""

    result: Result
    names: list[str]
    axes: list[np.ndarray]
    best: list[float]
    objective: np.ndarray
    slacks: dict[str, np.ndarray]  # of each limit, at its tightest member
    is_feasible: np.ndarray
    cases: dict[str, np.ndarray]  # the slack to each case's own edges; it is positive inside


@np.errstate(all="ignore")
def landscape(result: Result) -> Landscape:
    problem, check = result.problem, result.check
    assert problem is not None and check is not None
    policy = {n: v for n, v in read_policy(problem, result.decisions).items() if n not in problem.derived}

    def priced(changes: list[dict[str, float]], case: str | None = None) -> list[Outcome]:
        trials = [against(result, _trial(problem, policy, change, case), strict=False) for change in changes]
        with LOCK:
            return points_at([(problem, trial) for trial in trials], check["panels"] // (problem.panels or 1))

    firsts = {name: float(np.ravel(value)[0]) for name, value in policy.items()}
    size = max(firsts.values()) or 1.0
    moved = priced([{name: value + 0.01 * size * (-1 if value else 1)} for name, value in firsts.items()])
    names = [name for name, point in zip(firsts, moved) if not _breaks_an_identity(problem, point)][:2]
    axes = [np.linspace(0, 2 * firsts[name] or size, _POINTS + 1)[bool(firsts[name]) :] for name in names]
    grid = np.meshgrid(*axes)
    changes = [dict(zip(names, place)) for place in zip(*(values.ravel().tolist() for values in grid))]

    def surface(values: list[Any]) -> np.ndarray:
        return np.reshape(values, (-1, len(axes[0])))

    def slack(points: list[Outcome], limits: Any) -> np.ndarray:
        return surface([min((np.min(p.slacks[p.layout.rows[n]]) for n in limits), default=np.inf) for p in points])

    points = priced(changes)
    model = points[0].layout
    limits = [name for name in model.block.reported if name in model.rows and name not in problem.identities]
    slacks = {name: values for name in limits if np.isfinite(values := slack(points, [name])).any()}
    in_bounds = (
        surface([min(np.min(value) for value in point.variables().values()) for point in points]) >= -1e-9 * size
    )
    is_feasible = np.all(
        [in_bounds, *(values >= -1e-9 * np.nanmax(np.abs(values)) for values in slacks.values())], axis=0
    )
    cases = {}
    for case in problem.cases:
        within = priced(changes, case)
        edges = [name for name, place in within[0].layout.rows.items() if model.rows.get(name) != place]
        cases[case] = slack(within, edges)
    objective = surface([point[problem.objective_name] for point in points])
    return Landscape(result, names, axes, [firsts[name] for name in names], objective, slacks, is_feasible, cases)


def _trial(problem: Problem, policy: dict[str, Any], changes: dict[str, float], case: str | None) -> Trial:
    """Of a decision by item, the first item's moves. Any other list moves as a whole."""
    moved = dict(policy)
    for name, value in changes.items():
        old = policy[name]
        if problem.item_names:
            moved[name] = [value, *old[1:]]
        else:
            moved[name] = [each + value - old[0] for each in old] if isinstance(old, list) else value
    for earlier, later in zip(problem.rising, problem.rising[1:]):  # a decision that is not drawn makes way
        if later in moved and later not in changes and len(problem.decisions) > 2:
            moved[later] = max(moved[later], moved[earlier])
    trial = problem.trial_at(moved)
    trial.form = trial.form._replace(case=case or trial.form.case)
    return trial


def _breaks_an_identity(problem: Problem, point: Outcome) -> bool:
    """As a backlog does where there is to be no shortage. An equation for a derived decision holds by itself."""
    rows = (point.layout.rows[name] for name in problem.identities if name in point.layout.rows and not problem.derived)
    return any(np.min(point.slacks[row]) < 0 for row in rows)
