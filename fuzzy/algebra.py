"""Operations that must work alike on numbers, arrays and Pyomo expressions."""

from typing import Any


def magnitude(value: Any) -> Any:
    """abs(value). For an expression it is a square root, since Pyomo's SCIP interface does not take abs."""
    return (value**2 + 1e-60) ** 0.5 if hasattr(value, "is_expression_type") else abs(value)
