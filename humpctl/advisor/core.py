"""The advisor: events in, messages out.

It does no I/O and reads no clock. Time is whatever the latest event says, and "tables are ready" is an event
like any other, so the same events always give the same advice. An event that it refuses changes nothing.
"""

from datetime import datetime

from humpctl.advisor import lessons
from humpctl.advisor.advice import advise, to_announce
from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.learning import Learned
from humpctl.advisor.model import Model
from humpctl.advisor.orders import Orders, plan_of
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.advisor.radar import take_radar
from humpctl.advisor.situation import Situation
from humpctl.advisor.tracker import Match
from humpctl.advisor.trains import Trains
from humpctl.errors import InputError
from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import (
    Clock,
    Humping,
    Input,
    Radar,
    ResetCalibration,
    RetarderPower,
    SectionState,
    TrackState,
    TrainList,
    Weather,
    Weighbridge,
)
from humpctl.messages.outputs import Advice, Calibration, HumpingSpeed
from humpctl.yard.layout import Yard

Event = Input | TablesReady
Output = Message | TableOrder

_GIVEN_UP_S = 90.0  # after a cut is overdue


class Advisor:
    def __init__(self, yard: Yard, model: Model | None = None, learned: Learned | None = None) -> None:
        self._situation = Situation(yard, model or Model(), learned)
        self._tracker = self._situation.tracker
        self._alarms = Alarms()
        self._trains = Trains(self._situation, self._alarms)
        self._orders = Orders(self._situation, self._alarms)
        self._ts = timestamp(0)
        self._humping_speed: HumpingSpeed | None = None
        self._calibration_due = False
        self._bases_moved = False
        """Something has happened that tables may have to follow."""
        self._entered: list[RollingCut] = []
        """Cuts that have had their park advice, and that their tracks have yet to hear of."""

    def handle(self, event: Event) -> list[Output]:
        """Raises `InputError` if the event names something that the yard does not have.

        Each `TableOrder` returned must come back as the `TablesReady` that `build_tables` makes of it.
        """
        outputs: list[Output] = []
        match event:
            case TablesReady():
                plan = self._orders.receive(event, self._ts)
                outputs += [plan] if plan else []
                self._bases_moved = True
            case SectionState():
                outputs += self._on_section(event)
            case _:
                self._on_report(event)
        if isinstance(event, Input):
            self._ts = event.ts
        # An entry's advice is urgent, and the rest can wait for the next event.
        if not any(isinstance(output, Advice) for output in outputs):
            outputs += self._pass_time() or self._catch_up(moved=not isinstance(event, Clock))
        return outputs + list(self._alarms.take_changes())

    @property
    def learned(self) -> Learned:
        """What to store, and to give the next advisor of this yard."""
        return self._situation.learning.learned

    def calibration(self) -> Calibration:
        return self._situation.learning.message(self._ts)

    def standing_messages(self) -> list[Message]:
        """What still holds of all that was sent, for listeners that may have missed it."""
        plans = [plan_of(train, self._ts) for train in self._situation.trains if train.waiting]
        return [
            message
            for message in (*plans, self._humping_speed, self.calibration(), *self._alarms.active.values())
            if message
        ]

    def _on_report(self, event: Input) -> None:
        situation = self._situation
        match event:
            case TrainList():
                self._orders.replan(self._trains.take_list(event))
            case Weighbridge():
                if train := self._trains.take_mass(event):
                    self._orders.replan(train)
            case Humping():
                self._trains.take_humping(event)
                if event.state == "pushing" and situation.model.advise_humping_speed:
                    return  # the plan sets the speed, so the speed does not change the plan
            case Weather():
                situation.weather = event
                self._change_conditions()
            case RetarderPower():
                name = situation.yard.position(event.position).id
                situation.power_fractions = {**situation.power_fractions, name: event.power_fraction}
                self._change_conditions()
            case TrackState():
                self._on_track(event)
            case Radar():
                take_radar(situation, event)
                return
            case ResetCalibration():
                situation.learning.reset(None if event.position is None else situation.yard.position(event.position).id)
                self._calibration_due = True
            case _:
                return
        self._bases_moved = True

    def _change_conditions(self) -> None:
        for cut in self._tracker.cuts:
            speed_mps = cut.estimate.series.forces.conditions.humping_speed_mps
            cut.estimate.change_conditions(self._situation.conditions(speed_mps))
            cut.live = None

    def _on_track(self, event: TrackState) -> None:
        route = self._situation.yard.route(event.track)
        track = self._situation.tracks[route.track]
        self._tell_tracks()
        track.report(event.free_length_m, event.unix_s, self._situation.learning)
        track.closed = track.closed if event.closed is None else event.closed
        for cut in self._tracker.cuts:
            if cut.listed.route is route:
                cut.live = None

    def _on_section(self, event: SectionState) -> list[Advice]:
        yard = self._situation.yard
        if event.section not in yard.routes_through:
            raise InputError(f"yard {yard.id} has no section {event.section!r}")
        if not self._tracker.changes(event.section, event.occupied):
            return []
        if not self._tracker.cuts or self._tracker.cuts[-1].started:
            self._trains.ready_next_cut(event.unix_s, needed=True)
        match = self._tracker.match(event.section, event.occupied, event.unix_s)
        self._alarms.set_unexplained(event.ts, event.section, active=match is None and event.occupied)
        if match is None:
            return []
        cut, listed = match.cut, match.cut.listed
        self._note_start(cut)
        self._trains.follow_speed(cut, event.unix_s)
        first_sight = len(cut.seen_edges) == 1
        cut.estimate.observe(cut.estimate.course.edges[match.edge].node, event.unix_s, listed.mode)
        if first_sight:
            free_s = (listed.free_m - listed.place_m) / cut.estimate.series.forces.conditions.humping_speed_mps
            seen_m = cut.estimate.series.place_m[cut.estimate.series.start]
            if listed.place_m + seen_m < listed.free_m:  # a long cut is still being pushed
                listed.train.schedule.anchor(listed.place_m + seen_m, event.unix_s)
            else:
                listed.train.schedule.anchor(listed.free_m, cut.estimate.origin_s + free_s)
        self._alarms.clear_for_cut(event.ts, listed, "stall")
        self._note_route(match, event.ts, event.section)
        # This edge may also show that a cut ahead has passed an entry unseen.
        ahead = self._tracker.cuts[: self._tracker.cuts.index(cut) + 1]
        return [advice for other in ahead for advice in self._entry_advices(other, event.ts)]

    def _pass_time(self) -> list[Advice]:
        ts, now_s = self._ts, self._ts.timestamp()
        advices = []
        for match in self._tracker.pass_hidden(now_s):
            cut = match.cut
            section = cut.listed.route.sections[cut.entered_sections - 1].id
            self._note_start(cut)
            self._note_route(match, ts, section)
            what = f"is due in {section} before it has cleared, close behind the cut ahead. Slow the hump."
            self._alarms.raise_for_cut(ts, "catch_up", "warning", cut.listed, what, section)
            advices += self._entry_advices(cut, ts)
        return advices

    def _entry_advices(self, cut: RollingCut, ts: datetime) -> list[Advice]:
        advices = []
        positions = len(cut.listed.route.positions)
        while cut.advised < positions and cut.passed(cut.estimate.course.entry_node(cut.advised)):
            self._tell_tracks()
            advices.append(advise(self._situation, self._alarms, cut, "entry", ts))
            cut.advised += 1
            if cut.advised == positions:
                self._entered.append(cut)
        return advices

    def _catch_up(self, moved: bool) -> list[Output]:
        ts = self._ts
        self._tell_tracks()
        self._retire_cuts()
        self._trains.expire(ts)
        self._trains.ready_next_cut(ts.timestamp())
        outputs: list[Output] = []
        for cut in to_announce(self._tracker.cuts) if moved else ():
            self._trains.follow_speed(cut, ts.timestamp())
            outputs.append(advise(self._situation, self._alarms, cut, "planned", ts))
        if self._calibration_due:
            self._calibration_due = False
            outputs.append(self.calibration())
        if self._bases_moved:
            self._bases_moved = False
            self._trains.watch_closed_tracks(ts)
            outputs += self._orders.due()
        speed, last = self._trains.humping_speed(ts), self._humping_speed
        if speed and (last is None or speed != last.model_copy(update={"ts": ts})):
            outputs.append(speed)
        self._humping_speed = speed
        return outputs

    def _tell_tracks(self) -> None:
        for cut in self._entered:
            track = self._situation.tracks[cut.listed.route.track]
            lessons.at_park_entry(self._situation.learning, cut)
            track.receive(cut)
            self._bases_moved = True
        self._entered.clear()

    def _retire_cuts(self) -> None:
        for cut in list(self._tracker.cuts):
            listed = cut.listed
            overdue_s = self._tracker.overdue_s(cut, self._ts.timestamp()) if cut.started else 0.0
            if overdue_s > 0:
                section = listed.route.sections[cut.entered_sections - 1].id
                what = f"seems to have stopped in or after {section}. Stop the hump if others are routed behind it."
                self._alarms.raise_for_cut(self._ts, "stall", "critical", listed, what, section)
            if cut.done or overdue_s > _GIVEN_UP_S:
                track = self._situation.tracks[listed.route.track]
                if track.holds(listed):
                    track.receive(cut)
                if cut.done:
                    lessons.at_last_edge(self._situation.learning, cut)
                    self._calibration_due |= listed is listed.train.cuts[-1]
                self._alarms.clear_for_cut(self._ts, listed)
                self._tracker.cuts.remove(cut)
                listed.modes = None

    def _note_route(self, match: Match, ts: datetime, section: str) -> None:
        if not match.rerouted:
            return
        listed, self._bases_moved = match.cut.listed, True
        for track in self._situation.tracks.values():
            track.forget(listed)
        if listed.misrouted:
            what = f"is heading for track {listed.route.track}, not {listed.cut.track}. Note it for re-sorting."
            self._alarms.raise_for_cut(ts, "misroute", "warning", listed, what, section)
        else:
            self._alarms.clear_for_cut(ts, listed, "misroute")

    @staticmethod
    def _note_start(cut: RollingCut) -> None:
        train = cut.listed.train
        train.started = max(train.started, cut.listed.number)
