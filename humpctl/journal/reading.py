"""Reads a journal, even while a daemon writes it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from humpctl.errors import InputError
from humpctl.journal.schema import FILE_NAME, Entry, Segment, check_format

_COLUMNS = ", ".join(Entry._fields)


class Reader:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def segments(self) -> list[Segment]:
        return self._segments("ORDER BY id")

    def last_run(self) -> list[Segment]:
        """The last segment, after those that it continues."""
        last = self._segments("ORDER BY id DESC LIMIT 1")
        return self._segments(f"WHERE id >= {last[0].continues or last[0].id} ORDER BY id") if last else []

    def entries(self, segment: int) -> Iterator[Entry]:
        query = f"SELECT {_COLUMNS} FROM entries WHERE segment = ? ORDER BY id"
        return map(Entry._make, self._database.execute(query, (segment,)))

    def cut_records(self) -> Iterator[tuple[int, str]]:
        """The newest first: each one's place in the journal, and its payload."""
        return self._database.execute(
            "SELECT id, payload FROM entries WHERE topic = 'cut' AND kind = 'out' ORDER BY id DESC"
        )

    def published(self, topics: str, before: int) -> Iterator[Entry]:
        """On the topics that match a GLOB pattern, from a place in the journal backwards."""
        query = f"SELECT {_COLUMNS} FROM entries WHERE id <= ? AND kind = 'out' AND topic GLOB ? ORDER BY id DESC"
        return map(Entry._make, self._database.execute(query, (before, topics)))

    def _segments(self, clause: str) -> list[Segment]:
        return list(
            map(Segment._make, self._database.execute(f"SELECT {', '.join(Segment._fields)} FROM segments {clause}"))
        )


@contextlib.contextmanager
def reading(state_dir: Path) -> Iterator[Reader]:
    """It sees the journal as it stands at the first read."""
    path = state_dir / FILE_NAME
    if not path.is_file():
        raise InputError(f"{state_dir}: no {FILE_NAME} here; give the daemon's --state-dir")
    try:
        with contextlib.closing(_opened(path)) as database:
            database.execute("BEGIN")
            check_format(database, path)
            yield Reader(database)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot read it: {error}") from None


def _opened(path: Path) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    database = sqlite3.connect(uri, uri=True, isolation_level=None)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.OperationalError:  # on a read-only disk SQLite cannot make its index of the write-ahead log
        database.close()
        return sqlite3.connect(f"{uri}&immutable=1", uri=True, isolation_level=None)
    return database
