"""Carry a chunk of a table as columns from its cells to its records, for the rows that need nothing special."""

from collections.abc import Iterator, Sequence
from typing import Any

from fuzzylot.batch import arrays
from fuzzylot.batch.records import as_record, extra_columns
from fuzzylot.batch.rows import Job, Row, briefly
from fuzzylot.engine.stacking import LEAST, solve_stack, suits_a_stack
from fuzzylot.models.base.stacks import unstacked
from fuzzylot.solvers.by_name import open_solver
from fuzzylot.solvers.locking import LOCK


def suits(job: Job) -> bool:
    """Whether it is worth trying for this table."""
    if job.columns is None or job.settings.time_limit or not open_solver(job.settings).stacks_now:
        return False
    return not job.columns.model.goals and arrays.are_plain(job.columns)


def records(job: Job, rows: Sequence[Row]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The positions and records of the rows that are solved, and pass every check, as stacks."""
    assert job.columns is not None
    cells = [row for _, row in rows]
    stacks = arrays.stacks(job.columns, cells, job.decimal, lambda k: briefly(job.read(*rows[k])[0]), LEAST)
    for members, stack in stacks:
        if not suits_a_stack(stack.sample) or stack.baseline:
            continue
        with LOCK:
            parts = list(solve_stack(stack, open_solver(job.settings)))
        for positions, result in parts:
            figures = unstacked(as_record(result), len(positions))
            for at, k, record in zip(positions.tolist(), members[positions].tolist(), figures):
                if at >= 0:
                    record["row"], (record["name"], extra) = rows[k][0], job.labels(job.columns, cells[k])
                    yield k, record | extra_columns(stack.model, extra) if extra else record
