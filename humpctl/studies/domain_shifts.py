"""How a cut's domain moves with the humping speed and with the weather."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from humpctl.modes.domain import Domain, build_domain
from humpctl.modes.trial import Trial
from humpctl.physics.conditions import Conditions
from humpctl.physics.series import Mode
from humpctl.studies.domain_corners import corners, real_speeds_mps, vertices
from humpctl.studies.page import Part

SPEEDS_MPS = (1.0, 1.5, 2.0, 2.5)
# Temperature, wind, and where that comes from, off the heading. Winter is the design guide's; the rest are assumed.
WEATHERS = {"calm": (10, 0, 0), "summer": (25, 5, 180), "winter": (-10, 8, 70), "hard frost": (-30, 10, 20)}
_SLICES = 16


class Variant(BaseModel):
    """The domain under other conditions. Speeds are mean exit speeds."""

    name: str
    speed_mps: float
    temperature_c: float
    wind_mps: float
    wind_from_deg: float
    exists: bool
    failures: tuple[str, ...]
    fast: Mode
    slow: Mode
    slowest_aimed: Mode
    vertices: list[Mode]
    size: float
    """The area in (m/s)² for a polygon, the length in m/s for an interval, and 0 where there is no domain."""
    outline: list[Mode] = Field(exclude=True)


class Shifts(BaseModel):
    by_speed: list[Variant]
    by_weather: list[Variant]


def shifts_of(trial_in: Callable[[Conditions], Trial], given: Conditions, wind_sigma_share: float) -> Shifts:
    """Each variant changes one thing in the given conditions. `trial_in` should draw the same replicas each time."""
    heading_deg, weathers = trial_in(given).course.route.azimuth_deg, {}
    for name, (temperature_c, wind_mps, off_deg) in WEATHERS.items():
        air = (temperature_c, wind_mps, (heading_deg + off_deg) % 360, wind_sigma_share * wind_mps)
        weathers[name] = Conditions(given.humping_speed_mps, *air)
    return Shifts(
        by_speed=[_variant(f"{v:.1f} m/s", trial_in(replace(given, humping_speed_mps=v))) for v in SPEEDS_MPS],
        by_weather=[_variant(name, trial_in(conditions)) for name, conditions in weathers.items()],
    )


def _variant(name: str, trial: Trial) -> Variant:
    domain, conditions = build_domain(trial), trial.series.forces.conditions
    outline = _outline(trial, build_domain(trial, _SLICES))
    if domain.slices:
        x, y = np.array(outline).T
        size = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    else:
        size = outline[1][0] - outline[0][0]
    return Variant(
        name=name,
        speed_mps=conditions.humping_speed_mps,
        temperature_c=conditions.temperature_c,
        wind_mps=conditions.wind_mps,
        wind_from_deg=conditions.wind_from_deg,
        exists=domain.exists,
        failures=domain.failures,
        **{name: _rounded(corner.real_mps) for name, corner in corners(trial, domain).items()},
        vertices=[_rounded(vertex) for vertex in vertices(trial, domain)],
        size=round(float(size), 3) if domain.exists else 0.0,
        outline=outline,
    )


def _outline(trial: Trial, domain: Domain) -> list[Mode]:
    pieces = domain.slices or (domain.first,)
    edge = [(*p.before, p.slowest.speed_mps) for p in pieces] + [(*p.before, p.fastest.speed_mps) for p in pieces[::-1]]
    return [real_speeds_mps(trial, point) for point in edge]


def _rounded(mode: Mode) -> Mode:
    return tuple(round(speed_mps, 3) for speed_mps in mode)


def part_of(shifts: Shifts) -> Part:
    def speeds(mode: Mode) -> str:
        return " ".join(f"{speed_mps:.2f}" for speed_mps in mode)

    variants = [*shifts.by_speed, *shifts.by_weather]
    rows = [
        (v.name, speeds(v.fast), speeds(v.slowest_aimed), speeds(v.slow), f"{v.size:.2f}" if v.exists else "none")
        for v in variants
    ]
    airs = (f"{v.name} {v.temperature_c:g} °C, {v.wind_mps:g} m/s from {v.wind_from_deg:g}°" for v in shifts.by_weather)
    notes = [f"Weathers: {'; '.join(airs)}."]
    notes += [f"No domain in {v.name}: {'; '.join(v.failures)}." for v in shifts.by_weather if not v.exists]
    notes += [f"No domain at {v.name}: {'; '.join(v.failures)}." for v in shifts.by_speed if not v.exists]
    header = ("", "fast", "slowest aimed", "slow", "area" if len(variants[0].fast) == 3 else "width")
    return Part("With other humping speeds and weathers, m/s", header, rows, notes)
