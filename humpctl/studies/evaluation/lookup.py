"""The `table` policy's look-up tables, tuned on trains that the comparison does not use.

Speeds go by mass category and free length. Each yard, weather and humping speed gets tables of its own. Those before
the park minimise the cost that the planner minimises. The park's gives each category, at each free length, the wanted
share of overspeed couplings.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from humpctl.modes.coordinate_descent import Chooser, tie
from humpctl.modes.options import Options
from humpctl.modes.separation import Costs, meetings
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.studies.evaluation.fixed_plan import FixedCut
from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import MOST_POSITIONS, Yard
from humpctl.yard.wagons import Cut, category_of

_FREE_SHARES = np.array([0.0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0])
_PARK_SPEEDS_MPS = np.arange(0.8, 6.01, 0.2)
_CUTS_PER_CATEGORY = 40
_STEPS_MPS = (0.8, 0.8, 0.4, 0.4, 0.2, 0.2, 0.1)
_OUTSIDE_DOMAIN_PER_MPS = 0.05


def category(cut: Cut) -> int:
    return CATALOGUE.categories.index(category_of(cut.axle_t))


@dataclass(frozen=True, eq=False)
class Lookup:
    track_m: float
    upstream_mps: Floats
    """By category, position, and a full or an empty track."""
    overspeed: Floats
    """By category, free length and park speed."""
    overspeed_share: float

    def speed_mps(self, cut: Cut, position: int, free_m: float) -> float:
        return float(np.interp(free_m, (0, self.track_m), self.upstream_mps[category(cut), position]))

    def park_speed_mps(self, cut: Cut, free_m: float) -> float:
        rising = np.maximum.accumulate(self.overspeed[category(cut)], axis=1) + 1e-9 * _PARK_SPEEDS_MPS
        speeds_mps = [np.interp(self.overspeed_share, shares, _PARK_SPEEDS_MPS) for shares in rising]
        return float(np.interp(free_m, _FREE_SHARES * self.track_m, speeds_mps))


def tune_lookup(yard: Yard, trains: Iterable[Sequence[FixedCut]]) -> Lookup:
    plans = [list(train) for train in trains]
    cuts = [cut for plan in plans for cut in plan]
    track_m = max(route.track_length_m for route in yard.routes.values())
    members = [
        [cut for cut in cuts if category(cut.trial.course.cut) == kind] for kind in range(len(CATALOGUE.categories))
    ]
    upstream_mps = np.zeros((len(members), MOST_POSITIONS - 1, 2))
    for kind, own in enumerate(members):
        for position in range(MOST_POSITIONS - 1):
            speeds_mps = [cut.mode[position] for cut in own or cuts if position < len(cut.mode) - 1]
            upstream_mps[kind, position] = np.median(speeds_mps or [0])
    lookup = Lookup(track_m, upstream_mps, np.zeros(0), 0.0)
    _Search(yard, plans, lookup).run()
    overspeed = np.array([_overspeed((own or cuts)[:_CUTS_PER_CATEGORY], lookup) for own in members])
    return Lookup(track_m, upstream_mps, overspeed, cuts[0].modes.allowed_share)


class _Search:
    """A pattern search over the upstream speeds, one category at a time."""

    def __init__(self, yard: Yard, plans: list[list[FixedCut]], lookup: Lookup) -> None:
        self._lookup = lookup
        self._choosers: dict[FixedCut, Chooser] = {}
        for plan in plans:
            routes = [cut.trial.course.route for cut in plan]
            wagons = [len(cut.trial.course.cut.wagons) for cut in plan]
            for follower, cut in enumerate(plan):
                release, speed_mps = cut.modes.release, cut.trial.series.forces.conditions.humping_speed_mps
                shift_s = cut.crest_s + release.place_m / speed_mps + release.shift_s(speed_mps)
                self._choosers[cut] = Chooser(np.zeros(0), Costs.nothing(1), 0, shift_s)
                for meeting in meetings(routes, wagons, follower, yard.switch_throw_s):
                    tie(self._choosers[plan[meeting.leader]], self._choosers[cut], meeting)
        self._read(list(self._choosers))

    def run(self) -> None:
        speeds_mps = self._lookup.upstream_mps
        for step_mps in _STEPS_MPS:
            for kind in range(len(speeds_mps)):
                cuts = [cut for cut in self._choosers if category(cut.trial.course.cut) == kind]
                positions = max(
                    (cut.modes.dimensions for cut in cuts if len(cut.modes.options.points_mps) > 1), default=0
                )
                best = self._cost(cuts)
                moves = [
                    (position, np.array(way))
                    for position in range(positions)
                    for way in ((1, 1), (-1, -1), (-1, 1), (1, -1))
                ]
                for position, way in moves:
                    speeds_mps[kind, position] += step_mps * way
                    if (cost := self._cost(cuts)) < best:
                        best = cost
                    else:
                        speeds_mps[kind, position] -= step_mps * way
                self._read(cuts)

    def _read(self, cuts: list[FixedCut]) -> None:
        for cut in cuts:
            point = _upstream(cut, self._lookup, cut.trial.mean_free_length_m)[: cut.modes.dimensions]
            readings, chooser = cut.modes.table.read(np.array([point])), self._choosers[cut]
            chooser.times_s = np.array([readings.time_s, readings.time_sigma_s])
            chooser.alone = Costs.own(Options(np.array([point]), readings, np.zeros(1)), cut.modes.allowed_share)
            for position, speed_mps in enumerate(point):
                # Above free rolling a speed does no harm, so only a limit that binds counts.
                piece = cut.modes.domain.slice_near(point[:position])
                over_mps = min(speed_mps, piece.reach.free_mps) - piece.fastest.speed_mps
                under_mps = piece.slowest.speed_mps - speed_mps
                chooser.alone.total[0] += _OUTSIDE_DOMAIN_PER_MPS * max(over_mps, under_mps, 0)

    def _cost(self, cuts: list[FixedCut]) -> float:
        """Of these cuts and of every meeting that they take part in, each counted once."""
        self._read(cuts)
        inside, cost = {self._choosers[cut] for cut in cuts}, 0.0
        for chooser in inside:
            ties = [link for link in chooser.ties if link.leads or link.other not in inside]
            cost += Chooser(chooser.times_s, chooser.alone, 0, chooser.shift_s, ties).costs().total[0]
        return round(cost, 9)


def _upstream(cut: FixedCut, lookup: Lookup, free_m: float) -> tuple[float, ...]:
    return tuple(lookup.speed_mps(cut.trial.course.cut, position, free_m) for position in range(len(cut.mode) - 1))


def _overspeed(cuts: list[FixedCut], lookup: Lookup) -> Floats:
    shares = np.zeros((len(_FREE_SHARES), len(_PARK_SPEEDS_MPS)))
    for cut in cuts:
        course = cut.trial.course
        for row, free_m in enumerate((_FREE_SHARES * lookup.track_m).tolist()):
            trial = Trial(course, cut.trial.series, cut.trial.limits, max(free_m, course.cut.length_m))
            before = _upstream(cut, lookup, free_m)
            shares[row] += [trial.outcome((*before, speed)).coupling_overspeed for speed in _PARK_SPEEDS_MPS.tolist()]
    return shares / len(cuts)
