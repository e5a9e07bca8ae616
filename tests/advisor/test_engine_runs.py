"""An engine goes over the crest and comes back, and the humping is none the worse."""

from dataclasses import replace
from datetime import timedelta

import pytest

from humpctl.advisor.state.site import Learned
from humpctl.messages.inputs import Humping, Resume, SectionState, Shunting, TrackState, TrainList
from humpctl.messages.outputs import Advice, CutRecord
from humpsim.results import Summary
from humpsim.scenario import Site
from humpsim.traffic import jobs
from tests.advisor.scene import Scene
from tests.helpers import empty, job_of, loaded, one_position_yard, restricted, truth
from validation.working_day import working_day

CUTS = (loaded("1"), empty("20"), loaded("12", 2), loaded("28"), empty("10", 2), loaded("2"))


def waiting(yard, cuts=CUTS, heard=False):
    scene = Scene(yard)
    if heard:
        scene.push("finished", train_id="before")
    scene.report()
    scene.list(*cuts)
    return scene


def assert_humped_as_listed(scene, cuts=CUTS):
    run = scene.hump(job_of(scene.yard, *cuts, free_m=500), Site(follows_speed_advice=True))
    summary = Summary.of(run.results)
    assert summary.entry_advices == summary.entries > 0
    assert summary.held_cuts == 0
    assert {(a.cut, a.track, a.quality) for a in run.advices()} == {
        (r.number, r.listed_track, "normal") for r in run.results if not r.pushed_down
    }


def until_on_its_track(scene, run):
    while not any("on track" in hold.cause for hold in scene.advisor.hump_state.holds):
        assert not run.done
        scene.hear(*run.advance())
    scene.unix_s = run.unix_s


@pytest.mark.parametrize("how", [{}, {"heard": True}])
@pytest.mark.parametrize("signalled", [False, True])
@pytest.mark.parametrize(("speed_mps", "wagons"), [(4, 0), (1.4, 9), (5, 0), (7, 2)])
def test_an_engine_gets_no_advice_and_the_waiting_train_all_of_its_own(yard, speed_mps, wagons, signalled, how):
    scene = waiting(yard, **how)
    heard = scene.shunt(scene.engine("12", speed_mps=speed_mps, wagons=wagons, signalled=signalled))
    assert not [message for message in heard if isinstance(message, Advice | CutRecord)]
    assert scene.states() == ["shunting", "idle"]
    assert scene.advisor.learned == Learned()
    assert (scene.raised(), scene.holds, scene.speed_mps > 0) == ([], [], True)
    assert_humped_as_listed(scene)


def test_the_waiting_train_is_stopped_for_as_long_as_the_engine_is_out(yard):
    scene = waiting(yard)
    run = scene.engine("12")
    until_on_its_track(scene, run)
    assert (scene.speed_mps, scene.holds) == (0, ["shunting"])
    scene.shunt(run)
    assert scene.speed_mps > 0


def test_runs_to_several_tracks_on_every_layout_raise_no_alarm(yard, small_yard):
    for layout in (yard, small_yard, one_position_yard()):
        scene, tracks = Scene(layout), list(layout.routes)
        for visited, speed_mps in ((tracks[:1], 3), (tracks[-2:], 6), (tracks[:: len(tracks) - 1], 2)):
            scene.shunt(scene.engine(*visited, speed_mps=speed_mps, wander_share=0.04))
        assert (scene.raised(), scene.holds, scene.states()) == ([], [], ["shunting", "idle"] * 3)


@pytest.mark.parametrize("dead", ["lead", "r1a", "sw1", "r3-12"])
def test_a_dead_section_does_not_hide_an_engine(yard, dead):
    scene = waiting(yard)
    scene.shunt(scene.engine("12"), wire=lambda event: [event] * (getattr(event, "section", "") != dead))
    assert (scene.raised(), scene.holds, scene.states()) == ([], [], ["shunting", "idle"])
    assert scene.advisor.view.tracks()["12"].free_m is None


def test_an_engine_that_turns_back_in_the_switches_leaves_the_tracks_known(yard):
    scene = waiting(yard)
    scene.shunt(scene.engine("12", onto_track_m=-250))
    assert (scene.raised(), scene.states()) == ([], ["shunting", "idle"])
    assert all(track.free_m for track in scene.advisor.view.tracks().values())


def test_the_track_that_it_was_on_is_doubted_until_it_is_reported(exact_yard):
    def park_advice(reported):
        scene = waiting(exact_yard, [loaded("12")])
        scene.shunt(scene.engine("12"))
        scene.hand_over()
        if reported:
            scene.send(TrackState, track="12", free_length_m=500.0)
        job = job_of(exact_yard, loaded("12"), free_m=500)
        return scene.hump(job, wire=lambda event: [] if isinstance(event, TrackState) else [event]).advices()[-1]

    doubted, known = park_advice(False), park_advice(True)
    assert (doubted.quality, known.quality) == ("degraded", "normal")
    assert "an engine has been on track 12" in doubted.reason
    assert doubted.exit_speed_mps < known.exit_speed_mps - 0.5


