"""Reads a sorting list: one row a wagon, in humping order. Neighbours for the same track form a cut."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from humpctl.errors import InputError, list_problems
from humpctl.files import DATA_DIR, Row, decode_text, parse_rows, read_bytes
from humpctl.trains import consist, words
from humpctl.trains.consist import Entry, ReadTrain
from humpctl.trains.json_list import is_json, read_json_list
from humpctl.trains.tables import is_workbook, table_rows
from humpctl.trains.totals import part_rows, total_warnings
from humpctl.trains.wagon_numbers import restored_number
from humpctl.wording import some_of
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Wagon

__all__ = ["SAMPLE_TRAIN", "ReadTrain", "parse_sorting_list", "read_sorting_list"]

SAMPLE_TRAIN = DATA_DIR / "trains" / "train-2041.csv"
_REQUIRED = ("wagon", "type", "track")
_KNOWN = (*_REQUIRED, "position", "cut", "gross_t", "load_t", "tare_t", "axles", "length_m", "restriction")
_SAME_MASS_T = 1.0  # each of the three figures may be rounded
_Value = TypeVar("_Value")


def read_sorting_list(path: Path, yard: Yard) -> ReadTrain:
    """CSV, XLSX or JSON. The train's id is the file's name, less any `train-`. All problems are reported at once."""
    return parse_sorting_list(read_bytes(path), path, yard)


def parse_sorting_list(raw: bytes, path: Path, yard: Yard) -> ReadTrain:
    source = str(path)
    train_id = re.sub(r"^train[-_ ]+(?=.)", "", path.stem, flags=re.IGNORECASE)[:64]
    warnings: list[str] = []
    totals: list[Row] = []
    if not is_workbook(raw) and is_json(text := decode_text(raw, source)):
        listed = read_json_list(text, source)
        rows, train_id = listed.rows, listed.train_id or train_id
    else:
        rows, totals = part_rows(table_rows(raw, source, _REQUIRED), warnings)
    consist.check_count(source, len(rows))
    ignored = dict.fromkeys(name for row in rows for name in row.cells if name and name not in _KNOWN)
    warnings += [f"the column {name} is ignored" for name in ignored]
    entries, problems = parse_rows(rows, lambda row: _entry(row, yard, warnings))
    groups = consist.neighbours(entries)
    problems += consist.order_problems(rows) + _cut_problems(groups)
    if problems:
        raise list_problems(source, problems)
    warnings += consist.number_warnings(entries) + total_warnings(totals, entries)
    return ReadTrain(train_id, tuple(map(consist.cut_of, groups)), tuple(warnings))


def _entry(row: Row, yard: Yard, warnings: list[str]) -> Entry:
    row = replace(row, cells={name: words.without_unit(cell, name) for name, cell in row.cells.items()})
    errors: list[Exception] = []

    def attempt(read: Callable[[], _Value]) -> _Value | None:
        try:
            return read()
        except (InputError, ValidationError) as error:
            errors.append(error)
            return None

    kind = attempt(lambda: _type(row, yard))
    axles = attempt(lambda: row.number("axles"))
    fields = {
        "number": attempt(lambda: _number(row)),
        "type": kind,
        "gross_t": attempt(lambda: _gross_t(row, kind, yard, warnings)),
        "axles": int(axles) if axles is not None and axles.is_integer() else axles,
        "length_m": attempt(lambda: row.number("length_m")),
    }
    readable = not errors
    fields["restriction"] = attempt(lambda: _restriction(row))
    wagon = attempt(lambda: Wagon.model_validate(fields, context=yard.wagon_types)) if readable else None
    track = attempt(lambda: consist.track_of(row, yard))
    if errors or wagon is None or track is None:
        raise ExceptionGroup(row.place, errors)
    if wagon.length_m is None and wagon.axles != wagon.kind.axles:
        warnings.append(f"{row.place}: no length_m, so {wagon.coupled_length_m:g} m is assumed for {wagon.axles} axles")
    return Entry(row.place, wagon, track, consist.whole(row.text("cut")))


def _number(row: Row) -> str:
    if not (number := restored_number(row.text("wagon"))):
        raise InputError("wagon: no number")
    return number


def _type(row: Row, yard: Yard) -> str:
    known = {name.casefold(): name for name in yard.all_wagon_types}
    if (kind := known.get(row.text("type").casefold()) or words.wagon_type(row.text("type"))) is None:
        raise InputError(f"type: unknown wagon type {row.text('type')[:40]!r}; known: {', '.join(known.values())}")
    return kind


def _gross_t(row: Row, kind: str | None, yard: Yard, warnings: list[str]) -> float:
    gross_t, load_t, tare_t = (row.number(name) for name in ("gross_t", "load_t", "tare_t"))
    if gross_t is not None:
        if load_t is not None and tare_t is not None and abs(load_t + tare_t - gross_t) > _SAME_MASS_T:
            warnings.append(f"{row.place}: gross_t {gross_t:g} is used, but load and tare make {load_t + tare_t:g}")
        return gross_t
    if load_t is None:
        unread = [name for name in row.cells if name and name not in _KNOWN]
        hint = (
            f" (columns not read: {some_of(unread)})" if unread and not {"gross_t", "load_t"} & row.cells.keys() else ""
        )
        raise InputError(f"no mass: give gross_t, or load_t with tare_t{hint}")
    for name, mass_t in (("load_t", load_t), ("tare_t", tare_t)):
        if mass_t is not None and mass_t < 0:
            raise InputError(f"{name}: {mass_t:g} is negative")
    if not tare_t and kind is not None:
        tare_t = consist.assumed_tare_t(kind, row.place, warnings, yard.all_wagon_types)
    return round(load_t + (tare_t or 0), 3)


def _restriction(row: Row) -> str:
    text = row.text("restriction")
    if (restriction := words.restriction(text)) is None:
        raise InputError(f"restriction: unknown word {text[:40]!r}; known: none, careful, no_hump")
    # A misspelt heading must not let a restricted wagon roll.
    for name, cell in row.cells.items():
        if name not in _KNOWN and words.restriction(cell) not in (None, "none", restriction, _weaker(restriction)):
            raise InputError(f"{cell!r} stands in the unknown column {name!r}; move it to `restriction`")
    return restriction


def _weaker(restriction: str) -> str:
    return "careful" if restriction == "no_hump" else "none"


def _cut_problems(groups: list[list[Entry]]) -> list[str]:
    problems = [
        f"{group[0].place}: a cut of {len(group)} wagons; split it into cuts of at most "
        f"{MOST_WAGONS_IN_CUT} with a `cut` column"
        for group in groups
        if len(group) > MOST_WAGONS_IN_CUT
    ]
    return problems + [
        f"{second[0].place}: cut {second[0].cut} goes to both track {first[0].track} and {second[0].track}"
        for first, second in pairwise(groups)
        if first[0].cut and first[0].cut == second[0].cut
    ]
