"""The service's settings. Each also reads from its GAINBOUND_* variable."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from core.errors import Fault, InputError
from core.formats.options import Limits
from core.numerics.threads import cores


def _half_the_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="GAINBOUND_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path | None = None
    redis_url: SecretStr | None = None
    workers: int = Field(default_factory=cores, ge=0, le=1024)
    collectors: int = Field(default=2, ge=1, le=1024)
    api_key: SecretStr | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: str = ""
    exit_with_stdin: bool = False
    announce_start: bool = False
    max_queued_jobs: int = Field(default=1000, ge=1)
    request_seconds: float = Field(default=60, gt=0, allow_inf_nan=False)
    request_memory_bytes: int = Field(default_factory=_half_the_memory, ge=1 << 20)
    retention_days: float = Field(default=30, ge=0, allow_inf_nan=False)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("api_key")
    @classmethod
    def _fit_for_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not all("!" <= letter <= "~" for letter in key.get_secret_value()):
            raise ValueError("use only printable ASCII characters, and no space")
        return key

    @property
    def limits(self) -> Limits:
        return Limits(**self.model_dump(include=set(Limits.model_fields)))


def load_settings(**flags: object) -> Settings:
    """The settings from the environment, under those flags that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
    except ValidationError as error:
        raise InputError(
            [
                Fault(f"{each['loc'][0]} (GAINBOUND_{str(each['loc'][0]).upper()}): {each['msg']}.")
                for each in error.errors()
            ]
        ) from None


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "gainbound"
