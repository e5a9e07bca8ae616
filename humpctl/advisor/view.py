"""The yard as a display needs it.

Nothing here rolls a series or asks for a forecast. Those fill caches that later decisions read, and advice must
not depend on who was watching.
"""

import numpy as np
from pydantic import BaseModel

from humpctl.advisor.cuts import ListedCut, RollingCut, Train
from humpctl.advisor.separation import ENTER
from humpctl.advisor.situation import Situation
from humpctl.messages.outputs import Advice
from humpctl.modes.domain import Domain

_COASTING_S = 15.0  # a cut is drawn on from its last edge for no longer than this
_NEIGHBOURS = 2

Point = tuple[float, float]


class Moving(BaseModel):
    cut: int
    track: str
    front_m: float
    length_m: float
    trouble: bool


class Turn(BaseModel):
    """A cut that is in a position, or on its way there."""

    train_id: str
    cut: int
    wagons: int
    track: str
    entry_in_s: float | None
    """None once it is in, or while that is not known."""
    inside: bool
    speed_mps: float | None
    advice: Advice | None


class TrackView(BaseModel):
    free_m: float | None
    closed: bool
    skate_m: float | None
    cover: int


class CutRow(BaseModel):
    cut: int
    track: str
    wagons: int
    gross_t: float
    restriction: str
    push_down: bool
    misroute: float
    misrouted: bool
    state: str


class TrainView(BaseModel):
    train_id: str
    doubted: bool
    cuts: list[CutRow]


class Curve(BaseModel):
    """Metres from the crest and Unix times."""

    cut: int
    seen: list[Point]
    expected: list[Point]


class Why(BaseModel):
    cut: int
    track: str
    positions: list[str]
    outline_mps: list[tuple[float, ...]]
    """Of its domain, in the set speeds before the park."""
    mode_mps: list[float]
    limit: str | None
    advices: list[Advice]
    curves: list[Curve]


