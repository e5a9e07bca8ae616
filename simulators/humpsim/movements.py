"""Wagons that move at a given speed, up or down: an engine, or a train pushed over the circuits."""

from dataclasses import dataclass
from itertools import pairwise

from humpctl.yard.layout import Route

LOCOMOTIVE_AXLES_M = (2.3, 4.3, 6.3, 10.9, 12.9, 14.9)
"""From its front coupler."""
WAGON_AXLES_M = [0.0, 1.85, 8.65, 10.5]
WAGON_M = 13.92


@dataclass(frozen=True, order=True)
class Crossing:
    when_s: float
    section: str
    enters: bool


def crossings(
    route: Route, offsets_m: list[float], from_m: float, to_m: float, speed_mps: float, start_s: float
) -> list[Crossing]:
    """As the first axle goes from one place to another. `offsets_m` is how far up the hump each axle is from it."""
    found, down = [], to_m > from_m
    for section in route.sections:
        marks = [(section.from_m, True), (section.to_m + offsets_m[-1], False)]
        for ahead_m, behind_m in pairwise(offsets_m):
            if behind_m - ahead_m > section.to_m - section.from_m:
                marks += [(section.to_m + ahead_m, False), (section.from_m + behind_m, True)]
        found += [
            Crossing(start_s + abs(place_m - from_m) / speed_mps, section.id, enters == down)
            for place_m, enters in marks
            if min(from_m, to_m) < place_m <= max(from_m, to_m)
        ]
    return sorted(found)
