"""Measures a cut's length: where its front was when its tail cleared each of the first sections."""

from bisect import bisect
from dataclasses import dataclass

from humpctl.advisor.state.cut import Train
from humpctl.advisor.state.run import Run
from humpctl.advisor.tracking import tuning
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Cut, Restriction, Wagon

_STAND_IN = Wagon(number="unknown", type="gondola", gross_t=94.0)


@dataclass(frozen=True)
class Span:
    """From a cut's first axle to its last."""

    length_m: float
    error_m: float

    def fits(self, run: Run) -> bool:
        return (
            abs(self.length_m - run.span_m) <= self.error_m + tuning.SPAN_SLACK_M + tuning.SPAN_SLACK_SHARE * run.span_m
        )


def measured(run: Run, index: int) -> Span | None:
    sections, left_s = run.route.sections, run.left_s.get(index)
    fronts = [(at_s, sections[entered].from_m) for entered, at_s in sorted(run.entered_s.items())]
    if left_s is None or len(fronts) < 2:
        return None
    after = min(max(bisect(fronts, (left_s, 0.0)), 1), len(fronts) - 1)
    (from_s, from_m), (to_s, to_m) = fronts[after - 1 : after + 1]
    if to_s <= from_s:
        return None
    place_m = from_m + (to_m - from_m) * (left_s - from_s) / (to_s - from_s)
    error_m = tuning.BEYOND_SHARE * (place_m - to_m) if place_m > to_m else tuning.BETWEEN_SHARE * (to_m - from_m)
    # The front is not steady either: a long cut gathers speed as more of it comes over the crest.
    error_m = max(error_m, tuning.ACCELERATION_MPS2 * abs((left_s - from_s) * (left_s - to_s)) / 2)
    return Span(place_m - sections[index].to_m, error_m)


def other_span_m(run: Run) -> float | None:
    """The cut's span, if it is not the one assumed. One section may be at fault, so it takes two to refute a list."""
    spans = [span for index in run.left_s if (span := measured(run, index)) and span.length_m > tuning.SHORTEST_SPAN_M]
    if not spans:
        return None
    best = min(spans, key=lambda span: span.error_m)
    if run.cut.is_stand_in:
        return best.length_m if abs(best.length_m - run.span_m) > best.error_m + tuning.STAND_IN_SLACK_M else None
    alike = [
        span for span in spans if abs(span.length_m - best.length_m) < span.error_m + best.error_m + tuning.SPAN_SLACK_M
    ]
    return best.length_m if sum(not span.fits(run) for span in alike) >= 2 else None


def stand_in(track: str, span_m: float = 0.0, restriction: Restriction = "none") -> Cut:
    """Loaded wagons, which roll the furthest, to about this span."""
    length_m = max(span_m + 2 * _STAND_IN.overhang_m, 0.0) if span_m else _STAND_IN.coupled_length_m
    count = min(max(round(length_m / _STAND_IN.coupled_length_m), 1), MOST_WAGONS_IN_CUT)
    each_m = min(max(length_m / count, tuning.WAGON_LENGTHS_M[0]), tuning.WAGON_LENGTHS_M[1])
    return Cut(
        track=track, wagons=(_STAND_IN.model_copy(update={"length_m": each_m, "restriction": restriction}),) * count
    )


def doubted_restriction(train: Train) -> Restriction:
    """While a list is in doubt, any cut may hold one of its restricted wagons."""
    cuts = train.as_listed.cuts if train.as_listed and train.doubt else ()
    return "careful" if any(cut.restriction != "none" for cut in cuts) else "none"
