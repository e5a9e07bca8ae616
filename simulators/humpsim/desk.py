"""The retarder operators: they take advice, and after their reaction time set the retarders by it."""

import math
from collections import deque

from humpctl.messages.outputs import Advice
from humpsim.motion import STEP_S
from humpsim.results import CutResult
from humpsim.world import World


class Desk:
    def __init__(self, world: World, results: list[CutResult], delay_s: float, by_sight: bool) -> None:
        """With `by_sight` they apply advice to the cut in front of them, whatever number it names."""
        self._world = world
        self._results = results
        self._delay_s = delay_s
        self._by_sight = by_sight
        self._orders: deque[tuple[float, int, str, float | None]] = deque()

    @property
    def due_s(self) -> float:
        return self._orders[0][0] if self._orders else math.inf

    def take(self, advice: Advice) -> None:
        cut = self._in_sight(advice) if self._by_sight else advice.cut - 1
        if cut is None or not 0 <= cut < len(self._results):
            return
        result = self._results[cut]
        if not any(p.position == advice.position and p.exit_s is not None for p in result.passages):
            (result.advices if advice.stage == "entry" else result.planned)[advice.position] = advice
            self.order(cut, advice.position, None if advice.braking == "none" else advice.exit_speed_mps)

    def order(self, cut: int, position: str, speed_mps: float | None) -> None:
        self._orders.append((self._world.now_s + self._delay_s, cut, position, speed_mps))
        self.carry_out()

    def carry_out(self) -> None:
        while self.due_s <= self._world.now_s + STEP_S / 2:
            _, cut, name, speed_mps = self._orders.popleft()
            passages = self._results[cut].passages
            for index, position in enumerate(self._world.routes[cut].positions):
                if position.id == name and (index >= len(passages) or passages[index].exit_s is None):
                    self._world.set_target(cut, index, speed_mps)

    def _in_sight(self, advice: Advice) -> int | None:
        inside = None
        for cut, result in enumerate(self._results):
            if any(position.id == advice.position for position in self._world.routes[cut].positions):
                passage = next((p for p in result.passages if p.position == advice.position), None)
                if passage is None and not result.removed:
                    return inside if advice.stage == "entry" and inside is not None else cut
                if passage and passage.exit_s is None and not result.removed:
                    inside = cut
        return inside if advice.stage == "entry" else None
