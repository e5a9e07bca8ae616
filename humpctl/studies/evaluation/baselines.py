"""The policies that humpctl is compared with.

They are told by the simulator which cut is where, so they never lose a cut or misread an edge. That favours them.
"""

from collections.abc import Callable

import numpy as np

from humpctl.messages.inputs import TrackState
from humpctl.modes.separation import Costs, meetings
from humpctl.modes.speed_profile import speed_now_mps
from humpctl.physics.arrays import Floats
from humpctl.physics.course import build_course
from humpctl.studies.evaluation.fixed_plan import FixedCut
from humpctl.studies.evaluation.lookup import Lookup
from humpctl.studies.evaluation.park_aim import Approach
from humpctl.yard.layout import Yard
from humpsim.scenario import Site
from humpsim.simulator import Simulator

_NEIGHBOURS = 8


Aim = Callable[[Approach], float]
"""The park speed, by a fit to the site."""


def run_static(yard: Yard, simulator: Simulator, plan: list[FixedCut], aim: Aim | None = None) -> None:
    """Where the train follows advice, it is pushed at the speeds that were planned with the modes."""
    modes, caps = _modes(simulator, plan, aim), [(cut.free_m, cut.cap_mps) for cut in plan]

    def pace() -> None:
        pushed_m = simulator.pushed_m
        ahead = [cap for cap in caps if cap[0] > pushed_m][:_NEIGHBOURS] or caps[-1:]
        simulator.push_at(speed_now_mps(pushed_m, ahead, Site().acceleration_mps2)[0])

    _drive(yard, simulator, lambda cut, index: modes[cut][min(index, len(modes[cut]) - 1)], each_step=pace)


def run_table(yard: Yard, simulator: Simulator, lookup: Lookup, aim: Aim | None = None) -> list[Approach | None]:
    """The free length is the last report's, less the cuts ahead that still roll to the track.

    With an `aim` this is also the `rollability` policy. Returns what was known of each cut at its park position.
    """
    free_m: dict[str, float] = {}
    approaches: list[Approach | None] = [None] * len(simulator.results)

    def note(report: TrackState) -> None:
        free_m[report.track] = report.free_length_m

    def speed_mps(cut: int, index: int) -> float:
        listed, result = simulator.listed_cuts, simulator.results[cut]
        route = yard.routes[result.track]
        ahead = [
            other for other in range(cut) if simulator.results[other].track == route.track and simulator.rolls(other)
        ]
        room_m = free_m.get(route.track, route.track_length_m) - sum(listed[other].length_m for other in ahead)
        if index < len(route.positions) - 1:
            return lookup.speed_mps(listed[cut], index, room_m)
        before = approaches[cut]
        course = before.course if before and before.course.route is route else build_course(listed[cut], route)
        approach = approaches[cut] = Approach(course, simulator.job.air, tuple(result.entered_s), room_m)
        return aim(approach) if aim else lookup.park_speed_mps(listed[cut], room_m)

    _drive(yard, simulator, speed_mps, note)
    return approaches


def run_thesis(yard: Yard, simulator: Simulator, plan: list[FixedCut], aim: Aim | None = None) -> None:
    """The static plan, with each cut re-advised as it enters the last position before the park."""
    modes = _modes(simulator, plan, aim)

    def speed_mps(cut: int, index: int) -> float:
        result, mode = simulator.results[cut], modes[cut]
        if (
            index == plan[cut].modes.dimensions - 1
            and len(result.passages) > index
            and result.track == result.listed_track
        ):
            modes[cut] = (*mode[:index], _readvised_mps(yard, simulator, plan, modes, cut), *mode[index + 1 :])
        return modes[cut][min(index, len(mode) - 1)]

    _drive(yard, simulator, speed_mps)


def _modes(simulator: Simulator, plan: list[FixedCut], aim: Aim | None) -> list[tuple[float, ...]]:
    if aim is None:
        return [cut.mode for cut in plan]
    return [(*cut.mode[:-1], aim(Approach(cut.trial.course, simulator.job.air, (), cut.near_free_m))) for cut in plan]


