"""`humpctl`: exit status 0 when done, 1 when a check or the run failed, 2 on bad input."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from humpctl import cli
from humpctl.errors import InputError, RunError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
# Every other module of this package holds one command, of its own name.
for name in sorted({module.name for module in pkgutil.iter_modules(cli.__path__)} - {"common", "main"}):
    app.command()(getattr(importlib.import_module(f"{cli.__name__}.{name}"), name))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"humpctl {version('humpctl')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Real-time braking advice for railway humps. Advice only: not a certified safety system."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny; threads only add jitter
    try:
        app(prog_name="humpctl")
    except (InputError, RunError) as error:
        print(f"humpctl: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
