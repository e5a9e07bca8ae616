"""Takes in everything but the track circuits: lists, the train's movement, the yard's state, and commands."""

from datetime import datetime

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.guards import Guard
from humpctl.advisor.hazards import Hazards
from humpctl.advisor.orders import Orders
from humpctl.advisor.pushing import Pushing
from humpctl.advisor.radar import take_radar
from humpctl.advisor.retarders import Retarders
from humpctl.advisor.situation import Situation
from humpctl.advisor.trains import Trains, check_list
from humpctl.errors import InputError
from humpctl.messages import inputs as i

_NEW_FILL_M = 5.0


def check_names(situation: Situation, event: i.Input) -> None:
    """Raises `InputError` if the event names something that is not there."""
    yard = situation.yard
    if isinstance(event, i.SectionState):
        if event.section not in yard.routes_through:
            raise InputError(f"yard {yard.id} has no section {event.section!r}")
    elif isinstance(event, i.TrainList):
        check_list(situation, event)
    elif isinstance(event, i.Weighbridge | i.Resync | i.PushDown):
        train = situation.train(event.train_id)
        if train is None or train.as_listed is None or event.cut > len(train.as_listed.cuts):
            raise InputError(f"train {event.train_id} with a cut {event.cut} is not listed")
        if isinstance(event, i.PushDown) and event.cut > train.started + 1:
            raise InputError(f"train {train.id}: cut {train.started + 1} is the next, not cut {event.cut}")
    elif (track := getattr(event, "track", None)) is not None:
        yard.route(track)
    elif (position := getattr(event, "position", None)) is not None:
        yard.position(position)


class Reports:
    def __init__(
        self,
        situation: Situation,
        alarms: Alarms,
        trains: Trains,
        orders: Orders,
        hazards: Hazards,
        retarders: Retarders,
        pushing: Pushing,
    ) -> None:
        self._situation = situation
        self._alarms = alarms
        self._trains = trains
        self._orders = orders
        self._hazards = hazards
        self._retarders = retarders
        self._pushing = pushing

    def take(self, event: i.Input, ts: datetime) -> None:
        situation = self._situation
        match event:
            case i.TrainList():
                self._orders.replan(self._trains.take_list(event, ts))
            case i.Weighbridge():
                if train := self._trains.take_mass(event):
                    self._orders.replan(train)
            case i.Humping():
                if not self._on_humping(event, ts):
                    return
            case i.Weather():
                situation.weather, situation.weather_stale = event, False
                situation.change_conditions()
            case i.RetarderPower():
                if event.power_fraction != situation.reported_powers.get(event.position, 1.0):
                    self._retarders.restore(event.position, ts)
                situation.reported_powers[event.position] = event.power_fraction
                situation.change_conditions()
            case i.TrackState():
                self._on_track(event, ts)
                return
            case i.Radar():
                take_radar(situation, event)
                return
            case i.Command():
                self._on_command(event, ts)
        situation.bases_moved = True

    def _on_humping(self, event: i.Humping, ts: datetime) -> bool:
        """Returns whether plans may have to follow."""
        train = self._situation.train(event.train_id)
        begins = event.state == "pushing" and not (train and train.schedule.reported)
        self._trains.take_humping(event)
        if begins and self._situation.obstructions:
            # Nobody starts a new train with a cut standing in the switches, unless a section still shows it.
            circuits = self._situation.tracker.circuits.values()
            if not any(circuit.occupied and circuit.fault in (None, "unexplained") for circuit in circuits):
                self._hazards.all_clear(ts)
        # Where the plan sets the speed, the speed does not change the plan.
        return begins or event.state != "pushing" or not self._situation.model.advise_humping_speed

    def _on_track(self, event: i.TrackState, ts: datetime) -> None:
        situation = self._situation
        route, track = situation.yard.routes[event.track], situation.tracks[event.track]
        if abs(event.free_length_m - track.last_report_m) > _NEW_FILL_M:
            self._hazards.track_reported(route, event.free_length_m, ts)
        track.report(event.free_length_m, event.unix_s, situation.learning)
        situation.tracks_moved = True
        idle = not any(cut.started for cut in situation.tracker.cuts)
        situation.bases_moved |= idle or event.closed not in (None, track.closed)
        track.closed = track.closed if event.closed is None else event.closed
        for cut in situation.tracker.cuts:
            if cut.listed.route is route or cut.listed.guessed:
                cut.live = None

    def _on_command(self, event: i.Command, ts: datetime) -> None:
        situation = self._situation
        match event:
            case i.Acknowledge():
                self._alarms.acknowledge(ts, event.id)
            case i.Resync():
                self._orders.replan(self._trains.resync(event, ts))
            case i.Resume():
                self._hazards.all_clear(ts)
                for listed in train.waiting if (train := situation.at_crest()) else ():
                    listed.waived |= situation.lacks_braking(listed)
            case i.PushDown():
                waiting = train.waiting if (train := situation.train(event.train_id)) else []
                if waiting and waiting[0].number == event.cut:  # else the track circuits have shown it already
                    if event.state == "started":
                        self._pushing.begin(waiting[0])
                    else:
                        self._pushing.finish(waiting[0], ts)
            case i.Fence():
                track, skate_m = situation.tracks[event.track], event.skate_m if event.fenced else None
                cover = event.cover * event.fenced
                track.set_guard(
                    Guard(restricted=event.fenced, skate_m=skate_m, cover=cover, careful=track.guard.careful)
                )
                situation.forget_limits()
            case i.CloseTrack():
                situation.tracks[event.track].closed = event.closed
            case i.SwitchOut():
                others = [name for name in situation.switched_out if name != event.position]
                situation.switched_out = others + [event.position] * event.out
                situation.change_conditions()
            case i.ResetCalibration():
                situation.learning.reset(event.position)
                for name in [event.position] if event.position else list(situation.found_powers):
                    self._retarders.restore(name, ts)
                situation.calibration_due = True
                situation.change_conditions()
