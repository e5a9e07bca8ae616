"""A wagon's type, axles and sizes, from a word, a UIC or AAR code, or its number."""

import re
from collections.abc import Mapping
from itertools import pairwise

from humpctl.trains.phrases import split_camel_case
from humpctl.trains.wagon_numbers import numbering
from humpctl.trains.words import Vocabulary
from humpctl.yard.catalogue import CATALOGUE, TypeCode, WagonType

# Index letters stand in the order of the alphabet, which tells them from a word.
_UIC_LETTERS = re.compile(r"[EFGHIKLORSTUZ]" + "".join(f"{letter}{{0,3}}" for letter in "abcdefghiklmnopqrstuvwxyz"))
# The later is the surer: a covered gondola is a gondola.
_SHAPES = ("covered", "gondola", "flat", "tank", "hopper")
_ARTICULATED = CATALOGUE.types["na-well-8"]
WELL_CAR = "na-well"
_ITS_UNITS = 3
_LONGEST_UNIT_M = 19.0  # assumed, so that five units are no longer than a wagon may be


def named_type(text: str, number: str, types: Mapping[str, WagonType], words: Vocabulary) -> TypeCode | None:
    if name := next((name for name in types if name.casefold() == text.casefold()), None):
        return TypeCode(type=name)
    meanings = [found.meaning for found in words.types.scan(split_camel_case(text))]
    if named := [meaning for meaning in meanings if meaning in types]:
        name = max(named, key=lambda name: _SHAPES.index(name) if name in _SHAPES else len(_SHAPES))
        return TypeCode(type=name, axles=counted_in(text, "axles", words))
    if "articulated" in meanings:
        return TypeCode(type=WELL_CAR, axles=counted_in(text, "axles", words))
    code = re.split(r"[\s(,/-]", text, maxsplit=1)[0]
    letters = code.rstrip("0123456789").capitalize()
    is_uic = _UIC_LETTERS.fullmatch(letters) and words.answers.meaning(text) != "empty"
    uic, aar = _coded("uic_letters", letters) if is_uic else None, _coded("aar", code.upper())
    if uic and aar:
        return uic if numbering(number) == "uic" or (numbering(number) != "aar" and not code.isupper()) else aar
    return uic or aar


def numbered_type(number: str) -> TypeCode | None:
    return _coded({"series": "series", "uic": "uic_numbers"}.get(numbering(number), ""), number)


def counted_in(text: str, thing: str, words: Vocabulary) -> int | None:
    """The 8 of "8-axle tank", or the 3 of "3-unit well car"."""
    pairs = pairwise(words.types.scan(text))
    return next((int(n.words[:3]) for n, found in pairs if found.meaning == thing and n.words.isdecimal()), None)


def is_articulated(text: str, words: Vocabulary) -> bool:
    return any(found.meaning == "articulated" for found in words.types.scan(text))


def says_more(text: str, words: Vocabulary) -> bool:
    """It has other words beside those of a type. One word alone is a type, or is refused."""
    meanings = [each.meaning for each in words.types.scan(split_camel_case(text)) if not each.words.isdigit()]
    return len(meanings) > 1 and not all(meanings)


def is_mixed(text: str, types: Mapping[str, WagonType], words: Vocabulary) -> bool:
    """As a row for a cut may be: "2 gondolas + 1 tank"."""
    named = (named_type(part.strip(), "", types, words) for part in re.split(r"[,;+/&]", text[:200]))
    return len({code.type for code in named if code}) > 1


def sizes_of(kind: str, number: str, axles: int | None) -> WagonType | None:
    """A European or North American wagon of one of the five shapes is not built like that of the 1520 mm gauge."""
    choices = [CATALOGUE.types[name] for name in CATALOGUE.sizes.get(numbering(number), {}).get(kind, ())]
    return next((each for each in choices if each.axles == axles), choices[0] if choices else None)


def articulated(kind: WagonType, units: int, axles: int, length_m: float | None) -> WagonType:
    """Its bogies are assumed to stand evenly along it, since neighbouring units share one."""
    length_m = length_m or units * _LONGEST_UNIT_M
    first_m, second_m = _ARTICULATED.axles_m[:2]
    step_m = (length_m - first_m - second_m) / (axles // 2 - 1)
    axles_m = [round(at_m + bogie * step_m, 2) for bogie in range(axles // 2) for at_m in (first_m, second_m)]
    tare_t = _ARTICULATED.tare_t * units / _ITS_UNITS
    return WagonType(length_m=length_m, tare_t=tare_t, axles_m=tuple(axles_m), like=kind.like)


def _coded(table: str, code: str) -> TypeCode | None:
    return next((told for start, told in CATALOGUE.codes.get(table, {}).items() if re.match(start, code)), None)
