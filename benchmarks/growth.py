"""How time and memory grow with processes, rows and items."""

import random
import tempfile
from pathlib import Path
from statistics import median

import common


def batch(table: Path, model: str, jobs: int) -> common.Cost:
    return common.run(
        *common.FUZZYLOT, "batch", table, "--model", model, "--jobs", jobs, "-o", table.with_name("out.csv")
    )


def display(folder: Path, count: int, shelf: bool) -> float:
    items = common.generators.display(random.Random(0), count)["items"]
    common.write_table(folder / "items.csv", items, list(items[0]))
    limit = f"[parameters]\nshelf_space = {20 * count}\n" * shelf
    (folder / "shop.toml").write_text(f'model = "display"\nitems = "items.csv"\n{limit}')
    return common.run(*common.FUZZYLOT, "solve", folder / "shop.toml").seconds


def main(folder: Path) -> None:
    for count in (10_000, 40_000):
        table, ratios = common.catalogue(folder, "ramp_demand", common.size(count)), []
        for _ in range(1 if common.QUICK else 5):  # in pairs, since a shared machine's speed drifts
            one, two = (batch(table, "ramp_demand", jobs).seconds for jobs in (1, 2))
            ratios.append(one / two)
        each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"{count:,} ramp_demand rows, one process's time over two's: {each}; median {median(ratios):.2f}")
    # The imports and the compiling cannot be shared, and are a sixth of the smaller table's time.
    common.target("  speed of two processes over one", median(ratios), at_least=1.7)

    small, large = (
        batch(common.catalogue(folder, "vendor_buyer", common.size(count)), "vendor_buyer", 1)
        for count in (10_000, 100_000)
    )
    print(
        f"vendor_buyer: 10,000 rows {small.seconds:.1f} s, {small.megabytes:.0f} MB; "
        f"100,000 rows {large.seconds:.1f} s, {large.megabytes:.0f} MB"
    )
    common.target("  time for ten times the rows", large.seconds / small.seconds, at_most=11)
    common.target("  memory for ten times the rows", large.megabytes / small.megabytes, at_most=1.1)

    for shelf in (False, True):
        few, many = (display(folder, common.size(count), shelf) for count in (100, 1000))
        print(
            f"display {'with' if shelf else 'without'} a shelf limit: 100 items {few:.1f} s, 1,000 items {many:.1f} s"
        )
        common.target("  time for ten times the items", many / few, at_most=15)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
    common.finish()
