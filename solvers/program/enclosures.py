"""Ranges that are sure to hold a CasADi function's values over boxes, by interval arithmetic on its instructions."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from fuzzylot.solvers.program.broadcasting import run_instructions

Interval = tuple[Any, Any]  # the least and the most, each a number or an array with a box to an entry
_ANY: Interval = (-np.inf, np.inf)
_LARGEST = np.finfo(float).max  # what overflows is at least this
_ROUNDING = 1e-15  # each result is widened by this share of its size
_POWER_ROUNDING = 1e-12  # and a power, which is worked out through a logarithm, by this


def _product(a: Interval, b: Interval) -> Interval:
    ends = np.nan_to_num(np.broadcast_arrays(*(x * y for x in a for y in b)), posinf=np.inf, neginf=-np.inf)
    return ends.min(axis=0), ends.max(axis=0)


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    spans = (low < 0) & (high > 0)
    return np.where(spans | (high == 0), -np.inf, np.divide(1, high)), np.where(
        spans | (low == 0), np.inf, np.divide(1, low)
    )


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    """A base below zero has a real power only where the exponent is whole."""
    low, high = _rising(np.exp)(_product(exponent, _rising(np.log, 0)(_absolute(base))))
    low, high = low * (1 - _POWER_ROUNDING), high * (1 + _POWER_ROUNDING)
    may_be_odd = (exponent[0] != exponent[1]) | (exponent[0] % 2 == 1)
    return np.where((base[0] < 0) & may_be_odd, -high, low), high


def _rising(function: Callable[[Any], Any], defined_from: float = -np.inf) -> Callable[[Interval], Interval]:
    return lambda a: (function(np.maximum(a[0], defined_from)), function(np.maximum(a[1], defined_from)))


def _wave(function: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    """For the sine and the cosine, whose slope is at most 1."""

    def enclosure(a: Interval) -> Interval:
        middle, reach = function((a[0] + a[1]) / 2), (a[1] - a[0]) / 2 + _ROUNDING * (1 + _absolute(a)[1])
        return np.fmax(middle - reach, -1), np.fmin(middle + reach, 1)

    return enclosure


_RISING = {ca.OP_EXP: np.exp, ca.OP_TANH: np.tanh, ca.OP_SINH: np.sinh, ca.OP_ATAN: np.arctan, ca.OP_ASINH: np.arcsinh}
_RISING |= {ca.OP_CEIL: np.ceil, ca.OP_FLOOR: np.floor}
OPERATIONS: dict[int, Callable[..., Interval]] = {
    **{code: _rising(function) for code, function in _RISING.items()},
    ca.OP_ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ca.OP_SUB: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    ca.OP_NEG: lambda a: (-a[1], -a[0]),
    ca.OP_TWICE: lambda a: (2 * a[0], 2 * a[1]),
    ca.OP_MUL: _product,
    ca.OP_DIV: lambda a, b: _product(a, _reciprocal(b)),
    ca.OP_INV: _reciprocal,
    ca.OP_FABS: _absolute,
    ca.OP_SQ: lambda a: _rising(np.square)(_absolute(a)),
    ca.OP_COSH: lambda a: _rising(np.cosh)(_absolute(a)),
    ca.OP_SQRT: _rising(np.sqrt, 0),
    ca.OP_LOG: _rising(np.log, 0),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SIN: _wave(np.sin),
    ca.OP_COS: _wave(np.cos),
}


def _applied(operation: int, *arguments: Interval) -> Interval:
    """An operation that is not listed, or has no value at an end, may give anything."""
    low, high = OPERATIONS[operation](*arguments) if operation in OPERATIONS else _ANY
    low, high = low * (1 - _ROUNDING * np.sign(low)), high * (1 + _ROUNDING * np.sign(high))
    return np.minimum(np.fmax(low, -np.inf), _LARGEST), np.maximum(np.fmin(high, np.inf), -_LARGEST)


@np.errstate(all="ignore")
def enclose(instructions: Sequence[Any], inputs: Sequence[Sequence[Interval]]) -> list[Interval]:
    """The range of each entry of a function's one output, from the ranges of each entry of its inputs."""
    found = run_instructions(instructions, inputs, _applied, lambda constant: (constant, constant))
    return [found[key] for key in sorted(found)]
