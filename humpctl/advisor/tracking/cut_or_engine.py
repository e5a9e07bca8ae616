"""Decides whether what comes over the crest is a cut or an engine, and changes its mind when later edges say so.

While a train is being humped it is a cut. At any other time it is an engine until it proves to roll free, and the
proof that it takes depends on how likely it is that a `humping` message has been missed.
"""

from humpctl.advisor.state.hump import Movement
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.cut_length import stand_in
from humpctl.advisor.tracking.free_rolling import gain_share, gains, stretches
from humpctl.yard.layout import Route


def cuts_expected(state: YardState) -> bool:
    """A train with cuts left is moving, or has only just stopped and may have let one go."""
    now_s = state.now_s
    for train in state.trains:
        quiet_s = train.schedule.standing_s(now_s)
        if train.last_cut_s is not None:
            quiet_s = min(quiet_s, abs(now_s - train.last_cut_s))
        if (train.waiting or train.doubt) and (train.schedule.moving or quiet_s < tuning.COMING_S):
            return True
    return False


def proves_to_be_a_cut(state: YardState, movement: Movement, route: Route) -> bool:
    """For a movement whose front has just entered a section of `route` for the first time."""
    entered_s = {route.section_index[name]: at_s for name, at_s in movement.entered_s.items()}
    if movement.cut is not None:  # its train has been pushed, so it is no engine
        return movement.cut.train.begun and too_fast_for_pushing(state, route, entered_s)
    if state.hump.shunting_signalled or len(entered_s) < 2:
        return False
    if cuts_expected(state):  # the `humping` message came after the first edges
        return len(entered_s) <= tuning.MEASURING_SECTIONS
    listed = next((cut.consist for cut in state.waiting() if not cut.train.doubt), None)
    timed = stretches(listed or stand_in(route.track), route, entered_s, state.yard.highest_speed_mps)
    if listed and len(timed) == 1 and timed[0].timed_mps > tuning.FASTEST_ENGINE_MPS:
        return True  # its timestamps cannot be right, and a cut that gets no advice is the greater danger
    in_mid_train = any(train.begun and train.finished_s is None for train in state.trains)
    if not (in_mid_train or state.inputs.doubt or not state.hump.hears_humping):
        return len(timed) > 2 and all(one.fits for one in timed) and gains(timed[0], timed[-1])
    if len(timed) == 1:
        return in_mid_train and timed[0].fits and timed[0].timed_mps > tuning.USUAL_ENGINE_MPS
    return (timed[0].fits if listed else not timed[0].too_fast) and gains(*timed[-2:])


def is_followed(movement: Movement, route: Route) -> bool:
    """Whether the first section, newly occupied, shows a second body. Engines come one at a time."""
    first, second = (section.id for section in (route.sections * 2)[:2])
    return second not in movement.occupied and bool(movement.occupied - {first})


def too_fast_for_pushing(state: YardState, route: Route, entered_s: dict[int, float]) -> bool:
    return _last_speed_mps(route, entered_s) > _fastest_push_mps(state) + tuning.FREE_ABOVE_MPS


def proves_to_be_pushed(state: YardState, run: Run) -> bool:
    """For a cut that was to be pushed down and was taken to roll, since its train was not heard to stop."""
    cut = run.cut
    if not cut.plan.was_to_be_pushed:
        return False
    slow = _last_speed_mps(cut.route, run.entered_s) < _fastest_push_mps(state) + tuning.PUSHED_WITHIN_MPS
    near_crest = len(run.entered_s) > 1 and run.advised <= 1 and cut.train.started == cut.number
    return near_crest and slow and (run.estimate.surprised or len(run.estimate.seen) == 1)


def proves_to_be_an_engine(state: YardState, run: Run) -> bool:
    """For an unannounced run: it is alone, and has failed to gain speed where nothing was braking it."""
    if not run.unannounced or len(run.entered_s) < 3 or any(r.started for r in state.runs if r is not run):
        return False
    last = dict(sorted(run.entered_s.items())[-3:])
    (first, since_s), front = min(last.items()), max(last)
    for position in run.route.positions:
        circuit = state.circuits[position.sections[-1]]
        has_left = run.route.section_index[circuit.id] < first and not circuit.occupied and circuit.since_s < since_s
        if run.route.section_index[position.sections[0]] < front and not has_left:
            return False
    share = gain_share(*stretches(run.cut.consist, run.route, last, state.yard.highest_speed_mps))
    return share is not None and share < tuning.ENGINE_GAIN_SHARE


def _fastest_push_mps(state: YardState) -> float:
    return max(state.yard.highest_speed_mps, state.model.shunting.push_kmh / 3.6)


def _last_speed_mps(route: Route, entered_s: dict[int, float]) -> float:
    """Between the last two sections entered."""
    if len(entered_s) < 2:
        return 0.0
    before, last = sorted(entered_s)[-2:]
    length_m = route.sections[last].from_m - route.sections[before].from_m
    return length_m / max(entered_s[last] - entered_s[before], tuning.LEAST_TIMING_S)
