"""Strategies for every event that the small yard can send, and the checks that hold for all advice."""

import contextlib
from dataclasses import replace

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from humpctl.advisor.core import Advisor
from humpctl.advisor.events import Condition, Outage
from humpctl.advisor.planning import TableOrder
from humpctl.errors import InputError
from humpctl.messages import inputs as i
from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Advice, HumpingSpeed
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.yard.loading import load_yard
from humpsim.scenario import site_named
from humpsim.simulator import Simulator
from tests.helpers import EXAMPLES, TABLES, empty, job_of, loaded, restricted
from validation.cases import cut_of

YARD = replace(load_yard("small"), spares=("Elm",))
CUTS = (loaded("Ash"), empty("Fir", 2), cut_of("Elm", (1, "flat", 40), length_m=25.7), loaded("Fir", 6), empty("Birch"))
OTHER_CUTS = (restricted("Ash"), loaded("Ash"), restricted("Elm", "careful"), *CUTS)
SEEDED = settings(
    max_examples=EXAMPLES, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

tracks, positions, sections = (
    st.sampled_from(list(names)) for names in (YARD.routes, YARD.positions, YARD.routes_through)
)
ids, numbers = st.sampled_from(["T", "T", "U"]), st.integers(1, 7)
wagons = st.sampled_from([("1",) * 2, ("1",) * 6])


def event(kind, **fields):
    numbered = {"source": st.sampled_from([None, "a"]), "seq": st.none() | st.integers(0, 20)}
    return st.tuples(st.just(kind), st.fixed_dictionaries(fields | numbered))


EDGES = event(i.SectionState, section=sections, occupied=st.booleans())
PULSES = event(
    i.Wheel, sensor=sections, direction=st.sampled_from(["down", "down", "up"]), speed_mps=st.none() | st.floats(0, 20)
)
SIDES = [(s.id, route.toward(n)) for route in YARD.routes.values() for n, s in enumerate(route.sections) if s.is_switch]
EVENTS = st.one_of(
    PULSES,
    event(i.SectionState, section=sections, occupied=st.none()),
    st.sampled_from(SIDES).flatmap(
        lambda side: event(i.SwitchPosition, section=st.just(side[0]), toward=st.sampled_from([side[1], None]))
    ),
    event(i.RetarderPower, position=positions, braking=st.booleans(), manual=st.none() | st.booleans()),
    EDGES,
    EDGES.map(tuple),
    EDGES.map(list),
    event(i.Clock),
    event(i.Humping, train_id=ids, state=st.sampled_from(["pushing", "paused", "finished"]), speed_mps=st.floats(0, 5)),
    event(i.TrackState, track=tracks, free_length_m=st.sampled_from([0.0, 5.0, 300.0, 5000.0]), closed=st.booleans()),
    event(i.Weather, temperature_c=st.floats(-70, 60), wind_mps=st.floats(0, 50), wind_from_deg=st.floats(0, 360)),
    event(i.RetarderPower, position=positions, power_fraction=st.sampled_from([0.0, 0.5, 1.0])),
    event(i.Radar, position=positions, speed_mps=st.floats(0, 20)),
    event(i.TrainList, train_id=ids, cuts=st.integers(0, 7).map(lambda first: OTHER_CUTS[first : first + 5])),
    event(i.Weighbridge, train_id=ids, cut=numbers, gross_t=st.floats(1, 600)),
    event(i.Resync, train_id=ids, cut=numbers),
    event(i.Reroute, train_id=ids, cut=numbers, track=st.none() | tracks),
    event(i.Split, train_id=ids, cut=numbers, wagons=wagons, after=st.just(1)),
    event(i.Join, train_id=ids, cut=numbers, wagons=wagons),
    event(i.Restrict, train_id=ids, cut=numbers, wagons=wagons, restriction=st.sampled_from(["none", "no_hump"])),
    event(i.Reorder, train_id=ids, before=st.none() | ids),
    event(i.Withdraw, train_id=ids, withdrawn=st.booleans()),
    event(i.Resume),
    event(i.Resume, hold=st.sampled_from(["shunting", "blind", "stall:T:1", "track_full:Ash", "roll_back:Fir"])),
    event(i.Shunting, active=st.booleans()),
    event(i.CloseTrack, track=tracks, closed=st.booleans()),
    event(i.PushDown, train_id=ids, cut=numbers, state=st.sampled_from(["started", "finished"])),
    event(
        i.Fence,
        track=tracks,
        fenced=st.booleans(),
        skate_m=st.sampled_from([0.0, 40.0, 300.0]),
        cover=st.integers(0, 12),
    ),
    event(i.ResetCalibration),
    event(i.TrackWork, track=tracks) | event(i.TrackWork, section=sections),
    event(i.Acknowledge, id=st.sampled_from(["list_mismatch:T", "stall:T:1"])),
    st.just((Outage, {})),
    st.just((Condition, {"kind": "journal", "message": "full"})),
)
OFF_S = st.sampled_from([0, 0, 0, 0, -0.3, -5, -100, 2, 30, 4000])


def made(kind, fields, unix_s):
    return kind(ts=timestamp(unix_s), **fields) if issubclass(kind, i.Input) else kind(**fields)


def checked(advisor, event, arrival):
    queue, messages = [event], []
    while queue:
        with contextlib.suppress(InputError):
            for output in advisor.handle(queue.pop(), arrival):
                queue.append(TABLES.build(output)) if isinstance(output, TableOrder) else messages.append(output)
    for message in messages:
        if isinstance(message, Advice):
            assert 0 <= message.min_mps <= message.exit_speed_mps <= message.max_mps < 40
            assert message.valid_until > message.ts
            assert message.reason
        elif isinstance(message, HumpingSpeed):
            assert 0 <= message.speed_mps <= YARD.highest_speed_mps
    return messages


def heard_from_a_train(site="standard"):
    advisor, heard = Advisor(YARD), []

    def listening(event):
        heard.extend([event] * isinstance(event, i.Input))
        return advisor.handle(event)

    hump(Simulator(YARD, job_of(YARD, *CUTS), START_UNIX_S, site_named(site)), listening, TABLES.build)
    return heard
