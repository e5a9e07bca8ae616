"""Messages to topics and payloads, and back."""

from collections.abc import Iterable

from pydantic import ValidationError
from pydantic_core import from_json

from humpctl.errors import InputError, field_problems, list_problems
from humpctl.messages.base import Message
from humpctl.messages.inputs import INPUTS
from humpctl.messages.outputs import OUTPUTS

LARGEST_PAYLOAD_BYTES = 1_000_000
_BY_TOPIC: dict[str, type[Message]] = {kind.TOPIC: kind for kind in (*INPUTS, *OUTPUTS)}


class Topics:
    """The topic tree of one yard."""

    def __init__(self, yard_id: str) -> None:
        self._prefix = f"hump/v1/{yard_id}/"

    def filters(self, kinds: Iterable[type[Message]]) -> list[str]:
        """Subscriptions that do not overlap, since some brokers deliver once for each match."""
        return [self._prefix + kind.TOPIC + ("/+" if kind.KEY else "") for kind in kinds]

    def topic(self, message: Message) -> str:
        key = f"/{getattr(message, message.KEY)}" if message.KEY else ""
        return self._prefix + message.TOPIC + key

    def kind(self, topic: str) -> type[Message] | None:
        name, slash, _ = topic.removeprefix(self._prefix).partition("/")
        kind = _BY_TOPIC.get(name) if topic.startswith(self._prefix) else None
        return kind if kind is not None and bool(slash) == bool(kind.KEY) else None

    def decode(self, topic: str, payload: bytes) -> Message:
        kind = self.kind(topic)
        if kind is None:
            raise InputError(f"{topic}: unknown topic")
        if len(payload) > LARGEST_PAYLOAD_BYTES:
            raise InputError(f"{topic}: {len(payload)} bytes, over the limit of {LARGEST_PAYLOAD_BYTES}")
        try:
            fields = from_json(payload)
        except ValueError as error:
            raise InputError(f"{topic}: not JSON in UTF-8: {error}") from None
        if not isinstance(fields, dict):
            raise InputError(f"{topic}: the payload must be a JSON object")
        if kind.KEY:
            fields[kind.KEY] = topic.removeprefix(self._prefix).partition("/")[2]
        try:
            return kind.model_validate(fields)
        except ValidationError as error:
            raise list_problems(topic, field_problems(error)) from None


def encode(message: Message) -> bytes:
    return message.model_dump_json(exclude_none=True).encode()
