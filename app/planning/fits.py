"""The table that `fuzzylot fit` writes."""

from collections.abc import Mapping
from typing import Any

from fuzzylot.files import dates, periods
from fuzzylot.files.headers import name_columns
from fuzzylot.files.limits import HISTORY_ROWS
from fuzzylot.files.matching import Wishes
from fuzzylot.files.tables import Reading, Table, scorer
from fuzzylot.models import InstanceError
from fuzzylot.models.eoq import Eoq
from fuzzylot.planning.reading import read_history
from fuzzylot.planning.supplements import rates_of


def fit(
    source: Any, columns: Mapping[str, str], order: str | None, unit: str, reading: Reading
) -> list[dict[str, Any]]:
    """A row for each item of a history, or of a list with month columns: its fuzzy demand, or why it has none."""
    if (period := periods.period_of(unit)) is None:
        raise InstanceError(f"{unit!r} is not a choice; choose from {', '.join(periods.DAYS)}", source="--time-unit")
    model, fits = Eoq, list[tuple[str, Any]]()
    table = Table(source, scorer(model), reading, HISTORY_ROWS)
    if months := dates.month_columns(table.headers):
        chosen = {"name": columns["item"]} if "item" in columns else {}
        # Only the name and the months matter here, so no other column may be taken for the demand.
        named = {*months, *name_columns(table.headers), *(table.find(header, "item") for header in chosen.values())}
        table.headers = [header if k in named else f"column {k + 1}" for k, header in enumerate(table.headers)]
        table.match(model, Wishes(chosen, time=period, cautious=True))
        for number, row in table.rows():
            try:
                found = table.columns.fit(row, number, table.decimal) or "it has no sales figures"
            except InstanceError as error:
                found = str(error)
            fits.append((table.columns.label(row) or f"row {number}", found))
    else:
        history = read_history(source, columns, order, None, reading)
        table.note(f"fitted to {periods.span(history.past.periods, history.days, 'whole ')}, with {history.taken}")
        fits = list(rates_of(history, period).items())
    return [
        {"name": name, "demand": None, "demand_sd": None, "periods": None, "note": found}
        if isinstance(found, str)
        else {"name": name, **dict(zip(("demand", "demand_sd", "periods"), found)), "note": "; ".join(found.flags)}
        for name, found in fits
    ]
