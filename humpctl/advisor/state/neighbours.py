"""The cuts that one cut has still to follow or to lead through some section."""

from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np

from humpctl.advisor.state import tuning
from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.modes.separation import Meeting, common_sections, meeting_across, meetings
from humpctl.physics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Neighbour:
    meeting: Meeting
    follows: bool
    other: CutState
    times_s: Floats
    """As `Run.section_times_s` gives them, as far as the meeting needs them."""
    from_section: int
    """The sections before this one the follower has entered already."""


def neighbours_of(state: YardState, cut: CutState, now_s: float) -> list[Neighbour]:
    runs, train = state.runs, state.runs[-1].cut.train
    behind = takewhile(lambda other: not (other.plan.push or train.doubt), train.waiting)
    queue = [run.cut for run in runs]
    queue += list(islice((c for c in behind if c.plan.modes is not None and c not in queue), tuning.WAITING_NEIGHBOURS))
    routes, wagons = [c.route for c in queue], [len(c.consist.wagons) for c in queue]
    own = queue.index(cut)
    found = []
    for follower in range(own, len(queue)):
        # A follower that is about to take its last speed before the park has no later chance.
        choices_left = len(routes[follower].positions) - 1 - (runs[follower].advised if follower < len(runs) else 0)
        later_share = state.model.later_risk_share if choices_left > (follower == own) else 1.0
        entered = runs[follower].entered_sections if follower < len(runs) else 0
        for meeting in meetings(routes, wagons, follower, state.yard.switch_throw_s, own, later_share):
            if meeting.end <= entered:
                continue
            other = follower if meeting.leader == own else meeting.leader
            if queue[meeting.leader].phase is Phase.STALLED:
                meeting = replace(meeting, weights=tuning.BEHIND_A_STALL_TIMES * meeting.weights)
            if other < len(runs):
                times_s = runs[other].section_times_s(sections=meeting.sections_timed(other < own))
            else:
                times_s = _planned_s(queue[other], now_s)
            found.append(Neighbour(meeting, other > own, queue[other], times_s, entered))
    return found


def guests_of(state: YardState, run: Run) -> list[Neighbour]:
    """The rolling cuts of the other crest that share sections with this one."""
    found = []
    for other in (other for crest in state.others for other in crest.runs if other.started and not other.done):
        own, theirs = common_sections(run.route, other.route)
        follows = run.started and state.common.goes_before(run.cut, other.cut)
        entered = other.entered_sections + own.start - theirs.start if follows else run.entered_sections
        if own.start < own.stop > entered:
            times_s = np.zeros((2, 2, len(run.route.sections)))
            times_s[..., own] = other.section_times_s()[..., theirs]
            wagons = len((other if follows else run).cut.consist.wagons)
            meeting = meeting_across(run.route, other.route, wagons, state.yard.switch_throw_s)
            found.append(Neighbour(meeting, follows, other.cut, times_s, max(entered, 0)))
    return found


def all_around(state: YardState, run: Run, now_s: float) -> list[Neighbour]:
    return neighbours_of(state, run.cut, now_s) + guests_of(state, run)


def _planned_s(cut: CutState, now_s: float) -> Floats:
    assert cut.plan.modes is not None
    readings, row = cut.plan.modes.options.readings, cut.braking.row
    return np.array([readings.time_s[row] + cut.train.table_origin_s(cut, now_s), readings.time_sigma_s[row]])
