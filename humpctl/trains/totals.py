"""The rows of a table that are not data: totals, and a signature or note at the foot."""

import contextlib
from collections.abc import Sequence

from humpctl.errors import InputError
from humpctl.files import Row
from humpctl.trains import words
from humpctl.trains.consist import Entry

_SAME_TOTAL_T = 1.0  # a total is often rounded up to whole tonnes
_SUMMED = {"gross_t", "load_t", "tare_t", "axles", "length_m"}


def part_rows(rows: list[Row], warnings: list[str]) -> tuple[list[Row], list[Row]]:
    """The data, and the totals. A row with a wagon type is always data, so that no wagon is dropped."""
    end = len(rows)
    while end and (_is_note(rows[end - 1]) or _is_total(rows[end - 1]) or _is_bare_sum(rows[end - 1])):
        end -= 1
    warnings += [
        f"{row.place}: the note {_filled(row)[0][:60]!r} is ignored"
        for row in rows[end:]
        if _is_note(row) and not _is_total(row)
    ]
    data = [row for row in rows[:end] if not _is_total(row)]
    return data, [row for row in rows[end:] if not _is_note(row)]


def total_warnings(totals: Sequence[Row], entries: Sequence[Entry]) -> list[str]:
    """Only the last total is checked, since those above it may be of one page."""
    gross_t = sum(entry.wagon.gross_t for entry in entries)
    with contextlib.suppress(InputError):
        if totals and (total_t := totals[-1].number("gross_t")) and abs(total_t - gross_t) > _SAME_TOTAL_T:
            return [f"{totals[-1].place}: the total is {total_t:g} t, but the rows make {gross_t:g} t"]
    return []


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells.values() if cell]


def _may_be_skipped(row: Row) -> bool:
    return not row.fault and words.wagon_type(row.text("type")) is None


def _is_total(row: Row) -> bool:
    return _may_be_skipped(row) and any(map(words.is_total, _filled(row)[:1]))


def _is_note(row: Row) -> bool:
    cells = _filled(row)
    return _may_be_skipped(row) and len(cells) == 1 and any(map(str.isalpha, cells[0])) and not row.text("restriction")


def _is_bare_sum(row: Row) -> bool:
    filled = {name for name, cell in row.cells.items() if cell}
    return not row.fault and bool(filled) and filled <= _SUMMED
