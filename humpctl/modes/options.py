"""A cut's prepared modes: its domain, its table, and the options that a plan chooses from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from humpctl.modes.bounds import PositionBounds
from humpctl.modes.compromise import compromise_mps
from humpctl.modes.domain import Domain, build_domain, complete, slice_after
from humpctl.modes.tables import Readings, Table
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats, compiled
from humpctl.physics.series import Forces, Mode, Series

_FIRST_STEPS = 15
_LAST_STEPS = 13
_FINE_STEPS = 41
_SPEED_STEP_MPS = 0.4
# With no neighbour to fear, leave room to go either way, and arrive with speed in hand for a poor roller.
PREFERRED_SHARE = 0.7
_POOR_GRIP_SHARE = 0.5  # of the rated power; assumed, and chosen against 0.55 in simulation
_USUAL_LOSS_PERMILLE = 3.0  # in a retarder, without its braking


@dataclass(frozen=True, eq=False)
class Options:
    """Modes inside the domain. Each row holds the set speeds on the table's axes."""

    points_mps: Floats
    readings: Readings
    off_preferred_mps: Floats
    exposed_m: Floats | float = 0.0
    """The energy height that would be left unbraked if the positions after the first gripped poorly."""


@dataclass(frozen=True)
class Release:
    """Humping speed changes the run to the first position's exit and little else, so one table serves for any."""

    speed_mps: float
    """That of the tables."""
    place_m: float
    """Of the first axle, as the cut comes free."""
    s_per_mps: float
    """How the run from there changes with the speed."""

    def shift_s(self, speed_mps: float) -> float:
        """Makes a table's time count from the cut's coming free at this speed."""
        return self.s_per_mps * (speed_mps - self.speed_mps) - self.place_m / self.speed_mps


def _release(trial: Trial, mode: Mode) -> Release:
    series, node = trial.series, trial.course.exit_node(0)
    conditions = series.forces.conditions
    slow_mps = conditions.humping_speed_mps
    slow_s = float(series.roll(mode, node).time_s[node].mean())
    free = series.speed_mps[: node + 1].mean(axis=1) > slow_mps + 0.01
    place_m = float(series.place_m[max(int(free.argmax()) - 1, 0)])
    fast_mps = slow_mps + _SPEED_STEP_MPS
    fast = Series(Forces.on(trial.course, replace(conditions, humping_speed_mps=fast_mps)), series.replicas)
    fast_s = float(fast.roll(mode, node).time_s[node].mean())
    return Release(slow_mps, place_m, (fast_s - place_m / fast_mps - slow_s + place_m / slow_mps) / _SPEED_STEP_MPS)


def _preferred_mps(aimed_mps: Floats, high_mps: Floats) -> Floats:
    return aimed_mps + PREFERRED_SHARE * (high_mps - aimed_mps)


@compiled
def _grid(
    firsts_mps: Floats,
    preferred_first_mps: float,
    low_mps: Floats,
    high_mps: Floats,
    preferred_mps: Floats,
    steps: int,
    dimensions: int,
) -> tuple[Floats, Floats]:
    """Even steps of the last speed for each first one, and how far each point is from the preferred one."""
    points_mps, off_mps = np.empty((len(firsts_mps) * steps, dimensions)), np.zeros(len(firsts_mps) * steps)
    for row in range(len(points_mps) if dimensions else 0):
        n, share = row // steps, row % steps / max(steps - 1, 1)
        last_mps = low_mps[n] + share * (high_mps[n] - low_mps[n])
        points_mps[row, 0] = firsts_mps[n]
        points_mps[row, -1] = last_mps
        off_mps[row] = math.hypot((firsts_mps[n] - preferred_first_mps) * (dimensions - 1), last_mps - preferred_mps[n])
    return points_mps, off_mps


