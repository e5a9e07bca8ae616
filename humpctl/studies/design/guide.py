"""The guide's figures, and its worked example done again from its own tables."""

import tomllib

import numpy as np
from pydantic import BaseModel

from humpctl.files import DATA_DIR, read_table
from humpctl.physics.conditions import Conditions
from humpctl.physics.elements import Element, Runner, roll_handbook
from humpctl.yard.wagons import Cut, Wagon

SPARE_S = 1.0
"""That a switch or a retarder needs between two cuts."""
WAGON_M = 14.0
_FOLDER = DATA_DIR / "guide"


class DesignRunner(BaseModel):
    gross_t: float
    resistance_n_per_kn: float

    @property
    def cut(self) -> Cut:
        return Cut(track="-", wagons=(Wagon(number="runner", type="gondola", gross_t=self.gross_t),))


class HumpClass(BaseModel):
    nominal_mps: float
    highest_mps: float
    first_permille: float
    position_permille: float
    park_m: float


class Reproduced(BaseModel):
    name: str
    value: float
    printed: float
    unit: str


_FIGURES = tomllib.loads((_FOLDER / "design.toml").read_text(encoding="utf-8"))
RUNNERS = {name: DesignRunner(**figures) for name, figures in _FIGURES["runners"].items()}
CLASSES: dict[str, HumpClass] = {name: HumpClass(**figures) for name, figures in _FIGURES["classes"].items()}
PAIRS = (("slow light", "fast heavy"), ("slow heavy", "fast light"))


def class_for(nominal_mps: float) -> str:
    return next((name for name, kind in CLASSES.items() if nominal_mps >= kind.nominal_mps), list(CLASSES)[-1])


def worked_example() -> list[Reproduced]:
    example = _FIGURES["example"]
    leader_s, follower_s = (_times_s(name) for name in PAIRS[0])
    found = []
    for place in example["intervals"]:
        first, last = place["elements"]
        interval_s = leader_s[last] - follower_s[first - 1] + SPARE_S
        name = f"interval at {place['name']}"
        found.append(Reproduced(name=name, value=round(interval_s, 3), printed=place["printed_s"], unit="s"))
    for profile in example["heights"]:
        height_m = float(np.dot(profile["grades_permille"], example["lengths_m"])) / 1000
        name = f"height with the {profile['name']}"
        found.append(Reproduced(name=name, value=round(height_m, 3), printed=profile["printed_m"], unit="m"))
    return found


def _times_s(name: str) -> list[float]:
    """At the start and at each element's end, by the guide's own scheme of one step an element."""
    example, runner = _FIGURES["example"], RUNNERS[name]
    rows = read_table(_FOLDER / f"runner-{name.replace(' ', '-')}.csv", Element.model_fields)
    elements = [Element.model_validate({field: row.number(field) for field in Element.model_fields}) for row in rows]
    speed_mps, temperature_c, wind_mps = example["speed_mps"], example["temperature_c"], example["wind_mps"]
    conditions = Conditions(speed_mps, temperature_c, wind_mps, example["wind_angle_deg"], 0)
    ends = roll_handbook(elements, Runner(runner.cut, runner.resistance_n_per_kn, conditions))
    return [0.0, *(end.time_s for end in ends)]
