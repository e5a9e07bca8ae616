"""`humpctl calibration`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def calibration(
    state_dir: Annotated[Path, typer.Argument(help="The daemon's state folder.")],
    reset: Annotated[bool, typer.Option("--reset", help="Set it aside. Stop the daemon first.")] = False,
    yard: c.YardOption = "reference",
    as_json: c.JsonOption = False,
) -> None:
    """Show what the daemon has learned of its site."""
    import time

    from humpctl.advisor.learning import Learning
    from humpctl.advisor.model import Model
    from humpctl.errors import InputError
    from humpctl.messages.base import timestamp
    from humpctl.service.calibration_file import CalibrationFile
    from humpctl.service.state_dir import held
    from humpctl.yard.loading import load_yard

    if not state_dir.is_dir():
        raise InputError(f"{state_dir}: no such folder")
    layout = load_yard(yard)
    file = CalibrationFile(state_dir, layout.id)
    if reset and file.path.exists():
        kept = file.path.with_name(f"calibration-{time.strftime('%Y%m%d-%H%M%S')}.json")
        try:
            with held(state_dir):
                file.path.rename(kept)
        except OSError as error:
            raise InputError(f"{file.path}: cannot move it: {error.strerror}") from None
        c.console(stderr=True).print(f"The old calibration is now {kept}", soft_wrap=True)
    learned = Learning(layout, Model(), file.load()).message(timestamp(time.time()))
    if as_json:
        c.print_json(learned.model_dump(mode="json"))
        return
    rows = [
        (name, one.cuts, f"{one.bias_mps:+.2f}", f"{one.exit_sigma_mps:.2f}", f"{one.power_fraction:.0%}")
        for name, one in learned.positions.items()
    ]
    title = f"Yard {layout.id}: basic resistance is {learned.resistance_factor:.0%} of the published"
    c.print_table(title, ("position", "cuts", "bias, m/s", "σ, m/s", "power"), rows)
