"""The yard as the daemon meets it: sensor messages out, advice in. It does no I/O and reads no clock.

A `Simulator` humps one train: `announce`, `push`, then `advance` until `at_rest`, then `clear`.
"""

import math

from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Clock, Fence, Humping, Input, SectionState, TrainList
from humpctl.messages.outputs import Advice, Alarm, HumpingSpeed
from humpctl.yard.layout import Yard
from humpsim import motion
from humpsim.crew import JOB_S, Crew
from humpsim.desk import Desk
from humpsim.faults import stage
from humpsim.mishaps import Mishaps
from humpsim.occupancy import Occupancy
from humpsim.rails import Rails
from humpsim.results import CutResult, Passage
from humpsim.scenario import Job, Site, Truth, draw_truths
from humpsim.sensors import Sensors
from humpsim.shunter import Shunter
from humpsim.switches import Switches
from humpsim.world import START_M, Happening, World

_CLOCK_S = 1.0
_RUN_OUT_CLOCK_S = 20.0
_LONGEST_RUN_OUT_S = 1200.0  # a tail wind can keep a cut creeping for longer than anyone would wait
_WORTH_REPORTING_MPS = 0.03
_GIVE_UP_S = 6 * JOB_S  # the crew has tried, and the hump is still stopped
_REPORT_EVERY_S = 1200.0
_EMPTIED_SHARE = 0.9


