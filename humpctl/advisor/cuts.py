"""What the advisor knows of each listed train and cut."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from humpctl.advisor.estimate import Estimate
from humpctl.advisor.guards import Aim
from humpctl.advisor.learning import Adjustment, Spread
from humpctl.advisor.schedule import Schedule
from humpctl.messages.inputs import TrainList
from humpctl.messages.outputs import Advice, PlannedCut
from humpctl.modes.domain import Domain, Slice
from humpctl.modes.options import CutModes, Options
from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.physics.replicas import Replicas
from humpctl.physics.series import Mode
from humpctl.shunting.push_down import Procedure
from humpctl.yard.layout import Route
from humpctl.yard.wagons import Cut

if TYPE_CHECKING:
    from humpctl.advisor.choice import Partner

_MODEL_SIGMA_S = 0.1
_MODEL_SIGMA_SHARE = 0.06  # of the time since the last edge


@dataclass(frozen=True)
class Basis:
    """What a cut's tables are built on."""

    route: Route
    conditions: Conditions
    free_length_m: float
    adjustment: Adjustment = field(default_factory=Adjustment)
    aim: Aim = "usual"


@dataclass(frozen=True)
class Push:
    """How a cut that must not roll gets to its track."""

    why: str
    procedure: Procedure
    closing_group: bool


@dataclass(eq=False)
class ListedCut:
    train: "Train"
    number: int
    cut: Cut
    route: Route
    """The listed route, until the cut is seen on another."""
    place_m: float
    """Of its first axle, behind the train's."""
    mode: Mode = ()
    """As advised so far, and as planned from there on."""
    ordered: Basis | None = None
    modes: CutModes | None = None
    planned: PlannedCut | None = None
    row: int = 0
    """The planned one of its tables' options."""
    cap_mps: float | None = None
    """The most to push at while it leads the train."""
    unsure: bool = False
    """`cut` is a stand-in that rolls as well as any can, since the list is missing or does not fit."""
    guessed: bool = False
    """Its track is not known until it has passed the last switch."""
    push: Push | None = None
    """While it waits."""
    was_to_be_pushed: bool = False
    domain: Domain | None = None
    told: dict[str, Advice] = field(default_factory=dict)
    """The last advice, by position."""
    seen: list[tuple[float, float]] = field(default_factory=list)
    """As its estimate has it. These three outlast its run, to be shown."""
    waived: bool = False
    """An operator has let it roll with no safe mode."""

    @property
    def free_m(self) -> float:
        """How far the train has gone when the cut comes free."""
        return self.place_m + (self.modes.release.place_m if self.modes else self.cut.length_m / 2)

    @property
    def name(self) -> str:
        return f"cut {self.number} of train {self.train.id}"

    @property
    def misrouted(self) -> bool:
        return self.route.track != self.cut.track and not self.guessed


@dataclass(frozen=True)
class Priors:
    """A cut's draws before it was seen. The last two have an item for each position."""

    resistance: Spread
    bends: Spread
    errors: list[Spread]
    powers: list[Spread]

    @classmethod
    def of(cls, replicas: Replicas) -> "Priors":
        errors, powers = (list(map(Spread.of, rows)) for rows in (replicas.exit_error_sigmas, replicas.power_factors))
        return cls(
            Spread.of(replicas.resistance_n_per_kn), Spread.of(replicas.bend_factors.mean(axis=0)), errors, powers
        )


@dataclass(frozen=True)
class Announcement:
    """The last planned advice."""

    position: int
    approaching: bool
    speed_mps: float


@dataclass
class Passage:
    """What an entry advice expected of a position."""

    free_mps: float
    exit_mps: float
    entry_s: float
    exit_s: float
    radar: tuple[float, float] | None = None
    """The last reading inside: Unix time and speed."""


