"""One cut's exit speed at one position, from all that is known now.

Before the park position the tables give the times of every option. They are moved onto the cut's own forecast
and weighed against its neighbours'. The choice is kept within limits found on the cut's live replicas as it
approached, so tables that are a little out of date can cost risk but not safety. At the park position the live
replicas give the aim directly.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.separation import Costs, Meeting
from humpctl.messages.outputs import Braking
from humpctl.modes.bounds import UNBRAKED, PositionBounds, Reach
from humpctl.modes.domain import Slice
from humpctl.modes.options import PREFERRED_SHARE, CutModes, Options
from humpctl.modes.trial import Outcome, Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS
from humpctl.physics.series import Mode

_SAME_FIRST_MPS = 0.15
_OUT_OF_LIMITS_PER_MPS = 1e3


@dataclass(frozen=True, eq=False)
class Neighbour:
    meeting: Meeting
    follows: bool
    number: int
    times_s: Floats
    """Laid out as `ListedCut.planned_times_s`, in Unix time."""
    from_section: int
    """The sections before this one the follower has entered already."""


@dataclass(frozen=True)
class Decision:
    mode: Mode
    exit_speed_mps: float
    min_mps: float
    max_mps: float
    braking: Braking
    reason: str
    misrouted_wagons: float
    outcome: Outcome


def from_tables(cut: RollingCut, modes: CutModes, live: Slice, neighbours: list[Neighbour]) -> Decision:
    """For a position before the park."""
    position = cut.advised
    options, times_s = options_now(cut, modes)
    speeds_mps = options.points_mps[:, position]
    low_mps, high_mps = live.slowest.speed_mps, live.fastest.speed_mps
    # Where the position cannot reach a set speed, every speed beyond it does the same.
    too_slow_mps = np.maximum(low_mps - np.maximum(speeds_mps, live.reach.full_mps), 0)
    too_fast_mps = np.maximum(np.minimum(speeds_mps, live.reach.free_mps) - high_mps, 0)
    costs = Costs.own(options, modes.allowed_share)
    alone = int(costs.total.argmin())
    pressures = add_neighbours(costs, times_s, neighbours, alone)
    wanted = int(costs.total.argmin())
    row = int((costs.total + _OUT_OF_LIMITS_PER_MPS * (too_slow_mps + too_fast_mps)).argmin())

    reason = "clear of its neighbours"
    if too_fast_mps[wanted] > 0:
        reason = f"held down by the {live.fastest.limit}"
    elif too_slow_mps[wanted] > 0:
        reason = "held up by the risk of a stall"
    elif row != alone and max(pressures, default=0) > 0:
        neighbour = neighbours[int(np.argmax(pressures))]
        reason = f"keeps {'ahead of' if neighbour.follows else 'behind'} cut {neighbour.number}"
    speed_mps = min(max(float(speeds_mps[row]), low_mps), high_mps)
    sigma_mps = cut.listed.route.positions[position].exit_sigma_mps
    if live.fastest.limit == UNBRAKED and speed_mps >= live.reach.mean_free_mps + sigma_mps:
        speed_mps = live.reach.free_mps  # only the retarder's own error would brake it
    mode = _with_speed(cut, speed_mps, live.reach, modes.mode(options, row)[position + 1 :])
    return _decision(cut, mode, live.reach, (low_mps, high_mps), reason, costs.risk[row], options.readings.outcome(row))


def without_tables(cut: RollingCut, trial: Trial, live: Slice, neighbours: list[Neighbour]) -> Decision:
    """For a position before the park: a safe speed that takes no account of the neighbours."""
    high_mps = live.fastest.speed_mps
    aimed_mps = live.aimed_from_mps or high_mps
    speed_mps = aimed_mps + PREFERRED_SHARE * (high_mps - aimed_mps)
    mode = _with_speed(cut, speed_mps, live.reach, cut.listed.mode[cut.advised + 1 :])
    band_mps, risk = (live.slowest.speed_mps, high_mps), _risk(cut, mode, neighbours)
    return _decision(cut, mode, live.reach, band_mps, "within the cut's own limits", risk, trial.outcome(mode))


def aim(cut: RollingCut, trial: Trial, neighbours: list[Neighbour]) -> Decision:
    """For the park position: as fast as the coupling limits allow."""
    bounds = PositionBounds(trial, cut.listed.mode[:-1])
    fastest, creep_mps = bounds.fastest(near_mps=cut.listed.mode[-1]), bounds.hardest_park_mps
    speed_mps = fastest.speed_mps
    reason = "rolls free to the wagons ahead" if fastest.limit == UNBRAKED else "aimed at the wagons ahead"
    if speed_mps <= bounds.reach.full_mps and trial.coupling_excess(bounds.released_after(speed_mps)) > 0:
        speed_mps, reason = creep_mps, "likely to couple too fast even so"
        if not trial.fits:
            speed_mps, reason = FULL_POWER_MPS, "the track has no room for the cut"
    mode = _with_speed(cut, speed_mps, bounds.reach, ())
    risk = _risk(cut, mode, neighbours)
    return _decision(cut, mode, bounds.reach, (creep_mps, speed_mps), reason, risk, trial.outcome(mode))


def options_now(cut: RollingCut, modes: CutModes) -> tuple[Options, Floats]:
    """The options at the cut's next position, and their times as `Costs.add` takes them."""
    listed, course, position = cut.listed, cut.estimate.course, cut.advised
    entry = course.entry_node(position)
    low_mps, high_mps = modes.domain.band_mps(())
    options, first_mps = modes.options, min(max(listed.mode[0], low_mps), high_mps)
    if position == 1:
        if course.exit_node(0) <= entry:  # else the first position is still at work, towards its set speed
            first_mps = modes.first_speed_like(cut.estimate.mean_speed_mps(entry, listed.mode))
        if cut.options is None or abs(cut.options.points_mps[0, 0] - first_mps) > _SAME_FIRST_MPS:
            cut.options = modes.options_after(first_mps)
        options = cut.options

    # The tables know how times differ between modes; the forecast knows this cut. Tie them at one option.
    planned_mps = np.array(listed.mode[position:-1])
    row = int(np.abs(options.points_mps[:, position:] - planned_mps).sum(axis=1).argmin())
    known_s = cut.section_times_s((*listed.mode[:position], *modes.mode(options, row)[position:]))
    readings = options.readings
    entry_sigma_s = known_s[1, 0, course.route.section_index[course.route.positions[position].sections[0]]]
    times_s = np.empty((2, *readings.time_s.shape))
    np.add(readings.time_s, known_s[0] - readings.time_s[row], out=times_s[0])
    np.sqrt(readings.sigma_since_entry_s[:, position] ** 2 + entry_sigma_s**2, out=times_s[1])
    return options, times_s


