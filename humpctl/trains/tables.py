"""Finds a table's header in a text file or a workbook. It may take several rows, one of them for units."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

from humpctl.errors import InputError
from humpctl.files import MOST_COLUMNS, MOST_LINES_ABOVE_HEADER, MOST_ROWS, Line, decode_text, no_header, split_lines
from humpctl.trains.headings import column_of, heading_words
from humpctl.trains.listing import MOST_CHARACTERS, MOST_IN_A_TEXT, MOST_IN_NOTES, Column, Note
from humpctl.trains.prose import sense_of
from humpctl.trains.quantities import is_blank
from humpctl.trains.sheet import Sheet
from humpctl.trains.words import Vocabulary

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MOST_HEADER_ROWS = 3

Missing = Callable[[list[Column]], list[str]]
"""Which of the columns that a table needs are not among these."""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    columns: list[Column]
    above: list[Line]
    header: list[Line]
    body: list[Line]
    other_sheets: list[Sheet] = field(default_factory=list)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_OFFICE))


def find_table(raw: bytes, source: str, missing: Missing, words: Vocabulary) -> Table:
    """In text, under the first delimiter that gives a header. In a workbook, on the one visible sheet that has one."""
    if raw.startswith(_OLD_OFFICE):
        raise InputError(f"{source}: an XLS workbook, or one with a password; save it as plain XLSX or CSV")
    search = _Search(source, missing, words)
    if not raw.startswith(_ZIP):
        for lines in split_lines(decode_text(raw, source), source):
            if table := search.table(Sheet(lines)):
                return table
        raise search.failure()
    from humpctl.trains.workbook import read_sheets

    sheets = read_sheets(raw, source)
    tables = [table for sheet in sheets if sheet.visible and (table := search.table(sheet))]
    if not tables:
        raise search.failure()
    table, *more = [table for table in tables if table.body] or tables[:1]
    if more:
        names = ", ".join(each.sheet.name for each in (table, *more))
        raise InputError(f"{source}: the sheets {names} each hold such a table; keep one, or hide the rest")
    table.other_sheets.extend(sheet for sheet in sheets if sheet is not table.sheet)
    return table


def unread_headings(table: Table, words: Vocabulary) -> Iterator[Note]:
    """Text in the header that did not go into naming its column, and so is still to be read."""
    for line, cells in table.header:
        for index, cell in enumerate(cells):
            role = table.columns[index].role if index < len(table.columns) else "beyond"
            is_question = role in ("flag", "") and not any(map(str.isdigit, cell))
            if not is_question and "" in heading_words(cell, words):
                yield Note(f"line {line}", cell, expected=True)


class _Search:
    def __init__(self, source: str, missing: Missing, words: Vocabulary) -> None:
        self._source, self._missing, self._words = source, missing, words
        self._nearest: list[str] | None = None
        self._looked_at = 0

    def failure(self) -> InputError:
        return no_header(self._source, self._nearest or self._missing([]), empty=not self._looked_at)

    def table(self, sheet: Sheet) -> Table | None:
        lines = (line for line in sheet.lines if any(line[1]))
        top, size = list(islice(lines, MOST_LINES_ABOVE_HEADER)), 0
        for start, (_, cells) in enumerate(top):
            size, self._looked_at = size + sum(map(len, cells)), self._looked_at + 1
            if size > MOST_IN_NOTES or self._looked_at > 5 * MOST_LINES_ABOVE_HEADER:
                break
            if not (header := self._header(top[start : start + _MOST_HEADER_ROWS])):
                continue
            if not any(cells[1:]) and len(header) > 1 and not self._missing(self._columns(header[1:])):
                continue  # a title, though its words could be a heading's
            columns = self._columns(header)
            if not (missing := self._missing(columns)):
                return Table(sheet, columns, top[:start], header, self._body(chain(top[start + len(header) :], lines)))
            self._nearest = min(self._nearest or missing, missing, key=len)
        return None

    def _header(self, lines: list[Line]) -> list[Line]:
        """A line with a known heading, and the lines under it that hold headings and units and no figures."""
        first, *lower = [(line, cells[:MOST_COLUMNS]) for line, cells in lines]
        if not any(map(self._is_known, first[1])):
            return []
        header = [first]
        for line, cells in lower:
            filled = [cell for cell in cells if not is_blank(cell)]
            has_figure = any(map(str.isdigit, "".join(filled + first[1])))
            is_repeat = cells == first[1]
            if has_figure or is_repeat or 2 * sum(map(self._is_heading, filled)) < len(filled):
                break
            if not any(map(self._is_known, filled)) and len(filled) < 2:
                break
            header.append((line, cells))
        return header

    def _is_known(self, cell: str) -> bool:
        meanings = heading_words(cell, self._words) - {"filler"}
        return bool(meanings) and "" not in meanings

    def _is_heading(self, cell: str) -> bool:
        return self._is_known(cell) or sense_of(cell[:100], self._words) not in ("harmless", "unknown")

    def _columns(self, header: list[Line]) -> list[Column]:
        columns, group = [], ""
        for parts in zip_longest(*(cells for _, cells in header), fillvalue=""):
            group = parts[0] or (group if any(parts) else "")
            columns.append(column_of(parts, self._words, "" if parts[0] else group))
        return columns

    def _body(self, lines: Iterable[Line]) -> list[Line]:
        body = list(islice(lines, MOST_ROWS + 1))
        if len(body) > MOST_ROWS:
            raise InputError(f"{self._source}: more than {MOST_ROWS} rows")
        if sum(len(cells) + sum(map(len, cells)) for _, cells in body) > MOST_CHARACTERS:
            raise InputError(f"{self._source}: more than {MOST_CHARACTERS} characters in its table")
        for line, cells in body:
            if max(map(len, cells)) > MOST_IN_A_TEXT:
                raise InputError(f"{self._source}: line {line}: a text of more than {MOST_IN_A_TEXT} characters")
        return body
