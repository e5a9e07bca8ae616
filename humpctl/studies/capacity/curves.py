"""Wagons a day against the humping speed, and where that peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import BaseModel

from humpctl.physics.arrays import Floats
from humpctl.shunting.upkeep import trimming_min
from humpctl.studies.capacity.days import Days, Setting
from humpctl.studies.evaluation.runs import Tally
from humpctl.studies.tracks import Fates, Flow, works
from humpctl.yard.layout import Yard

_RESAMPLES = 400
_PERCENTILES = (2.5, 97.5)


class CurvePoint(BaseModel):
    speed_mps: float
    wagons_per_day: float
    misrouted_share: float
    """Of the wagons, in the sample."""
    trains_per_day: float
    """Over the hump, with those of misrouted wagons."""
    trimming_min: float
    """For a train, like the next two."""
    stopped_min: float
    fetching_min: float
    interval: tuple[float, float] | None = None
    """Of the wagons a day, at 95 %."""


class Curve(BaseModel):
    policy: str
    sigma_mps: float
    points: list[CurvePoint]
    best_speed_mps: float
    best_speed_interval: tuple[float, float]
    best_wagons_per_day: float
    peak_inside: bool
    """Otherwise the best speed is only the first or last one tried."""


@dataclass(frozen=True)
class Saturated:
    """Days on which a train is always waiting."""

    yard: Yard
    flow: Flow
    fates: Fates
    setting: Setting
    days: int


def saturate(task: Saturated) -> CurvePoint:
    days = Days(task.setting, works(task.yard, task.flow, task.fates), task.days)

    def mean(values: list[float]) -> float:
        return round(fmean(values or [0.0]), 2)

    return CurvePoint(
        speed_mps=task.setting.speed_mps,
        wagons_per_day=round(days.wagons_per_day),
        misrouted_share=round(task.fates.misrouted_share, 4),
        trains_per_day=round(len(days.done) / task.days, 2),
        trimming_min=mean([trimming_min(work.trimming_moves, work.closed_m) for work in days.done]),
        stopped_min=mean([work.stopped_min for work in days.done]),
        fetching_min=mean([work.misrouted_cuts * task.setting.station.fetch_min for work in days.done]),
    )


def curve_of(
    policy: str, sigma_mps: float, points: Sequence[CurvePoint], samples: Sequence[Sequence[Tally]], setting: Setting
) -> Curve:
    speeds_mps = np.array([point.speed_mps for point in points])
    picks = np.random.default_rng(0).integers(len(samples[0]), size=(_RESAMPLES, len(samples[0])))
    resampled = np.array([_resampled(*pair, picks, setting) for pair in zip(points, samples, strict=True)])
    best_mps, best = peak(speeds_mps, np.array([point.wagons_per_day for point in points]))
    low_mps, high_mps = np.percentile([peak(speeds_mps, one)[0] for one in resampled.T], _PERCENTILES)
    ends = np.percentile(resampled, _PERCENTILES, axis=1).round().T.tolist()
    return Curve(
        policy=policy,
        sigma_mps=sigma_mps,
        points=[point.model_copy(update={"interval": tuple(end)}) for point, end in zip(points, ends, strict=True)],
        best_speed_mps=round(best_mps, 2),
        best_speed_interval=(round(low_mps, 2), round(high_mps, 2)),
        best_wagons_per_day=round(best),
        peak_inside=bool(speeds_mps[0] < best_mps < speeds_mps[-1]),
    )


def _resampled(point: CurvePoint, tallies: Sequence[Tally], picks: np.ndarray, setting: Setting) -> Floats:
    """Wagons a day had the sample held other trains. Scaling the days' times stands in for running them again."""
    counts = np.array([(t.summary.misrouted_wagons, sum(one.window_m for one in t.landings)) for t in tallies], float)
    misroutes, windows = (counts[picks].sum(axis=1) / np.maximum(counts.sum(axis=0), 1e-9) - 1).T
    interval_min = setting.station.working_min / (1 + setting.station.failure_share) / max(point.trains_per_day, 1e-9)
    longer_min = misroutes * point.fetching_min + windows * point.trimming_min * (not setting.way.pulls)
    sorted_share = 1 - point.misrouted_share * misroutes / max(1 - point.misrouted_share, 1e-9)
    return np.asarray(point.wagons_per_day * sorted_share / np.maximum(1 + longer_min / interval_min, 0.1))


def smooth(speeds_mps: Floats, wagons: Floats) -> tuple[Floats, Floats]:
    """A cubic through the points, since the best of a few noisy ones says little. With under five, straight lines."""
    fine_mps = np.linspace(speeds_mps[0], speeds_mps[-1], 201)
    if len(speeds_mps) < 5:
        fine_mps = np.union1d(fine_mps, speeds_mps)
        return fine_mps, np.interp(fine_mps, speeds_mps, wagons)
    return fine_mps, Polynomial.fit(speeds_mps, wagons, 3)(fine_mps)


def peak(speeds_mps: Floats, wagons: Floats) -> tuple[float, float]:
    fine_mps, fitted = smooth(speeds_mps, wagons)
    return float(fine_mps[fitted.argmax()]), float(fitted.max())
