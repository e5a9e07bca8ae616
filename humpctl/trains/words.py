# ruff: noqa: RUF001
"""The English, Ukrainian and Russian words of train lists.

A bare "weight" is left out on purpose: it may mean the gross mass or the load.
"""

import re

from humpctl.files import plain_names

# Typists mix the alphabets, and cp866 has no Ukrainian i, so letters that look alike count as one.
_LOOK_ALIKE = str.maketrans("авекмнорстухіїёєґ", "abekmhopctyxiieeг")
_TONNES = ("", "t", "tonnes", "т", "тн", "тонн")
_METRES = ("", "m", "metres", "м")
_UNITS: dict[str, tuple[str, ...]] = {"gross_t": _TONNES, "load_t": _TONNES, "tare_t": _TONNES, "length_m": _METRES}


def _key(text: str) -> str:
    """Free of letter case, spaces and punctuation."""
    return re.sub(r"[^\w№#]|_", "", text.casefold()).translate(_LOOK_ALIKE)


def _lookup(words: dict[str, str], units: dict[str, tuple[str, ...]] | None = None) -> dict[str, str]:
    return {
        _key(word + unit): meaning
        for meaning, listed in words.items()
        for word in (meaning, *listed.split(","))
        for unit in (units or {}).get(meaning, ("",))
    }


_COLUMNS = _lookup(
    {
        "position": "pos, seq, sequence, no, #, №, № п/п, № з/п, п/п, з/п, позиція, позиция, порядковий номер, "
        "порядковый номер",
        "wagon": "number, wagon number, wagon no, wagon №, car, car number, вагон, номер, номер вагона, "
        "номер вагону, № вагона, № вагону, № ваг",
        "type": "wagon type, car type, тип, тип вагона, тип вагону, рід, рід вагона, рід вагону, род, род вагона",
        "track": "track number, track no, колія, номер колії, № колії, колія призначення, путь, номер пути, № пути, "
        "путь назначения",
        "cut": "cut number, cut no, відчеп, номер відчепа, № відчепа, № відчепу, отцеп, номер отцепа, № отцепа",
        "gross_t": "gross, gross mass, gross weight, брутто, маса брутто, вага брутто, масса брутто, вес брутто",
        "load_t": "load, net, net mass, net weight, нетто, вантаж, маса вантажу, вага вантажу, маса нетто, "
        "вага нетто, груз, масса груза, вес груза, масса нетто, вес нетто",
        "tare_t": "tare, tare mass, tare weight, тара, маса тари, вага тари, масса тары, вес тары",
        "axles": "axle count, осі, осей, вісі, кількість осей, осність, оси, число осей, количество осей, осность",
        "length_m": "length, довжина, довжина вагона, длина, длина вагона",
        "restriction": "restrictions, обмеження, ограничение, ограничения",
        "from_station": "from, від, від станції, зі станції, станція від, от, от станции, со станции, станция от",
        "to_station": "to, до, до станції, станція до, до станции, станция до",
    },
    _UNITS,
)
_TYPES = _lookup(
    {
        "gondola": "open, open wagon, піввагон, напіввагон, полувагон, пв",
        "covered": "covered wagon, boxcar, refrigerated, критий, критий вагон, крытый, крытый вагон, кр, "
        "рефрижератор, рф",
        "flat": "flat wagon, flatcar, platform, платформа, пл",
        "tank": "tank wagon, tank car, tanker, цистерна, цс",
        "hopper": "hopper wagon, хопер, хоппер, зерновоз, цементовоз, мінераловоз, минераловоз",
    }
)
# A bare "no" is left out: under a heading about humping it may mean either.
_RESTRICTIONS = _lookup(
    {
        "none": "немає, без обмежень, нет ограничений, без ограничений",
        "careful": "with care, обережно, спускати обережно, осторожно, спускать осторожно",
        "no_hump": "do not hump, no humping, не спускати, з гірки не спускати, не спускати з гірки, не спускать, "
        "с горки не спускать, не спускать с горки",
    }
)
_TOTAL = re.compile(r"\W*(grand |sub)?(totals?|sum|вс[ье]?ого|всего|усього|разом|итого|сум+а)\b", re.IGNORECASE)


def column_names(cells: list[str]) -> list[str]:
    """A column under its own name wins over another word for it."""
    plain = plain_names(cells)
    meanings = [_COLUMNS.get(_key(cell)) for cell in cells]
    return [
        name if meaning is None or meaning in plain else meaning for name, meaning in zip(plain, meanings, strict=True)
    ]


def wagon_type(text: str) -> str | None:
    return _TYPES.get(_key(text))


def restriction(text: str) -> str | None:
    """None for a word that is not known. An empty cell or a dash is no restriction."""
    return _RESTRICTIONS.get(_key(text)) if text.strip("-–— ") else "none"


def without_unit(text: str, column: str) -> str:
    """Only the column's own unit is dropped: kilograms in a column of tonnes stay an error."""
    figure, _, unit = text.rpartition(" ")
    return figure.strip() if figure and unit.lower().removesuffix(".") in _UNITS.get(column, ())[1:] else text


def is_total(text: str) -> bool:
    return bool(_TOTAL.match(text))
