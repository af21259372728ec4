"""The table that `fuzzylot fit` writes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from fuzzylot.columns import picking, sales
from fuzzylot.files import limits, periods
from fuzzylot.files.tables import Reading, Table
from fuzzylot.models import InstanceError
from fuzzylot.planning.sales.history import read_history


def fit(
    source: Any, chosen: Mapping[str, str], where: Sequence[str], order: str | None, unit: str, reading: Reading
) -> list[dict[str, Any]]:
    """A row for each item of a history, at all its locations together: its fuzzy demand, or why it has none."""
    if (period := periods.period_of(unit)) is None:
        raise InstanceError(f"{unit!r} is not a choice; choose from {', '.join(periods.DAYS)}", source="--time-unit")
    table = Table(source, sales.judge(chosen), reading, limits.HISTORY_ROWS)
    picking.prepare([table], where)
    history = read_history(columns := sales.find_columns(table, chosen), order, None, date.today())
    in_packs = "; the demand counts packs" if columns.by_pack else ""
    table.note(f"fitted to {history.span}, with {history.taken}{in_packs}")
    by_name = defaultdict(list)
    for k, key in enumerate(history.keys):
        by_name[key.name].append(k)
    scales = [scale for own in by_name.values() for scale in history.scales(own, None, 1, "")]
    return [
        {"name": name, "demand": None, "demand_sd": None, "periods": None, "note": found}
        if isinstance(found, str)
        else {"name": name, **dict(zip(("demand", "demand_sd", "periods"), found)), "note": "; ".join(found.flags)}
        for name, found in zip(by_name, history.combined(list(by_name.values()), scales).rates(period, list(by_name)))
    ]
