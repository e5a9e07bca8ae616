"""North American units. A file may use them in place of the metric ones, and pages and reports may show them."""

from dataclasses import dataclass
from typing import Literal, cast

from pydantic import BaseModel, ConfigDict, model_validator

FOOT_M = 0.3048
MPH_MPS = 0.44704
SHORT_TON_T = 0.90718474
_SUFFIXES = {
    "_ft": ("_m", FOOT_M),
    "_mph": ("_mps", MPH_MPS),
    "_pct": ("_permille", 10.0),
    "_short_tons": ("_t", SHORT_TON_T),
}
_LARGEST = 1e15

Units = Literal["metric", "us"]


@dataclass(frozen=True)
class ScaledSum:
    """A sum of numbers and track values that was written in another unit."""

    text: str
    scale: float


class Table(BaseModel):
    """A table of a file, in which `to_ft` may stand for `to_m`, and so on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _in_metric_units(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            return fields
        found = dict(fields)
        for name in fields:
            for suffix, (metric_suffix, scale) in _SUFFIXES.items():
                metric = str(name).removesuffix(suffix) + metric_suffix
                if str(name).endswith(suffix) and metric in cls.model_fields:
                    if metric in fields:
                        raise ValueError(f"give {metric} or {name}, not both")
                    found[metric] = _scaled(found.pop(name), scale)
        return found


def _scaled(value: object, scale: float) -> object:
    """What is no figure is left for its field to refuse."""
    if isinstance(value, list):
        return [_scaled(one, scale) for one in value]
    if isinstance(value, str):
        return ScaledSum(value, scale)
    is_figure = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST
    return round(cast(float, value) * scale, 9) if is_figure else value


def speed_text(speed_mps: float, units: Units) -> str:
    """Of a coupling."""
    return f"{speed_mps / MPH_MPS:.2g} mph" if units == "us" else f"{3.6 * speed_mps:.2g} km/h"


def length_unit(units: Units) -> tuple[str, float]:
    """Its name, and how many make a metre."""
    return ("ft", 1 / FOOT_M) if units == "us" else ("m", 1.0)
