"""What a yard file can say beyond the reference yard: units, ladders, zones, crests and wagon types."""

import json

import pytest
from pydantic import ValidationError

from humpctl.errors import InputError
from humpctl.messages.topics import Topics, encode, restore
from humpctl.trains.reading import read_train
from humpctl.yard.loading import BUILT_IN_YARDS, load_yard
from humpctl.yard.wagons import Wagon
from tests.helpers import edited_yard

OWN_TYPE = (
    '[wagon_types.Triple]\nlength_ft = 100\ntare_short_tons = 40\naxles_ft = [8, 50, 92]\nlike = "flat"\n\n[humping]'
)


@pytest.mark.parametrize("name", BUILT_IN_YARDS)
def test_each_built_in_yard_loads_under_its_name(name):
    assert load_yard(name).id == name


def test_feet_miles_and_per_cent_stand_for_the_metric_fields_also_in_sums(tmp_path):
    changes = (
        *("nominal_speed_mps = 1.7", "nominal_speed_mph = 2.5"),
        *("{ to_m = 35.63, grade_permille = 50 }", "{ to_ft = 100, grade_pct = 4.5 }"),
        *('to_m = "1262.46 - shorter_m"', 'to_ft = "4000 - half"'),
    )
    yard = load_yard(edited_yard(tmp_path, *changes))
    assert yard.nominal_speed_mps == pytest.approx(1.1176)
    grade = yard.route("1").profile[4]
    assert (grade.to_m, grade.start_permille) == (30.48, 45)
    assert yard.route("32").end_m == pytest.approx(3998 * 0.3048)


def test_a_ladder_gives_each_track_as_many_switches_as_it_passes():
    yard = load_yard("master-group")
    laps = [[(s.id, s.from_m) for s in yard.route(track).sections if s.id.startswith("lap")] for track in "12"]
    assert laps == [[("lap-1-1", 235)], [("lap-1-1", 235), ("lap-1-2", 262)]]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("reference", "throw_s = 1.0", "throw_s = 1.0\nfouling_beyond_m = 20\nfouling_beyond_ft = 60", "not both"),
        ("reference", "snow_from_m = 212.18", "snow_from_ft = true", "expected a number"),
        ("master-group", ", every_m = 27", "", "needs every_m"),
        ("continental", "from_m = 345, to_m = 1000", "from_m = 300, to_m = 1000", "after the last section"),
        ("two-crests", '"sw2-{home}"', '"sw2-{crest}"', "join at 'join-south'"),
        ("two-crests", '["north", "south"]', '["a", "b", "c", "d"]', "at most 2 crests"),
        ("reference", "[humping]", OWN_TYPE.replace("Triple", "tank"), "is built in"),
        ("reference", "[humping]", OWN_TYPE.replace("50, 92", "50, 120"), "within its length"),
    ],
)
def test_a_mistake_is_named(tmp_path, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_yard(edited_yard(tmp_path, old, new, name=name))


def test_two_crests_reach_each_other_s_tracks_only_through_a_crossover(tmp_path):
    yard = load_yard("two-crests")
    assert [section.id for section in yard.tree("north").route("20").sections[3:6]] == [
        "part-north",
        "diamond",
        "join-south",
    ]
    assert yard.route("20") is yard.tree("south").route("20")
    text = edited_yard(tmp_path, name="two-crests").read_text(encoding="utf-8")
    lines = (line for line in text.replace("{home}", "{crest}").splitlines() if "diamond" not in line)
    (tmp_path / "apart.toml").write_text("\n".join(lines), encoding="utf-8")
    assert [len(tree.routes) for tree in load_yard(tmp_path / "apart.toml").trees] == [16, 16]


def test_a_site_s_own_type_is_known_in_lists_and_messages_and_to_the_journal(tmp_path):
    yard = load_yard(edited_yard(tmp_path, "[humping]", OWN_TYPE))
    (tmp_path / "7.csv").write_text("wagon,type,load_t,track\n1,triple,30,3\n", encoding="utf-8")
    (wagon,) = read_train(tmp_path / "7.csv", yard).cuts[0].wagons
    assert (wagon.axles, wagon.gross_t) == (3, pytest.approx(66.287))
    assert wagon.axles_from_front_m == pytest.approx([2.4384, 15.24, 28.0416])
    cuts = [{"track": "3", "wagons": [{"number": "1", "type": "Triple", "gross_t": 50}]}]
    payload = json.dumps({"ts": "2026-01-01T00:00:00Z", "train_id": "7", "cuts": cuts}).encode()
    message = Topics("y", yard.wagon_types).decode("hump/v1/y/train", payload)
    assert restore("train", encode(message).decode()) == message
    with pytest.raises(InputError, match="unknown wagon type 'Triple'"):
        Topics("y").decode("hump/v1/y/train", payload)


@pytest.mark.parametrize(
    ("fields", "category"),
    [
        ({"type": "eu-covered-2", "gross_t": 45}, "heavy"),
        ({"type": "covered", "gross_t": 45}, "medium"),
        ({"type": "na-well-8", "gross_t": 57}, "light-medium"),
        ({"type": "na-hopper", "gross_t": 144}, "heavy"),
        ({"type": "flat", "gross_t": 20, "axles": 3}, "light"),
    ],
)
def test_resistance_goes_by_axle_load(fields, category):
    wagon = Wagon.model_validate({"number": "1"} | fields)
    assert wagon.category.name == category
    assert len(wagon.axles_from_front_m) == wagon.axles


def test_a_type_with_its_own_axles_cannot_be_given_others():
    with pytest.raises(ValidationError, match="has 2, not 4"):
        Wagon(number="1", type="eu-covered-2", gross_t=30, axles=4)
