"""The faults that can be injected, and how each changes the train, its list or its truth before it rolls.

A fault is written NAME[:TARGET][@CUT]. It strikes with that cut, at that section or position. What is left out
is drawn from the job's seed. All sizes are assumed.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from humpctl.errors import InputError
from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Cut, Wagon
from humpsim.scenario import Job, Site, Standing, Truth
from humpsim.world import AWAY_M

SECTION_FAULTS = ("stuck-occupied", "stuck-clear", "chatter", "shunt-loss")
MESSAGE_FAULTS = ("duplicate", "late", "reorder", "missing", "retained", "skew", "outage")
REPORT_FAULTS = ("stale-weather", "stale-fill", "no-list", "late-list")
ROLLING_FAULTS = ("long-wagon", "crowding", "catch-up", "stall", "roll-back", "switch")
LIST_FAULTS = ("no-uncouple", "split", "list-reversed", "list-shifted", "wrong-mass")
RETARDER_FAULTS = ("weak", "contaminated", "retarder-out")
ACCIDENTS = (
    "slippery",
    "iced-wheels",
    "routine-overspeed",
    "side-swipe",
    "stands-foul",
    "bad-runner",
    "stopped-on-retarder",
    "gust",
    "empty-track",
    "false-fill",
)
TRACK_FAULTS = ("track-full", "track-closed")
FAULTS = (
    *SECTION_FAULTS,
    *ROLLING_FAULTS,
    *LIST_FAULTS,
    *RETARDER_FAULTS,
    *ACCIDENTS,
    *TRACK_FAULTS,
    *REPORT_FAULTS,
    *MESSAGE_FAULTS,
)
WHEEL_FAULTS = ("dead-sensor", "missed-pulses", "doubled-pulses")
SIGNAL_FAULTS = (*WHEEL_FAULTS, "lost-detection", "manual")
"""Of the signals that not every yard has. Each brings its kind of signal with it."""
ALL_FAULTS = (*FAULTS, *SIGNAL_FAULTS)

_USUAL_CUTS = (2, 5)
_CUTS_OF_NOTICE = 5  # a fault of a track strikes so many cuts before the one that it would harm
_DRAG_N_PER_KN = (12.0, 18.0)
_OVERBRAKED_SIGMAS = -8.0
_LONG_FLATS_M = (25.7, 19.7)
_LOADED_T = 85.0
_OF_A_TRACK = (*TRACK_FAULTS, "roll-back", "gust", "false-fill")
_ROUTINE_SIGMAS = 3.0
_BEST_RUNNER_N_PER_KN = 0.6
_STEEPER_PERMILLE = 0.6
_FILLED_TO_M = 60.0
_IN_THE_WIND_M = 30.0  # past the park retarder
_MOST_CUTS_BEHIND = 8
_FROST_C = -19.0


@dataclass(frozen=True)
class Fault:
    name: str
    target: str | None = None
    cut: int | None = None
    """From 1."""

    @classmethod
    def parse(cls, text: str, yard: Yard) -> "Fault":
        found = re.fullmatch(r"([^:@]+)(?::([^@]+))?(?:@([1-9]\d{0,3}))?", text.strip())
        name = found and found[1].lower().replace("_", "-")
        if not found or not name or name not in ALL_FAULTS:
            raise InputError(f"unknown fault {text!r}; write NAME[:TARGET][@CUT], with one of: {', '.join(ALL_FAULTS)}")
        if target := found[2]:
            kind, names = _targets(name, yard)
            if target not in names:
                raise InputError(
                    f"fault {text}: " + (f"yard {yard.id} has no {kind} {target!r}" if kind else "it takes no target")
                )
        return cls(name, target, int(found[3]) if found[3] else None)


def _targets(name: str, yard: Yard) -> tuple[str, list[str]]:
    if name in (*SECTION_FAULTS, "skew"):
        return "section", list(yard.routes_through)
    if name in WHEEL_FAULTS:
        return "wheel sensor", list(yard.routes_past)
    if name in ("switch", "lost-detection"):
        return "switch", [s.id for route in yard.routes.values() for s in route.sections if s.is_switch]
    if name in (*RETARDER_FAULTS, "manual"):
        return "braking position", list(yard.positions)
    return ("track", list(yard.routes)) if name in _OF_A_TRACK else ("", [])


@dataclass
class Staged:
    """A job with its faults in place."""

    job: Job
    """What really rolls."""
    listed: tuple[Cut, ...]
    faults: list[Fault] = field(default_factory=list)
    """With their cuts and targets settled."""

    @property
    def misnumbered(self) -> bool:
        """The advice's cut numbers cannot be relied on."""
        return any(fault.name in (*LIST_FAULTS[:-1], "no-list") for fault in self.faults)

    def equip(self, site: Site) -> Site:
        names = {fault.name for fault in self.faults}
        site = site if names.isdisjoint(WHEEL_FAULTS) else replace(site, wheel_sensors=True)
        return replace(site, reports_switches=True) if "lost-detection" in names else site

    def spoil(self, truths: list[Truth]) -> list[Truth]:
        truths, rng = list(truths), np.random.default_rng([*self.job.seed, 6])
        for fault in self.faults:
            index = min(fault.cut or 1, len(truths)) - 1
            truth, errors = truths[index], list(truths[index].exit_errors_sigmas)
            if fault.name == "stall":
                truths[index] = replace(truth, resistance_n_per_kn=rng.uniform(*_DRAG_N_PER_KN))
            elif fault.name in ("crowding", "catch-up"):
                errors[fault.name == "catch-up"] = _OVERBRAKED_SIGMAS
                truths[index] = replace(truth, exit_errors_sigmas=tuple(errors))
            elif fault.name == "bad-runner":
                truths[index] = _rolling_worse(truth, 3.0)
            elif fault.name == "side-swipe":
                truths[index] = _rolling_worse(truth, 2.0)
                if index + 1 < len(truths):
                    truths[index + 1] = replace(truths[index + 1], resistance_n_per_kn=_BEST_RUNNER_N_PER_KN)
            elif fault.name == "routine-overspeed":
                truths[index:] = [
                    replace(other, exit_errors_sigmas=tuple(e + _ROUTINE_SIGMAS for e in other.exit_errors_sigmas))
                    for other in truths[index:]
                ]
            elif fault.name == "empty-track":
                for n, cut in enumerate(self.job.cuts):
                    steeper = _STEEPER_PERMILLE * (cut.track == self.job.cuts[index].track)
                    truths[n] = replace(truths[n], on_track_n_per_kn=truths[n].on_track_n_per_kn - steeper)
        return truths


