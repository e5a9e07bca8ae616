"""The time that each retarder and switch needs between two design runners, with the braking that makes it least."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pydantic import BaseModel
from scipy.optimize import minimize

from humpctl.physics.arrays import Floats
from humpctl.physics.series import Mode
from humpctl.studies.design.geometry import descent_positions
from humpctl.studies.design.guide import SPARE_S
from humpctl.studies.design.rolling import Run
from humpctl.yard.layout import Route

_NORM = 40  # so high that the largest interval decides, yet the others break its ties
_STALL_COST_S = 1000.0
_SLOWEST_SET_MPS = 0.5


@dataclass(frozen=True)
class Place:
    name: str
    from_m: float
    to_m: float


class Interval(BaseModel):
    """Null where a runner stops before it has passed."""

    pair: str
    place: str
    track: str
    """The one behind the place that needs the longest."""
    from_m: float
    interval_s: float | None
    reversed_s: float | None
    """With the fast runner leading, which is what limits how hard it can be braked."""

    @property
    def longest_s(self) -> float:
        return max(np.inf if value is None else value for value in (self.interval_s, self.reversed_s))


def places(route: Route) -> list[Place]:
    """Park retarders are left out: successive cuts go to different tracks, so they never share one."""
    found = [Place(section.id, section.from_m, section.to_m) for section in route.sections if section.is_switch]
    for position in descent_positions(route):
        ends_m = np.linspace(position.from_m, position.to_m, position.retarders + 1).tolist()
        found += [Place(f"{position.id} no. {n}", *span_m) for n, span_m in enumerate(pairwise(ends_m), start=1)]
    return sorted(found, key=lambda place: place.from_m)


class Pair:
    """The slow runner is braked only as far as the speed limits ask. The fast one is braked to keep step with it."""

    def __init__(self, name: str, slow: Run, fast: Run) -> None:
        self._name, self._fast = name, fast
        self._places = places(slow.route)
        self._ends_m = np.array([[p.from_m for p in self._places], [p.to_m + slow.span_m for p in self._places]])
        self.slow_mode = slow.latest_braking()
        self._slow_s = slow.trace(self.slow_mode).time_at_s(self._ends_m)
        self.fast_mode = self._best_mode(slow.exit_speeds_mps(self.slow_mode))

    def intervals(self) -> list[Interval]:
        found = []
        for place, both_s in zip(self._places, self._intervals_s(self.fast_mode).T.tolist(), strict=True):
            ahead_s, behind_s = (round(value, 2) if np.isfinite(value) else None for value in both_s)
            found.append(
                Interval(
                    pair=self._name,
                    place=place.name,
                    track=self._fast.route.track,
                    from_m=round(place.from_m, 2),
                    interval_s=ahead_s,
                    reversed_s=behind_s,
                )
            )
        return found

    def _intervals_s(self, mode: Mode) -> Floats:
        """From the follower's entering a place to the leader's clearing it, each timed from the crest."""
        (slow_in, slow_out), (fast_in, fast_out) = self._slow_s, self._fast.trace(mode).time_at_s(self._ends_m)
        with np.errstate(invalid="ignore"):
            return np.array([slow_out - fast_in + SPARE_S, fast_out - slow_in + SPARE_S])

    def _best_mode(self, slow_exits_mps: Mode) -> Mode:
        """Starts from the guide's rule, which is to leave each position about as fast as the slow runner."""
        fast, count = self._fast, len(descent_positions(self._fast.route))
        latest = fast.latest_braking()
        highest_mps = np.minimum(latest, fast.exit_speeds_mps(latest))[:count]
        if not count or highest_mps.min() <= _SLOWEST_SET_MPS:
            return latest
        passed = np.isfinite(self._slow_s[1])
        clear_m = fast.route.sections[-1].to_m + fast.span_m

        def cost_s(speeds_mps: Floats) -> float:
            mode = (*speeds_mps.tolist(), *latest[count:])
            if (v2 := fast.v2_at(mode, clear_m)) <= 0:
                return _STALL_COST_S - v2
            return float(np.linalg.norm(np.maximum(self._intervals_s(mode)[:, passed], 0).ravel(), _NORM))

        start_mps = np.clip(slow_exits_mps[:count], _SLOWEST_SET_MPS, 0.95 * highest_mps + 0.05 * _SLOWEST_SET_MPS)
        bounds = [(_SLOWEST_SET_MPS, high_mps) for high_mps in highest_mps]
        found = minimize(cost_s, start_mps, method="Nelder-Mead", bounds=bounds, options={"xatol": 0.01, "fatol": 1e-3})
        return (*found.x.tolist(), *latest[count:]) if found.fun < _STALL_COST_S else latest
