"""A rival's aim at the park position, fitted to one site by regression.

It forecasts a cut's mean loss on its track from what its policy can know. In tuning it is told the true exit speed and
the true end of every cut's run, which is more than humpctl's survey ever hears.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from humpctl.physics.arrays import Floats
from humpctl.physics.course import Course
from humpctl.physics.resistance import snow_n_per_kn
from humpctl.survey.belief import averaged_share
from humpctl.survey.unknowns import published_n_per_kn
from humpsim.results import FIVE_KMH_MPS
from humpsim.scenario import Air

_SLOWEST_MPS = 0.8
_TRACK_MPS = 1.8  # a usual speed on a track, for the air's resistance
_SHORTEST_RUN_M = 60.0  # a shorter one shows the loss too roughly
_USUAL_RUN_M = 400.0
_RIDGE = (0.7, 3.0)  # in cuts: what holds a track's own loss, and its change with the distance, to the common ones
_COMMON = {"table": 3, "static": 4, "thesis": 4, "rollability": 10}
"""By policy: how many of the features it may use."""


@dataclass(frozen=True, eq=False)
class Approach:
    """What is known of a cut as it enters the park position."""

    course: Course
    air: Air
    entered_s: Sequence[float]
    room_m: float

    @property
    def run_m(self) -> float:
        return max(self.room_m - self.course.cut.length_m, 0.0)

    def features(self) -> list[float]:
        """A look-up table has the first three. The rest are the weather's, and then the measured rollability."""
        cut, route = self.course.cut, self.course.route
        weather = self._air_n_per_kn(_TRACK_MPS) + snow_n_per_kn(cut, self.air.temperature_c)
        found = [1.0, published_n_per_kn(cut), self.run_m / _USUAL_RUN_M - 1, weather]
        for position in (len(route.positions) - 2, len(route.positions) - 1):
            loss = self._measured_n_per_kn(position) if position > 0 else None
            excess = 0.0 if loss is None else loss - published_n_per_kn(cut)
            found += [float(loss is None), excess, excess * averaged_share(cut)]
        return found

    def _measured_n_per_kn(self, position: int) -> float | None:
        """From the mean speeds over the two halves of the free run before that position."""
        course, ground = self.course, self.course.ground
        nodes = course.section_nodes[: len(self.entered_s)].tolist()
        free = [
            n for n, node in enumerate(nodes) if course.exit_node(position - 1) <= node <= course.entry_node(position)
        ]
        if len(free) < 3:
            return None
        middle_m = (ground.place_m[nodes[free[0]]] + ground.place_m[nodes[free[-1]]]) / 2
        timed = [free[0], min(free[1:-1], key=lambda n: abs(ground.place_m[nodes[n]] - middle_m)), free[-1]]
        places_m = ground.place_m[[nodes[n] for n in timed]]
        speeds_mps = np.diff(places_m) / np.maximum(np.diff([self.entered_s[n] for n in timed]), 0.1)
        halves_m = np.linspace(places_m[:-1], places_m[1:], 9)
        drop_mm, bends = (
            np.diff(np.interp(halves_m, ground.place_m, sums).mean(axis=0))[0]
            for sums in (ground.drop_mm, ground.bend_loss.sum(axis=0))
        )
        lost_mm = drop_mm - bends * speeds_mps.mean() ** 2 - 500 * np.diff(speeds_mps**2)[0] / ground.gravity_mps2
        return float(2 * lost_mm / (places_m[-1] - places_m[0]) - self._air_n_per_kn(speeds_mps.mean()))

    def _air_n_per_kn(self, speed_mps: float) -> float:
        air, off_rad = self.air, math.radians(self.air.wind_from_deg - self.course.route.azimuth_deg)
        along, across = (
            np.array([mps]) for mps in (speed_mps + air.wind_mps * math.cos(off_rad), air.wind_mps * math.sin(off_rad))
        )
        return float(self.course.ground.air.n_per_kn(along, across, air.temperature_c)[0])

    def drop_mm(self, run_m: float) -> float:
        ground, out = self.course.ground, self.course.exit_node(len(self.course.route.positions) - 1)
        return float(np.interp(ground.place_m[out] + run_m, ground.place_m, ground.drop_mm) - ground.drop_mm[out])


@dataclass(frozen=True)
class Sample:
    approach: Approach
    exit_mps: float
    run_m: float
    end_mps: float


@dataclass(frozen=True, eq=False)
class ParkAim:
    common: Floats
    by_track: dict[str, Floats]
    variances: tuple[float, float]
    """Of the forecast loss: for any cut, and further for a single wagon."""

    def speed_mps(self, approach: Approach, overspeed_share: float, limit_mps: float = FIVE_KMH_MPS) -> float:
        course, features = approach.course, np.array(approach.features())
        own = self.by_track.get(course.route.track, np.zeros(2))
        loss = features[: len(self.common)] @ self.common + features[[0, 2]] @ own
        to_v2, run_m = course.ground.gravity_mps2 / 500, approach.run_m
        reaching_v2 = limit_mps**2 + to_v2 * (loss * run_m - approach.drop_mm(run_m))
        sigma_v2 = to_v2 * run_m * math.sqrt(self.variances[0] + self.variances[1] * averaged_share(course.cut) ** 2)
        sigmas, speed_mps = NormalDist().inv_cdf(1 - overspeed_share), math.sqrt(max(reaching_v2, 0.0))
        for _ in range(4):
            margin_v2 = sigmas * math.hypot(sigma_v2, 2 * speed_mps * course.route.park.exit_sigma_mps)
            speed_mps = math.sqrt(max(reaching_v2 - margin_v2, _SLOWEST_MPS**2))
        return speed_mps


def fit_park_aims(samples: Sequence[Sample]) -> dict[str, ParkAim]:
    """By policy."""
    samples = [one for one in samples if one.run_m > _SHORTEST_RUN_M] or samples
    tracks = sorted({one.approach.course.route.track for one in samples})
    features = np.array([one.approach.features() for one in samples])
    own = np.zeros((len(samples), len(tracks), 2))
    own[range(len(samples)), [tracks.index(one.approach.course.route.track) for one in samples]] = features[:, [0, 2]]
    losses = np.array([_loss_n_per_kn(one) for one in samples])
    singles = np.array([(1.0, averaged_share(one.approach.course.cut) ** 2) for one in samples])
    aims = {}
    for policy, count in _COMMON.items():
        design = np.hstack([features[:, :count], own.reshape(len(samples), -1)])
        inverse = np.linalg.inv(design.T @ design + np.diag([1e-3] * count + [*_RIDGE] * len(tracks)))
        fitted = inverse @ design.T @ losses
        left_out = (losses - design @ fitted) / np.maximum(1 - ((design @ inverse) * design).sum(axis=1), 0.1)
        any_cut, single = np.maximum(np.linalg.lstsq(singles, left_out**2)[0], 1e-3).tolist()
        by_track = dict(zip(tracks, fitted[count:].reshape(-1, 2), strict=True))
        aims[policy] = ParkAim(fitted[:count], by_track, (any_cut, single))
    return aims


def _loss_n_per_kn(sample: Sample) -> float:
    lost_mm = 500 * (sample.exit_mps**2 - sample.end_mps**2) / sample.approach.course.ground.gravity_mps2
    return (lost_mm + sample.approach.drop_mm(sample.run_m)) / max(sample.run_m, 1.0)
