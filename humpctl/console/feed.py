"""Keeps every open page up to date, and never waits for one.

The picture is a few named parts, each made once for all pages. A page is sent the parts that have changed since
it last took any, so one that has stalled costs nothing and has no backlog.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import Protocol

from pydantic_core import to_json

from humpctl.advisor.core import Advisor
from humpctl.messages.base import Message
from humpctl.messages.inputs import Input
from humpctl.messages.outputs import Advice, HumpingSpeed, HumpState
from humpctl.yard.layout import Yard
from humpctl.yard.schematic import section_rows, track_rows

MOST_PAGES = 100
_BEAT_S = 0.25
_AFTER_NEWS_S = 0.005  # the broker gets the advice first
_BEATS_A_FULL_REFRESH = 4


class Source(Protocol):
    """The daemon, as the console knows it."""

    @property
    def advisor(self) -> Advisor: ...

    def now_s(self) -> float: ...

    def trouble(self) -> str | None:
        """Why there is no advice, if there is none."""

    def role(self) -> dict[str, object]:
        """Which daemon leads, and which stand by."""

    async def act(self, event: Input) -> None:
        """Raises `InputError`."""


class Feed:
    def __init__(self, source: Source, yard: Yard) -> None:
        self._source = source
        self._parts = {"yard": to_json(layout_of(yard)).decode()}
        self._pages: list[asyncio.Event] = []
        self._news = asyncio.Event()

    @property
    def pages(self) -> int:
        return len(self._pages)

    def notice(self, message: Message) -> None:
        if self._pages and isinstance(message, Advice | HumpingSpeed | HumpState):
            self._news.set()

    async def run(self) -> None:
        beats = 0
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_BEAT_S):
                    await self._news.wait()
                    await asyncio.sleep(_AFTER_NEWS_S)
            self._news.clear()
            if self._pages:
                beats += 1
                await self._refresh(full=beats % _BEATS_A_FULL_REFRESH == 0 or "tracks" not in self._parts)
            else:
                self._parts = {"yard": self._parts["yard"]}

    async def serve(self, send: Callable[[str], Awaitable[None]]) -> None:
        """One page, until cancelled or `send` fails."""
        woken, sent = asyncio.Event(), dict[str, str]()
        self._pages.append(woken)
        self._news.set()
        try:
            while True:
                await woken.wait()
                woken.clear()
                changed = {name: text for name, text in self._parts.items() if sent.get(name) != text}
                sent |= changed
                await send("{" + ",".join(f'"{name}":{text}' for name, text in changed.items()) + "}")
        finally:
            self._pages.remove(woken)

    async def _refresh(self, full: bool) -> None:
        """In small steps, so that an entry that comes meanwhile waits for one step at most."""
        source = self._source
        makers: dict[str, Callable[[], object]] = {
            "turns": lambda: source.advisor.view.turns(source.now_s()),
            "now": lambda: {
                "unix_s": source.now_s(),
                "beat": time.monotonic(),
                "trouble": source.trouble(),
                "role": source.role(),
                "occupied": source.advisor.view.occupied(),
                "moving": source.advisor.view.moving(source.now_s()),
                "powers": source.advisor.view.powers(),
            },
            "speeds": lambda: source.advisor.humping_speeds,
            "humps": lambda: source.advisor.hump_states,
            "alarms": lambda: source.advisor.shown_alarms,
        }
        if full:
            makers |= {
                "tracks": lambda: source.advisor.view.tracks(),
                "trains": lambda: source.advisor.view.trains(),
                "queues": lambda: source.advisor.view.queues(),
            }
        for name, make in makers.items():
            self._parts[name] = to_json(make()).decode()
            await asyncio.sleep(0)
        for page in list(self._pages):
            page.set()
            await asyncio.sleep(0)


def layout_of(yard: Yard) -> dict[str, object]:
    """For the schematic."""
    rows, brakes = track_rows(yard), {name: one.id for one in yard.positions.values() for name in one.sections}
    sections = {}
    for name, row in section_rows(yard).items():
        route = yard.routes_through[name][0]
        section = route.sections[route.section_index[name]]
        sections[name] = {"from_m": section.from_m, "to_m": section.to_m, "row": row, "position": brakes.get(name)}
    parks = {route.park.id for route in yard.routes.values()}
    positions = sorted(
        yard.positions.values(),
        key=lambda position: (position.id in parks, position.id not in parks and position.from_m),
    )
    return {
        "id": yard.id,
        "units": yard.units,
        "crests": list(yard.crests),
        "crossings": [
            {"crest": crest, "id": name, "row": rows[name], "sections": [section.id for section in route.sections]}
            for crest, tree in yard.crests.items()
            for name, route in tree.routes.items()
            if route is not yard.routes[name]
        ],
        "sections": sections,
        "positions": [
            {"id": one.id, "park": one.id in parks, "from_m": one.from_m, "to_m": one.to_m} for one in positions
        ],
        "tracks": [
            {
                "id": name,
                "row": row,
                "sections": [section.id for section in yard.routes[name].sections],
                "from_m": yard.routes[name].park.to_m,
                "length_m": yard.routes[name].track_length_m,
            }
            for name, row in rows.items()
        ],
    }
