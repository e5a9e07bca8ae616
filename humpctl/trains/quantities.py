# ruff: noqa: RUF001
"""Masses and lengths as lists write them: with a unit, a decimal comma or grouped digits."""

import re

from humpctl.errors import InputError
from humpctl.files import plain_number
from humpctl.trains.words import Vocabulary
from humpctl.yard.units import FOOT_M, SHORT_TON_T

WAGON_LENGTH_M = 14.0
"""The conventional wagon of the 1520 mm railways."""
_POUND_T = SHORT_TON_T / 2000
MASS_UNITS = {"t": 1.0, "kg": 0.001, "lb": _POUND_T, "short_tons": SHORT_TON_T, "long_tons": 2240 * _POUND_T, "tons": 1}
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": FOOT_M, "wagon_lengths": WAGON_LENGTH_M}
UNITS_OF = {"gross_t": MASS_UNITS, "load_t": MASS_UNITS, "tare_t": MASS_UNITS, "length_m": LENGTH_UNITS}
_SMALL_UNITS = ("kg", "lb", "cm", "mm")
_FIGURE = re.compile(r"([+-]?[\d.,][\d.,\s'’]*(?:[eE][+-]?\d+)?)(.*)")
_GROUPED = re.compile(r"([1-9]\d{0,2}([\s'’.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_FEET_AND_INCHES = re.compile(r"(\d{1,3})\s*(?:['’′]|ft\.?)(?:[\s-]*(\d{1,2})\s*(?:\"|″|”|''|in\.?)?)?", re.IGNORECASE)
_LONGEST = 60


def is_blank(text: str) -> bool:
    return not text.strip("-–— ")


def figure(text: str, *, large: bool = False) -> float | None:
    """None if it is no number. `54,000` is taken for thousands only where a `large` figure is expected."""
    text = text.strip()
    if (grouped := _GROUPED.fullmatch(text)) and (large or plain_number(text) is None):
        text = re.sub(r"\D", "", grouped[1]) + f".{grouped[3] or 0}"
    return plain_number(text)


def quantity(text: str, column: str, unit: str, words: Vocabulary, *, large: bool = False) -> float | None:
    """In tonnes or metres, and None for a blank. `unit` is the column's; where it has none, the cell may give one."""
    if is_blank(text):
        return None
    units, written = UNITS_OF.get(column, {}), text.replace("−", "-")
    value, own = None, ""
    if column == "length_m" and (found := _FEET_AND_INCHES.fullmatch(written)):
        value, own = int(found[1]) + int(found[2] or 0) / 12, "ft"
    elif len(written) <= _LONGEST and (found := _FIGURE.fullmatch(written)):
        own = found[2] and (words.units.meaning(found[2]) or "unknown")
        own = unit if own == "tons" and unit in ("t", "short_tons", "long_tons") else own
        value = figure(found[1], large=large or (own or unit) in _SMALL_UNITS)
    if value is None or (own and own not in units):
        raise InputError(f"{column}: {text[:40]!r} is not a number")
    if own == "tons":
        raise InputError(f"{column}: {text!r} may be tonnes or short tons; say which")
    if own and unit and own != unit:
        raise InputError(f"{column}: {text!r} is not a number of {unit}, as its heading says; it may be either unit")
    return round(value * units.get(own or unit, 1.0), 3)
