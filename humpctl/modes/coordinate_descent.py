"""Chooses for several cuts at once, by coordinate descent: each in turn takes its best option, given the others'."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from humpctl.modes.separation import Costs, Meeting
from humpctl.physics.arrays import Floats, compiled

_MOST_SWEEPS = 30
_WORTH_TRADING = 1e-3
_TRADES_TRIED = 6


@compiled
def _shifted(times_s: Floats, row: int, shift_s: float) -> Floats:
    chosen_s = times_s[:, row].copy()
    chosen_s[0] += shift_s
    return chosen_s


@dataclass(eq=False)
class Chooser:
    times_s: Floats
    """Mean and σ; option; enter and leave; section."""
    alone: Costs
    """What its options cost whatever the other choosers do."""
    row: int
    shift_s: float = 0.0
    """Added to its times."""
    ties: list["Tie"] = field(default_factory=list)

    def chosen_s(self, earlier_s: float = 0.0) -> Floats:
        return _shifted(self.times_s, self.row, self.shift_s - earlier_s)

    def costs(self, later_s: float = 0.0) -> Costs:
        """`later_s` is how much later it comes after each of its leaders."""
        costs = self.alone.copy()
        for tie in self.ties:
            other_s = tie.other.chosen_s(self.shift_s + (0.0 if tie.leads else later_s))
            costs.add(tie.meeting, tie.leads, self.times_s, other_s, tie.from_section)
        return costs


@dataclass(frozen=True)
class Tie:
    meeting: Meeting
    other: Chooser
    leads: bool
    from_section: int


def tie(leader: Chooser, follower: Chooser, meeting: Meeting, from_section: int = 0) -> None:
    leader.ties.append(Tie(meeting, follower, True, from_section))
    follower.ties.append(Tie(meeting, leader, False, from_section))


def descend(choosers: Sequence[Chooser], pause: Callable[[], None] | None = None) -> None:
    """Until none would change. A chooser looks again only after one that it meets has moved."""
    unsettled = set(choosers)
    for sweep in range(_MOST_SWEEPS):
        for chooser in choosers[:: -1 if sweep % 2 else 1]:
            if chooser not in unsettled:
                continue
            if pause:
                pause()
            unsettled.discard(chooser)
            row = int(chooser.costs().total.argmin())
            if row != chooser.row:
                chooser.row = row
                unsettled.update(other.other for other in chooser.ties)
        if not unsettled:
            return


def trade(chooser: Chooser, other: Chooser) -> bool:
    """Lets `other` take over some of what `chooser` gives up for it, if both together gain. Returns whether.

    Descent alone leaves the whole burden on whichever moved first.
    """
    rest = replace(chooser, ties=[link for link in chooser.ties if link.other is not other]).costs().total
    if rest[chooser.row] - rest.min() < _WORTH_TRADING:
        return False
    mutual = chooser.costs().total - rest
    cheaper = np.flatnonzero(rest < rest[chooser.row])
    cheaper = cheaper[rest[cheaper].argsort()]
    # Only an option that presses the other less than all cheaper ones do can be the best.
    front = cheaper[mutual[cheaper] <= np.minimum.accumulate(mutual[cheaper])]
    before = best = (chooser.row, other.row)
    best_cost = rest[chooser.row] + other.costs().total[other.row]
    for row in front[:: -math.ceil(len(front) / _TRADES_TRIED)].tolist():
        chooser.row = row
        total = other.costs().total
        if rest[row] + total.min() < best_cost:
            best_cost, best = rest[row] + total.min(), (row, int(total.argmin()))
    chooser.row, other.row = best
    return best != before
