"""Exact sparse derivatives of a scaled program, for one copy of it or many."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

_DENSE_ROW = 100
_BLOCKS = (256, 64, 16, 4, 1)  # rows a call; CasADi takes longer to set up a call of a new size than to make it


class Rowwise:
    """A CasADi function applied to each row of NumPy arrays. Results are the outputs' nonzeros."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], dense: bool = True) -> None:
        self.function = ca.Function("f", list(inputs), [ca.densify(y) if dense else y for y in outputs])
        self._maps = {1: self.function}
        self._widths = [self.function.nnz_out(i) for i in range(len(outputs))]

    def _buffer(self, count: int) -> tuple[Any, Any]:
        if count not in self._maps:
            self._maps[count] = self.function.map(count)
        buffer, trigger = self._maps[count].buffer()
        return buffer, trigger

    def bind(self, *inputs: np.ndarray) -> tuple[Any, list[np.ndarray]]:
        """A call that reads the input arrays as they then are, and the arrays that it writes."""
        outputs = [np.zeros((len(inputs[0]), width)) for width in self._widths]
        buffer, trigger = self._buffer(len(inputs[0]))
        _aim(buffer, inputs, outputs, slice(None))

        def run(alive: Any = (buffer, inputs, outputs)) -> None:  # the trigger holds only their addresses
            trigger()

        return run, outputs

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        arrays, count, first = [np.ascontiguousarray(array, float) for array in inputs], len(inputs[0]), 0
        outputs = [np.empty((count, width)) for width in self._widths]
        for size in _BLOCKS:
            if count - first >= size:
                buffer, trigger = self._buffer(size)
            while count - first >= size:
                _aim(buffer, arrays, outputs, slice(first, first + size))
                trigger()
                first += size
        return outputs


def _aim(buffer: Any, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], rows: slice) -> None:
    """Have a CasADi call read and write these rows in place."""
    for setter, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
        for i, array in enumerate(arrays):
            if array.size:
                setter(i, array[rows].reshape(-1).data)


class Derivatives:
    """The program in z, where x = size·z or exp(z), with the objective and each row multiplied by a factor.

    The functions take z and q = [constants, sizes, objective's factor, rows' factors]. `constants` are the parts of
    the model that hold no variable: they are worked out once a solve, not once an iteration.
    """

    def __init__(self, x: Any, p: Any, f: Any, g: Any, in_logs: np.ndarray) -> None:
        self.n, self.m = x.numel(), g.numel()
        both, symbols, parts = ca.vertcat(f, g), [], []
        if p.numel():  # it will serve many problems, so it pays to work each repeated part out only once
            both = ca.cse(both)
            both, symbols, parts = ca.extract_parametric(both, p, {"extract_trivial": True})
        self.constants = Rowwise([p], [ca.vertcat(ca.SX(0, 1), *parts)])
        z, sizes, factors = ca.SX.sym("z", self.n), ca.SX.sym("size", self.n), ca.SX.sym("factor", 1 + self.m)
        sigma, multipliers = ca.SX.sym("sigma"), ca.SX.sym("multiplier", self.m)
        unscaled, step, logs = sizes * z, ca.SX(sizes), np.flatnonzero(in_logs).tolist()
        if logs:
            unscaled[logs] = step[logs] = ca.exp(z[logs])

        # Differentiate in x and scale afterwards: where variables enter as a sum, their derivatives share the work.
        gradient, jacobian = ca.gradient(both[0], x), _jacobian(both[1:, 0], x)
        hessian, slope = ca.hessian(ca.dot(factors * ca.vertcat(sigma, multipliers), both), x)
        hessian = ca.diag(step) @ ca.triu(hessian) @ ca.diag(step)
        if logs:
            hessian += ca.diag(ca.sparsify(ca.SX(ca.DM(in_logs.astype(float)))) * step * slope)
        jacobian = ca.diag(factors[1:, 0]) @ jacobian @ ca.diag(step) if self.m else jacobian
        scaled = [factors * both, ca.densify(factors[0] * step * gradient), jacobian, hessian]
        both, gradient, jacobian, hessian = ca.substitute(scaled, [x], [unscaled])
        f, g, q = both[0], both[1:, 0], ca.vertcat(*symbols, sizes, factors)
        self.values = Rowwise([z, q], [f, g])
        self.slopes = Rowwise([z, q], [gradient, jacobian], dense=False)
        self.curvature = Rowwise([z, q, sigma, multipliers], [hessian], dense=False)
        self.jacobian_rows, self.jacobian_columns = (np.array(i, int) for i in jacobian.sparsity().get_triplet())
        self.hessian_rows, self.hessian_columns = (np.array(i, int) for i in hessian.sparsity().get_triplet())
        self.solvers: dict[Any, Any] = {}  # solver objects built on these functions, by their settings

    def lagrangian_slope(self, z: np.ndarray, q: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """∇f + Jᵀλ: zero at an optimum, but for a variable at a bound, where it is that bound's price."""
        gradient, jacobian = self.slopes(z, q)
        np.add.at(gradient.T, self.jacobian_columns, (jacobian * multipliers[:, self.jacobian_rows]).T)
        return gradient


def _jacobian(g: Any, z: Any) -> Any:
    """Long rows are differentiated apart: with a long column beside them, one sweep a row would be needed."""
    if z.numel() <= _DENSE_ROW or not g.numel():
        return ca.jacobian(g, z)
    long = np.bincount(np.array(ca.jacobian_sparsity(g, z).row(), int), minlength=g.numel()) > _DENSE_ROW
    groups = [rows.tolist() for rows in (np.flatnonzero(long), np.flatnonzero(~long)) if rows.size]
    stacked = ca.vertcat(*(ca.jacobian(g[rows], z) for rows in groups))
    return stacked[np.argsort(np.concatenate(groups)).tolist(), :]
