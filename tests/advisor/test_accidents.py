"""The accidents that real humps report, each staged in closed loop. docs/faults.md names their sources."""

from dataclasses import replace

import numpy as np
import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.model import Model
from humpctl.messages.inputs import Resume, Weather
from humpctl.modes.separation import ENTER, LEAVE, Costs, meetings
from humpsim.results import Summary
from humpsim.scenario import Site, site_named
from tests.advisor.scene import Scene
from tests.helpers import TABLES, empty, job_of, loaded, run_train, truth
from validation.fault_trials import run_trial

SPREAD = tuple(loaded(track) for track in ("1", "20", "9", "28", "3", "17", "12", "30"))


def struck(yard, fault, cuts=SPREAD, site=None, free_m=450, **options):
    site = replace(site or Site(), faults=(fault,) * bool(fault))
    return run_trial(yard, job_of(yard, *cuts, free_m=free_m), site, TABLES.build, **options)


def since_start_s(trial, message):
    return message.unix_s - (trial.simulator.unix_s - trial.simulator.now_s)


def test_houston_grease_is_noticed_from_the_first_cut_and_those_behind_are_braked_early_or_held(exact_yard):
    trial = struck(exact_yard, "contaminated@1", SPREAD * 2, free_m=200)
    first = trial.raised("poor_grip")[0]
    assert (first.cut, "cannot be gripped" in first.message) == (1, True)
    assert since_start_s(trial, first) < trial.results[0].coupled_s - 20
    assert any("may be greasy" in advice.reason for advice in trial.entry_advices() if advice.cut > 1)
    assert "no_braking" in {hold.kind for hold in trial.holds()}
    assert Summary.of(trial.results[1:]).cuts_over_10_kmh == 0


def test_a_slip_is_noticed_while_the_cut_is_still_in_the_position(exact_yard):
    trial = struck(exact_yard, "weak:r1@1", cuts=(loaded("1"),), free_m=200)
    assert since_start_s(trial, trial.raised("poor_grip")[0]) < trial.results[0].passages[0].exit_s - 1
    assert "slipped in r1" in trial.results[0].advices["r2-1"].reason


def test_waycross_a_cut_that_slips_twice_is_blamed_and_no_retarder_is(exact_yard):
    trial = struck(exact_yard, "slippery@1", cuts=(loaded("1"), loaded("20")), free_m=120)
    told = [m.message for m in trial.published if getattr(m, "kind", "") == "poor_grip" and m.cut == 1]
    assert any("cannot be gripped" in message for message in told)
    assert not [alarm for alarm in trial.raised("weak_retarder") if alarm.position in ("r2-1", "r3-1")]


def test_a_retarder_is_blamed_when_another_grips_the_same_cut(exact_yard):
    trial = struck(exact_yard, "weak:r2-1@1", cuts=(loaded("1"), loaded("20")), free_m=200)
    assert [alarm.position for alarm in trial.raised("weak_retarder")] == ["r2-1"]
    assert not any("cannot be gripped" in getattr(message, "message", "") for message in trial.published)


def test_toronto_a_cut_that_slips_after_an_accurate_first_exit_is_warned_of(exact_yard):
    trial = struck(exact_yard, "iced-wheels@1", cuts=SPREAD[:2], free_m=150)
    result = trial.results[0]
    assert result.passages[0].exit_mps == pytest.approx(result.advices["r1"].exit_speed_mps, abs=0.7)
    assert since_start_s(trial, trial.raised("poor_grip")[0]) < result.coupled_s - 20


def test_east_st_louis_overspeeds_do_not_become_routine(exact_yard):
    trial = struck(exact_yard, "routine-overspeed@1")
    assert since_start_s(trial, trial.raised("weak_retarder", "poor_grip")[0]) < trial.results[4].passages[0].exit_s
    assert trial.stops()


@pytest.mark.parametrize("site", ["late", "early", "noisy", "worn"])
def test_sound_retarders_show_no_slip(yard, site):
    assert not struck(yard, "", site=site_named(site), free_m=200).raised("poor_grip")


def test_the_reserve_leaves_less_to_the_later_positions_and_costs_time(exact_yard):
    cuts = tuple(
        cut
        for pair in zip(SPREAD[::2], (empty("2"), empty("10"), empty("4"), empty("11")), strict=True)
        for cut in pair
    )
    kept, spent = (
        struck(exact_yard, "", cuts, advisor=Advisor(exact_yard, model))
        for model in (Model(), Model(reserve_s_per_m=0))
    )
    first_mps = [np.mean([result.passages[0].exit_mps for result in one.results[::2]]) for one in (kept, spent)]
    assert first_mps[0] < first_mps[1] - 0.3
    assert kept.simulator.finished_s > spent.simulator.finished_s


