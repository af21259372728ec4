"""Small tables for the tests of `plan`. A table is written as its lines, with `;` between them.

With these costs, 1,200 a year at a unit cost of 4 has a lot of 387.
"""

import itertools
from pathlib import Path

import fuzzylot as fl

COSTS = {"order_cost": 50, "carrying_rate": "20%"}
FLAGS = ["--set", "order_cost=50", "--set", "carrying_rate=20%"]
TODAY = "2025-01-06"
_COUNT = itertools.count()


def table(*lines):
    """A new file in the working folder."""
    path = Path(f"t{next(_COUNT)}.csv")
    path.write_text("\n".join(lines).replace(";", "\n") + "\n", "utf-8")
    return str(path)


def monthly(header, *rows):
    """Each row once for each month of 2024, in place of `{}`."""
    return table(header, *(row.format(f"2024-{month:02}") for month in range(1, 13) for row in rows))


def tea():
    return monthly("Month,SKU,Qty sold", "{},Tea,100")


def plan(items=None, shared=(), **how):
    return fl.plan(items, shared={**COSTS, **dict(shared)}, today=TODAY, **how)


def values(made, *names):
    """Each item's, as they were used."""
    found = [tuple(getattr(item.problem.typical, name) for name in names) for item in made.items]
    return [own[0] for own in found] if len(names) == 1 else found


def said(made):
    return " ".join([*str(made).split(), *made.notes])
