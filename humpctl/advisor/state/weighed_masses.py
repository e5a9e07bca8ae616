"""The masses that a weighbridge has given. They are kept by each cut's wagons, to outlast a list that is sent again."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

from pydantic import ValidationError

from humpctl.yard.wagons import Cut, Wagon


def cut_keys(cuts: Sequence[Cut]) -> list[str]:
    """A cut is known by its wagons wherever it stands in the list, and by its place only if others have the same."""
    keys = [" ".join(f"{wagon.number}/{wagon.type}/{wagon.axles}" for wagon in cut.wagons) for cut in cuts]
    counts = Counter(keys)
    return [key if counts[key] == 1 else f"{key} at {number}" for number, key in enumerate(keys, start=1)]


def as_weighed(cut: Cut, gross_t: float | None) -> Cut:
    if gross_t is None:
        return cut
    try:
        wagons = [Wagon.model_validate({**dict(w), "gross_t": w.gross_t * gross_t / cut.gross_t}) for w in cut.wagons]
    except ValidationError:  # the listed masses cannot be scaled to it, so it is shared by axles
        axles = sum(wagon.axles for wagon in cut.wagons)
        wagons = [Wagon.model_validate({**dict(w), "gross_t": gross_t * w.axles / axles}) for w in cut.wagons]
    return cut.model_copy(update={"wagons": tuple(wagons)})


def regrouped(weighed_t: dict[str, float], before: Sequence[Cut], after: Sequence[Cut]) -> dict[str, float]:
    """For the same wagons in other cuts. Each takes its share of what its cut weighed."""
    shares = (
        (wagon.gross_t, key in weighed_t)
        for cut, key in zip(before, cut_keys(before), strict=True)
        for wagon in as_weighed(cut, weighed_t.get(key)).wagons
    )
    found = {}
    for cut, key in zip(after, cut_keys(after), strict=True):
        masses_t, weighed = zip(*islice(shares, len(cut.wagons)), strict=True)
        if any(weighed):
            found[key] = sum(masses_t)
    return found
