import json
from functools import partial

import pytest

from humpctl.advisor.model import Model
from humpctl.advisor.state.site import Learned
from humpctl.errors import InputError
from humpctl.journal.keeper import Keeper
from humpctl.journal.store import Retention, Store
from humpctl.service.calibration_file import CalibrationFile
from humpctl.yard.loading import yard_text
from tests import helpers
from tests.helpers import DATA, json_of


@pytest.fixture
def stored(tmp_path):
    """A file as format 1 was released. Every later release must open it."""
    file = CalibrationFile(tmp_path, "reference")
    file.path.write_bytes((DATA / "calibration-format-1.json").read_bytes())
    return file


def test_format_1_opens_whole_and_saves_as_format_2(stored):
    original = json.loads(stored.path.read_text())
    stored.save(stored.load())
    saved = json.loads(stored.path.read_text())
    assert saved["learned"].pop("survey")["cuts"] == 0
    assert saved == original | {"format": 2}
    assert stored.load() != Learned()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("{", "", "not valid JSON"),
        ('"format": 1', '"format": 3', "reads formats 1 to 2"),
        ('"reference"', '"small"', "for yard 'small'"),
        ('"log_unevenness"', '"unevenness"', "unevenness: unknown field"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(stored, old, new, expected):
    text = stored.path.read_text().replace(old, new, 1)
    stored.path.write_text(text)
    with pytest.raises(InputError, match=expected):
        stored.load()
    assert stored.path.read_text() == text


def test_the_command_shows_it_and_a_reset_keeps_the_old_file(stored, tmp_path, capsys, monkeypatch):
    cli = partial(helpers.cli, capsys, monkeypatch, "calibration", tmp_path)
    assert json_of(cli("--json"))["positions"]["r1"]["bias_mps"] > 0.1
    assert "r2-1" in cli().stdout
    assert json_of(cli("--reset", "--json"))["positions"]["r1"]["bias_mps"] == 0
    assert len(list(tmp_path.glob("calibration-*.json"))) == 1


def test_the_command_takes_the_journals_yard_and_says_when_nothing_is_stored(small_yard, tmp_path, capsys, monkeypatch):
    store = Store(tmp_path, Retention())
    Keeper(small_yard, yard_text("small"), Model(), Learned(), store).resume()
    store.close()
    done = helpers.cli(capsys, monkeypatch, "calibration", tmp_path, "--json")
    assert json_of(done)["positions"].keys() == small_yard.positions.keys()
    assert "has no calibration.json" in done.stderr
