"""A batch from files to a file, in constant memory, resumable after an interruption."""

import gc
import hashlib
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic_core import from_json, to_json

from fuzzylot import loading
from fuzzylot.batch import columnar, workers
from fuzzylot.batch.journal import Journal, open_journal
from fuzzylot.batch.records import as_line, as_record
from fuzzylot.batch.rows import Job, Row
from fuzzylot.files import writing
from fuzzylot.files.cells import as_number
from fuzzylot.files.text import notices
from fuzzylot.render.progress import progress_bar
from fuzzylot.results.result import Result

LINES = (".jsonl", ".ndjson")
_WORTH_A_WORKER = 300  # rows; for fewer, starting a process takes longer than it saves

Entry = tuple[int, bytes, Row]  # position, fingerprint, row


@dataclass
class Summary:
    statuses: Counter[str]
    examples: list[dict[str, Any]]  # the first few rows without a policy


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.partial")


def tabulate(
    job: Job,
    rows: Iterable[Row],
    count: int,
    output: Path | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
) -> Summary:
    """Solve the rows, and write them to `output` or to standard output."""
    with ExitStack() as stack:
        path = journal_path(output) if output else Path(stack.enter_context(tempfile.TemporaryDirectory()), "rows")
        if path.exists() != resume:
            wording = "nothing to resume, so" if resume else "an earlier run stopped part-way, but without --resume"
            notices.warning(f"{output}: {wording} every row is solved")
        executor, jobs = stack.enter_context(workers.dask_executor(scheduler)) if scheduler else (None, jobs)
        jobs = jobs or max(min(workers.cores(), count // _WORTH_A_WORKER), 1)
        size = workers.chunk_size(job.settings, count, jobs)
        with open_journal(path) as journal:
            with progress_bar("Solving", count) as advance:
                chunks = workers.chunked(_unfinished(job, as_json, rows, journal if resume else None, advance), size)

                def lost(entry: Entry, reason: str) -> tuple[str, str]:
                    return _line(job.lost(entry[2], reason), as_json)

                finished: Any = workers.run(partial(_work, job, as_json), chunks, lost, jobs, executor)
                for chunk, lines in stack.enter_context(closing(finished)):
                    journal.keep((position, mark, *line) for (position, mark, _), line in zip(chunk, lines))
                    advance(len(chunk))
            _write(job, journal, count, output, as_json)
            statuses = journal.statuses(count)
            bad = [status for status in statuses if status not in ("optimal", "feasible")]
            examples = [json.loads(line) for status in bad for _, line in zip(range(5), journal.lines(count, status))]
        path.unlink()
    return Summary(statuses, sorted(examples, key=lambda record: record["row"])[:5])


def _unfinished(job: Job, as_json: bool, rows: Iterable[Row], journal: Journal | None, skipped: Any) -> Iterator[Entry]:
    """A row counts as finished only if it, the shared values and the solver are all as they were."""
    headers = job.columns and job.columns.headers
    common = repr((job.model_name, job.shared.arguments, job.changes, job.settings, job.decimal, headers, as_json))
    common += "" if job.settings.prove is None else f" prove={job.settings.prove}"
    common += repr(job.shared.chosen) if job.shared.chosen else ""
    shared = hashlib.blake2b(common.encode(errors="backslashreplace"), digest_size=12)
    for position, row in enumerate(rows):
        content = row if job.columns else (row, [path.read_bytes() for path in loading.files_of(row[1])])
        (fingerprint := shared.copy()).update(repr(content).encode(errors="backslashreplace"))
        mark = fingerprint.digest()
        if journal is not None and journal.has(position, mark):
            skipped(1)
        else:
            yield position, mark, row


def _work(job: Job, as_json: bool, chunk: list[Entry]) -> list[tuple[str, str]]:
    rows, lines = [row for _, _, row in chunk], dict[int, tuple[str, str]]()
    if not as_json:
        with suppress(ArithmeticError, ValueError):  # the rows that are left meet the same trouble below, one by one
            lines.update((k, ("optimal", to_json(record).decode())) for k, record in columnar.records(job, rows))
    rest = [k for k in range(len(rows)) if k not in lines]
    lines |= {
        k: _line(result, as_json) for k, result in zip(rest, job.solve([rows[k] for k in rest], brief=not as_json))
    }
    gc.collect(1)  # the solvers leave a few cycles that hold large arrays, too few for the collector to act on
    return [lines[k] for k in range(len(rows))]


def _line(result: Result, as_json: bool) -> tuple[str, str]:
    return result.status, writing.to_json(as_line(result) if as_json else as_record(result))


def _record(line: str) -> Any:
    return json.loads(line) if "\\ud" in line else from_json(line)  # the faster one refuses a lone surrogate


def _write(job: Job, journal: Journal, count: int, output: Path | None, as_json: bool) -> None:
    def records() -> Iterator[dict[str, Any]]:
        return map(_record, journal.lines(count))

    lines = (f"{line}\n" for line in journal.lines(count))
    if output is None and as_json:
        sys.stdout.writelines(lines)
    elif output is None:
        writing.print_csv(records)
    elif as_json:
        with writing.replacing(output) as draft, draft.open("w", encoding="utf-8") as stream:
            stream.writelines(lines)
    elif output.suffix.lower() == ".xlsx" and job.columns:
        carried = {prefix + header for header in job.columns.extra for prefix in ("", "input.")} - {"name", "message"}

        def with_numbers() -> Iterator[dict[str, Any]]:
            for record in records():
                yield record | {key: as_number(record[key], job.carried_decimal) for key in carried & record.keys()}

        writing.write_table(output, with_numbers, {key for key in carried if key not in job.columns.model.decisions})
    else:
        writing.write_table(output, records)
