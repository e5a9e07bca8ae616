"""Options and output that the commands share."""

import contextlib
import json
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

    from humpctl.service.calibration_file import CalibrationFile
    from humpctl.settings import Settings
    from humpctl.studies.page import Page
    from humpctl.trains.consist import ReadTrain
    from humpctl.yard.layout import Yard


def number(text: str, least: float, most: float) -> Any:
    """A float option with limits, which NaN does not slip through."""

    def finite(value: float | None) -> float | None:
        if value is not None and math.isnan(value):
            raise typer.BadParameter("not a number")
        return value

    return typer.Option(help=text, min=least, max=most, callback=finite)


YardOption = Annotated[str, typer.Option(metavar="FILE", help="A yard file, or a built-in yard's name.")]
SiteYardOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A yard file or a built-in name. By default the settings', or `reference`."),
]
StateDirArgument = Annotated[Path, typer.Argument(help="The daemon's state folder.")]
StateYardOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="A yard file or a built-in name; the journal's by default.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
TrainOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A sorting list or a telegram to hump first.")]
TrainsOption = Annotated[
    int, typer.Option(min=1, max=100_000, help="Trains to hump at each crest; made up where not listed.")
]
SeedOption = Annotated[
    int, typer.Option(min=0, max=2**31 - 1, help="Of the made-up trains and of all chance in the yard.")
]
SpeedupOption = Annotated[float, number("How many times faster than real time.", 0.1, 10_000)]
HumpingOption = Annotated[
    float | None, number("A fixed humping speed. By default the locomotive follows the advice.", 0.1, 5)
]
WeatherOption = Annotated[str, typer.Option(metavar="NAME", help="mild, winter or summer.")]
SiteOption = Annotated[str, typer.Option(metavar="NAME", help="How the simulated yard differs from the model.")]
FaultOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME[:TARGET][@CUT]", help="Strike each train with this, such as stuck-clear:r1a@3. May be repeated."
    ),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", envvar="HUMPCTL_CONFIG", help="Settings: the yard, its limits, the broker and telegrams."
    ),
]
CrestOption = Annotated[str | None, typer.Option(metavar="NAME", help="Where a yard has two; the first by default.")]
SortingPlanOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Which stations go to which track; a telegram needs it.")
]
RestrictedTrainsOption = Annotated[float, number("The chance that a made-up train has no_hump wagons.", 0, 1)]
RestrictedWagonsOption = Annotated[float, number("The chance that a wagon in such a train is one.", 0, 1)]
EngineRunsOption = Annotated[bool, typer.Option(help="After each train the engine runs down to a track and back.")]
TemperatureOption = Annotated[float, number("Air temperature.", -70, 60)]
WindOption = Annotated[float, number("Wind speed.", 0, 50)]
ReportOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")]
WorkersOption = Annotated[int | None, typer.Option(min=1, help="Processes; one for each core by default.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
WorkDirOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep finished work here for later runs. By default it is kept only to resume."),
]
TrafficOption = Annotated[
    Path | None,
    typer.Option("--traffic", metavar="FILE", help="A profile from `humpctl traffic`, in place of standard traffic."),
]


def site_of(yard: str | None, config: Path | None, **flags: object) -> tuple["Yard", "Settings"]:
    from humpctl.settings import load_settings
    from humpctl.yard.loading import load_yard

    settings = load_settings(config, yard=yard, **flags)
    return load_yard(settings.yard), settings


def pass_on_to_own_daemon(settings: "Settings") -> None:
    """One that a command starts has a broker, a state folder and a token of its own, so it gets only these."""
    os.environ.pop("HUMPCTL_CONFIG", None)
    os.environ["HUMPCTL_ADVISOR"] = settings.advisor.model_dump_json()
    os.environ["HUMPCTL_TELEGRAM"] = settings.telegram.model_dump_json()


def warn_of_shortfall(yard: "Yard", settings: "Settings") -> None:
    from humpctl.modes.feasibility import shortfall

    if cause := shortfall(yard, settings.advisor.limits):
        warn(cause)


def calibration_in(state_dir: Path, source: str | None) -> tuple["Yard", "CalibrationFile"]:
    """With no `source`, the yard is the journal's."""
    from humpctl.errors import InputError
    from humpctl.journal.reading import reading
    from humpctl.service.calibration_file import CalibrationFile
    from humpctl.yard.loading import load_yard, parse_yard

    if not state_dir.is_dir():
        raise InputError(f"{state_dir}: no such folder")
    yard = None
    if source is None:
        with contextlib.suppress(InputError), reading(state_dir) as reader:
            if run := reader.last_run():
                yard = parse_yard(run[-1].yard, "the journal's yard")
    yard = yard or load_yard(source or "reference")
    file = CalibrationFile(state_dir, yard.id)
    if not file.path.exists():
        warn(f"{state_dir} has no {file.path.name}, so these are the starting values. Is it the daemon's state_dir?")
    return yard, file


def read_listed(file: Path, yard: "Yard", settings: "Settings") -> "ReadTrain":
    from humpctl.trains.reading import read_train

    return read_train(file, yard, settings.sorting_plan, settings.telegram)


def console(*, stderr: bool = False) -> "Console":
    """Names come from users' files, so nothing in them is taken for markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def note(text: str) -> None:
    console(stderr=True).print(text, soft_wrap=True)


def warn(text: str) -> None:
    console(stderr=True).print(f"warning: {text}", style="yellow", soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_study(page: "Page", result: object, report: Path | None, as_json: bool) -> None:
    """Prints the page, or the result as JSON, and writes the page to `report` if that is given."""
    if report:
        page.write(report)
    if as_json:
        print_json(result)
    else:
        page.show(print_table, console())


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column is aligned left, the rest right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), pad_edge=False, collapse_padding=True)
    cells = [[*map(str, row)] for row in rows]
    for index, name in enumerate(header):
        # A figure broken over two lines reads as two figures, so the names and headings give way first.
        words = (word for row in cells for word in row[index].split() if word[0].isdigit()) if index else ()
        least = max(map(len, words), default=None)
        table.add_column(name, justify="right" if index else "left", overflow="fold", min_width=least)
    for row in cells:
        table.add_row(*row)
    console().print(title, style="bold", soft_wrap=True)
    console().print(table, crop=False)
