"""Moves cuts on by their forecasts where no edge can show them: behind another cut, over a faulty section, or in an
outage."""

from collections.abc import Iterator
from dataclasses import dataclass

from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.tracker import Tracker

_HIDDEN_AFTER_SIGMAS = 2.0
_MISSED_AFTER_SIGMAS = 4.0
_CLOSE_S = 0.5


@dataclass(frozen=True)
class Reckoned:
    cut: RollingCut
    section: str
    crowded: bool
    """The cut ahead has not cleared the section."""
    rerouted: bool


def reckon(tracker: Tracker, now_s: float) -> Iterator[Reckoned]:
    for cut in tracker.cuts:
        schedule = cut.listed.train.schedule
        if cut.started or (schedule.anchored and schedule.moving and not cut.listed.push):
            _pass_faulty_clears(tracker, cut, now_s)
            if found := _enter_unseen(tracker, cut, now_s) or _stray_unseen(tracker, cut, now_s):
                yield found
        if cut.provisional:
            return


def catch_up_with(cut: RollingCut, now_s: float) -> None:
    """Takes a cut past every edge that it should have made by now."""
    edges, before = cut.estimate.course.edges, cut.next_edge
    while not cut.done and cut.expected_s(cut.next_edge)[0] < now_s:
        cut.unseen.add(edges[cut.next_edge].section)
        cut.shared.add(edges[cut.next_edge].section)
        cut.next_edge += 1
    cut.troubled |= cut.next_edge > before


def _pass_faulty_clears(tracker: Tracker, cut: RollingCut, now_s: float) -> None:
    edges, sections = cut.estimate.course.edges, cut.listed.route.sections
    while not cut.done and (edge := edges[cut.next_edge]).section < cut.entered_sections:
        if tracker.circuits[sections[edge.section].id].fault is None or now_s < cut.expected_s(cut.next_edge)[0]:
            return
        cut.next_edge += 1


def _enter_unseen(tracker: Tracker, cut: RollingCut, now_s: float) -> Reckoned | None:
    course, route = cut.estimate.course, cut.listed.route
    # Its own clearing edges before that one may be hidden too, by the cut behind.
    edge = course.next_occupying[cut.next_edge]
    if edge is None or (index := course.edges[edge].section) < cut.entered_sections:
        return None
    circuit = tracker.circuits[route.sections[index].id]
    awaited = index - 1 in cut.entered_s and any(position.sections[0] == circuit.id for position in route.positions)
    awaited &= not (cut.listed.unsure and tracker.may_be_coupled(cut))
    if not (circuit.occupied or circuit.fault or awaited):
        return None
    mean_s, sigma_s = cut.expected_s(edge)
    sigmas = 0.0 if circuit.fault else _HIDDEN_AFTER_SIGMAS if circuit.occupied else _MISSED_AFTER_SIGMAS
    if now_s <= mean_s + sigmas * sigma_s:
        return None
    early_s = mean_s - _HIDDEN_AFTER_SIGMAS * sigma_s - _CLOSE_S
    crowded = circuit.occupied and not circuit.fault and _held_by_one_ahead(tracker, cut, circuit.id, early_s)
    if not cut.started and not crowded:
        return None  # the next section will show it, if it has come
    cut.next_edge, cut.troubled = edge + 1, True
    cut.unseen.add(index)
    if crowded:
        cut.shared.add(index)
    # A switch cannot throw while it is occupied.
    ahead = tracker.last_route(circuit.id) or route
    rerouted = crowded and ahead.branch_after(index) != route.branch_after(index)
    if rerouted:
        tracker.reroute(cut, tracker.likely_route(cut, circuit.id))
    tracker.note_passing(cut, index)
    return Reckoned(cut, circuit.id, crowded, rerouted)


def _stray_unseen(tracker: Tracker, cut: RollingCut, now_s: float) -> Reckoned | None:
    """A cut that fails to come out of a switch on its own side may have gone close behind the last one."""
    index, course = cut.entered_sections - 1, cut.estimate.course
    ahead, edge = cut.followed.get(index), course.next_occupying[cut.next_edge]
    if ahead is None or edge is None or course.edges[edge].section <= index or index + 1 >= len(ahead.route.sections):
        return None
    section = ahead.route.sections[index + 1].id
    if section in cut.listed.route.section_index or not tracker.circuits[section].occupied:
        return None
    mean_s, sigma_s = cut.expected_s(edge)
    if now_s < mean_s + _MISSED_AFTER_SIGMAS * sigma_s or tracker.circuits[section].since_s > mean_s:
        return None
    own = tracker.circuits[cut.listed.route.sections[index + 1].id]
    if own.fault or own.occupied or tracker.circuits[section].fault or tracker.circuits[section].last is not ahead:
        return None
    tracker.reroute(cut, tracker.likely_route(cut, section))
    cut.next_edge = cut.estimate.course.edge_of(index + 1, occupied=True) + 1
    cut.unseen.add(index + 1)
    cut.shared.add(index + 1)
    tracker.note_passing(cut, index + 1)
    return Reckoned(cut, section, crowded=True, rerouted=True)


def _held_by_one_ahead(tracker: Tracker, cut: RollingCut, section: str, at_s: float) -> bool:
    for ahead in reversed(tracker.cuts[: tracker.cuts.index(cut)]):
        if (index := ahead.listed.route.section_index.get(section)) is not None:
            left_s = ahead.estimate.passed_s(ahead.listed.route.sections[index].to_m + ahead.span_m)
            return left_s is None or left_s > at_s
    return False
