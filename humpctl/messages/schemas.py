"""The interface for other programs' tools: a JSON Schema for each payload, and an AsyncAPI document."""

from typing import Any

from humpctl.messages.base import Message
from humpctl.messages.inputs import INPUTS
from humpctl.messages.outputs import OUTPUTS, Status
from humpctl.messages.topics import TELEGRAM

Document = dict[str, Any]


def documents() -> dict[str, Document]:
    """By file name."""
    return {"asyncapi.json": _asyncapi()} | {f"{kind.TOPIC}.json": schema_of(kind) for kind in (*INPUTS, *OUTPUTS)}


def schema_of(kind: type[Message]) -> Document:
    schema = kind.model_json_schema()
    if kind in INPUTS and kind.KEY:  # the topic carries it
        del schema["properties"][kind.KEY]
        schema["required"].remove(kind.KEY)
    definitions = schema.pop("$defs", {})
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": kind.__name__, **_plain(schema, definitions)}


def _plain(part: Any, definitions: Document) -> Any:
    """With references written out, so that a schema can be used inside another document, and with no titles."""
    if isinstance(part, list):
        return [_plain(item, definitions) for item in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        return _plain(definitions[part["$ref"].rpartition("/")[2]], definitions)
    return {name: _plain(value, definitions) for name, value in part.items() if name != "title"}


def _asyncapi() -> Document:
    channels, operations = {}, {}
    for kind in (*INPUTS, *OUTPUTS):
        message = {"payload": {"$ref": f"./{kind.TOPIC}.json"}}
        channels[kind.TOPIC] = _channel(kind.TOPIC, kind.KEY, message)
        operations[kind.TOPIC] = _operation(kind.TOPIC, "receive" if kind in INPUTS else "send", retain=kind is Status)
    channels[TELEGRAM] = _channel(TELEGRAM, None, {"contentType": "text/plain", "payload": {"type": "string"}})
    operations[TELEGRAM] = _operation(TELEGRAM, "receive", retain=False)
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "humpctl", "version": "1", "description": "Braking advice for a railway hump."},
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}},
        "channels": channels,
        "operations": operations,
    }


def _channel(topic: str, key: str | None, message: Document) -> Document:
    names = ["yard", *([key] if key else [])]
    return {
        "address": f"hump/v1/{{yard}}/{topic}" + (f"/{{{key}}}" if key else ""),
        "parameters": {name: {"description": f"The {name}'s id in the yard file."} for name in names},
        "messages": {topic: message},
    }


def _operation(topic: str, action: str, retain: bool) -> Document:
    binding = {"qos": 1, "retain": retain, "bindingVersion": "0.2.0"}
    return {"action": action, "channel": {"$ref": f"#/channels/{topic}"}, "bindings": {"mqtt": binding}}