class CutModes:
    def __init__(self, trial: Trial) -> None:
        self.course = trial.course
        self.allowed_share = trial.limits.allowed / trial.limits.replicas
        self.domain: Domain = build_domain(trial)
        self.dimensions = min(len(trial.positions) - 1, 2)
        """How many positions' speeds the options differ in."""
        first_low_mps, first_high_mps = self.domain.band_mps(())
        self._preferred_first_mps = first_low_mps + PREFERRED_SHARE * (first_high_mps - first_low_mps)
        last_mps = float(_preferred_mps(*self.domain.band.at(np.array([self._preferred_first_mps]))[1:])[0])
        start: Mode = (self._preferred_first_mps, last_mps)[2 - self.dimensions :]
        while len(start) < len(trial.positions) - 1:
            piece = slice_after(trial, start)
            high_mps = piece.fastest.speed_mps
            start = (*start, float(_preferred_mps(np.array(piece.aimed_from_mps or high_mps), np.array(high_mps))))
        self.preferred: Mode = complete(trial, start, self.domain.fast)
        if trial.course.route.shares_park:
            self.preferred = (*start, compromise_mps(trial, PositionBounds(trial, start), self.preferred[-1]))
        self.table = Table(trial, self.domain, later_mps=self.preferred[self.dimensions :])
        if self.dimensions == 2:
            self.options = self._spread(np.linspace(first_low_mps, first_high_mps, _FIRST_STEPS), _LAST_STEPS)
        else:
            self.options = self._spread(np.zeros(1), _FINE_STEPS if self.dimensions else 1)
        self.release = _release(trial, self.preferred)
        self._entry_curve = self._mean_entry_speeds() if self.dimensions == 2 else None

    def mode(self, options: Options, row: int) -> Mode:
        return (*options.points_mps[row].tolist(), *self.table.later_mps)

    def options_after(self, first_mps: float, beyond_mps: float = 0.0) -> Options:
        """For the second of three positions, with the first one's speed settled."""
        return self._spread(np.array([first_mps]), _FINE_STEPS, beyond_mps)

    def first_speed_like(self, entry_mps: float) -> float:
        """The first set speed that on average brings the cut to the second position this fast."""
        assert self._entry_curve is not None
        return float(np.interp(entry_mps, *self._entry_curve))

    def _spread(self, firsts_mps: Floats, steps: int, beyond_mps: float = 0.0) -> Options:
        low_mps, aimed_mps, high_mps = self.domain.band.at(firsts_mps)
        lasts_mps = (low_mps, high_mps + beyond_mps, _preferred_mps(aimed_mps, high_mps))
        points_mps, off_mps = _grid(firsts_mps, self._preferred_first_mps, *lasts_mps, steps, self.dimensions)
        readings = self.table.read(points_mps)
        return Options(points_mps, readings, off_mps, self._exposed_m(readings))

    def _exposed_m(self, readings: Readings) -> Floats:
        """A position can make up for those before it, but not for those after."""
        route, ground = self.course.route, self.course.ground
        exposed_m = np.zeros(len(readings.risks))
        for position, (entry, out) in zip(route.positions[1:], ground.passages[1:].tolist(), strict=True):
            first, last = (route.section_index[position.sections[end]] for end in (0, -1))
            slowed_v2 = readings.speed_mps[:, 0, first] ** 2 - readings.speed_mps[:, 1, last] ** 2
            fall_mm = ground.drop_mm[out] - ground.drop_mm[entry]
            fall_mm -= _USUAL_LOSS_PERMILLE * (ground.place_m[out] - ground.place_m[entry])
            braked_m = slowed_v2 / (2 * ground.gravity_mps2) + fall_mm / 1000
            exposed_m = np.maximum(exposed_m + braked_m - _POOR_GRIP_SHARE * self.course.energy_height_m(position), 0)
        return exposed_m

    def _mean_entry_speeds(self) -> tuple[Floats, Floats]:
        route = self.course.route
        section = route.section_index[route.positions[1].sections[0]]
        entry_mps = self.options.readings.speed_mps[::_LAST_STEPS, 0, section]
        return np.maximum.accumulate(entry_mps), self.options.points_mps[::_LAST_STEPS, 0]
