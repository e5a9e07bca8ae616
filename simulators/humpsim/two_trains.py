"""Two trains, humped at once from two crests. It is driven as a `Simulator` is.

Each train rolls in a world of its own, and the two keep step. Cuts from different crests therefore never touch.
Instead it counts as a *conflict* whenever two would be in one switch or crossing together, would leave it no time to
throw, or would pass each other. Routes join only at switches, so one that follows the other into a plain section comes
from the same side, and counts as *crowding*. A cut that has come to rest stands in the way of both trains.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice, product

from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Input, Resume, SectionState, TrackState, TrainList, Weighbridge
from humpctl.yard.layout import Yard
from humpsim.engine import EngineRun
from humpsim.results import CutResult
from humpsim.scenario import Job, Site
from humpsim.simulator import Simulator

_STEP_S = 0.25  # by which one train may be ahead of the other, and hear its advice late


class TwoTrains:
    def __init__(self, yard: Yard, jobs: tuple[Job, Job], start_unix_s: float, site: Site | None = None) -> None:
        """Both meet the first job's weather and tracks."""
        self._yard, self.job = yard, jobs[0]
        both = (jobs[0], replace(jobs[1], air=jobs[0].air, free_lengths_m=jobs[0].free_lengths_m))
        self.trains = [Simulator(yard, job, start_unix_s, site) for job in both]
        self._held: list[list[Input]] = [[], []]
        """Each train's messages, until the other has got as far in time."""
        self._occupied: list[set[str]] = [set(), set()]
        self._cleared_s: list[dict[str, float]] = [{}, {}]
        self._conflicts = self.crowded = 0

    @property
    def unix_s(self) -> float:
        return min(
            (train.unix_s for train in self.trains if not train.at_rest), default=max(t.unix_s for t in self.trains)
        )

    @property
    def results(self) -> list[CutResult]:
        return [result for train in self.trains for result in train.results]

    @property
    def finished_s(self) -> float | None:
        times_s = [train.finished_s for train in self.trains if train.finished_s is not None]
        return max(times_s) if len(times_s) == len(self.trains) else None

    @property
    def at_rest(self) -> bool:
        return all(train.at_rest for train in self.trains) and not any(self._held)

    @property
    def conflicts(self) -> int:
        passed = 0
        for pair in product(*(train.results for train in self.trains)):
            own, other = (
                dict(zip(self._yard.tree(train.job.crest).routes[cut.track].section_index, cut.entered_s, strict=False))
                for train, cut in zip(self.trains, pair, strict=True)
            )
            passed += len({own[name] < other[name] for name in own.keys() & other.keys()}) > 1
        return self._conflicts + passed

    def announce(self) -> list[Input]:
        first, second = (train.announce() for train in self.trains)
        reported = {message.track for message in first if isinstance(message, TrackState)}
        own = (
            m
            for m in second
            if isinstance(m, TrainList | Weighbridge) or (isinstance(m, TrackState) and m.track not in reported)
        )
        return [*first, *own]

    def push(self, unix_s: float | None = None) -> list[Input]:
        return [message for train in self.trains for message in train.push(unix_s)]

    def advance(self, most_s: float = _STEP_S) -> list[Input]:
        going = [side for side, train in enumerate(self.trains) if self._held[side] or not train.at_rest]
        side = min(going, key=lambda side: (self.trains[side].unix_s, not self._held[side]))
        if not self._held[side]:
            self._held[side] = self.trains[side].advance(most_s if self.finished_s else min(most_s, _STEP_S))
        if any(self.trains[other].unix_s < self.trains[side].unix_s for other in going):
            return []
        messages, self._held[side] = self._held[side], []
        for message in messages:
            self._note(side, message)
        if any(isinstance(message, Resume) for message in messages):
            for message in self.trains[1 - side].clear_stalled():
                messages.append(message.model_copy(update={"ts": timestamp(self.trains[side].unix_s)}))
                self._note(1 - side, messages[-1])
        return messages

    def receive(self, message: Message) -> None:
        for train in self.trains:
            train.receive(message)

    def clear(self) -> list[Input]:
        latest_s = self.unix_s
        return [m.model_copy(update={"ts": timestamp(latest_s)}) for train in self.trains for m in train.clear()]

    def engine_run(self, unix_s: float) -> EngineRun:
        return self.trains[0].engine_run(unix_s)

    def _note(self, side: int, message: Input) -> None:
        if isinstance(message, TrackState):
            self.trains[1 - side].find_standing(message.track, self.trains[side].free_length_m(message.track))
        elif isinstance(message, SectionState) and message.occupied:
            name, route = message.section, self._yard.routes_through[message.section][0]
            is_switch = route.sections[route.section_index[name]].is_switch
            too_soon = message.unix_s < self._cleared_s[1 - side].get(name, 0.0) + self._yard.switch_throw_s * is_switch
            if too_soon or name in self._occupied[1 - side]:
                self._conflicts, self.crowded = self._conflicts + is_switch, self.crowded + (not is_switch)
            self._occupied[side].add(name)
        elif isinstance(message, SectionState):
            self._occupied[side].discard(message.section)
            self._cleared_s[side][message.section] = message.unix_s


def at_once(jobs: Iterable[Job]) -> Iterator[tuple[Job, ...]]:
    """Successive jobs for different crests, in pairs."""
    for crests, group in groupby(jobs, key=lambda job: job.crest is not None):
        while pair := tuple(islice(group, 1 + crests)):
            yield from [pair] if len({job.crest for job in pair}) == len(pair) else [(job,) for job in pair]


def simulator_for(yard: Yard, jobs: tuple[Job, ...], start_unix_s: float, site: Site) -> Simulator | TwoTrains:
    if len(jobs) == 1:
        return Simulator(yard, jobs[0], start_unix_s, site)
    return TwoTrains(yard, (jobs[0], jobs[1]), start_unix_s, site)
