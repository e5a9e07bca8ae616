"""What has been learned of the site: its survey, each position's bias, spread and real power, and the day's resistance.

Positions at the same place on their routes share a common part, since a park position alone sees few cuts. The
`calibration` package changes it all.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from humpctl.advisor.model import Model
from humpctl.advisor.state import tuning
from humpctl.messages.outputs import Calibration, PositionCalibration
from humpctl.physics.arrays import Singles
from humpctl.physics.replicas import Replicas, position_normals
from humpctl.survey.belief import Belief
from humpctl.survey.stored import StoredSurvey
from humpctl.survey.survey import SITE, Survey
from humpctl.survey.unknowns import first_track
from humpctl.yard.layout import Position, Route, Yard
from humpctl.yard.wagons import Cut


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
    """Only a format 1 calibration has one. The survey takes its place."""
    log_timestamp_sigma: float = Field(default=0.0, ge=0, le=tuning.NOISE_RANGE)
    log_unevenness: float = Field(default=0.0, ge=0, le=tuning.NOISE_RANGE)
    log_wheel_sigma: float = Field(default=0.0, ge=tuning.WHEEL_NOISE_RANGE[0], le=tuning.WHEEL_NOISE_RANGE[1])
    common: dict[str, PositionFigures] = {}
    positions: dict[str, PositionFigures] = {}
    survey: StoredSurvey = Field(default_factory=StoredSurvey)
    crests: dict[str, "Learned"] = {}
    """Of each crest but the first."""

    def of_crest(self, yard: Yard, crest: str | None) -> "Learned":
        if yard.tree(crest) is yard.tree():
            return self.model_copy(update={"crests": {}})
        return self.crests.get(crest or "", Learned())


@dataclass(frozen=True)
class Adjustment:
    """What the site does to a cut's draws. `sigmas` and `powers` have a factor for each position on its route."""

    resistance: float = 1.0
    bends: float = 1.0
    sigmas: tuple[float, ...] = ()
    powers: tuple[float, ...] = ()
    belief: Belief | None = field(default=None, compare=False)
    """None for the yard exactly as it is drawn."""
    survey_stage: tuple[int, bool] = (0, False)
    """Changes when the belief has changed enough to make tables out of date."""

    def coarse(self) -> "Adjustment":
        """For tables, which are too slow to follow small changes and need not: the live replicas do."""

        def stepped(factor: float) -> float:
            return 1 + tuning.TABLE_STEP * math.trunc((factor - 1) / tuning.TABLE_STEP)

        sigmas, powers = tuple(map(stepped, self.sigmas)), tuple(map(stepped, self.powers))
        if {*sigmas, *powers} <= {1.0}:
            sigmas = powers = ()
        return replace(
            self, resistance=stepped(self.resistance), bends=stepped(self.bends), sigmas=sigmas, powers=powers
        )

    def applied(self, replicas: Replicas, cut: Cut, rng: np.random.Generator) -> Replicas:
        replicas.resistance_n_per_kn[:] *= self.resistance
        replicas.bend_factors[:] *= self.bends
        for index, (sigma, power) in enumerate(zip(self.sigmas, self.powers, strict=True)):
            replicas.exit_error_sigmas[index] *= sigma
            replicas.power_factors[index] *= power
        return self.belief.applied(replicas, cut, rng) if self.belief else replicas


