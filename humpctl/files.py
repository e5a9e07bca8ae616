"""The one place where users' files become text, tables and TOML."""

import codecs
import csv
import io
import math
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from humpctl.errors import InputError

DATA_DIR = Path(__file__).parent / "data"
_LARGEST_FILE_BYTES = 5_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp866", "cp1252"]
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def read_text(path: Path, *, code_pages: bool = False) -> str:
    """UTF-8 or UTF-16, with any line ends; with `code_pages`, also what older spreadsheets save."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(raw) > _LARGEST_FILE_BYTES:
        raise InputError(f"{path}: larger than {_LARGEST_FILE_BYTES // 1_000_000} MB")
    text = _decode(raw, code_pages)
    if text is None or "\0" in text:
        raise InputError(f"{path}: not text in a known encoding; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(raw: bytes, code_pages: bool) -> str | None:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if not code_pages:
            return None
    from charset_normalizer import from_bytes

    best = from_bytes(raw, cp_isolation=_CODE_PAGES).best()
    return None if best is None else str(best)


def read_versioned_toml(path: Path, newest_format: int) -> dict[str, Any]:
    """A TOML file's content without its `format` key, which must be one that this release reads."""
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    version = content.pop("format", None)
    if version is None:
        raise InputError(f"{path}: format: missing; start the file with `format = {newest_format}`")
    if type(version) is not int or not 1 <= version <= newest_format:
        raise InputError(f"{path}: format: this humpctl reads format {newest_format}, not {version!r}")
    return content


@dataclass(frozen=True)
class Row:
    """One line of a table, by lower-case column name."""

    line: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        """The cell's number, with a decimal point or comma; None when it is empty."""
        text = self.text(column).replace("−", "-")
        if not text:
            return None
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise InputError(f"{column}: {text!r} is not a number")
        return value


def read_table(path: Path, required: Collection[str]) -> list[Row]:
    """The rows under the first line that names every required column, at commas, semicolons or tabs."""
    text = read_text(path, code_pages=True)
    nearest: set[str] = set()
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}: line {reader.line_num}: {error}") from None
        for index, (_, cells) in enumerate(lines):
            header = _column_names(cells)
            found = set(required).intersection(header)
            if len(found) == len(required):
                return _rows(path, header, lines[index + 1 :])
            nearest = max(nearest, found, key=len)
    missing = ", ".join(name for name in required if name not in nearest)
    raise InputError(f"{path}: no header line with the column(s) {missing}")


def _column_names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("\ufeff").lower()) for cell in cells]


def _rows(path: Path, header: list[str], lines: list[tuple[int, list[str]]]) -> list[Row]:
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"{path}: the column {name} stands twice in the header")
    rows = []
    for line, cells in lines:
        if any(cells[len(header) :]):
            # An unquoted decimal comma shifts every later cell, so nothing in the line can be trusted.
            raise InputError(f"{path}: line {line}: {len(cells)} cells under {len(header)} columns")
        if any(cells) and _column_names(cells) != header:
            rows.append(Row(line, dict(zip(header, cells, strict=False))))
    return rows
