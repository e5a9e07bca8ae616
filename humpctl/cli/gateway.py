"""`humpctl gateway`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def gateway(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The map of tags, as `humpctl init` writes it.")],
    broker: Annotated[str | None, typer.Option(metavar="URL", help="In place of the map's broker.")] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Read each tag once and print it. Nothing is written or published.")
    ] = False,
    as_json: c.JsonOption = False,
) -> None:
    """Join a PLC to the broker, over OPC UA or Modbus TCP, until stopped."""
    import asyncio

    import structlog

    from humpctl.errors import InputError
    from humpctl.gateway.bridge import read_once, run_gateway
    from humpctl.gateway.tag_map import load_map, need_extra
    from humpctl.service.logs import logging_at

    need_extra()
    if as_json and not check:
        raise InputError("--json goes with --check")
    tag_map = load_map(config)
    address = tag_map.broker_address(broker)
    with logging_at("info"):
        if tag_map.plc.username and not (tag_map.plc.cert_file and tag_map.plc.security_mode == "SignAndEncrypt"):
            structlog.get_logger().warning("plc_password_exposed", cause="the channel to the PLC is not encrypted")
        if not check:
            run_gateway(tag_map, address)
            return
        values = asyncio.run(read_once(tag_map))
    if as_json:
        c.print_json({"tags": {f"{tag.topic}.{tag.field}": value for tag, value in values.items()}})
    else:
        for tag, value in values.items():
            c.console().print(f"{tag} = {'unknown' if value is None else value}", soft_wrap=True)
    if None in values.values():
        raise typer.Exit(1)
