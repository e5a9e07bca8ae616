"""Reads a train from a file of any kind, told by its content."""

from pathlib import Path

from humpctl.errors import InputError
from humpctl.files import decode_text, read_bytes
from humpctl.trains.consist import ReadTrain
from humpctl.trains.json_list import is_json
from humpctl.trains.sorting_list import parse_sorting_list
from humpctl.trains.sorting_plan import read_sorting_plan
from humpctl.trains.tables import is_workbook
from humpctl.trains.telegram import Codes, read_telegram
from humpctl.trains.telegram_text import is_telegram
from humpctl.yard.layout import Yard


def read_train(
    path: Path | str, yard: Yard, sorting_plan: Path | str | None = None, codes: Codes | None = None
) -> ReadTrain:
    """A sorting list names its own tracks, so only a telegram uses the plan and the codes."""
    path = Path(path)
    raw = read_bytes(path)
    if is_workbook(raw) or is_json(text := decode_text(raw, str(path))) or not is_telegram(text):
        return parse_sorting_list(raw, path, yard)
    if sorting_plan is None:
        raise InputError(f"{path}: a telegram names stations, not tracks; give a sorting plan with --sorting-plan")
    return read_telegram(text, read_sorting_plan(Path(sorting_plan), yard), codes or Codes(), str(path))
