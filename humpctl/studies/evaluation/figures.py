"""Figures with 95 % intervals, from the tallies of many trains.

Cuts of one train share its weather and its accidents, so trains are the independent units.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pydantic import BaseModel
from scipy.stats import beta

from humpctl.physics.arrays import Floats
from humpctl.studies.evaluation.breakdown import Breakdown
from humpctl.studies.evaluation.runs import Arm, Tally

_Z = 1.96
_RESAMPLES = 2000
_BIN_EDGES = (0, 0.001, 0.003, 0.01, 0.03, 0.06, 0.1, 0.3, 1.01)

Interval = tuple[float, float]


class Bin(BaseModel):
    """Cuts that were given about the same probability."""

    cuts: int
    predicted: float
    observed: float
    interval: Interval


class Figures(BaseModel):
    policy: str
    site: str
    speed_mps: float | None
    """Null where the policy advises it."""
    cuts: int
    risk: float
    coupling_over_5_kmh: float
    coupling_over_10_kmh: float
    stalled: float
    window_m: float
    wagons_per_hour: float
    trimming_min_per_wagon: float
    damaged_in_1000: float
    intervals: dict[str, Interval]
    unadvised_entries: int | None
    advice_changed: float | None
    """The share of entry advice that is more than 0.3 m/s from the last planned one."""
    calibration: dict[str, list[Bin]]
    without_room: float = 0.0
    """The share of cuts that were longer than what was left of their track."""
    held_cuts: int = 0
    """Never humped, since the train stood at a stop until it was given up. They count as unharmed."""
    coupling_over_limit: float = 0.0
    coupling_over_severe_limit: float = 0.0
    """Against the site's own limits."""
    breakdown: Breakdown = Breakdown()


class Ratio(BaseModel):
    """How many times one policy's figure is another's. Null stands for a division by no events at all."""

    value: float | None
    interval: tuple[float | None, float | None]


def figures_of(arm: Arm, tallies: Sequence[Tally], per_train: bool) -> Figures:
    """With `per_train` the risk is in wagons a train, and otherwise a wagon."""

    def column(name: str) -> Floats:
        return np.array([getattr(tally.summary, name) for tally in tallies], float)

    cuts, wagons = column("cuts"), column("wagons")
    scale = wagons.mean() if per_train else 1.0
    share, low, high = _share(column("misrouted_wagons"), wagons)
    found = {
        "risk": (scale * share, scale * low, scale * high),
        "coupling_over_5_kmh": _share(column("cuts_over_5_kmh"), cuts),
        "coupling_over_10_kmh": _share(column("cuts_over_10_kmh"), cuts),
        "coupling_over_limit": _share(column("cuts_over_limit"), cuts),
        "coupling_over_severe_limit": _share(column("cuts_over_severe_limit"), cuts),
        "stalled": _share(column("stalled_cuts"), cuts),
        "window_m": _quotient(np.array([tally.windows_m for tally in tallies]), cuts),
        "wagons_per_hour": _quotient(3600 * wagons, np.array([tally.humping_s for tally in tallies])),
        "trimming_min_per_wagon": _quotient(np.array([tally.upkeep.trimming_min for tally in tallies]), wagons),
        "damaged_in_1000": _quotient(np.array([1000 * tally.upkeep.damaged_wagons for tally in tallies]), wagons),
    }
    announced = sum(tally.announced for tally in tallies)
    events = sorted({event for tally in tallies for event in tally.forecasts})
    return Figures(
        policy=arm.policy,
        site=arm.site,
        speed_mps=arm.speed_mps,
        cuts=int(cuts.sum()),
        **{name: _tidy(value) for name, (value, _, _) in found.items()},
        intervals={name: (_tidy(low), _tidy(high)) for name, (_, low, high) in found.items()},
        unadvised_entries=int((column("entries") - column("entry_advices")).sum()) if announced else None,
        advice_changed=_tidy(sum(tally.changed for tally in tallies) / announced) if announced else None,
        calibration={e: _bins([pair for tally in tallies for pair in tally.forecasts.get(e, [])]) for e in events},
        breakdown=Breakdown.of(one for tally in tallies for one in tally.mishaps),
        held_cuts=int(column("held_cuts").sum()),
        without_room=_tidy(sum(one.room_m < 0 for tally in tallies for one in tally.landings) / cuts.sum()),
    )


def risk_ratio(over: Sequence[Tally], under: Sequence[Tally]) -> Ratio:
    """Resamples whole trains, the same ones for both policies."""
    wagons = np.array([[tally.summary.misrouted_wagons for tally in tallies] for tallies in (over, under)], float)
    rng, count = np.random.default_rng(0), wagons.shape[1]
    sums = np.array([wagons[:, rng.integers(count, size=count)].sum(axis=1) for _ in range(_RESAMPLES)])
    with np.errstate(divide="ignore", invalid="ignore"):
        value, ratios = wagons[0].sum() / wagons[1].sum(), np.sort(sums[:, 0] / sums[:, 1])
    low, high = ratios[[round(0.025 * _RESAMPLES), round(0.975 * _RESAMPLES)]]
    value, low, high = (_tidy(figure) if math.isfinite(figure) else None for figure in (value, low, high))
    return Ratio(value=value, interval=(low, high))


def _quotient(amounts: Floats, units: Floats) -> tuple[float, float, float]:
    value = amounts.sum() / units.sum()
    error = math.sqrt(_variance(amounts, units))
    return value, max(value - _Z * error, 0.0), value + _Z * error


def _variance(amounts: Floats, units: Floats) -> float:
    misses = amounts - amounts.sum() / units.sum() * units
    return float(misses @ misses * len(units) / max(len(units) - 1, 1) / units.sum() ** 2)


def _share(events: Floats, units: Floats) -> tuple[float, float, float]:
    """Clopper and Pearson's interval, for as many independent trials as the clustering leaves."""
    share, variance, trials = events.sum() / units.sum(), _variance(events, units), units.sum()
    if variance > 0:
        trials = min(trials, share * (1 - share) / variance)
    return share, *_binomial(share * trials, trials)


def _binomial(events: float, trials: float) -> Interval:
    low = beta.ppf(0.025, events, trials - events + 1) if events > 0 else 0.0
    high = beta.ppf(0.975, events + 1, trials - events) if events < trials else 1.0
    return _tidy(low), _tidy(high)


def _bins(forecasts: list[tuple[float, bool]]) -> list[Bin]:
    predicted, happened = np.array(forecasts).T
    bins = []
    for low, high in pairwise(_BIN_EDGES):
        inside = (predicted >= low) & (predicted < high)
        if cuts := int(inside.sum()):
            events = happened[inside].sum()
            mean = _tidy(predicted[inside].mean())
            bins.append(Bin(cuts=cuts, predicted=mean, observed=_tidy(events / cuts), interval=_binomial(events, cuts)))
    return bins


def _tidy(value: float) -> float:
    return float(f"{value:.4g}")
