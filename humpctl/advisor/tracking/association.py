"""Data association: tells which cut made each track-circuit edge.

Every cut has a list of the edges that it would make alone, with a forecast time for each. A real edge goes
to the cut that explains it most cheaply. Being off the forecast costs little, so order decides most cases;
skipping edges, overtaking and leaving the route cost more. Edges may be missing, as when two cuts share a
section, and may arrive out of order, since order holds within one topic only. A cut can be late by any time,
but an edge that it could not yet have made is not its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.routing import change_route, likely_route, note_passing


@dataclass(frozen=True)
class Match:
    run: Run
    edge: int
    strayed: bool


class Association:
    def __init__(self, state: YardState) -> None:
        self._state = state
        self._yard = state.yard
        self._circuits = state.circuits

    def match(self, section: str, occupied: bool, unix_s: float) -> Match | None:
        """Moves the cut that made this edge past it. Its estimate is left for the caller to update."""
        before = self._circuits[section].before
        # Two sections in a row do not fail together, so something is moving there, whatever the forecasts say.
        borne_out = (
            occupied and before is not None and unix_s - self._circuits[before].unexplained_s < tuning.BORNE_OUT_S
        )
        best_cost, best = self._best_on_route(section, occupied, unix_s, borne_out)
        if occupied and best_cost > 1:
            strays = [(self._stray_cost(run, section, unix_s, borne_out), run) for run in self._state.runs]
            stray_cost, stray = min(strays, key=lambda pair: pair[0], default=(math.inf, None))
            if stray is not None and stray_cost < best_cost:
                listed = self._yard.routes[stray.cut.consist.track]
                change_route(
                    stray, listed if section in listed.section_index else likely_route(self._state, stray, section)
                )
                edge = stray.estimate.course.edge_of(stray.route.section_index[section], occupied)
                best = Match(stray, edge, strayed=True)
        if best is not None:
            self._record(best, section)
        return best

    def cost(self, section: str, unix_s: float) -> float:
        """Of the best match for an occupying edge. It changes nothing."""
        strays = (self._stray_cost(run, section, unix_s, False) for run in self._state.runs)
        return min([self._best_on_route(section, True, unix_s, False)[0], *strays])

    def likelier_s(self, section: str, occupied: bool, stamped_s: float, heard_s: float) -> float:
        """When an edge that seems late was made: a slow clock looks like a slow network until it has been learned."""
        stamped, heard = (self._best_on_route(section, occupied, at_s, False)[0] for at_s in (stamped_s, heard_s))
        return heard_s if heard < min(stamped - tuning.WRONG_STAMP_COST, tuning.TIMELY_COST) else stamped_s

    def _best_on_route(
        self, section: str, occupied: bool, unix_s: float, borne_out: bool
    ) -> tuple[float, Match | None]:
        best_cost, best, overtaking = tuning.UNEXPLAINED_COST, None, 0.0
        for run in self._state.runs:
            index = run.route.section_index.get(section)
            if index is not None:
                for edge, cost in self._own_edges(run, index, occupied, unix_s, borne_out):
                    if cost + overtaking < best_cost:
                        best_cost, best = cost + overtaking, Match(run, edge, strayed=False)
                if not run.passed(int(run.estimate.course.section_nodes[index])):
                    overtaking = tuning.OVERTAKING_COST
            if run.provisional:
                break
        return best_cost, best

    def _own_edges(
        self, run: Run, index: int, occupied: bool, unix_s: float, borne_out: bool
    ) -> Iterator[tuple[int, float]]:
        if run.cut.is_stand_in and not occupied:
            return  # its length is only roughly known, so its tail says little of its front
        edges = run.estimate.course.edges
        reach = tuning.MOST_SKIPPED if run.started else tuning.MOST_SKIPPED_AT_START
        for edge in range(max(run.next_edge - reach, 0), min(run.next_edge + 2 * reach + 1, len(edges))):
            if edges[edge].section != index or edges[edge].occupied != occupied or edge in run.seen_edges:
                continue
            skipped = self._skipped(run, edge) if edge >= run.next_edge else 1
            if skipped > reach or not (run.started or occupied):
                continue
            if edge and not run.seen_edges and self._circuits[run.route.sections[index].id].blipped:
                continue
            cost = tuning.SKIPPED_EDGE_COST * skipped
            if run.seen_edges:
                if (borne_out and edge >= run.next_edge) or _possible(run, edge, unix_s, skipped):
                    timing = _timing_cost(unix_s, *run.expected_s(edge))
                    yield edge, cost + (min(timing, tuning.OFF_SCHEDULE_COST) if run.provisional else timing)
            elif not run.cut.train.schedule.anchored:
                yield edge, cost + tuning.UNTIMED_COST
            else:
                # The train may be early or late, but only a cut's very first edge is believed at any time.
                timing = _timing_cost(unix_s, *run.expected_s(edge))
                if not run.started and not skipped:
                    yield edge, min(timing, tuning.OFF_SCHEDULE_COST)
                elif edge == 0:  # it was only thought to have come
                    yield edge, min(timing, tuning.TIMELY_COST)
                elif run.started or borne_out or timing < tuning.TIMELY_COST:
                    yield edge, cost + timing

    def _skipped(self, run: Run, until: int) -> int:
        """How many edges before this one the cut should have made and has not."""
        sections, stand_in = run.route.sections, run.cut.is_stand_in
        return sum(
            (edge.occupied or not stand_in) and self._circuits[sections[edge.section].id].fault is None
            for edge in run.estimate.course.edges[run.next_edge : until]
        )

    def _stray_cost(self, run: Run, section: str, unix_s: float, borne_out: bool) -> float:
        route, course = run.route, run.estimate.course
        if section in route.section_index or not run.started:
            return math.inf
        other = self._yard.routes_through[section][0]
        shared = route.shared_sections(other)
        # One edge beyond the switch may have been a section's fault, if it took the cut off its listed route.
        if sum(course.edges[edge].section >= shared for edge in run.seen_edges) > run.cut.misrouted:
            return math.inf
        index = other.section_index[section]
        place_m = other.sections[index].from_m
        until = sum(course.ground.place_m[edge.node] < place_m and edge.section < shared for edge in course.edges)
        skipped = self._skipped(run, until)
        skipped += 2 * sum(self._circuits[between.id].fault is None for between in other.sections[shared:index])
        if skipped > tuning.MOST_SKIPPED or not (borne_out or unix_s >= run.estimate.earliest_s(place_m)):
            return math.inf
        timing = _timing_cost(unix_s, *run.estimate.expected_s(place_m, run.mode))
        if not run.seen_edges and timing > tuning.TIMELY_COST:
            return math.inf
        straying = 1 if run.cut.misrouted or not run.cut.track_known else tuning.MISROUTE_COST
        return timing + tuning.SKIPPED_EDGE_COST * skipped + straying

    def _record(self, match: Match, section: str) -> None:
        run = match.run
        run.seen_edges.add(match.edge)
        run.fall_back()  # it may only have been thought to be further on
        note_passing(self._circuits, run, run.route.section_index[section])
        for ahead in self._state.runs[: self._state.runs.index(run)]:
            # The section has been clear behind the cuts ahead, whether or not that was seen as theirs.
            index = ahead.route.section_index.get(section)
            course = ahead.estimate.course
            if index is not None and ahead.passed(int(course.section_nodes[index])):
                ahead.next_edge = max(ahead.next_edge, course.edge_of(index, occupied=False) + 1)


def _possible(run: Run, edge: int, unix_s: float, skipped: int) -> bool:
    estimate, occupies = run.estimate, run.estimate.course.edges[edge].occupied
    if not estimate.seen:
        return True
    if occupies and len(estimate.seen) == 1 and (skipped <= 2 or not run.left_s):
        return skipped <= tuning.MOST_SKIPPED_AT_START  # the one edge so far may be wrong, or the cut not as listed
    place_m = float(estimate.series.place_m[estimate.course.edges[edge].node])
    last_m, last_s = estimate.seen[-1]
    if occupies and place_m < last_m:
        return unix_s < last_s + tuning.SAME_MOMENT_S
    return unix_s >= estimate.earliest_s(place_m)


def _timing_cost(unix_s: float, mean_s: float, sigma_s: float) -> float:
    return math.log1p((unix_s - mean_s) ** 2 / (sigma_s**2 + tuning.ASSOCIATION_SIGMA_S**2))
