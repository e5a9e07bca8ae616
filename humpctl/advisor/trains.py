"""Keeps the listed trains in the order in which they come over the crest, and readies the next cut."""

from datetime import datetime

from pydantic import ValidationError

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import ListedCut, RollingCut, Train
from humpctl.advisor.lengths import stand_in
from humpctl.advisor.schedule import SLOWEST_PUSH_MPS, Schedule
from humpctl.advisor.situation import Situation
from humpctl.advisor.speed_advice import STEP_MPS, advise_speed
from humpctl.advisor.starting import remake, rolling_cut
from humpctl.errors import InputError, field_problems, list_problems
from humpctl.messages.inputs import Humping, Resync, TrainList, Weighbridge
from humpctl.messages.outputs import HumpingSpeed
from humpctl.yard.wagons import Wagon

MOST_WAITING_TRAINS = 50
UNLISTED = "unlisted"
_NO_LIST = "it has no list"
_OVER_CREST_SLACK_M = 10.0
_LAST_CUTS_S = 60.0  # how long cuts may take from `finished` to the first section
_SAME_SPEED_MPS = 0.02
_SAME_MASS_SHARE, _WRONG_MASS_SHARE = 0.03, 0.5
_STARTING_SECTIONS = 2


def check_list(situation: Situation, message: TrainList) -> None:
    yard = situation.yard
    unknown = [
        f"cuts[{number}].track: yard {yard.id} has no track {cut.track!r}"
        for number, cut in enumerate(message.cuts, start=1)
        if cut.track not in yard.routes
    ]
    if unknown:
        raise list_problems(f"train {message.train_id}", unknown)
    if situation.train(message.train_id) is None and len(situation.trains) >= MOST_WAITING_TRAINS:
        raise InputError(f"train {message.train_id}: {MOST_WAITING_TRAINS} trains are waiting already")


