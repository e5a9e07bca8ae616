"""Judges modes by a series: the probability of each bad event, and how far a mode is from each limit.

A count of bad replicas is a step function of the set speeds. So each limit is put as an *excess*: the
(k+1)-th worst value less its limit, on the same replicas every time. That is continuous, and a mode keeps
the limit where it is not positive.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from humpctl.modes.limits import Limits
from humpctl.physics.arrays import Floats, Indices, Singles
from humpctl.physics.course import Course
from humpctl.physics.readings import arrival_v2, catch_up_mps, contacts, ranked, tally
from humpctl.physics.series import Mode, Series

_SPARE_V2 = 0.2  # 1 cm of energy height


@dataclass(frozen=True, eq=False)
class RollingAhead:
    """A cut still rolling on the same track, as its tail passes the front of ours at `first_node` and on."""

    first_node: int
    speed_mps: Singles
    time_s: Singles


@dataclass(frozen=True)
class Outcome:
    """Shares of the replicas, and the mean window."""

    entry_overspeed: float
    coupling_overspeed: float
    coupling_severe: float
    stall: float
    window_m: float


class Trial:
    def __init__(
        self,
        course: Course,
        series: Series,
        limits: Limits,
        free_length_m: Floats | float,
        ahead: RollingAhead | None = None,
        unbraked_allowed: int = 0,
        open_end: bool = False,
    ) -> None:
        """`free_length_m` may differ by replica, where it is not known for sure.

        `unbraked_allowed` replicas may be beyond the park position's power where it cannot keep the limits anyway.
        With an `open_end` too few wagons stand on the track to hold the cut, so it must stop by itself before the end.
        """
        self._unbraked_allowed = unbraked_allowed
        self.course = course
        self.series = series
        self.limits = limits
        self.usual_limits = limits
        """By which a domain exists or not, where `limits` ask for more."""
        self.positions = course.route.positions
        self._ahead = ahead
        self.exit_errors_mps: Singles = series.replicas.exit_error_sigmas[: len(self.positions)] * course.sigmas_mps
        free_m = np.empty(series.replicas.count)
        free_m[:] = free_length_m
        places_m, shift_m = course.places_m, course.route.park.to_m - course.cut.nose_m
        clear_m = places_m[course.clear_node]
        self._contact_m, furthest_m, share = contacts(free_m, shift_m, places_m[series.start], clear_m, places_m[-1])
        self.last_node = max(course.node_at(furthest_m), series.start + 1)
        self._end_m = (
            np.full_like(free_m, min(course.route.end_m - course.cut.nose_m, places_m[-1])) if open_end else None
        )
        self.fitting_share = share
        """Of the replicas that find room to clear the last section."""
        # A cut longer than the free length never clears the last section, and that is no stall.
        self._safe_m = np.minimum(self._contact_m, clear_m)
        self._safe_node = max(min(self.last_node, course.clear_node), series.start + 1)

    @property
    def mean_free_length_m(self) -> float:
        return float(self._contact_m.mean()) + self.course.cut.nose_m - self.course.route.park.to_m

    def entry_excess(self, mode: Mode, position: int) -> float:
        speeds_mps = self.entry_speeds_mps(mode, position).astype(np.float64)
        return ranked(speeds_mps, self.limits.allowed) - self.positions[position].highest_entry_mps

    def coupling_excess(self, mode: Mode, limits: Limits | None = None) -> float:
        """Over the tightest of the two coupling limits and the track's end."""
        v2, limits = self._coupling_v2(mode), limits or self.limits
        excess = max(ranked(v2, limits.allowed) - limits.coupling_mps**2, ranked(v2, 0) - limits.severe_coupling_mps**2)
        return max(excess, self.run_out_excess(mode))

    def run_out_excess(self, mode: Mode) -> float:
        return -math.inf if self._end_m is None else ranked(self._arrival_v2(self.series.roll(mode), self._end_m), 0)

    def run_out_share(self, mode: Mode) -> float:
        return 0.0 if self._end_m is None else float(np.mean(self._arrival_v2(self.series.roll(mode), self._end_m) > 0))

    def severe_excess(self, mode: Mode) -> float:
        return ranked(self._coupling_v2(mode), 0) - self.limits.severe_coupling_mps**2

    def park_power_excess(self, mode: Mode) -> float:
        """Positive if the park position lacks the power to bring the replicas to its set speed."""
        spare_v2 = self.exit_speeds_mps(mode, len(mode) - 1) ** 2 - (mode[-1] + self.exit_errors_mps[-1]) ** 2
        return ranked(spare_v2.astype(np.float64), self._unbraked_allowed) - _SPARE_V2

    def stall_excess(self, mode: Mode) -> float:
        series = self.series.roll(mode, self._safe_node)
        return ranked(-self._arrival_v2(series, self._safe_m), 0)

    def exit_speeds_mps(self, mode: Mode, position: int) -> Singles:
        node = self.course.exit_node(position)
        return self.series.roll(mode, node).speed_mps[node, :]

    def outcome(self, mode: Mode) -> Outcome:
        return Outcome(*self.shares(mode).tolist())

    def shares(self, mode: Mode) -> Floats:
        """The fields of `Outcome`."""
        series = self.series.roll(mode, max(self.last_node, self.course.entry_node(len(mode) - 1)))
        return tally(
            series.speed_mps,
            series.reach_m,
            *self._entries_to_come,
            self._coupling_v2(mode),
            (self.limits.coupling_mps, self.limits.severe_coupling_mps),
            self._contact_m,
            self._safe_m,
        )

    @cached_property
    def _entries_to_come(self) -> tuple[Indices, Floats]:
        to_come = [n for n in range(len(self.positions)) if self.course.entry_node(n) > self.series.start]
        nodes = np.array([self.course.entry_node(n) for n in to_come], np.int64)
        return nodes, np.array([self.positions[n].highest_entry_mps for n in to_come], np.float64)

    def entry_speeds_mps(self, mode: Mode, position: int) -> Singles:
        node = self.course.entry_node(position)
        return self.series.roll(mode, node).speed_mps[node, :]

    def _coupling_v2(self, mode: Mode) -> Floats:
        series = self.series.roll(mode, self.last_node)
        v2 = self._arrival_v2(series, self._contact_m)
        if (ahead := self._ahead) is not None:
            rows = max(self.last_node + 1 - ahead.first_node, 0)
            hit_mps = catch_up_mps(
                series.speed_mps, series.time_s, ahead.first_node, ahead.speed_mps[:rows], ahead.time_s[:rows]
            )
            v2 = np.where(hit_mps > 0, np.maximum(v2, hit_mps**2), v2)
        return v2

    @staticmethod
    def _arrival_v2(series: Series, at_m: Floats) -> Floats:
        return arrival_v2(series.place_m, series.speed_mps, series.reach_m, series.start, at_m)
