"""`solve_many`: a batch from Python."""

import os
from collections.abc import Iterable, Mapping, Sized
from concurrent.futures import Executor
from typing import Any

from fuzzylot.batch import workers
from fuzzylot.batch.rows import Job, Row
from fuzzylot.columns.layout import RECOGNISED
from fuzzylot.columns.survey import mention_columns
from fuzzylot.files.frames import is_frame
from fuzzylot.files.tables import Reading
from fuzzylot.files.text import notices
from fuzzylot.models import InstanceError
from fuzzylot.render.progress import progress_bar
from fuzzylot.results.result import Result
from fuzzylot.solvers.types import Settings


def solve_many(
    rows: Any,
    model: Any = None,
    *,
    template: Any = None,
    shared: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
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
    refine: bool = True,
    prove: bool | None = None,
) -> list[Result]:
    """A checked Result for each row, in order. A bad row's has the status `invalid`, and the others are still solved.

    `rows` is a table's path, a DataFrame, or any iterable of mappings, problems or instance files. A row's values
    override `shared`, which overrides the `template` instance. The work runs in this process, in `jobs` processes, or
    on any `concurrent.futures` executor; `jobs` then says how many workers that has. `time_limit` is for each row.
    `columns` says which header holds a parameter, where that is not plain. `prove=True` gives every row the global
    search that `solve` gives one problem.
    """
    if jobs is not None and jobs < 1:
        raise InstanceError(f"{jobs} cannot be used; give 1 or more", ["jobs"])
    settings = Settings(solver, options or {}, time_limit, executable=executable, refine=refine, prove=prove)
    job = Job.prepare(settings, model, template, shared or {}, Reading(encoding, decimal, sheet), columns)
    numbered, count = open_rows(job, rows)
    jobs = jobs or (workers.cores() if executor else 1)
    chunks = workers.chunked(numbered, workers.chunk_size(settings, count, jobs))
    results: list[Result] = []
    with progress_bar("Solving", count, progress) as advance:
        for _, solved in workers.run(job.solve, chunks, job.lost, jobs, executor):
            results += solved
            advance(len(solved))
    if job.columns is None and (extra := {key for result in results for key in result.extra or ()}):
        notices.warning(f"these columns are not parameters, and are carried through: {', '.join(sorted(extra))}")
    return sorted(results, key=lambda result: result.row or 0)


def open_rows(job: Job, rows: Any) -> tuple[Iterable[Row], int | None]:
    """The rows with their numbers, and how many there are if that is known. Tells the job of their columns."""
    if isinstance(rows, str | os.PathLike) or is_frame(rows):
        table, columns = job.open(rows)
        mention_columns(table, columns, "these columns are not parameters, and are carried through")
        recognised = [key for key, rank in columns.ranks.items() if rank == RECOGNISED]
        if taken := [f"{key} from {columns.origin(key)[0]}" for key in recognised]:
            table.note(f"recognised by their headers: {'; '.join(taken)}")
        if both := [key for key in job.changes if key.rpartition(".")[2] in columns.keys]:
            table.note(f"{', '.join(both)} is also a column, so the shared value fills only its empty cells")
        return table.rows(), columns.count
    if isinstance(rows, Mapping):
        raise InstanceError("give a list of mappings, one for each item, not a single mapping", ["rows"])
    return enumerate(rows, 1), len(rows) if isinstance(rows, Sized) else None
