"""`humpctl run`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def run(
    config: Annotated[Path | None, typer.Option(metavar="FILE", envvar="HUMPCTL_CONFIG", help="Settings.")] = None,
    yard: c.SiteYardOption = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Default mqtt://127.0.0.1:1883.")] = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Default 127.0.0.1:8040.")] = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the daemon keeps its state.")] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="wall|events", help="`events` takes the time from messages alone.")
    ] = None,
    log_level: Annotated[str | None, typer.Option(metavar="LEVEL", help="debug, info, warning or error.")] = None,
) -> None:
    """Run the daemon until it is stopped."""
    gc.disable()  # until the daemon is ready: loading makes many objects, and nearly all of them stay
    try:
        from humpctl.service.daemon import run_daemon
        from humpctl.settings import load_settings

        run_daemon(
            load_settings(
                config, yard=yard, broker=broker, http=http, state_dir=state_dir, clock=clock, log_level=log_level
            )
        )
    finally:
        gc.enable()