class Trains:
    def __init__(self, situation: Situation, alarms: Alarms, usual_speed_mps: float | None = None) -> None:
        self._situation = situation
        self._alarms = alarms
        self.usual_speed_mps = usual_speed_mps or situation.yard.nominal_speed_mps
        self._advised_mps = 0.0

    def take_list(self, message: TrainList, ts: datetime | None = None) -> Train:
        """A list that differs from the last ends any doubt about it."""
        situation, ts = self._situation, ts or message.ts
        train = situation.train(message.train_id)
        if train and train.as_listed and not (train.waiting or train.doubt or self._still_rolls(train)):
            situation.trains.remove(train)  # all of it has gone, so the id has come round again
            train = None
        if train is None:
            train = Train(message.train_id, Schedule(self.usual_speed_mps))
            situation.trains.append(train)
        corrected, train.as_listed = train.as_listed is None or train.as_listed.cuts != message.cuts, message
        if corrected or not train.doubt:
            self._relist(train, ts)
        return train

    def resync(self, message: Resync, ts: datetime) -> Train:
        train = self._situation.train(message.train_id)
        assert train is not None
        gone = train.cuts[: train.started]
        self._relist(train, ts)
        for skipped in train.cuts[train.started : message.cut - 1]:
            self._alarms.clear_for_cut(ts, skipped)
        train.started = message.cut - 1
        self._relist(train, ts, gone)
        train.schedule.lose(train.waiting[0].place_m, ts.timestamp())
        return train

    def doubt(self, train: Train, why: str, ts: datetime) -> None:
        """From here on the train's cuts are measured as they come, and braked as the best rollers."""
        if train not in self._situation.trains:
            return
        train.doubt, train.schedule.anchored = train.doubt or why, False
        self._situation.bases_moved = True
        what = (
            f"Train {train.id} does not match a list: {why}. Its cuts are braked for the worse case. "
            "Send the right list, or re-sync the next cut."
        )
        self._alarms.raise_for(ts, "list_mismatch", train.id, "critical", what, train_id=train.id, cut=train.started)

    def take_humping(self, message: Humping) -> None:
        train, trains = self._situation.train(message.train_id), self._situation.trains
        pushing = message.state == "pushing" and message.speed_mps >= SLOWEST_PUSH_MPS
        if train is None:
            if not pushing:
                return
            # Order holds within one topic only, so its list may yet come.
            train = Train(message.train_id, Schedule(self.usual_speed_mps), doubt=_NO_LIST)
            trains.append(train)
        was_off_mps, off_mps = (
            abs(speed - self._advised_mps) for speed in (train.schedule.speed_mps, message.speed_mps)
        )
        train.follows_advice = self._situation.model.advise_humping_speed and off_mps < max(was_off_mps, STEP_MPS)
        was_moving = train.schedule.reported
        train.schedule.set_speed(message.unix_s, message.speed_mps if message.state == "pushing" else 0.0)
        if not pushing:
            train.stood_before = next((listed for listed in train.waiting[:2] if listed.push), None)
        if pushing:
            self.usual_speed_mps, train.speed_reported = message.speed_mps, True
            for other in [other for other in trains if other is not train and not (other.waiting and other.as_listed)]:
                self._remove(other, message.ts)
            trains.sort(key=lambda other: (other.finished_s is None, other is not train))
        if message.state == "finished":
            # The last cuts have come free, but have yet to reach the first section.
            train.finished_s = message.unix_s
            gone_m = train.schedule.pushed_m(message.unix_s) + _OVER_CREST_SLACK_M
            gone = sum(listed.place_m < gone_m for listed in train.waiting) if was_moving else 0
            self._drop_waiting(train, message.ts, keep=0 if train.doubt else gone)

    def expire(self, ts: datetime) -> None:
        for train in list(self._situation.trains):
            if train.finished_s is not None:
                over = not (train.waiting or train.doubt or self._still_rolls(train))
                if over or abs(ts.timestamp() - train.finished_s) > _LAST_CUTS_S:
                    self._remove(train, ts)

    def ready_next_cut(self, now_s: float, needed: bool = False) -> None:
        """Makes sure that the tracker's one unstarted cut is the next to come, and that its time is current."""
        situation, cuts = self._situation, self._situation.tracker.cuts
        first = next((train for train in situation.trains if train.finished_s is None or train.waiting), None)
        if first and first.doubt and not first.waiting:
            self._add_stand_in(first)
        listed = next(situation.waiting(), None)
        while cuts and not cuts[-1].started and (cuts[-1].listed is not listed or _outdated(cuts[-1].listed)):
            cuts.pop()
        if listed is None or not (listed.mode or needed or listed.train.schedule.moving):
            return  # its tables will probably come before it does
        if not cuts or cuts[-1].listed is not listed:
            if _outdated(listed):
                listed.cut, listed.unsure, listed.guessed = stand_in(listed.route.track), True, True
                listed.mode, listed.modes = (), None
            cuts.append(rolling_cut(situation, listed))
        estimate, speed_mps = cuts[-1].estimate, listed.train.release_speed_mps(listed, now_s)
        free_s = now_s if listed.train.doubt else listed.train.schedule.crest_s(listed.free_m, now_s)
        estimate.origin_s = free_s - (listed.free_m - listed.place_m) / speed_mps

    def ready_unlisted_cut(self, section: str, now_s: float) -> bool:
        """For an edge near the crest when no listed cut is left to have made it. Returns whether that is so."""
        situation = self._situation
        near_crest = situation.yard.routes_through[section][0].section_index[section] < _STARTING_SECTIONS
        if not near_crest or any(not cut.started or cut.provisional for cut in situation.tracker.cuts):
            return False
        train = next((train for train in situation.trains if train.started or train.doubt), None)
        if train is None:
            train = Train(UNLISTED, Schedule(self.usual_speed_mps), doubt=_NO_LIST, finished_s=now_s)
            situation.trains.insert(0, train)
        train.doubt = train.doubt or "it has more cuts than are listed"
        train.schedule.anchored = False
        train.finished_s = train.finished_s and now_s
        self._add_stand_in(train)
        self.ready_next_cut(now_s, needed=True)
        return True

    def note_start(self, cut: RollingCut, ts: datetime) -> None:
        listed = cut.listed
        listed.train.started = max(listed.train.started, listed.number)
        listed.was_to_be_pushed, listed.push = listed.push is not None, None
        self._situation.bases_moved |= listed.was_to_be_pushed
        if listed.cut.has("no_hump"):
            what = "may not roll free, and is rolling. It is braked to stop short. Stop the hump, and keep staff clear."
            self._alarms.raise_for_cut(ts, "no_hump", "critical", listed, what)

    def take_back_start(self, cut: RollingCut) -> None:
        """The cut has not come after all, and so neither has any behind it."""
        cuts, listed = self._situation.tracker.cuts, cut.listed
        if cut in cuts:
            del cuts[cuts.index(cut) :]
        if listed in listed.train.cuts:
            listed.train.started = min(listed.train.started, listed.number - 1)
            listed.route = self._situation.yard.routes[listed.cut.track]
            listed.mode = listed.modes.mode(listed.modes.options, listed.row) if listed.modes else ()
            listed.told = {}
            listed.ordered = listed.ordered if listed.modes else None
        self._situation.closing.discard(listed)
        self._situation.bases_moved = True

    def anchor(self, cut: RollingCut, unix_s: float) -> None:
        """Corrects the train's schedule by a cut's first edge."""
        listed, estimate = cut.listed, cut.estimate
        if listed.train.doubt or listed.unsure:
            return
        if listed.place_m + estimate.place_m < listed.free_m:  # a long cut is still being pushed
            listed.train.schedule.anchor(listed.place_m + estimate.place_m, unix_s)
        else:
            free_s = (listed.free_m - listed.place_m) / estimate.series.forces.conditions.humping_speed_mps
            listed.train.schedule.anchor(listed.free_m, estimate.origin_s + free_s)

    def remake(self, cut: RollingCut, span_m: float) -> None:
        remake(self._situation, cut, stand_in(cut.listed.cut.track, span_m))

    def follow_speed(self, cut: RollingCut, now_s: float) -> None:
        """Gives a cut that is being pushed, or was when last seen, the speed at which it comes free."""
        listed, series = cut.listed, cut.estimate.series
        if series.start < cut.estimate.course.ground.pushed_until:
            speed_mps = listed.train.release_speed_mps(listed, now_s)
            if abs(speed_mps - series.forces.conditions.humping_speed_mps) > _SAME_SPEED_MPS:
                cut.estimate.change_conditions(self._situation.conditions(speed_mps))

    def take_mass(self, message: Weighbridge) -> Train | None:
        """Returns the train if the mass has changed it."""
        train = self._situation.train(message.train_id)
        assert train is not None
        assert train.as_listed is not None
        cuts = list(train.as_listed.cuts)
        cut = cuts[message.cut - 1]
        share = message.gross_t / cut.gross_t
        if message.cut <= train.started or train.doubt or abs(share - 1) < _SAME_MASS_SHARE:
            return None
        try:
            wagons = [Wagon.model_validate({**dict(w), "gross_t": w.gross_t * share}) for w in cut.wagons]
        except ValidationError as error:
            raise list_problems(f"cut {message.cut} at {message.gross_t:g} t", field_problems(error)) from None
        cuts[message.cut - 1] = cut.model_copy(update={"wagons": tuple(wagons)})
        self.take_list(TrainList(ts=message.ts, train_id=train.id, cuts=tuple(cuts)))
        if max(share, 1 / share) > 1 + _WRONG_MASS_SHARE:
            what = f"weighs {message.gross_t:.0f} t, not {cut.gross_t:.0f} t, and is braked as weighed. Check the list."
            self._alarms.raise_for_cut(message.ts, "list_mismatch", "warning", train.cuts[message.cut - 1], what)
        return train

    def humping_speed(self, ts: datetime) -> HumpingSpeed | None:
        advice = advise_speed(self._situation, ts)
        self._advised_mps = advice.speed_mps if advice else self._advised_mps
        return advice

    def _relist(self, train: Train, ts: datetime, gone: list[ListedCut] | None = None) -> None:
        assert train.as_listed is not None
        cuts, routes = train.as_listed.cuts, self._situation.yard.routes
        for dropped in train.relist(cuts, [routes[cut.track] for cut in cuts], gone or ()):
            self._alarms.clear_for_cut(ts, dropped, but="stall")
        if train.doubt and train.started and train.waiting:
            train.schedule.lose(train.waiting[0].place_m, ts.timestamp())
        train.doubt, train.strays = None, []
        self._alarms.clear(ts, "list_mismatch", train.id)

    def _add_stand_in(self, train: Train) -> None:
        route = next(iter(self._situation.yard.routes.values()))
        place_m = train.cuts[-1].place_m + train.cuts[-1].cut.length_m if train.cuts else 0.0
        train.cuts.append(ListedCut(train, len(train.cuts) + 1, stand_in(route.track), route, place_m))

    def _still_rolls(self, train: Train) -> bool:
        return any(cut.listed.train is train for cut in self._situation.tracker.cuts)

    def _remove(self, train: Train, ts: datetime) -> None:
        self._drop_waiting(train, ts, keep=0)
        self._alarms.clear(ts, "list_mismatch", train.id)
        self._situation.trains.remove(train)

    def _drop_waiting(self, train: Train, ts: datetime, keep: int) -> None:
        for listed in train.waiting[keep:]:
            self._alarms.clear_for_cut(ts, listed)
        del train.cuts[train.started + keep :]


def _outdated(listed: ListedCut) -> bool:
    """It is still as listed, though the list is in doubt."""
    return listed.train.doubt is not None and not listed.guessed
