"""Finds lost messages from the gaps in their senders' numbering."""

from datetime import datetime

from humpctl.advisor.inputs import tuning
from humpctl.advisor.state.input_health import InputHealth
from humpctl.messages.inputs import Input

_CONSOLE = "console"  # its actions cannot be lost on the way, and each daemon numbers its own


class Sequences:
    """A source may count all its messages, or each topic's. A number is missing only if neither explains the jump."""

    def __init__(self, health: InputHealth) -> None:
        self._health = health
        self._last: dict[tuple[str, str], int] = {}
        self._missing: dict[tuple[str, int], float] = {}
        self._last_jumped: dict[str, int] = {}

    def lost_lately(self, now: datetime) -> bool:
        return self._health.lost_s is not None and 0 <= now.timestamp() - self._health.lost_s < tuning.LOST_DOUBT_S

    def may_have_lost(self, event: Input, subject: str) -> bool:
        """Whether a number has been jumped since the last message on this subject. Ask before `take`."""
        source = event.source or subject
        if event.seq is None or (on_topic := self._last.get((source, subject), -1)) == event.seq - 1:
            return False
        highest = self._last.get((source, ""), event.seq)
        return event.seq > highest + 1 or on_topic < self._last_jumped.get(source, -1) < event.seq

    def take(self, event: Input, subject: str, now: datetime) -> int:
        """Returns how many numbers it has jumped."""
        if event.seq is None or event.source == _CONSOLE:
            return 0
        missing = len(self._missing)
        source, seq = event.source or subject, event.seq
        highest, on_topic = self._last.get((source, "")), self._last.get((source, subject))
        was_missing = self._missing.pop((source, seq), None) is not None
        has_room = len(self._missing) < tuning.MOST_MISSING
        if highest is not None and seq > highest + 1 and on_topic != seq - 1 and has_room:
            for number in range(max(highest + 1, seq - tuning.MOST_MISSING), seq):
                self._missing[source, number] = now.timestamp()
            self._last_jumped[source] = seq - 1
        started_again = on_topic is not None and seq < on_topic and not was_missing
        if len(self._last) > tuning.MOST_SENDERS:
            self._last.clear()
            self._last_jumped.clear()
        self._last[source, ""] = seq if highest is None or started_again else max(highest, seq)
        self._last[source, subject] = seq
        return len(self._missing) - missing

    def pass_time(self, now: datetime) -> None:
        for (source, number), since_s in list(self._missing.items()):
            if abs(now.timestamp() - since_s) > tuning.REORDER_S:
                del self._missing[source, number]
                self._health.lost_s = now.timestamp()
                what = f"Message {number} from {source} never came. Check the sender and the network."
                self._health.notice(now, "lost_messages", source, what)
