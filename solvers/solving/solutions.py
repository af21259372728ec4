"""A solver's answers in the model's own units, with slacks and shadow prices."""

from dataclasses import dataclass

import numpy as np

from fuzzylot.solvers.optimality.verdict import FEASIBLE, Verdict
from fuzzylot.solvers.program.scaling import Bounds, Rows, Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.solving.attempts import Attempts
from fuzzylot.solvers.types import Stop


@dataclass
class Solutions(Rows):
    """The answers, with a row for each copy. A row's numbers mean nothing unless `usable` says that it is feasible."""

    stops: np.ndarray
    details: np.ndarray
    usable: np.ndarray
    x: np.ndarray
    objective: np.ndarray
    outputs: np.ndarray
    slacks: np.ndarray  # by constraint, to its nearer side
    binding: np.ndarray
    duals: np.ndarray  # d objective / d right-hand side; NaN if unknown
    reduced_costs: np.ndarray  # d objective / d a variable's own bound
    bounds: np.ndarray  # proven bounds on the objective; NaN without one
    gains: np.ndarray  # what the test of optimality found left to gain, relative to the objective
    is_rough: np.ndarray  # it has only the solver's own accuracy
    iterations: np.ndarray  # the solver's, in all its calls for this copy; NaN if it does not tell
    newton_steps: np.ndarray  # ours, before and after those
    drift: np.ndarray  # see `first_order.drift`

    def stopped(self, *ways: Stop) -> np.ndarray:
        return np.asarray(np.any([self.stops == way for way in ways], axis=0))


def unscaled(
    program: Program, scaled: Scaled, bounds: Bounds, attempts: Attempts, usable: np.ndarray, verdict: Verdict
) -> Solutions:
    z, slope = verdict.z, verdict.step.slope
    x = np.where(program.in_logs, np.exp(z), z * scaled.sizes)
    x = np.where(z == scaled.lower, bounds.lower, np.where(z == scaled.upper, bounds.upper, x))
    f, g, outputs = program.report(x, scaled.parameters)
    to_objective = program.sign / scaled.factors[:, :1]
    reduced = to_objective * slope / np.where(program.in_logs, x, scaled.sizes)

    slacks = np.minimum(g - bounds.stated_lower, bounds.stated_upper - g)
    row_sizes, duals = np.ones_like(g), np.zeros_like(g)
    row_sizes[:, program.general] = verdict.step.row_sizes / scaled.factors[:, 1:]
    row_sizes[:, program.simple] = np.abs(bounds.slope * x[:, program.column]) + np.abs(g[:, program.simple])
    binding = slacks <= FEASIBLE * row_sizes
    duals[:, program.general] = -to_objective * verdict.step.multipliers * scaled.factors[:, 1:]
    # A bound's price goes to the first simple row that sets that bound.
    for i, (row, j) in enumerate(zip(program.simple, program.column)):
        from_below = bounds.row_implies_lower[:, i] >= bounds.lower[:, j]
        from_above = bounds.row_implies_upper[:, i] <= bounds.upper[:, j]
        sets = np.where(slope[:, j] > 0, from_below, from_above) & (reduced[:, j] != 0)
        duals[sets, row], binding[sets, row] = reduced[sets, j] / bounds.slope[sets, i], True
        reduced[sets, j] = 0
    binding |= duals != 0
    duals[~attempts.stopped(Stop.SOLVED)] = np.nan
    slacks[np.abs(slacks) <= 1e-9 * row_sizes] = 0
    proven = attempts.bounds * to_objective[:, 0]
    rest = (outputs, slacks, binding, duals + 0.0, reduced, proven, verdict.step.gain, verdict.is_rough)
    work = attempts.iterations, attempts.newton_steps + verdict.moves
    return Solutions(attempts.stops, attempts.details, usable, x, f[:, 0], *rest, *work, np.zeros(len(x)))
