"""This module defines the service's settings, which come from `SEATGATE_*` variables and flags."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from seatgate_service.runtime.address import Address
from seatgate_solver.errors import InputError, field_errors

_PREFIX = "SEATGATE_"
_CLIENT_VARIABLES = ("SEATGATE_URL", "SEATGATE_KEY")
_SHORT_KEY_LENGTH = 16
_DEFAULT_PORT = 8000

# Kubernetes describes each Service to every pod, in variables that start with the Service's name.
_SERVICE_VARIABLE = re.compile(r"\w+_(SERVICE_(HOST|PORT\w*)|PORT_\d+_(TCP|UDP|SCTP)\w*)")
_SERVICE_LINK = re.compile(r"(tcp|udp|sctp)://")


class NamedKey(SecretStr):
    """A key whose name is recorded as the author of its edits."""

    def __init__(self, key: str, name: str) -> None:
        super().__init__(key)
        self.name = name


def _split_keys(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # No key holds a colon, so one that is there can only follow a name.
    parts = [item.rpartition(":") for item in value.replace(",", " ").split()]
    if not parts or not all(re.fullmatch(r"[A-Za-z0-9._~+/=-]+", key) for _, _, key in parts):
        raise ValueError("Give keys of letters, digits and . _ ~ + / = -, with commas between them")
    for name, colon, key in parts:
        # The length also catches KEY:NAME, which would publish the key as an author.
        is_valid = 0 < len(name) <= 64 and name.isprintable() and len(key) >= _SHORT_KEY_LENGTH
        if colon and not is_valid:
            raise ValueError(
                "Name a key as NAME:KEY, with a name of 1 to 64 characters"
                f" and a key of at least {_SHORT_KEY_LENGTH}"
            )
    return [NamedKey(key, name) if name else key for name, _, key in parts]


def _ignore_service_link(port: Any) -> Any:
    return _DEFAULT_PORT if isinstance(port, str) and _SERVICE_LINK.match(port) else port


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "seatgate"


Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split_keys)]
Seconds = Annotated[PositiveFloat, Field(le=86_400)]


class Settings(BaseSettings):
    """The settings of one process. Each is documented in docs/reference/settings.md."""

    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65_535), BeforeValidator(_ignore_service_link)] = (
        _DEFAULT_PORT
    )
    workers: PositiveInt = 1
    solvers: PositiveInt = 1
    demo: bool = False

    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: SecretStr | None = None

    decide_keys: Keys = ()
    admin_keys: Keys = ()
    allow_no_keys: bool = False

    memory_budget: Annotated[ByteSize, Field(gt=0)] = ByteSize(768 * 2**20)
    history_versions: Annotated[int, Field(ge=1, le=1_000)] = 20
    retire_after_days: Annotated[float, Field(ge=0)] = 30.0
    keep_results_days: Annotated[float, Field(ge=1, le=36_500)] = 800.0

    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    decision_log: Path | None = None

    keep_alive_seconds: Annotated[int, Field(ge=1, le=86_400)] = 75
    stale_after_seconds: Seconds = 5.0
    store_timeout_seconds: Seconds = 2.0
    wait_seconds: Seconds = 30.0
    claim_seconds: Seconds = 10.0
    sweep_seconds: Seconds = 60.0
    task_timeout_seconds: Seconds = 60.0
    task_queue_length: PositiveInt = 16

    @field_validator("redis_url")
    @classmethod
    def _validate_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            Address.parse(url.get_secret_value())
        return url

    @property
    def has_keys(self) -> bool:
        """Whether callers must authenticate with a key."""
        return bool(self.decide_keys or self.admin_keys)

    @property
    def store_address(self) -> Address:
        """Where the store is."""
        if self.redis_url is None:
            raise InputError(
                "Give --redis-url or SEATGATE_REDIS_URL, such as redis://127.0.0.1:6379."
                " For everything on one machine, with a store of its own, run `seatgate serve`."
            )
        return Address.parse(self.redis_url.get_secret_value())

    def warnings(self) -> list[str]:
        """List the settings that are valid but probably mistakes."""
        known = [_PREFIX + name.upper() for name in type(self).model_fields]
        found = [
            f"{name} is not a setting; did you mean {close}?"
            for name, value in os.environ.items()
            if name.startswith(_PREFIX) and name not in (*known, *_CLIENT_VARIABLES)
            if not (_SERVICE_VARIABLE.fullmatch(name) or _SERVICE_LINK.match(value))
            for close in difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        ]
        keys = (*self.decide_keys, *self.admin_keys)
        if any(len(key.get_secret_value()) < _SHORT_KEY_LENGTH for key in keys):
            found.append("A key is short enough to guess. Make one with `openssl rand -hex 32`")
        return found


def load_settings(**flags: Any) -> Settings:
    """Read the settings from the environment. Flags that are not None take precedence."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        lines = [
            f"--{name.replace('_', '-')}: {message}"
            if name in given
            else f"{_PREFIX}{name.upper()}: {message}"
            for name, message in field_errors(error)
        ]
        raise InputError("\n".join(lines)) from None
