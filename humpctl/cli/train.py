"""`humpctl train`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def train(
    file: Annotated[Path, typer.Argument(help="A sorting list, as CSV.")],
    yard: c.YardOption = "reference",
    as_json: c.JsonOption = False,
) -> None:
    """Read a train list, and show its cuts or the `train` message for it."""
    import time

    from humpctl.messages.base import timestamp
    from humpctl.messages.inputs import TrainList
    from humpctl.trains.sorting_list import read_sorting_list
    from humpctl.yard.loading import load_yard

    read = read_sorting_list(file, load_yard(yard))
    if as_json:
        message = TrainList(ts=timestamp(time.time()), train_id=read.train_id, cuts=read.cuts)
        c.print_json(message.model_dump(mode="json", exclude_none=True) | {"warnings": read.warnings})
        return
    rows = [
        (
            number,
            cut.track,
            len(cut.wagons),
            f"{cut.gross_t:.1f}",
            f"{cut.length_m:.1f}",
            ", ".join(dict.fromkeys(wagon.type for wagon in cut.wagons)),
            ", ".join(sorted({wagon.restriction for wagon in cut.wagons} - {"none"})),
        )
        for number, cut in enumerate(read.cuts, start=1)
    ]
    title = f"Train {read.train_id}: {sum(len(cut.wagons) for cut in read.cuts)} wagons in {len(rows)} cuts"
    c.print_table(title, ("cut", "track", "wagons", "gross, t", "length, m", "types", "restriction"), rows)
    for warning in read.warnings:
        c.console(stderr=True).print(f"warning: {warning}", style="yellow")
