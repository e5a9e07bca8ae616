"""`humpctl calibration`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.yard.layout import Yard


def calibration(
    state_dir: Annotated[Path, typer.Argument(help="The daemon's state folder.")],
    reset: Annotated[bool, typer.Option("--reset", help="Set it aside. Stop the daemon first.")] = False,
    yard: Annotated[
        str | None, typer.Option(metavar="FILE", help="A yard file, `reference` or `small`; the journal's by default.")
    ] = None,
    as_json: c.JsonOption = False,
) -> None:
    """Show what the daemon has learned of its site."""
    import time

    from humpctl.advisor.model import Model
    from humpctl.advisor.state.site import Site
    from humpctl.errors import InputError
    from humpctl.messages.base import timestamp
    from humpctl.service.calibration_file import CalibrationFile
    from humpctl.service.state_dir import held

    if not state_dir.is_dir():
        raise InputError(f"{state_dir}: no such folder")
    layout = _yard_of(state_dir, yard)
    file = CalibrationFile(state_dir, layout.id)
    if not file.path.exists():
        c.warn(f"{state_dir} has no {file.path.name}, so these are the starting values. Is it the daemon's state_dir?")
    if reset and file.path.exists():
        kept = file.path.with_name(f"calibration-{time.strftime('%Y%m%d-%H%M%S')}.json")
        try:
            with held(state_dir):
                file.path.rename(kept)
        except OSError as error:
            raise InputError(f"{file.path}: cannot move it: {error.strerror}") from None
        c.note(f"The old calibration is now {kept}")
    learned = Site(layout, Model(), file.load()).message(timestamp(time.time()))
    if as_json:
        c.print_json(learned.model_dump(mode="json"))
        return
    rows = [
        (name, one.cuts, f"{one.bias_mps:+.2f}", f"{one.exit_sigma_mps:.2f}", f"{one.power_fraction:.0%}")
        for name, one in learned.positions.items()
    ]
    title = f"Yard {layout.id}: basic resistance is {learned.resistance_factor:.0%} of the published"
    c.print_table(title, ("position", "cuts", "bias, m/s", "σ, m/s", "power"), rows)


def _yard_of(state_dir: Path, source: str | None) -> "Yard":
    import contextlib

    from humpctl.errors import InputError
    from humpctl.journal.reading import reading
    from humpctl.yard.loading import load_yard, parse_yard

    if source is None:
        with contextlib.suppress(InputError), reading(state_dir) as reader:
            if run := reader.last_run():
                return parse_yard(run[-1].yard, "the journal's yard")
    return load_yard(source or "reference")
