"""Options that the studies' commands share. Every start of `humpctl` imports this, so it stays light."""

from pathlib import Path
from typing import Annotated

import typer

Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes; one for each core by default.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
WorkDir = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep finished work here for later runs. By default it is kept only to resume."),
]
TrafficFile = Annotated[
    Path | None,
    typer.Option("--traffic", metavar="FILE", help="A profile from `humpctl traffic`, in place of standard traffic."),
]
