"""A program's formulas in the form that is bounded, and the region over which that is done."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from fuzzylot.solvers.optimality.boxes import Boxes
from fuzzylot.solvers.program.broadcasting import instructions_of
from fuzzylot.solvers.program.enclosures import Enclosure
from fuzzylot.solvers.program.monomials import Graph, Sum, added, constant, scaled
from fuzzylot.solvers.program.scaling import Bounds, Copies
from fuzzylot.solvers.program.walked import Program

_RUNGS = 40  # slabs beyond a region, in which the limits are tried
_SLIVER = 1e-8  # of the answer


class Region(NamedTuple):
    """The ranges to search, and each variable's typical size."""

    low: np.ndarray
    high: np.ndarray
    sizes: np.ndarray


class Formulas:
    """One copy of a program, as a cost that is to be least and limits that may not be above 0.

    `ceilings` are outputs of the program, each with a value beyond which a point is no part of the region.
    """

    def __init__(self, program: Program, one: Copies, ceilings: Sequence[tuple[int, float]] = ()) -> None:
        rows, bounds = program.general.tolist(), Bounds(program, one)
        stated = [program.sign * program.f, program.g[rows, 0], program.outputs[[k for k, _ in ceilings], 0]]
        function = ca.Function("f", [program.x, program.p], [ca.densify(ca.vertcat(*stated))])
        self.graph, self.is_whole, self._instructions = Graph(), program.integer, instructions_of(function)
        self._parameters, self._ceilings = one.parameters[0], [most for _, most in ceilings]
        self._sides = dict(enumerate(zip(bounds.row_lower[0, rows], bounds.row_upper[0, rows])))
        self.variables = self.graph.variables(len(program.variables))
        self._read()

    def _read(self) -> None:
        self.cost, *self._bodies = self.graph.read(self._instructions, self.variables, self._parameters)
        self.limits = [limit for k, sides in self._sides.items() for limit in _between(self._bodies[k], *sides)]
        totals = self._bodies[len(self._bodies) - len(self._ceilings) :]
        self.beyond = [added(total, constant(-most)) for total, most in zip(totals, self._ceilings)]

    def without_settled(self, region: Region) -> tuple["Formulas", Region]:
        """These formulas with each variable that an equation gives outright put in terms of the others, and the region
        with those variables pinned. Their ranges become limits. That leaves the search fewer sides to cut."""
        reduced, settled = copy.copy(self), list[int]()
        reduced.variables, reduced._sides = list(self.variables), dict(self._sides)
        for k in [k for k, (least, most) in self._sides.items() if least == most]:
            equation = added(reduced._bodies[k], constant(-self._sides[k][0]))
            used = self.graph.variables_in(reduced.variables[j] for j in settled)
            kept = used.union(np.flatnonzero(self.is_whole).tolist())
            solutions = {j: each for j, each in self.graph.solutions(equation).items() if j not in kept}
            if solutions:  # a sum of positive terms has the tightest bounds
                j = max(solutions, key=lambda j: min(solutions[j].values(), default=0) >= 0)
                reduced.variables[j] = solutions[j]
                settled.append(j)
                del reduced._sides[k]
                reduced._read()
        for j in settled:
            reduced.limits += _between(reduced.variables[j], region.low[j], region.high[j])
        is_settled = np.isin(np.arange(len(self.variables)), settled)
        return reduced, region._replace(high=np.where(is_settled, region.low, region.high))

    def completed(self, points: np.ndarray) -> np.ndarray:
        """These points, with a point to a row, and with any variable that was left out worked out from the others."""
        return np.asarray(Enclosure(self.graph, self.variables)(points.T, points.T, with_slopes=False).plane[:, 0].T)

    def against(self, level: float) -> Enclosure:
        """Encloses the cost less this level; the same times the cost's divisor; that divisor; the limits; and how far
        each total is beyond its ceiling.

        A cost N/T is at least f wherever N − f·T ≥ 0. That stays finite as T goes to 0, and has tighter bounds.
        """
        graph = self.graph
        numerator, divisor, rest = graph.over_commonest_divisor(self.cost) or ({}, constant(1), self.cost)
        rest = added(rest, constant(-level))
        excess = added(graph.times(numerator, graph.power(divisor, -1.0)), rest)
        multiplied = added(numerator, graph.times(rest, divisor))
        return Enclosure(graph, [excess, multiplied, divisor, *self.limits, *self.beyond])

    def may_cost(self, x: np.ndarray, cost: float, tolerance: float) -> bool:
        """Whether the formulas agree with a solver on this point's cost, and it is beyond no ceiling."""
        near = 1e-12 * np.abs(x) * ~self.is_whole
        found = self.against(cost)((x - near)[:, None], (x + near)[:, None])
        is_beyond = (found.low[3 + len(self.limits) :] > 0).any()
        return bool(found.low[0, 0] <= tolerance and found.high[0, 0] >= -tolerance and not is_beyond)

    def widened(self, region: Region, whole: Region) -> Region:
        """The region, with each side moved out to where the limits are shown to end, if they end within the `whole`."""
        ends, enclosure = [region.low.copy(), region.high.copy()], Enclosure(self.graph, self.limits)
        for side, j in np.argwhere(np.array(region[:2]) != np.array(whole[:2])) if self.limits else ():
            rungs = np.geomspace(region[side][j], whole[side][j], _RUNGS + 1)
            low, high = (np.tile(end[:, None], _RUNGS) for end in whole[:2])
            low[j], high[j] = np.sort([rungs[:-1], rungs[1:]], axis=0)
            may_hold = np.asarray(enclosure(low, high, with_slopes=False).low.max(axis=0) <= 0)
            if may_hold.any() and not may_hold[-1]:
                ends[side][j] = rungs[np.flatnonzero(may_hold)[-1] + 1]
        low, high = (np.where(self.is_whole, rounded(end), end) for rounded, end in zip((np.ceil, np.floor), ends))
        return Region(low, high, region.sizes)

    def off_zero(self, region: Region, answer: np.ndarray, is_decided: np.ndarray, target: float) -> Region:
        """The region without the slivers next to 0 in which the formulas cannot be bounded, as 1/(1 − e^−T) cannot.

        A sliver is tried with the other decisions at the answer, and with those at their own lower ends.
        """
        low, enclosure = region.low.copy(), self.against(target)
        for j in np.flatnonzero(is_decided & ~self.is_whole & (low == 0) & (answer > 0)):
            corners = np.column_stack([answer, np.where(region.low == 0, low, answer)])
            corners[j] = 0
            edges = corners + _SLIVER * np.abs(answer)[:, None] * (corners == 0) * ~self.is_whole[:, None]
            start = np.where(is_decided[:, None], corners, region.low[:, None])
            end = np.where(is_decided[:, None], edges, region.high[:, None])
            boxes = Boxes(start, end, np.full(2, -np.inf), self.is_whole)
            boxes.narrow(enclosure(boxes.low, boxes.high), len(self.limits), target, target)
            low[j] = _SLIVER * answer[j] if len(boxes.floors) else 0.0
        return region._replace(low=low)


def _between(body: Sum, least: float, most: float) -> list[Sum]:
    """The limits that keep a body between these two, each of which may be infinite."""
    sides = [(-1.0, least)] * bool(least > -np.inf) + [(1.0, most)] * bool(most < np.inf)
    return [scaled(added(body, constant(-side)), sign) for sign, side in sides]
