"""`humpctl calibration`."""

from typing import Annotated

import typer

from humpctl.cli import common as c


def calibration(
    state_dir: c.StateDirArgument,
    reset: Annotated[bool, typer.Option("--reset", help="Set it aside. Stop the daemon first.")] = False,
    yard: c.StateYardOption = None,
    as_json: c.JsonOption = False,
    crest: c.CrestOption = None,
) -> None:
    """Show what the daemon has learned of its site."""
    import time

    from humpctl.advisor.model import Model
    from humpctl.advisor.state.site import Site
    from humpctl.errors import InputError
    from humpctl.messages.base import timestamp
    from humpctl.service.state_dir import held

    layout, file = c.calibration_in(state_dir, yard)
    if reset and file.path.exists():
        kept = file.path.with_name(f"calibration-{time.strftime('%Y%m%d-%H%M%S')}.json")
        try:
            with held(state_dir):
                file.path.rename(kept)
        except OSError as error:
            raise InputError(f"{file.path}: cannot move it: {error.strerror}") from None
        c.note(f"The old calibration is now {kept}")
    learned = Site(layout.tree(crest), Model(), file.load().of_crest(layout, crest)).message(timestamp(time.time()))
    if as_json:
        c.print_json(learned.model_dump(mode="json"))
        return
    rows = [
        (name, one.cuts, f"{one.bias_mps:+.2f}", f"{one.exit_sigma_mps:.2f}", f"{one.power_fraction:.0%}")
        for name, one in learned.positions.items()
    ]
    title = f"Yard {layout.id}: basic resistance is {learned.resistance_factor:.0%} of the published"
    c.print_table(title, ("position", "cuts", "bias, m/s", "σ, m/s", "power"), rows)
