"""Solves any smooth Pyomo model. Knows nothing of inventory."""

from fuzzylot.solvers.types import SolverError

__all__ = ["SolverError"]
