"""The objective round the optimum, over two decisions, with the others held at their best values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from fuzzylot.engine.compiling import Compiled
from fuzzylot.engine.evaluation import against, points_at, refinement_of
from fuzzylot.models import InstanceError, Problem, Trial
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
def landscape(result: Result, over: Sequence[str] = ()) -> Landscape:
    """`over` has one or two decisions, each with its item if it has one for each. By default, the first two that are
    free are taken."""
    problem = result.problem
    assert problem is not None
    refinement = refinement_of(problem, result)
    policy = {n: v for n, v in read_policy(problem, result.decisions).items() if n not in problem.derived}
    following: list[str] = []

    def priced(changes: list[dict[str, float]], case: str | None = None) -> list[Outcome]:
        trials = [against(result, _trial(problem, policy, change, case), strict=False) for change in changes]
        asked = [(problem, replace(trial, following=following)) for trial in trials]
        with LOCK:
            return points_at(asked, refinement)

    (best,) = priced([{}])
    model = best.layout
    following += _tied_by_equations(problem, best, [decision_in(key) for key in over])
    firsts = {
        name: float(np.ravel(value)[0]) for name, value in policy.items() if _variable(problem, name) not in following
    }
    firsts |= {key: policy[decision_in(key)][_position(problem, key)] for key in over if "." in key}
    size = max(map(abs, firsts.values()), default=0) or 1.0
    moved = priced([{name: value + 0.01 * size * (-1 if value else 1)} for name, value in firsts.items()])
    names = [name for name, point in zip(firsts, moved) if not _breaks_an_identity(problem, point)]
    for key in set(over) - set(names):
        raise InstanceError(f"{key} is settled by an equation of the model; choose from {', '.join(names)}", ["over"])
    names = list(over) or names[:2]
    axes = [_axis(firsts[name], size, model.block.domains[decision_in(name)].is_whole[0]) for name in names]
    changes = [dict(zip(names, place)) for place in zip(*(values.ravel().tolist() for values in np.meshgrid(*axes)))]
    if not names:
        return Landscape(result, [], [], [], np.empty((0, 0)), {}, np.empty((0, 0), bool), {})

    def surface(values: list[Any]) -> np.ndarray:
        return np.reshape(values, (-1, len(axes[0])))

    def slack(points: list[Outcome], limits: list[str]) -> np.ndarray:
        rows = ([p.slacks[p.layout.rows[name]] for name in limits if name in p.layout.rows] for p in points)
        return surface([min((np.min(row, initial=np.inf) for row in some), default=np.inf) for some in rows])

    points = priced(changes)
    limits = [name for name in _inequalities(model) if name in model.block.reported and name not in problem.identities]
    slacks = {name: values for name in limits if np.isfinite(values := slack(points, [name])).any()}
    is_allowed = surface([_is_allowed(problem, point, size) for point in points])
    is_within = [values >= -1e-9 * np.nanmax(np.abs(values)) for values in slacks.values()]
    is_feasible = np.all([is_allowed, *is_within], axis=0)
    cases = {}
    for case in problem.cases:
        within = priced(changes, case)
        reported = {*limits, *problem.identities}
        cases[case] = slack(within, [name for name in _inequalities(within[0].layout) if name not in reported])
    objective = surface([point[problem.objective_name] for point in points])
    return Landscape(result, names, axes, [firsts[name] for name in names], objective, slacks, is_feasible, cases)


def decision_in(key: str) -> str:
    """The decision's own name, without any item's."""
    return key.partition(".")[0]


def _position(problem: Problem, key: str) -> int:
    return problem.item_names.index(key.partition(".")[2]) if "." in key else 0


def _variable(problem: Problem, decision: str) -> str:
    return problem.decisions[decision].component or decision


def _axis(best: float, size: float, is_whole: bool) -> np.ndarray:
    if is_whole:
        return np.unique(np.r_[best, np.linspace(min(2 * best, 0), max(2 * best, 4), _POINTS + 1).round()])
    return np.sort(np.linspace(0, 2 * best or size, _POINTS + 1)[bool(best) :])


def _inequalities(model: Any) -> list[str]:
    equations = set(model.equations.rows.tolist())
    every = np.arange(len(model.program.constraints))
    return [name for name, place in model.rows.items() if equations.isdisjoint(np.ravel(every[place]).tolist())]


def _tied_by_equations(problem: Problem, best: Outcome, drawn: Sequence[str]) -> list[str]:
    """The last decisions, as many as must follow the others for the model's equations to hold. Those that are to be
    drawn are the last to be taken."""
    model = cast(Compiled, best.layout)
    if not model.equations:
        return []
    x = model.table(best.variables(), None)
    slopes = model.equations.slopes(x, model.parameters(problem, best.trial.values))[0] * np.where(x == 0, 1, x)
    slopes /= np.abs(slopes).max(axis=1, keepdims=True).clip(1e-300)

    def rank(names: list[str]) -> int:
        return int(np.linalg.matrix_rank(slopes * model.mask(names), tol=1e-9))

    decided = [_variable(problem, name) for name in problem.decisions if name not in problem.derived]
    others, tied = [name for name in model.variables if name not in decided], list[str]()
    last_resort = [_variable(problem, name) for name in drawn]
    for name in [*(name for name in reversed(decided) if name not in last_resort), *last_resort]:
        is_whole = model.program.integer[model.mask([name])].any()
        if not is_whole and rank([*others, *tied, name]) > rank([*others, *tied]):
            tied.append(name)
    return tied


def _is_allowed(problem: Problem, point: Outcome, size: float) -> bool:
    """Whether it is within the variables' own bounds, and on the equations that it was moved to meet."""
    model = cast(Compiled, point.layout)
    lower = [-np.inf if variable.lb is None else min(variable.lb, 0) for variable in model.program.variables]
    is_met = problem.overrides("variables_at") or all(point.binding[row] for row in model.equations.rows.tolist())
    return bool(is_met and np.all(np.array(point.numbers[: len(lower)]) >= np.array(lower) - 1e-9 * size))


def _trial(problem: Problem, policy: dict[str, Any], changes: dict[str, float], case: str | None) -> Trial:
    """Of a decision by item, the first item's moves unless another is named. Any other list moves as a whole."""
    moved = dict(policy)
    for key, value in changes.items():
        old = moved[name := decision_in(key)]
        if problem.is_by_item(name):
            moved[name] = [value if k == _position(problem, key) else each for k, each in enumerate(old)]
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
    return any(np.any((np.array(point.slacks[row]) < 0) & ~np.array(point.binding[row])) for row in rows)
