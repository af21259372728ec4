"""Decide what each column of a table is taken for, and say why where that is not plain.

A column that the user chose wins, then one with a parameter's exact name, then a shared value. A column that is
recognised by another name fills only what is still open.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from fuzzylot.files import cells, dates, headers, periods
from fuzzylot.files.columns import CHOSEN, EXACT, RECOGNISED, Columns, header_key, letter, vocabulary
from fuzzylot.files.text import listed
from fuzzylot.models import InstanceError, Problem
from fuzzylot.models.base.errors import suggest

_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\s*")
_TYPO, _NEAR = 0.88, 0.8  # how alike a header and a parameter's name are


@dataclass
class Wishes:
    """What the user has said about a table's columns, and what else is known."""

    chosen: Mapping[str, str] = field(default_factory=dict)  # by parameter: a header, perhaps with a unit after it
    shared: Mapping[str, str] = field(default_factory=dict)  # by parameter: its shared value and its source, in words
    time: str | None = None  # the instance's time unit, if it is one that can be converted to
    cautious: bool = False  # also doubt a column with an exact name, if its values look to be in another unit


def locate(names: Sequence[str], wanted: str) -> tuple[int, str] | None:
    """The column with this header, and any unit that was written after it, as in `Sales per month`."""
    for exact in (str, header_key):
        if found := [k for k, name in enumerate(names) if name and exact(name) == exact(wanted)]:
            return found[0], "%" * wanted.endswith("%")
    for k in sorted(range(len(names)), key=lambda k: -len(names[k])):
        unit = headers.read(rest := wanted[len(names[k]) :])
        if (
            names[k]
            and wanted.lower().startswith(names[k].lower())
            and unit.words <= {"qty", "unit"}
            and (unit.days or unit.percent)
        ):
            return k, rest
    return None


def exact_name(known: Mapping[str, tuple[str, str]], header: str) -> tuple[str, str] | None:
    """The key and point of a header that is a parameter's own name, with at most a unit in brackets."""
    if (found := known.get(header_key(header))) or not (parts := _IN_BRACKETS.fullmatch(header)):
        return found
    return known.get(header_key(parts[1])) if headers.read(parts[2]).words <= {"qty", "unit"} else None


def match(
    model: type[Problem],
    names: Sequence[Any],
    wishes: Wishes | None = None,
    sample: Sequence[Sequence[Any]] = (),
    joined: Sequence[int] = (),
) -> Columns:
    """`sample` has some of the rows. `joined` are the columns whose header was put together from two rows."""
    return _Matcher(model, names, wishes or Wishes(), sample).run(joined)


