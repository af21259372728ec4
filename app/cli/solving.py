"""`fuzzylot solve`, `fuzzylot evaluate` and `fuzzylot export`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fuzzylot.cli import common as c

if TYPE_CHECKING:
    from fuzzylot.results.result import Result


def solve(
    file: c.File,
    as_json: c.Json = False,
    output: c.Output = None,
    solver: c.Solver = "ipopt",
    defuzzify: c.Defuzzify = None,
    confidence: c.Confidence = None,
    keep_fuzzy: c.KeepFuzzy = None,
    assignments: c.Set = None,
    solver_option: c.SolverOption = None,
    time_limit: c.TimeLimit = None,
    log: Annotated[bool, typer.Option("--log", help="Show the solver's own output, on standard error.")] = False,
    executable: c.Executable = None,
    refine: c.Refine = True,
    case: c.Case = None,
    encoding: c.Encoding = None,
    decimal: c.Decimal = None,
    imports: c.Import = None,
) -> None:
    """Find the best policy for an instance, and check it."""
    from fuzzylot.engine import solving

    problem = c.read(
        file, assignments, encoding, decimal, case, defuzzify=defuzzify, confidence=confidence, keep_fuzzy=keep_fuzzy
    )
    c.check_output(output, file)
    options = c.pairs(solver_option, "--solver-option")
    with c.logs_to_stderr():
        result = solving.solve(
            problem, solver, options=options, time_limit=time_limit, log=log, executable=executable, refine=refine
        )
    _finish(result, file, as_json, output)


def evaluate(
    file: c.File,
    policy: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DECISION=VALUE]...", help="The policy. What is not given comes from the baseline."),
    ] = None,
    as_json: c.Json = False,
    output: c.Output = None,
    defuzzify: c.Defuzzify = None,
    confidence: c.Confidence = None,
    keep_fuzzy: c.KeepFuzzy = None,
    assignments: c.Set = None,
    encoding: c.Encoding = None,
    decimal: c.Decimal = None,
    imports: c.Import = None,
) -> None:
    """Price a policy, and name any constraint that it breaks."""
    from fuzzylot.engine import solving
    from fuzzylot.models import InstanceError

    problem = c.read(
        file, assignments, encoding, decimal, defuzzify=defuzzify, confidence=confidence, keep_fuzzy=keep_fuzzy
    )
    c.check_output(output, file)
    changes, given = c.pairs(policy, "policy"), dict[str, Any](problem.baseline or {})
    if changes:  # a decision that follows from the others must follow the new ones
        given = {name: value for name, value in given.items() if name not in problem.derived}
    for key, value in changes.items():
        name, _, item = key.partition(".")
        given[name] = {**(given[name] if isinstance(given.get(name), dict) else {}), item: value} if item else value
    if not given:
        example = " ".join(f"{name}{'.ITEM' if problem.item_names else ''}=..." for name in problem.decisions)
        raise InstanceError(f"no policy to price; add a [baseline], or give {example}", source=file)
    try:
        result = solving.evaluate(problem, given)
    except InstanceError as error:
        raise error.within(file) from None
    _finish(result, file, as_json, output)


def export(
    file: c.File,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="End it in .nl, .gms, .bar, .txt or .tex.")
    ],
    case: c.Case = None,
    defuzzify: c.Defuzzify = None,
    confidence: c.Confidence = None,
    keep_fuzzy: c.KeepFuzzy = None,
    assignments: c.Set = None,
    encoding: c.Encoding = None,
    decimal: c.Decimal = None,
    imports: c.Import = None,
) -> None:
    """Write an instance's model for solvers elsewhere, or as text to read."""
    from fuzzylot.exporting import api

    problem = c.read(
        file, assignments, encoding, decimal, case, defuzzify=defuzzify, confidence=confidence, keep_fuzzy=keep_fuzzy
    )
    c.check_output(output, file, api.SUFFIXES)
    api.export(problem, output)
    c.say(f"Wrote {output}")


def _finish(result: Result, file: str, as_json: bool, output: Path | None) -> None:
    from fuzzylot.batch.records import as_record
    from fuzzylot.results.wording import describe, failure

    if result.decisions is not None or as_json:
        record = {key: value for key, value in as_record(result).items() if key not in ("row", "name")}
        figures = {**(result.decisions or {}), **(result.quantities or {})}
        by_item = [name for name, value in figures.items() if isinstance(value, dict)]
        c.deliver(result.to_dict(), [record], describe(result), as_json, output, by_item)
    if not result.ok:
        c.say(f"{file}: {result.message if result.violations else failure(result)}")
        raise typer.Exit(1)
