"""The trains that policies are compared on."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from humpctl.advisor.model import Model
from humpctl.errors import InputError
from humpctl.studies.evaluation.fixed_plan import planned
from humpctl.studies.evaluation.shared_tables import SharedTables
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut, Wagon
from humpsim.scenario import Job, Site
from humpsim.traffic import STANDARD, Profile, jobs

TRIO_STATIC_RISK = 0.03
TRIO_WINDS = 8
_TRIO_FREE_SHARE = 800 / 850  # the most in standard traffic, which gives the loaded wagon its widest domain
LEAST_ROOM_M = 10.0
"""A track must have this much to spare behind a cut to take it."""
_TUNING_SEED = 2**31  # above any that the command line takes


@dataclass(frozen=True)
class Scenario:
    name: Literal["trio", "traffic"]
    weather: str
    seed: int
    outer_mps: float | None = None
    """At which a trio's pinned outer cuts leave the last position before the park; None pins none."""
    traffic: Profile = STANDARD
    any_fill: bool = False
    """Tracks are anything from empty to just able to take the train's cuts, as over a whole day."""
    exact: bool = False
    """humpctl is told that the yard is just as drawn, so it needs no survey. The thesis's trio always is."""
    model: Model = field(default_factory=Model)
    """The site's settings. Every policy aims for its limits."""

    @property
    def shift_trains(self) -> int:
        """How many trains an advisor sees before a fresh one, which has learned nothing, takes over."""
        return 200 if self.name == "trio" else 20

    def for_tuning(self) -> "Scenario":
        return replace(self, seed=_TUNING_SEED)

    def tables(self, pinned: bool = True) -> SharedTables:
        if pinned and self.name == "trio" and self.outer_mps:
            return SharedTables(dict.fromkeys((1, 3), self.outer_mps))
        return SharedTables()

    def site(self, site: Site) -> Site:
        """Trios are all alike, down to the reports of free length. A worn site is drawn once, also for tuning."""
        site = replace(site, draw=self.seed if site.draw is None else site.draw)
        return replace(site, free_length_sigma_m=0.0) if self.name == "trio" else site

    def jobs(self, yard: Yard, first: int, count: int) -> Iterator[Job]:
        if self.name == "trio":
            return _trios(yard, self, first, count)
        # Only cuts that roll tell one way of braking from another.
        trains = jobs(yard, count, self.seed, weather=self.weather, first=first, traffic=self.traffic.free_rolling())
        return (_with_any_fill(yard, job) for job in trains) if self.any_fill else trains


def _with_any_fill(yard: Yard, job: Job) -> Job:
    rng, free_lengths_m = np.random.default_rng([*job.seed, 17]), {}
    for name, route in yard.routes.items():
        least_m = min(LEAST_ROOM_M + sum(cut.length_m for cut in job.cuts if cut.track == name), route.track_length_m)
        free_lengths_m[name] = round(rng.uniform(least_m, route.track_length_m), 1)
    return replace(job, free_lengths_m=free_lengths_m)


def _trios(yard: Yard, scenario: Scenario, first: int, count: int) -> Iterator[Job]:
    """Light, heavy, light: both pairs part at the last switch that there is."""
    pairs = list(combinations(yard.routes.values(), 2))
    if not pairs:
        raise InputError(f"yard {yard.id} has one track, so its cuts never part")
    outer, middle = max(pairs, key=lambda pair: pair[0].shared_sections(pair[1]))
    cuts = tuple(
        Cut(track=route.track, wagons=(Wagon(number=str(number), type="gondola", gross_t=gross_t),))
        for number, (route, gross_t) in enumerate(((outer, 23.5), (middle, 85.0), (outer, 23.5)), start=1)
    )
    free_lengths_m = {route.track: _TRIO_FREE_SHARE * route.track_length_m for route in (outer, middle)}
    air = next(jobs(yard, 1, 0, weather=scenario.weather)).air
    for number in range(first, first + count):
        if scenario.weather == "mild":
            air = replace(air, wind_from_deg=360 * (number % TRIO_WINDS) / TRIO_WINDS)
        yield Job("trio", cuts, air, free_lengths_m, yard.nominal_speed_mps, (scenario.seed, number))


def trio_speed_mps(yard: Yard, scenario: Scenario) -> float:
    """The humping speed at which the model gives the static plan the thesis's risk."""
    trios, tables = list(scenario.jobs(yard, 0, TRIO_WINDS)), scenario.tables()

    def excess(speed_mps: float) -> float:
        plans = [
            planned(yard, replace(job, humping_speed_mps=speed_mps), scenario.site(Site()), tables, scenario.model)
            for job in trios
        ]
        risk = sum(cut.message.risks.misrouted_wagons for _, cuts in plans for cut in cuts)
        return risk / len(trios) - TRIO_STATIC_RISK

    least_mps, most_mps = yard.nominal_speed_mps - 0.6, yard.highest_speed_mps + 0.6
    if not excess(least_mps) < 0 < excess(most_mps):
        raise InputError(f"no humping speed gives a static risk of {TRIO_STATIC_RISK} here; give --speed-mps")
    return round(float(brentq(excess, least_mps, most_mps, xtol=0.005)), 2)
