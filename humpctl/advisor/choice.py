"""Picks a cut's option at a position before the park, together with the cuts behind it that can still be braked.

The tables give the times of every option. They are moved onto the cut's own forecast and weighed against its
neighbours'. Where a follower presses, the two choose together, and the follower's plan changes with the choice.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.advisor.joint import Chooser, descend, tie, trade
from humpctl.advisor.option_times import options_now
from humpctl.advisor.separation import Costs
from humpctl.advisor.situation import Neighbour, Situation
from humpctl.modes.bounds import UNBRAKED
from humpctl.modes.domain import Slice
from humpctl.modes.options import CutModes, Options
from humpctl.physics.arrays import Floats

_OUT_OF_LIMITS_PER_MPS = 1e3
_NEAR_MPS, _NEAR_LIMIT_PER_MPS = 0.4, 0.01  # at the limit, the park position has no power in hand
_PRESSING = 3e-4
_MOST_PARTNERS = 2
# A person has to follow the advice, so it moves from what was announced only for a real gain.
_CHANGE_PER_MPS = 1e-3


@dataclass(frozen=True, eq=False)
class Pick:
    options: Options
    row: int
    costs: Costs
    reason: str


@dataclass(eq=False)
class Partner:
    options: Options
    position: int
    times_s: Floats
    alone: Costs
    """Against all but the cut that it chooses with."""
    row: int


def pick(situation: Situation, cut: RollingCut, modes: CutModes, live: Slice, now_s: float, urgent: bool) -> Pick:
    """When it is `urgent`, only the partners found on the approach take part."""
    neighbours = situation.neighbours(cut.listed, now_s)
    options, times_s, _ = options_now(cut, modes, max((n.meeting.end for n in neighbours), default=0))
    speeds_mps = options.points_mps[:, cut.advised]
    # Limits found on the live replicas know this cut's couplings better than its tables do.
    sure = live is cut.live and cut.advised == len(cut.listed.mode) - 2
    own = _own_costs(cut, options, None if sure else modes.allowed_share)
    if sure and live.fastest.limit != UNBRAKED:
        near_mps = speeds_mps - (live.fastest.speed_mps - _NEAR_MPS)
        own.total[:] += _NEAR_LIMIT_PER_MPS * np.minimum(np.maximum(near_mps, 0), _NEAR_MPS)
    alone = int(own.total.argmin())
    # Where the position cannot reach a set speed, every speed beyond it does the same.
    too_slow_mps = np.maximum(live.slowest.speed_mps - np.maximum(speeds_mps, live.reach.full_mps), 0)
    too_fast_mps = np.maximum(np.minimum(speeds_mps, live.reach.free_mps) - live.fastest.speed_mps, 0)
    out_of_limits = _OUT_OF_LIMITS_PER_MPS * (too_slow_mps + too_fast_mps)

    costs = own.copy()
    pressures = add_neighbours(costs, times_s, neighbours, alone)
    row = int((costs.total + out_of_limits).argmin())
    if not urgent:
        pressing = [n for n, pressure in zip(neighbours, pressures, strict=True) if n.follows and pressure > _PRESSING]
        found = {n.other: _partner(situation, n.other, cut.listed, now_s) for n in pressing[:_MOST_PARTNERS]}
        cut.partners = {other: partner for other, partner in found.items() if partner is not None}
    partners = {o: one for o, one in cut.partners.items() if o.modes and situation.advised(o) == one.position}
    if partners:
        add_neighbours(own, times_s, [neighbour for neighbour in neighbours if neighbour.other not in partners])
        own.total[:] += out_of_limits
        row, costs = _together(Chooser(times_s, own, row), partners, neighbours, urgent)
        costs.total[:] -= out_of_limits

    wanted, reason = int(costs.total.argmin()), "clear of its neighbours"
    if too_fast_mps[wanted] > 0:
        reason = f"held down by the {live.fastest.limit}"
    elif too_slow_mps[wanted] > 0:
        reason = "held up by the risk of a stall"
    elif max(pressures, default=0) > (0 if row != alone else _PRESSING):
        neighbour = neighbours[int(np.argmax(pressures))]
        reason = f"keeps {'ahead of' if neighbour.follows else 'behind'} cut {neighbour.other.number}"
    return Pick(options, row, costs, reason)


def add_neighbours(costs: Costs, times_s: Floats, neighbours: list[Neighbour], watched: int = 0) -> list[float]:
    """Returns what each neighbour adds to the cost of the option `watched`."""
    added = []
    for neighbour in neighbours:
        before = costs.total[watched]
        costs.add(neighbour.meeting, neighbour.follows, times_s, neighbour.times_s, neighbour.from_section)
        added.append(float(costs.total[watched] - before))
    return added


def _own_costs(cut: RollingCut | None, options: Options, allowed_share: float | None) -> Costs:
    costs = Costs.own(options, allowed_share)
    if cut is not None and cut.announced is not None and cut.announced.position == cut.advised:
        costs.total[:] += _CHANGE_PER_MPS * np.abs(options.points_mps[:, cut.advised] - cut.announced.speed_mps)
    return costs


def _partner(situation: Situation, listed: ListedCut, leader: ListedCut, now_s: float) -> Partner | None:
    modes, rolling, position = listed.modes, situation.rolling(listed), situation.advised(listed)
    if modes is None or position >= len(listed.route.positions) - 1:
        return None
    if rolling is None:
        options, row, readings = modes.options, listed.row, modes.options.readings
        times_s = np.array([readings.time_s + listed.train.table_origin_s(listed, now_s), readings.time_sigma_s])
    else:
        options, times_s, row = options_now(rolling, modes)
    costs = _own_costs(rolling, options, modes.allowed_share)
    add_neighbours(costs, times_s, [n for n in situation.neighbours(listed, now_s) if n.other is not leader])
    return Partner(options, position, times_s, costs, row)


def _together(
    own: Chooser, partners: dict[ListedCut, Partner], neighbours: list[Neighbour], urgent: bool
) -> tuple[int, Costs]:
    choosers = {other: Chooser(partner.times_s, partner.alone, partner.row) for other, partner in partners.items()}
    for neighbour in neighbours:
        if neighbour.other in choosers:
            tie(own, choosers[neighbour.other], neighbour.meeting, neighbour.from_section)
    descend([*choosers.values(), own])
    for chooser in choosers.values() if not urgent else ():
        trade(own, chooser)
        trade(chooser, own)
    for other, partner in partners.items():
        row = partner.row = choosers[other].row
        planned_mps = partner.options.points_mps[row, partner.position :].tolist()
        other.mode = (*other.mode[: partner.position], *planned_mps, other.mode[-1])
        if other.modes is not None and partner.options is other.modes.options:
            other.row = row
    return own.row, own.costs()
