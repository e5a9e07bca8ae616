"""What really happened to each cut, and the sums over many."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import BaseModel

from humpctl.messages.outputs import Advice

FIVE_KMH_MPS = 5 / 3.6
TEN_KMH_MPS = 10 / 3.6
USUAL_LIMITS_MPS = FIVE_KMH_MPS, TEN_KMH_MPS


@dataclass
class Passage:
    """A cut in a braking position. Times count from the start of pushing."""

    position: str
    entry_s: float
    entry_mps: float
    exit_s: float | None = None
    exit_mps: float | None = None


@dataclass
class CutResult:
    train_id: str
    number: int
    wagons: int
    listed_track: str
    track: str
    free_s: float | None = None
    free_m: float = 0.0
    """How far the train had gone by then."""
    entered_s: list[float] = field(default_factory=list)
    """When its first axle entered each section, as a sensor would have it."""
    passages: list[Passage] = field(default_factory=list)
    advices: dict[str, Advice] = field(default_factory=dict)
    """Entry advice, by position."""
    planned: dict[str, Advice] = field(default_factory=dict)
    """The last planned advice, by position."""
    coupling_mps: float | None = None
    """The speed at which it closed on whatever it ran into."""
    side_contact_s: float | None = None
    """When it touched a vehicle on the other side of a switch, short of their fouling point."""
    ran_out_s: float | None = None
    """When it left the far end of its track, or wagons that it had struck did."""
    rerouted_from: str | None = None
    caught_up: bool = False
    """It ran into another cut before its park position."""
    stalled: bool = False
    """It stopped by itself before clearing its last section."""
    window_m: float = 0.0
    coupled_s: float | None = None
    shared_a_section: bool = False
    pushed_down: bool = False
    no_hump: bool = False
    fenced: bool = False
    """It rolled to a fenced track."""
    skate_mps: float | None = None
    removed: bool = False
    """An engine took it away before the train was done."""

    @property
    def over_5_kmh(self) -> bool:
        return (self.coupling_mps or 0.0) > FIVE_KMH_MPS

    @property
    def misrouted(self) -> bool:
        return self.track != self.listed_track


class Summary(BaseModel):
    trains: int
    cuts: int
    wagons: int
    held_cuts: int = 0
    """Not humped, since the advice stopped the train before them."""
    pushed_down_cuts: int = 0
    no_hump_cuts_rolled: int = 0
    entries: int
    entry_advices: int
    misrouted_cuts: int
    misrouted_wagons: int
    stalled_cuts: int
    caught_up_cuts: int
    side_contacts: int = 0
    run_outs: int = 0
    rerouted_wagons: int = 0
    cuts_over_5_kmh: int
    cuts_over_10_kmh: int
    cuts_over_limit: int = 0
    cuts_over_severe_limit: int = 0
    """The site's own two."""
    window_m: float
    """The mean for a cut."""

    @classmethod
    def of(cls, results: Sequence[CutResult], limits_mps: tuple[float, float] = USUAL_LIMITS_MPS) -> "Summary":
        couplings_mps = [result.coupling_mps or 0.0 for result in results]
        return cls(
            trains=sum(result.number == 1 for result in results),
            cuts=len(results),
            wagons=sum(result.wagons for result in results),
            held_cuts=sum(result.free_s is None and not result.pushed_down for result in results),
            pushed_down_cuts=sum(result.pushed_down for result in results),
            no_hump_cuts_rolled=sum(result.no_hump and result.free_s is not None for result in results),
            entries=sum(len(result.passages) for result in results),
            entry_advices=sum(p.position in result.advices for result in results for p in result.passages),
            misrouted_cuts=sum(result.misrouted for result in results),
            misrouted_wagons=sum(result.wagons for result in results if result.misrouted),
            stalled_cuts=sum(result.stalled for result in results),
            caught_up_cuts=sum(result.caught_up for result in results),
            side_contacts=sum(result.side_contact_s is not None for result in results),
            run_outs=sum(result.ran_out_s is not None for result in results),
            rerouted_wagons=sum(result.wagons for result in results if result.rerouted_from),
            cuts_over_5_kmh=sum(result.over_5_kmh for result in results),
            cuts_over_10_kmh=sum(speed_mps > TEN_KMH_MPS for speed_mps in couplings_mps),
            cuts_over_limit=sum(speed_mps > limits_mps[0] for speed_mps in couplings_mps),
            cuts_over_severe_limit=sum(speed_mps > limits_mps[1] for speed_mps in couplings_mps),
            window_m=round(sum(result.window_m for result in results) / max(len(results), 1), 1),
        )
