"""`humpctl demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c
from humpctl.cli.simulate import print_summary, warn_if_no_train_is_made_up

if TYPE_CHECKING:
    from humpctl.messages.base import Message

_HEADER = f"{'time':>7}  {'cut':>3}  {'track':<6} {'position':<11} {'m/s':>5} {{:>5}}  {'braking':<8} why"


def demo(
    train: c.TrainOption = None,
    trains: c.TrainsOption = 1,
    speedup: c.SpeedupOption = 25,
    seed: c.SeedOption = 1,
    http: Annotated[str, typer.Option(metavar="HOST:PORT", help="The daemon's; port 0 takes a free one.")] = ":0",
    speed_mps: c.HumpingOption = None,
    weather: c.WeatherOption = "mild",
    site: c.SiteOption = "standard",
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    fault: c.FaultOption = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the daemon's journal here.")] = None,
    sorting_plan: c.SortingPlanOption = None,
    restricted_trains: c.RestrictedTrainsOption = 0,
    restricted_wagons: c.RestrictedWagonsOption = 0.2,
    profile: c.TrafficOption = None,
    engine_runs: c.EngineRunsOption = True,
    config: c.ConfigOption = None,
) -> None:
    """Hump a train with an embedded broker, the daemon and the simulator.

    On the reference yard the first train is the sample, 2041, unless --train gives another.
    """
    import asyncio
    import os
    import secrets
    from contextlib import nullcontext

    from humpctl.service.http import listen
    from humpctl.settings import parse_host_port
    from humpctl.studies.demo import run_demo, stated_exact_copy
    from humpctl.studies.processes import LOOPBACK, free_port
    from humpctl.trains.sorting_list import SAMPLE_TRAIN
    from humpsim.faults import Fault
    from humpsim.scenario import site_named
    from humpsim.traffic import jobs, load_profile

    # Bad input should be refused here and now, not by a child process.
    layout, settings = c.site_of(yard, config, sorting_plan=sorting_plan)
    yard = settings.yard
    next(jobs(layout, 1, seed, weather=weather, traffic=load_profile(profile, layout)))
    as_drawn = site_named(site) == site_named("standard")
    host, port = parse_host_port(http)
    with listen(host, port) as probe:
        http = f"{f'[{host}]' if ':' in host else host}:{probe.getsockname()[1]}"
    flags: list[object] = ["--trains", trains, "--speedup", speedup, "--seed", seed]
    flags += ["--weather", weather, "--site", site]
    flags += ["--speed-mps", speed_mps] if speed_mps else []
    flags += ["--restricted-trains", restricted_trains, "--restricted-wagons", restricted_wagons]
    flags += ["--traffic", profile] if profile else []
    flags += [] if engine_runs else ["--no-engine-runs"]
    for text in fault or ():
        Fault.parse(text, layout)
        flags += ["--fault", text]
    notes = c.console(stderr=True)
    if train := train or (SAMPLE_TRAIN if yard == "reference" else None):
        flags += ["--train", train]
        flags += ["--sorting-plan", settings.sorting_plan] if settings.sorting_plan else []
        for warning in c.read_listed(train, layout, settings).warnings:
            c.warn(warning)
    warn_if_no_train_is_made_up(bool(train), trains, restricted_trains, profile)

    c.warn_of_shortfall(layout, settings)
    c.pass_on_to_own_daemon(settings)
    notes.print(f"Starting the broker, the daemon and yard {layout.id}, at {speedup:g} times real time.")
    token = os.environ["HUMPCTL_CONSOLE__TOKEN"] = secrets.token_urlsafe(12)  # the daemon inherits it
    notes.print(f"The console is at http://{http}/#token={token}", style="bold", soft_wrap=True)
    broker_port = free_port()
    notes.print(f"The broker is at mqtt://{LOOPBACK}:{broker_port}")
    notes.print("If this is the first start, compiling the kernels takes about half a minute.", style="dim")
    if as_drawn:
        notes.print("This site is just as drawn, and the daemon is told so. On --site worn it must survey first.")
    show = (lambda _: None) if as_json else _Ticker(layout.units == "us").show
    try:
        with stated_exact_copy(yard) if as_drawn else nullcontext(yard) as source:
            summary = asyncio.run(run_demo(source, layout.id, http, flags, show, state_dir, broker_port))
    except asyncio.CancelledError:
        raise typer.Exit(143) from None  # as for any process ended by SIGTERM
    print_summary(summary, as_json, settings.advisor.limits.couplings_mps, layout.units)
    if summary.entry_advices < summary.entries:
        notes.print(f"{summary.entries - summary.entry_advices} entries got no advice.", style="red")
        raise typer.Exit(1)


class _Ticker:
    """Prints advice as it comes."""

    def __init__(self, in_mph: bool) -> None:
        from humpctl.yard.units import MPH_MPS

        self._unit, self._per_mps = ("mph", 1 / MPH_MPS) if in_mph else ("km/h", 3.6)
        self._console = c.console()
        self._states: dict[str | None, str] = {}
        self._planned_s: dict[str, float] = {}

    def show(self, message: "Message") -> None:
        from humpctl.messages.outputs import Advice, Alarm, HumpingSpeed, HumpState, Plan
        from humpctl.wording import counted

        if isinstance(message, Plan) and message.train_id not in self._planned_s:
            self._planned_s[message.train_id] = message.unix_s
            wagons = counted(sum(cut.wagons for cut in message.cuts), "wagon")
            self._line(
                f"\nTrain {message.train_id}: {wagons} in {counted(len(message.cuts), 'cut')}. "
                f"The plan expects {message.risk:.3f} wagons on a wrong track.\n",
                "bold",
            )
            self._line(_HEADER.format(self._unit), "dim")
        elif isinstance(message, Advice) and message.stage == "entry":
            since_s = message.unix_s - self._planned_s.get(message.train_id, message.unix_s)
            speed_mps = message.exit_speed_mps
            self._line(
                f"{since_s:5.0f} s  {message.cut:>3}  {message.track:<6} {message.position:<11} "
                f"{speed_mps:5.2f} {self._per_mps * speed_mps:5.1f}  {message.braking:<8} {message.reason}",
                None if message.quality == "normal" else "yellow",
            )
        elif isinstance(message, HumpingSpeed) and message.speed_mps == 0:
            self._line(f"STOP: {message.reason}", "red")
        elif isinstance(message, HumpState) and message.state != self._states.get(message.crest, "idle"):
            self._states[message.crest] = message.state
            self._line(f"{f'Crest {message.crest}' if message.crest else 'The hump'} is {message.state}.", "dim")
        elif isinstance(message, Alarm) and message.active and not message.acknowledged:
            self._line(f"ALARM {message.kind}: {message.message}", "red")

    def _line(self, text: str, style: str | None) -> None:
        self._console.print(text, style=style, soft_wrap=True)
