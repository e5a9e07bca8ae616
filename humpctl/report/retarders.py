"""Each braking position's power, bias and scatter: week by week, and whether they give cause for concern.

Bias and scatter are the mean and the standard deviation of the measured exit speed minus the advised one. Power shows
only in cuts that need all of it, so it is what the advisor has learned from those, or has found in a weak position.
"""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from statistics import median_high

import numpy as np
from pydantic import BaseModel

from humpctl.report import significance
from humpctl.report.evidence import Evidence, Powers
from humpctl.report.significance import Floats
from humpctl.report.symptoms import Comparison, Symptom
from humpctl.yard.layout import Position, Yard

# The least that is worth a maintainer's visit. All are assumed.
_BIAS_CHANGE_MPS = 0.15
_MOST_BIAS_MPS = 0.2
_SCATTER_CHANGE = 1.3
_MOST_SCATTER = 1.5  # times the yard file's
_POWER_CHANGE = 0.1
_LEAST_POWER = 0.8
_OWN_POWER = 0.03  # a smaller difference between like positions is the calibration's noise
_WILD_MPS = 1.5  # from the median: one greasy cut must not outweigh a hundred others
_FEWEST_FOR_A_FIGURE = 5


class Week(BaseModel):
    began: datetime
    cuts: int
    """Whose exit speed was measured."""
    power_fraction: float | None
    bias_mps: float | None
    scatter_mps: float | None


class Retarder:
    def __init__(self, position: Position, yard: Yard, evidence: Evidence) -> None:
        self._position, self._evidence = position, evidence
        self._peers = [name for name, place in yard.places.items() if place == yard.places[position.id]]
        # At full power the advice may be out of reach, through no fault of this position.
        passages = [one for one in evidence.passages.get(position.id, []) if not (one.manual or one.full_power)]
        measured = [(one.unix_s, one.over_mps) for one in passages if one.over_mps is not None]
        self._times_s, overs_mps = np.array(measured, float).reshape(-1, 2).T
        middle_mps = float(np.median(overs_mps)) if measured else 0.0
        self._overs_mps: Floats = overs_mps.clip(middle_mps - _WILD_MPS, middle_mps + _WILD_MPS)

    def week(self, began: datetime, from_s: float, to_s: float) -> Week:
        overs_mps = self._between(from_s, to_s)
        enough = len(overs_mps) >= _FEWEST_FOR_A_FIGURE
        return Week(
            began=began,
            cuts=len(overs_mps),
            power_fraction=self._power(to_s) if len(overs_mps) else None,
            bias_mps=round(float(overs_mps.mean()), 3) if enough else None,
            scatter_mps=round(float(overs_mps.std(ddof=1)), 3) if enough else None,
        )

    def symptoms(self, comparison: Comparison) -> Iterator[Symptom]:
        earlier, recent = self._between(*comparison.earlier), self._between(*comparison.recent)
        yield from self._of_power(comparison)
        if len(recent) > 1:
            yield from self._of_bias(earlier, recent)
            yield from self._of_scatter(earlier, recent)

    def _of_power(self, comparison: Comparison) -> Iterator[Symptom]:
        before, now = self._power(comparison.earlier[1]), self._power(comparison.recent[1])
        if now is not None and not self._is_anothers_loss(now):
            fallen = before is not None and before - now >= _POWER_CHANGE
            if fallen or now < _LEAST_POWER:
                size = (1 - now) / _POWER_CHANGE
                verdict = "worsening" if fallen else "poor"
                yield Symptom(measure="power", verdict=verdict, earlier=before, recent=now, size=size)

    def _is_anothers_loss(self, power: float) -> bool:
        """The calibration pools positions at the same place on their routes, so a weak one lowers the others too."""
        learned = _latest(self._evidence.learned_powers, self._evidence.to_s) or {}
        powers = [learned.get(name, 1.0) for name in self._peers]
        return power > max(min(powers) + _OWN_POWER, median_high(powers) - _OWN_POWER)

    def _of_bias(self, earlier: Floats, recent: Floats) -> Iterator[Symptom]:
        before, now = float(earlier.mean()) if len(earlier) else None, float(recent.mean())
        sign = 1 if now > 0 else -1
        grown = before is not None and abs(now) - abs(before) > _BIAS_CHANGE_MPS
        grown = grown and significance.mean_has_risen(sign * earlier, sign * recent)
        # Misplaced joints give the measurements a lasting error, which the calibration's survey has taken out.
        learned = self._learned()
        poor = sign * learned[0] > _MOST_BIAS_MPS and abs(now) > _MOST_BIAS_MPS
        if grown or (poor and significance.mean_exceeds(sign * recent, 0.0)):
            verdict = "worsening" if grown else "poor"
            yield Symptom(measure="bias", verdict=verdict, earlier=before, recent=now, size=abs(now) / _BIAS_CHANGE_MPS)

    def _of_scatter(self, earlier: Floats, recent: Floats) -> Iterator[Symptom]:
        before, now = float(earlier.std(ddof=1)) if len(earlier) > 1 else None, float(recent.std(ddof=1))
        deviations_mps, rated_mps = significance.deviations(recent), self._position.exit_sigma_mps
        grown = before is not None and now > _SCATTER_CHANGE * before
        grown = grown and significance.mean_has_risen(significance.deviations(earlier), deviations_mps)
        poor = min(now, self._learned()[1]) > _MOST_SCATTER * rated_mps > 0
        if grown or (poor and significance.mean_exceeds(deviations_mps, rated_mps)):
            size = now / (_SCATTER_CHANGE * (rated_mps or before or now))
            verdict = "worsening" if grown else "poor"
            yield Symptom(measure="scatter", verdict=verdict, earlier=before, recent=now, size=size)

    def _between(self, from_s: float, to_s: float) -> Floats:
        first, last = self._times_s.searchsorted([from_s, to_s]).tolist()
        return self._overs_mps[first:last]

    def _learned(self) -> tuple[float, float]:
        """The calibration's bias and scatter."""
        calibration = self._evidence.calibration
        own = calibration.positions.get(self._position.id) if calibration else None
        return (own.bias_mps, own.exit_sigma_mps) if own else (0.0, 0.0)

    def _power(self, unix_s: float) -> float | None:
        """A weak position's power is recorded when its train has ended, and is not known until then."""
        evidence, name = self._evidence, self._position.id
        learned, weak = _latest(evidence.learned_powers, unix_s), _latest(evidence.weak_powers, unix_s) or {}
        if unix_s >= evidence.to_s:
            if not any(alarm.kind == "weak_retarder" and alarm.position == name for alarm in evidence.standing):
                weak = {}
            elif name not in weak:
                return None
        if learned is None or evidence.rules.shadow:
            return None
        return round(learned.get(name, 1.0) * weak.get(name, 1.0), 3)


def _latest(series: list[Powers], unix_s: float) -> dict[str, float] | None:
    count = bisect_right(series, unix_s, key=lambda powers: powers.unix_s)
    return series[count - 1].fractions if count else None
