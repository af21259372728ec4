"""`fuzzylot solve`, `fuzzylot evaluate` and `fuzzylot export`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fuzzylot.cli import common as c

if TYPE_CHECKING:
    from fuzzylot.results.result import Result

_OUTPUTS = (*c.OUTPUTS, ".tex")


@c.taking(**c.INPUT, **c.SOLVER, prove=c.Prove)
def solve(
    file: c.File,
    as_json: c.Json = False,
    output: c.Output = None,
    log: Annotated[bool, typer.Option("--log", help="Show the solver's own output, on standard error.")] = False,
    refine: c.Refine = True,
    case: c.Case = None,
    **given: Any,
) -> None:
    """Find the best policy for an instance, and check it."""
    from fuzzylot.engine import solving

    problem = c.read(file, given).in_case(case)
    c.check_output(output, file, _OUTPUTS)
    with c.logs_to_stderr():
        result = solving.solve(problem, log=log, refine=refine, **c.solver_arguments(given))
    _finish(result, file, as_json, output)


@c.taking(**c.INPUT)
def evaluate(
    file: c.File,
    policy: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DECISION=VALUE]...", help="The policy. What is not given comes from the baseline."),
    ] = None,
    as_json: c.Json = False,
    output: c.Output = None,
    **given: Any,
) -> None:
    """Price a policy, and name any constraint that it breaks."""
    from fuzzylot.engine import solving
    from fuzzylot.models import InstanceError

    problem = c.read(file, given)
    c.check_output(output, file, _OUTPUTS)
    changes, decisions = c.pairs(policy, "policy"), dict[str, Any](problem.baseline or {})
    if changes:  # a decision that follows from the others must follow the new ones
        decisions = {name: value for name, value in decisions.items() if name not in problem.derived}
    for key, value in changes.items():
        name, _, item = key.partition(".")
        by_item = decisions[name] if isinstance(decisions.get(name), dict) else {}
        decisions[name] = {**by_item, item: value} if item else value
    if not decisions:
        example = " ".join(f"{name}{'.ITEM' if problem.is_by_item(name) else ''}=..." for name in problem.decisions)
        raise InstanceError(f"no policy to price; add a [baseline], or give {example}", source=file)
    try:
        result = solving.evaluate(problem, decisions)
    except InstanceError as error:
        raise error.within(file) from None
    _finish(result, file, as_json, output)


@c.taking(**c.INPUT)
def export(
    file: c.File,
    output: Annotated[Path, c.output_flag("End it in .nl, .gms, .bar, .txt or .tex.")],
    case: c.Case = None,
    **given: Any,
) -> None:
    """Write an instance's model for solvers elsewhere, or as text to read."""
    from fuzzylot.exporting import api

    problem = c.read(file, given).in_case(case)
    c.check_output(output, file, api.SUFFIXES)
    api.export(problem, output)
    c.say(f"Wrote {output}")


def _write_latex(result: Result, output: Path) -> None:
    from fuzzylot.files.writing import write_text
    from fuzzylot.render import latex
    from fuzzylot.results import evidence, wording

    *answer, provenance = wording.describe(result)
    write_text(output, latex.article([*answer, *evidence.tables(result), provenance]))
    c.say(f"Wrote {output}")


def _finish(result: Result, file: str, as_json: bool, output: Path | None) -> None:
    from fuzzylot.batch.records import as_record
    from fuzzylot.results.wording import describe, failure

    if output is not None and output.suffix.lower() == ".tex":
        if result.decisions is not None:
            _write_latex(result, output)
        output, is_shown = None, as_json
    else:
        is_shown = result.decisions is not None or as_json
    if is_shown:
        record = {key: value for key, value in as_record(result).items() if key not in ("row", "name")}
        figures = {**(result.decisions or {}), **(result.quantities or {})}
        by_item = [name for name, value in figures.items() if isinstance(value, dict)]
        c.deliver(result.to_dict(), [record], describe(result), as_json, output, by_item)
    if not result.ok:
        c.say(f"{file}: {result.message if result.violations else failure(result)}")
        raise typer.Exit(1)
