"""Trains and their cuts.

Each part of a cut has one writer: tracking its phase, identity, consist and route; planning its `plan`; control its
`braking`. Whoever finds that a plan or an advice has lost its basis calls a method here, which discards it.
"""

from dataclasses import dataclass, field

from pydantic import BaseModel, ConfigDict

from humpctl.advisor.state.basis import Basis
from humpctl.advisor.state.crest_schedule import Schedule
from humpctl.advisor.state.phase import TRANSITIONS, Identity, Phase
from humpctl.messages.inputs import TrainList
from humpctl.messages.outputs import Advice, PlannedCut
from humpctl.modes.domain import Domain
from humpctl.modes.options import CutModes
from humpctl.physics.series import Mode
from humpctl.shunting.push_down import Procedure
from humpctl.yard.layout import Route
from humpctl.yard.wagons import Cut


@dataclass(frozen=True)
class Push:
    """How a cut that must not roll gets to its track."""

    why: str
    procedure: Procedure
    closing_group: bool


@dataclass
class CutPlan:
    ordered: Basis | None = None
    """What its latest tables were ordered on."""
    modes: CutModes | None = None
    """Its tables. They are large, and are dropped when it has gone."""
    domain: Domain | None = None
    planned: PlannedCut | None = None
    cap_mps: float | None = None
    """The most to push at while it leads the train."""
    push: Push | None = None
    was_to_be_pushed: bool = False
    """It has rolled though it had a `push`."""


@dataclass
class Braking:
    mode: Mode = ()
    """As advised so far, and as intended from there on."""
    row: int = 0
    """The intended one of its tables' options."""
    told: dict[str, Advice] = field(default_factory=dict)
    """The last advice, by position."""


@dataclass(eq=False)
class CutState:
    train: "Train"
    number: int
    consist: Cut
    route: Route
    """The listed route, until the cut is seen on another."""
    place_m: float
    """Of its first axle, behind the train's."""
    phase: Phase = Phase.LISTED
    identity: Identity = Identity.AS_LISTED
    listed_tracks: tuple[str, ...] = ()
    """Of each wagon, as the list was sent. Its consist has the track that an operator may have sent it to since."""
    label: str = ""
    """Stands for it in ids, since its number changes when a cut ahead is split or joined."""
    discrepancy: str | None = None
    """How its mass has been found to differ from the list."""
    seen: list[tuple[float, float]] = field(default_factory=list)
    """As its estimate has it. This outlasts its run, to be shown."""
    plan: CutPlan = field(default_factory=CutPlan)
    braking: Braking = field(default_factory=Braking)

    @property
    def name(self) -> str:
        return f"cut {self.number} of train {self.train.id}"

    def name_beside(self, other: "CutState") -> str:
        """For a text that is about the other cut, and so about that one's train."""
        return f"cut {self.number}" if self.train is other.train else self.name

    @property
    def key(self) -> str:
        """In the ids of its alarms and holds."""
        return f"{self.train.id}:{self.label or self.number}"

    @property
    def is_stand_in(self) -> bool:
        return self.identity is not Identity.AS_LISTED

    @property
    def track_known(self) -> bool:
        return self.identity is not Identity.UNKNOWN

    @property
    def rerouted_from(self) -> str | None:
        return next((track for track in self.listed_tracks if track != self.consist.track), None)

    @property
    def listed_track(self) -> str:
        return self.rerouted_from or self.consist.track

    @property
    def misrouted(self) -> bool:
        return self.route.track != self.consist.track and self.track_known

    @property
    def free_m(self) -> float:
        """How far the train has gone when the cut comes free."""
        modes = self.plan.modes
        return self.place_m + (modes.release.place_m if modes else self.consist.length_m / 2)

    def move_to(self, phase: Phase) -> None:
        """The only way in which a phase changes."""
        if phase is not self.phase and phase not in TRANSITIONS[self.phase]:
            raise RuntimeError(f"{self.name} is {self.phase.value}, and cannot be {phase.value} next")
        self.phase = phase

    def intend(self, mode: Mode, row: int = 0) -> None:
        """Sets the mode that control starts from."""
        self.braking.mode, self.braking.row = mode, row

    def start_rolling(self) -> None:
        self.move_to(Phase.ROLLING)
        self.plan.was_to_be_pushed, self.plan.push = self.plan.push is not None, None

    def return_to_train(self, route: Route) -> None:
        """It has not come after all."""
        self.move_to(Phase.LISTED)
        modes, row = self.plan.modes, self.braking.row
        self.route, self.braking = route, Braking(modes.mode(modes.options, row) if modes else (), row)
        self.plan.ordered = self.plan.ordered if modes else None

    def change_route(self, route: Route) -> None:
        """Until it is advised afresh, the old mode serves for the forecast."""
        mode, positions = self.braking.mode, len(route.positions)
        self.route, self.braking.mode = route, (*mode, *mode[-1:] * positions)[:positions]
        self.drop_tables()

    def replace_by(self, stand_in: Cut) -> None:
        known = self.track_known and self.train.doubt is None
        self.consist, self.identity = stand_in, Identity.WAGONS_UNKNOWN if known else Identity.UNKNOWN
        self.drop_tables()

    def drop_tables(self) -> None:
        self.plan.modes = None


