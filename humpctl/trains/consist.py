"""What every reader gives, and the steps from listed wagons to cuts that they share."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from humpctl.errors import InputError
from humpctl.files import Row
from humpctl.messages.inputs import MOST_WAGONS_IN_TRAIN
from humpctl.trains.wagon_numbers import fails_check_digit
from humpctl.yard.catalogue import CATALOGUE, WagonType
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut, Wagon


@dataclass(frozen=True)
class ReadTrain:
    train_id: str
    cuts: tuple[Cut, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    """A wagon as its list gives it."""

    place: str
    wagon: Wagon
    track: str
    cut: str = ""


def check_count(source: str, wagons: int) -> None:
    if not 1 <= wagons <= MOST_WAGONS_IN_TRAIN:
        raise InputError(f"{source}: a train has 1 to {MOST_WAGONS_IN_TRAIN} wagons, not {wagons}")


def whole(text: str) -> str:
    """Undoes a spreadsheet's `3.0` for 3."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def track_of(row: Row, yard: Yard) -> str:
    """The yard's own name for the row's track."""
    if (text := row.text("track")) in yard.routes or (text := whole(text)) in yard.routes:
        return text
    alike = [name for name in yard.routes if name.casefold().lstrip("0") == text.casefold().lstrip("0")]
    if len(alike) != 1 or not text:
        raise InputError(f"track: yard {yard.id} has no track {text[:40]!r}")
    return alike[0]


def assumed_tare_t(
    kind: str, place: str, warnings: list[str], types: Mapping[str, WagonType] = CATALOGUE.types
) -> float:
    tare_t = types[kind].tare_t
    warnings.append(f"{place}: no tare_t, so {tare_t:g} t is assumed for a {kind}")
    return tare_t


def order_problems(rows: Sequence[Row]) -> list[str]:
    """A list sorted by another column would send every cut to the wrong track."""
    numbered = [
        (row.place, int(found[1]))
        for row in rows
        if (found := re.fullmatch(r"(\d{1,15})[.)]?", whole(row.text("position"))))
    ]
    return [
        f"{place}: position {number} follows {before}; rows must be in humping order, with none missing"
        for (_, before), (place, number) in pairwise(numbered)
        if number != before + 1
    ]


def neighbours(entries: Sequence[Entry]) -> list[list[Entry]]:
    return [list(group) for _, group in groupby(entries, key=lambda entry: (entry.track, entry.cut))]


def cut_of(group: Sequence[Entry]) -> Cut:
    return Cut(track=group[0].track, wagons=tuple(entry.wagon for entry in group))


def number_warnings(entries: Sequence[Entry]) -> list[str]:
    counts = Counter(entry.wagon.number for entry in entries)
    return [
        f"{entry.place}: wagon {entry.wagon.number} has a wrong check digit"
        for entry in entries
        if fails_check_digit(entry.wagon.number)
    ] + [f"wagon {number} is listed {count} times" for number, count in counts.items() if count > 1]
