"""The page in Chromium, against the real daemon, broker and simulator. The tests share one daemon, in order."""

import json
import re
import shutil
import signal
import socket
import sqlite3
import urllib.error
import urllib.request
from collections import deque
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from humpctl.advisor.core import Advisor
from humpctl.console.feed import layout_of
from humpctl.messages.inputs import Humping, Input, SectionState, TrackState
from humpctl.messages.topics import encode, short_topic
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.studies.processes import LOOPBACK, broker_process, find_mosquitto, free_port
from humpctl.yard.loading import load_yard
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from tests.helpers import job_of, loaded, need, restricted, wait_until
from tests.service.rig import DIRECT, Listener, daemon_on

TOKEN = "open-sesame"
MARKUP = "<img src=x onerror=alert(1)>"
LIST = "wagon,type,gross_t,track,restriction\n1,tank,80,3,\n2,flat,21,20,careful\n3,gondola,85,4,\n"
YARD = load_yard("reference")
FIRST_RETARDER = YARD.positions["r1"].sections[0]
expect.set_options(timeout=40_000)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    need(find_mosquitto(), "mosquitto")
    folder, port = tmp_path_factory.mktemp("console"), free_port()
    (folder / "site.toml").write_text(
        f'format = 1\nclock = "events"\nstate_dir = "state"\n[console]\ntoken = "{TOKEN}"\n'
    )
    with (
        broker_process("mosquitto", port) as broker,
        daemon_on(port, folder, "--config", folder / "site.toml") as daemon,
        Listener(port) as yard,
        sync_playwright() as playwright,
    ):
        daemon.wait_ready()
        path = need(shutil.which("chromium"), "chromium")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        yield SimpleNamespace(folder=folder, port=port, broker=broker, daemon=daemon, yard=yard, browser=browser)
        browser.close()


@pytest.fixture
def page(site):
    context, faults, asked = site.browser.new_context(viewport={"width": 1920, "height": 1080}), [], set()
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog))
    page.on("request", lambda request: asked.add(request.url.split("/")[2]))
    page.goto(f"{site.daemon.url}/#token={TOKEN}")
    expect(page.locator("body")).not_to_have_class(re.compile("stale"))
    yield page
    context.close()
    assert not faults
    assert asked == {site.daemon.url.split("/")[2]}


def submit(page, form, button, *values):
    page.get_by_role("tab", name="Actions").click()
    fields = page.locator(f"form[name={form}] :is(input, select)")
    for field, value in zip(fields.all(), values, strict=True):
        field.select_option(value) if field.evaluate("node => node.tagName") == "SELECT" else field.fill(value)
    with page.expect_response(re.compile("api/actions")) as answer:
        page.click(f"form[name={form}] button[value={button}]")
    return answer.value.status


