"""A cut on its way down: tracking's record of it, and control's."""

import math
from dataclasses import dataclass, field
from typing import Literal

from humpctl.advisor.model import Aim
from humpctl.advisor.state import tuning
from humpctl.advisor.state.alarm_condition import AlarmKind
from humpctl.advisor.state.axle_count import AxleCount
from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.estimate import Estimate
from humpctl.advisor.state.site import Site, Spread
from humpctl.messages.outputs import Severity
from humpctl.modes.domain import Slice
from humpctl.modes.options import CutModes, Options
from humpctl.modes.separation import Costs
from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.replicas import Replicas
from humpctl.physics.series import Mode
from humpctl.yard.layout import Position, Route


@dataclass(frozen=True)
class Priors:
    """A cut's draws before it was seen. The last two have an item for each position."""

    resistance: Spread
    errors: list[Spread]
    powers: list[Spread]

    @classmethod
    def of(cls, replicas: Replicas) -> "Priors":
        errors, powers = (list(map(Spread.of, rows)) for rows in (replicas.exit_error_sigmas, replicas.power_factors))
        return cls(Spread.of(replicas.resistance_n_per_kn), errors, powers)


@dataclass(frozen=True)
class Announcement:
    """The last planned advice."""

    position: int
    approaching: bool
    speed_mps: float


@dataclass(frozen=True, eq=False)
class Passage:
    """What an entry advice expected of a position."""

    free_mps: float
    exit_mps: float
    entry_s: float
    exit_s: float
    speeds_mps: Singles
    """The mean at each node, from its entry to its exit."""
    times_s: Floats
    """At those nodes that have an edge: the mean Unix time, and its σ."""
    lag_sigma_s: float
    """Of the time between a park position's two ends, for what is unknown of their joints and delays."""


@dataclass(eq=False)
class Partner:
    """A follower that a cut chooses its speed together with."""

    modes: CutModes
    options: Options
    position: int
    times_s: Floats
    alone: Costs
    """Against all but the cut that it chooses with."""
    row: int


@dataclass(frozen=True)
class Danger:
    """What an entry advice could not avert."""

    kind: AlarmKind
    severity: Severity
    what: str
    section: str


@dataclass(frozen=True)
class RunningOut:
    rest_s: float
    """The Unix time by which the cut will have stopped."""
    dangers: list[Danger]


@dataclass(eq=False)
class Control:
    """Written by control. The methods discard what has lost its basis."""

    advised: int = 0
    """How many positions have had their entry advice."""
    announced: Announcement | None = None
    live: Slice | None = None
    """The limits at the next position, as last found on the live replicas. None once they may have changed."""
    options: tuple[CutModes, Options] | None = None
    """For the second of three positions, with the tables that they came from. Kept from the approach for the entry."""
    partners: dict[CutState, Partner] = field(default_factory=dict)
    passages: dict[int, Passage] = field(default_factory=dict)
    """By position."""
    aim: Aim = "usual"
    """As its last trial had it."""
    danger: Danger | None = None

    def forget_limits(self) -> None:
        self.live = None

    def announce_again(self) -> None:
        self.live = None
        if self.announced and self.announced.approaching:
            self.announced = None

    def rewind(self, positions: int) -> None:
        """Entry advice is due again, from the position after the first `positions`."""
        self.advised = min(self.advised, positions)

    def start_over(self, positions: int, passages: int) -> None:
        """For a cut that is not what it was taken for, or not on that route."""
        self.advised, self.announced, self.live, self.partners = positions, None, None, {}
        self.passages = {index: passage for index, passage in self.passages.items() if index < passages}


