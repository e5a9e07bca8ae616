"""A cut's domain of admissible modes.

The park position's speed follows from the aim point, so the domain lies in the set speeds of the positions
before it: a curved polygon for two, an interval for one, a point for none. It is kept as slices along the
last of them. In the *aimed* part the park position still has to brake, and the window does not depend on the
mode. Below it the cut arrives too slowly and the window grows. With four or five positions the domain still lies in
the first two, and the others count with all that they can do.

Where no domain exists, the bounds are still the best that can be done, and `failures` says what is wrong.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from humpctl.modes.bounds import STALL, UNBRAKED, Bound, PositionBounds, Reach, crossing
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS
from humpctl.physics.series import Mode

_BEND_MPS = 0.5
_TOO_FAST = "no braking keeps the coupling speed without stopping the cut"
_STALLS = "the speed limits can be kept only at the risk of a stall"
_OFF_STALL_MPS = 0.2  # at the stall edge itself running times rise too steeply to plan with


@dataclass(frozen=True)
class Slice:
    """The admissible set speeds at one position, after the set speeds `before`."""

    before: Mode
    reach: Reach
    slowest: Bound
    fastest: Bound
    aimed_from_mps: float | None


@dataclass(frozen=True, eq=False)
class Band:
    """Admissible set speeds, and where the aimed part starts, along the set speed before them."""

    along_mps: Floats
    low_mps: Floats
    aimed_mps: Floats
    high_mps: Floats

    def at(self, before_mps: Floats) -> list[Floats]:
        edges_mps = (self.low_mps, self.aimed_mps, self.high_mps)
        return [np.interp(before_mps, self.along_mps, edge_mps) for edge_mps in edges_mps]


@dataclass(frozen=True)
class Domain:
    failures: tuple[str, ...]
    first: Slice
    """The first position's."""
    slices: tuple[Slice, ...]
    """The second position's along the first one's range, where a third follows."""
    fast: Mode
    """As fast as it may be at every position."""
    breaks_mps: tuple[float, float]
    """First set speeds where the top edge leaves free rolling, and where the bottom one meets full power."""

    @property
    def exists(self) -> bool:
        return not self.failures

    @cached_property
    def band(self) -> Band:
        """The last position before the park, or the only one."""
        pieces = self.slices or (self.first,)
        high_mps = np.array([piece.fastest.speed_mps for piece in pieces])
        low_mps = np.array([piece.slowest.speed_mps for piece in pieces]) + _OFF_STALL_MPS
        # At a vertex the bounding set speed jumps to where it no longer matters. A straight line across that
        # jump would leave the domain, so the limit on the other side of the vertex is carried on instead.
        limited = [piece.fastest.limit != UNBRAKED for piece in pieces]
        if any(limited):
            high_mps = np.minimum(high_mps, high_mps[limited].max())
        low_mps = np.minimum(np.maximum.accumulate(low_mps), high_mps)
        aimed_mps = [piece.aimed_from_mps or piece.fastest.speed_mps for piece in pieces]
        along_mps = np.array([sum(piece.before) for piece in pieces])
        return Band(along_mps, low_mps, np.clip(aimed_mps, low_mps, high_mps), high_mps)

    def slice_near(self, before: Mode) -> Slice:
        return min(self.slices, key=lambda piece: abs(piece.before[0] - before[0])) if before else self.first

    def band_mps(self, before: Mode) -> tuple[float, float]:
        """The least and greatest set speed to plan with after `before`, by interpolation."""
        if not before:
            return self.first.slowest.speed_mps, self.first.fastest.speed_mps
        low_mps, _, high_mps = self.band.at(np.array(before))
        return float(low_mps[0]), float(high_mps[0])


def build_domain(trial: Trial, slices: int = 4) -> Domain:
    """`slices` spreads evenly over the first position's range; each vertex gets one more."""
    first = slice_after(trial, ())
    if len(trial.positions) >= 3:
        # The slow mode also lies on the second position's stall edge. On both at once it would run twice the risk.
        low_mps = min(first.slowest.speed_mps + _OFF_STALL_MPS, first.fastest.speed_mps)
        aimed_mps = first.aimed_from_mps and max(first.aimed_from_mps, low_mps)
        first = replace(first, slowest=Bound(low_mps, first.slowest.limit), aimed_from_mps=aimed_mps)
    low_mps, high_mps = first.slowest.speed_mps, first.fastest.speed_mps
    top_mps, bottom_mps = low_mps, high_mps
    pieces: list[Slice] = []
    if len(trial.positions) >= 3:
        top_mps, bottom_mps = _edge_breaks(trial, low_mps, high_mps)
        along_mps = {*np.linspace(low_mps, high_mps, slices).tolist(), top_mps, bottom_mps}
        # The top edge bends sharply just past its vertex. One slice beyond the bend stands for all of it.
        along_mps -= {v for v in along_mps if top_mps < v < top_mps + _BEND_MPS} - {high_mps, bottom_mps}
        along_mps.add(min(top_mps + _BEND_MPS, high_mps))
        for speed_mps in sorted(along_mps):
            pieces.append(slice_after(trial, (speed_mps,), near=pieces[-1] if pieces else None))
    fast = complete(trial, (high_mps, *(piece.fastest.speed_mps for piece in pieces[-1:])))
    return Domain(_failures(trial, fast, low_mps), first, tuple(pieces), fast, (top_mps, bottom_mps))


