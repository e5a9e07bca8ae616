"""The forces on a rolling cut, in N/kN. Constants are those of the hump design guide (docs/method.md)."""

from dataclasses import dataclass

import numpy as np

from humpctl.physics.arrays import Floats, Singles
from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.wagons import Cut

GRAVITY_MPS2 = 9.81
_ROTATING_MASS_PER_AXLE_T = 0.42
_AIR_FACTOR = 17.8
_ZERO_CELSIUS_K = 273.0
_LOSS_PER_SWITCH = 0.56
_LOSS_PER_DEGREE = 0.23
_AIR_POLYNOMIAL_DEGREE = 10
_FIT_POINTS = np.cos(np.linspace(0, np.pi, 48))
_FIT = np.linalg.pinv(np.vander(_FIT_POINTS, _AIR_POLYNOMIAL_DEGREE + 1))


def reduced_gravity_mps2(cut: Cut) -> float:
    """Gravity, lessened by the inertia of the wheelsets."""
    axles = sum(wagon.axles for wagon in cut.wagons)
    return GRAVITY_MPS2 / (1 + _ROTATING_MASS_PER_AXLE_T * axles / cut.gross_t)


def bend_loss(switches: float, turn_deg: float) -> float:
    """Times v², this is the bend's resistance summed over its length, in N/kN · m."""
    return _LOSS_PER_SWITCH * switches + _LOSS_PER_DEGREE * turn_deg


def snow_n_per_kn(cut: Cut, temperature_c: float) -> float:
    """Linear between the published temperatures, and fading to nothing at 0 °C."""
    frosts = [0.0, *(-listed_c for listed_c in CATALOGUE.snow_temperatures_c)]
    weighted = sum(
        wagon.gross_t * float(np.interp(-temperature_c, frosts, (0.0, *wagon.category.snow_n_per_kn)))
        for wagon in cut.wagons
    )
    return weighted / cut.gross_t


@dataclass(frozen=True)
class AirDrag:
    """A cut's shape against the air: one row (F · C0, d1, d2) for each kind of wagon in it."""

    terms: Floats
    gross_t: float

    @classmethod
    def of(cls, cut: Cut) -> "AirDrag":
        areas_m2: dict[tuple[float, float], float] = {}
        for place, wagon in enumerate(cut.wagons):
            c0, d1, d2 = wagon.air.following if place else wagon.air.first
            areas_m2[d1, d2] = areas_m2.get((d1, d2), 0.0) + c0 * wagon.air.area_m2
        return cls(np.array([(area_m2, *shape) for shape, area_m2 in areas_m2.items()]), cut.gross_t)

    def n_per_kn(self, along_mps: Floats, across_mps: Floats, temperature_c: float) -> Floats:
        """For air that meets the cut at these speeds. Negative when a tail wind overtakes the cut."""
        angle_rad = np.arctan2(np.abs(across_mps), np.abs(along_mps))
        factor = self._factor(angle_rad, temperature_c)
        return np.copysign(factor * (along_mps**2 + across_mps**2), along_mps)

    def polynomial(self, temperature_c: float) -> Singles:
        """Resistance over Vr², in powers of tan(α − 45°), highest first.

        That variable costs the kernel one division, where α itself would cost an arctangent and an
        exponential for each kind of wagon.
        """
        return (_FIT @ self._factor(np.arctan(_FIT_POINTS) + np.pi / 4, temperature_c)).astype(np.float32)

    def _factor(self, angle_rad: Floats, temperature_c: float) -> Floats:
        area_m2 = np.zeros_like(angle_rad)
        for head_on_m2, d1, d2 in self.terms:
            area_m2 += head_on_m2 * np.exp(d1 * angle_rad - d2 * angle_rad**2)
        return _AIR_FACTOR * area_m2 / ((_ZERO_CELSIUS_K + temperature_c) * self.gross_t)