def upload(page, name, text, answer="confirm"):
    page.get_by_role("tab", name="Actions").click()
    page.set_input_files("form[name=upload] input", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    page.click("form[name=upload] button")
    if answer:
        page.click(f"#preview button[value={answer}]")


class Recording:
    """What a simulated yard sent for one train. The daemon's time stands still between the parts that are played, so
    the page can take as long as it needs to show each."""

    def __init__(self, site, job, start_s=0, faults=()):
        self.listener, self.events, advisor = site.yard, deque(), Advisor(YARD)

        def record(event):
            self.events.extend([event] * isinstance(event, Input))
            return advisor.handle(event)

        hump(Simulator(YARD, job, START_UNIX_S + start_s, Site(faults=faults)), record)
        self.play(until=lambda event: isinstance(event, Humping))
        site.yard.wait_for("plan", train_id=job.train_id)

    def play(self, until=lambda event: False):
        while self.events and not until(self.events[0]):
            event = self.events.popleft()
            self.listener.send(short_topic(event), encode(event))

    def play_past(self, section, times=1):
        for _ in range(times):
            self.play(until=lambda event: entering(event, section))
            self.play(until=lambda event, edge=self.events[0]: event is not edge)


def entering(event, section):
    return isinstance(event, SectionState) and (event.section, event.occupied) == (section, True)


def test_a_simulated_train_from_planned_to_final_and_into_the_past(site, page):
    with socket.create_connection((LOOPBACK, int(site.daemon.url.rpartition(":")[2]))) as stalled:
        upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        upgrade += f"Sec-WebSocket-Key: {'A' * 22}==\r\n"
        stalled.sendall(f"GET /api/feed HTTP/1.1\r\nHost: {LOOPBACK}\r\n{upgrade}\r\n".encode())
        wait_until(lambda: site.daemon.metric("humpctl_console_pages") == 2)
        train = Recording(site, job_of(YARD, loaded("3"), restricted("20", "careful"), loaded("4"), train_id="7"))
        card = page.locator('.card[data-position="r1"]')
        train.play(until=lambda event: entering(event, FIRST_RETARDER))
        expect(card.locator(".stage")).to_have_text("PLANNED")
        expect(card.locator(".who")).to_have_text("cut 1 → 3")
        train.play_past(FIRST_RETARDER)
        advice = site.yard.wait_for("advice/r1", stage="entry")
        expect(card.locator(".stage")).to_have_text("FINAL")
    expect(card.locator(".figure")).to_have_text(f"{int(10 * advice['exit_speed_mps'] + 1e-6) / 10}")
    expect(card.locator(".now")).to_contain_text("now ≈")
    expect(page.locator("#yard .cut")).to_have_count(1)
    expect(page.locator("#yard .section.occupied").first).to_be_attached()
    expect(page.locator('#yard [data-free="3"]')).to_have_text(re.compile(r"^\d+ m$"))
    expect(page.locator('tr[data-cut="2"]')).to_contain_text("careful")
    train.play_past(FIRST_RETARDER, times=2)
    page.click('tr[data-cut="2"]')
    expect(page.locator("#why .domain")).to_be_visible()
    expect(page.locator("#why")).to_contain_text("upper limit")
    expect(page.locator("#why .curve.seen")).to_have_count(3)
    train.play_past("r3-3")
    train.play(until=lambda event: isinstance(event, TrackState) and event.track == "3")
    page.get_by_role("tab", name="Yard").click()
    expect(page.locator('#yard [data-free="3"]')).to_contain_text("≈")
    train.play()
    wait_until(lambda: len(site.yard.payloads("cut")) == 3)
    wait_until(lambda: '"cuts":3' in site.daemon.get("/api/trains")[1])

    page.get_by_role("tab", name="Past trains").click()
    expect(page.locator("#past tbody tr")).to_contain_text(["all well"])
    page.fill("#past input", "4")
    expect(page.locator("#past .scrub p")).to_contain_text("r1: Cut 1")
    expect(page.locator("#past .cut")).to_have_count(1)


def test_an_uploaded_list_is_shown_and_does_not_count_unless_it_is_confirmed(site, page):
    remarked = LIST.replace("restriction", "Remarks").replace("85,4,", f"85,4,do not hump {MARKUP}")
    upload(page, "never.csv", remarked, None)
    expect(page.locator("#preview .restricted tbody tr")).to_contain_text([MARKUP, "careful"])
    expect(page.locator("#preview .restricted tbody tr").first).to_contain_text("no hump")
    expect(page.locator("#preview .columns li")).to_contain_text(["Wagon", "Type", "gross mass, t", "to go", "remarks"])
    expect(page.locator("#preview .otherWagons tbody tr")).to_have_count(1)
    assert page.locator("img").count() == 0
    page.click("#preview button[value=cancel]")
    expect(page.locator("#preview")).to_be_hidden()
    with pytest.raises(urllib.error.HTTPError, match="401"):
        DIRECT.open(urllib.request.Request(f"{site.daemon.url}/api/actions/preview", LIST.encode()))
    with sqlite3.connect(site.folder / "state/journal.sqlite") as journal:
        assert not journal.execute("SELECT 1 FROM entries WHERE payload LIKE '%\"never\"%'").fetchall()


def test_every_action_takes_effect_and_is_journalled(site, page):
    assert "token" not in page.url
    upload(page, "bad.csv", LIST.replace("tank", MARKUP), None)
    expect(page.locator("#notice")).to_contain_text(f"bad.csv: line 2: type: unknown wagon type '{MARKUP}'")
    upload(page, f"{MARKUP}.csv", LIST)
    expect(page.locator("#where")).to_contain_text(MARKUP)
    assert submit(page, "closing", "close", "3") == 200
    expect(page.locator("#speed")).to_contain_text("STOP")
    alarm = page.locator('.alarm[data-kind="closed_track"]')
    expect(alarm).to_contain_text(MARKUP)
    expect(page.locator(".alarm").first).to_have_class("alarm critical new")
    alarm.get_by_role("button").click()
    expect(alarm).to_have_class("alarm critical")
    page.get_by_role("tab", name="Yard").click()
    expect(page.locator('#yard [data-track="3"]')).to_contain_text("closed")
    assert page.locator("img").count() == 0

    assert submit(page, "closing", "open", "3") == 200
    expect(page.locator("#speed")).not_to_contain_text("STOP")
    assert submit(page, "retarder", "out", "r2-4") == 200
    expect(page.locator('.card[data-position="r2-4"]')).to_contain_text("0 % power")
    assert submit(page, "length", "correct", "20", "5") == 200
    expect(page.locator('.alarm[data-kind="track_full"]')).to_be_visible()
    assert submit(page, "resync", "resyncNow", "9") == 400
    assert submit(page, "resync", "resyncNow", "3") == 200
    expect(page.locator("tr.waiting")).to_have_count(1)
    with sqlite3.connect(site.folder / "state/journal.sqlite") as journal:
        rows = journal.execute(
            'SELECT topic FROM entries WHERE payload LIKE \'%"source":"console"%\' AND error IS NULL'
        )
        topics = [topic for (topic,) in rows]
    assert topics == ["train", "close-track/3", "acknowledge", "close-track/3", "switch-out/r2-4", "track/20", "resync"]


def test_the_state_and_its_hold_are_shown_and_the_hold_can_be_released(site, page):
    site.yard.send("shunting", {"ts": site.yard.payloads("hump-state")[-1]["ts"], "active": True})
    expect(page.locator("#state")).to_have_attribute("data-state", "shunting")
    hold = page.locator('.hold[data-kind="shunting"]')
    expect(hold).to_contain_text("an engine is working on the hump")
    assert site.daemon.metric('humpctl_hump_state{state="shunting"}') == 1
    assert site.daemon.metric('humpctl_holds{kind="shunting"}') == 1
    hold.get_by_role("button").click()
    expect(hold).to_have_count(0)
    expect(page.locator("#state")).not_to_have_attribute("data-state", "shunting")


def test_an_alarm_sounds_until_it_is_acknowledged(site, page):
    page.evaluate(
        "() => { window.tones = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => tones++; }"
    )
    assert submit(page, "closing", "close", "4") == 200
    wait_until(lambda: page.evaluate("tones"))
    while page.locator(".alarm.new").count():
        page.locator(".alarm.new button").first.dispatch_event("click")
        page.wait_for_timeout(400)
    before = page.evaluate("tones")
    page.wait_for_timeout(2000)
    assert page.evaluate("tones") == before


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 401),
        ({"Authorization": "Bearer wrong"}, 401),
        ({"Authorization": f"Bearer {TOKEN}", "Origin": "http://elsewhere.test"}, 403),
        ({"Authorization": f"Bearer {TOKEN}", "Host": "elsewhere.test", "Origin": "http://elsewhere.test"}, 403),
        ({"Authorization": f"Bearer {TOKEN}"}, 200),
    ],
)
def test_an_action_needs_the_token_and_the_consoles_own_page(site, headers, status):
    try:
        answer = DIRECT.open(urllib.request.Request(f"{site.daemon.url}/api/actions/resume", b"{}", headers))
    except urllib.error.HTTPError as error:
        answer = error
    assert answer.status == status
    assert "Access-Control-Allow-Origin" not in answer.headers


