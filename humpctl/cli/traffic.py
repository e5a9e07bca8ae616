"""`humpctl traffic`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def traffic(
    files: Annotated[list[Path], typer.Argument(help="The yard's lists, one train a file, as `train` reads them.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the profile that --traffic takes.")] = None,
    sorting_plan: c.SortingPlanOption = None,
    report: c.ReportOption = None,
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    config: c.ConfigOption = None,
) -> None:
    """Count a yard's own traffic from its lists, and write a profile of it for the simulator."""
    from humpctl.errors import InputError, writing
    from humpctl.studies.traffic.counts import count
    from humpctl.studies.traffic.report import page_of

    for target in (out, report):
        if target and target.resolve() in {file.resolve() for file in files}:
            raise InputError(f"{target}: is one of the lists, and would be overwritten")
    layout, settings = c.site_of(yard, config, sorting_plan=sorting_plan)
    trains = [c.read_listed(file, layout, settings) for file in files]
    warnings = [f"{file}: {warning}" for file, read in zip(files, trains, strict=True) for warning in read.warnings]
    found = count(layout, [read.cuts for read in trains])
    if out:
        with writing(out, "the profile"):
            out.write_text(found.profile.as_toml(), encoding="utf-8")
    c.print_study(page_of(found), found.model_dump() | {"warnings": warnings}, report, as_json)
    if not as_json:
        for warning in warnings:
            c.warn(warning)
