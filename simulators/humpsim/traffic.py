"""Standard traffic: made-up trains, near the published statistics of two stations (docs/simulator.md)."""

from collections.abc import Iterable, Iterator

import numpy as np

from humpctl.errors import InputError
from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut, Wagon
from humpsim.scenario import Air, Job

WEATHERS = ("mild", "winter", "summer")
TRAIN_WAGONS = 57
_MOST_WAGONS_A_TRACK = 3  # on a yard with few tracks, a full train would overfill them
_CUT_SIZES = {1: 0.64, 2: 0.18, 3: 0.09, 4: 0.05} | dict.fromkeys(range(5, 11), 0.04 / 6)
_GROSS_T = {(0, 28): 0.30, (28, 44): 0.05, (44, 60): 0.05, (60, 72): 0.10, (72, 94): 0.50}
_TYPES = {"gondola": 0.45, "covered": 0.18, "tank": 0.18, "flat": 0.10, "hopper": 0.09}
_FREE_SHARES = (150 / 850, 800 / 850)  # 150 to 800 m on the reference yard's tracks


def jobs(
    yard: Yard,
    trains: int,
    seed: int,
    *,
    weather: str = "mild",
    speed_mps: float | None = None,
    first: int = 0,
    listed: tuple[str, tuple[Cut, ...]] | None = None,
) -> Iterator[Job]:
    """Standard trains, after the `listed` one (its id and cuts) if there is one."""
    for number in range(first, first + trains):
        rng = np.random.default_rng([seed, number])
        air = _air(weather, yard, rng)
        free_lengths_m = {
            name: round(route.track_length_m * rng.uniform(*_FREE_SHARES), 1) for name, route in yard.routes.items()
        }
        train_id, cuts = listed if listed and number == 0 else (f"sim-{seed}-{number + 1}", standard_cuts(yard, rng))
        yield Job(train_id, cuts, air, free_lengths_m, speed_mps or yard.nominal_speed_mps, (seed, number))


def standard_cuts(
    yard: Yard,
    rng: np.random.Generator,
) -> tuple[Cut, ...]:
    wagons = min(TRAIN_WAGONS, _MOST_WAGONS_A_TRACK * len(yard.routes))
    cuts: list[Cut] = []
    while wagons > 0:
        size = min(list(_CUT_SIZES)[_pick(rng, _CUT_SIZES.values())], wagons)
        kind = list(_TYPES)[_pick(rng, _TYPES.values())]
        least_t, most_t = list(_GROSS_T)[_pick(rng, _GROSS_T.values())]
        masses_t = rng.uniform(max(least_t + 0.1, CATALOGUE.types[kind].tare_t), most_t, size)
        tracks = [name for name in yard.routes if not cuts or name != cuts[-1].track] or list(yard.routes)
        members = tuple(
            Wagon(number=f"{rng.integers(10**7, 10**8)}", type=kind, gross_t=round(float(gross_t), 1))
            for gross_t in masses_t
        )
        cuts.append(Cut(track=tracks[rng.integers(len(tracks))], wagons=members))
        wagons -= size
    return tuple(cuts)


def _pick(rng: np.random.Generator, shares: Iterable[float]) -> int:
    weights = list(shares)
    return int(rng.choice(len(weights), p=weights))


def _air(weather: str, yard: Yard, rng: np.random.Generator) -> Air:
    behind_deg = (next(iter(yard.routes.values())).azimuth_deg + 180) % 360
    airs = {
        "mild": Air(10.0, 3.0, round(rng.uniform(0, 360), 1)),
        "winter": Air(-10.0, 8.0, 160.0),
        "summer": Air(25.0, 5.0, behind_deg),
    }
    if weather not in airs:
        raise InputError(f"unknown weather {weather!r}; known: {', '.join(WEATHERS)}")
    return airs[weather]
