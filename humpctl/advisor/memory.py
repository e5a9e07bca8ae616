"""What an advisor hands to its successor between two trains. It is stored in the journal, so it only ever grows."""

from pydantic import BaseModel, ConfigDict

from humpctl.advisor.circuits import Fault
from humpctl.advisor.guards import Guard
from humpctl.advisor.learning import Learned
from humpctl.messages.inputs import TrainList, Weather
from humpctl.messages.outputs import Alarm


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class TrackMemory(_Record):
    free_lengths_m: tuple[float, ...]
    """Evenly spaced quantiles, or one figure where it is known."""
    reported_s: float | None = None
    settles_s: float = 0.0
    closed: bool = False
    guard: Guard = Guard()
    windows_m: tuple[float, ...] = ()


class CircuitMemory(_Record):
    occupied: bool
    fault: Fault | None = None


class Memory(_Record):
    unix_s: float = 0.0
    learned: Learned = Learned()
    weather: Weather | None = None
    reported_powers: dict[str, float] = {}
    found_powers: dict[str, float] = {}
    tracks: dict[str, TrackMemory] = {}
    circuits: dict[str, CircuitMemory] = {}
    trains: tuple[TrainList, ...] = ()
    usual_speed_mps: float | None = None
    alarms: tuple[Alarm, ...] = ()
    alarm_ends_s: dict[str, float] = {}
    latest_s: dict[str, float] = {}
    """By subject: the timestamp of the last message."""
