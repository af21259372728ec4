"""Carry a chunk of a table as columns from its cells to its records, for the rows that need nothing special."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

from fuzzylot.batch import arrays
from fuzzylot.batch.records import as_record, extra_columns
from fuzzylot.batch.rows import Job, Row, briefly
from fuzzylot.engine.rounds import answers
from fuzzylot.engine.stacking import LEAST, Part, may_stack
from fuzzylot.models import Problem
from fuzzylot.models.base.stacks import unstacked
from fuzzylot.solvers.backends.by_name import open_solver
from fuzzylot.solvers.locking import LOCK


def records(job: Job, rows: Sequence[Row]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The positions and records of the rows that are solved, and pass every check, as stacks."""
    if (columns := job.columns) is None or not arrays.are_plain(columns):
        return
    cells, backend = [row for _, row in rows], open_solver(job.settings)

    def first_of_a_stack(k: int) -> Problem | None:
        problem = briefly(job.read(*rows[k])[0])
        is_plain = isinstance(problem, Problem) and may_stack(problem, backend) and not problem.baseline
        return cast(Problem, problem) if is_plain else None

    # A record does not say whether its optimum is global, so no time is spent on proving that.
    alike = arrays.stacks(columns, cells, job.decimal, first_of_a_stack, LEAST)
    stacks = [Part(members, stack.used(needs_proof=False)) for members, stack in alike]
    with LOCK:
        found = list(answers({}, stacks, backend, split=False))
    for positions, result in found:
        for k, record in zip(positions.tolist(), unstacked(as_record(result), len(positions))):
            if k >= 0:
                record["row"], (record["name"], extra) = rows[k][0], job.labels(columns, cells[k])
                yield k, record | extra_columns(columns.model.model, extra) if extra else record
