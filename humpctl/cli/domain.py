"""`humpctl domain`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.modes.domain import Domain
    from humpctl.modes.trial import Trial
    from humpctl.studies.domain_shifts import Shifts
    from humpctl.yard.wagons import Cut

_WAGON = re.compile(r"(?:(\d{1,3})\s*[x*]\s*)?([a-z][\w-]*)\s*:\s*(\d+\.?\d*)(?:\s*:\s*(\d+))?")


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
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    report: c.ReportOption = None,
) -> None:
    """Show a cut's domain of admissible braking modes, and how it moves with humping speed and weather."""
    from humpctl.advisor.state.basis import Basis, prior_trial
    from humpctl.errors import InputError
    from humpctl.modes.domain import build_domain
    from humpctl.physics.conditions import Conditions
    from humpctl.studies.domain_shifts import part_of, shifts_of

    layout, settings = c.site_of(yard, config)
    model = settings.advisor
    route, cut = layout.route(track), parse_wagons(wagons, track, layout.wagon_types)
    if free_length_m > route.track_length_m:
        raise InputError(f"--free-length-m: track {track} is only {route.track_length_m:g} m long")
    speed_mps = speed_mps or layout.nominal_speed_mps
    conditions = Conditions(
        speed_mps, temperature_c, wind_mps, wind_from_deg, model.randomness.wind_sigma_share * wind_mps
    )

    def trial_in(conditions: Conditions) -> "Trial":
        return prior_trial(cut, Basis(route, conditions, free_length_m), layout, model, model.rng("", 0))

    trial = trial_in(conditions)
    found, shifts = build_domain(trial), shifts_of(trial_in, conditions, model.randomness.wind_sigma_share)
    title = f"{wagons} to track {track}, {free_length_m:g} m free, humped at {speed_mps:g} m/s"
    if plot:
        from humpctl.studies.domain_plot import plot_domain

        plot_domain(trial, found, title, plot, shifts)
    if report:
        _write_report(trial, found, shifts, title, report)
    if as_json:
        c.print_json(_as_json(trial, found) | shifts.model_dump())
        return
    _print(trial, found, title)
    c.console().print()
    part_of(shifts).show(c.print_table, c.console())


def parse_wagons(text: str, track: str, wagon_types: object = None) -> "Cut":
    from pydantic import ValidationError

    from humpctl.errors import InputError, field_problems, list_problems
    from humpctl.yard.wagons import Cut

    wagons = []
    for part in text.lower().split(","):
        if (match := _WAGON.fullmatch(part.strip())) is None:
            raise InputError(f"--wagons: {part.strip()!r} is not TYPE:GROSS_T, such as gondola:85.5")
        count, kind, gross_t, axles = match.groups()
        wagons += [{"number": "-", "type": kind, "gross_t": float(gross_t), "axles": axles and int(axles)}] * int(
            count or 1
        )
    try:
        return Cut.model_validate({"track": track, "wagons": wagons}, context=wagon_types)
    except ValidationError as error:
        raise list_problems("--wagons", field_problems(error)) from None


def _rounded(speeds_mps: tuple[float, ...]) -> list[float]:
    return [round(speed_mps, 3) for speed_mps in speeds_mps]


def _as_json(trial: "Trial", found: "Domain") -> dict[str, object]:
    from dataclasses import asdict

    from humpctl.studies.domain_corners import corners, vertices

    named = corners(trial, found)
    return {
        "exists": found.exists,
        "failures": found.failures,
        "replicas": trial.limits.replicas,
        "allowed": trial.limits.allowed,
        "positions": [position.id for position in trial.positions],
        "vertices": [_rounded(vertex) for vertex in vertices(trial, found)],
        **{name: _rounded(corner.real_mps) for name, corner in named.items()},
        "risks": {name: asdict(trial.outcome(corner.set_mps)) for name, corner in named.items()},
    }


def _modes(trial: "Trial", found: "Domain") -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    from humpctl.studies.domain_corners import corners

    rows = []
    for name, corner in corners(trial, found).items():
        outcome = trial.outcome(corner.set_mps)
        shares = (outcome.entry_overspeed, outcome.coupling_overspeed, outcome.stall)
        speeds = [f"{speed_mps:.2f}" for speed_mps in corner.real_mps]
        rows.append((name.replace("_", " "), *speeds, *(f"{s:.1%}" for s in shares), f"{outcome.window_m:.0f} m"))
    return ("mode, m/s", *(p.id for p in trial.positions), "fast entry", "hard coupling", "stall", "window"), rows


def _write_report(trial: "Trial", found: "Domain", shifts: "Shifts", title: str, path: Path) -> None:
    from dataclasses import replace
    from functools import partial

    from humpctl.studies.domain_plot import draw_domain, draw_shifts
    from humpctl.studies.domain_shifts import part_of
    from humpctl.studies.page import Page, Part, Plot

    parts = [
        Part("The domain", *_modes(trial, found), plot=Plot(partial(draw_domain, trial, found), 6)),
        replace(part_of(shifts), plot=Plot(partial(draw_shifts, trial, shifts))),
    ]
    Page("Admissible braking modes", title, parts, [f"No domain: {failure}." for failure in found.failures]).write(path)


def _print(trial: "Trial", found: "Domain", title: str) -> None:
    from humpctl.studies.domain_corners import vertices

    c.print_table(title, *_modes(trial, found))
    limits, out = trial.limits, c.console()
    points = ", ".join(f"({', '.join(f'{v:.2f}' for v in vertex)})" for vertex in vertices(trial, found))
    out.print(f"Vertices: {points}")
    out.print(f"Judged on {limits.replicas} replicas, of which {limits.allowed} may enter or couple too fast.")
    for failure in found.failures:
        out.print(f"No domain: {failure}. The modes above are the best that can be done.", style="red")
