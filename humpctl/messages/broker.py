"""How the daemon, the simulator and the tools connect to a broker."""

import asyncio
import contextlib
import math
import socket
import ssl
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self
from urllib.parse import unquote, urlsplit

import aiomqtt

from humpctl.errors import InputError
from humpctl.messages.access import Access
from humpctl.messages.base import Message
from humpctl.messages.outputs import Status
from humpctl.messages.topics import Topics, encode

QOS = 1
CLOSED_AT_ONCE = "the connection was closed without an answer"
_KEEPALIVE_S = 2  # a frozen broker is noticed after twice this
_TIMEOUT_S = 5.0
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PENDING_PUBLISHES_UNREMARKED = 10_000


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls_context: ssl.SSLContext | None = field(default=None, repr=False, compare=False)

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        # The URL is not quoted back, since it may hold a password.
        wrong = InputError("the broker must be given as mqtt://HOST:PORT or mqtts://[USER:PASSWORD@]HOST:PORT")
        try:
            parts = urlsplit(url.strip())
            port = parts.port
        except ValueError:
            raise wrong from None
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or port == 0 or parts.path.strip("/"):
            raise wrong
        return cls(
            host=parts.hostname,
            port=port or _DEFAULT_PORTS[parts.scheme],
            tls=parts.scheme == "mqtts",
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password) if parts.password else None,
        )

    def with_access(self, access: Access) -> "BrokerAddress":
        """What the URL gives comes first. Raises `InputError` if a file cannot be used."""
        if (access.ca_file or access.cert_file) and not self.tls:
            raise InputError("access: certificates are given, so the broker's URL must start with mqtts://")
        username, password = self.username or access.username, self.password or access.secret()
        if password and not username:
            raise InputError("access: a password needs a username")
        return replace(
            self, username=username, password=password, tls_context=access.tls_context() if self.tls else None
        )

    def __str__(self) -> str:
        """The URL without credentials."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class Client(aiomqtt.Client):
    """For one connection. A reused one would deliver stale publishes after reconnecting."""

    def __init__(self, address: BrokerAddress, **options: Any) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            tls_context=(address.tls_context or ssl.create_default_context()) if address.tls else None,
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            # Nagle's algorithm with delayed acknowledgements adds about 40 ms to each small message.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self.pending_calls_threshold = _PENDING_PUBLISHES_UNREMARKED

    async def __aenter__(self) -> Self:
        """A connection that was given up must not come to life when a frozen broker thaws."""
        try:
            return await super().__aenter__()
        except BaseException:
            self.abandon()
            raise

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._client._sock_close()

    def _on_disconnect(self, *arguments: Any) -> None:
        """aiomqtt would wait out its timeout where a proxy has taken the connection and found no broker."""
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError(CLOSED_AT_ONCE))
        super()._on_disconnect(*arguments)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """As aiomqtt's, but for a socket that may be closed, and its number used again, before the loop's next turn."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        self._loop.call_soon_threadsafe(lambda: sock.fileno() < 0 or self._loop.add_writer(sock.fileno(), write))

    @property
    def lost(self) -> bool:
        if self._disconnected.done():
            self._disconnected.exception()  # or asyncio logs that nobody has looked
        return self._disconnected.done()


def new_client(address: BrokerAddress) -> aiomqtt.Client:
    return Client(address)


async def subscribe(client: aiomqtt.Client, filters: Iterable[str]) -> None:
    async with asyncio.timeout(_TIMEOUT_S):
        await client.subscribe([(topic, QOS) for topic in filters], timeout=math.inf)


async def publish(client: aiomqtt.Client, topics: Topics, message: Message) -> None:
    """Returns once the broker has the message. Only `status` is retained."""
    await publish_bytes(client, topics.topic(message), encode(message), retain=isinstance(message, Status))


async def publish_bytes(client: aiomqtt.Client, topic: str, payload: bytes, retain: bool = False) -> None:
    # On Python 3.11 aiomqtt's own timeout can swallow a cancellation and hang the shutdown.
    async with asyncio.timeout(_TIMEOUT_S):
        await client.publish(topic, payload, QOS, retain=retain, timeout=math.inf)
