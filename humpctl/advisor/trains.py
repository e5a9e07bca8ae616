"""Keeps the listed trains in the order in which they come over the crest, and readies the next cut."""

from datetime import datetime

from pydantic import ValidationError

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import Basis, ListedCut, Priors, RollingCut, Train
from humpctl.advisor.estimate import Estimate
from humpctl.advisor.planning import prior_trial
from humpctl.advisor.schedule import Schedule
from humpctl.advisor.situation import Situation
from humpctl.advisor.speed_advice import STEP_MPS, advise_speed
from humpctl.errors import InputError, field_problems, list_problems
from humpctl.messages.inputs import Humping, TrainList, Weighbridge
from humpctl.messages.outputs import HumpingSpeed
from humpctl.modes.domain import complete
from humpctl.yard.wagons import Cut, Wagon

MOST_WAITING_TRAINS = 50
_SLOWEST_PUSH_MPS = 0.1  # a train slower than this is standing
_OVER_CREST_SLACK_M = 10.0
_LAST_CUTS_S = 60.0  # how long cuts may take from `finished` to the first section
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
        train.follows_advice = self._situation.model.advise_humping_speed and off_mps < max(was_off_mps, STEP_MPS)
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
        advice = advise_speed(self._situation, ts)
        self._advised_mps = advice.speed_mps if advice else self._advised_mps
        return advice

    def watch_closed_tracks(self, ts: datetime) -> None:
        for listed in self._situation.on_the_way():
            if self._situation.tracks[listed.route.track].closed:
                what = f"is for track {listed.route.track}, which is closed. Correct the list or stop before it."
                self._alarms.raise_for_cut(ts, "closed_track", "critical", listed, what)
            elif self._alarms.active:
                self._alarms.clear_for_cut(ts, listed, "closed_track")

    def _rolling(self, listed: ListedCut) -> RollingCut:
        situation, model = self._situation, self._situation.model
        conditions = situation.conditions(listed.train.schedule.speed_mps)
        rng = model.rng(listed.train.id, listed.number)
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
