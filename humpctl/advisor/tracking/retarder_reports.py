"""What a position's own reports tell of the cut in it: who is braking it, and when it rolls free."""

import math

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking.unknown_braking import allow_for_any_braking
from humpctl.messages.inputs import RetarderPower
from humpctl.physics.kernel import RELEASED_MPS
from humpctl.physics.series import Mode


def take_state(state: YardState, report: RetarderPower) -> None:
    name, powers = report.position, state.powers
    if report.manual is not None and report.manual != (name in powers.manual):
        powers.manual ^= {name}
        state.forget_limits()
    if report.braking:
        powers.released_s[name] = math.inf
    elif report.braking is not None and name in powers.released_s:
        powers.released_s[name] = min(report.unix_s, powers.released_s[name])
    for run in state.runs:
        if (index := run.index_if_near(name)) is not None and run.advised > index and name not in run.unfollowed:
            check_followed(state, run, index)


def check_followed(state: YardState, run: Run, index: int) -> None:
    """For a position that the cut is in. With another cut near, a retarder may be closed for that one."""
    name, powers = run.route.positions[index].id, state.powers
    unasked = run.mode[index] >= RELEASED_MPS and powers.released_s.get(name) == math.inf
    unasked = unasked and all(other is run or other.index_if_near(name) is None for other in state.runs)
    if state.model.shadow or name in powers.manual or unasked:
        allow_for_any_braking(run, index)


def mode_since_last_edge(state: YardState, run: Run) -> Mode:
    """A position that has braked the cut and then let go has left it to roll free since.

    One that has not reported any braking of this cut may have a dead contact, so it is not believed.
    """
    mode, seen = list(run.mode), run.estimate.seen
    for index, position in enumerate(run.route.positions[: run.advised] if state.powers.released_s and seen else ()):
        entered_s = run.entered_s.get(run.route.section_index[position.sections[0]], math.inf)
        if entered_s < state.powers.released_s.get(position.id, math.inf) < seen[-1][1]:
            mode[index] = RELEASED_MPS
    return tuple(mode)