def _rolling_worse(truth: Truth, times: float) -> Truth:
    bend_factors = tuple(times * factor for factor in truth.bend_factors)
    return replace(truth, resistance_n_per_kn=times * truth.resistance_n_per_kn, bend_factors=bend_factors)


def stage(yard: Yard, job: Job, texts: tuple[str, ...]) -> Staged:
    staged, rng = Staged(job, job.cuts), np.random.default_rng([*job.seed, 5])
    for text in texts:
        fault, cuts = Fault.parse(text, yard), list(staged.job.cuts)
        index = max(min((fault.cut or int(rng.integers(*_USUAL_CUTS, endpoint=True))) - 1, len(cuts) - 2), 0)
        listed = list(staged.listed)
        target = fault.target or _any_target(fault.name, yard, cuts, index, rng)
        if len(cuts) > 1 and len(listed) == len(cuts):
            _rearrange(fault.name, yard, cuts, listed, index, target, rng)
        job = _with_scene(fault.name, yard, replace(staged.job, cuts=tuple(cuts)), target or cuts[index].track)
        staged.job, staged.listed = job, tuple(listed)
        staged.faults.append(Fault(fault.name, target, index + 1))
    return staged


def _any_target(name: str, yard: Yard, cuts: list[Cut], index: int, rng: np.random.Generator) -> str | None:
    route = yard.routes[cuts[index].track]
    if name in (*SECTION_FAULTS, *WHEEL_FAULTS, "skew"):
        return route.sections[rng.integers(len(route.sections))].id
    if name == "lost-detection" and (switches := [section.id for section in route.sections if section.is_switch]):
        return switches[rng.integers(len(switches))]
    if name in ("weak", "retarder-out", "manual"):
        return route.positions[rng.integers(len(route.positions))].id
    if name in _OF_A_TRACK:
        return cuts[min(index + _CUTS_OF_NOTICE, len(cuts) - 1)].track
    return None


