"""The daemon's connection to the broker: subscribes, publishes, and reconnects for as long as it runs."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import aiomqtt
import structlog

from humpctl.messages.base import Message, timestamp
from humpctl.messages.broker import QOS, BrokerAddress, new_client, publish, subscribe
from humpctl.messages.inputs import INPUTS
from humpctl.messages.outputs import Status
from humpctl.messages.topics import Topics, encode
from humpctl.service.metrics import Metrics

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_MOST_PENDING = 5000
_FAREWELL_S = 1.0

log = structlog.get_logger()


class Link:
    def __init__(
        self,
        address: BrokerAddress,
        topics: Topics,
        metrics: Metrics,
        on_connect: Callable[[], None],
        on_message: Callable[[str, bytes], None],
    ) -> None:
        self._address = address
        self._topics = topics
        self._metrics = metrics
        self._on_connect = on_connect
        self._on_message = on_message
        self._session: tuple[aiomqtt.Client, asyncio.TaskGroup] | None = None
        self._pending: set[asyncio.Task[None]] = set()

    @property
    def connected(self) -> bool:
        return self._session is not None

    def send(self, message: Message) -> None:
        """With no broker the message is dropped and counted: advice that comes late is worse than none."""
        if self._session is not None and len(self._pending) < _MOST_PENDING:
            client, tasks = self._session
            sending = publish(client, self._topics, message)
            try:
                task = tasks.create_task(sending)
            except RuntimeError:  # the connection is just being torn down
                sending.close()
            else:
                self._pending.add(task)
                task.add_done_callback(self._pending.discard)
                return
        self._metrics.dropped.inc()

    async def run(self) -> None:
        wait_s, last_cause = _FIRST_RETRY_S, None
        while True:
            began_s = time.monotonic()
            try:
                await self._connection()
            except* (aiomqtt.MqttError, TimeoutError) as errors:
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

    async def _connection(self) -> None:
        offline = Status(ts=timestamp(time.time()), state="offline", reason="connection lost")
        will = aiomqtt.Will(self._topics.topic(offline), encode(offline), QOS, retain=True)
        async with new_client(self._address, will) as client:
            try:
                await subscribe(client, self._topics.filters(INPUTS))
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
            self._session = client, tasks
            self._metrics.connections.inc()
            self._metrics.connected.set(1)
            log.info("broker_connected", broker=str(self._address))
            try:
                self._on_connect()
                async for message in client.messages:
                    self._on_message(message.topic.value, message.payload)
            finally:
                self._session = None
                self._metrics.connected.set(0)
