"""A yard as the code uses it: one fully written-out route for each track.

Distances are metres from the crest, and a positive grade falls. The routes from one crest form a tree: two of
them share their sections up to the switch where they part, and none after it.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from humpctl.errors import InputError
from humpctl.wording import some_of
from humpctl.yard.catalogue import CATALOGUE, WagonType
from humpctl.yard.schema import Accuracy
from humpctl.yard.units import Units

MOST_POSITIONS = 5


@dataclass(frozen=True)
class Grade:
    """A stretch of the profile. The grade changes linearly along a vertical curve."""

    from_m: float
    to_m: float
    start_permille: float
    end_permille: float

    def permille_at(self, place_m: float) -> float:
        along = (place_m - self.from_m) / (self.to_m - self.from_m)
        return self.start_permille + along * (self.end_permille - self.start_permille)


@dataclass(frozen=True)
class Section:
    """A track circuit: occupied while any axle is inside."""

    id: str
    from_m: float
    to_m: float
    is_switch: bool
    fouling_point_m: float = 0.0
    """Of a switch: up to here, a vehicle on one side of it is in the way of one on the other."""


@dataclass(frozen=True)
class Bend:
    """A curve or a switch, with its loss spread evenly over its length."""

    from_m: float
    to_m: float
    turn_deg: float
    switches: int


@dataclass(frozen=True)
class Heading:
    from_m: float
    to_m: float
    azimuth_deg: float


@dataclass(frozen=True)
class Position:
    """A braking position: equal retarders in a row, covering its sections."""

    id: str
    sections: tuple[str, ...]
    from_m: float
    to_m: float
    retarders: int
    energy_height_m: float
    """Of all its retarders together."""
    highest_entry_mps: float
    exit_sigma_mps: float
    response_s: float
    rated_axle_t: float | None = None
    """A heavier axle gets no more force, and so less energy height."""


@dataclass(frozen=True)
class Zone:
    """Continuous control on a track. Pistons brake what is faster than its speed, and haulage pushes what is slower."""

    kind: Literal["pistons", "haulage"]
    from_m: float
    to_m: float
    speed_mps: float
    pistons_per_m: float
    stroke_kj: float

    @property
    def braking_kn(self) -> float:
        """On each axle, as a mean over the zone's length."""
        return self.pistons_per_m * self.stroke_kj * (self.kind == "pistons")


@dataclass(frozen=True, eq=False)
class Route:
    track: str
    profile: tuple[Grade, ...]
    sections: tuple[Section, ...]
    positions: tuple[Position, ...]
    bends: tuple[Bend, ...]
    headings: tuple[Heading, ...]
    azimuth_deg: float
    """The heading wherever `headings` gives none."""
    snow_from_m: float
    zones: tuple[Zone, ...] = ()
    placed_sensors_m: dict[str, float] = field(default_factory=dict)
    """The wheel sensors that the yard file places, by id."""

    @property
    def park(self) -> Position:
        """The last braking position, which aims the cut. Free length counts from its exit."""
        return self.positions[-1]

    @property
    def end_m(self) -> float:
        return self.profile[-1].to_m

    @property
    def track_length_m(self) -> float:
        return self.end_m - self.park.to_m

    @cached_property
    def shares_park(self) -> bool:
        """Switches follow its last position, whose speed must then keep the cuts apart too."""
        return any(section.is_switch and section.from_m >= self.park.to_m for section in self.sections)

    @cached_property
    def lead_m(self) -> float:
        """Of the free length: that on which a wagon would stand foul of another track."""
        return max(section.fouling_point_m for section in self.sections) - self.park.to_m if self.shares_park else 0.0

    @cached_property
    def sensors_m(self) -> dict[str, float]:
        """Where a wheel sensor may be, from the crest on. A section's id names one at its start."""
        places_m = {section.id: section.from_m for section in self.sections} | self.placed_sensors_m
        return dict(sorted(places_m.items(), key=lambda item: item[1]))

    @cached_property
    def section_index(self) -> dict[str, int]:
        return {section.id: index for index, section in enumerate(self.sections)}

    def drop_mm(self, from_m: float, to_m: float) -> float:
        """The height lost from one place to another, which may lie before it."""
        if to_m < from_m:
            return -self.drop_mm(to_m, from_m)
        drop_mm = 0.0
        for grade in self.profile:
            start_m, end_m = max(grade.from_m, from_m), min(grade.to_m, to_m)
            if end_m > start_m:
                drop_mm += grade.permille_at((start_m + end_m) / 2) * (end_m - start_m)
        return drop_mm

    def shared_sections(self, other: "Route") -> int:
        """How many sections, from the crest on, both routes pass."""
        return sum(section.id in other.section_index for section in self.sections)

    def parting_m(self, other: "Route") -> float:
        """Where the two stop sharing their rails."""
        return self.end_m if other is self else self.sections[self.shared_sections(other) - 1].to_m

    def fouling_point_m(self, other: "Route") -> float:
        """From where on a vehicle on one is clear of the other."""
        return self.end_m if other is self else self.sections[self.shared_sections(other) - 1].fouling_point_m

    def branch_after(self, index: int) -> str:
        """A name for the side that this route takes on leaving its section `index`."""
        return self.sections[index + 1].id if index + 1 < len(self.sections) else f"/{self.track}"

    def toward(self, index: int) -> str:
        """That side as a switch's report names it: by the next section, or by the track where none follows."""
        return self.branch_after(index).removeprefix("/")


