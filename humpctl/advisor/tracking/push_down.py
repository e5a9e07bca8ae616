"""Follows a train that pushes a cut down to its track and draws back, so that the tracker need not.

Its edges are told from a rolling cut's by speed: a cut that has come free is soon faster than any locomotive pushes.
"""

from dataclasses import dataclass, field

import numpy as np

from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.track_circuit import Circuit
from humpctl.advisor.state.track_forecast import after_push, plan_push
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.cut_records import pushed_record
from humpctl.advisor.tracking.next_cut import ready_next_cut
from humpctl.advisor.tracking.routing import note_passing
from humpctl.advisor.tracking.runs import follow_fronts, take_back_start
from humpctl.messages.outputs import CutRecord


@dataclass
class _Movement:
    cut: CutState
    entered_s: dict[int, float] = field(default_factory=dict)
    """By section, on the way down."""

    @property
    def front(self) -> int:
        return max(self.entered_s, default=-1)


class PushDowns:
    def __init__(self, state: YardState) -> None:
        self._state = state
        self._movement: _Movement | None = None
        self.records: list[CutRecord] = []

    def takes(self, circuit: Circuit, unix_s: float) -> bool | Run:
        """Whether the edge is the train's own; or the cut, if the edge shows that it rolls free after all."""
        movement = self._current() or self._beginning(circuit)
        index = movement.cut.route.section_index.get(circuit.id) if movement else None
        if movement is None or index is None or self._awaited(circuit.id):
            return False
        if index > movement.front:
            if not circuit.occupied or index > movement.front + tuning.STARTING_SECTIONS:
                return False
            movement.entered_s[index] = unix_s
            if self._speed_mps(movement.cut, movement.entered_s) > self._fastest_mps() + tuning.FREE_ABOVE_MPS:
                return self._let_roll(movement, unix_s)
        elif not circuit.occupied and self._is_back(movement, index):
            if movement.front >= len(movement.cut.route.sections) - tuning.STARTING_SECTIONS:
                self.finish(movement.cut)
            else:  # it has turned back, and the cut is still to be dealt with
                self._movement, self._state.pushed = None, None
                if movement.cut.phase is Phase.PUSHED_DOWN:
                    movement.cut.move_to(Phase.LISTED)
        return True

    def overtakes(self, run: Run) -> bool:
        """For a cut that was taken to roll, since the train did not stop. True if it is being pushed after all."""
        cut = run.cut
        if not cut.plan.was_to_be_pushed:
            return False
        slow = self._speed_mps(cut, run.entered_s) < self._fastest_mps() + tuning.PUSHED_WITHIN_MPS
        near_crest = len(run.entered_s) > 1 and run.advised <= 1 and cut.train.started == cut.number
        if not (near_crest and slow and (run.estimate.surprised or len(run.estimate.seen) == 1)):
            return False
        take_back_start(self._state, run)
        self.begin(cut, dict(run.entered_s))
        return True

    def begin(self, cut: CutState, entered_s: dict[int, float] | None = None) -> None:
        if self._movement is None or self._movement.cut is not cut:
            self._movement = _Movement(cut, entered_s or {})
        cut.move_to(Phase.PUSHED_DOWN)
        self._state.pushed, cut.train.schedule.anchored = cut, False
        self._state.changes.to_any_cut = True

    def finish(self, cut: CutState) -> None:
        """Until the track is reported, no windows are taken to have been closed, and the fence to be near."""
        state, train, track = self._state, cut.train, self._state.tracks[cut.route.track]
        push = plan_push(state, cut, float(np.quantile(track.free_length_m(), tuning.NEAR_END)), track.guard)
        free_m = push.procedure.free_length_m - push.procedure.closed_m
        track.take_pushed(*after_push(cut, push, track.guard, free_m), state.now_s)
        self._movement = state.pushed = train.stood_before = None
        cut.move_to(Phase.PUSHED_DOWN)
        cut.move_to(Phase.AT_REST)
        state.runs[:] = [run for run in state.runs if run.cut is not cut]
        train.started = max(train.started, cut.number)
        if train.waiting:
            train.schedule.lose(train.waiting[0].place_m, state.now_s)
        self.records.append(pushed_record(cut, state.ts))
        state.changes.to_any_cut = True

    def _current(self) -> _Movement | None:
        """A corrected list or a re-sync may have replaced its cut."""
        movement = self._movement
        if movement and movement.cut not in movement.cut.train.waiting:
            sections = movement.cut.route.sections[: movement.front + 1]
            if not any(self._state.circuits[section.id].occupied for section in sections):
                self._movement = self._state.pushed = None
        return self._movement

    def _beginning(self, circuit: Circuit) -> _Movement | None:
        cut = next(self._state.waiting(), None)
        if cut is None or cut.plan.push is None or not circuit.occupied or self._awaited(circuit.id):
            return None
        stood = cut.train.stood_before is cut or not cut.train.schedule.moving
        if stood and cut.route.section_index.get(circuit.id, tuning.STARTING_SECTIONS) < tuning.STARTING_SECTIONS:
            self.begin(cut)
        return self._movement

    def _awaited(self, section: str) -> bool:
        """By a cut that rolls ahead of the train."""
        for run in self._state.runs:
            index = run.route.section_index.get(section)
            if run.started and index is not None and run.next_edge <= run.estimate.course.last_clearing[index]:
                return True
        return False

    def _is_back(self, movement: _Movement, index: int) -> bool:
        """On the way down the first section clears before the others; on the way back, after them."""
        circuits = [self._state.circuits[s.id] for s in movement.cut.route.sections[: movement.front + 1]]
        sound = [circuit for circuit in circuits if circuit.fault is None]
        first = bool(sound) and circuits[index] is sound[0] and index < tuning.STARTING_SECTIONS
        return first and len(sound) > 1 and not any(circuit.occupied for circuit in sound)

    def _let_roll(self, movement: _Movement, unix_s: float) -> bool | Run:
        state = self._state
        ready_next_cut(state, unix_s, needed=True)
        if not state.runs or (run := state.runs[-1]).cut is not movement.cut:
            return True
        self._movement = state.pushed = None
        run.entered_s = movement.entered_s
        follow_fronts(run)
        for index in run.entered_s:
            state.circuits[run.route.sections[index].id].owner = run
            note_passing(state.circuits, run, index)
        run.troubled = True
        return run

    def _fastest_mps(self) -> float:
        return max(self._state.yard.highest_speed_mps, self._state.model.shunting.push_kmh / 3.6)

    @staticmethod
    def _speed_mps(cut: CutState, entered_s: dict[int, float]) -> float:
        """Between the last two sections entered."""
        if len(entered_s) < 2:
            return 0.0
        before, last = sorted(entered_s)[-2:]
        sections = cut.route.sections
        return (sections[last].from_m - sections[before].from_m) / max(
            entered_s[last] - entered_s[before], tuning.LEAST_TIMING_S
        )
