"""A series: all replicas of a cut, rolled under one mode at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from humpctl.physics import kernel
from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import Course, Ground
from humpctl.physics.replicas import Replicas
from humpctl.physics.resistance import snow_n_per_kn

Mode = tuple[float, ...]
"""The set exit speed in m/s at each braking position of a route."""


@dataclass(frozen=True, eq=False)
class Forces:
    """A ground under given conditions, laid out as the kernel reads it."""

    ground: Ground
    conditions: Conditions
    steps: Floats
    brakes: Floats
    constants: Floats
    air_polynomial: Singles

    @classmethod
    def on(cls, course: Course, conditions: Conditions) -> "Forces":
        brakes = [
            (course.energy_height_m(position) * conditions.power_fraction(position), position.exit_sigma_mps)
            for position in course.route.positions
        ]
        return cls.of(course.ground, conditions, snow_n_per_kn(course.cut, conditions.temperature_c), brakes)

    @classmethod
    def of(cls, ground: Ground, conditions: Conditions, snow: float, brakes: Sequence[tuple[float, float]]) -> "Forces":
        wind_rad = np.radians(conditions.wind_from_deg) - ground.heading_rad
        steps = [
            ground.place_m,
            ground.drop_mm - snow * ground.snow_m,
            ground.bend_loss.sum(axis=0),
            np.cos(wind_rad),
            np.sin(wind_rad),
            *(np.zeros((3, len(wind_rad))) if ground.zones is None else ground.zones),
        ]
        constants = [
            ground.gravity_mps2,
            conditions.wind_mps,
            conditions.wind_sigma_mps,
            conditions.humping_speed_mps,
            ground.pushed_until,
        ]
        return cls(
            ground,
            conditions,
            np.array(steps),
            np.array(brakes, float).reshape(len(brakes), 2),
            np.array(constants),
            ground.air.polynomial(conditions.temperature_c),
        )


class Series:
    """Speeds and times of every replica (columns) at every node (rows), from `start` to the node last asked for.

    Trials differ mostly in their later positions, so a roll starts again at the first position whose set
    speed has changed. The arrays are reused: copy what must outlive the next roll.
    """

    def __init__(self, forces: Forces, replicas: Replicas) -> None:
        """Starts with the first axle on the crest, at time 0 and the humping speed."""
        self.forces = forces
        self.replicas = replicas
        self.place_m = forces.ground.place_m
        self.speed_mps = np.empty((len(self.place_m), replicas.count), np.float32)
        self.time_s = np.empty_like(self.speed_mps)
        self.reach_m = np.empty(replicas.count, np.float32)
        """How far each replica got, by its first axle."""
        self.before_roll: Callable[[], None] | None = None
        self._entries: list[int] = forces.ground.passages[:, 0].tolist()
        self._mode: Mode = (kernel.RELEASED_MPS,) * len(self._entries)
        self.start = self._rolled_to = 0
        self.restart(0, forces.conditions.humping_speed_mps, 0.0)

    def restart(self, node: int, speed_mps: Singles | float, time_s: Singles | float) -> None:
        """Starts from this state. Call it too after changing the replicas' draws."""
        self.speed_mps[node] = speed_mps
        self.time_s[node] = time_s
        self.reach_m[:] = self.place_m[node]
        self.start = self._rolled_to = node

    def roll(self, mode: Mode, until: int | None = None) -> "Series":
        """Rolls to the node `until`, or to the end of the track."""
        last = len(self.place_m) - 1 if until is None else until
        if mode != self._mode:
            for entry, before, now in zip(self._entries, self._mode, mode, strict=True):
                if before != now:
                    self._rolled_to = min(self._rolled_to, max(entry, self.start))
                    break
            self._mode = mode
        if last > self._rolled_to:
            if self.before_roll:
                self.before_roll()
            first = self.start
            for entry in self._entries:
                first = entry if first < entry <= self._rolled_to else first
            forces, ground = self.forces, self.forces.ground
            kernel.roll(
                forces.steps,
                ground.bend_loss,
                ground.stretch_run_m,
                ground.braked_share,
                ground.passages,
                forces.brakes,
                forces.constants,
                forces.air_polynomial,
                self.replicas.draws,
                self.replicas.departures,
                np.array(mode, np.float64),
                first,
                last,
                self.speed_mps,
                self.time_s,
                self.reach_m,
            )
            self._rolled_to = last
        return self
