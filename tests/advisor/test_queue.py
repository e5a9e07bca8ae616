"""The operator's changes to the queue."""

from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from humpctl.advisor.core import Advisor
from humpctl.advisor.events import Arrival
from humpctl.advisor.memory import Memory
from humpctl.advisor.model import Model
from humpctl.advisor.planning import TableOrder
from humpctl.advisor.state.list_edits import ListEdits, edited
from humpctl.advisor.state.site import Learned
from humpctl.errors import InputError
from humpctl.journal.keeper import Keeper
from humpctl.journal.store import Retention, Store
from humpctl.messages import inputs as i
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Alarm, CutRecord, Plan
from humpctl.studies.closed_loop import deliver
from humpctl.yard.loading import load_yard, yard_text
from humpctl.yard.wagons import Cut, Wagon
from tests.advisor.any_events import SEEDED
from tests.advisor.scene import Scene
from tests.helpers import TABLES, at, job_of, loaded


def cut(track, numbers, **fields):
    return Cut(track=track, wagons=tuple(Wagon(number=n, type="gondola", gross_t=60.0, **fields) for n in numbers))


CUTS = (cut("Ash", "abc"), cut("Fir", "d"), cut("Elm", "ef"))


@pytest.fixture
def scene(small_yard):
    scene = Scene(small_yard)
    scene.report()
    scene.list(*CUTS)
    return scene


def cuts(advisor, train_id="T"):
    """Such as "aB!>Ash": a careful wagon is in capitals, and one that may not be humped has a mark."""
    signs = {"none": str, "careful": str.upper, "no_hump": "{}!".format}
    rows = advisor.view.queued_train(train_id).cuts
    return " ".join("".join(signs[w.restriction](w.number) for w in row.wagons) + f">{row.track}" for row in rows)


def queue(advisor, crest=0):
    return [train.train_id + "?" * (train.state == "withdrawn") for train in advisor.view.queues()[crest]]


def tell(scene, kind, wagons=None, train_id="T", **fields):
    return scene.send(kind, train_id=train_id, **fields, **({"wagons": tuple(wagons)} if wagons else {}))


def edit_all(scene):
    tell(scene, i.Split, "abc", cut=1, after=2)
    tell(scene, i.Reroute, "c", cut=2, track="Fir")
    tell(scene, i.Join, "cd", cut=2)
    return tell(scene, i.Restrict, "e", restriction="no_hump")


EDITED = "ab>Ash cd>Fir e!f>Elm"


def test_edits_are_planned_for_and_outlast_the_same_list_and_a_new_advisor(scene):
    plan = [message for message in edit_all(scene) if isinstance(message, Plan)][-1]
    assert [(one.track, one.wagons, bool(one.push_down)) for one in plan.cuts] == [
        ("Ash", 2, False),
        ("Fir", 2, False),
        ("Elm", 2, True),
    ]
    for step in (lambda: scene.list(*CUTS), scene.hand_over, lambda: scene.list(*CUTS)):
        step()
        assert cuts(scene.advisor) == EDITED
    assert not [name for name in scene.raised() if name.startswith("edit_lapsed")]


def test_an_edited_train_is_humped_as_edited_and_its_record_names_only_the_wagon_to_fetch(scene):
    edit_all(scene)
    tell(scene, i.Restrict, "e", restriction="none")
    job = job_of(scene.yard, cut("Ash", "ab"), cut("Fir", "cd"), CUTS[2], free_m=500)
    run = scene.hump(job, wire=lambda e: [e.model_copy(update={"cuts": CUTS}) if isinstance(e, i.TrainList) else e])
    records = sorted(run.of(CutRecord), key=lambda record: record.cut)
    assert [(r.track, r.to_fetch, r.fetch_for) for r in records] == [
        ("Ash", (), ()),
        ("Fir", ("c",), ("Ash",)),
        ("Elm", (), ()),
    ]
    assert not run.raised("list_mismatch")
    scene.list(*CUTS)  # the id has come round again
    assert cuts(scene.advisor) == "abc>Ash d>Fir ef>Elm"


