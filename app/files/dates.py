"""Dates and periods as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
MONTH = {name[:size]: k for k, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
TIME_OF_DAY = r"[ T]+\d{1,2}:\d{2}.*$"
ORDERS = ("day-first", "month-first")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")


class Moment(NamedTuple):
    start: date
    period: str  # "day", or the longer period that the text names as a whole


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)


def readings(text: str) -> dict[str, Moment]:
    """The moment that the text names, for each order of day and month under which it is a date at all."""
    text = _WEEKDAY.sub("", re.sub(TIME_OF_DAY, "", text.strip()).lower())
    parts = re.findall(
        r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", re.sub(r"^(\d{5,})\.\d+$", r"\1", text))
    )
    found = {}
    for order in ORDERS:
        with suppress(ValueError, IndexError, OverflowError):
            found[order] = _moment([p for p in parts if p.isdigit()], [p for p in parts if p.isalpha()], order)
    return found


def _moment(numbers: list[str], words: list[str], order: str) -> Moment:
    if len(numbers) == 1 and not words:
        (digits,) = numbers
        if len(digits) == 5:  # a spreadsheet's serial number
            return Moment(date(1899, 12, 30) + timedelta(int(digits)), "day")
        if len(digits) not in (4, 6, 8) or not 1900 <= int(digits[:4]) < 2200:
            raise ValueError(digits)
        numbers = [part for part in (digits[:4], digits[4:6], digits[6:]) if part]
    first = bool(numbers) and len(numbers[0]) == 4
    year, rest = (_year(numbers[0]), numbers[1:]) if first else (_year(numbers[-1]), numbers[:-1])
    word, counts = " ".join(words), [int(number) for number in rest]
    if word in MONTH and len(counts) <= 1:
        return Moment(date(year, MONTH[word], counts[0] if counts else 1), "day" if counts else "month")
    if word in ("w", "wk", "week", "cw", "kw") and len(counts) == 1:
        return Moment(date.fromisocalendar(year, counts[0], 1), "week")
    if word in ("q", "qtr") and len(counts) == 1:
        return Moment(date(year, 3 * counts[0] - 2, 1), "quarter")
    if word in ("", "m") and len(counts) < 2 and (first or len(numbers[-1]) == 4):
        return Moment(date(year, counts[0] if counts else 1, 1), "month" if counts else "year")
    if word or len(counts) != 2:
        raise ValueError(word)
    month, day = counts if first or order == "month-first" else counts[::-1]
    return Moment(date(year, month, day), "day")


def read_all(texts: Iterable[str], order: str | None) -> dict[str, Moment]:
    """Each text's moment, in one order of day and month. Raises ValueError with the text at fault and the fix."""
    every = {text: readings(text) for text in texts}
    for text, found in every.items():
        if not found or (order and order not in found):
            raise ValueError(
                text, f"{text[:40]!r} is not a {order + ' ' if found and order else ''}date; write it as 2025-03-31"
            )
    possible = [each for each in ORDERS if order in (None, each) and all(each in found for found in every.values())]
    if not possible:
        one, other = (next(text for text, found in every.items() if each not in found) for each in ORDERS)
        raise ValueError(one, f"{one!r} has the month first, but {other!r} the day; write all dates the same way")
    if open_ := [text for text, found in every.items() if len({found[each] for each in possible}) > 1]:
        one, other = (f"{moment.start.day} {moment.start:%B}" for moment in every[open_[0]].values())
        raise ValueError(
            open_[0], f"{open_[0]!r} could be {one} or {other}; give --dates day-first or --dates month-first"
        )
    return {text: found[possible[0]] for text, found in every.items()}


def month_columns(headers: list[str]) -> list[int]:
    """The columns that hold one month's sales each, in order of time. There are none unless three or more follow on."""
    series: dict[tuple[str, ...], list[tuple[int, int | None, int]]] = {}
    for k, header in enumerate(headers):
        parts = re.findall(r"\d+|[a-z]+", re.sub(TIME_OF_DAY, "", header).lower())
        label = tuple(
            part for part in parts if part in ("sales", "demand", "qty", "quantity", "units", "usage", "sold")
        )
        rest, moments = [part for part in parts if part not in label], list[Moment]()
        if not re.search("[$€£¥₹]", header):
            moments = [
                m
                for m in readings(" ".join(rest)).values()
                if m.period == "month" or m == (m.start.replace(day=1), "day")
            ]
            if len(rest) == 1 and rest[0] in MONTH:
                series.setdefault(label, []).append((MONTH[rest[0]], None, k))
        if moments:
            series.setdefault(label, []).append((moments[0].start.month, moments[0].start.year, k))
    found = []
    for months in series.values():
        if all(year for _, year, _ in months):
            months.sort(key=lambda entry: (entry[1], entry[0]))
        steps = {
            (b[0] - a[0]) % 12 if not (a[1] and b[1]) else 12 * (b[1] - a[1]) + b[0] - a[0] for a, b in pairwise(months)
        }
        found += [[k for _, _, k in months]] if len(months) >= 3 and steps == {1} else []
    return found[0] if len(found) == 1 else []
