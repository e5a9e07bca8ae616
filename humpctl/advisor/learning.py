"""Learns the site as cuts roll: each position's bias, spread and real power, and the day's resistance.

A cut's replicas are drawn from what has been learned so far. Whatever its run then moves their mean by is
evidence, and whatever it narrows them by is that evidence's weight, so a cut that shows nothing changes nothing.
Each figure is bounded, and old evidence fades. Positions at the same place on their routes share a common part,
since a park position alone sees few cuts.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from humpctl.advisor.model import Model
from humpctl.messages.outputs import Calibration, PositionCalibration
from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.replicas import Replicas
from humpctl.yard.layout import Position, Route, Yard

_POWER_SIGMA = 0.05  # assumed: how a position's power differs from cut to cut
_UNEVEN_MPS = 0.06  # gained over 10 m of braking: no retarder works quite evenly
_PLAINLY_UNEVEN_MPS = 3 * _UNEVEN_MPS  # retarders that brake early or late teach about 4 times, and even ones 1
_TELLING_SHARE = 0.85
_TABLE_STEP = 0.3
_NOISE_RATE = 0.01
_NOISE_RANGE = math.log(8)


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
    log_timestamp_sigma: float = Field(default=0.0, ge=0, le=_NOISE_RANGE)
    log_unevenness: float = Field(default=0.0, ge=0, le=_NOISE_RANGE)
    common: dict[str, PositionFigures] = {}
    positions: dict[str, PositionFigures] = {}


@dataclass(frozen=True)
class _Rule:
    common_sigma: float
    own_sigma: float
    least: float
    most: float
    memory_cuts: float

    def update(self, figure: Figure, sigma: float, evidence: float, weight: float) -> None:
        figure.weight += max(weight, 0.0) - figure.weight / self.memory_cuts
        figure.value = self.bounded(figure.value + evidence / (sigma**-2 + figure.weight))

    def bounded(self, value: float) -> float:
        return min(max(value, self.least), self.most)


_BIAS = _Rule(0.15, 0.05, -0.35, 0.6, 200)  # less far where it raises the advice
_LOG_SIGMA = _Rule(0.1, 0.05, math.log(0.6), math.log(2.5), 400)
_POWER = _Rule(0.08, 0.04, -0.6, 0.0, 200)
_RESISTANCE = _Rule(0.15, 0.0, -0.4, 0.6, 100)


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
            return 1 + _TABLE_STEP * math.trunc((factor - 1) / _TABLE_STEP)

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


class Learning:
    def __init__(self, yard: Yard, model: Model, learned: Learned | None = None) -> None:
        self._yard = yard
        self._model = model
        self.learned = (learned or Learned()).model_copy(deep=True)
        self._places = {
            position.id: "park" if position is route.park else f"position {index + 1}"
            for route in yard.routes.values()
            for index, position in enumerate(route.positions)
        }

    @property
    def timestamp_sigma_s(self) -> float:
        return self._model.timestamp_sigma_s * math.exp(self.learned.log_timestamp_sigma)

    @property
    def unevenness_mps(self) -> float:
        return _UNEVEN_MPS * math.exp(self.learned.log_unevenness)

    @property
    def brakes_unevenly(self) -> bool:
        """The time that a cut spends in a retarder then says little of its exit speed."""
        return self.unevenness_mps > _PLAINLY_UNEVEN_MPS

    @property
    def resistance_factor(self) -> float:
        return 1 + _RESISTANCE.bounded(self.learned.resistance.value)

    @property
    def bend_factor(self) -> float:
        return 1 + _RESISTANCE.bounded(self.learned.bends.value)

    def bias_mps(self, position: Position) -> float:
        return _BIAS.bounded(sum(figures.bias_mps.value for figures in self._known(position)))

    def sigma_factor(self, position: Position) -> float:
        return math.exp(_LOG_SIGMA.bounded(sum(figures.log_sigma.value for figures in self._known(position))))

    def power_factor(self, position: Position) -> float:
        return 1 + _POWER.bounded(sum(figures.power.value for figures in self._known(position)))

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
        replicas.power_factors[:] *= 1 + _POWER_SIGMA * rng.standard_normal(replicas.power_factors.shape, np.float32)

    def take_edge(self, miss_sigmas: float, braked: bool) -> None:
        """Edges that miss their forecasts by more than they should mean more noise than was allowed for."""
        if self._model.learn:
            name = "log_unevenness" if braked else "log_timestamp_sigma"
            value = getattr(self.learned, name) + _NOISE_RATE * (min(miss_sigmas**2, 9.0) - 1)
            setattr(self.learned, name, min(max(value, 0.0), _NOISE_RANGE))

    def take_resistance(self, name: Literal["resistance", "bends"], before: Spread, after: Spread) -> None:
        if self._model.learn:
            figure, (evidence, weight) = getattr(self.learned, name), before.evidence(after)
            unit = before.mean / (1 + _RESISTANCE.bounded(figure.value))
            _RESISTANCE.update(figure, _RESISTANCE.common_sigma, evidence * unit, weight * unit**2)

    def take_error(self, position: Position, before: Spread, after: Spread) -> None:
        """Both are of the exit error, in the yard file's σ."""
        if not self._model.learn or self._model.shadow or position.exit_sigma_mps == 0 or before.variance < 1e-9:
            return
        evidence, weight = before.evidence(after)
        self._update(
            position, "bias_mps", _BIAS, evidence / position.exit_sigma_mps, weight / position.exit_sigma_mps**2
        )
        square = min(((after.mean - before.mean) ** 2 + after.variance) / before.variance, 9.0)
        self._update(position, "log_sigma", _LOG_SIGMA, square - 1, 2 * (weight * before.variance) ** 2)
        self.learned.positions[position.id].cuts += 1

    def take_power(self, position: Position, before: Spread, after: Spread) -> None:
        # Most cuts do not need full power. All that moves their replicas is chance, which would add up.
        told = after.variance < _TELLING_SHARE * before.variance
        if self._model.learn and told and not self._model.shadow:
            self._update(position, "power", _POWER, *before.evidence(after))

    def reset(self, position: str | None) -> None:
        if position is None:
            self.learned = Learned()
            return
        # Its own part cancels the common one, which the other positions keep.
        common = self.learned.common.get(self._places[position], PositionFigures())
        names = ("bias_mps", "log_sigma", "power")
        self.learned.positions[position] = PositionFigures.model_validate(
            {name: {"value": -getattr(common, name).value} for name in names}
        )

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
        found = (self.learned.common.get(self._places[position.id]), self.learned.positions.get(position.id))
        return [figures for figures in found if figures is not None]

    def _update(self, position: Position, name: str, rule: _Rule, evidence: float, weight: float) -> None:
        for table, key, sigma in (
            (self.learned.common, self._places[position.id], rule.common_sigma),
            (self.learned.positions, position.id, rule.own_sigma),
        ):
            if key not in table:
                table[key] = PositionFigures()
            rule.update(getattr(table[key], name), sigma, evidence, weight)
