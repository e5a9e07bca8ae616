"""What a rolling cut's edges tell about it: an ensemble Kalman filter over its replicas.

At each edge the replicas roll on to the edge's place. Those that come too early or too late are moved, in speed
and in all their draws, the way the ensemble says that these go with time. Inside a retarder timing says more
about the retarder than about the cut, so there only its speed and the retarder's draws are moved.
"""

import math
from dataclasses import dataclass

import numpy as np

from humpctl.advisor.learning import Learning
from humpctl.physics.arrays import Floats, Singles, compiled
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import Course
from humpctl.physics.kernel import FIRST_BEND_ROW, FIRST_ERROR_ROW, RELEASED_MPS
from humpctl.physics.readings import greatest, mean, note_moments, speed_at_time_mps
from humpctl.physics.series import Forces, Mode, Series

_SURPRISE_SIGMAS = 5.0
_SURPRISE_SIGMA_MPS = 0.3
_SHORTEST_TIMING_S = 0.5  # a shorter stretch says nothing about speed
_SLOWEST_MPS = 0.05
_LEAST_RESISTANCE_N_PER_KN = 0.05
_SPEED_MARGIN_MPS = 0.5
_LEAST_NOISE_S = 0.6  # a noisy site is not yet known to be one
_EARLIEST_SHARE = 0.9
_DRAG_FROM_S = 2.0  # a shorter stretch cannot tell drag from a wrong timestamp
_MOST_DRAG_N_PER_KN = 30.0


@dataclass(frozen=True)
class _Fix:
    """The last edge that fitted, with the most that the speed can have been there."""

    place_m: float
    drop_mm: float
    unix_s: float
    speed_mps: float


@dataclass(frozen=True, eq=False)
class _Saved:
    node: int
    speeds_mps: Singles
    times_s: Singles
    draws: Singles
    origin_s: float
    surprised: bool
    fix: _Fix | None
    undragged: Singles | None


@compiled
def assimilate(
    predicted: Singles, seen: float, noise_sigma: float, speeds_mps: Singles, times_s: Singles, draws: Singles
) -> float:
    """Moves the ensemble towards one measurement, unless it is a surprise. Returns its miss, in σ.

    This is the square-root form: it narrows the ensemble by just the right amount, with no noise of its own.
    """
    count = len(predicted)
    expected = predicted.astype(np.float64).mean()
    off = predicted - np.float32(expected)
    total = (off * off).sum() / count + noise_sigma**2
    miss = float(abs(seen - expected) / np.sqrt(total))
    if miss > _SURPRISE_SIGMAS:
        return miss
    narrowing = np.float32(1 / (1 + noise_sigma / np.sqrt(total)))
    push = (np.float32(seen - expected) - narrowing * off) / np.float32(total * count)
    for row in range(-2, len(draws)):
        values = draws[row] if row >= 0 else (speeds_mps if row == -1 else times_s)
        pivot, together = values[0], np.float32(0)
        for r in range(count):
            together += (values[r] - pivot) * off[r]
        for r in range(count):
            values[r] += together * push[r]
    return miss


