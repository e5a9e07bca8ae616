"""The state of the yard and the air in which a cut rolls."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from humpctl.yard.layout import Position


@dataclass(frozen=True)
class Conditions:
    humping_speed_mps: float
    temperature_c: float
    wind_mps: float
    wind_from_deg: float
    wind_sigma_mps: float
    power_fractions: Mapping[str, float] = field(default_factory=dict)
    """By position id. A position that is not listed has its full power."""

    def power_fraction(self, position: Position) -> float:
        return self.power_fractions.get(position.id, 1.0)
