"""Rates that may be random. Stock is linear in a rate, so a plan uses its mean."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from fuzzylot import fuzzy
from fuzzylot.fuzzy import FuzzyNumber
from fuzzylot.fuzzy.shapes import real


def _geometric(p: Any) -> float:
    if not 0 < real(p) < 1:
        raise ValueError(f"geometric is {p}; write a probability between 0 and 1")
    return float((1 - p) / p)


def _increasing_exponential(pair: Any) -> float:
    """The density is λe^(kx) on [0, ln(1 + k/λ)/k]."""
    if not isinstance(pair, list | tuple) or len(pair) != 2 or real(pair[0]) <= 0 or real(pair[1]) < 0:
        raise ValueError("write increasing_exponential = [λ, k], with λ above 0 and k 0 or more")
    ratio = pair[1] / pair[0]
    if ratio < 1e-5:  # the closed form cancels to nothing
        return float((1 / 2 - ratio / 6 + ratio**2 / 12) / pair[0])
    return float(((1 + ratio) * math.log1p(ratio) - ratio) / (ratio * pair[1]))


_MEANS = {"geometric": _geometric, "increasing_exponential": _increasing_exponential}


def rate(literal: Any) -> FuzzyNumber:
    """A fuzzy number, or the mean of `{geometric = p}` or `{increasing_exponential = [λ, k]}`."""
    if isinstance(literal, Mapping) and len(literal) == 1:
        ((name, argument),) = literal.items()
        if name in _MEANS:
            return FuzzyNumber.point(_MEANS[name](argument), dict(literal))
        if near := get_close_matches(str(name), _MEANS, 1):
            raise ValueError(f"{name!r} is not a distribution; did you mean {near[0]!r}?")
    return fuzzy.parse(literal)
