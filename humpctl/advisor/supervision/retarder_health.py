"""Notices a braking position that has lost power: a CUSUM test on exit speed minus advised speed.

Chance errors die away in the sum, and a real shortfall passes the threshold within two or three cuts. The power is
then taken to be what those cuts got.

One cut that slips may have left its grease on its whole route, so those positions count as *greasy* at once. Each cut
that is then braked as advised raises what a greasy position is counted on for. A second slip there shows it to be weak.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from humpctl.advisor.state.run import MeasuredExit, Run
from humpctl.advisor.state.site import Site
from humpctl.advisor.state.yard_state import Powers
from humpctl.advisor.supervision import tuning


@dataclass
class _Evidence:
    sigmas: float = 0.0
    shares: list[float] = field(default_factory=list)


class RetarderHealth:
    def __init__(self, powers: Powers, site: Site) -> None:
        self._powers = powers
        self._site = site
        self._evidence: dict[str, _Evidence] = {}
        self._greased_by: dict[str, str] = {}
        self._park_overs_mps: deque[tuple[str, float]] = deque(maxlen=tuning.OTHER_PARKS)

    def restore(self, position: str) -> None:
        self._evidence.pop(position, None)
        self._powers.found.pop(position, None)
        self._powers.greasy.pop(position, None)
        self._greased_by.pop(position, None)

    def take_slips(self, run: Run) -> None:
        powers = self._powers
        for name in [name for name, key in self._greased_by.items() if key == run.cut.key]:
            del self._greased_by[name]
            powers.greasy.pop(name, None)
        for name, share in run.slips.items():
            if run.slips_by == "retarder" or name in powers.greasy:
                powers.found[name] = min(_counted_on(share), powers.found.get(name, 1.0))
        if run.slips_by in ("cut", "either") and not run.slips.keys() <= powers.found.keys():
            for name in (position.id for position in run.route.positions if position.id not in powers.greasy):
                powers.greasy[name] = _counted_on(max(min(run.slips.values()), run.gripped.get(name, 0.0)))
                self._greased_by[name] = run.cut.key

    def take_report(self, position: str, fraction: float) -> None:
        """A report outweighs what the cuts have shown only as the end of a fault that it had reported too."""
        before, found = self._powers.reported.get(position, 1.0), self._powers.found.get(position)
        if found is not None and before <= found + tuning.OWNED_UP_SHARE < fraction:
            self.restore(position)

    def judge(self, measured: MeasuredExit) -> bool:
        """Returns whether the position's power has changed."""
        position, expected, found = measured.position, measured.expected, self._powers.found
        sigma_mps, share, greasy = measured.total_sigma_mps(self._site), measured.share, self._powers.greasy
        if position.id in greasy and position.id in measured.run.gripped and not measured.run.slips:
            greasy[position.id] = round(max(greasy[position.id] + tuning.WIPED_SHARE, _counted_on(share)), 2)
            if greasy[position.id] >= tuning.RECOVERED_SHARE:
                del greasy[position.id]
            return True
        asked_mps = expected.free_mps - expected.exit_mps
        if asked_mps < tuning.ALLOWANCE_SIGMAS * sigma_mps or measured.run.slips_by == "cut":
            return False  # it asked too little to show anything, or the fault is its own
        excess = self._over_sigmas(measured, sigma_mps) - tuning.ALLOWANCE_SIGMAS
        evidence = self._evidence.setdefault(position.id, _Evidence())
        evidence.sigmas = max(evidence.sigmas + excess, 0.0)
        evidence.shares = [*evidence.shares[-2:], share] if excess > 0 else evidence.shares * bool(evidence.sigmas)
        if evidence.sigmas > tuning.THRESHOLD_SIGMAS:
            lowered = tuning.POWER_MARGIN * self._powers.fractions.get(position.id, 1.0)
            found[position.id] = min(_counted_on(sum(evidence.shares) / len(evidence.shares)), lowered)
            del self._evidence[position.id]
            return True
        if excess < 0 and tuning.POWER_MARGIN * share > found.get(position.id, math.inf) + tuning.POWER_STEP:
            found[position.id] = _counted_on(share)
            if share >= tuning.RECOVERED_SHARE:
                self.restore(position.id)
            return True
        return False

    def _over_sigmas(self, measured: MeasuredExit, sigma_mps: float) -> float:
        position, most = measured.position, tuning.MOST_SIGMAS
        over_mps = measured.speed_mps - measured.expected.exit_mps
        if position is measured.run.route.park and not measured.by_radar:
            # Late braking looks like a fast exit there, but it is a habit of the whole site.
            others_mps = [mps for name, mps in self._park_overs_mps if name != position.id]
            self._park_overs_mps.append((position.id, over_mps))
            over_mps -= tuning.HABIT_SHARE * max([0.0, *others_mps])
            most = tuning.MOST_SIGMAS_AT_PARK if len(others_mps) >= tuning.FEWEST_OTHER_PARKS else most
        return min(over_mps / sigma_mps, most)


def _counted_on(share: float) -> float:
    return round(tuning.POWER_STEP * int(tuning.POWER_MARGIN * share / tuning.POWER_STEP), 2)
