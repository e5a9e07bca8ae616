"""The station around the hump. The command line takes its defaults from here, so this imports nothing slow."""

from dataclasses import dataclass

DAY_MIN = 1440.0
_USABLE_SHARE = 0.96  # the middle of the published 0.95 to 0.97


@dataclass(frozen=True)
class Station:
    """What a yard file does not say. Every default is assumed."""

    push_up_m: float = 300.0
    throat_m: float = 150.0
    fixed_min: float = 60.0
    failure_share: float = 0.05
    fetch_min: float = 3.0
    finish_min: float = 20.0
    tail_engines: int = 1
    pulling_engines: int = 1
    wagon_hour_cost: float = 1.0
    engine_day_cost: float = 600.0

    @property
    def working_min(self) -> float:
        """Of a day."""
        return _USABLE_SHARE * DAY_MIN - self.fixed_min
