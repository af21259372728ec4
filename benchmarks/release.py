"""`fuzzylot batch` against the first release, as whole processes on one core, with the answers compared."""

import csv
import json
import tempfile
from pathlib import Path
from typing import Any

import common


def objectives(path: Path) -> list[float]:
    with path.open() as stream:
        return [float(row["objective"]) for row in csv.DictReader(stream)]


def compare(folder: Path, what: str, arguments: list[Any], at_least: float, sense: int = 1) -> None:
    outputs, times = (folder / "before.csv", folder / "now.csv"), ([], [])  # type: ignore[var-annotated]
    for _ in range(1 if common.QUICK else 3):  # in turn, since a shared machine's speed drifts
        for command, output, own in zip((common.release(folder), common.FUZZYLOT), outputs, times):
            own.append(common.run(*command, "batch", *arguments, "--jobs", 1, "-o", output).seconds)
    gains = [sense * (before - now) / abs(before) for before, now in zip(*map(objectives, outputs))]
    print(f"{what}: {min(times[0]):.1f} s before, {min(times[1]):.1f} s now; better: {sum(g > 1e-7 for g in gains)}")
    common.target("  worse answers", sum(gain < -1e-7 for gain in gains), at_most=0)
    common.target("  times the speed", min(times[0]) / min(times[1]), at_least=at_least)


def max_min(folder: Path) -> list[Path]:
    paths = []
    for k, instance in enumerate(common.instances("display", common.size(100))):
        paths.append(folder / f"display{k}.json")
        paths[-1].write_text(
            json.dumps(instance | {"options": {**instance.get("options", {}), "aggregate": "max_min"}})
        )
    return paths


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for model, count, ratio in (("vendor_buyer", 40_000, 3), ("ramp_demand", 3000, 2)):
            if common.wanted(model):
                table = common.catalogue(folder, model, common.size(count))
                compare(folder, f"{count:,} {model} rows", [table, "--model", model], ratio)
        if common.wanted("max_min"):
            compare(folder, "100 display instances under max_min", max_min(folder), 5, sense=-1)
    common.finish()
