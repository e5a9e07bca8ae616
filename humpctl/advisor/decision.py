"""One cut's exit speed at one position, from all that is known now.

Before the park position, the tables give the times of every option. They are moved onto the cut's own
forecast and weighed against its neighbours'. The choice is then checked on the cut's live replicas, so
tables that are a little out of date can cost risk but not safety. At the park position the live replicas
give the aim directly.
"""

from dataclasses import dataclass, replace

import numpy as np

from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.separation import Costs, Meeting
from humpctl.messages.outputs import Braking
from humpctl.modes.bounds import UNBRAKED, PositionBounds
from humpctl.modes.options import PREFERRED_SHARE, CutModes
from humpctl.modes.trial import Outcome, Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS
from humpctl.physics.series import Mode

_NOTABLE_COST = 1e-3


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


@dataclass(frozen=True)
class _Pick:
    speed_mps: float
    later: Mode
    low_mps: float
    high_mps: float
    reason: str
    risk: float | None = None


def decide(cut: RollingCut, position: int, trial: Trial, neighbours: list[Neighbour]) -> Decision:
    listed = cut.listed
    before = listed.mode[:position]
    is_park = position == len(trial.positions) - 1
    pick = (
        None
        if is_park or listed.modes is None
        else _from_tables(cut, position, listed.modes, trial, neighbours)
    )
    bounds = PositionBounds(trial, before)
    if is_park:
        pick = _aim(bounds, trial)
    elif pick is None:
        pick = _without_tables(bounds, listed.mode[position + 1 :])
    else:
        pick = _checked(pick, bounds, trial.positions[position].exit_sigma_mps)

    reach, braking = bounds.reach, _braking(pick.speed_mps, bounds, trial.positions[position].exit_sigma_mps)
    mode = (*before, RELEASED_MPS if braking == "none" else pick.speed_mps, *pick.later)
    speed_mps = reach.top_free_mps if braking == "none" else pick.speed_mps
    risk = pick.risk
    if risk is None:
        costs = Costs.nothing(1)
        if any(neighbour.meeting.parting_wagons for neighbour in neighbours):
            _add_neighbours(costs, cut.section_times_s(mode)[:, None].copy(), neighbours)
        risk = float(costs.risk[0])
    return Decision(
        mode=mode,
        exit_speed_mps=speed_mps,
        min_mps=min(pick.low_mps, reach.mean_free_mps, speed_mps),
        max_mps=max(min(pick.high_mps, reach.top_free_mps), speed_mps),
        braking=braking,
        reason=pick.reason,
        misrouted_wagons=risk,
        outcome=trial.outcome(mode),
    )


def _from_tables(
    cut: RollingCut, position: int, modes: CutModes, trial: Trial, neighbours: list[Neighbour]
) -> _Pick:
    listed, course, band = cut.listed, cut.estimate.course, modes.domain.band
    entry = course.entry_node(position)
    options, first_mps = modes.options, float(np.clip(listed.mode[0], *modes.domain.band_mps(())))
    if position == 1:
        if course.exit_node(0) <= entry:  # else the first position is still at work, towards its set speed
            first_mps = modes.first_speed_like(cut.estimate.mean_speed_mps(entry, listed.mode))
        options = modes.options_after(first_mps)
    low_mps, _, high_mps = (float(edge[0]) for edge in band.at(np.array([first_mps])))
    point_mps = (first_mps, min(max(listed.mode[-2], low_mps), high_mps))[-options.points_mps.shape[1] :]

    # The tables know how times differ between modes; the forecast knows this cut. Tie them at one mode.
    known_s = cut.section_times_s((*listed.mode[:position], *point_mps[position:], modes.table.aim_mps))
    shift_s = known_s[0] - modes.table.read(np.array([point_mps])).time_s[0]
    entry_sigma_s = known_s[1, 0, course.route.section_index[trial.positions[position].sections[0]]]
    sigma_s = np.hypot(options.readings.sigma_since_entry_s[:, position], entry_sigma_s)
    own = Costs.own(options, trial.limits.allowed / trial.limits.replicas)
    costs, times_s = own.copy(), np.array([options.readings.time_s + shift_s, sigma_s])
    alone = int(own.total.argmin())
    pressures = _add_neighbours(costs, times_s, neighbours, alone)
    row = int(costs.total.argmin())

    reason = "clear of its neighbours"
    if pressures and max(pressures) > _NOTABLE_COST:
        neighbour = neighbours[int(np.argmax(pressures))]
        reason = f"keeps {'ahead of' if neighbour.follows else 'behind'} cut {neighbour.number}"
    speeds_mps = options.points_mps[:, position]
    mode = modes.mode(options, row)
    return _Pick(
        mode[position], mode[position + 1 :], speeds_mps.min(), speeds_mps.max(), reason, costs.risk[row]
    )


