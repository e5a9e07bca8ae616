"""Published wagon figures, read once from `data/wagons.toml`."""

import tomllib

from pydantic import BaseModel, ConfigDict

from humpctl.files import DATA_DIR


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class AirShape(_Record):
    """A wagon's frontal area, and C0, d1, d2 of its drag coefficient C0 exp(d1 α − d2 α²)."""

    area_m2: float
    first: tuple[float, float, float]
    following: tuple[float, float, float]


class WagonType(_Record):
    length_m: float
    bogie_centres_m: float
    tare_t: float
    air: dict[int, AirShape]


class MassCategory(_Record):
    name: str
    up_to_t: float
    resistance_n_per_kn: float
    resistance_sigma_n_per_kn: float
    snow_n_per_kn: tuple[float, ...]


class Catalogue(_Record):
    axle_spacing_m: float
    length_per_axle_m: float
    snow_temperatures_c: tuple[float, ...]
    categories: tuple[MassCategory, ...]
    types: dict[str, WagonType]


CATALOGUE = Catalogue.model_validate(tomllib.loads((DATA_DIR / "wagons.toml").read_text(encoding="utf-8")))
