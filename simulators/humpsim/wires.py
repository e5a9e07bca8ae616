"""Faults between the yard and the daemon: each takes the true messages and gives those that arrive."""

import heapq
import math
from datetime import timedelta

import numpy as np

from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Clock, Input, SectionState, TrackState, TrainList, Weather, Wheel
from humpctl.messages.topics import short_topic
from humpsim.faults import Fault

OUTAGE_S = 6.0
_CHATTER_S = 60.0
_SHARE_HIT = {"duplicate": 0.2, "late": 0.05, "reorder": 0.2, "missing": 0.03}
_SHARE_HIT |= {"dead-sensor": 1.0, "missed-pulses": 0.15, "doubled-pulses": 0.15}
_DOUBLED_AFTER_S = (0.005, 0.2)
_DELAYS_S = {"duplicate": (0.0, 3.0), "late": (1.0, 4.0), "reorder": (0.1, 0.6)}
_SKEWS_S = (-30.0, -2.0, 2.0, 30.0)
_STALE = timedelta(hours=2)
_STALE_ROOM_M = 150.0
_LIST_LATE_S = 14.0
_FALSE_ROOM_M, _FALSE_AFTER_S = 600.0, 20.0


class Wire:
    """Passes everything on. Times are Unix times."""

    def __init__(self, fault: Fault, rng: np.random.Generator) -> None:
        self.fault = fault
        self._rng = rng
        self.from_s = math.inf
        self.struck_s: float | None = None
        """When it first changed what the daemon hears."""
        self._queue: list[tuple[float, int, Input]] = []
        self._queued = 0

    @property
    def due_s(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def begin(self, at_s: float) -> None:
        self.from_s = at_s

    def carry(self, messages: list[Input], now_s: float) -> list[Input]:
        arrived = self._due(now_s)
        return arrived + [passed for message in messages for passed in self._pass(message, now_s)]

    def _pass(self, message: Input, now_s: float) -> list[Input]:
        return [message]

    def _due(self, now_s: float) -> list[Input]:
        arrived = []
        while self._queue and self._queue[0][0] <= now_s:
            arrived.append(heapq.heappop(self._queue)[2])
        return arrived

    def _later(self, at_s: float, message: Input) -> None:
        self._queued += 1
        heapq.heappush(self._queue, (at_s, self._queued, message))

    def _strike(self, now_s: float) -> None:
        self.struck_s = self.struck_s or now_s


class SectionWire(Wire):
    """Shows its section as it is, or else as the fault has it for a while."""

    def __init__(self, fault: Fault, rng: np.random.Generator) -> None:
        super().__init__(fault, rng)
        self._true = self._shown = False
        self._spans_s: list[tuple[float, float]] = []
        self._now_s = 0.0

    @property
    def due_s(self) -> float:
        return min((at_s for span in self._spans_s[:2] for at_s in span if at_s > self._now_s), default=math.inf)

    def begin(self, at_s: float) -> None:
        super().begin(at_s)
        if self.fault.name.startswith("stuck"):
            self._spans_s = [(at_s, math.inf)]
        while self.fault.name == "chatter" and at_s < self.from_s + _CHATTER_S:
            self._spans_s.append((at_s, at_s + self._rng.uniform(0.05, 0.3)))
            at_s = self._spans_s[-1][1] + self._rng.uniform(0.3, 1.5)

    def carry(self, messages: list[Input], now_s: float) -> list[Input]:
        self._now_s, arrived, ts = now_s, [], timestamp(now_s)
        for message in messages:
            if not isinstance(message, SectionState) or message.section != self.fault.target:
                arrived.append(message)
                continue
            self._true, ts = bool(message.occupied), message.ts
            if self.fault.name == "shunt-loss" and message.occupied and now_s >= self.from_s:
                lost_s = now_s + self._rng.uniform(0.2, 3.0)
                self._spans_s = [(lost_s, lost_s + self._rng.uniform(0.1, 0.5))]
        self._spans_s = [span for span in self._spans_s if span[1] > now_s]
        shown = self._true
        if self._spans_s and self._spans_s[0][0] <= now_s:
            shown = not self._true if self.fault.name == "chatter" else self.fault.name == "stuck-occupied"
        if shown != self._true:
            self._strike(now_s)
        if shown != self._shown:
            self._shown = shown
            arrived.append(SectionState(ts=ts, section=self.fault.target or "", occupied=shown))
        return arrived


class WheelWire(Wire):
    """Its sensor is dead, or misses some axles, or counts some twice."""

    def _pass(self, message: Input, now_s: float) -> list[Input]:
        own = isinstance(message, Wheel) and message.sensor == self.fault.target and now_s >= self.from_s
        if not own or self._rng.random() > _SHARE_HIT[self.fault.name]:
            return [message]
        self._strike(now_s)
        if self.fault.name != "doubled-pulses":
            return []
        after_s = self._rng.uniform(*_DOUBLED_AFTER_S)
        self._later(now_s + after_s, message.model_copy(update={"ts": message.ts + timedelta(seconds=after_s)}))
        return [message]


class MessageWire(Wire):
    """Numbers the messages, as a gateway would, and then mishandles some. Order within a topic holds."""

    def __init__(self, fault: Fault, rng: np.random.Generator) -> None:
        super().__init__(fault, rng)
        self._seq = 0
        self._held_until_s: dict[str, float] = {}
        self._skew = timedelta(seconds=float(rng.choice(_SKEWS_S)))
        self._history: list[Input] = []

    def _pass(self, message: Input, now_s: float) -> list[Input]:
        name, topic = self.fault.name, short_topic(message)
        if name == "outage" and self.from_s <= now_s < self.from_s + OUTAGE_S:
            self._seq += not isinstance(message, Clock)
            self._strike(now_s)
            return []
        if isinstance(message, Clock):
            return [message]
        if name == "skew":
            if now_s < self.from_s or getattr(message, "section", None) != self.fault.target:
                return [message]
            self._strike(now_s)
            return [message.model_copy(update={"ts": message.ts + self._skew})]
        if name == "retained":
            return [*self._old_ones(message, now_s), message]
        self._seq += 1
        message = message.model_copy(update={"source": "gateway", "seq": self._seq})
        hit = now_s >= self.from_s and self._rng.random() < _SHARE_HIT.get(name, 0)
        if hit:
            self._strike(now_s)
        if hit and name == "duplicate":
            self._later(now_s + self._rng.uniform(*_DELAYS_S[name]), message)
        elif hit and name == "missing":
            return []
        elif hit or self._held_until_s.get(topic, 0) > now_s:
            at_s = max(now_s + hit * self._rng.uniform(*_DELAYS_S[name]), self._held_until_s.get(topic, 0))
            self._held_until_s[topic] = at_s
            self._later(at_s, message)
            return []
        return [message]

    def _old_ones(self, message: Input, now_s: float) -> list[Input]:
        """All that has been sent so far comes once more, as it would from an earlier train."""
        if self.struck_s is not None:
            return []
        if now_s < self.from_s:
            self._history.append(message)
            return []
        self._strike(now_s)
        return [_stale(old) for old in self._history if not isinstance(old, TrainList)]


class ReportWire(Wire):
    """Old reports, of a head wind and more room; a false free length; or a list that is late or never comes."""

    def __init__(self, fault: Fault, rng: np.random.Generator, ahead_deg: float) -> None:
        super().__init__(fault, rng)
        self._ahead_deg = ahead_deg

    def _pass(self, message: Input, now_s: float) -> list[Input]:
        name, first = self.fault.name, self.struck_s in (None, now_s)
        if name == "false-fill" and isinstance(message, TrackState) and message.track == self.fault.target:
            false = message.model_copy(update={"free_length_m": _FALSE_ROOM_M, "confirmed": None})
            if self.struck_s is None:
                self.struck_s = now_s + _FALSE_AFTER_S
                self._later(self.struck_s, false.model_copy(update={"ts": timestamp(self.struck_s)}))
            return [message if message.confirmed else false]
        if name == "stale-weather" and isinstance(message, Weather):
            message = message.model_copy(update={"wind_mps": 8.0, "wind_from_deg": self._ahead_deg})
        elif name == "stale-fill" and isinstance(message, TrackState):
            if not first:
                return []
            message = message.model_copy(update={"free_length_m": message.free_length_m + _STALE_ROOM_M})
        elif name.endswith("list") and isinstance(message, TrainList) and first:
            self._strike(now_s)
            if name == "late-list":
                self._later(now_s + _LIST_LATE_S, message)
            return []
        else:
            return [message]
        self._strike(now_s)
        return [_stale(message)]


def _stale(message: Input) -> Input:
    return message.model_copy(update={"ts": message.ts - _STALE})
