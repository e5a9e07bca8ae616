"""Tells a cut that rolls free from an engine, by the times at which its front entered the sections.

A free cut has the speed that gravity gives it, and gains speed wherever the grade is steep. An engine has its driver's.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from humpctl.advisor.tracking import tuning
from humpctl.physics.course import build_course
from humpctl.yard.layout import Route
from humpctl.yard.wagons import Cut


@dataclass(frozen=True)
class Stretch:
    """Between two sections' starts: the mean speed that was timed, and a free cut's if it was pushed slowly or fast."""

    timed_mps: float
    slowest_mps: float
    fastest_mps: float
    length_m: float

    @property
    def too_fast(self) -> bool:
        return self.timed_mps > (1 + tuning.FREE_SPEED_SHARE) * self.fastest_mps

    @property
    def fits(self) -> bool:
        return self.timed_mps > (1 - tuning.FREE_SPEED_SHARE) * self.slowest_mps and not self.too_fast


def stretches(consist: Cut, route: Route, entered_s: dict[int, float], highest_mps: float) -> list[Stretch]:
    """`entered_s` is by section, and `highest_mps` the fastest that the cut can have been pushed at."""
    ground = build_course(consist, route).ground
    height_mm = ground.drop_mm - tuning.FREE_RESISTANCE_N_PER_KN * ground.place_m
    gained_v2 = 2 * ground.gravity_mps2 * (height_mm - np.minimum.accumulate(height_mm)) / 1000
    found = []
    for (before, from_s), (after, to_s) in pairwise(sorted(entered_s.items())):
        from_m, to_m = route.sections[before].from_m, route.sections[after].from_m
        v2 = np.interp(np.linspace(from_m, to_m, 9), ground.place_m, gained_v2)
        slowest_mps, fastest_mps = (
            1 / float(np.mean((v2 + v**2) ** -0.5)) for v in (tuning.SLOWEST_PUSH_MPS, highest_mps)
        )
        timed_mps = (to_m - from_m) / max(to_s - from_s, tuning.LEAST_TIMING_S)
        found.append(Stretch(timed_mps, slowest_mps, fastest_mps, to_m - from_m))
    return found


def gain_share(before: Stretch, after: Stretch) -> float | None:
    """Of the energy that a free cut gains from one to the other. None where that is too little to tell by."""
    free_v2 = after.fastest_mps**2 - before.fastest_mps**2
    return (after.timed_mps**2 - before.timed_mps**2) / free_v2 if free_v2 > tuning.TELLING_GAIN_V2 else None


def gains(before: Stretch, after: Stretch) -> bool:
    """As a free cut does, and by more than a misplaced joint or a wrong timestamp would explain."""
    doubt_v2 = math.hypot(*(2 * one.timed_mps**2 * tuning.STRETCH_ERROR_M / one.length_m for one in (before, after)))
    beyond_doubt = after.timed_mps**2 - before.timed_mps**2 > doubt_v2
    return beyond_doubt and (gain_share(before, after) or 0.0) > tuning.FREE_GAIN_SHARE
