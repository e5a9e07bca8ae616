"""Each fault in closed loop."""

from dataclasses import replace

import pytest

from humpctl.messages.inputs import TrainList
from humpctl.messages.outputs import Advice, Alarm
from humpsim.results import Summary
from humpsim.scenario import Air, Site
from humpsim.traffic import jobs
from tests.helpers import TABLES, empty, job_of, loaded, run_train, truth
from validation.fault_trials import run_trial
from validation.faults import TOLD_BY, outcome_of

CUTS = (loaded("1"), empty("20"), loaded("3", 2), loaded("28"), empty("10", 2), loaded("2"), loaded("17"))
LONGER = (*CUTS, loaded("30"), loaded("12"))


def struck(yard, *faults, cuts=CUTS, site=None, free_m=450):
    job = job_of(yard, *cuts, free_m=free_m)
    return run_trial(yard, job, replace(site or Site(), faults=faults), TABLES.build)


def kinds(trial):
    return {alarm.kind for alarm in trial.raised()}


def assert_safe(trial, misrouted_cuts=0):
    summary = Summary.of(trial.results)
    assert summary.entry_advices == summary.entries
    assert summary.cuts_over_10_kmh == summary.held_cuts == summary.stalled_cuts == summary.caught_up_cuts == 0
    assert summary.misrouted_cuts == misrouted_cuts


def speeds(trial):
    return [(advice.cut, advice.position, advice.exit_speed_mps) for advice in trial.entry_advices()]


@pytest.fixture(scope="module")
def clean(yard):
    return struck(yard)


@pytest.mark.parametrize("fault", ["stuck-occupied", "stuck-clear", "chatter", "shunt-loss"])
@pytest.mark.parametrize("section", ["lead", "r1a", "sw1", "r2a-1"])
def test_a_faulty_section_is_named_and_every_cut_keeps_its_identity(yard, fault, section):
    trial = struck(yard, f"{fault}:{section}@2", cuts=CUTS[:6])
    assert_safe(trial)
    assert [(alarm.kind, alarm.section) for alarm in trial.raised()] == [("section_fault", section)]
    assert {(a.cut, a.track) for a in trial.entry_advices()} == {(r.number, r.listed_track) for r in trial.results}
    assert any(advice.quality == "degraded" and section in advice.reason for advice in trial.entry_advices())
    assert len([message for message in trial.published if isinstance(message, Alarm)]) <= 3


@pytest.mark.parametrize(("fault", "train"), [("missing", 48), ("skew", 4)])
def test_one_lost_or_misdated_edge_does_not_shift_the_count_of_cuts(exact_yard, fault, train):
    job = next(jobs(exact_yard, 1, 4001, first=train))
    trial = run_trial(exact_yard, replace(job, cuts=job.cuts[:12]), Site(faults=(fault,)), TABLES.build)
    assert_safe(trial)
    assert "list_mismatch" not in kinds(trial)


@pytest.mark.parametrize(("section", "wagons"), [("sw1", 4), ("sw1", 6), ("sw1", 8), ("r1b", 8), ("sw2-1", 10)])
def test_a_dead_section_does_not_make_a_long_cut_seem_short(yard, section, wagons):
    trial = struck(yard, f"stuck-clear:{section}@1", cuts=(loaded("20"), loaded("1", wagons), empty("5", wagons)))
    assert_safe(trial)
    assert kinds(trial) == {"section_fault"}


def test_a_dead_park_section_has_its_entry_predicted_in_time(yard):
    trial = struck(yard, "stuck-clear:r3-1@1", cuts=CUTS[:1])
    advice, passage = trial.entry_advices()[-1], trial.results[0].passages[-1]
    start_s = trial.simulator.unix_s - trial.simulator.now_s
    assert (advice.position, advice.quality) == ("r3-1", "degraded")
    assert abs(advice.unix_s - start_s - passage.entry_s) < 2.5


def test_faulty_sections_on_another_layout(small_yard):
    cuts = (loaded("Ash"), empty("Fir"), loaded("Cedar", 2), loaded("Birch"), empty("Elm"))
    for fault in ("stuck-occupied:top@2", "chatter:descent-upper@2", "stuck-clear:king@2", "no-uncouple@2"):
        trial = struck(small_yard, fault, cuts=cuts)
        assert_safe(trial)
        assert TOLD_BY[fault.split(":")[0].split("@")[0]][0] in kinds(trial)


@pytest.mark.parametrize("fault", ["long-wagon@2", "reorder@1", "late-list"])
def test_what_is_no_cause_for_alarm(yard, fault):
    trial = struck(yard, fault)
    assert_safe(trial)
    assert not trial.raised()
    assert any(advice.quality == "fallback" for advice in trial.entry_advices()) == (fault == "late-list")


@pytest.mark.parametrize(("fault", "told"), [("duplicate@1", set()), ("retained@3", {"stale_input"})])
def test_repeated_and_old_messages_change_no_advice(yard, clean, fault, told):
    trial = struck(yard, fault)
    assert trial.simulator.mishaps.struck_unix_s(trial.simulator.faults[0])
    assert kinds(trial) == told
    assert [one[:2] for one in speeds(trial)] == [one[:2] for one in speeds(clean)]
    assert [one[2] for one in speeds(trial)] == pytest.approx([one[2] for one in speeds(clean)], abs=0.1)


@pytest.mark.parametrize("fault", ["late@1", "missing@1", "skew:r1a@2", "outage@3", "stale-weather", "stale-fill"])
def test_a_faulty_stream_is_named_and_the_advice_stays_safe(yard, fault):
    trial = struck(yard, fault)
    assert_safe(trial)
    assert TOLD_BY[fault.split(":")[0].split("@")[0]][0] in kinds(trial)
    assert fault == "late@1" or any(advice.quality == "degraded" for advice in trial.entry_advices())


