"""A solver's answers in the model's own units, with slacks and shadow prices."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fuzzylot.solvers.backends.backend import Attempt
from fuzzylot.solvers.optimality.verdict import FEASIBLE, Verdict
from fuzzylot.solvers.program.scaling import Bounds, Rows, Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.types import Stop

_LATER: Any = None


@dataclass
class Solutions(Rows):
    """The answers, with a row for each copy. A row's numbers mean nothing unless `usable` says that it is feasible."""

    # Where the solver left each copy. These are in scaled terms.
    stops: np.ndarray
    details: np.ndarray
    has_point: np.ndarray
    z: np.ndarray  # the start, where there is no point
    multipliers: np.ndarray  # zeros if the solver gave none
    scaled_bounds: np.ndarray
    iterations: np.ndarray  # the solver's, in all its calls for this copy; NaN if it does not tell
    newton_steps: np.ndarray  # ours, before and after those

    # What `unscaled` adds once the points are tested. These are in the model's own units.
    usable: np.ndarray = _LATER
    x: np.ndarray = _LATER
    objective: np.ndarray = _LATER
    outputs: np.ndarray = _LATER
    slacks: np.ndarray = _LATER  # by constraint, to its nearer side
    binding: np.ndarray = _LATER
    duals: np.ndarray = _LATER  # d objective / d right-hand side; NaN if unknown
    reduced_costs: np.ndarray = _LATER  # d objective / d a variable's own bound
    bounds: np.ndarray = _LATER  # proven bounds on the objective; NaN without one
    gains: np.ndarray = _LATER  # what the test of optimality found left to gain, relative to the objective
    is_rough: np.ndarray = _LATER  # it has only the solver's own accuracy
    drift: np.ndarray = _LATER  # see `first_order.drift`

    @classmethod
    def untried(cls, copies: Scaled) -> Self:
        stops, details = (np.full(len(copies), value, object) for value in (Stop.ERROR, ""))
        point = np.zeros(len(copies), bool), copies.start.copy(), np.zeros(copies.row_lower.shape)
        unknown = np.full(len(copies), np.nan)
        return cls(stops, details, *point, unknown, np.zeros(len(copies)), np.zeros(len(copies), int))

    def note(self, rows: Any, attempt: Attempt) -> None:
        """Write one solver call's answer into these rows."""
        self.stops[rows], self.details[rows] = attempt.stop, attempt.detail
        self.iterations[rows] += np.nan if attempt.iterations is None else attempt.iterations
        self.has_point[rows] = attempt.z is not None
        told = (attempt.z, attempt.multipliers, attempt.bound)
        for own, given in zip((self.z, self.multipliers, self.scaled_bounds), told):
            if given is not None:
                own[rows] = given

    def stopped(self, *ways: Stop) -> np.ndarray:
        return np.asarray(np.any([self.stops == way for way in ways], axis=0))


def unscaled(
    program: Program, scaled: Scaled, bounds: Bounds, attempts: Solutions, usable: np.ndarray, verdict: Verdict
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
    return replace(
        attempts,
        newton_steps=attempts.newton_steps + verdict.moves,
        usable=usable,
        x=x,
        objective=f[:, 0],
        outputs=outputs,
        slacks=slacks,
        binding=binding,
        duals=duals + 0.0,
        reduced_costs=reduced,
        bounds=attempts.scaled_bounds * to_objective[:, 0],
        gains=verdict.step.gain,
        is_rough=verdict.is_rough,
    )
