"""Reads what free text says about humping.

Each known phrase becomes one letter, so that a clause is a short string and its grammar is a few patterns over it.
A negation reaches only the next phrase, across nothing but filler words. Wherever that reading may be wrong, it errs
towards the restriction or towards doubt.
"""

import re
from functools import lru_cache
from typing import Literal, get_args

from humpctl.trains.phrases import split_camel_case
from humpctl.trains.words import Vocabulary

Sense = Literal["harmless", "unknown", "permit", "careful", "mention", "doubt", "no_hump"]
"""In rising order. A mention speaks of humping or of a restriction, and says neither yes nor no."""

_LETTERS = {
    "no_hump": "X",
    "careful": "C",
    "humping": "H",
    "hump_name": "h",
    "shunting": "S",
    "jolt": "J",
    "limit": "M",
    "not": "N",
    "without": "W",
    "absent": "Z",
    "banned": "B",
    "allowed": "A",
    "permitted": "AH",
    "lifted": "L",
    "restriction": "R",
    "condition": "I",
    "doubtful": "D",
    "others": "w",
    "group": "w",
    "or": "O",
    "but": "|",
    "filler": "",
    "harmless": "k",
    "": "w",
}
_NUMBER_SIGN = re.compile(r"\bno\b\.?(?=\s*[a-z]{0,4}\s?\d)|#(?=\s*\d)", re.IGNORECASE)
_BREAK = re.compile(r"([:=?]|\s[-–]+\s|—)|[,;!()\[\]|\n]|\.(?!\d)|\s/\s")
_REWRITES = [
    (re.compile(pattern), letters)
    for pattern, letters in (
        (r"(?<=[HXCBR]):(?=Z(\||$))", ""),  # hazmat: no
        (r"(?<=H)[:|](?=[NBAC]+(\||$))|(?<=B):(?=H)", ""),  # humping: not allowed
        (r":", "|"),
        (r"([NB]H+R?|H+[BR]|[XBR]H*R?)[LZ](?=\||$)", "P"),  # hump ban lifted
        (r"C[LZ](?=\||$)", "n"),  # care not needed
        (r"(?<![NZW])[NZW][BR]", "P"),  # not forbidden
        (r"(?<![NZW])[NZW][XCD](O[XCD])*", "n"),  # not dangerous or explosive
    )
]
_PLAINLY_FORBIDDEN = re.compile(r"[NZ]A|A[NZ]|B|[NZW]H|H[NZ]$")


def strictest(*senses: Sense) -> Sense:
    return max(senses, key=get_args(Sense).index, default="harmless")


@lru_cache(maxsize=2000)
def sense_of(text: str, words: Vocabulary) -> Sense:
    letters = _letters(text, words)
    for pattern, shorter in _REWRITES:
        letters = pattern.sub(shorter, letters)
    senses = {_clause_sense(clause) for clause in letters.split("|")}
    return strictest(*senses, "doubt" if {"mention", "careful"} <= senses else "harmless")


def meanings_in(text: str, words: Vocabulary) -> set[str]:
    return {found.meaning for found in words.remarks.scan(split_camel_case(text))}


def _letters(text: str, words: Vocabulary) -> str:
    text = _NUMBER_SIGN.sub(" nr ", split_camel_case(text))
    letters, start = "", 0
    for found in [*_BREAK.finditer(text), None]:
        clause = text[start : found.start() if found else None]
        answer = words.answers.meaning(clause) if letters.endswith(":") else ""
        letters += {"yes": "A", "no": "Z"}.get(answer) or _clause_letters(clause, words)
        if found:
            letters, start = letters + (":" if found[1] else "|"), found.end()
    return letters


def _clause_letters(clause: str, words: Vocabulary) -> str:
    letters = _LETTERS | {"dangerous": _LETTERS[words.codes.dangerous_goods]}
    found = [each for each in words.remarks.scan(clause) if each.meaning != "filler"]
    # A code among words that do not bear it out may abbreviate something else.
    if len(meanings := {each.meaning.removesuffix("_code") for each in found}) == 1:
        letters |= {f"{meaning}_code": letters[meaning] for meaning in meanings}
    return "".join("k" if not meaning and word.isdigit() else letters.get(meaning, "D") for meaning, word in found)


def _clause_sense(clause: str) -> Sense:
    def has(letters: str) -> bool:
        return any(letter in clause for letter in letters)

    if has("X"):
        return "no_hump"
    if has("Hh") and (has("NZB") or "WH" in clause):
        return "doubt" if has("APh") and not _PLAINLY_FORBIDDEN.search(clause) else "no_hump"
    if has("D") or (has("S") and has("NZB")) or clause in ("B", "NA"):
        return "doubt"
    if has("C") or (has("J") and has("NZWBM")):
        return "careful"
    if has("HS") and has("IR"):
        return "doubt"
    if has("R") or (has("H") and not has("AP")):
        return "mention"
    if has("HPn") or clause in ("Z", "A"):
        return "permit"
    return "unknown" if clause.strip("kh") else "harmless"
