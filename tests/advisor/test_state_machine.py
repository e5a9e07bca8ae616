"""A hump's day in any order: trains, engines, commands, odd events, long waits and restarts.

The machine keeps its own account of the causes of holds, from the inputs alone, and of the alarms, from the outputs
alone. A cut that leaves the table of transitions raises an error, which fails the run.
"""

from collections import deque
from functools import cache

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from humpctl.advisor.core import Advisor
from humpctl.advisor.events import Arrival
from humpctl.advisor.memory import Memory
from humpctl.advisor.model import Model
from humpctl.messages import inputs as i
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Advice, Alarm
from humpctl.studies.closed_loop import START_UNIX_S
from humpsim.engine import EngineRun, Trip
from tests.advisor.any_events import CUTS, EVENTS, SEEDED, YARD, checked, heard_from_a_train, made, tracks

NO_ROOM_M = 5.0


@cache
def movement(track):
    """The messages of a train, or of an engine's run to that track, each with the time since the last."""
    events = [] if track else heard_from_a_train()
    run = track and EngineRun(Trip((YARD.route(track),), 4.0), START_UNIX_S, np.random.default_rng(1))
    while run and not run.done:
        events += run.advance()
    times_s = np.maximum.accumulate([event.unix_s for event in events])
    steps = zip(np.diff(times_s, prepend=times_s[0]).tolist(), events, strict=True)
    return [(step_s, event) for step_s, event in steps if not isinstance(event, i.TrackState)]


class WorkingDay(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.model = Model(list_expiry_s=1e8)
        self.advisor, self.unix_s, self.coming = Advisor(YARD, self.model), START_UNIX_S, deque()
        self.signalled, self.closed, self.full = False, set(), set()
        self.on_screen, self.to_acknowledge = {}, set()

    def send(self, kind, /, **fields):
        self.hear(made(kind, fields, self.unix_s + 0.001))

    def hear(self, event):
        self.unix_s = getattr(event, "unix_s", None) or self.unix_s
        self.note_causes(event)
        for message in (messages := checked(self.advisor, event, Arrival())):
            if isinstance(message, Alarm):
                self.note_alarm(message)
        if any(isinstance(message, Advice) and message.stage == "entry" for message in messages):
            self.send(i.Clock)  # holds are reviewed once the urgent advice is out

    def note_causes(self, event):
        match event:
            case i.Shunting():
                self.signalled = event.active
            case i.Resume(hold="shunting"):
                self.signalled = False
            case i.CloseTrack():
                (self.closed.add if event.closed else self.closed.discard)(event.track)
            case i.TrackState():
                (self.closed.add if event.closed else self.closed.discard)(event.track)
                (self.full.add if event.free_length_m <= NO_ROOM_M else self.full.discard)(event.track)

    def note_alarm(self, alarm):
        if alarm.acknowledged:
            self.to_acknowledge.discard(alarm.id)
        elif alarm.active and alarm.severity == "critical":
            self.to_acknowledge.add(alarm.id)
        if alarm.active:
            self.on_screen[alarm.id] = alarm.severity
        else:
            del self.on_screen[alarm.id]

    def holds(self):
        return {hold.id: hold for hold in self.advisor.hump_state.holds}

    @initialize()
    def list_a_train(self):
        self.send(i.TrainList, train_id="T", cuts=CUTS)

    @precondition(lambda self: not self.coming)
    @rule(track=st.none() | tracks)
    def begin_a_movement(self, track):
        self.coming.extend(movement(track))

    @precondition(lambda self: self.coming)
    @rule(count=st.sampled_from([3, 15, 60]))
    def go_on(self, count):
        for _ in range(min(count, len(self.coming))):
            step_s, event = self.coming.popleft()
            self.hear(event.model_copy(update={"ts": timestamp(self.unix_s + step_s + 0.001)}))

    @rule(events=st.lists(EVENTS, min_size=1, max_size=4))
    def send_anything(self, events):
        for kind, fields in events:
            self.send(kind, **{name: value for name, value in fields.items() if name not in ("source", "seq")})

    @rule(track=tracks, free_m=st.sampled_from([NO_ROOM_M, NO_ROOM_M, 300.0]))
    def report_a_track(self, track, free_m):
        self.send(i.TrackState, track=track, free_length_m=free_m, closed=track in self.closed)

    @rule(seconds=st.sampled_from([1, 20, 200, 4000, 100_000]))
    def wait(self, seconds):
        before, was_moving = self.holds(), self.advisor.moving
        self.unix_s += seconds
        self.send(i.Clock)
        if not was_moving:
            assert before.keys() <= self.holds().keys()

    @precondition(lambda self: any(hold.resumable for hold in self.holds().values()))
    @rule(data=st.data())
    def release_one(self, data):
        before = self.holds()
        name = data.draw(st.sampled_from([name for name, hold in before.items() if hold.resumable]))
        self.send(i.Resume, hold=name)
        if not self.advisor.moving:
            assert before.keys() - self.holds().keys() <= {name}

    @precondition(lambda self: self.on_screen)
    @rule(data=st.data())
    def acknowledge(self, data):
        self.send(i.Acknowledge, id=data.draw(st.sampled_from(sorted(self.on_screen))))

    @rule()
    def restart(self):
        if memory := self.advisor.memory():
            stored = Memory.model_validate_json(memory.model_dump_json(exclude_defaults=True))
            self.advisor = Advisor(YARD, self.model, memory=stored)
            self.send(i.Clock)

    @invariant()
    def no_hold_ends_while_its_cause_lasts(self):
        speed, train = self.advisor.humping_speed, self.advisor.view.train()
        if self.signalled and speed:
            assert speed.speed_mps == 0
        if speed and train and train.train_id == speed.train_id and not train.doubted:
            awaited = {cut.track for cut in train.cuts if cut.state == "waiting" and not cut.push_down}
            assert {f"closed_track:{track}" for track in awaited & self.closed} <= self.holds().keys()
            assert {f"track_full:{track}" for track in awaited & self.full} <= self.holds().keys()

    @invariant()
    def no_critical_alarm_goes_unshown(self):
        critical = {alarm.id for alarm in self.advisor.alarms if alarm.severity == "critical"}
        assert critical | self.to_acknowledge <= {name for name, how in self.on_screen.items() if how == "critical"}


TestWorkingDay = WorkingDay.TestCase
TestWorkingDay.settings = settings(SEEDED, stateful_step_count=30, phases=[Phase.generate])
