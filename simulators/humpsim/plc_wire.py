"""The way through the PLC and a gateway, and how long the gateway takes in each direction.

A gateway sees only what the tags hold when it looks. So above real time, a message waits until the one before it has
come out on the broker.
"""

import asyncio
import time
from collections import defaultdict

from humpctl.errors import RunError
from humpctl.messages.base import Message
from humpctl.messages.inputs import INPUTS, Input, SectionState, Wheel
from humpctl.messages.outputs import Advice
from humpctl.messages.topics import short_topic
from humpctl.waiting import is_set_within
from humpsim.plc import Plc

_GATEWAY_S = 120.0
_ECHO_S = 0.5  # after this the link is down, or the change was too small to be sent
_QUIET_S = 0.3


class PlcWire:
    def __init__(self, plc: Plc) -> None:
        self.plc = plc
        heads = {topic.partition("/")[0] for topic in plc.map.read} - {"clock"}
        self.kinds = [kind for kind in INPUTS if kind.TOPIC in heads]
        """To subscribe to."""
        self.to_broker_s: list[float] = []
        """For each edge and axle: from the tag's change until its message is heard."""
        self._shown_s: dict[str, float] = {}
        self._awaited: str | None = None
        self._heard = asyncio.Event()
        self._positions = {f"section/{one.sections[0]}": one.id for one in plc.map.yard.positions.values()}
        self._entered_s: dict[str, float] = {}
        self._entries: defaultdict[tuple[str, str, int], dict[str, float]] = defaultdict(dict)

    @property
    def to_plc_s(self) -> list[float]:
        """For each entry: from hearing its advice on the broker until the PLC has it."""
        return [max(one["written"] - one["heard"], 0.0) for one in self._entries.values() if len(one) == 3]

    @property
    def both_ways_s(self) -> list[float]:
        inward_s = (one["inward"] for one in self._entries.values() if len(one) == 3)
        return [sum(pair) for pair in zip(inward_s, self.to_plc_s, strict=True)]

    async def wait_for_gateway(self) -> None:
        if not await is_set_within(self.plc.polled, _GATEWAY_S):
            start = f"start `humpctl gateway --config {self.plc.map.path}`"
            raise RunError(f"no gateway connected within {_GATEWAY_S:g} s; {start}")
        within_s = 4 * _ECHO_S
        while await self._hears(within_s):  # it first tells every state
            within_s = _QUIET_S

    async def settle(self) -> None:
        until_s = time.monotonic() + _ECHO_S + self.plc.map.plc.poll_ms / 1000
        while self._awaited and await self._hears(until_s - time.monotonic()):
            pass
        self._awaited = None

    async def carry(self, message: Message) -> bool:
        """False if the map has no tags for it."""
        shown_s = time.perf_counter()
        if await self.plc.show(message):
            self._awaited = short_topic(message)
            self._shown_s[self._awaited] = shown_s
        return self.plc.topic_of(message) is not None

    def hear(self, message: Message) -> None:
        now_s, topic = time.perf_counter(), short_topic(message)
        if isinstance(message, Advice) and message.stage == "entry" and message.position in self._entered_s:
            entry = self._entries[message.train_id, message.position, message.cut]
            entry.setdefault("heard", now_s)
            entry.setdefault("inward", self._entered_s.pop(message.position))
        elif isinstance(message, Input) and message.source == self.plc.map.source:
            self._awaited = None if topic == self._awaited else self._awaited
            self._heard.set()
            shown_s = self._shown_s.pop(topic, None)
            if shown_s and isinstance(message, SectionState | Wheel) and not message.unknown:
                self.to_broker_s.append(now_s - shown_s)
                if topic in self._positions and getattr(message, "occupied", False):
                    self._entered_s[self._positions[topic]] = now_s - shown_s

    def note_written(self, message: Message) -> None:
        if isinstance(message, Advice) and message.stage == "entry":
            self._entries[message.train_id, message.position, message.cut].setdefault("written", time.perf_counter())

    async def _hears(self, within_s: float) -> bool:
        self._heard.clear()
        return await is_set_within(self._heard, within_s)
