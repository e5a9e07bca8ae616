"""Whatever order events come in, the advisor neither fails nor advises nonsense."""

import contextlib

import numpy as np
import pytest

from humpctl.advisor.core import Advisor
from humpctl.errors import InputError
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Clock, Humping, Radar, RetarderPower, SectionState, TrackState, TrainList, Weather
from humpctl.messages.outputs import Advice
from humpctl.studies.closed_loop import START_UNIX_S, deliver, hump
from humpsim.simulator import Simulator
from tests.helpers import empty, job_of, loaded
from validation.cases import cut_of


def odd_event(yard, rng, unix_s, cuts):
    ts = timestamp(unix_s + rng.choice([0, 0, 0, -30, 30, 1000]))
    track, position, section = (
        str(rng.choice(list(names))) for names in (yard.routes, yard.positions, yard.routes_through)
    )
    state = str(rng.choice(["pushing", "pushing", "paused", "finished"]))
    events = [
        *[SectionState(ts=ts, section=section, occupied=bool(rng.integers(2)))] * 4,
        Clock(ts=ts),
        Humping(ts=ts, train_id="T", state=state, speed_mps=rng.uniform(0, 5)),
        TrackState(
            ts=ts, track=track, free_length_m=float(rng.choice([0, 5, 300, 5000])), closed=bool(rng.integers(2))
        ),
        Weather(ts=ts, temperature_c=-40, wind_mps=rng.uniform(0, 50), wind_from_deg=rng.uniform(0, 360)),
        RetarderPower(ts=ts, position=position, power_fraction=float(rng.choice([0, 0.5, 1]))),
        Radar(ts=ts, position=position, speed_mps=rng.uniform(0, 9)),
        TrainList(ts=ts, train_id=str(rng.choice(["T", "T", "U"])), cuts=cuts[rng.integers(len(cuts)) :]),
    ]
    return events[rng.integers(len(events))]


@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_a_real_stream_with_events_lost_and_odd_ones_added(small_yard, seed):
    yard, rng, heard = small_yard, np.random.default_rng(seed), []
    cuts = (
        loaded("Ash"),
        empty("Fir", 2),
        cut_of("Elm", (1, "flat", 40), length_m=25.7),
        loaded("Fir", 6),
        empty("Birch"),
    )
    simulator = Simulator(yard, job_of(yard, *cuts), START_UNIX_S)
    advisor = Advisor(yard)

    def disturbed(event):
        events = [event] * int(rng.random() > 0.1 or isinstance(event, TrainList))
        events += [odd_event(yard, rng, simulator.unix_s, cuts)] * int(rng.random() < 0.01 * (1 + seed % 12))
        messages = []
        for one in events:
            with contextlib.suppress(InputError):
                messages += deliver(advisor.handle, [one])
        heard.extend(message for message in messages if isinstance(message, Advice))
        return messages

    hump(simulator, disturbed)
    assert heard
    for advice in heard:
        assert 0 <= advice.min_mps <= advice.exit_speed_mps <= advice.max_mps < 40
        assert advice.valid_until > advice.ts