class Estimate:
    def __init__(self, course: Course, series: Series, rng: np.random.Generator, learning: Learning) -> None:
        self._rng = rng
        self._learning = learning
        self.origin_s = 0.0
        """The Unix time from which the series counts."""
        self.surprised = False
        """The last edge came far from where it was expected."""
        self.miss_sigmas = 0.0
        self.learns = True
        """Otherwise edges tell only of the speed, and the cut keeps the resistance that it was given."""
        self.seen: list[tuple[float, float]] = []
        """The first axle's place and the Unix time, at each edge taken in."""
        self._fix: _Fix | None = None
        self._undragged: Singles | None = None
        self._take_course(course, series)

    @property
    def dragging(self) -> bool:
        """It has rolled so much worse than any wagon should that a brake may be on."""
        return self._undragged is not None

    @property
    def place_m(self) -> float:
        """Of the first axle, when it was last seen."""
        return self.course.places_m[self.series.start]

    def _take_course(self, course: Course, series: Series) -> None:
        self.course = course
        self.series = series
        self._edge_nodes = np.array(sorted({edge.node for edge in course.edges}))
        self._times_s = np.zeros((2, len(series.place_m)))
        self._forecast_mode: Mode | None = None
        self._forecast_to = 0
        self._saved: _Saved | None = None

    def forecast(self, mode: Mode, until: int | None = None) -> Floats:
        """Mean (from `origin_s`) and σ of the time at each edge's node, as far as `until` at least.

        Passed nodes keep their last figures.
        """
        until = self.course.clear_node if until is None else until
        if mode != self._forecast_mode:
            self._forecast_mode, self._forecast_to = mode, self.series.start - 1
        if until > self._forecast_to:
            time_s = self.series.roll(mode, until).time_s
            note_moments(time_s, self._edge_nodes, self._forecast_to, until, self._times_s)
            self._forecast_to = until
        return self._times_s

    def expected_s(self, place_m: float, mode: Mode) -> tuple[float, float]:
        """Unix time and σ at any place, between the edges' nodes."""
        places_m = self.series.place_m[self._edge_nodes]
        mean_s, sigma_s = (float(np.interp(place_m, places_m, row)) for row in self.forecast(mode)[:, self._edge_nodes])
        return self.origin_s + mean_s, sigma_s

    def earliest_s(self, place_m: float) -> float:
        """The Unix time before which the cut cannot be there, even with no braking and no resistance."""
        fix, ground = self._fix, self.course.ground
        if fix is None or place_m <= fix.place_m:
            return -math.inf
        drop_mm = max(float(ground.drop_mm[self.course.node_at(place_m - 1e-6)]) - fix.drop_mm, 0.0)
        mean_mps = (fix.speed_mps + math.sqrt(fix.speed_mps**2 + 2 * ground.gravity_mps2 * drop_mm / 1000)) / 2
        noise_s = max(_SURPRISE_SIGMAS * self._learning.timestamp_sigma_s, _LEAST_NOISE_S)
        return fix.unix_s + _EARLIEST_SHARE * (place_m - fix.place_m) / mean_mps - noise_s

    def passed_s(self, place_m: float) -> float | None:
        """When the first axle was there; None until it has been seen there or beyond."""
        if not self.seen or self.seen[-1][0] < place_m - 1e-6:
            return None
        places_m, times_s = zip(*self.seen, strict=True)
        return float(np.interp(place_m, places_m, times_s))

    def mean_speed_mps(self, node: int, mode: Mode) -> float:
        node = max(node, self.series.start)
        return mean(self.series.roll(mode, node).speed_mps[node])

    def change_conditions(self, conditions: Conditions) -> None:
        series, start = self.series, self.series.start
        series.forces = Forces.on(self.course, conditions)
        self._restart(start, series.speed_mps[start] if start else conditions.humping_speed_mps, series.time_s[start])

    def change_course(self, course: Course) -> None:
        """Onto another route, which shares the way so far."""
        old, old_nodes, old_times_s = self.series, self._edge_nodes, self._times_s
        self._take_course(course, Series(Forces.on(course, old.forces.conditions), old.replicas))
        for row in range(2):
            self._times_s[row] = np.interp(self.series.place_m, old.place_m[old_nodes], old_times_s[row, old_nodes])
        self._restart(course.node_at(old.place_m[old.start] - 1e-6), old.speed_mps[old.start], old.time_s[old.start])

    def observe(self, node: int, unix_s: float, mode: Mode) -> None:
        """The cut's first axle was at this node at this time."""
        series, start = self.series, self.series.start
        if node <= start:
            return
        rows = (series.speed_mps[start].copy(), series.time_s[start].copy(), series.replicas.draws.copy())
        self._saved = _Saved(start, *rows, self.origin_s, self.surprised, self._fix, self._undragged)
        series.roll(mode, node)
        speeds_mps, times_s = series.speed_mps[node], series.time_s[node]
        arrived = self._replace_stopped(speeds_mps, times_s)
        if start == 0:  # nothing but this edge tells exactly when the cut left the crest
            self.origin_s = unix_s - mean(times_s)
            times_s[:] = mean(times_s) + self._noise(self._learning.timestamp_sigma_s)
        else:
            self.surprised = not (arrived and self._correct(node, unix_s - self.origin_s, mode))
            if self.surprised:
                self._start_afresh(node, unix_s - self.origin_s, arrived, self._braked(node, mode))
        self._restart(node, np.maximum(speeds_mps, _SLOWEST_MPS), times_s)
        self.seen.append((self.place_m, unix_s))
        if unix_s < self.earliest_s(self.place_m):
            self._fix = None  # it was wrong
        if not self.surprised:
            drop_mm = float(self.course.ground.drop_mm[node])
            self._fix = _Fix(self.place_m, drop_mm, unix_s, greatest(speeds_mps) + _SPEED_MARGIN_MPS)

    def take_back(self, node: int) -> None:
        """Forgets the last edge, if it was at this node."""
        saved, series = self._saved, self.series
        if saved is not None and series.start == node:
            series.replicas.draws[:] = saved.draws
            self.origin_s, self.surprised = saved.origin_s, saved.surprised
            self._fix, self._undragged, self._saved = saved.fix, saved.undragged, None
            self.seen.pop()
            speeds_mps = saved.speeds_mps if saved.node else series.forces.conditions.humping_speed_mps
            self._restart(saved.node, speeds_mps, saved.times_s)

    def forget_drag(self) -> None:
        """A brake that drags may come off, so the cut is not aimed on the strength of it."""
        if self._undragged is not None:
            series, resistances = self.series, self.series.replicas.resistance_n_per_kn
            np.minimum(resistances, self._undragged, out=resistances)
            self._restart(series.start, series.speed_mps[series.start], series.time_s[series.start])

    def observe_speed(self, speed_mps: float, sigma_mps: float, unix_s: float, until: int, mode: Mode) -> bool:
        """The cut had this speed at some time before it got to the node `until`. False if that cannot be."""
        series, start = self.series, self.series.start
        until = max(until, start + 1)
        series.roll(mode, until)
        predicted_mps = speed_at_time_mps(series.speed_mps, series.time_s, start, until, unix_s - self.origin_s)
        braked = self._braked(until, mode)
        sigma_mps = math.hypot(sigma_mps, braked * self._learning.unevenness_mps)
        miss = self._assimilate(predicted_mps, speed_mps, sigma_mps, start, braked)
        self._restart(start, np.maximum(series.speed_mps[start], _SLOWEST_MPS), series.time_s[start])
        return miss <= _SURPRISE_SIGMAS

    def _correct(self, node: int, seen_s: float, mode: Mode) -> bool:
        series, start = self.series, self.series.start
        speeds_mps, times_s = series.speed_mps[node], series.time_s[node]
        if braked := self._braked(node, mode):
            length_m = series.place_m[node] - series.place_m[start]
            uneven = self._noise(self._learning.unevenness_mps * (length_m / 10) ** 0.5)
            times_s -= (times_s - series.time_s[start]) * uneven / (2 * np.maximum(speeds_mps, 1))
            speeds_mps += uneven
        miss = self._assimilate(times_s, seen_s, self._learning.timestamp_sigma_s, node, braked)
        self.miss_sigmas = miss
        if self.learns:
            self._learning.take_edge(miss, braked)
        return miss <= _SURPRISE_SIGMAS

    def _braked(self, node: int, mode: Mode) -> bool:
        """On the way to this node. A cut that does not learn is taken to be so all the way."""
        course, start = self.course, self.series.start
        return not self.learns or any(
            set_mps < RELEASED_MPS and course.entry_node(position) < node and start < course.exit_node(position)
            for position, set_mps in enumerate(mode)
        )

    def _assimilate(self, predicted: Singles, seen: float, sigma: float, node: int, braked: bool) -> float:
        series, replicas = self.series, self.series.replicas
        state = series.speed_mps[node], series.time_s[node]
        if braked:
            return assimilate(predicted, seen, sigma, *state, replicas.draws[FIRST_ERROR_ROW:FIRST_BEND_ROW])
        # A gamma variable's cube root is close to normal, which the filter assumes. Moved as it is, a good
        # roller's resistance would be pushed towards 0, and its risk of coupling too fast overstated.
        resistances, bends = replicas.resistance_n_per_kn, replicas.bend_factors
        roots = np.cbrt(resistances, out=resistances)
        miss = assimilate(predicted, seen, sigma, *state, replicas.draws)
        np.maximum(roots * roots * roots, _LEAST_RESISTANCE_N_PER_KN, out=resistances)
        np.maximum(bends, 0, out=bends)
        return miss

    def _start_afresh(self, node: int, seen_s: float, arrived: bool, braked: bool) -> None:
        """The model does not explain the edge, so go on from what was timed."""
        series, start = self.series, self.series.start
        speeds_mps, times_s = series.speed_mps[node], series.time_s[node]
        length_m, began_s = float(series.place_m[node] - series.place_m[start]), mean(series.time_s[start])
        if seen_s - began_s > _SHORTEST_TIMING_S:
            rolled_mps = length_m / max(mean(times_s) - began_s, 1e-3) if arrived else 0.0
            gain_mps = min(length_m / (seen_s - began_s) - rolled_mps, mean(speeds_mps) + 2)
            speeds_mps += gain_mps
            if gain_mps < 0 and not braked and seen_s - began_s > _DRAG_FROM_S:
                self._suspect_drag(speeds_mps, -gain_mps, seen_s - began_s)
        speeds_mps += self._noise(_SURPRISE_SIGMA_MPS)
        times_s[:] = seen_s + self._noise(self._learning.timestamp_sigma_s)

    def _suspect_drag(self, speeds_mps: Singles, slower_mps: float, over_s: float) -> None:
        """The cut was slower all along, or it is losing speed. Replicas take both views, for later edges."""
        resistances = self.series.replicas.resistance_n_per_kn
        if self._undragged is None:
            self._undragged = resistances.copy()
        shares = np.maximum(self._rng.uniform(-0.5, 1.5, len(speeds_mps)), 0).astype(np.float32)
        drag = 2000 * slower_mps / over_s / self.course.ground.gravity_mps2
        resistances += shares * np.float32(min(drag, _MOST_DRAG_N_PER_KN))
        speeds_mps -= shares * np.float32(slower_mps)

    def _replace_stopped(self, speeds_mps: Singles, times_s: Singles) -> bool:
        """The cut got here, so copies of the replicas that did replace those that did not. False if none did."""
        moving = np.count_nonzero(speeds_mps)
        if 0 < moving < len(speeds_mps):
            stopped = np.flatnonzero(speeds_mps == 0)
            copied = self._rng.choice(np.flatnonzero(speeds_mps), len(stopped))
            for values in (speeds_mps, times_s, self.series.replicas.draws):
                values[..., stopped] = values[..., copied]
        return bool(moving)

    def _noise(self, sigma: float) -> Singles:
        return self._rng.standard_normal(self.series.replicas.count, np.float32) * np.float32(sigma)

    def _restart(self, node: int, speeds_mps: Singles | float, times_s: Singles) -> None:
        self.series.restart(node, speeds_mps, times_s)
        self._forecast_mode = None
