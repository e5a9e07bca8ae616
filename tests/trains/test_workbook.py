import io
import zipfile

import pytest
from openpyxl import Workbook

from humpctl.errors import InputError

HEADER = ["wagon", "type", "gross_t", "track", "restriction"]
ROWS = [HEADER, [62465414, "gondola", 84.5, 3], [77482818.0, "tank", 26, "03", "no_hump"]]
CLEAN = ",".join(HEADER) + "\n62465414,gondola,84.5,3,\n77482818,tank,26,3,no_hump\n"
SHEET = "xl/worksheets/sheet1.xml"


def book_of(*sheets):
    book = Workbook()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet() if index else book.active
        for row in rows:
            sheet.append(row)
    return book


def saved(book, old=b"", new=b""):
    """The workbook's bytes, with one change to its first sheet's XML."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new, 1) if name == SHEET else source.read(name))
    return edited.getvalue()


def test_a_workbook_with_a_cover_sheet_a_title_and_a_total(read_saved):
    book = book_of([["Cover"]], [["Train 7"], [], *ROWS, ["Total", None, "=SUM(C4:C5)"]])
    assert read_saved(saved(book)) == read_saved(CLEAN)


def test_a_merged_cell_holds_for_each_of_its_rows_unless_it_is_a_mass(read_saved):
    book = book_of([HEADER, [1, "tank", 80, 3, "no_hump"], [2, "tank", 80]])
    book.active.merge_cells("D2:D3")
    book.active.merge_cells("E2:E3")
    (cut,) = read_saved(saved(book)).cuts
    assert [wagon.restriction for wagon in cut.wagons] == ["no_hump", "no_hump"]
    book.active.merge_cells("C2:C3")
    with pytest.raises(InputError, match="line 3: no mass"):
        read_saved(saved(book))


@pytest.mark.parametrize(("cell", "shown"), [("#N/A", "#N/A"), ("=Z9", "#NO SAVED RESULT")])
def test_a_failed_formula_is_not_an_empty_restriction(read_saved, cell, shown):
    with pytest.raises(InputError, match=f"line 2: restriction: unknown word '{shown}'"):
        read_saved(saved(book_of([HEADER, [1, "tank", 80, 3, cell]])))


def test_a_formula_gives_its_saved_result(read_saved):
    old = b'<c r="C2" t="n"><v>84.5</v></c>'
    assert read_saved(saved(book_of(ROWS), old, b'<c r="C2"><f>61+23.5</f><v>84.5</v></c>')) == read_saved(CLEAN)


def test_two_lists_are_ambiguous_unless_one_is_hidden(read_saved):
    book = book_of(ROWS, ROWS[:2])
    with pytest.raises(InputError, match="each hold such a table"):
        read_saved(saved(book))
    book.worksheets[1].sheet_state = "hidden"
    assert read_saved(saved(book)) == read_saved(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'ref="A1:E3"', b'ref="A1:XFD1048576"'),
        (b"</sheetData>", b'<row r="1048576"><c r="XFD1048576"/></row></sheetData>'),
    ],
)
def test_empty_cells_far_away_do_no_harm(read_saved, old, new):
    assert read_saved(saved(book_of(ROWS), old, new)) == read_saved(CLEAN)


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        pytest.param(b" " * 11_000_000, "too large: over 10 MB", id="zip bomb"),
        (b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>', "too large: a sheet has a cell beyond"),
        (b'<row r="19000"><c r="GA19000"><v>1</v></c></row>', "too large: its sheets span"),
        (b"<row>", "damaged"),
    ],
)
def test_an_oversized_or_damaged_workbook(read_saved, added, expected):
    with pytest.raises(InputError, match=expected):
        read_saved(saved(book_of(ROWS), b"</sheetData>", added + b"</sheetData>"))


def test_other_files_that_look_like_workbooks(read_saved):
    with pytest.raises(InputError, match="damaged"):
        read_saved(saved(book_of(ROWS))[:-100])
    with pytest.raises(InputError, match="an XLS workbook"):
        read_saved(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
