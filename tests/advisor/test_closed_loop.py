"""The advisor against the simulator."""

from dataclasses import replace

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.planning import TablesReady, build_tables
from humpctl.messages.inputs import Humping, SectionState, TrackState, Weather
from humpctl.messages.outputs import Alarm, Plan
from humpctl.trains.reading import read_train
from humpctl.trains.sorting_list import SAMPLE_TRAIN
from humpsim.results import Summary
from humpsim.scenario import Site
from humpsim.traffic import jobs
from tests.helpers import empty, job_of, loaded, one_position_yard, run_train, run_trains, truth
from validation.cases import cut_of


@pytest.fixture(scope="module")
def sample(exact_yard):
    return run_train(exact_yard, job_of(exact_yard, *read_train(SAMPLE_TRAIN, exact_yard).cuts, free_m=500))


def entries(run):
    return [(advice.cut, advice.position) for advice in run.advices()]


def real_entries(run):
    return sorted((result.number, passage.position) for result in run.results for passage in result.passages)


def test_every_entry_of_the_sample_train_gets_one_normal_advice(sample):
    assert sorted(entries(sample)) == real_entries(sample)
    assert len(sample.advices()) == 87
    assert {advice.quality for advice in sample.advices()} == {"normal"}
    assert not sample.raised()


def test_advice_lies_in_its_band_is_announced_first_and_outlasts_the_passage(sample):
    for advice in sample.advices():
        assert advice.min_mps <= advice.exit_speed_mps <= advice.max_mps
        assert any(p.position == advice.position and p.ts < advice.ts for p in sample.advices(advice.cut, "planned"))
        passage = next(p for p in sample.results[advice.cut - 1].passages if p.position == advice.position)
        assert (advice.valid_until - advice.ts).total_seconds() > passage.exit_s - passage.entry_s


def test_the_plan_comes_before_any_advice_and_covers_the_train(sample):
    plan = sample.of(Plan)[0]
    assert sample.messages.index(plan) < sample.messages.index(sample.advices(stage="planned")[0])
    assert [cut.cut for cut in plan.cuts] == list(range(1, 30))
    assert plan.risk == pytest.approx(sum(cut.risks.misrouted_wagons for cut in plan.cuts))


def test_standard_traffic_keeps_the_limits(exact_yard):
    summary = Summary.of(run_trains(exact_yard, jobs(exact_yard, 8, seed=11)))
    assert summary.entry_advices == summary.entries == 3 * summary.cuts
    assert summary.cuts_over_5_kmh <= 0.1 * summary.cuts
    assert summary.cuts_over_10_kmh + summary.stalled_cuts + summary.misrouted_cuts <= 0.01 * summary.cuts
    assert summary.window_m < 90


@pytest.mark.parametrize("resistance", [0.6, 0.8])
def test_a_light_wagon_that_rolls_well_is_not_taken_to_roll_for_ever(exact_yard, resistance):
    run = run_train(exact_yard, job_of(exact_yard, empty("1"), free_m=700), [truth(resistance)])
    assert run.advices()[-1].risks.coupling_overspeed < 0.1
    assert run.results[0].window_m < 50
    assert not run.results[0].over_5_kmh


def test_other_layouts(small_yard):
    for layout, count in ((small_yard, 4), (one_position_yard(), 40)):  # the second's trains have four cuts
        free_m = dict.fromkeys(layout.routes, 350.0)
        trains = [replace(job, free_lengths_m=free_m) for job in jobs(layout, count, seed=2)]
        # With its last position before a switch, a yard keeps the coupling limits only at the advised speed.
        results = run_trains(layout, trains, Site(follows_speed_advice=True), Advisor(layout.stated_exact()))
        summary = Summary.of(results)
        assert summary.entry_advices == summary.entries >= summary.cuts
        assert summary.cuts_over_5_kmh <= 0.15 * summary.cuts
        assert summary.cuts_over_10_kmh == summary.stalled_cuts == 0


def test_the_same_events_give_the_same_advice(yard):
    job = job_of(yard, loaded("1"), empty("2"), loaded("1", 2))
    assert run_train(yard, job).messages == run_train(yard, job, build=build_tables).messages


def test_a_cut_is_held_back_when_the_one_ahead_turns_out_slow(yard):
    job = job_of(yard, loaded("1"), loaded("2"), loaded("1"), speed_mps=2.2)
    fast, slow = (run_train(yard, job, [truth(errors=(0, error, 0)), truth(), truth()]) for error in (2, -3))
    assert slow.advices(2)[1].exit_speed_mps < fast.advices(2)[1].exit_speed_mps - 0.3
    assert "behind cut 1" in slow.advices(2)[1].reason
    assert not slow.results[1].misrouted


def test_a_poor_roller_is_let_go_faster(exact_yard):
    good, poor = (run_train(exact_yard, job_of(exact_yard, loaded("1"), free_m=600), [truth(w)]) for w in (0.7, 2.0))
    assert poor.advices()[2].exit_speed_mps > good.advices()[2].exit_speed_mps + 0.7


