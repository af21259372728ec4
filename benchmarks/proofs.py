"""The global search on the gallery: what it adds to `fuzzylot solve`, and how many ordinary instances it proves."""

import random
import time
from collections import Counter

import common
import gallery_formulas

import fuzzylot as fl

MOST_TIMES = {"pricing": 4}  # the time without the search; for the others, twice


def command(name: str) -> None:
    plain, proved = (common.run(*common.FUZZYLOT, "solve", name, *flag, repeat=3) for flag in (["--no-prove"], []))
    print(f"\n{name}: {plain.seconds:.2f} s without the search, and {proved.seconds:.2f} s with it")
    if name in gallery_formulas.RANGES:
        common.target("  times as long", proved.seconds / plain.seconds, at_most=MOST_TIMES.get(name, 2))
    common.target("  megabytes", proved.megabytes, at_most=500)


def draws(name: str) -> None:
    """An instance with no best policy has nothing to prove, so the share is of the others."""
    data = [gallery_formulas.draw(name, random.Random(seed)) for seed in range(common.size(200))]
    began = time.perf_counter()
    results = [fl.solve(fl.load({"model": name, "parameters": each})) for each in data]
    seconds = (time.perf_counter() - began) / len(data)
    counts = Counter(result.optimality or result.status for result in results)
    found = sum(bool(result.proof and result.proof["found_the_answer"]) for result in results)
    print(f"  {len(data)} draws, {seconds:.2f} s each: {dict(counts)}; the search found a better policy for {found}")
    for reason, count in Counter(r.proof["message"] for r in results if r.proof and r.proof["message"]).items():
        print(f"    {count}: {reason}")
    common.target("  share proved", counts["global"] / max(len(data) - counts["unbounded"], 1), at_least=0.95)


if __name__ == "__main__":
    for model in (
        ["expiry"] if common.QUICK else filter(common.wanted, [*gallery_formulas.RANGES, "display", "harvest"])
    ):
        command(model)
        if model in gallery_formulas.RANGES:
            draws(model)
    common.finish()
