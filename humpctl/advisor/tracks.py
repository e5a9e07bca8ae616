"""Where the next cut will find the wagons on a sorting track.

The last report gives the standing wagons. Each cut sent since then either reaches the one before it or stops
short, and nobody knows which, so the free length is kept for each replica.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.advisor.guards import SKATE_MARGIN_M, Guard, skate_before_m
from humpctl.advisor.learning import Learning, Spread
from humpctl.advisor.memory import TrackMemory
from humpctl.modes.trial import RollingAhead
from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS
from humpctl.physics.readings import arrival_time_s, arrival_v2, passing
from humpctl.yard.layout import Route

_REPORT_SIGMA_M = 10.0
_REST_SLACK_S = 10.0
_REPORT_DELAY_S = 120.0
_NEVER_RULED_OUT = 0.003
_SETTLED_SHARE = 0.98
_LONGEST_RUN_S = 1200.0
_QUANTILES = 21
_GAINED_M = 10.0
_MOST_WINDOWS = 20


@dataclass(frozen=True, eq=False)
class _RunOut:
    """A cut's replicas from the park position on, as if the track were empty."""

    cut: ListedCut
    free_m: Floats
    """The free length behind the cut, at each node."""
    speed_mps: Singles
    time_s: Singles
    origin_s: float
    reach_m: Singles
    """The free length behind each replica where it stops by itself."""
    exit_errors: Singles

    def rest_m(self, free_ahead_m: Floats) -> Floats:
        return np.minimum(self.reach_m, free_ahead_m - self.cut.cut.length_m)

    def rest_s(self, rest_m: Floats) -> Floats:
        return self.origin_s + arrival_time_s(self.free_m, self.speed_mps, self.time_s, self.reach_m, 0, rest_m)


