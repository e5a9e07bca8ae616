# ruff: noqa: RUF001
import pytest
from pydantic import ValidationError

from humpctl.errors import InputError
from humpctl.files import decode_text, read_text
from humpctl.trains.codes import Codes
from humpctl.trains.reading import read_train
from humpctl.trains.sorting_plan import read_sorting_plan
from humpctl.trains.telegram import SAMPLE_TELEGRAMS
from tests.trains.paper import SAMPLE_PLAN, wagons

TEXT_02, TEXT_904 = (decode_text(path.read_bytes(), path.name) for path in SAMPLE_TELEGRAMS)
PLAN_HEADER = "from_station,to_station,track\n"


@pytest.mark.parametrize(
    ("path", "gross_t", "long_m", "warnings"),
    [(SAMPLE_TELEGRAMS[0], 559, 27, 2), (SAMPLE_TELEGRAMS[1], 557.5, 25.76, 0)],
)
def test_the_samples(yard, path, gross_t, long_m, warnings):
    train = read_train(path, yard, SAMPLE_PLAN)
    assert [cut.track for cut in train.cuts] == ["11", "20", "3", "12", "29", "3", "20"]
    assert [len(cut.wagons) for cut in train.cuts] == [2, 1, 1, 1, 1, 1, 1]
    assert [wagon.restriction for wagon in wagons(train)] == ["none", "none", "careful", "no_hump", *["none"] * 4]
    assert (train.train_id, sum(cut.gross_t for cut in train.cuts)) == ("2043", gross_t)
    assert (wagons(train)[4].length_m, len(train.warnings)) == (long_m, warnings)


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (TEXT_02, "(:02", "(:902"),
        (TEXT_02, "(:02", "╔═══╗\n║ДОВIДКА║\n(:0497 4500 1:)\n(: 02"),
        (TEXT_02, ":)", ""),
        (TEXT_02, ":)", "\n\nКIНЕЦЬ\n"),
        (TEXT_02, " ОРЕНДА", ""),
        (TEXT_904, "ОРЕНДА", "ОРЕНДА OK 12"),
        (TEXT_904, " ", " \t "),
    ],
    ids=range(7),
)
def test_a_telegram_as_printed(read_saved, text, old, new):
    assert read_saved(text.replace(old, new), "cp866").cuts == read_saved(text).cuts


def test_listing_from_the_tail(read_saved):
    assert wagons(read_saved(TEXT_02.replace("4500 1 14", "4500 2 14"))) == wagons(read_saved(TEXT_02))[::-1]


def test_the_site_has_its_own_codes(read_saved):
    codes = Codes(careful_marks=[], no_hump_covers=[8], long_wagon_m=30)
    read = wagons(read_saved(TEXT_02, codes=codes))
    assert [read[index].restriction for index in (2, 3, 6)] == ["none", "no_hump", "no_hump"]
    assert read[4].length_m == 30
    with pytest.raises(ValidationError):
        Codes(no_hump_mark=[9])


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("0558", "0600", "line 1: the header gives 600 t, but the rows make 559.0"),
        (" 009 ", " 012 ", "line 1: the header gives 12 × 14 m, but the rows make 8.7"),
        ("67317404", "67317405", "line 2: wagon 67317405 has a wrong check digit"),
        ("00000 021", "00000 000", "line 6: no tare_t, so 21 t is assumed for a flat"),
        ("0 0 7 0", "0 0 4 0", "line 4 (wagon 25487760): special mark: '4' is not understood, and restricts nothing"),
        ("0 5 9 0", "0 0 0 0", "line 1: the header has cover code 5, but no wagon is marked no_hump"),
        ("1 060", "1 120", "line 8: 146 t is too much for 4 axles, so 8 are assumed"),
    ],
)
def test_doubts_are_warnings(read_saved, old, new, warning):
    assert warning in read_saved(TEXT_02.replace(old, new)).warnings


def test_a_long_run_for_one_track_is_split(read_saved):
    header, row, *_ = TEXT_02.splitlines()
    train = read_saved("\n".join([header, *(row.replace("01", f"{n:02}", 1) for n in range(1, 36))]))
    assert [len(cut.wagons) for cut in train.cuts] == [30, 5]
    assert any("are split" in warning for warning in train.warnings)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TEXT_02.replace("41530", "99999"), "(?s)2 problems.*line 5: .* station 99999.*line 8"),
        (TEXT_02.replace("0 5 9 0", "0 9 0"), "line 5: field 11, seals"),
        (TEXT_02.replace("4500 1 14", "4500 3 14"), "line 1: header: field 7, listing end"),
        (TEXT_02.replace("\n 03", "\n 04"), "line 4: position 4 follows 2"),
        (TEXT_02.replace("\n 08", " 08"), "line 8: more than one wagon"),
        (TEXT_02.replace(TEXT_02.splitlines()[1], ""), "the first wagon has position 02"),
        (TEXT_02[:-30], "line 9: 9 fields where 14"),
        (TEXT_904.replace(" 0184", ""), "line 6: field 15, exact tare"),
        (TEXT_02 + TEXT_904, "telegrams start at lines 1 and 10"),
        ("(:0497 4500 1:)", "message 0497 is not a consist telegram"),
        ("(:02 4500:)", "wagons, not 0"),
    ],
    ids=range(11),
)
def test_a_wrong_telegram(read_saved, text, expected):
    with pytest.raises(InputError, match=expected):
        read_saved(text)


def test_a_telegram_needs_a_plan(yard):
    with pytest.raises(InputError, match="--sorting-plan"):
        read_train(SAMPLE_TELEGRAMS[0], yard)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_plan_saved_on_windows(tmp_path, yard, encoding):
    text = read_text(SAMPLE_PLAN).replace(PLAN_HEADER, "Від станції,До станції,Колія\n").replace(",3\n", ",03\n")
    path = tmp_path / "plan.csv"
    path.write_text(text.replace(",", ";").replace("47000", "4,7000E+04"), encoding=encoding, newline="\r\n")
    plan = read_sorting_plan(path, yard)
    assert plan == read_sorting_plan(SAMPLE_PLAN, yard)
    assert [plan.track(station) for station in ("41000", "41999", "42000")] == ["3", "3", None]


def test_a_wrong_plan(tmp_path, yard):
    path = tmp_path / "plan.csv"
    path.write_text(PLAN_HEADER + "100,200,3\n9,5,3\n450000,,3\n300,,77\n200,,4\n")
    with pytest.raises(InputError, match=r"(?s)3: to_station.*4: from_station.*5: track.*6: .*line 2 sends it"):
        read_sorting_plan(path, yard)
