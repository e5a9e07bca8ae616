"""All that the advisor knows of the yard at one moment."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from humpctl.advisor.model import Model
from humpctl.advisor.state import tuning
from humpctl.advisor.state.alarm_condition import AlarmCondition
from humpctl.advisor.state.cut import CutState, StoredTrain, Train
from humpctl.advisor.state.hold import Slot, Stop
from humpctl.advisor.state.hump import Hump
from humpctl.advisor.state.input_health import InputHealth
from humpctl.advisor.state.list_edits import ListEdits
from humpctl.advisor.state.obstruction import Obstruction, Obstructions
from humpctl.advisor.state.phase import WAITING, Phase
from humpctl.advisor.state.run import Run, RunningOut
from humpctl.advisor.state.site import Learned, Site
from humpctl.advisor.state.track import Track
from humpctl.advisor.state.track_circuit import Circuits
from humpctl.advisor.state.weather import WeatherLog
from humpctl.advisor.state.wheel_sensor import WheelSensor
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import WorkingState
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

    greasy: dict[str, float] = field(default_factory=dict)
    """Of those on the route of a cut that slipped, until later cuts have shown them to grip."""
    manual: set[str] = field(default_factory=set)
    released_s: dict[str, float] = field(default_factory=dict)
    """Of those that report when they brake: since when they have not. It is infinite while they do."""

    @property
    def sure_fractions(self) -> dict[str, float]:
        return _least(self.reported | dict.fromkeys(self.switched_out, 0.0), self.found)

    @property
    def fractions(self) -> dict[str, float]:
        """What is counted on."""
        return _least(self.sure_fractions, self.greasy)


def _least(shares: dict[str, float], others: dict[str, float]) -> dict[str, float]:
    return shares | {name: min(share, shares.get(name, 1.0)) for name, share in others.items()}


@dataclass
class Hazards:
    """Written by supervision."""

    closing: dict[CutState, AlarmCondition] = field(default_factory=dict)
    """Cuts that are close behind another."""
    stops: list[Stop] = field(default_factory=list)
    """The holds in force."""
    slots: list[Slot] = field(default_factory=list)


@dataclass
class Changes:
    """What has happened since the waiting cuts' plans and checks were last gone through."""

    to_any_cut: bool = False
    to_near_cuts: bool = False
    """Only a track has changed. That happens with every cut, so it is followed for the near cuts alone."""
    relisted: set[Train] = field(default_factory=set)


@dataclass
class Common:
    """What the crests of one yard share."""

    yard: Yard
    tracks: dict[str, Track]
    weather: WeatherLog = field(default_factory=WeatherLog)
    powers: Powers = field(default_factory=Powers)
    inputs: InputHealth = field(default_factory=InputHealth)
    edits: dict[str, ListEdits] = field(default_factory=dict)
    """By train id. They follow a train out of the queue and back, and to the other crest."""
    crests: list["YardState"] = field(default_factory=list)
    order: list[CutState] = field(default_factory=list)
    """Of the crests' rolling and next cuts, in the sections that they share. Supervision writes it."""

    def goes_before(self, cut: CutState, other: CutState) -> bool:
        """A cut that has no place yet comes last."""
        places = [self.order.index(one) if one in self.order else len(self.order) for one in (cut, other)]
        return places[0] < places[1]

    @classmethod
    def of(cls, yard: Yard, model: Model) -> "Common":
        replicas, reach_m = model.limits.replicas, yard.accuracy.free_length_reach_m
        return cls(yard, {name: Track(route, replicas, reach_m) for name, route in yard.routes.items()})


