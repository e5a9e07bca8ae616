"""One crest's parts. They do not call each other: they share the state, and this takes each event through them."""

from collections.abc import Iterator

from humpctl.advisor.calibration.calibrator import Calibrator
from humpctl.advisor.control.advice import advise, entry_due, has_left, pass_entry, to_announce
from humpctl.advisor.control.humping_speed import advise_speed
from humpctl.advisor.inputs.message_filter import Admitted
from humpctl.advisor.inputs.reports import Reports
from humpctl.advisor.memory import Memory, memory_of, recall, waiting_trains
from humpctl.advisor.planning import TableOrder
from humpctl.advisor.planning.plan_message import plan_of
from humpctl.advisor.planning.planner import Planner
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.tuning import NEAR_CUTS
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.supervision.supervisor import Supervisor
from humpctl.advisor.tracking.tracker import Tracker
from humpctl.messages.base import Message
from humpctl.messages.inputs import Input, TrackState, Wheel
from humpctl.messages.outputs import Advice, HumpingSpeed, HumpState, Plan, Stage
from humpctl.yard.layout import Route

Output = Message | TableOrder


class Crest:
    def __init__(self, state: YardState, memory: Memory, serials: Iterator[int]) -> None:
        self.state = state
        recall(state, memory)
        self.reports = Reports(state)
        self.tracker = Tracker(state)
        self._calibrator = Calibrator(state)
        self.supervisor = Supervisor(state)
        self.planner = Planner(state, serials)
        self.humping_speed: HumpingSpeed | None = None
        self.has_humped = memory.usual_speed_mps is not None
        for train, listed_s in waiting_trains(memory, state):
            self.tracker.restore(train, listed_s)
        self.supervisor.check_waiting_cuts()
        self.hump_state = self._told_state = self.supervisor.hump_state()

    @property
    def busy(self) -> bool:
        state = self.state
        engine = state.hump.movement is not None and state.hump.movement.bars != "nothing"
        begun = any(train.begun or train.doubt for train in state.trains)
        return begun or engine or any(run.started for run in state.runs)

    @property
    def moving(self) -> bool:
        return any(train.schedule.moving for train in self.state.trains) or any(run.started for run in self.state.runs)

    def memory(self) -> Memory:
        usual_mps = self.state.usual_speed_mps if self.has_humped else None
        return memory_of(self.state).model_copy(update={"usual_speed_mps": usual_mps})

    def plans(self) -> list[Plan | None]:
        return [plan_of(train, self.state.ts, self.state.model) for train in self.state.trains if train.waiting]

    def after_outage(self) -> list[Advice]:
        return self._advise_entries(self.tracker.after_outage())

    def reckon(self) -> list[Advice]:
        return self._advise_entries(self.tracker.reckon())

    def take_edge(self, section: str, occupied: bool, admitted: Admitted) -> list[Advice]:
        unix_s = admitted.event.unix_s
        if admitted.old:
            self.tracker.take_old_state(section, occupied, unix_s)
            return []
        return self._advise_up_to(self.tracker.take_edge(section, occupied, unix_s, admitted.late, admitted.after_loss))

    def take_pulse(self, pulse: Wheel) -> list[Advice]:
        return self._advise_up_to(self.tracker.take_pulse(pulse))

    def take_report(self, event: Input) -> None:
        """For every input but an edge, a pulse and the clock."""
        self.send_to_tracks()
        self.supervisor.take_report(event)
        self.reports.take(event)
        self.tracker.take_report(event)
        if isinstance(event, TrackState) and self.tracker.believes(event):
            self._calibrator.at_report(event, self.tracker.take_free_length(event))
        self._calibrator.take_command(event)

    def review(self, is_tick: bool) -> list[Output]:
        """All that need not come between an entry and its advice."""
        state, changes = self.state, self.state.changes
        outputs: list[Output] = []
        self.send_to_tracks()
        review = self.tracker.review()
        self.supervisor.judge_retarders(review.exits, review.slipping)
        for run in review.ended:
            self._calibrator.at_last_edge(run)
            outputs.append(self.tracker.retire(run))
        self.supervisor.watch_gaps(review.moved)
        self.reports.pass_time(state.now_s)
        outputs += self.tracker.pass_time()
        self._calibrator.pass_time()
        self.planner.pass_time()
        if changes.to_any_cut or changes.to_near_cuts:
            most_waiting = None if changes.to_any_cut else NEAR_CUTS
            changes.to_any_cut = changes.to_near_cuts = False
            outputs += self.planner.due(most_waiting)
            outputs += self.supervisor.check_tracks(most_waiting)
        outputs += self._advise_entries(state.runs)
        for run in to_announce(state.runs, only_approaching=is_tick):
            self.tracker.follow_speed(run)
            outputs += self._advise(run, "planned")
        outputs += self._calibrator.due(state.ts)
        self.hump_state = self.supervisor.hump_state()
        return outputs

    def changed_speed_and_state(self) -> list[HumpingSpeed | HumpState]:
        """After a review: the humping speed and the hump's state, where they have changed."""
        speed = advise_speed(self.state, self.state.ts)
        pairs = ((speed, self.humping_speed), (self.hump_state, self._told_state))
        self.humping_speed, self._told_state = speed, self.hump_state
        return [now for now, last in pairs if now and (last is None or vars(now) != vars(last) | {"ts": now.ts})]

    def send_to_tracks(self, route: Route | None = None) -> None:
        for run in self.tracker.send_to_tracks(route):
            self._calibrator.at_park_entry(run)

    def _advise_up_to(self, moved: Run | None) -> list[Advice]:
        """Its edge may also show that a cut ahead has passed an entry unseen."""
        self.has_humped |= moved is not None
        return self._advise_entries(self.state.runs[: self.state.runs.index(moved) + 1]) if moved else []

    def _advise_entries(self, runs: list[Run]) -> list[Advice]:
        advices = []
        for run in runs:
            while entry_due(run):
                self.send_to_tracks(run.route)
                advices += self._advise(run, "entry")
                pass_entry(run)
                self.tracker.after_entry(run)
        return advices

    def _advise(self, run: Run, stage: Stage) -> list[Advice]:
        if has_left(run, self.state.now_s):
            return []
        self.tracker.before_advice(run)
        return [advise(self.state, run, stage)]
