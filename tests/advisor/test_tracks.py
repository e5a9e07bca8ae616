"""Which free lengths are believed, and where a cut goes when its own track cannot take it."""

from dataclasses import replace

import pytest

from humpctl.errors import InputError
from humpctl.messages.inputs import CloseTrack, Reroute, SectionState, TrackState
from humpctl.messages.outputs import CutRecord, Plan
from humpsim.scenario import Site
from tests.advisor.scene import Scene
from tests.helpers import TABLES, job_of, loaded
from validation.fault_trials import run_trial


@pytest.fixture
def scene(exact_yard):
    scene = Scene(replace(exact_yard, spares=("8", "16")))
    scene.report(free_m=300.0)
    return scene


def free_m(scene, track="1"):
    return scene.advisor.view.tracks()[track].free_m


def report(scene, free_length_m, after_s=20, track="1", **fields):
    scene.wait(after_s)
    scene.send(TrackState, track=track, free_length_m=free_length_m, **fields)


def test_less_room_is_believed_at_once_and_more_only_after_time_enough(scene):
    report(scene, 60.0, after_s=1)
    assert free_m(scene) == 60
    report(scene, 600.0, after_s=300)
    assert (free_m(scene), scene.raised()) == (600, [])


def test_a_jump_stays_in_doubt_however_long_it_is_repeated_and_across_a_restart(scene):
    report(scene, 60.0)
    report(scene, 600.0)
    assert (free_m(scene), scene.raised()) == (60, ["fill_sensor:1"])
    scene.hand_over()
    report(scene, 601.0, after_s=900)
    assert (free_m(scene), [alarm.id for alarm in scene.advisor.alarms]) == (60, ["fill_sensor:1"])


@pytest.mark.parametrize(
    ("ending", "expected_m"),
    [
        (lambda scene: report(scene, 600.0, confirmed=True), 600),
        (lambda scene: report(scene, 58.0), 58),
        (lambda scene: (scene.shunt(scene.engine("1")), report(scene, 600.0)), 600),
    ],
)
def test_a_doubt_ends_with_a_person_an_engine_or_a_plausible_report(scene, ending, expected_m):
    report(scene, 60.0)
    report(scene, 600.0)
    ending(scene)
    assert (free_m(scene), scene.advisor.alarms) == (expected_m, [])


@pytest.mark.parametrize(("reach_m", "stuck"), [(None, True), (450.0, False)])
def test_a_reading_that_no_cut_changes_is_a_stuck_sensor_unless_it_is_the_stated_reach(exact_yard, reach_m, stuck):
    scene = Scene(replace(exact_yard, accuracy=exact_yard.accuracy.model_copy(update={"free_length_reach_m": reach_m})))
    scene.hump(job_of(scene.yard, loaded("1", 6), free_m=800), Site(free_length_reach_m=450.0, reports_fill=False))
    report(scene, 450.0, after_s=600)
    assert ("fill_sensor:1" in scene.raised()) == stuck
    assert (free_m(scene) < 370) == stuck


def spares(scene):
    return [(hold.spare.cut, hold.spare.track) for hold in scene.advisor.hump_state.holds if hold.spare]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda scene: report(scene, 5.0),
        lambda scene: scene.send(CloseTrack, track="1", closed=True),
        lambda scene: scene.send(SectionState, section="r3-1", occupied=True),
    ],
)
def test_a_spare_is_proposed_for_each_cut_in_turn_and_accepting_them_ends_the_stop(scene, spoil):
    report(scene, 400.0, after_s=60, track="16")
    scene.list(loaded("1"), loaded("20"), loaded("1"))
    spoil(scene)
    assert (scene.speed_mps, spares(scene)) == (0, [(1, "16")])
    scene.send(Reroute, train_id="T", cut=1)
    report(scene, 700.0, after_s=120, track="8")
    assert spares(scene) == [(3, "16")]
    scene.send(Reroute, train_id="T", cut=3, track="5")
    assert (scene.speed_mps > 0, spares(scene)) == (True, [])
    assert [cut.track for cut in [m for m in scene.messages if isinstance(m, Plan)][-1].cuts] == ["16", "20", "5"]


def test_a_spare_that_is_closed_or_full_is_not_proposed(scene):
    scene.send(CloseTrack, track="8", closed=True)
    for track in ("1", "16"):
        report(scene, 5.0, track=track)
    scene.list(loaded("1"))
    assert (scene.holds, spares(scene)) == (["track_full:1"], [])
    with pytest.raises(InputError, match="no spare track is proposed"):
        scene.send(Reroute, train_id="T", cut=1)


def test_a_reroute_outlasts_the_same_list_and_a_restart_but_not_another_track(scene):
    def tracks():
        return [row.track for row in scene.advisor.view.train().cuts]

    scene.list(loaded("1"), loaded("20", 2))
    scene.send(Reroute, train_id="T", cut=1, track="5")
    scene.list(loaded("1"), loaded("20", 2))
    scene.hand_over()
    assert tracks() == ["5", "20"]
    scene.list(loaded("2"), loaded("20", 2))
    assert tracks() == ["2", "20"]


@pytest.mark.parametrize(
    ("fields", "cause"), [({"cut": 3, "track": "5"}, "neither waiting"), ({"cut": 1, "track": "99"}, "no track '99'")]
)
def test_a_reroute_of_what_is_not_there_is_refused(scene, fields, cause):
    scene.list(loaded("1"), loaded("20"))
    with pytest.raises(InputError, match=cause):
        scene.send(Reroute, train_id="T", **fields)


def test_a_rolling_cut_can_be_rerouted_until_it_reaches_the_switch(scene):
    job, refused = job_of(scene.yard, loaded("1")), []

    def wire(event):
        if isinstance(event, SectionState) and event.occupied and event.section == "sw2-1":
            with pytest.raises(InputError, match="has reached sw1") as error:
                scene.advisor.handle(Reroute(ts=event.ts, train_id="T", cut=1, track="20"))
            refused.append(error)
            return [event, Reroute(ts=event.ts, train_id="T", cut=1, track="2")]
        return [event]

    run = scene.hump(job, wire=wire)  # nobody throws the switch for it
    assert refused
    assert [advice.track for advice in run.advices(1)] == ["1", "2", "1"]


def test_the_record_lists_the_wagons_to_fetch(exact_yard):
    yard = replace(exact_yard, spares=("8",))
    cuts = (*(loaded(track) for track in ("20", "9", "28", "3", "17", "12")), loaded("1", 2))
    trial = run_trial(yard, job_of(yard, *cuts), Site(faults=("track-closed:1@1",)), TABLES.build)
    record = next(m for m in trial.published if isinstance(m, CutRecord) and m.cut == 7)
    assert (record.listed_track, record.track, record.rerouted, record.misrouted) == ("1", "8", True, False)
    assert record.to_fetch == tuple(wagon.number for wagon in cuts[-1].wagons)
    assert (trial.results[-1].track, trial.stops()) == ("8", [])


def test_one_alarm_stands_for_all_the_cuts_of_a_full_track(scene):
    report(scene, 5.0)
    scene.list(loaded("1"), loaded("20"), loaded("1"), loaded("9"), loaded("1"))
    assert scene.raised() == ["track_full:T:1"]