class StoredTrain(BaseModel):
    """What is kept of a train that is not in the queue."""

    model_config = ConfigDict(frozen=True)

    as_listed: TrainList
    """As it was sent."""
    started: int = 0
    weighed_t: dict[str, float] = {}
    rerouted: dict[str, str] = {}
    """Only older journals have these. Reroutes are now among the `ListEdits`."""
    withdrawn: bool = False
    """By an operator. Otherwise it has expired."""

    def stays_out(self, message: TrainList) -> bool:
        """A withdrawn train does when its list comes again, even corrected. Other wagons make it another train."""
        known = {number for cut in self.as_listed.cuts for number in cut.numbers}
        numbers = [number for cut in message.cuts for number in cut.numbers]
        return self.withdrawn and 2 * sum(number in known for number in numbers) >= len(numbers)


@dataclass(eq=False)
class Train:
    id: str
    schedule: Schedule
    cuts: list[CutState] = field(default_factory=list)
    started: int = 0
    """How many cuts have left it."""
    finished_s: float | None = None
    speed_reported: bool = False
    follows_advice: bool = False
    """Its last reported speed was the advised one, or on the way there."""
    as_sent: TrainList | None = None
    as_listed: TrainList | None = None
    """With the operators' edits."""
    weighed_t: dict[str, float] = field(default_factory=dict)
    """By the wagons of the cut, so that they outlast a list that is sent again."""
    active_s: float = 0.0
    """When it was last listed or reported, or a cut last left it."""
    last_cut_s: float | None = None
    stood_before: CutState | None = None
    """The cut to be pushed down that it last stopped for."""
    doubt: str | None = None
    """Why its list is not trusted."""
    mismatch: str | None = None
    """The doubt, once a cut has borne it out. A list may only be late, and a single edge a section's fault."""
    strays: list[tuple[int, bool]] = field(default_factory=list)
    """The misrouted cuts' numbers, and whether a switch was thrown for the wrong side."""

    @property
    def waiting(self) -> list[CutState]:
        return self.cuts[self.started :]

    @property
    def begun(self) -> bool:
        return bool(self.started) or self.schedule.reported

    def furthest_m(self, now_s: float) -> float:
        """How far it may have gone. Until its next cut is seen, that may be anywhere up to the first section."""
        coming, schedule = self.waiting[0], self.schedule
        return schedule.pushed_m(now_s) if schedule.anchored else coming.place_m + coming.route.sections[0].from_m

    def release_speed_mps(self, cut: CutState, now_s: float) -> float:
        """The speed at which a cut came free, or the latest if it has not."""
        return self.schedule.speed_at_mps(cut.free_m, now_s)

    def table_origin_s(self, cut: CutState, now_s: float) -> float:
        """The Unix time from which a waiting cut's tables count."""
        assert cut.plan.modes is not None
        free_s, speed_mps = self.schedule.crest_s(cut.free_m, now_s), self.release_speed_mps(cut, now_s)
        from_m = self.schedule.pushed_m(now_s)
        if self.follows_advice and cut.free_m > from_m:
            free_s = now_s
            for other in self.cuts[self.started : cut.number]:
                if other.free_m > from_m:
                    speed_mps = (speed_mps + (other.plan.cap_mps or speed_mps)) / 2  # it takes time to get there
                    free_s, from_m = free_s + (other.free_m - from_m) / speed_mps, other.free_m
        return free_s + cut.plan.modes.release.shift_s(speed_mps)
