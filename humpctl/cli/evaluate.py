"""`humpctl evaluate`."""

from typing import Annotated, Literal

import typer

from humpctl.cli import common as c

_DEFAULT_TRAINS = {"trio": 1200, "traffic": 40}


def evaluate(
    scenario: Annotated[Literal["trio", "traffic"], typer.Option(help="What to hump.")] = "traffic",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="table, static, thesis, rollability, humpctl or oracle; all by default. May be repeated. "
            "Add @SPEED or @advised for a humping speed of its own, and /SITE for a site. "
            "In a trio, :free or :pinned says whether it sets the outer cuts.",
        ),
    ] = None,
    trains: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="Trains or trios; 40 or 1200 by default.")
    ] = None,
    speed_mps: Annotated[
        float | None, c.number("Fixed humping speed. By default the nominal one, or for trios a telling one.", 0.1, 5)
    ] = None,
    outer_mps: Annotated[
        float, c.number("A trio's pinned outer cuts leave the group retarder at this; 0 frees them.", 0, 15)
    ] = 6.0,
    weather: c.WeatherOption = "mild",
    site: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="How the yard differs from the model. May be repeated.")
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Tell humpctl that the yard is just as drawn.")] = False,
    seed: c.SeedOption = 1,
    report: c.ReportOption = None,
    workers: c.WorkersOption = None,
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    traffic: c.TrafficOption = None,
    scheduler: c.SchedulerOption = None,
    work_dir: c.WorkDirOption = None,
    config: c.ConfigOption = None,
    crest: c.CrestOption = None,
) -> None:
    """Compare braking policies in the simulator, on the same trains and the same chance."""
    from humpctl.errors import InputError
    from humpctl.studies.evaluation import report as reports
    from humpctl.studies.evaluation.compare import Request, compare_on, parse_arms
    from humpctl.studies.evaluation.runs import POLICIES
    from humpctl.studies.evaluation.scenarios import Scenario, trio_speed_mps
    from humpctl.studies.runner import running
    from humpsim.traffic import load_profile

    if traffic and scenario == "trio":
        raise InputError("--traffic is for the scenario `traffic`: trios are all alike")
    whole, settings = c.site_of(yard, config)
    layout, sites = whole.tree(crest), site or ["standard"]
    profile = load_profile(traffic, layout)
    chosen = Scenario(scenario, weather, seed, outer_mps or None, profile, exact=exact, model=settings.advisor)
    names = policy or (POLICIES if scenario == "traffic" else (*POLICIES, "static:free"))
    next(chosen.jobs(layout, 0, 1))
    parse_arms(names, layout.nominal_speed_mps, sites)  # bad input is refused before any long work
    if report:
        reports.check_writable(report)
    if speed_mps is None:
        speed_mps = trio_speed_mps(layout, chosen) if scenario == "trio" else layout.nominal_speed_mps
    request = Request(
        settings.yard, chosen, parse_arms(names, speed_mps, sites), trains or _DEFAULT_TRAINS[scenario], crest
    )
    c.warn_of_shortfall(layout, settings)
    with running(workers, scheduler, work_dir, c.console(stderr=True)) as runner:
        comparison = compare_on(runner, request)
    if report:
        reports.write_report(comparison, report)
    if as_json:
        c.print_json(comparison.model_dump())
        return
    header, rows = reports.table_of(comparison, separator="\n")
    c.print_table(reports.title_of(comparison), header, rows)
    c.print_table("What the windows and couplings cost", *reports.upkeep_table_of(comparison, separator="  "))
    c.print_table("What went wrong", *reports.breakdown_of(comparison))
    for line in reports.findings_of(comparison):
        c.console().print(line, soft_wrap=True)