class Track:
    def __init__(self, route: Route, replicas: int) -> None:
        self._route = route
        self.reported = False
        self.reported_s = 0.0
        self.last_report_m = route.track_length_m
        self.stale = False
        self.closed = False
        self.guard = Guard()
        self.windows_m: tuple[float, ...] = ()
        """Those expected of the cuts sent since the track last gained room, the nearest first."""
        self._fenced_s: float | None = None
        self._settles_s = 0.0
        """Until then a report may leave out cuts that an earlier advisor sent here."""
        self._standing_m = np.full(replicas, route.track_length_m)
        self._runs: list[_RunOut] = []
        self._as_advised: dict[ListedCut, _RunOut] = {}
        """Each run as it was forecast at the park entry, while the exit error was still wholly unknown."""

    def free_length_m(self, before: ListedCut | None = None) -> Floats:
        """Once the cuts that have entered the park position (those ahead of `before`) have come to rest."""
        free_m = self._standing_m
        for run in self._runs:
            if run.cut is before:
                break
            free_m = run.rest_m(free_m)
        return free_m

    def mean_free_length_m(self) -> float:
        return float(self.free_length_m().sum()) / len(self._standing_m)

    def receive(self, cut: RollingCut, uneven: bool = False) -> None:
        """Takes or renews the forecast of a cut that has had its park advice. `uneven` is of the site's braking."""
        self._settle(cut.estimate.origin_s - _REPORT_DELAY_S)
        listed, series = cut.listed, cut.estimate.series.roll(cut.listed.mode)
        to_free_m = listed.cut.nose_m - listed.cut.length_m - self._route.park.to_m
        rows = slice(min(series.start, len(series.place_m) - 2), None)
        run = _RunOut(
            cut=listed,
            free_m=series.place_m[rows] + to_free_m,
            speed_mps=series.speed_mps[rows].copy(),
            time_s=series.time_s[rows].copy(),
            origin_s=cut.estimate.origin_s,
            reach_m=series.reach_m + np.float32(to_free_m),
            exit_errors=series.replicas.exit_error_sigmas[len(listed.mode) - 1].copy(),
        )
        old = next((other for other in self._runs if other.cut is listed), None)
        if old is None:
            self._runs.append(run)
            self._as_advised = {other: kept for other, kept in self._as_advised.items() if self.holds(other)}
            if FULL_POWER_MPS < listed.mode[-1] < RELEASED_MPS and not cut.troubled:
                self._as_advised[listed] = run
            return
        if cut.park_exit_measured:
            self._as_advised.pop(listed, None)
        # A short time in the retarder may mean only that it braked late, so news of a longer run needs radar.
        # Where braking is uneven, a long time may likewise mean only that it braked early.
        shorter = run.reach_m.mean() < old.reach_m.mean() and (cut.troubled or not uneven)
        if cut.park_exit_measured or shorter:
            self._runs[self._runs.index(old)] = run

    def holds(self, cut: ListedCut) -> bool:
        return any(run.cut is cut for run in self._runs)

    def forget(self, cut: ListedCut) -> None:
        self._runs = [run for run in self._runs if run.cut is not cut]

    def _settle(self, now_s: float) -> None:
        """Counts cuts that have surely stopped among the standing wagons."""
        while self._runs:
            rest_m = self._runs[0].rest_m(self._standing_m)
            if np.mean(self._runs[0].rest_s(rest_m) <= now_s) < _SETTLED_SHARE:
                return
            self._standing_m = rest_m
            del self._runs[0]

    def report(self, free_length_m: float, unix_s: float, learning: Learning) -> None:
        """A report does not say which of the cuts sent lately it counts, so take the likeliest number."""
        self._settle(unix_s - _REPORT_DELAY_S)
        if free_length_m > self.last_report_m + _GAINED_M:
            self.windows_m = ()
        self.last_report_m, free_length_m = free_length_m, self._before_skate_m(free_length_m, unix_s)
        reported_m = np.full_like(self._standing_m, free_length_m)
        likelihoods = []
        free_m, stopped = self._standing_m, np.ones(len(reported_m), bool)
        for run in [*self._runs, None]:
            likelihood = float(np.mean(stopped * _fit(free_m, free_length_m)))
            if run is not None:
                rolling = run.rest_s(run.rest_m(reported_m)) > unix_s - _REST_SLACK_S
                likelihood *= float(np.mean(rolling)) + _NEVER_RULED_OUT
                free_m = run.rest_m(free_m)
                stopped = run.rest_s(free_m) <= unix_s + _REST_SLACK_S
            likelihoods.append(likelihood)
        counted = int(np.argmax(likelihoods))
        if counted and (run := self._as_advised.pop(self._runs[counted - 1].cut, None)):
            weights = _fit(run.rest_m(self.free_length_m(before=run.cut)), free_length_m)
            learning.take_error(self._route.park, Spread.of(run.exit_errors), Spread.of(run.exit_errors, weights))
        if free_length_m <= 0:
            reported_m = np.minimum(self.free_length_m([*self._cuts(), None][counted]), 0)
        if 0 < self._settles_s - unix_s < _LONGEST_RUN_S:
            reported_m = np.minimum(reported_m, self._standing_m)
        self._standing_m, self.reported, self.stale = reported_m, True, False
        self.reported_s = unix_s
        del self._runs[:counted]

    def rolling_ahead(self, cut: RollingCut) -> RollingAhead | None:
        """The last cut sent here, as an obstacle that moves."""
        if not self._runs or self.holds(cut.listed):
            return None
        run, rest_m = self._runs[-1], self.free_length_m()
        course, series = cut.estimate.course, cut.estimate.series
        first = max(course.entry_node(len(course.route.positions) - 1), series.start)
        fronts_m = series.place_m[first:] + course.cut.nose_m - self._route.park.to_m
        shift_s = run.origin_s - cut.estimate.origin_s
        speed_mps, time_s = passing(
            run.free_m, run.speed_mps, run.time_s, rest_m, fronts_m[fronts_m < rest_m.max()], shift_s
        )
        return RollingAhead(first, speed_mps, time_s)

    def take_pushed(self, room_m: float, guard: Guard, unix_s: float) -> None:
        self._runs, self._standing_m = [], np.full_like(self._standing_m, room_m)
        self.guard, self._fenced_s, self._settles_s = guard, unix_s, 0.0

    def set_guard(self, guard: Guard) -> None:
        """A fence that is lifted gives no more room until the track is reported again."""
        self.guard, self._fenced_s = guard, None
        if guard.skate_m is not None:
            self._standing_m = np.minimum(self._standing_m, guard.skate_m - SKATE_MARGIN_M)

    def note_window(self, window_m: float) -> None:
        self.windows_m = (window_m, *self.windows_m)[:_MOST_WINDOWS] if window_m > _GAINED_M else self.windows_m

    def _before_skate_m(self, free_length_m: float, unix_s: float) -> float:
        """A report just after a push-down shows where the wagons really stand, and so where their fence is."""
        if self.guard.skate_m is None:
            return free_length_m
        if self._fenced_s is not None and -_REST_SLACK_S < unix_s - self._fenced_s < _REPORT_DELAY_S and not self._runs:
            self.guard = self.guard.model_copy(update={"skate_m": skate_before_m(free_length_m)})
        return min(free_length_m, (self.guard.skate_m or 0.0) - SKATE_MARGIN_M)

    def outcome(self, cut: ListedCut) -> tuple[float, float] | None:
        """The mean window, and the mean speed of those replicas that couple."""
        run = next((run for run in self._runs if run.cut is cut), None)
        if run is None:
            return None
        contact_m = self.free_length_m(before=cut) - cut.cut.length_m
        v2 = arrival_v2(run.free_m, run.speed_mps, run.reach_m, 0, np.maximum(contact_m, run.free_m[0]))
        coupling_mps = float(np.sqrt(v2[v2 > 0]).mean()) if (v2 > 0).any() else 0.0
        return round(float(np.maximum(contact_m - run.reach_m, 0).mean()), 1), round(coupling_mps, 2)

    def memory(self) -> TrackMemory:
        free_m, settles_s = self._standing_m, self._settles_s
        for run in self._runs:
            free_m = run.rest_m(free_m)
            settles_s = max(settles_s, float(np.quantile(run.rest_s(free_m), _SETTLED_SHARE)))
        quantiles_m = np.quantile(free_m, np.linspace(0, 1, _QUANTILES if np.ptp(free_m) else 1)).round(1)
        return TrackMemory(
            free_lengths_m=tuple(quantiles_m.tolist()),
            reported_s=self.reported_s if self.reported else None,
            settles_s=settles_s,
            closed=self.closed,
            guard=self.guard,
            windows_m=self.windows_m,
        )

    def recall(self, memory: TrackMemory) -> None:
        shares = np.linspace(0, 1, len(memory.free_lengths_m))
        self._standing_m = np.interp(np.linspace(0, 1, len(self._standing_m)), shares, memory.free_lengths_m)
        self.reported, self.reported_s = memory.reported_s is not None, memory.reported_s or 0.0
        self._settles_s, self.closed = memory.settles_s, memory.closed
        self.guard, self.windows_m = memory.guard, memory.windows_m
        self.last_report_m = max(memory.free_lengths_m)

    def _cuts(self) -> list[ListedCut]:
        return [run.cut for run in self._runs]


def _fit(free_m: Floats, reported_m: float) -> Floats:
    """How well each replica fits a report. That cannot go below zero, where wagons stand on the retarder."""
    return np.exp(-0.5 * ((np.maximum(free_m, 0) - reported_m) / _REPORT_SIGMA_M) ** 2) + _NEVER_RULED_OUT
