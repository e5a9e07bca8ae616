"""The real daemon, with its journal on: how soon it is ready, and how soon it answers while idle and while busy."""

import asyncio
import itertools
import statistics
import subprocess
import tempfile

import aiomqtt

from humpctl.errors import RunError
from humpctl.messages.broker import BrokerAddress, new_client, publish, subscribe
from humpctl.messages.inputs import TrainList
from humpctl.messages.outputs import Plan, Status
from humpctl.messages.topics import Topics
from humpctl.studies.processes import LOOPBACK, humpctl_command, running
from humpctl.studies.rig import RigResult, run_rig
from humpctl.studies.timing.in_process import SEED, timed_s
from humpctl.yard.layout import Yard
from humpsim.traffic import jobs

_SPEEDUP = 40
_STARTS = 3
_READY_WITHIN_S = 120.0
_NEXT = "next"


def help_s() -> float:
    command = humpctl_command("--help")
    return statistics.median(
        timed_s(lambda: subprocess.run(command, capture_output=True, check=True)) for _ in range(_STARTS)
    )


async def ready_s(address: BrokerAddress, yard_source: str, yard: Yard) -> float:
    """From starting the process to its `status`."""
    topics, clock, times_s = Topics(yard.id), asyncio.get_running_loop().time, []
    async with new_client(address) as client:
        await subscribe(client, topics.filters([Status]))
        for _ in range(_STARTS):
            with tempfile.TemporaryDirectory() as state:
                flags, began_s = (
                    ("--broker", address, "--yard", yard_source, "--http", ":0", "--state-dir", state),
                    clock(),
                )
                with running(humpctl_command("run", *flags)):
                    try:
                        async with asyncio.timeout(_READY_WITHIN_S):
                            await anext(raw async for raw in client.messages if b'"ready"' in raw.payload)
                    except TimeoutError:
                        raise RunError("the daemon did not become ready") from None
                    times_s.append(clock() - began_s)
    return statistics.median(times_s)


async def humping(address: BrokerAddress, yard_source: str, yard: Yard, trains: int, busy: bool) -> RigResult:
    """While `busy`, a next train's tables are being built all the time."""
    flags = ("--trains", trains, "--seed", SEED, "--speedup", _SPEEDUP)
    async with new_client(address) as client:
        listing = asyncio.create_task(_keep_listing(client, yard)) if busy else None
        try:
            return await run_rig(str(address), yard_source, f"{LOOPBACK}:0", [*flags, "--no-engine-runs"])
        finally:
            if listing:
                listing.cancel()


async def _keep_listing(client: aiomqtt.Client, yard: Yard) -> None:
    """Answers the first plan, and then each of the next train's, with a wholly new list for the next train."""
    topics, numbers = Topics(yard.id), itertools.count()
    await subscribe(client, topics.filters([Plan]))
    started = False
    async for raw in client.messages:
        plan = topics.decode(raw.topic.value, raw.payload)
        if isinstance(plan, Plan) and (plan.train_id == _NEXT or not started):
            started, job = True, next(jobs(yard, 1, SEED + 1, first=next(numbers)))
            await publish(client, topics, TrainList(ts=plan.ts, train_id=_NEXT, cuts=job.cuts))
