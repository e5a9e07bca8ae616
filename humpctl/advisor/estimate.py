"""What a rolling cut's edges tell about it: an ensemble Kalman filter over its replicas.

At each edge the replicas roll on to the edge's place. Those that come too early or too late are moved, in
speed and in all their draws, the way the ensemble says that these go with time. Inside a retarder timing says
more about the retarder than about the cut, so there only speed and exit errors are moved.
"""

import numpy as np

from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import Course
from humpctl.physics.kernel import FIRST_BEND_ROW, FIRST_ERROR_ROW, RELEASED_MPS
from humpctl.physics.readings import moments
from humpctl.physics.series import Forces, Mode, Series

_SURPRISE_SIGMAS = 5.0
_SURPRISE_SIGMA_MPS = 0.3
_BRAKING_SIGMA_MPS = 0.06  # gained over 10 m of braking: no retarder works quite evenly
_SHORTEST_TIMING_S = 0.5  # a shorter stretch says nothing about speed
_SLOWEST_MPS = 0.05
_LEAST_RESISTANCE_N_PER_KN = 0.05


class Estimate:
    def __init__(
        self, course: Course, series: Series, rng: np.random.Generator, timestamp_sigma_s: float
    ) -> None:
        self._rng = rng
        self._timestamp_sigma_s = timestamp_sigma_s
        self.origin_s = 0.0
        """The Unix time from which the series counts."""
        self.surprised = False
        """The last edge came far from where it was expected."""
        self._take_course(course, series)

    def _take_course(self, course: Course, series: Series) -> None:
        self.course = course
        self.series = series
        self._edge_nodes = np.unique([edge.node for edge in course.edges])
        self._times_s = np.zeros((2, len(self.series.place_m)))
        self._zero = np.zeros(series.replicas.count, np.float32)
        self._forecast_mode: Mode | None = None

    def forecast(self, mode: Mode) -> Floats:
        """Mean (from `origin_s`) and σ of the time at each edge's node. Passed nodes keep their last figures."""
        if mode != self._forecast_mode:
            series = self.series.roll(mode, self.course.clear_node)
            nodes = self._edge_nodes[self._edge_nodes.searchsorted(series.start) :]
            self._times_s[:, nodes] = moments(series.time_s, nodes, self._zero)
            self._forecast_mode = mode
        return self._times_s

    def expected_s(self, place_m: float, mode: Mode) -> tuple[float, float]:
        """Unix time and σ at any place, between the edges' nodes."""
        places_m = self.series.place_m[self._edge_nodes]
        mean_s, sigma_s = self.forecast(mode)[:, self._edge_nodes]
        return self.origin_s + float(np.interp(place_m, places_m, mean_s)), float(
            np.interp(place_m, places_m, sigma_s)
        )

    def mean_speed_mps(self, node: int, mode: Mode) -> float:
        node = max(node, self.series.start)
        return float(self.series.roll(mode, node).speed_mps[node].mean())

    def change_conditions(self, conditions: Conditions) -> None:
        series = self.series
        series.forces = Forces.on(self.course, conditions)
        start = series.start
        speeds_mps = series.speed_mps[start] if start else conditions.humping_speed_mps
        self._restart(start, speeds_mps, series.time_s[start])

    def change_course(self, course: Course) -> None:
        """Onto another route, which shares the way so far."""
        old, old_nodes, old_times_s = self.series, self._edge_nodes, self._times_s
        self._take_course(course, Series(Forces.on(course, old.forces.conditions), old.replicas))
        places_m = self.series.place_m
        for row in range(2):
            self._times_s[row] = np.interp(places_m, old.place_m[old_nodes], old_times_s[row, old_nodes])
        node = course.node_at(old.place_m[old.start] - 1e-6)
        self._restart(node, old.speed_mps[old.start], old.time_s[old.start])

    def observe(self, node: int, unix_s: float, mode: Mode) -> None:
        """The cut's first axle was at this node at this time."""
        series, start = self.series, self.series.start
        if node <= start:
            return
        series.roll(mode, node)
        speeds_mps, times_s = series.speed_mps[node].copy(), series.time_s[node].copy()
        self._replace_stopped(speeds_mps, times_s)
        if start == 0:  # nothing but this edge tells exactly when the cut left the crest
            self.origin_s = unix_s - float(times_s.mean())
            times_s = times_s.mean() + self._noise(self._timestamp_sigma_s)
        else:
            self._correct(node, unix_s - self.origin_s, mode, speeds_mps, times_s)
        self._restart(node, np.maximum(speeds_mps, _SLOWEST_MPS), times_s)

    def _correct(self, node: int, seen_s: float, mode: Mode, speeds_mps: Singles, times_s: Singles) -> None:
        series, start = self.series, self.series.start
        length_m = float(series.place_m[node] - series.place_m[start])
        began_s = float(series.time_s[start].mean())
        braked = any(
            set_mps < RELEASED_MPS and entry < node and start < out
            for set_mps, (entry, out) in zip(mode, self.course.ground.passages.tolist(), strict=True)
        )
        if braked:
            uneven = self._noise(_BRAKING_SIGMA_MPS * np.sqrt(length_m / 10))
            times_s -= (times_s - series.time_s[start]) * uneven / (2 * np.maximum(speeds_mps, 1))
            speeds_mps += uneven

        mean_s = float(times_s.mean())
        late_s = times_s - np.float32(mean_s)
        noise_s2 = self._timestamp_sigma_s**2
        total_s2 = float(late_s @ late_s) / len(late_s) + noise_s2
        self.surprised = (seen_s - mean_s) ** 2 > _SURPRISE_SIGMAS**2 * total_s2 or not speeds_mps.any()
        if self.surprised:
            # The model does not explain it, so learn nothing and start again from what was timed.
            if seen_s - began_s > _SHORTEST_TIMING_S:
                timed_mps = length_m / (seen_s - began_s)
                rolled_mps = length_m / max(mean_s - began_s, 1e-3) if speeds_mps.any() else 0.0
                speeds_mps += min(timed_mps - rolled_mps, float(speeds_mps.mean()) + 2)
            speeds_mps += self._noise(_SURPRISE_SIGMA_MPS)
            times_s[:] = seen_s + self._noise(self._timestamp_sigma_s)
            return

        # The square-root form: it narrows the ensemble by just the right amount, with no noise of its own.
        narrowing = 1 / (1 + (noise_s2 / total_s2) ** 0.5)
        push = (np.float32(seen_s - mean_s) - np.float32(narrowing) * late_s) / np.float32(
            total_s2 * len(late_s)
        )
        draws = series.replicas.draws[FIRST_ERROR_ROW:FIRST_BEND_ROW] if braked else series.replicas.draws
        late_s -= late_s.mean()
        draws += np.outer(draws @ late_s, push)
        speeds_mps += (speeds_mps @ late_s) * push
        times_s += (late_s @ late_s) * push
        resistance = series.replicas.resistance_n_per_kn
        np.maximum(resistance, _LEAST_RESISTANCE_N_PER_KN, out=resistance)
        np.maximum(series.replicas.bend_factors, 0, out=series.replicas.bend_factors)

    def _replace_stopped(self, speeds_mps: Singles, times_s: Singles) -> None:
        """The cut got here, so replicas that did not are wrong: copies of the others take their place."""
        if speeds_mps.all() or not speeds_mps.any():
            return
        stopped = np.flatnonzero(speeds_mps == 0)
        copied = self._rng.choice(np.flatnonzero(speeds_mps), len(stopped))
        for values in (speeds_mps, times_s, self.series.replicas.draws):
            values[..., stopped] = values[..., copied]

    def _noise(self, sigma: float) -> Singles:
        return self._rng.standard_normal(self.series.replicas.count, np.float32) * np.float32(sigma)

    def _restart(self, node: int, speeds_mps: Singles | float, times_s: Singles) -> None:
        self.series.restart(node, speeds_mps, times_s)
        self._forecast_mode = None
