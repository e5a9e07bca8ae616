"""The hump with one train on it: what happens there, what the sensors make of that, and what people can do to it."""

import math

from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Fence, Input
from humpctl.yard.layout import Yard
from humpsim import motion
from humpsim.faults import Staged
from humpsim.mishaps import Mishaps
from humpsim.occupancy import Occupancy
from humpsim.rails import Rails
from humpsim.results import CutResult, Passage
from humpsim.scenario import Site, Truth, with_true_lengths
from humpsim.sensors import Sensors
from humpsim.shunter import Shunter
from humpsim.switches import Switches
from humpsim.world import Happening, World

_EMPTIED_SHARE = 0.9


class Hump:
    def __init__(self, yard: Yard, staged: Staged, site: Site, truths: list[Truth], start_unix_s: float) -> None:
        self._yard = yard
        self._site = site
        self.built = site.as_built(yard, staged.job)
        self._rails = Rails.of(yard, self.built, site.chinese_formulas)
        self._switches = Switches(yard)
        job = self.job = with_true_lengths(staged.job, site)
        self.world = World(yard, self._rails, job, site, truths)
        self.sensors = Sensors(job, site)
        self.occupancy = Occupancy(self.sensors, self._switches, self.built, start_unix_s)
        self.mishaps = Mishaps(yard, staged, self.world, self._switches, self.occupancy)
        self.shunter = Shunter(self.world, self.occupancy, job.cuts, self.built)
        self.results = [
            CutResult(job.train_id, number, len(cut.wagons), cut.track, cut.track, no_hump=cut.has("no_hump"))
            for number, cut in enumerate(job.cuts, start=1)
        ]
        self.on_hump = set(range(len(job.cuts)))
        """The cuts that have not cleared their last section."""

    @property
    def unix_s(self) -> float:
        return self.occupancy.start_unix_s + self.world.now_s

    def rolls(self, cut: int) -> bool:
        return self.world.speed_mps(cut) > 0

    def any_rolls_on_hump(self) -> bool:
        return any(self.rolls(cut) for cut in self.on_hump) or self.occupancy.due_s < math.inf

    def free_length_m(self, track: str) -> float:
        return self.world.free_length_m(track)

    def push_down(self, number: int | None) -> bool:
        """Starts on that cut, if it leads the train and its way and its track are still. Returns whether."""
        cut = next((n for n, result in enumerate(self.results) if result.free_s is None and not result.pushed_down), -1)
        track = self.results[cut].track
        busy = any(n < cut for n in self.on_hump) or any(
            r.track == track and self.rolls(r.number - 1) for r in self.results
        )
        if cut + 1 != number or busy or self.results[cut].entered_s:
            return False
        self.measure_windows([n for n in range(cut) if self.results[n].track == track])
        self.shunter.start(cut)
        self.results[cut].pushed_down = True
        self.on_hump.discard(cut)
        return True

    def stalled(self) -> list[int]:
        """The cuts that stand on the hump."""
        return [cut for cut in sorted(self.on_hump) if self.results[cut].free_s is not None and not self.rolls(cut)]

    def remove_stalled(self) -> list[Input]:
        """An engine takes them away."""
        stalled = self.stalled()
        tracks = sorted({self.results[cut].track for cut in stalled})
        return self._remove(stalled) + [report for track in tracks for report in self.fill_report(track)]

    def empty_track(self, track: str) -> list[Input]:
        """The wagons that stand on it are drawn out."""
        gone = [
            r.number - 1
            for r in self.results
            if r.track == track and (r.passages or r.pushed_down) and not self.rolls(r.number - 1)
        ]
        messages = self._remove(gone)
        if self.shunter.fences.pop(track, None):
            self.world.set_skate(track, None)
            messages.append(Fence(ts=timestamp(self.unix_s), track=track, fenced=False))
        self.world.set_free_length(track, _EMPTIED_SHARE * self._yard.routes[track].track_length_m)
        return messages + self.sensors.free_length(track, self.free_length_m(track), self.unix_s)

    def measure_windows(self, cuts: range | list[int]) -> None:
        world = self.world
        for cut in cuts:
            if self.results[cut].free_s is not None and not self.results[cut].removed:
                tails_m = [world.tail_m(other) for other in range(cut) if world.routes[other] is world.routes[cut]]
                self.results[cut].window_m = max(min([world.standing_m(cut), *tails_m]) - world.front_m(cut), 0.0)

    def _remove(self, cuts: list[int]) -> list[Input]:
        self.measure_windows(cuts)
        messages = []
        for cut in cuts:
            self.results[cut].removed = True
            self.on_hump.discard(cut)
            for section in self.world.take_away(cut):
                messages += self.occupancy.count(self._rails.section_names[section], False, self.world.now_s)
        return messages

    def take(self, happening: Happening) -> list[Input]:
        world, cut, result = self.world, happening.cut, self.results[happening.cut]
        route = world.routes[cut]
        if happening.kind == motion.CROSSED:
            return self._cross(happening)
        if happening.kind == motion.CAME_FREE:
            result.free_s, result.fenced = happening.when_s, result.track in self.shunter.fences
            result.free_m = world.front_m(cut) + sum(ahead.length_m for ahead in self.job.cuts[:cut])
            return self.sensors.weighing(cut + 2, self.unix_s) + self.mishaps.came_free(cut, self.unix_s)
        if happening.kind == motion.COUPLED:
            result.coupling_mps, result.coupled_s = happening.speed_mps, happening.when_s
            if happening.what < 0 and world.at_skate(cut):
                result.skate_mps = happening.speed_mps
            result.caught_up = world.front_m(cut) < route.park.from_m
        elif world.tail_m(cut) + self.job.cuts[cut].wagons[-1].overhang_m < route.sections[-1].to_m:
            result.stalled |= result.coupling_mps is None
        else:
            world.let_rest(cut)
        return self.fill_report(route.track)

    def _cross(self, happening: Happening) -> list[Input]:
        world, cut, when_s = self.world, happening.cut, happening.when_s
        messages: list[Input] = []
        if happening.after >= 0:
            name = self._rails.section_names[happening.after]
            if world.is_first_axle(cut, happening.what):
                messages += self._enter(cut, name, happening)
            messages += self.occupancy.count(name, True, when_s)
        if happening.before >= 0:
            name = self._rails.section_names[happening.before]
            messages += self.occupancy.count(name, False, when_s)
            if world.is_last_axle(cut, happening.what):
                if name == world.routes[cut].sections[-1].id:
                    self.on_hump.discard(cut)
                for position, passage in zip(world.routes[cut].positions, self.results[cut].passages, strict=False):
                    if position.sections[-1] == name:
                        passage.exit_s, passage.exit_mps = when_s, happening.speed_mps
                        messages[:0] = self._radar(position.id, happening)
        return messages

    def _enter(self, cut: int, name: str, happening: Happening) -> list[Input]:
        world, result = self.world, self.results[cut]
        result.entered_s.append(self.sensors.timed_s(self.built.heard_s(name, True, happening.when_s)))
        route, occupied = world.routes[cut], self.occupancy.axles_in[name] > 0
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
        return self.sensors.radar(position, happening.speed_mps, self.occupancy.start_unix_s + happening.when_s)

    def fill_report(self, track: str) -> list[Input]:
        if not self._site.reports_fill:
            return []
        return self.sensors.free_length(track, self.free_length_m(track), self.unix_s)
