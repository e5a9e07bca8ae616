"""Wagons that may not roll free, and careful ones."""

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.memory import Memory
from humpctl.advisor.state.crest_schedule import Schedule
from humpctl.errors import InputError
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Fence, Humping, PushDown, TrackState, TrainList
from humpctl.messages.outputs import Advice, CutRecord, HumpingSpeed, Plan, TrackStatus
from humpctl.studies.closed_loop import START_UNIX_S, deliver
from humpsim.restricted import with_restricted
from humpsim.results import Summary
from humpsim.scenario import Site
from humpsim.traffic import jobs
from tests.helpers import empty, job_of, loaded, restricted, run_train, truth

OBEYING = Site(follows_speed_advice=True)
TS = timestamp(START_UNIX_S)


def humped(yard, *cuts, free_m=600, advisor=None, **options):
    job = job_of(yard, *cuts, free_m=free_m)
    return run_train(yard, job, [truth()] * len(cuts), OBEYING, advisor=advisor or Advisor(yard), **options)


def statuses(run, track):
    return [status for status in run.of(TrackStatus) if status.track == track]


@pytest.fixture(scope="module")
def fenced(exact_yard):
    return humped(
        exact_yard,
        loaded("20"),
        loaded("9"),
        restricted("3", behind=2),
        loaded("28"),
        loaded("3", 4),
        empty("12"),
        loaded("3", 5),
    )


def test_a_train_that_leads_with_such_a_cut_is_not_run_up_to_the_crest(yard):
    job = job_of(yard, restricted("3"), loaded("9"), speed_mps=2.2)
    run = run_train(yard, job, [truth()] * 2, OBEYING, advisor=Advisor(yard))
    assert [(result.pushed_down, result.free_s is None) for result in run.results] == [(True, True), (False, False)]


def test_a_creep_too_slow_to_count_as_pushing_still_brings_the_train_on():
    schedule = Schedule(1.7)
    schedule.set_speed(0, 0.09)
    assert (schedule.pushed_m(100), schedule.moving, schedule.speed_mps) == (pytest.approx(9), False, 1.7)


def test_the_plan_shows_the_stop_and_its_time(fenced):
    plan = fenced.of(Plan)[0]
    stop = plan.cuts[2].push_down
    assert [cut.push_down is not None for cut in plan.cuts] == [False, False, True, *[False] * 4]
    assert (plan.cuts[2].restriction, plan.cuts[2].humping_speed_mps, stop.fenced) == ("no_hump", 0, True)
    assert stop.total_s == pytest.approx(sum(operation.seconds for operation in stop.operations), abs=0.6)
    assert stop.total_s + 60 < plan.expected_s < stop.total_s + 250


def test_the_train_stops_the_cut_is_pushed_down_and_humping_resumes_with_the_right_cut(fenced):
    assert [result.pushed_down for result in fenced.results] == [False, False, True, *[False] * 4]
    assert Summary.of(fenced.results).held_cuts == 0
    assert 3 not in {advice.cut for advice in fenced.of(Advice)}
    assert [(a.cut, a.track, a.quality) for a in fenced.advices() if a.position == "r1"][2] == (4, "28", "normal")
    assert len(fenced.advices()) == 18
    assert {(alarm.kind, alarm.severity) for alarm in fenced.raised()} == {
        ("no_hump", "warning"),
        ("cover_complete", "warning"),
    }
    assert [record.pushed_down for record in fenced.of(CutRecord)].count(True) == 1


def test_later_cuts_stop_before_the_skate_until_the_cover_is_complete(fenced):
    told = statuses(fenced, "3")
    assert told[0].skate_m == pytest.approx(600 - fenced.of(CutRecord)[2].length_m - 50, abs=8)
    assert [(status.cover, status.cover_complete) for status in told[-3:]] == [(6, False), (11, True), (0, False)]
    assert all(result.skate_mps is None and result.fenced for result in fenced.results[4::2])
    assert "stop short" in fenced.advices(5)[-1].reason


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_restricted_cut_anywhere_in_the_train_and_twice_running(small_yard, place):
    cuts = [loaded("Ash"), empty("Fir")]
    cuts[place:place] = [restricted("Elm"), restricted("Cedar", before=1)]
    run = humped(small_yard, *cuts, free_m=400)
    assert [result.pushed_down for result in run.results] == [cut.has("no_hump") for cut in cuts]
    assert Summary.of(run.results).entry_advices == 4
    assert {alarm.kind for alarm in run.raised()} == {"no_hump"}


def test_with_little_room_before_the_fence_an_ordinary_cut_is_pushed_down_too(yard):
    run = humped(yard, restricted("3"), loaded("20"), loaded("3"), loaded("9"), free_m=110)
    assert [result.pushed_down for result in run.results] == [True, False, True, False]
    assert [alarm.cut for alarm in run.raised("push_down")] == [3]


