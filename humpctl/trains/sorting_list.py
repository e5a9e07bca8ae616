"""Reads a sorting list: one row a wagon, in humping order. Neighbours for the same track form a cut."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

from pydantic import ValidationError

from humpctl.errors import InputError, field_problems, list_problems
from humpctl.files import DATA_DIR, Row, read_table
from humpctl.messages.inputs import MOST_WAGONS_IN_TRAIN
from humpctl.yard.catalogue import CATALOGUE
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Cut, Wagon

SAMPLE_TRAIN = DATA_DIR / "trains" / "train-2041.csv"
_REQUIRED = ("wagon", "type", "track")
_OPTIONAL = ("position", "cut", "gross_t", "load_t", "tare_t", "axles", "length_m", "restriction")


@dataclass(frozen=True)
class ReadTrain:
    train_id: str
    cuts: tuple[Cut, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Entry:
    line: int
    wagon: Wagon
    track: str
    cut: str


def read_sorting_list(path: Path, yard: Yard) -> ReadTrain:
    """The train's id is the file's name, less any `train-`. All problems are reported at once."""
    rows = read_table(path, _REQUIRED)
    if not 1 <= len(rows) <= MOST_WAGONS_IN_TRAIN:
        raise InputError(f"{path}: a train has 1 to {MOST_WAGONS_IN_TRAIN} wagons, not {len(rows)}")
    problems: list[str] = []
    warnings = [f"the column {name} is ignored" for name in rows[0].cells if name and name not in _REQUIRED + _OPTIONAL]
    entries = []
    for row in rows:
        try:
            entries.append(_Entry(row.line, _wagon(row, warnings), _track(row, yard), _whole(row.text("cut"))))
        except InputError as error:
            problems.append(f"line {row.line}: {error}")
        except ValidationError as error:
            problems += [f"line {row.line}: {problem}" for problem in field_problems(error)]
    problems += _order_problems(rows)
    groups = [list(group) for _, group in groupby(entries, key=lambda entry: (entry.track, entry.cut))]
    problems += _cut_problems(groups)
    if problems:
        raise list_problems(str(path), problems)
    counts = Counter(entry.wagon.number for entry in entries)
    warnings += [f"wagon {number} is listed {count} times" for number, count in counts.items() if count > 1]
    cuts = tuple(Cut(track=group[0].track, wagons=tuple(entry.wagon for entry in group)) for group in groups)
    train_id = re.sub(r"^train[-_ ]+(?=.)", "", path.stem, flags=re.IGNORECASE)[:64]
    return ReadTrain(train_id, cuts, tuple(warnings))


def _wagon(row: Row, warnings: list[str]) -> Wagon:
    kind = row.text("type").lower()
    gross_t, load_t, tare_t = (row.number(name) for name in ("gross_t", "load_t", "tare_t"))
    if gross_t is None:
        if load_t is None:
            raise InputError("no mass: give gross_t, or load_t with tare_t")
        if tare_t is None and kind in CATALOGUE.types:
            tare_t = CATALOGUE.types[kind].tare_t
            warnings.append(f"line {row.line}: no tare_t, so {tare_t:g} t is assumed for a {kind}")
        if load_t < 0:
            raise InputError(f"load_t: {load_t:g} is negative")
        gross_t = round(load_t + (tare_t or 0), 3)
    axles = row.number("axles")
    return Wagon.model_validate(
        {
            "number": _wagon_number(row.text("wagon")) or None,
            "type": kind,
            "gross_t": gross_t,
            "axles": int(axles) if axles is not None and axles.is_integer() else axles,
            "length_m": row.number("length_m"),
            "restriction": re.sub(r"[\s-]+", "_", row.text("restriction").lower()) or None,
        }
    )


def _track(row: Row, yard: Yard) -> str:
    text = _whole(row.text("track"))
    if text in yard.routes:
        return text
    alike = [name for name in yard.routes if name.casefold().lstrip("0") == text.casefold().lstrip("0")]
    if len(alike) != 1 or not text:
        raise InputError(f"track: yard {yard.id} has no track {text!r}")
    return alike[0]


def _wagon_number(text: str) -> str:
    """Undoes a spreadsheet's grouping of digits."""
    return re.sub(r"\D", "", text) if re.fullmatch(r"\d{1,3}([\s.,']\d{3}){2,}", text) else _whole(text)


def _whole(text: str) -> str:
    """Undoes a spreadsheet's `3.0` for 3."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _order_problems(rows: list[Row]) -> list[str]:
    """A list sorted by another column would send every cut to the wrong track."""
    numbered = [(row.line, int(text)) for row in rows if (text := _whole(row.text("position"))).isdecimal()]
    return [
        f"line {line}: position {number} follows {before}; rows must be in humping order, with none missing"
        for (_, before), (line, number) in pairwise(numbered)
        if number != before + 1
    ]


def _cut_problems(groups: list[list[_Entry]]) -> list[str]:
    problems = [
        f"line {group[0].line}: a cut of {len(group)} wagons; split it into cuts of at most "
        f"{MOST_WAGONS_IN_CUT} with a `cut` column"
        for group in groups
        if len(group) > MOST_WAGONS_IN_CUT
    ]
    return problems + [
        f"line {second[0].line}: cut {second[0].cut} goes to both track {first[0].track} and {second[0].track}"
        for first, second in pairwise(groups)
        if first[0].cut and first[0].cut == second[0].cut
    ]
