"""Where the next cut will find the wagons on a sorting track.

The last report gives the standing wagons. Each cut sent since then either reaches the one before it or stops
short, and nobody knows which, so the free length is kept for each replica.
"""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict

from humpctl.advisor.state import tuning
from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.fencing import SKATE_MARGIN_M, Guard, skate_before_m
from humpctl.advisor.state.fill_sensor import FillSensor
from humpctl.advisor.state.run import Run
from humpctl.modes.trial import RollingAhead
from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.readings import arrival_time_s, arrival_v2, passing, ranked
from humpctl.yard.layout import Route


class TrackMemory(BaseModel):
    model_config = ConfigDict(frozen=True)

    free_lengths_m: tuple[float, ...]
    """Evenly spaced quantiles, or one figure where it is known."""
    reported_s: float | None = None
    settles_s: float = 0.0
    closed: bool = False
    guard: Guard = Guard()
    windows_m: tuple[float, ...] = ()
    disturbed: bool = False
    sent_m: float = 0.0
    sensor: FillSensor = FillSensor()


@dataclass(frozen=True)
class Sighting:
    """The cut that a report is likeliest to be of. Lengths are the free ones behind it if it has reached the wagons."""

    cut: CutState
    counted: bool
    """Otherwise it is thought to be still rolling, and a later report would be better."""
    nearest_m: float
    expected_m: float | None
    """Where the wagons' place rests on one report alone."""


@dataclass(frozen=True, eq=False)
class _RunOut:
    """A cut's replicas from the park position on, as if the track were empty."""

    cut: CutState
    free_m: Floats
    """The free length behind the cut, at each node."""
    speed_mps: Singles
    time_s: Singles
    origin_s: float
    reach_m: Singles
    """The free length behind each replica where it stops by itself."""

    def rest_m(self, free_ahead_m: Floats) -> Floats:
        return np.minimum(self.reach_m, free_ahead_m - self.cut.consist.length_m)

    def rest_s(self, rest_m: Floats) -> Floats:
        return self.origin_s + arrival_time_s(self.free_m, self.speed_mps, self.time_s, self.reach_m, 0, rest_m)


