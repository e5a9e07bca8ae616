"""Forecasts where a cut will run into the one ahead."""

import math
from collections.abc import Iterator

from humpctl.advisor.state.alarm_condition import AlarmCondition
from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.neighbours import neighbours_of
from humpctl.advisor.state.phase import ON_THE_HUMP, WAITING
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.supervision import tuning
from humpctl.modes.separation import ENTER, LEAVE, MEAN, SIGMA


def watch_gaps(state: YardState, moved: list[Run]) -> None:
    """A cut counts as closing from when it is found to be until it has left the hump."""
    closing = state.hazards.closing
    for run in state.runs:
        if run.crowded_in and run.cut not in closing:
            what = f"is due in {run.crowded_in} before it has cleared, close behind the cut ahead"
            closing[run.cut] = _condition(run.cut, what, run.crowded_in)
        if run in moved and _off_its_forecast(state, run):
            closing.update(_contacts(state, run))
    for cut in list(closing):
        if not (cut.phase in WAITING or (cut.phase in ON_THE_HUMP and state.run_of(cut))):
            del closing[cut]


def _off_its_forecast(state: YardState, run: Run) -> bool:
    estimate = run.estimate
    if run.done or not run.seen_edges or run.cut.is_stand_in or state.circuits.may_be_coupled(run):
        return False
    return estimate.surprised or estimate.dragging or estimate.miss_sigmas > tuning.WORTH_A_LOOK_SIGMAS


def _contacts(state: YardState, run: Run) -> Iterator[tuple[CutState, AlarmCondition]]:
    """Where a front is forecast to reach a section before the tail ahead has got there."""
    own_s = run.section_times_s()
    for neighbour in neighbours_of(state, run.cut, state.now_s):
        leader, follower = (run.cut, neighbour.other) if neighbour.follows else (neighbour.other, run.cut)
        leader_s, follower_s = (own_s, neighbour.times_s) if neighbour.follows else (neighbour.times_s, own_s)
        ahead, meeting = state.run_of(leader), neighbour.meeting
        if ahead is None or follower in state.hazards.closing or not follower.train.schedule.anchored:
            continue
        for index in range(max(meeting.first, neighbour.from_section), meeting.end):
            section = leader.route.sections[index]
            if state.advised(follower) < sum(p.to_m < section.from_m for p in follower.route.positions):
                break  # it can still be braked before there
            length_m = section.to_m - section.from_m
            inside_s = leader_s[MEAN, LEAVE, index] - leader_s[MEAN, ENTER, index]
            tail_s = leader_s[MEAN, LEAVE, index] - inside_s * length_m / (length_m + ahead.span_m)
            sigma_s = math.hypot(leader_s[SIGMA, LEAVE, index], follower_s[SIGMA, ENTER, index])
            left = ahead.passed(int(ahead.estimate.course.section_nodes[index + len(leader.route.sections)]))
            if not left and follower_s[MEAN, ENTER, index] + tuning.SURE_SIGMAS * sigma_s < tail_s + inside_s / 3:
                what = f"is closing on {leader.name_beside(follower)}, by {section.id}"
                yield follower, _condition(follower, what, section.id)
                break


def _condition(cut: CutState, what: str, section: str) -> AlarmCondition:
    return AlarmCondition.of_cut("catch_up", "warning", cut, f"{what}. Slow the hump.", section)
