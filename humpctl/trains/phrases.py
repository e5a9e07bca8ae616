# ruff: noqa: RUF001
"""Finds known phrases in text, whatever its letter case, accents, punctuation or mix of alphabets."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

_SPELLINGS = str.maketrans({"ł": "l", "ґ": "г", "№": " nr ", "'": "", "’": "", "ʼ": "", "`": ""})
_ACCENT_OR_UMLAUT = re.compile(r"[\u0300-\u036f]|(?<=[aou])e")
_JOINED = re.compile(r"[^\W_]+(?:[-_][^\W_]+)*")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_PATTERN = re.compile(r"\d+|#|(?:[^\W\d_]|\*)+")
# Typists mix the alphabets, and cp866 has no Ukrainian i.
_LATIN, _CYRILLIC = "abekmhopctyxi", "авекмнорстухі"
_ALPHABETS = (str.maketrans(_LATIN, _CYRILLIC), str.maketrans(_CYRILLIC, _LATIN))
_LONGEST_WORD = 40


def folded(text: str) -> str:
    return _ACCENT_OR_UMLAUT.sub("", unicodedata.normalize("NFKD", text.casefold().translate(_SPELLINGS)))


def split_camel_case(text: str, by: str = " ") -> str:
    return _CAMEL_CASE.sub(by, text)


def squashed(text: str) -> str:
    """What two spellings of one name have in common."""
    return "".join(_WORD.findall(folded(text))).translate(_ALPHABETS[1])


class Found(NamedTuple):
    meaning: str
    """Empty for a word that is not known."""
    words: str


@dataclass
class _Node:
    meaning: str = ""
    letters: int = 0
    after: dict[str, "_Node"] = field(default_factory=dict)


class Phrases:
    """In a phrase, `*` stands for any letters and `#` for any number. Of two equal phrases the later holds."""

    def __init__(self, meanings: Iterable[tuple[str, str]]) -> None:
        self._root = _Node()
        self._patterns: set[str] = set()
        for meaning, phrase in meanings:
            node, patterns = self._root, _PATTERN.findall(folded(phrase))
            for pattern in patterns:
                node = node.after.setdefault(pattern, _Node())
            node.meaning, node.letters = meaning, len("".join(patterns).replace("*", ""))
            self._patterns.update(patterns)
        self._compounds = sorted(pattern for pattern in self._patterns if "*" in pattern[:-1])
        self._fitting = lru_cache(maxsize=5000)(self._fit)

    def scan(self, text: str) -> list[Found]:
        """From left to right, the longest phrase that fits, or else one unknown word."""
        words = self._words(text)
        fitting = [[*self._fitting(word), "*"] for word in words]
        found, start = [], 0
        while start < len(words):
            nodes, end, best = [self._root], start, (start + 1, 0, "")
            while nodes and end < len(words):
                nodes = [node.after[pattern] for node in nodes for pattern in fitting[end] if pattern in node.after]
                end += 1
                best = max([best, *((end, node.letters, node.meaning) for node in nodes if node.meaning)])
            found.append(Found(best[2], " ".join(words[start : best[0]])))
            start = best[0]
        return found

    def meaning(self, text: str) -> str:
        """Of a text that is one phrase and no more."""
        found = self.scan(text)
        return found[0].meaning if len(found) == 1 else ""

    def _words(self, text: str) -> list[str]:
        """A hyphen parts words, unless they are known as one: a no-hump wagon is not a wagon with no hump."""
        words: list[str] = []
        for joined in _JOINED.findall(folded(text)):
            parts = _WORD.findall(joined)
            words += ["".join(parts)] if "".join(parts) in self._patterns else parts
        return words

    def _fit(self, word: str) -> list[str]:
        if word.isdigit():
            return [word, "#"]
        word = word[:_LONGEST_WORD]
        for spelt in (word, *(word.translate(alphabet) for alphabet in _ALPHABETS if len(word) > 1)):
            stems = (f"{spelt[:end]}*" for end in range(1, len(spelt) + 1))
            fitting = [pattern for pattern in (spelt, *stems) if pattern in self._patterns]
            if fitting := fitting + [pattern for pattern in self._compounds if fnmatchcase(spelt, pattern)]:
                return fitting
        return []
