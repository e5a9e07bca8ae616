import json

import pytest

from humpctl.errors import InputError
from humpctl.messages.broker import BrokerAddress
from humpctl.messages.inputs import INPUTS, SectionState
from humpctl.messages.topics import Topics, encode

TOPICS = Topics("y")
TS = '"ts": "2026-03-01T10:00:00.25+02:00"'


def decode(name, fields):
    return TOPICS.decode(f"hump/v1/y/{name}", f"{{{TS}, {fields}}}".encode())


def test_the_published_input_topics():
    names = ["train", "humping", "section/+", "track/+", "weather", "retarder/+", "clock"]
    assert {f"hump/v1/y/{name}" for name in names} <= set(TOPICS.filters(INPUTS))


def test_the_topic_names_the_section_and_unknown_fields_are_ignored():
    message = decode("section/sw1", '"occupied": true, "section": "other", "colour": 3, "source": "plc", "seq": 4')
    assert isinstance(message, SectionState)
    assert (message.section, message.occupied, message.unix_s) == ("sw1", True, 1772352000.25)
    assert TOPICS.decode(TOPICS.topic(message), encode(message)) == message


def test_names_may_be_numbers_and_options_null():
    wagon = {"number": 62465414, "type": "tank", "gross_t": 26, "axles": None, "length_m": None}
    message = decode("train", f'"train_id": 2041, "cuts": {json.dumps([{"track": 3, "wagons": [wagon]}])}')
    assert (message.train_id, message.cuts[0].track, message.cuts[0].wagons[0].axles) == ("2041", "3", 4)


@pytest.mark.parametrize(
    ("name", "payload", "expected"),
    [
        ("clock", b"\xff\xfe", "not JSON"),
        ("clock", b"", "not JSON"),
        ("clock", b"[" * 5000, "not JSON"),
        ("clock", b"[1]", "must be a JSON object"),
        ("clock", b" " * 1_000_001, "over the limit"),
        ("clock", b"{}", "ts: Field required"),
        ("clock", b'{"ts": 1772352000}', "ts: expected RFC 3339"),
        ("clock", b'{"ts": "2026-03-01T10:00:00"}', "ts: .*timezone"),
        ("section/a", f'{{{TS}, "occupied": "yes"}}'.encode(), "occupied: .*boolean"),
        ("track/1", f'{{{TS}, "free_length_m": NaN}}'.encode(), "free_length_m: .*finite"),
        ("track/1", f'{{{TS}, "free_length_m": true}}'.encode(), "free_length_m"),
        ("retarder/r1", f'{{{TS}, "power_fraction": 1.5}}'.encode(), "power_fraction"),
        ("humping", f'{{{TS}, "train_id": "1", "state": "pushing"}}'.encode(), "speed_mps: required"),
        ("train", f'{{{TS}, "train_id": "1", "cuts": []}}'.encode(), "1 to 1000 wagons, not 0"),
        ("nonsense", b"{}", "unknown topic"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_message_is_refused_with_its_cause(name, payload, expected):
    with pytest.raises(InputError, match=expected):
        TOPICS.decode(f"hump/v1/y/{name}", payload)


def test_a_broker_address_never_shows_its_password():
    address = BrokerAddress.parse("mqtts://hump:p%40ss@[::1]")
    assert (address.username, address.password, address.tls) == ("hump", "p@ss", True)
    assert str(address) == "mqtts://[::1]:8883"
    assert "p@ss" not in repr(address)


@pytest.mark.parametrize("url", ["localhost:1883", "http://localhost", "mqtt://", "mqtt://u:secret@localhost:port"])
def test_a_wrong_broker_address(url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT") as raised:
        BrokerAddress.parse(url)
    assert "secret" not in str(raised.value)


def test_deep_nesting_is_refused_even_in_a_field_that_is_ignored():
    def nested(depth):
        return b'{"ts": "2026-01-01T00:00:00Z", "extra": ' + b"[" * depth + b"]" * depth + b"}"

    topics = Topics("y")
    assert topics.decode("hump/v1/y/clock", nested(30)).ts.year == 2026
    for depth in (40, 100_000):
        with pytest.raises(InputError, match=r"nested more than 32|recursion"):
            topics.decode("hump/v1/y/clock", nested(depth))
