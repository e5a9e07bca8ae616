"""One train's cuts on the rails: builds the time step's arrays, and reads them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import Route, Yard
from humpctl.yard.wagons import Cut
from humpsim import motion as m
from humpsim.rails import Rails
from humpsim.scenario import Job, Site, Truth

START_M = -25.0  # of the train's first axle
_SHOULDER_M = 1.0
_AWAY_M = 1e5


@dataclass(frozen=True)
class Happening:
    kind: int
    when_s: float
    cut: int
    what: int
    """The axle that crossed, or the cut run into (-1 for the standing wagons)."""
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
        self._truths = truths
        count = len(job.cuts)
        self.routes = [yard.route(cut.track) for cut in job.cuts]
        self._cuts = np.zeros((count, m.STANDING + 1))
        self._links = np.zeros((count, m.POSITIONS + 1), np.int64)
        axles: list[tuple[float, float]] = []
        wagons: list[tuple[float, float, float]] = []
        front_m = START_M + job.cuts[0].nose_m
        for index, cut in enumerate(job.cuts):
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
        self._brakes = np.full((count, 3, m.EXIT_BEND + 1), m.RELEASED)
        self._units = rails.units.copy()
        self._units[:, m.FORCE] *= site.power_factor
        self._parting_m = np.zeros((count, count))
        habit = {"even": m.EVEN, "early": m.EARLY, "late": m.LATE}[site.habit]
        self._drive = np.array([0.0, job.humping_speed_mps, job.humping_speed_mps, site.acceleration_mps2, habit])
        self._happenings = np.zeros((4 * len(axles) + 3 * count, m.SPEED + 1))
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
            self._parting_m,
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
        pieces = self._rails.pieces(route, self._truths[cut].bend_factors)
        self._pieces[cut, : len(pieces)] = pieces
        for axle in range(self._links[cut, m.FIRST_AXLE], self._links[cut, m.END_AXLE]):
            place_m = self._cuts[cut, m.X] - self._axles[axle, m.OFFSET]
            self._places[axle, m.PIECE] = m.piece_at(self._pieces, cut, place_m, 0)
        self._cuts[cut, m.STANDING] = self._barrier_m(route)
        self._links[cut, m.POSITIONS] = len(route.positions)
        span_m = self._axles[self._links[cut, m.END_AXLE] - 1, m.OFFSET]
        last_m = max(route.sections[-1].to_m, self._rails.built.routes[route.track].sections[-1].to_m)
        self._cuts[cut, [m.CLEAR, m.TRACK_FROM]] = last_m + span_m + _SHOULDER_M, route.park.to_m + span_m / 2
        for index, position in enumerate(route.positions):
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
        parting_m = [self._rails.parting_m(route, other) + _SHOULDER_M for other in self.routes]
        self._parting_m[cut] = self._parting_m[:, cut] = parting_m

    def set_target(self, cut: int, position: int, speed_mps: float | None) -> None:
        """None releases the retarders and 0 closes them fully. Any other speed is missed by the cut's error."""
        target_mps = m.RELEASED if speed_mps is None else speed_mps
        if target_mps > 0:
            sigma_mps = self.routes[cut].positions[position].exit_sigma_mps
            target_mps = max(
                target_mps + self._site.bias_mps + sigma_mps * self._truths[cut].exit_errors_sigmas[position], 1e-3
            )
        self._brakes[cut, position, m.TARGET] = target_mps

    def want_speed(self, speed_mps: float) -> None:
        self._drive[m.WANTED_SPEED] = speed_mps

    def start_no_faster(self) -> None:
        """Than the speed that is wanted."""
        self._drive[m.TRAIN_SPEED] = min(self.train_speed_mps, self._drive[m.WANTED_SPEED])

    def set_power(self, position: str, share: float) -> None:
        first = self._rails.first_unit[position]
        units = slice(first, first + self._yard.positions[position].retarders)
        self._units[units, m.FORCE] = self._rails.units[units, m.FORCE] * self._site.power_factor * share

    def set_free_length(self, track: str, free_m: float) -> None:
        """Puts standing wagons there, for the cuts that have not got so far."""
        self._free_lengths_m[track] = free_m
        self._move_barrier(track)

    def set_skate(self, track: str, place_m: float | None) -> None:
        """From the park retarder's exit. A cut that reaches it is taken to stop there."""
        self._skates_m[track] = math.inf if place_m is None else place_m
        self._move_barrier(track)

    def at_skate(self, cut: int) -> bool:
        route = self.routes[cut]
        return self.front_m(cut) >= route.park.to_m + self._skates_m.get(route.track, math.inf)

    def set_down(self, cut: int, place_m: float) -> None:
        """Leaves a cut standing with its first axle there, beyond all sections."""
        self._cuts[cut, [m.X, m.V]] = place_m, 0.0
        self._links[cut, [m.STATE, m.HEAD]] = m.HELD, cut

    def close_up(self, first: int, until: int) -> list[int]:
        """Pushes the cuts that stand behind `first` on its track up to it, and returns them."""
        behind = [
            n for n in range(first + 1, until) if self.routes[n] is self.routes[first] and self.front_m(n) < _AWAY_M
        ]
        for ahead, cut in pairwise([first, *behind]):
            self.set_down(cut, self.tail_m(ahead) - float(self._cuts[cut, m.NOSE]))
        return behind

    def draw_back(self, first: int) -> None:
        """Takes the train, from that cut on, to where it started from."""
        if first < len(self.routes):
            self._cuts[first:, m.X] += START_M - self._cuts[first, m.X]
            self._places[self._links[first, m.FIRST_AXLE] :, m.PIECE] = 0

    def free_length_m(self, track: str) -> float:
        """To the first wagon that stands."""
        route = self._yard.routes[track]
        standing_m = [
            self.tail_m(cut) - route.park.to_m
            for cut, other in enumerate(self.routes)
            if other is route and self.speed_mps(cut) == 0 and self.front_m(cut) > route.park.from_m
        ]
        return max(min([self._free_lengths_m.get(track, route.track_length_m), *standing_m]), 0.0)

    def take_away(self, cut: int) -> list[int]:
        """Lifts a cut off the rails. Returns the section of each of its axles that was in one."""
        axles = slice(self._links[cut, m.FIRST_AXLE], self._links[cut, m.END_AXLE])
        sections = [section for section in self._places[axles, m.SECTION].tolist() if section >= 0]
        self._places[axles, m.SECTION] = -1
        self._cuts[cut, [m.X, m.V]] = _AWAY_M, 0.0
        self._links[cut, [m.STATE, m.HEAD]] = m.HELD, cut
        return sections

    def let_rest(self, cut: int) -> None:
        """Stops working out a stopped body's forces, until something runs into it."""
        body = self._links[:, m.HEAD] == self._links[cut, m.HEAD]
        if not self._cuts[body, m.V].any():
            self._links[body & (self._links[:, m.STATE] == m.ROLLING), m.STATE] = m.RESTING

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

    def standing_m(self, cut: int) -> float:
        """Where the wagons stood on the cut's track before this train."""
        return float(self._cuts[cut, m.STANDING])

    def all_still(self) -> bool:
        return not self._cuts[:, m.V].any()

    def _barrier_m(self, route: Route) -> float:
        free_m = self._free_lengths_m.get(route.track, route.track_length_m)
        return route.park.to_m + min(free_m, self._skates_m.get(route.track, math.inf))

    def _move_barrier(self, track: str) -> None:
        for cut, route in enumerate(self.routes):
            if route.track == track and self.front_m(cut) < self._barrier_m(route):
                self._cuts[cut, m.STANDING] = self._barrier_m(route)

    def _describe(self, index: int, cut: Cut, front_m: float) -> None:
        air, truth, row = self._job.air, self._truths[index], self._cuts[index]
        rotating_t = 0.42 * sum(wagon.axles for wagon in cut.wagons)
        frosts = [0.0] + [-listed_c for listed_c in CATALOGUE.snow_temperatures_c]
        snows = [np.interp(-air.temperature_c, frosts, [0, *wagon.category.snow_n_per_kn]) for wagon in cut.wagons]
        wind_rad = math.radians(air.wind_from_deg)
        row[[m.X, m.V]] = front_m - cut.nose_m, self._job.humping_speed_mps
        row[[m.MASS, m.INERTIA]] = cut.gross_t, cut.gross_t + rotating_t
        row[[m.NOSE, m.TAIL]] = cut.nose_m, cut.length_m - cut.nose_m
        row[[m.BASIC, m.ON_TRACK]] = truth.resistance_n_per_kn, truth.on_track_n_per_kn
        row[m.PER_MPS] = self._site.resistance_n_per_kn_per_mps
        row[m.SNOW] = np.average(snows, weights=[wagon.gross_t for wagon in cut.wagons])
        row[[m.WIND_COS, m.WIND_SIN]] = (
            truth.wind_mps * math.cos(wind_rad),
            truth.wind_mps * math.sin(wind_rad),
        )
        row[m.AIR_SCALE] = 17.8 / ((273 + air.temperature_c) * cut.gross_t)
        row[[m.SNOW, m.AIR_SCALE]] *= self._site.resistance_factor
