"""Periods as people write them, and the conversion of a value to an instance's time unit."""

import re
from collections.abc import Iterable
from typing import Any

from fuzzylot.models import Parameter

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "quarter": 365 / 4, "year": 365.0}
_SPELLINGS = {
    "hour": "hours hourly hr hrs",
    "day": "days daily",
    "week": "weeks weekly wk wks",
    "month": "months monthly mo mos mth mths",
    "quarter": "quarters quarterly qtr",
    "year": "years yearly annual annually annualised annualized annum yr yrs pa",
}
WORDS = {word: period for period, words in _SPELLINGS.items() for word in (period, *words.split())}
_AT_END = re.compile(
    rf"(.*?[^a-z\s/])\s*(?:(?:units?|pcs|each)\s*)?(?:(?:/|per|an?)\s*(?:unit\s*(?:/|per)\s*)?)?({'|'.join(WORDS)}|d|w|p\.a)\.?",
    re.IGNORECASE,
)


def period_of(word: str) -> str | None:
    return WORDS.get(word.strip().lower())


def split(text: str) -> tuple[str, str | None]:
    """`14 days` or `100 per week` as the number's text and the period."""
    if not (text[-1:].isalpha() or text.endswith(".")) or len(text) > 200 or not (found := _AT_END.fullmatch(text)):
        return text, None
    return found[1], {"d": "day", "w": "week", "p.a": "year"}.get(found[2].lower()) or period_of(found[2])


def power(parameter: Parameter) -> float | None:
    """The power of the time unit's length that a parameter's number grows with; None if there is no fixed one."""
    if parameter.per_time is not None:
        return parameter.per_time
    if parameter.unit.endswith("/{time}"):
        return 1
    return -1 if parameter.unit == "{time}" else None


def deviations(names: Iterable[str]) -> dict[str, str]:
    """The deviations among these names, each with its mean's name. One with no period of its own has its mean's."""
    return {name: name.removesuffix("_sd") for name in names if name.endswith("_sd")}


def factor(parameter: Parameter, days: float, unit: str | None) -> float:
    """What a value for a period of so many days is multiplied by. Raises ValueError if it cannot be converted."""
    if (exponent := power(parameter)) is None:
        raise ValueError("it cannot be converted from one period to another; give the plain number")
    if unit is None:
        raise ValueError("it has a period, but the instance has no time unit to convert to; add --set units.time=year")
    return float((DAYS[unit] / days) ** exponent)


def scaled(literal: Any, by: float) -> Any:
    """A number, a list of points or a named shape, times a factor. Anything else is left for the model to refuse."""
    if isinstance(literal, dict):
        return {key: scaled(value, by) if isinstance(value, list) else value for key, value in literal.items()}
    if isinstance(literal, list | tuple):
        return [scaled(point, by) for point in literal]
    return literal * by if isinstance(literal, int | float) and not isinstance(literal, bool) else literal


def name(days: float) -> str:
    return next((period for period, length in DAYS.items() if abs(days - length) < 1e-9), f"{days:.0f} days")


def span(count: int, days: float, kind: str = "") -> str:
    """So many periods in words: `12 months`, or `26 whole periods of 14 days`."""
    period, plural = name(days), "s" * (count != 1)
    return f"{count} {kind}{period}{plural}" if period in DAYS else f"{count} {kind}period{plural} of {period}"
