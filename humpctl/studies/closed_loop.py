"""The advisor and the simulator in one process, with no broker between them and no waiting."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from humpctl.advisor.core import Event, Output
from humpctl.advisor.planning import TableOrder, TablesReady, build_tables
from humpctl.messages.base import Message
from humpsim.engine import EngineRun
from humpsim.simulator import Simulator
from humpsim.two_trains import TwoTrains

START_UNIX_S = 1_767_225_600.0  # 2026-01-01; any fixed time keeps runs repeatable

Handler = Callable[[Event], Sequence[Output]]
Builder = Callable[[TableOrder], TablesReady]


def deliver(handle: Handler, events: Iterable[Event], build: Builder = build_tables) -> list[Message]:
    """Hands events to an advisor, builds the tables that it orders, and returns what it would publish."""
    messages = []
    queue = deque(events)
    while queue:
        for output in handle(queue.popleft()):
            if isinstance(output, TableOrder):
                queue.append(build(output))
            else:
                messages.append(output)
    return messages


def hump(simulator: Simulator | TwoTrains, handle: Handler, build: Builder = build_tables) -> list[Message]:
    """Runs one train to its end, and returns all that the advisor published."""
    published: list[Message] = []

    def exchange(events: Iterable[Event]) -> None:
        for message in deliver(handle, events, build):
            simulator.receive(message)
            published.append(message)

    exchange(simulator.announce())
    exchange(simulator.push())
    while not simulator.at_rest:
        exchange(simulator.advance())
    exchange(simulator.clear())
    return published


def shunt(run: EngineRun, handle: Handler, build: Builder = build_tables) -> list[Message]:
    """Takes an engine to its end, and returns all that the advisor published."""
    published: list[Message] = []
    while not run.done:
        published += deliver(handle, run.advance(), build)
    return published
