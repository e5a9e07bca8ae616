"""Writes the journal. A write that fails waits in memory and is tried again, since advice matters more than the file.

Each event is one transaction in a write-ahead log, which survives the process being killed. The log is synced to
disk on another thread, so a power cut can lose the last seconds.
"""

import contextlib
import sqlite3
import time
from collections import deque
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from humpctl.journal.schema import FILE_NAME, Entry, Segment, check_format

MOST_UNWRITTEN = 100_000
_RETRY_S = 2.0
_LOCKED_S = 0.02
_LOG_PAGES = 20_000  # in case nobody calls `sync`
_PRUNED_AT_ONCE = 20
_INSERT_ENTRY = f"INSERT INTO entries (segment, {', '.join(Entry._fields)}) VALUES (?, ?, ?, ?, ?, ?, ?)"
_INSERT_SEGMENT = f"INSERT INTO segments ({', '.join(Segment._fields[1:])}) VALUES (?, ?, ?, ?, ?, ?, ?)"


class Retention(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    keep_days: float = Field(default=30, gt=0)
    most_mb: float = Field(default=2000, ge=1)


class Store:
    def __init__(self, state_dir: Path, retention: Retention) -> None:
        self.path = state_dir / FILE_NAME
        self._retention = retention
        self._database: sqlite3.Connection | None = None
        self._segment = 0
        self._unwritten: deque[Segment | Entry] = deque()
        self._retry_s = 0.0
        self.failure: str | None = None
        self.dropped = 0
        self.broken = False
        """Entries have been dropped, so nothing more is kept until a new segment starts."""

    def begin(self, segment: Segment) -> None:
        """Its id is left to the file."""
        if self.broken:
            self.dropped += len(self._unwritten)
            self._unwritten.clear()
        self.broken = False
        self._unwritten.append(segment)
        self.flush()
        if not self._unwritten and self._database:
            with contextlib.suppress(sqlite3.Error):
                self._prune(self._database, segment.started_s)

    def append(self, entries: list[Entry]) -> None:
        self.broken |= len(self._unwritten) + len(entries) > MOST_UNWRITTEN
        if self.broken:
            self.dropped += len(entries)
        else:
            self._unwritten += entries
        self.flush()

    def flush(self, now: bool = False) -> None:
        if not self._unwritten or (time.monotonic() < self._retry_s and not now):
            return
        try:
            database, segment = self._database or self._open(), self._segment
            database.execute("BEGIN IMMEDIATE")
            for row in self._unwritten:
                if isinstance(row, Segment):
                    segment = database.execute(_INSERT_SEGMENT, row[1:]).lastrowid or 0
                else:
                    database.execute(_INSERT_ENTRY, (segment, *row))
            database.execute("COMMIT")
        except sqlite3.Error as error:
            self.failure, self._retry_s = str(error), time.monotonic() + _RETRY_S
            self.close()
        else:
            self._unwritten.clear()
            self._segment, self.failure = segment, None

    def sync(self) -> None:
        """Slow, and safe to call from another thread."""
        if self._database is not None:
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(self.path)) as database:
                database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        if self._database is not None:
            with contextlib.suppress(sqlite3.Error):
                self._database.close()
            self._database = None

    def _open(self) -> sqlite3.Connection:
        database = self._database = sqlite3.connect(self.path, _LOCKED_S, isolation_level=None, check_same_thread=False)
        check_format(database, self.path, create=True)
        for pragma in ("journal_mode = WAL", "synchronous = NORMAL", f"wal_autocheckpoint = {_LOG_PAGES}"):
            database.execute(f"PRAGMA {pragma}")
        return database

    def _prune(self, database: sqlite3.Connection, now_s: float) -> None:
        """Drops the oldest runs, each whole, and never the one being written."""
        for _ in range(_PRUNED_AT_ONCE):
            starts = database.execute("SELECT id, started_s FROM segments WHERE continues IS NULL ORDER BY id LIMIT 2")
            _, second = [*starts, None, None][:2]
            pages, free, page_bytes = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
            too_big = (pages - free) * page_bytes > self._retention.most_mb * 1e6
            if second is None or not (too_big or second[1] < now_s - 86400 * self._retention.keep_days):
                return
            with database:
                database.execute("BEGIN IMMEDIATE")
                database.execute("DELETE FROM entries WHERE segment < ?", second[:1])
                database.execute("DELETE FROM segments WHERE id < ?", second[:1])
