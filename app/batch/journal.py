"""Finished rows, kept on disk until the output is whole."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fuzzylot.models import InstanceError

_VERSION = 1


class Journal:
    """An SQLite file with a line of JSON for each finished row, under a fingerprint of all that went into it."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def keep(self, entries: Iterable[tuple[int, bytes, str, str]]) -> None:
        """Store (position, fingerprint, status, line) for good."""
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO finished VALUES (?, ?, ?, ?)", entries)

    def has(self, position: int, fingerprint: bytes) -> bool:
        query = "SELECT 1 FROM finished WHERE position = ? AND fingerprint = ? AND status != 'failed'"
        return self._database.execute(query, (position, fingerprint)).fetchone() is not None

    def lines(self, count: int, status: str = "%") -> Iterator[str]:
        query = "SELECT line FROM finished WHERE position < ? AND status LIKE ? ORDER BY position"
        return (line for (line,) in self._database.execute(query, (count, status)))

    def statuses(self, count: int) -> Counter[str]:
        query = "SELECT status, count(*) FROM finished WHERE position < ? GROUP BY status"
        return Counter(dict(self._database.execute(query, (count,))))


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    database = None
    try:
        database = sqlite3.connect(path, timeout=0)
        if database.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
            raise InstanceError(
                "a later release wrote it; upgrade fuzzylot, or delete it to start again", source=str(path)
            )
        database.executescript(
            f"PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = NORMAL; PRAGMA user_version = {_VERSION};"
            "CREATE TABLE IF NOT EXISTS finished (position INTEGER PRIMARY KEY, fingerprint, status, line);"
        )
        yield Journal(database)
    except sqlite3.Error as error:
        fix = f"{error}; free some space, or delete this file"
        fix = "another run is writing this output; wait for it" if "locked" in str(error) else fix
        raise InstanceError(f"cannot keep finished rows here: {fix}", source=str(path)) from None
    finally:
        if database is not None:
            database.close()
