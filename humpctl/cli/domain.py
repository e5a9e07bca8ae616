"""`humpctl domain`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.modes.domain import Domain
    from humpctl.modes.trial import Trial
    from humpctl.yard.wagons import Cut

_WAGON = re.compile(r"(?:(\d{1,3})\s*[x*]\s*)?([a-z]+)\s*:\s*(\d+\.?\d*)(?:\s*:\s*(\d))?")
_CORNERS = ("fast", "slow", "slowest_aimed")


def domain(
    wagons: Annotated[str, typer.Option(help="[COUNTx]TYPE:GROSS_T[:AXLES], by commas: gondola:85,3xtank:26.")],
    track: Annotated[str, typer.Option(help="Where the cut goes.")],
    free_length_m: Annotated[float, c.number("From the park retarder to the standing wagons.", 0, 5000)],
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")] = None,
    speed_mps: Annotated[float | None, c.number("Humping speed; the yard's nominal one by default.", 0.1, 5)] = None,
    temperature_c: c.TemperatureOption = 10,
    wind_mps: c.WindOption = 0,
    wind_from_deg: Annotated[float, c.number("The azimuth that the wind comes from.", 0, 360)] = 0,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, for the limits.")] = None,
    yard: Annotated[str | None, typer.Option(metavar="FILE", help="A yard file, or `reference` or `small`.")] = None,
    as_json: c.JsonOption = False,
) -> None:
    """Show a cut's domain of admissible braking modes."""
    from humpctl.advisor.cuts import Basis
    from humpctl.advisor.planning import prior_trial
    from humpctl.errors import InputError
    from humpctl.modes.domain import build_domain
    from humpctl.physics.conditions import Conditions
    from humpctl.settings import load_settings
    from humpctl.yard.loading import load_yard

    settings = load_settings(config, yard=yard)
    layout, model = load_yard(settings.yard), settings.advisor
    route, cut = layout.route(track), parse_wagons(wagons, track)
    if free_length_m > route.track_length_m:
        raise InputError(f"--free-length-m: track {track} is only {route.track_length_m:g} m long")
    speed_mps = speed_mps or layout.nominal_speed_mps
    conditions = Conditions(
        speed_mps, temperature_c, wind_mps, wind_from_deg, model.randomness.wind_sigma_share * wind_mps
    )
    trial = prior_trial(cut, Basis(route, conditions, free_length_m), layout, model, model.rng("", 0))
    found = build_domain(trial)
    title = f"{wagons} to track {track}, {free_length_m:g} m free, humped at {speed_mps:g} m/s"
    if plot:
        from humpctl.studies.domain_plot import plot_domain

        plot_domain(trial, found, title, plot)
    if as_json:
        c.print_json(_as_json(trial, found))
    else:
        _print(trial, found, title)


def parse_wagons(text: str, track: str) -> "Cut":
    from pydantic import ValidationError

    from humpctl.errors import InputError, field_problems, list_problems
    from humpctl.yard.wagons import Cut

    wagons = []
    for part in text.lower().split(","):
        if (match := _WAGON.fullmatch(part.strip())) is None:
            raise InputError(f"--wagons: {part.strip()!r} is not TYPE:GROSS_T, such as gondola:85.5")
        count, kind, gross_t, axles = match.groups()
        wagons += [{"number": "-", "type": kind, "gross_t": float(gross_t), "axles": int(axles or 4)}] * int(count or 1)
    try:
        return Cut.model_validate({"track": track, "wagons": wagons})
    except ValidationError as error:
        raise list_problems("--wagons", field_problems(error)) from None


def _rounded(speeds_mps: tuple[float, ...]) -> list[float]:
    return [round(speed_mps, 3) for speed_mps in speeds_mps]


def _as_json(trial: "Trial", found: "Domain") -> dict[str, object]:
    from dataclasses import asdict

    corners = {name: getattr(found, name) for name in _CORNERS}
    return {
        "exists": found.exists,
        "failures": found.failures,
        "replicas": trial.limits.replicas,
        "allowed": trial.limits.allowed,
        "positions": [position.id for position in trial.positions],
        "vertices": [_rounded(vertex) for vertex in found.vertices],
        **{name: _rounded(corner.real_mps) for name, corner in corners.items()},
        "risks": {name: asdict(trial.outcome(corner.set_mps)) for name, corner in corners.items()},
    }


def _print(trial: "Trial", found: "Domain", title: str) -> None:
    rows = []
    for name in _CORNERS:
        corner = getattr(found, name)
        outcome = trial.outcome(corner.set_mps)
        shares = (outcome.entry_overspeed, outcome.coupling_overspeed, outcome.stall)
        speeds = [f"{speed_mps:.2f}" for speed_mps in corner.real_mps]
        rows.append((name.replace("_", " "), *speeds, *(f"{s:.1%}" for s in shares), f"{outcome.window_m:.0f} m"))
    header = ("mode, m/s", *(p.id for p in trial.positions), "fast entry", "hard coupling", "stall", "window")
    c.print_table(title, header, rows)
    limits, out = trial.limits, c.console()
    vertices = ", ".join(f"({', '.join(f'{v:.2f}' for v in vertex)})" for vertex in found.vertices)
    out.print(f"Vertices: {vertices}")
    out.print(f"Judged on {limits.replicas} replicas, of which {limits.allowed} may enter or couple too fast.")
    for failure in found.failures:
        out.print(f"No domain: {failure}. The modes above are the best that can be done.", style="red")
