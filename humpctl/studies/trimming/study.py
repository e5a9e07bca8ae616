"""Trimming time and damage in the simulator, over the park retarder's error and the tracks' grade."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from statistics import fmean

import numpy as np
from pydantic import BaseModel

from humpctl.physics.arrays import Floats
from humpctl.shunting.upkeep import damaged_in_1000, trimming_min
from humpctl.studies import samples
from humpctl.studies.evaluation.runs import Tally
from humpctl.studies.evaluation.scenarios import Scenario
from humpctl.studies.runner import Runner
from humpctl.studies.tracks import Fates, Flow, works
from humpctl.studies.trimming import published
from humpctl.studies.trimming.published import TERMS, Inputs, quadratic_terms
from humpctl.yard.layout import Yard
from humpsim.traffic import STANDARD, Profile

SIGMAS_MPS = (0.1, 0.4, 0.7, 1.0)
GRADES_PERMILLE = (0.6, 1.3, 2.0)
SAMPLED_WAGONS = 280
_FILLING_TRAINS = 600
_HEAVY = ("medium-heavy", "heavy")
_SINGLE = ("1",)


class Simulated(BaseModel):
    sigma_mps: float
    grade_permille: float
    minutes_per_wagon: float
    published_minutes_per_wagon: float | None
    moves_per_wagon: float
    window_per_wagon_m: float
    coupled_share: float
    """Of the sampled cuts; the others stopped short."""
    mean_coupling_kmh: float
    damaged_in_1000: float


class Fit(BaseModel):
    coefficients: dict[str, float]
    r_squared: float | None
    rms_error: float
    left_out_rms_error: float
    """When each point is predicted from the others: with so few points, the fairer measure."""

    def at(self, x: Floats, y: Floats) -> Floats:
        return quadratic_terms(x, y) @ [self.coefficients[term] for term in TERMS]


class Sweep(BaseModel):
    yard: str
    policy: str
    weather: str
    seed: int
    trains: int
    """Rolled at each point."""
    simulated: Simulated
    """At the error and grade asked for, or the yard's own."""
    sweep: list[Simulated]
    trimming_fit: Fit
    """A full quadratic in σ and i."""
    damage_fit: Fit
    """A full quadratic in e^σ and e^i."""


@dataclass(frozen=True)
class _Filling:
    yard: Yard
    flow: Flow
    inputs: Inputs
    tallies: list[Tally]


def shares_pct(traffic: Profile) -> tuple[float, float]:
    """Of heavy and medium-heavy wagons, and of one-wagon cuts."""
    groups = ((traffic.categories, _HEAVY), (traffic.cut_wagons, _SINGLE))
    heavy, single = (round(100 * sum(shares.get(name, 0.0) for name in names), 1) for shares, names in groups)
    return heavy, single


def with_shares(traffic: Profile, inputs: Inputs) -> Profile:
    """The traffic, reshaped where the inputs ask for other shares than its own."""
    heavy_pct, single_pct = shares_pct(traffic)
    changes = {}
    if inputs.heavy_pct != heavy_pct:
        changes["categories"] = _reshaped(traffic.categories, STANDARD.categories, _HEAVY, inputs.heavy_pct / 100)
    if inputs.single_cut_pct != single_pct:
        changes["cut_wagons"] = _reshaped(traffic.cut_wagons, STANDARD.cut_wagons, _SINGLE, inputs.single_cut_pct / 100)
    return traffic.model_copy(update=changes)


def _reshaped(own: dict[str, float], usual: dict[str, float], group: Sequence[str], share: float) -> dict[str, float]:
    reshaped: dict[str, float] = {}
    for inside, wanted in ((True, share), (False, 1 - share)):
        parts = [{name: value for name, value in one.items() if (name in group) == inside} for one in (own, usual)]
        part = next(part for part in parts if any(part.values()))
        reshaped |= {name: wanted * value / sum(part.values()) for name, value in part.items()}
    return reshaped


def sweep(runner: Runner, yard: Yard, scenario: Scenario, inputs: Inputs, policy: str, trains: int | None) -> Sweep:
    scenario = replace(scenario, traffic=with_shares(scenario.traffic, inputs).free_rolling(), any_fill=True)
    trains = trains or samples.trains_for(yard, scenario, SAMPLED_WAGONS)
    grid = [replace(inputs, sigma_mps=s, grade_permille=i) for i, s in product(GRADES_PERMILLE, SIGMAS_MPS)]
    points = list(dict.fromkeys([*grid, inputs]))
    yards = [samples.with_track_grade(samples.with_park_error(yard, p.sigma_mps), p.grade_permille) for p in points]
    flow = Flow.of(yard, scenario.traffic, scenario.seed)
    rolled = samples.sample(runner, yards, scenario, [policy], [yard.nominal_speed_mps], trains)
    tasks = [_Filling(yard, flow, points[point.yard], tallies) for point, tallies in rolled.items()]
    found = dict(zip(points, runner.map("Filling the tracks", _fill, tasks), strict=True))
    swept = [found[point] for point in grid]
    sigmas, grades = np.array([(point.sigma_mps, point.grade_permille) for point in swept]).T
    return Sweep(
        yard=yard.id,
        policy=policy,
        weather=scenario.weather,
        seed=scenario.seed,
        trains=trains,
        simulated=found[inputs],
        sweep=swept,
        trimming_fit=fit(sigmas, grades, np.array([point.minutes_per_wagon for point in swept])),
        damage_fit=fit(np.exp(sigmas), np.exp(grades), np.array([point.damaged_in_1000 for point in swept])),
    )


def _fill(task: _Filling) -> Simulated:
    inputs = task.inputs
    done = list(islice(works(task.yard, task.flow, Fates.of(task.tallies)), _FILLING_TRAINS))
    wagons = sum(work.wagons - work.misrouted_wagons for work in done) or 1
    moves, window_m = sum(w.trimming_moves for w in done) / wagons, sum(w.closed_m for w in done) / wagons
    landings = [landing for tally in task.tallies for landing in tally.landings]
    couplings_mps = [landing.coupling_mps for landing in landings if landing.coupling_mps]
    mean_mps = fmean(couplings_mps or [0.0])
    return Simulated(
        sigma_mps=inputs.sigma_mps,
        grade_permille=inputs.grade_permille,
        minutes_per_wagon=round(trimming_min(moves, window_m, inputs.engine_kmh), 4),
        published_minutes_per_wagon=None
        if published.outside(inputs)
        else round(published.minutes_per_wagon(inputs), 4),
        moves_per_wagon=round(moves, 4),
        window_per_wagon_m=round(window_m, 2),
        coupled_share=round(len(couplings_mps) / len(landings), 3),
        mean_coupling_kmh=round(3.6 * mean_mps, 2),
        damaged_in_1000=round(damaged_in_1000(mean_mps), 4),
    )


def fit(x: Floats, y: Floats, values: Floats) -> Fit:
    """A full quadratic, by least squares."""
    terms = quadratic_terms(x, y)
    inverse = np.linalg.pinv(terms)
    coefficients = inverse @ values
    misses = values - terms @ coefficients
    left_out = misses / (1 - np.diag(terms @ inverse))
    return Fit(
        coefficients={term: float(f"{value:.5g}") for term, value in zip(TERMS, coefficients, strict=True)},
        r_squared=round(float(1 - np.mean(misses**2) / values.var()), 3) if values.var() else None,
        rms_error=round(float(np.sqrt(np.mean(misses**2))), 4),
        left_out_rms_error=round(float(np.sqrt(np.mean(left_out**2))), 4),
    )
