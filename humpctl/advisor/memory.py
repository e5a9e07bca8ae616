"""What an advisor hands to its successor between two trains. It is stored in the journal, so it only ever grows."""

from collections.abc import Iterator

from pydantic import BaseModel, ConfigDict

from humpctl.advisor.events import Condition
from humpctl.advisor.state.cut import StoredTrain
from humpctl.advisor.state.list_edits import ListEdits
from humpctl.advisor.state.site import Learned
from humpctl.advisor.state.track import TrackMemory
from humpctl.advisor.state.track_circuit import Fault
from humpctl.advisor.state.wheel_sensor import SensorFault, WheelSensor
from humpctl.advisor.state.yard_state import YardState
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import TrainList, Weather
from humpctl.messages.outputs import Alarm


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class CircuitMemory(_Record):
    occupied: bool
    fault: Fault | None = None


class SwitchMemory(_Record):
    toward: str | None = None
    undetected_s: float | None = None
    waived: bool = False


class Memory(_Record):
    unix_s: float = 0.0
    learned: Learned = Learned()
    weather: Weather | None = None
    reported_powers: dict[str, float] = {}
    switched_out: tuple[str, ...] = ()
    manual: tuple[str, ...] = ()
    found_powers: dict[str, float] = {}
    greasy_powers: dict[str, float] = {}
    tracks: dict[str, TrackMemory] = {}
    circuits: dict[str, CircuitMemory] = {}
    heard_circuits: tuple[str, ...] = ()
    sensors: dict[str, SensorFault | None] = {}
    """Those that have been heard, each with its fault."""
    switches: dict[str, SwitchMemory] = {}
    trains: tuple[TrainList, ...] = ()
    weighed_t: dict[str, dict[str, float]] = {}
    rerouted: dict[str, dict[str, str]] = {}
    listed_s: dict[str, float] = {}
    edits: dict[str, ListEdits] = {}
    """All four are by train id. Only older journals have `rerouted`."""
    expired: tuple[StoredTrain, ...] = ()
    usual_speed_mps: float | None = None
    hears_humping: bool = False
    shunting_signalled: bool = False
    blind: str | None = None
    alarms: tuple[Alarm, ...] = ()
    alarm_ends_s: dict[str, float] = {}
    latest_s: dict[str, float] = {}
    """By subject: the timestamp of the last message, put right."""
    stamps_s: dict[str, tuple[float, ...]] = {}
    """By subject: the last few timestamps, as they were sent."""
    clock_offsets_s: tuple[float, ...] = ()
    """How far behind the wrong clocks were."""
    crests: dict[str, "Memory"] = {}
    """Of each crest but the first: what is its own."""


def memory_of(state: YardState) -> Memory:
    """Only whole while no cut is on its way. The first crest's has what they share."""
    own = _own_memory(state)
    if state is not state.common.crests[0]:
        return own
    shared = {
        "weather": state.weather.steady,
        "reported_powers": dict(state.powers.reported),
        "switched_out": tuple(state.powers.switched_out),
        "manual": tuple(sorted(state.powers.manual)),
        "found_powers": dict(state.powers.found),
        "greasy_powers": dict(state.powers.greasy),
        "tracks": {name: track.memory() for name, track in state.tracks.items()},
        "edits": {name: edits.model_copy(deep=True) for name, edits in state.common.edits.items()},
    }
    return own.model_copy(update=shared)


def _own_memory(state: YardState) -> Memory:
    return Memory(
        unix_s=state.now_s,
        circuits={
            name: CircuitMemory(occupied=circuit.occupied and circuit.known, fault=circuit.fault)
            for name, circuit in state.circuits.items()
            if circuit.occupied or circuit.fault
        },
        heard_circuits=tuple(name for name, circuit in state.circuits.items() if circuit.source == "circuit"),
        sensors={name: sensor.fault for name, sensor in state.sensors.items()},
        switches={
            name: SwitchMemory(toward=switch.toward, undetected_s=switch.undetected_s, waived=switch.waived)
            for name, switch in state.circuits.switches.items()
            if switch.toward or switch.undetected_s is not None
        },
        trains=tuple(train.as_sent for train in state.trains if train.as_sent and train.waiting),
        weighed_t={train.id: train.weighed_t for train in state.trains if train.weighed_t},
        listed_s={train.id: train.active_s for train in state.trains},
        expired=tuple(state.expired.values()),
        hears_humping=state.hump.hears_humping,
        shunting_signalled=state.hump.shunting_signalled,
        blind=state.hump.blind,
    )


def recall(state: YardState, memory: Memory) -> None:
    """What the yard no longer has is left out. `waiting_trains` gives the trains."""
    state.ts = timestamp(memory.unix_s)
    state.usual_speed_mps = memory.usual_speed_mps or state.usual_speed_mps
    state.hump.hears_humping = memory.hears_humping
    state.hump.shunting_signalled = memory.shunting_signalled
    state.hump.blind = memory.blind
    state.expired = {kept.as_listed.train_id: kept for kept in memory.expired if _fits(kept.as_listed, state)}
    for name, kept in memory.circuits.items():
        if circuit := state.circuits.get(name):
            circuit.occupied = kept.occupied
            state.circuits.set_fault(circuit, kept.fault)
    known = ((name, fault) for name, fault in memory.sensors.items() if name in state.yard.routes_past)
    state.sensors = {name: WheelSensor(name, fault=fault) for name, fault in known}
    for name, circuit in state.circuits.items():
        circuit.source = "circuit" if name in memory.heard_circuits else "wheels" if name in state.sensors else None
    for name, lay in memory.switches.items():
        if switch := state.circuits.switches.get(name):
            switch.toward, switch.undetected_s, switch.waived = lay.toward, lay.undetected_s, lay.waived
    if state is state.common.crests[0]:
        _recall_shared(state, memory)


def _recall_shared(state: YardState, memory: Memory) -> None:
    if memory.weather:
        state.weather.take(memory.weather)
    state.powers.reported, state.powers.switched_out = dict(memory.reported_powers), list(memory.switched_out)
    state.powers.manual = set(memory.manual)
    state.common.edits = {name: edits.model_copy(deep=True) for name, edits in memory.edits.items()}
    state.powers.found, state.powers.greasy = (
        {name: share for name, share in shares.items() if name in state.common.yard.positions}
        for shares in (memory.found_powers, memory.greasy_powers)
    )
    for name in memory.tracks.keys() & state.tracks.keys():
        state.tracks[name].recall(memory.tracks[name])
    for alarm in memory.alarms:
        if alarm.id == alarm.kind and not alarm.returned_to_normal:  # only the daemon's own faults have no subject
            fault = Condition(kind=alarm.kind, message=alarm.message, severity=alarm.severity)
            state.inputs.daemon_faults[alarm.kind] = fault


def waiting_trains(memory: Memory, state: YardState) -> Iterator[tuple[StoredTrain, float]]:
    """Each with the Unix time at which it was listed."""
    for message in memory.trains:
        if _fits(message, state):
            weighed_t, rerouted = memory.weighed_t.get(message.train_id, {}), memory.rerouted.get(message.train_id, {})
            kept = StoredTrain(as_listed=message, weighed_t=weighed_t, rerouted=rerouted)
            yield kept, memory.listed_s.get(message.train_id, memory.unix_s)


def _fits(message: TrainList, state: YardState) -> bool:
    return all(cut.track in state.yard.routes for cut in message.cuts)
