"""The axles in each track circuit, and the edges that they make."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable

from humpctl.messages.inputs import Input
from humpsim.movements import Crossing
from humpsim.sensors import Sensors
from humpsim.switches import Switches


class Occupancy:
    """Times count from the start of pushing, which is at `start_unix_s`."""

    def __init__(self, sensors: Sensors, switches: Switches, start_unix_s: float) -> None:
        self._sensors = sensors
        self._switches = switches
        self.start_unix_s = start_unix_s
        self.axles_in: Counter[str] = Counter()
        self._coming: list[Crossing] = []

    @property
    def due_s(self) -> float:
        return self._coming[0].when_s if self._coming else math.inf

    def count(self, section: str, enters: bool, when_s: float) -> list[Input]:
        self.axles_in[section] += 1 if enters else -1
        if self.axles_in[section] != enters:
            return []
        if not enters:
            self._switches.note_clear(section, when_s)
        return [self._sensors.edge(section, enters, self.start_unix_s + when_s)]

    def expect(self, crossings: Iterable[Crossing]) -> None:
        for crossing in crossings:
            heapq.heappush(self._coming, crossing)

    def pass_time(self, now_s: float) -> list[Input]:
        messages = []
        while self.due_s <= now_s:
            crossing = heapq.heappop(self._coming)
            messages += self.count(crossing.section, crossing.enters, crossing.when_s)
        return messages
