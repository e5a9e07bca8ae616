"""`humpctl init`."""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.cli import common as c


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")],
    yard: c.YardOption = "reference",
    plc: Annotated[
        str, typer.Option(metavar="URL", help="For the gateway's map: opc.tcp://HOST:PORT or modbus://HOST:PORT.")
    ] = "opc.tcp://127.0.0.1:4840",
    only_gateway: Annotated[
        bool, typer.Option("--only-gateway", help="Write only the gateway's map, for the folder's yard.toml.")
    ] = False,
    as_json: c.JsonOption = False,
) -> None:
    """Write a site's starting files: settings, a yard, a sorting plan, an operator's token and a gateway's map."""
    from humpctl.errors import InputError, writing
    from humpctl.gateway.template import MAP_FILE, map_text
    from humpctl.service.site import write_site
    from humpctl.yard.loading import load_yard

    map_file = folder / MAP_FILE
    text = map_text(load_yard(folder / "yard.toml" if only_gateway else yard), "yard.toml", plc)
    if map_file.exists():
        raise InputError(f"{folder}: it has {MAP_FILE} already; move that away, or choose another folder")
    files = [*map(str, [] if only_gateway else write_site(folder, yard)), str(map_file)]
    with writing(folder, "there"):
        map_file.write_text(text, encoding="utf-8")
    if as_json:
        c.print_json({"files": files})
        return
    print(*files, sep="\n")
    if not only_gateway:
        print(f"Edit the first three, then run `humpctl check {folder}` and `humpctl run --config {files[0]}`.")
    print(f"To join a PLC, put its addresses in the map and run `humpctl gateway --config {map_file}`.")
