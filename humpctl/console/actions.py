"""An operator's actions. Each becomes the input that the broker could have brought, and is journalled like one."""

import asyncio
import tempfile
from pathlib import Path

from pydantic import ValidationError

from humpctl.console.feed import Source
from humpctl.errors import InputError, field_problems, list_problems
from humpctl.messages import inputs as i
from humpctl.messages.base import timestamp
from humpctl.messages.topics import json_object
from humpctl.settings import Settings
from humpctl.trains.reading import read_train
from humpctl.trains.sorting_list import ReadTrain
from humpctl.yard.layout import Yard

_KINDS = {kind.TOPIC: kind for kind in i.INPUTS if issubclass(kind, i.Command) or kind is i.TrackState}
_LONGEST_NAME = 100


class Actions:
    def __init__(self, source: Source, yard: Yard, settings: Settings) -> None:
        self._source = source
        self._yard = yard
        self._settings = settings
        self._count = 0

    def command(self, name: str, body: bytes) -> None:
        if name not in _KINDS:
            raise InputError(f"unknown action {name[:_LONGEST_NAME]!r}; known: {', '.join(_KINDS)}")
        seen = {"confirmed": True} if _KINDS[name] is i.TrackState else {}  # here it comes from a person
        self._act(_KINDS[name], json_object(name, body) | seen)

    async def upload(self, name: str, body: bytes, crest: str | None = None) -> ReadTrain:
        read = await asyncio.to_thread(self._read, name, body)
        self._act(i.TrainList, {"train_id": read.train_id, "cuts": read.cuts, "crest": crest})
        return read

    def _read(self, name: str, body: bytes) -> ReadTrain:
        """The file's name gives the train's id."""
        plain = "".join(
            letter if letter.isprintable() and letter not in "/\\" else "_" for letter in name[-_LONGEST_NAME:]
        )
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, plain.strip(". ") or "train")
            try:
                path.write_bytes(body)
                return read_train(path, self._yard, self._settings.sorting_plan, self._settings.telegram)
            except InputError as error:
                raise InputError(str(error).replace(f"{folder}/", "")) from None
            except OSError as error:
                raise InputError(f"{plain}: cannot keep it for reading: {error.strerror}") from None

    def _act(self, kind: type[i.Input], fields: dict[str, object]) -> None:
        """Numbered, so that the same action twice is not taken for one message twice."""
        stamp = {"ts": timestamp(self._source.now_s()), "source": "console", "seq": self._count + 1}
        try:
            event = kind.model_validate(fields | stamp)
        except ValidationError as error:
            raise list_problems(kind.TOPIC, field_problems(error)) from None
        self._source.act(event)
        self._count += 1
