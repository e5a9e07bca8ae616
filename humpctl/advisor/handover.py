"""Fills a `Memory` from the yard's situation, and the other way round."""

from humpctl.advisor.memory import CircuitMemory, Memory
from humpctl.advisor.situation import Situation


def memory_of(situation: Situation) -> Memory:
    """Only whole while no cut is on its way."""
    return Memory(
        learned=situation.learning.learned.model_copy(deep=True),
        weather=situation.weather,
        reported_powers=situation.reported_powers,
        found_powers=situation.found_powers,
        tracks={name: track.memory() for name, track in situation.tracks.items()},
        circuits={
            name: CircuitMemory(occupied=circuit.occupied and circuit.known, fault=circuit.fault)
            for name, circuit in situation.tracker.circuits.items()
            if circuit.occupied or circuit.fault
        },
        trains=tuple(train.as_listed for train in situation.trains if train.as_listed and train.waiting),
    )


def recall(situation: Situation, memory: Memory) -> None:
    """What the yard no longer has is left out. The trains are left to the caller."""
    situation.weather = memory.weather
    situation.reported_powers, situation.found_powers = dict(memory.reported_powers), dict(memory.found_powers)
    for name in memory.tracks.keys() & situation.tracks.keys():
        situation.tracks[name].recall(memory.tracks[name])
    for name in memory.circuits.keys() & situation.tracker.circuits.keys():
        circuit = situation.tracker.circuits[name]
        circuit.occupied, circuit.fault = memory.circuits[name].occupied, memory.circuits[name].fault
