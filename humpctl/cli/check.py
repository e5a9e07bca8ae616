"""`humpctl check`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def check(
    folder: Annotated[
        Path, typer.Argument(envvar="HUMPCTL_CONFIG", help="The site's folder, which holds humpctl.toml.")
    ] = Path(),
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Or its settings.")] = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="In place of the settings' broker.")] = None,
    as_json: c.JsonOption = False,
) -> None:
    """Check a site's files, and test its broker. It publishes nothing that a daemon acts on."""
    from humpctl.service.site import SETTINGS_FILE, check_site
    from humpctl.settings import STRAY_CAUSE, load_settings, stray_variables

    file = config or (folder / SETTINGS_FILE if folder.is_dir() else folder)
    checks = check_site(load_settings(file, broker=broker))
    for name in stray_variables():
        c.warn(f"{name}: {STRAY_CAUSE}")
    if as_json:
        c.print_json({"checks": [one.model_dump() for one in checks]})
    else:
        for one in checks:
            c.console().print(f"{'ok    ' if one.passed else 'FAILED'} {one.name}: {one.detail}", soft_wrap=True)
    if not all(one.passed for one in checks):
        raise typer.Exit(1)