class View:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation

    def occupied(self) -> list[str]:
        return [name for name, circuit in self._situation.tracker.circuits.items() if circuit.occupied]

    def powers(self) -> dict[str, float]:
        return {name: share for name, share in self._situation.power_fractions.items() if share < 1}

    def moving(self, now_s: float) -> list[Moving]:
        found = []
        for cut in self._situation.tracker.cuts:
            if cut.estimate.seen:
                listed, (place_m, seen_s) = cut.listed, cut.estimate.seen[-1]
                course = cut.estimate.course
                next_m = course.ground.place_m[course.edges[min(cut.next_edge, len(course.edges) - 1)].node]
                place_m = min(
                    place_m + _speed_mps(cut) * min(max(now_s - seen_s, 0), _COASTING_S), max(next_m, place_m)
                )
                trouble = listed.misrouted or cut.stalled or listed in self._situation.closing
                sizes = {"front_m": round(place_m + listed.cut.nose_m, 1), "length_m": round(listed.cut.length_m, 1)}
                found.append(Moving(cut=listed.number, track=listed.route.track, trouble=trouble, **sizes))
        return found

    def turns(self, now_s: float) -> dict[str, list[Turn]]:
        """By position: the next two cuts. A cut counts once the position before has it."""
        found: dict[str, list[Turn]] = {}
        for cut in self._situation.tracker.cuts:
            listed = cut.listed
            for index, position in enumerate(listed.route.positions[: cut.advised + 1] if not listed.push else ()):
                if cut.passed(cut.estimate.course.exit_node(index)) or len(found.get(position.id, ())) > 1:
                    continue
                entry_s = None if index < cut.advised else self._entry_s(cut, position.sections[0], now_s)
                found.setdefault(position.id, []).append(
                    Turn(
                        train_id=listed.train.id,
                        cut=listed.number,
                        wagons=len(listed.cut.wagons),
                        track=listed.route.track,
                        entry_in_s=entry_s and round(max(entry_s - now_s, 0.0), 1),
                        inside=index < cut.advised,
                        speed_mps=round(_speed_mps(cut), 2) if cut.estimate.seen else None,
                        advice=listed.told.get(position.id),
                    )
                )
        return found

    def tracks(self) -> dict[str, TrackView]:
        return {
            name: TrackView(
                free_m=round(float(track.free_length_m().mean())) if self._situation.fill_known(name) else None,
                closed=track.closed or track.guard.closing_group,
                skate_m=track.guard.skate_m,
                cover=track.guard.cover,
            )
            for name, track in self._situation.tracks.items()
        }

    def train(self) -> TrainView | None:
        if (train := self._shown_train()) is None:
            return None
        rolling = {cut.listed for cut in self._situation.tracker.cuts if cut.started}
        rows = [
            CutRow(
                cut=listed.number,
                track=listed.route.track,
                wagons=len(listed.cut.wagons),
                gross_t=round(listed.cut.gross_t),
                restriction=listed.cut.restriction,
                push_down=listed.push is not None,
                misroute=listed.planned.risks.misroute if listed.planned else 0.0,
                misrouted=listed.misrouted,
                state="rolling" if listed in rolling else "gone" if listed.number <= train.started else "waiting",
            )
            for listed in train.cuts
        ]
        return TrainView(train_id=train.id, doubted=train.doubt is not None, cuts=rows)

    def why(self, number: int, now_s: float) -> Why | None:
        train = self._shown_train()
        if train is None or not 1 <= number <= len(train.cuts):
            return None
        listed, rolling = train.cuts[number - 1], self._situation.rolling(train.cuts[number - 1])
        positions, domain = [position.id for position in listed.route.positions], listed.domain
        outline: list[tuple[float, ...]] = []
        limit = None
        if domain and len(positions) > 1:
            outline = _outline_mps(domain)
            piece = rolling.live if rolling and rolling.live else domain.slice_near(listed.mode[: len(positions) - 2])
            limit = piece.fastest.limit
        planned_mps = listed.planned.mode if listed.planned else listed.mode
        near = train.cuts[max(number - 1 - _NEIGHBOURS, 0) : number + _NEIGHBOURS]
        return Why(
            cut=number,
            track=listed.route.track,
            positions=positions,
            outline_mps=outline,
            mode_mps=[
                listed.told[name].exit_speed_mps if name in listed.told else mps
                for name, mps in zip(positions, planned_mps, strict=False)
            ],
            limit=limit,
            advices=[listed.told[name] for name in positions if name in listed.told],
            curves=[Curve(cut=other.number, seen=other.seen, expected=_expected(other, now_s)) for other in near],
        )

    def _shown_train(self) -> Train | None:
        situation = self._situation
        rolling = next((cut.listed.train for cut in reversed(situation.tracker.cuts) if cut.started), None)
        return rolling or situation.at_crest()

    @staticmethod
    def _entry_s(cut: RollingCut, section: str, now_s: float) -> float | None:
        listed = cut.listed
        from_m = listed.route.sections[listed.route.section_index[section]].from_m
        if not cut.started and not (listed.train.schedule.anchored and listed.train.schedule.moving):
            return None
        if expected := [at_s for place_m, at_s in _expected(listed, now_s) if place_m == from_m]:
            return expected[0]
        return (
            cut.estimate.seen[-1][1] + (from_m - cut.estimate.place_m) / _speed_mps(cut) if cut.estimate.seen else None
        )


def _outline_mps(domain: Domain) -> list[tuple[float, ...]]:
    """Set speeds above free rolling all do the same, so they are left out."""
    band, pieces = domain.band, domain.slices or (domain.first,)
    high_mps = np.minimum(band.high_mps, [piece.reach.top_free_mps for piece in pieces])
    seconds_mps = [*np.minimum(band.low_mps, high_mps).tolist(), *high_mps[::-1].tolist()]
    if not domain.slices:
        return [(speed_mps,) for speed_mps in seconds_mps]
    firsts_mps = np.minimum(band.along_mps, domain.first.reach.top_free_mps).tolist()
    return list(zip([*firsts_mps, *firsts_mps[::-1]], seconds_mps, strict=True))


def _speed_mps(cut: RollingCut) -> float:
    """At its last edge."""
    speeds_mps = cut.estimate.series.speed_mps[cut.estimate.series.start]
    return max(float(speeds_mps.sum()) / len(speeds_mps), 0.01)


def _expected(listed: ListedCut, now_s: float) -> list[Point]:
    """By its tables, from where it was last seen."""
    if listed.modes is None or listed.push:
        return []
    places_m = [section.from_m for section in listed.route.sections]
    times_s = listed.modes.options.readings.time_s[listed.row, ENTER].tolist()
    points = list(zip(places_m, times_s, strict=True))
    entered = [(at_m, at_s) for at_m, at_s in listed.seen if any(abs(at_m - place_m) < 0.01 for place_m in places_m)]
    if not entered:
        origin_s = listed.train.table_origin_s(listed, now_s)
        return [(place_m, origin_s + at_s) for place_m, at_s in points]
    ahead = [point for point in points if point[0] > entered[-1][0] - 0.01]
    return [(place_m, entered[-1][1] + at_s - ahead[0][1]) for place_m, at_s in ahead]
