"""The study commands, and `fuzzylot report`."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fuzzylot.cli import common as c

if TYPE_CHECKING:
    from fuzzylot.results.result import Result

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")]


def _run(name: str, context: typer.Context, **arguments: Any) -> None:
    """Run a study with the options that all of them take."""
    import fuzzylot
    from fuzzylot.files.writing import PICTURES

    given = context.params
    output, plot = (given[key] and Path(given[key]) for key in ("output", "plot"))
    is_for_a_paper = bool(output) and output.suffix.lower() in (".tex", *PICTURES)
    c.check_output(output, given["file"], (*c.OUTPUTS, ".tex", *PICTURES))
    c.check_output(plot, given["file"], PICTURES)
    study = _call(getattr(fuzzylot, name), given, **arguments)
    if study.base.ok or given["as_json"]:
        c.deliver(study.to_dict(), study.rows, study.sections(), given["as_json"], None if is_for_a_paper else output)
    _require_policy(study.base, given["file"])
    if is_for_a_paper:
        study.save(output)
        c.say(f"Wrote {output}")
    if plot:
        study.plot(plot)
        c.say(f"Wrote {plot}")


def _call(function: Any, given: dict[str, Any], **arguments: Any) -> Any:
    from fuzzylot.models import InstanceError

    keys = ("encoding", "decimal", "defuzzify", "confidence", "keep_fuzzy")
    problem = c.read(given["file"], given["assignments"], **{key: given[key] for key in keys})
    solver = {key: given[key] for key in ("solver", "time_limit", "executable")}
    options = c.pairs(given["solver_option"], "--solver-option")
    try:
        return function(problem, progress=True, options=options, **solver, **arguments)
    except InstanceError as error:
        raise error.within(given["file"]) from None


def _require_policy(result: Result, file: str) -> None:
    from fuzzylot.results.wording import failure

    if not result.ok:
        c.say(f"{file}: {failure(result)}")
        raise typer.Exit(1)


def _with_shared_options(*, tabular: bool) -> Any:
    """Give a command the options that the studies share. It finds them in its context."""
    shared = {"as_json": c.Json, "output": c.Output, "plot": Plot} if tabular else {}
    shared |= {"assignments": c.Set, "defuzzify": c.Defuzzify, "confidence": c.Confidence}
    shared |= {"keep_fuzzy": c.KeepFuzzy, "solver": c.Solver, "solver_option": c.SolverOption}
    shared |= {"time_limit": c.TimeLimit, "executable": c.Executable, "encoding": c.Encoding, "decimal": c.Decimal}
    shared |= {"imports": c.Import}
    defaults = {"as_json": False, "solver": "ipopt"}

    def extend(command: Any) -> Any:
        own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.kind is not p.VAR_KEYWORD]
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=kind)
            for name, kind in shared.items()
        ]
        command.__signature__ = inspect.Signature([*own, *more])
        command.__annotations__ = {p.name: p.annotation for p in (*own, *more)}
        return command

    return extend


@_with_shared_options(tabular=True)
def sensitivity(
    context: typer.Context,
    file: c.File,
    parameters: Annotated[
        str | None, typer.Option(metavar="A,B", help="The parameters to vary; by default, all.")
    ] = None,
    changes: Annotated[str, typer.Option(metavar="PERCENTS", help="The changes to try.")] = "-50,-25,25,50",
    values: Annotated[
        list[str] | None, typer.Option(metavar="NAME=A,B", help="Values to try for a parameter, in place of changes.")
    ] = None,
    case: c.Case = None,
    **_: Any,
) -> None:
    """Solve again with one parameter changed at a time, and rank the parameters."""
    from fuzzylot.models import InstanceError

    try:
        percents = [float(change.strip().removesuffix("%")) for change in changes.split(",")]
    except ValueError:
        raise InstanceError(
            f"cannot read {changes!r}; write percentages, as --changes=-50,-25,25,50", source="--changes"
        ) from None
    tried = c.pairs(values, "--values", lambda text: [c.value_of(part.strip()) for part in text.split(",")])
    names = [name.strip() for name in parameters.split(",")] if parameters else None
    _run("sensitivity", context, parameters=names, changes=percents, values=tried or None, case=case)


@_with_shared_options(tabular=True)
def spread(
    context: typer.Context,
    file: c.File,
    levels: Annotated[int, typer.Option(metavar="N", help="How many values of α, from 0 to 1.")] = 5,
    **_: Any,
) -> None:
    """Show the optimum as a fuzzy number, and the regret of keeping the recommended policy."""
    _run("spread", context, levels=levels)


@_with_shared_options(tabular=True)
def compare(
    context: typer.Context,
    file: c.File,
    fuzzy: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Compare making only these parameters fuzzy. Repeat it, or give 'each'."),
    ] = None,
    case: c.Case = None,
    **_: Any,
) -> None:
    """Show the optimum at the most likely values and under each defuzzifier, or with only some inputs fuzzy."""
    _run(
        "compare", context, case=case, fuzzy=fuzzy and [[name.strip() for name in names.split(",")] for names in fuzzy]
    )


@_with_shared_options(tabular=True)
def pareto(
    context: typer.Context,
    file: c.File,
    steps: Annotated[int, typer.Option(metavar="N", help="How many ceilings to put on each cost.")] = 6,
    **_: Any,
) -> None:
    """Show the trade-offs between display's three goals."""
    _run("pareto", context, steps=steps)


@_with_shared_options(tabular=False)
def report(
    context: typer.Context,
    file: c.File,
    page: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, the instance's name with .html.")
    ] = None,
    **_: Any,
) -> None:
    """Write the answer and all its studies as one HTML page."""
    import fuzzylot

    page = page or Path(f"{Path(file).stem}.html")
    _require_policy(_call(fuzzylot.report, context.params, path=page), file)
    c.say(f"Wrote {page}")
