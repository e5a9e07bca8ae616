"""Gives a radar reading to the cut that it is of."""

from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.kalman_filter import observe_speed
from humpctl.messages.inputs import Radar


def take_radar(state: YardState, reading: Radar) -> None:
    """A reading with no cut near, or one that cannot be that cut's, changes nothing."""
    position = state.yard.position(reading.position)
    for run in state.runs:
        route, estimate = run.route, run.estimate
        if position not in route.positions or not run.seen_edges:
            continue
        index = route.positions.index(position)
        inside, out = run.advised > index, estimate.course.exit_node(index)
        if (inside or (run.advised == index and run.approaching)) and not run.passed(out):
            until, sigma_mps = out if inside else estimate.course.entry_node(index), state.model.radar_sigma_mps
            fits = observe_speed(estimate, reading.speed_mps, sigma_mps, reading.unix_s, until, run.mode)
            if inside:
                run.radar[index] = (reading.unix_s, reading.speed_mps)
            if fits and inside and position is route.park:
                exit_s, _ = estimate.expected_s(estimate.series.place_m[out], run.mode)
                run.park_exit_measured |= reading.unix_s > exit_s - tuning.RADAR_NEAR_EXIT_S
            return
