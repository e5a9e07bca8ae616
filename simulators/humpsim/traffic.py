"""Made-up trains: standard traffic (docs/simulator.md), or a yard's own by its profile (docs/traffic.md)."""

import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from humpctl.errors import InputError, field_problems, list_problems
from humpctl.files import read_text, read_versioned_toml
from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import Route, Yard
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Cut, Wagon
from humpsim.scenario import Air, Job

WEATHERS = ("mild", "winter", "summer")
TRAIN_WAGONS = 57
MOST_TRAIN_WAGONS = 300
PROFILE_FORMAT = 1
_MOST_WAGONS_A_TRACK = 3  # on a yard with few tracks, a full train would overfill them
_GROSS_T = dict(
    zip((kind.name for kind in CATALOGUE.categories), ((0, 28), (28, 44), (44, 60), (60, 72), (72, 94)), strict=True)
)
_FREE_SHARES = (150 / 850, 800 / 850)  # 150 to 800 m on the reference yard's tracks
_FITTING_ROUNDS = 200


def _whole(shares: dict[str, float]) -> dict[str, float]:
    if abs(sum(shares.values()) - 1) > 0.011:
        raise ValueError(f"the shares add up to {sum(shares.values()):.3f}, not 1")
    return shares


Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Shares = Annotated[dict[str, Share], AfterValidator(_whole)]