def test_another_sites_page_cannot_read_the_feed_and_programs_still_get_json(site):
    with pytest.raises(InvalidStatus):
        connect(f"ws{site.daemon.url[4:]}/api/feed", origin="http://elsewhere.test", proxy=None)
    asked = urllib.request.Request(site.daemon.url, headers={"Accept": "application/json"})
    assert json.load(DIRECT.open(asked))["yard"] == "reference"
    assert TOKEN not in json.dumps(site.daemon.log())


def advised_mps(site):
    return wait_until(lambda: site.yard.payloads("humping-speed")[-1]["speed_mps"])


def test_past_trains_that_cannot_be_fetched_are_not_said_to_be_none(page):
    page.route("**/api/trains", lambda route: route.abort())
    page.get_by_role("tab", name="Past trains").click()
    expect(page.locator("#past")).to_have_text("The daemon does not answer.")


def test_a_yard_that_changes_under_the_same_id_is_drawn_again(page):
    script = """async (yards) => {
      const { Schematic } = await import("/console/schematic.js");
      const box = document.getElementById("yard"), schematic = new Schematic(box);
      return yards.map((yard) => (schematic.show(yard, {}), box.querySelectorAll("*").length));
    }"""
    before, after = page.evaluate(script, [layout_of(one) | {"id": "x"} for one in (YARD, load_yard("small"))])
    assert 0 < after < before


