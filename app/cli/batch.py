"""`fuzzylot batch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fuzzylot.cli import common as c


@c.taking(**c.INPUT, **c.SOLVER, prove=c.Prove)
def batch(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="TABLE | FILE...", help="A CSV, TSV, xlsx, xls or ods table, or instance files."),
    ],
    model: Annotated[str | None, c.flag("NAME", "The model that the table's rows are for.")] = None,
    output: Annotated[Path | None, c.output_flag("Write to a .csv, .tsv, .xlsx or .jsonl file.")] = None,
    template: Annotated[str | None, c.flag("FILE", "An instance with the values that rows share.")] = None,
    columns: c.Column = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes; by default, up to one a core.")
    ] = None,
    scheduler: Annotated[str | None, c.flag("ADDRESS", "Run on this Dask scheduler.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the rows that an interrupted run finished.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines rather than CSV.")] = False,
    sheet: c.Sheet = None,
    refine: c.Refine = True,
    **given: Any,
) -> None:
    """Solve a table with one item a row, or several instance files."""
    from fuzzylot import loading
    from fuzzylot.batch.many import open_rows
    from fuzzylot.batch.rows import Job
    from fuzzylot.batch.tabulate import LINES, journal_path, tabulate
    from fuzzylot.files import documents, writing
    from fuzzylot.files.tables import Reading
    from fuzzylot.models import InstanceError
    from fuzzylot.solvers.types import Settings

    tables = [name for name in inputs if Path(name).suffix.lower() not in ("", *documents.SUFFIXES)]
    tables = inputs if len(inputs) == 1 and (model or template) and not Path(inputs[0]).suffix else tables
    if tables and len(inputs) > 1:
        raise InstanceError("give one table, or only instance files", source=tables[0])
    if template and not tables:
        raise InstanceError("it is for a table; to change instance files, use --set", source="--template")
    if resume and output is None:
        raise InstanceError("it needs the output of the run to carry on; add -o FILE", source="--resume")
    if jobs and scheduler:
        raise InstanceError("the scheduler's workers do the work; leave out --jobs", source="--scheduler")
    if output is not None:
        read = [path for name in [*inputs, *filter(None, [template])] for path in loading.files_of(name)]
        writing.check_output(output, LINES if as_json else (*writing.TABLES, *LINES), read)
        as_json = output.suffix.lower() in LINES

    settings, chosen = Settings(**c.solver_arguments(given), refine=refine), c.pairs(columns, "--column", str)
    reading = Reading(given["encoding"], given["decimal"], sheet)
    changes = c.changes(given, given["decimal"] if tables else None)
    job = Job.prepare(settings, model if tables else None, template, changes, reading, chosen)
    rows, count = open_rows(job, tables[0] if tables else inputs)
    try:
        summary = tabulate(job, rows, count or 0, output, as_json, jobs, scheduler, resume)
    except KeyboardInterrupt:
        if output is not None:
            c.say(f"Interrupted. The finished rows are kept in {journal_path(output)}; add --resume to carry on.")
        raise
    for record in summary.examples:
        name = f" ({record['name']})" if record["name"] else ""
        c.say(f"Row {record['row']}{name}: {record['status']}: {record['message']}")
    counts = ", ".join(f"{number:,} {status}" for status, number in summary.statuses.most_common())
    c.say(f"{count:,} row{'' if count == 1 else 's'}: {counts}." + (f" Wrote {output}" if output else ""))
    if summary.examples:
        raise typer.Exit(2 if summary.statuses["invalid"] else 1)
