"""Tracking as the core calls it."""

from dataclasses import dataclass, field

from humpctl.advisor.state.cut import StoredTrain, Train
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.run import MeasuredExit, Run, RunningOut
from humpctl.advisor.state.track import Sighting
from humpctl.advisor.state.wheel_sensor import WheelSensor
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import kalman_filter, outages, retarder_reports, runs, tuning
from humpctl.advisor.tracking.axle_check import check_axles
from humpctl.advisor.tracking.axle_counts import count_pulse, take_count
from humpctl.advisor.tracking.counted_sections import due_to_clear
from humpctl.advisor.tracking.cut_records import record_of
from humpctl.advisor.tracking.dead_reckoning import reckon
from humpctl.advisor.tracking.edges import Edges
from humpctl.advisor.tracking.exit_speeds import new_exits
from humpctl.advisor.tracking.grip import watch_grip
from humpctl.advisor.tracking.list_check import check_against_list, check_route
from humpctl.advisor.tracking.next_cut import ready_next_cut
from humpctl.advisor.tracking.radar import take_radar
from humpctl.advisor.tracking.section_faults import check_sections, take_old_state
from humpctl.advisor.tracking.sensor_faults import check_sensors
from humpctl.advisor.tracking.shunting import Shunting
from humpctl.advisor.tracking.stalls import Stalls, late_for, overdue_s
from humpctl.advisor.tracking.switch_watch import follow_switches, watch_detection
from humpctl.advisor.tracking.train_queue import TrainQueue
from humpctl.messages import inputs as i
from humpctl.messages.outputs import CutRecord
from humpctl.yard.layout import Route


@dataclass
class Review:
    """What the runs have shown since they were last looked at."""

    moved: list[Run] = field(default_factory=list)
    exits: list[MeasuredExit] = field(default_factory=list)
    slipping: list[Run] = field(default_factory=list)
    ended: list[Run] = field(default_factory=list)


