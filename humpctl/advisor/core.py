"""The advisor: events in, messages out.

It does no I/O and reads no clock. Time is whatever the latest event says, and "tables are ready" is an event
like any other, so the same events always give the same advice. An event that it refuses changes nothing.

This module has what is one for the whole yard: the inputs' checks and the alarms. `crest.py` has the rest.
"""

from datetime import datetime
from itertools import count

from humpctl.advisor.crest import Crest
from humpctl.advisor.crest import Output as Output
from humpctl.advisor.dispatch import Dispatch
from humpctl.advisor.events import UNTIMED, Arrival, Condition, Outage
from humpctl.advisor.inputs.message_filter import MessageFilter
from humpctl.advisor.memory import Memory
from humpctl.advisor.model import Model
from humpctl.advisor.planning import TableOrder as TableOrder
from humpctl.advisor.planning import TablesReady
from humpctl.advisor.state.site import Learned
from humpctl.advisor.state.yard_state import Common, YardState
from humpctl.advisor.supervision.annunciator import Annunciator
from humpctl.advisor.supervision.slots import give_slots
from humpctl.advisor.supervision.track_checks import track_statuses
from humpctl.advisor.view import View
from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Acknowledge, Clock, Input, SectionState, TrainList, Wheel
from humpctl.messages.outputs import Advice, Alarm, Calibration, HumpingSpeed, HumpState
from humpctl.yard.layout import Yard

Event = Input | TablesReady | Outage | Condition

_PULSES_REVIEWED_S = 0.5  # wheel sensors send several times the other events, and few of them change a plan


