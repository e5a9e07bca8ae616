"""Looks through an XLSX workbook before the library opens it.

The library unpacks whatever it is given and lays each sheet out as a full rectangle, so a small file can take all the
memory. It also shows a failed formula as an empty cell, which would pass for a wagon with no restriction.
"""

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree
from xml.parsers import expat

from humpctl.errors import InputError
from humpctl.files import MOST_COLUMNS, MOST_ROWS

_LARGEST_UNPACKED_BYTES = 10_000_000
_MOST_PARTS = 500
_MOST_CELLS = 500_000
_MOST_MERGED = 5000
_MOST_TEXT_BYTES = 100_000_000
_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,9})")

Unread = dict[tuple[int, int], str]
"""What to show for cells that have no value, by row and column from 0."""


class _TooLargeError(Exception):
    pass


def survey(raw: bytes, source: str) -> dict[str, Unread]:
    """Refuses an oversized or damaged workbook, and gives each sheet's failed formulas."""
    try:
        parts = _unpack(raw)
        if "xl/workbook.xml" not in parts or "content.xml" in parts or "xl/workbook.bin" in parts:
            raise InputError(f"{source}: not an XLSX workbook; save it as XLSX or CSV")
        scans = {name: _Scan(part) for name, part in parts.items() if name.endswith(".xml") or b"sheetData" in part}
        if sum(scan.rows * scan.columns for scan in scans.values()) > _MOST_CELLS:
            raise _TooLargeError(f"its sheets span more than {_MOST_CELLS} cells")
        # Each cell gets its own copy of a shared text.
        longest_bytes = max(scan.longest_text_bytes for scan in scans.values())
        if longest_bytes * sum(scan.shared_texts for scan in scans.values()) > _MOST_TEXT_BYTES:
            raise _TooLargeError("its cells hold too much text")
        return {name: scans[part].unread for name, part in _sheet_parts(parts).items() if part in scans}
    except _TooLargeError as error:
        raise InputError(f"{source}: the workbook is too large: {error}") from None
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        ElementTree.ParseError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"{source}: a damaged workbook: {error}") from None


def _unpack(raw: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        if len(members) > _MOST_PARTS or sum(member.file_size for member in members) > _LARGEST_UNPACKED_BYTES:
            raise _TooLargeError(f"over {_LARGEST_UNPACKED_BYTES // 1_000_000} MB or {_MOST_PARTS} parts, unpacked")
        parts = {}
        for member in members:
            name = member.filename.lower().replace("\\", "/")
            if name in parts or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{name} is packed twice, or in an unknown way")
            # A bounded read: a part that understates its size then fails its checksum.
            with archive.open(member) as part:
                parts[name] = part.read(member.file_size + 1)
        return parts


def _sheet_parts(parts: dict[str, bytes]) -> dict[str, str]:
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): link.get("Target", "").lower().lstrip("/").removeprefix("xl/") for link in links}
    return {
        sheet.attrib["name"]: f"xl/{targets[value]}"
        for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
        for name, value in sheet.attrib.items()
        if name.endswith("}id")
    }


class _Scan:
    """One pass over one XML part. Only cells with content count, since spreadsheets format far beyond their data."""

    def __init__(self, part: bytes) -> None:
        self.rows = self.columns = self.shared_texts = self.longest_text_bytes = 0
        self.unread: Unread = {}
        self._row = self._column = self._merged = self._text_from = 0
        self._kind = ""
        self._size = len(part)
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.Parse(part, True)

    @staticmethod
    def _refuse_doctype(*_: object) -> None:
        raise ValueError("it declares a document type")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "c":
                self._start_cell(attributes)
            case "f":
                self._count_cell()
                self.unread[self._row - 1, self._column - 1] = "#NO SAVED RESULT"
            case "v" | "is":
                self._count_cell()
                self._parser.CharacterDataHandler = self._value
                if self._kind == "str":  # a formula's text, which may be empty
                    self._value("")
            case "si":
                self._text_from = self._parser.CurrentByteIndex
            case "sst" if int(attributes.get("uniqueCount", 0)) > max(self._size, _MOST_CELLS):
                raise _TooLargeError("it declares more texts than it can hold")
            case "mergeCell":
                self._merged += 1
                if self._merged > _MOST_MERGED:
                    raise _TooLargeError(f"more than {_MOST_MERGED} merged cells")

    def _end(self, tag: str) -> None:
        self._parser.CharacterDataHandler = None
        if tag.rpartition(":")[2] == "si":
            self.longest_text_bytes = max(self.longest_text_bytes, self._parser.CurrentByteIndex - self._text_from)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._kind = attributes.get("t", "")
        self.shared_texts += self._kind == "s"
        self._column += 1
        if "r" in attributes:
            found = _REFERENCE.fullmatch(attributes["r"])
            if found is None:
                raise ValueError(f"no cell is called {attributes['r'][:20]!r}")
            self._row, self._column = int(found[2]), 0
            for letter in found[1].upper():
                self._column = 26 * self._column + ord(letter) - ord("A") + 1

    def _count_cell(self) -> None:
        self.rows, self.columns = max(self.rows, self._row), max(self.columns, self._column)
        if self.rows > MOST_ROWS or self.columns > MOST_COLUMNS:
            raise _TooLargeError(f"a sheet has a cell beyond row {MOST_ROWS} or column {MOST_COLUMNS}")

    def _value(self, text: str) -> None:
        cell = (self._row - 1, self._column - 1)
        if self._kind == "e":
            self.unread[cell] = text
        else:
            self.unread.pop(cell, None)
