"""What a retarder's controller does with the advice. It needs only aiomqtt.

python examples/retarder_client.py 127.0.0.1 1883 reference r1
"""

import asyncio
import json
import sys
from datetime import UTC, datetime

import aiomqtt


async def follow(host: str, port: int, yard: str, position: str) -> None:
    async with aiomqtt.Client(host, port, keepalive=2) as client:
        await client.subscribe([(f"hump/v1/{yard}/advice/{position}", 1), (f"hump/v1/{yard}/status", 1)])
        async for message in client.messages:
            said = json.loads(message.payload)
            if message.topic.matches("hump/v1/+/status"):
                print("brake by hand" if said["state"] == "offline" else "advice is on", flush=True)
            elif datetime.fromisoformat(said["valid_until"]) > datetime.now(UTC):
                # Later advice for the same cut replaces earlier. Two cuts can be in one position, so go by cut.
                order = "stay released" if said["braking"] == "none" else f"brake to {said['exit_speed_mps']} m/s"
                doubt = "" if said["quality"] == "normal" else f" ({said['quality']}: {said['reason']})"
                print(f"cut {said['cut']}, {said['stage']}: {order}{doubt}", flush=True)


if __name__ == "__main__":
    asyncio.run(follow(sys.argv[1], int(sys.argv[2]), sys.argv[3], sys.argv[4]))