class Simulator:
    def __init__(
        self,
        yard: Yard,
        job: Job,
        start_unix_s: float,
        site: Site | None = None,
        truths: list[Truth] | None = None,
    ) -> None:
        self._yard = yard
        site = self._site = site or Site()
        staged = stage(yard, job, site.faults)
        job = self.job = staged.job
        self.faults = staged.faults
        self._rails = Rails.of(yard)
        self.truths = staged.spoil(truths or draw_truths(job, site, yard.most_bends))
        self._world = World(yard, self._rails, job, site, self.truths)
        self._switches = Switches(yard)
        self._sensors = Sensors(job, site)
        self._occupancy = Occupancy(self._sensors, self._switches, start_unix_s)
        self.mishaps = Mishaps(yard, staged, self._world, self._switches, self._occupancy)
        self.listed_cuts = tuple(map(self._sensors.as_listed, staged.listed))
        self.results = [
            CutResult(job.train_id, number, len(cut.wagons), cut.track, cut.track, no_hump=cut.has("no_hump"))
            for number, cut in enumerate(job.cuts, start=1)
        ]
        self._desk = Desk(self._world, self.results, site.operator_delay_s, by_sight=staged.misnumbered)
        self.shunter = Shunter(self._world, self._occupancy, job.cuts)
        self._crew = Crew(self)
        self.expired_advices = 0
        self._standing_since_s: float | None = None
        self._on_hump = set(range(len(job.cuts)))
        self._reported_mps = job.humping_speed_mps
        self._next_clock_s = 0.0
        self._reports_due_s = _REPORT_EVERY_S
        self._finished_s: float | None = None

    @property
    def unix_s(self) -> float:
        return self._occupancy.start_unix_s + self._world.now_s

    @property
    def now_s(self) -> float:
        """From the start of pushing, as the results' times are."""
        return self._world.now_s

    @property
    def finished_s(self) -> float | None:
        return self._finished_s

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

    def any_rolls_on_hump(self) -> bool:
        return any(self.rolls(cut) for cut in self._on_hump) or self._occupancy.due_s < math.inf

    def free_length_m(self, track: str) -> float:
        return self._world.free_length_m(track)

    def announce(self) -> list[Input]:
        """The weather, the tracks and the list."""
        job, ts = self.job, timestamp(self.unix_s)
        lengths = job.free_lengths_m.items()
        messages = [
            self._sensors.weather(self.unix_s),
            *(report for name, free_m in lengths for report in self._sensors.free_length(name, free_m, self.unix_s)),
            TrainList(ts=ts, train_id=job.train_id, cuts=self.listed_cuts),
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
        until_s = min(
            world.now_s + max(most_s, motion.STEP_S), self._next_clock_s, max(due_s, world.now_s + motion.STEP_S)
        )
        messages: list[Input] = []
        while not messages and (happenings := world.advance(until_s)):
            for happening in happenings:
                messages += self._take(happening)
        self._desk.carry_out()
        messages += self._speed_report()
        if self._finished_s is None:
            messages += self._crew.work(self._standing_since_s) + self._routine_reports()
        messages += self._occupancy.pass_time(world.now_s)
        if world.now_s >= self.shunter.back_s:
            messages += self._drawn_back()
        messages = self.mishaps.carry(messages, self.unix_s)
        if messages or world.now_s > self._next_clock_s - motion.STEP_S:
            quiet = (self._finished_s is not None and not self._on_hump) or self.shunter.cut is not None
            self._next_clock_s = world.now_s + (_RUN_OUT_CLOCK_S if quiet else _CLOCK_S)
            messages = messages or self.mishaps.carry([Clock(ts=timestamp(self.unix_s))], self.unix_s)
        return messages

    def receive(self, message: Message) -> None:
        """The retarders obey the latest advice for the cut that they hold."""
        if isinstance(message, Alarm):
            self._crew.hear(message)
        elif isinstance(message, HumpingSpeed) and message.train_id == self.job.train_id:
            self._crew.speed_advice = message
            if self._site.follows_speed_advice and self._finished_s is None and self.shunter.cut is None:
                self._world.want_speed(message.speed_mps)
        elif isinstance(message, Advice) and message.train_id == self.job.train_id:
            if message.valid_until.timestamp() < self.unix_s:
                self.expired_advices += 1
            else:
                self._desk.take(message)

    def order(self, cut: int, position: str, speed_mps: float | None) -> None:
        """Tells a position's operator the exit speed for a cut, counted from 0. None means no braking."""
        self._desk.order(cut, position, speed_mps)

    def push_down(self, number: int | None) -> bool:
        """Starts on that cut, if it leads the train and its way and its track are still. Returns whether."""
        cut = next((n for n, result in enumerate(self.results) if result.free_s is None and not result.pushed_down), -1)
        track = self.results[cut].track
        busy = any(n < cut for n in self._on_hump) or any(
            r.track == track and self.rolls(r.number - 1) for r in self.results
        )
        if cut + 1 != number or busy or self.results[cut].entered_s:
            return False
        self._measure_windows([n for n in range(cut) if self.results[n].track == track])
        self.shunter.start(cut)
        self.results[cut].pushed_down = True
        self._on_hump.discard(cut)
        return True

    def stalled(self) -> list[int]:
        """The cuts that stand on the hump."""
        return [cut for cut in sorted(self._on_hump) if self.results[cut].free_s is not None and not self.rolls(cut)]

    def remove_stalled(self) -> list[Input]:
        """An engine takes them away."""
        stalled = self.stalled()
        tracks = sorted({self.results[cut].track for cut in stalled})
        return self._remove(stalled) + [report for track in tracks for report in self._fill_report(track)]

    def empty_track(self, track: str) -> list[Input]:
        """The wagons that stand on it are drawn out."""
        gone = [
            r.number - 1
            for r in self.results
            if r.track == track and (r.passages or r.pushed_down) and not self.rolls(r.number - 1)
        ]
        messages = self._remove(gone)
        if self.shunter.fences.pop(track, None):
            self._world.set_skate(track, None)
            messages.append(Fence(ts=timestamp(self.unix_s), track=track, fenced=False))
        self._world.set_free_length(track, _EMPTIED_SHARE * self._yard.routes[track].track_length_m)
        return messages + self._sensors.free_length(track, self.free_length_m(track), self.unix_s)

    def clear(self) -> list[Input]:
        """Measures the windows. Then whatever still stands on a section is taken away, and the fences lifted."""
        self._measure_windows(range(len(self.results)))
        ts = timestamp(self.unix_s)
        cleared: list[Input] = [SectionState(ts=ts, section=name, occupied=False) for name in +self._occupancy.axles_in]
        guarded = sorted({result.track for result in self.results if result.pushed_down or result.no_hump})
        cleared += [Fence(ts=ts, track=track, fenced=False) for track in guarded]
        return self.mishaps.carry(cleared, self.unix_s)

    def _measure_windows(self, cuts: range | list[int]) -> None:
        world = self._world
        for cut in cuts:
            if self.results[cut].free_s is not None and not self.results[cut].removed:
                tails_m = [world.tail_m(other) for other in range(cut) if world.routes[other] is world.routes[cut]]
                self.results[cut].window_m = max(min([world.standing_m(cut), *tails_m]) - world.front_m(cut), 0.0)

    def _remove(self, cuts: list[int]) -> list[Input]:
        self._measure_windows(cuts)
        messages = []
        for cut in cuts:
            self.results[cut].removed = True
            self._on_hump.discard(cut)
            for section in self._world.take_away(cut):
                messages += self._occupancy.count(self._rails.section_names[section], False, self._world.now_s)
        return messages

    def _humping(self, state: str, speed_mps: float = 0.0) -> Humping:
        fields = {"ts": timestamp(self.unix_s), "train_id": self.job.train_id, "state": state, "speed_mps": speed_mps}
        return Humping.model_validate(fields)

    def _finish(self, when_s: float) -> list[Input]:
        self._finished_s = when_s
        return [self._humping("finished")]

    def _routine_reports(self) -> list[Input]:
        if self._world.now_s < self._reports_due_s:
            return []
        self._reports_due_s += _REPORT_EVERY_S
        self._sensors.forget_reports()
        reports = [report for track in self.job.free_lengths_m for report in self._fill_report(track)]
        return [self._sensors.weather(self.unix_s), *reports]

    def _drawn_back(self) -> list[Input]:
        cut, advice = self.shunter.finish(), self._crew.speed_advice
        self._standing_since_s = self.unix_s
        if advice:
            self.receive(advice)
        messages = self._fill_report(self.results[cut].track)
        return messages + self._finish(self._world.now_s) if cut == len(self.results) - 1 else messages

    def _speed_report(self) -> list[Input]:
        world = self._world
        speed_mps, wanted_mps = world.train_speed_mps, world.wanted_speed_mps
        self._standing_since_s = None if speed_mps else self._standing_since_s or self.unix_s
        advice = self._crew.speed_advice
        pushing_down = self.shunter.cut is not None or (advice is not None and advice.push_down)
        patience_s = _LONGEST_RUN_OUT_S * 3 if pushing_down else _GIVE_UP_S
        if self._finished_s is None and self.unix_s > (self._standing_since_s or math.inf) + patience_s:
            return self._finish(world.now_s)
        change_mps = abs(speed_mps - self._reported_mps)
        if self._finished_s is not None or change_mps < (1e-6 if speed_mps == wanted_mps else _WORTH_REPORTING_MPS):
            return []
        self._reported_mps = speed_mps
        return [self._humping("pushing" if speed_mps > 0 else "paused", speed_mps)]

    def _take(self, happening: Happening) -> list[Input]:
        world, cut, result = self._world, happening.cut, self.results[happening.cut]
        route = world.routes[cut]
        if happening.kind == motion.CROSSED:
            return self._cross(happening)
        if happening.kind == motion.CAME_FREE:
            result.free_s, result.fenced = happening.when_s, result.track in self.shunter.fences
            result.free_m = world.front_m(cut) + sum(ahead.length_m for ahead in self.job.cuts[:cut])
            last = cut == len(self.results) - 1
            messages = self._finish(happening.when_s) if last else self._sensors.weighing(cut + 2, self.unix_s)
            return messages + self.mishaps.came_free(cut, self.unix_s)
        if happening.kind == motion.COUPLED:
            result.coupling_mps, result.coupled_s = happening.speed_mps, happening.when_s
            if happening.what < 0 and world.at_skate(cut):
                result.skate_mps = happening.speed_mps
            result.caught_up = world.front_m(cut) < route.park.from_m
        elif world.tail_m(cut) + self.job.cuts[cut].wagons[-1].overhang_m < route.sections[-1].to_m:
            result.stalled |= result.coupling_mps is None
        else:
            world.let_rest(cut)
        return self._fill_report(route.track)

    def _cross(self, happening: Happening) -> list[Input]:
        world, cut, when_s = self._world, happening.cut, happening.when_s
        messages: list[Input] = []
        if happening.after >= 0:
            name = self._rails.section_names[happening.after]
            if world.is_first_axle(cut, happening.what):
                messages += self._enter(cut, name, happening)
            messages += self._occupancy.count(name, True, when_s)
        if happening.before >= 0:
            name = self._rails.section_names[happening.before]
            messages += self._occupancy.count(name, False, when_s)
            if world.is_last_axle(cut, happening.what):
                if name == world.routes[cut].sections[-1].id:
                    self._on_hump.discard(cut)
                for position, passage in zip(world.routes[cut].positions, self.results[cut].passages, strict=False):
                    if position.sections[-1] == name:
                        passage.exit_s, passage.exit_mps = when_s, happening.speed_mps
                        messages[:0] = self._radar(position.id, happening)
        return messages

    def _enter(self, cut: int, name: str, happening: Happening) -> list[Input]:
        world, result = self._world, self.results[cut]
        result.entered_s.append(self._sensors.timed_s(happening.when_s))
        route, occupied = world.routes[cut], self._occupancy.axles_in[name] > 0
        result.shared_a_section |= occupied
        if route.sections[route.section_index[name]].is_switch:
            taken = self._switches.take(name, route, self._yard.routes[result.listed_track], happening.when_s, occupied)
            if taken is not route:
                world.set_route(cut, taken)
                result.track = taken.track
        for position in route.positions:
            if position.sections[0] == name:
                result.passages.append(Passage(position.id, happening.when_s, happening.speed_mps))
                self.mishaps.entered(cut, position.id)
                return self._radar(position.id, happening)
        return []

    def _radar(self, position: str, happening: Happening) -> list[Input]:
        return self._sensors.radar(position, happening.speed_mps, self._occupancy.start_unix_s + happening.when_s)

    def _fill_report(self, track: str) -> list[Input]:
        if not self._site.reports_fill:
            return []
        return self._sensors.free_length(track, self.free_length_m(track), self.unix_s)
