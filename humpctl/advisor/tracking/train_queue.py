"""Keeps the listed trains in the order in which they come over the crest."""

from collections import defaultdict
from collections.abc import Collection

from humpctl.advisor.state.crest_schedule import Schedule
from humpctl.advisor.state.cut import CutState, StoredTrain, Train
from humpctl.advisor.state.phase import WAITING, Phase
from humpctl.advisor.state.tuning import SLOWEST_PUSH_MPS
from humpctl.advisor.state.weighed_masses import as_weighed, cut_keys
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.list_editor import ListEditor
from humpctl.advisor.tracking.routing import change_route
from humpctl.messages.inputs import (
    Humping,
    Join,
    QueueCommand,
    Reorder,
    Restrict,
    Resync,
    Split,
    TrainList,
    Weighbridge,
    Withdraw,
)
from humpctl.yard.wagons import Cut

NO_LIST = "it has no list"


class TrainQueue:
    def __init__(self, state: YardState) -> None:
        self._state = state
        self._editor = ListEditor(state)

    def take_list(self, message: TrainList) -> None:
        """A list that differs from the last ends any doubt about it."""
        state = self._state
        train = state.train(message.train_id)
        if train and train.as_listed and self._is_over(train):
            self.remove(train)  # all of it has gone, so the id has come round again
            train = None
        kept = state.expired.pop(message.train_id, None)
        if kept and kept.stays_out(message):
            self._editor.take_list(message, kept.as_listed, kept.started)
            state.expired[message.train_id] = kept.model_copy(update={"as_listed": message})
            what = f"The list of train {message.train_id} came again, but it is withdrawn. Put it back if it is due."
            state.inputs.train_notice(state.ts, "list_withdrawn", message.train_id, what)
            return
        if train is None:
            train = Train(message.train_id, Schedule(state.usual_speed_mps))
            state.trains.append(train)
        train.active_s = state.now_s
        self._editor.take_list(message, train.as_sent, train.started)
        corrected, train.as_sent = train.as_sent is None or train.as_sent.cuts != message.cuts, message
        if corrected or not train.doubt:
            self._relist(train)
        state.changes.relisted.add(train)

    def resync(self, message: Resync) -> None:
        train = self._state.train(message.train_id)
        assert train is not None
        gone = train.cuts[: train.started]
        self._relist(train)
        self._drop(train.cuts[train.started : message.cut - 1], Phase.LOST)
        train.started = message.cut - 1
        self._relist(train, gone)
        train.schedule.lose(train.waiting[0].place_m, self._state.now_s)

    def restore(self, kept: StoredTrain, active_s: float) -> Train:
        """A train that was set aside, or that an earlier advisor had waiting."""
        state = self._state
        train = Train(kept.as_listed.train_id, Schedule(state.usual_speed_mps), as_sent=kept.as_listed)
        train.weighed_t, train.active_s = dict(kept.weighed_t), active_s
        self._editor.recall(kept)
        state.trains.append(train)
        self._relist(train)
        self._drop(train.cuts[: kept.started], Phase.LOST)
        train.started = kept.started
        state.changes.to_any_cut = True
        return train

    def take_humping(self, message: Humping) -> None:
        state, train, trains = self._state, self._state.train(message.train_id), self._state.trains
        pushing = message.state == "pushing" and message.speed_mps >= SLOWEST_PUSH_MPS
        if train is None and not pushing:
            return
        if train is None and message.train_id in state.expired:
            train = self.restore(state.expired.pop(message.train_id), state.now_s)
        elif train is None:
            # Order holds within one topic only, so its list may yet come.
            train = Train(message.train_id, Schedule(state.usual_speed_mps), doubt=NO_LIST)
            trains.append(train)
        was_off_mps, off_mps = (abs(v - state.advised_speed_mps) for v in (train.schedule.speed_mps, message.speed_mps))
        train.follows_advice = state.model.advise_humping_speed and off_mps < max(was_off_mps, tuning.FOLLOWS_MPS)
        was_moving, train.active_s = train.schedule.standing_s(message.unix_s) < tuning.COMING_S, state.now_s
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
            self._editor.close(train)

    def take_mass(self, message: Weighbridge) -> None:
        train = self._state.train(message.train_id)
        assert train is not None
        assert train.as_listed is not None
        if message.cut <= train.started or train.doubt:
            return
        if abs(message.gross_t / train.cuts[message.cut - 1].consist.gross_t - 1) < tuning.SAME_MASS_SHARE:
            return
        train.weighed_t[cut_keys(train.as_listed.cuts)[message.cut - 1]] = message.gross_t
        self._relist(train)

    def reroute(self, cut: CutState, track: str) -> None:
        """It lapses if a corrected list gives those wagons another track."""
        state, train = self._state, cut.train
        if cut.phase in WAITING:
            self._editor.reroute(train, cut.number, track)
            self._relist(train)
        elif run := state.run_of(cut):
            cut.consist = cut.consist.model_copy(update={"track": track})
            if cut.route.track != track:
                state.tracks[cut.route.track].forget(cut)
                change_route(run, state.yard.routes[track])
        state.changes.relisted.add(train)

    def take_command(self, command: QueueCommand) -> None:
        """It has been checked against the queue."""
        state, train = self._state, self._state.train(command.train_id)
        if isinstance(command, Withdraw):
            self._withdraw(command, train)
            return
        assert train is not None
        if isinstance(command, Reorder):
            state.trains.remove(train)
            ahead_of = state.train(command.before) if command.before else None
            state.trains.insert(state.trains.index(ahead_of) if ahead_of else len(state.trains), train)
            return
        if isinstance(command, Restrict):
            self._editor.mark(train, command)
        elif isinstance(command, Split | Join):
            self._editor.couple(train, command)
        if not train.doubt:  # a mark ends no doubt
            self._relist(train)
            if train.schedule.reported and not train.schedule.moving:
                held = (cut for cut in train.waiting[:2] if cut.plan.push or cut.consist.has("no_hump"))
                train.stood_before = next(held, None)

    def _withdraw(self, command: Withdraw, train: Train | None) -> None:
        state = self._state
        if train:
            if command.withdrawn:
                self._set_aside(train, withdrawn=True)
        elif command.withdrawn:
            state.expired[command.train_id] = state.expired[command.train_id].model_copy(update={"withdrawn": True})
        else:
            self.restore(state.expired.pop(command.train_id), state.now_s)

    def expire(self, now_s: float) -> None:
        state = self._state
        for train in list(state.trains):
            if train.finished_s is not None:
                if self._is_over(train) or abs(now_s - train.finished_s) > tuning.LAST_CUTS_S:
                    self.remove(train)
            elif now_s - train.active_s > state.model.list_expiry_s:
                self._set_aside(train)

    def _set_aside(self, train: Train, withdrawn: bool = False) -> None:
        state = self._state
        if train.as_sent and train.as_listed and train.started < len(train.as_listed.cuts):
            state.expired[train.id] = StoredTrain(
                as_listed=train.as_sent, started=train.started, weighed_t=train.weighed_t, withdrawn=withdrawn
            )
            if len(state.expired) > tuning.MOST_EXPIRED_TRAINS:
                del state.expired[next(iter(state.expired))]
            if not withdrawn:
                what = (
                    f"Train {train.id} has waited for {state.model.list_expiry_s / 3600:g} h, and is taken out of the "
                    "queue. If it is still to come, put it back or send its list again."
                )
                state.inputs.train_notice(state.ts, "list_expired", train.id, what)
        self.remove(train)
        state.changes.to_any_cut = True

    def remove(self, train: Train) -> None:
        if train.finished_s is None and not train.waiting:
            self._editor.close(train)
        self._drop_waiting(train, keep=0)
        self._state.trains.remove(train)

    def _relist(self, train: Train, gone: Collection[CutState] = ()) -> None:
        """The cuts under way stay as they are. So do the waiting ones that only move up or back, with their tables."""
        edited = self._editor.apply(train)
        old, train.cuts = train.cuts, train.cuts[: train.started]
        front_m, unchanged = sum(cut.consist.length_m for cut in train.cuts), defaultdict[Cut, list[CutState]](list)
        for cut in old[train.started :]:
            unchanged[cut.consist] += [cut] * (not cut.is_stand_in and cut not in gone)
        keys = cut_keys([one.cut for one in edited])
        for index, one in enumerate(edited[train.started :], start=train.started):
            listed = one.cut
            consist = as_weighed(listed, train.weighed_t.get(keys[index]))
            route, alike = self._state.yard.routes[consist.track], unchanged[consist]
            cut = alike.pop(0) if alike else CutState(train, index + 1, consist, route, 0.0)
            cut.number, cut.listed_tracks, cut.label = index + 1, tuple(one.listed_tracks), one.label
            cut.place_m = front_m + consist.nose_m - (train.cuts[0].consist if train.cuts else consist).nose_m
            if max(consist.gross_t / listed.gross_t, listed.gross_t / consist.gross_t) > 1 + tuning.WRONG_MASS_SHARE:
                cut.discrepancy = (
                    f"weighs {consist.gross_t:.0f} t, not {listed.gross_t:.0f} t, and is braked as weighed"
                )
            else:
                cut.discrepancy = None
            train.cuts.append(cut)
            front_m += consist.length_m
        self._drop([cut for cut in old if cut.phase in WAITING and cut not in train.cuts], Phase.WITHDRAWN)
        if train.doubt and train.started and train.waiting:
            train.schedule.lose(train.waiting[0].place_m, self._state.now_s)
        train.doubt, train.mismatch, train.strays = None, None, []
        self._state.changes.relisted.add(train)

    def _is_over(self, train: Train) -> bool:
        return not (train.waiting or train.doubt or any(run.cut.train is train for run in self._state.runs))

    def _drop_waiting(self, train: Train, keep: int) -> None:
        self._drop(train.waiting[keep:], Phase.WITHDRAWN)
        del train.cuts[train.started + keep :]

    def _drop(self, waiting: list[CutState], phase: Phase) -> None:
        for cut in waiting:
            cut.move_to(phase)
        self._state.runs[:] = [run for run in self._state.runs if run.cut not in waiting]
