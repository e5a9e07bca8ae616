"""A design runner over a table of elements, as the design guide works: a point mass with known resistance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import Ground
from humpctl.physics.replicas import exact_replica
from humpctl.physics.resistance import AirDrag, bend_loss, reduced_gravity_mps2
from humpctl.physics.series import Forces, Series
from humpctl.yard.wagons import Cut

_EXACT_STEP_M = 1.0


class Element(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    length_m: float = Field(gt=0, le=2000)
    grade_permille: float = Field(ge=-100, le=100)
    switches: float = Field(default=0, ge=0, le=50)
    turn_deg: float = Field(default=0, ge=0, le=360)
    heading_deg: float = Field(default=0, ge=-360, le=360)
    snow_n_per_kn: float = Field(default=0, ge=0, le=20)
    brake_m: float = Field(default=0, ge=0, le=10)

    @property
    def net_drop_mm(self) -> float:
        return (self.grade_permille - self.snow_n_per_kn) * self.length_m - 1000 * self.brake_m


@dataclass(frozen=True)
class Runner:
    cut: Cut
    resistance_n_per_kn: float
    conditions: Conditions
    """The wind's direction counts from the heading 0."""


@dataclass(frozen=True)
class ElementEnd:
    """After a stop, the speed is 0 and the time is that of the stop."""

    speed_mps: float
    time_s: float


def roll_handbook(elements: Sequence[Element], runner: Runner) -> list[ElementEnd]:
    """One step an element, with air and bend losses taken at a speed predicted without them."""
    conditions, air = runner.conditions, AirDrag.of(runner.cut)
    to_v2 = 2 * reduced_gravity_mps2(runner.cut) / 1000
    on_crest = _crest_elements(elements)
    speed_mps, time_s = conditions.humping_speed_mps, 0.0
    ends = []
    for index, element in enumerate(elements):
        if speed_mps > 0:
            floor_v2 = conditions.humping_speed_mps**2 if index < on_crest else 0.0
            v2 = speed_mps**2 + to_v2 * (element.net_drop_mm - runner.resistance_n_per_kn * element.length_m)
            mean_mps = (speed_mps + math.sqrt(max(v2, floor_v2))) / 2
            wind_rad = math.radians(conditions.wind_from_deg - element.heading_deg)
            along_mps = np.array([mean_mps + conditions.wind_mps * math.cos(wind_rad)])
            across_mps = np.array([conditions.wind_mps * math.sin(wind_rad)])
            v2 -= to_v2 * element.length_m * air.n_per_kn(along_mps, across_mps, conditions.temperature_c)[0]
            v2 -= to_v2 * bend_loss(element.switches, element.turn_deg) * mean_mps**2
            end_mps = math.sqrt(max(v2, floor_v2))
            run_m = element.length_m * (1 if end_mps > 0 else speed_mps**2 / (speed_mps**2 - v2))
            time_s += 2 * run_m / (speed_mps + end_mps)
            speed_mps = end_mps
        ends.append(ElementEnd(speed_mps, float(time_s)))
    return ends


def roll_exact(elements: Sequence[Element], runner: Runner) -> list[ElementEnd]:
    """With the kernel that gives live advice."""
    steps = np.array([math.ceil(element.length_m / _EXACT_STEP_M) for element in elements])
    end_nodes = np.cumsum([0, *steps])

    def running_sum(amounts: list[float]) -> Floats:
        return np.cumsum(np.append(0.0, np.repeat(np.array(amounts) / steps, steps)))

    place_m = running_sum([element.length_m for element in elements])
    ground = Ground(
        place_m=place_m,
        drop_mm=running_sum([element.net_drop_mm for element in elements]),
        snow_m=np.zeros_like(place_m),
        bend_loss=np.array([running_sum([bend_loss(e.switches, e.turn_deg) for e in elements])]),
        heading_rad=np.radians(np.append(np.repeat([e.heading_deg for e in elements], steps), 0.0)),
        braked_share=np.zeros((0, len(place_m))),
        passages=np.zeros((0, 2), np.int64),
        pushed_until=int(end_nodes[_crest_elements(elements)]),
        gravity_mps2=reduced_gravity_mps2(runner.cut),
        air=AirDrag.of(runner.cut),
    )
    forces = Forces.of(ground, runner.conditions, snow=0.0, brakes=[])
    series = Series(forces, exact_replica(runner.resistance_n_per_kn, bends=1)).roll(())
    return [ElementEnd(float(series.speed_mps[n, 0]), float(series.time_s[n, 0])) for n in end_nodes[1:]]


def _crest_elements(elements: Sequence[Element]) -> int:
    """How many leading elements form the crest curve: those before the grade stops growing."""
    count = 0
    while count + 1 < len(elements) and elements[count + 1].grade_permille > elements[count].grade_permille:
        count += 1
    return count
