"""What is done for the rolling cuts once the urgent advice is out: hazards, faults, their tracks, and their records."""

from collections.abc import Iterator
from datetime import datetime

from humpctl.advisor import lessons
from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.following import Following
from humpctl.advisor.hazards import Hazards
from humpctl.advisor.records import record_of
from humpctl.advisor.retarders import Retarders
from humpctl.advisor.situation import Situation
from humpctl.messages.outputs import CutRecord
from humpctl.yard.layout import Route

_GIVEN_UP_S = 90.0  # after a cut is overdue
_UNLISTED_START_S = 20.0  # a long cut is pushed through the first section
_SILENCE_S = 15.0  # for which cuts that fall silent together are put down to the sensors


class Rounds:
    def __init__(self, situation: Situation, following: Following, hazards: Hazards, retarders: Retarders) -> None:
        self._situation = situation
        self._tracker = situation.tracker
        self._following = following
        self._hazards = hazards
        self._retarders = retarders
        self._moved: list[RollingCut] = []
        self._entered: list[RollingCut] = []

    def note_edge(self, cut: RollingCut) -> None:
        if cut not in self._moved:
            self._moved.append(cut)

    def note_park_entry(self, cut: RollingCut) -> None:
        self._entered.append(cut)

    def tell_tracks(self, route: Route | None = None) -> None:
        """Of the cuts that have had their park advice; with a `route`, only if one of them is on it."""
        if route and not any(cut.listed.route is route for cut in self._entered):
            return
        for cut in self._entered:
            lessons.at_park_entry(self._situation.learning, cut)
            track = self._situation.tracks[cut.listed.route.track]
            if not track.holds(cut.listed):
                track.guard = track.guard.after_rolling(cut.listed.cut)
            track.receive(cut)
            self._situation.tracks_moved = True
        self._entered.clear()

    def look_at_cuts(self, ts: datetime) -> Iterator[CutRecord]:
        moved, self._moved = self._moved, []
        for cut in list(self._tracker.cuts):
            if not cut.started or cut not in self._tracker.cuts:
                continue
            if cut in moved or cut.unseen:
                self._following.check(cut, ts)
            if cut in moved:
                self._hazards.after_edge(cut, ts)
                if self._retarders.judge(cut, ts):
                    self._situation.change_conditions()
            overdue_s = self._tracker.overdue_s(cut, ts.timestamp())
            if overdue_s > (_UNLISTED_START_S if cut.listed.unsure else 0) and cut.provisional:
                self._following.give_up_start(cut, ts)
                continue
            if self._tracker.may_be_coupled(cut) and overdue_s < _GIVEN_UP_S:
                continue
            if 0 < overdue_s < _SILENCE_S and self._following.all_silent(ts):
                self._situation.outage_open = True
            elif overdue_s > 0:
                self._hazards.overdue(cut, ts)
            if cut.done or overdue_s > _GIVEN_UP_S:
                yield self._retire(cut, ts)

    def _retire(self, cut: RollingCut, ts: datetime) -> CutRecord:
        listed, situation = cut.listed, self._situation
        track = situation.tracks[listed.route.track]
        if track.holds(listed):
            track.receive(cut, situation.learning.brakes_unevenly)
        if cut.done:
            lessons.at_last_edge(situation.learning, cut)
            situation.calibration_due |= listed in listed.train.cuts[-1:]
        self._hazards.retired(cut, ts)
        self._tracker.cuts.remove(cut)
        for section in listed.route.sections:
            if (circuit := self._tracker.circuits[section.id]).owner is cut:
                circuit.owner = None
        listed.modes = None
        return record_of(cut, track, ts)