def _drive(
    yard: Yard,
    simulator: Simulator,
    speed_mps: Callable[[int, int], float],
    note: Callable[[TrackState], None] = lambda _: None,
    each_step: Callable[[], None] = lambda: None,
) -> None:
    """Orders each cut's next exit speed at every section that it enters, up to the position's own first."""
    results, sections = simulator.results, [-1] * len(simulator.results)
    passages = [0] * len(results)
    messages = simulator.announce() + simulator.push()
    while not simulator.at_rest:
        for message in messages:
            if isinstance(message, TrackState):
                note(message)
        for cut, result in enumerate(results):
            if len(result.entered_s) != sections[cut]:
                sections[cut], index = len(result.entered_s), passages[cut]
                passages[cut] = len(result.passages)
                positions = yard.routes[result.track].positions
                for due in range(index, min(passages[cut] + 1, len(positions))):
                    simulator.order(cut, positions[due].id, speed_mps(cut, due))
        each_step()
        messages = simulator.advance()
    simulator.clear()


def _readvised_mps(
    yard: Yard, simulator: Simulator, plan: list[FixedCut], modes: list[tuple[float, ...]], cut: int
) -> float:
    results, own = simulator.results, plan[cut]
    index = own.modes.dimensions - 1
    options = own.modes.options_after(own.mode[0]) if index else own.modes.options
    row = int(np.abs(options.points_mps[:, index] - own.mode[index]).argmin())
    known_s = _times_s(
        own, (*own.mode[:index], options.points_mps[row, index], *own.mode[index + 1 :]), results[cut].entered_s
    )
    sigma_s = options.readings.sigma_since_entry_s[:, index] + 1e-3
    times_s = np.array(
        [options.readings.time_s + known_s[0] - options.readings.time_s[row], sigma_s * known_s[1] / sigma_s[row]]
    )

    near = range(max(cut - _NEIGHBOURS, 0), min(cut + _NEIGHBOURS, len(plan)))
    routes = [plan[other].trial.course.route for other in near]
    costs, place = Costs.own(options, own.modes.allowed_share), near.index(cut)
    start_s = simulator.first_crest_s
    for follower in range(place, len(near)):
        for meeting in meetings(
            routes, [results[other].wagons for other in near], follower, yard.switch_throw_s, place
        ):
            other = near[follower if meeting.leader == place else meeting.leader]
            entered = len(results[near[follower]].entered_s)
            if meeting.first + len(meeting.needed_s) > entered and not results[other].misrouted:
                other_s = _times_s(plan[other], modes[other], results[other].entered_s, start_s)
                costs.add(meeting, other > cut, times_s, other_s, entered)
    return float(options.points_mps[int(costs.total.argmin()), index])


def _times_s(cut: FixedCut, mode: tuple[float, ...], entered_s: list[float], start_s: float = 0.0) -> Floats:
    """Times at the sections, by regression on one running time: that since the last position entered."""
    course = cut.trial.course
    times_s = cut.trial.series.roll(mode, course.clear_node).time_s[course.section_nodes].astype(np.float64)
    origin_s = start_s + cut.crest_s
    if entered_s:
        last = min(len(entered_s), len(course.route.sections)) - 1
        entries = [course.route.section_index[position.sections[0]] for position in course.route.positions]
        since = max((entry for entry in entries if entry < last), default=0)
        running_s = times_s[last] - times_s[since]
        times_s -= times_s[last].copy()
        off_s = running_s - running_s.mean()
        slopes = times_s @ off_s / (off_s @ off_s + len(off_s) * 2 * 0.02**2)
        times_s += np.outer(slopes, entered_s[last] - entered_s[since] - running_s)
        origin_s = entered_s[last]
    return np.array([origin_s + times_s.mean(axis=1), times_s.std(axis=1)]).reshape(2, 2, -1)
