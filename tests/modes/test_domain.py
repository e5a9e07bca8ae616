from dataclasses import replace

import numpy as np
import pytest

from humpctl.modes.bounds import PositionBounds, crossing
from humpctl.modes.domain import build_domain, complete
from humpctl.modes.limits import Limits
from humpctl.modes.options import CutModes
from humpctl.physics.conditions import Conditions
from humpctl.physics.kernel import RELEASED_MPS
from humpctl.studies.domain_corners import corners, real_speeds_mps, vertices
from tests.helpers import CALM, empty, loaded, one_position_yard, trial_for
from validation import domains

ALLOWED = 46 / 598


def admissible(trial, mode):
    outcome = trial.outcome(mode)
    tolerated = max(outcome.entry_overspeed, outcome.coupling_overspeed) <= ALLOWED
    return tolerated and outcome.coupling_severe == outcome.stall == 0


@pytest.mark.parametrize(
    ("settings", "replicas", "allowed"), [({}, 598, 46), ({"confidence": 0.99, "rare_probability": 0.01}, 459, 31)]
)
def test_series_size_follows_from_the_settings(settings, replicas, allowed):
    limits = Limits(**settings)
    assert (limits.replicas, limits.allowed) == (replicas, allowed)


@pytest.mark.parametrize("near_mps", [None, 0.5, 2.99, 3.0, 4.9, 50])
def test_a_crossing_lies_on_the_safe_side_whatever_the_guess(near_mps):
    assert 2.99 < crossing(lambda v: v * v - 9, 0, 5, near_mps) <= 3
    assert 3 <= crossing(lambda v: 9 - v * v, 5, 0, near_mps) < 3.01
    assert crossing(lambda v: -1, 0, 5, near_mps) == 5
    assert crossing(lambda v: 1, 0, 5, near_mps) is None


@pytest.mark.parametrize("cut", [loaded("1"), empty("12"), loaded("20", 4), empty("32", 12)])
def test_the_named_modes_are_admissible_and_on_the_boundary(yard, cut):
    trial = trial_for(yard, cut, 500)
    domain = build_domain(trial)
    assert domain.exists
    assert 3 <= len(vertices(trial, domain)) <= 6
    fast, slow, slowest_aimed = (corner.set_mps for corner in corners(trial, domain).values())
    assert slow[:2] <= slowest_aimed[:2] < fast[:2]
    assert all(admissible(trial, mode) for mode in (fast, slow, slowest_aimed))
    first, second, _ = slow
    assert trial.outcome((first, second - 0.02, RELEASED_MPS)).stall > 0


def test_a_loaded_wagons_fast_mode_is_held_by_the_entry_limit_then_by_coupling(yard):
    trial = trial_for(yard, loaded("1"))
    domain = build_domain(trial)
    first, second, _ = domain.fast
    assert (domain.first.fastest.limit, domain.slices[-1].fastest.limit) == ("entry speed at r2-1", "coupling speed")
    assert trial.outcome((first + 0.03, 3.0, 1.5)).entry_overspeed > ALLOWED
    assert trial.outcome((first, second + 0.03, 0.9)).coupling_overspeed > ALLOWED


def test_the_window_depends_on_the_mode_only_below_the_aimed_part(yard):
    trial = trial_for(yard, loaded("1", 3), 750)
    piece = build_domain(trial).slices[2]

    def window_m(second_mps):
        return trial.outcome(complete(trial, (*piece.before, second_mps))).window_m

    assert piece.slowest.speed_mps + 0.3 < piece.aimed_from_mps
    assert window_m(piece.aimed_from_mps + 1) == pytest.approx(window_m(piece.aimed_from_mps + 1.5), abs=3)
    assert window_m(piece.slowest.speed_mps) > window_m(piece.aimed_from_mps + 1) + 50


@pytest.mark.parametrize(
    ("cut", "conditions", "expected"),
    [
        (empty("1"), Conditions(1.7, -30, 14, 90, 2.8), "may stall even unbraked"),
        (loaded("1"), replace(CALM, power_fractions={"r2-1": 0.3}), "full power at r1 and r2-1 cannot stop the cut"),
        (loaded("1"), replace(CALM, power_fractions={"r1": 0.0}), "enters r2-1 too fast even after full power"),
        (empty("1"), Conditions(1.7, 20, 12, 270, 2.4), "no braking keeps the coupling speed"),
    ],
)
def test_a_missing_domain_says_which_condition_failed(yard, cut, conditions, expected):
    domain = build_domain(trial_for(yard, cut, 700, conditions))
    assert not domain.exists
    assert any(expected in failure for failure in domain.failures)


def test_a_bad_roller_that_may_not_be_braked_at_the_first_position_can_still_be_stopped(yard):
    assert build_domain(trial_for(yard, empty("32"), 400, Conditions(1.7, -25, 6, 90, 1.2))).failures == ()


def test_a_tail_wind_that_no_braking_can_answer_does_not_hold_the_cut_back_early(yard):
    trial = trial_for(yard, empty("1"), 700, Conditions(1.7, 25, 7, 270, 1.4))
    domain = build_domain(trial)
    assert not domain.exists
    assert real_speeds_mps(trial, domain.fast)[1] > 3.5


def test_two_positions_give_an_interval_and_one_gives_a_point(small_yard):
    two = CutModes(trial_for(small_yard, loaded("Fir"), 300, replace(CALM, humping_speed_mps=1.2)))
    one = CutModes(trial_for(one_position_yard(), loaded("left"), 300, replace(CALM, humping_speed_mps=0.8)))
    assert (two.domain.exists, one.domain.exists) == (True, True)
    assert (len(two.preferred), len(one.preferred)) == (2, 1)
    assert (two.options.points_mps.shape[1], one.options.points_mps.shape) == (1, (1, 0))


@pytest.mark.parametrize("cut", [loaded("1"), empty("12"), loaded("20", 4)])
def test_every_option_can_be_completed_within_the_limits(yard, cut):
    trial = trial_for(yard, cut)
    for first_mps, second_mps in CutModes(trial).options.points_mps[::3].tolist():
        bounds = PositionBounds(trial, (first_mps,))
        outcome = trial.outcome(bounds.hardest_after(second_mps))
        assert max(outcome.entry_overspeed, outcome.coupling_overspeed) < 0.1
        assert bounds.stall_excess(second_mps) <= 0


def test_the_table_keeps_the_share_that_a_position_controls(yard):
    modes = CutModes(trial_for(yard, empty("1")))
    top_mps = modes.domain.band_mps(())[1]
    controlled = modes.table.read(np.array([[4.0, 5.0], [top_mps, 5.0]])).controlled
    assert controlled[0, 0] > 0.99
    assert controlled[1, 0] < 0.9


def test_boundary_modes_keep_their_promises_on_fresh_replicas(yard):
    promises = domains.promises(yard, 60, seed=3)
    assert min(promises.made[event] for event in ("entry", "coupling", "stall")) > 30
    assert promises.share("entry", "coupling") > 0.9
    assert promises.share("stall", "severe") > 0.88


def test_interpolation_matches_a_direct_series(yard, small_yard):
    for layout in (yard, small_yard):
        errors = domains.interpolation_errors(layout, 12, 20, seed=3)
        assert len(errors["time_s"]) > 100
        assert max(errors["speed_mps"].max(), errors["speed_sigma_mps"].max()) < 0.03
        assert max(errors["time_s"].max(), errors["time_sigma_s"].max()) < 0.1
