"""Moves cuts on by their forecasts where no edge can show them: behind another cut, over a faulty section, or in an
outage."""

from collections.abc import Iterator
from dataclasses import dataclass

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.track_circuit import Circuit
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.routing import change_route, likely_route, note_passing


@dataclass(frozen=True)
class Reckoned:
    run: Run
    section: str
    strayed: bool


def reckon(state: YardState, now_s: float) -> Iterator[Reckoned]:
    for run in state.runs:
        schedule = run.cut.train.schedule
        if run.started or (schedule.anchored and schedule.moving and not run.cut.plan.push):
            _pass_faulty_clears(state, run, now_s)
            if found := _enter_unseen(state, run, now_s) or _stray_unseen(state, run, now_s):
                yield found
        if run.provisional:
            return


def catch_up_with(run: Run, now_s: float) -> None:
    """Takes a cut past every edge that it should have made by now."""
    edges, before = run.estimate.course.edges, run.next_edge
    while not run.done and run.expected_s(run.next_edge)[0] < now_s:
        run.unseen.add(edges[run.next_edge].section)
        run.shared.add(edges[run.next_edge].section)
        run.next_edge += 1
    run.troubled |= run.next_edge > before


def _pass_faulty_clears(state: YardState, run: Run, now_s: float) -> None:
    edges, sections = run.estimate.course.edges, run.route.sections
    while not run.done and (edge := edges[run.next_edge]).section < run.entered_sections:
        if state.circuits[sections[edge.section].id].fault is None or now_s < run.expected_s(run.next_edge)[0]:
            return
        run.next_edge += 1


def _enter_unseen(state: YardState, run: Run, now_s: float) -> Reckoned | None:
    course, route = run.estimate.course, run.route
    # Its own clearing edges before that one may be hidden too, by the cut behind.
    edge = course.next_occupying[run.next_edge]
    if edge is None or (index := course.edges[edge].section) < run.entered_sections:
        return None
    circuit = state.circuits[route.sections[index].id]
    awaited = index - 1 in run.entered_s and any(position.sections[0] == circuit.id for position in route.positions)
    awaited &= not (run.cut.is_stand_in and state.circuits.may_be_coupled(run))
    if not (circuit.occupied or circuit.fault or awaited):
        return None
    mean_s, sigma_s = run.expected_s(edge)
    sigmas = 0.0 if circuit.fault else tuning.HIDDEN_AFTER_SIGMAS if circuit.occupied else tuning.MISSED_AFTER_SIGMAS
    if now_s <= mean_s + sigmas * sigma_s:
        return None
    early_s = mean_s - tuning.HIDDEN_AFTER_SIGMAS * sigma_s - tuning.CLOSE_S
    holder = _holder(state, run, circuit.id, early_s) if _shows_a_vehicle(state, circuit) else None
    crowded = holder is not None
    if not run.started and not crowded:
        return None  # the next section will show it, if it has come
    run.next_edge, run.troubled = edge + 1, True
    run.unseen.add(index)
    if crowded:
        run.shared.add(index)
        run.close_up_on(holder, circuit.id)
    # A switch cannot throw while it is occupied.
    ahead = state.circuits.lies_for(circuit.id) or route
    strayed = crowded and ahead.branch_after(index) != route.branch_after(index)
    if strayed:
        change_route(run, likely_route(state, run, circuit.id))
    note_passing(state.circuits, run, index)
    return Reckoned(run, circuit.id, strayed)


def _stray_unseen(state: YardState, run: Run, now_s: float) -> Reckoned | None:
    """A cut that fails to come out of a switch on its own side may have gone close behind the last one."""
    index, course = run.entered_sections - 1, run.estimate.course
    ahead, edge = run.followed.get(index), course.next_occupying[run.next_edge]
    if ahead is None or edge is None or course.edges[edge].section <= index or index + 1 >= len(ahead.route.sections):
        return None
    section = ahead.route.sections[index + 1].id
    if section in run.route.section_index or not _shows_a_vehicle(state, state.circuits[section]):
        return None
    mean_s, sigma_s = run.expected_s(edge)
    if now_s < mean_s + tuning.MISSED_AFTER_SIGMAS * sigma_s or state.circuits[section].since_s > mean_s:
        return None
    own = state.circuits[run.route.sections[index + 1].id]
    if own.fault or own.occupied or state.circuits[section].last is not ahead:
        return None
    change_route(run, likely_route(state, run, section))
    run.next_edge = run.estimate.course.edge_of(index + 1, occupied=True) + 1
    run.unseen.add(index + 1)
    run.shared.add(index + 1)
    note_passing(state.circuits, run, index + 1)
    run.close_up_on(state.run_of(ahead), section)
    return Reckoned(run, section, strayed=True)


def _shows_a_vehicle(state: YardState, circuit: Circuit) -> bool:
    return circuit.occupied and not circuit.fault and not state.hump.blind


def _holder(state: YardState, run: Run, section: str, at_s: float) -> Run | None:
    """The cut ahead, if it was still in the section at that time."""
    for ahead in reversed(state.runs[: state.runs.index(run)]):
        if (index := ahead.route.section_index.get(section)) is not None:
            left_s = ahead.estimate.passed_s(ahead.route.sections[index].to_m + ahead.span_m)
            return ahead if left_s is None or left_s > at_s else None
    return None
