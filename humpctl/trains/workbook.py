"""Reads a table from an XLSX workbook."""

import io
from collections.abc import Collection

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from humpctl.errors import InputError
from humpctl.files import Line, NoHeaderError, Row, clean_cell, find_table
from humpctl.trains.words import column_names
from humpctl.trains.workbook_survey import Unread, survey

# A merged mass could be each wagon's or the group's, so masses are not among these.
_SHARED_WHEN_MERGED = {"track", "cut", "type", "restriction"}


def workbook_rows(raw: bytes, source: str, required: Collection[str]) -> list[Row]:
    """The table of the one visible sheet that has the required columns."""
    unread = survey(raw, source)
    tables: dict[str, list[Row]] = {}
    no_header = None
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for sheet in book.sheets_metadata:
            if sheet.typ != SheetTypeEnum.WorkSheet or sheet.visible != SheetVisibleEnum.Visible:
                continue
            lines = _lines(book.get_sheet_by_name(sheet.name), unread.get(sheet.name, {}))
            try:
                tables[sheet.name] = find_table(source, [lines], required, column_names)
            except NoHeaderError as error:
                no_header = no_header or error
    except CalamineError as error:
        raise InputError(f"{source}: a damaged workbook: {error}") from None
    if not tables:
        raise no_header or InputError(f"{source}: the workbook has no visible sheet")
    filled = {name: rows for name, rows in tables.items() if rows}
    if len(filled) > 1:
        raise InputError(f"{source}: the sheets {', '.join(filled)} each hold such a table; keep one, or hide the rest")
    return next(iter(filled.values()), [])


def _lines(sheet: CalamineSheet, unread: Unread) -> list[Line]:
    grid = [[_text(cell) for cell in cells] for cells in sheet.to_python(skip_empty_area=False)]
    for (row, column), text in unread.items():
        if row < len(grid):
            grid[row] += [""] * (column + 1 - len(grid[row]))
            grid[row][column] = text
    if merged := sheet.merged_cell_ranges:
        _fill_down(grid, merged)
    return list(enumerate(grid, start=1))


def _fill_down(grid: list[list[str]], merged: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A merged cell shows its text beside every row, but stores it in the first."""
    shared = {
        column
        for cells in grid
        if "track" in (names := column_names(cells))
        for column, name in enumerate(names)
        if name in _SHARED_WHEN_MERGED
    }
    for (top, column), (bottom, _) in merged:
        rows = [cells for cells in grid[top : bottom + 1] if column < len(cells)] if column in shared else []
        if rows and column_names(rows[0])[column] not in _SHARED_WHEN_MERGED:
            for cells in rows[1:]:
                cells[column] = rows[0][column]


def _text(cell: object) -> str:
    # Fifteen digits are what a spreadsheet shows, and hide the rounding of its sums.
    return f"{cell:.15g}" if isinstance(cell, float) else clean_cell(str(cell))
