"""The sorting tracks from train to train: they fill, are trimmed from the hump, and are drawn out from the far end.

The yardmaster's rules are assumed.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from humpctl.yard.layout import Route, Yard
from humpctl.yard.wagons import Cut
from humpsim.motion import END_STOP_M
from humpsim.scenario import Job, Standing
from humpsim.world import World

TRIMMED_TO_M = END_STOP_M + 30.0
"""How far short of the track's end the leading wagon is left."""
_TOUCHING_M = 0.1
_COMPLETE_SHARE = 0.7  # of its length, with which a track holds an outbound train
_ROOM_FOR_A_CUT_M = 30.0  # that the yardmaster wants beyond each cut's length, for its window
_ROOM_ON_A_SPARE_M = 250


def complete(route: Route, cuts: Sequence[Cut]) -> bool:
    return sum(cut.length_m for cut in cuts) >= _COMPLETE_SHARE * route.track_length_m


def standing_in(world: World, yard: Yard) -> list[Standing]:
    """Whatever has not cleared its park position is left out."""
    found: list[Standing] = []
    for track, route in yard.routes.items():
        strings: list[list[Standing]] = []
        for cut in world.on_route(track):
            truth = world.truths[cut]
            one = Standing(world.consists[cut], world.front_m(cut), truth.resistance_n_per_kn + truth.on_track_n_per_kn)
            if world.tail_m(cut) > route.park.to_m + 2:
                if not strings or _tail_m(strings[-1][-1]) - one.front_m > _TOUCHING_M:
                    strings.append([])
                strings[-1].append(one)
        found += [_coupled(track, string, string[0].front_m) for string in strings]
    return found


class Bowl:
    def __init__(self, yard: Yard) -> None:
        self._yard = yard
        self._tracks: dict[str, list[Standing]] = {track: [] for track in yard.routes}
        """The furthest first."""

    def take(self, standing: Sequence[Standing]) -> None:
        self._tracks = {track: [one for one in standing if one.cut.track == track] for track in self._tracks}

    def met_by(self, job: Job) -> Job:
        lengths_m = {track: route.track_length_m for track, route in self._yard.routes.items()}
        standing = tuple(one for strings in self._tracks.values() for one in strings)
        return replace(job, free_lengths_m=lengths_m, standing=standing, tracks_persist=True)

    def free_length_m(self, track: str) -> float:
        route = self._yard.routes[track]
        return min(map(_tail_m, self._tracks[track]), default=route.end_m) - route.park.to_m

    def draw_out(self) -> list[str]:
        """Empties the tracks that hold an outbound train, and returns them."""
        routes = self._yard.routes
        drawn = [name for name, strings in self._tracks.items() if complete(routes[name], [s.cut for s in strings])]
        self._tracks |= {track: [] for track in drawn}
        return drawn

    def short_of_room(self, job: Job) -> list[str]:
        """The tracks that are to be trimmed before that train. A spare is kept ready for a few cuts."""
        wanted_m = Counter[str](dict.fromkeys(self._yard.spares, _ROOM_ON_A_SPARE_M))
        for cut in job.cuts:
            wanted_m[cut.track] += round(cut.length_m + _ROOM_FOR_A_CUT_M)
        return [track for track in self._tracks if self._tracks[track] and self.free_length_m(track) < wanted_m[track]]

    def trim(self, track: str) -> None:
        self._tracks[track] = [_coupled(track, self._tracks[track], self._yard.routes[track].end_m - TRIMMED_TO_M)]


def _tail_m(one: Standing) -> float:
    return one.front_m - one.cut.length_m


def _coupled(track: str, strings: Sequence[Standing], front_m: float) -> Standing:
    wagons = tuple(wagon for one in strings for wagon in one.cut.wagons)
    resistance = np.average([one.resistance_n_per_kn for one in strings], weights=[one.cut.gross_t for one in strings])
    return Standing(Cut.model_construct(track=track, wagons=wagons), front_m, float(resistance))  # of any length
