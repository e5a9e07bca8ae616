"""The one path from a row's cells to a wagon, for every format."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from pydantic import ValidationError

from humpctl.errors import InputError
from humpctl.trains import wagon_types
from humpctl.trains.footnotes import FAILED_FORMULA, without_marker
from humpctl.trains.listing import Listing, ListRow, Remark
from humpctl.trains.quantities import is_blank, quantity
from humpctl.trains.wagon_numbers import marked_number, number_and_rest, numbering, restored_number
from humpctl.trains.words import Vocabulary
from humpctl.wording import some_of
from humpctl.yard.catalogue import CATALOGUE, LONGEST_WAGON_M, MOST_AXLES, TypeCode, WagonType
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Wagon

_COMMONEST_TYPE = TypeCode(type="gondola", assumed=True)
_SAME_MASS_T = 1.0  # each of the three figures may be rounded
_HEAVIEST_ON_FOUR_AXLES_T = 140.0
_LONGEST_ON_FOUR_AXLES_M = 36.0
_LEAST_SHARE = 0.6  # of its type's tare or length, that a wagon's share of its cut's figure can be
_LETTER = re.compile(r"[^\W\d]")
_Value = TypeVar("_Value")


def with_words_set_apart(row: ListRow, words: Vocabulary) -> ListRow:
    """Footnote markers, and words that share a cell with a number, a type or a destination, become remarks."""
    cells, remarks = {}, list(row.remarks)
    for role, text in row.cells.items():
        cells[role], marker = without_marker(text)
        remarks += [Remark(role, marker)] if marker else []
    cells["wagon"], rest = number_and_rest(cells.get("wagon", ""))
    remarks += [Remark("wagon", rest)] if rest else []
    if (mark := cells.get("mark")) and (number := marked_number(mark, cells["wagon"])):
        cells["wagon"] = number
    elif mark:  # a longer number has no reporting mark
        remarks.append(Remark("mark", mark))
    if not numbering(cells["wagon"]) and _LETTER.search(cells["wagon"]):
        remarks.append(Remark("wagon", cells["wagon"], "cell"))
    remarks += [
        Remark(role, cells[role], "cargo") for role in ("cut", "position") if _LETTER.search(cells.get(role, ""))
    ]
    if not row.build and wagon_types.says_more(cells.get("type", ""), words):
        remarks.append(Remark("type", cells["type"], "cargo"))
    if re.search(r"\D[,(]|\(", cells.get("destination", "")):
        remarks.append(Remark("destination", cells["destination"], "name"))
    return replace(row, cells=cells, remarks=tuple(remarks))


@dataclass(frozen=True)
class WagonReader:
    listing: Listing
    yard: Yard
    words: Vocabulary

    def wagon(self, row: ListRow) -> Wagon:
        """With no restriction yet. All the row's problems are raised as one group."""
        errors: list[Exception] = []

        def attempt(read: Callable[[], _Value]) -> _Value | None:
            try:
                return read()
            except (InputError, ValidationError) as error:
                errors.append(error)
                return None

        number = attempt(lambda: _number(row))
        code = attempt(lambda: self._type(row, number or ""))
        attempt(lambda: self._masses_t(row))
        for role in ("axles", "units", "length_m"):
            attempt(partial(self.figure, row, role))
        if number and code and not errors and (wagon := attempt(lambda: self._built(row, number, code))):
            return wagon
        raise ExceptionGroup(row.place, errors)

    def figure(self, row: ListRow, role: str) -> float | None:
        if role == "load_t" and self.words.answers.meaning(row.text(role)) == "empty":
            return 0.0
        return quantity(row.text(role), role, self.listing.unit(role), self.words)

    def _warn(self, row: ListRow, text: str) -> None:
        self.listing.warnings.append(f"{row.place}: {text}")

    def _type(self, row: ListRow, number: str) -> TypeCode:
        text, types, told = row.text("type"), self.yard.all_wagon_types, wagon_types.numbered_type(number)
        if told and told.tare_t and 0 < (self.figure(row, "tare_t") or 0) < _LEAST_SHARE * told.tare_t:
            told = TypeCode(type=told.type)  # far too light for its series' build
        if row.build:
            return TypeCode(type=text)
        if _wagon_count(row) > 1 and wagon_types.is_mixed(text, types, self.words):
            raise InputError(f"type: {text[:40]!r} does not say which wagon is which; give each wagon a row")
        if not is_blank(text):
            if (named := wagon_types.named_type(text, number, types, self.words)) is None:
                raise InputError(f"type: unknown wagon type {text[:40]!r}; known: {', '.join(types)}")
            is_series = numbering(number) == "series" and not named.axles
            return told if told and is_series and told.type == named.type else named
        if told is None and not (self.listing.is_consist or row.text("wagons")):
            raise InputError("type: none is given, and the wagon's number does not tell it")
        if (code := told or _COMMONEST_TYPE).assumed:
            self._warn(row, f"the number {number} does not tell the type, so a {code.type} is assumed")
        return code

    def _masses_t(self, row: ListRow) -> tuple[float | None, float | None, float | None]:
        gross_t, load_t, tare_t = (self.figure(row, role) for role in ("gross_t", "load_t", "tare_t"))
        if gross_t is None and load_t is None:
            raise InputError(f"no mass: give gross_t, or load_t with tare_t{self._mass_hint()}")
        for name, mass_t in (("load_t", load_t), ("tare_t", tare_t)):
            if mass_t is not None and mass_t < 0:
                raise InputError(f"{name}: {mass_t:g} is negative")
        return gross_t, load_t, tare_t

    def _mass_hint(self) -> str:
        roles = {column.role for column in self.listing.columns}
        unread = [column.heading for column in self.listing.columns if column.role in ("", "weight")]
        if not unread or roles & {"gross_t", "load_t"}:
            return ""
        doubt = "; a bare weight may be the gross mass or the load" if "weight" in roles else ""
        return f" (columns not read: {some_of(unread)}{doubt})"

    def _built(self, row: ListRow, number: str, code: TypeCode) -> Wagon:
        types = self.yard.all_wagon_types
        kind = row.build or types[code.type]
        axles, length_m = self._axles(row, code.axles or kind.axles), self.figure(row, "length_m")
        code = code if axles in (None, code.axles or kind.axles) else TypeCode(type=code.type)
        axles = axles or code.axles
        count = _wagon_count(row)
        if length_m and length_m / count > _LEAST_SHARE * kind.length_m:
            length_m = round(length_m / count, 3)
        kind = row.build or self._articulated(row, code, axles, length_m) or kind
        if kind is types.get(code.type):
            kind = wagon_types.sizes_of(code.type, number, axles) or kind
        gross_t = self._gross_t(row, code, kind)
        is_too_heavy = not axles and gross_t > _HEAVIEST_ON_FOUR_AXLES_T
        if is_too_heavy and self.listing.is_consist and numbering(number) == "series":
            axles = 8
            self._warn(row, f"{gross_t:g} t is too much for 4 axles, so 8 are assumed")
        # Only a type that is called by its own name keeps it. Any other is one of the five shapes, with its own sizes.
        is_named = row.text("type").casefold() == code.type.casefold() or code.type in self.yard.wagon_types
        name = code.type if is_named else kind.like
        build = None if kind is CATALOGUE.types.get(name) else kind
        fields = {"gross_t": gross_t, "axles": axles, "length_m": code.length_m if length_m is None else length_m}
        wagon = Wagon.model_validate({"number": number, "type": name, "build": build} | fields)
        self._check_length(row, wagon, length_m)
        return wagon

    def _axles(self, row: ListRow, usual: int) -> int | None:
        axles, count = self.figure(row, "axles"), _wagon_count(row)
        if axles is None:
            return None
        each = axles if axles == usual else axles / count
        if not each.is_integer() or not 2 <= each <= MOST_AXLES:
            raise InputError(f"axles: a wagon has a whole number of 2 to {MOST_AXLES}, not {each:g}")
        return int(each)

    def _articulated(self, row: ListRow, code: TypeCode, axles: int | None, length_m: float | None) -> WagonType | None:
        kind = self.yard.all_wagon_types[code.type]
        units = self.figure(row, "units") or wagon_types.counted_in(row.text("type"), "units", self.words)
        if not units and (
            code.type == wagon_types.WELL_CAR or wagon_types.is_articulated(row.text("type"), self.words)
        ):
            units = axles // 2 - 1 if axles else round((length_m or 0) / kind.length_m + 0.2)
        if not units or units < 2 or kind.axles_m:
            return None
        axles = axles or 2 * int(units) + 2
        if axles % 2 or not 6 <= axles <= MOST_AXLES or not 0 <= (length_m or 0) <= LONGEST_WAGON_M:
            raise InputError(f"units: {units:g} do not fit its axles or its length; give each unit a row of its own")
        return wagon_types.articulated(kind, int(units), axles, length_m)

    def _gross_t(self, row: ListRow, code: TypeCode, kind: WagonType) -> float:
        gross_t, load_t, tare_t = self._masses_t(row)
        count, usual_t = _wagon_count(row), code.tare_t or kind.tare_t
        sharing = 1 if any(column.each for column in self.listing.columns) else count
        if gross_t is None:
            if not tare_t:
                self._warn(row, f"no tare_t, so {usual_t:g} t is assumed for a {code.type}")
            gross_t = (load_t or 0) + (tare_t or sharing * usual_t)
        elif load_t is not None and tare_t is not None and abs(load_t + tare_t - gross_t) > _SAME_MASS_T:
            self._warn(row, f"gross_t {gross_t:g} is used, but load and tare make {load_t + tare_t:g}")
        if sharing > 1 and gross_t / sharing < _LEAST_SHARE * usual_t:
            raise InputError(
                f"{gross_t:g} t may be the whole cut's mass or each wagon's, and is too little for {count} wagons; "
                "give the cut's, or head the column 'gross per wagon'"
            )
        return round(gross_t / sharing, 3)

    def _check_length(self, row: ListRow, wagon: Wagon, given_m: float | None) -> None:
        if given_m is None and wagon.axles != wagon.kind.axles:
            self._warn(row, f"no length_m, so {wagon.coupled_length_m:g} m is assumed for {wagon.axles} axles")
        has_unit = self.listing.unit("length_m") or re.search(r"[^\d.,]", row.text("length_m"))
        if given_m and given_m > _LONGEST_ON_FOUR_AXLES_M and wagon.axles <= 4 and not has_unit:
            raise InputError(f"length_m: {given_m:g} may be feet or metres; give the unit in the heading")


def _wagon_count(row: ListRow) -> int:
    """How many wagons share the row's figures."""
    return int(row.text("wagons") or 1)


def _number(row: ListRow) -> str:
    if not (number := restored_number(row.text("wagon"))) or FAILED_FORMULA.match(number):
        raise InputError("wagon: no number")
    return number
