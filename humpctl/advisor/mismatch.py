"""Holds what rolls against the list: each cut's length, the way that it takes, and how well it rolls."""

from datetime import datetime

from humpctl.advisor import lengths
from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.situation import Situation
from humpctl.advisor.trains import Trains
from humpctl.physics.readings import mean
from humpctl.yard.layout import Route

_STRAYS_WITHIN_CUTS = 4
_TOO_EASY_SHARE = 0.3  # of the resistance expected: hardly one light wagon in a thousand rolls so well
_LOADED_T = 60.0
_GROWN_M = 10.0


class Mismatch:
    def __init__(self, situation: Situation, alarms: Alarms, trains: Trains) -> None:
        self._situation = situation
        self._alarms = alarms
        self._trains = trains

    def check_length(self, cut: RollingCut, ts: datetime) -> None:
        if (span_m := lengths.other_span_m(cut)) is None:
            return
        listed, longer = cut.listed, span_m > cut.span_m
        if not listed.unsure:
            cause = "it may not have uncoupled" if longer else "it may have split"
            what = f"cut {listed.number} is about {span_m:.0f} m over its axles, not {cut.span_m:.0f} m; {cause}"
            self._trains.doubt(listed.train, what, ts)
        cuts = self._situation.tracker.cuts
        # Those that were only thought to be close behind it are part of it.
        for other in reversed(cuts[cuts.index(cut) + 1 :]):
            if other.entered_s:
                break
            self._alarms.clear_for_cut(ts, other.listed)
            self._trains.take_back_start(other)
        self._trains.remake(cut, span_m)

    def check(self, cut: RollingCut, ts: datetime) -> None:
        listed = cut.listed
        first = listed.route.sections[0]
        if listed.unsure and self._situation.tracker.may_be_coupled(cut):
            if cut.estimate.place_m - first.to_m > cut.span_m + _GROWN_M:
                self._trains.remake(cut, cut.estimate.place_m - first.to_m + _GROWN_M)
        elif cut.left_s and max(cut.entered_s, default=0) < lengths.MEASURING_SECTIONS + 4:
            self.check_length(cut, ts)
        if listed.unsure:
            if listed.train.doubt and not cut.provisional:
                self._trains.doubt(listed.train, listed.train.doubt, ts)
        elif listed.train.doubt and cut.advised < len(listed.mode) and listed.misrouted:
            self._trains.remake(cut, cut.span_m)
        elif self._rolls_too_well(cut):
            what = f"rolls like a heavier cut than {listed.cut.gross_t:.0f} t, and is braked as one. Check the list."
            self._alarms.raise_for_cut(ts, "list_mismatch", "warning", listed, what)
            self._trains.remake(cut, cut.span_m)

    def rerouted(self, cut: RollingCut, old: Route, section: str, ts: datetime) -> None:
        listed, train = cut.listed, cut.listed.train
        self._situation.tracks[old.track].forget(listed)
        self._situation.bases_moved = True
        if not listed.misrouted:
            train.strays = [stray for stray in train.strays if stray[0] != listed.number]
            self._alarms.clear_for_cut(ts, listed, "misroute")
            return
        index = listed.route.shared_sections(self._situation.yard.routes[listed.cut.track]) - 1
        what = (
            f"is heading for track {listed.route.track}, not {listed.cut.track}. Note it for re-sorting, "
            f"and have {listed.route.sections[index].id} checked if it happens again."
        )
        self._alarms.raise_for_cut(ts, "misroute", "warning", listed, what, section)
        if old.track != listed.cut.track:
            return
        # A switch that failed, or had no time, lies as it did for the cut before. One that moved was told to.
        before = cut.followed.get(index)
        thrown = before is not None and before.train is train and len(before.route.sections) > index
        thrown = thrown and before is not None and before.route.branch_after(index) != listed.route.branch_after(index)
        train.strays = [stray for stray in train.strays if stray[0] > listed.number - _STRAYS_WITHIN_CUTS]
        train.strays.append((listed.number, thrown))
        if len(train.strays) > 1 and any(moved for _, moved in train.strays):
            self._trains.doubt(train, "its cuts are being switched to other tracks than the listed ones", ts)

    @staticmethod
    def _rolls_too_well(cut: RollingCut) -> bool:
        listed = cut.listed
        if cut.troubled or cut.advised >= len(listed.mode) or listed.cut.gross_t > _LOADED_T * len(listed.cut.wagons):
            return False
        resistance = mean(cut.estimate.series.replicas.resistance_n_per_kn)
        return resistance < _TOO_EASY_SHARE * cut.priors.resistance.mean
