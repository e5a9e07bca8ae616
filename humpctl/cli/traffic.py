"""`humpctl traffic`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c
from humpctl.studies import options as o


def traffic(
    files: Annotated[list[Path], typer.Argument(help="The yard's lists, one train a file, as `train` reads them.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the profile that --traffic takes.")] = None,
    sorting_plan: Annotated[Path | None, typer.Option(metavar="FILE", help="For telegrams, as in `train`.")] = None,
    report: o.Report = None,
    yard: c.YardOption = "reference",
    as_json: c.JsonOption = False,
) -> None:
    """Count a yard's own traffic from its lists, and write a profile of it for the simulator."""
    from humpctl.errors import InputError, writing
    from humpctl.studies.traffic.counts import count
    from humpctl.studies.traffic.report import page_of
    from humpctl.trains.reading import read_train
    from humpctl.yard.loading import load_yard

    for target in (out, report):
        if target and target.resolve() in {file.resolve() for file in files}:
            raise InputError(f"{target}: is one of the lists, and would be overwritten")
    layout = load_yard(yard)
    trains = [read_train(file, layout, sorting_plan) for file in files]
    warnings = [f"{file}: {warning}" for file, read in zip(files, trains, strict=True) for warning in read.warnings]
    found = count(layout, [read.cuts for read in trains])
    if out:
        with writing(out, "the profile"):
            out.write_text(found.profile.as_toml(), encoding="utf-8")
    c.print_study(page_of(found), found.model_dump() | {"warnings": warnings}, report, as_json)
    if not as_json:
        for warning in warnings:
            c.warn(warning)
