"""Where a pushed cut is left: at a chosen point, or against the standing wagons with some windows closed."""

from dataclasses import dataclass
from itertools import accumulate

from humpctl.shunting.case import COVER_WAGONS, FENCE_M, Case, Choices


@dataclass(frozen=True)
class Placing:
    reach_m: float
    """How far past the park exit the cut's front goes before it moves any standing wagon."""
    closed_m: float
    """How much farther it goes, closing windows."""
    at_chosen_point: bool


def place(case: Case, choices: Choices) -> Placing:
    # On a fenced track the cut joins the wagons behind the fence, so that one fence serves them all.
    if choices.chosen_point_m is not None and not case.fenced and not choices.close_all_windows:
        point_m = max(choices.chosen_point_m, nearest_point_m(case, choices))
        if point_m < case.free_length_m:
            return Placing(point_m, 0.0, at_chosen_point=True)
    return Placing(case.free_length_m, _to_close_m(case, choices), at_chosen_point=False)


def nearest_point_m(case: Case, choices: Choices) -> float:
    """The nearest stopping point that leaves room for this train's later cuts, and for the cover."""
    room_m = _later_m(case) + FENCE_M
    if not _completes_track(case):
        room_m = max(room_m, _cover_room_m(case, choices))
    return case.cut_length_m + room_m


def wagons_moved(case: Case, choices: Choices, closed_m: float) -> float:
    """The mean of the wagons moved at the first window and at the last.

    Only the gaps are known, so the standing wagons are taken to form equal groups between them.
    """
    group = max(1.0, case.standing_m / choices.typical_wagon_m / (len(case.windows_m) + 1))
    windows = 1 + sum(end_m < closed_m for end_m in list(accumulate(case.windows_m))[:-1])
    return case.train_wagons + group * (1 + windows) / 2


def _to_close_m(case: Case, choices: Choices) -> float:
    windows_m = float(sum(case.windows_m))
    if choices.close_all_windows:
        return windows_m
    left_m = case.free_length_m - case.cut_length_m
    for_train_m = _later_m(case) + _margin_m(case) - left_m
    for_both_m = max(for_train_m, _cover_room_m(case, choices) - left_m)
    shortfall_m = for_train_m if _completes_track(case) or for_both_m > windows_m else for_both_m
    return min(max(shortfall_m, 0.0), windows_m)


def _completes_track(case: Case) -> bool:
    return case.closing_group or case.train_holds_closing_group


def _later_m(case: Case) -> float:
    """R − c: this train's later cuts for the track."""
    return 0.0 if case.remaining_m is None else max(case.remaining_m - case.cut_length_m, 0.0)


def _cover_room_m(case: Case, choices: Choices) -> float:
    """K: the fence, and the cover still to gather before it."""
    return FENCE_M + max(COVER_WAGONS - case.cover, 0) * choices.typical_wagon_m


def _margin_m(case: Case) -> float:
    """a: room to keep after this train, but no more than the outbound train still lacks."""
    if case.outbound_m is None:
        return 0.0 if _completes_track(case) else FENCE_M
    lacking_m = case.outbound_m - case.standing_m - case.cut_length_m - _later_m(case)
    return min(max(lacking_m, 0.0), FENCE_M)