@pytest.mark.parametrize("fault", ["no-uncouple@2", "split@2", "list-reversed", "list-shifted@3", "no-list"])
def test_a_wrong_list_is_braked_for_the_worse_case_until_it_is_put_right(yard, fault):
    trial = struck(yard, fault, cuts=(*LONGER, loaded("5", 3), loaded("25")))
    # The first part of a cut that has split comes free sooner than the cut ahead was braked for.
    assert_safe(trial, misrouted_cuts=int(fault == "split@2"))
    assert "list_mismatch" in kinds(trial)
    assert any(a.quality == "fallback" and "worse case" in a.reason for a in trial.entry_advices())
    last = trial.results[-1]
    assert [(a.cut, a.quality) for a in last.advices.values()] == [(last.number, "normal")] * 3


def test_a_weighbridge_shows_a_wrong_mass(yard):
    trial = struck(yard, "wrong-mass@3", cuts=CUTS[:4], site=Site(weighbridge=True))
    assert [(alarm.kind, alarm.cut) for alarm in trial.raised()] == [("list_mismatch", 3), ("list_mismatch", 4)]


def test_a_loaded_wagon_listed_as_empty_shows_by_how_well_it_rolls(exact_yard):
    def told(resistance):
        def misstated(event):
            return [event.model_copy(update={"cuts": (empty("1"),)}) if isinstance(event, TrainList) else event]

        run = run_train(
            exact_yard,
            job_of(exact_yard, loaded("1"), air=Air(10, 5, 0)),
            [truth(resistance, wind_mps=5)],
            wire=misstated,
        )
        assert not Summary.of(run.results).cuts_over_10_kmh
        return [alarm.message for alarm in run.raised("list_mismatch")]

    assert "rolls like a heavier cut" in told(0.7)[0]
    assert not told(2.5)


def test_a_switch_that_does_not_throw(yard):
    trial = struck(yard, "switch:sw1@2", cuts=CUTS[:4])
    assert_safe(trial, misrouted_cuts=1)
    assert [alarm.cut for alarm in trial.raised("misroute")] == [2]
    assert kinds(trial) <= {"misroute", "catch_up"}
    assert "sw1" in trial.raised()[0].message
    assert list(trial.results[1].advices.values())[-1].track == trial.results[1].track != "20"


def test_a_stall_is_foreseen_the_cut_behind_is_braked_and_the_hump_stops(exact_yard):
    cuts = (loaded("20"), loaded("1", 2), loaded("2"), *(loaded(track) for track in ("28", "17", "30", "25", "1", "2")))
    stalling, usual = struck(exact_yard, "stall@2", cuts=cuts), struck(exact_yard, cuts=cuts[:4])
    assert stalling.results[1].stalled
    assert outcome_of(stalling, "stall").told_after_s < 30
    behind = stalling.results[2].advices["r2-1"]
    assert "cut 2" in behind.reason
    assert Summary.of(stalling.results).cuts_over_10_kmh == 0
    assert behind.exit_speed_mps < usual.results[2].advices["r2-1"].exit_speed_mps - 0.5
    assert "has stalled" in stalling.stops()[0].reason
    assert Summary.of(stalling.results).held_cuts == 0


def test_two_cuts_in_one_section_slow_the_hump(exact_yard):
    trial = struck(exact_yard, "crowding@2", cuts=(loaded("20"), loaded("1"), loaded("2"), *CUTS[3:]))
    assert trial.results[2].shared_a_section
    assert 3 in {alarm.cut for alarm in trial.raised("catch_up")}
    assert any("close behind" in getattr(message, "reason", "") for message in trial.published)


@pytest.mark.parametrize(
    ("fault", "kind"), [("roll-back", "roll_back"), ("track-full", "track_full"), ("track-closed", "closed_track")]
)
def test_the_train_stops_short_of_a_cut_for_a_barred_track_and_goes_on_later(yard, fault, kind):
    trial = struck(yard, f"{fault}:12@1", cuts=LONGER)
    assert_safe(trial)
    assert kind in kinds(trial)
    assert trial.results[-1].free_s - trial.results[-2].free_s > 30
    assert not trial.results[-1].stalled


def test_a_weak_retarder_is_noticed_within_three_cuts_and_another_takes_over(yard):
    cuts = tuple(
        loaded(track, wagons)
        for track, wagons in (("9", 1), ("17", 1), ("1", 1), ("20", 4), ("28", 4), ("12", 4), ("1", 1))
    )
    weak, usual = struck(yard, "weak:r3-1@1", cuts=cuts, free_m=150), struck(yard, cuts=cuts, free_m=150)
    assert [alarm.position for alarm in weak.raised("weak_retarder")] == ["r3-1"]
    assert outcome_of(weak, "weak").notes["told by the third overrun"]
    assert weak.results[-1].advices["r2-1"].exit_speed_mps < usual.results[-1].advices["r2-1"].exit_speed_mps - 0.5


def test_a_retarder_that_is_switched_out_stops_the_cuts_that_need_it(yard):
    trial = struck(yard, "retarder-out:r2-2@1", cuts=(*LONGER[:4], *LONGER[5:]))
    assert_safe(trial)
    assert "cannot be braked enough" in trial.stops()[0].reason
    assert {alarm.cut for alarm in trial.raised("no_domain")} == {8}


def test_no_advice_is_normal_without_cause(clean):
    assert {message.quality for message in clean.published if isinstance(message, Advice)} == {"normal"}
    assert not clean.raised()