def test_language_unit_theme_and_pins_are_kept_and_fit_a_tablet(site, page):
    assert submit(page, "closing", "open", "4") == 200
    expect(page.locator("#speed .figure")).to_have_text(f"{advised_mps(site):.1f}")
    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.get_by_role("button", name="Pin r2-2").click()
    for name in ("unit", "theme", "language"):
        page.click(f"#choices [name={name}]")
    page.reload()
    expect(page.locator("#speed")).to_contain_text("Розпуск")
    expect(page.locator("#speed .figure")).to_have_text(f"{int(36 * advised_mps(site)) / 10}".replace(".", ","))
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light
    for width, height in ((1180, 820), (820, 1180)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [width, height]
    page.click("#choices [name=pins]")
    expect(page.locator(".card:visible")).to_have_count(2)


@pytest.mark.parametrize(("frozen", "says"), [("daemon", "NO DATA"), ("broker", "NO ADVICE")])
def test_when_data_stops_the_page_says_so_and_blanks_the_speeds(site, page, frozen, says):
    process = site.daemon.process if frozen == "daemon" else site.broker
    expect(page.locator("#speed .figure")).to_have_text(f"{advised_mps(site):.1f}")
    process.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#banner")).to_contain_text(says)
        assert not re.search(r"\d", "".join(page.locator(".figure").all_text_contents()))
    finally:
        process.send_signal(signal.SIGCONT)
    expect(page.locator("#speed .figure")).to_have_text(f"{advised_mps(site):.1f}")


def tell(site, topic, **fields):
    site.yard.send(topic, {"ts": site.yard.payloads("humping-speed")[-1]["ts"], **fields})


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", ("Queue", "tank, 80 t", "no hump", "go to tracks 1 and 2", "has wagons 14", "withdrawn")),
        ("uk", ("Черга", "цистерна, 80 т", "не спускати", "йдуть на колії 1", "має вагони 14", "знято з черги")),
    ],
)
def test_the_queue_shows_trains_and_wagons_and_takes_every_change(site, page, language, words):
    tab, tank, no_hump, tracks_differ, stale, withdrawn = words
    first, second = f"{language} #1", f"{language}2"
    rows = "wagon,type,gross_t,track\n11,tank,80,1\n12,flat,21,1\n13,gondola,85,2\n14,tank,30,5\n15,tank,30,5\n"
    for name in (first, second):
        upload(page, f"{name}.csv", rows)
        site.yard.wait_for("plan", train_id=name)
    if language == "uk":
        page.click("#choices [name=language]")
    page.get_by_role("tab", name=tab).click()
    train, cuts = page.locator(f'[data-train="{first}"]'), page.locator("[data-queued] td:last-child")
    expect(page.locator(".queued.humping")).to_contain_text(MARKUP)
    expect(page.locator(".queued.humping .commands button")).to_have_count(0)
    train.locator(".choose").click()
    page.locator("[data-queued]", has_text="11, 12").click()
    expect(page.locator('[data-wagon="11"]')).to_contain_text(tank)

    page.click("#queue [value=join]")
    expect(page.locator("#notice")).to_contain_text(tracks_differ)
    page.click("#queue [value=split]")
    expect(cuts).to_have_text(["11", "12", "13", "14, 15"])
    page.click('[data-queued="2"]')
    page.click('[data-wagon="12"] [value=mark_no_hump]')
    expect(page.locator('[data-wagon="12"] .tag')).to_contain_text(no_hump)
    page.select_option("#queue select", "2")
    page.click("#queue [value=rerouteNow]")
    expect(page.locator('[data-queued="2"] td').nth(1)).to_have_text("2")
    page.click("#queue [value=join]")
    expect(cuts).to_contain_text(["11", "12, 13", "14, 15"])
    page.click('[data-queued="3"]')
    expect(page.locator('[data-wagon="15"]')).to_be_visible()
    page.click(".whole [value=mark_careful]")
    expect(page.locator(".wagon .tag")).to_have_count(2)

    seen = site.daemon.get(f"/api/queue?train={quote(first)}")[1]
    page.route(
        re.compile("api/queue"), lambda route: route.fulfill(body=seen)
    )  # the page falls behind another operator
    tell(site, "split", train_id=first, cut=3, wagons=["14", "15"], after=1)
    wait_until(lambda: site.daemon.get(f"/api/queue?train={quote(first)}")[1].count('"cut":') == 4)
    page.click("#queue [value=rerouteNow]")
    expect(page.locator("#notice")).to_contain_text(stale)
    page.unroute_all(behavior="ignoreErrors")
    expect(cuts).to_have_count(4)

    train.locator("[value=later]").click()
    expect(page.locator(".queued.waiting b")).to_have_text([second, first])
    train.locator("[value=withdraw]").click()
    expect(train).to_contain_text(withdrawn)
    train.locator("[value=putBack]").click()
    train.locator("[value=earlier]").click()
    expect(page.locator(".queued.waiting b")).to_have_text([first, second])
    train.locator(".choose").click()
    expect(cuts).to_contain_text(["11", no_hump, "14", "15"])
    assert page.locator("img").count() == 0
    for name in (first, second):
        page.click(f'[data-train="{name}"] [value=withdraw]')
        expect(page.locator(f'[data-train="{name}"]')).to_contain_text(withdrawn)

    def journalled():
        with closing(sqlite3.connect(site.folder / "state/journal.sqlite")) as journal:
            done = "SELECT topic FROM entries WHERE kind = 'in' AND error IS NULL AND instr(payload, ?)"
            return {topic for (topic,) in journal.execute(done, [first])}

    wait_until(lambda: journalled() == {"train", "split", "join", "restrict", "reroute", "reorder", "withdraw"})