class Profile(BaseModel):
    """What trains are drawn from. The defaults are the standard traffic, near the statistics of two stations."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    train_wagons: int | None = Field(default=None, ge=1, le=MOST_TRAIN_WAGONS, strict=True)
    restricted_cuts: Share = 0.0
    cut_wagons: Shares = {"1": 0.64, "2": 0.18, "3": 0.09, "4": 0.05} | {str(n): 0.04 / 6 for n in range(5, 11)}
    categories: Shares = dict(zip(_GROSS_T, (0.30, 0.05, 0.05, 0.10, 0.50), strict=True))
    types: Shares = {"gondola": 0.45, "covered": 0.18, "tank": 0.18, "flat": 0.10, "hopper": 0.09}
    tracks: Shares | None = None
    """Of the cuts. None spreads them evenly."""
    parting: Shares | None = None
    """Of the pairs of successive cuts, by the switch where they part: 1 is the first from the crest."""

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        _check_names("cut_wagons", self.cut_wagons, map(str, range(1, MOST_WAGONS_IN_CUT + 1)))
        _check_names("categories", self.categories, _GROSS_T)
        _check_names("types", self.types, CATALOGUE.types)
        return self

    def wagons_in_train(self, yard: Yard) -> int:
        return self.train_wagons or min(TRAIN_WAGONS, _MOST_WAGONS_A_TRACK * len(yard.routes))

    def free_rolling(self) -> "Profile":
        """Without the cuts that stop the hump."""
        return self.model_copy(update={"restricted_cuts": 0.0})

    def as_toml(self) -> str:
        head, tables = [f"format = {PROFILE_FORMAT}"], []
        for name, value in self.model_dump(exclude_none=True).items():
            if isinstance(value, dict):
                tables += ["", f"[{name}]", *(f"{json.dumps(k, ensure_ascii=False)} = {v}" for k, v in value.items())]
            else:
                head.append(f"{name} = {value}")
        return "\n".join([*head, *tables, ""])


def _check_names(field: str, names: Iterable[str], known: Iterable[str]) -> None:
    allowed = list(known)
    if unknown := [name for name in names if name not in allowed]:
        raise InputError(f"{field}: unknown name {unknown[0][:40]!r}; known: {', '.join(allowed) or 'none'}")


STANDARD = Profile()


def load_profile(path: Path | None, yard: Yard) -> Profile:
    """The profile in a file, checked against the yard. With no file, the standard traffic."""
    if path is None:
        return STANDARD
    if read_text(path).lstrip().startswith("{"):
        raise InputError(f"{path}: this is JSON; write a traffic profile with `humpctl traffic FILES --out FILE`")
    content = read_versioned_toml(path, PROFILE_FORMAT)
    try:
        profile = Profile.model_validate(content)
        _check_names("tracks", profile.tracks or (), yard.routes)
        _check_names("parting", profile.parting or (), map(str, np.setdiff1d(_partings(yard), 0)))
    except ValidationError as error:
        raise list_problems(str(path), field_problems(error)) from None
    except InputError as error:
        raise InputError(f"{path}: {error} (on yard {yard.id})") from None
    return profile


def parting_switch(one: Route, other: Route) -> int:
    """Which switch from the crest parts two routes, counting from 1; 0 if they are the same."""
    return 0 if one is other else sum(section.is_switch for section in one.sections[: one.shared_sections(other)])


@lru_cache(maxsize=8)
def _partings(yard: Yard) -> NDArray[np.int64]:
    return np.array([[parting_switch(one, other) for other in yard.routes.values()] for one in yard.routes.values()])


def jobs(
    yard: Yard,
    trains: int,
    seed: int,
    *,
    weather: str = "mild",
    speed_mps: float | None = None,
    first: int = 0,
    listed: tuple[str, tuple[Cut, ...]] | None = None,
    traffic: Profile = STANDARD,
) -> Iterator[Job]:
    """Made-up trains, after the `listed` one (its id and cuts) if there is one."""
    pairs = _pair_shares(yard, traffic)
    for number in range(first, first + trains):
        rng = np.random.default_rng([seed, number])
        air = _air(weather, yard, rng)
        free_lengths_m = {
            name: round(route.track_length_m * rng.uniform(*_FREE_SHARES), 1) for name, route in yard.routes.items()
        }
        train_id, cuts = (
            listed if listed and number == 0 else (f"sim-{seed}-{number + 1}", _cuts(yard, rng, traffic, pairs))
        )
        yield Job(train_id, cuts, air, free_lengths_m, speed_mps or yard.nominal_speed_mps, (seed, number))


def _cuts(yard: Yard, rng: np.random.Generator, traffic: Profile, pairs: NDArray[np.float64] | None) -> tuple[Cut, ...]:
    """What the standard traffic lacks takes no draw, so that a seed keeps giving it the same trains."""
    wagons, names = traffic.wagons_in_train(yard), list(yard.routes)
    cuts: list[Cut] = []
    while wagons > 0:
        size = min(int(_pick(rng, traffic.cut_wagons)), wagons)
        kind = _pick(rng, traffic.types)
        least_t, most_t = _GROSS_T[_pick(rng, traffic.categories)]
        masses_t = rng.uniform(max(least_t + 0.1, CATALOGUE.types[kind].tare_t), most_t, size)
        restricted = traffic.restricted_cuts > 0 and rng.random() < traffic.restricted_cuts
        members = tuple(
            Wagon(
                number=f"{rng.integers(10**7, 10**8)}",
                type=kind,
                gross_t=round(float(gross_t), 1),
                restriction="no_hump" if restricted else "none",
            )
            for gross_t in masses_t
        )
        if pairs is None:
            tracks = [name for name in names if not cuts or name != cuts[-1].track] or names
            track = tracks[rng.integers(len(tracks))]
        else:
            weights = pairs[names.index(cuts[-1].track)] if cuts else pairs.sum(axis=1)
            track = _pick(rng, dict(zip(names, weights.tolist(), strict=True)))
        cuts.append(Cut(track=track, wagons=members))
        wagons -= size
    return tuple(cuts)


def _pair_shares(yard: Yard, traffic: Profile) -> NDArray[np.float64] | None:
    """By a cut's track and the next one's: scaled in turn to the profile's parting shares and to its track shares."""
    if traffic.tracks is None and traffic.parting is None:
        return None
    switches = _partings(yard)
    shares = np.array([traffic.tracks.get(name, 0.0) if traffic.tracks else 1 / len(switches) for name in yard.routes])
    # Where the shares cannot all be met, this trace still leaves every track that is used a track to follow it.
    trace = 1e-9 * np.outer(shares, shares)
    pairs = np.outer(shares, shares) * (switches > 0)
    for _ in range(_FITTING_ROUNDS):
        for switch in range(1, switches.max() + 1) if traffic.parting else ():
            inside = switches == switch
            pairs[inside] *= (traffic.parting or {}).get(str(switch), 0.0) / max(pairs[inside].sum(), 1e-30)
        scale = np.sqrt(shares / np.maximum(pairs.sum(axis=1), 1e-30))
        pairs *= np.outer(scale, scale)
    return np.asarray(pairs + trace)


def _pick(rng: np.random.Generator, shares: dict[str, float]) -> str:
    weights = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(weights), p=weights / weights.sum())]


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
