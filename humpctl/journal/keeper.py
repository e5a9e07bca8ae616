"""An advisor whose every event is stored before its messages are let out, and that resumes where the journal ends.

Between trains it starts a new segment, and with it a new advisor from the old one's memory. So a replay of that
segment starts from exactly what the daemon did, and older segments can be dropped.
"""

import sqlite3
import time
from importlib.metadata import version
from pathlib import Path

from humpctl.advisor.core import Advisor, Event, Output
from humpctl.advisor.events import UNTIMED, Arrival
from humpctl.advisor.memory import Memory
from humpctl.advisor.model import Model
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.advisor.state.site import Learned
from humpctl.errors import InputError
from humpctl.journal.entries import entry_of, output_entry
from humpctl.journal.reading import reading
from humpctl.journal.replay import played
from humpctl.journal.schema import Entry, Segment, check_format
from humpctl.journal.store import Store
from humpctl.messages.inputs import Clock
from humpctl.messages.outputs import CutRecord
from humpctl.yard.layout import Yard

_LOOK_EVERY_S = 10.0
_MOST_TRAINS = 3  # in a segment, where the next train always starts before the last one's cuts have stopped
_MOST_ENTRIES = 20_000
_KEPT_OF_REFUSED = 1000
_KEPT_OF_CAUSE = 200


class Keeper:
    def __init__(self, yard: Yard, yard_text: str, model: Model, learned: Learned, store: Store | None) -> None:
        self._yard = yard
        self._yard_text = yard_text
        self._model = model
        self.store = store
        self.advisor = Advisor(yard, model, learned)
        self.set_aside: Path | None = None
        """A journal that was damaged."""
        self.trouble: str | None = None
        """Why what the journal knew could not be taken over."""
        self._pending: set[int] = set()
        self._trains: set[str] = set()
        self._entries = 0
        self._looked_s = 0.0
        self._release = version("humpctl")

    def check(self) -> None:
        """Refuses a journal that is another yard's or a later release's, and sets a damaged one aside."""
        if self.store is None or not self.store.path.is_file() or not self.store.path.stat().st_size:
            return
        path = self.store.path
        try:
            database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            try:
                check_format(database, path)
                last = database.execute("SELECT yard_id FROM segments ORDER BY id DESC LIMIT 1").fetchone()
            finally:
                database.close()
        except sqlite3.OperationalError:
            return  # it cannot be got at just now, which writing will report
        except sqlite3.DatabaseError:
            self._put_aside(path)
            return
        if last and last[0] != self._yard.id:
            raise InputError(f"{path}: it is for yard {last[0]!r}, not {self._yard.id!r}")

    def resume(self) -> list[TableOrder]:
        """Slow. Returns the tables that were still being built."""
        if self.store is None:
            return []
        learned, memory = self.advisor.learned, Memory()
        path, player = self.store.path, None
        try:
            if path.is_file() and path.stat().st_size:
                with reading(path.parent) as reader:
                    run = reader.last_run()
                    player = played(reader, run, self._yard, self._yard_text, self._model) if run else None
        except (InputError, OSError, ValueError, KeyError) as error:
            cause = " ".join(str(error).split())[:_KEPT_OF_CAUSE]
            self.trouble = f"The journal's last run cannot be read ({cause})"
        if player:
            if (found := player.advisor.memory()) is None:
                self.advisor, self._pending = player.advisor, set(player.pending)
                self._begin(None, continues=run[0].id)
                return list(player.pending.values())
            memory = found
        # Between trains the calibration file counts, since it may have been reset while the daemon was stopped.
        self._start_from(memory.model_copy(update={"learned": learned}))
        return []

    def handle(self, event: Event, arrival: Arrival = UNTIMED) -> list[Output]:
        if self.store is None:
            return self.advisor.handle(event, arrival)
        if isinstance(event, TablesReady):
            self._pending.discard(event.serial)
        try:
            outputs = self.advisor.handle(event, arrival)
        except Exception as error:
            self.store.append([entry_of(event, arrival, str(error) or type(error).__name__)])
            raise
        entries = [entry_of(event, arrival)]
        for output in outputs:
            if isinstance(output, TableOrder):
                self._pending.add(output.serial)
            else:
                entries.append(output_entry(output))
                if isinstance(output, CutRecord):
                    self._trains.add(output.train_id)
        self.store.append(entries)
        self._entries += len(entries)
        if isinstance(event, Clock):
            self._turn_over_if_due()
        return outputs

    def note_refused(self, topic: str, payload: bytes, cause: str, arrival: Arrival) -> None:
        if self.store is not None:
            text = payload[:_KEPT_OF_REFUSED].decode(errors="replace")
            self.store.append(
                [Entry("refused", topic[:_KEPT_OF_REFUSED], text, arrival.unix_s, arrival.retained, cause)]
            )
            self._entries += 1

    def _turn_over_if_due(self) -> None:
        assert self.store is not None
        now_s = self.advisor.ts.timestamp()
        overdue = len(self._trains) >= _MOST_TRAINS or self._entries > _MOST_ENTRIES or self.store.broken
        if self._pending or not (self._trains or overdue) or self.advisor.busy or self.store.failure:
            return
        if abs(now_s - self._looked_s) > _LOOK_EVERY_S:
            self._looked_s, memory = now_s, self.advisor.memory()
            if memory and (overdue or all(track.settles_s <= now_s for track in memory.tracks.values())):
                self._start_from(memory)

    def _start_from(self, memory: Memory) -> None:
        text = memory.model_dump_json(exclude_defaults=True)
        self.advisor = Advisor(self._yard, self._model, memory=Memory.model_validate_json(text))
        self._begin(text, continues=None)

    def _begin(self, memory: str | None, continues: int | None) -> None:
        assert self.store is not None
        described = (self._release, self._yard.id, self._yard_text, self._model.model_dump_json())
        self.store.begin(Segment(0, time.time(), *described, memory, continues))
        self._trains, self._entries = set(), 0

    def _put_aside(self, path: Path) -> None:
        self.set_aside = path.with_name(f"journal-damaged-{time.strftime('%Y%m%d-%H%M%S')}.sqlite")
        self.trouble = f"The journal was damaged, and is kept as {self.set_aside.name}"
        for suffix in ("", "-wal", "-shm"):
            try:
                Path(f"{path}{suffix}").rename(f"{self.set_aside}{suffix}")
            except OSError:
                continue
