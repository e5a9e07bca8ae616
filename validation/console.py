"""`make console-figures`: how soon advice is on screen, and what open pages cost the daemon."""

import asyncio
import contextlib
import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator

import numpy as np
from playwright.async_api import async_playwright
from websockets.asyncio.client import connect

from humpctl.messages.broker import BrokerAddress, new_client, subscribe
from humpctl.studies.processes import LOOPBACK, accepts, broker_process, free_port, humpctl_command, running

_PAGES = 20
_ROUNDS = 3
# The first time that a card shows a cut as final, taken after the frame that holds it has been drawn.
_WATCH = """() => {
    window.drawn = {};
    new MutationObserver(() => {
        for (const card of document.querySelectorAll(".card.final")) {
            const key = `${card.dataset.position} ${card.querySelector(".who").textContent.split(" ")[1]}`;
            if (key in drawn) continue;
            drawn[key] = null;
            requestAnimationFrame(() => setTimeout(() => (drawn[key] = Date.now() / 1000)));
        }
    }).observe(document.body, { subtree: true, attributes: true, attributeFilter: ["class"] });
}"""


@contextlib.asynccontextmanager
async def _daemon() -> AsyncIterator[tuple[BrokerAddress, int]]:
    address, http = BrokerAddress(LOOPBACK, free_port()), free_port()
    with broker_process("mosquitto", address.port), tempfile.TemporaryDirectory() as state:
        flags = ("--broker", address, "--http", f":{http}", "--clock", "events", "--state-dir", state)
        with running(humpctl_command("run", *flags)):
            while not accepts(http):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            yield address, http


async def _simulate(address: BrokerAddress, *flags: object) -> dict[str, float]:
    command = humpctl_command("simulate", "--broker", address, "--json", *flags)
    summary: dict[str, float] = json.loads(await asyncio.to_thread(lambda: subprocess.check_output(command)))
    return summary


async def on_screen_ms() -> list[float]:
    """From an entry's being heard on the broker, with the page at 1920×1080."""
    heard_s: dict[str, float] = {}
    async with _daemon() as (address, http), async_playwright() as playwright, new_client(address) as client:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 1920, "height": 1080})
        await page.goto(f"http://{LOOPBACK}:{http}/")
        await page.evaluate(_WATCH)
        await subscribe(client, ["hump/v1/+/section/+", "hump/v1/+/advice/+"])

        async def listen() -> None:
            edges_s: dict[str, float] = {}
            async for message in client.messages:
                said = json.loads(message.payload)
                if "occupied" in said:
                    edges_s[said["ts"]] = time.time()
                elif said["stage"] == "entry" and said["ts"] in edges_s:
                    heard_s[f"{said['position']} {said['cut']}"] = edges_s[said["ts"]]

        listening = asyncio.create_task(listen())
        await _simulate(address, "--speedup", 10)
        listening.cancel()
        drawn_s = await page.evaluate("drawn")
    print(f"{len(drawn_s)} of {len(heard_s)} entries were shown as final")
    return [1000 * (drawn_s[key] - at_s) for key, at_s in heard_s.items() if drawn_s.get(key)]


async def latency_with(pages: int) -> dict[str, float]:
    """The pages are the feed's clients without their drawing, which in a yard is done on other machines."""

    async def page(http: int) -> None:
        async with connect(f"ws://{LOOPBACK}:{http}/api/feed", proxy=None) as socket:
            async for _ in socket:
                pass

    async with _daemon() as (address, http):
        readers = [asyncio.create_task(page(http)) for _ in range(pages)]
        summary = await _simulate(address, "--speedup", 40, "--trains", 2)
        assert not any(reader.done() for reader in readers)
        for reader in readers:
            reader.cancel()
    return summary


async def main() -> None:
    print("on screen, ms: median, p99, most", *np.percentile(await on_screen_ms(), (50, 99, 100)).round())
    for pages in (0, _PAGES) * _ROUNDS:
        summary = await latency_with(pages)
        print(f"{pages} pages: median {summary['latency_p50_ms']} ms, p99 {summary['latency_p99_ms']} ms", flush=True)


if __name__ == "__main__":
    asyncio.run(main())
