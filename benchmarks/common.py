"""What the benchmarks share. Each prints ratios measured in one run, and exits 1 if a target is missed."""

import csv
import os
import random
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import generators

FUZZYLOT = [sys.executable, "-m", "fuzzylot"]
QUICK = "--quick" in sys.argv  # a hundredth of the work and no targets: it shows only that the script runs
_missed: list[str] = []


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*command: Any, repeat: int = 1, output: Path | None = None) -> Cost:
    """The least wall time and peak memory of a whole process, over some runs."""
    costs = []
    for _ in range(1 if QUICK else repeat):
        with open(output or os.devnull, "w") as stream:
            began = time.perf_counter()
            environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
            process = subprocess.Popen(
                list(map(str, command)), stdout=stream, stderr=subprocess.DEVNULL, env=environment
            )
            _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"{' '.join(map(str, command))} ended with status {process.returncode}")
        costs.append(
            Cost(time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
        )
    return Cost(*map(min, zip(*costs)))


def wanted(part: str) -> bool:
    """Parts can be named on the command line; by default, all are run."""
    return part in sys.argv or not set(sys.argv[1:]) - {"--quick"}


def size(count: int) -> int:
    return max(count // 100, 2) if QUICK else count


def instances(model: str, count: int) -> Any:
    return (generators.instance(model, random.Random(seed)) for seed in range(count))


def write_table(path: Path, rows: Any, columns: list[str]) -> Path:
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, columns)
        writer.writeheader()
        for row in rows:
            writer.writerow({key: "|".join(map(str, v)) if isinstance(v, list) else v for key, v in row.items()})
    return path


def catalogue(folder: Path, model: str, count: int) -> Path:
    def rows(how_many: int) -> Any:
        for k, item in enumerate(instances(model, how_many)):
            yield {"name": f"item{k}", **item["parameters"], **item.get("options", {})}

    return write_table(folder / f"{model}{count}.csv", rows(count), list({key: 0 for row in rows(50) for key in row}))


def target(what: str, value: float, at_least: float = 0, at_most: float = float("inf")) -> None:
    met = at_least <= value <= at_most
    _missed.extend([] if met else [what])
    goal = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{what}: {value:.3g} (target {goal}){'' if met else '  MISSED'}", flush=True)


def finish() -> None:
    sys.exit(bool(_missed) and not QUICK)
