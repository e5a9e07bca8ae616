"""What a column holds, from the words of its heading."""

import re
from collections.abc import Sequence

from humpctl.trains.listing import Column
from humpctl.trains.phrases import split_camel_case
from humpctl.trains.prose import sense_of
from humpctl.trains.quantities import LENGTH_UNITS, MASS_UNITS, UNITS_OF, is_blank
from humpctl.trains.words import Vocabulary

# A heading takes the first of these that it has a word for, so "cut weight" is a weight and "wagon type" a type.
_RANKS = (
    *("special_mark", "cover_code", "remarks", "restriction", "name", "cargo", "gross_t", "tare_t", "load_t"),
    *("length_m", "axles", "weight", "units", "type", "to_track", "standing_track", "track", "from", "destination"),
    *("wagons", "position", "cut", "mark", "wagon", "wagon_or_wagons", "to", "number", "no"),
)
_ROLES = {"from": "name", "to": "destination", "number": "wagon", "no": "position"}
_UNITS = MASS_UNITS.keys() | LENGTH_UNITS.keys()
_LONGEST = 100


def heading_words(heading: str, words: Vocabulary) -> set[str]:
    """Their meanings, with an empty one if any word is not known."""
    if len(heading) > _LONGEST or re.search(r"[;\t|]", heading):
        return {""}
    return {found.meaning for found in words.headings.scan(split_camel_case(heading).replace("#", " nr "))}


def column_of(parts: Sequence[str], words: Vocabulary, group: str = "") -> Column:
    """`parts` are the heading's rows. `group` is a heading to its left, which may span it."""
    parts = [part for part in parts if not is_blank(part)]
    heading = " ".join(parts)
    own, shared = heading_words(heading, words), heading_words(group, words)
    role = _role(own | shared if own <= {"to", "from", "no", "number", *_UNITS} and "" not in shared else own)
    sense = sense_of(heading[:_LONGEST], words)
    if (not role and sense not in ("harmless", "unknown")) or (role == "remarks" and sense == "doubt"):
        # A heading such as "forbidden" may span it, and turn its answers round.
        return Column(f"{group} {heading}" if shared & {"", "restriction"} else heading, "flag")
    for part in reversed(parts) if len(parts) > 1 else ():
        role = role or _role(heading_words(part, words) - _UNITS)
    fitting = UNITS_OF.get("gross_t" if role == "weight" else role, {}).keys()
    units = sorted(own & fitting or shared & fitting)
    return Column(
        heading, role if len(units) < 2 else "", "".join(units[:1]), "each" in own and fitting == MASS_UNITS.keys()
    )


def _role(meanings: set[str]) -> str:
    if "" in meanings:
        return ""
    role = next((role for role in _RANKS if role in meanings), "")
    if role == "track":
        return "standing_track" if "from" in meanings else "to_track" if meanings & {"to", "destination"} else role
    if role in ("", "cut", "wagon", "wagon_or_wagons") and meanings & _UNITS:
        role = "weight" if meanings & MASS_UNITS.keys() else "length_m"
    if role == "weight" and "cut" in meanings:
        return "gross_t"  # only a wagon's weight may be that of its load
    if role == "wagon_or_wagons" and meanings & {"number", "no"}:
        return "wagon"
    return _ROLES.get(role, role)
