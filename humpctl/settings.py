"""The daemon's settings: flags first, then `HUMPCTL_` variables, then the settings file, then defaults."""

import os
import socket
import zlib
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from humpctl.advisor.model import Model
from humpctl.errors import InputError, field_problems, list_problems
from humpctl.files import read_versioned_toml
from humpctl.journal.store import Retention
from humpctl.messages.access import Access
from humpctl.messages.broker import BrokerAddress
from humpctl.trains.codes import Codes
from humpctl.yard.loading import BUILT_IN_YARDS

SETTINGS_FORMAT = 1
STRAY_CAUSE = "it names no setting, and is ignored; two underscores stand for each dot"
_OTHER_FORM = {"token": "token_file", "token_file": "token", "password": "password_file", "password_file": "password"}


def parse_host_port(text: str) -> tuple[str, int]:
    """A missing host means loopback."""
    host, _, port = text.strip().rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) <= 65535):
        raise InputError(f"expected HOST:PORT, got {text!r}")
    return host.strip("[]") or "127.0.0.1", int(port)


class Console(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    token: SecretStr | None = None
    token_file: Path | None = None
    """With neither, the console shows but cannot act."""
    hosts: tuple[str, ...] = ()
    """The names that it is reached by, besides `localhost` and plain addresses."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    yard: str = "reference"
    name: str | None = Field(default=None, pattern=r"^[\w.-]{1,64}$")
    """What the broker and a standby know this daemon by."""
    broker: str = Field(default="mqtt://127.0.0.1:1883", repr=False)
    http: str = "127.0.0.1:8040"
    clock: Literal["wall", "events"] = "wall"
    state_dir: Path | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    sorting_plan: Path | None = None
    telegram: Codes = Codes()
    access: Access = Access()
    console: Console = Console()
    journal: Retention = Retention()
    advisor: Model = Model()

    def broker_address(self) -> BrokerAddress:
        return BrokerAddress.parse(self.broker).with_access(self.access)

    def daemon_name(self, http_port: int) -> str:
        """The same after a restart, and different for two daemons, since they cannot share a folder or a port."""
        own = f"{zlib.crc32(bytes(self.state_dir.resolve())):08x}" if self.state_dir else http_port
        return self.name or f"{socket.gethostname()}-{own}"

    @field_validator("broker")
    @classmethod
    def _broker_parses(cls, url: str) -> str:
        BrokerAddress.parse(url)
        return url

    @field_validator("http")
    @classmethod
    def _http_parses(cls, text: str) -> str:
        parse_host_port(text)
        return text


class _Environment(BaseSettings, Settings):
    model_config = SettingsConfigDict(env_prefix="HUMPCTL_", env_nested_delimiter="__", env_ignore_empty=True)


def load_settings(file: Path | None = None, **flags: object) -> Settings:
    """Flags that are None were not given. An error names the source that brought it in."""
    try:
        environment = EnvSettingsSource(_Environment)()
    except SettingsError as error:
        raise InputError(f"environment: {error}") from None
    layers = [(str(file), _from_file(file))] if file else []
    layers += [
        ("environment (HUMPCTL_ variables)", environment),
        ("flags", {name: value for name, value in flags.items() if value is not None}),
    ]
    merged: dict[str, Any] = {}
    for source, values in layers:
        merged = _overlay(merged, values)
        try:
            settings = Settings.model_validate(merged)
        except ValidationError as error:
            raise list_problems(source, field_problems(error)) from None
    return settings


def stray_variables() -> list[str]:
    """`HUMPCTL_` variables that name no setting. They are not refused, since other programs set such names too."""
    known = {f"HUMPCTL_{name.upper()}" for name in (*Settings.model_fields, "config")}
    names = (name for name in os.environ if name.upper().startswith("HUMPCTL_"))
    return sorted(name for name in names if name.upper().partition("__")[0] not in known)


def _from_file(file: Path) -> dict[str, Any]:
    """Paths in the file count from the file's own folder."""
    values = read_versioned_toml(file, SETTINGS_FORMAT)
    for name in ("yard", "state_dir", "sorting_plan"):
        if isinstance(values.get(name), str) and not (name == "yard" and values[name] in BUILT_IN_YARDS):
            values[name] = str(file.parent / Path(values[name]).expanduser())
    for table in values.values():
        for name, value in table.items() if isinstance(table, dict) else ():
            if name.endswith("_file") and isinstance(value, str):
                table[name] = str(file.parent / Path(value).expanduser())
    return values


def _overlay(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """A secret and its file are one setting, so either replaces both."""
    merged = {name: value for name, value in under.items() if _OTHER_FORM.get(name) not in over}
    for name, value in over.items():
        nested = isinstance(value, dict) and isinstance(under.get(name), dict)
        merged[name] = _overlay(under[name], value) if nested else value
    return merged
