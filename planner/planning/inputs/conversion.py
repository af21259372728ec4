"""Convert an item's rows to the one unit that its stock is counted in."""

from dataclasses import replace
from typing import Any

from fuzzylot.columns import measures, units
from fuzzylot.columns.questions import Choice, Question, Unsure, column_flag
from fuzzylot.models import InstanceError
from fuzzylot.planning.inputs.lines import Line


def in_stock_units(lines: list[Line], label: str, pack: Any) -> tuple[list[Line], str | None]:
    """The rows, converted; and that unit, if it is stated. An item with no pack size gets that of its purchase unit."""
    lines = [in_pieces(line, pack) for line in lines]
    stated = [text for line in lines if (text := line.text("unit"))]
    listed = {line.text("unit") for line in lines if line.source is lines[0].source}
    unit = next(iter(stated), None)
    if len(set(map(measures.measure, stated))) > 1:
        unit = listed.pop() if len(listed) == 1 else None
        if (sizes := measures.sizes({line.text("unit") for line in lines}, unit, pack)) is None:
            doubt = measures.unconvertible(label, set(stated), None)
            raise _asking_for_packs(next(line for line in lines if line.text("unit")), "unit", doubt)
        lines = [_scaled(line, sizes[line.text("unit")]) for line in lines]
    return [line if pack else _with_purchase_pack(line, label, unit) for line in lines], unit


def _scaled(line: Line, size: float) -> Line:
    powers = {key: units.pack_power(key) for key in line.values}
    scaled = {key: units.scaled(line.values[key], size**power) for key, power in powers.items() if power}
    return replace(line, values=line.values | scaled)


def _with_purchase_pack(line: Line, label: str, unit: str | None) -> Line:
    if not (bought_in := line.text("purchase_unit")) or "pack_size" in line.source.columns.refused:
        return line
    sizes = measures.sizes([bought_in], unit or "each", None)
    if sizes is None and (unit or measures.measure(bought_in).of == "pack"):
        raise _asking_for_packs(line, "purchase_unit", measures.unconvertible(label, [bought_in], unit))
    size = sizes[bought_in] if sizes else 1
    return replace(line, values=line.values | {"pack_size": size}) if size > 1 else line


def _asking_for_packs(line: Line, role: str, doubt: str) -> Unsure:
    table, columns = line.source.table, line.source.columns
    others = [Choice.column(table.headers, table.sample, k) for k in columns.unused]
    question = Question("--column", "pack_size", "the stock units in a pack", others=others, takes_value=True)
    way_out = f"To ignore the column {table.headers[columns.roles[role]]!r}, add {column_flag(role, '')}"
    return Unsure(f"{doubt}. {way_out}", [question], table.path)


def in_pieces(line: Line, pack: Any) -> Line:
    """The line with its quantities in pieces and not packs. Its own pack size is preferred to the item's."""
    if not (by_pack := {key: value for key, value in line.values.items() if isinstance(value, units.ByPack)}):
        return line
    if not measures.is_pack_size(pack := line.values.get("pack_size", pack)):
        fix = "it counts packs, but the item has no pack size; add one, or give it in pieces"
        raise line.source.columns.locate(InstanceError(fix, [next(iter(by_pack))]), line.number)
    converted = {key: units.scaled(value.literal, pack**value.power) for key, value in by_pack.items()}
    return replace(line, values=line.values | converted)
