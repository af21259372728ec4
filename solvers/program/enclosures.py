"""Bounds that are sure to hold some functions' values, over thousands of boxes at once."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fuzzylot.solvers.program import affine
from fuzzylot.solvers.program.affine import Affine
from fuzzylot.solvers.program.monomials import Graph, Node, Sum

_EPSILON = float(np.finfo(float).eps)
_AT_ONCE = 300_000  # nodes times boxes, which keeps the working arrays to some tens of megabytes


class Enclosure:
    """Encloses some sums of a graph. NumPy has a cost for each call, so all the nodes that have one operation and one
    depth are worked out in one call. An operation with no known bounds may give anything, and is named in `unbounded`.
    """

    def __init__(self, graph: Graph, outputs: Sequence[Sum]) -> None:
        wanted = list(map(graph.node_of, outputs))
        groups = _grouped(graph.nodes, graph.needed_by(wanted))
        place = {k: position for position, k in enumerate(k for members in groups for k in members)}
        self.size, self.unbounded = len(place), set[str]()
        self._outputs = [place[k] for k in wanted]
        # A long sum rounds more than any other operation.
        self._rounding = _EPSILON * (16 + max((len(graph.nodes[k].arguments) for k in place), default=0))
        self._steps = []
        for members in groups:
            nodes = [graph.nodes[k] for k in members]
            nodes = [node._replace(arguments=tuple(place[k] for k in node.arguments)) for node in nodes]
            self._steps.append((slice(place[members[0]], place[members[-1]] + 1), self._step(nodes)))

    @np.errstate(all="ignore")
    def __call__(self, low: np.ndarray, high: np.ndarray, with_slopes: bool = True) -> Affine:
        """The outputs over boxes whose corners are given by variable and box. Without slopes, it is plain interval
        arithmetic, which is quicker if the variables are many."""
        parts = np.array_split(np.arange(low.shape[1]), -(-low.shape[1] * self.size // _AT_ONCE))
        has_slope = np.asarray((low < high).any(axis=1) & with_slopes)
        found = [self._enclosed(_variables(low[:, part], high[:, part], has_slope)) for part in parts if len(part)]
        planes, *rest = (np.concatenate(each, axis=-1) for each in zip(*found))
        whole = np.zeros((len(planes), 1 + len(low) * with_slopes, low.shape[1]))
        whole[:, np.r_[0, 1 + np.flatnonzero(has_slope)]] = planes
        return Affine(whole, *rest)

    def _enclosed(self, variables: Affine) -> Affine:
        work = Affine(*(np.empty((self.size, *part.shape[1:])) for part in variables))
        for places, step in self._steps:
            for part, found in zip(work, step(work, variables).settled(self._rounding)):
                part[places] = found
        return work.picked(self._outputs)

    def _step(self, nodes: list[Node]) -> Callable[[Affine, Affine], Affine]:
        """The function that works out these nodes, from the earlier ones and the variables."""
        operation = nodes[0].operation
        if operation == "variable":
            return lambda _, variables: variables.picked([node.detail for node in nodes])
        if operation == "one":
            return lambda _, variables: _constant(variables, 1.0, 1.0)
        if operation == "sum":
            return partial(_sums, _matrices(nodes, self.size))
        function = affine.power(nodes[0].detail) if operation == "pow" else affine.FUNCTIONS.get(operation)
        if function is None:
            self.unbounded.add(operation)
            return lambda _, variables: _constant(variables, -np.inf, np.inf)
        columns = np.array([node.arguments for node in nodes]).T
        return lambda work, _: function(*map(work.picked, columns))


def _grouped(nodes: Sequence[Node], needed: set[int]) -> list[list[int]]:
    """The needed nodes, in groups that are alike and need only earlier groups."""
    depths, groups = dict[int, int](), defaultdict(list)
    for k in sorted(needed):
        operation, arguments, detail = nodes[k]
        depths[k] = 1 + max((depths[argument] for argument in arguments), default=0)
        groups[depths[k], operation, detail if operation == "pow" else 0].append(k)
    return [groups[key] for key in sorted(groups)]


def _variables(low: np.ndarray, high: np.ndarray, has_slope: np.ndarray) -> Affine:
    half = (high - low) / 2
    slopes = (np.arange(len(low))[:, None] == np.flatnonzero(has_slope))[:, :, None] * half[has_slope]
    plane = np.concatenate([(low + half)[:, None], slopes], axis=1)
    return Affine(plane, np.where(has_slope[:, None], 0, half), low + 0.0, high)


def _constant(like: Affine, low: float, high: float) -> Affine:
    row = np.ones_like(like.error[:1])
    return Affine(np.zeros_like(like.plane[:1]), np.inf * row, low * row, high * row)


def _matrices(sums: Sequence[Node], size: int) -> list[np.ndarray]:
    """The sums' coefficients, their sizes, and those above and below 0. No zero is stored, since it would make nothing
    of an infinite end."""
    from scipy.sparse import csr_matrix

    rows = np.repeat(np.arange(len(sums)), [len(node.arguments) for node in sums])
    columns = np.array([k for node in sums for k in node.arguments], int)
    values = np.array([coefficient for node in sums for coefficient in node.detail])
    kinds = values, np.abs(values), np.maximum(values, 0), np.minimum(values, 0)
    return [csr_matrix((kind[kind != 0], (rows[kind != 0], columns[kind != 0])), (len(sums), size)) for kind in kinds]


def _sums(matrices: Sequence[np.ndarray], work: Affine, _: Affine) -> Affine:
    signed, sizes, above, below = matrices
    plane = (signed @ work.plane.reshape(len(work.plane), -1)).reshape(-1, *work.plane.shape[1:])
    return Affine(plane, sizes @ work.error, above @ work.low + below @ work.high, above @ work.high + below @ work.low)
