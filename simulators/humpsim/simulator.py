"""The yard as the daemon meets it: sensor messages out, advice in. It does no I/O and reads no clock.

A `Simulator` humps one train: `announce`, `push`, then `advance` until `at_rest`, then `clear`.
"""

import math
from collections import Counter, deque

from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import (
    Clock,
    Humping,
    Input,
    SectionState,
    TrainList,
    Weather,
)
from humpctl.messages.outputs import Advice, HumpingSpeed
from humpctl.yard.layout import Route, Yard
from humpsim import motion
from humpsim.rails import Rails
from humpsim.results import CutResult, Passage
from humpsim.scenario import Job, Site, Truth, draw_truths
from humpsim.sensors import Sensors
from humpsim.switches import Switches
from humpsim.world import START_M, Happening, World

_CLOCK_S = 1.0
_RUN_OUT_CLOCK_S = 20.0
_LONGEST_RUN_OUT_S = 1200.0  # a tail wind can keep a cut creeping for longer than anyone would wait
_WORTH_REPORTING_MPS = 0.03
_GIVE_UP_S = 60.0  # nobody is there to deal with whatever stopped the hump


class Simulator:
    def __init__(
        self,
        yard: Yard,
        job: Job,
        start_unix_s: float,
        site: Site | None = None,
        truths: list[Truth] | None = None,
    ) -> None:
        self.job = job
        self._yard = yard
        self._site = site or Site()
        self._start_unix_s = start_unix_s
        self._rails = Rails.of(yard)
        self.truths = truths or draw_truths(job, self._site, yard.most_bends)
        self._world = World(yard, self._rails, job, self._site, self.truths)
        self._switches = Switches(yard)
        self._sensors = Sensors(job, self._site)
        self.listed_cuts = tuple(map(self._sensors.as_listed, job.cuts))
        self._standing_since_s: float | None = None
        self._on_hump = set(range(len(job.cuts)))
        self._orders: deque[tuple[float, int, str, float | None]] = deque()
        self._reported_mps = job.humping_speed_mps
        self._axles_in: Counter[str] = Counter()
        self._next_clock_s = 0.0
        self._finished_s: float | None = None
        self.results = [
            CutResult(job.train_id, number, len(cut.wagons), cut.track, cut.track)
            for number, cut in enumerate(job.cuts, start=1)
        ]

    @property
    def unix_s(self) -> float:
        return self._start_unix_s + self._world.now_s

    @property
    def first_crest_s(self) -> float:
        """When the train's first axle passes the crest, at a steady speed."""
        return -START_M / self.job.humping_speed_mps

    @property
    def at_rest(self) -> bool:
        if self._finished_s is None:
            return False
        return self._world.all_still() or self._world.now_s > self._finished_s + _LONGEST_RUN_OUT_S

    def rolls(self, cut: int) -> bool:
        return self._world.speed_mps(cut) > 0

    def announce(self) -> list[Input]:
        """The weather, the tracks and the list."""
        job, ts = self.job, timestamp(self.unix_s)
        air, lengths = job.air, job.free_lengths_m.items()
        return [
            Weather(ts=ts, temperature_c=air.temperature_c, wind_mps=air.wind_mps, wind_from_deg=air.wind_from_deg),
            *(report for name, free_m in lengths for report in self._sensors.free_length(name, free_m, self.unix_s)),
            TrainList(ts=ts, train_id=job.train_id, cuts=self.listed_cuts),
            *self._sensors.weighing(0, self.unix_s),
            *self._sensors.weighing(1, self.unix_s),
        ]

    def push(self, unix_s: float | None = None) -> list[Input]:
        """Starts the train, later than announced if `unix_s` says so."""
        self._start_unix_s = max(self._start_unix_s, unix_s or 0.0)
        speed_mps = self._world.train_speed_mps
        return [Humping(ts=timestamp(self.unix_s), train_id=self.job.train_id, state="pushing", speed_mps=speed_mps)]

    def advance(self, most_s: float = _RUN_OUT_CLOCK_S) -> list[Input]:
        """Runs until the sensors have something to say, or for `most_s`."""
        world = self._world
        until_s = min(world.now_s + max(most_s, motion.STEP_S), self._next_clock_s)
        if self._orders:
            until_s = min(until_s, max(self._orders[0][0], world.now_s + motion.STEP_S))
        messages: list[Input] = []
        while not messages and (happenings := world.advance(until_s)):
            for happening in happenings:
                messages += self._take(happening)
        self._carry_out_orders()
        messages += self._speed_report()
        if messages or world.now_s > self._next_clock_s - motion.STEP_S:
            quiet = self._finished_s is not None and not self._on_hump
            self._next_clock_s = world.now_s + (_RUN_OUT_CLOCK_S if quiet else _CLOCK_S)
            messages = messages or [Clock(ts=timestamp(self.unix_s))]
        return messages

    def receive(self, message: Message) -> None:
        """The retarders obey the latest advice for the cut that they hold."""
        if not isinstance(message, Advice | HumpingSpeed) or message.train_id != self.job.train_id:
            return
        if isinstance(message, HumpingSpeed):
            if self._site.follows_speed_advice and self._finished_s is None:
                self._world.want_speed(message.speed_mps)
            return
        if 1 <= message.cut <= len(self.results) and message.valid_until.timestamp() >= self.unix_s:
            result = self.results[message.cut - 1]
            (result.advices if message.stage == "entry" else result.planned)[message.position] = message
            self.order(message.cut - 1, message.position, None if message.braking == "none" else message.exit_speed_mps)

    def order(self, cut: int, position: str, speed_mps: float | None) -> None:
        """Tells a position's operator the exit speed for a cut, counted from 0. None means no braking."""
        self._orders.append((self._world.now_s + self._site.operator_delay_s, cut, position, speed_mps))
        self._carry_out_orders()

    def _carry_out_orders(self) -> None:
        while self._orders and self._orders[0][0] <= self._world.now_s + motion.STEP_S / 2:
            _, cut, name, speed_mps = self._orders.popleft()
            passages = self.results[cut].passages
            for index, position in enumerate(self._world.routes[cut].positions):
                if position.id == name and (index >= len(passages) or passages[index].exit_s is None):
                    self._world.set_target(cut, index, speed_mps)

    def _finish(self, when_s: float) -> list[Input]:
        self._finished_s = when_s
        return [Humping(ts=timestamp(self.unix_s), train_id=self.job.train_id, state="finished")]

    def _speed_report(self) -> list[Input]:
        world = self._world
        speed_mps, wanted_mps = world.train_speed_mps, world.wanted_speed_mps
        self._standing_since_s = None if speed_mps else self._standing_since_s or world.now_s
        if self._finished_s is None and world.now_s > (self._standing_since_s or math.inf) + _GIVE_UP_S:
            return self._finish(world.now_s)
        change_mps = abs(speed_mps - self._reported_mps)
        if self._finished_s is not None or change_mps < (1e-6 if speed_mps == wanted_mps else _WORTH_REPORTING_MPS):
            return []
        self._reported_mps = speed_mps
        ts, state = timestamp(self.unix_s), "pushing" if speed_mps > 0 else "paused"
        return [
            Humping.model_validate({"ts": ts, "train_id": self.job.train_id, "state": state, "speed_mps": speed_mps})
        ]

    def clear(self) -> list[Input]:
        """Measures the windows. Then an engine takes away whatever still stands on a section."""
        world = self._world
        for cut, result in enumerate(self.results):
            if result.free_s is None:
                continue
            tails_m = [world.tail_m(other) for other in range(cut) if world.routes[other] is world.routes[cut]]
            result.window_m = max(min([world.standing_m(cut), *tails_m]) - world.front_m(cut), 0.0)
        ts = timestamp(self.unix_s)
        return [SectionState(ts=ts, section=name, occupied=False) for name in +self._axles_in]

    def _take(self, happening: Happening) -> list[Input]:
        world, cut, result = self._world, happening.cut, self.results[happening.cut]
        route = world.routes[cut]
        if happening.kind == motion.CROSSED:
            return self._cross(happening)
        if happening.kind == motion.CAME_FREE:
            result.free_s = happening.when_s
            result.free_m = world.front_m(cut) + sum(ahead.length_m for ahead in self.job.cuts[:cut])
            if cut < len(self.results) - 1:
                return self._sensors.weighing(cut + 2, self.unix_s)
            return self._finish(happening.when_s)
        if happening.kind == motion.COUPLED:
            result.coupling_mps = happening.speed_mps
            result.caught_up = world.front_m(cut) < route.park.from_m
        elif world.tail_m(cut) + self.job.cuts[cut].wagons[-1].overhang_m < route.sections[-1].to_m:
            result.stalled |= result.coupling_mps is None
        else:
            world.let_rest(cut)
        return self._fill_report(route)

    def _cross(self, happening: Happening) -> list[Input]:
        world, cut, when_s = self._world, happening.cut, happening.when_s
        result, unix_s = self.results[cut], self._start_unix_s + when_s
        messages: list[Input] = []
        if happening.after >= 0:
            name = self._rails.section_names[happening.after]
            if world.is_first_axle(cut, happening.what):
                messages += self._enter(cut, name, happening)
            self._axles_in[name] += 1
            if self._axles_in[name] == 1:
                messages.append(self._sensors.edge(name, True, unix_s))
        if happening.before >= 0:
            name = self._rails.section_names[happening.before]
            self._axles_in[name] -= 1
            if self._axles_in[name] == 0:
                self._switches.note_clear(name, when_s)
                messages.append(self._sensors.edge(name, False, unix_s))
            if world.is_last_axle(cut, happening.what):
                if name == world.routes[cut].sections[-1].id:
                    self._on_hump.discard(cut)
                for position, passage in zip(world.routes[cut].positions, result.passages, strict=False):
                    if position.sections[-1] == name:
                        passage.exit_s, passage.exit_mps = when_s, happening.speed_mps
                        messages[:0] = self._sensors.radar(position.id, happening.speed_mps, unix_s)
        return messages

    def _enter(self, cut: int, name: str, happening: Happening) -> list[Input]:
        world, result = self._world, self.results[cut]
        result.entered_s.append(self._sensors.timed_s(happening.when_s))
        route = world.routes[cut]
        if route.sections[route.section_index[name]].is_switch:
            listed = self._yard.routes[result.listed_track]
            taken = self._switches.take(name, route, listed, happening.when_s, self._axles_in[name] > 0)
            if taken is not route:
                world.set_route(cut, taken)
                result.track = taken.track
        for position in route.positions:
            if position.sections[0] == name:
                result.passages.append(Passage(position.id, happening.when_s, happening.speed_mps))
                return self._sensors.radar(position.id, happening.speed_mps, self._start_unix_s + happening.when_s)
        return []

    def _fill_report(self, route: Route) -> list[Input]:
        world = self._world
        standing_m = [
            world.tail_m(cut) - route.park.to_m
            for cut, other in enumerate(world.routes)
            if other is route and world.speed_mps(cut) == 0 and world.front_m(cut) > route.park.from_m
        ]
        free_m = min([self.job.free_lengths_m.get(route.track, route.track_length_m), *standing_m])
        return self._sensors.free_length(route.track, free_m, self.unix_s) if self._site.reports_fill else []