@pytest.mark.parametrize(
    ("kind", "wagons", "fields", "cause"),
    [
        (i.Split, "abc", {"cut": 1, "after": 1}, "cuts have changed.*cut 1 of train T has wagons a$"),
        (i.Reroute, "d", {"cut": 2, "track": "Elm"}, "cuts have changed"),
        (i.Reroute, None, {"cut": 2, "track": "Elm"}, "name the wagons: cut 2 of train T now has b, c"),
        (i.Weighbridge, None, {"cut": 2, "gross_t": 80.0}, "name the wagons"),
        (i.Resync, "d", {"cut": 2}, "cuts have changed"),
        (i.Join, "def", {"cut": 2}, "cuts have changed"),
        (i.Join, "bcd", {"cut": 2}, "go to tracks Ash and Fir"),
        (i.Join, "ef", {"cut": 4}, "has no cut 5"),
        (i.Split, "d", {"cut": 3, "after": 1}, "has 1 wagon, so none is behind"),
        (i.Restrict, "az", {"restriction": "careful"}, "has no wagon z"),
        (i.Restrict, "a", {"restriction": "careful", "train_id": "U"}, "U is not in the queue"),
        (i.Reorder, None, {"before": "T"}, "before itself"),
        (i.Reorder, None, {"before": "U"}, "U is not in the queue"),
        (i.Withdraw, None, {"train_id": "U"}, "U is not in the queue"),
    ],
)
def test_a_stale_or_impossible_command_is_refused_and_changes_nothing(scene, kind, wagons, fields, cause):
    tell(scene, i.Split, "abc", cut=1, after=1)
    with pytest.raises(InputError, match=cause):
        tell(scene, kind, wagons, **fields)
    assert (cuts(scene.advisor), queue(scene.advisor)) == ("a>Ash bc>Ash d>Fir ef>Elm", ["T"])


def test_a_command_that_comes_twice_is_done_once_even_where_all_wagons_have_one_number(scene):
    scene.list(loaded("Ash"), loaded("Ash"), loaded("Ash"))
    join = i.Join(ts=timestamp(scene.unix_s), train_id="T", cut=1, wagons=("1", "1"))
    scene.hear(join)
    with pytest.raises(InputError, match="cuts have changed"):
        scene.hear(join)
    tell(scene, i.Restrict, "1", cut=2, restriction="no_hump")
    assert cuts(scene.advisor) == "11>Ash 1!>Ash"


def test_a_join_may_not_make_a_cut_too_long(scene):
    numbers = [str(n) for n in range(31)]
    scene.advisor.handle(i.TrainList(ts=at(1), train_id="U", cuts=(cut("Ash", numbers[:1]), cut("Ash", numbers[1:]))))
    with pytest.raises(InputError, match="31 wagons, and a cut may have 30"):
        tell(scene, i.Join, numbers, "U", cut=1)


def test_what_has_gone_or_is_being_humped_cannot_be_changed(scene):
    scene.list(cut("Fir", "x"), train_id="U")
    scene.push()
    with pytest.raises(InputError, match="cut 1 of train T is going over the crest"):
        tell(scene, i.Split, "abc", cut=1, after=1)
    scene.push("paused")
    tell(scene, i.Resync, cut=2)
    for kind, wagons, fields, cause in [
        (i.Split, "abc", {"cut": 1, "after": 1}, "has left the train"),
        (i.Restrict, "a", {"restriction": "careful"}, "wagon a has left train T"),
        (i.Withdraw, None, {}, "T is being humped"),
        (i.Reorder, None, {}, "T is being humped"),
        (i.Reorder, None, {"train_id": "U", "before": "T"}, "T is being humped"),
    ]:
        with pytest.raises(InputError, match=cause):
            tell(scene, kind, wagons, **fields)
    tell(scene, i.Split, "ef", cut=3, after=1)
    assert cuts(scene.advisor) == "abc>Ash d>Fir e>Elm f>Elm"


def test_a_mark_finds_its_wagon_never_eases_and_is_never_lost(scene):
    tell(scene, i.Split, "abc", cut=1, after=1)
    tell(scene, i.Restrict, "d", cut=2, restriction="no_hump")  # by the old numbers
    tell(scene, i.Restrict, "de", restriction="careful")
    assert cuts(scene.advisor) == "a>Ash bc>Ash d!>Fir Ef>Elm"
    scene.list(cut("Birch", "fe"))
    lost = next(alarm for alarm in scene.advisor.alarms if alarm.kind == "edit_lapsed")
    assert (lost.severity, "marked on wagon d; the split or join behind wagon a" in lost.message) == ("critical", True)
    for interrupt in (
        lambda: scene.wait(scene.advisor._state.model.list_expiry_s + 60),
        lambda: (scene.push(), scene.push("paused"), scene.wait(60), scene.push("finished"), scene.wait(600)),
    ):
        interrupt()
        scene.hand_over()
        scene.list(*CUTS)
        assert cuts(scene.advisor) == "abc>Ash d!>Fir Ef>Elm"


def test_only_an_operators_own_mark_can_be_taken_away(scene):
    scene.list(cut("Ash", "a", restriction="careful"))
    tell(scene, i.Restrict, "a", restriction="no_hump")
    tell(scene, i.Restrict, "a", restriction="none")
    assert cuts(scene.advisor) == "A>Ash"
    with pytest.raises(InputError, match="only a corrected list can lift it"):
        tell(scene, i.Restrict, "a", restriction="none")


