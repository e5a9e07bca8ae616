"""Looks through an XLSX workbook before the library opens it.

The library unpacks whatever it is given and lays each sheet out as a full rectangle, so a small file can take all the
memory. It also shows a failed formula as an empty cell, and does not see comments, hidden rows or struck text, any of
which may be a restriction.
"""

import io
import posixpath
import re
import zipfile
import zlib
from dataclasses import dataclass
from xml.etree.ElementTree import Element
from xml.parsers import expat

from defusedxml import ElementTree

from humpctl.errors import InputError
from humpctl.files import MOST_COLUMNS, MOST_ROWS, clean_cell
from humpctl.trains.sheet import Cell, Sheet

_LARGEST_UNPACKED_BYTES = 10_000_000
_MOST_PARTS = 500
_MOST_CELLS = 500_000
_MOST_MERGED = 5000
_MOST_ELEMENTS = 600_000
_DEEPEST = 40
_MOST_TEXT_BYTES = 100_000_000
_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,9})")
_MARGIN_CODE = re.compile(r'&("[^"]*"|K\w{6}|\d+|[A-Z])')


@dataclass(frozen=True)
class ScannedSheet:
    unread: dict[Cell, str]
    """What to show for cells that have no value."""
    sheet: Sheet
    """With no lines yet."""


class _TooLargeError(Exception):
    pass


def scan_workbook(raw: bytes, source: str) -> dict[str, ScannedSheet]:
    """Refuses an oversized or damaged workbook, and gives what the library would miss of each sheet."""
    try:
        parts = _unpack(raw)
        if "xl/workbook.xml" not in parts or "content.xml" in parts or "xl/workbook.bin" in parts:
            raise InputError(f"{source}: not an XLSX workbook; save it as XLSX or CSV")
        scans: dict[str, _PartScan] = {}
        for name, part in parts.items():
            if name.endswith((".xml", ".rels")) or part.lstrip().startswith(b"<?xml") or b"sheetData" in part:
                scans[name] = _PartScan(part, _MOST_ELEMENTS - sum(scan.elements for scan in scans.values()))
        if sum(scan.rows * scan.columns for scan in scans.values()) > _MOST_CELLS:
            raise _TooLargeError(f"its sheets span more than {_MOST_CELLS} cells")
        # Each cell gets its own copy of a shared text.
        longest_bytes = max(scan.longest_text_bytes for scan in scans.values())
        if longest_bytes * sum(scan.shared_texts for scan in scans.values()) > _MOST_TEXT_BYTES:
            raise _TooLargeError("its cells hold too much text")
        return _sheets({name: parts[name] for name in scans}, scans)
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


def _sheets(parts: dict[str, bytes], scans: dict[str, "_PartScan"]) -> dict[str, ScannedSheet]:
    targets = _links(parts, "xl/workbook.xml")
    sheets = {
        targets[value]: sheet.attrib["name"]
        for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
        for name, value in sheet.attrib.items()
        if name.endswith("}id") and targets[value] in scans
    }
    struck_styles = _struck_styles(parts)
    struck_texts = {text for scan in scans.values() for text in scan.struck_texts}
    found, seen = {}, set[str]()
    for part, name in sheets.items():
        scan = scans[part]
        struck = {cell for cell, style in scan.styles.items() if style in struck_styles} | scan.struck
        struck |= {cell for cell, text in scan.texts.items() if text in struck_texts}
        sheet = Sheet([], name, struck=struck, hidden=scan.hidden, margins=scan.margins)
        for linked in sorted(set(_links(parts, part).values()) & parts.keys() - seen):
            seen.add(linked)
            _add_comments_and_boxes(ElementTree.fromstring(parts[linked]), sheet)
        found[name] = ScannedSheet(scan.unread, sheet)
    return found


def _links(parts: dict[str, bytes], part: str) -> dict[str, str]:
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(parts.get(f"{folder}/_rels/{name}.rels", b"<none/>"))
    paths = {link.get("Id", ""): posixpath.join(folder, link.get("Target", "").lower()) for link in links}
    return {key: posixpath.normpath(path).lstrip("/") for key, path in paths.items()}


def _struck_styles(parts: dict[str, bytes]) -> set[str]:
    styles = ElementTree.fromstring(parts.get("xl/styles.xml", b"<none/>"))
    fonts = {
        str(index)
        for index, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
        if any(_is_on(strike.get("val", "1")) for strike in font.iterfind("{*}strike"))
    }
    formats = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(index) for index, style in formats if style.get("fontId") in fonts}


def _is_on(value: str) -> bool:
    return value in ("1", "true")


