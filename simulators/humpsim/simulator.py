"""The yard as the daemon meets it: sensor messages out, advice in. It does no I/O and reads no clock.

A `Simulator` humps one train: `announce`, `push`, then `advance` until `at_rest`, then `clear`. An
`engine_run` may follow.
"""

import math
from dataclasses import replace

import numpy as np

from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Clock, Fence, Humping, Input, Resume, SectionState, TrainList
from humpctl.messages.outputs import Advice, Alarm, HumpingSpeed, HumpState
from humpctl.yard.layout import Yard
from humpsim import motion
from humpsim.bowl import standing_in
from humpsim.crew import Crew
from humpsim.desk import Desk
from humpsim.engine import EngineRun, Trip
from humpsim.faults import stage
from humpsim.hump import Hump
from humpsim.scenario import Job, Site, Standing, Truth, draw_truths
from humpsim.world import START_M

_CLOCK_S = 1.0
_RUN_OUT_CLOCK_S = 20.0
_LONGEST_RUN_OUT_S = 1200.0  # a tail wind can keep a cut creeping for longer than anyone would wait
_WORTH_REPORTING_MPS = 0.03
_GIVE_UP_JOBS = 6  # the crew has tried, and the hump is still stopped
_REPORT_EVERY_S = 1200.0