def test_each_card_names_its_train_and_an_alarm_has_the_cards_figure_of_power(site, page):
    job = job_of(YARD, loaded("9"), loaded("17"), loaded("1"), free_m=150, train_id="weak")
    train = Recording(site, job, start_s=1500, faults=("weak:r3-1@1",))
    train.play_past(FIRST_RETARDER, times=3)
    expect(page.locator("#speed .train")).to_have_text(f"train {MARKUP}")
    expect(page.locator('.card[data-position="r1"] .train')).to_have_text("train weak")
    train.play()
    page.evaluate("localStorage.setItem('humpctl', JSON.stringify({ pins: ['r3-1'], language: 'uk' }))")
    page.reload()
    alarm, badge = page.locator('.alarm[data-kind="weak_retarder"]'), page.locator('[data-position="r3-1"] .reason')
    expect(badge).to_have_text(re.compile(r"▲ ≈\d+ % потужності"))
    expect(alarm).to_contain_text(badge.text_content().removeprefix("▲"))
    assert "%" not in alarm.get_attribute("title")
    tell(site, "retarder/r3-1", power_fraction=0.01)
    for place in (alarm, badge):
        expect(place).to_contain_text(" 1 % потужності")
    expect(page.locator("#speed .train")).to_have_text(f"состав {MARKUP}")


def test_a_yard_with_two_crests_shows_both_and_lists_a_train_for_the_chosen_one(site, tmp_path):
    (tmp_path / "two.toml").write_text(f'format = 1\nyard = "two-crests"\n[console]\ntoken = "{TOKEN}"\n')
    with daemon_on(site.port, tmp_path, "--config", tmp_path / "two.toml") as daemon:
        daemon.wait_ready()
        page = site.browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"{daemon.url}/#token={TOKEN}")
        expect(page.locator("#state")).to_have_text("north: IDLE · south: IDLE")
        page.get_by_role("tab", name="south").click()
        upload(page, "8.csv", LIST)
        expect(page.locator('tr[data-cut="1"] td').nth(3)).to_have_text("80")
        for _ in range(2):
            page.click("button[name=unit]")
        expect(page.locator('tr[data-cut="1"] td').nth(3)).to_have_text("88")
        expect(page.locator("#upper .card").nth(1)).to_contain_text("mph")
        page.get_by_role("tab", name="north").click()
        expect(page.locator("#train")).to_contain_text("No train is listed.")
        url, headers = f"{daemon.url}/api/actions/train?file=9.csv&crest=north", {"Authorization": f"Bearer {TOKEN}"}
        answer = DIRECT.open(urllib.request.Request(url, LIST.encode(), headers))  # a program confirms nothing
        assert json.load(answer) == {"train_id": "9", "cuts": 3, "warnings": []}
        expect(page.locator("#train tbody tr")).to_have_count(3)
        page.get_by_role("tab", name="Queue").click()
        expect(page.locator(".queued b")).to_have_text(["9"])
        page.get_by_role("tab", name="south").click()
        expect(page.locator(".queued b")).to_have_text(["8"])
        page.close()
