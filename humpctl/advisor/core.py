"""The advisor: events in, messages out.

It does no I/O and reads no clock. Time is whatever the latest event says, and "tables are ready" is an event
like any other, so the same events always give the same advice. An event that it refuses changes nothing.

Its parts do not call each other. They share the state, and this module takes each event through them.
"""

from datetime import datetime

from humpctl.advisor.calibration.calibrator import Calibrator
from humpctl.advisor.control.advice import advise, entry_due, has_left, pass_entry, to_announce
from humpctl.advisor.control.humping_speed import advise_speed
from humpctl.advisor.events import UNTIMED, Arrival, Condition, Outage
from humpctl.advisor.inputs.message_filter import MessageFilter
from humpctl.advisor.inputs.names import check_names
from humpctl.advisor.inputs.reports import Reports
from humpctl.advisor.memory import Memory, memory_of, recall, waiting_trains
from humpctl.advisor.model import Model
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.advisor.planning.plan_message import plan_of
from humpctl.advisor.planning.planner import Planner
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.site import Learned
from humpctl.advisor.state.tuning import NEAR_CUTS
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.supervision.supervisor import Supervisor
from humpctl.advisor.supervision.track_checks import track_statuses
from humpctl.advisor.tracking.tracker import Tracker
from humpctl.advisor.view import View
from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Clock, Input, SectionState, TrackState
from humpctl.messages.outputs import Advice, Alarm, Calibration, HumpingSpeed, HumpState, Stage
from humpctl.yard.layout import Route, Yard

Event = Input | TablesReady | Outage | Condition
Output = Message | TableOrder


