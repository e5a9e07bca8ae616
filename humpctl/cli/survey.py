"""`humpctl survey`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def survey(
    state_dir: c.StateDirArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a corrected yard file, which must be new.")
    ] = None,
    report: c.ReportOption = None,
    yard: c.StateYardOption = None,
    as_json: c.JsonOption = False,
    crest: c.CrestOption = None,
) -> None:
    """Show how the yard differs from its drawing, as the daemon has measured it from the traffic."""
    from humpctl.advisor.model import Model
    from humpctl.advisor.state.site import Site
    from humpctl.errors import InputError, writing
    from humpctl.studies.survey.corrected_yard import corrected_yard
    from humpctl.studies.survey.findings import findings_of
    from humpctl.studies.survey.report import page_of

    if out and out.exists():
        raise InputError(f"{out}: it exists already; give a new file")
    whole, file = c.calibration_in(state_dir, yard)
    layout = whole.tree(crest)
    found = findings_of(Site(layout, Model(), file.load().of_crest(whole, crest)), regrading=True)
    if out:
        if not found.cuts:
            raise InputError(f"{state_dir}: nothing has been measured yet, so there is nothing to correct")
        text = corrected_yard(layout, found)
        with writing(out, "the yard file"), out.open("x", encoding="utf-8") as written:
            written.write(text)
    c.print_study(page_of(layout, found), found.model_dump(), report, as_json)
