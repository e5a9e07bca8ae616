"""One train's cuts on the rails: builds the time step's arrays, and reads them.

The cuts are numbered from 0 in humping order. The job's standing wagons follow them, as further cuts.
"""

import math
from dataclasses import dataclass

import numpy as np

from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import MOST_POSITIONS, Route, Yard
from humpctl.yard.wagons import Cut
from humpsim import motion as m
from humpsim.rails import SHOULDER_M, Rails
from humpsim.scenario import Job, Site, Truth

START_M = -25.0  # of the train's first axle
AWAY_M = 1e5
_SKATES_N_PER_KN = 170.0  # of the axle that rides on a pair
_END_RETARDER_M = 0.5  # of energy height


@dataclass(frozen=True)
class Happening:
    kind: int
    when_s: float
    cut: int
    what: int
    """The axle that crossed, the wheel sensor, the retarder, or the cut run into (-1 for the secured wagons)."""
    before: int
    after: int
    """The sections that the axle left and entered, or -1."""
    speed_mps: float


class World:
    def __init__(self, yard: Yard, rails: Rails, job: Job, site: Site, truths: list[Truth]) -> None:
        self._yard = yard
        self._rails = rails
        self._skates_m: dict[str, float] = {}
        self._free_lengths_m = dict(job.free_lengths_m)
        self._job = job
        self._site = site
        bends = (1.0,) * yard.most_bends
        self.truths = truths + [Truth(one.resistance_n_per_kn, job.air.wind_mps, bends, ()) for one in job.standing]
        self.consists = [*job.cuts, *(one.cut for one in job.standing)]
        self.train_cuts, count = len(job.cuts), len(self.consists)
        self.routes = [yard.route(cut.track) for cut in self.consists]
        self.by_hand_mps: dict[str, float] = {}
        """By position: how much faster than told an operator lets cuts out."""
        self._jammed: set[tuple[int, int]] = set()
        self._cuts = np.zeros((count, m.STANDING + 1))
        self._links = np.zeros((count, m.POSITIONS + 1), np.int64)
        axles: list[tuple[float, float]] = []
        wagons: list[tuple[float, float, float]] = []
        front_m = START_M + job.cuts[0].nose_m
        for index, cut in enumerate(self.consists):
            self._links[index, [m.HEAD, m.FIRST_AXLE, m.FIRST_WAGON]] = index, len(axles), len(wagons)
            axles += zip(cut.axle_offsets_m, cut.axle_loads_t, strict=True)
            for number, wagon in enumerate(cut.wagons):
                c0, d1, d2 = wagon.air.following if number else wagon.air.first
                wagons.append((c0 * wagon.air.area_m2, d1, d2))
            self._links[index, [m.END_AXLE, m.END_WAGON]] = len(axles), len(wagons)
            self._describe(index, cut, front_m)
            front_m -= cut.length_m
        self._axles, self._wagons = np.array(axles), np.array(wagons)
        self._places = np.tile(np.array([0, -1], np.int64), (len(axles), 1))
        self._pieces = np.zeros((count, rails.most_pieces, m.IN_SECTION + 1))
        self._brakes = np.full((count, MOST_POSITIONS, m.EXIT_BEND + 1), m.RELEASED)
        self._units = rails.units.copy()
        self._units[:, m.FORCE] *= site.power_factor
        self._swiped = np.zeros((count, count), np.int64)
        habit = {"even": m.EVEN, "early": m.EARLY, "late": m.LATE}[site.habit]
        speed_mps = job.humping_speed_mps
        self._drive = np.array(
            [0.0, speed_mps, speed_mps, site.acceleration_mps2, habit, 0.0, 0.0, site.reports_braking]
        )
        self._happenings = np.zeros((8 * len(axles) + 5 * count + len(self._units), m.SPEED + 1))
        for index, one in enumerate(job.standing, start=self.train_cuts):
            self._cuts[index, [m.X, m.V]] = one.front_m - one.cut.nose_m, 0.0
            self._links[index, m.STATE] = m.HELD if one.front_m >= AWAY_M else m.RESTING
        for index, route in enumerate(self.routes):
            self.set_route(index, route)

    @property
    def now_s(self) -> float:
        return float(self._drive[m.NOW])

    @property
    def train_speed_mps(self) -> float:
        return float(self._drive[m.TRAIN_SPEED])

    @property
    def wanted_speed_mps(self) -> float:
        return float(self._drive[m.WANTED_SPEED])

    def advance(self, until_s: float) -> list[Happening]:
        """Runs until something happens or the time is up."""
        count = m.advance(
            self._cuts,
            self._links,
            self._axles,
            self._places,
            self._wagons,
            self._pieces,
            self._brakes,
            self._units,
            self._rails.partings,
            self._swiped,
            self._drive,
            until_s,
            self._happenings,
        )
        rows = sorted(self._happenings[:count].tolist(), key=lambda row: row[m.WHEN])
        return [
            Happening(int(kind), when_s, int(cut), int(what), int(before), int(after), speed_mps)
            for kind, when_s, cut, what, before, after, speed_mps in rows
        ]

    def set_route(self, cut: int, route: Route) -> None:
        old, self.routes[cut] = self.routes[cut], route
        pieces = self._rails.pieces(route, self.truths[cut].bend_factors)
        self._pieces[cut, : len(pieces)] = pieces
        self._place_axles(cut)
        self._cuts[cut, [m.STANDING, m.TRACK_END]] = self._barrier_m(route), route.end_m
        positions = route.positions if cut < self.train_cuts else ()
        self._links[cut, [m.ROUTE, m.POSITIONS]] = self._rails.route_numbers[route], len(positions)
        span_m = self._axles[self._links[cut, m.END_AXLE] - 1, m.OFFSET]
        last_m = max(route.sections[-1].to_m, self._rails.built.routes[route.track].sections[-1].to_m)
        self._cuts[cut, [m.CLEAR, m.TRACK_FROM]] = last_m + span_m + SHOULDER_M, route.park.to_m + span_m / 2
        for index, position in enumerate(positions):
            target_mps = self._brakes[cut, index, m.TARGET] if position in old.positions else m.RELEASED
            sums = m.sums_at(
                self._cuts, self._links, self._axles, self._places, self._pieces, cut, position.to_m + span_m
            )
            first_unit = self._rails.first_unit[position.id]
            self._brakes[cut, index] = (
                position.from_m,
                position.to_m,
                target_mps,
                first_unit,
                position.retarders,
                *sums,
            )

    def set_target(self, cut: int, position: int, speed_mps: float | None) -> None:
        """None releases the retarders and 0 closes them fully. Any other speed is missed by the cut's error."""
        target_mps = m.RELEASED if speed_mps is None else speed_mps
        if target_mps > 0:
            sigma_mps = self.routes[cut].positions[position].exit_sigma_mps
            target_mps += self.by_hand_mps.get(self.routes[cut].positions[position].id, 0.0)
            target_mps = max(
                target_mps + self._site.bias_mps + sigma_mps * self.truths[cut].exit_errors_sigmas[position], 1e-3
            )
        self._brakes[cut, position, m.TARGET] = 0.0 if (cut, position) in self._jammed else target_mps

    def jam(self, cut: int, position: int) -> None:
        """The position closes fully on that cut, whatever it is told."""
        self._jammed.add((cut, position))
        self.set_target(cut, position, 0.0)

    def set_grip(self, cut: int, share: float) -> None:
        self._cuts[cut, m.GRIP] = share

    def drag_to_a_stop(self, cut: int, within_m: float) -> None:
        """A brake comes on, hard enough to stop the cut in about that distance."""
        row = self._cuts[cut]
        needed = 1000 * row[m.V] ** 2 * row[m.INERTIA] / (2 * m.G_MPS2 * within_m)
        row[m.BASIC] += (needed + row[m.PULL] - row[m.FRICTION]) / row[m.MASS]

    def set_gust(self, wind_mps: float, from_deg: float) -> None:
        """It adds to the wind."""
        from_rad = math.radians(from_deg)
        self._drive[[m.GUST_COS, m.GUST_SIN]] = wind_mps * math.cos(from_rad), wind_mps * math.sin(from_rad)
        self._links[self._links[:, m.STATE] == m.RESTING, m.STATE] = m.ROLLING

    def want_speed(self, speed_mps: float) -> None:
        self._drive[m.WANTED_SPEED] = speed_mps

    def start_no_faster(self) -> None:
        """Than the speed that is wanted."""
        self._drive[m.TRAIN_SPEED] = min(self.train_speed_mps, self._drive[m.WANTED_SPEED])

    def braking(self, unit: int) -> tuple[str, bool]:
        """The position that has this retarder, and whether any of its retarders brakes."""
        name, first = max(
            (item for item in self._rails.first_unit.items() if item[1] <= unit), key=lambda item: item[1]
        )
        levels = self._units[first : first + self._yard.positions[name].retarders, m.LEVEL]
        return name, bool(levels.max() > m.BRAKING_LEVEL)

    def set_power(self, position: str, share: float) -> None:
        first = self._rails.first_unit[position]
        units = slice(first, first + self._yard.positions[position].retarders)
        self._units[units, m.FORCE] = self._rails.units[units, m.FORCE] * self._site.power_factor * share

    def set_free_length(self, track: str, free_m: float) -> None:
        """Puts secured wagons there, for the cuts that have not got so far."""
        self._free_lengths_m[track] = free_m
        self._move_barrier(track)

    def set_skate(self, track: str, place_m: float | None) -> None:
        """From the park retarder's exit. A cut that reaches it is taken to stop there."""
        self._skates_m[track] = math.inf if place_m is None else place_m
        self._move_barrier(track)

    def at_skate(self, cut: int) -> bool:
        route = self.routes[cut]
        return self.front_m(cut) >= route.park.to_m + self._skates_m.get(route.track, math.inf)

    def put(self, cut: int, front_m: float, speed_mps: float = 0.0, secured: bool = False) -> list[int]:
        """Sets a cut down beyond all sections. Returns the section of each of its axles that was in one."""
        axles = slice(self._links[cut, m.FIRST_AXLE], self._links[cut, m.END_AXLE])
        sections = [section for section in self._places[axles, m.SECTION].tolist() if section >= 0]
        self._places[axles, m.SECTION] = -1
        self._cuts[cut, [m.X, m.V]] = front_m - self._cuts[cut, m.NOSE], speed_mps
        self._links[cut, [m.STATE, m.HEAD]] = m.HELD if secured else m.ROLLING if speed_mps else m.RESTING, cut
        self._place_axles(cut)
        return sections

    def take_away(self, cut: int) -> list[int]:
        return self.put(cut, AWAY_M, secured=True)

    def on_route(self, track: str) -> list[int]:
        """The cuts on their way to that track or on it, the furthest first."""
        route = self._yard.routes[track]
        cuts = np.flatnonzero(self._links[:, m.ROUTE] == self._rails.route_numbers[route]).tolist()
        free = (cut for cut in cuts if self._links[cut, m.STATE] != m.PUSHED and self.front_m(cut) < AWAY_M - 1)
        return sorted(free, key=self.front_m, reverse=True)

    def coupled_with(self, cut: int) -> list[int]:
        return [int(other) for other in np.flatnonzero(self._links[:, m.HEAD] == self._links[cut, m.HEAD])]

    def draw_back(self, first: int) -> None:
        """Takes the train, from that cut on, to where it started from."""
        back_m = self._cuts[first, m.X] - START_M if first < self.train_cuts else 0.0
        for cut in range(first, self.train_cuts):
            self._cuts[cut, m.X] -= back_m
            self._place_axles(cut)

    def free_length_m(self, track: str) -> float:
        """To the first wagon that stands."""
        route = self._yard.routes[track]
        standing_m = [
            self.tail_m(cut) - route.park.to_m
            for cut in self.on_route(track)
            if self.speed_mps(cut) == 0 and self.front_m(cut) > route.park.from_m
        ]
        return max(min([self._free_lengths_m.get(track, route.track_length_m), *standing_m]), 0.0)

    def window_m(self, cut: int) -> float:
        """To the wagons ahead of it, or to the last stretch of an empty track."""
        front_m, row = self.front_m(cut), self._cuts[cut]
        tails_m = [self.tail_m(n) for n in self.on_route(self.routes[cut].track) if self.front_m(n) > front_m]
        return max(min([float(row[m.STANDING]), float(row[m.TRACK_END]) - m.END_STOP_M, *tails_m]) - front_m, 0.0)

    def is_first_axle(self, cut: int, axle: int) -> bool:
        return bool(axle == self._links[cut, m.FIRST_AXLE])

    def is_last_axle(self, cut: int, axle: int) -> bool:
        return bool(axle == self._links[cut, m.END_AXLE] - 1)

    def speed_mps(self, cut: int) -> float:
        return float(self._cuts[cut, m.V])

    def front_m(self, cut: int) -> float:
        return float(self._cuts[cut, m.X] + self._cuts[cut, m.NOSE])

    def tail_m(self, cut: int) -> float:
        return float(self._cuts[cut, m.X] - self._cuts[cut, m.TAIL])

    def all_still(self) -> bool:
        return not self._cuts[:, m.V].any()

    def _place_axles(self, cut: int) -> None:
        for axle in range(self._links[cut, m.FIRST_AXLE], self._links[cut, m.END_AXLE]):
            place_m = self._cuts[cut, m.X] - self._axles[axle, m.OFFSET]
            self._places[axle, m.PIECE] = m.piece_at(self._pieces, cut, place_m, 0)

    def _barrier_m(self, route: Route) -> float:
        free_m = min(self._free_lengths_m.get(route.track, math.inf), self._skates_m.get(route.track, math.inf))
        return route.park.to_m + free_m if free_m < route.track_length_m else math.inf

    def _move_barrier(self, track: str) -> None:
        for cut, route in enumerate(self.routes):
            if route.track == track and self.front_m(cut) < self._barrier_m(route):
                self._cuts[cut, m.STANDING] = self._barrier_m(route)

    def _describe(self, index: int, cut: Cut, front_m: float) -> None:
        air, truth, row = self._job.air, self.truths[index], self._cuts[index]
        rotating_t = 0.42 * sum(wagon.axles for wagon in cut.wagons)
        frosts = [0.0] + [-listed_c for listed_c in CATALOGUE.snow_temperatures_c]
        snows = [np.interp(-air.temperature_c, frosts, [0, *wagon.category.snow_n_per_kn]) for wagon in cut.wagons]
        wind_rad = math.radians(air.wind_from_deg)
        row[[m.X, m.V]] = front_m - cut.nose_m, self._job.humping_speed_mps
        row[[m.MASS, m.INERTIA]] = cut.gross_t, cut.gross_t + rotating_t
        row[[m.NOSE, m.TAIL]] = cut.nose_m, cut.length_m - cut.nose_m
        row[[m.BASIC, m.ON_TRACK]] = truth.resistance_n_per_kn, truth.on_track_n_per_kn
        row[[m.GRIP, m.SKATES]] = 1.0, _SKATES_N_PER_KN * (self._site.track_ends == "skates")
        row[m.END_RETARDER] = 1000 * _END_RETARDER_M / m.END_STOP_M * (self._site.track_ends == "retarder")
        row[m.PER_MPS] = self._site.resistance_n_per_kn_per_mps
        row[m.SNOW] = np.average(snows, weights=[wagon.gross_t for wagon in cut.wagons])
        row[[m.WIND_COS, m.WIND_SIN]] = truth.wind_mps * math.cos(wind_rad), truth.wind_mps * math.sin(wind_rad)
        row[m.AIR_SCALE] = 17.8 / ((273 + air.temperature_c) * cut.gross_t)
        row[[m.SNOW, m.AIR_SCALE]] *= self._site.resistance_factor
