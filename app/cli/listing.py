"""`fuzzylot models`, `fuzzylot solvers` and `fuzzylot new`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fuzzylot.cli import common as c


def models(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON: for one model, its JSON Schema.")] = False,
    imports: c.Import = None,
) -> None:
    """List the models, or one model's parameters with their meanings and units."""
    from fuzzylot.loading import shipped
    from fuzzylot.model_help import describe_model, json_schema
    from fuzzylot.models.base.registry import all_models, find_model
    from fuzzylot.render.sections import Section

    if model is None:
        summaries = {name: found.summary for name, found in all_models().items()}
        after = ["", "`fuzzylot models MODEL` shows one's parameters and its shipped instances."]
        groups: dict[str, list[Any]] = {"Models": [], "The gallery": [], "Your own": []}
        for name, found in all_models().items():
            home = found.__module__
            title = "The gallery" if home.startswith("fuzzylot.models.gallery") else "Models"
            groups[title if home.startswith("fuzzylot.") else "Your own"].append((name, found.summary))
        sections = [Section(title, rows=rows) for title, rows in groups.items() if rows]
        sections[-1].after = after
        c.deliver(summaries, [], sections, as_json, None)
        return
    found = find_model(model)
    sections = [Section(found.summary, [found.source] if found.source else []), *describe_model(found)]
    if names := [name for name in shipped() if name == model or name.startswith(f"{model}_")]:
        sections.append(Section("Shipped instances", [", ".join(names)]))
    c.deliver(json_schema(found), [], sections, as_json, None)


def solvers(as_json: c.Json = False, imports: c.Import = None) -> None:
    """Show which solvers are available, and how to get the rest."""
    from fuzzylot.render.sections import Section
    from fuzzylot.solvers.backends.by_name import survey

    found = survey()
    rows = [
        [s["name"], "yes" if s["available"] else "no", s.get("version") or s["how_to_get"], s["description"]]
        for s in found
    ]
    header = ["Solver", "Available", "Version, or how to get it", "What it is"]
    section = Section(header=header, rows=rows, after=["", "Any other name goes to Pyomo's SolverFactory."])
    c.deliver({"solvers": found}, [], [section], as_json, None)


def new(
    model: Annotated[str, typer.Argument(metavar="MODEL")],
    output: Annotated[Path | None, c.output_flag("A .toml instance, or a .csv, .tsv or .xlsx table.")] = None,
    table: Annotated[bool, typer.Option("--table", help="Write a table, MODEL.csv, rather than MODEL.toml.")] = False,
    imports: c.Import = None,
) -> None:
    """Write a commented starter file. It overwrites nothing."""
    import os

    from fuzzylot.files import writing
    from fuzzylot.model_help import explanation, starter_instance, starter_table
    from fuzzylot.models import InstanceError
    from fuzzylot.models.base.registry import find_model

    found = find_model(model)
    path = output or Path(f"{model}.{'csv' if table else 'toml'}")
    writing.check_output(path, writing.TABLES if table else (".toml", *writing.TABLES))
    if os.path.lexists(path):
        raise InstanceError("it exists already; give another name with -o", source=str(path))
    if path.suffix.lower() == ".toml":
        writing.write_text(path, starter_instance(found))
        then = f"run: fuzzylot solve {path}"
    else:
        records = starter_table(found)
        writing.write_table(path, lambda: records, list(records[0]), [explanation(found)])
        then = f"run: fuzzylot batch {path} --model {model}"
        then = f'put items = "{path}" in an instance' if found.item_parameters() else then
        if path.suffix.lower() != ".xlsx":  # a workbook has a sheet for this
            for column in explanation(found).records():
                c.say("{Column}: {Meaning}".format(**column) + (f" ({column['Unit']})" if column["Unit"] else ""))
    c.say(f"Wrote {path}. Edit it, then {then}")