class _Matcher:
    def __init__(
        self, model: type[Problem], names: Sequence[Any], wishes: Wishes, sample: Sequence[Sequence[Any]]
    ) -> None:
        texts = [cells.as_text(name) for name in names]
        while texts and not texts[-1]:
            texts.pop()
        self.model, self.wishes, self.sample, self.known = model, wishes, sample, vocabulary(model)
        self.columns, self.taken = Columns(model, texts, wishes.time), set[int]()
        self.by_kind = {p.known_as or name: name for name, p in model.parameters().items() if name in self.known}
        self.by_kind |= {key: key for key, _ in self.known.values() if key.startswith("baseline.") and wishes.cautious}

    def run(self, joined: Sequence[int]) -> Columns:
        found = self.columns
        for key, wanted in self.wishes.chosen.items():
            self._choose(key, wanted)
        later = self._take_exact(joined)
        self._recognise(later)
        self._take_months()
        for k, header in enumerate(found.headers):
            # `batch` carries a recognised column through as well, as it does any that is not named for a parameter.
            if k not in self.taken or (not self.wishes.cautious and not exact_name(self.known, header)):
                label = header or f"column {letter(k)}"
                found.extra[label if label not in found.extra else f"{label} ({letter(k)})"] = k
        found.unused = [header for k, header in enumerate(found.headers) if header and k not in self.taken]
        self._near_misses()
        self._settle_periods()
        return found

    def _cells(self, k: int) -> list[Any]:
        return [row[k] for row in self.sample if k < len(row) and not cells.is_empty(row[k])]

    def _numbers(self, k: int) -> list[float]:
        """The highest point of each sampled cell that is a number with no unit of its own."""
        return [x for cell in self._cells(k) if "%" not in str(cell) and (x := cells.top(cell)) is not None]

    def _has_numbers(self, k: int) -> bool:
        given = self._cells(k)
        return not given or any(
            cells.top(periods.split(cell.strip())[0] if isinstance(cell, str) else cell) is not None for cell in given
        )

    def _take(self, key: str, point: str, k: int, rank: int, unit: str = "") -> None:
        found = self.columns
        self.taken.add(k)
        if key == "name":
            found.name = k
            return
        found.keys.setdefault(key, {})[point], found.ranks[key] = k, rank
        own, added = headers.read(found.headers[k]), headers.read(unit)
        plain = rank == EXACT and header_key(found.headers[k]) in self.known  # so the "day" of a name is no period
        if (days := added.days or (None if plain else own.days)) and key in self.model.parameters():
            found.days[k] = days
        numbers = self._numbers(k)
        if added.percent or own.percent:
            # Under "%", values that are all below 1 are shares: 0.2% a year would be no rate at all.
            yearly = (days or periods.DAYS.get(found.time or "", 0)) == periods.DAYS["year"] or key == "service_level"
            shares = (
                (self.wishes.cautious or rank != EXACT)
                and not added.percent
                and yearly
                and 0 < max(numbers, default=0) < 1
            )
            found.percent |= set() if shares else {k}
            found.notes += [f"the values under {found.headers[k]!r} are all below 1, so 0.2 is read as 20%"] * shares

    def _choose(self, key: str, wanted: str) -> None:
        if (meaning := self.known.get(header_key(key))) is None:
            raise InstanceError(
                f"unknown parameter; {suggest(key, ['name', *self.model.parameters()])}", [key], "--column"
            )
        if (found := locate(self.columns.headers, wanted)) is None:
            seen = listed(filter(None, self.columns.headers), 40)
            raise InstanceError(f"--column asks for {wanted!r}, but there is no such column; choose from {seen}", [key])
        self._take(*meaning, found[0], CHOSEN, found[1])

    def _take_exact(self, joined: Sequence[int]) -> dict[int, str]:
        """Returns the columns that turn out to rank only as recognised, with their keys."""
        found, later = self.columns, {}
        for k, header in enumerate(found.headers):
            if k in self.taken or (meaning := exact_name(self.known, header)) is None:
                continue
            key, point = meaning
            if found.ranks.get(key) == CHOSEN or (key == "name" and "name" in map(header_key, self.wishes.chosen)):
                continue
            if (key == "name" and found.name is not None) or point in found.keys.get(key, ()):
                raise InstanceError("two columns have this header; keep one", [header], place=f"column {letter(k)}")
            as_rate = key == "holding_cost" and "carrying_rate" in self.by_kind and self._in_percent(k)
            if as_rate or (k in joined and not point and key != "name"):
                later[k] = "carrying_rate" if as_rate else key
            elif not (self.wishes.cautious and self._doubted(key, k)):
                self._take(key, point, k, EXACT)
        return later

    def _in_percent(self, k: int) -> bool:
        shown = any(isinstance(cell, cells.Percent) or "%" in str(cell) for cell in self._cells(k))
        return shown or headers.read(self.columns.headers[k]).percent

    def _doubted(self, key: str, k: int) -> bool:
        """A lead time of 14 years, or a rate of 2,000%, is surely meant in another unit."""
        header, parameter, numbers = self.columns.headers[k], self.model.parameters().get(key), self._numbers(k)
        unit = headers.read(header)
        if (
            parameter
            and key.startswith("lead_time")
            and not unit.days
            and self.columns.time == "year"
            and max(numbers, default=0) >= 1
        ):
            return self._unsure(key, k, "it names no unit", " in days")
        if key in ("carrying_rate", "service_level") and not unit.percent and min(numbers, default=0) > 1:
            return self._unsure(key, k, "its values look like percentages", " %")
        return False

    def _unsure(self, key: str, k: int, reason: str, unit: str = "") -> bool:
        self.columns.unsure.setdefault(key, (self.columns.headers[k], reason, unit))
        return True

    def _recognise(self, claims: dict[int, str]) -> None:
        found = self.columns
        if found.name is None and (names := [k for k in headers.name_columns(found.headers) if k not in self.taken]):
            self._take("name", "", names[0], RECOGNISED)
        for k, header in enumerate(found.headers):
            kinds = [(self.by_kind[kind], lacks) for kind, _, lacks in headers.kinds(header) if kind in self.by_kind]
            # A model's own word comes before a synonym, as where it has both an order_cost and a setup_cost.
            words = headers.read(header).words
            own = [name for name in self.by_kind.values() if words == set(name.split("_"))]
            if k in self.taken or k in claims or exact_name(self.known, header) or not self._has_numbers(k):
                continue
            if "setup" in words and "setup_cost" in self.known:
                kinds = [(name, "") for name in own if not headers.read(header).days]
            elif not kinds and own and headers.read(header).days and periods.power(self.model.parameters()[own[0]]):
                kinds = [(own[0], "")]
            if not kinds:
                continue
            key, lacks = kinds[0]
            if self._in_percent(k) and key in ("holding_cost", "carrying_rate") and "carrying_rate" in self.by_kind:
                key, lacks = "carrying_rate", ""
            if lacks == "period" and any(periods.split(str(cell).strip())[1] for cell in self._cells(k)):
                lacks = ""
                found.need_periods.add(k)
            if lacks:
                unit = (" in days" if key.startswith("lead_time") else " per year") * ("period" in lacks)
                self._unsure(key, k, "it names no period" if lacks == "period" else "its meaning is not sure", unit)
            elif not self._doubted(key, k):
                claims[k] = key
        for key in dict.fromkeys(claims.values()):
            first, *rivals = [k for k, claimed in claims.items() if claimed == key]
            if key in found.keys:
                continue
            if key in self.wishes.shared:
                found.notes.append(loses(key, self.wishes.shared[key], found.headers[first]))
            elif rivals:
                found.unsure[key] = (found.headers[first], f"so could {found.headers[rivals[0]]!r}", "")
            else:
                self._take(key, "", first, RECOGNISED)

    def _take_months(self) -> None:
        found = self.columns
        months = [k for k in dates.month_columns(found.headers) if k not in self.taken]
        if not months or "demand" not in self.by_kind or periods.power(self.model.parameters()["demand"]) != 1:
            return
        span = f"{found.headers[months[0]]!r} to {found.headers[months[-1]]!r}"
        if "demand" in found.keys or "demand" in self.wishes.shared:
            found.notes.append(f"demand is given, so the months {span} are not used; leave it out to fit it from them")
            return
        found.months, found.ranks["demand"] = months, RECOGNISED
        found.fits_sd = "demand_sd" in self.by_kind and "demand_sd" not in {*found.keys, *self.wishes.shared}
        self.taken.update(months)

    def _near_misses(self) -> None:
        found = self.columns
        for k, header in enumerate(found.headers):
            if k in self.taken or headers.kinds(header) or exact_name(self.known, header) or not self._has_numbers(k):
                continue
            word = header_key(re.sub(r"\s*[(\[].*", "", header))
            word = re.sub("_(min|max|mid|med|lo|hi)$", "", word) if word not in self.known else word
            if not (near := get_close_matches(word, self.known.keys() - {"name"}, 1, _NEAR)) or "date" in word.split(
                "_"
            ):
                continue
            key, meant = self.known[near[0]][0], "_".join(filter(None, self.known[near[0]])).replace(".", "_")
            # If that key has its own column, only a very near miss is taken for a slip.
            if key in found.keys and not get_close_matches(header_key(header), near, 1, 0.9):
                continue
            slip = get_close_matches(word, near, 1, _TYPO) or sorted(word) == sorted(near[0])
            if slip and not self.wishes.cautious:
                fix = f"unknown column; did you mean {meant!r}? If it is a column of your own, give it another name"
                raise InstanceError(fix, [header], place=f"column {letter(k)}")
            self._unsure(key, k, "its name is only like that")

    def _settle_periods(self) -> None:
        """A deviation with no period has that of its mean. With no time unit, the first period seen becomes it."""
        found = self.columns
        for key, mean in periods.deviations(found.keys).items():
            found.lend_period(key, found.period(mean))
        if found.time is None and (seen := [*found.days.values(), *[periods.DAYS["year"]] * bool(found.months)]):
            found.time = periods.period_of(periods.name(max(seen))) or "year"
            found.notes.append(
                f"no time unit was given, so all values with no period are taken to be by the {found.time}"
            )
        for key, columns in found.keys.items():
            for k in set(columns.values()) & set(found.days):
                try:
                    periods.factor(self.model.parameters()[key], found.days[k], found.time)
                except ValueError as error:
                    raise InstanceError(str(error), [found.headers[k]], place=f"column {letter(k)}") from None


def loses(key: str, winner: str, header: str) -> str:
    return f"{key} is {winner}, so the column {header!r} is not used; to use it, add {flag(key, header)}"


def flag(key: str, header: str) -> str:
    return shlex.join(["--column", f"{key}={header}"])
