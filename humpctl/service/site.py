"""A new site's starting files, and the checks that say whether a site is ready to run."""

import asyncio
import os
import secrets
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import aiomqtt
from pydantic import BaseModel

from humpctl.errors import InputError, RunError, writing
from humpctl.messages.access import read_secret
from humpctl.messages.broker import QOS, BrokerAddress, new_client, subscribe
from humpctl.messages.topics import Topics
from humpctl.modes.feasibility import shortfall
from humpctl.service.calibration_file import CalibrationFile
from humpctl.settings import SETTINGS_FORMAT, Settings
from humpctl.trains.sorting_plan import read_sorting_plan
from humpctl.yard.layout import Yard
from humpctl.yard.loading import load_yard, yard_text

SETTINGS_FILE = "humpctl.toml"
_ECHOES = 9
_ECHO_WITHIN_S = 3.0
_SLOW_ECHO_S = 0.03
_STATIONS_A_TRACK = 100
_SETTINGS = f"""\
# This site's settings. Paths count from this folder. `humpctl check` tests them.
format = {SETTINGS_FORMAT}

yard = "yard.toml"
sorting_plan = "sorting-plan.csv"
state_dir = "state"
broker = "mqtt://127.0.0.1:1883"  # gateway.toml names it too, since the gateway may run on another machine
http = "127.0.0.1:8040"

# [access]
# username = "humpctl"
# password_file = "secrets/broker-password"
# ca_file = "ca.pem"

[console]
token_file = "secrets/operator-token"

# For shadow running, while the operators and the driver do not follow the advice:
# [advisor]
# shadow = true
# advise_humping_speed = false
"""


class Check(BaseModel):
    name: str
    passed: bool
    detail: str


def write_site(folder: Path, yard_source: str) -> list[Path]:
    """Nothing is overwritten. The sorting plan is made up."""
    plan = "".join(
        f"{10_000 + _STATIONS_A_TRACK * row},{10_000 + _STATIONS_A_TRACK * (row + 1) - 1},{track}\n"
        for row, track in enumerate(load_yard(yard_source).routes)
    )
    files = {
        SETTINGS_FILE: _SETTINGS,
        "yard.toml": yard_text(yard_source),
        "sorting-plan.csv": "from_station,to_station,track\n" + plan,
        "secrets/operator-token": secrets.token_urlsafe(24) + "\n",
    }
    if there := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder}: it has {', '.join(there)} already; choose another folder")
    with writing(folder, "there"):
        (folder / "secrets").mkdir(0o700, parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).touch(0o600 if name.startswith("secrets/") else 0o644)
            (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in files]


def check_site(settings: Settings) -> list[Check]:
    """Raises `InputError` if the yard cannot be read, since the rest depends on it."""
    yard = load_yard(settings.yard)
    tests: dict[str, Callable[[], str]] = {
        "yard": lambda: f"{yard.id}: {len(yard.routes)} tracks, {len(yard.positions)} braking positions",
        "limits": lambda: shortfall(yard, settings.advisor.limits) or "single wagons can keep them on every track",
        "sorting plan": lambda: _plan(settings, yard),
        "state folder": lambda: _state(settings, yard),
        "operator's token": lambda: _token(settings),
        "broker": lambda: asyncio.run(_broker(settings.broker_address(), Topics(yard.id).check)),
    }
    checks = []
    for name, test in tests.items():
        try:
            checks.append(Check(name=name, passed=True, detail=test()))
        except (InputError, RunError) as error:
            checks.append(Check(name=name, passed=False, detail=str(error)))
    return checks


def _plan(settings: Settings, yard: Yard) -> str:
    if settings.sorting_plan is None:
        return "none, so telegrams are refused"
    plan = read_sorting_plan(settings.sorting_plan, yard)
    return f"{len(plan.ranges)} ranges of stations" + (f" and {len(plan.names)} names" if plan.names else "")


def _state(settings: Settings, yard: Yard) -> str:
    if settings.state_dir is None:
        raise InputError("no state_dir is set, so there is no journal, and nothing outlasts a restart")
    state_dir = settings.state_dir.resolve()
    nearest = next(folder for folder in (state_dir, *state_dir.parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: not a folder that this user can write in")
    CalibrationFile(settings.state_dir, yard.id).load()
    return f"{settings.state_dir} can be written"


def _token(settings: Settings) -> str:
    token = read_secret(settings.console.token, settings.console.token_file)
    return "set" if token else "none, so the console cannot act"


async def _broker(address: BrokerAddress, topic: str) -> str:
    echoes_s = []
    try:
        async with new_client(address) as client:
            await subscribe(client, [topic])
            for _ in range(_ECHOES):
                began_s = time.perf_counter()
                async with asyncio.timeout(_ECHO_WITHIN_S):
                    await client.publish(topic, b"{}", QOS)
                    await anext(client.messages)
                echoes_s.append(time.perf_counter() - began_s)
    except aiomqtt.MqttError as error:
        raise RunError(f"{address}: {error}") from None
    except TimeoutError:
        raise RunError(f"{address}: a message on {topic} did not come back; check the ACL") from None
    said = f"{address} echoes in {1000 * statistics.median(echoes_s):.1f} ms"
    if statistics.median(echoes_s) > _SLOW_ECHO_S:
        raise RunError(f"{said}, which is slow; with Mosquitto, set `set_tcp_nodelay true`")
    return said