def _add_neighbours(
    costs: Costs, times_s: Floats, neighbours: list[Neighbour], watched: int = 0
) -> list[float]:
    """Returns what each neighbour adds to the cost of the option `watched`."""
    added = []
    for neighbour in neighbours:
        before = costs.total[watched]
        costs.add(neighbour.meeting, neighbour.follows, times_s, neighbour.times_s, neighbour.from_section)
        added.append(float(costs.total[watched] - before))
    return added


def _checked(pick: _Pick, bounds: PositionBounds, exit_sigma_mps: float) -> _Pick:
    wanted_mps, reach = pick.speed_mps, bounds.reach
    if wanted_mps >= reach.mean_free_mps + exit_sigma_mps:  # only the retarder's own error would brake it
        wanted_mps = reach.free_mps
    slowest = bounds.slowest(at_least_mps=wanted_mps)
    fastest = bounds.fastest(at_most_mps=slowest.speed_mps)
    pick = replace(pick, speed_mps=fastest.speed_mps)
    if fastest.limit != UNBRAKED:
        return replace(pick, high_mps=fastest.speed_mps, reason=f"held down by the {fastest.limit}")
    if slowest.speed_mps > max(wanted_mps, reach.full_mps):
        return replace(pick, low_mps=slowest.speed_mps, reason="held up by the risk of a stall")
    return pick


def _without_tables(bounds: PositionBounds, later: Mode) -> _Pick:
    high_mps = bounds.fastest().speed_mps
    low_mps = min(bounds.slowest().speed_mps, high_mps)
    aimed_mps = bounds.slowest_aimed(low_mps, high_mps) or high_mps
    speed_mps = aimed_mps + PREFERRED_SHARE * (high_mps - aimed_mps)
    return _Pick(speed_mps, later, low_mps, high_mps, "within the cut's own limits")


def _aim(bounds: PositionBounds, trial: Trial) -> _Pick:
    fastest, creep_mps = bounds.fastest(), bounds.hardest_park_mps
    mode = bounds.released_after(fastest.speed_mps)
    if fastest.speed_mps > bounds.reach.full_mps or trial.coupling_excess(mode) <= 0:
        reason = (
            "rolls free to the wagons ahead" if fastest.limit == UNBRAKED else "aimed at the wagons ahead"
        )
        return _Pick(fastest.speed_mps, (), creep_mps, fastest.speed_mps, reason)
    if not trial.fits:
        return _Pick(FULL_POWER_MPS, (), FULL_POWER_MPS, FULL_POWER_MPS, "the track has no room for the cut")
    return _Pick(creep_mps, (), creep_mps, creep_mps, "likely to couple too fast even so")


def _braking(speed_mps: float, bounds: PositionBounds, exit_sigma_mps: float) -> Braking:
    if speed_mps >= bounds.reach.free_mps:
        return "none"
    return (
        "full" if speed_mps <= max(bounds.reach.mean_full_mps - exit_sigma_mps, FULL_POWER_MPS) else "partial"
    )
