"""`fuzzylot plan` and `fuzzylot fit`."""

from pathlib import Path
from typing import Annotated

import typer

from fuzzylot.cli import common as c

Dates = Annotated[
    str | None, typer.Option(metavar="ORDER", help="day-first or month-first, if the dates leave it open.")
]


def plan(
    items: Annotated[
        str, typer.Argument(metavar="[ITEMS]", help="Your item list; without one, a made-up shop's.")
    ] = "example",
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model; eoq unless a template names another.")
    ] = None,
    template: Annotated[
        str | None, typer.Option(metavar="FILE", help="An instance with shared values and flags.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help='A value for all items, as "lead_time=14 days".'),
    ] = None,
    columns: c.Column = None,
    join: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="More columns by item, or price breaks.")
    ] = None,
    history: Annotated[
        str | None, typer.Option(metavar="FILE", help="Sales by item and date, to fit demand to.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER=TOTAL", help='A shared limit on that column times the highest stocks, as "Unit cost=50000".'
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a .xlsx, .html, .csv or .json file.")
    ] = None,
    as_json: c.Json = False,
    dates: Dates = None,
    defuzzify: c.Defuzzify = None,
    sheet: c.Sheet = None,
    encoding: c.Encoding = None,
    decimal: c.Decimal = None,
    solver: c.Solver = "ipopt",
    solver_option: c.SolverOption = None,
    time_limit: c.TimeLimit = None,
    executable: c.Executable = None,
) -> None:
    """Say what to order, from your own item list and sales history."""
    from fuzzylot.batch.shared import files_named
    from fuzzylot.files import writing
    from fuzzylot.planning import api, outputs, wording
    from fuzzylot.results import terminal

    if output is not None:
        read = [items, *(join or ()), *filter(None, [history]), *files_named(template, encoding)]
        writing.check_output(output, outputs.SUFFIXES, read)
    if items == "example" and not Path(items).is_file():
        c.say(f"This is a made-up shop, whose files are in {api.EXAMPLE}. For yours, run: fuzzylot plan ITEMS")
    made = api.plan(
        items,
        model,
        template=template,
        shared=c.changes(assignments, defuzzify),
        columns=c.pairs(columns, "--column", str),
        join=join or [],
        history=history,
        limits=c.pairs(limit, "--limit", str),
        dates=dates,
        solver=solver,
        options=c.pairs(solver_option, "--solver-option"),
        time_limit=time_limit,
        executable=executable,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        progress=True,
    )
    if as_json:
        print(outputs.as_json(made))
    elif made.ok:
        terminal.print_sections(wording.describe(made))
    if not made.ok:
        for section in wording.attention(made, 5):
            for row, name, why in section.rows:
                c.say(f"Row {row}{f' ({name})' if name else ''}: {why}")
        c.say(f"No plan: {made.message}.")
    elif output is not None:
        made.save(output)
        c.say(f"Wrote {output}")
    if len(made.planned) < len(made.items):
        raise typer.Exit(
            2 if made.status != "infeasible" and any(item.status == "invalid" for item in made.items) else 1
        )


def fit(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Sales by item and date, or an item list with month columns.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .tsv or .xlsx file.")
    ] = None,
    as_json: c.Json = False,
    time_unit: Annotated[
        str, typer.Option(metavar="UNIT", help="Give demand per year, quarter, month, week or day.")
    ] = "year",
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="KEY=HEADER", help="The column of the item, the date or the quantity."),
    ] = None,
    dates: Dates = None,
    sheet: c.Sheet = None,
    encoding: c.Encoding = None,
    decimal: c.Decimal = None,
) -> None:
    """Fit a fuzzy demand to each item's sales history, as a table for any model."""
    from fuzzylot.files import writing
    from fuzzylot.files.tables import Reading
    from fuzzylot.planning import fits

    if output is not None:
        writing.check_output(output, writing.TABLES, [file])
    rows = fits.fit(file, c.pairs(columns, "--column", str), dates, time_unit, Reading(encoding, decimal, sheet))
    records = [{**row, "demand": row["demand"] and "|".join(f"{end:.10g}" for end in row["demand"])} for row in rows]
    if as_json:
        print(writing.to_json({"time_unit": time_unit, "items": rows}, 2))
    elif output is None:
        writing.print_csv(lambda: records)
    if output is not None:
        writing.write_table(output, lambda: records)
    fitted = sum(row["demand"] is not None for row in rows)
    c.say(
        f"Fitted the demand per {time_unit} of {fitted:,} of {len(rows):,} items."
        + (f" Wrote {output}" if output else "")
    )
