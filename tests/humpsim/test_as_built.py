from dataclasses import replace

import numpy as np
import pytest

from humpctl.errors import InputError
from humpctl.messages.inputs import SectionState, TrackState
from humpsim.as_built import AsBuilt, Wear
from humpsim.other_physics import drawn_resistance_n_per_kn
from humpsim.scenario import SITES, Site, site_named
from humpsim.simulator import Simulator
from tests.helpers import job_of, loaded, truth
from tests.humpsim.test_simulator import CALM, play

WORN = SITES["worn"].wear


def edges_s(yard, site):
    job = job_of(yard, loaded("1"), air=CALM)
    _, messages = play(yard, job, [(5.0, 4.5, 2.0)], [truth()], replace(site, timestamp_sigma_s=0.0))
    return {(m.section, m.occupied): m.unix_s for m in messages if isinstance(m, SectionState)}


def test_departures_have_their_stated_sizes(yard):
    draws = [AsBuilt(yard, WORN, draw) for draw in range(6)]
    pairs = [(built.routes[name], route) for built in draws for name, route in yard.routes.items()]
    assert np.std([real.sections[-1].to_m - drawn.sections[-1].to_m for real, drawn in pairs]) == pytest.approx(
        0.4, rel=0.15
    )

    def error_permille(real, drawn, from_m, to_m):
        return (real.drop_mm(from_m, to_m) - drawn.drop_mm(from_m, to_m)) / (to_m - from_m)

    assert np.std([error_permille(*pair, 330, 360) for pair in pairs]) == pytest.approx(1.0, rel=0.15)
    cells = [error_permille(real, drawn, drawn.park.to_m, drawn.park.to_m + 50) for real, drawn in pairs]
    assert np.std(cells) == pytest.approx(0.3 * 2**0.5, rel=0.15)
    assert np.std([built.bend_factors[name][-1] for built in draws for name in yard.routes]) == pytest.approx(
        0.3, rel=0.2
    )


def test_routes_share_the_departures_of_the_rails_that_they_share(yard):
    one, other = (AsBuilt(yard, SITES["badly-worn"].wear, 1).routes[name] for name in ("1", "2"))
    shared = one.shared_sections(other)
    assert one.sections[:shared] == other.sections[:shared]
    assert one.drop_mm(0, one.sections[shared - 1].to_m) == pytest.approx(
        other.drop_mm(0, one.sections[shared - 1].to_m)
    )
    assert one.sections[1].to_m == one.sections[2].from_m != yard.route("1").sections[1].to_m


def test_a_draw_lasts_from_train_to_train_and_can_be_named(yard):
    def built(site, *seed):
        return site_named(site).as_built(yard, replace(job_of(yard, loaded("1")), seed=seed)).routes["1"].sections

    assert built("worn", 4, 0) == built("worn", 4, 1) == built("worn:4+radar", 9, 0) != built("worn", 5, 0)
    with pytest.raises(InputError, match="only a worn site has draws"):
        site_named("radar:3")


def test_circuits_are_late_and_are_stamped_when_polled(yard):
    prompt, slow = edges_s(yard, Site()), edges_s(yard, Site(wear=Wear(occupy_delay_s=0.15, clear_delay_s=0.35)))
    assert [slow[edge] - prompt[edge] for edge in prompt] == pytest.approx(
        [0.15 if e[1] else 0.35 for e in prompt], abs=1e-3
    )
    assert {at_s % 0.25 for at_s in edges_s(yard, Site(wear=Wear(poll_s=0.25))).values()} == {0}


def test_a_sensor_is_blind_beyond_its_reach(yard):
    reports = Simulator(yard, job_of(yard, loaded("1"), free_m=800), 0.0, SITES["badly-worn"]).announce()
    assert {report.free_length_m for report in reports if isinstance(report, TrackState)} == {450}


def test_the_chinese_formulas():
    rng = np.random.default_rng(0)
    drawn = [drawn_resistance_n_per_kn(80, -10, rng) for _ in range(5000)]
    assert (np.mean(drawn), np.std(drawn)) == pytest.approx((1.366, 0.392), abs=0.015)


def test_resistance_on_the_track_and_with_speed_shortens_the_run(yard):
    def window_m(site=None, on_track=0.0):
        job, cut = job_of(yard, loaded("1"), air=CALM, free_m=700), replace(truth(), on_track_n_per_kn=on_track)
        return play(yard, job, [(5.0, 4.5, 2.0)], [cut], site)[0][0].window_m

    run_m = 686 - window_m()
    assert 1 / (686 - window_m(on_track=0.5)) - 1 / run_m == pytest.approx(0.5 * 0.0192 / 4, rel=0.05)
    assert 1 / (686 - window_m(Site(resistance_n_per_kn_per_mps=0.15))) - 1 / run_m == pytest.approx(
        0.2 * 0.0192 / 4, rel=0.1
    )
