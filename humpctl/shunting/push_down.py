"""The timed operations of pushing a cut down to its track and drawing the train back.

There are six cases: the track is fenced or not, and the cut needs a fence, needs none or is the closing group.
The source times an unfenced track that needs a fence. The other five are built from the same operations.
"""

from dataclasses import dataclass

from humpctl.shunting.case import BETWEEN_SKATES_M, COVER_WAGONS, FENCE_M, Case, Choices
from humpctl.shunting.placing import Placing, place, wagons_moved

__all__ = ["COVER_WAGONS", "FENCE_M", "Case", "Choices", "Operation", "Procedure", "half_run_s", "push_down"]

_ORDER_S = 22.2
_SKATE_S = 3.6
_UNCOUPLE_S = 4.8
_WALK_S_PER_M = 0.6
_CLEAR_OF_RETARDER_M = 0.5
_TWO_SKATES_S = 2 * _SKATE_S + BETWEEN_SKATES_M * _WALK_S_PER_M
# Seconds to gain and lose 1 km/h: of the locomotive, and for each wagon.
_ENGINE_S_PER_KMH = 2.44
_WAGON_S_PER_KMH = 0.1


@dataclass(frozen=True)
class Operation:
    name: str
    seconds: float
    length_m: float | None = None


@dataclass(frozen=True)
class Procedure:
    """Places count from the park retarder's exit."""

    operations: tuple[Operation, ...]
    fenced: bool
    free_length_m: float
    """To the cut's hump-side end; negative when the track has no room for the cut."""
    skate_m: float | None
    """To the first skate from the hump."""
    stop_m: float
    """To the cut's front."""
    at_chosen_point: bool = False
    closed_m: float = 0.0
    """How far the standing wagons were pushed to close windows."""

    @property
    def total_s(self) -> float:
        return sum(operation.seconds for operation in self.operations)

    @property
    def fits(self) -> bool:
        return self.free_length_m >= 0


def half_run_s(length_m: float, wagons: float, speed_kmh: float, *, stops: bool = True) -> float:
    """One move in one direction, from rest."""
    speeding_s = (_ENGINE_S_PER_KMH + _WAGON_S_PER_KMH * wagons) * speed_kmh / (2 if stops else 4)
    return speeding_s + 3.6 * length_m / speed_kmh


def push_down(case: Case, choices: Choices) -> Procedure:
    """A cut that does not fit is timed all the same, since a plan needs the figure: see `Procedure.fits`."""
    placing = place(case, choices)
    stop_m = placing.reach_m + placing.closed_m
    free_m = stop_m - case.cut_length_m
    wagons_left = case.train_wagons - case.cut_wagons
    operations = _down(case, choices, placing)
    walk_m = max(case.cut_length_m - placing.closed_m, 0.0)
    operations += [
        Operation("walk to the coupling", walk_m * _WALK_S_PER_M, walk_m),
        Operation("uncouple", _UNCOUPLE_S),
        Operation("order to draw back", _ORDER_S),
    ]
    skate_m = None
    if case.needs_fence:
        fencing, skate_m = _fence(free_m, wagons_left, choices)
        operations += [fencing, Operation("report and order", _ORDER_S)]
    return_m = case.return_m
    if return_m is None:
        return_m = case.approach_m + (free_m if skate_m is None else skate_m)
    operations += _move("draw back to the hump", return_m, wagons_left, choices.draw_back_kmh)
    if case.closing_group:
        operations.append(Operation("order to lock the switch away", _ORDER_S))
    return Procedure(
        tuple(operations), case.needs_fence, free_m, skate_m, stop_m, placing.at_chosen_point, placing.closed_m
    )


def _down(case: Case, choices: Choices, placing: Placing) -> list[Operation]:
    def push(name: str, length_m: float) -> list[Operation]:
        return _move(name, length_m, case.train_wagons, choices.push_kmh)

    front_m = min(case.free_length_m, 0.0)
    operations = [Operation("order to push", _ORDER_S), *push("push to the meeting point", case.approach_m + front_m)]
    if case.fenced:
        # The lifted skates serve for the new fence, so none are taken.
        fence_m = max(case.free_length_m - FENCE_M, front_m)
        operations += [*push("push to the fence", fence_m - front_m), Operation("lift the fence", _TWO_SKATES_S)]
        front_m = fence_m
    elif skates := 2 * case.needs_fence + placing.at_chosen_point:
        operations.append(Operation("take skates", skates * _SKATE_S))
    operations += push("push to the stopping place", placing.reach_m - front_m)
    moved = wagons_moved(case, choices, placing.closed_m)
    operations += _move("close windows", placing.closed_m, moved, choices.close_windows_kmh)
    if placing.at_chosen_point:
        operations.append(Operation("secure the far end", _SKATE_S))
    return operations


def _fence(free_m: float, wagons: int, choices: Choices) -> tuple[Operation, float]:
    """The operation, and the place of the first skate. Short of room, one skate goes as far out as it can."""
    name = "draw back and fence"
    room_m = max(free_m - _CLEAR_OF_RETARDER_M, 0.0)
    if room_m >= FENCE_M:
        # The train draws on ahead of the shunter, so it does not stop for the skates.
        draw_s = half_run_s(BETWEEN_SKATES_M, wagons, choices.push_kmh, stops=False)
        return Operation(name, draw_s + _TWO_SKATES_S, BETWEEN_SKATES_M), free_m - FENCE_M
    drawn_m = min(room_m, BETWEEN_SKATES_M)
    return Operation(name, half_run_s(drawn_m, wagons, choices.push_kmh) + _SKATE_S, drawn_m), free_m - drawn_m


def _move(name: str, length_m: float, wagons: float, speed_kmh: float) -> list[Operation]:
    """Nothing, when there is no way to go."""
    return [Operation(name, half_run_s(length_m, wagons, speed_kmh), length_m)] if length_m > 0 else []