def test_a_late_mark_counts_and_a_late_unmarking_does_not(scene):
    for restriction in ("no_hump", "none"):
        late = i.Restrict(ts=at(-600 + len(restriction)), train_id="T", wagons=("d",), restriction=restriction)
        scene.advisor.handle(late, Arrival(unix_s=scene.unix_s))
        assert "d!" in cuts(scene.advisor)


def test_a_mark_stops_a_train_whose_list_is_in_doubt_and_leaves_the_doubt(scene):
    scene.advisor._state.trains[0].doubt = "a cut was too long"
    tell(scene, i.Restrict, "e", restriction="no_hump")
    assert (scene.holds, scene.speed_mps, "e!" in cuts(scene.advisor)) == (["list_mismatch:T"], 0, True)


def test_weighed_masses_follow_their_wagons(scene):
    tell(scene, i.Weighbridge, cut=1, gross_t=240.0)
    edit_all(scene)
    scene.hand_over()
    assert [row.gross_t for row in scene.advisor.view.train().cuts] == [160, 140, 120]


def test_holds_and_alarms_stay_with_their_wagons_when_cuts_are_renumbered(scene):
    tell(scene, i.Restrict, "def", restriction="no_hump")
    holds, first = scene.holds, next(alarm for alarm in scene.advisor.alarms if alarm.cut == 2)
    scene.send(i.Acknowledge, id=first.id)
    sent = [message for message in tell(scene, i.Split, "abc", cut=1, after=1) if isinstance(message, Alarm)]
    assert sorted((one.cut, one.track, one.active, one.acknowledged) for one in sent) == [
        (3, "Fir", True, True),
        (4, "Elm", True, False),
    ]
    assert all(alarm.message.startswith(f"Cut {alarm.cut} of train T") for alarm in sent)
    assert scene.holds == holds
    assert [hold.cause[:16] for hold in scene.advisor.hump_state.holds] == ["cut 3 of train T", "cut 4 of train T"]


def test_order_and_withdrawal_outlast_lists_that_come_again(scene):
    others = {"U": cut("Fir", "x"), "V": cut("Ash", "y")}
    for name, one in others.items():
        scene.list(one, train_id=name)
    edit_all(scene)
    tell(scene, i.Reorder, train_id="V", before="U")
    tell(scene, i.Withdraw)
    tell(scene, i.Withdraw)
    assert (scene.advisor.humping_speed.train_id, scene.holds) == ("V", [])
    scene.hand_over()
    scene.list(others["U"], train_id="U")
    scene.list(*CUTS, cut("Ash", "g"))
    assert (queue(scene.advisor), scene.raised()[-1]) == (["V", "U", "T?"], "list_withdrawn:T")
    with pytest.raises(InputError, match="put it back first"):
        tell(scene, i.Reorder)
    tell(scene, i.Withdraw, withdrawn=False)
    tell(scene, i.Reorder, train_id="V")
    assert (queue(scene.advisor), cuts(scene.advisor)) == (["U", "T", "V"], f"{EDITED} g>Ash")


def test_a_withdrawn_train_that_is_pushed_keeps_its_marks_and_its_id_is_free_for_other_wagons(scene):
    scene.list(cut("Fir", "x"), train_id="U")
    edit_all(scene)
    for name in "TU":
        tell(scene, i.Withdraw, train_id=name)
    scene.list(cut("Fir", "y"), train_id="U")
    scene.push()
    assert (queue(scene.advisor), cuts(scene.advisor)) == (["T", "U"], EDITED)


def test_each_crest_has_its_own_queue_and_edits_follow_a_train_to_the_other():
    scene = Scene(load_yard("two-crests"))
    for name, crest in (("N", "north"), ("T", "south")):
        scene.send(i.TrainList, train_id=name, cuts=(cut("2", "ab"),), crest=crest)
    tell(scene, i.Split, "ab", cut=1, after=1)
    tell(scene, i.Restrict, "b", restriction="careful")
    with pytest.raises(InputError, match="N waits at crest north, not south"):
        tell(scene, i.Reorder, before="N")
    tell(scene, i.Withdraw)
    scene.hand_over()
    scene.send(i.TrainList, train_id="T", cuts=(cut("2", "ab"),))  # whose track is the north's
    assert (queue(scene.advisor, 0), queue(scene.advisor, 1)) == (["N"], ["T?"])
    tell(scene, i.Withdraw, withdrawn=False)
    scene.send(i.TrainList, train_id="T", cuts=(cut("2", "ab"),), crest="north")
    assert (queue(scene.advisor, 0), queue(scene.advisor, 1), cuts(scene.advisor)) == (["N", "T"], [], "a>2 B>2")


