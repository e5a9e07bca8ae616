"""Notices a braking position that has lost power, from the speeds at which cuts leave it.

Each exit's excess over the advised speed is summed, less an allowance, so chance errors die away and a real
shortfall passes the threshold within two or three cuts. The power is then taken to be what those cuts got.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.cuts import Passage, RollingCut
from humpctl.advisor.situation import Situation
from humpctl.yard.layout import Position

_ALLOWANCE_SIGMAS, _THRESHOLD_SIGMAS = 1.5, 3.5
_MOST_SIGMAS = 4.5  # so that it takes two cuts; one may be greasy itself
_MOST_SIGMAS_AT_PARK = 6.0  # there the next cut may be hours away, and a weak retarder is the last
_OTHERS, _FEWEST_OTHERS, _HABIT_SHARE = 12, 2, 0.8
_STRETCH_M = 20.0
_MODEL_SIGMA_MPS = 0.1
_UNEVEN_SIGMA_MPS = 0.2  # of a speed that is taken from the time inside the position
_RADAR_AT_EXIT_S = 1.0
_MARGIN, _STEP, _RECOVERED = 0.9, 0.05, 0.8


@dataclass
class _Evidence:
    sigmas: float = 0.0
    shares: list[float] = field(default_factory=list)


class Retarders:
    def __init__(self, situation: Situation, alarms: Alarms) -> None:
        self._situation = situation
        self._alarms = alarms
        self._evidence: dict[str, _Evidence] = {}
        self._park_overs_mps: deque[tuple[str, float]] = deque(maxlen=_OTHERS)

    def judge(self, cut: RollingCut, ts: datetime) -> bool:
        """Returns whether a position's power has changed."""
        changed = False
        for index, passage in list(cut.passages.items()):
            if (found := self._exit_mps(cut, index, passage)) is not None:
                del cut.passages[index]
                cut.exits_mps[cut.listed.route.positions[index].id] = round(max(found[0], 0.0), 2)
                if not self._situation.model.shadow:
                    changed |= self._take(cut, cut.listed.route.positions[index], passage, *found, ts)
        return changed

    def restore(self, position: str, ts: datetime) -> None:
        self._evidence.pop(position, None)
        self._situation.found_powers.pop(position, None)
        self._alarms.clear(ts, "weak_retarder", position)

    def _exit_mps(self, cut: RollingCut, index: int, passage: Passage) -> tuple[float, float] | None:
        """The real exit speed and its σ, once edges have shown it."""
        estimate, course = cut.estimate, cut.estimate.course
        ground, noise_s = course.ground, math.sqrt(2) * self._situation.learning.timestamp_sigma_s
        entry_m, exit_m = ground.place_m[ground.passages[index]].tolist()
        if estimate.place_m < exit_m - 1e-6:
            return None
        after = [(place_m, at_s) for place_m, at_s in estimate.seen if place_m >= exit_m - 1e-6]
        if passage.radar and after and abs(after[0][1] - passage.radar[0]) < _RADAR_AT_EXIT_S:
            return passage.radar[1], _MODEL_SIGMA_MPS
        if index == len(course.route.positions) - 1:
            inside_s = after[0][1] - passage.entry_s if after else 0.0
            if inside_s <= 0 or passage.exit_s <= passage.entry_s:
                return None
            faster_mps = 2 * (exit_m - entry_m) * (1 / inside_s - 1 / (passage.exit_s - passage.entry_s))
            return passage.exit_mps + faster_mps, _UNEVEN_SIGMA_MPS
        next_m = ground.place_m[course.entry_node(index + 1)]
        free = [(place_m, at_s) for place_m, at_s in after if place_m <= next_m + 1e-6]
        if len(free) < 2 or free[-1][0] - free[0][0] < _STRETCH_M or free[-1][1] <= free[0][1]:
            return None
        (from_m, from_s), (to_m, to_s) = free[0], free[-1]
        mean_mps = (to_m - from_m) / (to_s - from_s)
        nodes = [course.node_at(place_m - 1e-6) for place_m in (from_m, to_m)]
        out, resistance = course.exit_node(index), float(estimate.series.replicas.resistance_n_per_kn.mean())
        bends = ground.bend_loss.sum(axis=0)
        gained_mm = ground.drop_mm[nodes].mean() - ground.drop_mm[out] - resistance * ((from_m + to_m) / 2 - exit_m)
        gained_mm -= (bends[nodes].mean() - bends[out]) * mean_mps**2
        exit_mps = math.sqrt(max(mean_mps**2 - 2 * ground.gravity_mps2 * gained_mm / 1000, 0.0))
        return exit_mps, math.hypot(_MODEL_SIGMA_MPS, mean_mps * noise_s / (to_s - from_s))

    def _take(
        self, cut: RollingCut, position: Position, passage: Passage, exit_mps: float, sigma_mps: float, ts: datetime
    ) -> bool:
        situation, evidence = self._situation, self._evidence.setdefault(position.id, _Evidence())
        sigma_mps = math.hypot(sigma_mps, position.exit_sigma_mps * situation.learning.sigma_factor(position))
        if passage.free_mps - passage.exit_mps < _ALLOWANCE_SIGMAS * sigma_mps:
            return False  # it asked too little to show anything
        over_mps, most = exit_mps - passage.exit_mps, _MOST_SIGMAS
        if position is cut.listed.route.park and passage.radar is None:
            # Late braking looks like a fast exit there, but it is a habit of the whole site.
            others_mps = [mps for name, mps in self._park_overs_mps if name != position.id]
            self._park_overs_mps.append((position.id, over_mps))
            over_mps -= _HABIT_SHARE * max([0.0, *others_mps])
            most = _MOST_SIGMAS_AT_PARK if len(others_mps) >= _FEWEST_OTHERS else most
        excess = min(over_mps / sigma_mps, most) - _ALLOWANCE_SIGMAS
        rated_v2 = 2 * cut.estimate.course.ground.gravity_mps2 * position.energy_height_m
        share = max(passage.free_mps**2 - exit_mps**2, 0.0) / rated_v2
        evidence.sigmas = max(evidence.sigmas + excess, 0.0)
        evidence.shares = [*evidence.shares[-2:], share] if excess > 0 else evidence.shares * bool(evidence.sigmas)
        found, power = situation.found_powers.get(position.id), situation.power_fractions.get(position.id, 1.0)
        if evidence.sigmas > _THRESHOLD_SIGMAS:
            got = sum(evidence.shares) / len(evidence.shares)
            situation.found_powers[position.id] = min(round(_STEP * int(_MARGIN * got / _STEP), 2), _MARGIN * power)
            self._evidence[position.id] = _Evidence()
            what = (
                f"{position.id} gives about {min(got, power):.0%} of its power, so braking is moved to the others. "
                "Check it for grease or low pressure, then reset its calibration."
            )
            about = {"position": position.id, "section": position.sections[0]}
            self._alarms.raise_for(ts, "weak_retarder", position.id, "critical", what, **about)
            return True
        if found is not None and excess < 0 and _MARGIN * share > found + _STEP:
            situation.found_powers[position.id] = round(_STEP * int(_MARGIN * share / _STEP), 2)
            if share >= _RECOVERED:
                self.restore(position.id, ts)
            return True
        return False