def slice_after(trial: Trial, before: Mode, near: Slice | None = None, *, aimed: bool = True) -> Slice:
    """`near` is a slice much like it, to start the searches from. `aimed=False` saves finding the aimed part."""
    bounds = PositionBounds(trial, before)
    fastest = bounds.fastest(near.fastest.speed_mps, near.fastest.limit) if near else bounds.fastest()
    slowest = bounds.slowest(near.slowest.speed_mps if near else None)
    if slowest.speed_mps > fastest.speed_mps:  # a stall is the lesser evil
        slowest = Bound(fastest.speed_mps, STALL)
    aimed_from_mps = None
    if aimed and len(before) < len(trial.positions) - 1:
        near_mps = near.aimed_from_mps if near else None
        aimed_from_mps = bounds.slowest_aimed(slowest.speed_mps, fastest.speed_mps, near_mps)
    return Slice(before, bounds.reach, slowest, fastest, aimed_from_mps)


def complete(trial: Trial, start: Mode, near: Mode | None = None) -> Mode:
    """The mode that begins with `start` and goes on as fast as it may. `near` is a guess at it."""
    mode = start
    while len(mode) < len(trial.positions):
        mode = (*mode, PositionBounds(trial, mode).fastest(near[len(mode)] if near else None).speed_mps)
    return mode


def _edge_breaks(trial: Trial, low_mps: float, high_mps: float) -> tuple[float, float]:
    second = PositionBounds(trial, (low_mps,))

    def speed_excess(speed_mps: float) -> float:
        mode = (speed_mps, *second.hardest_after(RELEASED_MPS)[1:])
        return max(trial.entry_excess(mode, 2), second.avoidable_coupling_excess(mode))

    def stall_excess(speed_mps: float) -> float:
        return trial.stall_excess((speed_mps, *second.released_after(FULL_POWER_MPS)[1:]))

    top_mps = crossing(speed_excess, low_mps, high_mps)
    bottom_mps = crossing(stall_excess, high_mps, low_mps)
    return low_mps if top_mps is None else top_mps, high_mps if bottom_mps is None else bottom_mps


def judged_by(domain: Domain, trial: Trial) -> Domain:
    """The same domain, which exists or not as it would for another series of the same cut."""
    fast = complete(trial, (), domain.fast)
    return replace(domain, failures=_failures(trial, fast, domain.first.slowest.speed_mps))


def _failures(trial: Trial, fast: Mode, slowest_first_mps: float) -> tuple[str, ...]:
    names = [position.id for position in trial.positions]
    released = (RELEASED_MPS,) * len(names)
    failures = []
    if trial.stall_excess(released) > 0:
        failures.append("the cut may stall even unbraked")
    if len(names) <= 3 and not _can_stop(trial, slowest_first_mps):  # with more, the power is spread over them
        failures.append(f"full power at {' and '.join(names[:2])} cannot stop the cut")
    failures += [
        f"the cut enters {name} too fast" + (" even after full power" if position else "")
        for position, name in enumerate(names)
        if trial.entry_excess(fast, position) > 0
    ]
    # A last position before switches hardly ever keeps all limits for a cut that is not yet known. That is the yard's.
    found = None if trial.course.route.shares_park else conflict(trial, fast)
    failures += [found] if found and not (failures and found == _STALLS) else []
    return tuple(failures)


def conflict(trial: Trial, fast: Mode) -> str | None:
    """Between the coupling limits and the stall limit, in the fastest mode."""
    if trial.coupling_excess(fast, trial.usual_limits) > 0:
        return _TOO_FAST
    return _STALLS if trial.stall_excess(fast) > 0 else None


def _can_stop(trial: Trial, slowest_first_mps: float) -> bool:
    """On the second position, or the only one. A cut stopped on the first one's steep grade would roll on."""
    later = (RELEASED_MPS,) * len(trial.positions[2:])
    if len(trial.positions) == 1:
        return not trial.exit_speeds_mps((FULL_POWER_MPS,), 0).any()
    full = (FULL_POWER_MPS, FULL_POWER_MPS, *later)
    if trial.entry_speeds_mps(full, 1).all():
        return not trial.exit_speeds_mps(full, 1).any()
    # A bad roller's slowest mode may be no braking at all, but to be stopped it need only reach the second position.
    modes = [(share * slowest_first_mps, FULL_POWER_MPS, *later) for share in (1.0, 0.75, 0.5, 0.25)]
    return any(trial.entry_speeds_mps(mode, 1).all() and not trial.exit_speeds_mps(mode, 1).any() for mode in modes)