def add_neighbours(costs: Costs, times_s: Floats, neighbours: list[Neighbour], watched: int = 0) -> list[float]:
    """Returns what each neighbour adds to the cost of the option `watched`."""
    added = []
    for neighbour in neighbours:
        before = costs.total[watched]
        costs.add(neighbour.meeting, neighbour.follows, times_s, neighbour.times_s, neighbour.from_section)
        added.append(float(costs.total[watched] - before))
    return added


def _risk(cut: RollingCut, mode: Mode, neighbours: list[Neighbour]) -> float:
    costs = Costs.nothing(1)
    if neighbours:
        add_neighbours(costs, cut.section_times_s(mode)[:, None].copy(), neighbours)
    return float(costs.risk[0])


def _with_speed(cut: RollingCut, speed_mps: float, reach: Reach, later: Mode) -> Mode:
    return (*cut.listed.mode[: cut.advised], RELEASED_MPS if speed_mps >= reach.free_mps else speed_mps, *later)


def _decision(
    cut: RollingCut, mode: Mode, reach: Reach, band_mps: tuple[float, float], reason: str, risk: float, outcome: Outcome
) -> Decision:
    speed_mps, sigma_mps = mode[cut.advised], cut.listed.route.positions[cut.advised].exit_sigma_mps
    braking: Braking = "full" if speed_mps <= max(reach.mean_full_mps - sigma_mps, FULL_POWER_MPS) else "partial"
    if speed_mps == RELEASED_MPS:
        speed_mps, braking = reach.top_free_mps, "none"
    low_mps = min(band_mps[0], reach.mean_free_mps, speed_mps)
    high_mps = max(min(band_mps[1], reach.top_free_mps), speed_mps)
    return Decision(mode, speed_mps, low_mps, high_mps, braking, reason, risk, outcome)
