import pytest

from humpctl.errors import InputError
from humpctl.files import DATA_DIR
from humpctl.yard.loading import load_yard
from tests.helpers import edited_yard


@pytest.mark.parametrize(
    ("track", "shorter_m", "turn_deg", "switches"),
    [
        ("1", 0, 32.9, ["sw1", "sw2-1", "sw3-1", "sw4-1", "sw5-1"]),
        ("13", 7.33, 25.2, ["sw1", "sw2-1", "sw3-2", "sw4-4", "sw5-7"]),
        ("17", 10.95, 14.3, ["sw1", "sw2-2", "sw3-3", "sw4-5", "sw5-9"]),
        ("32", 0, 32.9, ["sw1", "sw2-2", "sw3-4", "sw4-8", "sw5-16"]),
    ],
)
def test_reference_routes(yard, track, shorter_m, turn_deg, switches):
    route = yard.route(track)
    assert [section.id for section in route.sections if section.is_switch] == switches
    assert route.park.id == f"r3-{track}"
    assert route.park.to_m == pytest.approx(412.46 - shorter_m)
    assert route.track_length_m == pytest.approx(850)
    assert route.bends[-1].turn_deg == turn_deg
    assert [position.energy_height_m for position in route.positions] == pytest.approx([2.6, 2.8, 1.35])


def test_an_item_can_be_kept_to_some_tracks(small_yard):
    assert [route.track for route in small_yard.routes_through["far"]] == ["Elm", "Fir"]
    assert [position.id for position in small_yard.route("Ash").positions] == ["descent", "park-Ash"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format = 1", "", "format: missing"),
        ("format = 1", "format = 7", "format: this humpctl reads format 1, not 7"),
        ("[humping]", "[humping", "not valid TOML"),
        ("retarders = 2", "retarders = 0", r"positions\[1\].retarders: .* 1 \(got 0\)"),
        ("throw_s", "throw_secs", "switches.throw_secs: unknown field"),
        ("response_s = 0.8", "response_s = nan", r"positions\[1\].response_s: .*finite"),
        ("bundle = [1, 2, 3, 4]", "bundle = [1, 2, 3]", "values.bundle: 3 values do not spread evenly over 32"),
        ("sw2-{half}", "sw2-{halve}", r"route.sections\[5\].id: unknown track value 'halve'"),
        ('"388.48 - shorter_m"', '"388.48 * 2"', r"route.profile\[9\].to_m: .* not a number, or a sum"),
        ("to_m = 71.94", "to_m = 20", r"route.profile\[6\].to_m: 20 is not past"),
        ("from_m = 81.87", "from_m = 60", "'sw1' starts before 'r1b' ends"),
        ("to_m = 94.14, switch = true", "to_m = 94.14", "part after 'sw1', which is not a switch"),
        ("sw4-{quad}", "sw4", "share 'sw4', but their sections up to it differ"),
        ('id = "lead"', 'id = "lead/1"', "without spaces or /"),
        ('["r1a", "r1b"]', '["r1a", "r9"]', r"positions\[1\].sections: 'r9' is not a plain section"),
        ('id = "r2-{bundle}"', 'id = "r2"', "the id 'r2' names two different positions"),
        ("grade_permille = 17", 'grade_permille = "17 - shorter_m"', "at different heights"),
        ('id = "r1"', 'id = "r1"\nonly = { half = [1] }', "passes the sections of 'r1'"),
        ('id = "r1"', 'id = "r1"\nonly = { half = [3] }', "no track has the value 3"),
    ],
)
def test_an_error_names_the_file_the_field_and_the_cause(tmp_path, old, new, expected):
    path = edited_yard(tmp_path, old, new)
    with pytest.raises(InputError, match=expected) as raised:
        load_yard(path)
    assert str(raised.value).startswith(str(path))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_is_the_same_yard(tmp_path, small_yard, encoding):
    path = tmp_path / "yard.toml"
    path.write_text((DATA_DIR / "yards/small.toml").read_text(), encoding=encoding, newline="\r\n")
    assert load_yard(path).route("Fir").sections == small_yard.route("Fir").sections


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot read it"):
        load_yard(tmp_path / "none.toml")
