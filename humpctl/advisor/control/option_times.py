"""The times of a rolling cut's options: the tables' differences between modes, put onto the cut's own forecast."""

import numpy as np

from humpctl.advisor.control import tuning
from humpctl.advisor.state.run import Run
from humpctl.modes.options import CutModes, Options
from humpctl.modes.tables import BEYOND_MPS
from humpctl.physics.arrays import Floats, compiled

_MOST_SIGMA_FACTOR = 3.0  # it stays here, since compiled code may use nothing from other files


def options_now(run: Run, modes: CutModes, sections: int | None = None) -> tuple[Options, Floats, int]:
    """The options at the cut's next position, their times as `Costs.add` takes them, and the one now planned.

    The times cover the first `sections`, or all.
    """
    cut, course, position = run.cut, run.estimate.course, run.advised
    entry = course.entry_node(position)
    low_mps, high_mps = modes.domain.band_mps(())
    options, first_mps = modes.options, min(max(cut.braking.mode[0], low_mps), high_mps)
    if position == 1:
        if course.exit_node(0) <= entry:  # else the first position is still at work, towards its set speed
            first_mps = modes.first_speed_like(run.estimate.mean_speed_mps(entry, cut.braking.mode))
        kept = run.control.options
        if kept is None or kept[0] is not modes or abs(kept[1].points_mps[0, 0] - first_mps) > tuning.SAME_FIRST_MPS:
            kept = run.control.options = modes, modes.options_after(first_mps, BEYOND_MPS)
        options = kept[1]

    row = _nearest(options.points_mps, np.array(cut.braking.mode[: modes.dimensions]), position)
    first = course.route.section_index[course.route.positions[position].sections[0]]
    sections = len(course.route.sections) if sections is None else max(sections, first + 1)
    known_s = run.section_times_s((*cut.braking.mode[:position], *modes.mode(options, row)[position:]), sections)
    readings = options.readings
    times_s = _tied(readings.time_s, readings.sigma_since_entry_s, position, known_s, row, first, sections)
    return options, times_s, row


@compiled
def _nearest(points_mps: Floats, planned_mps: Floats, position: int) -> int:
    off_mps = np.zeros(len(points_mps))
    for n in range(len(points_mps)):
        for column in range(position, len(planned_mps)):
            off_mps[n] += abs(points_mps[n, column] - planned_mps[column])
    return int(off_mps.argmin())


@compiled
def _tied(
    time_s: Floats, since_entry_s: Floats, position: int, known_s: Floats, row: int, first: int, sections: int
) -> Floats:
    """The tables' times, shifted and scaled so that those of the option `row` are `known_s`."""
    at_entry_s2 = known_s[1, 0, first] ** 2 + 1e-6
    shift_s, scale = np.empty((2, sections)), np.empty((2, sections))
    for end in range(2):
        for s in range(sections):
            shift_s[end, s] = known_s[0, end, s] - time_s[row, end, s]
            tabled_s = np.sqrt(since_entry_s[row, position, end, s] ** 2 + at_entry_s2)
            scale[end, s] = min(known_s[1, end, s] / tabled_s, _MOST_SIGMA_FACTOR)
    out = np.empty((2, len(time_s), 2, sections))
    for n in range(len(time_s)):
        for end in range(2):
            for s in range(sections):
                out[0, n, end, s] = time_s[n, end, s] + shift_s[end, s]
                out[1, n, end, s] = np.sqrt(since_entry_s[n, position, end, s] ** 2 + at_entry_s2) * scale[end, s]
    return out
