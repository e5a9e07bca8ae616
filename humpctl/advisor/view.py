"""The yard as a display needs it.

Nothing here rolls a series or asks for a forecast. Those fill caches that later decisions read, and advice must
not depend on who was watching.
"""

import math

import numpy as np
from pydantic import BaseModel

from humpctl.advisor.queue_view import QueuedTrain, TrainView, queue_of, train_view
from humpctl.advisor.state.cut import CutState, Train
from humpctl.advisor.state.phase import Phase
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.track import Track
from humpctl.advisor.state.yard_state import YardState
from humpctl.messages.outputs import Advice
from humpctl.modes.domain import Domain
from humpctl.modes.separation import ENTER

_COASTING_S = 15.0  # a cut is drawn on from its last edge for no longer than this
_NEIGHBOURS = 2
_SAME_LENGTH_M = 0.5

Point = tuple[float, float]


class Moving(BaseModel):
    train_id: str
    cut: int
    track: str
    front_m: float
    length_m: float
    trouble: bool
    crest: str | None = None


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


class PowerView(BaseModel):
    percent: int
    """Of its rated power, which is counted on."""
    estimated: bool
    """The cuts have shown it to be less than was reported."""


class TrackView(BaseModel):
    free_m: float | None
    estimated: bool
    """The free length is worked out from the cuts sent since, and is not the last one reported."""
    closed: bool
    skate_m: float | None
    cover: int


class Curve(BaseModel):
    """Metres from the crest and Unix times."""

    cut: int
    seen: list[Point]
    expected: list[Point]


class Why(BaseModel):
    train_id: str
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
    def __init__(self, crests: list[YardState]) -> None:
        self._crests = crests
        self._state = crests[0]

    def _runs(self) -> list[tuple[YardState, Run]]:
        """Those that have come first, whichever crest they are from."""
        found = [(state, run) for state in self._crests for run in state.runs]
        if self._state.others:
            found.sort(key=lambda pair: pair[1].cut.seen[0][1] if pair[1].cut.seen else math.inf)
        return found

    def occupied(self) -> list[str]:
        return [name for state in self._crests for name, circuit in state.circuits.items() if circuit.occupied]

    def powers(self) -> dict[str, PowerView]:
        """The only source of the figure, for cards and alarms alike."""
        powers = self._state.powers
        return {
            name: PowerView(
                percent=round(100 * share),
                estimated=share < powers.reported.get(name, 1.0) and name not in powers.switched_out,
            )
            for name, share in powers.fractions.items()
            if share < 1
        }

    def moving(self, now_s: float) -> list[Moving]:
        found = []
        for state, run in self._runs():
            if run.estimate.seen:
                cut, (place_m, seen_s) = run.cut, run.estimate.seen[-1]
                course = run.estimate.course
                next_m = course.ground.place_m[course.edges[min(run.next_edge, len(course.edges) - 1)].node]
                place_m = min(
                    place_m + _speed_mps(run) * min(max(now_s - seen_s, 0), _COASTING_S), max(next_m, place_m)
                )
                trouble = cut.misrouted or cut.phase is Phase.STALLED or cut in state.hazards.closing
                sizes = {"front_m": round(place_m + cut.consist.nose_m, 1), "length_m": round(cut.consist.length_m, 1)}
                names = {"train_id": cut.train.id, "track": cut.route.track, "crest": state.yard.crest}
                found.append(Moving.model_validate({"cut": cut.number, "trouble": trouble, **names, **sizes}))
        return found

    def turns(self, now_s: float) -> dict[str, list[Turn]]:
        """By position: the next two cuts. A cut counts once the position before has it."""
        found: dict[str, list[Turn]] = {}
        for _, run in self._runs():
            cut = run.cut
            for index, position in enumerate(cut.route.positions[: run.advised + 1] if not cut.plan.push else ()):
                if run.passed(run.estimate.course.exit_node(index)) or len(found.get(position.id, ())) > 1:
                    continue
                entry_s = None if index < run.advised else self._entry_s(run, position.sections[0], now_s)
                found.setdefault(position.id, []).append(
                    Turn(
                        train_id=cut.train.id,
                        cut=cut.number,
                        wagons=len(cut.consist.wagons),
                        track=cut.route.track,
                        entry_in_s=entry_s and round(max(entry_s - now_s, 0.0), 1),
                        inside=index < run.advised,
                        speed_mps=round(_speed_mps(run), 2) if run.estimate.seen else None,
                        advice=cut.braking.told.get(position.id),
                    )
                )
        return found

    def tracks(self) -> dict[str, TrackView]:
        return {name: _track_view(track) for name, track in self._state.tracks.items()}

    def trains(self) -> list[TrainView | None]:
        """One for each crest."""
        return [self.train(index) for index in range(len(self._crests))]

    def train(self, crest: int = 0) -> TrainView | None:
        train = _shown_train(state := self._crests[crest])
        return train_view(state, train) if train else None

    def queues(self) -> list[list[QueuedTrain]]:
        """One for each crest."""
        return [queue_of(state) for state in self._crests]

    def queued_train(self, train_id: str) -> TrainView | None:
        return next((train_view(state, train) for state in self._crests if (train := state.train(train_id))), None)

    def why(self, number: int, now_s: float, crest: int = 0, train_id: str | None = None) -> Why | None:
        state = self._crests[min(crest, len(self._crests) - 1)]
        train = _shown_train(state)
        if train is None or train_id not in (None, train.id) or not 1 <= number <= len(train.cuts):
            return None
        cut, rolling = train.cuts[number - 1], state.run_of(train.cuts[number - 1])
        positions, domain = [position.id for position in cut.route.positions], cut.plan.domain
        outline: list[tuple[float, ...]] = []
        limit = None
        if domain and len(positions) > 1:
            outline = _outline_mps(domain)
            live = rolling.control.live if rolling else None
            limit = (live or domain.slice_near(cut.braking.mode[: min(len(positions) - 2, 1)])).fastest.limit
        planned_mps = cut.plan.planned.mode if cut.plan.planned else cut.braking.mode
        near = train.cuts[max(number - 1 - _NEIGHBOURS, 0) : number + _NEIGHBOURS]
        return Why(
            train_id=train.id,
            cut=number,
            track=cut.route.track,
            positions=positions,
            outline_mps=outline,
            mode_mps=[
                cut.braking.told[name].exit_speed_mps if name in cut.braking.told else mps
                for name, mps in zip(positions, planned_mps, strict=False)
            ],
            limit=limit,
            advices=[cut.braking.told[name] for name in positions if name in cut.braking.told],
            curves=[Curve(cut=other.number, seen=other.seen, expected=_expected(other, now_s)) for other in near],
        )

    @staticmethod
    def _entry_s(run: Run, section: str, now_s: float) -> float | None:
        cut = run.cut
        from_m = cut.route.sections[cut.route.section_index[section]].from_m
        if not run.started and not (cut.train.schedule.anchored and cut.train.schedule.moving):
            return None
        if expected := [at_s for place_m, at_s in _expected(cut, now_s) if place_m == from_m]:
            return expected[0]
        return (
            run.estimate.seen[-1][1] + (from_m - run.estimate.place_m) / _speed_mps(run) if run.estimate.seen else None
        )


