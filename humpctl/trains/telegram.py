"""Reads consist telegrams 02, 902 and 904 of the 1520 mm railways. They name stations, so they need a sorting plan."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from humpctl.errors import InputError, list_problems
from humpctl.files import DATA_DIR, Row, parse_rows
from humpctl.trains import consist
from humpctl.trains.consist import Entry, ReadTrain
from humpctl.trains.sorting_plan import SortingPlan
from humpctl.trains.telegram_text import split_telegram
from humpctl.yard.wagons import MOST_WAGONS_IN_CUT, Restriction, Wagon

SAMPLE_TELEGRAMS = (DATA_DIR / "trains" / "message-02.txt", DATA_DIR / "trains" / "message-904-cp1251.txt")
_UNIT_M = 14.0
_FROM_THE_TAIL = "2"
# By a number's first digit. A refrigerated wagon meets the air as a covered one does.
_TYPES = {"2": "covered", "4": "flat", "6": "gondola", "7": "tank", "8": "covered"}
_OTHER_TYPES = {"3": "hopper", "9": "hopper"}
_COMMONEST_TYPE = "gondola"
_HEAVIEST_ON_FOUR_AXLES_T = 140.0
_ASSUMED_LENGTH_ERROR = 0.05

_Digits = tuple[Annotated[int, Field(ge=1, le=9)], ...]


class Codes(BaseModel):
    """A site's restriction table. The defaults are not confirmed against the regulation."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    careful_marks: _Digits = (7,)
    no_hump_marks: _Digits = (3, 9)
    long_marks: _Digits = (5,)
    careful_covers: _Digits = ()
    no_hump_covers: _Digits = (1, 3, 5)
    long_wagon_m: float = Field(default=27.0, ge=14, le=45)
    """For a long wagon of unknown length. Too long is the safe side: it is thought to clear a switch later."""

    def restriction(self, mark: int, cover: int) -> Restriction:
        if mark in self.no_hump_marks or cover in self.no_hump_covers:
            return "no_hump"
        return "careful" if mark in self.careful_marks or cover in self.careful_covers else "none"


def read_telegram(text: str, plan: SortingPlan, codes: Codes, source: str) -> ReadTrain:
    """The train's id is its number. All problems are reported at once."""
    telegram = split_telegram(text, source)
    header, rows = telegram.header, telegram.wagons
    consist.check_count(source, len(rows))
    warnings: list[str] = []
    entries, problems = parse_rows(rows, lambda row: _entry(row, plan, codes, warnings))
    if header.fault:
        problems.insert(0, f"{header.place}: header: {header.fault}")
    if not rows[0].fault and int(rows[0].text("position")) != 1:
        problems.append(f"{rows[0].place}: the first wagon has position {rows[0].text('position')}; some are missing")
    problems += consist.order_problems(rows)
    if problems:
        raise list_problems(source, problems)
    if unmeasured := sum(entry.wagon.length_m is None for entry in entries):
        warnings.append(f"no length for {unmeasured} of {len(entries)} wagons, so their types' lengths are assumed")
    warnings += consist.number_warnings(entries) + _header_warnings(header, rows, entries, codes)
    if header.text("listing end") == _FROM_THE_TAIL:
        entries.reverse()
    cuts = []
    for group in consist.neighbours(entries):
        if len(group) > MOST_WAGONS_IN_CUT:
            warnings.append(
                f"{group[0].place}: {len(group)} wagons for track {group[0].track} "
                f"are split into cuts of at most {MOST_WAGONS_IN_CUT}; uncouple them so"
            )
        starts = range(0, len(group), MOST_WAGONS_IN_CUT)
        cuts += [consist.cut_of(group[start : start + MOST_WAGONS_IN_CUT]) for start in starts]
    return ReadTrain(header.text("train number"), tuple(cuts), tuple(warnings))


def _figure(row: Row, name: str) -> int:
    """Zero where the telegram does not give it."""
    return int(row.text(name) or 0)


def _entry(row: Row, plan: SortingPlan, codes: Codes, warnings: list[str]) -> Entry:
    track = plan.track(_figure(row, "destination"))
    if track is None:
        raise InputError(f"the sorting plan has no track for station {row.text('destination')}")
    return Entry(row.place, _wagon(row, codes, warnings), track)


def _wagon(row: Row, codes: Codes, warnings: list[str]) -> Wagon:
    number, mark = row.text("number"), _figure(row, "special mark")
    if (kind := _TYPES.get(number[0])) is None:
        kind = _OTHER_TYPES.get(number[0], _COMMONEST_TYPE)
        warnings.append(f"{row.place}: the number {number} does not tell the type, so a {kind} is assumed")
    tare_t = _figure(row, "exact tare") / 10 or _figure(row, "tare")
    gross_t = round(_figure(row, "load") + (tare_t or consist.assumed_tare_t(kind, row.place, warnings)), 1)
    length_m = round(_figure(row, "length") * _UNIT_M / 100, 2) or None
    if length_m is None and mark in codes.long_marks:
        length_m = codes.long_wagon_m
        warnings.append(f"{row.place}: a long wagon with no length, so {length_m:g} m is assumed")
    if mark and mark not in (*codes.careful_marks, *codes.no_hump_marks, *codes.long_marks):
        warnings.append(f"{row.place}: special mark {mark} is not in the restriction table, and restricts nothing")
    heavy = gross_t > _HEAVIEST_ON_FOUR_AXLES_T
    if heavy:
        warnings.append(f"{row.place}: {gross_t:g} t is too much for 4 axles, so 8 are assumed")
    return Wagon(
        number=number,
        type=kind,
        gross_t=gross_t,
        axles=8 if heavy else 4,
        length_m=length_m,
        restriction=codes.restriction(mark, _figure(row, "cover code")),
    )


def _header_warnings(header: Row, rows: Sequence[Row], entries: Sequence[Entry], codes: Codes) -> list[str]:
    """The header's totals are rounded up from exact figures, which the rows may give only roughly."""
    wagons = [entry.wagon for entry in entries]
    gross_t = sum(wagon.gross_t for wagon in wagons)
    slack_t = sum(0.05 if _figure(row, "exact tare") else 0.5 for row in rows)
    units = sum(wagon.coupled_length_m for wagon in wagons) / _UNIT_M
    slack_units = sum(0.005 if _figure(row, "length") else _ASSUMED_LENGTH_ERROR for row in rows)
    warnings = [
        f"{header.place}: the header gives {_figure(header, name)} {unit}, but the rows make {total:.1f}"
        for name, unit, total, slack in (("tonnes", "t", gross_t, slack_t), ("length", "× 14 m", units, slack_units))
        if not math.ceil(total - slack) <= _figure(header, name) <= math.ceil(total + slack)
    ]
    cover = _figure(header, "cover code")
    if cover in codes.no_hump_covers and all(wagon.restriction != "no_hump" for wagon in wagons):
        warnings.append(f"{header.place}: the header has cover code {cover}, but no wagon is marked no_hump")
    return warnings