class Simulator:
    def __init__(
        self,
        yard: Yard,
        job: Job,
        start_unix_s: float,
        site: Site | None = None,
        truths: list[Truth] | None = None,
    ) -> None:
        yard = self._yard = yard.tree(job.crest)
        job = replace(job, free_lengths_m={name: m for name, m in job.free_lengths_m.items() if name in yard.routes})
        staged = stage(yard, job, (site := site or Site()).faults)
        site = self._site = staged.equip(site)
        job = self.job = staged.job
        self.faults = staged.faults
        self.truths = staged.spoil(truths or draw_truths(job, site, yard.most_bends))
        hump = self._hump = Hump(yard, staged, site, self.truths, start_unix_s)
        self._world, self._sensors, self._occupancy = hump.world, hump.sensors, hump.occupancy
        self.mishaps, self.results, self.built = hump.mishaps, hump.results, hump.built
        self.listed_cuts = tuple(map(self._sensors.as_listed, staged.listed))
        self._desk = Desk(self._world, self.results, site.operator_delay_s, by_sight=staged.misnumbered)
        self._crew = Crew(hump, site.crew_job_s)
        self.free_lengths_m = {track: hump.free_length_m(track) for track in job.free_lengths_m}
        """As the train finds them."""
        self._standing_since_s: float | None = None
        self._reported_mps = job.humping_speed_mps
        self._next_clock_s = 0.0
        self._reports_due_s = _REPORT_EVERY_S
        self.finished_s: float | None = None

    @property
    def unix_s(self) -> float:
        return self._hump.unix_s

    @property
    def now_s(self) -> float:
        """From the start of pushing, as the results' times are."""
        return self._world.now_s

    @property
    def first_crest_s(self) -> float:
        """When the train's first axle passes the crest, at a steady speed."""
        return -START_M / self.job.humping_speed_mps

    @property
    def pushed_m(self) -> float:
        """How far the train has gone since its first axle passed the crest, while its last cut is still pushed."""
        cuts = self._hump.job.cuts
        return self._world.front_m(len(cuts) - 1) + sum(cut.length_m for cut in cuts[:-1]) - cuts[0].nose_m

    @property
    def at_rest(self) -> bool:
        if self.finished_s is None:
            return False
        still = self._world.all_still() and self._occupancy.due_s == math.inf
        return still or self._world.now_s > self.finished_s + _LONGEST_RUN_OUT_S

    def rolls(self, cut: int) -> bool:
        return self._hump.rolls(cut)

    def free_length_m(self, track: str) -> float:
        return self._hump.free_length_m(track)

    def find_standing(self, track: str, free_m: float) -> None:
        """Wagons from another crest have come to rest there."""
        if track in self._yard.routes:
            self._world.set_free_length(track, free_m)

    def clear_stalled(self) -> list[Input]:
        """For the other crest's crew, once this train's own has gone."""
        if self.finished_s is None or not self._hump.stalled():
            return []
        return [*self._hump.remove_stalled(), Resume(ts=timestamp(self.unix_s), crest=self.job.crest)]

    def announce(self) -> list[Input]:
        """The weather, the tracks and the list."""
        job, ts = self.job, timestamp(self.unix_s)
        lengths, afresh = self.free_lengths_m.items(), not job.tracks_persist
        messages = [
            self._sensors.weather(self.unix_s),
            *(one for name, free_m in lengths for one in self._sensors.free_length(name, free_m, self.unix_s, afresh)),
            TrainList(ts=ts, train_id=job.train_id, cuts=self.listed_cuts, crest=job.crest),
            *self._sensors.weighing(0, self.unix_s),
            *self._sensors.weighing(1, self.unix_s),
        ]
        return self.mishaps.carry(messages, self.unix_s)

    def push(self, unix_s: float | None = None) -> list[Input]:
        """Starts the train, later than announced if `unix_s` says so."""
        self._occupancy.start_unix_s = max(self._occupancy.start_unix_s, unix_s or 0.0)
        if (advice := self._crew.speed_advice) and advice.cut:  # no driver runs up at speed against a standing stop
            self._world.start_no_faster()
            self._reported_mps = self._world.train_speed_mps
        return self.mishaps.carry([self._humping("pushing", self._world.train_speed_mps)], self.unix_s)

    def advance(self, most_s: float = _RUN_OUT_CLOCK_S) -> list[Input]:
        """Runs until the sensors have something to say, or for `most_s`."""
        world = self._world
        due_s = min(self._desk.due_s, self._occupancy.due_s, self.mishaps.due_unix_s - self._occupancy.start_unix_s)
        due_s = min(due_s, self._hump.switches.due_s)
        until_s = min(
            world.now_s + max(most_s, motion.STEP_S), self._next_clock_s, max(due_s, world.now_s + motion.STEP_S)
        )
        messages: list[Input] = []
        while not messages and (happenings := world.advance(until_s)):
            for happening in happenings:
                if happening.kind == motion.CAME_FREE and happening.cut == len(self.results) - 1:
                    messages += self._finish(happening.when_s)
                messages += self._hump.take(happening)
        self._desk.carry_out()
        messages += self._speed_report()
        if self.finished_s is None:
            messages += self._crew.work(self._standing_since_s) + self._routine_reports()
        messages += self.mishaps.pass_time(self.unix_s)
        messages += self._occupancy.pass_time(world.now_s) + self._hump.set_routes()
        if world.now_s >= self._hump.shunter.back_s:
            messages += self._drawn_back()
        messages = self.mishaps.carry(messages, self.unix_s)
        if messages or world.now_s > self._next_clock_s - motion.STEP_S:
            quiet = (self.finished_s is not None and not self._hump.on_hump) or self._hump.shunter.cut is not None
            self._next_clock_s = world.now_s + (_RUN_OUT_CLOCK_S if quiet else _CLOCK_S)
            messages = messages or self.mishaps.carry([Clock(ts=timestamp(self.unix_s))], self.unix_s)
        return messages

    def receive(self, message: Message) -> None:
        """The retarders obey the latest advice for the cut that they hold."""
        if isinstance(message, Alarm):
            self._crew.hear(message)
        elif isinstance(message, HumpState) and message.crest == self._yard.crest:
            self._crew.holds = message.holds
        elif isinstance(message, HumpingSpeed) and message.train_id == self.job.train_id:
            self._crew.speed_advice = message
            self.push_at(message.speed_mps)
        elif isinstance(message, Advice) and message.train_id == self.job.train_id:
            expired = message.valid_until.timestamp() < self.unix_s
            if not expired:
                self._desk.take(message)

    def push_at(self, speed_mps: float) -> None:
        """The driver does, on a site where advice is followed."""
        if self._site.follows_speed_advice and self.finished_s is None and self._hump.shunter.cut is None:
            self._world.want_speed(speed_mps)

    def order(self, cut: int, position: str, speed_mps: float | None) -> None:
        """Tells a position's operator the exit speed for a cut, counted from 0. None means no braking."""
        self._desk.order(cut, position, speed_mps)

    def clear(self) -> list[Input]:
        """Measures the windows. Then whatever still stands on a section is taken away, and the fences lifted."""
        self._hump.measure_windows(range(len(self.results)))
        ts = timestamp(self.unix_s)
        cleared: list[Input] = [SectionState(ts=ts, section=name, occupied=False) for name in +self._occupancy.axles_in]
        guarded = sorted({result.track for result in self.results if result.pushed_down or result.no_hump})
        cleared += [Fence(ts=ts, track=track, fenced=False) for track in guarded]
        return self.mishaps.carry(cleared, self.unix_s)

    def left_standing(self) -> list[Standing]:
        """What is on the tracks, once the train is at rest."""
        return standing_in(self._world, self._yard)

    def engine_run(self, unix_s: float, trip: Trip | None = None) -> EngineRun:
        """That trip, or else what the crew usually does with the engine once the train is cleared."""
        rng, site = np.random.default_rng([*self.job.seed, 10]), self._site
        trip = trip or self._crew.trip(self.built.routes)
        return EngineRun(trip, unix_s, rng, site, self.built)

    def _humping(self, state: str, speed_mps: float = 0.0) -> Humping:
        fields = {"ts": timestamp(self.unix_s), "train_id": self.job.train_id, "state": state, "speed_mps": speed_mps}
        return Humping.model_validate(fields)

    def _finish(self, when_s: float) -> list[Input]:
        self.finished_s = when_s
        return [self._humping("finished")]

    def _routine_reports(self) -> list[Input]:
        if self._world.now_s < self._reports_due_s:
            return []
        self._reports_due_s += _REPORT_EVERY_S
        self._sensors.forget_reports()
        reports = [report for track in self.job.free_lengths_m for report in self._hump.fill_report(track)]
        return [self._sensors.weather(self.unix_s), *reports]

    def _drawn_back(self) -> list[Input]:
        cut, advice = self._hump.shunter.finish(), self._crew.speed_advice
        self._standing_since_s = self.unix_s
        if advice:
            self.receive(advice)
        messages = self._hump.fill_report(self.results[cut].track)
        return messages + self._finish(self._world.now_s) if cut == len(self.results) - 1 else messages

    def _speed_report(self) -> list[Input]:
        world = self._world
        speed_mps, wanted_mps = world.train_speed_mps, world.wanted_speed_mps
        self._standing_since_s = None if speed_mps else self._standing_since_s or self.unix_s
        advice = self._crew.speed_advice
        pushing_down = self._hump.shunter.cut is not None or (advice is not None and advice.push_down)
        patience_s = _LONGEST_RUN_OUT_S * 3 if pushing_down else _GIVE_UP_JOBS * self._site.crew_job_s
        if self.finished_s is None and self.unix_s > (self._standing_since_s or math.inf) + patience_s:
            return self._finish(world.now_s)
        change_mps = abs(speed_mps - self._reported_mps)
        if self.finished_s is not None or change_mps < (1e-6 if speed_mps == wanted_mps else _WORTH_REPORTING_MPS):
            return []
        self._reported_mps = speed_mps
        return [self._humping("pushing" if speed_mps > 0 else "paused", speed_mps)]