@dataclass(eq=False)
class Run:
    """It begins when the cut is the next to come, and ends when it has left its last section or is given up."""

    cut: CutState
    estimate: Estimate
    priors: Priors
    control: Control = field(default_factory=Control)
    next_edge: int = 0
    """Edges before this one have been seen or are taken to have passed."""
    seen_edges: set[int] = field(default_factory=set)
    stamps_s: dict[int, float] = field(default_factory=dict)
    """By edge: its timestamp. It counts only while the edge is among those seen."""
    entered_s: dict[int, float] = field(default_factory=dict)
    left_s: dict[int, float] = field(default_factory=dict)
    """By section: when it was occupied and when it cleared, whatever the cut's length is thought to be."""
    unseen: set[int] = field(default_factory=set)
    """The sections that it is taken to have entered, with no edge to show it."""
    shared: set[int] = field(default_factory=set)
    """Those of them that could not have shown it, through no fault of theirs."""
    followed: dict[int, CutState] = field(default_factory=dict)
    """By switch section: the cut that went through before it."""
    checked_sections: int = 0
    crowded_in: str | None = None
    """A section that it was due in before the cut ahead had cleared it."""
    closed_up: bool = False
    """It has shared a section with another cut, which may since have pushed it or had its retarder."""
    late_for: str | None = None
    """The section whose edge it should have made by now. That may yet prove to be the section's fault."""
    strayed_in: str | None = None
    """The section that last showed it off the route that it was thought to take."""
    radar: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By position: the Unix time and the speed of the last reading inside."""
    counts: dict[str, AxleCount] = field(default_factory=dict)
    """By wheel sensor."""
    checked_sensors: set[str] = field(default_factory=set)
    measured: bool = False
    """Its wagons' lengths have been held against its axles' spacings."""
    park_exit_measured: bool = False
    unfollowed: set[str] = field(default_factory=set)
    """The ids of the positions that have not braked it by the advice, so that it says nothing of them."""
    exits_mps: dict[str, float] = field(default_factory=dict)
    """By position id: its exit speed as measured."""
    slips: dict[str, float] = field(default_factory=dict)
    """By the id of each position that has failed to grip it: the share of the rated power that it got there."""
    gripped: dict[str, float] = field(default_factory=dict)
    overran: dict[str, float] = field(default_factory=dict)
    """The same for the positions that gave it all that was asked, and for those that may not have."""
    troubled: bool = False
    """It has left its route or closed up on another cut, so its run says nothing sure about the site."""
    given_up: bool = False
    unannounced: bool = False
    """No train was being humped when it came, so it may yet prove to be an engine."""

    @property
    def route(self) -> Route:
        return self.cut.route

    @property
    def mode(self) -> Mode:
        return self.cut.braking.mode

    @property
    def advised(self) -> int:
        """How many positions have had their entry advice, and so the index of the next."""
        return len(self.mode) if self.given_up else self.control.advised

    @property
    def slips_by(self) -> Literal["cut", "retarder", "either"] | None:
        """A cut that slips twice cannot be gripped. One that another position has gripped better can."""
        if len(self.slips) != 1:
            return "cut" if self.slips else None
        better = max(self.gripped.values(), default=0.0) > min(self.slips.values()) + tuning.BETTER_GRIP_SHARE
        return "retarder" if better else "either"

    @property
    def dangers(self) -> list[Danger]:
        found, places = list(filter(None, [self.control.danger])), " and ".join(self.slips)
        if self.slips_by in ("cut", "either"):
            what = (
                f"cannot be gripped: it has slipped in {places}. Keep staff clear, and have its wheels inspected."
                if self.slips_by == "cut"
                else f"slips in {places}, by its own fault or the retarder's. Keep staff clear."
            )
            last = [position for position in self.route.positions if position.id in self.slips][-1:]
            found.append(Danger("poor_grip", "critical", what, (last or [self.route.park])[0].sections[0]))
        return found

    @property
    def provisional(self) -> bool:
        """A single edge shows it, and that may be a section's fault."""
        return len(self.entered_s) == 1 and not (self.left_s or self.shared) and len(self.seen_edges) == 1

    @property
    def span_m(self) -> float:
        """From its first axle to its last."""
        course = self.estimate.course
        return course.places_m[course.clear_node] - course.route.sections[-1].to_m

    @property
    def started(self) -> bool:
        return self.next_edge > 0

    @property
    def done(self) -> bool:
        return self.next_edge >= len(self.estimate.course.edges)

    @property
    def entered_sections(self) -> int:
        return self.estimate.course.entered_sections[self.next_edge]

    @property
    def approaching(self) -> bool:
        """It has entered the section before its next position."""
        route = self.cut.route
        return self.started and self.entered_sections >= route.section_index[route.positions[self.advised].sections[0]]

    def index_if_near(self, position_id: str) -> int | None:
        """Of that position on its route, while the cut is in it or on its approach section."""
        for index, position in enumerate(self.route.positions):
            if position.id == position_id and not self.passed(self.estimate.course.exit_node(index)):
                return index if self.advised > index or (self.advised == index and self.approaching) else None
        return None

    def has_yet_to_clear(self, section: str) -> bool:
        index = self.route.section_index.get(section)
        return index is not None and self.next_edge <= self.estimate.course.last_clearing[index]

    def rated_v2(self, position: Position) -> float:
        """What the position can take off the square of its speed."""
        return 2 * self.estimate.course.ground.gravity_mps2 * self.estimate.course.energy_height_m(position)

    def close_up_on(self, ahead: "Run | None", section: str) -> None:
        self.crowded_in = section
        for run in filter(None, (self, ahead)):
            run.closed_up = run.troubled = True

    def give_up(self) -> None:
        """No more is awaited of it."""
        self.next_edge, self.given_up, self.troubled = len(self.estimate.course.edges), True, True

    def fall_back(self) -> None:
        """To just past the last edge seen."""
        self.next_edge = max(self.seen_edges, default=-1) + 1
        while (advised := self.control.advised) and not self.passed(self.estimate.course.entry_node(advised - 1)):
            self.control.rewind(advised - 1)

    def passed(self, node: int) -> bool:
        return self.next_edge > 0 and self.estimate.course.edges[self.next_edge - 1].node >= node

    def expected_s(self, edge: int) -> tuple[float, float]:
        """The edge's Unix time and its σ, with room for what the model leaves out."""
        estimate, node = self.estimate, self.estimate.course.edges[edge].node
        times_s = estimate.forecast(self.cut.braking.mode, node)
        mean_s = times_s.item(0, node)
        ahead_s = max(mean_s - times_s.item(0, estimate.series.start), 0.0)
        doubt_s = tuning.FORECAST_SIGMA_S + tuning.FORECAST_SIGMA_SHARE * ahead_s
        return estimate.origin_s + mean_s, math.hypot(times_s.item(1, node), doubt_s)

    def section_times_s(self, mode: Mode | None = None, sections: int | None = None) -> Floats:
        """Mean (in Unix time) and σ; entering and leaving; at each section. Only the first `sections` need be right."""
        nodes = self.estimate.course.section_nodes
        until = None if sections is None else nodes.item(len(nodes) // 2 + sections - 1)
        times_s = self.estimate.forecast(mode or self.cut.braking.mode, until).take(nodes, axis=1)
        times_s[0] += self.estimate.origin_s
        return times_s.reshape(2, 2, -1)


@dataclass(frozen=True)
class MeasuredExit:
    run: Run
    position: Position
    expected: Passage
    speed_mps: float
    sigma_mps: float
    by_radar: bool

    @property
    def share(self) -> float:
        """Of its rated power, which the position gave."""
        return max(self.expected.free_mps**2 - self.speed_mps**2, 0.0) / self.run.rated_v2(self.position)

    def total_sigma_mps(self, site: Site) -> float:
        return math.hypot(self.sigma_mps, self.position.exit_sigma_mps * site.sigma_factor(self.position))
