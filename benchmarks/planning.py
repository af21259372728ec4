"""`plan`, `fit` and shared limits, as whole processes on one core."""

import json
import random
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import common
import numpy as np

# What an analyst might write: crisp formulas in a loop, with no packs, no reading of headers and no check.
LOOP = """
import csv, sys
from stockpyl.eoq import economic_order_quantity
for row in csv.DictReader(open(sys.argv[1])):
    d, k, r = (sum(map(float, p := row[key].split("|"))) / len(p) for key in ("demand", "order_cost", "carrying_rate"))
    print(row["name"], *economic_order_quantity(k, r * float(row["unit_cost"]), d))
"""
COSTS = "--set", "order_cost=10", "--set", "carrying_rate=25%"


def items(folder: Path, count: int) -> Path:
    rows = ({"name": f"item{k}", **common.generators.eoq(random.Random(k), False)["parameters"]} for k in range(count))
    columns = (
        "name demand order_cost unit_cost carrying_rate shortage_cost pack_size min_order lead_time demand_sd on_hand"
    )
    return common.write_table(folder / f"eoq{count}.csv", rows, columns.split())


def rows_of_eoq(folder: Path) -> None:
    count, out = common.size(100_000), folder / "out.csv"
    table = items(folder, count)
    batch = common.run(*common.FUZZYLOT, "batch", table, "--model", "eoq", "--jobs", 1, "-o", out)
    plan = common.run(*common.FUZZYLOT, "plan", table, "-o", out)
    print(f"100,000 rows: batch {batch.seconds:.1f} s; plan {plan.seconds:.1f} s in {plan.megabytes:.0f} MB")
    table = items(folder, common.size(1000))
    ours, loop = (
        common.run(*common.FUZZYLOT, "plan", table, "-o", out, repeat=3),
        common.run(sys.executable, "-c", LOOP, table, repeat=3),
    )
    print(f"1,000 rows: plan {ours.seconds:.2f} s; a loop over stockpyl's formula {loop.seconds:.2f} s")


def limits(folder: Path) -> None:
    times, out = {}, folder / "plan.json"
    for count in (1000, 10_000):
        command = *common.FUZZYLOT, "plan", items(folder, common.size(count))
        common.run(*command, "--limit", "unit_cost=1e30", "-o", out)
        total = 0.85 * json.loads(out.read_text())["limits"]["unit_cost"]["used"]
        total = total / 0.85 * 0.999999 if common.QUICK else total
        times[count] = common.run(*command).seconds, common.run(*command, "--limit", f"unit_cost={total}").seconds
        common.run(*command, "--limit", f"unit_cost={total}", "-o", out)
        print("{:,} items: {:.1f} s free, {:.1f} s under a limit".format(count, *times[count]))
        common.target("  gap", json.loads(out.read_text())["gap"], at_most=1e-3)
    common.target("  10,000 items, with the limit over without", times[10_000][1] / times[10_000][0], at_most=8)
    common.target("  with the limit, 10,000 items over 1,000", times[10_000][1] / times[1000][1], at_most=12)


def sales(count: int) -> Iterator[dict[str, Any]]:
    rng = random.Random(0)
    for _ in range(count):
        day = date(2023, 1, 1) + timedelta(rng.randrange(731))
        when = f"{day:%d/%m/%Y} {rng.randrange(24)}:{rng.randrange(60):02}"
        yield {"StockCode": f"item{rng.randrange(4000)}", "Date": when, "Quantity": rng.randint(-1, 40), "Price": 2.5}


def history(folder: Path) -> None:
    columns = ["StockCode", "Date", "Quantity", "Price"]
    small, large = (
        common.run(
            *common.FUZZYLOT, "fit", common.write_table(folder / "sales.csv", sales(common.size(count)), columns)
        )
        for count in (1_000_000, 4_000_000)
    )
    print(
        f"fit: a million transactions {small.seconds:.1f} s, {small.megabytes:.0f} MB; "
        f"four million {large.seconds:.1f} s, {large.megabytes:.0f} MB"
    )
    common.target("  memory for four times the transactions", large.megabytes / small.megabytes, at_most=1.3)


def with_sales(folder: Path, count: int) -> tuple[Path, Path]:
    """An item list, and 104 weeks of its sales."""
    monday = date(2023, 1, 2)
    sold = common.generators.SALES["seasonal"](np.random.default_rng(0), 104, count, 52).astype(int)
    rows = (
        {"SKU": f"item{k}", "Date": monday + timedelta(7 * week), "Qty": units}
        for week, row in enumerate(sold)
        for k, units in enumerate(row.tolist())
    )
    history = common.write_table(folder / "weeks.csv", rows, ["SKU", "Date", "Qty"])
    rows = ({"SKU": f"item{k}", "Unit cost": 1 + k % 40, "Lead time (days)": 3 + k % 30} for k in range(count))
    return common.write_table(folder / "list.csv", rows, ["SKU", "Unit cost", "Lead time (days)"]), history


def memory(folder: Path) -> None:
    table, history = with_sales(folder, common.size(100_000))
    plan = common.run(*common.FUZZYLOT, "plan", table, "--history", history, *COSTS)
    common.target(f"100,000 items with 104 weeks of sales ({plan.seconds:.0f} s), in MB", plan.megabytes, at_most=3000)


def minimums(folder: Path) -> None:
    count, rng = common.size(3000), random.Random(0)
    _, history = with_sales(folder, count)
    rows = [
        {
            "SKU": f"item{k}",
            "Supplier": f"S{k // 10}",
            "Unit cost": round(rng.uniform(1, 40), 2),
            "Lead time (days)": 14,
        }
        | {"Case pack": rng.choice([1, 6, 12, 24]), "On hand": rng.randrange(400), "Minimum order value": 30_000}
        for k in range(count)
    ]
    times = []
    for columns in (list(rows[0])[:-1], list(rows[0])):
        table = common.write_table(folder / "list.csv", ({key: row[key] for key in columns} for row in rows), columns)
        times.append(common.run(*common.FUZZYLOT, "plan", table, "--history", history, *COSTS, repeat=2).seconds)
    what = f"3,000 items with 300 suppliers' minimums ({times[1]:.1f} s), over the time without them"
    common.target(what, times[1] / times[0], at_most=2)
    command, out = (*common.FUZZYLOT, "plan", table, "--history", history, *COSTS), folder / "plan.json"
    common.run(*command, "-o", out)
    for share in (0.05, 0.5):
        spend = share * json.loads(out.read_text())["totals"]["order_value"]
        seconds = common.run(*command, "--spend", spend, repeat=2).seconds
        common.target(
            f"  with cash for {share:.0%} of those orders, over the time without", seconds / times[1], at_most=2
        )


def replay(folder: Path) -> None:
    table, history = with_sales(folder, common.size(10_000))
    plan = common.run(*common.FUZZYLOT, "plan", table, "--history", history, *COSTS).seconds
    fit = common.run(*common.FUZZYLOT, "fit", history).seconds
    print(f"10,000 items with 104 weeks of sales: plan {plan:.1f} s; fit, which only reads and sums them, {fit:.1f} s")
    common.target("  the first over the second", plan / fit, at_most=5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (rows_of_eoq, limits, history, replay, minimums, memory):
            if common.wanted(part.__name__):
                part(Path(scratch))
    common.finish()
