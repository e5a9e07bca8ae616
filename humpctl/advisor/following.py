"""From a track-circuit edge to the cut that made it, or to the fault that did."""

from datetime import datetime

from humpctl.advisor import lengths
from humpctl.advisor.alarms import Alarms
from humpctl.advisor.circuits import Circuit, Fault, set_fault
from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.hazards import Hazards
from humpctl.advisor.inbox import LATE_S
from humpctl.advisor.mismatch import Mismatch
from humpctl.advisor.pushing import Pushing
from humpctl.advisor.reckoning import catch_up_with, reckon
from humpctl.advisor.situation import Situation
from humpctl.advisor.tracker import Match
from humpctl.advisor.trains import Trains
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import SectionState

_FIRST_EDGE_WRONG_S, _FIRST_EDGE_WRONG_SIGMAS = 1.0, 4.0
_SILENT_SIGMAS = 3.0
_STRADDLE_S = 3.0
_NEXT_S = 4.5  # from one section to the next
_SILENT_AFTER_M, _SILENT_AFTER_S = 2.0, 1.5


class Following:
    def __init__(
        self, situation: Situation, alarms: Alarms, trains: Trains, hazards: Hazards, pushing: Pushing
    ) -> None:
        self._situation = situation
        self._tracker = situation.tracker
        self._alarms = alarms
        self._trains = trains
        self._hazards = hazards
        self._pushing = pushing
        self._mismatch = Mismatch(situation, alarms, trains)
        self._heard_s = 0.0

    def take_state(self, event: SectionState, ts: datetime) -> None:
        """For a report too old to say anything of a cut."""
        circuit = self._tracker.circuits[event.section]
        if circuit.change(event.occupied, event.unix_s):
            circuit.owner = None
            if circuit.fault in (None, "unexplained", "stuck"):
                self._set_fault(circuit, "unexplained" if event.occupied else None, ts)

    def take_edge(self, event: SectionState, ts: datetime, after_loss: bool = False) -> RollingCut | None:
        """Returns the cut that it shows to have moved."""
        circuit, unix_s = self._tracker.circuits[event.section], event.unix_s
        if ts.timestamp() - unix_s > LATE_S:
            unix_s = self._tracker.likelier_s(circuit.id, event.occupied, unix_s, ts.timestamp())
        if after_loss and circuit.known and circuit.occupied == event.occupied:
            self._allow_for_lost_edge(circuit, unix_s, ts)
        was_known, self._heard_s = circuit.known, unix_s
        if not circuit.change(event.occupied, unix_s) or not self._believed(circuit, ts):
            return None
        if taken := self._pushing.takes(circuit, unix_s, ts):
            if taken is not True:
                self._trains.note_start(taken, ts)
            return None if taken is True else taken
        owner = circuit.owner if circuit.owner in self._tracker.cuts else None
        if not event.occupied and owner and self._measures(owner, circuit, unix_s, ts):
            return owner
        if not self._tracker.cuts or self._tracker.cuts[-1].started:
            self._trains.ready_next_cut(unix_s, needed=True)
        started = [cut.started for cut in self._tracker.cuts]
        routes = [cut.listed.route for cut in self._tracker.cuts]
        match = self._tracker.match(circuit.id, event.occupied, unix_s)
        if match is None and event.occupied and self._trains.ready_unlisted_cut(circuit.id, unix_s):
            match = self._tracker.match(circuit.id, event.occupied, unix_s)
        if match is None:
            if was_known:
                self._unmatched(circuit, owner, ts)
            return None
        cut = match.cut
        if (place := self._tracker.cuts.index(cut)) >= len(started) or not started[place]:
            self._trains.note_start(cut, ts)
        if match.rerouted:
            self._mismatch.rerouted(cut, routes[place], circuit.id, ts)
        self._take_match(match, circuit, unix_s, ts)
        return None if event.occupied and self._pushing.overtakes(cut, ts) else cut

    def pass_time(self, ts: datetime) -> list[RollingCut]:
        """Returns the cuts that must by now have entered a section, though it cannot show them."""
        before = {cut: (cut.started, cut.listed.route) for cut in self._tracker.cuts}
        moved = []
        for found in reckon(self._tracker, ts.timestamp()):
            started, route = before[found.cut]
            if not started:
                self._trains.note_start(found.cut, ts)
            if found.rerouted:
                self._mismatch.rerouted(found.cut, route, found.section, ts)
            if found.crowded:
                self._hazards.crowded(found.cut, found.section, ts)
            moved.append(found.cut)
        return moved

    def all_silent(self, ts: datetime) -> bool:
        """Whether several cuts have missed their edges, with no edge from anywhere since. Then it is not they."""
        waiting = [cut for cut in self._tracker.cuts if cut.seen_edges and not cut.done and not cut.shared]
        due_s = [cut.expected_s(cut.next_edge) for cut in waiting]
        missed = sum(self._heard_s < mean_s < ts.timestamp() - _SILENT_SIGMAS * sigma_s for mean_s, sigma_s in due_s)
        if missed > 1:
            what = "No track circuit is reporting, though cuts are rolling. Check the gateway, and stop the hump."
            self._alarms.raise_passing(ts, "stale_input", "sections", what)
        return missed > 1

    def after_outage(self, now_s: float) -> list[RollingCut]:
        """Takes the train to have gone on as it was going."""
        tracker = self._tracker
        for cut in tracker.cuts:
            if cut.started:
                catch_up_with(cut, now_s)
        self._trains.ready_next_cut(now_s)
        while tracker.cuts and not (cut := tracker.cuts[-1]).started:
            if cut.listed.train.schedule.anchored and cut.listed.train.schedule.moving and not cut.listed.push:
                catch_up_with(cut, now_s)
            if not cut.started:
                break
            self._trains.note_start(cut, timestamp(now_s))
            self._trains.ready_next_cut(now_s)
        for cut in tracker.cuts:
            for edge in cut.estimate.course.edges[: cut.next_edge]:
                circuit = tracker.circuits[cut.listed.route.sections[edge.section].id]
                if edge.section in cut.unseen and circuit.fault is None:
                    circuit.occupied, circuit.known, circuit.owner = edge.occupied, False, None
        return [cut for cut in tracker.cuts if cut.started]

    def check(self, cut: RollingCut, ts: datetime) -> None:
        """Holds each section against what the cut's other edges show, and the cut against its list."""
        self._mismatch.check(cut, ts)
        sections, estimate = cut.listed.route.sections, cut.estimate
        last_clears = enumerate(estimate.course.last_clearing)
        cleared = max((index for index, edge in last_clears if edge in cut.seen_edges), default=-1)
        for index in range(cut.checked_sections, cut.entered_sections):
            circuit, from_m = self._tracker.circuits[sections[index].id], sections[index].from_m
            if circuit.fault is None and circuit.known and circuit.occupied:
                if index < cleared and not self._followed_into(cut, circuit):
                    self._set_fault(circuit, "stuck", ts)
            elif circuit.fault is None and index not in cut.entered_s and index not in cut.shared:
                passed_s = estimate.passed_s(from_m + _SILENT_AFTER_M) if len(estimate.seen) > 1 else None
                if passed_s is None or ts.timestamp() < passed_s + _SILENT_AFTER_S:
                    return
                if circuit.since_s < (estimate.passed_s(from_m) or 0.0):
                    self._set_fault(circuit, "silent", ts)
            if index == cut.checked_sections and index < cleared:
                cut.checked_sections += 1

    def give_up_start(self, cut: RollingCut, ts: datetime) -> None:
        """The one edge that started a cut has had no other after it."""
        circuit = self._tracker.circuits[cut.listed.route.sections[cut.entered_sections - 1].id]
        self._take_back(cut, next(iter(cut.seen_edges)))
        self._set_fault(circuit, "unexplained", ts)

    def _allow_for_lost_edge(self, circuit: Circuit, unix_s: float, ts: datetime) -> None:
        """The same state twice is an edge if the one between was lost. Otherwise it is a gateway repeating itself."""
        owner = circuit.owner if circuit.occupied and circuit.owner in self._tracker.cuts else None
        if owner and (index := owner.listed.route.section_index.get(circuit.id)) is not None:
            clearing = owner.estimate.course.last_clearing[index]
            if owner.next_edge <= clearing and unix_s < owner.expected_s(clearing)[0]:
                return
        circuit.known, circuit.owner, circuit.cleared_early = False, None, False
        if circuit.fault in ("stuck", "silent"):
            self._set_fault(circuit, None, ts)

    def _believed(self, circuit: Circuit, ts: datetime) -> bool:
        """Whether a change can be a cut's edge at all."""
        if circuit.fault == "chatter":
            if not circuit.calm:
                return False
            circuit.cleared_early = False
            self._set_fault(circuit, None, ts)
        if not circuit.occupied and circuit.fault in ("stuck", "unexplained"):
            self._set_fault(circuit, "chatter" if circuit.blipped else None, ts)
            return False
        early, circuit.cleared_early = circuit.cleared_early, False
        if not (circuit.occupied and early and circuit.owner):
            return True
        index = circuit.owner.listed.route.section_index.get(circuit.id, -1)
        span = lengths.measured(circuit.owner, index)
        straddled = span is not None and span.length_m < lengths.SHORTEST_SPAN_M and circuit.held_s < _STRADDLE_S
        if not (circuit.blipped or straddled):
            return True
        circuit.owner.left_s.pop(index, None)
        if circuit.blipped or not circuit.owner.listed.unsure:
            self._set_fault(circuit, "chatter", ts)
        return False

    def _measures(self, cut: RollingCut, circuit: Circuit, unix_s: float, ts: datetime) -> bool:
        """Takes a clearing edge for what it says of the cut's length. True if it is good for nothing else."""
        course, index = cut.estimate.course, cut.listed.route.section_index.get(circuit.id)
        if index is None or (circuit.blipped and index in cut.entered_s):
            return False
        clears = [n for n, edge in enumerate(course.edges) if edge.section == index and not edge.occupied]
        straddles = any(edge not in cut.seen_edges for edge in clears[:-1])
        shared = any(index in other.shared and other.entered_s for other in self._tracker.cuts if other is not cut)
        span = None
        if index < lengths.MEASURING_SECTIONS and not straddles and not shared:
            cut.left_s[index] = unix_s
            span = lengths.measured(cut, index)
            self._mismatch.check_length(cut, ts)
        if cut.listed.unsure:
            edge = cut.estimate.course.edge_of(index, occupied=False)
            if index >= lengths.MEASURING_SECTIONS and cut.estimate.course.next_occupying[cut.next_edge] not in range(
                edge
            ):
                cut.seen_edges.add(edge)
                cut.next_edge = max(cut.next_edge, edge + 1)
            circuit.cleared_early = span is not None and span.length_m < lengths.SHORTEST_SPAN_M
            return True
        if span is None or span.fits(cut):
            return False
        circuit.cleared_early = True
        return True

    def _take_match(self, match: Match, circuit: Circuit, unix_s: float, ts: datetime) -> None:
        cut, estimate = match.cut, match.cut.estimate
        edge = estimate.course.edges[match.edge]
        if edge.occupied:
            circuit.owner = cut
            cut.entered_s.setdefault(edge.section, unix_s)
            self._confirm(cut, edge.section, circuit, ts)
        elif circuit.fault == "silent":
            self._set_fault(circuit, None, ts)
        self._trains.follow_speed(cut, unix_s)
        if len(estimate.seen) == 1 and edge.occupied:
            mean_s, sigma_s = cut.expected_s(match.edge)
            off = abs(unix_s - mean_s) > _FIRST_EDGE_WRONG_S + _FIRST_EDGE_WRONG_SIGMAS * sigma_s
            if off or unix_s < estimate.earliest_s(float(estimate.series.place_m[edge.node])):
                self._start_again(cut, match.edge)
        first_sight = not estimate.seen
        estimate.observe(edge.node, unix_s, cut.listed.mode)
        cut.troubled |= estimate.dragging
        if first_sight:
            self._trains.anchor(cut, unix_s)

    def _confirm(self, cut: RollingCut, index: int, circuit: Circuit, ts: datetime) -> None:
        """A section that shows the cut after all replaces what was reckoned."""
        positions = cut.listed.route.positions
        if index in cut.unseen and cut.advised and positions[cut.advised - 1].sections[0] == circuit.id:
            cut.advised -= 1
        cut.unseen.discard(index)
        cut.shared.discard(index)
        before = self._tracker.circuits[circuit.before] if circuit.before else None
        unshown = index - 1 not in cut.entered_s and index - 1 not in cut.unseen
        if before and unshown and before.fault == "unexplained" and ts.timestamp() - before.unexplained_s < _NEXT_S:
            before.owner = cut
            cut.shared.add(index - 1)
            self._set_fault(before, None, ts)

    def _start_again(self, cut: RollingCut, edge: int) -> None:
        """Its second edge does not fit its first, so the second is taken for the first."""
        estimate = cut.estimate
        estimate.take_back(estimate.series.start)
        cut.listed.train.schedule.take_back_anchor()
        for later in [seen for seen in cut.seen_edges if seen > edge]:
            cut.seen_edges.remove(later)
            cut.entered_s.pop(estimate.course.edges[later].section, None)
        cut.fall_back()
        cut.troubled, cut.live = True, None

    def _unmatched(self, circuit: Circuit, owner: RollingCut | None, ts: datetime) -> None:
        if circuit.occupied and owner and owner.listed.unsure and not circuit.blipped and circuit.held_s < _STRADDLE_S:
            return  # perhaps a long wagon
        if circuit.blipped:
            self._set_fault(circuit, "chatter", ts)
            edges = owner.estimate.course.edges if owner else ()
            if owner and owner.seen_edges and not owner.done:
                last = max(owner.seen_edges)
                if owner.listed.route.sections[edges[last].section].id == circuit.id:
                    self._take_back(owner, last)
        elif circuit.occupied:
            circuit.owner = None
            self._set_fault(circuit, "unexplained", ts)
        else:
            circuit.cleared_early = True

    def _take_back(self, cut: RollingCut, edge: int) -> None:
        taken = cut.estimate.course.edges[edge]
        cut.estimate.take_back(taken.node)
        cut.seen_edges.remove(edge)
        (cut.entered_s if taken.occupied else cut.left_s).pop(taken.section, None)
        cut.fall_back()
        cut.live = None
        if not cut.started:
            cut.listed.train.schedule.take_back_anchor()
            self._trains.take_back_start(cut)

    def _followed_into(self, cut: RollingCut, circuit: Circuit) -> bool:
        """Whether a cut behind this one is in the section, or may be."""
        for other in self._tracker.cuts[self._tracker.cuts.index(cut) + 1 :]:
            index = other.listed.route.section_index.get(circuit.id)
            if index is not None and (index in other.entered_s or index in other.shared):
                return True
        return False

    def _set_fault(self, circuit: Circuit, fault: Fault | None, ts: datetime) -> None:
        set_fault(self._alarms, ts, circuit, fault)
        if fault == "unexplained":
            self._hazards.unexplained(circuit, ts)
            circuit.unexplained_s = ts.timestamp()
        else:
            self._hazards.explained(circuit)
            if fault == "chatter":
                circuit.unexplained_s = float("-inf")
