"""What the test of optimality and the second opinion cost a batch, as shares of one run's time."""

import contextlib
import io
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import common

from fuzzylot.cli import main
from fuzzylot.engine import rounds
from fuzzylot.solvers.solving import solve

ROWS = {"vendor_buyer": 10_000, "power_demand": 3000, "ramp_demand": 1000, "harvest": 1000}
spent: Counter[str] = Counter()


def time_calls(owner: Any, name: str, part: str) -> None:
    function = getattr(owner, name)

    def timed(*arguments: Any, **named: Any) -> Any:
        before, began = spent[part], time.perf_counter()
        found = function(*arguments, **named)
        # A timed call within this one is not counted twice.
        spent[part] = before + time.perf_counter() - began  # type: ignore[assignment]
        return found

    setattr(owner, name, timed)


if __name__ == "__main__":
    time_calls(solve, "examine", "test")
    time_calls(rounds, "second_opinions", "opinion")
    with tempfile.TemporaryDirectory() as scratch:
        for model, count in ROWS.items():
            table = common.catalogue(Path(scratch), model, common.size(count))
            spent.clear()
            began = time.perf_counter()
            with contextlib.suppress(SystemExit), contextlib.redirect_stderr(io.StringIO()):
                main(["batch", str(table), "--model", model, "--jobs", "1", "-o", f"{scratch}/out.csv"])
            seconds = time.perf_counter() - began
            test, opinion = spent["test"] / seconds, spent["opinion"] / seconds
            print(f"{model}: {seconds:.1f} s; the test of optimality {test:.0%}, the second opinion {opinion:.0%}")
            common.target("  share of the time", test + opinion, at_most=0.2)
    common.finish()
