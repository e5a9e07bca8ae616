"""The hump interval and the capacity formula, after Bolvanovska's thesis."""

from dataclasses import dataclass
from typing import Literal

from humpctl.shunting.push_down import half_run_s
from humpctl.studies.capacity.station import Station

Arrangement = Literal["in-line", "alongside"]
"""Where the receiving yard lies."""
ARRANGEMENTS: tuple[Arrangement, ...] = ("in-line", "alongside")
_ROUTE_MIN = 0.3
_LIGHT_ENGINE_KMH = 22.5  # the middle of the published 20 to 25
_PUSH_UP_KMH = 7.0
_TRANSFER_KMH = 10.0
_SIGNAL_M = 50.0  # assumed: a second train waits this far from the crest


@dataclass(frozen=True)
class Cycle:
    """A hump engine's minutes for one train."""

    run_round_min: float
    transfer_min: float
    push_up_min: float
    humping_min: float
    trimming_min: float

    @classmethod
    def of(
        cls,
        station: Station,
        arrangement: Arrangement,
        train: tuple[float, float],
        speed_mps: float,
        trimming_min: float,
    ) -> "Cycle":
        """`train` is its wagons and its length in metres."""
        wagons, length_m = train
        out_s = half_run_s(station.push_up_m + length_m + station.throat_m, 0, _LIGHT_ENGINE_KMH)
        back_s = half_run_s(station.throat_m, 0, _LIGHT_ENGINE_KMH)
        transfer_min = _ROUTE_MIN + half_run_s(length_m + station.throat_m, wagons, _TRANSFER_KMH) / 60
        return cls(
            run_round_min=2 * _ROUTE_MIN + (out_s + back_s) / 60,
            transfer_min=transfer_min if arrangement == "alongside" else 0.0,
            push_up_min=_ROUTE_MIN + half_run_s(station.push_up_m, wagons, _PUSH_UP_KMH, stops=False) / 60,
            humping_min=length_m / speed_mps / 60,
            trimming_min=trimming_min,
        )

    @property
    def total_min(self) -> float:
        return self.run_round_min + self.transfer_min + self.push_up_min + self.humping_min + self.trimming_min

    @property
    def on_hump_min(self) -> float:
        """The part that a second engine cannot overlap: it includes the last of the push-up."""
        from_signal_min = min(_ROUTE_MIN + 0.06 * _SIGNAL_M / _PUSH_UP_KMH, self.push_up_min)
        return from_signal_min + self.humping_min + self.trimming_min

    def interval_min(self, engines: int) -> float:
        return max(self.total_min / engines, self.on_hump_min)


def wagons_per_day(station: Station, train_wagons: float, interval_min: float, resorting_factor: float = 1.0) -> float:
    return station.working_min * train_wagons / (interval_min * resorting_factor * (1 + station.failure_share))
