"""`humpctl trimming`."""

from typing import Annotated

import typer

from humpctl.cli import common as c

_FOR_THE_SWEEP = ("policy", "trains", "weather", "seed")


def trimming(
    context: typer.Context,
    sigma_mps: Annotated[
        float | None, c.number("Exit error at the park retarder; the yard's by default.", 0, 5)
    ] = None,
    grade_permille: Annotated[float | None, c.number("Grade of the tracks; the yard's by default.", -20, 20)] = None,
    heavy_pct: Annotated[
        float | None, c.number("Heavy and medium-heavy wagons; the traffic's share by default.", 0, 100)
    ] = None,
    single_cut_pct: Annotated[float | None, c.number("One-wagon cuts; the traffic's share by default.", 0, 100)] = None,
    engine_kmh: Annotated[float, c.number("The speed at which the engine returns.", 1, 100)] = 15,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Run the sweep even though an error or a grade is given.")
    ] = False,
    policy: Annotated[str, typer.Option(metavar="NAME", help="How cuts are braked, as in `evaluate`.")] = "humpctl",
    trains: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="Trains rolled at each point; about 280 wagons by default.")
    ] = None,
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
    """Price retarder error in trimming time and damage.

    With --sigma-mps or --grade-permille it reads the published regression.
    With neither it sweeps both in the simulator.
    """
    from dataclasses import asdict

    from humpctl.shunting.upkeep import OLD_RULE_MIN_PER_WAGON
    from humpctl.studies import samples
    from humpctl.studies.evaluation.scenarios import Scenario
    from humpctl.studies.page import check_writable
    from humpctl.studies.runner import running
    from humpctl.studies.trimming import published, study
    from humpctl.studies.trimming.report import published_page, sweep_page
    from humpsim.traffic import load_profile

    whole, settings = c.site_of(yard, config)
    layout = whole.tree(crest)
    profile = load_profile(traffic, layout)
    own = (samples.park_sigma_mps(layout), samples.track_grade_permille(layout), *study.shares_pct(profile), engine_kmh)
    given = (sigma_mps, grade_permille, heavy_pct, single_cut_pct, engine_kmh)
    inputs = published.Inputs(*(usual if value is None else value for value, usual in zip(given, own, strict=True)))
    if report:
        check_writable(report)
    result: dict[str, object] = {"minutes_per_wagon": None, "row": None}
    if not published.outside(inputs):
        minutes = round(published.minutes_per_wagon(inputs), 6)
        result = {"minutes_per_wagon": minutes, "row": asdict(published.row_for(inputs))}
    result |= {"old_rule_minutes_per_wagon": OLD_RULE_MIN_PER_WAGON, "inputs": asdict(inputs)}
    if simulate or (sigma_mps is None and grade_permille is None):
        scenario = Scenario("traffic", weather, seed, None, profile, exact=True, model=settings.advisor)
        with running(workers, scheduler, work_dir, c.console(stderr=True)) as runner:
            found = study.sweep(runner, layout, scenario, inputs, policy, trains)
        page = sweep_page(inputs, found)
        result |= {"outside_published_range": published.outside(inputs), **found.model_dump()}
    else:
        sweeps = (option for option in context.command.params if option.name in _FOR_THE_SWEEP)
        if unused := [option.opts[0] for option in sweeps if context.params[str(option.name)] != option.default]:
            c.warn(f"the published regression takes no {', '.join(unused)}; add --simulate")
        page = published_page(inputs)
    c.print_study(page, result, report, as_json)
