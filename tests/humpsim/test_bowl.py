"""Tracks that keep their wagons from train to train."""

from dataclasses import replace

import pytest

from humpctl.advisor.core import Advisor
from humpsim.bowl import Bowl
from humpsim.scenario import Site, Standing
from humpsim.simulator import Simulator
from tests.helpers import empty, job_of, loaded, truth
from validation.week import turns


def test_wagons_stay_until_their_track_is_trimmed_or_drawn_out(yard):
    bowl, route = Bowl(yard), yard.route("1")
    bowl.take([Standing(loaded("1", 2), route.park.to_m + front_m, 1.3) for front_m in (500.0, 60.0)])
    assert bowl.free_length_m("1") == pytest.approx(60 - loaded("1", 2).length_m)
    assert (bowl.draw_out(), bowl.short_of_room(job_of(yard, loaded("1"), loaded("2")))) == ([], ["1"])
    bowl.trim("1")
    assert bowl.free_length_m("1") == pytest.approx(800 - 2 * loaded("1", 2).length_m)
    bowl.take([Standing(loaded("1", 25), route.park.to_m + front_m, 1.3) for front_m in (800.0, 400.0)])
    assert (bowl.draw_out(), bowl.free_length_m("1")) == (["1"], 850)


def test_a_standing_wagon_moves_when_it_is_struck(exact_yard):
    front_m = exact_yard.route("1").park.to_m + 200
    job = replace(job_of(exact_yard, loaded("1"), free_m=850), standing=(Standing(empty("1"), front_m, 1.5),))
    simulator = Simulator(exact_yard, job, 0.0, Site(), [truth()])
    for position, speed_mps in (("r1", 5.0), ("r2-1", 4.5), ("r3-1", 3.0)):
        simulator.order(0, position, speed_mps)
    simulator.push()
    while not simulator.at_rest:
        simulator.advance()
    (both,) = simulator.left_standing()
    assert simulator.results[0].coupling_mps > 2
    assert (len(both.cut.wagons), both.front_m > front_m + 50) == (2, True)


def test_the_next_train_finds_the_last_one_s_wagons(exact_yard):
    trains = (job_of(exact_yard, loaded("1", 3), loaded("20"), train_id=f"T{n}", seed=n) for n in range(2))
    first, second = turns(exact_yard, Site(), trains, Advisor(exact_yard))
    assert first.simulator.free_lengths_m["1"] == 850
    assert second.simulator.free_lengths_m["1"] < 850 - loaded("1", 3).length_m
    assert second.counts()["run_outs"] == second.counts()["alarms"] == 0
