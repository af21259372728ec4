"""The linear algebra of a Newton step, for many small copies or one large one. Arrays have a copy to a row.

The matrix is the Karush-Kuhn-Tucker (KKT) matrix [[H + diagonal, Jᵀ], [J, −softness]], where H is the Hessian of the
Lagrangian and J the constraints' Jacobian. Both are given by their nonzeros.
"""

import numpy as np

from fuzzylot.solvers.program.derivatives import Derivatives

DENSE = 150  # variables and constraints together; a larger matrix is kept sparse


def summed(index: np.ndarray, values: np.ndarray, width: int) -> np.ndarray:
    """For each copy, the values added up by their index."""
    places = index + width * np.arange(len(values))[:, None]
    return np.bincount(places.ravel(), values.ravel(), len(values) * width).astype(float).reshape(len(values), width)


class Pattern:
    """Where a program's derivatives are nonzero, and products with them."""

    def __init__(self, d: Derivatives) -> None:
        self.n, self.m = d.n, d.m
        self.rows, self.columns = d.jacobian_rows, d.jacobian_columns
        self.first, self.second = d.hessian_rows, d.hessian_columns  # one triangle
        self.on_diagonal = self.first == self.second

    def by_row(self, jacobian: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """J·vector."""
        return summed(self.rows, jacobian * vector[:, self.columns], self.m)

    def by_column(self, jacobian: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Jᵀ·vector."""
        return summed(self.columns, jacobian * vector[:, self.rows], self.n)

    def curved(self, hessian: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """H·vector."""
        mirrored = np.where(self.on_diagonal, 0, hessian * vector[:, self.first])
        return summed(self.first, hessian * vector[:, self.second], self.n) + summed(self.second, mirrored, self.n)

    def diagonal(self, hessian: np.ndarray) -> np.ndarray:
        return summed(self.first[self.on_diagonal], hessian[:, self.on_diagonal], self.n)

    def _entries(self, hessian: np.ndarray, jacobian: np.ndarray, diagonal: np.ndarray) -> tuple[np.ndarray, ...]:
        off, each = ~self.on_diagonal, np.arange(self.n + self.m)
        i, j = np.r_[self.first[off], self.n + self.rows], np.r_[self.second[off], self.columns]
        diagonal = diagonal.copy()
        diagonal[:, : self.n] += self.diagonal(hessian)
        return np.r_[i, j, each], np.r_[j, i, each], np.hstack([*[hessian[:, off], jacobian] * 2, diagonal])

    def _dense(self, hessian: np.ndarray, jacobian: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        i, j, values = self._entries(hessian, jacobian, diagonal)
        matrices = np.zeros((len(values), self.n + self.m, self.n + self.m))
        matrices[:, i, j] = values
        return matrices

    def solve(self, hessian: np.ndarray, jacobian: np.ndarray, diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Each copy's solution; NaN for a singular matrix."""
        try:
            if self.n + self.m <= DENSE:
                return np.asarray(np.linalg.solve(self._dense(hessian, jacobian, diagonal), right[..., None])[..., 0])
            if len(right) == 1:
                return _solve_sparse(right[0], *self._entries(hessian, jacobian, diagonal))[None]
        except (np.linalg.LinAlgError, RuntimeError):
            if len(right) == 1:
                return np.full_like(right, np.nan)
        parts = (hessian, jacobian, diagonal, right)
        return np.vstack([self.solve(*(part[k : k + 1] for part in parts)) for k in range(len(right))])

    def most_concave(self, hessian: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """A direction along which the rows stay put and H curves downward; zeros if there is none, or H is large."""
        directions = np.zeros((len(hessian), self.n))
        if self.n + self.m > DENSE:
            return directions
        both = np.nan_to_num(self._dense(hessian, jacobian, np.zeros((len(hessian), self.n + self.m))))
        H, J = both[:, : self.n, : self.n], both[:, self.n :, : self.n]
        size = np.abs(H).max(axis=(1, 2), keepdims=True)
        walled = H / np.where(size > 0, size, 1) + 1e6 * J.transpose(0, 2, 1) @ J  # leaving a row costs dearly
        if (concave := np.linalg.eigvalsh(walled)[:, 0] < -1e-5).any():
            directions[concave] = np.linalg.eigh(walled[concave])[1][:, :, 0]
        return directions


def _solve_sparse(right: np.ndarray, i: np.ndarray, j: np.ndarray, values: np.ndarray) -> np.ndarray:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    # A row that ties many variables together would fill the factors if it became a pivot early. Scaled down, it won't.
    lengths = np.bincount(i, values[0] != 0, len(right))
    weights = np.where(lengths > DENSE, 2.0**-30, 1.0)
    matrix = csc_array((values[0] * weights[i], (i, j)), (len(right), len(right)))
    matrix.eliminate_zeros()
    factors, right = splu(matrix), right * weights
    found = factors.solve(right)
    return np.asarray(found + factors.solve(right - matrix @ found))
