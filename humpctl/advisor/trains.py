"""Keeps the listed trains in the order in which they come over the crest, and readies the next cut."""

from datetime import datetime

import numpy as np
from pydantic import ValidationError

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import Basis, ListedCut, Priors, RollingCut, Train
from humpctl.advisor.estimate import Estimate
from humpctl.advisor.pace import speed_now_mps
from humpctl.advisor.planning import prior_trial
from humpctl.advisor.schedule import Schedule
from humpctl.advisor.situation import Situation
from humpctl.errors import InputError, field_problems, list_problems
from humpctl.messages.inputs import Humping, TrainList, Weighbridge
from humpctl.messages.outputs import HumpingSpeed
from humpctl.modes.domain import complete
from humpctl.yard.wagons import Cut, Wagon

MOST_WAITING_TRAINS = 50
_SLOWEST_PUSH_MPS = 0.1  # a train slower than this is standing
_OVER_CREST_SLACK_M = 10.0
_LAST_CUTS_S = 60.0  # how long cuts may take from `finished` to the first section
_STOPPING_M = 40.0
_PACE_CUTS = 8
_PACE_STEP_MPS = 0.1
_SAME_SPEED_MPS = 0.02
_SAME_MASS_SHARE = 0.03


class Trains:
    def __init__(self, situation: Situation, alarms: Alarms) -> None:
        self._situation = situation
        self._alarms = alarms
        self._usual_speed_mps = situation.yard.nominal_speed_mps
        self._advised_mps = 0.0
        self._unlisted: Humping | None = None
        """Order holds within one topic only, so `humping` may come before its list."""

    def take_list(self, message: TrainList) -> Train:
        situation, yard = self._situation, self._situation.yard
        unknown = [
            f"cuts[{number}].track: yard {yard.id} has no track {cut.track!r}"
            for number, cut in enumerate(message.cuts, start=1)
            if cut.track not in yard.routes
        ]
        if unknown:
            raise list_problems(f"train {message.train_id}", unknown)
        train = self._unfinished(message.train_id)
        if train is not None and not train.waiting and not any(c.listed.train is train for c in situation.tracker.cuts):
            situation.trains.remove(train)  # all of it has gone, so the id has come round again
            train = None
        if train is None:
            if len(situation.trains) >= MOST_WAITING_TRAINS:
                raise InputError(f"train {message.train_id}: {MOST_WAITING_TRAINS} trains are waiting already")
            train = Train(message.train_id, Schedule(self._usual_speed_mps))
            situation.trains.append(train)
        for dropped in train.relist(message.cuts, [yard.routes[cut.track] for cut in message.cuts]):
            self._alarms.clear_for_cut(message.ts, dropped)
        for listed in train.waiting:
            if listed.cut.has("no_hump"):
                what = "holds a wagon that may not roll free. Stop before it and push it down."
                self._alarms.raise_for_cut(message.ts, "no_hump", "critical", listed, what)
        if self._unlisted is not None and self._unlisted.train_id == train.id:
            self.take_humping(self._unlisted)
        return train

    def take_humping(self, message: Humping) -> None:
        train, trains = self._unfinished(message.train_id), self._situation.trains
        self._unlisted = message if train is None and message.state != "finished" else None
        if train is None:
            return
        pushing = message.state == "pushing" and message.speed_mps >= _SLOWEST_PUSH_MPS
        was_off_mps, off_mps = (
            abs(speed - self._advised_mps) for speed in (train.schedule.speed_mps, message.speed_mps)
        )
        train.follows_advice = self._situation.model.advise_humping_speed and off_mps < max(was_off_mps, _PACE_STEP_MPS)
        was_moving = train.schedule.reported
        train.schedule.set_speed(message.unix_s, message.speed_mps if pushing else 0.0)
        if pushing:
            self._usual_speed_mps, train.speed_reported = message.speed_mps, True
            trains[:] = [other for other in trains if other is train or other.waiting]
            trains.sort(key=lambda other: (other.finished_s is None, other is not train))
        if message.state == "finished":
            # The last cuts have come free, but have yet to reach the first section.
            train.finished_s = message.unix_s
            gone_m = train.schedule.pushed_m(message.unix_s) + _OVER_CREST_SLACK_M
            gone = sum(listed.place_m < gone_m for listed in train.waiting) if was_moving else 0
            self._drop_waiting(train, message.ts, keep=gone)

    def expire(self, ts: datetime) -> None:
        for train in list(self._situation.trains):
            if train.finished_s is not None and (not train.waiting or ts.timestamp() > train.finished_s + _LAST_CUTS_S):
                self._drop_waiting(train, ts, keep=0)
                self._situation.trains.remove(train)

    def ready_next_cut(self, now_s: float, needed: bool = False) -> None:
        """Makes sure that the tracker's one unstarted cut is the next to come, and that its time is current."""
        cuts, listed = self._situation.tracker.cuts, next(self._situation.waiting(), None)
        if cuts and not cuts[-1].started and cuts[-1].listed is not listed:
            cuts.pop()
        if listed is None or not (listed.mode or needed or listed.train.schedule.moving):
            return  # its tables will probably come before it does
        if not cuts or cuts[-1].listed is not listed:
            cuts.append(self._rolling(listed))
        estimate, speed_mps = cuts[-1].estimate, listed.train.release_speed_mps(listed, now_s)
        free_s = listed.train.schedule.crest_s(listed.free_m, now_s)
        estimate.origin_s = free_s - (listed.free_m - listed.place_m) / speed_mps

    def follow_speed(self, cut: RollingCut, now_s: float) -> None:
        """Gives a cut that is being pushed, or was when last seen, the speed at which it comes free."""
        listed, series = cut.listed, cut.estimate.series
        if series.start < cut.estimate.course.ground.pushed_until:
            speed_mps = listed.train.release_speed_mps(listed, now_s)
            if abs(speed_mps - series.forces.conditions.humping_speed_mps) > _SAME_SPEED_MPS:
                cut.estimate.change_conditions(self._situation.conditions(speed_mps))

    def take_mass(self, message: Weighbridge) -> Train | None:
        """Returns the train if the mass has changed it."""
        train = self._unfinished(message.train_id)
        if train is None or message.cut > len(train.cuts):
            raise InputError(f"train {message.train_id} with a cut {message.cut} is not listed")
        cuts = [listed.cut for listed in train.cuts]
        cut = cuts[message.cut - 1]
        share = message.gross_t / cut.gross_t
        if message.cut <= train.started or abs(share - 1) < _SAME_MASS_SHARE:
            return None
        try:
            wagons = [Wagon.model_validate({**dict(w), "gross_t": w.gross_t * share}) for w in cut.wagons]
        except ValidationError as error:
            raise list_problems(f"cut {message.cut} at {message.gross_t:g} t", field_problems(error)) from None
        cuts[message.cut - 1] = Cut(track=cut.track, wagons=tuple(wagons))
        return self.take_list(TrainList(ts=message.ts, train_id=train.id, cuts=tuple(cuts)))

    def humping_speed(self, ts: datetime) -> HumpingSpeed | None:
        """For the train at the crest: its planned speed, or a stop before a cut that must not roll."""
        situation = self._situation
        train = next((train for train in situation.trains if train.finished_s is None and train.waiting), None)
        if train is None:
            return None
        near_m = _STOPPING_M + max(
            train.schedule.pushed_m(ts.timestamp()) * train.schedule.anchored, train.waiting[0].place_m
        )
        for listed in train.waiting:
            if listed.place_m > near_m:
                break
            if listed.cut.has("no_hump"):
                return HumpingSpeed(
                    ts=ts, train_id=train.id, speed_mps=0, reason=f"cut {listed.number} may not roll free"
                )
            if situation.tracks[listed.route.track].closed:
                reason = f"cut {listed.number} is for track {listed.route.track}, which is closed"
                return HumpingSpeed(ts=ts, train_id=train.id, speed_mps=0, reason=reason)
        return self._pace(train, ts)

    def _pace(self, train: Train, ts: datetime) -> HumpingSpeed:
        model, highest_mps, schedule = self._situation.model, self._situation.yard.highest_speed_mps, train.schedule
        speed_mps, reason = schedule.speed_mps, "the speed that the plan is made for"
        coming = train.cuts[max(train.started - 1, 0) : train.started + _PACE_CUTS]
        if model.advise_humping_speed and all(listed.cap_mps for listed in coming):
            # Until the first cut is seen, nothing tells where the train is: it may be as far as that.
            first_m = train.cuts[0].route.sections[0].from_m
            places_m = [schedule.pushed_m(ts.timestamp())] if schedule.anchored else np.linspace(0, first_m, 4).tolist()
            caps = [(listed.free_m, listed.cap_mps or 0.0) for listed in coming]
            speed_mps, index = min(speed_now_mps(place_m, caps, model.acceleration_mps2) for place_m in places_m)
            speed_mps = round(_PACE_STEP_MPS * int(speed_mps / _PACE_STEP_MPS + 1e-6), 2)
            reason = f"cut {coming[index].number} needs room behind the cuts before it"
        if speed_mps >= highest_mps:
            speed_mps, reason = highest_mps, "the yard's highest speed"
        self._advised_mps = speed_mps
        return HumpingSpeed(ts=ts, train_id=train.id, speed_mps=speed_mps, reason=reason)

    def watch_closed_tracks(self, ts: datetime) -> None:
        for listed in self._situation.on_the_way():
            if self._situation.tracks[listed.route.track].closed:
                what = f"is for track {listed.route.track}, which is closed. Correct the list or stop before it."
                self._alarms.raise_for_cut(ts, "closed_track", "critical", listed, what)
            elif self._alarms.active:
                self._alarms.clear_for_cut(ts, listed, "closed_track")

    def _rolling(self, listed: ListedCut) -> RollingCut:
        situation, model = self._situation, self._situation.model
        conditions, rng = (
            situation.conditions(listed.train.schedule.speed_mps),
            model.rng(listed.train.id, listed.number),
        )
        free_length_m = 0.0 if listed.mode else situation.expected_free_lengths_m()[listed]
        basis = Basis(listed.route, conditions, free_length_m, situation.learning.adjustment(listed.route))
        trial = prior_trial(listed.cut, basis, situation.yard, model, rng)
        situation.learning.loosen(trial.series.replicas, rng)
        listed.mode = listed.mode or complete(trial, ()).set_mps
        estimate = Estimate(trial.course, trial.series, rng, situation.learning)
        return RollingCut(listed, estimate, Priors.of(trial.series.replicas))

    def _unfinished(self, train_id: str) -> Train | None:
        return next((t for t in self._situation.trains if t.id == train_id and t.finished_s is None), None)

    def _drop_waiting(self, train: Train, ts: datetime, keep: int) -> None:
        for listed in train.waiting[keep:]:
            self._alarms.clear_for_cut(ts, listed)
        del train.cuts[train.started + keep :]
