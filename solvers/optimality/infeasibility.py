"""Show that no point meets a program's constraints. A local solver can only say that it found none near its start."""

import casadi as ca
import numpy as np

from fuzzylot.solvers.program.broadcasting import instructions_of
from fuzzylot.solvers.program.enclosures import Enclosure
from fuzzylot.solvers.program.monomials import Graph
from fuzzylot.solvers.program.scaling import Bounds, Copies
from fuzzylot.solvers.program.walked import Program

_FURTHEST = 1e18  # no variable is taken to be larger
_MOST_BOXES, _MOST_CUTS = 4000, 200  # at one time, and one after another
_CLEARLY = 1e-9  # of a limit's size: by how much a whole box must break it


@np.errstate(all="ignore")
def unexcluded(program: Program, copy: Copies) -> np.ndarray:
    """A point from each part of the variables' ranges that may hold a feasible one. If there is none, this one copy of
    the program is infeasible.

    The linear constraints are tried by themselves. Then the ranges are cut into ever smaller boxes, and a box is
    dropped once interval arithmetic shows that all of it breaks some constraint.
    """
    bounds = Bounds(program, copy)
    is_curved = np.array(ca.which_depends(program.g, program.x, 2, True), bool)
    if bounds.crossed.any() or bounds.broken.any() or _has_no_solution(program, copy, bounds, ~is_curved):
        return copy.start[:0]
    uses = np.array(ca.DM(ca.jacobian_sparsity(program.g, program.x), 1)) > 0  # by constraint and variable
    instructions = instructions_of(ca.Function("g", [program.x, program.p], [ca.densify(program.g)]))
    graph = Graph()
    enclosure = Enclosure(graph, graph.read(instructions, graph.variables(len(program.variables)), copy.parameters[0]))
    low, high = (np.clip(side, -_FURTHEST, _FURTHEST) for side in (bounds.lower, bounds.upper))
    least, most, cuts = bounds.row_lower[0], bounds.row_upper[0], np.zeros(low.shape)
    for _ in range(_MOST_CUTS if len(least) else 0):
        low, high = np.where(program.integer, np.ceil(low), low), np.where(program.integer, np.floor(high), high)
        ranges = enclosure(low.T, high.T, with_slopes=False)
        lowest, highest = ranges.low.T, ranges.high.T
        is_broken = (lowest > most + _CLEARLY * np.abs(most)) | (highest < least - _CLEARLY * np.abs(least))
        is_kept = ~is_broken.any(axis=1) & (low <= high).all(axis=1)
        is_open = (((lowest < least) | (highest > most)) @ uses & (low < high))[is_kept]
        low, high, cuts = low[is_kept], high[is_kept], cuts[is_kept]
        if not 0 < len(low) <= _MOST_BOXES or not is_open.any(axis=1).all():
            break
        is_cut = np.arange(low.shape[1]) == np.where(is_open, cuts, np.inf).argmin(axis=1)[:, None]
        middle = _middle(low, high)
        below, above = (np.where(program.integer, np.floor(middle) + step, middle) for step in (0, 1))
        low, high = np.vstack([low, np.where(is_cut, above, low)]), np.vstack([np.where(is_cut, below, high), high])
        cuts = np.vstack([cuts + is_cut] * 2)
    return _middle(low, high)


def _middle(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Where to cut a range: at 0 if it spans that, and else about halfway through its powers of ten."""
    near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    size = np.where(near > 0, np.sqrt(near * far), np.minimum(far / 1e3, 1))
    return np.where((low < 0) & (high > 0), 0, np.clip(np.sign(low + high) * size, low, high))


def _has_no_solution(program: Program, copy: Copies, bounds: Bounds, is_linear: np.ndarray) -> bool:
    """Whether these linear constraints, the bounds and the whole numbers contradict each other."""
    from scipy.sparse import csr_matrix

    from fuzzylot.solvers.backends.via_highs import is_infeasible

    if not (rows := np.flatnonzero(is_linear).tolist()):
        return False
    g, origin = program.g[rows, 0], np.zeros(len(program.variables))
    at_origin = ca.Function("g", [program.x, program.p], [ca.jacobian(g, program.x), g])(origin, copy.parameters[0])
    matrix, offset = at_origin[0].full(), at_origin[1].full().ravel()
    if not np.isfinite([*matrix.ravel(), *offset]).all():
        return False
    sizes = np.where(program.integer, 1, copy.sizes[0])
    sides = bounds.row_lower[0, rows] - offset, bounds.row_upper[0, rows] - offset
    box = bounds.lower[0] / sizes, bounds.upper[0] / sizes
    return is_infeasible(csr_matrix(matrix * sizes), sides, box, program.integer)
