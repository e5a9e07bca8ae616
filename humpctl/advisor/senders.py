"""What is known of each sender: how far its clock is off, and which of its numbered messages are missing."""

import statistics
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from humpctl.advisor.alarms import Alarms
from humpctl.messages.inputs import Humping, Input, Radar, SectionState

_SKEW_S = 0.5
_MOST_BEHIND_S = 300.0  # beyond this a slow clock cannot be told from a recording that is played again
_STEADY_MESSAGES, _STEADY_OVER_S = 3, 2.0
_FOLLOWING = 0.1
_MOST_SENDERS = 5000
_MOST_MISSING = 100
_REORDER_S = 3.0
_LOST_DOUBT_S = 60.0


@dataclass
class _Clock:
    behind_s: float = 0.0
    lags: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_STEADY_MESSAGES))
    """Time of arrival, and how long after the timestamp that was."""


class Clocks:
    """A message from the future proves a wrong clock. A slow one shows as the same delay again and again."""

    def __init__(self, alarms: Alarms) -> None:
        self._alarms = alarms
        self._clocks: dict[str, _Clock] = {}
        self.skewed: dict[str, _Clock] = {}

    def corrected(self, event: Input, subject: str, now: datetime) -> Input:
        lag_s = now.timestamp() - event.unix_s
        if not isinstance(event, SectionState | Radar | Humping):
            return event.model_copy(update={"ts": now}) if lag_s < 0 else event
        name = event.source or (event.TOPIC if isinstance(event, Humping) else subject)
        clock = self._clocks.get(name)
        if clock is None:
            if len(self._clocks) >= _MOST_SENDERS:
                return event
            clock = self._clocks[name] = _Clock()
        clock.lags.append((now.timestamp(), lag_s))
        off_s = lag_s - clock.behind_s
        if abs(off_s) <= _SKEW_S:
            clock.behind_s += _FOLLOWING * off_s * bool(clock.behind_s)
        elif off_s < 0 or any(abs(lag_s - other.behind_s) < _SKEW_S for other in self.skewed.values()):
            clock.behind_s = lag_s
        elif _steady(clock):
            clock.behind_s = statistics.median(lag_s for _, lag_s in clock.lags)
        if abs(clock.behind_s) < _SKEW_S / 2:
            clock.behind_s = 0.0
            if self.skewed.pop(name, None):
                self._alarms.clear(now, "clock_skew", name)
            return event
        if name not in self.skewed:
            self.skewed[name] = clock
            side = "behind" if clock.behind_s > 0 else "ahead"
            what = f"The clock of {name} is {abs(clock.behind_s):.1f} s {side}. It is allowed for; set it right."
            self._alarms.raise_for(now, "clock_skew", name, "warning", what)
        return event.model_copy(update={"ts": event.ts + timedelta(seconds=clock.behind_s)})


def _steady(clock: _Clock) -> bool:
    times_s, lags_s = zip(*clock.lags, strict=True)
    enough = len(lags_s) == _STEADY_MESSAGES and times_s[-1] - times_s[0] >= _STEADY_OVER_S
    moved = min(lags_s) > clock.behind_s + _SKEW_S
    return enough and moved and max(lags_s) - min(lags_s) < _SKEW_S and max(lags_s) < _MOST_BEHIND_S


class Sequences:
    """A source may count all its messages, or each topic's. A number is missing only if neither explains the jump."""

    def __init__(self, alarms: Alarms) -> None:
        self._alarms = alarms
        self._last: dict[tuple[str, str], int] = {}
        self._missing: dict[tuple[str, int], float] = {}
        self._lost_s: float | None = None
        self._last_jumped: dict[str, int] = {}

    def lost_lately(self, now: datetime) -> bool:
        return self._lost_s is not None and 0 <= now.timestamp() - self._lost_s < _LOST_DOUBT_S

    def may_have_lost(self, event: Input, subject: str) -> bool:
        """Whether a number has been jumped since the last message on this subject. Ask before `take`."""
        source = event.source or subject
        if event.seq is None or (on_topic := self._last.get((source, subject), -1)) == event.seq - 1:
            return False
        highest = self._last.get((source, ""), event.seq)
        return event.seq > highest + 1 or on_topic < self._last_jumped.get(source, -1) < event.seq

    def take(self, event: Input, subject: str, now: datetime) -> int:
        """Returns how many numbers it has jumped."""
        if event.seq is None:
            return 0
        missing = len(self._missing)
        source, seq = event.source or subject, event.seq
        highest, on_topic = self._last.get((source, "")), self._last.get((source, subject))
        was_missing = self._missing.pop((source, seq), None) is not None
        if highest is not None and seq > highest + 1 and on_topic != seq - 1 and len(self._missing) < _MOST_MISSING:
            for number in range(max(highest + 1, seq - _MOST_MISSING), seq):
                self._missing[source, number] = now.timestamp()
            self._last_jumped[source] = seq - 1
        started_again = on_topic is not None and seq < on_topic and not was_missing
        if len(self._last) > _MOST_SENDERS:
            self._last.clear()
            self._last_jumped.clear()
        self._last[source, ""] = seq if highest is None or started_again else max(highest, seq)
        self._last[source, subject] = seq
        return len(self._missing) - missing

    def pass_time(self, now: datetime) -> None:
        for (source, number), since_s in list(self._missing.items()):
            if abs(now.timestamp() - since_s) > _REORDER_S:
                del self._missing[source, number]
                self._lost_s = now.timestamp()
                what = f"Message {number} from {source} never came. Check the sender and the network."
                self._alarms.raise_passing(now, "lost_messages", source, what)
