"""The advisor: events in, messages out.

It does no I/O and reads no clock. Time is whatever the latest event says, and "tables are ready" is an event
like any other, so the same events always give the same advice. An event that it refuses changes nothing.
"""

import contextlib
from datetime import datetime

from humpctl.advisor.advice import advise, has_left, to_announce
from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.events import UNTIMED, Arrival, Condition, Outage
from humpctl.advisor.following import Following
from humpctl.advisor.guards import Guard
from humpctl.advisor.handover import memory_of, recall
from humpctl.advisor.hazards import Hazards
from humpctl.advisor.inbox import Inbox
from humpctl.advisor.learning import Learned
from humpctl.advisor.memory import Memory
from humpctl.advisor.model import Model
from humpctl.advisor.orders import NEAR_CUTS, Orders
from humpctl.advisor.outlook import foresee
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.advisor.plans import plan_of
from humpctl.advisor.pushing import Pushing
from humpctl.advisor.reports import Reports, check_names
from humpctl.advisor.retarders import Retarders
from humpctl.advisor.rounds import Rounds
from humpctl.advisor.situation import Situation
from humpctl.advisor.trains import Trains
from humpctl.advisor.view import View
from humpctl.advisor.watch import track_statuses, watch_ages, watch_tracks
from humpctl.errors import InputError
from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Clock, Input, SectionState
from humpctl.messages.outputs import Advice, Alarm, Calibration, HumpingSpeed
from humpctl.yard.layout import Yard

Event = Input | TablesReady | Outage | Condition
Output = Message | TableOrder

_AGES_EVERY_S = 10.0