class Track:
    def __init__(self, route: Route, replicas: int, reach_m: float | None = None) -> None:
        self._route = route
        self._reach_m = min(reach_m or math.inf, route.track_length_m)
        self.sensor = FillSensor()
        self.reported = False
        self.reported_s = 0.0
        self.last_report_m = self.report_before_m = route.track_length_m
        self.stale = False
        self.disturbed = False
        """An engine has been on it since its last report."""
        self._sent_m = 0.0
        """The length of the cuts sent to it, which is all that is known while it has never been reported."""
        self.closed = False
        self.guard = Guard()
        self.windows_m: tuple[float, ...] = ()
        """Those expected of the cuts sent since the track last gained room, the nearest first."""
        self._fenced_s: float | None = None
        self._settles_s = 0.0
        """Until then a report may leave out cuts that an earlier advisor sent here."""
        self._standing_m = np.full(replicas, route.track_length_m)
        self._runs: list[_RunOut] = []

    @property
    def known(self) -> bool:
        """Its free length rests on a report that can still be trusted."""
        return self.reported and not (self.stale or self.disturbed)

    @property
    def barred(self) -> bool:
        return self.closed or self.guard.closing_group

    def free_length_m(self, before: CutState | None = None) -> Floats:
        """Once the cuts that have entered the park position (those ahead of `before`) have come to rest."""
        free_m = self._standing_m
        for run in self._runs:
            if run.cut is before:
                break
            free_m = run.rest_m(free_m)
        return free_m

    def mean_free_length_m(self) -> float:
        return float(self.free_length_m().sum()) / len(self._standing_m)

    @property
    def most_room_m(self) -> float:
        """If it was empty at first, and every window has been closed."""
        return self._route.track_length_m - self._sent_m

    def room_m(self) -> float:
        """For holding a cut back. A report's growing old, or an engine's visit, is no sign of more room."""
        return self.mean_free_length_m() if self.reported else self.most_room_m

    def holds_little(self, free_m: float) -> bool:
        """With this free length, too few wagons may stand on it to stop a cut."""
        unseen = self._reach_m < self._route.track_length_m and self.last_report_m >= self._reach_m
        return self.guard.skate_m is None and (unseen or free_m > self._route.track_length_m - tuning.HOLDING_M)

    def take_as_emptied(self) -> None:
        self._sent_m = 0.0

    def believes(self, free_length_m: float, unix_s: float, sigma_m: float) -> bool:
        self._settle(unix_s - tuning.REPORT_DELAY_S)
        return self.disturbed or self.sensor.believes(free_length_m, unix_s, sigma_m, self._reach_m)

    def disturb(self) -> None:
        """An engine may move any wagon, so the next report says nothing of where the cuts came to rest."""
        self._standing_m, self._runs, self.disturbed = self.free_length_m(), [], True

    def receive(self, run: Run, uneven: bool = False) -> None:
        """Takes or renews the forecast of a cut that has had its park advice. `uneven` is of the site's braking."""
        self._settle(run.estimate.origin_s - tuning.REPORT_DELAY_S)
        cut, series = run.cut, run.estimate.series.roll(run.mode)
        to_free_m = cut.consist.nose_m - cut.consist.length_m - cut.route.park.to_m
        rows = slice(min(series.start, len(series.place_m) - 2), None)
        out = _RunOut(
            cut=cut,
            free_m=series.place_m[rows] + to_free_m,
            speed_mps=series.speed_mps[rows].copy(),
            time_s=series.time_s[rows].copy(),
            origin_s=run.estimate.origin_s,
            reach_m=series.reach_m + np.float32(to_free_m),
        )
        if (old := self._run_of(cut)) is None:
            self._runs.append(out)
            self._sent_m += cut.consist.length_m * (not self.reported)
            return
        # A short time in the retarder may mean only that it braked late, so news of a longer run needs radar.
        # Where braking is uneven, a long time may likewise mean only that it braked early.
        shorter = out.reach_m.mean() < old.reach_m.mean() and (run.troubled or not uneven)
        if run.park_exit_measured or shorter:
            self._runs[self._runs.index(old)] = out

    def holds(self, cut: CutState) -> bool:
        return self._run_of(cut) is not None

    def forget(self, cut: CutState) -> None:
        self._sent_m -= cut.consist.length_m * (self.holds(cut) and not self.reported)
        self._runs = [run for run in self._runs if run.cut is not cut]

    def _settle(self, now_s: float) -> None:
        """Counts cuts that have surely stopped among the standing wagons."""
        while self._runs:
            rest_m = self._runs[0].rest_m(self._standing_m)
            if np.mean(self._runs[0].rest_s(rest_m) <= now_s) < tuning.SETTLED_SHARE:
                return
            self._standing_m = rest_m
            self.sensor.filled_m += self._runs[0].cut.consist.length_m
            del self._runs[0]

    def report(self, free_length_m: float, unix_s: float, sigma_m: float) -> Sighting | None:
        """A report does not say which of the cuts sent lately it counts, so take the likeliest number."""
        self._settle(unix_s - tuning.REPORT_DELAY_S)
        self.sensor = FillSensor(reading_m=free_length_m, reading_s=unix_s)
        free_length_m = min(free_length_m, self._route.track_length_m)
        if free_length_m > self.last_report_m + tuning.GAINED_M:
            self.windows_m = ()
        self.report_before_m = self.last_report_m
        self.last_report_m, free_length_m = free_length_m, self._before_skate_m(free_length_m, unix_s)
        reported_m = np.full_like(self._standing_m, free_length_m)
        likelihoods = []
        free_m, stopped = self._standing_m, np.ones(len(reported_m), bool)
        for run in [*self._runs, None]:
            likelihood = float(np.mean(stopped * _fit(free_m, free_length_m, sigma_m)))
            if run is not None:
                rolling = run.rest_s(run.rest_m(reported_m)) > unix_s - tuning.REST_SLACK_S
                likelihood *= float(np.mean(rolling)) + tuning.NEVER_RULED_OUT
                free_m = run.rest_m(free_m)
                stopped = run.rest_s(free_m) <= unix_s + tuning.REST_SLACK_S
            likelihoods.append(likelihood)
        counted = int(np.argmax(likelihoods))
        sighting = self._sighting(self._runs[max(counted - 1, 0)].cut, counted > 0) if self._runs else None
        if free_length_m <= 0:
            first_uncounted = self._runs[counted].cut if counted < len(self._runs) else None
            reported_m = np.minimum(self.free_length_m(before=first_uncounted), 0)
        if 0 < self._settles_s - unix_s < tuning.LONGEST_RUN_S:
            reported_m = np.minimum(reported_m, self._standing_m)
        self._standing_m, self.reported, self.stale = reported_m, True, False
        self.reported_s, self.disturbed, self._sent_m = unix_s, False, 0.0
        del self._runs[:counted]
        return sighting

    def _sighting(self, cut: CutState, counted: bool) -> Sighting | None:
        if not self.known or self.guard.skate_m is not None:
            return None
        behind_m = self.free_length_m(before=cut) - cut.consist.length_m
        nearest_m = -ranked(-behind_m, int(tuning.NEAREST_SHARE * len(behind_m)))
        return Sighting(cut, counted, nearest_m, None if np.ptp(behind_m) else nearest_m)

    def rolling_ahead(self, run: Run) -> RollingAhead | None:
        """The last cut sent here, as an obstacle that moves."""
        if not self._runs or self.holds(run.cut):
            return None
        ahead, rest_m = self._runs[-1], self.free_length_m()
        course, series = run.estimate.course, run.estimate.series
        first = max(course.entry_node(len(course.route.positions) - 1), series.start)
        fronts_m = series.place_m[first:] + course.cut.nose_m - course.route.park.to_m
        shift_s = ahead.origin_s - run.estimate.origin_s
        speed_mps, time_s = passing(
            ahead.free_m, ahead.speed_mps, ahead.time_s, rest_m, fronts_m[fronts_m < rest_m.max()], shift_s
        )
        return RollingAhead(first, speed_mps, time_s)

    def take_pushed(self, length_m: float, room_m: float, guard: Guard, unix_s: float) -> None:
        self._runs, self._standing_m = [], np.full_like(self._standing_m, room_m)
        self._sent_m += length_m * (not self.reported)
        self.guard, self._fenced_s, self._settles_s, self.sensor = guard, unix_s, 0.0, FillSensor()

    def set_guard(self, guard: Guard) -> None:
        """A fence that is lifted gives no more room until the track is reported again."""
        self.guard, self._fenced_s = guard, None
        if guard.skate_m is not None:
            self._standing_m = np.minimum(self._standing_m, guard.skate_m - SKATE_MARGIN_M)

    def note_window(self, window_m: float) -> None:
        if window_m > tuning.GAINED_M:
            self.windows_m = (window_m, *self.windows_m)[: tuning.MOST_WINDOWS]

    def _before_skate_m(self, free_length_m: float, unix_s: float) -> float:
        """A report just after a push-down shows where the wagons really stand, and so where their fence is."""
        if self.guard.skate_m is None:
            return free_length_m
        if (
            self._fenced_s is not None
            and -tuning.REST_SLACK_S < unix_s - self._fenced_s < tuning.REPORT_DELAY_S
            and not self._runs
        ):
            self.guard = self.guard.model_copy(update={"skate_m": skate_before_m(free_length_m)})
        return min(free_length_m, (self.guard.skate_m or 0.0) - SKATE_MARGIN_M)

    def outcome(self, cut: CutState) -> tuple[float, float] | None:
        """The mean window, and the mean speed of those replicas that couple."""
        if (run := self._run_of(cut)) is None:
            return None
        contact_m = self.free_length_m(before=cut) - cut.consist.length_m
        v2 = arrival_v2(run.free_m, run.speed_mps, run.reach_m, 0, np.maximum(contact_m, run.free_m[0]))
        coupling_mps = float(np.sqrt(v2[v2 > 0]).mean()) if (v2 > 0).any() else 0.0
        return round(float(np.maximum(contact_m - run.reach_m, 0).mean()), 1), round(coupling_mps, 2)

    def rest_s(self, cut: CutState) -> float:
        """The Unix time by which a cut has almost surely stopped."""
        if (run := self._run_of(cut)) is None:
            return 0.0
        times_s = run.rest_s(run.rest_m(self.free_length_m(before=cut)))
        return ranked(times_s, int((1 - tuning.SETTLED_SHARE) * len(times_s)))

    def memory(self) -> TrackMemory:
        free_m, settles_s = self._standing_m, self._settles_s
        for run in self._runs:
            free_m = run.rest_m(free_m)
            settles_s = max(settles_s, float(np.quantile(run.rest_s(free_m), tuning.SETTLED_SHARE)))
        quantiles_m = np.quantile(free_m, np.linspace(0, 1, tuning.MEMORY_QUANTILES if np.ptp(free_m) else 1)).round(1)
        return TrackMemory(
            free_lengths_m=tuple(quantiles_m.tolist()),
            reported_s=self.reported_s if self.reported else None,
            settles_s=settles_s,
            closed=self.closed,
            guard=self.guard,
            windows_m=self.windows_m,
            disturbed=self.disturbed,
            sent_m=self._sent_m,
            sensor=self.sensor.model_copy(),
        )

    def recall(self, memory: TrackMemory) -> None:
        shares = np.linspace(0, 1, len(memory.free_lengths_m))
        self._standing_m = np.interp(np.linspace(0, 1, len(self._standing_m)), shares, memory.free_lengths_m)
        self.reported, self.reported_s = memory.reported_s is not None, memory.reported_s or 0.0
        self._settles_s, self.closed = memory.settles_s, memory.closed
        self.guard, self.windows_m = memory.guard, memory.windows_m
        self.disturbed, self._sent_m, self.sensor = memory.disturbed, memory.sent_m, memory.sensor.model_copy()
        self.last_report_m = max(memory.free_lengths_m)

    def _run_of(self, cut: CutState) -> _RunOut | None:
        return next((run for run in self._runs if run.cut is cut), None)


def _fit(free_m: Floats, reported_m: float, sigma_m: float) -> Floats:
    """How well each replica fits a report. That cannot go below zero, where wagons stand on the retarder."""
    miss_m = max(tuning.REPORT_SIGMA_M, math.sqrt(2) * sigma_m)  # the last report had an error too
    return np.exp(-0.5 * ((np.maximum(free_m, 0) - reported_m) / miss_m) ** 2) + tuning.NEVER_RULED_OUT
