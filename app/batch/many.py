"""`solve_many`: a batch from Python."""

import os
from collections.abc import Iterable, Mapping, Sized
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fuzzylot.batch import workers
from fuzzylot.batch.rows import Job, Row
from fuzzylot.files.columns import Columns
from fuzzylot.files.tables import Reading, Table
from fuzzylot.files.text import notices
from fuzzylot.models import InstanceError
from fuzzylot.reports.progress import progress_bar
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings


def solve_many(
    rows: Any,
    model: Any = None,
    *,
    template: Any = None,
    shared: Mapping[str, Any] | None = None,
    solver: Any = "ipopt",
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    executable: str | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    progress: bool = False,
) -> list[Result]:
    """A checked Result for each row, in order. A bad row's has the status `invalid`, and the others are still solved.

    `rows` is a table's path, a DataFrame, or any iterable of mappings, problems or instance files. A row's values
    override `shared`, which overrides the `template` instance. The work runs in this process, in `jobs` processes, or
    on any `concurrent.futures` executor; `jobs` then says how many workers that has. `time_limit` is for each row.
    """
    if jobs is not None and jobs < 1:
        raise InstanceError(f"{jobs} cannot be used; give 1 or more", ["jobs"])
    settings = Settings(solver, options or {}, time_limit, executable=executable)
    job = Job.prepare(settings, model, template, shared or {}, Reading(encoding, decimal, sheet))
    numbered, count = open_rows(job, rows)
    jobs = jobs or (workers.cores() if executor else 1)
    chunks = workers.chunked(numbered, workers.chunk_size(settings, count, jobs))
    results: list[Result] = []
    with progress_bar("Solving", count, progress) as advance:
        for _, solved in workers.run(job.solve, chunks, job.lost, jobs, executor):
            results += solved
            advance(len(solved))
    if not isinstance(rows, str | os.PathLike) and (extra := {key for result in results for key in result.extra or ()}):
        notices.warning(f"these columns are not parameters, and are carried through: {', '.join(sorted(extra))}")
    return sorted(results, key=lambda result: result.row or 0)


def open_rows(job: Job, rows: Any) -> tuple[Iterable[Row], int | None]:
    """The rows with their numbers, and how many there are if that is known. Tells the job of their columns."""
    if isinstance(rows, str | os.PathLike):
        table = Table(Path(rows), job.table_model(), job.reading)
        try:
            job.take_columns(table.columns)
        except InstanceError as error:
            raise error.within(str(rows)) from None
        job.decimal = table.decimal
        table.mention_extras("carried through")
        if both := [key for key in job.changes if key.rpartition(".")[2] in table.columns.keys]:
            notices.warning(
                f"{rows}: {', '.join(both)} is also a column, so the shared value fills only its empty cells"
            )
        return table.rows(), table.count
    if hasattr(rows, "itertuples"):
        frame = rows.reset_index() if rows.index.name is not None else rows
        job.take_columns(Columns.match(job.table_model(), list(frame.columns)))
        cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
        return enumerate(cells, 1), len(frame)
    if isinstance(rows, Mapping):
        raise InstanceError("give a list of mappings, one for each item, not a single mapping", ["rows"])
    return enumerate(rows, 1), len(rows) if isinstance(rows, Sized) else None
