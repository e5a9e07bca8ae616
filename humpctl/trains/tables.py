"""A table in a text file or a workbook, under headers in any of the three languages."""

from collections.abc import Collection

from humpctl.errors import InputError
from humpctl.files import Row, decode_text, find_table, split_lines
from humpctl.trains.words import column_names

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_OFFICE))


def table_rows(raw: bytes, source: str, required: Collection[str]) -> list[Row]:
    if raw.startswith(_OLD_OFFICE):
        raise InputError(f"{source}: an XLS workbook, or one with a password; save it as plain XLSX or CSV")
    if raw.startswith(_ZIP):
        from humpctl.trains.workbook import workbook_rows

        return workbook_rows(raw, source, required)
    return find_table(source, split_lines(decode_text(raw, source), source), required, column_names)
