"""Gives a radar reading to the cut that it is of."""

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.kalman_filter import observe_speed
from humpctl.messages.inputs import Radar


def take_radar(state: YardState, reading: Radar) -> None:
    """One cut may be leaving the position as the next comes in, so it is the first's whose forecast it fits.

    A reading that fits none moves no estimate. It is kept for a cut inside, which may be slipping.
    """
    position = state.yard.position(reading.position)
    seen = (run for run in state.runs if run.seen_edges)
    near = [(run, index) for run in seen if (index := run.index_if_near(position.id)) is not None]
    fitting = next(((run, index) for run, index in near if _observe(state, run, index, reading)), None)
    for run, index in [fitting] if fitting else near[:1]:
        if run.advised > index:
            run.radar[index] = (reading.unix_s, reading.speed_mps)
            if fitting and position is run.route.park:
                estimate = run.estimate
                exit_s, _ = estimate.expected_s(estimate.series.place_m[estimate.course.exit_node(index)], run.mode)
                run.park_exit_measured |= reading.unix_s > exit_s - tuning.RADAR_NEAR_EXIT_S


def _observe(state: YardState, run: Run, index: int, reading: Radar) -> bool:
    course = run.estimate.course
    until = course.exit_node(index) if run.advised > index else course.entry_node(index)
    return observe_speed(run.estimate, reading.speed_mps, state.model.radar_sigma_mps, reading.unix_s, until, run.mode)
