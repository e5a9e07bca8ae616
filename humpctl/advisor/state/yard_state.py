"""All that the advisor knows of the yard at one moment."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from humpctl.advisor.model import Model
from humpctl.advisor.state import tuning
from humpctl.advisor.state.alarm_condition import AlarmCondition
from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.input_health import InputHealth
from humpctl.advisor.state.obstruction import Obstructions
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.site import Learned, Site
from humpctl.advisor.state.track import Track
from humpctl.advisor.state.track_circuit import Circuits
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Weather
from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.yard.layout import Route, Yard


@dataclass
class Powers:
    """By braking position."""

    reported: dict[str, float] = field(default_factory=dict)
    switched_out: list[str] = field(default_factory=list)
    found: dict[str, float] = field(default_factory=dict)
    """Of the positions whose exit speeds have shown them to be weak."""

    @property
    def fractions(self) -> dict[str, float]:
        reported = self.reported | dict.fromkeys(self.switched_out, 0.0)
        return reported | {name: min(share, reported.get(name, 1.0)) for name, share in self.found.items()}


@dataclass
class Hazards:
    """Written by supervision."""

    closing: dict[CutState, AlarmCondition] = field(default_factory=dict)
    """Cuts that are close behind another."""
    without_room: set[CutState] = field(default_factory=set)
    waived: set[CutState] = field(default_factory=set)
    """Cuts that an operator has let roll with no safe mode."""


@dataclass
class Changes:
    """What has happened since the waiting cuts' plans and checks were last gone through."""

    to_any_cut: bool = False
    to_near_cuts: bool = False
    """Only a track has changed. That happens with every cut, so it is followed for the near cuts alone."""
    relisted: set[Train] = field(default_factory=set)


class YardState:
    def __init__(self, yard: Yard, model: Model, learned: Learned | None = None) -> None:
        self.yard = yard
        self.model = model
        self.ts = timestamp(0)
        """The time now, as far as the events tell."""
        self.site = Site(yard, model, learned)
        self.trains: list[Train] = []
        """In the order in which they are expected over the crest."""
        self.runs: list[Run] = []
        """In humping order. The last may not have started."""
        self.circuits = Circuits(yard)
        self.tracks = {name: Track(route, model.limits.replicas) for name, route in yard.routes.items()}
        self.running_out: dict[CutState, float] = {}
        """The cuts on their tracks, with the Unix times by which they will be at rest."""
        self.obstructions = Obstructions()
        self.pushed: CutState | None = None
        """The cut that is being pushed down."""
        self.usual_speed_mps = yard.nominal_speed_mps
        """The last reported humping speed, which the next train is expected to have too."""
        self.advised_speed_mps = 0.0
        self.weather: Weather | None = None
        self.weather_stale = False
        self.powers = Powers()
        self.inputs = InputHealth()
        self.hazards = Hazards()
        self.changes = Changes()

    @property
    def now_s(self) -> float:
        return self.ts.timestamp()

    def train(self, train_id: str) -> Train | None:
        return next((train for train in self.trains if train.id == train_id and train.finished_s is None), None)

    def at_crest(self) -> Train | None:
        return next((train for train in self.trains if train.finished_s is None and train.waiting), None)

    def waiting(self) -> Iterator[CutState]:
        for train in self.trains:
            yield from train.waiting

    def on_the_way(self, most_waiting: int | None = None) -> Iterator[CutState]:
        """The cuts that have not had their park advice, in humping order."""
        for run in self.runs:
            if run.started and run.advised < len(run.route.positions):
                yield run.cut
        yield from islice(self.waiting(), most_waiting)

    def run_of(self, cut: CutState) -> Run | None:
        return next((run for run in self.runs if run.cut is cut), None)

    def advised(self, cut: CutState) -> int:
        """How many of its positions a cut has entered."""
        run = self.run_of(cut)
        return run.advised if run else len(cut.route.positions) * (cut.number <= cut.train.started)

    def lacks_braking(self, cut: CutState) -> bool:
        """It has no safe mode, for want of a retarder's power. Wind alone can take a domain away, too."""
        if cut.plan.modes is None or cut.plan.modes.domain.exists:
            return False
        fractions = self.powers.fractions
        return any(fractions.get(position.id, 1.0) < 1 for position in cut.route.positions)

    def conditions(self, speed_mps: float) -> Conditions:
        weather, fractions = self.weather, self.powers.fractions
        if weather is None or self.weather_stale:
            along_deg = next(iter(self.yard.routes.values())).azimuth_deg
            temperature_c = weather.temperature_c if weather else tuning.UNKNOWN_TEMPERATURE_C
            return Conditions(speed_mps, temperature_c, 0.0, along_deg, self.model.unknown_wind_sigma_mps, fractions)
        sigma_mps = self.model.randomness.wind_sigma_share * weather.wind_mps
        return Conditions(
            speed_mps, weather.temperature_c, weather.wind_mps, weather.wind_from_deg, sigma_mps, fractions
        )

    def change_conditions(self) -> None:
        """Call it when the weather or a position's power has changed."""
        for run in self.runs:
            run.estimate.change_conditions(self.conditions(run.estimate.series.forces.conditions.humping_speed_mps))
        self.forget_limits()
        self.changes.to_any_cut = True

    def forget_limits(self) -> None:
        """Limits found on an approach no longer hold, so its planned advice is due again."""
        for run in self.runs:
            run.control.announce_again()

    def room_m(self, cut: CutState, free_m: Floats, route: Route | None = None) -> Floats:
        """What a cut is aimed at. With no fresh report the wagons may stand anywhere, so it is given little room."""
        track = self.tracks[(route or cut.route).track]
        if track.known:
            return free_m
        room_m = cut.consist.length_m + self.model.unknown_free_length_m
        return np.minimum(free_m, room_m) if track.reported else np.full_like(free_m, room_m)


def behind_m(cut: CutState, free_m: Floats | float) -> Floats:
    """The free length once the cut, which is not yet aimed, has come to rest."""
    return np.asarray(np.minimum(free_m, free_m * (1 - tuning.WINDOW_SHARE)) - cut.consist.length_m)
