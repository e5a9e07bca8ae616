"""From a track-circuit edge to the cut that made it, or to the fault that did."""

import math

from humpctl.advisor.state.hump import Edge
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.track_circuit import Circuit
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.association import Association, Match
from humpctl.advisor.tracking.cut_length import measured
from humpctl.advisor.tracking.cut_or_engine import cuts_expected, proves_to_be_an_engine, proves_to_be_pushed
from humpctl.advisor.tracking.kalman_filter import observe, take_back
from humpctl.advisor.tracking.list_check import check_length, check_route
from humpctl.advisor.tracking.next_cut import ready_next_cut, ready_unlisted_cut
from humpctl.advisor.tracking.outages import regain_sight_of
from humpctl.advisor.tracking.retarder_reports import mode_since_last_edge
from humpctl.advisor.tracking.runs import anchor, follow_speed, start, take_back_start
from humpctl.advisor.tracking.section_faults import allow_for_lost_edge, believed, set_fault
from humpctl.advisor.tracking.shunting import Shunting


class Edges:
    def __init__(self, state: YardState, shunting: Shunting) -> None:
        self._state = state
        self._association = Association(state)
        self._shunting = shunting

    def take(self, section: str, occupied: bool, unix_s: float, late: bool, after_loss: bool) -> list[Run]:
        """Returns the runs that the edge shows to have moved."""
        state, circuit = self._state, self._state.circuits[section]
        if circuit.fault == "unknown":
            regain_sight_of(state, circuit, occupied)
            return []
        if late:
            unix_s = self._association.likelier_s(section, occupied, unix_s, state.now_s)
        if after_loss and circuit.known and circuit.occupied == occupied:
            allow_for_lost_edge(state, circuit, unix_s)
        was_known, changed = circuit.known, circuit.change(occupied, unix_s)
        if not _reckoned(circuit):
            state.hump.heard_s = unix_s
            if circuit.fault != "chatter":
                state.hump.blind, state.hump.changed_s = None, state.now_s if changed else state.hump.changed_s
        if not changed:
            return []
        if self._shunting.owns(circuit):
            return self._take_again(self._shunting.take(circuit, unix_s))
        run = self._take_for_cut(circuit, unix_s, was_known)
        if run and occupied and (proves_to_be_pushed(state, run) or proves_to_be_an_engine(state, run)):
            self._shunting.take_over(run)
            return []
        return [run] if run else []

    def claim(self, section: str, unix_s: float) -> float:
        movement = self._state.hump.movement
        near = movement.occupied | {movement.last.section} if movement and movement.last else set()
        return self._association.cost(section, unix_s) if near.isdisjoint(self._state.circuits[section].near) else 0.0

    def _take_again(self, edges: list[Edge]) -> list[Run]:
        """Those that were thought to be an engine's, and have proved to be cuts'."""
        state, moved = self._state, dict[Run, None]()
        announced = bool(edges) and cuts_expected(state)
        for edge in edges:
            state.circuits[edge.section].occupied, state.circuits[edge.section].since_s = False, -math.inf
        for edge in edges:
            circuit = state.circuits[edge.section]
            if circuit.change(edge.occupied, edge.unix_s) and (run := self._take_for_cut(circuit, edge.unix_s)):
                moved[run], run.unannounced = None, not (announced or run.cut.plan.was_to_be_pushed)
        return [run for run in state.runs if run in moved]

    def _take_for_cut(self, circuit: Circuit, unix_s: float, was_known: bool = True) -> Run | None:
        if not believed(self._state, circuit):
            return None
        owner = circuit.owner if circuit.owner in self._state.runs else None
        if not circuit.occupied and owner and self._measures(owner, circuit, unix_s):
            return owner
        if not self._state.runs or self._state.runs[-1].started:
            ready_next_cut(self._state, unix_s, needed=True)
        started = [run.started for run in self._state.runs]
        routes = [run.route for run in self._state.runs]
        match = self._association.match(circuit.id, circuit.occupied, unix_s)
        if match is None and circuit.occupied and ready_unlisted_cut(self._state, circuit.id, unix_s):
            match = self._association.match(circuit.id, circuit.occupied, unix_s)
        if match is None:
            if was_known:
                self._unmatched(circuit, owner)
            return None
        run = match.run
        if (place := self._state.runs.index(run)) >= len(started) or not started[place]:
            start(self._state, run)
        if match.strayed:
            check_route(self._state, run, routes[place], circuit.id)
        self._take_match(match, circuit, unix_s)
        return run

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
        if _reckoned(circuit) and not run.cut.is_stand_in:  # its axles are counted instead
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
        if _reckoned(circuit):
            return
        follow_speed(self._state, run, unix_s)
        if len(estimate.seen) == 1 and edge.occupied:
            mean_s, sigma_s = run.expected_s(match.edge)
            off = abs(unix_s - mean_s) > tuning.FIRST_EDGE_WRONG_S + tuning.FIRST_EDGE_WRONG_SIGMAS * sigma_s
            if off or unix_s < estimate.earliest_s(float(estimate.series.place_m[edge.node])):
                self._start_again(run, match.edge)
        first_sight = not estimate.seen
        run.stamps_s[match.edge] = unix_s
        observe(estimate, edge, unix_s, mode_since_last_edge(self._state, run))
        run.troubled |= estimate.dragging
        run.park_exit_measured |= estimate.place_m > run.route.park.to_m + run.span_m + tuning.EXIT_STRETCH_M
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
        just_now = before is not None and self._state.now_s - before.unexplained_s < tuning.NEXT_SECTION_S
        if before and unshown and before.fault == "unexplained" and just_now:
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
        briefly_clear = circuit.occupied and not circuit.blipped and circuit.held_s < tuning.STRADDLE_S
        if briefly_clear and owner and owner.cut.is_stand_in:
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


def _reckoned(circuit: Circuit) -> bool:
    """Its last edge is not one that anything has shown."""
    return circuit.source == "wheels" and not circuit.occupied
