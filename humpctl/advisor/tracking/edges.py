"""From a track-circuit edge to the cut that made it, or to the fault that did."""

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.track_circuit import Circuit
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.association import Association, Match
from humpctl.advisor.tracking.cut_length import measured
from humpctl.advisor.tracking.kalman_filter import observe, take_back
from humpctl.advisor.tracking.list_check import check_length, check_route
from humpctl.advisor.tracking.next_cut import ready_next_cut, ready_unlisted_cut
from humpctl.advisor.tracking.push_down import PushDowns
from humpctl.advisor.tracking.runs import anchor, follow_speed, start, take_back_start
from humpctl.advisor.tracking.section_faults import allow_for_lost_edge, believed, set_fault
from humpctl.messages.inputs import SectionState


class Edges:
    def __init__(self, state: YardState, pushing: PushDowns) -> None:
        self._state = state
        self._association = Association(state)
        self._pushing = pushing
        self.heard_s = 0.0

    def take(self, event: SectionState, late: bool, after_loss: bool) -> Run | None:
        """Returns the run that the edge shows to have moved."""
        circuit, unix_s = self._state.circuits[event.section], event.unix_s
        if late:
            unix_s = self._association.likelier_s(circuit.id, event.occupied, unix_s, self._state.now_s)
        if after_loss and circuit.known and circuit.occupied == event.occupied:
            allow_for_lost_edge(self._state, circuit, unix_s)
        was_known, self.heard_s = circuit.known, unix_s
        if not circuit.change(event.occupied, unix_s) or not believed(self._state, circuit):
            return None
        if taken := self._pushing.takes(circuit, unix_s):
            if taken is not True:
                start(self._state, taken)
            return None if taken is True else taken
        owner = circuit.owner if circuit.owner in self._state.runs else None
        if not event.occupied and owner and self._measures(owner, circuit, unix_s):
            return owner
        if not self._state.runs or self._state.runs[-1].started:
            ready_next_cut(self._state, unix_s, needed=True)
        started = [run.started for run in self._state.runs]
        routes = [run.route for run in self._state.runs]
        match = self._association.match(circuit.id, event.occupied, unix_s)
        if match is None and event.occupied and ready_unlisted_cut(self._state, circuit.id, unix_s):
            match = self._association.match(circuit.id, event.occupied, unix_s)
        if match is None:
            if was_known:
                self._unmatched(circuit, owner)
            return None
        run = match.run
        if (place := self._state.runs.index(run)) >= len(started) or not started[place]:
            start(self._state, run)
        if match.rerouted:
            check_route(self._state, run, routes[place], circuit.id)
        self._take_match(match, circuit, unix_s)
        return None if event.occupied and self._pushing.overtakes(run) else run

    def give_up_start(self, run: Run) -> None:
        """The one edge that started a cut has had no other after it."""
        circuit = self._state.circuits[run.route.sections[run.entered_sections - 1].id]
        self._take_back(run, next(iter(run.seen_edges)))
        set_fault(self._state, circuit, "unexplained")

    def _measures(self, run: Run, circuit: Circuit, unix_s: float) -> bool:
        """Takes a clearing edge for what it says of the cut's length. True if it is good for nothing else."""
        course, index = run.estimate.course, run.route.section_index.get(circuit.id)
        if index is None or (circuit.blipped and index in run.entered_s):
            return False
        clears = [n for n, edge in enumerate(course.edges) if edge.section == index and not edge.occupied]
        straddles = any(edge not in run.seen_edges for edge in clears[:-1])
        shared = any(index in other.shared and other.entered_s for other in self._state.runs if other is not run)
        span = None
        if index < tuning.MEASURING_SECTIONS and not straddles and not shared:
            run.left_s[index] = unix_s
            span = measured(run, index)
            check_length(self._state, run)
        if run.cut.is_stand_in:
            edge = course.edge_of(index, occupied=False)
            if index >= tuning.MEASURING_SECTIONS and course.next_occupying[run.next_edge] not in range(edge):
                run.seen_edges.add(edge)
                run.next_edge = max(run.next_edge, edge + 1)
            circuit.cleared_early = span is not None and span.length_m < tuning.SHORTEST_SPAN_M
            return True
        if span is None or span.fits(run):
            return False
        circuit.cleared_early = True
        return True

    def _take_match(self, match: Match, circuit: Circuit, unix_s: float) -> None:
        run, estimate = match.run, match.run.estimate
        edge = estimate.course.edges[match.edge]
        if edge.occupied:
            circuit.owner = run
            run.entered_s.setdefault(edge.section, unix_s)
            self._confirm(run, edge.section, circuit)
        elif circuit.fault == "silent":
            set_fault(self._state, circuit, None)
        follow_speed(self._state, run, unix_s)
        if len(estimate.seen) == 1 and edge.occupied:
            mean_s, sigma_s = run.expected_s(match.edge)
            off = abs(unix_s - mean_s) > tuning.FIRST_EDGE_WRONG_S + tuning.FIRST_EDGE_WRONG_SIGMAS * sigma_s
            if off or unix_s < estimate.earliest_s(float(estimate.series.place_m[edge.node])):
                self._start_again(run, match.edge)
        first_sight = not estimate.seen
        observe(estimate, edge.node, unix_s, run.mode)
        run.troubled |= estimate.dragging
        if first_sight:
            anchor(run, unix_s)

    def _confirm(self, run: Run, index: int, circuit: Circuit) -> None:
        """A section that shows the cut after all replaces what was reckoned."""
        positions = run.route.positions
        if index in run.unseen and run.advised and positions[run.advised - 1].sections[0] == circuit.id:
            run.control.rewind(run.advised - 1)
        run.unseen.discard(index)
        run.shared.discard(index)
        before = self._state.circuits[circuit.before] if circuit.before else None
        unshown = index - 1 not in run.entered_s and index - 1 not in run.unseen
        if (
            before
            and unshown
            and before.fault == "unexplained"
            and self._state.now_s - before.unexplained_s < tuning.NEXT_SECTION_S
        ):
            before.owner = run
            run.shared.add(index - 1)
            set_fault(self._state, before, None)

    def _start_again(self, run: Run, edge: int) -> None:
        """Its second edge does not fit its first, so the second is taken for the first."""
        estimate = run.estimate
        take_back(estimate, estimate.series.start)
        run.cut.train.schedule.take_back_anchor()
        for later in [seen for seen in run.seen_edges if seen > edge]:
            run.seen_edges.remove(later)
            run.entered_s.pop(estimate.course.edges[later].section, None)
        run.fall_back()
        run.troubled = True
        run.control.forget_limits()

    def _unmatched(self, circuit: Circuit, owner: Run | None) -> None:
        if (
            circuit.occupied
            and owner
            and owner.cut.is_stand_in
            and not circuit.blipped
            and circuit.held_s < tuning.STRADDLE_S
        ):
            return  # perhaps a long wagon
        if circuit.blipped:
            set_fault(self._state, circuit, "chatter")
            edges = owner.estimate.course.edges if owner else ()
            if owner and owner.seen_edges and not owner.done:
                last = max(owner.seen_edges)
                if owner.route.sections[edges[last].section].id == circuit.id:
                    self._take_back(owner, last)
        elif circuit.occupied:
            circuit.owner = None
            set_fault(self._state, circuit, "unexplained")
        else:
            circuit.cleared_early = True

    def _take_back(self, run: Run, edge: int) -> None:
        taken = run.estimate.course.edges[edge]
        take_back(run.estimate, taken.node)
        run.seen_edges.remove(edge)
        (run.entered_s if taken.occupied else run.left_s).pop(taken.section, None)
        run.fall_back()
        run.control.forget_limits()
        if not run.started:
            run.cut.train.schedule.take_back_anchor()
            take_back_start(self._state, run)
