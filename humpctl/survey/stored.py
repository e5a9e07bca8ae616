"""The survey as it is kept, in the calibration file and in the journal.

Unknowns are stored by name, with what was drawn when they were measured. So the yard file can be corrected, and even
gain or lose tracks, and the survey still counts.
"""

import base64
import binascii
import json
import zlib
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from humpctl.physics.arrays import Floats
from humpctl.survey.information import Information
from humpctl.survey.unknowns import Unknowns

_BYTES = 6  # of a double's 8. The equations are ill-conditioned, so single precision would not do.
_MOST_BYTES = 200_000_000
_LARGEST = 1e18


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Average(_Record):
    """A running mean that starts from the yard file's figure and slowly forgets."""

    departure: float = 0.0
    weight: float = Field(default=0.0, ge=0)


class Watch(_Record):
    """Two CUSUM tests on where cuts come to rest, as log-odds that the forecasts are wrong."""

    further: float = Field(default=0.0, ge=0)
    shorter: float = Field(default=0.0, ge=0)
    doubt: str | None = None
    """What they have found, until it has been borne out no longer for so many `cuts_to_go`."""
    cuts_to_go: int = Field(default=0, ge=0)


class StoredSurvey(_Record):
    cuts: int = Field(default=0, ge=0)
    landings: dict[str, Annotated[int, Field(ge=0)]] = {}
    """By track."""
    wear: dict[str, Annotated[float, Field(gt=0, le=100)]] = {}
    """By kind of unknown: how many times the stated σ the departures have proved to be."""
    renewed: list[str] = []
    """Unknowns that were forgotten, and may be further from the drawing than the rest of their kind."""
    report_variance_m2: Average = Field(default_factory=Average)
    scatter_variance: Average = Field(default_factory=Average)
    unreported_share: float = Field(default=0.0, ge=0, le=1)
    """Of the cuts lately sent to a track."""
    watches: dict[str, Watch] = {}
    """By track, and under "" for the site."""
    equations: str = ""

    @model_validator(mode="after")
    def _readable(self) -> Self:
        try:
            _unpacked(self.equations)
        except (ValueError, KeyError, TypeError, IndexError, binascii.Error, zlib.error):
            raise ValueError("equations: they are damaged") from None
        return self


def packed(information: Information) -> str:
    unknowns, groups = information.unknowns, information.unknowns.groups
    head = {
        "names": [unknown.name for unknown in unknowns.items],
        "own": [group.own for group in groups],
        "parents": [groups.index(group.parent) if group.parent else None for group in groups],
    }
    blocks = [
        np.hstack([block[:, : group.before], np.tril(block[:, group.before :])]).ravel()
        for group, block in information.blocks.items()
    ]
    bits = np.concatenate([unknowns.drawn, information.vector, *blocks]).astype("<f8").view("<u8")
    rounded = (bits + np.uint64(1 << (63 - 8 * _BYTES))).view(np.uint8).reshape(-1, 8)[:, -_BYTES:]
    return base64.b64encode(zlib.compress(json.dumps(head).encode() + b"\n" + rounded.T.tobytes(), 1)).decode()


def restored(text: str, unknowns: Unknowns) -> Information:
    """An unknown that the yard no longer has is taken to be as it was drawn."""
    information, (names, drawn, vector, blocks) = Information(unknowns), _unpacked(text)
    numbers = {unknown.name: number for number, unknown in enumerate(unknowns.items)}
    now = np.array([numbers.get(name, -1) for name in names], np.int64)
    home = {number: group for group in unknowns.groups for number in group.own}
    shifts, known = np.zeros(len(numbers)), now >= 0
    information.vector[now[known]], shifts[now[known]] = vector[known], unknowns.drawn[now[known]] - drawn[known]
    for path, block in blocks:
        kept, whole = now[path] >= 0, np.zeros((len(path), len(path)))
        whole[len(path) - len(block) :] = block
        whole += np.tril(whole, -1).T
        if found := now[path[kept]].tolist():
            last = max((home[number] for number in found), key=lambda group: len(group.path))
            columns = {number: column for column, number in enumerate(last.path.tolist())}
            if not columns.keys() >= set(found):
                return Information(unknowns)  # the routes have been laid anew
            matrix, at = np.zeros((len(columns), len(columns))), [columns[number] for number in found]
            matrix[np.ix_(at, at)] = whole[np.ix_(kept, kept)]
            information.add_on(last, matrix, np.zeros(len(matrix)))
    information.move_origin(np.where(np.abs(shifts) > 1e-6, shifts, 0.0))
    return information


def _unpacked(text: str) -> tuple[list[str], Floats, Floats, list[tuple[np.ndarray, Floats]]]:
    """The unknowns' names, what was drawn, the vector, and each group's path with its rows' lower triangle."""
    if not text:
        return [], np.zeros(0), np.zeros(0), []
    stream = zlib.decompressobj()
    first, _, rest = stream.decompress(base64.b64decode(text, validate=True), _MOST_BYTES).partition(b"\n")
    head, raw = json.loads(first), np.zeros((len(rest) // _BYTES, 8), np.uint8)
    raw[:, -_BYTES:] = np.frombuffer(rest, np.uint8).reshape(_BYTES, -1).T
    values, count = raw.view("<f8").ravel(), len(head["names"])
    blocks: list[tuple[np.ndarray, Floats]] = []
    at = 2 * count
    for own, parent in zip(head["own"], head["parents"], strict=True):
        path = np.arange(count)[[*(() if parent is None else blocks[parent][0]), *own]]
        blocks.append((path, values[at : (at := at + len(own) * len(path))].reshape(len(own), len(path))))
    if not stream.eof or at != len(values) or not (np.abs(values) < _LARGEST).all():
        raise ValueError
    return head["names"], values[:count], values[count : 2 * count], blocks
