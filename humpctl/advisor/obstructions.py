"""What stands in the way of the cuts, short of their tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.yard.layout import Route


@dataclass(frozen=True)
class Obstruction:
    route: Route
    place_m: float
    """Of its end nearest the crest, at the worst."""
    what: str
    cut: ListedCut | None = None

    def bars(self, route: Route) -> bool:
        return self.place_m < route.parting_m(self.route)

    def lies_before(self, cut: RollingCut) -> bool:
        """A cut ahead may be further on than it was last seen, but not once its way has parted from this one's."""
        end_m = cut.listed.route.parting_m(self.route) if self.cut else self.place_m
        return self.bars(cut.listed.route) and cut.estimate.place_m < end_m


class Obstructions(dict[str, Obstruction]):
    """By the id of the alarm that tells of each."""

    def barring(self, route: Route) -> Obstruction | None:
        if not self:
            return None
        return min((one for one in self.values() if one.bars(route)), key=lambda one: one.place_m, default=None)

    def ahead_of(self, cut: RollingCut, cuts: Sequence[RollingCut]) -> Obstruction | None:
        """The nearest, counting the cuts ahead that will come to a stand behind one."""
        found = list(self.values())
        for other in cuts if found else ():
            listed = other.listed
            later = [ahead.listed for ahead in cuts[cuts.index(other) :]]
            ahead = [one for one in found if one.cut not in later and one.lies_before(other)]
            nearest = min(ahead, key=lambda one: one.place_m, default=None)
            if other is cut:
                return nearest
            if nearest is not None:
                found.append(Obstruction(listed.route, nearest.place_m - listed.cut.length_m, nearest.what, listed))
        return None
