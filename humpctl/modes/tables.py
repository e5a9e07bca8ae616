"""What each mode yields, tabulated over a cut's domain and read by cubic interpolation.

Against a set speed, means are S-shaped and the σ are not monotone, so no one formula fits. The axes are the
set speeds before the park position, whose own speed is held at the aim.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline

from humpctl.modes.domain import Domain
from humpctl.modes.trial import Outcome, Trial
from humpctl.physics.arrays import Floats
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
    def __init__(self, trial: Trial, domain: Domain, aim_mps: float) -> None:
        self.aim_mps = aim_mps
        self._sections = len(trial.course.route.sections)
        self._positions = len(trial.positions)
        self.axes = _coarse_axes(domain, self._positions - 1)
        measured: dict[Mode, Floats] = {}
        for rounds_left in reversed(range(_REFINEMENTS + 1)):
            self._values = self._fill(trial, domain, measured)
            if not rounds_left or not self._refine(domain):
                break
        self._weights = [_basis(axis).weights for axis in self.axes]

    def _fill(self, trial: Trial, domain: Domain, measured: dict[Mode, Floats]) -> Floats:
        points = list(itertools.product(*(axis.tolist() for axis in self.axes)))
        if len(self.axes) == 2:
            # Above free rolling, the second set speed changes nothing, so one series serves for all such.
            free_mps = np.interp(self.axes[0], domain.band.along_mps, [piece.reach.free_mps for piece in domain.slices])
            free_at = dict(zip(self.axes[0].tolist(), free_mps.tolist(), strict=True))
            points = [(first, RELEASED_MPS if second > free_at[first] else second) for first, second in points]
        for point in points:
            if point not in measured:
                measured[point] = measure(trial, (*point, self.aim_mps))
        return np.array([measured[point] for point in points]).reshape(*map(len, self.axes), -1)

    def _refine(self, domain: Domain) -> bool:
        """Halves each interval in whose middle a cubic and a quintic disagree, inside the domain."""
        # Means and σ of speed and of time, as the cut leaves each section.
        blocks = self._values[..., : 8 * self._sections].reshape(*self._values.shape[:-1], 4, 2, -1)
        watched = blocks[..., 1, :] / np.repeat([_DOUBT_MPS, _DOUBT_S], 2)[:, None]
        finer = []
        for dimension, axis in enumerate(self.axes):
            middles = (axis[1:] + axis[:-1]) / 2
            doubt = np.abs(np.tensordot(_basis(axis).doubt, watched, (1, dimension))).max(axis=(-2, -1))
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
            weights(np.minimum(np.maximum((speeds_mps - axis[0]) / (axis[-1] - axis[0]), 0), 1))
            for weights, axis, speeds_mps in zip(self._weights, self.axes, points_mps.T, strict=True)
        ]
        if not weights:
            rows = np.tile(self._values, (len(points_mps), 1))
        elif len(weights) == 1:
            rows = weights[0] @ self._values
        else:
            # Modes come in runs with one first speed, and each run needs the first axis summed out only once.
            starts = [0, *(np.flatnonzero(np.diff(points_mps[:, 0])) + 1).tolist(), len(points_mps)]
            flat, shape = self._values.reshape(len(self._values), -1), self._values.shape[1:]
            runs = [weights[1][a:b] @ (weights[0][a] @ flat).reshape(shape) for a, b in itertools.pairwise(starts)]
            rows = np.concatenate(runs)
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
        speed_mps=along[:, 0],
        speed_sigma_mps=np.abs(along[:, 1]),
        time_s=along[:, 2],
        time_sigma_s=np.abs(along[:, 3]),
        sigma_since_entry_s=np.abs(along[:, 4:]),
        controlled=np.minimum(rest[:, :positions], 1),
        risks=np.minimum(rest[:, positions:], [np.inf if name == "window_m" else 1 for name in _OUTCOME_FIELDS]),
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

    weights: Callable[[Floats], Floats]
    """To the cubic spline at given places: one row a place."""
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
    return _Basis(cubic, cubic(middles) - quintic(middles))
