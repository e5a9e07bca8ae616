"""`humpctl simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.yard.units import Units
    from humpsim.hil import WireSummary


def simulate(
    broker: Annotated[str, typer.Option(metavar="URL", help="The broker that the daemon uses.")],
    train: c.TrainOption = None,
    trains: c.TrainsOption = 1,
    speedup: c.SpeedupOption = 1,
    seed: c.SeedOption = 1,
    speed_mps: c.HumpingOption = None,
    weather: c.WeatherOption = "mild",
    site: c.SiteOption = "standard",
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    fault: c.FaultOption = None,
    config: c.ConfigOption = None,
    sorting_plan: c.SortingPlanOption = None,
    restricted_trains: c.RestrictedTrainsOption = 0,
    restricted_wagons: c.RestrictedWagonsOption = 0.2,
    profile: c.TrafficOption = None,
    engine_runs: c.EngineRunsOption = True,
    plc: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A gateway's map: play its PLC too, on loopback.")
    ] = None,
) -> None:
    """Play the yard over MQTT, for a running daemon.

    Above real time, run the daemon with --clock events.
    """
    import asyncio
    import itertools
    from dataclasses import replace

    from humpctl.errors import InputError
    from humpctl.gateway.tag_map import load_map, need_extra
    from humpsim import hil, traffic
    from humpsim.faults import Fault
    from humpsim.restricted import with_restricted
    from humpsim.scenario import site_named

    layout, settings = c.site_of(yard, config, broker=broker, sorting_plan=sorting_plan)
    address = settings.broker_address()
    tag_map = load_map(plc) if plc else None
    if tag_map:
        need_extra()
        if "yard" in settings.model_fields_set and layout.id != tag_map.yard.id:
            raise InputError(f"{plc}: it is a map of yard {tag_map.yard.id}, not of {layout.id}")
        layout = layout if "yard" in settings.model_fields_set else tag_map.yard
        if not tag_map.write:
            c.note("The map's writing is off, so the retarders take their advice from the broker.")
    read = c.read_listed(train, layout, settings) if train else None
    listed = (read.train_id, read.cuts) if read else None
    warn_if_no_train_is_made_up(bool(read), trains, restricted_trains, profile)
    made = traffic.jobs(
        layout,
        trains * len(layout.trees),
        seed,
        weather=weather,
        speed_mps=speed_mps,
        listed=listed,
        traffic=traffic.load_profile(profile, layout),
    )
    jobs = (
        job if read and job.cuts is read.cuts else with_restricted(job, restricted_trains, restricted_wagons)
        for job in made
    )
    behaviour = replace(site_named(site), follows_speed_advice=speed_mps is None, faults=tuple(fault or ()))
    for text in behaviour.faults:
        Fault.parse(text, layout)
    first = next(jobs)
    hil.warm_up(layout, first)
    all_jobs = itertools.chain([first], jobs)
    limits_mps = settings.advisor.limits.couplings_mps
    summary = asyncio.run(
        hil.simulate(address, layout, all_jobs, speedup, behaviour, c.note, engine_runs, limits_mps, tag_map)
    )
    print_summary(summary, as_json, limits_mps, layout.units)
    if summary.entry_advices < summary.entries:
        hint = " Above real time, the daemon needs --clock events." if speedup > 1 and not fault else ""
        c.warn(f"no advice came at {summary.entries - summary.entry_advices} of {summary.entries} entries.{hint}")


def warn_if_no_train_is_made_up(listed: bool, trains: int, restricted_trains: float, profile: object) -> None:
    if listed and trains == 1 and (restricted_trains or profile):
        c.warn("--restricted-trains and --traffic shape made-up trains, and the only train is listed; add --trains 2")


def print_summary(summary: "WireSummary", as_json: bool, limits_mps: tuple[float, float], units: "Units") -> None:
    from humpctl.yard.units import length_unit, speed_text
    from humpsim.hil import PlcSummary

    if as_json:
        c.print_json(summary.model_dump())
        return
    unit, per_m = length_unit(units)
    latency = f"{summary.latency_p50_ms} ms median, {summary.latency_p99_ms} ms p99"
    rows = [
        ("trains, cuts, wagons", f"{summary.trains}, {summary.cuts}, {summary.wagons}"),
        ("retarder entries with advice", f"{summary.entry_advices} of {summary.entries}"),
        ("misrouted cuts", summary.misrouted_cuts),
        ("stalled cuts", summary.stalled_cuts),
        ("side contacts; run-outs", f"{summary.side_contacts}; {summary.run_outs}"),
        (f"couplings above {speed_text(limits_mps[0], units)}", summary.cuts_over_limit),
        (f"couplings above {speed_text(limits_mps[1], units)}", summary.cuts_over_severe_limit),
        ("mean window", f"{per_m * summary.window_m:.0f} {unit}"),
        ("entry to advice", "no advice came" if summary.latency_p50_ms is None else latency),
    ]
    if summary.pushed_down_cuts or summary.no_hump_cuts_rolled:
        counts = f"{summary.pushed_down_cuts}; {summary.no_hump_cuts_rolled}"
        rows.insert(1, ("cuts pushed down; no_hump cuts that rolled", counts))
    if isinstance(summary, PlcSummary) and summary.gateway_p99_ms is not None:
        rows.append(
            (f"of that in the gateway, with its {summary.poll_ms:g} ms poll", f"{summary.gateway_p99_ms} ms p99")
        )
    if summary.held_cuts:
        rows.insert(1, ("cuts held back by a stop", summary.held_cuts))
    c.print_table("\nWhat happened in the simulated yard", ("", ""), rows)