def _add_comments_and_boxes(root: Element, sheet: Sheet) -> None:
    for comment in (*root.iterfind(".//{*}comment"), *root.iterfind(".//{*}threadedComment")):
        cell = _cell_at(comment.get("ref", "").partition(":")[0])
        runs = [run.text or "" for run in comment.iterfind(".//{*}t")] or list(comment.itertext())
        sheet.comments[cell] = clean_cell(f"{sheet.comments.get(cell, '')}\n{''.join(runs)}")
    for box in root.iterfind(".//{*}txBody"):
        if text := clean_cell("\n".join("".join(line.itertext()) for line in box.iterfind("{*}p"))):
            sheet.margins.append(text)


def _cell_at(reference: str) -> Cell:
    if (found := _REFERENCE.fullmatch(reference)) is None:
        raise ValueError(f"no cell is called {reference[:20]!r}")
    column = 0
    for letter in found[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(found[2]), column - 1


class _PartScan:
    """One pass over one XML part. Only cells with content count, since spreadsheets format far beyond their data."""

    def __init__(self, part: bytes, most_elements: int) -> None:
        self.rows = self.columns = self.shared_texts = self.longest_text_bytes = self.elements = 0
        self.unread: dict[Cell, str] = {}
        self.styles: dict[Cell, str] = {}
        self.texts: dict[Cell, str] = {}
        """The numbers of shared texts."""
        self.struck_texts: set[str] = set()
        self.struck: set[Cell] = set()
        self.hidden: set[int] = set()
        self.margins: list[str] = []
        self._row = self._column = self._merged = self._text_from = self._texts_seen = self._depth = 0
        self._kind = self._style = ""
        self._most_elements = most_elements
        self._size = len(part)
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.Parse(part, True)

    @staticmethod
    def _refuse_doctype(*_: object) -> None:
        raise ValueError("it declares a document type")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self.elements = self._depth + 1, self.elements + 1
        if self._depth > _DEEPEST or self.elements > self._most_elements:
            raise _TooLargeError(f"its XML is over {_DEEPEST} levels deep, or has over {_MOST_ELEMENTS} elements")
        match tag.rpartition(":")[2]:
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
                if _is_on(attributes.get("hidden", "")) or float(attributes.get("ht", 1)) == 0:
                    self.hidden.add(self._row)
            case "strike" if _is_on(attributes.get("val", "1")):
                if self._texts_seen:
                    self.struck_texts.add(str(self._texts_seen - 1))
                self.struck.add(self._cell)
            case "oddHeader" | "oddFooter" | "evenHeader" | "evenFooter" | "firstHeader" | "firstFooter":
                self._parser.CharacterDataHandler = self._margin
            case "c":
                self._start_cell(attributes)
            case "f":
                self._count_cell()
                self.unread[self._cell] = "#NO SAVED RESULT"
            case "v" | "is":
                self._count_cell()
                self._parser.CharacterDataHandler = self._value
                if self._kind == "str":  # a formula's text, which may be empty
                    self._value("")
            case "si":
                self._text_from, self._texts_seen = self._parser.CurrentByteIndex, self._texts_seen + 1
            case "sst" if int(attributes.get("uniqueCount", 0)) > max(self._size, _MOST_CELLS):
                raise _TooLargeError("it declares more texts than it can hold")
            case "mergeCell":
                self._merged += 1
                if self._merged > _MOST_MERGED:
                    raise _TooLargeError(f"more than {_MOST_MERGED} merged cells")

    def _end(self, tag: str) -> None:
        self._parser.CharacterDataHandler, self._depth = None, self._depth - 1
        if tag.rpartition(":")[2] == "si":
            self.longest_text_bytes = max(self.longest_text_bytes, self._parser.CurrentByteIndex - self._text_from)

    @property
    def _cell(self) -> Cell:
        return self._row, self._column - 1

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._kind, self._style = attributes.get("t", ""), attributes.get("s", "0")
        self.shared_texts += self._kind == "s"
        self._row, column = _cell_at(attributes["r"]) if "r" in attributes else (self._row, self._column)
        self._column = column + 1

    def _count_cell(self) -> None:
        self.rows, self.columns = max(self.rows, self._row), max(self.columns, self._column)
        if self.rows > MOST_ROWS or self.columns > MOST_COLUMNS:
            raise _TooLargeError(f"a sheet has a cell beyond row {MOST_ROWS} or column {MOST_COLUMNS}")
        self.styles[self._cell] = self._style

    def _value(self, text: str) -> None:
        if self._kind == "e":
            self.unread[self._cell] = text
        else:
            self.unread.pop(self._cell, None)
        if self._kind == "s":
            self.texts[self._cell] = text

    def _margin(self, text: str) -> None:
        if text := clean_cell(_MARGIN_CODE.sub(" ", text)):
            self.margins.append(text)
