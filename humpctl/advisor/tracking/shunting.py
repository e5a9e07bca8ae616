"""Follows an engine over the track circuits, whether it runs light, moves wagons or pushes a cut down.

Its edges are its own, so they start no cut, raise no alarm and teach nothing. It may turn back anywhere and visit any
number of tracks. It has gone when it clears the first section last.
"""

import numpy as np

from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.hump import Edge, Movement
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.track_circuit import Circuit
from humpctl.advisor.state.track_forecast import after_push, plan_push
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.cut_or_engine import cuts_expected, is_followed, proves_to_be_a_cut, too_fast_for_pushing
from humpctl.advisor.tracking.cut_records import pushed_record
from humpctl.advisor.tracking.runs import take_back_start
from humpctl.advisor.tracking.section_faults import set_fault
from humpctl.advisor.tracking.stalls import Stalls
from humpctl.messages.outputs import CutRecord
from humpctl.yard.layout import Section


class Shunting:
    def __init__(self, state: YardState, stalls: Stalls) -> None:
        self._state = state
        self._hump = state.hump
        self._stalls = stalls
        self.records: list[CutRecord] = []
        """Of the cuts that have been pushed down."""

    def owns(self, circuit: Circuit) -> bool:
        """Whether the change that it has just made is a movement's. One may begin with it."""
        movement, state = self._hump.movement, self._state
        if movement and circuit.id in movement.occupied:
            return True
        if not circuit.occupied or circuit.fault == "chatter" or self._awaited(circuit.id):
            return False
        at_crest = circuit.index < tuning.STARTING_SECTIONS
        if movement and not (movement.on_track and at_crest):
            if movement.last is None or (at_crest and movement.edges is not None):
                return at_crest or self._hump.shunting_signalled
            if at_crest and movement.cut is None and cuts_expected(state):
                return False
            near = movement.occupied | {movement.last.section}
            near |= set(movement.entered_s) if circuit.source == "wheels" else set()  # it may stand between sensors
            return not near.isdisjoint(circuit.near) or (self._hump.shunting_signalled and not self._cuts_roll())
        if at_crest and (cut := self._to_be_pushed_down()):
            self.begin_push_down(cut)
        elif not cuts_expected(state) and (at_crest or (self._hump.shunting_signalled and not self._cuts_roll())):
            self._hump.movement = Movement(confirmed=self._hump.shunting_signalled)
        else:
            return False
        return True

    def take(self, circuit: Circuit, unix_s: float) -> list[Edge]:
        """For an edge that it owns. If the movement has proved to be cuts, it ends, and all its edges are returned."""
        movement = self._hump.movement
        assert movement is not None
        movement.last, movement.on_track, movement.bars = Edge(circuit.id, circuit.occupied, unix_s), None, "hump"
        circuit.owner = None
        if movement.edges is not None:
            movement.edges.append(movement.last)
        if circuit.fault in ("unexplained", "stuck", "silent"):
            set_fault(self._state, circuit, None)
        if not circuit.occupied:
            self._leave(movement, circuit)
        elif self._enter(movement, circuit, unix_s) and movement.edges:
            self._hump.movement = None
            return movement.edges
        return []

    def take_over(self, run: Run) -> None:
        """The run's edges were an engine's, or those of the train that pushes its cut down."""
        state, cut, sections = self._state, run.cut, run.route.sections
        entered_s = {sections[index].id: at_s for index, at_s in run.entered_s.items()}
        occupied = {name for name in entered_s if state.circuits[name].occupied}
        front = max(entered_s, key=entered_s.__getitem__)
        last = Edge(front, True, entered_s[front])
        self._hump.movement = Movement(confirmed=True, edges=None, entered_s=entered_s, occupied=occupied, last=last)
        state.tracks[cut.route.track].forget(cut)
        take_back_start(state, run)
        if run.unannounced:
            cut.train.last_cut_s = None
            if not cut.train.speed_reported:
                cut.train.schedule.forget()
            if cut.train.as_listed is None and cut.train in state.trains:
                state.trains.remove(cut.train)
        elif cut.phase is Phase.LISTED:
            self.begin_push_down(cut)

    def signal(self, active: bool) -> None:
        self._hump.shunting_signalled, movement = active, self._hump.movement
        started = [run for run in self._state.runs if run.started]
        if active and len(started) == 1 and started[0].unannounced and started[0].entered_s:
            self.take_over(started[0])
        elif movement and active:
            movement.confirmed = True
        elif movement and movement.on_track:
            movement.bars = "nothing"

    def train_begins(self) -> None:
        if (movement := self._hump.movement) and movement.on_track and movement.bars == "hump":
            movement.bars = "track"

    def release(self, named: bool) -> None:
        """On an operator's word that the engine has gone. A bare `resume` does not overrule a signal or a section."""
        movement = self._hump.movement
        self._hump.shunting_signalled &= not named
        if movement is None or movement.cut is not None:
            return
        if movement.on_track:
            movement.bars = "nothing"
        elif named or not movement.occupied:
            self._hump.movement = None
            for name in sorted(movement.occupied):
                set_fault(self._state, self._state.circuits[name], "stuck")

    def pass_time(self) -> None:
        movement = self._hump.movement
        if movement is None:
            return
        if movement.cut and movement.cut.phase is not Phase.PUSHED_DOWN:  # a corrected list or a re-sync replaced it
            movement.cut = None
        if movement.last is None:
            self._hump.movement = movement if movement.cut else None
        elif not movement.confirmed and abs(self._state.now_s - movement.last.unix_s) > tuning.UNLISTED_START_S:
            self._end(movement)
        elif movement.bars == "nothing" and self._cuts_roll():
            self._hump.movement = None  # what comes back from that track now is rolling back

    def begin_push_down(self, cut: CutState) -> None:
        movement = self._hump.movement
        if movement is None or movement.on_track:
            movement = self._hump.movement = Movement()
        if movement.cut is not cut:
            self._uncouple(movement)
        movement.cut, movement.confirmed, cut.train.schedule.anchored = cut, True, False
        cut.move_to(Phase.PUSHED_DOWN)
        self._state.changes.to_any_cut = True

    def finish_push_down(self, cut: CutState) -> None:
        """Until the track is reported, no windows are taken to have been closed, and the fence to be near."""
        state, train, track = self._state, cut.train, self._state.tracks[cut.route.track]
        push = plan_push(state, cut, float(np.quantile(track.free_length_m(), tuning.NEAR_END)), track.guard)
        free_m = push.procedure.free_length_m - push.procedure.closed_m
        track.take_pushed(cut.consist.length_m, *after_push(cut, push, track.guard, free_m), state.now_s)
        cut.move_to(Phase.PUSHED_DOWN)
        cut.move_to(Phase.AT_REST)
        state.runs[:] = [run for run in state.runs if run.cut is not cut]
        train.started, train.stood_before = max(train.started, cut.number), None
        if train.waiting:
            train.schedule.lose(train.waiting[0].place_m, state.now_s)
        if (movement := self._hump.movement) and movement.cut is cut:
            movement.cut, movement.edges = None, None
            self._hump.movement = movement if movement.occupied else None
        self.records.append(pushed_record(cut, state.ts))
        state.changes.to_any_cut = True

    def _enter(self, movement: Movement, circuit: Circuit, unix_s: float) -> bool:
        """Returns whether the movement has proved to be cuts."""
        state, routes = self._state, self._state.yard.routes_through[circuit.id]
        second = circuit.index == 0 and (is_followed(movement, routes[0]) or cuts_expected(state))
        if second and movement.edges and not (movement.cut or self._hump.shunting_signalled):
            return True
        if circuit.before and (before := state.circuits[circuit.before]).fault == "unexplained":
            movement.occupied.add(before.id)  # it stood there for so long that the section was doubted
            movement.entered_s.setdefault(before.id, before.since_s)
            set_fault(state, before, None)
        descends = circuit.id not in movement.entered_s and movement.entered_s.keys() <= routes[0].section_index.keys()
        movement.occupied.add(circuit.id)
        movement.entered_s.setdefault(circuit.id, unix_s)
        movement.confirmed |= len(movement.entered_s) > 1
        if movement.cut and circuit.id not in movement.cut.route.section_index:
            self._uncouple(movement)
        if movement.edges is not None and descends:
            if proves_to_be_a_cut(state, movement, routes[0]):
                return True
            fronts_s = {routes[0].section_index[name]: at_s for name, at_s in movement.entered_s.items()}
            if movement.cut and too_fast_for_pushing(state, routes[0], fronts_s):
                self._uncouple(movement)
        if len(movement.edges or ()) > tuning.MOST_KEPT_EDGES or (circuit.index > 0 and not descends):
            movement.edges = None
        self._disturb(movement, circuit)
        return False

    def _leave(self, movement: Movement, circuit: Circuit) -> None:
        state = self._state
        movement.occupied.discard(circuit.id)
        self._disturb(movement, circuit)
        first, *others = sorted(movement.entered_s, key=lambda name: state.circuits[name].index)
        route = state.yard.routes_through[circuit.id][0]
        if not others and circuit.blipped and not movement.confirmed:
            self._hump.movement = None
            set_fault(state, circuit, "chatter")
        elif circuit.id == first and circuit.index < tuning.STARTING_SECTIONS:
            if others and others[0] not in movement.occupied:
                self._come_back(movement)
        elif not movement.occupied and circuit.index == len(route.sections) - 1:
            movement.on_track, movement.edges = route, None

    def _come_back(self, movement: Movement) -> None:
        def reached_end(sections: tuple[Section, ...]) -> bool:
            return any(section.id in movement.entered_s for section in sections[-tuning.STARTING_SECTIONS :])

        if movement.cut and reached_end(movement.cut.route.sections):
            self.finish_push_down(movement.cut)
        self._end(movement)
        for name, one in list(self._state.obstructions.items()):
            # An engine that has been all the way down a route and back has left nothing standing on it.
            clear = not any(self._state.circuits[section.id].occupied for section in one.route.sections)
            if clear and one.route.sections[-1].id in movement.entered_s:
                self._stalls.lift(name)

    def _end(self, movement: Movement) -> None:
        self._uncouple(movement)
        self._hump.movement = None
        for name in sorted(movement.occupied):
            set_fault(self._state, self._state.circuits[name], "unexplained")

    def _uncouple(self, movement: Movement) -> None:
        """The movement is not pushing that cut down after all, so the cut is still to be dealt with."""
        if movement.cut and movement.cut.phase is Phase.PUSHED_DOWN:
            movement.cut.move_to(Phase.LISTED)
        movement.cut = None

    def _disturb(self, movement: Movement, circuit: Circuit) -> None:
        """Wagons ahead of the engine may reach a track from its last sections, one of which may be dead."""
        routes = self._state.yard.routes_through[circuit.id] if movement.cut is None else ()
        for route in routes:
            if circuit.index >= len(route.sections) - (tuning.STARTING_SECTIONS if len(routes) == 1 else 1):
                self._state.tracks[route.track].disturb()
                self._state.changes.to_any_cut = True
                self._state.forget_limits()

    def _to_be_pushed_down(self) -> CutState | None:
        cut = next(self._state.waiting(), None)
        stood = cut is not None and (cut.train.stood_before is cut or not cut.train.schedule.moving)
        return cut if cut and cut.plan.push and stood else None

    def _cuts_roll(self) -> bool:
        return any(run.cut.phase is Phase.ROLLING for run in self._state.runs)

    def _awaited(self, section: str) -> bool:
        """By a cut that rolls ahead. One that has stalled is moved by the engine that has come for it."""
        fetched = self._hump.engine_at_work
        ahead = (run for run in self._state.runs if run.started and run.has_yet_to_clear(section))
        return any(not (fetched and run.cut.phase is Phase.STALLED) for run in ahead)
