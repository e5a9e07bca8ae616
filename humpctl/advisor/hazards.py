"""Watches for cuts that stall, close up on one another or roll back, and keeps what they obstruct."""

import math
from datetime import datetime

import numpy as np

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.circuits import Circuit, set_fault
from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.advisor.obstructions import Obstruction
from humpctl.advisor.separation import ENTER, LEAVE, MEAN, SIGMA
from humpctl.advisor.situation import Situation
from humpctl.yard.layout import Route

_LIKELY = 0.7
_NEAR_END = 0.1
_MOVING_WELL_MPS = 1.5
_BRAKE_ON_N_PER_KN = 5.0
_CRAWL_MPS = 2.5  # from here on, a cut behind it would close too fast
_WORTH_A_LOOK_SIGMAS = 2.5
_SURE_SIGMAS = 1.5
_ROLL_BACK_S = 120.0
_ROLL_BACK_ON_M = 30.0
_ROOM_M = 5.0


class Hazards:
    def __init__(self, situation: Situation, alarms: Alarms) -> None:
        self._situation = situation
        self._alarms = alarms
        self._obstructions = situation.obstructions

    def after_edge(self, cut: RollingCut, ts: datetime) -> None:
        estimate, listed = cut.estimate, cut.listed
        self._see_way_open(cut, ts)
        if self._situation.tracker.may_be_coupled(cut) or cut.listed.unsure:
            if cut.done or not estimate.surprised:
                self._lift(_stall_id(listed), ts)
                cut.stalled = False
            return
        if estimate.dragging and not cut.done and cut.advised < len(listed.mode):
            reach_m = estimate.series.roll(listed.mode, estimate.course.clear_node).reach_m
            stalling = np.mean(reach_m < listed.route.park.to_m)
            drags = np.median(estimate.series.replicas.resistance_n_per_kn) > _BRAKE_ON_N_PER_KN
            if stalling > _LIKELY or (_stall_id(listed) in self._obstructions and (drags or stalling > _NEAR_END)):
                near_m = float(np.quantile(reach_m, _NEAR_END))
                speeds_mps = estimate.series.speed_mps[estimate.series.start : estimate.course.clear_node + 1]
                crawls = estimate.series.start + int(
                    np.argmax(np.append(np.median(speeds_mps[:-1], axis=1) < _CRAWL_MPS, True))
                )
                from_m = min(near_m, float(estimate.series.place_m[crawls]))
                self._stalled(cut, from_m, f"is losing speed and may stop {near_m:.0f} m from the crest", ts)
                self.look_for_contact(cut, ts)
                return
        if _stall_id(listed) in self._obstructions:
            if cut.done or (not estimate.surprised and estimate.mean_speed_mps(0, listed.mode) > _MOVING_WELL_MPS):
                self._lift(_stall_id(listed), ts)
                cut.stalled = False
            else:
                self._stalled(cut, estimate.place_m, "is crawling", ts)
        if estimate.surprised or estimate.miss_sigmas > _WORTH_A_LOOK_SIGMAS or estimate.dragging:
            self.look_for_contact(cut, ts)

    def overdue(self, cut: RollingCut, ts: datetime) -> None:
        section = cut.listed.route.sections[cut.entered_sections - 1].id
        last = self._situation.tracker.circuits[section].last
        behind = last and last is not cut.listed and self._situation.rolling(last)
        # A cut close behind hides its leaving the last section, and is watched in its place.
        hidden = behind and cut.entered_sections == len(cut.listed.route.sections)
        if _stall_id(cut.listed) not in self._obstructions and not hidden:
            self._stalled(cut, cut.estimate.place_m, f"seems to have stopped in or after {section}", ts)

    def retired(self, cut: RollingCut, ts: datetime) -> None:
        """A cut that was given up still stands in the way."""
        self._situation.closing.discard(cut.listed)
        if cut.done:
            self._lift(_stall_id(cut.listed), ts)
        self._alarms.clear_for_cut(ts, cut.listed, but=None if cut.done else "stall")

    def crowded(self, cut: RollingCut, section: str, ts: datetime) -> None:
        self._closing(cut.listed, f"is due in {section} before it has cleared, close behind the cut ahead", section, ts)

    def look_for_contact(self, cut: RollingCut, ts: datetime) -> None:
        """Warns where a front is forecast to reach a section before the tail ahead has got there."""
        situation = self._situation
        if cut.done or not cut.seen_edges:
            return
        own_s = cut.section_times_s()
        for neighbour in situation.neighbours(cut.listed, ts.timestamp()):
            leader, follower = (cut.listed, neighbour.other) if neighbour.follows else (neighbour.other, cut.listed)
            leader_s, follower_s = (own_s, neighbour.times_s) if neighbour.follows else (neighbour.times_s, own_s)
            ahead, meeting = situation.rolling(leader), neighbour.meeting
            if ahead is None or follower in situation.closing or not follower.train.schedule.anchored:
                continue
            for index in range(max(meeting.first, neighbour.from_section), meeting.end):
                section = leader.route.sections[index]
                if situation.advised(follower) < sum(p.to_m < section.from_m for p in follower.route.positions):
                    break  # it can still be braked before there
                length_m = section.to_m - section.from_m
                inside_s = leader_s[MEAN, LEAVE, index] - leader_s[MEAN, ENTER, index]
                tail_s = leader_s[MEAN, LEAVE, index] - inside_s * length_m / (length_m + ahead.span_m)
                sigma_s = math.hypot(leader_s[SIGMA, LEAVE, index], follower_s[SIGMA, ENTER, index])
                if not ahead.passed(int(ahead.estimate.course.section_nodes[index + len(leader.route.sections)])) and (
                    follower_s[MEAN, ENTER, index] + _SURE_SIGMAS * sigma_s < tail_s + inside_s / 3
                ):
                    self._closing(follower, f"is closing on cut {leader.number}, by {section.id}", section.id, ts)
                    break

    def unexplained(self, circuit: Circuit, ts: datetime) -> None:
        """Nothing can appear in the midst of the switches, but a wagon can come back from a track."""
        situation = self._situation
        for route in situation.yard.routes_through[circuit.id]:
            index = route.section_index[circuit.id]
            if index == len(route.sections) - 1:
                self._put(
                    f"section_fault:{circuit.id}", Obstruction(route, route.park.from_m, f"{circuit.id} is occupied")
                )
            elif ts.timestamp() - situation.tracker.circuits[route.sections[index + 1].id].unexplained_s < _ROLL_BACK_S:
                place_m = route.sections[index].from_m - _ROLL_BACK_ON_M
                self._put(
                    f"roll_back:{route.track}", Obstruction(route, place_m, f"wagons roll back from {route.track}")
                )
                what = f"Wagons are rolling back from track {route.track}. Stop the hump, secure them, then resume."
                self._alarms.raise_for(
                    ts, "roll_back", route.track, "critical", what, track=route.track, section=circuit.id
                )
                return

    def explained(self, circuit: Circuit) -> None:
        if self._obstructions.pop(f"section_fault:{circuit.id}", None):
            self._situation.forget_limits()

    def track_reported(self, route: Route, free_length_m: float, ts: datetime) -> None:
        """Room behind the wagons shows that a cut which seemed to stand on the park retarder has gone on."""
        for name, one in list(self._obstructions.items()):
            cut = one.cut and self._situation.rolling(one.cut)
            on_retarder = one.cut is not None and one.place_m + one.cut.cut.length_m >= route.park.from_m
            if one.route is route and on_retarder and free_length_m > _ROOM_M:
                self._lift(name, ts)
                if cut:
                    cut.give_up()
                if (circuit := self._situation.tracker.circuits[route.sections[-1].id]).occupied:
                    set_fault(self._alarms, ts, circuit, "stuck")

    def all_clear(self, ts: datetime) -> None:
        """Whatever stood in the way has been taken away, so a section that still shows it is faulty."""
        tracker = self._situation.tracker
        for name, one in list(self._obstructions.items()):
            if one.cut and (cut := self._situation.rolling(one.cut)):
                cut.give_up()
            self._lift(name, ts)
        for circuit in tracker.circuits.values():
            held = circuit.owner is not None and not circuit.owner.done and circuit.owner in tracker.cuts
            if circuit.occupied and not held and circuit.fault in (None, "unexplained"):
                set_fault(self._alarms, ts, circuit, "stuck")

    def _see_way_open(self, cut: RollingCut, ts: datetime) -> None:
        """A cut that gets past where another seemed to stand shows that it does not stand there."""
        cuts = self._situation.tracker.cuts
        for name, one in list(self._obstructions.items()):
            lost = one.cut and self._situation.rolling(one.cut)
            if lost and not lost.estimate.dragging and cuts.index(lost) < cuts.index(cut):
                awaited = lost.listed.route.sections[lost.entered_sections : lost.entered_sections + 1]
                if awaited and cut.listed.route.section_index.get(awaited[0].id) in cut.entered_s:
                    lost.give_up()
                    self._lift(name, ts)

    def _stalled(self, cut: RollingCut, front_m: float, what: str, ts: datetime) -> None:
        listed, cut.stalled = cut.listed, True
        tail_m = front_m + listed.cut.nose_m - listed.cut.length_m
        self._put(_stall_id(listed), Obstruction(listed.route, tail_m, f"cut {listed.number} has stalled", listed))
        section = listed.route.sections[cut.entered_sections - 1].id
        self._alarms.raise_for_cut(ts, "stall", "critical", listed, f"{what}. Clear the way, then resume.", section)

    def _closing(self, listed: ListedCut, what: str, section: str, ts: datetime) -> None:
        self._situation.closing.add(listed)
        self._alarms.raise_for_cut(ts, "catch_up", "warning", listed, f"{what}. Slow the hump.", section)

    def _put(self, name: str, obstruction: Obstruction) -> None:
        self._obstructions[name] = obstruction
        self._situation.forget_limits()

    def _lift(self, name: str, ts: datetime) -> None:
        if self._obstructions.pop(name, None):
            self._situation.forget_limits()
            kind, _, subject = name.partition(":")
            if kind != "section_fault":
                self._alarms.clear(ts, kind, subject)


def _stall_id(listed: ListedCut) -> str:
    return f"stall:{listed.train.id}:{listed.number}"
