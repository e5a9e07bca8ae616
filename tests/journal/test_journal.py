import csv
import json
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from humpctl.advisor.events import Arrival, Outage
from humpctl.advisor.model import Model
from humpctl.advisor.state.site import Learned
from humpctl.errors import InputError
from humpctl.journal.history import run_records
from humpctl.journal.keeper import Keeper
from humpctl.journal.reading import reading
from humpctl.journal.records import trains
from humpctl.journal.replay import Setting, replay
from humpctl.journal.store import Retention, Store
from humpctl.messages.base import timestamp
from humpctl.messages.inputs import Clock, SectionState
from humpctl.studies.closed_loop import START_UNIX_S, deliver, hump
from humpctl.studies.train_report import as_text
from humpctl.yard.loading import load_yard, yard_text
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from tests import helpers
from tests.helpers import DATA, empty, job_of, json_of, loaded

YARD, TEXT = load_yard("small"), yard_text("small")
CUTS = (loaded("Ash"), empty("Fir"), loaded("Cedar", 2), loaded("Ash"))


def keeper_on(folder, model=None, retention=None):
    keeper = Keeper(YARD, TEXT, model or Model(), Learned(), Store(folder, retention or Retention()))
    keeper.check()
    assert not keeper.resume()
    return keeper


def hump_with(handle, number=0, train_id=None, faults=()):
    job = job_of(YARD, *CUTS, train_id=train_id or f"T{number}", seed=number)
    simulator = Simulator(YARD, job, START_UNIX_S + 3000 * number, Site(follows_speed_advice=True, faults=faults))
    messages = hump(simulator, lambda event: handle(event, Arrival(unix_s=simulator.unix_s)))
    later_s = simulator.unix_s + 1300
    deliver(lambda event: handle(event, Arrival(unix_s=later_s)), [Clock(ts=timestamp(later_s))])
    return messages


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    keeper = keeper_on(folder)
    for number, (train_id, faults) in enumerate([("T", ()), ("=1+1<b>", ("chatter:king@2",)), ("T", ("duplicate@1",))]):
        hump_with(keeper.handle, number, train_id, faults)
    keeper.store.close()
    return folder


@pytest.fixture
def cli(capsys, monkeypatch):
    return partial(helpers.cli, capsys, monkeypatch, "replay")


def test_a_shift_replays_exactly(shift, cli):
    result = json_of(cli(shift, "--json"))
    assert (result["segments"], result["differences"]) == (4, 0)
    assert result["events"] > result["advices"] > 3 * 8


def test_a_changed_record_fails_the_check(shift, cli, tmp_path):
    folder = shutil.copytree(shift, tmp_path / "copy")
    with sqlite3.connect(folder / "journal.sqlite") as database:
        first = "SELECT min(id) FROM entries WHERE topic LIKE 'advice/%'"
        database.execute(f"UPDATE entries SET payload = json_set(payload, '$.max_mps', 9.9) WHERE id = ({first})")
    done = cli(folder, "--json")
    assert (done.returncode, json.loads(done.stdout)["differences"]) == (1, 1)


def test_other_settings_can_be_tried(shift, cli, tmp_path):
    (tmp_path / "gentle.toml").write_text("format = 1\n[advisor.limits]\ncoupling_mps = 0.6\n")
    result = json_of(cli(shift, "--config", tmp_path / "gentle.toml", "--json"))
    assert result["largest_change_mps"] > 0.2
    assert all(one["replayed_mps"] < one["recorded_mps"] for one in result["examples"][:3])


def test_a_train_is_exported_and_its_text_stays_text(shift, cli, tmp_path):
    listed = json_of(cli(shift, "--list", "--json"))["trains"]
    assert [(train["train_id"], train["wagons"]) for train in listed] == [("T", 5), ("=1+1<b>", 5), ("T", 5)]
    assert (
        cli(shift, "--train", "=1+1<b>", "--csv", tmp_path / "t.csv", "--report", tmp_path / "t.html").returncode == 0
    )
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["train_id"], row["cut"]) for row in rows] == [("'=1+1<b>", cut) for cut in "11223344"]
    page = (tmp_path / "t.html").read_text()
    assert ("<svg" in page, "section_fault" in page, "1<b>" in page) == (True, True, False)
    assert "no humped train 'X'" in cli(shift, "--train", "X").stderr
    assert cli(shift, "--list", "--train", "=1+1<b>", "--csv", tmp_path / "listed.csv").returncode == 0
    assert (tmp_path / "listed.csv").read_bytes() == (tmp_path / "t.csv").read_bytes()


@pytest.mark.parametrize(
    "text", ["=A1", "+1", "-1", "@x", "\t=1", " =1", "007", "1-2", "1e5", "12345678901234567", "MAR1"]
)
def test_what_a_spreadsheet_would_change(text):
    assert (as_text(text), as_text("r2-1"), as_text("12"), as_text(-1.5)) == (f"'{text}", "r2-1", "12", -1.5)


@pytest.mark.parametrize("model", [Model(), Model(seed=5)])
def test_a_restart_in_mid_train_goes_on_where_it_was(tmp_path, model):
    (tmp_path / "steady").mkdir()
    steady = hump_with(keeper_on(tmp_path / "steady").handle)
    keepers, edges = [keeper_on(tmp_path)], []

    def handle(event, arrival):
        edges.extend([event] * isinstance(event, SectionState))
        if len(edges) == 30 and len(keepers) == 1:
            keepers.append(keeper_on(tmp_path, model))  # the first is neither closed nor flushed
        return keepers[-1].handle(event, arrival)

    resumed = hump_with(handle)
    if model == Model():
        assert resumed == steady
    advised = [[(m.cut, m.position) for m in run if getattr(m, "stage", "") == "entry"] for run in (steady, resumed)]
    assert sorted(advised[0]) == sorted(advised[1])
    with reading(tmp_path) as reader:
        assert [segment.continues for segment in reader.segments()] == [None, 1, None]
        assert replay(reader, Setting()).differences == 0


