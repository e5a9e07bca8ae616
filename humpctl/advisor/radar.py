"""Gives a radar reading to the cut that it is of."""

from humpctl.advisor.situation import Situation
from humpctl.messages.inputs import Radar

_AT_EXIT_S = 1.5


def take_radar(situation: Situation, reading: Radar) -> None:
    """A reading with no cut near, or one that cannot be that cut's, changes nothing."""
    position = situation.yard.position(reading.position)
    for cut in situation.tracker.cuts:
        route, estimate = cut.listed.route, cut.estimate
        if position not in route.positions or not cut.seen_edges:
            continue
        index = route.positions.index(position)
        inside, out = cut.advised > index, estimate.course.exit_node(index)
        if (inside or (cut.advised == index and cut.approaching)) and not cut.passed(out):
            until, sigma_mps = out if inside else estimate.course.entry_node(index), situation.model.radar_sigma_mps
            fits = estimate.observe_speed(reading.speed_mps, sigma_mps, reading.unix_s, until, cut.listed.mode)
            if passage := cut.passages.get(index):
                passage.radar = (reading.unix_s, reading.speed_mps)
            if fits and inside and position is route.park:
                exit_s, _ = estimate.expected_s(estimate.series.place_m[out], cut.listed.mode)
                cut.park_exit_measured |= reading.unix_s > exit_s - _AT_EXIT_S
            return
