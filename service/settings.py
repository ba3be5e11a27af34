"""Every setting, read once from the VIAGER_* environment variables. docs/settings.md describes them."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

MEGABYTE = 1_000_000
# At least 24 bytes, in base64.
_SECRET = r"^whsec_([A-Za-z0-9+/]{4}){8,}([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="VIAGER_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    data_dir: Path = Path("data")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    job_processes: int = Field(min(os.cpu_count() or 1, 4), ge=0, le=256)
    lease_seconds: float = Field(20, ge=0.5, le=3600)
    max_attempts: int = Field(4, ge=1, le=100)
    keep_jobs_days: float | None = Field(None, gt=0, le=36_500)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    path_prefix: str = ""

    max_upload_mb: float = Field(256, gt=0, le=900)
    max_json_mb: float = Field(32, gt=0, le=900)
    max_queued_jobs: int = Field(2000, ge=1)
    max_queued_quotes: int = Field(32, ge=0)
    max_requests_per_second: float = Field(5000, ge=0)

    webhook_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    webhook_secrets: Annotated[tuple[Annotated[str, Field(pattern=_SECRET)], ...], NoDecode] = Field((), repr=False)
    webhook_retry_seconds: Annotated[tuple[Annotated[float, Field(ge=0, le=604_800)], ...], NoDecode] = (
        5, 60, 300, 1800, 7200, 18_000, 36_000, 86_400,
    )  # fmt: skip

    @field_validator("webhook_hosts", "webhook_secrets", "webhook_retry_seconds", mode="before")
    @classmethod
    def _split(cls, listed: object) -> object:
        return listed.replace(",", " ").split() if isinstance(listed, str) else listed

    @field_validator("path_prefix")
    @classmethod
    def _is_a_path(cls, prefix: str) -> str:
        prefix = f"/{prefix.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*", prefix):
            raise ValueError("must be a path such as /viager, of letters, digits, dots, hyphens and underscores")
        return prefix

    @field_validator("webhook_hosts")
    @classmethod
    def _are_hosts(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?", host.lower()) for host in hosts):
            raise ValueError("must list HOST or HOST:PORT, with no scheme, path or wildcard")
        return tuple(host.lower() for host in hosts)

    @field_validator("webhook_secrets")
    @classmethod
    def _can_sign(cls, secrets: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if info.data.get("webhook_hosts") and not secrets:
            raise ValueError("is needed to sign webhooks: whsec_ followed by the output of `openssl rand -base64 32`")
        return secrets

    @field_validator("database_url")
    @classmethod
    def _name_the_driver(cls, url: str | None) -> str | None:
        if url is None or url.startswith("sqlite:///"):
            return url
        scheme, _, rest = url.partition("://")
        if scheme not in ("postgresql", "postgres", "postgresql+psycopg"):
            raise ValueError("must start with postgresql://")
        try:
            make_url(url)
        except (ArgumentError, ValueError):
            raise ValueError("must be postgresql://user:password@host:port/database, with any @ in it as %40") from None
        return f"postgresql+psycopg://{rest}"

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://")):
            raise ValueError("must start with redis:// or rediss://")
        return url


@cache
def settings() -> Settings:
    return Settings()
