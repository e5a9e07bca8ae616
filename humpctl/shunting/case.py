"""What a push-down starts from: the cut, its track and the operator's choices."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict, Field

from humpctl.errors import list_problems

COVER_WAGONS = 10
"""This many ordinary wagons shield a restricted one, and no skates are needed."""
FENCE_M = 50.0
"""From the first skate to the wagons."""
BETWEEN_SKATES_M = 25.0
LONGEST_M = 5000.0
MOST_WAGONS = 1000
HIGHEST_KMH = 25.0
LOWEST_KMH = 0.5


class Choices(BaseModel):
    """What the operator may change."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    push_kmh: float = Field(default=5.0, ge=LOWEST_KMH, le=HIGHEST_KMH)
    close_windows_kmh: float = Field(default=3.0, ge=LOWEST_KMH, le=HIGHEST_KMH)
    draw_back_kmh: float = Field(default=HIGHEST_KMH, ge=LOWEST_KMH, le=HIGHEST_KMH)
    chosen_point_m: float | None = Field(default=None, ge=0, le=LONGEST_M)
    """Leave the cut's front this far past the park exit, or as much farther as the rule asks: 0 is the nearest
    place allowed. None pushes it up to the standing wagons."""
    close_all_windows: bool = False
    typical_wagon_m: float = Field(default=14.0, gt=0, le=45)


@dataclass(frozen=True)
class Case:
    """One cut and its track. Places on the track count from the park retarder's exit."""

    train_wagons: int
    """Still on the locomotive, this cut included."""
    cut_wagons: int
    cut_length_m: float
    approach_m: float
    """From the cut's front to the park retarder's exit."""
    free_length_m: float
    """To the first standing wagon; negative when that stands short of the exit."""
    fenced: bool
    """The track, before this cut."""
    cover: int
    """Ordinary wagons on the hump side of the last restricted one, once this cut stands."""
    closing_group: bool
    """This cut brings the track to the outbound train's length."""
    remaining_m: float | None = None
    """This train's cuts for the track, this one included. None: this is the last."""
    train_holds_closing_group: bool = False
    standing_m: float = 0.0
    """The length of the wagons on the track."""
    outbound_m: float | None = None
    windows_m: Sequence[float] = ()
    """Gaps between the standing wagons, from the hump side."""
    return_m: float | None = None
    """The way back to the hump, where it is not the way down."""

    def __post_init__(self) -> None:
        # Sums of the same wagon lengths in another order may differ in the last digit.
        rounding_m = 1e-6
        ranges = [
            ("train_wagons", self.train_wagons, 1, MOST_WAGONS),
            ("cut_wagons", self.cut_wagons, 1, max(self.train_wagons, 1)),
            ("cut_length_m", self.cut_length_m, 1, LONGEST_M),
            ("approach_m", self.approach_m, 0, LONGEST_M),
            ("free_length_m", self.free_length_m, -abs(self.approach_m), LONGEST_M),
            ("cover", self.cover, 0, float("inf")),
            ("remaining_m", self.remaining_m, self.cut_length_m - rounding_m, 10 * LONGEST_M),
            ("standing_m", self.standing_m, 0, 10 * LONGEST_M),
            ("outbound_m", self.outbound_m, 1, LONGEST_M),
            ("return_m", self.return_m, 0, 2 * LONGEST_M),
            *(("windows_m", window_m, 0, LONGEST_M) for window_m in self.windows_m),
        ]
        problems = [
            f"{name}: {value:g} is outside {least:g} to {most:g}"
            for name, value, least, most in ranges
            if value is not None and not least <= value <= most
        ]
        if problems:
            raise list_problems("push-down", problems)

    @property
    def needs_fence(self) -> bool:
        """A closing group needs none, since the switch to its track is locked away."""
        return self.cover < COVER_WAGONS and not self.closing_group
