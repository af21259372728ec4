"""Solve a program that has kinks, one smooth piece at a time.

Each copy is solved on the piece that holds at its start. Where its answer lies on a kink, the pieces across that kink
are solved too, and it goes on from the best until none is better.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from fuzzylot.solvers.backends.backend import SCALED_OPTIONS, Backend
from fuzzylot.solvers.optimality.verdict import GAIN
from fuzzylot.solvers.program.scaling import Copies
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.solutions import Solutions
from fuzzylot.solvers.solving.whole_numbers import solve_whole
from fuzzylot.solvers.types import Deadline, Stop

_MOST_MOVES = 60
_MOST_TOGETHER = 4  # kinks that meet at one point, and are crossed in every combination
_MOST_ALONE = 16  # if there are more, so many are crossed one at a time, and then all at once


@np.errstate(all="ignore")
def solve_kinked(
    backend: Backend, program: Program, copies: Copies, deadline: Deadline, first: dict[str, Any] = SCALED_OPTIONS
) -> Solutions:
    """`solve_whole`, for a program that may have kinks. A global solver chooses among all their pieces itself."""
    if not program.pieces or backend.is_global:
        return solve_whole(backend, program, copies, deadline, first)
    copies = replace(copies, start=program.pieces.read(copies.start, copies.parameters))
    best = _on_own_pieces(backend, program, copies, deadline, first)
    copies = replace(copies, is_users=False, multipliers=None)
    going = np.flatnonzero(best.usable)
    for _ in range(_MOST_MOVES):
        across = [(k, start) for k in going.tolist() for start in _across_kinks(program, best, k)]
        if not across:
            return best
        owners, starts = map(np.array, zip(*across))
        sizes = np.where(starts == 0, copies.sizes[owners], np.abs(starts))
        found = _on_own_pieces(
            backend, program, replace(copies[owners], start=starts, sizes=sizes), deadline, SCALED_OPTIONS
        )
        going = np.array([k for k in np.unique(owners) if _moves_on(program, best, k, found[owners == k])], int)
    best.stops[going], best.details[going] = Stop.STALLED, f"it was still improving after {_MOST_MOVES} kinks"
    return best


def _on_own_pieces(
    backend: Backend, program: Program, copies: Copies, deadline: Deadline, first: dict[str, Any]
) -> Solutions:
    """A solver's tolerance can leave an answer on the wrong side of a step, with a price that does not hold there."""
    lower, upper = (np.where(program.pieces.mask, copies.start, side) for side in (copies.lower, copies.upper))
    smooth = program if (program.integer & ~program.pieces.mask).any() else program.relaxed
    found = solve_whole(backend, smooth, replace(copies, lower=lower, upper=upper, group=None), deadline, first)
    true = program.report(program.pieces.read(found.x, copies.parameters), copies.parameters)[0][:, 0]
    is_off = found.usable & ~(program.sign * (true - found.objective) <= 1e-7 * np.abs(found.objective) + 1e-12)
    found.usable[is_off], found.stops[is_off], found.details[is_off] = False, Stop.INFEASIBLE, ""
    return found


def _across_kinks(program: Program, found: Solutions, k: int) -> Iterator[np.ndarray]:
    """This answer with its pieces changed, in each way that takes it across one or more of the kinks that it is on."""
    x, moves = found.x[k], []
    for j, rows in zip(program.pieces.columns, program.pieces.rows):
        steps = [1 - 2 * x[j]] if len(rows) == 1 else [-1, 1]
        moves += [step * (np.arange(len(x)) == j) for step, row in zip(steps, rows) if found.binding[k, row]]
    if len(moves) > _MOST_TOGETHER:
        yield from (x + move for move in (*moves[:_MOST_ALONE], sum(moves)))
    else:
        yield from (x + np.dot(taken, moves) for taken in product((0, 1), repeat=len(moves)) if any(taken))


def _moves_on(program: Program, best: Solutions, k: int, across: Solutions) -> bool:
    """Put the best answer from across the kinks in the place of copy k's, if it is better, and tell whether it is.
    Otherwise that copy is an optimum only if each of those pieces was solved, or has no feasible point."""
    iterations, steps = best.iterations[k] + across.iterations.sum(), best.newton_steps[k] + across.newton_steps.sum()
    gains = np.where(across.usable, program.sign * (best.objective[k] - across.objective), -np.inf)
    if is_better := bool(gains.max() > GAIN * abs(best.objective[k])):
        best[np.array([k])] = across[[gains.argmax()]]
    elif (is_open := ~across.stopped(Stop.SOLVED, Stop.INFEASIBLE)).any():
        best.stops[k], best.details[k] = across.stops[is_open][0], "on the other side of a kink"
    best.iterations[k], best.newton_steps[k] = iterations, steps
    return is_better
