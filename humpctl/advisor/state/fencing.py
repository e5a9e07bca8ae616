"""What a sorting track's restricted wagons ask of the cuts that come after them."""

from pydantic import BaseModel, ConfigDict

from humpctl.advisor.model import Aim
from humpctl.shunting.case import BETWEEN_SKATES_M, COVER_WAGONS, FENCE_M
from humpctl.yard.wagons import Cut

SKATE_MARGIN_M = 5.0  # its place is known no better


class Guard(BaseModel):
    model_config = ConfigDict(frozen=True)

    restricted: bool = False
    """It holds wagons that may not roll free, and their cover is not complete and coupled."""
    skate_m: float | None = None
    """From the park retarder's exit to the first skate, where it is fenced."""
    cover: int = 0
    """Ordinary wagons on the hump side of the last restricted one."""
    closing_group: bool = False
    """Its train is complete and its switch locked away."""
    careful: bool = False
    """The last cut sent there holds a wagon that must be met gently."""

    @property
    def cover_complete(self) -> bool:
        return self.restricted and self.cover >= COVER_WAGONS

    def aim_for(self, cut: Cut) -> Aim:
        if self.restricted or cut.has("no_hump"):
            return "short"
        return "careful" if self.careful or cut.has("careful") else "usual"

    def cover_with(self, cut: Cut) -> int:
        behind = [wagon.restriction for wagon in reversed(cut.wagons)]
        return behind.index("no_hump") if "no_hump" in behind else self.cover + len(behind)

    def after_rolling(self, cut: Cut) -> "Guard":
        restricted, careful = self.restricted or cut.has("no_hump"), cut.has("careful")
        if not (restricted or careful or self.careful):
            return self
        cover = self.cover_with(cut) if restricted else 0
        return self.model_copy(update={"restricted": restricted, "cover": cover, "careful": careful})

    def after_pushing(self, cut: Cut, skate_m: float | None, closing_group: bool) -> "Guard":
        cover = self.cover_with(cut)
        restricted = cover < COVER_WAGONS and not closing_group
        return Guard(
            restricted=restricted,
            skate_m=skate_m,
            cover=cover * restricted,
            closing_group=closing_group,
            careful=cut.has("careful"),
        )


def skate_before_m(free_m: float) -> float:
    """Short of room, one skate is laid as far out as it can be."""
    return max(free_m - (FENCE_M if free_m > FENCE_M else BETWEEN_SKATES_M), 0.0)
