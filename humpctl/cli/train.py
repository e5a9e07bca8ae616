"""`humpctl train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from humpctl.cli import common as c

if TYPE_CHECKING:
    from humpctl.messages.broker import BrokerAddress
    from humpctl.messages.inputs import TrainList


def train(
    file: Annotated[Path, typer.Argument(help="A sorting list (CSV, XLSX or JSON), or a consist telegram.")],
    yard: c.YardOption = "reference",
    as_json: c.JsonOption = False,
    sorting_plan: c.SortingPlanOption = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Send the train to the daemon there.")] = None,
    config: c.ConfigOption = None,
) -> None:
    """Read a train list, and show its cuts or the `train` message for it."""
    import time

    from humpctl.messages.base import timestamp
    from humpctl.messages.inputs import TrainList
    from humpctl.yard.loading import load_yard

    layout = load_yard(yard)
    read = c.read_listed(file, layout, sorting_plan, config)
    message = TrainList(ts=timestamp(time.time()), train_id=read.train_id, cuts=read.cuts)
    if broker is not None:
        _send(message, layout.id, c.broker_address(broker, config))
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
    title = f"Train {read.train_id}: {sum(len(cut.wagons) for cut in read.cuts)} wagons in {len(rows)} cuts"
    c.print_table(title, ("cut", "track", "wagons", "gross, t", "length, m", "types", "restriction"), rows)
    for warning in read.warnings:
        c.console(stderr=True).print(f"warning: {warning}", style="yellow", soft_wrap=True)


def _send(message: "TrainList", yard_id: str, address: "BrokerAddress") -> None:
    import asyncio

    from aiomqtt import MqttError

    from humpctl.errors import RunError
    from humpctl.messages.broker import new_client, publish
    from humpctl.messages.topics import Topics

    topics = Topics(yard_id)

    async def send() -> None:
        async with new_client(address) as client:
            await publish(client, topics, message)

    try:
        asyncio.run(send())
    except (MqttError, TimeoutError) as error:
        raise RunError(f"the train was not sent to {address}: {str(error) or 'no answer'}") from None
    c.console(stderr=True).print(f"sent to {topics.topic(message)} at {address}", soft_wrap=True)