class Advisor:
    def __init__(
        self, yard: Yard, model: Model | None = None, learned: Learned | None = None, memory: Memory | None = None
    ) -> None:
        """`memory` is an earlier advisor's, and `learned` replaces that part of it."""
        memory = memory or Memory()
        state = self._state = YardState(yard, model or Model(), learned or memory.learned)
        recall(state, memory)
        self._filter = MessageFilter(state, memory.latest_s)
        self._reports = Reports(state)
        self._tracker = Tracker(state)
        self._calibrator = Calibrator(state)
        self._supervisor = Supervisor(state, memory.alarms, memory.alarm_ends_s)
        self._planner = Planner(state)
        self.view = View(state)
        self._humping_speed: HumpingSpeed | None = None
        self._has_humped = memory.usual_speed_mps is not None
        for train, listed_s in waiting_trains(memory, state):
            self._tracker.restore(train, listed_s)
        self._supervisor.check_waiting_cuts()
        self._hump_state = self._supervisor.hump_state()

    def handle(self, event: Event, arrival: Arrival = UNTIMED) -> list[Output]:
        """Raises `InputError` if the event names something that the yard does not have.

        Each `TableOrder` returned must come back as the `TablesReady` that `build_tables` makes of it.
        """
        outputs: list[Output] = []
        match event:
            case Input():
                outputs += self._take_input(event, arrival)
            case TablesReady():
                outputs += filter(None, [self._planner.receive(event)])
            case Condition():
                # The clock is not moved on for it, since the yard may be out of hearing.
                self._reports.take_fault(event)
                return [*self._supervisor.alarms(timestamp(arrival.unix_s) if arrival.unix_s else self.ts)]
            case Outage():
                self._filter.take_outage(event)
                if event.unix_s is None:
                    return []
                outputs += self._advise_entries(self._tracker.after_outage())
        # An entry's advice is urgent, and the rest can wait for the next event.
        if not any(isinstance(output, Advice) for output in outputs):
            outputs += self._advise_entries(self._tracker.reckon()) or self._review(isinstance(event, Clock))
        return [*outputs, *self._supervisor.alarms(self.ts)]

    @property
    def ts(self) -> datetime:
        """The time now, as far as the events tell."""
        return self._state.ts

    @property
    def learned(self) -> Learned:
        """What to store, and to give the next advisor of this yard."""
        return self._state.site.stored()

    @property
    def busy(self) -> bool:
        """A train is part way over the crest, its cuts are on their way, or an engine is on the hump."""
        state = self._state
        engine = state.hump.movement is not None and state.hump.movement.bars != "nothing"
        begun = any(train.begun or train.doubt for train in state.trains)
        return begun or engine or any(run.started for run in state.runs)

    @property
    def moving(self) -> bool:
        """Time matters to the tenth of a second."""
        pushed = any(train.schedule.moving for train in self._state.trains)
        return pushed or any(run.started for run in self._state.runs)

    @property
    def alarms(self) -> list[Alarm]:
        """Those that hold, shown or not."""
        return list(self._supervisor.annunciator.standing.values())

    @property
    def shown_alarms(self) -> list[Alarm]:
        return list(self._supervisor.annunciator.shown.values())

    @property
    def humping_speed(self) -> HumpingSpeed | None:
        return self._humping_speed

    @property
    def hump_state(self) -> HumpState:
        return self._hump_state

    @property
    def power_fractions(self) -> dict[str, float]:
        """Of the positions that are reported or found to be weak."""
        return self._state.powers.fractions

    def memory(self) -> Memory | None:
        """What a successor needs; None while more is going on than that can hold."""
        if self.busy or self._state.obstructions:
            return None
        return memory_of(self._state).model_copy(
            update={
                "usual_speed_mps": self._state.usual_speed_mps if self._has_humped else None,
                "alarms": tuple(self.alarms),
                "alarm_ends_s": self._filter.skews_end_s() | self._supervisor.annunciator.ends_s,
                "latest_s": self._filter.lately_s(),
            }
        )

    def calibration(self) -> Calibration:
        return self._state.site.message(self.ts)

    def standing_messages(self) -> list[Message]:
        """What still holds of all that was sent, for listeners that may have missed it."""
        state = self._state
        plans = [plan_of(train, self.ts, state.model) for train in state.trains if train.waiting]
        statuses = track_statuses(state.tracks, {}, self.ts)
        latest = (self._humping_speed, self._hump_state, self.calibration())
        return list(filter(None, (*plans, *statuses, *latest, *self.shown_alarms)))

    def _take_input(self, event: Input, arrival: Arrival) -> list[Advice]:
        state = self._state
        check_names(state, event)
        admitted = self._filter.admit(event, arrival, between_trains=self._has_humped and not self.busy)
        if admitted is None:
            return []
        event, advices = admitted.event, []
        heard = isinstance(event, SectionState) and not arrival.retained
        if admitted.after_gap or (state.inputs.outage_open and heard):
            state.inputs.outage_open = False
            advices = self._advise_entries(self._tracker.after_outage())
        if not isinstance(event, SectionState):
            if not isinstance(event, Clock):
                self._take_report(event)
        elif admitted.old:
            self._tracker.take_old_state(event)
        elif run := self._tracker.take_edge(event, admitted.late, admitted.after_loss):
            self._has_humped = True
            # This edge may also show that a cut ahead has passed an entry unseen.
            advices += self._advise_entries(state.runs[: state.runs.index(run) + 1])
        return advices

    def _take_report(self, event: Input) -> None:
        """For every input but an edge and the clock."""
        self._send_to_tracks()
        self._supervisor.take_report(event)
        self._reports.take(event)
        self._tracker.take_report(event)
        if isinstance(event, TrackState) and self._tracker.believes(event):
            self._calibrator.at_report(event, self._tracker.take_free_length(event))
        self._calibrator.take_command(event)

    def _review(self, is_tick: bool) -> list[Output]:
        """All that need not come between an entry and its advice."""
        state, changes = self._state, self._state.changes
        outputs: list[Output] = []
        self._send_to_tracks()
        review = self._tracker.review()
        self._supervisor.judge_retarders(review.exits, review.slipping)
        for run in review.ended:
            self._calibrator.at_last_edge(run)
            outputs.append(self._tracker.retire(run))
        self._supervisor.watch_gaps(review.moved)
        self._filter.pass_time()
        self._reports.pass_time(state.now_s)
        outputs += self._tracker.pass_time()
        self._calibrator.pass_time()
        self._planner.pass_time()
        if changes.to_any_cut or changes.to_near_cuts:
            most_waiting = None if changes.to_any_cut else NEAR_CUTS
            changes.to_any_cut = changes.to_near_cuts = False
            outputs += self._planner.due(most_waiting)
            outputs += self._supervisor.check_tracks(most_waiting)
        outputs += self._advise_entries(state.runs)
        for run in to_announce(state.runs, only_approaching=is_tick):
            self._tracker.follow_speed(run)
            outputs += self._advise(run, "planned")
        outputs += self._calibrator.due(self.ts)
        hump_state, speed = self._supervisor.hump_state(), advise_speed(state, self.ts)
        outputs += [
            now
            for now, last in ((speed, self._humping_speed), (hump_state, self._hump_state))
            if now and _differs(now, last)
        ]
        self._humping_speed, self._hump_state = speed, hump_state
        return outputs

    def _advise_entries(self, runs: list[Run]) -> list[Advice]:
        advices = []
        for run in runs:
            while entry_due(run):
                self._send_to_tracks(run.route)
                advices += self._advise(run, "entry")
                pass_entry(run)
                self._tracker.after_entry(run)
        return advices

    def _advise(self, run: Run, stage: Stage) -> list[Advice]:
        if has_left(run, self._state.now_s):
            return []
        self._tracker.before_advice(run)
        return [advise(self._state, run, stage)]

    def _send_to_tracks(self, route: Route | None = None) -> None:
        for run in self._tracker.send_to_tracks(route):
            self._calibrator.at_park_entry(run)


def _differs(message: Message, last: Message | None) -> bool:
    return last is None or vars(message) != vars(last) | {"ts": message.ts}
