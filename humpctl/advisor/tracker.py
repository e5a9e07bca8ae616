"""Tells which cut made each track-circuit edge.

Every cut has a list of the edges that it would make alone, with a forecast time for each. A real edge goes
to the cut that explains it most cheaply. Being off the forecast costs little, so order decides most cases;
skipping edges, overtaking and leaving the route cost more. Edges may be missing, as when two cuts share a
section, and may arrive out of order, since order holds within one topic only.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from humpctl.advisor.cuts import RollingCut
from humpctl.physics.course import build_course
from humpctl.yard.layout import Route, Yard

# Costs are in the units of log(1 + z²), z being the miss of the forecast in σ.
_SKIPPED_EDGE = 0.7
_OVERTAKING = 4.0
_MISROUTE = 2.5
_UNTIMED = 1.5  # for a train's first cut
_OFF_SCHEDULE = 4.0
_UNEXPLAINED = 12.0
_MOST_SKIPPED = 8
_MOST_SKIPPED_AT_START = 3
_MODEL_SIGMA_S = 0.15
_HIDDEN_AFTER_SIGMAS = 2.0
_OVERDUE_SIGMAS, _OVERDUE_S = 5.0, 8.0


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
        self._occupied: set[str] = set()
        self._last_route: dict[str, Route] = {}

    def changes(self, section: str, occupied: bool) -> bool:
        """Notes a section's state, and says whether it is new."""
        if occupied == (section in self._occupied):
            return False
        self._occupied ^= {section}
        return True

    def match(self, section: str, occupied: bool, unix_s: float) -> Match | None:
        """Moves the cut that made this edge past it. Its estimate is left for the caller to update."""
        best_cost, best = _UNEXPLAINED, None
        overtaking = 0.0
        for cut in self.cuts:
            index = cut.listed.route.section_index.get(section)
            if index is not None:
                for edge, cost in self._own_edges(cut, index, occupied, unix_s):
                    if cost + overtaking < best_cost:
                        best_cost, best = cost + overtaking, Match(cut, edge, rerouted=False)
                if not cut.passed(int(cut.estimate.course.section_nodes[index])):
                    overtaking = _OVERTAKING
        strays = [(self._stray_cost(cut, section, occupied, unix_s), cut) for cut in self.cuts if best_cost > 1]
        stray_cost, stray = min(strays, key=lambda pair: pair[0], default=(math.inf, None))
        if stray is not None and stray_cost < best_cost:
            self._reroute(stray, self._likely_route(section))
            kinds = [(edge.section, edge.occupied) for edge in stray.estimate.course.edges]
            best = Match(stray, kinds.index((stray.listed.route.section_index[section], occupied)), rerouted=True)
        if best is not None:
            self._record(best, section)
        return best

    def pass_hidden(self, now_s: float) -> Iterator[Match]:
        """Moves on the cuts that must by now be in a section which the cut ahead still occupies."""
        for cut in self.cuts:
            schedule, edges = cut.listed.train.schedule, cut.estimate.course.edges
            if not cut.started and not (schedule.anchored and schedule.moving):
                continue
            # Its own clearing edges before that one may be hidden too, by the cut behind.
            edge = cut.estimate.course.next_occupying[cut.next_edge]
            if edge is None:
                continue
            section = cut.listed.route.sections[edges[edge].section].id
            if section in self._occupied and edges[edge].section >= cut.entered_sections:
                mean_s, sigma_s = cut.expected_s(edge)
                if now_s > mean_s + _HIDDEN_AFTER_SIGMAS * sigma_s:
                    cut.next_edge, cut.troubled = edge + 1, True
                    yield Match(cut, edge, self._follow_through_switch(cut, edges[edge].section))

    @staticmethod
    def overdue_s(cut: RollingCut, now_s: float) -> float:
        """How long it is since the cut should surely have made its next edge; negative until then."""
        still_pushed = cut.estimate.series.start < cut.estimate.course.ground.pushed_until
        if cut.done or (still_pushed and cut.listed.train.finished_s is None):
            return -math.inf
        mean_s, sigma_s = cut.expected_s(cut.estimate.course.next_occupying[cut.next_edge] or -1)
        return now_s - mean_s - _OVERDUE_SIGMAS * sigma_s - _OVERDUE_S

    def _own_edges(self, cut: RollingCut, index: int, occupied: bool, unix_s: float) -> Iterator[tuple[int, float]]:
        edges = cut.estimate.course.edges
        reach = _MOST_SKIPPED if cut.started else _MOST_SKIPPED_AT_START
        for edge in range(max(cut.next_edge - reach, 0), min(cut.next_edge + reach + 1, len(edges))):
            if edges[edge].section != index or edges[edge].occupied != occupied or edge in cut.seen_edges:
                continue
            cost = _SKIPPED_EDGE * (edge - cut.next_edge if edge >= cut.next_edge else 1)
            if cut.seen_edges:
                yield edge, cost + _timing_cost(unix_s, *cut.expected_s(edge))
            elif not cut.listed.train.schedule.anchored:
                yield edge, cost + _UNTIMED
            else:
                # The train may be early or late, but only a cut's very first edge is believed at any time.
                timing = _timing_cost(unix_s, *cut.expected_s(edge))
                yield edge, cost + (min(timing, _OFF_SCHEDULE) if edge == 0 else timing)

    def _stray_cost(self, cut: RollingCut, section: str, occupied: bool, unix_s: float) -> float:
        route, course = cut.listed.route, cut.estimate.course
        if section in route.section_index or not cut.seen_edges:
            return math.inf
        other = self._yard.routes_through[section][0]
        shared = route.shared_sections(other)
        if any(course.edges[edge].section >= shared for edge in cut.seen_edges):
            return math.inf  # it has been seen beyond the switch that leads here
        index = other.section_index[section]
        places_m = course.ground.place_m
        span_m = places_m[course.clear_node] - route.sections[-1].to_m
        place_m = other.sections[index].from_m if occupied else other.sections[index].to_m + span_m
        skipped = sum(edge.section < shared and places_m[edge.node] < place_m for edge in course.edges[cut.next_edge :])
        skipped += 2 * (index - shared) + (not occupied)
        if skipped > _MOST_SKIPPED:
            return math.inf
        timing = _timing_cost(unix_s, *cut.estimate.expected_s(place_m, cut.listed.mode))
        return timing + _SKIPPED_EDGE * skipped + (1 if cut.listed.misrouted else _MISROUTE)

    def _reroute(self, cut: RollingCut, route: Route) -> None:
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
        cut.troubled, cut.partners = True, {}
        cut.announced = cut.live = cut.options = None
        # Until it is advised afresh, the old plan serves for the forecast.
        listed.mode = (*listed.mode, *listed.mode[-1:] * len(route.positions))[: len(route.positions)]
        listed.route, listed.modes = route, None
        cut.estimate.change_course(course)

    def _follow_through_switch(self, cut: RollingCut, index: int) -> bool:
        """A switch cannot throw while it is occupied. Returns whether that takes the cut off its route."""
        route = cut.listed.route
        ahead = self._last_route.get(route.sections[index].id, route)
        if ahead.branch_after(index) == route.branch_after(index):
            return False
        self._reroute(cut, self._likely_route(route.sections[index].id))
        return True

    def _likely_route(self, section: str) -> Route:
        """No route is set for a stray cut, so it finds each later switch as the last cut through left it."""
        route = self._last_route.get(section, self._yard.routes_through[section][0])
        index = route.section_index[section] + 1
        while index < len(route.sections):
            route = self._last_route.get(route.sections[index].id, route)
            index += 1
        return route

    def _record(self, match: Match, section: str) -> None:
        cut = match.cut
        cut.seen_edges.add(match.edge)
        cut.next_edge = max(cut.seen_edges) + 1  # back, too, if it was only thought to be further on
        while cut.advised and not cut.passed(cut.estimate.course.entry_node(cut.advised - 1)):
            cut.advised -= 1
        self._last_route[section] = cut.listed.route
        for ahead in self.cuts[: self.cuts.index(cut)]:
            # The section has been clear behind the cuts ahead, whether or not that was seen as theirs.
            index = ahead.listed.route.section_index.get(section)
            course = ahead.estimate.course
            if index is not None and ahead.passed(int(course.section_nodes[index])):
                last = max(n for n, edge in enumerate(course.edges) if edge.section == index)
                ahead.next_edge = max(ahead.next_edge, last + 1)


def _timing_cost(unix_s: float, mean_s: float, sigma_s: float) -> float:
    return math.log1p((unix_s - mean_s) ** 2 / (sigma_s**2 + _MODEL_SIGMA_S**2))
