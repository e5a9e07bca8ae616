"""`humpctl train`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def train(
    file: Annotated[Path, typer.Argument(help="A sorting list (CSV, XLSX or JSON), or a consist telegram.")],
    yard: c.SiteYardOption = None,
    as_json: c.JsonOption = False,
    sorting_plan: c.SortingPlanOption = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Send the train to the daemon there.")] = None,
    config: c.ConfigOption = None,
) -> None:
    """Read a train list, and show its cuts or the `train` message for it."""
    import asyncio
    import time

    from humpctl.messages.base import timestamp
    from humpctl.messages.inputs import TrainList
    from humpctl.messages.topics import Topics
    from humpctl.wording import counted

    layout = c.site_of(yard, config)[0]
    read = c.read_listed(file, layout, sorting_plan, config)
    message = TrainList(ts=timestamp(time.time()), train_id=read.train_id, cuts=read.cuts)
    if broker is not None:
        from humpctl.service.sending import send_train

        topics, address = Topics(layout.id), c.broker_address(broker, config)
        doubt = asyncio.run(send_train(message, topics, address))
        c.note(f"sent to {topics.topic(message)} at {address}")
        if doubt:
            c.warn(doubt)
    if as_json:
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
    wagons = counted(sum(len(cut.wagons) for cut in read.cuts), "wagon")
    title = f"Train {read.train_id}: {wagons} in {counted(len(rows), 'cut')}"
    c.print_table(title, ("cut", "track", "wagons", "gross, t", "length, m", "types", "restriction"), rows)
    for warning in read.warnings:
        c.warn(warning)