@dataclass(eq=False)
class RollingCut:
    """A cut that is on its way, or is the next to come."""

    listed: ListedCut
    estimate: Estimate
    priors: Priors
    next_edge: int = 0
    """Edges before this one have been seen or are taken to have passed."""
    seen_edges: set[int] = field(default_factory=set)
    advised: int = 0
    """How many positions have had their entry advice."""
    announced: Announcement | None = None
    partners: dict[ListedCut, "Partner"] = field(default_factory=dict)
    """The followers that it chooses with at its next position."""
    troubled: bool = False
    """It has left its route or closed up on another cut, so its run says nothing sure about the site."""
    park_exit_measured: bool = False
    live: Slice | None = None
    """The limits at the next position, as last found on the live replicas. None once they may have changed."""
    options: Options | None = None
    """For the second of three positions, kept from the approach for the entry."""
    entered_s: dict[int, float] = field(default_factory=dict)
    left_s: dict[int, float] = field(default_factory=dict)
    """By section: when it was occupied and when it cleared, whatever the cut's length is thought to be."""
    unseen: set[int] = field(default_factory=set)
    """The sections that it is taken to have entered, with no edge to show it."""
    shared: set[int] = field(default_factory=set)
    """Those of them that could not have shown it, through no fault of theirs."""
    followed: dict[int, ListedCut] = field(default_factory=dict)
    """By switch section: the cut that went through before it."""
    checked_sections: int = 0
    passages: dict[int, Passage] = field(default_factory=dict)
    """By position, until its exit speed has been judged."""
    exits_mps: dict[str, float] = field(default_factory=dict)
    """By position id: its exit speed as measured."""
    stalled: bool = False
    aim: Aim = "usual"
    """As its last trial had it."""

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
        route = self.listed.route
        return self.started and self.entered_sections >= route.section_index[route.positions[self.advised].sections[0]]

    def give_up(self) -> None:
        """No more is awaited of it."""
        self.next_edge, self.advised, self.troubled = len(self.estimate.course.edges), len(self.listed.mode), True

    def fall_back(self) -> None:
        """To just past the last edge seen."""
        self.next_edge = max(self.seen_edges, default=-1) + 1
        while self.advised and not self.passed(self.estimate.course.entry_node(self.advised - 1)):
            self.advised -= 1

    def passed(self, node: int) -> bool:
        return self.next_edge > 0 and self.estimate.course.edges[self.next_edge - 1].node >= node

    def expected_s(self, edge: int) -> tuple[float, float]:
        """The edge's Unix time and its σ, with room for what the model leaves out."""
        estimate, node = self.estimate, self.estimate.course.edges[edge].node
        times_s = estimate.forecast(self.listed.mode, node)
        mean_s = times_s.item(0, node)
        ahead_s = max(mean_s - times_s.item(0, estimate.series.start), 0.0)
        doubt_s = _MODEL_SIGMA_S + _MODEL_SIGMA_SHARE * ahead_s
        return estimate.origin_s + mean_s, math.hypot(times_s.item(1, node), doubt_s)

    def section_times_s(self, mode: Mode | None = None, sections: int | None = None) -> Floats:
        """Mean (in Unix time) and σ; entering and leaving; at each section. Only the first `sections` need be right."""
        nodes = self.estimate.course.section_nodes
        until = None if sections is None else nodes.item(len(nodes) // 2 + sections - 1)
        times_s = self.estimate.forecast(mode or self.listed.mode, until).take(nodes, axis=1)
        times_s[0] += self.estimate.origin_s
        return times_s.reshape(2, 2, -1)


@dataclass(eq=False)
class Train:
    id: str
    schedule: Schedule
    cuts: list[ListedCut] = field(default_factory=list)
    started: int = 0
    """How many cuts have reached the first section."""
    finished_s: float | None = None
    speed_reported: bool = False
    planned_speed_mps: float = 0.0
    follows_advice: bool = False
    """Its last reported speed was the advised one, or on the way there."""
    as_listed: TrainList | None = None
    stood_before: ListedCut | None = None
    """The cut to be pushed down that it last stopped for."""
    doubt: str | None = None
    """Why its list is not trusted."""
    strays: list[tuple[int, bool]] = field(default_factory=list)
    """The misrouted cuts' numbers, and whether a switch was thrown for the wrong side."""

    @property
    def waiting(self) -> list[ListedCut]:
        return self.cuts[self.started :]

    def release_speed_mps(self, listed: ListedCut, now_s: float) -> float:
        """The speed at which a cut came free, or the latest if it has not."""
        return self.schedule.speed_at_mps(listed.free_m, now_s)

    def table_origin_s(self, listed: ListedCut, now_s: float) -> float:
        """The Unix time from which a waiting cut's tables count."""
        assert listed.modes is not None
        free_s, speed_mps = self.schedule.crest_s(listed.free_m, now_s), self.release_speed_mps(listed, now_s)
        from_m = self.schedule.pushed_m(now_s)
        if self.follows_advice and listed.free_m > from_m:
            free_s = now_s
            for other in self.cuts[self.started : listed.number]:
                if other.free_m > from_m:
                    speed_mps = (speed_mps + (other.cap_mps or speed_mps)) / 2  # it takes time to get there
                    free_s, from_m = free_s + (other.free_m - from_m) / speed_mps, other.free_m
        return free_s + listed.modes.release.shift_s(speed_mps)

    def relist(self, cuts: tuple[Cut, ...], routes: list[Route], gone: Collection[ListedCut] = ()) -> list[ListedCut]:
        """Takes a corrected list, and returns the cuts that it drops. Those under way stay as they are."""
        old, self.cuts = self.cuts, self.cuts[: self.started]
        front_m = sum(listed.cut.length_m for listed in self.cuts)
        for index in range(self.started, len(cuts)):
            cut = cuts[index]
            same = index < len(old) and old[index].cut == cut and not (old[index].unsure or old[index] in gone)
            listed = old[index] if same else ListedCut(self, index + 1, cut, routes[index], 0.0)
            listed.place_m = front_m + cut.nose_m - (self.cuts[0].cut if self.cuts else cut).nose_m
            self.cuts.append(listed)
            front_m += cut.length_m
        return [listed for listed in old if listed not in self.cuts]
