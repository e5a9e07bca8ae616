"""What went wrong in an evaluation: where, and by what cause."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pydantic import BaseModel

from humpctl.modes.limits import Limits
from humpctl.yard.layout import Yard
from humpsim.results import CutResult

_MISSED_SIGMAS = 3.0


class Mishap(NamedTuple):
    cause: str
    track: str
    switch: str | None = None


class Breakdown(BaseModel):
    """Counts of cuts, the largest first. One cut can have several causes."""

    by_cause: dict[str, int] = {}
    by_switch: dict[str, int] = {}
    """Of the misroutes."""
    by_track: dict[str, int] = {}

    @classmethod
    def of(cls, mishaps: Iterable[Mishap]) -> "Breakdown":
        columns = list(zip(*mishaps, strict=True)) or [(), (), ()]
        causes, tracks, switches = (dict(Counter(filter(None, column)).most_common()) for column in columns)
        return cls(by_cause=causes, by_switch=switches, by_track=tracks)


def mishaps_of(result: CutResult, yard: Yard, limits: Limits) -> Iterator[Mishap]:
    route, track = yard.routes[result.listed_track], result.listed_track
    if result.misrouted:
        switch = route.sections[route.shared_sections(yard.routes[result.track]) - 1]
        where = "behind the last position" if switch.from_m >= route.park.to_m else "before the last position"
        yield Mishap(f"misrouted: too close to the cut ahead, {where}", track, switch.id)
    if result.stalled:
        yield Mishap("stalled before its last section was clear", track)
    if result.side_contact_s is not None:
        yield Mishap("touched a cut on the next track", track)
    if result.ran_out_s is not None:
        yield Mishap("ran out of its track", track)
    if (result.coupling_mps or 0.0) > limits.coupling_mps:
        yield Mishap(f"coupled too fast: {_why_too_fast(result, yard)}", result.track)


def _why_too_fast(result: CutResult, yard: Yard) -> str:
    park = yard.routes[result.track].park
    exit_mps = next((passage.exit_mps for passage in result.passages if passage.position == park.id), None)
    if result.caught_up or exit_mps is None:
        return "it ran into a cut on the hump"
    if (
        advice := result.advices.get(park.id)
    ) and exit_mps > advice.exit_speed_mps + _MISSED_SIGMAS * park.exit_sigma_mps:
        return "the last position lacked the power"
    return "it gathered speed on the track" if (result.coupling_mps or 0.0) > exit_mps else "it was aimed too far"
