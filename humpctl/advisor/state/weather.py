"""The weather to plan with: a running median of the reports, so that a gust is not taken for the wind."""

import cmath
import math
from collections import deque

from humpctl.advisor.state import tuning
from humpctl.messages.inputs import Weather


class WeatherLog:
    def __init__(self) -> None:
        self._reports: deque[Weather] = deque(maxlen=tuning.MOST_WEATHER_REPORTS)
        self.steady: Weather | None = None
        self.gusts_mps = 0.0
        """The root mean square of the recent winds about the steady one."""
        self.stale = False
        self._strongest_mps = self._waived_mps = 0.0

    def blows_over(self, wind_mps: float) -> bool:
        """In any of the recent reports."""
        return self._strongest_mps > max(wind_mps, self._waived_mps)

    def waive(self) -> None:
        """An operator accepts the present wind, until it has dropped or grown."""
        self._waived_mps = self._strongest_mps + tuning.WAIVED_WIND_MPS

    @property
    def reported_s(self) -> float | None:
        return self._reports[-1].unix_s if self._reports else None

    def take(self, report: Weather) -> None:
        """After a long silence a report is all that is known, and counts at once."""
        reports = self._reports
        while reports and reports[-1].unix_s >= report.unix_s:  # it corrects them
            reports.pop()
        if reports and report.unix_s - reports[-1].unix_s > tuning.WEATHER_WINDOW_S:
            reports.clear()
        reports.append(report)
        self.stale = False
        self.update(report.unix_s)

    def update(self, now_s: float) -> bool:
        """Each report counts for the time for which it was the latest. Returns whether the result has changed."""
        reports, from_s = self._reports, now_s - tuning.WEATHER_WINDOW_S
        while len(reports) > 1 and reports[1].unix_s <= from_s:
            reports.popleft()
        if not reports:
            return False
        ends_s = [*(report.unix_s for report in reports), max(now_s, reports[-1].unix_s)][1:]
        weights_s = [end_s - max(report.unix_s, from_s) for report, end_s in zip(reports, ends_s, strict=True)]
        winds = [_wind_mps(report) for report in reports]
        middle = complex(_median([w.real for w in winds], weights_s), _median([w.imag for w in winds], weights_s))
        nearest = min(reversed(reports), key=lambda report: abs(_wind_mps(report) - middle))
        gusts_mps = math.sqrt(sum(abs(wind - _wind_mps(nearest)) ** 2 for wind in winds) / len(winds))
        gusts_mps, self._strongest_mps = min(gusts_mps, tuning.MOST_GUSTS_MPS), max(map(abs, winds))
        self._waived_mps = min(self._waived_mps, self._strongest_mps + tuning.WAIVED_WIND_MPS)
        steady = nearest.model_copy(update={"ts": reports[-1].ts, "temperature_c": reports[-1].temperature_c})
        changed = (steady, gusts_mps) != (self.steady, self.gusts_mps)
        self.steady, self.gusts_mps = steady, gusts_mps
        return changed


def _wind_mps(report: Weather) -> complex:
    return cmath.rect(report.wind_mps, math.radians(report.wind_from_deg))


def _median(values: list[float], weights: list[float]) -> float:
    left = sum(weights) / 2
    for value, weight in sorted(zip(values, weights, strict=True)):
        if (left := left - weight) <= 0:
            return value
    return values[-1]
