"""The second-order condition at an optimum, as a paper reports it: the Hessian, its minors and its eigenvalues."""

from typing import Any, cast

import casadi as ca
import numpy as np

from fuzzylot.engine.compiling import Compiled
from fuzzylot.models import Problem
from fuzzylot.models.base.layout import tabulate
from fuzzylot.models.base.search import Outcome

_MOST_DECISIONS, _MOST_VARIABLES = 30, 400
_RANK = 1e-9  # of a unit vector: a part that is smaller is only rounding


@np.errstate(all="ignore")
def curvature(problem: Problem, best: Outcome, constraints: dict[str, Any]) -> dict[str, Any] | None:
    """The objective's Hessian in the free decisions, or None if it has no meaning or is too large to read.

    Where limits bind, it is the Hessian of the Lagrangian along the directions that keep them. The first decisions that
    can move are then free, and the others follow. Whole numbers stay as they are.
    """
    model = cast(Compiled, best.layout)
    program, decisions = model.program, _positions(problem, model)
    is_small = len(decisions) <= _MOST_DECISIONS and len(program.variables) <= _MOST_VARIABLES
    if problem.goals or model.form.aim != "cost" or not is_small:
        return None
    x, p = np.array(best.numbers[: len(program.variables)]), model.parameters(problem, best.trial.values)[0]
    followed = ca.vertcat(program.g, ca.vertcat(program.x, program.outputs)[list(decisions.values()), 0])
    slopes = ca.Function("slopes", [program.x, program.p], [ca.jacobian(followed, program.x)])(x, p).full()
    is_binding, moves = np.array(best.binding, bool), ~_is_held(model, best, x, p)
    hessian = problem.sign * _of_lagrangian(model, x, p, np.nan_to_num(best.duals))[np.ix_(moves, moves)]

    sizes = np.where(x == 0, 1, np.abs(x))[moves]
    of_rows, of_decisions = np.split(slopes[:, moves] * sizes, [len(is_binding)])
    if not all(np.isfinite(matrix).all() for matrix in (hessian, of_rows[is_binding], of_decisions)):
        return None
    directions = _keeping(of_rows[is_binding])
    free = _independent(_unit_rows(of_decisions) @ directions)
    if len(free) < directions.shape[1]:
        return None
    along = sizes[:, None] * directions @ np.linalg.inv(of_decisions[free] @ directions)
    reduced = along.T @ hessian @ along
    names = list(decisions)
    held = [name for k, name in enumerate(names) if k not in free and name.partition(".")[0] not in problem.derived]
    return {
        "decisions": [names[k] for k in free],
        "hessian": ((reduced + reduced.T) / 2).tolist(),
        "minors": [float(np.linalg.det(reduced[:k, :k])) for k in range(1, len(free) + 1)],
        "eigenvalues": np.linalg.eigvalsh(reduced).tolist(),
        "reduced": bool(held),
        "held": held,
        "limits": [name for name, row in constraints.items() if row["binding"]],
        "on_kink": any(is_binding[row] for rows in program.pieces.rows for row in rows),
    }


def _positions(problem: Problem, model: Compiled) -> dict[str, int]:
    """Where each of the decisions' numbers lies among an outcome's numbers, in their declared order."""
    found = {}
    for name, measure in problem.decisions.items():
        if isinstance(place := model.places[component := measure.component or name], int):
            found[name] = place
        else:
            labels = model.labels(component, problem.item_names) or []
            found |= {f"{name}.{label}": k for k, label in enumerate(labels, place.start)}
    return found


def _of_lagrangian(model: Compiled, x: np.ndarray, p: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """The Hessian of the cost's Lagrangian, from the derivatives that the solver used."""
    program, d = model.program, model.program.derivatives
    q = np.hstack([d.constants(p[None])[0], np.ones((1, d.n + 1 + d.m))])
    z = np.where(program.in_logs, np.log(x), x)[None]
    upper = np.zeros((d.n, d.n))
    upper[d.hessian_rows, d.hessian_columns] = d.curvature(z, q, np.ones((1, 1)), -duals[None, program.general])[0][0]
    per_unit = np.where(program.in_logs, 1 / x, 1)  # the slope is 0 at an optimum, so a logarithm only rescales
    return np.asarray((upper + np.triu(upper, 1).T) * np.outer(per_unit, per_unit))


def _is_held(model: Compiled, best: Outcome, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The variables that are whole, or at a bound of the model or of the part of it that was searched."""
    ends = model.program.limits(p[None])[:2]
    for side in (0, 1):
        ends.append(tabulate(model.variables, {name: box[side] for name, box in best.trial.box.items()}, None, np.nan))
    return np.asarray(model.program.integer | model.mask(best.trial.held) | (x == np.vstack(ends)).any(axis=0))


def _unit_rows(matrix: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.asarray(matrix / np.where(lengths > 0, lengths, 1))


def _keeping(rows: np.ndarray) -> np.ndarray:
    """A basis of the directions along which these constraints do not change, with a direction to a column."""
    _, values, vectors = np.linalg.svd(np.vstack([_unit_rows(rows), np.zeros(rows.shape[1])]))
    return np.asarray(vectors[(values > _RANK).sum() :].T)


def _independent(rows: np.ndarray) -> list[int]:
    """The first rows that are not combinations of those before them."""
    chosen: list[int] = []
    for k in range(len(rows) if rows.size else 0):
        if np.linalg.matrix_rank(rows[[*chosen, k]], _RANK) > len(chosen):
            chosen.append(k)
    return chosen
