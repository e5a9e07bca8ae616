"""Varied cuts and weathers, shared by the checks."""

from collections.abc import Iterator

import numpy as np

from humpctl.advisor.model import Model
from humpctl.advisor.state.basis import Basis, prior_trial
from humpctl.modes.trial import Trial
from humpctl.physics.conditions import Conditions
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut, Wagon
from humpsim.traffic import WEATHERS, jobs


def cut_of(track: str, *groups: tuple[int, str, float], axles: int | None = None, length_m: float | None = None) -> Cut:
    """Each group is a count, a type and a gross mass."""
    fields = {"number": "1", "axles": axles, "length_m": length_m}
    wagons = [Wagon.model_validate({**fields, "type": kind, "gross_t": t}) for n, kind, t in groups for _ in range(n)]
    return Cut(track=track, wagons=tuple(wagons))


def varied_trials(yard: Yard, count: int, seed: int) -> Iterator[tuple[Trial, float]]:
    """Cuts of standard traffic in all three weathers, each with its free length and replicas of its own."""
    model = Model()
    for index in range(count):
        job = next(jobs(yard, 1, seed * 10_000 + index, weather=WEATHERS[index % len(WEATHERS)]))
        cut, air = job.cuts[0], job.air
        sigma_mps = model.randomness.wind_sigma_share * air.wind_mps
        conditions = Conditions(job.humping_speed_mps, air.temperature_c, air.wind_mps, air.wind_from_deg, sigma_mps)
        basis = Basis(yard.route(cut.track), conditions, job.free_lengths_m[cut.track])
        yield prior_trial(cut, basis, yard, model, np.random.default_rng([seed, index])), basis.free_length_m
