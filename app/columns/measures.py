"""Units of measure, such as `Each`, `Case of 12` or `kg`, and how many of the stock's unit each holds."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

from fuzzylot.columns import headings

PACK_IN_HEADING = "packs, by its heading"  # the stock is then surely not counted in those
_PIECE = "piece"


class Measure(NamedTuple):
    size: float
    of: str  # pieces, kg, or else a unit that cannot be converted


@lru_cache(1024)
def measure(text: str, pack: float | None = None) -> Measure:
    """A pack that does not state its own size has the item's `pack` size."""
    words = [word for word in re.findall(r"[^\W\d_]+", text.lower()) if word not in ("of", "x", "s")]
    numbers = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]
    contents = [word for word in words if word not in headings.PACKS | headings.PIECES]
    if len(numbers) == 1 and words and (len(contents) < len(words) or len(words) <= 2):  # "Case of 12" or "25 kg bag"
        unit = next((measure(word) for word in contents if measure(word).of in ("kg", "l", _PIECE)), None)
        if unit or not contents:
            return Measure(numbers[0] * unit.size, unit.of) if unit else Measure(numbers[0], _PIECE)
    if len(words) == 1 and not numbers:
        if words[0] in headings.PACKS:
            return Measure(pack, _PIECE) if pack else Measure(1, "pack")
        return Measure(*headings.VOCABULARY["measures"].get(words[0], (1, words[0] if contents else _PIECE)))
    return Measure(1, " ".join(text.lower().split()))


def is_pack_size(value: Any) -> bool:
    """Whether packs can be converted by this value, which must be a plain number above 0."""
    return isinstance(value, int | float) and value > 0


def are_mixed(texts: Collection[str]) -> bool:
    """Whether a column's texts are all units of measure, with both single pieces and packs among them."""
    if not any(text.lower() in headings.PIECES for text in texts):
        return False
    found = set(map(measure, texts))
    return len(found) > 1 and all(each.of in (_PIECE, "pack") for each in found)


def sizes(units: Collection[Any], stock_unit: str | None, pack: Any) -> dict[Any, float] | None:
    """How many of the stock's unit each of these units holds; None if that cannot be told.

    A blank unit is the stock's, and a number is a conversion factor. If the stock's is not stated, it is the one that
    all these are, or else their base.
    """
    pack = pack if is_pack_size(pack) else None
    known: dict[Any, Any] = {None: 1.0, "": 1.0, PACK_IN_HEADING: pack} | {u: u for u in units if isinstance(u, float)}
    pack = None if pack == 1 else pack
    measures = {unit: measure(unit, pack) for unit in units if unit not in known}
    kinds = set(measures.values())
    if stock_unit:
        target = measure(stock_unit, pack)
    elif len(kinds) == 1 and not (pack and next(iter(kinds)).of == _PIECE):
        target = next(iter(kinds))
    else:
        target = Measure(1, min((kind.of for kind in kinds), default=_PIECE))
    if any(kind.of != target.of for kind in kinds) or not target.size:
        return None
    found = {unit: known[unit] if unit in known else measures[unit].size / target.size for unit in units}
    return None if None in found.values() else found


def unconvertible(name: str, units: Collection[Any], stock_unit: str | None) -> str:
    """What is wrong, where `sizes` gives None."""
    counted = " and ".join(sorted(map(str, filter(None, units))))
    stocked = f", but stocked in {stock_unit}" if stock_unit else ""
    return f"{name} is counted in {counted}{stocked}, and no pack size or conversion factor relates these units"