@dataclass(frozen=True)
class Spread:
    mean: float
    variance: float

    @classmethod
    def of(cls, values: Singles) -> "Spread":
        shares = np.full(len(values), 1 / len(values))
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
        self.places = yard.places
        self.take_over(learned or Learned())

    def take_over(self, learned: Learned) -> None:
        self.survey = Survey(self._yard, learned.survey)
        self.learned = learned.model_copy(deep=True).model_copy(update={"survey": self.survey.record})
        self.judge_itself()

    def stored(self) -> Learned:
        self.survey.stored()
        return self.learned

    def judge_itself(self) -> None:
        """A figure at its bound is a disagreement, since the truth is likely to lie beyond."""
        learned = self.learned
        self.doubts = self.survey.doubts()
        """By track, or for the `SITE`: how the yard disagrees with what is forecast of it."""
        if tuning.RESISTANCE.at_bound(learned.resistance.value):
            self.doubts.setdefault(SITE, "the wagons' resistance is beyond what can be learned")
        if learned.log_timestamp_sigma >= tuning.NOISE_RANGE - tuning.NEAR_BOUND:
            self.doubts.setdefault(SITE, "the track circuits' timing is too noisy")
        for name in learned.positions.keys() & self._yard.positions.keys():
            position = self._yard.positions[name]
            if (
                tuning.BIAS_MPS.at_bound(self.bias_mps(position))
                or self.sigma_factor(position) > tuning.MOST_SIGMA_FACTOR
            ):
                for route in self._yard.routes_through[position.sections[0]]:
                    self.doubts.setdefault(route.track, "cuts leave a retarder far from the advised speed")

    def doubt_about(self, route: Route) -> str | None:
        return self.doubts.get(route.track) or self.doubts.get(SITE)

    def belief(self, route: Route) -> Belief:
        return self.survey.belief(route, doubted=self.doubt_about(route) is not None)

    @property
    def timestamp_sigma_s(self) -> float:
        return self._model.timestamp_sigma_s * math.exp(self.learned.log_timestamp_sigma)

    @property
    def wheel_sigma_s(self) -> float:
        return tuning.WHEEL_SIGMA_S * math.exp(self.learned.log_wheel_sigma)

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
        measured_mps = sum(figures.bias_mps.value for figures in self._known(position))
        return tuning.BIAS_MPS.bounded(measured_mps + self.surveyed_bias_mps(position))

    def surveyed_bias_mps(self, position: Position) -> float:
        """The part of a park position's bias that only the places where cuts came to rest have shown."""
        if self.places[position.id] != "park":
            return 0.0
        track = first_track(self._yard, position)
        return self.survey.mean("common", "park_bias") + self.survey.mean("park_bias", track)

    def sigma_factor(self, position: Position) -> float:
        """The filter takes a part of each exit's error for uneven braking. An aim must not count on less for that."""
        learned = math.exp(tuning.LOG_SIGMA.bounded(sum(figures.log_sigma.value for figures in self._known(position))))
        return max(learned, 1.0) if self.places[position.id] == "park" else learned

    def power_factor(self, position: Position) -> float:
        return 1 + tuning.POWER.bounded(sum(figures.power.value for figures in self._known(position)))

    def adjustment(self, route: Route) -> Adjustment:
        positions = route.positions
        return Adjustment(
            self.resistance_factor,
            self.bend_factor,
            tuple(map(self.sigma_factor, positions)),
            tuple(map(self.power_factor, positions)),
            self.belief(route),
        )

    def coarse_adjustments(self, routes: Iterable[Route]) -> dict[Route, Adjustment]:
        """Routes share most of their positions, so each is worked out once."""
        factors: dict[str, tuple[float, float]] = {}
        found, shared = {}, (self.resistance_factor, self.bend_factor)
        doublings = (self.survey.record.cuts // tuning.FIRST_SURVEY_CUTS).bit_length()
        for route in routes:
            for position in route.positions:
                if position.id not in factors:
                    factors[position.id] = self.sigma_factor(position), self.power_factor(position)
            sigmas, powers = zip(*(factors[position.id] for position in route.positions), strict=True)
            stage = doublings, self.doubt_about(route) is not None
            found[route] = Adjustment(*shared, sigmas, powers, self.belief(route), stage).coarse()
        return found

    @staticmethod
    def loosen(replicas: Replicas, rng: np.random.Generator) -> None:
        """Lets live replicas differ in retarder power, so that a cut's run can tell of it."""
        replicas.power_factors[:] *= 1 + tuning.POWER_SIGMA * position_normals(replicas.count, rng, np.float32)

    def adapt_noise(self, miss_sigmas: float, of: Literal["timestamp_sigma", "unevenness", "wheel_sigma"]) -> None:
        """Edges that miss their forecasts by more than they should mean more noise than was allowed for."""
        if self._model.learn:
            least, most = tuning.WHEEL_NOISE_RANGE if of == "wheel_sigma" else (0.0, tuning.NOISE_RANGE)
            value = getattr(self.learned, f"log_{of}") + tuning.NOISE_RATE * (min(miss_sigmas**2, 9.0) - 1)
            setattr(self.learned, f"log_{of}", min(max(value, least), most))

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
            resistance_factor=round(self.resistance_factor + self.survey.mean_share(on_track=False), 3),
            track_resistance_factor=round(self.resistance_factor + self.survey.mean_share(on_track=True), 3),
            bend_factor=round(self.bend_factor + self.survey.mean("common", "bends"), 3),
            free_length_sigma_m=round(self.survey.report_sigma_m, 1),
            surveyed_cuts=self.survey.record.cuts,
            timestamp_sigma_s=round(self.timestamp_sigma_s, 3),
            braking_unevenness_mps=round(self.unevenness_mps, 3),
            positions=positions,
        )

    def _known(self, position: Position) -> list[PositionFigures]:
        found = (self.learned.common.get(self.places[position.id]), self.learned.positions.get(position.id))
        return [figures for figures in found if figures is not None]
