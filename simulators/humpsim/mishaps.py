"""Sets off a train's faults as it is humped, and keeps what they have done to the yard."""

import math

import numpy as np

from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Input, RetarderPower, TrackState
from humpctl.yard.layout import Yard
from humpsim.faults import MESSAGE_FAULTS, REPORT_FAULTS, SECTION_FAULTS, Fault, Staged
from humpsim.movements import WAGON_AXLES_M, crossings
from humpsim.occupancy import Occupancy
from humpsim.switches import Switches
from humpsim.wires import MessageWire, ReportWire, SectionWire, Wire
from humpsim.world import World

_TYPICAL_MPS = 5.0
_WEAK_SHARE = 0.25
_GREASY_SHARE, _WIPED_BY_A_CUT = 0.45, 0.05
_FULL_M = 5.0
_ROLL_BACK_MPS = 0.8


class Mishaps:
    def __init__(self, yard: Yard, staged: Staged, world: World, switches: Switches, occupancy: Occupancy) -> None:
        self._yard = yard
        self._faults = staged.faults
        self._world = world
        self._switches = switches
        self._occupancy = occupancy
        self._rng = np.random.default_rng([*staged.job.seed, 7])
        self._struck_s: dict[Fault, float] = {}
        self._greasy: dict[str, float] = {}
        self.weakened: set[str] = set()
        self.closed: set[str] = set()
        self.rolled_back: dict[str, float] = {}
        """By track: where the wagon's first axle has stopped."""
        self._wires: list[Wire] = []
        for fault in staged.faults:
            if fault.name in SECTION_FAULTS:
                self._wires.insert(0, SectionWire(fault, self._rng))
            elif fault.name in MESSAGE_FAULTS:
                self._wires.append(MessageWire(fault, self._rng))
            elif fault.name in REPORT_FAULTS:
                self._wires.insert(0, ReportWire(fault, self._rng, world.routes[0].azimuth_deg))

    @property
    def due_unix_s(self) -> float:
        return min((wire.due_s for wire in self._wires), default=math.inf)

    def struck_unix_s(self, fault: Fault) -> float | None:
        """When a fault first had any effect."""
        if fault.name == "switch":
            return self._switches.failed_s and self._occupancy.start_unix_s + self._switches.failed_s
        return next((wire.struck_s for wire in self._wires if wire.fault is fault), self._struck_s.get(fault))

    def carry(self, messages: list[Input], unix_s: float) -> list[Input]:
        for wire in self._wires:
            messages = wire.carry(messages, unix_s)
        return messages

    def came_free(self, cut: int, unix_s: float) -> list[Input]:
        messages = []
        for fault in self._faults:
            if cut + 1 == (1 if fault.name == "list-reversed" else fault.cut):
                self._struck_s[fault] = unix_s
                messages += self._strike(fault, unix_s)
        return messages

    def entered(self, cut: int, position: str) -> None:
        """A greasy cut leaves its grease in each retarder, and the cuts behind it wipe that off."""
        if any(fault.name == "contaminated" and fault.cut == cut + 1 for fault in self._faults):
            self._greasy[position] = _GREASY_SHARE
        elif position in self._greasy:
            self._greasy[position] = min(self._greasy[position] + _WIPED_BY_A_CUT, 1.0)
        else:
            return
        self._set_power(position, self._greasy[position])

    def repair(self, position: str) -> None:
        self._greasy.pop(position, None)
        self._world.set_power(position, 1.0)
        self.weakened.discard(position)

    def secure(self, track: str) -> None:
        """Pushes a wagon that has rolled back onto its track again."""
        route, now_s = self._yard.routes[track], self._world.now_s
        to_m = route.park.to_m + WAGON_AXLES_M[-1] + 1
        self._occupancy.expect(crossings(route, WAGON_AXLES_M, self.rolled_back.pop(track), to_m, math.inf, now_s))

    def _strike(self, fault: Fault, unix_s: float) -> list[Input]:
        target, ts = fault.target or "", timestamp(unix_s)
        for wire in self._wires:
            if wire.fault is fault:
                routes = self._yard.routes_through.get(target)
                away_m = routes[0].sections[routes[0].section_index[target]].from_m if routes else 30.0
                wire.begin(unix_s + self._rng.uniform(0, 0.8) * away_m / _TYPICAL_MPS)
        if fault.name == "switch":
            self._switches.fail_once(fault.target, from_m=self._rng.uniform(0, 0.5) * self._world.routes[0].park.from_m)
        elif fault.name in ("weak", "retarder-out"):
            self._set_power(target, _WEAK_SHARE if fault.name == "weak" else 0.0)
            return [RetarderPower(ts=ts, position=target, power_fraction=0.0)] * (fault.name == "retarder-out")
        elif fault.name == "roll-back":
            self._roll_back(target)
        elif fault.name == "track-full":
            self._world.set_free_length(target, _FULL_M)
            return [TrackState(ts=ts, track=target, free_length_m=_FULL_M)]
        elif fault.name == "track-closed":
            self.closed.add(target)
            return [TrackState(ts=ts, track=target, free_length_m=self._world.free_length_m(target), closed=True)]
        return []

    def _set_power(self, position: str, share: float) -> None:
        self._world.set_power(position, share)
        self.weakened.add(position)

    def _roll_back(self, track: str) -> None:
        """A wagon comes back through the park position, and stands just above it."""
        route, world = self._yard.routes[track], self._world
        from_m, to_m = route.park.to_m + WAGON_AXLES_M[-1] + 1, route.sections[-1].from_m - 3
        self._occupancy.expect(crossings(route, WAGON_AXLES_M, from_m, to_m, _ROLL_BACK_MPS, world.now_s))
        world.set_free_length(track, to_m - WAGON_AXLES_M[-1] - 2 - route.park.to_m)
        self.rolled_back[track] = to_m