@pytest.mark.parametrize("reports_fill", [True, False])
def test_the_park_speed_allows_for_a_cut_that_stops_short(yard, reports_fill):
    """The first cut leaves its park retarder far too slowly. The last follows it while it rolls, or long after."""
    site = Site(reports_fill=reports_fill)
    for between in ([loaded("20")], [loaded(track, 10) for track in ("20", "25", "30")]):
        job = job_of(yard, loaded("1"), *between, loaded("1"), free_m=700)
        rest = [truth()] * (len(between) + 1)
        usual, short = (run_train(yard, job, [truth(errors=(0, 0, error)), *rest], site) for error in (0, -6))
        assert short.advices(len(job.cuts))[2].exit_speed_mps < usual.advices(len(job.cuts))[2].exit_speed_mps - 0.4
        assert (short.results[-1].coupling_mps or 0) < 1.39


def test_a_misrouted_cut_is_aimed_at_the_track_that_it_takes(yard):
    job = job_of(yard, loaded("1"), loaded("2"), loaded("20"), speed_mps=2.2)
    job.free_lengths_m.update({"1": 200.0, "2": 800.0})
    run = run_train(yard, job, [truth(), truth(errors=(0, 9, 0)), truth()])
    park = run.advices(2)[2]
    assert run.results[1].track == "1"
    assert (park.position, park.track, park.quality) == ("r3-1", "1", "degraded")
    assert "misrouted" in park.reason
    assert park.exit_speed_mps < 2
    assert [(alarm.cut, alarm.track) for alarm in run.raised("misroute")] == [(2, "1")]
    assert sorted(entries(run)) == real_entries(run)
    assert not [
        alarm for alarm in {a.id: a for a in run.of(Alarm)}.values() if alarm.active and alarm.severity == "warning"
    ]


def test_long_wagons_and_long_cuts_raise_no_alarm(yard):
    flats = cut_of("5", (2, "flat", 45), length_m=25.7)
    run = run_train(yard, job_of(yard, flats, loaded("20", 30), empty("6"), flats, loaded("9"), free_m=750))
    assert sorted(entries(run)) == real_entries(run)
    assert not run.raised()


def test_edges_of_different_sections_may_swap_places(yard):
    held = []

    def late_clears(event):
        if isinstance(event, SectionState) and not event.occupied and not held:
            held.append(event)
            return []
        if held and isinstance(event, SectionState):
            return [held.pop(), event] if event.section == held[0].section else [event, held.pop()]
        return [event]

    job = job_of(yard, loaded("1"), empty("2"), loaded("3", 2), loaded("20"))
    run = run_train(yard, job, wire=late_clears)
    assert sorted(entries(run)) == real_entries(run)
    assert {advice.quality for advice in run.advices()} == {"normal"}


def test_an_entry_that_is_not_reported_still_gets_advice(yard):
    run = run_train(yard, job_of(yard, loaded("1")), wire=lambda e: [] if getattr(e, "section", "") == "r2a-1" else [e])
    assert entries(run) == [(1, "r1"), (1, "r2-1"), (1, "r3-1")]
    assert "entry was not seen" in run.advices()[1].reason


def test_without_tables_the_advice_is_safe_and_marked(yard):
    job = job_of(yard, loaded("1"), empty("20"))
    run = run_train(yard, job, [truth()] * 2, wire=lambda event: [] if isinstance(event, TablesReady) else [event])
    assert [advice.quality for advice in run.advices(1)] == ["fallback", "fallback", "normal"]
    assert all((result.coupling_mps or 0) < 1.39 and not result.stalled for result in run.results)


def test_track_circuits_and_the_list_are_enough_for_careful_advice(yard):
    job = job_of(yard, loaded("1"), loaded("20"), free_m=70)
    run = run_train(
        yard, job, [truth()] * 2, wire=lambda e: [] if isinstance(e, TrackState | Weather | Humping) else [e]
    )
    assert [advice.quality for advice in run.advices()] == ["degraded"] * 6
    assert all(text in run.advices()[-1].reason for text in ("no free length", "no weather", "no humping speed"))
    assert all((result.coupling_mps or 0) < 1.39 for result in run.results)


def test_early_braking_does_not_make_cuts_swap_identities(yard):
    """If a slow cut's late edge started the cut behind it, the rest of the train would slip by one."""
    run = run_train(yard, list(jobs(yard, 3, seed=1))[2], site=Site(habit="early"))
    assert sorted(set(entries(run))) == real_entries(run)
    assert not run.raised("section_fault")


def test_early_braking_is_not_taken_for_a_cut_that_stops_short(yard):
    """Or the next long cut for that track would be stopped on the retarder, with room to spare."""
    run = run_train(yard, next(jobs(yard, 1, seed=5001, first=46)), site=Site(habit="early"))
    assert not run.raised("no_room")
    assert not any(result.stalled for result in run.results)


def test_a_stall_raises_an_alarm(yard):
    run = run_train(yard, job_of(yard, empty("1"), loaded("20", 20), free_m=800), [truth(resistance=14), truth()])
    assert run.results[0].stalled
    assert {alarm.cut for alarm in run.raised("stall")} == {1}
