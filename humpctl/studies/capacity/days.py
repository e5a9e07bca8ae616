"""Whole days of the station, as a queue: trains arrive, engines take them over the hump, and others finish them."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal

import numpy as np
import simpy

from humpctl.shunting.upkeep import trimming_min
from humpctl.studies.capacity.interval import Arrangement, Cycle
from humpctl.studies.capacity.station import DAY_MIN, Station
from humpctl.studies.tracks import Work

_BREAKS_A_DAY = 2
_TAIL_BACKLOG = 4  # assumed: with so many jobs waiting for the tail engines, the hump has no track left to use

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True)
class Way:
    """Of sharing the work."""

    hump_engines: int
    tail: Literal["idle", "finishes", "finishes and pulls"]

    @property
    def name(self) -> str:
        engines = "one hump engine" if self.hump_engines == 1 else "two hump engines"
        return f"{engines}, {'no tail engine' if self.tail == 'idle' else f'tail {self.tail}'}"

    @property
    def pulls(self) -> bool:
        return self.tail == "finishes and pulls"

    def tail_engines(self, station: Station) -> int:
        return 0 if self.tail == "idle" else station.tail_engines + self.pulls * station.pulling_engines


WAYS = tuple(Way(engines, tail) for engines in (1, 2) for tail in ("idle", "finishes", "finishes and pulls"))


@dataclass(frozen=True)
class Setting:
    station: Station
    arrangement: Arrangement
    way: Way
    speed_mps: float

    def cycle(self, work: Work) -> Cycle:
        """Fetching misrouted cuts, and pushing restricted ones down, count with the trimming."""
        held_min = work.stopped_min + work.misrouted_cuts * self.station.fetch_min
        if not self.way.pulls:
            held_min += trimming_min(work.trimming_moves, work.closed_m)
        return Cycle.of(self.station, self.arrangement, (work.wagons, work.length_m), self.speed_mps, held_min)


class Days:
    """With no `arriving_per_day` a train is always waiting, which gives the most that can be sorted."""

    def __init__(
        self, setting: Setting, works: Iterator[Work], days: int, arriving_per_day: float | None = None, seed: int = 0
    ) -> None:
        self._setting, self._works = setting, works
        self._env = env = simpy.Environment()
        self._hump = simpy.Resource(env)
        self._tail = simpy.Resource(env, max(setting.way.tail_engines(setting.station), 1))
        self._backlog = simpy.Container(env, _TAIL_BACKLOG, init=_TAIL_BACKLOG)
        self._arrived = simpy.Store(env) if arriving_per_day else None
        self._stretch = 1 + setting.station.failure_share
        self._waited_wagon_min = 0.0
        self.done: list[Work] = []
        if self._arrived and arriving_per_day:
            env.process(self._arrivals(self._arrived, arriving_per_day, np.random.default_rng([seed, 29])))
        for _ in range(setting.way.hump_engines):
            env.process(self._hump_engine())
        env.process(self._breaks())
        env.run(days * DAY_MIN)
        self.wagons_per_day = sum(work.wagons - work.misrouted_wagons for work in self.done) / days
        self.waiting_wagon_h_per_day = self._waited_wagon_min / 60 / days

    def _arrivals(self, arrived: simpy.Store, wagons_per_day: float, rng: np.random.Generator) -> Process:
        for work in self._works:
            if work.arrives:
                yield self._env.timeout(rng.exponential(DAY_MIN * work.wagons / wagons_per_day))
            yield arrived.put((self._env.now, work))

    def _breaks(self) -> Process:
        for number in count(0.5):
            yield self._env.timeout(max(number * DAY_MIN / _BREAKS_A_DAY - self._env.now, 0))
            with self._hump.request() as turn:
                yield turn
                yield self._env.timeout((DAY_MIN - self._setting.station.working_min) / _BREAKS_A_DAY)

    def _hump_engine(self) -> Process:
        env, way, station = self._env, self._setting.way, self._setting.station
        while True:
            since_min, work = (yield self._arrived.get()) if self._arrived else (env.now, next(self._works))
            cycle = self._setting.cycle(work)
            yield self._busy(cycle.total_min - cycle.on_hump_min)
            with self._hump.request() as turn:
                yield turn
                self._waited_wagon_min += work.wagons * (env.now - since_min)
                yield self._busy(cycle.on_hump_min)
                for minutes, wagons in self._tail_jobs(work):
                    yield self._backlog.get(1)
                    env.process(self._tail_job(minutes, wagons))
            self.done.append(work)
            if way.tail == "idle":
                complete_min = env.now
                for _ in range(work.outbound_trains):
                    yield self._busy(station.finish_min)
                    self._waited_wagon_min += work.outbound_wagons / work.outbound_trains * (env.now - complete_min)

    def _tail_jobs(self, work: Work) -> list[tuple[float, float]]:
        """Each one's minutes, and the wagons that wait for it."""
        way, jobs = self._setting.way, []
        if way.pulls and work.trimming_moves:
            jobs.append((trimming_min(work.trimming_moves, work.closed_m), 0.0))
        if way.tail != "idle" and work.outbound_trains:
            finishing = (self._setting.station.finish_min, work.outbound_wagons / work.outbound_trains)
            jobs += [finishing] * work.outbound_trains
        return jobs

    def _tail_job(self, minutes: float, wagons: float) -> Process:
        since_min = self._env.now
        with self._tail.request() as turn:
            yield turn
            yield self._backlog.put(1)
            yield self._busy(minutes)
        self._waited_wagon_min += wagons * (self._env.now - since_min)

    def _busy(self, minutes: float) -> simpy.Event:
        return self._env.timeout(minutes * self._stretch)
