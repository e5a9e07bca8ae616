import hashlib

import pytest

from humpctl.errors import InputError
from humpctl.files import DATA_DIR
from humpctl.studies.traffic.counts import count
from humpsim.traffic import STANDARD, Profile, jobs, load_profile
from tests.helpers import DATA, empty, json_of, loaded

SAMPLE = DATA_DIR / "trains" / "train-2041.csv"


def test_a_seed_keeps_its_standard_trains(yard):
    drawn = [
        [(cut.track, [(w.number, w.type, w.gross_t) for w in cut.wagons]) for cut in j.cuts] for j in jobs(yard, 3, 5)
    ]
    assert hashlib.sha256(repr(drawn).encode()).hexdigest()[:16] == "a1fb01537c640355"


def test_counts_by_hand(yard):
    found = count(yard, [[empty("1"), loaded("2"), empty("3"), loaded("32"), loaded("9", 4)], [empty("9")]])
    assert (found.cuts, found.wagons, found.wagons_per_cut, found.pairs, found.triples) == (6, 9, 1.5, 4, 3)
    assert found.parting == {"1": 0.5, "4": 0.25, "5": 0.25}
    assert found.parting_if_even["5"] == pytest.approx(1 / 31, abs=1e-6)
    assert [(t.first_switch, t.second_switch, t.count) for t in found.single_triples] == [(4, 1, 1), (5, 4, 1)]
    assert found.hard_triples == 1
    assert found.categories["heavy"] == pytest.approx(6 / 9, abs=1e-6)


def test_trains_made_from_a_profile_count_back_to_it(yard):
    profile = Profile(
        train_wagons=60,
        restricted_cuts=0.2,
        cut_wagons={"1": 0.9, "2": 0.1},
        categories={"light": 0.8, "medium": 0.2},
        types={"tank": 1.0},
        tracks={"1": 0.3, "2": 0.2, "5": 0.1, "20": 0.2, "19": 0.2},
        parting={"1": 0.3, "3": 0.1, "5": 0.6},
    )
    again = count(yard, [job.cuts for job in jobs(yard, 60, 1, traffic=profile)]).profile
    for name, value in profile.model_dump(exclude={"stock"}).items():
        counted = getattr(again, name)
        counted = {key: share for key, share in counted.items() if share} if isinstance(counted, dict) else counted
        assert counted == pytest.approx(value, abs=0.03), name


@pytest.mark.parametrize("shares", [{"tracks": {"1": 1.0}}, {"tracks": {"1": 0.9, "2": 0.1}, "parting": {"1": 1.0}}])
def test_shares_that_cannot_be_met_still_give_trains(yard, shares):
    assert {cut.track for cut in next(jobs(yard, 1, 1, traffic=Profile(**shares))).cuts} <= set(shares["tracks"])


def test_the_profile_of_a_list_feeds_the_simulator(cli, yard, tmp_path):
    path = tmp_path / "own.toml"
    found = json_of(cli("traffic", SAMPLE, SAMPLE, "--out", path, "--report", tmp_path / "own.html", "--json"))
    assert (found["trains"], found["wagons"], found["cuts"]) == (2, 114, 58)
    assert load_profile(path, yard).model_dump(mode="json") == found["profile"]
    assert (tmp_path / "own.html").read_text().count("<svg") == 3
    path.write_text(path.read_text().replace("train_wagons = 57", "train_wagons = 4"))
    run = json_of(cli("evaluate", "--traffic", path, "--trains", 1, "--policy", "static", "--workers", 1, "--json"))
    static = run["policies"]["static"]
    assert run["own_traffic"]
    assert static["cuts"] <= 4
    assert static["trimming_min_per_wagon"] == pytest.approx(static["window_m"] * static["cuts"] / 4 * 0.023, rel=0.01)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("train_wagons = 5", "format: missing"),
        ("format = 3", "reads format 2"),
        ('{"trains": 1}', "this is JSON"),
        ("format = 1\nwagons = 5", "wagons: unknown field"),
        ("format = 1\ntypes = {tank = 0.5}", "types: the shares add up to 0.500"),
        ("format = 1\ntypes = {barge = 1}", "types: unknown name 'barge'"),
        ("format = 1\ncut_wagons = {31 = 1}", "cut_wagons: unknown name '31'"),
        ("format = 1\ntracks = {Ash = 1}", "tracks: unknown name 'Ash'"),
        ("format = 1\nparting = {6 = 1}", "parting: unknown name '6'"),
        ("format = 1\nrestricted_cuts = 14", "restricted_cuts"),
    ],
)
def test_a_wrong_profile(yard, tmp_path, text, expected):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=expected):
        load_profile(tmp_path / "own.toml", yard)


def test_what_a_profile_leaves_out_is_standard(yard, tmp_path):
    (tmp_path / "own.toml").write_text("format = 1")
    assert load_profile(tmp_path / "own.toml", yard) == STANDARD


def test_a_list_is_never_overwritten(refused, tmp_path):
    own = tmp_path / "list.csv"
    own.write_bytes(SAMPLE.read_bytes())
    assert "would be overwritten" in refused("traffic", own, "--out", own)
    assert own.read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize(("version", "axles"), [(1, 4), (2, 6)])
def test_a_profile_of_each_format_opens(yard, version, axles):
    (job,) = jobs(yard, 1, 1, traffic=load_profile(DATA / f"traffic-format-{version}.toml", yard))
    assert [(wagon.type, wagon.axles) for cut in job.cuts for wagon in cut.wagons] == [("tank", axles)] * 30
