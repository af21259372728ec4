"""Fuzzy numbers, their arithmetic, and the weighting layer that turns one into an objective."""

from fuzzylot.fuzzy.number import FuzzyNumber, align
from fuzzylot.fuzzy.shapes import crisp, interval, lu_bud, parse, pentagon, trapezoid, triangle
from fuzzylot.fuzzy.weighting import METHODS, Weighting, agreement_index, defuzzify, nearest_interval

__all__ = [
    "METHODS",
    "FuzzyNumber",
    "Weighting",
    "agreement_index",
    "align",
    "crisp",
    "defuzzify",
    "interval",
    "lu_bud",
    "nearest_interval",
    "parse",
    "pentagon",
    "trapezoid",
    "triangle",
]
