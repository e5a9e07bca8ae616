"""Tells which cut made each track-circuit edge.

Every cut has a list of the edges that it would make alone, with a forecast time for each. A real edge goes
to the cut that explains it most cheaply. Being off the forecast costs little, so order decides most cases;
skipping edges, overtaking and leaving the route cost more. Edges may be missing, as when two cuts share a
section, and may arrive out of order, since order holds within one topic only. A cut can be late by any time,
but an edge that it could not yet have made is not its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from humpctl.advisor.circuits import Circuits
from humpctl.advisor.cuts import RollingCut
from humpctl.physics.course import build_course
from humpctl.yard.layout import Route, Yard

# Costs are in the units of log(1 + z²), z being the miss of the forecast in σ.
_SKIPPED_EDGE = 0.7
_OVERTAKING = 4.0
_MISROUTE = 2.5
_UNTIMED = 1.5  # for a train's first cut
_OFF_SCHEDULE = 4.0
_TIMELY = 3.0
_WRONG_STAMP = 2.0
_UNEXPLAINED = 12.0
_MOST_SKIPPED = 8
_MOST_SKIPPED_AT_START = 3
_MODEL_SIGMA_S = 0.15
_BORNE_OUT_S = 15.0
_SAME_MOMENT_S = 0.7
_OVERDUE_SIGMAS, _OVERDUE_S = 5.0, 3.0


@dataclass(frozen=True)
class Match:
    cut: RollingCut
    edge: int
    rerouted: bool


class Tracker:
    def __init__(self, yard: Yard) -> None:
        self._yard = yard
        self.cuts: list[RollingCut] = []
        """In humping order. The last may not have started."""
        self.circuits = Circuits(yard)

    def match(self, section: str, occupied: bool, unix_s: float) -> Match | None:
        """Moves the cut that made this edge past it. Its estimate is left for the caller to update."""
        before = self.circuits[section].before
        # Two sections in a row do not fail together, so something is moving there, whatever the forecasts say.
        borne_out = occupied and before is not None and unix_s - self.circuits[before].unexplained_s < _BORNE_OUT_S
        best_cost, best = self._best_on_route(section, occupied, unix_s, borne_out)
        if occupied and best_cost > 1:
            strays = [(self._stray_cost(cut, section, unix_s, borne_out), cut) for cut in self.cuts]
            stray_cost, stray = min(strays, key=lambda pair: pair[0], default=(math.inf, None))
            if stray is not None and stray_cost < best_cost:
                listed = self._yard.routes[stray.listed.cut.track]
                self.reroute(stray, listed if section in listed.section_index else self.likely_route(stray, section))
                edge = stray.estimate.course.edge_of(stray.listed.route.section_index[section], occupied)
                best = Match(stray, edge, rerouted=True)
        if best is not None:
            self._record(best, section)
        return best

    def likelier_s(self, section: str, occupied: bool, stamped_s: float, heard_s: float) -> float:
        """When an edge that seems late was made: a slow clock looks like a slow network until it has been learned."""
        stamped, heard = (self._best_on_route(section, occupied, at_s, False)[0] for at_s in (stamped_s, heard_s))
        return heard_s if heard < min(stamped - _WRONG_STAMP, _TIMELY) else stamped_s

    @staticmethod
    def overdue_s(cut: RollingCut, now_s: float) -> float:
        """How long it is since the cut should surely have shown itself again; negative until then."""
        still_pushed = cut.estimate.series.start < cut.estimate.course.ground.pushed_until
        if cut.done or (still_pushed and cut.listed.train.finished_s is None):
            return -math.inf
        course = cut.estimate.course
        edge = course.next_occupying[cut.next_edge] or len(course.edges) - 1
        if not (cut.estimate.surprised or cut.estimate.dragging):
            # One section may be dead, and braking the cuts behind for nothing is a danger of its own.
            silent = course.edges[cut.next_edge].section
            edge = next((n for n in range(edge, len(course.edges)) if course.edges[n].section != silent), -1)
        mean_s, sigma_s = cut.expected_s(edge)
        return now_s - mean_s - _OVERDUE_SIGMAS * sigma_s - _OVERDUE_S

    def may_be_coupled(self, cut: RollingCut) -> bool:
        """Its tail has yet to leave the first section, so it may be longer than is thought, and still pushed."""
        first = self.circuits[cut.listed.route.sections[0].id]
        return first.occupied and first.owner is cut and first.fault is None

    def reroute(self, cut: RollingCut, route: Route) -> None:
        listed, old = cut.listed, cut.estimate.course
        course = build_course(listed.cut, route)
        shared = route.shared_sections(listed.route)
        same_edges = dict(
            zip(
                *([n for n, edge in enumerate(c.edges) if edge.section < shared] for c in (old, course)),
                strict=True,
            )
        )
        cut.seen_edges = {same_edges[edge] for edge in cut.seen_edges if edge in same_edges}
        cut.next_edge = 1 + max(new for edge, new in same_edges.items() if edge < cut.next_edge)
        cut.advised = sum(position in listed.route.positions[: cut.advised] for position in route.positions)
        cut.entered_s = {index: at_s for index, at_s in cut.entered_s.items() if index < shared}
        cut.unseen = {index for index in cut.unseen if index < shared}
        cut.shared &= cut.unseen
        cut.passages = {index: passage for index, passage in cut.passages.items() if index < cut.advised}
        cut.checked_sections = min(cut.checked_sections, shared)
        cut.troubled, cut.partners = True, {}
        cut.announced = cut.live = cut.options = None
        # Until it is advised afresh, the old plan serves for the forecast.
        listed.mode = (*listed.mode, *listed.mode[-1:] * len(route.positions))[: len(route.positions)]
        listed.route, listed.modes = route, None
        cut.estimate.change_course(course)

    def likely_route(self, cut: RollingCut, section: str) -> Route:
        """No route is set for a stray cut, so it finds each later switch as the cut before it there leaves it."""
        ahead = [other.listed.route for other in reversed(self.cuts[: self.cuts.index(cut)])]
        route = self._yard.routes_through[section][0]
        index = route.section_index[section]
        while index < len(route.sections):
            name = route.sections[index].id
            route = next((other for other in ahead if name in other.section_index), self.last_route(name) or route)
            index += 1
        return route

    def last_route(self, section: str) -> Route | None:
        last = self.circuits[section].last
        return last.route if last and section in last.route.section_index else None

    def note_passing(self, cut: RollingCut, index: int) -> None:
        section = cut.listed.route.sections[index]
        circuit = self.circuits[section.id]
        if section.is_switch and circuit.last not in (None, cut.listed):
            cut.followed[index] = circuit.last
        circuit.last = cut.listed

    def _best_on_route(
        self, section: str, occupied: bool, unix_s: float, borne_out: bool
    ) -> tuple[float, Match | None]:
        best_cost, best, overtaking = _UNEXPLAINED, None, 0.0
        for cut in self.cuts:
            index = cut.listed.route.section_index.get(section)
            if index is not None:
                for edge, cost in self._own_edges(cut, index, occupied, unix_s, borne_out):
                    if cost + overtaking < best_cost:
                        best_cost, best = cost + overtaking, Match(cut, edge, rerouted=False)
                if not cut.passed(int(cut.estimate.course.section_nodes[index])):
                    overtaking = _OVERTAKING
            if cut.provisional:
                break
        return best_cost, best

    def _own_edges(
        self, cut: RollingCut, index: int, occupied: bool, unix_s: float, borne_out: bool
    ) -> Iterator[tuple[int, float]]:
        if cut.listed.unsure and not occupied:
            return  # its length is only roughly known, so its tail says little of its front
        edges = cut.estimate.course.edges
        reach = _MOST_SKIPPED if cut.started else _MOST_SKIPPED_AT_START
        for edge in range(max(cut.next_edge - reach, 0), min(cut.next_edge + 2 * reach + 1, len(edges))):
            if edges[edge].section != index or edges[edge].occupied != occupied or edge in cut.seen_edges:
                continue
            skipped = self._skipped(cut, edge) if edge >= cut.next_edge else 1
            if skipped > reach or not (cut.started or occupied):
                continue
            if edge and not cut.seen_edges and self.circuits[cut.listed.route.sections[index].id].blipped:
                continue
            cost = _SKIPPED_EDGE * skipped
            if cut.seen_edges:
                if (borne_out and edge >= cut.next_edge) or _possible(cut, edge, unix_s, skipped):
                    timing = _timing_cost(unix_s, *cut.expected_s(edge))
                    yield edge, cost + (min(timing, _OFF_SCHEDULE) if cut.provisional else timing)
            elif not cut.listed.train.schedule.anchored:
                yield edge, cost + _UNTIMED
            else:
                # The train may be early or late, but only a cut's very first edge is believed at any time.
                timing = _timing_cost(unix_s, *cut.expected_s(edge))
                if not cut.started and not skipped:
                    yield edge, min(timing, _OFF_SCHEDULE)
                elif edge == 0:  # it was only thought to have come
                    yield edge, min(timing, _TIMELY)
                elif cut.started or borne_out or timing < _TIMELY:
                    yield edge, cost + timing

    def _skipped(self, cut: RollingCut, until: int) -> int:
        """How many edges before this one the cut should have made and has not."""
        sections, unsure = cut.listed.route.sections, cut.listed.unsure
        return sum(
            (edge.occupied or not unsure) and self.circuits[sections[edge.section].id].fault is None
            for edge in cut.estimate.course.edges[cut.next_edge : until]
        )

    def _stray_cost(self, cut: RollingCut, section: str, unix_s: float, borne_out: bool) -> float:
        route, course = cut.listed.route, cut.estimate.course
        if section in route.section_index or not cut.started:
            return math.inf
        other = self._yard.routes_through[section][0]
        shared = route.shared_sections(other)
        # One edge beyond the switch may have been a section's fault, if it took the cut off its listed route.
        if sum(course.edges[edge].section >= shared for edge in cut.seen_edges) > cut.listed.misrouted:
            return math.inf
        index = other.section_index[section]
        place_m = other.sections[index].from_m
        until = sum(course.ground.place_m[edge.node] < place_m and edge.section < shared for edge in course.edges)
        skipped = self._skipped(cut, until)
        skipped += 2 * sum(self.circuits[between.id].fault is None for between in other.sections[shared:index])
        if skipped > _MOST_SKIPPED or not (borne_out or unix_s >= cut.estimate.earliest_s(place_m)):
            return math.inf
        timing = _timing_cost(unix_s, *cut.estimate.expected_s(place_m, cut.listed.mode))
        if not cut.seen_edges and timing > _TIMELY:
            return math.inf
        return timing + _SKIPPED_EDGE * skipped + (1 if cut.listed.misrouted or cut.listed.guessed else _MISROUTE)

    def _record(self, match: Match, section: str) -> None:
        cut = match.cut
        cut.seen_edges.add(match.edge)
        cut.fall_back()  # it may only have been thought to be further on
        self.note_passing(cut, cut.listed.route.section_index[section])
        for ahead in self.cuts[: self.cuts.index(cut)]:
            # The section has been clear behind the cuts ahead, whether or not that was seen as theirs.
            index = ahead.listed.route.section_index.get(section)
            course = ahead.estimate.course
            if index is not None and ahead.passed(int(course.section_nodes[index])):
                ahead.next_edge = max(ahead.next_edge, course.edge_of(index, occupied=False) + 1)


def _possible(cut: RollingCut, edge: int, unix_s: float, skipped: int) -> bool:
    estimate, occupies = cut.estimate, cut.estimate.course.edges[edge].occupied
    if not estimate.seen:
        return True
    if occupies and len(estimate.seen) == 1 and (skipped <= 2 or not cut.left_s):
        return skipped <= _MOST_SKIPPED_AT_START  # the one edge so far may be wrong, or the cut not as listed
    place_m = float(estimate.series.place_m[estimate.course.edges[edge].node])
    last_m, last_s = estimate.seen[-1]
    if occupies and place_m < last_m:
        return unix_s < last_s + _SAME_MOMENT_S
    return unix_s >= estimate.earliest_s(place_m)


def _timing_cost(unix_s: float, mean_s: float, sigma_s: float) -> float:
    return math.log1p((unix_s - mean_s) ** 2 / (sigma_s**2 + _MODEL_SIGMA_S**2))
