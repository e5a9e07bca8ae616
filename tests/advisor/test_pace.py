from datetime import timedelta

import numpy as np
import pytest

from humpctl.advisor.core import Advisor
from humpctl.errors import InputError
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import TrainList, Weighbridge
from humpctl.messages.outputs import HumpingSpeed, Plan
from humpctl.modes.coordinate_descent import Chooser, descend, tie, trade
from humpctl.modes.separation import Costs, Meeting
from humpctl.modes.speed_profile import releases, speed_now_mps
from humpctl.studies.closed_loop import deliver
from humpsim.scenario import Site
from tests.helpers import empty, job_of, loaded, run_train, truth

TS = timestamp(0)


def test_releases_keep_to_the_caps_and_to_the_locomotives_acceleration():
    places_m, caps_mps = np.arange(8) * 14.0, np.array([2.2, 2.2, 2.2, 2.2, 1.0, 2.2, 2.2, 2.2])
    times_s, speeds_mps = releases(places_m, caps_mps, 2.2, 0.05)
    assert speeds_mps[3:5] == pytest.approx([1, 1])
    assert np.diff(times_s)[3] == pytest.approx(14)
    assert np.abs(np.diff(speeds_mps**2)).max() == pytest.approx(2 * 0.05 * 14)


def test_the_locomotive_is_told_to_slow_in_time():
    cuts = [(50, 2.2), (100, 2.2), (114, 1.0), (200, 2.2)]
    assert speed_now_mps(10, cuts, 0.05) == (2.2, 0)
    assert speed_now_mps(80, cuts, 0.05) == (pytest.approx(3**0.5), 2)
    assert speed_now_mps(105, cuts, 0.05) == (1.0, 2)
    assert speed_now_mps(120, cuts, 0.05) == (2.2, 3)


def test_the_hump_is_fast_for_easy_cuts_and_slows_for_a_hard_group(exact_yard):
    easy = [loaded(track, 3) for track in ("9", "32", "12", "25")]
    hard = [(empty, loaded)[number % 2](str(1 + number % 2)) for number in range(9)]
    job = job_of(exact_yard, *easy, *hard, *easy, free_m=700)
    run = run_train(exact_yard, job, [truth()] * 17, Site(follows_speed_advice=True), advisor=Advisor(exact_yard))
    caps_mps = [cut.humping_speed_mps for cut in run.of(Plan)[0].cuts]
    pushed_mps = np.diff([r.free_m for r in run.results]) / np.diff([r.free_s for r in run.results])
    assert caps_mps[1] == caps_mps[-1] == 2.2
    assert min(caps_mps[5:13]) < 1.8
    assert (pushed_mps < np.array(caps_mps[1:]) + 0.1).all()
    assert pushed_mps[-1] == pytest.approx(2.2, abs=0.02)
    assert any("needs room" in message.reason for message in run.of(HumpingSpeed))
    assert not any(result.misrouted for result in run.results)


def test_a_leader_and_its_follower_share_the_cost_of_parting():
    def chooser(*options):
        times_s = np.array([[[[time_s], [time_s + 4]] for time_s, _ in options], [[[0.1], [0.1]]] * len(options)])
        return Chooser(times_s, Costs(np.array([cost for _, cost in options]), *np.zeros((2, len(options)))), 0)

    leader, follower = chooser((0, 0), (-1, 0.01), (-2.5, 0.5)), chooser((4, 0), (5, 0.01), (6.5, 0.5))
    tie(leader, follower, Meeting(0, 1, 0, np.ones(1), np.ones(1), 1))
    descend([leader, follower])
    assert (leader.row, follower.row) == (2, 0)
    assert trade(leader, follower)
    assert (leader.row, follower.row) == (1, 1)
    assert follower.costs().misroute[1] < 1e-4


def test_a_weighbridge_corrects_the_listed_mass(exact_yard):
    advisor = Advisor(exact_yard)
    before = deliver(advisor.handle, [TrainList(ts=TS, train_id="T", cuts=(empty("1"),))])
    assert not deliver(advisor.handle, [Weighbridge(ts=TS, train_id="T", cut=1, gross_t=23.7)])
    after = deliver(advisor.handle, [Weighbridge(ts=TS, train_id="T", cut=1, gross_t=85)])
    plans = [message for message in before + after if isinstance(message, Plan)]
    assert plans[1].cuts[0].mode[1] < plans[0].cuts[0].mode[1] - 0.2
    for wrong, cause in (({"cut": 2, "gross_t": 50}, "not listed"), ({"cut": 1, "gross_t": 5000}, "outside 8 to 160")):
        for _ in range(2):  # a refused message is no duplicate, and does not move the time on
            with pytest.raises(InputError, match=cause):
                advisor.handle(Weighbridge(ts=TS + timedelta(seconds=100), train_id="T", **wrong))
    assert advisor.ts == TS