def test_atlanta_a_pair_that_clears_the_switch_but_not_the_fouling_point_has_a_cost(yard):
    routes = [yard.route("1"), yard.route("2")]
    (meeting,) = meetings(routes, [1, 1], 1, yard.switch_throw_s)
    switch = routes[0].sections[meeting.end - 1]

    def times_s(route, speed_mps, at_switch_s):
        found = np.full((2, 2, len(route.sections)), 0.01)
        for index, section in enumerate(route.sections):
            for end, place_m in ((ENTER, section.from_m), (LEAVE, section.to_m + 10)):
                beyond_m = place_m - switch.to_m - 10
                found[0, end, index] = at_switch_s + beyond_m / (speed_mps if beyond_m > 0 else 4.0)
        return found

    def cost(leader_mps):
        costs = Costs.nothing(1)
        costs.add(meeting, False, times_s(routes[1], 4.0, 10.0)[:, None].copy(), times_s(routes[0], leader_mps, 0.0))
        return costs.total[0], costs.risk[0]

    assert cost(4.0) == pytest.approx((0, 0), abs=1e-6)
    assert cost(1.0)[0] > 1
    assert cost(1.0)[1] < 1e-6


@pytest.mark.parametrize("fault", ["side-swipe@2", "bad-runner@2"])
def test_atlanta_and_kansas_city_a_poor_runner_is_not_struck(exact_yard, fault):
    summary = Summary.of(struck(exact_yard, fault, cuts=(loaded("20"), empty("1"), *SPREAD[2:6])).results)
    assert summary.side_contacts == summary.caught_up_cuts == summary.cuts_over_10_kmh == 0


def test_selkirk_a_cut_that_stands_foul_holds_the_route_beside_it(exact_yard):
    cuts = (*SPREAD[:4], loaded("12"), *SPREAD[5:], loaded("25"), loaded("14"), loaded("2"), loaded("18"))
    trial = struck(exact_yard, "stands-foul@1", cuts)
    assert {"fouling", "stall"} <= {hold.kind for hold in trial.holds()}
    assert (trial.stops()[0].cut, "may stand foul" in trial.stops()[0].reason) == (11, True)
    assert Summary.of(trial.results).side_contacts == 0


def test_a_cut_that_would_strike_one_standing_foul_is_stopped_on_the_retarder(exact_yard):
    cuts = (*SPREAD[:4], loaded("12"), loaded("2"))
    trial = struck(exact_yard, "stands-foul@1", cuts)
    assert trial.results[-1].advices["r2-1"].exit_speed_mps == 0
    assert Summary.of(trial.results).side_contacts == 0


def test_with_no_advice_the_same_cut_is_cornered(exact_yard):
    class Silent(Advisor):
        def handle(self, event, arrival):
            return [one for one in super().handle(event, arrival) if getattr(one, "exit_speed_mps", 1) != 0]

    cuts = (*SPREAD[:4], loaded("12"), loaded("2"))
    assert Summary.of(struck(exact_yard, "stands-foul@1", cuts, advisor=Silent(exact_yard)).results).side_contacts == 1


def test_a_cut_stopped_on_a_retarder_is_told_of_and_can_be_struck(exact_yard):
    trial = struck(exact_yard, "stopped-on-retarder@1", cuts=SPREAD[:2])
    assert trial.results[1].caught_up
    assert trial.raised("stall", "catch_up")


def test_gary_a_gust_holds_the_hump_before_the_wagon_that_it_moves_is_seen(exact_yard):
    trial = struck(exact_yard, "gust:5@2")
    assert "wind" in {hold.kind for hold in trial.holds()}
    assert trial.stops()[0].unix_s < trial.raised("roll_back")[0].unix_s - 20


def test_a_wind_hold_ends_when_the_wind_drops_or_is_accepted(yard):
    scene = Scene(yard)
    scene.report()
    scene.list(loaded("1"))

    def blow(wind_mps):
        scene.wait(5)
        scene.send(Weather, temperature_c=10, wind_mps=wind_mps, wind_from_deg=0)
        return scene.holds

    assert blow(16) == ["wind"]
    scene.send(Resume)
    assert blow(3) == ["wind"]
    scene.wait(200, step_s=20)
    assert scene.holds == []
    assert blow(16) == ["wind"]
    scene.send(Resume, hold="wind")
    assert (blow(17), blow(20)) == ([], ["wind"])


@pytest.mark.parametrize(("free_m", "ends_guarded"), [(850, True), (830, True), (700, False)])
def test_chattanooga_a_cut_for_an_empty_track_is_aimed_so_that_it_cannot_run_out(exact_yard, free_m, ends_guarded):
    job = job_of(exact_yard, loaded("1", 3), free_m=free_m)
    run = run_train(exact_yard, job, [truth(0.9, errors=(0, 0, 2))], site_named("open-ends"))
    assert ("cannot run out" in run.advices(1)[-1].reason) == ends_guarded
    assert run.results[0].ran_out_s is None


def test_a_cut_that_is_not_braked_runs_out_of_an_open_end_and_skates_hold_a_slow_one(exact_yard):
    def ran_out(site, bias_mps):
        job = job_of(exact_yard, loaded("1"), free_m=850)
        return (
            run_train(exact_yard, job, [truth(0.9)], replace(site_named(site), bias_mps=bias_mps)).results[0].ran_out_s
        )

    assert ran_out("open-ends", 2.2)
    assert not ran_out("standard", 2.2)


def test_birmingham_a_false_distance_to_couple_is_not_believed(exact_yard):
    trial = struck(exact_yard, "false-fill:1@1", cuts=(loaded("20"), loaded("1"), loaded("9")))
    assert [alarm.track for alarm in trial.raised("fill_sensor")] == ["1"]
    assert "not believed" in trial.results[1].advices["r3-1"].reason
    assert (trial.results[1].coupling_mps or 0) < 1.39
