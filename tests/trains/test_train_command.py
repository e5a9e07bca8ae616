import asyncio
from functools import partial

import pytest

from humpctl.messages.broker import BrokerAddress, new_client, subscribe
from humpctl.messages.inputs import TrainList
from humpctl.messages.topics import Topics
from humpctl.studies.processes import LOOPBACK, broker_process, find_mosquitto, free_port
from humpctl.trains.telegram import SAMPLE_TELEGRAMS
from tests import helpers
from tests.trains.paper import FOLDER, SAMPLE_PLAN

TELEGRAM = ("train", SAMPLE_TELEGRAMS[1], "--sorting-plan", SAMPLE_PLAN, "--json")


@pytest.fixture
def cli(capsys, monkeypatch):
    return partial(helpers.cli, capsys, monkeypatch)


def test_the_printed_payload_reads_back(cli, tmp_path):
    first = cli(*TELEGRAM)
    (tmp_path / "saved.json").write_text(first.stdout, encoding="utf-16")
    again = helpers.json_of(cli("train", tmp_path / "saved.json", "--json"))
    assert (again["train_id"], again["cuts"]) == ("2043", helpers.json_of(first)["cuts"])


def test_the_train_is_sent_to_a_broker(cli, yard):
    address, topics = BrokerAddress(LOOPBACK, free_port()), Topics(yard.id)

    async def send_and_hear():
        async with asyncio.timeout(30), new_client(address) as client:
            await subscribe(client, topics.filters([TrainList]))
            return await asyncio.to_thread(cli, *TELEGRAM, "--broker", address), await anext(client.messages)

    with broker_process("mosquitto" if find_mosquitto() else "amqtt", address.port):
        done, heard = asyncio.run(send_and_hear())
    assert "no daemon for this yard" in done.stderr
    assert (heard.qos, heard.retain) == (1, False)
    assert topics.decode(str(heard.topic), heard.payload) == TrainList.model_validate(helpers.json_of(done))
    with_broker_gone = cli(*TELEGRAM, "--broker", address)
    assert (with_broker_gone.returncode, with_broker_gone.stdout) == (1, "")
    assert "was not sent" in with_broker_gone.stderr


def test_the_yard_is_the_settings_unless_a_flag_names_one(cli, tmp_path):
    (tmp_path / "site.toml").write_text('format = 1\nyard = "small"\n')
    (tmp_path / "one.csv").write_text("wagon,type,track,gross_t\n1,tank,Ash,80\n")
    command = ("train", tmp_path / "one.csv", "--config", tmp_path / "site.toml")
    assert "1 wagon in 1 cut" in cli(*command).stdout
    assert "has no track 'Ash'" in cli(*command, "--yard", "reference").stderr


def test_a_mass_under_an_unknown_heading_is_pointed_out(cli, tmp_path):
    (tmp_path / "one.csv").write_text("wagon,type,track,weight\n1,tank,3,80\n")
    assert "columns not read: weight" in cli("train", tmp_path / "one.csv").stderr


def test_the_preview_has_the_restricted_wagons_first_and_then_the_columns(cli, tmp_path):
    text = (FOLDER / "remarks-english.csv").read_text().replace("scrap", "scrap\x1b[2J")
    (tmp_path / "one.csv").write_text(text)
    shown = cli("train", tmp_path / "one.csv").stdout
    parts = ("42605899", "must not be humped", "24135865", "Gross, t", "gross mass", "63500193", "scrap", "5 wagons")
    assert sorted(parts, key=shown.index) == list(parts)
    assert "\x1b[2J" not in shown
    preview = helpers.json_of(cli("train", tmp_path / "one.csv", "--json"))["preview"]
    assert [wagon["restriction"] for wagon in preview["wagons"]] == ["no_hump", "careful", "none", "none", "none"]
    assert [column["role"] for column in preview["columns"]] == ["wagon", "type", "gross_t", "track", "remarks"]
