from dataclasses import replace

import pytest
from pydantic import ValidationError

from humpctl.errors import InputError
from humpctl.shunting.push_down import Case, Choices, push_down
from tests.helpers import cli, json_of

EXAMPLE = Case(30, 5, 73.65, approach_m=400, free_length_m=200, fenced=False, cover=0, closing_group=False)
FLAGS = "shunt --train-wagons 30 --cut-wagons 5 --wagon-length-m 14.73 --approach-m 400 --free-length-m 200"
PUBLISHED_S = [22.2, 301.6, 7.2, 157.6, 44.2, 4.8, 22.2, 46.4, 22.2, 130.3]


def pushed(choices=None, **changes):
    return push_down(replace(EXAMPLE, **changes), Choices(**choices or {}))


def seconds(procedure):
    return {operation.name: operation.seconds for operation in procedure.operations}


@pytest.mark.parametrize("more", ["", "--return-m 476.35"])
def test_the_published_example_row_by_row(capsys, monkeypatch, more):
    found = json_of(cli(capsys, monkeypatch, *f"{FLAGS} {more} --json".split()))
    assert [row["seconds"] for row in found["operations"]] == pytest.approx(PUBLISHED_S, abs=0.05)
    assert round(found["total_s"], 1) == 758.7
    assert found["operations"][-1]["length_m"] == 476.35
    assert (found["fenced"], found["stop_m"], found["free_length_m"], found["skate_m"]) == (True, 200, 126.35, 76.35)


@pytest.mark.parametrize("fenced", [False, True])
@pytest.mark.parametrize(("cover", "closing_group", "fence"), [(9, False, True), (10, False, False), (0, True, False)])
def test_the_six_cases(fenced, cover, closing_group, fence):
    procedure = pushed(fenced=fenced, cover=cover, closing_group=closing_group)
    names = seconds(procedure)
    assert procedure.fenced == (procedure.skate_m is not None) == ("draw back and fence" in names) == fence
    assert ("lift the fence" in names) == fenced
    assert ("take skates" in names) == (fence and not fenced)
    assert ("order to lock the switch away" in names) == closing_group
    assert sum(step.length_m for step in procedure.operations if step.name.startswith("push")) == 600
    back_m = 476.35 if fence else 526.35
    assert names["draw back to the hump"] == pytest.approx(4.94 * 25 / 2 + 3.6 * back_m / 25)


@pytest.mark.parametrize(
    ("room_m", "fencing_s", "skate_m"),
    [(50.1, 6.175 + 18 + 7.2 + 15, 0.6), (40, 12.35 + 18 + 3.6, 15.5), (10, 12.35 + 7.2 + 3.6, 0.5)],
)
def test_the_fence_depends_on_the_room(room_m, fencing_s, skate_m):
    procedure = pushed(free_length_m=73.65 + 0.5 + room_m)
    assert (seconds(procedure)["draw back and fence"], procedure.skate_m) == pytest.approx((fencing_s, skate_m))


@pytest.mark.parametrize(
    ("point_m", "changes", "stop_m"),
    [
        (0, {}, 73.65 + 50 + 140),
        (0, {"cover": 4}, 73.65 + 50 + 84),
        (0, {"remaining_m": 300}, 350),
        (0, {"train_holds_closing_group": True, "remaining_m": 100}, 150),
        (500, {}, 500),
    ],
)
def test_a_chosen_point_leaves_room_for_cover_and_later_cuts(point_m, changes, stop_m):
    procedure = pushed({"chosen_point_m": point_m}, free_length_m=800, **changes)
    assert procedure.stop_m == pytest.approx(stop_m)
    assert (seconds(procedure)["take skates"], seconds(procedure)["secure the far end"]) == pytest.approx((10.8, 3.6))


def test_a_point_beyond_the_standing_wagons_is_not_used():
    assert pushed({"chosen_point_m": 0}) == pushed()


@pytest.mark.parametrize(
    ("changes", "closed_m"),
    [
        ({"windows_m": (40, 40)}, 190 - 126.35),
        ({"windows_m": (40,)}, 0),  # cannot make room for the cover, and the train needs none
        ({"windows_m": (40,), "remaining_m": 173.65}, 150 - 126.35),
        ({"windows_m": (10,), "remaining_m": 173.65}, 10),
        ({"windows_m": (40,), "remaining_m": 173.65, "standing_m": 600, "outbound_m": 803.65}, 130 - 126.35),
        ({"windows_m": (40, 40), "train_holds_closing_group": True}, 0),
        ({"windows_m": (40, 40), "free_length_m": 300}, 0),
    ],
)
def test_windows_are_closed_by_the_shortfall(changes, closed_m):
    procedure = pushed(**changes)
    assert procedure.stop_m - changes.get("free_length_m", 200) == pytest.approx(closed_m)
    assert seconds(procedure)["walk to the coupling"] == pytest.approx(0.6 * (73.65 - closed_m))


def test_all_windows_on_order():
    procedure = pushed({"close_all_windows": True}, free_length_m=500, windows_m=(60, 30), standing_m=12 * 14)
    moved = (34 + 38) / 2
    assert seconds(procedure)["close windows"] == pytest.approx((2.44 + 0.1 * moved) * 3 / 2 + 3.6 * 90 / 3)
    assert (procedure.stop_m, seconds(procedure)["walk to the coupling"]) == (590, 0)


def test_wagons_short_of_the_park_exit_are_met_there():
    procedure = pushed(free_length_m=-10, windows_m=(300,))
    assert procedure.operations[1].length_m == 390
    assert procedure.free_length_m == pytest.approx(190)
    assert not pushed(free_length_m=-10).fits


def test_figures_out_of_range():
    with pytest.raises(InputError, match=r"(?s)3 problems.*cut_wagons: 31.*approach_m: -1.*windows_m: nan"):
        pushed(cut_wagons=31, approach_m=-1, windows_m=(float("nan"),))
    with pytest.raises(ValidationError):
        Choices(draw_back_kmh=26)


@pytest.mark.parametrize(
    ("more", "status", "said"),
    [("--free-length-m 60", 2, "m too short"), ("--free-length-m 800 --chosen-point-m 90", 0, "too near")],
)
def test_the_command_says_what_cannot_be_done(capsys, monkeypatch, more, status, said):
    done = cli(capsys, monkeypatch, *f"{FLAGS} {more}".split())
    assert (done.returncode, said in done.stderr) == (status, True)