class Advisor:
    def __init__(
        self, yard: Yard, model: Model | None = None, learned: Learned | None = None, memory: Memory | None = None
    ) -> None:
        """`memory` is an earlier advisor's, and `learned` replaces that part of it."""
        memory, model = memory or Memory(), model or Model()
        self._common, serials = Common.of(yard, model), count(1)
        self._crests: list[Crest] = []
        for tree in yard.trees:
            state = YardState(tree, model, (learned or memory.learned).of_crest(yard, tree.crest), self._common)
            own = memory.crests.get(tree.crest or "", Memory(unix_s=memory.unix_s)) if self._crests else memory
            self._crests.append(Crest(state, own, serials))
        self._state = self._crests[0].state
        self._dispatch = Dispatch(yard, self._crests)
        self._filter = MessageFilter(self._state, memory.latest_s, memory.stamps_s, memory.clock_offsets_s)
        self._annunciator = Annunciator(memory.alarms, memory.alarm_ends_s)
        self._reviewed_s = 0.0
        self.view = View(self._common.crests)

    def handle(self, event: Event, arrival: Arrival = UNTIMED) -> list[Output]:
        """Raises `InputError` if the event names something that the yard does not have.

        Each `TableOrder` returned must come back as the `TablesReady` that `build_tables` makes of it.
        """
        outputs: list[Output] = []
        match event:
            case Input():
                outputs += self._take_input(event, arrival)
            case TablesReady():
                crest = next((crest for crest in self._crests if crest.planner.awaits(event)), self._crests[0])
                outputs += filter(None, [crest.planner.receive(event)])
            case Condition():
                # The clock is not moved on for it, since the yard may be out of hearing.
                self._crests[0].reports.take_fault(event)
                return [*self._changed_alarms(timestamp(arrival.unix_s) if arrival.unix_s else self.ts)]
            case Outage():
                self._filter.take_outage(event)
                if event.unix_s is None:
                    return []
                outputs += self._after_outage()
        # An entry's advice is urgent, and the rest can wait for the next event.
        if not any(isinstance(output, Advice) for output in outputs):
            reckoned = [advice for crest in self._crests for advice in crest.reckon()]
            in_a_burst = isinstance(event, Wheel) and abs(self._state.now_s - self._reviewed_s) < _PULSES_REVIEWED_S
            outputs += reckoned or ([] if in_a_burst else self._review(isinstance(event, Clock)))
        return [*outputs, *self._changed_alarms(self.ts)]

    @property
    def ts(self) -> datetime:
        """The time now, as far as the events tell."""
        return self._state.ts

    @property
    def learned(self) -> Learned:
        """What to store, and to give the next advisor of this yard."""
        first, others = self._state.site.stored(), {one.yard.crest: one.site.stored() for one in self._state.others}
        return first.model_copy(update={"crests": others}) if others else first

    @property
    def busy(self) -> bool:
        """A train is part way over a crest, its cuts are on their way, or an engine is on the hump."""
        return any(crest.busy for crest in self._crests)

    @property
    def moving(self) -> bool:
        """Time matters to the tenth of a second."""
        return any(crest.moving for crest in self._crests)

    @property
    def alarms(self) -> list[Alarm]:
        """Those that hold, shown or not."""
        return list(self._annunciator.standing.values())

    @property
    def shown_alarms(self) -> list[Alarm]:
        return list(self._annunciator.shown.values())

    @property
    def humping_speed(self) -> HumpingSpeed | None:
        """At the first crest."""
        return self._crests[0].humping_speed

    @property
    def hump_state(self) -> HumpState:
        """Of the first crest."""
        return self._crests[0].hump_state

    @property
    def humping_speeds(self) -> list[HumpingSpeed | None]:
        return [crest.humping_speed for crest in self._crests]

    @property
    def hump_states(self) -> list[HumpState]:
        return [crest.hump_state for crest in self._crests]

    @property
    def power_fractions(self) -> dict[str, float]:
        """Of the positions that are reported or found to be weak."""
        return self._common.powers.fractions

    def memory(self) -> Memory | None:
        """What a successor needs; None while more is going on than that can hold."""
        if self.busy or any(state.obstructions for state in self._common.crests):
            return None
        first, *others = self._crests
        return first.memory().model_copy(
            update={
                "learned": self.learned.model_copy(deep=True),
                "alarms": tuple(self.alarms),
                "alarm_ends_s": self._filter.skews_end_s() | self._annunciator.ends_s,
                **self._filter.handed_on(),
                "crests": {crest.state.yard.crest: crest.memory() for crest in others},
            }
        )

    def calibration(self) -> Calibration:
        """A position's figures are those of the crest that has sent it the most cuts, and the rest the first's."""
        first, *others = (state.site.message(self.ts) for state in self._common.crests)
        positions = dict(first.positions)
        for name, own in (item for other in others for item in other.positions.items()):
            if name not in positions or own.cuts > positions[name].cuts:
                positions[name] = own
        return first.model_copy(update={"positions": positions})

    def standing_messages(self) -> list[Message]:
        """What still holds of all that was sent, for listeners that may have missed it."""
        plans = [plan for crest in self._crests for plan in crest.plans()]
        statuses = track_statuses(self._common.tracks, {}, self.ts)
        latest = (*self.humping_speeds, *self.hump_states, self.calibration())
        return list(filter(None, (*plans, *statuses, *latest, *self.shown_alarms)))

    def _take_input(self, event: Input, arrival: Arrival) -> list[Advice]:
        crests, inputs = self._dispatch.checked(event), self._common.inputs
        advices = [advice for held in self._filter.released(event, arrival) for advice in self._take_input(*held)]
        has_humped = any(crest.has_humped for crest in self._crests)
        admitted = self._filter.admit(event, arrival, between_trains=has_humped and not self.busy)
        for state in self._state.others:
            state.ts = self.ts
        if admitted is None:
            return advices
        event = admitted.event
        heard = isinstance(event, SectionState | Wheel) and not (arrival.retained or event.unknown)
        if admitted.after_gap or (inputs.outage_open and heard):
            inputs.outage_open = False
            advices += self._after_outage()
        if isinstance(event, SectionState):
            for crest in crests:
                crest.tracker.hear_circuit(event.section)
        if isinstance(event, SectionState) and event.occupied is not None:
            crest, *others = self._dispatch.for_edge(event, crests)
            self._send_to_tracks(but=crest)
            for other in others:
                other.take_edge(event.section, False, admitted)
            return advices + crest.take_edge(event.section, event.occupied, admitted)
        if isinstance(event, Wheel):
            crest = self._dispatch.for_pulse(event, crests)
            self._send_to_tracks(but=crest)
            return advices + crest.take_pulse(event)
        if isinstance(event, Acknowledge):
            self._annunciator.acknowledge(self.ts, event.id)
        elif isinstance(event, TrainList):
            self._dispatch.move_train(event, crests[0])
        elif isinstance(event, Clock):
            return advices
        for crest in crests:
            self._send_to_tracks(but=crest)
            crest.take_report(event)
        return advices

    def _after_outage(self) -> list[Advice]:
        for state in self._state.others:
            state.ts = self.ts
        return [advice for crest in self._crests for advice in crest.after_outage()]

    def _send_to_tracks(self, but: Crest) -> None:
        for crest in self._crests:
            if crest is not but:
                crest.send_to_tracks()

    def _review(self, is_tick: bool) -> list[Output]:
        self._reviewed_s = self._state.now_s
        self._filter.pass_time()
        outputs = [output for crest in self._crests for output in crest.review(is_tick)]
        if self._state.others:
            outputs = [self.calibration() if isinstance(output, Calibration) else output for output in outputs]
            give_slots(self._common.crests)
        return [*outputs, *(message for crest in self._crests for message in crest.changed_speed_and_state())]

    def _changed_alarms(self, ts: datetime) -> list[Alarm]:
        conditions = (condition for crest in self._crests for condition in crest.supervisor.alarm_conditions())
        changed = self._annunciator.update(ts, conditions)
        self._common.inputs.notices.clear()
        return changed
