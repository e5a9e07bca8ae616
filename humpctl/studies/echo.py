"""The least that any MQTT client could take to answer: a process that only sends each message back."""

import asyncio
import contextlib
import sys
import time

import aiomqtt

from humpctl.errors import RunError
from humpctl.messages.broker import QOS, BrokerAddress, new_client, subscribe
from humpctl.studies.processes import running

_ASK, _ANSWER = "echo/ask", "echo/answer"
_PAYLOAD = b"x" * 300
_ROUNDS = 500
_GAP_S = 0.02  # traffic as sparse as the simulator's, since an idle process is slower to wake
_START_TRIES = 100


async def echo_latencies_s(address: BrokerAddress) -> list[float]:
    latencies_s = []
    with running([sys.executable, "-m", __name__, str(address)]):
        async with new_client(address) as client:
            await subscribe(client, [_ANSWER])
            await _wait_for_echo(client)
            for _ in range(_ROUNDS):
                await asyncio.sleep(_GAP_S)
                latencies_s.append(await _round_trip_s(client))
    return latencies_s


async def _wait_for_echo(client: aiomqtt.Client) -> None:
    for _ in range(_START_TRIES):
        with contextlib.suppress(TimeoutError):
            await _round_trip_s(client, within_s=0.3)
            return
    raise RunError("the echo client did not start")


async def _round_trip_s(client: aiomqtt.Client, within_s: float = 5.0) -> float:
    began_s = time.perf_counter()
    async with asyncio.timeout(within_s):
        await client.publish(_ASK, _PAYLOAD, QOS)
        await anext(client.messages)
    return time.perf_counter() - began_s


async def _echo(address: BrokerAddress) -> None:
    async with new_client(address) as client:
        await subscribe(client, [_ASK])
        async for message in client.messages:
            await client.publish(_ANSWER, message.payload, QOS)


if __name__ == "__main__":
    asyncio.run(_echo(BrokerAddress.parse(sys.argv[1])))
