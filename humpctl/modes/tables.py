"""What each mode yields, tabulated over a cut's domain and read by cubic interpolation.

Against a set speed, means are S-shaped and the σ are not monotone, so no one formula fits. The axes are the
set speeds before the park position, and at most the first two. The later ones are held, so that tables do not grow
with them.
"""

import itertools
import math
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline

from humpctl.modes.domain import Domain
from humpctl.modes.trial import Outcome, Trial
from humpctl.physics.arrays import Floats, compiled
from humpctl.physics.kernel import RELEASED_MPS
from humpctl.physics.readings import survey
from humpctl.physics.series import Mode

BEYOND_MPS = 0.3
"""How far tables reach above the domain: a cut that turns out to roll poorly may be let go faster."""
_COARSE_SPACING_MPS = 0.7
_FEWEST_POINTS = 6  # what a quintic needs
_REFINEMENTS = 4
_DOUBT_MPS, _DOUBT_S = 0.01, 0.035
_EDGE_MPS = 0.1
_CONTROLLED_WITHIN_MPS = 0.03
_NARROWEST_AXIS_MPS = 0.2
_OUTCOME_FIELDS = [field.name for field in fields(Outcome)]
_MOST_RISKS = np.array([np.inf if name == "window_m" else 1 for name in _OUTCOME_FIELDS])


@dataclass(frozen=True, eq=False)
class Readings:
    """One row a mode. Speeds and times then have (enter, leave) and one column for each section."""

    speed_mps: Floats
    speed_sigma_mps: Floats
    time_s: Floats
    """From the first axle's passing the crest."""
    time_sigma_s: Floats
    sigma_since_entry_s: Floats
    """Of the time since entering a position; one such block for each position before the park."""
    controlled: Floats
    """For each position, the share of replicas that leave it at the set speed plus their error."""
    risks: Floats
    """The fields of `Outcome`."""

    def risk(self, name: str) -> Floats:
        return self.risks[:, _OUTCOME_FIELDS.index(name)]

    def outcome(self, row: int) -> Outcome:
        return Outcome(*self.risks[row].tolist())


class Table:
    def __init__(self, trial: Trial, domain: Domain, later_mps: Mode) -> None:
        self.later_mps = later_mps
        self._sections = len(trial.course.route.sections)
        self._positions = len(trial.positions)
        self.axes = _coarse_axes(domain, self._positions - len(later_mps))
        measured: dict[Mode, Floats] = {}
        for rounds_left in reversed(range(_REFINEMENTS + 1)):
            self._values = self._fill(trial, domain, measured)
            if not rounds_left or not self._refine(domain):
                break
        self._bases = [_basis(axis) for axis in self.axes]

    def _fill(self, trial: Trial, domain: Domain, measured: dict[Mode, Floats]) -> Floats:
        points = list(itertools.product(*(axis.tolist() for axis in self.axes)))
        if len(self.axes) == 2:
            # Above free rolling, the second set speed changes nothing, so one series serves for all such.
            free_mps = np.interp(self.axes[0], domain.band.along_mps, [piece.reach.free_mps for piece in domain.slices])
            free_at = dict(zip(self.axes[0].tolist(), free_mps.tolist(), strict=True))
            points = [(first, RELEASED_MPS if second > free_at[first] else second) for first, second in points]
        for point in points:
            if point not in measured:
                measured[point] = measure(trial, (*point, *self.later_mps))
        return np.array([measured[point] for point in points]).reshape(*map(len, self.axes), -1)

    def _refine(self, domain: Domain) -> bool:
        """Halves each interval in whose middle a cubic and a quintic disagree, inside the domain."""
        # Means and σ of speed and of time, as the cut leaves each section.
        blocks = self._values[..., : 8 * self._sections].reshape(*self._values.shape[:-1], 4, 2, -1)
        watched = blocks[..., 1, :] / np.repeat([_DOUBT_MPS, _DOUBT_S], 2)[:, None]
        finer = []
        for dimension, axis in enumerate(self.axes):
            middles = (axis[1:] + axis[:-1]) / 2
            along = watched.swapaxes(0, dimension)
            doubt = np.abs(_basis(axis).doubt @ along.reshape(len(axis), -1))
            doubt = doubt.reshape(len(middles), *along.shape[1:-2], -1).max(axis=-1)
            if len(self.axes) == 2:
                firsts = self.axes[0] if dimension else middles[:, None]
                seconds = middles[:, None] if dimension else self.axes[1]
                low_mps, _, high_mps = domain.band.at(firsts)
                inside = (seconds > low_mps - _EDGE_MPS) & (seconds < high_mps + _EDGE_MPS)
                doubt = (doubt * inside).max(axis=1)
            finer.append(np.union1d(axis, middles[doubt > 1]))
        grown = sum(map(len, finer)) > sum(map(len, self.axes))
        self.axes = finer
        return grown

    def read(self, points_mps: Floats) -> Readings:
        """One row of set speeds for each mode. Outside the axes the nearest edge counts."""
        weights = [
            _weights(basis.knots, basis.pieces, axis[0], axis[-1], points_mps[:, column].copy())
            for column, (basis, axis) in enumerate(zip(self._bases, self.axes, strict=True))
        ]
        if not weights:
            rows = np.tile(self._values, (len(points_mps), 1))
        elif len(weights) == 1:
            rows = weights[0] @ self._values
        else:
            # Modes come in runs with one first speed, and each run needs the first axis summed out only once.
            firsts_mps = points_mps[:, 0].tolist()
            starts = [n for n, first_mps in enumerate(firsts_mps) if not n or first_mps != firsts_mps[n - 1]]
            flat, shape = self._values.reshape(len(self._values), -1), self._values.shape[1:]
            rows = np.empty((len(points_mps), shape[1]))
            for a, b in itertools.pairwise([*starts, len(points_mps)]):
                np.matmul(weights[1][a:b], (weights[0][a] @ flat).reshape(shape), out=rows[a:b])
        return unpack(rows, self._sections, self._positions)