@dataclass(frozen=True, eq=False)
class Yard:
    id: str
    nominal_speed_mps: float
    highest_speed_mps: float
    switch_throw_s: float
    routes: dict[str, Route]
    accuracy: Accuracy = field(default_factory=Accuracy)
    spares: tuple[str, ...] = ()
    """The tracks that take a cut whose own track cannot."""
    units: Units = "metric"
    """In which its pages and reports are shown."""
    wagon_types: dict[str, WagonType] = field(default_factory=dict)
    """The site's own."""
    crests: dict[str, "Yard"] = field(default_factory=dict)
    """Where there are several: the tree of routes from each. Its own `routes` are then from each track's home crest."""
    crest: str | None = None
    """Of one such tree."""
    homes: dict[str, str] = field(default_factory=dict)
    """By track: the crest that reaches it without crossing over."""

    @property
    def trees(self) -> list["Yard"]:
        return list(self.crests.values()) or [self]

    @property
    def all_wagon_types(self) -> dict[str, WagonType]:
        return CATALOGUE.types | self.wagon_types

    def crest_for(self, tracks: Iterable[str]) -> str | None:
        """The home of most of these."""
        homes = Counter(self.homes[track] for track in tracks if track in self.homes)
        return max(self.crests, key=homes.__getitem__, default=None)

    def tree(self, crest: str | None = None) -> "Yard":
        """The routes from that crest, or from the first."""
        if crest is not None and crest == self.crest:
            return self
        if crest is not None and crest not in self.crests:
            raise InputError(
                f"yard {self.id} has no crest {crest[:64]!r}" + f"; it has {some_of(self.crests)}" * bool(self.crests)
            )
        return self.trees[0] if crest is None else self.crests[crest]

    def route(self, track: str) -> Route:
        if track not in self.routes:
            raise InputError(f"yard {self.id} has no track {track!r}; it has {some_of(self.routes)}")
        return self.routes[track]

    def stated_exact(self) -> "Yard":
        """As if its file said that it is just as drawn, and that its wagons are the published ones."""
        accuracy = self.accuracy.model_copy(update=dict.fromkeys(Accuracy.errors(), 0.0))
        return replace(self, accuracy=accuracy, crests={name: one.stated_exact() for name, one in self.crests.items()})

    def position(self, name: str) -> Position:
        if name not in self.positions:
            raise InputError(f"yard {self.id} has no braking position {name!r}")
        return self.positions[name]

    @property
    def _all_routes(self) -> list[Route]:
        crossing = (route for tree in self.crests.values() for route in tree.routes.values())
        return list(dict.fromkeys([*self.routes.values(), *crossing]))

    @cached_property
    def routes_through(self) -> dict[str, list[Route]]:
        """By section id."""
        through: dict[str, list[Route]] = {}
        for route in self._all_routes:
            for section in route.sections:
                through.setdefault(section.id, []).append(route)
        return through

    @cached_property
    def routes_past(self) -> dict[str, list[Route]]:
        """By wheel sensor."""
        past: dict[str, list[Route]] = {}
        for route in self._all_routes:
            for name in route.sensors_m:
                past.setdefault(name, []).append(route)
        return past

    @cached_property
    def positions(self) -> dict[str, Position]:
        return {position.id: position for route in self._all_routes for position in route.positions}

    @cached_property
    def places(self) -> dict[str, str]:
        """By braking position: where it lies on its routes. Those at one place are of one kind, and learn together."""
        return {
            position.id: "park" if position is route.park else f"position {index + 1}"
            for route in self._all_routes
            for index, position in enumerate(route.positions)
        }

    @cached_property
    def most_sections(self) -> int:
        return max(len(route.sections) for route in self.routes.values())

    @cached_property
    def most_bends(self) -> int:
        return max(1, *(len(route.bends) for route in self.routes.values()))
