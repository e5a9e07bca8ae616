from collections import Counter

import numpy as np
import pytest

from humpctl.messages.inputs import Humping, SectionState, TrackState
from humpsim.scenario import Air, Site, site_named
from humpsim.simulator import Simulator
from humpsim.switches import Switches
from humpsim.traffic import jobs
from tests.helpers import empty, job_of, loaded, truth
from validation.agreement import fixed_advice, roll_alone

CALM = Air(10, 0, 0)


def play(yard, job, modes, truths, site=None):
    simulator = Simulator(yard, job, 0.0, site, truths)
    messages = []
    while not simulator.at_rest:
        for result, mode in zip(simulator.results, modes, strict=True):
            for position, speed_mps in zip(yard.route(result.track).positions, mode, strict=True):
                simulator.receive(fixed_advice(job.train_id, result.number, position.id, speed_mps))
        messages += simulator.advance()
    simulator.clear()
    return simulator.results, messages


def test_retarders_obey_with_the_cuts_own_error(yard):
    result = roll_alone(yard, loaded("1"), CALM, (5.0, 4.5, 2.0), truth(errors=(1, -1, 0.5)))
    assert [passage.exit_mps for passage in result.passages] == pytest.approx([5.3, 4.2, 2.1], abs=0.02)


def test_a_retarder_that_hears_late_cannot_make_up_its_lag(yard):
    def exit_mps(late):
        simulator = Simulator(yard, job_of(yard, loaded("1")), 0.0, truths=[truth()])
        passages = simulator.results[0].passages
        while len(passages) < 3:
            if len(passages) == 2 or not late:
                simulator.receive(fixed_advice("T", 1, "r2-1", 0.0))
            simulator.advance(0.02)
        return passages[1].exit_mps

    assert exit_mps(late=True) > exit_mps(late=False) + 0.1


def test_early_and_late_braking_change_the_time_but_hardly_the_exit_speed(yard):
    def second(habit):
        results, _ = play(yard, job_of(yard, loaded("1")), [(5, 5.5, 2)], [truth()], Site(habit=habit))
        passage = results[0].passages[1]
        return passage.exit_s - passage.entry_s, passage.exit_mps

    (early_s, early_mps), (even_s, _), (late_s, late_mps) = map(second, ("early", "even", "late"))
    assert late_s + 0.05 < even_s < early_s - 0.05
    assert [early_mps, late_mps] == pytest.approx([5.5, 5.5], abs=0.3)


def test_a_cut_stops_short_or_couples(yard):
    job = job_of(yard, loaded("1"), loaded("32"), free_m=300)
    (short, hard), messages = play(yard, job, [(5, 5, 1.0), (5, 5, 3.5)], [truth(), truth()])
    assert (short.coupling_mps, short.stalled) == (None, False)
    assert 150 < short.window_m < 270
    assert hard.coupling_mps == pytest.approx(2.7, abs=0.2)
    assert hard.window_m == 0
    reports = {m.track: m.free_length_m for m in messages if isinstance(m, TrackState)}
    assert reports == pytest.approx({"1": 300 - short.window_m - 13.92, "32": 300 - 13.92}, abs=7)
    assert [m.state for m in messages if isinstance(m, Humping)] == ["finished"]


def test_a_cut_too_close_behind_follows_the_one_before_it(yard):
    job = job_of(yard, loaded("1"), loaded("2"))
    close, _ = play(yard, job, [(5, 4.2, 2), (5, 5.4, 2)], [truth(), truth()])
    apart, _ = play(yard, job, [(5, 5, 2), (5, 5, 2)], [truth(), truth()])
    assert [result.track for result in close] == ["1", "1"]
    assert [result.track for result in apart] == ["1", "2"]


def test_a_switch_needs_its_time_and_a_clear_section(yard):
    left, right = yard.route("1"), yard.route("32")

    def taken(after_s, occupied=False):
        switches = Switches(yard)
        switches.take("sw1", left, left, 0, occupied=False)
        switches.note_clear("sw1", 4)
        return switches.take("sw1", right, right, 4 + after_s, occupied)

    assert (taken(0.99), taken(1.01), taken(9, occupied=True)) == (left, right, left)


def test_a_stalled_cut_is_run_into_and_pushed_on(yard):
    job = job_of(yard, empty("1"), loaded("1"), speed_mps=0.2)
    (first, second), _ = play(yard, job, [(5, 2, 2), (5, 5, 2)], [truth(resistance=9), truth()])
    assert first.stalled
    assert second.caught_up
    assert second.coupling_mps > 4
    assert len(first.passages) == 3


def test_edges_carry_timestamp_noise(yard):
    job, mode = job_of(yard, *(loaded(str(track)) for track in (1, 20, 9, 30))), (5, 5, 2)

    def edges_s(sigma_s):
        _, messages = play(yard, job, [mode] * 4, [truth()] * 4, Site(timestamp_sigma_s=sigma_s))
        return np.array([m.unix_s for m in messages if isinstance(m, SectionState)])

    noise_s = edges_s(0.02) - edges_s(0)
    assert len(noise_s) == 4 * 28
    assert noise_s.std() == pytest.approx(0.02, abs=0.004)


def test_sites_combine():
    assert site_named("weak+noisy") == Site(power_factor=0.8, timestamp_sigma_s=0.1)


def test_standard_traffic(yard):
    trains = list(jobs(yard, 150, seed=1))
    cuts = [cut for job in trains for cut in job.cuts]
    assert {sum(len(cut.wagons) for cut in job.cuts) for job in trains} == {57}
    assert Counter(len(cut.wagons) for cut in cuts)[1] / len(cuts) == pytest.approx(0.64, abs=0.03)
    categories = Counter(cut.wagons[0].category.name for cut in cuts)
    assert [categories[name] / len(cuts) for name in ("light", "heavy")] == pytest.approx([0.3, 0.5], abs=0.03)
    assert all(a.track != b.track for job in trains for a, b in zip(job.cuts, job.cuts[1:], strict=False))
    free_m = [free_m for job in trains for free_m in job.free_lengths_m.values()]
    assert (min(free_m), max(free_m)) == pytest.approx((150, 800), abs=2)
