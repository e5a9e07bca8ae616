"""Keeps the listed trains in the order in which they come over the crest."""

from collections.abc import Collection

from pydantic import ValidationError

from humpctl.advisor.state.crest_schedule import Schedule
from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.phase import WAITING, Phase
from humpctl.advisor.state.tuning import SLOWEST_PUSH_MPS
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.errors import field_problems, list_problems
from humpctl.messages.inputs import Humping, Resync, TrainList, Weighbridge
from humpctl.yard.wagons import Wagon

NO_LIST = "it has no list"


class TrainQueue:
    def __init__(self, state: YardState) -> None:
        self._state = state

    def take_list(self, message: TrainList, now_s: float) -> None:
        """A list that differs from the last ends any doubt about it."""
        state = self._state
        train = state.train(message.train_id)
        if train and train.as_listed and self._is_over(train):
            state.trains.remove(train)  # all of it has gone, so the id has come round again
            train = None
        if train is None:
            train = Train(message.train_id, Schedule(state.usual_speed_mps))
            state.trains.append(train)
        corrected, train.as_listed = train.as_listed is None or train.as_listed.cuts != message.cuts, message
        if corrected or not train.doubt:
            self._relist(train, now_s)
        state.changes.relisted.add(train)

    def resync(self, message: Resync, now_s: float) -> None:
        train = self._state.train(message.train_id)
        assert train is not None
        gone = train.cuts[: train.started]
        self._relist(train, now_s)
        self._drop(train.cuts[train.started : message.cut - 1], Phase.LOST)
        train.started = message.cut - 1
        self._relist(train, now_s, gone)
        train.schedule.lose(train.waiting[0].place_m, now_s)
        self._state.changes.relisted.add(train)

    def take_humping(self, message: Humping) -> None:
        state, train, trains = self._state, self._state.train(message.train_id), self._state.trains
        pushing = message.state == "pushing" and message.speed_mps >= SLOWEST_PUSH_MPS
        if train is None:
            if not pushing:
                return
            # Order holds within one topic only, so its list may yet come.
            train = Train(message.train_id, Schedule(state.usual_speed_mps), doubt=NO_LIST)
            trains.append(train)
        was_off_mps, off_mps = (abs(v - state.advised_speed_mps) for v in (train.schedule.speed_mps, message.speed_mps))
        train.follows_advice = state.model.advise_humping_speed and off_mps < max(was_off_mps, tuning.FOLLOWS_MPS)
        was_moving = train.schedule.reported
        train.schedule.set_speed(message.unix_s, message.speed_mps if message.state == "pushing" else 0.0)
        if pushing:
            state.usual_speed_mps, train.speed_reported = message.speed_mps, True
            for other in [other for other in trains if other is not train and not (other.waiting and other.as_listed)]:
                self.remove(other)
            trains.sort(key=lambda other: (other.finished_s is None, other is not train))
        else:
            train.stood_before = next((cut for cut in train.waiting[:2] if cut.plan.push), None)
        if message.state == "finished":
            # The last cuts have come free, but have yet to reach the first section.
            train.finished_s = message.unix_s
            gone_m = train.schedule.pushed_m(message.unix_s) + tuning.OVER_CREST_SLACK_M
            gone = sum(cut.place_m < gone_m for cut in train.waiting) if was_moving else 0
            self._drop_waiting(train, keep=0 if train.doubt else gone)

    def take_mass(self, message: Weighbridge) -> None:
        train = self._state.train(message.train_id)
        assert train is not None
        assert train.as_listed is not None
        cuts = list(train.as_listed.cuts)
        cut = cuts[message.cut - 1]
        share = message.gross_t / cut.gross_t
        if message.cut <= train.started or train.doubt or abs(share - 1) < tuning.SAME_MASS_SHARE:
            return
        try:
            wagons = [Wagon.model_validate({**dict(w), "gross_t": w.gross_t * share}) for w in cut.wagons]
        except ValidationError as error:
            raise list_problems(f"cut {message.cut} at {message.gross_t:g} t", field_problems(error)) from None
        cuts[message.cut - 1] = cut.model_copy(update={"wagons": tuple(wagons)})
        self.take_list(TrainList(ts=message.ts, train_id=train.id, cuts=tuple(cuts)), message.unix_s)
        if max(share, 1 / share) > 1 + tuning.WRONG_MASS_SHARE:
            what = f"weighs {message.gross_t:.0f} t, not {cut.gross_t:.0f} t, and is braked as weighed"
            train.cuts[message.cut - 1].discrepancy = what

    def expire(self, now_s: float) -> None:
        for train in [train for train in self._state.trains if train.finished_s is not None]:
            if self._is_over(train) or abs(now_s - (train.finished_s or 0.0)) > tuning.LAST_CUTS_S:
                self.remove(train)

    def remove(self, train: Train) -> None:
        self._drop_waiting(train, keep=0)
        self._state.trains.remove(train)

    def _relist(self, train: Train, now_s: float, gone: Collection[CutState] = ()) -> None:
        """The cuts under way stay as they are, and so do the waiting ones that the list does not change."""
        assert train.as_listed is not None
        old, train.cuts = train.cuts, train.cuts[: train.started]
        front_m = sum(cut.consist.length_m for cut in train.cuts)
        for index, consist in enumerate(train.as_listed.cuts[train.started :], start=train.started):
            same = index < len(old) and old[index].consist == consist and not old[index].is_stand_in
            route = self._state.yard.routes[consist.track]
            cut = old[index] if same and old[index] not in gone else CutState(train, index + 1, consist, route, 0.0)
            cut.place_m = front_m + consist.nose_m - (train.cuts[0].consist if train.cuts else consist).nose_m
            train.cuts.append(cut)
            front_m += consist.length_m
        self._drop([cut for cut in old if cut.phase in WAITING and cut not in train.cuts], Phase.WITHDRAWN)
        if train.doubt and train.started and train.waiting:
            train.schedule.lose(train.waiting[0].place_m, now_s)
        train.doubt, train.mismatch, train.strays = None, None, []

    def _is_over(self, train: Train) -> bool:
        return not (train.waiting or train.doubt or any(run.cut.train is train for run in self._state.runs))

    def _drop_waiting(self, train: Train, keep: int) -> None:
        self._drop(train.waiting[keep:], Phase.WITHDRAWN)
        del train.cuts[train.started + keep :]

    def _drop(self, waiting: list[CutState], phase: Phase) -> None:
        for cut in waiting:
            cut.move_to(phase)
        self._state.runs[:] = [run for run in self._state.runs if run.cut not in waiting]
