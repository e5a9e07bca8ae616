from dataclasses import replace
from itertools import islice, repeat

import numpy as np
import pytest

from humpctl.studies.capacity.curves import peak
from humpctl.studies.capacity.days import WAYS, Days, Setting
from humpctl.studies.capacity.interval import Cycle, wagons_per_day
from humpctl.studies.capacity.station import Station
from humpctl.studies.capacity.ways import Cost, Sharing, with_technical_capacities
from humpctl.studies.tracks import Fates, Flow, Piece, Work, works
from humpsim.traffic import STANDARD
from tests.helpers import DATA, json_of

TRAIN = Work(True, 57, 798.0, trimming_moves=2, closed_m=600, outbound_trains=1, outbound_wagons=57)
SETTING = Setting(Station(), "in-line", WAYS[1], 1.7)
TINY = ("capacity", "--yard", DATA / "one-position.toml", "--workers", 1)


def fates(window_share=0.0, misrouted_share=0.0):
    return Fates([100.0], [window_share], misrouted_share)


def total(done, name):
    return sum(getattr(work, name) for work in done)


def test_the_cycle_by_hand():
    cycle = Cycle.of(Station(), "alongside", (57, 798), 1.7, 3.42)
    assert cycle.humping_min == pytest.approx(57 * 14 / (60 * 1.7))
    assert cycle.transfer_min == pytest.approx(0.3 + ((2.44 + 5.7) * 10 / 2 + 3.6 * 948 / 10) / 60)
    assert cycle.interval_min(1) == pytest.approx(sum(vars(cycle).values()))
    assert wagons_per_day(Station(), 57, 20, 1.02) == pytest.approx((0.96 * 1440 - 60) * 57 / (20 * 1.02 * 1.05))


@pytest.mark.parametrize("way", [WAYS[1], WAYS[4]])
def test_saturated_days_agree_with_the_formula(way):
    setting = replace(SETTING, way=way, station=Station(finish_min=5))
    expected = wagons_per_day(setting.station, 57, setting.cycle(TRAIN).interval_min(way.hump_engines))
    assert Days(setting, repeat(TRAIN), 20).wagons_per_day == pytest.approx(expected, rel=0.015)


def test_slow_tail_engines_hold_the_hump_back():
    setting = replace(SETTING, station=Station(finish_min=120))
    assert Days(setting, repeat(TRAIN), 40).wagons_per_day == pytest.approx(57 * 1440 / (120 * 1.05), rel=0.02)


def test_the_queue_agrees_with_pollaczek_and_khinchine(monkeypatch):
    monkeypatch.setattr(Station, "working_min", 1440.0)
    train, setting = Work(True, 57, 798.0), replace(SETTING, station=Station(failure_share=0))
    cycle = setting.cycle(train)
    flow = 0.5 * 57 * 1440 / cycle.total_min
    expected_min = cycle.total_min / 2 + cycle.total_min - cycle.on_hump_min
    waiting_h = Days(setting, repeat(train), 200, flow).waiting_wagon_h_per_day
    assert waiting_h == pytest.approx(flow * expected_min / 60, rel=0.08)


def test_no_wagon_is_lost_and_misrouted_ones_come_round_again(small_yard):
    flow = Flow.of(small_yard, STANDARD, 1)
    done = list(islice(works(small_yard, flow, fates(0.2, 0.1)), 2000))
    arrived = total([work for work in done if work.arrives], "wagons")
    assert total(done, "outbound_wagons") == pytest.approx(arrived, abs=5 * flow.outbound_wagons)
    assert total(done, "wagons") / arrived == pytest.approx(1 / 0.9, rel=0.01)


def test_windows_and_restricted_cuts_cost_time(small_yard):
    def run(window_share, restricted):
        flow = Flow.of(small_yard, STANDARD.model_copy(update={"restricted_cuts": restricted}), 1)
        done = list(islice(works(small_yard, flow, fates(window_share)), 200))
        return [total(done, name) for name in ("trimming_moves", "closed_m", "stopped_min")]

    assert run(0, 0) == [0, 0, 0]
    assert np.all(np.less(run(0.1, 0)[:2], run(0.4, 0)[:2]))
    assert 0 < run(0, 0.02)[2] < run(0, 0.2)[2]


def test_a_restricted_cut_is_fenced_until_it_has_cover(yard):
    train = (Piece("1", 1, 14, True), *[Piece("1", 5, 70, False)] * 2)
    work = next(works(yard, Flow((train,), 44, 1), fates()))
    assert (work.trimming_moves, work.closed_m) == (1, pytest.approx(50))
    assert 10 < work.stopped_min < 25


def test_the_peak_lies_between_the_points():
    speeds = np.linspace(1, 3, 6)
    assert peak(speeds, 100 - (speeds - 2.04) ** 2) == pytest.approx((2.04, 100))
    assert peak(speeds[:3], np.array([1.0, 3, 2])) == (1.4, 3)


def test_technical_capacity_is_where_the_costs_cross():
    def way(engine_cost, maximum):
        loads = (0.2, 0.5, 0.8)
        costs = [
            Cost(wagons_per_day=x * maximum, waiting_wagon_h=0, daily_cost=engine_cost + x / (1 - x)) for x in loads
        ]
        figures = {"engine_cost": engine_cost, "maximum_wagons_per_day": maximum}
        return Sharing(way=1, name="", arrangement="in-line", engines=1, costs=costs, **figures)

    # f / (1000 − f) = 2 + f / (2000 − f) at f = 719.
    ways = with_technical_capacities([way(0, 1000), way(2, 2000), way(3, 1500)])
    assert [one.technical_wagons_per_day for one in ways] == [710, 1990, None]


def test_the_command(cli, tmp_path):
    speeds = [item for speed in (0.5, 1.0, 1.5, 2.0, 3.0) for item in ("--speed-mps", speed)]
    found = json_of(cli(*TINY, *speeds, "--trains", 2, "--days", 1, "--json", "--report", tmp_path / "days.html"))
    assert 0.5 <= found["best_speed_mps"] < 3.0
    assert found["curve"][0]["misrouted_share"] < found["curve"][-1]["misrouted_share"]
    assert [(curve["policy"], curve["sigma_mps"]) for curve in found["curves"]] == [
        (policy, sigma) for sigma in (0.2, 0.4) for policy in ("humpctl", "static")
    ]
    in_line, in_line_two, alongside, _ = (one["interval_min"] for one in found["intervals"])
    assert in_line_two < in_line < alongside
    assert len(found["ways"]) == 12
    assert all((way["technical_wagons_per_day"] or 0) <= way["maximum_wagons_per_day"] for way in found["ways"])
    assert (tmp_path / "days.html").read_text().count("<svg") == 2


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("--speed-mps", "nan"), "--speed-mps: nan is outside"),
        (("--sigma-mps", 2), "--sigma-mps: 2 is outside"),
        (("--policy", "best"), "unknown policy 'best'"),
        (("--outbound-wagons", 60), "do not fit on a track"),
        (("--report", "/no/such/folder/x.html"), "cannot write the report"),
    ],
)
def test_bad_input(refused, arguments, expected):
    assert expected in refused(*TINY, *arguments)