def test_a_report_after_trimming_teaches_nothing_of_the_track(yard):
    def park_cuts(trimmed):
        scene = Scene(yard)
        scene.hump(job_of(yard, loaded("12")), Site(reports_fill=False), [truth()])
        if trimmed:
            scene.shunt(scene.engine("12", work_s=1, speed_mps=7))
        scene.send(TrackState, track="12", free_length_m=386.0)
        scene.wait(2000)
        return scene.advisor.learned.survey.landings.get("12", 0)

    assert (park_cuts(False), park_cuts(True)) == (1, 0)


def test_an_engine_that_stays_on_a_track_holds_only_the_cuts_for_it_once_a_train_is_pushed(yard):
    scene = waiting(yard, [loaded("20", 20), loaded("12")])
    until_on_its_track(scene, scene.engine("12"))
    scene.wait(7200)
    assert scene.speed_mps == 0
    scene.push()
    assert (scene.speed_mps > 0, scene.holds, scene.advisor.hump_state.state) == (True, ["shunting"], "humping")
    scene.send(Resume, hold="shunting")
    assert not scene.holds


def test_the_signal_holds_the_hump_but_a_train_pushed_against_it_is_still_advised(yard):
    scene = waiting(yard)
    scene.send(Shunting, active=True)
    scene.send(Resume)
    scene.hand_over()
    assert (scene.speed_mps, scene.holds) == (0, ["shunting"])
    summary = Summary.of(scene.hump(job_of(yard, *CUTS)).results)
    assert summary.entry_advices == summary.entries == 18


@pytest.mark.parametrize(("track", "speed_mps"), [("12", 1.4), ("3", 4.0)])
def test_an_engine_is_not_taken_for_the_push_down_of_the_first_listed_cut(yard, track, speed_mps):
    cuts = (restricted("3"), loaded("9"))
    scene = waiting(yard, cuts)
    heard = scene.shunt(scene.engine(track, speed_mps=speed_mps))
    assert not [message for message in heard if isinstance(message, Advice | CutRecord)]
    assert scene.holds == ["push_down:T:1"]
    assert [alarm.severity for alarm in scene.advisor.alarms] == ["warning"]


def test_an_engine_that_follows_the_last_cut_with_no_word_of_finishing(yard):
    scene = Scene(yard)
    scene.hump(job_of(yard, *CUTS[:2]), wire=lambda e: [] if getattr(e, "state", "") == "finished" else [e])
    scene.shunt(scene.engine("12", speed_mps=3))
    assert not scene.raised()


def test_an_engine_that_gathers_speed_like_a_cut_is_found_out_lower_down(yard):
    scene = waiting(yard, CUTS)
    run = scene.engine("12", speed_mps=5.5)
    early_s = {"lead": -0.25, "r1b": -0.15}

    def quickening(event):
        if isinstance(event, SectionState) and event.occupied and event.section in early_s:
            return [event.model_copy(update={"ts": event.ts + timedelta(seconds=early_s.pop(event.section))})]
        return [event]

    heard = scene.shunt(run, quickening)
    assert {message.position for message in heard if isinstance(message, Advice) and message.stage == "entry"} == {"r1"}
    assert (scene.holds, scene.advisor.hump_state.state) == ([], "idle")
    assert_humped_as_listed(scene)


def test_an_engine_that_has_run_through_ends_the_hold_for_a_stalled_cut(yard):
    scene = Scene(yard)
    run = scene.hump(job_of(yard, empty("1"), free_m=800), truths=[truth(resistance=14)])
    assert (run.results[0].stalled, scene.holds) == (True, ["stall:T:1"])
    scene.shunt(scene.engine("32"))
    assert scene.holds == ["stall:T:1"]
    scene.shunt(scene.engine("1"))
    assert not scene.holds


@pytest.mark.parametrize("first", [loaded("1"), loaded("1", 3), loaded("1", 9)])
@pytest.mark.parametrize("heard", [False, True])
def test_cuts_that_come_with_no_humping_message_are_not_taken_for_an_engine(yard, first, heard):
    scene = waiting(yard, (first, *CUTS[1:3]), heard)
    job = job_of(yard, first, *CUTS[1:3], free_m=500)
    run = scene.hump(job, truths=[truth()] * 3, wire=lambda e: [] if isinstance(e, Humping | TrainList) else [e])
    summary = Summary.of(run.results)
    assert {(a.cut, a.track) for a in run.advices()} == {(r.number, r.track) for r in run.results}
    assert summary.entry_advices >= summary.entries - heard
    assert summary.cuts_over_10_kmh == 0


def test_a_short_working_day(yard):
    scene = Scene(yard)
    trains = [replace(job, cuts=job.cuts[:6]) for job in jobs(yard, 6, 3)]
    rounds = list(working_day(yard, trains, scene.advisor.handle))
    assert [(one.false_alarms, one.false_stops) for one in rounds] == [([], [])] * 6
    assert [dict(one.engine) for one in rounds[1:]] == [{"runs": 1, "recognised": 1, "advices": 0}] * 5
