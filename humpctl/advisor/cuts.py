"""What the advisor knows of each listed train and cut."""

from dataclasses import dataclass, field

from humpctl.advisor.estimate import Estimate
from humpctl.advisor.schedule import Schedule
from humpctl.messages.outputs import PlannedCut
from humpctl.modes.domain import Slice
from humpctl.modes.options import CutModes, Options
from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.physics.series import Mode
from humpctl.yard.layout import Route
from humpctl.yard.wagons import Cut


@dataclass(frozen=True)
class Basis:
    """What a cut's tables are built on."""

    route: Route
    conditions: Conditions
    free_length_m: float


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
    planned_times_s: Floats | None = None
    """Mean and σ, entering and leaving, at each section; counted from the crest."""

    @property
    def name(self) -> str:
        return f"cut {self.number} of train {self.train.id}"

    @property
    def misrouted(self) -> bool:
        return self.route.track != self.cut.track


@dataclass(eq=False)
class RollingCut:
    """A cut that is on its way, or is the next to come."""

    listed: ListedCut
    estimate: Estimate
    next_edge: int = 0
    """Edges before this one have been seen or are taken to have passed."""
    seen_edges: set[int] = field(default_factory=set)
    advised: int = 0
    """How many positions have had their entry advice."""
    announced: tuple[int, bool] | None = None
    """The position of the last planned advice, and whether the cut was then on its approach."""
    live: Slice | None = None
    """The limits at the next position, as last found on the live replicas. None once they may have changed."""
    options: Options | None = None
    """For the second of three positions, kept from the approach for the entry."""

    @property
    def started(self) -> bool:
        return self.next_edge > 0

    @property
    def done(self) -> bool:
        return self.next_edge >= len(self.estimate.course.edges)

    @property
    def entered_sections(self) -> int:
        edges = self.estimate.course.edges[: self.next_edge]
        return max((edge.section + 1 for edge in edges), default=0)

    @property
    def approaching(self) -> bool:
        """It has entered the section before its next position."""
        route = self.listed.route
        return self.started and self.entered_sections >= route.section_index[route.positions[self.advised].sections[0]]

    def passed(self, node: int) -> bool:
        return self.started and self.estimate.course.edges[self.next_edge - 1].node >= node

    def expected_s(self, edge: int) -> tuple[float, float]:
        """The edge's Unix time and its σ."""
        node = self.estimate.course.edges[edge].node
        times_s = self.estimate.forecast(self.listed.mode, node)
        return self.estimate.origin_s + float(times_s[0, node]), float(times_s[1, node])

    def section_times_s(self, mode: Mode | None = None) -> Floats:
        """Laid out as `planned_times_s`, in Unix time."""
        times_s = self.estimate.forecast(mode or self.listed.mode).take(self.estimate.course.section_nodes, axis=1)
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

    @property
    def waiting(self) -> list[ListedCut]:
        return self.cuts[self.started :]

    def relist(self, cuts: tuple[Cut, ...], routes: list[Route]) -> list[ListedCut]:
        """Takes a corrected list, and returns the cuts that it drops. Those under way stay as they are."""
        old, self.cuts = self.cuts, self.cuts[: self.started]
        front_m = sum(listed.cut.length_m for listed in self.cuts)
        for index in range(self.started, len(cuts)):
            cut = cuts[index]
            same = index < len(old) and old[index].cut == cut
            listed = old[index] if same else ListedCut(self, index + 1, cut, routes[index], 0.0)
            listed.place_m = front_m + cut.nose_m - (self.cuts[0].cut if self.cuts else cut).nose_m
            self.cuts.append(listed)
            front_m += cut.length_m
        return [listed for listed in old if listed not in self.cuts]
