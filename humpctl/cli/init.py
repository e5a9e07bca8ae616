"""`humpctl init`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")],
    yard: c.YardOption = "reference",
    as_json: c.JsonOption = False,
) -> None:
    """Write a site's starting files: settings, a yard and a sorting plan to edit, and an operator's token."""
    from humpctl.service.site import write_site

    files = list(map(str, write_site(folder, yard)))
    if as_json:
        c.print_json({"files": files})
        return
    steps = f"Edit the first three, then run `humpctl check {folder}` and `humpctl run --config {files[0]}`."
    c.console().print("\n".join([*files, steps]), soft_wrap=True)
