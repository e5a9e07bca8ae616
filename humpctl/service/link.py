"""The daemon's connection to the broker: subscribes, publishes, and reconnects for as long as it runs.

The broker is probed every second, by unsubscribing from a topic that was never subscribed to: that is answered at
once, needs no rights and reaches nobody. Advice goes out only just after the broker has been heard from, since
what is written to a frozen broker would be delivered when it thaws.
"""

import asyncio
import contextlib
import math
import ssl
import statistics
import time
from collections import deque
from typing import Protocol

import aiomqtt
import structlog

from humpctl.messages.base import Message, timestamp
from humpctl.messages.broker import QOS, BrokerAddress, new_client, publish, subscribe
from humpctl.messages.inputs import INPUTS
from humpctl.messages.outputs import Advice, Status
from humpctl.messages.topics import Topics, encode
from humpctl.service.metrics import Metrics

MOST_WAITING = 5000
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_FAREWELL_S = 1.0
_PROBE_EVERY_S, _PROBE_WITHIN_S = 1.0, 3.0
_PROBE_TOPIC = "humpctl/probe"
_JUST_HEARD_S = 0.1
_UNANSWERED_S = 0.5
_PROBES_JUDGED = 5
_TURNS_TO_SOCKET = 2  # of the event loop, for a message being published to be written

log = structlog.get_logger()


class Listener(Protocol):
    def now_s(self) -> float:
        """By the clock that advice expires on."""

    def on_connect(self) -> None: ...

    def on_disconnect(self) -> None: ...

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None: ...

    def on_overflow(self) -> None:
        """A message was dropped unread, since too many were waiting."""

    def on_round_trip(self, seconds: float) -> None:
        """The median of the last few."""


class Link:
    def __init__(self, address: BrokerAddress, topics: Topics, metrics: Metrics, listener: Listener) -> None:
        self._address = address
        self._topics = topics
        self._metrics = metrics
        self._listener = listener
        self._session: tuple[aiomqtt.Client, asyncio.TaskGroup] | None = None
        self._pending: set[asyncio.Task[None]] = set()
        self._held: deque[Advice] = deque()
        self._advised = False
        self._heard_s = 0.0
        self._asked_s = math.inf
        self._probe_now = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def answering(self) -> bool:
        """Otherwise the yard's silence says nothing of the yard."""
        return self.connected and time.monotonic() < max(self._asked_s, self._heard_s) + _UNANSWERED_S

    def send(self, message: Message) -> None:
        """With no broker the message is dropped and counted: advice that comes late is worse than none."""
        if self._session is None or len(self._pending) + len(self._held) >= MOST_WAITING:
            self._metrics.dropped.inc()
        elif isinstance(message, Advice) and (self._held or time.monotonic() > self._heard_s + _JUST_HEARD_S):
            self._held.append(message)
            self._probe_now.set()
        else:
            self._publish(message)

    async def run(self) -> None:
        wait_s, last_cause = _FIRST_RETRY_S, None
        while True:
            began_s = time.monotonic()
            try:
                await self._connection()
            except* (aiomqtt.MqttError, TimeoutError, ssl.SSLError) as errors:
                cause = str(errors.exceptions[0]) or "no answer in time"
                if time.monotonic() - began_s > _LONGEST_RETRY_S:
                    wait_s = _FIRST_RETRY_S
                if cause != last_cause or wait_s == _FIRST_RETRY_S:
                    log.warning("broker_unavailable", broker=str(self._address), cause=cause)
                last_cause = cause
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError  # a failure while disconnecting has taken its place
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_RETRY_S)

    def _publish(self, message: Message) -> None:
        if self._session is None or (
            isinstance(message, Advice) and message.valid_until.timestamp() < self._listener.now_s()
        ):
            self._metrics.dropped.inc()
            return
        client, tasks = self._session
        sending = publish(client, self._topics, message)
        try:
            task = tasks.create_task(sending)
        except RuntimeError:  # the connection is just being torn down
            sending.close()
            self._metrics.dropped.inc()
        else:
            self._advised |= isinstance(message, Advice) and message.stage == "entry"
            self._pending.add(task)
            task.add_done_callback(self._pending.discard)

    def _hear(self) -> None:
        self._heard_s = time.monotonic()
        while self._held:
            self._publish(self._held.popleft())

    async def _connection(self) -> None:
        offline = Status(ts=timestamp(time.time()), state="offline", reason="connection lost")
        will = aiomqtt.Will(self._topics.topic(offline), encode(offline), QOS, retain=True)
        async with new_client(self._address, will, MOST_WAITING, self._listener.on_overflow) as client:
            try:
                await subscribe(client, [*self._topics.filters(INPUTS), self._topics.telegram])
                await self._exchange(client)
            finally:
                # Leaving the client disconnects cleanly, and then the broker sends no will.
                with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                    async with asyncio.timeout(_FAREWELL_S):
                        farewell = Status(ts=timestamp(time.time()), state="offline", reason="disconnected")
                        await publish(client, self._topics, farewell)

    async def _exchange(self, client: aiomqtt.Client) -> None:
        # A pending publish does not notice a dead broker, but the reader does, so they share a task group.
        async with asyncio.TaskGroup() as tasks:
            self._session, self._asked_s = (client, tasks), math.inf
            self._metrics.connections.inc()
            self._metrics.connected.set(1)
            log.info("broker_connected", broker=str(self._address))
            try:
                self._hear()
                self._listener.on_connect()
                tasks.create_task(self._probe(client))
                async for message in client.messages:
                    self._hear()
                    self._listener.on_message(message.topic.value, message.payload, bool(message.retain))
                    for _ in range(_TURNS_TO_SOCKET * self._advised):  # or the next message would go first
                        await asyncio.sleep(0)
                    self._advised = False
            finally:
                self._session = None
                self._hear()
                self._metrics.connected.set(0)
                self._listener.on_disconnect()

    async def _probe(self, client: aiomqtt.Client) -> None:
        round_trips_s = deque([0.0] * _PROBES_JUDGED, _PROBES_JUDGED)
        while True:
            self._probe_now.clear()
            self._asked_s = time.monotonic()
            async with asyncio.timeout(_PROBE_WITHIN_S):
                await client.unsubscribe(_PROBE_TOPIC, timeout=math.inf)
            round_trips_s.append(time.monotonic() - self._asked_s)
            self._asked_s = math.inf
            self._hear()
            self._metrics.round_trip.set(round_trips_s[-1])
            self._listener.on_round_trip(statistics.median(round_trips_s))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PROBE_EVERY_S):
                    await self._probe_now.wait()
