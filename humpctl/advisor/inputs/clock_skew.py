"""Estimates how far each sender's clock is off, and corrects its timestamps."""

import statistics
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from humpctl.advisor.inputs import tuning
from humpctl.advisor.state.input_health import InputHealth
from humpctl.messages.inputs import Humping, Input, Radar, SectionState


@dataclass
class _Clock:
    behind_s: float = 0.0
    lags: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=tuning.STEADY_MESSAGES))
    """Time of arrival, and how long after the timestamp that was."""


class Clocks:
    """A message from the future proves a wrong clock. A slow one shows as the same delay again and again."""

    def __init__(self, health: InputHealth) -> None:
        self._behind_s = health.clocks_behind_s
        self._clocks: dict[str, _Clock] = {}

    def corrected(self, event: Input, subject: str, now: datetime) -> Input:
        lag_s = now.timestamp() - event.unix_s
        if not isinstance(event, SectionState | Radar | Humping):
            return event.model_copy(update={"ts": now}) if lag_s < 0 else event
        name = event.source or (event.TOPIC if isinstance(event, Humping) else subject)
        clock = self._clocks.get(name)
        if clock is None:
            if len(self._clocks) >= tuning.MOST_SENDERS:
                return event
            clock = self._clocks[name] = _Clock()
        clock.lags.append((now.timestamp(), lag_s))
        off_s = lag_s - clock.behind_s
        if abs(off_s) <= tuning.SKEW_S:
            clock.behind_s += tuning.SKEW_FOLLOWING * off_s * bool(clock.behind_s)
        elif off_s < 0 or any(abs(lag_s - other_s) < tuning.SKEW_S for other_s in self._behind_s.values()):
            clock.behind_s = lag_s
        elif _steady(clock):
            clock.behind_s = statistics.median(lag_s for _, lag_s in clock.lags)
        if abs(clock.behind_s) < tuning.SKEW_S / 2:
            clock.behind_s = 0.0
            self._behind_s.pop(name, None)
            return event
        self._behind_s[name] = clock.behind_s
        return event.model_copy(update={"ts": event.ts + timedelta(seconds=clock.behind_s)})


def _steady(clock: _Clock) -> bool:
    times_s, lags_s = zip(*clock.lags, strict=True)
    enough = len(lags_s) == tuning.STEADY_MESSAGES and times_s[-1] - times_s[0] >= tuning.STEADY_OVER_S
    moved = min(lags_s) > clock.behind_s + tuning.SKEW_S
    return enough and moved and max(lags_s) - min(lags_s) < tuning.SKEW_S and max(lags_s) < tuning.MOST_BEHIND_S
