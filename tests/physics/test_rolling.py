from dataclasses import replace

import numpy as np
import pytest

from humpctl.physics.adaptive import roll_adaptive
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import build_course
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS
from humpctl.physics.readings import ranked
from humpctl.physics.replicas import Randomness, draw_replicas, exact_replica
from humpctl.physics.resistance import AirDrag, reduced_gravity_mps2, snow_n_per_kn
from humpctl.physics.series import Forces, Series
from humpctl.studies.timing.in_process import sample_trial
from tests.helpers import CALM, empty, loaded, trial_for
from validation import agreement, runners
from validation.cases import cut_of

RELEASED = (RELEASED_MPS,) * 3


def alone(yard, cut, mode=RELEASED, resistance=1.2, conditions=CALM):
    course = build_course(cut, yard.route(cut.track))
    return course, Series(Forces.on(course, conditions), exact_replica(resistance, yard.most_bends)).roll(mode)


@pytest.mark.parametrize("name", runners.RUNNERS)
def test_the_guides_runners(name):
    handbook, exact = runners.runner_errors(name, "handbook"), runners.runner_errors(name, "exact")
    assert handbook.speed_mps < 0.015
    assert handbook.time_s < 0.15
    assert exact.speed_mps < 0.25
    assert exact.time_share < 0.025


@pytest.mark.parametrize("air", agreement.AIRS)
@pytest.mark.parametrize("cut", agreement.CUTS)
def test_the_kernel_agrees_with_numpy_and_the_simulator(yard, cut, air):
    for mode in agreement.MODES.values():
        for gap in agreement.gaps(yard, agreement.CUTS[cut], agreement.AIRS[air], mode):
            assert gap.speed_mps < 0.03
            assert gap.time_s < 0.1


def test_air_head_on_and_from_behind():
    air = AirDrag.of(empty("1"))
    expected = 17.8 * 1.36 * 8.5 * 25 / (283 * 23.5)
    assert air.n_per_kn(np.array([5.0, -5.0]), np.zeros(2), 10) == pytest.approx([expected, -expected])


@pytest.mark.parametrize(("temperature_c", "expected"), [(10, 0), (0, 0), (-10, 0.2), (-35, 0.7), (-70, 3.3)])
def test_snow(temperature_c, expected):
    assert snow_n_per_kn(empty("1"), temperature_c) == pytest.approx(expected)


def test_a_cuts_resistance_is_the_weighted_mean_of_its_wagons():
    cut = cut_of("1", (1, "gondola", 25), (1, "gondola", 75))
    drawn = draw_replicas(cut, 1, 200_000, Randomness(), np.random.default_rng(0))
    assert drawn.resistance_n_per_kn.mean() == pytest.approx(0.25 * 1.75 + 0.75 * 1.23, abs=0.005)
    assert drawn.resistance_n_per_kn.std() == pytest.approx(np.hypot(0.25 * 0.67, 0.75 * 0.35), abs=0.005)
    assert drawn.bend_factors.std() == pytest.approx(8**-0.5, abs=0.005)


def test_a_long_cut_comes_free_late(yard):
    def free_at_m(wagons):
        _, series = alone(yard, loaded("1", wagons))
        return series.place_m[np.argmax(series.speed_mps[:, 0] > 1.7001)]

    assert free_at_m(1) < 10 < free_at_m(8) < 39.76 < free_at_m(30)


def test_full_power_takes_out_the_energy_height_in_proportion_to_power(yard):
    cut = loaded("1")
    course, free = alone(yard, cut)
    _, braked = alone(yard, cut, (FULL_POWER_MPS, *RELEASED[1:]), conditions=replace(CALM, power_fractions={"r1": 0.5}))
    out = course.exit_node(0)
    taken_m = (free.speed_mps[out, 0] ** 2 - braked.speed_mps[out, 0] ** 2) / (2 * reduced_gravity_mps2(cut))
    assert taken_m == pytest.approx(1.3, abs=0.01)


def test_the_exit_speed_is_the_set_speed_plus_the_error_but_no_more_than_free_rolling(yard):
    trial = trial_for(yard, loaded("1"))
    assert trial.exit_speeds_mps((4.0, *RELEASED[1:]), 0) == pytest.approx(4 + trial.exit_errors_mps[0], abs=0.01)
    free_mps = trial.exit_speeds_mps(RELEASED, 0).copy()
    assert trial.exit_speeds_mps((9.0, *RELEASED[1:]), 0) == pytest.approx(free_mps)


def test_a_stalled_replica_stays_where_and_when_it_stopped(yard):
    course, series = alone(yard, empty("1"), resistance=6, conditions=Conditions(1.7, -20, 12, 90, 0))
    stop = int(np.argmin(series.speed_mps[:, 0] > 0))
    assert 0 < stop < course.clear_node
    assert series.place_m[stop - 1] < series.reach_m[0] < series.place_m[stop]
    assert not series.speed_mps[stop:].any()
    assert (series.time_s[stop:] == series.time_s[stop]).all()


def test_a_resumed_roll_equals_one_from_the_crest(yard):
    reused, fresh = (trial_for(yard, loaded("1", 11)).series for _ in range(2))
    reused.roll((5.0, 4.0, 2.0))
    reused.roll((5.0, 5.0, 2.0), until=60)
    assert np.array_equal(reused.roll((5.0, 5.0, 2.5)).time_s, fresh.roll((5.0, 5.0, 2.5)).time_s)


def test_a_long_wagon_lets_a_short_section_clear_under_it(yard):
    route = yard.route("1")
    course = build_course(cut_of("1", (1, "flat", 40), length_m=25.7), route)
    states = [edge.occupied for edge in course.edges if edge.section == route.section_index["sw1"]]
    assert states == [True, False, True, False]


@pytest.mark.parametrize("rank", [0, 1, 46, 597])
def test_ranked(rank):
    values = np.random.default_rng(rank).normal(size=598)
    assert ranked(values, rank) == np.sort(values)[-1 - rank]


def test_the_solve_ivp_baseline_rolls_the_same_cut(yard):
    trial = sample_trial(yard)
    series, node = trial.series.roll((5.5, 5.0, 2.5)), trial.course.entry_node(2)
    for replica in range(3):
        speeds_mps, times_s = roll_adaptive(series.forces, series.replicas, replica, (5.5, 5.0, 2.5))
        assert speeds_mps[node] == pytest.approx(series.speed_mps[node, replica], abs=0.2)
        assert times_s[node] == pytest.approx(series.time_s[node, replica], rel=0.04)
