"""Reads the sheets of an XLSX workbook."""

import io
from dataclasses import replace

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from humpctl.errors import InputError
from humpctl.files import clean_cell
from humpctl.trains.sheet import Sheet
from humpctl.trains.workbook_scan import ScannedSheet, scan_workbook

_MOST_MERGED_CELLS = 100_000


def read_sheets(raw: bytes, source: str) -> list[Sheet]:
    scanned = scan_workbook(raw, source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        about = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if unseen := [each.name for each in about if each.name not in scanned]:
            raise InputError(f"{source}: a damaged workbook: the sheet {unseen[0]!r} has no part of its own")
        sheets = [
            replace(
                _filled(book.get_sheet_by_name(each.name), scanned[each.name], source),
                visible=each.visible == SheetVisibleEnum.Visible,
            )
            for each in about
        ]
    except CalamineError as error:
        raise InputError(f"{source}: a damaged workbook: {error}") from None
    if not any(sheet.visible for sheet in sheets):
        raise InputError(f"{source}: the workbook has no visible sheet")
    return sheets


def _filled(sheet: CalamineSheet, scanned: ScannedSheet, source: str) -> Sheet:
    grid = [[_text(cell) for cell in cells] for cells in sheet.to_python(skip_empty_area=False)]
    for (line, column), text in scanned.unread.items():
        if 0 < line <= len(grid):
            grid[line - 1] += [""] * (column + 1 - len(grid[line - 1]))
            grid[line - 1][column] = text
    # A merged cell shows its text beside every row, but stores it in the first.
    spans = [
        (top, min(bottom + 1, len(grid)), column)
        for (top, column), (bottom, _) in sheet.merged_cell_ranges or ()
        if top < len(grid) and column < len(grid[top])
    ]
    if sum(max(end - top, 0) for top, end, _ in spans) > _MOST_MERGED_CELLS:
        raise InputError(f"{source}: the workbook is too large: merged cells span more than {_MOST_MERGED_CELLS} rows")
    merged = {
        (row + 1, column): (top + 1, grid[top][column]) for top, end, column in spans for row in range(top + 1, end)
    }
    return replace(scanned.sheet, lines=list(enumerate(grid, start=1)), merged=merged)


def _text(cell: object) -> str:
    # Fifteen digits are what a spreadsheet shows, and hide the rounding of its sums.
    return f"{cell:.15g}" if isinstance(cell, float) else clean_cell(str(cell))
