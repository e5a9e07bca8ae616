"""What the simulator is asked to hump, and the truth about each cut that no sensor shows."""

from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np

from humpctl.errors import InputError
from humpctl.yard.wagons import Cut


@dataclass(frozen=True)
class Air:
    temperature_c: float
    wind_mps: float
    wind_from_deg: float


@dataclass(frozen=True)
class Job:
    """One train, with the yard as it finds it."""

    train_id: str
    cuts: tuple[Cut, ...]
    air: Air
    free_lengths_m: dict[str, float]
    humping_speed_mps: float
    seed: tuple[int, ...]
    """Of the cuts' true resistances and errors, and of the sensors' noise."""


@dataclass(frozen=True)
class Site:
    """How the simulated yard behaves. All figures are assumed."""

    bend_gamma_shape: float = 8.0
    wind_sigma_share: float = 0.2
    timestamp_sigma_s: float = 0.02
    free_length_sigma_m: float = 2.0
    reports_fill: bool = True
    """Reports a track's free length whenever a cut comes to rest on it, and not only before each train."""
    acceleration_mps2: float = 0.05
    follows_speed_advice: bool = False
    radar_sigma_mps: float | None = None
    """None where the positions have no radar."""
    weighbridge: bool = False
    signals_shunting: bool = False
    """Sends the `shunting` message before and after an engine's run."""
    # The ways in which it can differ from what the advisor is told:
    listed_mass_sigma_share: float = 0.0
    resistance_factor: float = 1.0
    """On basic, air, bend and snow resistance alike."""
    power_factor: float = 1.0
    bias_mps: float = 0.0
    habit: Literal["even", "early", "late"] = "even"
    """When in a cut's passage the retarders do their work."""
    operator_delay_s: float = 0.0
    faults: tuple[str, ...] = ()
    """That strike each train, as `faults.py` writes them."""


SITES = {
    "standard": Site(),
    "radar": Site(radar_sigma_mps=0.05),
    "wrong-masses": Site(listed_mass_sigma_share=0.2),
    "weighbridge": Site(listed_mass_sigma_share=0.2, weighbridge=True),
    "no-fill-reports": Site(reports_fill=False),
    "shunting-signal": Site(signals_shunting=True),
    "low-resistance": Site(resistance_factor=0.8),
    "high-resistance": Site(resistance_factor=1.2),
    "weak": Site(power_factor=0.8),
    "biased": Site(bias_mps=0.3),
    "biased-slow": Site(bias_mps=-0.3),
    "early": Site(habit="early"),
    "late": Site(habit="late"),
    "noisy": Site(timestamp_sigma_s=0.1),
    "operator": Site(operator_delay_s=1.5),
}


def site_named(names: str) -> Site:
    """Names joined by `+` give a site that differs in all of those ways at once."""
    site, standard = Site(), asdict(Site())
    for name in names.split("+"):
        if name not in SITES:
            raise InputError(f"unknown site {name!r}; known: {', '.join(SITES)}")
        site = replace(site, **{key: value for key, value in asdict(SITES[name]).items() if value != standard[key]})
    return site


@dataclass(frozen=True)
class Truth:
    resistance_n_per_kn: float
    wind_mps: float
    bend_factors: tuple[float, ...]
    exit_errors_sigmas: tuple[float, ...]


def draw_truths(job: Job, site: Site, bends: int) -> list[Truth]:
    """They depend on the job alone, so that any two advisors meet the same cuts."""
    rng = np.random.default_rng([*job.seed, 1])
    truths = []
    for cut in job.cuts:
        weighted = 0.0
        for wagon in cut.wagons:
            shape = (wagon.category.resistance_n_per_kn / wagon.category.resistance_sigma_n_per_kn) ** 2
            weighted += wagon.gross_t * wagon.category.resistance_n_per_kn * rng.gamma(shape) / shape
        truths.append(
            Truth(
                resistance_n_per_kn=site.resistance_factor * weighted / cut.gross_t,
                wind_mps=job.air.wind_mps * rng.normal(1, site.wind_sigma_share),
                bend_factors=tuple(
                    rng.gamma(site.bend_gamma_shape, site.resistance_factor / site.bend_gamma_shape, bends)
                ),
                exit_errors_sigmas=tuple(rng.normal(size=3)),
            )
        )
    return truths