def _track_view(track: Track) -> TrackView:
    free_m, reported_m = track.mean_free_length_m(), track.sensor.reading_m
    return TrackView(
        free_m=round(free_m) if track.known else None,
        estimated=reported_m is None or abs(free_m - reported_m) > _SAME_LENGTH_M,
        closed=track.barred,
        skate_m=track.guard.skate_m,
        cover=track.guard.cover,
    )


def _shown_train(state: YardState) -> Train | None:
    rolling = next((run.cut.train for run in reversed(state.runs) if run.started), None)
    return rolling or state.at_crest()


def _outline_mps(domain: Domain) -> list[tuple[float, ...]]:
    """Set speeds above free rolling all do the same, so they are left out."""
    band, pieces = domain.band, domain.slices or (domain.first,)
    high_mps = np.minimum(band.high_mps, [piece.reach.top_free_mps for piece in pieces])
    seconds_mps = [*np.minimum(band.low_mps, high_mps).tolist(), *high_mps[::-1].tolist()]
    if not domain.slices:
        return [(speed_mps,) for speed_mps in seconds_mps]
    firsts_mps = np.minimum(band.along_mps, domain.first.reach.top_free_mps).tolist()
    return list(zip([*firsts_mps, *firsts_mps[::-1]], seconds_mps, strict=True))


def _speed_mps(run: Run) -> float:
    """At its last edge."""
    speeds_mps = run.estimate.series.speed_mps[run.estimate.series.start]
    return max(float(speeds_mps.sum()) / len(speeds_mps), 0.01)


def _expected(cut: CutState, now_s: float) -> list[Point]:
    """By its tables, from where it was last seen."""
    if cut.plan.modes is None or cut.plan.push:
        return []
    places_m = [section.from_m for section in cut.route.sections]
    times_s = cut.plan.modes.options.readings.time_s[cut.braking.row, ENTER].tolist()
    points = list(zip(places_m, times_s, strict=True))
    entered = [(at_m, at_s) for at_m, at_s in cut.seen if any(abs(at_m - place_m) < 0.01 for place_m in places_m)]
    if not entered:
        origin_s = cut.train.table_origin_s(cut, now_s)
        return [(place_m, origin_s + at_s) for place_m, at_s in points]
    ahead = [point for point in points if point[0] > entered[-1][0] - 0.01]
    return [(place_m, entered[-1][1] + at_s - ahead[0][1]) for place_m, at_s in ahead]
