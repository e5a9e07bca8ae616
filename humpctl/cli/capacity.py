"""`humpctl capacity`."""

from typing import Annotated, Literal

import typer

from humpctl.cli import common as c
from humpctl.errors import InputError
from humpctl.studies.capacity.station import Station

_RESTRICTED_PCT = 2.0  # assumed, since the standard traffic has none

PushUp = Annotated[float, c.number("From the head of a train in the receiving yard to the crest.", 0, 5000)]
Throat = Annotated[float, c.number("The length of the receiving yard's far throat.", 0, 2000)]
FixedMinutes = Annotated[float, c.number("A day's breaks for crews and servicing.", 0, 1200)]
FailureShare = Annotated[float, c.number("Time lost to failures, as a share of working time.", 0, 1)]


def capacity(
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="As in `evaluate`; humpctl and static. May be repeated.")
    ] = None,
    sigma_mps: Annotated[
        list[float] | None,
        typer.Option(help="Exit error at the first position; the yard's and twice that by default. May be repeated."),
    ] = None,
    speed_mps: Annotated[
        list[float] | None, typer.Option(help="A humping speed to try; six by default. May be repeated.")
    ] = None,
    trains: Annotated[
        int | None, typer.Option(min=2, max=10_000, help="Trains rolled for each point; about 450 wagons by default.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=3650, help="Days simulated for each point.")] = 30,
    way: Annotated[int, typer.Option(min=1, max=6, help="The way to share work that the curves are for.")] = 2,
    arrangement: Annotated[
        Literal["in-line", "alongside"], typer.Option(help="Where the receiving yard lies, for the curves.")
    ] = "in-line",
    restricted_pct: Annotated[
        float | None, c.number("Cuts that may not roll free; the traffic profile's, or else 2.", 0, 100)
    ] = None,
    outbound_wagons: Annotated[
        int | None, typer.Option(min=1, help="In an outbound train; by default what leaves 100 m of a track free.")
    ] = None,
    push_up_m: PushUp = Station.push_up_m,
    throat_m: Throat = Station.throat_m,
    fixed_min: FixedMinutes = Station.fixed_min,
    failure_share: FailureShare = Station.failure_share,
    fetch_min: Annotated[
        float, c.number("The hump stands this long to fetch a misrouted cut back.", 0, 60)
    ] = Station.fetch_min,
    finish_min: Annotated[float, c.number("To finish an outbound train and draw it out.", 0, 240)] = Station.finish_min,
    tail_engines: Annotated[
        int, typer.Option(min=1, max=20, help="Where they finish the trains.")
    ] = Station.tail_engines,
    pulling_engines: Annotated[
        int, typer.Option(min=0, max=20, help="More of them, where they pull as well.")
    ] = Station.pulling_engines,
    wagon_hour_cost: Annotated[float, c.number("Of waiting, in any money.", 0, 1e9)] = Station.wagon_hour_cost,
    engine_day_cost: Annotated[float, c.number("In the same money.", 0, 1e12)] = Station.engine_day_cost,
    weather: c.WeatherOption = "mild",
    seed: c.SeedOption = 1,
    traffic: c.TrafficOption = None,
    report: c.ReportOption = None,
    workers: c.WorkersOption = None,
    scheduler: c.SchedulerOption = None,
    work_dir: c.WorkDirOption = None,
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    config: c.ConfigOption = None,
    crest: c.CrestOption = None,
) -> None:
    """Find the wagons a day at each humping speed, and the cheapest way to share the work."""
    from humpctl.studies.capacity.report import page_of
    from humpctl.studies.capacity.study import Request, study
    from humpctl.studies.evaluation.scenarios import Scenario
    from humpctl.studies.page import check_writable
    from humpctl.studies.runner import running
    from humpsim.traffic import load_profile

    whole, settings = c.site_of(yard, config)
    layout = whole.tree(crest)
    profile = load_profile(traffic, layout)
    if restricted_pct is not None or traffic is None:
        share = (_RESTRICTED_PCT if restricted_pct is None else restricted_pct) / 100
        profile = profile.model_copy(update={"restricted_cuts": share})
    station = Station(
        push_up_m=push_up_m,
        throat_m=throat_m,
        fixed_min=fixed_min,
        failure_share=failure_share,
        fetch_min=fetch_min,
        finish_min=finish_min,
        tail_engines=tail_engines,
        pulling_engines=pulling_engines,
        wagon_hour_cost=wagon_hour_cost,
        engine_day_cost=engine_day_cost,
    )
    request = Request(
        Scenario("traffic", weather, seed, traffic=profile, exact=True, model=settings.advisor),
        station,
        policies=tuple(policy or ()),
        sigmas_mps=_within("--sigma-mps", sigma_mps, 0, 1.5),
        speeds_mps=_within("--speed-mps", speed_mps, 0.1, 5),
        trains=trains,
        days=days,
        way=way,
        arrangement=arrangement,
        outbound_wagons=outbound_wagons,
    )
    if report:
        check_writable(report)
    with running(workers, scheduler, work_dir, c.console(stderr=True)) as runner:
        found = study(runner, layout, request, whole)
    c.print_study(page_of(found), found.model_dump(), report, as_json)


def _within(flag: str, values: list[float] | None, least: float, most: float) -> tuple[float, ...]:
    for value in values or ():
        if not least <= value <= most:
            raise InputError(f"{flag}: {value:g} is outside {least:g} to {most:g}")
    return tuple(values or ())