def measure(trial: Trial, mode: Mode) -> Floats:
    """One mode's figures from a direct series, in the flat form that `unpack` reads."""
    course = trial.course
    series = trial.series.roll(mode, max(trial.last_node, course.clear_node))
    along = survey(
        series.speed_mps,
        series.time_s,
        course.section_nodes,
        course.ground.passages,
        np.array(mode),
        trial.exit_errors_mps,
        _CONTROLLED_WITHIN_MPS,
    )
    return np.concatenate([along, trial.shares(mode)])


def unpack(rows: Floats, sections: int, positions: int) -> Readings:
    blocks = 4 + positions - 1
    along = rows[:, : blocks * 2 * sections].reshape(len(rows), blocks, 2, sections)
    # A cubic can dip below zero where the true figure lies flat on it.
    rest = np.maximum(rows[:, blocks * 2 * sections :], 0)
    return Readings(
        speed_mps=along[:, 0].copy(),
        speed_sigma_mps=np.abs(along[:, 1]),
        time_s=along[:, 2].copy(),
        time_sigma_s=np.abs(along[:, 3]),
        sigma_since_entry_s=np.abs(along[:, 4:]),
        controlled=np.minimum(rest[:, :positions], 1),
        risks=np.minimum(rest[:, positions:], _MOST_RISKS),
    )


def _coarse_axes(domain: Domain, dimensions: int) -> list[Floats]:
    ranges = [domain.band_mps(()), (domain.band.low_mps.min(), domain.band.high_mps.max() + BEYOND_MPS)]
    axes = []
    for low_mps, high_mps in ranges[2 - dimensions :]:
        width_mps = max(high_mps - low_mps, _NARROWEST_AXIS_MPS)
        points = max(math.ceil(width_mps / _COARSE_SPACING_MPS) + 1, _FEWEST_POINTS)
        axes.append(np.linspace(low_mps, low_mps + width_mps, points))
    return axes


@dataclass(frozen=True, eq=False)
class _Basis:
    """Linear maps from the values on an axis, scaled to run from 0 to 1."""

    knots: Floats
    pieces: Floats
    """To the cubic spline's coefficients, lowest power first, in each interval."""
    doubt: Floats
    """To the cubic less the quintic, in the middle of each interval."""


def _basis(axis: Floats) -> _Basis:
    return _unit_basis(tuple(np.round((axis - axis[0]) / (axis[-1] - axis[0]), 9).tolist()))


@lru_cache(maxsize=4096)
def _unit_basis(points: tuple[float, ...]) -> _Basis:
    """Axes are even grids with some intervals halved, so the same few come up again and again."""
    axis = np.array(points)
    cubic, quintic = (make_interp_spline(axis, np.eye(len(axis)), degree) for degree in (3, 5))
    middles = (axis[1:] + axis[:-1]) / 2
    pieces = np.stack([cubic(axis[:-1], power) / math.factorial(power) for power in range(4)], axis=1)
    return _Basis(axis, pieces, cubic(middles) - quintic(middles))


@compiled
def _weights(knots: Floats, pieces: Floats, low_mps: float, high_mps: float, speeds_mps: Floats) -> Floats:
    """From the values on an axis to the cubic spline at each of these speeds."""
    weights = np.empty((len(speeds_mps), len(knots)))
    for row in range(len(speeds_mps)):
        at = min(max((speeds_mps[row] - low_mps) / (high_mps - low_mps), 0.0), 1.0)
        interval = 0
        while interval < len(knots) - 2 and knots[interval + 1] <= at:
            interval += 1
        x, c = at - knots[interval], pieces[interval]
        for n in range(len(knots)):
            weights[row, n] = c[0, n] + x * (c[1, n] + x * (c[2, n] + x * c[3, n]))
    return weights