class Tracker:
    def __init__(self, state: YardState) -> None:
        self._state = state
        self._queue = TrainQueue(state)
        self._stalls = Stalls(state)
        self._shunting = Shunting(state, self._stalls)
        self._edges = Edges(state, self._shunting)
        self._moved: list[Run] = []
        self._aimed: list[Run] = []
        """Runs that have had their park advice, and that their tracks do not yet know of."""

    def hear_circuit(self, section: str) -> None:
        """Whatever it reports, the section has a track circuit, and no wheel sensor need stand in."""
        self._state.circuits[section].source = "circuit"

    def take_edge(self, section: str, occupied: bool, unix_s: float, late: bool, after_loss: bool) -> Run | None:
        """Returns the last of the runs that it shows to have moved."""
        return self._note_moved(self._edges.take(section, occupied, unix_s, late, after_loss))

    def take_pulse(self, pulse: i.Wheel) -> Run | None:
        """Returns the same, where the sensor stands in for a track circuit."""
        state, run = self._state, None
        sensor = state.sensors.setdefault(pulse.sensor, WheelSensor(pulse.sensor))
        self._clear_counted_sections(pulse.unix_s)
        if not count_pulse(sensor, pulse):
            return None
        if (circuit := state.circuits.get(sensor.id)) and circuit.source != "circuit":
            circuit.source = "wheels"
            if pulse.direction == "down" or state.hump.movement:
                run = self._note_moved(self._edges.take(circuit.id, True, pulse.unix_s, False, False))
        take_count(state, sensor, pulse)
        return run if run in state.runs else None

    def _clear_counted_sections(self, now_s: float) -> None:
        for left_s, section in due_to_clear(self._state, now_s) if self._state.sensors else ():
            self._note_moved(self._edges.take(section, False, left_s, False, False))

    def _note_moved(self, moved: list[Run]) -> Run | None:
        self._moved += [run for run in moved if run not in self._moved]
        return moved[-1] if moved else None

    def claim(self, section: str, unix_s: float) -> float:
        """How badly anything from this crest explains that the section has become occupied."""
        return self._edges.claim(section, unix_s)

    def withdraw(self, train: Train) -> None:
        self._queue.remove(train)
        self._state.changes.to_any_cut = True

    def restore(self, train: StoredTrain, active_s: float) -> None:
        self._queue.restore(train, active_s)

    def take_old_state(self, section: str, occupied: bool, unix_s: float) -> None:
        take_old_state(self._state, self._state.circuits[section], occupied, unix_s)

    def take_report(self, event: i.Input) -> None:
        state, shunting = self._state, self._shunting
        match event:
            case i.TrainList():
                self._queue.take_list(event)
            case i.Weighbridge():
                self._queue.take_mass(event)
            case i.Resync():
                self._queue.resync(event)
            case i.Reroute():
                cut, track = state.cut(event.train_id, event.cut), state.spare_for(event.train_id, event.cut)
                assert cut is not None
                self._queue.reroute(cut, event.track or track or cut.route.track)
            case i.QueueCommand():
                self._queue.take_command(event)
            case i.Humping():
                self._take_humping(event)
            case i.Radar():
                take_radar(state, event)
            case i.SectionState():
                outages.lose_sight_of(state, state.circuits[event.section])
            case i.SwitchPosition():
                state.circuits.switches[event.section].report(event.toward, event.unix_s)
            case i.RetarderPower():
                retarder_reports.take_state(state, event)
            case i.TrackWork(section=str(section)):  # its equipment may have gone, and counts again once it is heard
                state.sensors.pop(section, None)
                state.circuits[section].source = None
            case i.Shunting():
                shunting.signal(event.active)
            case i.Resume():
                self._resume(event.hold)
            case i.PushDown():
                waiting = train.waiting if (train := state.train(event.train_id)) else []
                if waiting and waiting[0].number == event.cut:  # else the track circuits have shown it already
                    (shunting.begin_push_down if event.state == "started" else shunting.finish_push_down)(waiting[0])
        state.changes.to_any_cut |= isinstance(event, i.TrainList | i.Weighbridge)

    def believes(self, event: i.TrackState) -> bool:
        state, track = self._state, self._state.tracks[event.track]
        state.changes.to_near_cuts = True
        return event.confirmed or track.believes(event.free_length_m, event.unix_s, state.site.survey.report_sigma_m)

    def take_free_length(self, event: i.TrackState) -> Sighting | None:
        state, track = self._state, self._state.tracks[event.track]
        if abs(event.free_length_m - track.last_report_m) > tuning.NEW_FILL_M:
            self._stalls.track_reported(state.yard.routes[event.track], event.free_length_m)
        for crest in state.common.crests:
            crest.changes.to_near_cuts = True
            crest.changes.to_any_cut |= not any(run.started for run in crest.runs)
            for run in crest.runs:
                if run.route.track == event.track or not run.cut.track_known:
                    run.control.forget_limits()
        return track.report(event.free_length_m, event.unix_s, state.site.survey.report_sigma_m)

    def after_outage(self) -> list[Run]:
        return outages.after_outage(self._state)

    def reckon(self) -> list[Run]:
        """Returns the runs that must by now have entered a section, though it cannot show them."""
        state, moved = self._state, []
        self._clear_counted_sections(state.now_s)
        before = {run: (run.started, run.route) for run in state.runs}
        for found in reckon(state, state.now_s):
            started, route = before[found.run]
            if not started:
                runs.start(state, found.run)
            if found.strayed:
                check_route(state, found.run, route, found.section)
            moved.append(found.run)
        return moved

    def follow_speed(self, run: Run) -> None:
        runs.follow_speed(self._state, run, self._state.now_s)

    def before_advice(self, run: Run) -> None:
        if run.advised == len(run.route.positions) - 1 and run.approaching:
            kalman_filter.forget_drag(run.estimate)

    def after_entry(self, run: Run) -> None:
        """Its advice for the position that it has entered is out."""
        retarder_reports.check_followed(self._state, run, run.advised - 1)
        if run.advised == len(run.route.positions):
            self._aimed.append(run)

    def send_to_tracks(self, route: Route | None = None) -> list[Run]:
        """Tells the tracks of the runs that have been aimed; with a `route`, only if one of them is on it."""
        if route and not any(run.route is route for run in self._aimed):
            return []
        aimed, self._aimed = self._aimed, []
        for run in aimed:
            track = self._state.tracks[run.route.track]
            if not track.holds(run.cut):
                track.guard = track.guard.after_rolling(run.cut.consist)
            track.receive(run)
            for crest in self._state.common.crests:
                crest.changes.to_near_cuts = True
        return aimed

    def review(self) -> Review:
        """The checks that can wait until the urgent advice is out."""
        state, review = self._state, Review()
        moved, self._moved = self._moved, []
        watch_detection(state)
        for run in list(state.runs):
            if not run.started or run not in state.runs:
                continue
            if not (run.provisional or run.done):
                follow_switches(state, run)
            check_axles(state, run)
            if (run in moved or run.unseen) and not state.hump.blind:
                check_against_list(state, run)
                check_sections(state, run)
                check_sensors(state, run)
            if run in moved:
                self._stalls.after_edge(run)
                review.moved.append(run)
                exits = [one for one in new_exits(run) if one.position.id not in run.unfollowed]
                review.exits += exits
                if watch_grip(state, run, exits):
                    review.slipping.append(run)
            run.late_for = late_for(state, run)
            if self._has_ended(run):
                review.ended.append(run)
        return review

    def retire(self, run: Run) -> CutRecord:
        cut, state, track = run.cut, self._state, self._state.tracks[run.route.track]
        if track.holds(cut):
            track.receive(run, state.site.brakes_unevenly)
        record = record_of(run, track, state.ts)
        track.note_window(record.window_m or 0.0)
        if run.done:
            self._stalls.moves_again(run)
        state.runs.remove(run)
        if run.done and not run.given_up:
            cut.move_to(Phase.ON_TRACK)
            state.running_out[cut] = RunningOut(track.rest_s(cut), run.dangers)
        elif f"stall:{cut.key}" not in state.obstructions:  # else it still stands in the way
            cut.move_to(Phase.LOST)
        for section in cut.route.sections:
            if (circuit := state.circuits[section.id]).owner is run:
                circuit.owner = None
        cut.drop_tables()
        return record

    def pass_time(self) -> list[CutRecord]:
        """Returns the records of the cuts that have been pushed down."""
        state, now_s = self._state, self._state.now_s
        for cut in [cut for cut, out in state.running_out.items() if not 0 < out.rest_s - now_s < tuning.RUN_OUT_S]:
            cut.move_to(Phase.AT_REST)
            del state.running_out[cut]
        self._queue.expire(now_s)
        self._shunting.pass_time()
        outages.watch_distance(state)
        ready_next_cut(state, now_s)
        records, self._shunting.records = self._shunting.records, []
        return records

    def _take_humping(self, event: i.Humping) -> None:
        state, train = self._state, self._state.train(event.train_id)
        begins = event.state == "pushing" and not (train and train.schedule.reported)
        self._queue.take_humping(event)
        # Nobody starts a new train with a cut standing in the switches, unless a section still shows it.
        shown = (circuit.occupied and circuit.fault in (None, "unexplained") for circuit in state.circuits.values())
        if begins and state.obstructions and not any(shown):
            self._stalls.clear_away()
        if begins:
            self._shunting.train_begins()
        state.hump.hears_humping = True
        # Where the plan sets the speed, the speed does not change the plan.
        state.changes.to_any_cut |= begins or event.state != "pushing" or not state.model.advise_humping_speed

    def _resume(self, hold: str | None) -> None:
        state, (kind, _, subject) = self._state, (hold or "").partition(":")
        if hold is None or kind == "shunting":
            self._shunting.release(named=hold is not None)
        if hold is None or hold in state.obstructions:
            self._stalls.clear_away(hold)
        elif kind == "blind":
            state.hump.blind, state.hump.changed_s = None, state.now_s
        elif kind == "switch_fault":
            state.circuits.switches[subject].waived = True
        elif kind == "wind":
            state.weather.waive()
        elif kind == "track_full":
            state.tracks[subject].take_as_emptied()

    def _has_ended(self, run: Run) -> bool:
        state, late_s = self._state, overdue_s(run, self._state.now_s)
        allowed_s = tuning.UNLISTED_START_S if run.cut.is_stand_in else 0
        if late_s > allowed_s and run.provisional and not state.hump.blind:
            self._edges.give_up_start(run)
            return False
        if state.circuits.may_be_coupled(run) and late_s < tuning.GIVEN_UP_S:
            return False
        if late_s > 0 and not outages.put_down_to_silence(state, late_s):
            self._stalls.overdue(run)
        return run.done or late_s > tuning.GIVEN_UP_S
