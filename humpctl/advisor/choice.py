"""Picks a cut's option at a position before the park, together with the cuts behind it that can still be braked.

The tables give the times of every option. They are moved onto the cut's own forecast and weighed against its
neighbours'. Where a follower presses, the two choose together, and the follower's plan changes with the choice.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.advisor.joint import Chooser, descend, tie, trade
from humpctl.advisor.separation import Costs
from humpctl.advisor.situation import Neighbour, Situation
from humpctl.modes.bounds import UNBRAKED
from humpctl.modes.domain import Slice
from humpctl.modes.options import CutModes, Options
from humpctl.modes.tables import BEYOND_MPS
from humpctl.physics.arrays import Floats, compiled

_SAME_FIRST_MPS = 0.15
_OUT_OF_LIMITS_PER_MPS = 1e3
_NEAR_MPS, _NEAR_LIMIT_PER_MPS = 0.4, 0.01  # at the limit, the park position has no power in hand
_PRESSING = 3e-4
_MOST_PARTNERS = 2
_MOST_SIGMA_FACTOR = 3.0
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


def options_now(cut: RollingCut, modes: CutModes, sections: int | None = None) -> tuple[Options, Floats, int]:
    """The options at the cut's next position, their times as `Costs.add` takes them, and the one now planned.

    The times cover the first `sections`, or all.
    """
    listed, course, position = cut.listed, cut.estimate.course, cut.advised
    entry = course.entry_node(position)
    low_mps, high_mps = modes.domain.band_mps(())
    options, first_mps = modes.options, min(max(listed.mode[0], low_mps), high_mps)
    if position == 1:
        if course.exit_node(0) <= entry:  # else the first position is still at work, towards its set speed
            first_mps = modes.first_speed_like(cut.estimate.mean_speed_mps(entry, listed.mode))
        if cut.options is None or abs(cut.options.points_mps[0, 0] - first_mps) > _SAME_FIRST_MPS:
            cut.options = modes.options_after(first_mps, BEYOND_MPS)
        options = cut.options

    # The tables know how times differ between modes; the forecast knows this cut. Tie them at one option.
    row = _nearest(options.points_mps, np.array(listed.mode[:-1]), position)
    first = course.route.section_index[course.route.positions[position].sections[0]]
    sections = len(course.route.sections) if sections is None else max(sections, first + 1)
    known_s = cut.section_times_s((*listed.mode[:position], *modes.mode(options, row)[position:]), sections)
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
