# ruff: noqa: RUF001
"""The one place where users' files become text, tables and TOML."""

import codecs
import csv
import io
import math
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from humpctl.errors import InputError, field_problems, list_problems

DATA_DIR = Path(__file__).parent / "data"
MOST_ROWS = 20_000
MOST_COLUMNS = 200
_LARGEST_FILE_BYTES = 5_000_000
MOST_LINES_ABOVE_HEADER = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp866", "cp1252", "cp1250"]
# A sign that no Ukrainian or Russian list holds, or a word in two alphabets. cp866 has only the Latin i.
_NOT_CYRILLIC_TEXT = re.compile(
    r"[^\0-\x7fа-яёіїєґ№«»„“”’–—°†‡\xa0]|[a-hj-z][а-яіїєґ]|[a-z]№[a-z]|[а-яіїєґ][a-hj-z]", re.IGNORECASE
)
_NOT_GERMAN_OR_POLISH = re.compile(r"[^\0-\x7fäöüßąćęłńóśźż«»„“”’–—°†‡§\xa0]|[^\0-\x7f]{5}", re.IGNORECASE)
_ALPHABETS = {
    "cp1251": _NOT_CYRILLIC_TEXT,
    "cp866": _NOT_CYRILLIC_TEXT,
    "cp1250": _NOT_GERMAN_OR_POLISH,  # its German letters are where cp1252 has them
    "iso8859_2": _NOT_GERMAN_OR_POLISH,
    "cp852": _NOT_GERMAN_OR_POLISH,
}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_UNSEEN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_SWALLOWED_ROW = re.compile(r"\n[^\n,;\t|]*([,;\t|])[^\n]*\1")

Line = tuple[int, list[str]]
"""A line's number and its cells."""
_Parsed = TypeVar("_Parsed")
_Row = TypeVar("_Row", bound="Row")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    _check_size(raw, str(path))
    return raw


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with any line ends."""
    return decode_text(read_bytes(path), str(path), code_pages=False)


def decode_text(raw: bytes, source: str, *, code_pages: bool = True) -> str:
    """As `read_text`, and with `code_pages` also what older spreadsheets save. `source` names it in an error."""
    _check_size(raw, source)
    text = _decode(raw, code_pages)
    if text is None or "\0" in text:
        raise InputError(f"{source}: not text in a known encoding; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")


def _check_size(raw: bytes, source: str) -> None:
    if len(raw) > _LARGEST_FILE_BYTES:
        raise InputError(f"{source}: larger than {_LARGEST_FILE_BYTES // 1_000_000} MB")


def _decode(raw: bytes, code_pages: bool) -> str | None:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 8 * raw.count(0) > len(raw):
        # UTF-16 with no mark: digits and spaces leave their zero bytes on one side.
        encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return _decode_code_page(raw) if code_pages else None


def _decode_code_page(raw: bytes) -> str | None:
    # A list holds too few words for the library's statistics, so the alphabet decides where it can.
    for name, misfit in _ALPHABETS.items():
        text = raw.decode(name, errors="replace")
        if not misfit.search(text):
            return text
    from charset_normalizer import from_bytes

    best = from_bytes(raw, cp_isolation=_CODE_PAGES).best()
    if best is not None:
        return str(best)
    # The library gives up on frames and rules, which DOS printouts are full of.
    return raw.decode("cp866")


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
    fault: str = ""
    """Why none of its cells can be trusted."""
    label: str = ""
    """Its name, where a line number would not help to find it."""

    @property
    def place(self) -> str:
        return self.label or f"line {self.line}"

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        """None when the cell is empty."""
        text = self.text(column).replace("−", "-")
        if not text:
            return None
        if (value := plain_number(text)) is None:
            raise InputError(f"{column}: {text[:40]!r} is not a number")
        return value


def plain_number(text: str) -> float | None:
    """With a decimal point or comma; None if it is no number."""
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))) else None


def parse_rows(rows: Iterable[_Row], parse: Callable[[_Row], _Parsed]) -> tuple[list[_Parsed], list[str]]:
    """What `parse` makes of the good rows, and every problem of the others. It may raise several as a group."""
    parsed, problems = [], []
    for row in rows:
        causes = [row.fault] if row.fault else []
        if not causes:
            try:
                parsed.append(parse(row))
            except* InputError as group:
                causes += map(str, group.exceptions)
            except* ValidationError as group:
                for error in group.exceptions:
                    causes += field_problems(error) if isinstance(error, ValidationError) else []
        problems += [f"{row.place}: {cause}" for cause in causes]
    return parsed, problems


def clean_cell(text: str) -> str:
    """Without stray spaces, and the invisible marks that come with pasted text."""
    return text.strip() if text.isascii() else text.translate(_UNSEEN).strip()


def read_table(path: Path, required: Collection[str]) -> list[Row]:
    """The rows under the first line that names every required column, at commas, semicolons or tabs."""
    source = str(path)
    rows = _find_table(source, split_lines(decode_text(read_bytes(path), source), source), required)
    if faults := [f"{row.place}: {row.fault}" for row in rows if row.fault]:
        raise list_problems(source, faults)
    return rows


def split_lines(text: str, source: str) -> list[Iterable[Line]]:
    """The text as each delimiter would part it."""

    def lines(delimiter: str) -> Iterator[Line]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        first_line = 1
        try:
            for cells in reader:
                if any(cells):
                    yield first_line, [clean_cell(cell) for cell in cells]
                first_line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{source}: line {first_line}: {error}") from None

    return [lines(delimiter) for delimiter in ",;\t|"]


def _find_table(source: str, readings: Iterable[Iterable[Line]], required: Collection[str]) -> list[Row]:
    """The rows under the first header found in any of the readings."""
    nearest: set[str] = set()
    empty = True
    for reading in readings:
        lines = (line for line in reading if any(line[1]))
        for _, cells in islice(lines, MOST_LINES_ABOVE_HEADER):
            empty = False
            header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells[:MOST_COLUMNS]]
            found = set(required).intersection(header)
            if len(found) == len(required):
                return _rows(source, cells[:MOST_COLUMNS], header, lines)
            nearest = max(nearest, found, key=len)
    raise no_header(source, [name for name in required if name not in nearest], empty=empty)


def no_header(source: str, missing: list[str], *, empty: bool) -> InputError:
    ending = "; it is empty" if empty else ""
    return InputError(f"{source}: no header line with the column(s) {', '.join(missing)}{ending}")


def _rows(source: str, written: list[str], header: list[str], lines: Iterable[Line]) -> list[Row]:
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"{source}: the column {name} stands twice in the header")
    repeated = [cell.lower() for cell in written]
    rows = []
    for count, (line, cells) in enumerate(lines):
        if count == MOST_ROWS:
            raise InputError(f"{source}: more than {MOST_ROWS} rows")
        if [cell.lower() for cell in cells] != repeated:
            rows.append(Row(line, dict(zip(header, cells, strict=False)), line_fault(cells, len(header))))
    return rows


def line_fault(cells: list[str], columns: int) -> str:
    if any(cells[columns:]):
        # An unquoted decimal comma shifts every later cell, so nothing in the line can be trusted.
        return f"{len(cells)} cells under {columns} columns, ending in {' '.join(cells[columns:]).strip()[:80]!r}"
    if any("\n" in cell and _SWALLOWED_ROW.search(cell) for cell in cells):
        return "a quotation mark is not closed, and takes in the rows below"
    return ""
