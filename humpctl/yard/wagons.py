"""Wagons and cuts, as a train list gives them, and where their axles stand."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from humpctl.yard.catalogue import CATALOGUE, AirShape, MassCategory

MOST_WAGONS_IN_CUT = 30
_GROSS_PER_AXLE_T = (2.0, 35.0)  # wider than any wagon in service; outside it the figure is a slip

Restriction = Literal["none", "careful", "no_hump"]
Label = Annotated[
    str,
    Field(min_length=1, max_length=64),
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
]
"""A name that senders may write as a whole number."""


class Wagon(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    number: Label
    type: str
    gross_t: float = Field(strict=True)
    axles: Literal[2, 4, 6, 8] = 4
    length_m: float | None = Field(default=None, gt=0, le=45, strict=True)
    restriction: Restriction = "none"

    @model_validator(mode="before")
    @classmethod
    def _null_means_default(cls, fields: object) -> object:
        if isinstance(fields, dict):
            return {name: value for name, value in fields.items() if value is not None}
        return fields

    @field_validator("type")
    @classmethod
    def _known_type(cls, name: str) -> str:
        if name not in CATALOGUE.types:
            raise ValueError(f"unknown wagon type {name[:40]!r}; known: {', '.join(CATALOGUE.types)}")
        return name

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        least_t, most_t = (self.axles * load_t for load_t in _GROSS_PER_AXLE_T)
        if not least_t <= self.gross_t <= most_t:
            raise ValueError(f"gross_t {self.gross_t:g} is outside {least_t:g} to {most_t:g} t for {self.axles} axles")
        least_m = 2 * self.overhang_m + (self.axles - 1) * CATALOGUE.axle_spacing_m
        if self.coupled_length_m < least_m:
            raise ValueError(f"length_m {self.length_m} is too short for {self.axles} axles ({least_m:.2f} m)")
        return self

    @property
    def coupled_length_m(self) -> float:
        if self.length_m is not None:
            return self.length_m
        return CATALOGUE.types[self.type].length_m + (self.axles - 4) * CATALOGUE.length_per_axle_m

    @property
    def overhang_m(self) -> float:
        """From a coupler to the nearest axle. A wagon of any length keeps its type's."""
        kind = CATALOGUE.types[self.type]
        return (kind.length_m - kind.bogie_centres_m - CATALOGUE.axle_spacing_m) / 2

    @property
    def axles_from_front_m(self) -> list[float]:
        front = [self.overhang_m + n * CATALOGUE.axle_spacing_m for n in range(self.axles // 2)]
        return front + [self.coupled_length_m - place_m for place_m in reversed(front)]

    @property
    def category(self) -> MassCategory:
        return next(category for category in CATALOGUE.categories if self.gross_t <= category.up_to_t)

    @property
    def air(self) -> AirShape:
        """The published shape for this many axles, or else the type's 4-axle one."""
        shapes = CATALOGUE.types[self.type].air
        return shapes.get(self.axles, shapes[4])


class Cut(BaseModel):
    """Coupled wagons that roll as one, leading wagon first."""

    model_config = ConfigDict(frozen=True)

    track: Label
    wagons: tuple[Wagon, ...]

    @field_validator("wagons")
    @classmethod
    def _one_to_thirty(cls, wagons: tuple[Wagon, ...]) -> tuple[Wagon, ...]:
        if not 1 <= len(wagons) <= MOST_WAGONS_IN_CUT:
            raise ValueError(f"a cut has 1 to {MOST_WAGONS_IN_CUT} wagons, not {len(wagons)}")
        return wagons

    @property
    def gross_t(self) -> float:
        return sum(wagon.gross_t for wagon in self.wagons)

    @property
    def length_m(self) -> float:
        return sum(wagon.coupled_length_m for wagon in self.wagons)

    @property
    def nose_m(self) -> float:
        """From the front coupler to the first axle."""
        return self.wagons[0].overhang_m

    @property
    def axle_offsets_m(self) -> list[float]:
        """How far each axle runs behind the first."""
        offsets_m: list[float] = []
        front_m = -self.nose_m
        for wagon in self.wagons:
            offsets_m += [front_m + place_m for place_m in wagon.axles_from_front_m]
            front_m += wagon.coupled_length_m
        return offsets_m

    @property
    def axle_loads_t(self) -> list[float]:
        return [wagon.gross_t / wagon.axles for wagon in self.wagons for _ in range(wagon.axles)]

    @property
    def restriction(self) -> Restriction:
        """The strictest of its wagons'."""
        return "no_hump" if self.has("no_hump") else "careful" if self.has("careful") else "none"

    def has(self, restriction: Restriction) -> bool:
        return any(wagon.restriction == restriction for wagon in self.wagons)