class Advisor:
    def __init__(
        self, yard: Yard, model: Model | None = None, learned: Learned | None = None, memory: Memory | None = None
    ) -> None:
        """`memory` is an earlier advisor's, and `learned` replaces that part of it."""
        memory = memory or Memory()
        situation = self._situation = Situation(yard, model or Model(), learned or memory.learned)
        self._tracker = situation.tracker
        self.view = View(situation)
        alarms = self._alarms = Alarms(memory.alarms)
        self._inbox = Inbox(alarms, memory.unix_s, memory.latest_s)
        self._trains = Trains(situation, alarms, memory.usual_speed_mps)
        self._orders = Orders(situation, alarms)
        self._hazards = Hazards(situation, alarms)
        self._retarders = Retarders(situation, alarms)
        self._pushing = Pushing(situation, alarms, self._trains)
        self._following = Following(situation, alarms, self._trains, self._hazards, self._pushing)
        self._reports = Reports(
            situation, alarms, self._trains, self._orders, self._hazards, self._retarders, self._pushing
        )
        self._humping_speed: HumpingSpeed | None = None
        self._guards_told: dict[str, Guard] = {}
        self._ages_seen_s = 0.0
        self._has_humped = memory.usual_speed_mps is not None
        self._rounds = Rounds(situation, self._following, self._hazards, self._retarders)
        recall(situation, memory)
        alarms.ends_s.update(memory.alarm_ends_s)
        for message in memory.trains:
            with contextlib.suppress(InputError):  # the yard file may have changed
                self._reports.take(message, self.ts)

    def handle(self, event: Event, arrival: Arrival = UNTIMED) -> list[Output]:
        """Raises `InputError` if the event names something that the yard does not have.

        Each `TableOrder` returned must come back as the `TablesReady` that `build_tables` makes of it.
        """
        outputs: list[Output] = []
        if isinstance(event, Condition):
            # The clock is not moved on for it, since the yard may be out of hearing.
            self._alarms.take_condition(timestamp(arrival.unix_s) if arrival.unix_s else self.ts, event)
            return list(self._alarms.take_changes())
        match event:
            case Input():
                outputs += self._on_input(event, arrival)
            case TablesReady():
                plan = self._orders.receive(event, self.ts)
                outputs += [plan] if plan else []
            case Outage(unix_s=None):
                self._situation.outage_open = True
                return []
            case Outage():
                self._inbox.set_time(event.unix_s or 0.0)
                outputs += self._after_outage()
        # An entry's advice is urgent, and the rest can wait for the next event.
        if not any(isinstance(output, Advice) for output in outputs):
            outputs += self._advise_entries(self._following.pass_time(self.ts)) or self._catch_up(event)
        return outputs + list(self._alarms.take_changes())

    @property
    def ts(self) -> datetime:
        """The time now, as far as the events tell."""
        return self._inbox.ts

    @property
    def learned(self) -> Learned:
        """What to store, and to give the next advisor of this yard."""
        return self._situation.learning.learned

    @property
    def busy(self) -> bool:
        """A train is part way over the crest, or its cuts are on their way."""
        trains = self._situation.trains
        begun = any(train.started or train.schedule.reported or train.doubt for train in trains)
        return begun or self._situation.pushed is not None or any(cut.started for cut in self._tracker.cuts)

    @property
    def moving(self) -> bool:
        """Time matters to the tenth of a second."""
        pushed = any(train.schedule.moving for train in self._situation.trains)
        return pushed or any(cut.started for cut in self._tracker.cuts)

    @property
    def alarms(self) -> list[Alarm]:
        """Those that hold, shown or not."""
        return self._alarms.standing

    @property
    def shown_alarms(self) -> list[Alarm]:
        return list(self._alarms.active.values())

    @property
    def humping_speed(self) -> HumpingSpeed | None:
        return self._humping_speed

    @property
    def power_fractions(self) -> dict[str, float]:
        """Of the positions that are reported or found to be weak."""
        return self._situation.power_fractions

    def memory(self) -> Memory | None:
        """What a successor needs; None while more is going on than that can hold."""
        if self.busy or self._situation.obstructions:
            return None
        return memory_of(self._situation).model_copy(
            update={
                "unix_s": self.ts.timestamp(),
                "usual_speed_mps": self._trains.usual_speed_mps if self._has_humped else None,
                "alarms": tuple(self._alarms.standing),
                "alarm_ends_s": self._inbox.skews_end_s() | self._alarms.ends_s,
                "latest_s": self._inbox.lately_s(),
            }
        )

    def calibration(self) -> Calibration:
        return self._situation.learning.message(self.ts)

    def standing_messages(self) -> list[Message]:
        """What still holds of all that was sent, for listeners that may have missed it."""
        statuses = track_statuses(self._situation, Alarms(), {}, self.ts)
        plans = [plan_of(train, self.ts, self._situation.model) for train in self._situation.trains if train.waiting]
        return [
            message
            for message in (*plans, *statuses, self._humping_speed, self.calibration(), *self._alarms.active.values())
            if message
        ]

    def _on_input(self, event: Input, arrival: Arrival) -> list[Advice]:
        check_names(self._situation, event)
        admitted = self._inbox.admit(event, arrival, between_trains=self._has_humped and not self.busy)
        if admitted is None:
            return []
        event, advices = admitted.event, []
        heard = isinstance(event, SectionState) and not arrival.retained
        if admitted.after_gap or (self._situation.outage_open and heard):
            self._situation.outage_open = False
            advices = self._after_outage()
        self._situation.stream_doubt = self._inbox.doubt()
        if not isinstance(event, SectionState):
            if not isinstance(event, Clock):
                self._rounds.tell_tracks()
                self._reports.take(event, self.ts)
                self._ages_seen_s = 0.0
        elif admitted.old:
            self._following.take_state(event, self.ts)
        elif cut := self._following.take_edge(event, self.ts, admitted.after_loss):
            self._has_humped = True
            self._rounds.note_edge(cut)
            # This edge may also show that a cut ahead has passed an entry unseen.
            advices += self._advise_entries(self._tracker.cuts[: self._tracker.cuts.index(cut) + 1])
        return advices

    def _after_outage(self) -> list[Advice]:
        cuts = self._following.after_outage(self.ts.timestamp() - 0.5)
        if any(cut.unseen for cut in cuts):
            what = "Cuts rolled while no messages came, and are placed by forecast. Check which cut is next."
            self._alarms.raise_passing(self.ts, "lost_messages", "outage", what)
        return self._advise_entries(cuts)

    def _advise_entries(self, cuts: list[RollingCut]) -> list[Advice]:
        advices = []
        for cut in cuts:
            route = cut.listed.route
            while cut.advised < len(route.positions) and cut.passed(cut.estimate.course.entry_node(cut.advised)):
                self._rounds.tell_tracks(route)
                if not has_left(cut, self.ts):
                    advices.append(advise(self._situation, self._alarms, cut, "entry", self.ts))
                cut.advised += 1
                if cut.advised == len(route.positions):
                    self._rounds.note_park_entry(cut)
        return advices

    def _catch_up(self, event: Event) -> list[Output]:
        situation, ts = self._situation, self.ts
        self._rounds.tell_tracks()
        outputs: list[Output] = list(self._rounds.look_at_cuts(ts))
        self._inbox.pass_time()
        self._alarms.pass_time(ts)
        if abs(ts.timestamp() - self._ages_seen_s) > _AGES_EVERY_S:
            self._ages_seen_s = ts.timestamp()
            if watch_ages(situation, self._alarms, ts):
                situation.change_conditions()
        self._trains.expire(ts)
        self._trains.ready_next_cut(ts.timestamp())
        outputs += self._pushing.records
        self._pushing.records.clear()
        if situation.bases_moved or situation.tracks_moved:
            most_waiting = None if situation.bases_moved else NEAR_CUTS
            situation.bases_moved = situation.tracks_moved = False
            outputs += self._orders.due(foresee(situation, most_waiting))
            watch_tracks(situation, self._alarms, ts, most_waiting)
            outputs += track_statuses(situation, self._alarms, self._guards_told, ts)
        outputs += self._advise_entries(self._tracker.cuts)
        for cut in to_announce(self._tracker.cuts, only_approaching=isinstance(event, Clock)):
            self._trains.follow_speed(cut, ts.timestamp())
            if not has_left(cut, ts):
                outputs.append(advise(situation, self._alarms, cut, "planned", ts))
        if situation.calibration_due:
            situation.calibration_due = False
            outputs.append(self.calibration())
        speed, last = self._trains.humping_speed(ts), self._humping_speed
        if speed and (last is None or vars(speed) != vars(last) | {"ts": ts}):
            outputs.append(speed)
        self._humping_speed = speed
        return outputs
