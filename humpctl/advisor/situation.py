"""All that the advisor knows of the yard at one moment, and the questions that decisions ask of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import get_args

import numpy as np

from humpctl.advisor.cuts import ListedCut, RollingCut, Train
from humpctl.advisor.guards import Aim
from humpctl.advisor.learning import Learned, Learning
from humpctl.advisor.model import Model
from humpctl.advisor.obstructions import Obstruction, Obstructions
from humpctl.advisor.separation import Meeting, meetings
from humpctl.advisor.tracker import Tracker
from humpctl.advisor.tracks import Track
from humpctl.messages.inputs import Weather
from humpctl.modes.limits import Limits
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.yard.layout import Route, Yard

_UNKNOWN_TEMPERATURE_C = 10.0
_LEFT_TO_PARK_SHARE = 0.3
_WAITING_NEIGHBOURS = 4
_WINDOW_SHARE = 0.1  # of the free length, which a cut not yet aimed is expected to leave as a window


@dataclass(frozen=True, eq=False)
class Neighbour:
    meeting: Meeting
    follows: bool
    other: ListedCut
    times_s: Floats
    """As `RollingCut.section_times_s` gives them, to the meeting's end."""
    from_section: int
    """The sections before this one the follower has entered already."""


class Situation:
    def __init__(self, yard: Yard, model: Model, learned: Learned | None = None) -> None:
        self.yard = yard
        self.model = model
        tolerated = max(model.live_share * model.limits.tolerated_probability, model.limits.rare_probability)
        live = {"tolerated_probability": tolerated}
        self._live_limits = {aim: Limits(**model.limits_for(aim).model_dump() | live) for aim in get_args(Aim)}
        self.learning = Learning(yard, model, learned)
        self.tracker = Tracker(yard)
        self.tracks = {name: Track(route, model.limits.replicas) for name, route in yard.routes.items()}
        self.trains: list[Train] = []
        """In the order in which they are expected over the crest."""
        self.weather: Weather | None = None
        self.weather_stale = False
        self.reported_powers: dict[str, float] = {}
        self.switched_out: list[str] = []
        self.found_powers: dict[str, float] = {}
        """Of the positions whose exit speeds have shown them to be weak."""
        self.obstructions = Obstructions()
        self.closing: set[ListedCut] = set()
        """Cuts that are close behind another."""
        self.without_room: set[ListedCut] = set()
        self.pushed: ListedCut | None = None
        """The cut that is being pushed down."""
        self.stream_doubt: str | None = None
        self.outage_open = False
        """Messages have stopped coming, so cuts may be passing unseen."""
        self.bases_moved = False
        """Something has happened that tables may have to follow."""
        self.tracks_moved = False
        """Only a track has changed. That happens with every cut, so it is followed for the near cuts alone."""
        self.calibration_due = False

    @property
    def power_fractions(self) -> dict[str, float]:
        reported = self.reported_powers | dict.fromkeys(self.switched_out, 0.0)
        return reported | {name: min(share, reported.get(name, 1.0)) for name, share in self.found_powers.items()}

    def train(self, train_id: str) -> Train | None:
        return next((train for train in self.trains if train.id == train_id and train.finished_s is None), None)

    def at_crest(self) -> Train | None:
        return next((train for train in self.trains if train.finished_s is None and train.waiting), None)

    def fill_known(self, track: str) -> bool:
        return self.tracks[track].reported and not self.tracks[track].stale

    def lacks_braking(self, listed: ListedCut) -> bool:
        """It has no safe mode, for want of a retarder's power. Wind alone can take a domain away, too."""
        if listed.modes is None or listed.modes.domain.exists:
            return False
        fractions = self.power_fractions
        return any(fractions.get(position.id, 1.0) < 1 for position in listed.route.positions)

    def change_conditions(self) -> None:
        for cut in self.tracker.cuts:
            speed_mps = cut.estimate.series.forces.conditions.humping_speed_mps
            cut.estimate.change_conditions(self.conditions(speed_mps))
        self.forget_limits()
        self.bases_moved = True

    def forget_limits(self) -> None:
        """Limits found on an approach no longer hold, so its planned advice is due again."""
        for cut in self.tracker.cuts:
            cut.live = None
            if cut.announced and cut.announced.approaching:
                cut.announced = None

    def waiting(self) -> Iterator[ListedCut]:
        for train in self.trains:
            yield from train.waiting

    def conditions(self, speed_mps: float) -> Conditions:
        weather = self.weather
        if weather is None or self.weather_stale:
            along_deg = next(iter(self.yard.routes.values())).azimuth_deg
            sigma_mps = self.model.unknown_wind_sigma_mps
            temperature_c = weather.temperature_c if weather else _UNKNOWN_TEMPERATURE_C
            return Conditions(speed_mps, temperature_c, 0.0, along_deg, sigma_mps, self.power_fractions)
        sigma_mps = self.model.randomness.wind_sigma_share * weather.wind_mps
        return Conditions(
            speed_mps,
            weather.temperature_c,
            weather.wind_mps,
            weather.wind_from_deg,
            sigma_mps,
            self.power_fractions,
        )

    def on_the_way(self, most_waiting: int | None = None) -> Iterator[ListedCut]:
        """The cuts that have not had their park advice, in humping order."""
        for cut in self.tracker.cuts:
            if cut.started and cut.advised < len(cut.listed.route.positions):
                yield cut.listed
        yield from islice(self.waiting(), most_waiting)

    def room_m(self, listed: ListedCut, free_m: float) -> float:
        return free_m if self.fill_known(listed.route.track) else float(self._capped_m(listed, np.array([free_m]))[0])

    def trial(self, cut: RollingCut) -> Trial:
        """On the cut's live replicas, against what it will find on its track."""
        listed, track = cut.listed, self.tracks[cut.listed.route.track]
        free_m = track.free_length_m(before=listed)
        next_in, guard = True, track.guard
        for other in self.on_the_way():
            if other is listed:
                break
            if other.route is listed.route:
                free_m, next_in, guard = behind_m(other, free_m), False, guard.after_rolling(other.cut)
        is_park = cut.advised == len(listed.route.positions) - 1
        ahead = track.rolling_ahead(cut) if is_park and next_in else None
        free_m = self._capped_m(listed, free_m)
        cut.aim = guard.aim_for(listed.cut)
        if listed.guessed:
            last = listed.route.sections[max(cut.entered_s, default=0)]
            for route in self.yard.routes_through[last.id]:
                if route is not listed.route:
                    cut.aim = "short" if self.tracks[route.track].guard.restricted else cut.aim
                    free_m = np.minimum(free_m, self._capped_m(listed, self.tracks[route.track].free_length_m(), route))
        if obstruction := self.to_brake_for(cut):
            free_m, ahead = np.minimum(free_m, obstruction.place_m - listed.route.park.to_m), None
        if not is_park:
            # A cut sent crawling through the switches is sure to be run into, so a small chance that the track
            # is blocked is left to the park position.
            free_m = np.maximum(free_m, np.sort(free_m)[int(_LEFT_TO_PARK_SHARE * len(free_m))])
        estimate, limits = cut.estimate, self._live_limits[cut.aim]
        return Trial(estimate.course, estimate.series, limits, free_m, ahead, limits.allowed // 2)

    def to_brake_for(self, cut: RollingCut) -> Obstruction | None:
        """It is left to the last position that can stop the cut: one that crawls from the first blocks every route."""
        obstruction = self.obstructions.ahead_of(cut, self.tracker.cuts)
        later = cut.listed.route.positions[cut.advised + 1 : -1]
        return None if obstruction and any(p.from_m < obstruction.place_m for p in later) else obstruction

    def rolling(self, listed: ListedCut) -> RollingCut | None:
        return next((cut for cut in self.tracker.cuts if cut.listed is listed), None)

    def advised(self, listed: ListedCut) -> int:
        """How many of its positions a cut has entered."""
        rolling = self.rolling(listed)
        return rolling.advised if rolling else len(listed.route.positions) * (listed.number <= listed.train.started)

    def neighbours(self, listed: ListedCut, now_s: float) -> list[Neighbour]:
        """The cuts that this one has still to follow or to lead through some section."""
        rolling = self.tracker.cuts
        last = rolling[-1].listed
        behind = takewhile(lambda other: not (other.push or last.train.doubt), last.train.waiting)
        queue = [other.listed for other in rolling]
        queue += list(islice((c for c in behind if c.modes is not None and c not in queue), _WAITING_NEIGHBOURS))
        routes, wagons = [c.route for c in queue], [len(c.cut.wagons) for c in queue]
        own = queue.index(listed)
        found = []
        for follower in range(own, len(queue)):
            # A follower that is about to take its last speed before the park has no later chance.
            choices_left = (
                len(routes[follower].positions) - 1 - (rolling[follower].advised if follower < len(rolling) else 0)
            )
            later_share = self.model.later_risk_share if choices_left > (follower == own) else 1.0
            entered = rolling[follower].entered_sections if follower < len(rolling) else 0
            for meeting in meetings(routes, wagons, follower, self.yard.switch_throw_s, own, later_share):
                if meeting.end <= entered:
                    continue
                other = follower if meeting.leader == own else meeting.leader
                if other < len(rolling):
                    times_s = rolling[other].section_times_s(sections=meeting.end)
                else:
                    times_s = _planned_s(queue[other], now_s)
                found.append(Neighbour(meeting, other > own, queue[other], times_s, entered))
        return found

    def _capped_m(self, listed: ListedCut, free_m: Floats, route: Route | None = None) -> Floats:
        """With no report, the wagons may stand anywhere, so the cut is given little room."""
        name = (route or listed.route).track
        if self.fill_known(name):
            return free_m
        room_m = listed.cut.length_m + self.model.unknown_free_length_m
        return np.minimum(free_m, room_m) if self.tracks[name].reported else np.full_like(free_m, room_m)


def behind_m(listed: ListedCut, free_m: Floats | float) -> Floats:
    """The free length once the cut, which is not yet aimed, has come to rest."""
    return np.asarray(np.minimum(free_m, free_m * (1 - _WINDOW_SHARE)) - listed.cut.length_m)


def _planned_s(listed: ListedCut, now_s: float) -> Floats:
    assert listed.modes is not None
    readings, origin_s = listed.modes.options.readings, listed.train.table_origin_s(listed, now_s)
    return np.array([readings.time_s[listed.row] + origin_s, readings.time_sigma_s[listed.row]])
