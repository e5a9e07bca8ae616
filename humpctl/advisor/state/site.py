"""What has been learned of the site: each position's bias, spread and real power, and the day's resistance.

Positions at the same place on their routes share a common part, since a park position alone sees few cuts.
`calibration/site_update.py` changes the figures.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from humpctl.advisor.model import Model
from humpctl.advisor.state import tuning
from humpctl.messages.outputs import Calibration, PositionCalibration
from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.replicas import Replicas
from humpctl.yard.layout import Position, Route, Yard


class Figure(BaseModel):
    """A departure from the yard file or the model, and the weight of the evidence for it."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    value: float = 0.0
    weight: float = Field(default=0.0, ge=0)


class PositionFigures(BaseModel):
    model_config = ConfigDict(extra="forbid")

    cuts: int = Field(default=0, ge=0)
    bias_mps: Figure = Field(default_factory=Figure)
    log_sigma: Figure = Field(default_factory=Figure)
    power: Figure = Field(default_factory=Figure)


class Learned(BaseModel):
    """All that is kept across restarts."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    resistance: Figure = Field(default_factory=Figure)
    bends: Figure = Field(default_factory=Figure)
    log_timestamp_sigma: float = Field(default=0.0, ge=0, le=tuning.NOISE_RANGE)
    log_unevenness: float = Field(default=0.0, ge=0, le=tuning.NOISE_RANGE)
    common: dict[str, PositionFigures] = {}
    positions: dict[str, PositionFigures] = {}


@dataclass(frozen=True)
class Adjustment:
    """Factors on a cut's draws. The last two have one item for each position on its route."""

    resistance: float = 1.0
    bends: float = 1.0
    sigmas: tuple[float, ...] = ()
    powers: tuple[float, ...] = ()

    def coarse(self) -> "Adjustment":
        """For tables, which are too slow to follow small changes and need not: the live replicas do."""

        def stepped(factor: float) -> float:
            return 1 + tuning.TABLE_STEP * math.trunc((factor - 1) / tuning.TABLE_STEP)

        sigmas, powers = tuple(map(stepped, self.sigmas)), tuple(map(stepped, self.powers))
        if {*sigmas, *powers} <= {1.0}:
            sigmas = powers = ()
        return Adjustment(stepped(self.resistance), stepped(self.bends), sigmas, powers)

    def apply(self, replicas: Replicas) -> None:
        replicas.resistance_n_per_kn[:] *= self.resistance
        replicas.bend_factors[:] *= self.bends
        for index, (sigma, power) in enumerate(zip(self.sigmas, self.powers, strict=True)):
            replicas.exit_error_sigmas[index] *= sigma
            replicas.power_factors[index] *= power


@dataclass(frozen=True)
class Spread:
    mean: float
    variance: float

    @classmethod
    def of(cls, values: Singles, weights: Floats | None = None) -> "Spread":
        shares = np.full(len(values), 1 / len(values)) if weights is None else weights / weights.sum()
        mean = float(shares @ values)
        return cls(mean, float(shares @ (values - mean) ** 2))

    def evidence(self, after: "Spread") -> tuple[float, float]:
        """For a shift of the mean, and its weight."""
        if self.variance < 1e-9:
            return 0.0, 0.0
        return (after.mean - self.mean) / self.variance, (self.variance - after.variance) / self.variance**2


class Site:
    def __init__(self, yard: Yard, model: Model, learned: Learned | None = None) -> None:
        self._yard = yard
        self._model = model
        self.learned = (learned or Learned()).model_copy(deep=True)
        self.places = {
            position.id: "park" if position is route.park else f"position {index + 1}"
            for route in yard.routes.values()
            for index, position in enumerate(route.positions)
        }

    @property
    def timestamp_sigma_s(self) -> float:
        return self._model.timestamp_sigma_s * math.exp(self.learned.log_timestamp_sigma)

    @property
    def unevenness_mps(self) -> float:
        return tuning.UNEVEN_MPS * math.exp(self.learned.log_unevenness)

    @property
    def brakes_unevenly(self) -> bool:
        """The time that a cut spends in a retarder then says little of its exit speed."""
        return self.unevenness_mps > tuning.PLAINLY_UNEVEN_MPS

    @property
    def resistance_factor(self) -> float:
        return 1 + tuning.RESISTANCE.bounded(self.learned.resistance.value)

    @property
    def bend_factor(self) -> float:
        return 1 + tuning.RESISTANCE.bounded(self.learned.bends.value)

    def bias_mps(self, position: Position) -> float:
        return tuning.BIAS_MPS.bounded(sum(figures.bias_mps.value for figures in self._known(position)))

    def sigma_factor(self, position: Position) -> float:
        return math.exp(tuning.LOG_SIGMA.bounded(sum(figures.log_sigma.value for figures in self._known(position))))

    def power_factor(self, position: Position) -> float:
        return 1 + tuning.POWER.bounded(sum(figures.power.value for figures in self._known(position)))

    def adjustment(self, route: Route) -> Adjustment:
        positions = route.positions
        return Adjustment(
            self.resistance_factor,
            self.bend_factor,
            tuple(map(self.sigma_factor, positions)),
            tuple(map(self.power_factor, positions)),
        )

    def coarse_adjustments(self, routes: Iterable[Route]) -> dict[Route, Adjustment]:
        """Routes share most of their positions, so each is worked out once."""
        factors: dict[str, tuple[float, float]] = {}
        found, shared = {}, (self.resistance_factor, self.bend_factor)
        for route in routes:
            for position in route.positions:
                if position.id not in factors:
                    factors[position.id] = self.sigma_factor(position), self.power_factor(position)
            sigmas, powers = zip(*(factors[position.id] for position in route.positions), strict=True)
            found[route] = Adjustment(*shared, sigmas, powers).coarse()
        return found

    @staticmethod
    def loosen(replicas: Replicas, rng: np.random.Generator) -> None:
        """Lets live replicas differ in retarder power, so that a cut's run can tell of it."""
        replicas.power_factors[:] *= 1 + tuning.POWER_SIGMA * rng.standard_normal(
            replicas.power_factors.shape, np.float32
        )

    def adapt_noise(self, miss_sigmas: float, braked: bool) -> None:
        """Edges that miss their forecasts by more than they should mean more noise than was allowed for."""
        if self._model.learn:
            name = "log_unevenness" if braked else "log_timestamp_sigma"
            value = getattr(self.learned, name) + tuning.NOISE_RATE * (min(miss_sigmas**2, 9.0) - 1)
            setattr(self.learned, name, min(max(value, 0.0), tuning.NOISE_RANGE))

    def message(self, ts: datetime) -> Calibration:
        positions = {
            name: PositionCalibration(
                cuts=self.learned.positions[name].cuts if name in self.learned.positions else 0,
                bias_mps=round(self.bias_mps(position), 3),
                exit_sigma_mps=round(position.exit_sigma_mps * self.sigma_factor(position), 3),
                power_fraction=round(self.power_factor(position), 3),
            )
            for name, position in self._yard.positions.items()
        }
        return Calibration(
            ts=ts,
            resistance_factor=round(self.resistance_factor, 3),
            bend_factor=round(self.bend_factor, 3),
            timestamp_sigma_s=round(self.timestamp_sigma_s, 3),
            braking_unevenness_mps=round(self.unevenness_mps, 3),
            positions=positions,
        )

    def _known(self, position: Position) -> list[PositionFigures]:
        found = (self.learned.common.get(self.places[position.id]), self.learned.positions.get(position.id))
        return [figures for figures in found if figures is not None]