def test_ten_wagons_of_its_own_cover_need_no_fence_and_a_closing_group_locks_the_track(yard):
    cuts = (restricted("3", behind=10), restricted("20"), loaded("9"))
    job = job_of(yard, *cuts, free_m=600)
    job.free_lengths_m["20"] = 55.0
    run = run_train(yard, job, site=OBEYING, advisor=Advisor(yard))
    stops = [cut.push_down for cut in run.of(Plan)[0].cuts[:2]]
    assert [(stop.fenced, stop.closing_group) for stop in stops] == [(False, False), (False, True)]
    assert not statuses(run, "3")
    assert statuses(run, "20")[0].closing_group


@pytest.mark.parametrize("says_it_stopped", [False, True])
@pytest.mark.parametrize("behind", [0, 5])
def test_if_it_rolls_anyway_the_alarm_is_critical_and_it_is_braked_to_stop_short(exact_yard, says_it_stopped, behind):
    def wire(event):
        pausing = says_it_stopped and isinstance(event, Humping) and event.state == "pushing"
        return (
            [
                Humping(ts=event.ts, train_id="T", state="pushing", speed_mps=1.7),
                Humping(ts=event.ts, train_id="T", state="paused"),
                event.model_copy(update={"source": "again"}),
            ]
            if pausing
            else [event]
        )

    cuts = (restricted("3", behind=behind), loaded("20"), loaded("3"))
    run = run_train(exact_yard, job_of(exact_yard, *cuts), [truth()] * 3, wire=wire)
    assert [alarm.severity for alarm in run.raised("no_hump")] == ["warning", "critical"]
    assert len(run.results[0].advices) == 3
    assert all(advice.quality != "normal" and "may not roll free" in advice.reason for advice in run.advices(1))
    assert [result.coupling_mps for result in run.results[::2]] == [None, None]


def test_a_push_down_is_recognised_though_no_stop_was_reported(yard):
    def never_stops(event):
        return [] if isinstance(event, Humping) and event.state == "paused" else [event]

    run = humped(yard, loaded("20"), restricted("3"), loaded("9"), wire=never_stops)
    assert [advice.track for advice in run.advices(3)] == ["9"] * 3
    assert statuses(run, "3")[0].fenced


def test_a_fence_outlasts_the_train_and_the_advisor_until_it_is_lifted(exact_yard):
    def park_mps(advisor):
        later = timestamp(START_UNIX_S + 9000)
        messages = deliver(
            advisor.handle,
            [
                TrackState(ts=later, track="3", free_length_m=580.0),
                TrainList(ts=later, train_id="U", cuts=(loaded("3"),)),
            ],
        )
        return next(m for m in messages if isinstance(m, Plan)).cuts[0].mode[-1]

    first = Advisor(exact_yard)
    humped(exact_yard, restricted("3"), advisor=first, wire=lambda event: [] if isinstance(event, Fence) else [event])
    kept = Memory.model_validate_json(first.memory().model_dump_json())
    lifted = Advisor(exact_yard, memory=kept)
    lifted.handle(Fence(ts=first.ts, track="3", fenced=False))
    assert [m.fenced for m in Advisor(exact_yard, memory=kept).standing_messages() if isinstance(m, TrackStatus)] == [
        True
    ]
    assert park_mps(Advisor(exact_yard, memory=kept)) < park_mps(lifted) - 0.4


def test_an_operator_can_say_that_the_cut_has_been_dealt_with(yard):
    advisor = Advisor(yard)
    deliver(advisor.handle, [TrainList(ts=TS, train_id="T", cuts=(restricted("3"), loaded("9"), loaded("1")))])
    with pytest.raises(InputError, match="cut 1 is the next"):
        advisor.handle(PushDown(ts=TS, train_id="T", cut=3, state="finished"))
    after = deliver(advisor.handle, [PushDown(ts=TS, train_id="T", cut=1, state="finished")])
    assert [message.speed_mps > 0 for message in after if isinstance(message, HumpingSpeed)] == [True]


def test_a_careful_cut_and_the_one_that_meets_it_couple_more_gently(exact_yard):
    def overspeed_speeds_mps(restriction):
        cuts = (restricted("3", restriction), loaded("20", 8), loaded("28", 8), loaded("3"))
        run = run_train(exact_yard, job_of(exact_yard, *cuts, free_m=200), [truth(0.9)] * 4)
        return [run.advices(cut)[-1].exit_speed_mps for cut in (1, 2, 4)]

    usual, careful = overspeed_speeds_mps("none"), overspeed_speeds_mps("careful")
    assert careful[0] < usual[0] - 0.25
    assert careful[1] == pytest.approx(usual[1], abs=0.1)
    assert careful[2] < usual[2] - 0.25


def test_made_up_trains_get_restricted_wagons_by_two_chances(yard):
    marked = [with_restricted(job, 0.5, 0.2) for job in jobs(yard, 200, 1)]
    counts = [sum(w.restriction == "no_hump" for cut in job.cuts for w in cut.wagons) for job in marked]
    affected = [count for count in counts if count]
    assert len(affected) == pytest.approx(100, abs=20)
    assert sum(affected) / len(affected) == pytest.approx(0.2 * 57, rel=0.1)