def _with_scene(name: str, yard: Yard, job: Job, track: str) -> Job:
    """Sets the scene: the tracks and the weather that the fault needs."""
    if name in ("gust", "roll-back"):
        wagon = Wagon(number="00000000", type="covered", gross_t=CATALOGUE.types["covered"].tare_t)
        front_m = yard.routes[track].park.to_m + _IN_THE_WIND_M + wagon.coupled_length_m if name == "gust" else AWAY_M
        one = Standing(Cut(track=track, wagons=(wagon,)), front_m, wagon.category.resistance_n_per_kn)
        return replace(job, standing=(*job.standing, one))
    if name in ("empty-track", "false-fill"):
        free_m = yard.routes[track].track_length_m if name == "empty-track" else _FILLED_TO_M
        return replace(job, free_lengths_m=job.free_lengths_m | {track: free_m})
    if name == "iced-wheels":
        return replace(job, air=replace(job.air, temperature_c=_FROST_C))
    return job


def _beside(yard: Yard, track: str) -> str:
    route = yard.routes[track]
    return max(
        (other for other in yard.routes.values() if other is not route), key=route.shared_sections, default=route
    ).track


def _rearrange(
    name: str, yard: Yard, cuts: list[Cut], listed: list[Cut], index: int, target: str | None, rng: np.random.Generator
) -> None:
    """Changes the train and its list in place."""

    def change(at: int, track: str, wagons: tuple[Wagon, ...] = ()) -> None:
        cuts[at] = listed[at] = Cut(track=track, wagons=wagons or cuts[at].wagons)

    own, following = cuts[index : index + 2]
    joined = Cut(track=own.track, wagons=(own.wagons + following.wagons)[:MOST_WAGONS_IN_CUT])
    if name == "long-wagon":
        for at, length_m in zip((index, index + 1), _LONG_FLATS_M, strict=True):
            flat = Wagon(number=cuts[at].wagons[0].number, type="flat", gross_t=45.0, length_m=length_m)
            change(at, cuts[at].track, (flat, *cuts[at].wagons[1:]))
    elif name in ("catch-up", "stall", "side-swipe", "stopped-on-retarder"):
        change(index + 1, _beside(yard, own.track))
    elif name == "stands-foul":
        if not any(cut.track == _beside(yard, own.track) for cut in cuts[index + 1 :]):
            change(min(index + 1 + int(rng.integers(_MOST_CUTS_BEHIND)), len(cuts) - 1), _beside(yard, own.track))
    elif name == "gust" and target:
        for at in [n for n, cut in enumerate(cuts) if cut.track == target]:
            change(at, _beside(yard, target))
    elif name == "empty-track":
        change(index, own.track, (own.wagons[0].model_copy(update={"gross_t": _LOADED_T}),) * 3)
    elif name == "iced-wheels":
        change(index, own.track, (Wagon(number=own.wagons[0].number, type="tank", gross_t=30.0),))
    elif name == "no-uncouple":
        cuts[index : index + 2] = [joined]
    elif name == "split":
        cuts[index + 1] = Cut(track=own.track, wagons=following.wagons)
        listed[index : index + 2] = [joined]
    elif name == "list-reversed":
        listed[:] = [Cut(track=cut.track, wagons=cut.wagons[::-1]) for cut in reversed(listed)]
    elif name == "list-shifted":
        del listed[index]
    elif name == "wrong-mass":
        listed[index:] = map(_other_way_loaded, listed[index:])


def _other_way_loaded(cut: Cut) -> Cut:
    def gross_t(wagon: Wagon) -> float:
        four_axles_t = 4 * wagon.kind.tare_t / wagon.kind.axles if wagon.gross_t / wagon.axles > 12 else _LOADED_T
        return four_axles_t * wagon.axles / 4

    return Cut(track=cut.track, wagons=tuple(w.model_copy(update={"gross_t": gross_t(w)}) for w in cut.wagons))
