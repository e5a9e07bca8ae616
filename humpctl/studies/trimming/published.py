"""The published regression of trimming time. Its coefficients are in `data/trimming-coefficients.csv`."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from humpctl.errors import list_problems
from humpctl.files import DATA_DIR, read_table
from humpctl.physics.arrays import Floats

SIGMA_RANGE_MPS = (0.1, 1.0)
GRADE_RANGE_PERMILLE = (0.6, 2.0)
TERMS = ("b0", "b1", "b2", "b12", "b11", "b22")
_CLASSES = ("heavy_pct", "single_cut_pct", "engine_kmh")


@dataclass(frozen=True)
class Inputs:
    sigma_mps: float
    grade_permille: float
    heavy_pct: float
    """Heavy and medium-heavy wagons."""
    single_cut_pct: float
    engine_kmh: float


@dataclass(frozen=True)
class Row:
    number: int
    classes: dict[str, tuple[float, float]]
    coefficients: dict[str, float]

    def minutes_per_wagon(self, sigma_mps: float, grade_permille: float) -> float:
        return float(quadratic_terms(np.array([sigma_mps]), np.array([grade_permille]))[0] @ self.values)

    @property
    def values(self) -> list[float]:
        return [self.coefficients[term] for term in TERMS]


def quadratic_terms(x: Floats, y: Floats) -> Floats:
    """One column for each of `TERMS`."""
    return np.column_stack([np.ones_like(x), x, y, x * y, x**2, y**2])


@cache
def rows() -> tuple[Row, ...]:
    return tuple(
        Row(
            number,
            {name: (float(line.text(f"{name}_min")), float(line.text(f"{name}_max"))) for name in _CLASSES},
            {term: float(line.text(term)) for term in TERMS},
        )
        for number, line in enumerate(read_table(DATA_DIR / "trimming-coefficients.csv", TERMS), start=1)
    )


def _ranges() -> dict[str, tuple[float, float]]:
    ends = {name: [end for row in rows() for end in row.classes[name]] for name in _CLASSES}
    return {"sigma_mps": SIGMA_RANGE_MPS, "grade_permille": GRADE_RANGE_PERMILLE} | {
        name: (min(values), max(values)) for name, values in ends.items()
    }


def outside(inputs: Inputs) -> list[str]:
    """Why the regression does not apply, if it does not."""
    return [
        f"--{name.replace('_', '-')} {getattr(inputs, name):g} is outside its range of {least:g} to {most:g}"
        for name, (least, most) in _ranges().items()
        if not least <= getattr(inputs, name) <= most
    ]


def row_for(inputs: Inputs) -> Row:
    """A value on the border of two classes belongs to the upper one."""
    if problems := outside(inputs):
        raise list_problems("the published regression", problems)
    holding = [r for r in rows() if all(low <= getattr(inputs, n) <= high for n, (low, high) in r.classes.items())]
    return max(holding, key=lambda row: list(row.classes.values()))


def minutes_per_wagon(inputs: Inputs) -> float:
    return row_for(inputs).minutes_per_wagon(inputs.sigma_mps, inputs.grade_permille)