def test_a_restart_and_a_standby_have_the_same_queue(small_yard, tmp_path):
    def keeper(store):
        made = Keeper(small_yard, yard_text("small"), Model(), Learned(), store)
        made.resume()
        return made

    leader, standby, seconds = keeper(Store(tmp_path, Retention())), keeper(None), count()
    for kind, fields in [
        (i.TrainList, {"cuts": CUTS}),
        *((i.TrainList, {"cuts": CUTS[1:2], "train_id": name}) for name in "UV"),
        (i.Split, {"cut": 1, "after": 2, "wagons": tuple("abc")}),
        (i.Reroute, {"cut": 2, "track": "Fir", "wagons": ("c",)}),
        (i.Join, {"cut": 2, "wagons": tuple("cd")}),
        (i.Restrict, {"restriction": "no_hump", "wagons": ("e",)}),
        (i.Reorder, {}),
        (i.Withdraw, {"train_id": "U"}),
    ]:
        event = kind.model_validate({"ts": at(next(seconds)), "train_id": "T"} | fields)
        deliver(leader.handle, [event], TABLES.build)
        standby.follow(event, Arrival())
    for _ in range(2):  # from the entries, and then from the memory that the first restart has stored
        leader.store.close()
        leader = keeper(Store(tmp_path, Retention()))
    leader.store.close()
    for advisor in (leader.advisor, standby.advisor):
        assert (queue(advisor), cuts(advisor)) == (["V", "T", "U?"], EDITED)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ('"rerouted": {"T": {"e/gondola/4 f/gondola/4 for Elm": "Birch"}}', "abc>Ash d>Fir ef>Birch"),
        (
            '"edits": {"T": {"marks": {"e": "no_hump"}, "reroutes": {"c": ["Ash", "Fir"]}, '
            '"couplings": {"b": ["c", false], "c": ["d", true]}}}',
            EDITED,
        ),
    ],
)
def test_edits_open_as_journals_have_stored_them(small_yard, stored, expected):
    listed = i.TrainList(ts=at(0), train_id="T", cuts=CUTS).model_dump_json()
    memory = Memory.model_validate_json(f'{{"trains": [{listed}], {stored}}}')
    assert cuts(Advisor(small_yard, memory=memory)) == expected


def test_a_reroute_to_a_track_that_the_yard_no_longer_has_lapses_and_is_told(small_yard):
    scene = Scene(small_yard)
    scene.advisor = Advisor(small_yard, memory=Memory(edits={"T": ListEdits(reroutes={"d": ("Fir", "Oak")})}))
    scene.list(*CUTS)
    assert (cuts(scene.advisor), scene.raised()) == ("abc>Ash d>Fir ef>Elm", ["edit_lapsed:T"])


LETTERS, TRACKS = st.sampled_from("abcdef"), st.sampled_from("12")


@SEEDED
@given(
    st.lists(st.builds(cut, TRACKS, st.lists(LETTERS, min_size=1, max_size=3)), min_size=1, max_size=4),
    st.builds(
        ListEdits,
        marks=st.dictionaries(LETTERS, st.just("no_hump")),
        reroutes=st.dictionaries(LETTERS, st.tuples(TRACKS, TRACKS)),
        couplings=st.dictionaries(LETTERS, st.tuples(LETTERS, st.booleans())),
    ),
)
def test_any_edits_of_any_list_keep_its_wagons_in_order_and_every_mark(sent, edits):
    found = edited(sent, edits)
    wagons = [wagon for one in found.cuts for wagon in one.cut.wagons]
    assert [wagon.number for wagon in wagons] == [number for one in sent for number in one.numbers]
    assert all((wagon.restriction == "no_hump") == (wagon.number in edits.marks) for wagon in wagons)
    assert len({one.label for one in found.cuts}) == len(found.cuts)
    assert edited(sent, found.applied).cuts == found.cuts


def test_the_cuts_behind_a_split_keep_their_tables_under_their_new_numbers(scene):
    split = i.Split(ts=timestamp(scene.unix_s + 1), train_id="T", cut=1, after=2, wagons=tuple("abc"))
    (order,) = [output for output in scene.advisor.handle(split) if isinstance(output, TableOrder)]
    assert [item.number for item in order.cuts if item.modes is None] == [1, 2]
    (plan,) = [message for message in scene.hear(TABLES.build(order)) if isinstance(message, Plan)]
    assert [(one.cut, one.track) for one in plan.cuts] == [(1, "Ash"), (2, "Ash"), (3, "Fir"), (4, "Elm")]