class YardState:
    """As one crest has it."""

    def __init__(self, yard: Yard, model: Model, learned: Learned | None = None, common: Common | None = None) -> None:
        common = self.common = common or Common.of(yard, model)
        common.crests.append(self)
        self.tracks, self.weather = common.tracks, common.weather
        self.powers, self.inputs = common.powers, common.inputs
        self.yard = yard
        self.model = model
        self.ts = timestamp(0)
        """The time now, as far as the events tell."""
        self.site = Site(yard, model, learned)
        self.trains: list[Train] = []
        """In the order in which they are expected over the crest."""
        self.expired: dict[str, StoredTrain] = {}
        """Lists that were withdrawn, or waited for too long. One is taken up again if its train is pushed after all."""
        self.runs: list[Run] = []
        """In humping order. The last may not have started."""
        self.circuits = Circuits(yard)
        self.sensors: dict[str, WheelSensor] = {}
        self.running_out: dict[CutState, RunningOut] = {}
        """The cuts on their tracks."""
        self.obstructions = Obstructions()
        self.hump = Hump()
        self.usual_speed_mps = yard.nominal_speed_mps
        """The last reported humping speed, which the next train is expected to have too."""
        self.advised_speed_mps = 0.0
        self.hazards = Hazards()
        self.changes = Changes()

    @property
    def now_s(self) -> float:
        return self.ts.timestamp()

    @property
    def others(self) -> list["YardState"]:
        return [crest for crest in self.common.crests if crest is not self]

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

    def arrivals(self, most_waiting: int | None = None) -> Iterator[tuple[CutState, list[CutState]]]:
        """Each cut on the way, with those of the other crest that get to its track first and are not yet named."""
        order = self.common.order
        guests = [guest for crest in self.others for guest in crest.on_the_way(len(order))]
        guests = [guest for guest in guests if guest in order or guest.phase not in WAITING]
        for cut in self.on_the_way(most_waiting):
            last = cut.phase in WAITING and cut not in order
            same_track = (guest for guest in guests if guest.route.track == cut.route.track)
            before = [guest for guest in same_track if last or self.common.goes_before(guest, cut)]
            guests = [guest for guest in guests if guest not in before]
            yield cut, before

    def run_of(self, cut: CutState) -> Run | None:
        return next((run for run in self.runs if run.cut is cut), None)

    def spare_for(self, train_id: str, number: int) -> str | None:
        """The track that a hold proposes for that cut."""
        spares = (stop.hold.spare for stop in self.hazards.stops if stop.hold.spare)
        return next((spare.track for spare in spares if (spare.train_id, spare.cut) == (train_id, number)), None)

    def cut(self, train_id: str, number: int) -> CutState | None:
        """One that is waiting or on the hump. Its train may have finished."""
        cuts = chain((run.cut for run in self.runs), self.waiting())
        return next((cut for cut in cuts if (cut.train.id, cut.number) == (train_id, number)), None)

    def advised(self, cut: CutState) -> int:
        """How many of its positions a cut has entered."""
        run = self.run_of(cut)
        return run.advised if run else len(cut.route.positions) * (cut.number <= cut.train.started)

    def working_state(self) -> WorkingState:
        if self.hump.blind:
            return "blind"
        if self.hump.pushed is None and any(t.schedule.moving and t.waiting for t in self.trains):
            return "humping"
        if self.hump.engine_at_work:
            return "shunting"
        if any(train.finished_s is None and train.waiting and train.begun for train in self.trains):
            return "paused"
        return "humping" if any(run.cut.phase is Phase.ROLLING for run in self.runs) else "idle"

    def conditions(self, speed_mps: float, gusts: bool = True) -> Conditions:
        """Tables are built without the `gusts`, which come and go faster than tables can follow."""
        weather, fractions = self.weather.steady, self.powers.fractions
        if weather is None or self.weather.stale:
            along_deg = next(iter(self.yard.routes.values())).azimuth_deg
            temperature_c = weather.temperature_c if weather else tuning.UNKNOWN_TEMPERATURE_C
            return Conditions(speed_mps, temperature_c, 0.0, along_deg, self.model.unknown_wind_sigma_mps, fractions)
        sigma_mps = max(self.model.randomness.wind_sigma_share * weather.wind_mps, gusts * self.weather.gusts_mps)
        return Conditions(
            speed_mps, weather.temperature_c, weather.wind_mps, weather.wind_from_deg, sigma_mps, fractions
        )

    def change_conditions(self) -> None:
        """Call it when the weather or a position's power has changed."""
        for crest in self.common.crests:
            crest._take_conditions()

    def _take_conditions(self) -> None:
        for run in self.runs:
            conditions = self.conditions(run.estimate.series.forces.conditions.humping_speed_mps)
            if run.slips:  # its replicas have its grip
                conditions = replace(conditions, power_fractions=self.powers.sure_fractions)
            run.estimate.change_conditions(conditions)
        self.forget_limits()
        self.changes.to_any_cut = True

    def forget_limits(self) -> None:
        """Limits found on an approach no longer hold, so its planned advice is due again."""
        for run in (run for crest in self.common.crests for run in crest.runs):
            run.control.announce_again()

    def obstruction_ahead(self, run: Run) -> Obstruction | None:
        """Of either crest."""
        theirs = (one for crest in self.others for one in crest.obstructions.values())
        return self.obstructions.ahead_of(run, self.runs, [*filter(None, (one.seen_from(self.yard) for one in theirs))])

    def room_m(self, cut: CutState, free_m: Floats, route: Route | None = None) -> Floats:
        """What a cut is aimed at. With no fresh report the wagons may stand anywhere, so it is given little room."""
        track = self.tracks[(route or cut.route).track]
        if track.known:
            return free_m
        room_m = cut.route.lead_m + cut.consist.length_m + self.model.unknown_free_length_m
        return np.minimum(free_m, room_m) if track.reported else np.full_like(free_m, min(room_m, track.most_room_m))


def behind_m(cut: CutState, free_m: Floats | float) -> Floats:
    """The free length once the cut, which is not yet aimed, has come to rest."""
    return np.asarray(np.minimum(free_m, free_m * (1 - tuning.WINDOW_SHARE)) - cut.consist.length_m)


def before_zone_m(cut: CutState, free_m: Floats) -> Floats:
    """What the positions before the park aim at. A cut ahead may be anywhere in a zone, at a walking pace."""
    if not (zones := cut.route.zones):
        return free_m
    return np.minimum(free_m, zones[0].from_m - cut.route.park.to_m + cut.consist.length_m + tuning.INTO_ZONE_M)