def test_old_runs_are_dropped_and_the_rest_still_replays(tmp_path):
    keeper = keeper_on(tmp_path, retention=Retention(keep_days=1))
    for number in range(2):
        hump_with(keeper.handle, number)
    with sqlite3.connect(tmp_path / "journal.sqlite") as database:
        database.execute("UPDATE segments SET started_s = started_s - 2 * 86400 WHERE id <= 2")
    hump_with(keeper.handle, 2)
    keeper.store.sync()
    with reading(tmp_path) as reader:
        assert [train.train_id for train in trains(reader)] == ["T2", "T1"]
        assert replay(reader, Setting()).differences == 0


def test_the_size_limit_holds(tmp_path):
    keeper = keeper_on(tmp_path, retention=Retention(most_mb=1))
    for _ in range(6):
        for _ in range(600):
            keeper.note_refused("train", b"x" * 5000, "junk", Arrival())
        keeper = keeper_on(tmp_path, retention=Retention(most_mb=1))
        keeper.store.sync()
    assert (tmp_path / "journal.sqlite").stat().st_size < 2e6


def test_a_reader_that_is_part_way_does_not_keep_the_write_ahead_log_growing(tmp_path):
    keeper, sizes = keeper_on(tmp_path), []
    hump_with(keeper.handle)
    with reading(tmp_path) as reader:
        part_way = reader.entries(1), run_records(reader), trains(reader)
        assert all(map(next, part_way))
        for _ in range(6):
            keeper.store.sync()
            for _ in range(1000):
                keeper.note_refused("train", b"x" * 1000, "junk", Arrival())
            sizes.append((tmp_path / "journal.sqlite-wal").stat().st_size)
    assert sizes[-1] < 1.5 * sizes[0]


def test_an_event_does_not_wait_for_a_sync(tmp_path, monkeypatch):
    keeper, syncing, handled = keeper_on(tmp_path), threading.Event(), threading.Event()
    monkeypatch.setattr(Store, "_prune", lambda *_: syncing.set() or handled.wait(60))  # a slow disk
    with ThreadPoolExecutor() as pool:
        sync = pool.submit(keeper.store.sync)
        assert syncing.wait(60)
        keeper.handle(Outage(unix_s=START_UNIX_S))
        assert (sync.done(), keeper.store.behind) == (False, True)
        handled.set()
    keeper.store.flush()
    with reading(tmp_path) as reader:
        assert [entry.kind for entry in reader.entries(1)] == ["outage"]


def test_what_could_not_be_written_is_kept_until_it_can(tmp_path):
    keeper = keeper_on(tmp_path)
    other = sqlite3.connect(tmp_path / "journal.sqlite", isolation_level=None)
    other.execute("BEGIN IMMEDIATE")
    keeper.handle(Outage(unix_s=START_UNIX_S))
    assert "locked" in keeper.store.failure
    other.execute("ROLLBACK")
    keeper.store.flush(now=True)
    assert keeper.store.failure is None
    assert other.execute("SELECT kind FROM entries").fetchall() == [("outage",)]


def test_a_journal_that_is_not_ours_to_write(shift, tmp_path):
    folder = shutil.copytree(shift, tmp_path / "copy")
    with pytest.raises(InputError, match="for yard 'small', not 'reference'"):
        Keeper(load_yard(), "", Model(), Learned(), Store(folder, Retention())).check()
    with sqlite3.connect(folder / "journal.sqlite") as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="journal format 1, not 99"):
        keeper_on(folder)


def test_a_damaged_journal_is_set_aside(tmp_path):
    (tmp_path / "journal.sqlite").write_bytes(b"not a database" * 100)
    keeper = keeper_on(tmp_path)
    assert keeper.set_aside.read_bytes().startswith(b"not a database")
    assert keeper.store.failure is None
    assert keeper.set_aside.name in keeper.trouble


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE segments SET memory = '{\"tracks\": 7}'",
        "INSERT INTO entries VALUES (NULL, (SELECT max(id) FROM segments), 'in', 'nothing', '{}', 0, 0, NULL)",
        "INSERT INTO entries VALUES (NULL, (SELECT max(id) FROM segments), 'tables', '', '{', 0, 0, NULL)",
    ],
)
def test_a_last_run_that_cannot_be_read_is_told_once(tmp_path, damage):
    first = keeper_on(tmp_path)
    assert first.trouble is None
    with closing(sqlite3.connect(first.store.path)) as database, database:
        database.execute(damage)
    assert "cannot be read" in keeper_on(tmp_path).trouble
    assert keeper_on(tmp_path).trouble is None


def test_a_format_1_journal_opens_whole(tmp_path, cli):
    shutil.copy(DATA / "journal-format-1.sqlite", tmp_path / "journal.sqlite")
    assert [train["wagons"] for train in json_of(cli(tmp_path, "--list", "--json"))["trains"]] == [5]
    result = json.loads(cli(tmp_path, "--json").stdout)
    assert result["advices"] > 8
    assert result["largest_change_mps"] < 2.5  # today's advice allows for a worn yard
    assert keeper_on(tmp_path).advisor.memory().tracks["Ash"].reported_s
