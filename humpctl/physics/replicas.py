"""Replicas: a cut with one draw each of everything that nobody knows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.kernel import (
    FIRST_BEND_ROW,
    FIRST_ERROR_ROW,
    FIRST_LOSS_ROW,
    FIRST_POWER_ROW,
    LENGTH_ROW,
    RESISTANCE_ROW,
    WIND_ROW,
)
from humpctl.physics.stretches import TRACK_STRETCHES
from humpctl.yard.wagons import Cut

SLOWEST_LAG_MPS = 0.3  # keeps the lag of a creeping replica finite


class Randomness(BaseModel):
    """Spread beyond the published basic resistance. Both figures are assumed."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    bend_gamma_shape: float = Field(default=8.0, ge=1, le=1e6)
    wind_sigma_share: float = Field(default=0.2, ge=0, le=1)


@dataclass(frozen=True, eq=False)
class Replicas:
    """One column a replica. Wind and exit errors are standard normal, so they serve any weather or position."""

    draws: Singles
    sections: int = 0
    """For so many, the last rows of the draws hold departures from the drawing. With 0 there are none."""

    @property
    def count(self) -> int:
        return int(self.draws.shape[1])

    @property
    def resistance_n_per_kn(self) -> Singles:
        return self.draws[RESISTANCE_ROW, :]

    @property
    def wind_sigmas(self) -> Singles:
        return self.draws[WIND_ROW, :]

    @property
    def exit_error_sigmas(self) -> Singles:
        """One row a position."""
        return self.draws[FIRST_ERROR_ROW:FIRST_POWER_ROW]

    @property
    def power_factors(self) -> Singles:
        """One row a position."""
        return self.draws[FIRST_POWER_ROW:FIRST_BEND_ROW]

    @property
    def bend_factors(self) -> Singles:
        """One row a bend."""
        return self.draws[FIRST_BEND_ROW : len(self.draws) - departure_rows(self.sections)]

    @cached_property
    def departures(self) -> Singles:
        """The rows that `kernel.py` names, a loss for each stretch, and then the rows of `edge_rows`."""
        return self.draws[len(self.draws) - departure_rows(self.sections) :]

    def with_departures(self, departures: Singles, sections: int) -> "Replicas":
        return Replicas(np.vstack([self.draws, departures]), sections)

    def lag_s(self, section: int, occupied: bool, speeds_mps: Singles) -> Singles:
        """How long after passing the drawn place of an edge each replica is heard to make it."""
        if not self.sections:
            return np.zeros_like(speeds_mps)
        joint, delay = edge_rows(self.sections, section, occupied)
        further_m = self.departures[joint] if occupied else self.departures[joint] + self.departures[LENGTH_ROW]
        lag_s: Singles = further_m / np.maximum(speeds_mps, SLOWEST_LAG_MPS) + self.departures[delay]
        return lag_s


def departure_rows(sections: int) -> int:
    return sections and FIRST_LOSS_ROW + TRACK_STRETCHES + 5 * sections


def edge_rows(sections: int, section: int, occupied: bool) -> tuple[int, int]:
    """Among the departures: how much further down that end of the section lies, and its circuit's delay."""
    first = FIRST_LOSS_ROW + TRACK_STRETCHES + sections + 4 * section + 2 * occupied
    return first, first + 1


def position_normals(count: int, rng: np.random.Generator, dtype: type[np.float32 | np.float64] = np.float64) -> Floats:
    """A row for each position. Few yards have over three, so the last two are the first ones moved along a replica."""
    drawn = rng.standard_normal((3, count), dtype)
    return np.vstack([drawn, np.roll(drawn[:2], 1, axis=1)])


def draw_replicas(cut: Cut, bends: int, count: int, randomness: Randomness, rng: np.random.Generator) -> Replicas:
    replicas = Replicas(np.zeros((FIRST_BEND_ROW + bends, count), np.float32))
    gross_t = cut.gross_t
    for wagon in cut.wagons:
        mean, sigma = wagon.category.resistance_n_per_kn, wagon.category.resistance_sigma_n_per_kn
        drawn = rng.gamma((mean / sigma) ** 2, sigma**2 / mean, count)
        replicas.resistance_n_per_kn[:] += drawn * (wagon.gross_t / gross_t)
    replicas.wind_sigmas[:] = rng.standard_normal(count)
    replicas.exit_error_sigmas[:] = position_normals(count, rng)
    replicas.power_factors[:] = 1
    shape = randomness.bend_gamma_shape
    replicas.bend_factors[:] = rng.gamma(shape, 1 / shape, (bends, count))
    return replicas


def exact_replica(resistance_n_per_kn: float, bends: int) -> Replicas:
    """One replica with a known resistance, and everything else at its mean."""
    replicas = Replicas(np.zeros((FIRST_BEND_ROW + bends, 1), np.float32))
    replicas.resistance_n_per_kn[:] = resistance_n_per_kn
    replicas.bend_factors[:] = replicas.power_factors[:] = 1
    return replicas
