"""`humpctl schemas`."""

from pathlib import Path
from typing import Annotated

import typer


def schemas(folder: Annotated[Path, typer.Argument(help="Where to write them.")]) -> None:
    """Write the AsyncAPI document, and a JSON Schema for each payload."""
    import json

    from humpctl.errors import writing
    from humpctl.messages.schemas import documents

    with writing(folder, "there"):
        folder.mkdir(parents=True, exist_ok=True)
        for name, document in documents().items():
            (folder / name).write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
