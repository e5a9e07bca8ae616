"""Follows a train that pushes a cut down to its track and draws back, so that the tracker need not.

Its edges are told from a rolling cut's by speed: a cut that has come free is soon faster than any locomotive pushes.
"""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.circuits import Circuit
from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.advisor.outlook import after_push, plan_push
from humpctl.advisor.records import pushed_record
from humpctl.advisor.situation import Situation
from humpctl.advisor.starting import follow_fronts
from humpctl.advisor.trains import Trains
from humpctl.messages.outputs import CutRecord

_FREE_ABOVE_MPS = 0.8  # over the fastest pushing
_PUSHED_WITHIN_MPS = 0.4
_NEAR_END = 0.1
_STEP_SECTIONS = 2  # one may be dead
_SAME_MOMENT_S = 0.05


@dataclass
class _Movement:
    listed: ListedCut
    entered_s: dict[int, float] = field(default_factory=dict)
    """By section, on the way down."""

    @property
    def front(self) -> int:
        return max(self.entered_s, default=-1)


class Pushing:
    def __init__(self, situation: Situation, alarms: Alarms, trains: Trains) -> None:
        self._situation = situation
        self._alarms = alarms
        self._trains = trains
        self._movement: _Movement | None = None
        self.records: list[CutRecord] = []

    def takes(self, circuit: Circuit, unix_s: float, ts: datetime) -> bool | RollingCut:
        """Whether the edge is the train's own; or the cut, if the edge shows that it rolls free after all."""
        movement = self._current() or self._beginning(circuit)
        index = movement.listed.route.section_index.get(circuit.id) if movement else None
        if movement is None or index is None or self._awaited(circuit.id):
            return False
        if index > movement.front:
            if not circuit.occupied or index > movement.front + _STEP_SECTIONS:
                return False
            movement.entered_s[index] = unix_s
            if self._speed_mps(movement.listed, movement.entered_s) > self._fastest_mps() + _FREE_ABOVE_MPS:
                return self._let_roll(movement, unix_s)
        elif not circuit.occupied and self._is_back(movement, index):
            if movement.front >= len(movement.listed.route.sections) - _STEP_SECTIONS:
                self.finish(movement.listed, ts)
            else:  # it has turned back, and the cut is still to be dealt with
                self._movement, self._situation.pushed = None, None
        return True

    def overtakes(self, cut: RollingCut, ts: datetime) -> bool:
        """For a cut that was taken to roll, since the train did not stop. True if it is being pushed after all."""
        listed = cut.listed
        if not listed.was_to_be_pushed:
            return False
        slow = self._speed_mps(listed, cut.entered_s) < self._fastest_mps() + _PUSHED_WITHIN_MPS
        near_crest = len(cut.entered_s) > 1 and cut.advised <= 1 and listed.train.started == listed.number
        if not (near_crest and slow and (cut.estimate.surprised or len(cut.estimate.seen) == 1)):
            return False
        self._trains.take_back_start(cut)
        self._alarms.clear_for_cut(ts, listed)
        self.begin(listed, dict(cut.entered_s))
        return True

    def begin(self, listed: ListedCut, entered_s: dict[int, float] | None = None) -> None:
        if self._movement is None or self._movement.listed is not listed:
            self._movement = _Movement(listed, entered_s or {})
        self._situation.pushed, listed.train.schedule.anchored = listed, False
        self._situation.bases_moved = True

    def finish(self, listed: ListedCut, ts: datetime) -> None:
        """Until the track is reported, no windows are taken to have been closed, and the fence to be near."""
        situation, train, track = self._situation, listed.train, self._situation.tracks[listed.route.track]
        push = plan_push(situation, listed, float(np.quantile(track.free_length_m(), _NEAR_END)), track.guard)
        free_m = push.procedure.free_length_m - push.procedure.closed_m
        track.take_pushed(*after_push(listed, push, track.guard, free_m), ts.timestamp())
        self._movement = situation.pushed = train.stood_before = None
        train.started = max(train.started, listed.number)
        if train.waiting:
            train.schedule.lose(train.waiting[0].place_m, ts.timestamp())
        self._alarms.clear_for_cut(ts, listed)
        self.records.append(pushed_record(listed, ts))
        situation.bases_moved = True

    def _current(self) -> _Movement | None:
        """A corrected list or a re-sync may have replaced its cut."""
        movement = self._movement
        if movement and movement.listed not in movement.listed.train.waiting:
            sections = movement.listed.route.sections[: movement.front + 1]
            if not any(self._situation.tracker.circuits[section.id].occupied for section in sections):
                self._movement = self._situation.pushed = None
        return self._movement

    def _beginning(self, circuit: Circuit) -> _Movement | None:
        listed = next(self._situation.waiting(), None)
        if listed is None or listed.push is None or not circuit.occupied or self._awaited(circuit.id):
            return None
        stood = listed.train.stood_before is listed or not listed.train.schedule.moving
        if stood and listed.route.section_index.get(circuit.id, _STEP_SECTIONS) < _STEP_SECTIONS:
            self.begin(listed)
        return self._movement

    def _awaited(self, section: str) -> bool:
        """By a cut that rolls ahead of the train."""
        for cut in self._situation.tracker.cuts:
            index = cut.listed.route.section_index.get(section)
            if cut.started and index is not None and cut.next_edge <= cut.estimate.course.last_clearing[index]:
                return True
        return False

    def _is_back(self, movement: _Movement, index: int) -> bool:
        """On the way down the first section clears before the others; on the way back, after them."""
        circuits = [
            self._situation.tracker.circuits[s.id] for s in movement.listed.route.sections[: movement.front + 1]
        ]
        sound = [circuit for circuit in circuits if circuit.fault is None]
        first = bool(sound) and circuits[index] is sound[0] and index < _STEP_SECTIONS
        return first and len(sound) > 1 and not any(circuit.occupied for circuit in sound)

    def _let_roll(self, movement: _Movement, unix_s: float) -> bool | RollingCut:
        situation = self._situation
        self._trains.ready_next_cut(unix_s, needed=True)
        if not situation.tracker.cuts or (cut := situation.tracker.cuts[-1]).listed is not movement.listed:
            return True
        self._movement = situation.pushed = None
        cut.entered_s = movement.entered_s
        follow_fronts(cut)
        for index in cut.entered_s:
            situation.tracker.circuits[cut.listed.route.sections[index].id].owner = cut
            situation.tracker.note_passing(cut, index)
        cut.troubled = True
        return cut

    def _fastest_mps(self) -> float:
        return max(self._situation.yard.highest_speed_mps, self._situation.model.shunting.push_kmh / 3.6)

    @staticmethod
    def _speed_mps(listed: ListedCut, entered_s: dict[int, float]) -> float:
        """Between the last two sections entered."""
        if len(entered_s) < 2:
            return 0.0
        before, last = sorted(entered_s)[-2:]
        sections = listed.route.sections
        return (sections[last].from_m - sections[before].from_m) / max(
            entered_s[last] - entered_s[before], _SAME_MOMENT_S
        )
