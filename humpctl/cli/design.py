"""`humpctl design`."""

from typing import Annotated, Literal

import typer

from humpctl.cli import common as c
from humpctl.cli.capacity import FailureShare, FixedMinutes, PushUp, Throat
from humpctl.studies.capacity.station import Station

_WAGONS_A_TRACK = 80  # a day; assumed
_ADVERSE_WIND_DEG = 70  # off the heading, as in the guide's example


def design(
    hump_class: Annotated[
        Literal["high", "medium", "low", "low-skates", "low-unbraked"] | None,
        typer.Option(help="Whose rules apply; by default the class of the yard's nominal speed."),
    ] = None,
    design_point_m: Annotated[float, c.number("Past the park retarder, or the last section.", 0, 2000)] = 50,
    temperature_c: Annotated[float, c.number("In adverse weather.", -60, 60)] = -10,
    wind_mps: Annotated[float, c.number("In adverse weather.", 0, 50)] = 8,
    wind_from_deg: Annotated[
        float | None, c.number("The adverse wind's azimuth; 70° off the heading by default.", 0, 360)
    ] = None,
    summer_c: Annotated[float, c.number("In favourable weather.", -60, 60)] = 25,
    tail_wind_mps: Annotated[float, c.number("In favourable weather.", 0, 50)] = 5,
    arriving_wagons: Annotated[float | None, c.number("A day; 80 for each track by default.", 0, 1e6)] = None,
    local_wagons: Annotated[float, c.number("A day.", 0, 1e6)] = 0,
    resorted_wagons: Annotated[float, c.number("A day.", 0, 1e6)] = 0,
    unevenness: Annotated[float, c.number("A busy day over a mean one.", 1, 5)] = 1.1,
    utilisation: Annotated[float, c.number("The share of its capacity that the hump may use.", 0.05, 1)] = 0.85,
    engines: Annotated[int, typer.Option(min=1, max=2, help="Hump engines.")] = 1,
    arrangement: Annotated[
        Literal["in-line", "alongside"], typer.Option(help="Where the receiving yard lies.")
    ] = "in-line",
    push_up_m: PushUp = Station.push_up_m,
    throat_m: Throat = Station.throat_m,
    fixed_min: FixedMinutes = Station.fixed_min,
    failure_share: FailureShare = Station.failure_share,
    train_wagons: Annotated[
        int | None, typer.Option(min=1, max=140, help="In a train; the standard traffic's by default.")
    ] = None,
    wagon_t: Annotated[float, c.number("Mean gross mass in the heaviest train.", 8, 140)] = 80,
    approach_curve_n_per_kn: Annotated[float, c.number("Resistance of curves and switches under it.", 0, 20)] = 0,
    engine_force_n: Annotated[float, c.number("At starting; a ChME3's by default.", 1, 5e6)] = 226_000,
    engine_weight_kn: Annotated[float, c.number("A ChME3's by default.", 1, 1e5)] = 1206.63,
    report: c.ReportOption = None,
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    config: c.ConfigOption = None,
    crest: c.CrestOption = None,
) -> None:
    """Check a hump against the design guide. Exits with 1 if a check fails."""
    from humpctl.physics.conditions import Conditions
    from humpctl.studies.design import study
    from humpctl.studies.design.guide import class_for
    from humpctl.studies.design.power import Push
    from humpctl.studies.design.report import page_of
    from humpsim.traffic import load_profile

    whole, settings = c.site_of(yard, config)
    layout = whole.tree(crest)
    heading_deg = next(iter(layout.routes.values())).azimuth_deg
    if wind_from_deg is None:
        wind_from_deg = (heading_deg + _ADVERSE_WIND_DEG) % 360
    wagons = train_wagons or load_profile(None, layout).wagons_in_train(layout)
    brief = study.Brief(
        hump_class=hump_class or class_for(layout.nominal_speed_mps),
        adverse=Conditions(layout.nominal_speed_mps, temperature_c, wind_mps, wind_from_deg, 0),
        favourable=Conditions(layout.highest_speed_mps, summer_c, tail_wind_mps, (heading_deg + 180) % 360, 0),
        beyond_m=design_point_m,
        push=Push(wagons, wagon_t, approach_curve_n_per_kn, engine_force_n, engine_weight_kn),
        demand=study.Demand(
            arriving=_WAGONS_A_TRACK * len(layout.routes) if arriving_wagons is None else arriving_wagons,
            local=local_wagons,
            resorted=resorted_wagons,
            unevenness=unevenness,
            utilisation=utilisation,
            engines=engines,
            arrangement=arrangement,
            station=Station(push_up_m, throat_m, fixed_min, failure_share),
        ),
    )
    found = study.design(layout, brief, settings.advisor.limits)
    c.print_study(page_of(layout, brief, found, whole), found.model_dump(), report, as_json)
    if found.failed:
        raise typer.Exit(1)
