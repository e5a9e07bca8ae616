"""One cut's exit speed at one position, from all that is known now.

Before the park position the choice is kept within limits found on the cut's live replicas as it approached, so
tables that are a little out of date can cost risk but not safety. At the park position the live replicas give the
aim directly.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.advisor.control import tuning
from humpctl.advisor.control.option_choice import Pick, add_neighbours
from humpctl.advisor.state.neighbours import Neighbour
from humpctl.advisor.state.run import Run
from humpctl.messages.outputs import Braking, Risks
from humpctl.modes.bounds import UNBRAKED, PositionBounds, Reach, crossing
from humpctl.modes.compromise import compromise_mps
from humpctl.modes.domain import Slice
from humpctl.modes.options import PREFERRED_SHARE, CutModes
from humpctl.modes.separation import Costs
from humpctl.modes.trial import Outcome, Trial
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS
from humpctl.physics.series import Mode

_AIMED = {
    "usual": "aimed at the wagons ahead",
    "careful": "aimed gently, for a careful wagon",
    "short": "aimed to stop short of the skate or wagons ahead",
}


@dataclass(frozen=True)
class Decision:
    mode: Mode
    exit_speed_mps: float
    min_mps: float
    max_mps: float
    braking: Braking
    reason: str
    risks: Risks
    reach: Reach | None = None


@dataclass(frozen=True)
class _Risk:
    misrouted_wagons: float
    misroute: float


def from_tables(run: Run, modes: CutModes, live: Slice, picked: Pick) -> Decision:
    """For a position before the park."""
    position, options, row = run.advised, picked.options, picked.row
    low_mps, high_mps = live.slowest.speed_mps, live.fastest.speed_mps
    speed_mps = min(max(float(options.points_mps[row, position]), low_mps), high_mps)
    sigma_mps = run.route.positions[position].exit_sigma_mps
    if live.fastest.limit == UNBRAKED and speed_mps >= live.reach.mean_free_mps + sigma_mps:
        speed_mps = live.reach.free_mps  # only the retarder's own error would brake it
    mode = _with_speed(run, speed_mps, live.reach, modes.mode(options, row)[position + 1 :])
    risk = _Risk(picked.costs.risk[row], picked.costs.misroute[row])
    return _decision(run, mode, live.reach, (low_mps, high_mps), picked.reason, risk, options.readings.outcome(row))


def without_tables(run: Run, trial: Trial, live: Slice, neighbours: list[Neighbour]) -> Decision:
    """For a position before the park: a safe speed, and of a few such the one that least troubles its neighbours."""
    low_mps, high_mps = live.slowest.speed_mps, live.fastest.speed_mps
    if run.slips:  # the position may grip after all, and must not then stop the cut
        high_mps = max(high_mps, min(low_mps + tuning.OFF_STALL_MPS, live.reach.free_mps))
    aimed_mps = live.aimed_from_mps or high_mps
    # A stand-in's limit is that of the best roller, and a poor one needs all the speed that it can get.
    usual_mps = aimed_mps + (tuning.STAND_IN_SHARE if run.cut.is_stand_in else PREFERRED_SHARE) * (high_mps - aimed_mps)
    later, best = run.mode[run.advised + 1 :], None
    for change_mps in tuning.TRIED_CHANGES_MPS:
        speed_mps = min(max(usual_mps + change_mps, min(low_mps + tuning.OFF_STALL_MPS, usual_mps)), high_mps)
        mode = _with_speed(run, speed_mps, live.reach, later)
        costs = _costs(run, mode, neighbours)
        cost = costs.total[0] + tuning.FALLBACK_CHANGE_PER_MPS * abs(change_mps)
        if best is None or cost < best[0]:
            best = cost, mode, _Risk(costs.risk[0], costs.misroute[0])
        if best[0] < tuning.FALLBACK_CHANGE_PER_MPS:
            break
    assert best is not None
    _, mode, risk = best
    return _decision(
        run, mode, live.reach, (low_mps, high_mps), "within the cut's own limits", risk, trial.outcome(mode)
    )


def stop_on_retarder(run: Run, trial: Trial) -> Decision | None:
    """For a position before the park, if it has the power."""
    reach = PositionBounds(trial, run.mode[: run.advised]).reach
    if reach.mean_full_mps > tuning.AS_GOOD_AS_STOPPED_MPS:
        return None
    mode = _with_speed(run, FULL_POWER_MPS, reach, run.mode[run.advised + 1 :])
    reason = "stopped on the retarder, since it would strike a cut that stands foul"
    return _decision(run, mode, reach, (FULL_POWER_MPS, FULL_POWER_MPS), reason, _Risk(0.0, 0.0), trial.outcome(mode))


def aim(run: Run, trial: Trial, neighbours: list[Neighbour]) -> Decision:
    """For the park position: as fast as the coupling limits allow."""
    bounds = PositionBounds(trial, run.mode[:-1])
    fastest, creep_mps = bounds.fastest(near_mps=run.mode[-1]), bounds.hardest_park_mps
    speed_mps = fastest.speed_mps
    reason = "rolls free to the wagons ahead" if fastest.limit == UNBRAKED else _AIMED[run.control.aim]
    if fastest.limit != UNBRAKED and trial.run_out_excess(bounds.released_after(speed_mps)) > -tuning.AT_THE_END_V2:
        reason = "aimed so that it cannot run out, since little stands on the track"
    if speed_mps <= bounds.reach.full_mps and trial.coupling_excess(bounds.released_after(speed_mps)) > 0:
        speed_mps, reason = creep_mps, "likely to couple too fast even so"
        reason = reason if run.control.aim == "usual" else f"{_AIMED[run.control.aim]}, as slowly as it can leave"
        severe = trial.outcome(bounds.released_after(creep_mps)).coupling_severe
        if trial.fitting_share < 0.5 or (trial.fitting_share < 1 and severe > tuning.WORTH_A_STOP and not run.slips):
            speed_mps, reason = FULL_POWER_MPS, "the track has no room for the cut"
    if run.control.aim == "usual" and (onward_mps := _onward_mps(run, trial, bounds, speed_mps)) > speed_mps:
        speed_mps, reason = onward_mps, "slow, since it may gather speed on the track"
    if run.control.aim == "usual" and speed_mps > FULL_POWER_MPS and run.route.shares_park:
        speed_mps, reason = _before_switches(run, trial, bounds, neighbours, fastest.speed_mps, reason)
    elif speed_mps > creep_mps and (zone_mps := _for_the_zone_mps(run, trial, bounds, speed_mps)) < speed_mps:
        speed_mps, reason = zone_mps, f"aimed at the {run.route.zones[0].kind}"
    mode = _with_speed(run, speed_mps, bounds.reach, ())
    costs = _costs(run, mode, neighbours)
    risk = _Risk(costs.risk[0], costs.misroute[0])
    return _decision(run, mode, bounds.reach, (creep_mps, speed_mps), reason, risk, trial.outcome(mode))


def _before_switches(
    run: Run, trial: Trial, bounds: PositionBounds, neighbours: list[Neighbour], limit_mps: float, reason: str
) -> tuple[float, str]:
    speed_mps = compromise_mps(trial, bounds, limit_mps, lambda mode: float(_costs(run, mode, neighbours).total[0]))
    if speed_mps > limit_mps:
        reason = "faster than its coupling limit, to clear the switches"
    elif speed_mps < limit_mps:
        reason = "slower than it may couple, to keep behind the cut ahead"
    return speed_mps, reason


def _for_the_zone_mps(run: Run, trial: Trial, bounds: PositionBounds, limit_mps: float) -> float:
    """Continuous control takes the cut on from where it begins, so more speed than gets it there only adds risk."""
    if not run.route.zones or run.route.zones[0].from_m > run.route.park.to_m + trial.mean_free_length_m:
        return limit_mps
    enough_m = trial.outcome(bounds.released_after(limit_mps)).window_m + tuning.SAME_WINDOW_M

    def longer_m(speed_mps: float) -> float:
        return trial.outcome(bounds.released_after(speed_mps)).window_m - enough_m

    least_mps = crossing(longer_m, limit_mps, bounds.reach.full_mps) or limit_mps
    return min(max(least_mps + tuning.INTO_ZONE_MPS, run.route.zones[0].speed_mps), limit_mps)


def _onward_mps(run: Run, trial: Trial, bounds: PositionBounds, speed_mps: float) -> float:
    """A creeping cut may stop just past the retarder, where the next one runs into it or finds no room.

    So on a long track it uses the whole tolerated probability, or a little more than creeping would give anyway.
    """
    most_mps = min(tuning.ONWARD_MPS, bounds.reach.free_mps)
    if not FULL_POWER_MPS < speed_mps < most_mps or trial.mean_free_length_m < tuning.LONG_TRACK_M + run.span_m:
        return speed_mps
    slow, limits = trial.outcome(bounds.released_after(speed_mps)), trial.usual_limits
    if slow.coupling_overspeed > tuning.HOPELESS_TIMES * limits.tolerated_probability:
        return speed_mps
    overspeed = max(limits.tolerated_probability, slow.coupling_overspeed + limits.tolerated_probability / 4)
    if run_out := trial.run_out_share(bounds.released_after(speed_mps)):
        run_out += limits.rare_probability
    for tried_mps in np.linspace(most_mps, speed_mps, tuning.ONWARD_TRIES, endpoint=False).tolist():
        if trial.run_out_share(bounds.released_after(tried_mps)) > run_out:
            continue
        tried = trial.outcome(bounds.released_after(tried_mps))
        if tried.coupling_overspeed <= overspeed and tried.coupling_severe <= max(
            limits.rare_probability, slow.coupling_severe
        ):
            return float(tried_mps)
    return speed_mps


def _costs(run: Run, mode: Mode, neighbours: list[Neighbour]) -> Costs:
    costs = Costs.nothing(1)
    if neighbours:
        add_neighbours(costs, run.section_times_s(mode)[:, None].copy(), neighbours)
    return costs


def _with_speed(run: Run, speed_mps: float, reach: Reach, later: Mode) -> Mode:
    return (*run.mode[: run.advised], RELEASED_MPS if speed_mps >= reach.free_mps else speed_mps, *later)


def _decision(
    run: Run, mode: Mode, reach: Reach, band_mps: tuple[float, float], reason: str, risk: _Risk, outcome: Outcome
) -> Decision:
    speed_mps, sigma_mps = mode[run.advised], run.route.positions[run.advised].exit_sigma_mps
    braking: Braking = "full" if speed_mps <= max(reach.mean_full_mps - sigma_mps, FULL_POWER_MPS) else "partial"
    if speed_mps == RELEASED_MPS:
        speed_mps, braking = reach.top_free_mps, "none"
    low_mps = min(band_mps[0], reach.mean_free_mps, speed_mps)
    high_mps = max(min(band_mps[1], reach.top_free_mps), speed_mps)
    return Decision(mode, speed_mps, low_mps, high_mps, braking, reason, Risks(**vars(risk), **vars(outcome)), reach)
