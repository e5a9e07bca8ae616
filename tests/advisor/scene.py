"""An advisor with a clock, to be told things one at a time."""

import numpy as np

from humpctl.advisor.core import Advisor
from humpctl.advisor.memory import Memory
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Clock, Humping, TrackState, TrainList, Weather
from humpctl.messages.outputs import Alarm, HumpState
from humpctl.studies.closed_loop import START_UNIX_S, deliver, hump, shunt
from humpsim.engine import EngineRun, Trip
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from tests.helpers import TABLES, Run


class Scene:
    def __init__(self, yard, model=None):
        self.yard, self.model = yard, model
        self.advisor = Advisor(yard, model)
        self.unix_s = START_UNIX_S
        self.messages = []

    @property
    def speed_mps(self):
        return self.advisor.humping_speed.speed_mps

    @property
    def holds(self):
        return [hold.id for hold in self.advisor.hump_state.holds]

    def states(self):
        told = [message.state for message in self.messages if isinstance(message, HumpState)]
        return [state for state, before in zip(told, [None, *told], strict=False) if state != before]

    def raised(self):
        return [message.id for message in self.messages if isinstance(message, Alarm) and message.active]

    def hear(self, *events):
        messages = deliver(self.advisor.handle, events, TABLES.build)
        self.messages += messages
        return messages

    def send(self, kind, **fields):
        self.unix_s += 0.01
        return self.hear(kind(ts=timestamp(self.unix_s), **fields))

    def wait(self, seconds, step_s=None):
        for _ in range(round(seconds / (step_s or seconds))):
            self.unix_s += step_s or seconds
            self.send(Clock)

    def report(self, free_m=500.0):
        self.send(Weather, temperature_c=10, wind_mps=0, wind_from_deg=0)
        for track in self.yard.routes:
            self.send(TrackState, track=track, free_length_m=free_m)

    def list(self, *cuts, train_id="T"):
        return self.send(TrainList, train_id=train_id, cuts=cuts)

    def push(self, state="pushing", train_id="T", speed_mps=1.7):
        return self.send(Humping, train_id=train_id, state=state, speed_mps=speed_mps)

    def engine(self, *tracks, speed_mps=4.0, signalled=False, **options):
        trip = Trip(tuple(map(self.yard.route, tracks)), speed_mps, **options)
        return EngineRun(trip, self.unix_s + 1, np.random.default_rng(1), Site(signals_shunting=signalled))

    def shunt(self, run, wire=lambda event: [event]):
        messages = shunt(run, self._through(wire), TABLES.build)
        self.messages, self.unix_s = self.messages + messages, run.unix_s
        return messages

    def hump(self, job, site=None, truths=None, wire=lambda event: [event]):
        simulator = Simulator(self.yard, job, self.unix_s + 60, site, truths)
        messages = hump(simulator, self._through(wire), TABLES.build)
        self.messages, self.unix_s = self.messages + messages, simulator.unix_s
        return Run(simulator.results, messages)

    def hand_over(self):
        memory = Memory.model_validate_json(self.advisor.memory().model_dump_json(exclude_defaults=True))
        self.advisor = Advisor(self.yard, self.model, memory=memory)
        self.wait(1)

    def _through(self, wire):
        return lambda event: [output for passed in wire(event) for output in self.advisor.handle(passed)]
